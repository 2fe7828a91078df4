import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from oceans import DAYS, sea

import krillgrid as kg
from krillgrid.analysis.growth import growth_potential, growth_rate


def atkinson(length, t, food):
    return (
        -0.066
        + 0.002 * length
        - 0.000061 * length**2
        + 0.385 * food / (0.328 + food)
        + t * (0.0078 - 0.0101 * t)
    )


def fed(ds):
    surface = ds.temperature.isel(depth=0, drop=True, missing_dims="ignore")
    return ds.assign(chlorophyll=(3.2 - surface).drop_attrs(deep=False))


@pytest.mark.parametrize(("t", "food", "expected"), [(0.5, 1.0, 3.7056), (4.0, 0.2, 0.5647)])
def test_growth_potential_check_values(t, food, expected):
    ds = xr.Dataset({"temperature": t, "chlorophyll": food})
    assert growth_potential(ds, start="12-01", days=90, length=40).item() == pytest.approx(expected, abs=5e-5)
    assert growth_potential(ds).item() == pytest.approx(expected, abs=5e-5)


def test_growth_potential_by_year_and_length_is_lazy(no_compute):
    ds = fed(sea(depth=False))
    with no_compute():
        index = growth_potential(ds.chunk(lon=1), length=[30, 45], start="01-20", days=20)
    assert index.dims == ("cohort", "scenario", "lat", "lon", "length")
    cell, length = ds.isel(lat=1, lon=2), 45.0
    for month in [12] * 12 + [13] * 8:
        length += atkinson(length, cell.temperature[month].item(), cell.chlorophyll[month].item())
    ours = index.sel(cohort=2004, length=45).isel(lat=1, lon=2)
    np.testing.assert_allclose(ours, (length / 45) ** 3.89)


def test_the_rate_is_the_law_on_the_forcings_own_axis_and_gaps_stay(no_compute):
    ds = fed(sea(DAYS[380:440], depth=False))
    ds["chlorophyll"][5, 0, 0] = ds["temperature"][9, 1, 1] = np.nan
    with no_compute():
        rate = growth_rate(ds.chunk(time=25), 40, scenarios=kg.scenarios(warming=[0, 1]))
    assert rate.dims == ("time", "scenario", "lat", "lon")
    assert rate.attrs["units"] == "mm day-1"
    assert rate.indexes["time"].equals(ds.indexes["time"])
    for index in (0, 1):
        expected = atkinson(40, ds.temperature + index, ds.chlorophyll).transpose(*ds.temperature.dims)
        np.testing.assert_allclose(rate.isel(scenario=index), expected, atol=1e-12)


def test_the_finest_of_several_axes_is_kept():
    ds = sea(depth=False)
    food = xr.DataArray(np.linspace(0.1, 2, 70), {"time": DAYS[:70]})
    rate = growth_rate(ds, food=food).squeeze("scenario")
    expected = atkinson(40, ds.temperature.reindex(time=DAYS[:70], method="ffill"), food)
    np.testing.assert_allclose(rate, expected.transpose(*rate.dims), atol=1e-12)
    assert rate.indexes["time"].equals(DAYS[:70])


def test_a_moult_model_gives_the_increment_over_the_days_between_moults():
    ds = xr.Dataset({"temperature": ("site", [1.0, -2.0]), "chlorophyll": 0.5})
    percent = 6.6 - 0.385 * 40 + 0.00259 * 1600 + 17.53 * 0.5 / 0.832 + 0.595 - 0.477
    days = math.exp(3.5371 - 0.5358 * math.log(3))
    np.testing.assert_allclose(growth_rate(ds, model="wiedenmann2008")[0], [0.4 * percent / days, 0])
    slower = {"alpha0": xr.DataArray([3.5371, 3.5371 + math.log(2)], dims="draw")}
    drawn = growth_rate(ds, model="wiedenmann2008", parameters=slower).isel(site=0, scenario=0)
    np.testing.assert_allclose(drawn, np.array([0.4, 0.2]) * percent / days)

    percent = -0.40 - 0.184 * 40 + 0.00107 * 1600 + 17.24 * 0.5 / 0.823 + 0.845 - 0.548
    days = 5 * (1 + math.exp(-(2.00098 - 0.056674 * 40 + 0.152815 - 0.0786357)))
    assert growth_rate(ds, model="tarling2006")[0, 0].item() == pytest.approx(0.4 * percent / days)


@pytest.mark.parametrize("model", ["atkinson2006", "bahlburg2021", "ryabov2017", "candy2006"])
def test_the_rate_is_the_first_day_of_a_run_from_the_middle_of_the_step(model):
    ds = fed(sea())
    rate = growth_rate(ds, 36, age=2.1, model=model).sel(time="2004-07-01")
    run = ds.krill.summary(
        model=model, start="07-16", days=1, recruit_age=2.1, recruit_length=36, cohorts=2004
    )
    np.testing.assert_allclose(rate, run.final_length[0] - 36, atol=1e-12)


def test_a_curve_follows_the_season():
    rate = growth_rate(
        kg.datasets.southern_ocean().sel(lat=-60, lon=300, method="nearest"), model="rosenberg1986"
    )
    assert (rate.squeeze() > 0).values.tolist() == [True] * 3 + [False] * 9


def test_sites_take_their_own_dates():
    ds = xr.Dataset({"chlorophyll": ("site", [0.5, 0.5])})
    dates = xr.DataArray(pd.to_datetime(["2002-01-10", "2003-07-01"]), dims="site").drop_vars("site")
    rate = growth_rate(ds, model="ryabov2017", date=dates).squeeze()
    singly = [growth_rate(ds, model="ryabov2017", date=day)[0, 0].item() for day in ("01-10", "07-01")]
    np.testing.assert_allclose(rate, singly)
    assert singly[0] > 3 * singly[1]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"model": "ryabov2017"}, "depends on the season"),
        ({"days": 3}, "follows no cohort"),
        ({"recruit_length": 30}, "called length"),
        ({"length": 70}, "2 to 60 mm"),
        ({"date": "15 January"}, "MM-DD"),
        ({"model": "bahlburg2021", "date": "01-15"}, "needs a latitude"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(kg.InputError, match=message):
        growth_rate(xr.Dataset({"temperature": 0.5, "chlorophyll": 1.0}), **keywords)


def test_growth_potential_takes_its_cohorts_life_from_parameters_too():
    ocean = xr.Dataset({"temperature": 0.5, "chlorophyll": 1.0})
    assert growth_potential(ocean, parameters={"recruit_age": 3}).item() == pytest.approx(3.7056, abs=5e-5)
    for life in ({"start_month": 3}, {"max_age": 3}):
        xr.testing.assert_equal(
            growth_potential(ocean, model="richerson2018-superba", parameters=life),
            growth_potential(ocean, model="richerson2018-superba", **life),
        )
