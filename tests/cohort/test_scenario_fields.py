"""Warming and change in food as fields, against forcing that was changed by hand."""

import numpy as np
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL
from numpy.testing import assert_allclose
from synthetic import constant, monthly_forcing

import krillgrid as kg

DS = monthly_forcing(years=4, depth=True, gaps=0.05)
RNG = np.random.default_rng(0)
WARMER = xr.DataArray(
    RNG.uniform(-1, 2, (12, 3)), {"month": range(1, 13), "cell": [2, 1, 0]}, attrs={"units": "degC"}
)
RICHER = xr.DataArray([0.5, -0.3, 2], {"cell": [0, 1, 2]})


@pytest.mark.parametrize("model", ["wiedenmann2008", "atkinson2006", "fach2002"])
@RAW_CHLOROPHYLL
def test_fields_equal_changed_forcing(model, no_compute):
    runs = kg.scenarios(warming={"today": 0, "ssp": WARMER, "half": WARMER / 2}, food_change=[0.1, RICHER])
    with no_compute():
        lazy = DS.chunk(cell=2).krill.summary(model=model, scenarios=runs, max_age=3)
    got = kg.unstack_scenarios(lazy.compute())
    by_date = WARMER.sel(month=DS.time.dt.month, cell=DS.cell).drop_vars("month")
    for warming, degrees in {"0": 0, "ssp": by_date, "half": by_date / 2}.items():
        for food_change, share in {"0.1": 0.1, "field2": RICHER}.items():
            changed = DS.assign(
                temperature=DS.temperature + degrees, chlorophyll=DS.chlorophyll * (1 + share)
            )
            expected = changed.krill.summary(model=model, max_age=3).squeeze("scenario")
            for name in ("bpr", "extrapolated"):
                assert_allclose(
                    got[name].sel(warming=warming, food_change=food_change), expected[name], rtol=1e-9
                )


def test_a_field_by_region_on_a_schedule_of_food_survives_saving_and_analyses(tmp_path):
    ds = kg.datasets.scotia_sea()
    change = xr.DataArray([10.0, -20], {"region": ds.region}, attrs={"units": "%"})
    runs = kg.scenarios(food_change=change)
    got = ds.krill.bpr(scenarios=runs)
    assert got.scenario.item() == "food_change=field"
    assert_allclose(got[..., 1], ds.krill.bpr(scenarios=kg.scenarios(food_change=-0.2))[..., 1])
    kg.save(got, tmp_path / "a.zarr")
    xr.testing.assert_equal(kg.open_result(tmp_path / "a.zarr").load(), got)
    assert_allclose(ds.krill.bpr_by_fishing([0], scenarios=runs).bpr.squeeze(), got.squeeze())
    with pytest.raises(kg.InputError, match="lost their fields"):
        ds.krill.bpr(scenarios=got)


@pytest.mark.parametrize("factor", ["warming", "food_change"])
@RAW_CHLOROPHYLL
def test_a_gap_in_a_field_is_nan_in_its_own_scenario(factor):
    got = DS.krill.bpr(scenarios=kg.scenarios(**{factor: [0, RICHER.where(RICHER > 0)]}), max_age=3)
    assert got[0].isnull().values.tolist() == [[False] * 3, [False, True, False]]


def test_an_array_of_values_is_still_a_list():
    values = xr.DataArray([0.0, 1, 2], dims="case")
    assert kg.scenarios(warming=values).warming.values.tolist() == [0, 1, 2]
    with pytest.warns(kg.KrillgridWarning, match="put it in a list"):
        constant(values).krill.bpr(food=0.5, scenarios=kg.scenarios(warming=values))
    assert constant(values).krill.bpr(food=0.5, scenarios=kg.scenarios(warming=[values])).shape == (1, 1, 3)


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ({"warming": WARMER + 273}, "difference from today"),
        ({"warming": WARMER.expand_dims(depth=[0.0, 50])}, "kg.apply_delta"),
        ({"warming": WARMER.isel(cell=[0])}, "does not have cell=0"),
        ({"warming": [WARMER, WARMER.isel(cell=[0])]}, "different labels"),
        ({"food_change": RICHER - 1}, "proportions"),
        ({"food_change": RICHER.assign_attrs(units="mg m-3")}, "cannot be converted"),
        ({"fishing_mortality": WARMER}, "only warming and food_change"),
        ({"fishing_mortality": range(10**9)}, "1,000,000,000 scenarios.*limit is"),
        (
            {name: np.arange(1000) / 1000 for name in ("warming", "food_change", "uv_change")},
            "limit is .* half of the free memory",
        ),
    ],
)
@RAW_CHLOROPHYLL
def test_bad_scenarios_are_refused(factors, message):
    with pytest.raises(kg.InputError, match=message):
        DS.krill.bpr(scenarios=kg.scenarios(**factors), max_age=3)


def test_more_fishing_rates_than_the_kernel_keeps_tables_for():
    rates = np.arange(300) / 100
    got = constant(0.5).krill.bpr(food=0.5, scenarios=kg.scenarios(fishing_mortality=rates))
    assert_allclose(
        got[0, [50, 299]],
        constant(0.5).krill.bpr(food=0.5, scenarios=kg.scenarios(fishing_mortality=[0.5, 2.99]))[0],
    )


def test_fields_by_month_and_by_date_are_refused_with_a_cure_that_works():
    dated = xr.ones_like(DS.temperature.isel(depth=0, drop=True))
    options = {"max_age": 1, "food": 0.5}
    with pytest.raises(kg.InputError, match="some are on month and some on time"):
        DS.krill.bpr(scenarios=kg.scenarios(warming=[WARMER, dated]), **options)
    on_dates = WARMER.sortby("cell").sel(month=dated.time.dt.month, drop=True)
    both = DS.krill.bpr(scenarios=kg.scenarios(warming=[on_dates, dated]), **options)
    assert_allclose(
        both.isel(scenario=[0]), DS.krill.bpr(scenarios=kg.scenarios(warming=[WARMER]), **options)
    )


def test_more_than_a_hundred_thousand_scenarios_run_as_in_the_first_release():
    assert kg.scenarios(warming=np.arange(317) / 100, food_change=np.arange(317)).sizes["scenario"] == 317**2


WHOLE = monthly_forcing(years=4)


@pytest.mark.parametrize("dim", ["time", "date"])
def test_warming_on_dates_is_one_field(dim):
    trend = xr.DataArray(np.linspace(0, 2, WHOLE.sizes["time"]), {"time": WHOLE.time.values})
    got = WHOLE.krill.bpr(scenarios=kg.scenarios(warming=trend.rename(time=dim)), food=0.5, max_age=3)
    expected = WHOLE.assign(temperature=WHOLE.temperature + trend).krill.bpr(food=0.5, max_age=3)
    np.testing.assert_allclose(got, expected, rtol=1e-12)


def test_warming_on_dates_years_apart_stays_a_list_and_its_advice_gives_a_field():
    yearly = xr.DataArray(np.arange(9) / 4, {"time": xr.date_range("2000", periods=9, freq="YS")})
    with pytest.warns(kg.KrillgridWarning, match="each of its values is a scenario for all dates"):
        assert (
            WHOLE.krill.bpr(scenarios=kg.scenarios(warming=yearly), food=0.5, max_age=3).sizes["scenario"]
            == 9
        )
    got = WHOLE.krill.bpr(
        scenarios=kg.scenarios(warming=yearly.resample(time="MS").ffill()), food=0.5, max_age=3
    )
    expected = WHOLE.assign(temperature=WHOLE.temperature + (WHOLE.time.dt.year - 2000) / 4).krill.bpr(
        food=0.5, max_age=3
    )
    np.testing.assert_allclose(got, expected, rtol=1e-12)
