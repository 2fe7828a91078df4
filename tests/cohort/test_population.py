import numpy as np
import plain_loop as plain
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from synthetic import constant, monthly_forcing

import krillgrid as kg


def test_anomaly_of_the_sample():
    result = kg.datasets.scotia_sea().krill.biomass().squeeze("scenario")
    assert_allclose(result.anomaly.min("year"), [-0.175, -0.109], atol=6e-4)
    assert_allclose(result.anomaly.max("year"), [0.167, 0.157], atol=6e-4)
    assert result.year[result.anomaly.notnull().argmax("year")].values.tolist() == [1975, 1974]
    assert result.year[-1] == 2004


def test_biomass_is_the_sum_over_living_cohorts():
    ds = monthly_forcing(years=5, cells=2)
    recruits = xr.DataArray([5.0, 1, 7, 2, 3], {"cohort": range(2000, 2005)})
    got = (
        ds.krill.biomass(max_age=3, start_month=2, recruits=recruits).biomass.squeeze("scenario").isel(cell=1)
    )
    temperature, food = (plain.by_day(ds[name].values[:, 1]) for name in ("temperature", "chlorophyll"))
    total = np.zeros(5 * 365)
    for index, number in enumerate(recruits.values):
        days = np.arange(365 * index + 31, min(365 * (index + 3) + 31, total.size))
        length = plain.lengths("wiedenmann2008", temperature[days], food[days], days, 2.0, paused=days < 0)
        total[days] += number * np.exp(-0.0025 * np.arange(days.size)) * [plain.wet_mass(x) for x in length]
    assert str(got.time.values[0])[:10] == "2002-02-01"
    assert_allclose(got, total[2 * 365 + 31 :], rtol=1e-9)


def test_undated_forcing_gives_the_steady_year():
    cube = constant(0.5).krill.simulate(food=0.5).squeeze()
    steady = constant(0.5).krill.biomass(food=0.5, recruits=1).biomass.squeeze()
    assert_allclose(steady, (cube.mass * cube.survival).values.reshape(6, 365).sum(0), rtol=1e-12)


@pytest.mark.parametrize(
    "call", [lambda k: k.biomass(), lambda k: k.population_by_length("1990-03-01", bins=5)]
)
def test_lazy_equals_eager(call, no_compute):
    ds = kg.datasets.scotia_sea()
    with no_compute():
        lazy = call(ds.chunk(region=1, time=100).krill)
    xr.testing.assert_allclose(lazy.compute(), call(ds.krill), rtol=1e-12)


def test_lengths_add_up_to_the_biomass_of_the_date():
    ds = kg.datasets.scotia_sea()
    got = ds.krill.population_by_length("1990-01-15", bins=[20, 35, 61])
    total = ds.krill.biomass().biomass.sel(time="1990-01-15")
    assert_allclose(got.biomass.sum("length") + got.biomass_outside, total, rtol=1e-12)
    cube = ds.krill.simulate().sel(region="south_georgia").squeeze()
    living = [cube.sel(cohort=1990 - age, day=15 + 365 * age) for age in range(5)]
    small = sum(1000 * cohort.survival.item() for cohort in living if cohort.length < 34.5)
    assert_allclose(got.abundance.sel(region="south_georgia")[0], small, rtol=1e-12)


def test_land_stays_missing():
    ds = monthly_forcing(cells=2)
    ds["temperature"] = ds.temperature.where(ds.cell == 0)
    for result in (ds.krill.biomass(), ds.krill.population_by_length("2006-06-01")):
        assert all(v.sel(cell=1).isnull().all() and v.sel(cell=0).notnull().all() for v in result.values())


def test_incomplete_populations_are_refused():
    with pytest.raises(kg.InputError, match="from 1975-01-01"):
        kg.datasets.scotia_sea().krill.population_by_length("1972-01-01")
    with pytest.raises(kg.InputError, match="every age"):
        monthly_forcing(years=3).krill.biomass()
    with pytest.raises(kg.InputError, match="consecutive"):
        monthly_forcing().krill.biomass(cohorts=[2000, 2002])
