from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from synthetic import monthly_forcing

import krillgrid as kg

pytestmark = pytest.mark.filterwarnings("ignore:.* this temperature has no depth")

FITTED = "wiedenmann2008-fitted"
SHORT = {"max_age": 3}
THERMAL = xr.Dataset({"thermal": ("draw", [0.0, 0.1, 0.2, 0.5, 1.0])})
FITS = {
    "weak": SimpleNamespace(model=kg.models.get("seasonal-fitted"), draws=THERMAL),
    "strong": SimpleNamespace(
        model=kg.models.get(FITTED), draws=kg.datasets.fitted_draws().isel(draw=slice(5))
    ),
}


def grid(temperature):
    field = xr.DataArray(temperature, {"lat": [-60.5, -60.0], "lon": [-50.0, -49.0]})
    return field.expand_dims(depth=[0.0, 400.0]).to_dataset(name="temperature")


def test_one_mask_serves_all_cohorts_and_scenarios(no_compute):
    plausible = np.ones((10, 2, 5))
    plausible[0, 0, 1] = plausible[:2, 0, 2] = plausible[:, 1, 3] = 0
    plausible[:, :, 4] = plausible[9, :, 0] = np.nan
    dims = ("cohort", "scenario", "cell")
    result = xr.Dataset({"plausible": (dims, plausible), "bpr": (dims, 5 + 0 * plausible)})
    expected = result.where(xr.DataArray([True, True, False, True, False], dims="cell"))
    xr.testing.assert_equal(result.krill.screen(), expected)
    with no_compute():
        lazy = result.chunk(cohort=3).krill.screen()
    xr.testing.assert_equal(lazy, expected)
    assert result.krill.screen(share=0.8).bpr[0, 0].notnull().values.tolist() == [True] * 4 + [False]


def test_a_regional_mean_shows_the_share_that_passes_and_the_screen_leaves_out_the_rest():
    result = grid([[0.5, 0.5], [0.5, -1.7]]).krill.summary(model=FITTED)
    box = {"r": (-50.5, -48.5, -60.75, -59.75)}
    assert result.krill.regional_mean(box).plausible.item() == pytest.approx(0.75, abs=0.01)
    assert result.krill.screen().krill.regional_mean(box).bpr.item() == pytest.approx(
        result.bpr[0, 0, 0, 0].item()
    )


def test_unstacked_scenarios_are_screened_by_no_change():
    runs = kg.scenarios(warming=[0, -2.2])
    result = grid([[0.5, 0.5], [0.5, -1.7]]).krill.summary(model=FITTED, scenarios=runs.isel(scenario=[0, 1]))
    both = xr.concat(
        [result.isel(scenario=1), result.isel(scenario=0)], "warming", coords="different", compat="equals"
    )
    assert int(both.krill.screen().bpr.count()) == int(result.krill.screen().bpr.count()) == 6


def test_the_screen_says_what_it_lacks_and_when_nothing_passes():
    result = xr.Dataset({"temperature": 7.0}).krill.summary(model="siegel1987")
    with pytest.warns(kg.KrillgridWarning, match="No cell is plausible"):
        assert result.krill.screen().bpr.isnull()
    with pytest.raises(kg.InputError, match="needs the variable 'plausible'"):
        result[["bpr"]].krill.screen()


def change_of(ds, model, draws, **factors):
    runs = [
        ds.krill.bpr(model=model, parameters=draws, scenarios=kg.scenarios(**each), **SHORT)
        for each in ({}, factors)
    ]
    before, after = (run.mean("cohort").isel(scenario=0, drop=True) for run in runs)
    return after / before - 1


def test_every_value_of_a_change(no_compute):
    ds = monthly_forcing(years=4, cells=2)
    ds["temperature"] = ds.temperature / 5 + xr.DataArray([-1.2, 2.0], dims="cell")
    runs = kg.scenarios(warming=1)
    got = ds.krill.bpr_change(scenarios=runs, models=FITS, confidence=0.5, **SHORT)
    with no_compute():
        lazy = ds.chunk(cell=1).krill.bpr_change(scenarios=runs, models=FITS, confidence=0.5, **SHORT)
    xr.testing.assert_allclose(lazy.compute(), got, rtol=1e-12)
    got = got.isel(scenario=0)
    best = np.array([change_of(ds, fit.model, None, warming=1) for fit in FITS.values()])
    drawn = np.array(
        [change_of(ds, fit.model, fit.draws, warming=1).transpose("draw", ...) for fit in FITS.values()]
    )
    low, high = np.sort(drawn, axis=1)[:, 1], np.sort(drawn, axis=1)[:, 3]
    totals = [
        ds.krill.summary(model=fit.model, scenarios=kg.scenarios(warming=[0, 1]), **SHORT)
        for fit in FITS.values()
    ]
    expected = {
        "change": best,
        "change_lower": low,
        "change_upper": high,
        "plausible": [each.plausible.mean("cohort").min("scenario") for each in totals],
        "lower": low.min(axis=0),
        "upper": high.max(axis=0),
        "sign": [1, -1],
    }
    assert set(got) == set(expected)
    for name, values in expected.items():
        assert_allclose(got[name], values, rtol=1e-9, err_msg=name)


def test_a_model_that_reads_no_food_has_no_say_on_food():
    ds = xr.Dataset({"temperature": -1.0, "chlorophyll": 0.5})
    runs = kg.scenarios(warming=[0, 1], food_change=[0, -0.5])
    got = ds.krill.bpr_change(scenarios=runs, models=FITS, **SHORT)
    assert got.change.isnull().values.tolist() == [[False] * 4, [False, True, False, False]]
    assert got.sign.values.tolist() == [0, -1, 1, 0]
    assert got.lower[1] == got.change_lower[0, 1]
    assert got.change[0, 1].item() == pytest.approx(change_of(ds, "seasonal-fitted", None, food_change=-0.5))


def test_regions_average_bpr_over_the_cells_that_pass_in_every_model():
    ds = grid([[0.0, 1.5], [np.nan, -1.7]]).assign(chlorophyll=0.5)
    box = {"r": (-50.5, -48.5, -60.75, -59.75)}
    got = ds.krill.bpr_change(scenarios=kg.scenarios(warming=1), models=FITS, regions=box)
    for name, fit in FITS.items():
        before, after = (
            ds.isel(lat=0).krill.bpr(model=fit.model, scenarios=kg.scenarios(warming=[0, 1]))[0].sum("lon")
        )
        assert got.change.sel(model=name).item() == pytest.approx(float(after / before) - 1)


def test_a_field_of_warming_and_food_of_fewer_years():
    ds = monthly_forcing(years=5, cells=2)
    warming, food = xr.DataArray([0.0, 1.0], {"cell": [0, 1]}), ds.chlorophyll.isel(time=slice(12, None))
    got = ds.krill.bpr_change(scenarios=kg.scenarios(warming=warming), models=FITS, food=food, **SHORT)
    expected = change_of(ds.isel(time=slice(12, None)), FITTED, None, warming=1)[1]
    assert_allclose(got.change.sel(model="strong").values.ravel(), [0, expected], atol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": ["siegel1987"]}, "has no draws"),
        ({"models": [FITTED, FITTED]}, "in a dict"),
        ({"scenarios": None}, "needs a change to try"),
        ({"model": FITTED}, "Leave model= out"),
        ({"models": FITTED, "confidence": 90}, "proportion"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(kg.InputError, match=message):
        xr.Dataset({"temperature": 1.0}).krill.bpr_change(**{"scenarios": kg.scenarios(warming=1), **options})


def test_the_figures_show_the_limits_and_the_sign():
    ds = grid([[-1.0, 2.0], [0.5, -1.7]]).assign(chlorophyll=0.5)
    result = ds.krill.bpr_change(scenarios=kg.scenarios(warming=1), models=FITS, **SHORT)
    *_, last = axes = result.krill.plot.bpr_change()
    assert [ax.get_title() for ax in axes] == ["weak", "strong", "agreement in sign"]
    np.testing.assert_array_equal(last.collections[0].get_array(), result.sign[0])
    one = result.isel(lat=0, lon=1)
    bar = one.krill.plot.bpr_change().collections[0].get_segments()[0]
    assert_allclose(bar[:, 0], [100 * one.change_lower[0, 0], 100 * one.change_upper[0, 0]])
    plt.close("all")
