import numpy as np
import plain_loop as plain
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL
from numpy.testing import assert_allclose
from synthetic import constant, monthly_forcing

import krillgrid as kg


def test_anomaly_of_the_sample():
    result = kg.datasets.scotia_sea().krill.biomass().squeeze("scenario")
    assert_allclose(result.anomaly.min("year"), [-0.175, -0.109], atol=6e-4)
    assert_allclose(result.anomaly.max("year"), [0.167, 0.157], atol=6e-4)
    assert result.year[result.anomaly.notnull().argmax("year")].values.tolist() == [1975, 1974]
    assert result.year[-1] == 2004


@RAW_CHLOROPHYLL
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


@RAW_CHLOROPHYLL
def test_land_stays_missing():
    ds = monthly_forcing(cells=2)
    ds["temperature"] = ds.temperature.where(ds.cell == 0)
    for result in (ds.krill.biomass(), ds.krill.population_by_length("2006-06-01")):
        assert all(v.sel(cell=1).isnull().all() and v.sel(cell=0).notnull().all() for v in result.values())


@RAW_CHLOROPHYLL
def test_incomplete_populations_are_refused():
    with pytest.raises(kg.InputError, match="from 1975-01-01"):
        kg.datasets.scotia_sea().krill.population_by_length("1972-01-01")
    with pytest.raises(kg.InputError, match="every age"):
        monthly_forcing(years=3).krill.biomass()
    with pytest.raises(kg.InputError, match="consecutive"):
        monthly_forcing().krill.biomass(cohorts=[2000, 2002])


def test_many_dates_are_each_date_alone():
    ds, dates = kg.datasets.scotia_sea(), ["1995-08-01", "1980-01-15", "1995-08-01"]
    many = ds.krill.population_by_length(dates, spread=2, bins=5)
    assert many.abundance.dims == ("length", "time", "scenario", "region")
    for index, date in enumerate(dates):
        alone = ds.krill.population_by_length(date, spread=2, bins=5)
        xr.testing.assert_allclose(many.isel(time=index), alone, rtol=1e-12)
    steady = constant(0.5).krill.population_by_length(["1990-03-01", "2020-03-01"], food=0.5).abundance
    assert_allclose(steady[:, 0], steady[:, 1])
    with pytest.raises(kg.InputError, match="On 2010-01-01 not every age"):
        ds.krill.population_by_length(["1990-01-01", "2010-01-01"])


def test_a_spread_is_a_normal_curve_and_changes_no_total(no_compute):
    from scipy.stats import norm

    ds, model = kg.datasets.scotia_sea(), kg.models.get("siegel1987")
    spread = xr.DataArray([0.4, 0.0], {"region": ds.region.values[::-1]}, attrs={"units": "cm"})
    options = {"model": model, "recruit_age": 2, "max_age": 3, "bins": [30, 36, 39, 70], "recruits": 1}
    with no_compute():
        wide = ds.chunk(region=1).krill.population_by_length("1990-01-01", spread=spread, **options)
    sharp = ds.krill.population_by_length("1990-01-01", **options)
    xr.testing.assert_allclose(wide.isel(region=0), sharp.isel(region=0))
    assert_allclose(wide.biomass.sum("length") + wide.biomass_outside, sharp.biomass.sum("length"))
    georgia, curve = wide.isel(region=1, scenario=0), norm(model.growth.length(np.array(2.0)), 4)
    assert_allclose(georgia.abundance, np.diff(curve.cdf([29.5, 35.5, 38.5, 69.5])))
    fine = np.arange(5.005, 70, 0.01)
    mass = curve.pdf(fine) * model.mass(fine)
    assert_allclose(georgia.biomass_share[2], mass[fine > 38.5].sum() / mass.sum(), rtol=0.01)
    with pytest.raises(kg.InputError, match="give 0 to 30 mm"):
        ds.krill.population_by_length("1990-01-01", spread=-1)


def test_a_climatology_takes_recruits_by_cohort():
    recruits = xr.DataArray(np.arange(8.0), {"cohort": range(1993, 2001)})
    got = constant(0.5).krill.population_by_length("2000-01-01", food=0.5, recruits=recruits)
    assert_allclose(got.abundance.sum(), sum((7 - age) * np.exp(-0.9125 * age) for age in range(6)))


def test_the_default_bins_hold_the_longest_krill_allowed():
    longest = xr.DataArray([50.0, 75], dims="draw")
    got = constant(0.5).krill.population_by_length("2000-01-01", food=5, parameters={"max_length": longest})
    assert (got.length[-1], got.biomass_outside.max()) == (75, 0)
    assert got.abundance.sel(length=slice(61, None)).sum() > 0


def test_a_date_that_can_be_read_two_ways_is_warned_of():
    sea = xr.Dataset({"temperature": 0.5})
    with pytest.warns(kg.KrillgridWarning, match="taken as 02 January 2000"):
        doubtful = sea.krill.population_by_length("01/02/2000", model="siegel1987")
    xr.testing.assert_equal(doubtful, sea.krill.population_by_length("2000-01-02", model="siegel1987"))
