"""The kernels against the plain daily loop."""

import numpy as np
import pandas as pd
import plain_loop as plain
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL, SHRINKING
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from synthetic import DEPTHS, monthly_forcing

import krillgrid as kg

pytestmark = RAW_CHLOROPHYLL

CLOSE = {"rtol": 1e-9, "atol": 0}
STAGED = [(model, stage) for model in plain.NEEDS_FOOD for stage in list(plain.TARLING)[1:]]
MODELS = [(name, None) for name in plain.LIFE] + STAGED


def daily_temperature(cell, days, months, recruit_age):
    if "depth" not in cell.dims:
        return plain.by_day(plain.fill_months(cell.temperature))[days]
    layers = {layer for month in range(1, 13) for layer in plain.layers_of(month, False)}
    means = {
        layer: plain.by_day(
            plain.fill_months([plain.layer_mean(DEPTHS, p, *layer) for p in cell.temperature.values])
        )
        for layer in layers
    }
    return np.array(
        [
            np.mean([means[layer][date] for layer in plain.layers_of(month, recruit_age * 365 + day < 365)])
            for day, (date, month) in enumerate(zip(days, months, strict=True))
        ]
    )


@pytest.mark.filterwarnings("ignore:(warming|food_change) has no effect")
@pytest.mark.parametrize(("name", "stage"), MODELS)
@pytest.mark.parametrize("depth", [False, True])
@settings(max_examples=3)
@given(
    seed=st.integers(0, 10**6),
    recruit_age=st.integers(0, 2),
    start_month=st.none() | st.integers(1, 12),
    warming=st.floats(-1, 2),
    food_change=st.floats(-1, 1),
    fishing=st.sampled_from([0, 0.3, 4]),
    eta=st.sampled_from([0, 0.002]),
)
@SHRINKING
def test_every_model(name, stage, seed, depth, recruit_age, start_month, warming, food_change, fishing, eta):
    ds = monthly_forcing(seed, depth=depth, gaps=0.1)
    # Polar night in one cell, and a sea floor above the winter layer.
    dark = (ds.cell == 1) & ds.time.dt.month.isin([6, 7])
    ds = ds.assign(chlorophyll=ds.chlorophyll.where(~dark), uv=ds.uv.where(~dark))
    if depth:
        ds["temperature"] = ds.temperature.where((ds.cell != 1) | (ds.depth < 250))
    default_month, max_age, predation, _, species = plain.LIFE[name]
    recruit_length = None if name in ("siegel1987", "rosenberg1986") else 2.0 + 15 * recruit_age
    options = {
        "model": kg.models.get(name, stage=stage),
        "recruit_age": recruit_age,
        "recruit_length": recruit_length,
        "start_month": start_month,
        "background_mortality": 0.1,
        "scenarios": kg.scenarios(
            warming=warming,
            food_change=food_change,
            fishing_mortality=fishing,
            uv_sensitivity=eta,
            uv_change=eta * 100,
        ),
    }
    cube, totals = (
        result.sel(cohort=2001).squeeze("scenario")
        for result in (ds.krill.simulate(**options), ds.krill.summary(**options))
    )

    first = 365 + sum(plain.MONTH_DAYS[: (start_month or default_month) - 1])
    days = np.arange(first, first + 365 * (max_age - recruit_age))
    months = [plain.MONTH_OF_DAY[day % 365] for day in days]
    for index in (0, 1):
        cell, got, total = ds.isel(cell=index), cube.isel(cell=index), totals.isel(cell=index)
        temperature = daily_temperature(cell, days, months, recruit_age) + warming
        food = plain.by_day(plain.fill_months(cell.chlorophyll))[days] * (1 + food_change)
        paused = np.isnan(food) & (name in plain.NEEDS_FOOD)
        length = plain.lengths(
            name,
            temperature,
            food,
            months,
            recruit_length,
            paused=paused,
            recruit_age=recruit_age,
            stage=stage,
        )
        mass = [plain.wet_mass(value, species) for value in length]
        uv = plain.between_fifteenths(np.nan_to_num(plain.fill_months(cell.uv)))[days] * (1 + eta * 100)
        damage = plain.damage(uv, days % 365 + 1, float(cell.latitude), recruit_age)
        survival, eaten, caught, dead = plain.deaths(mass, predation, fishing, 0.1, eta * 0.352 * damage)

        assert_allclose(got.length, length, **CLOSE)
        assert_allclose(got.mass, mass, **CLOSE)
        assert_allclose(got.survival, survival[:-1], **CLOSE)
        assert_allclose(got.bpr_daily, eaten, **CLOSE)
        assert_allclose([got.bpr, total.bpr], eaten.sum(), **CLOSE)
        assert_allclose([total.yield_per_recruit, total.death_mass], [caught.sum(), dead.sum()], **CLOSE)
        assert_allclose(total.paused, paused.mean(), **CLOSE)
        if eta:
            assert_allclose(got.uv_damage, damage, **CLOSE)
        if name == "wiedenmann2008":
            outside = (
                (length < 24) | (temperature < -0.85) | (temperature > 4.8) | (food < 0.07) | (food > 10)
            )
            assert_allclose(total.extrapolated, outside.mean(), **CLOSE)


def eight_day_stamps(years):
    return pd.DatetimeIndex(
        [day for year in years for day in pd.date_range(f"{year}-01-01", periods=46, freq="8D")]
    )


@pytest.mark.parametrize("name", ["wiedenmann2008", "tarling2006", "richerson2018-superba"])
@pytest.mark.parametrize("seed", range(3))
def test_daily_temperature_with_eight_day_food_and_monthly_ice(name, seed):
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2003-01-01", "2006-12-31")
    temperature = pd.Series(rng.uniform(-2.2, 4, len(dates)), dates)
    stamps = eight_day_stamps(range(2003, 2007))
    food = pd.Series(rng.uniform(-0.05, 2, len(stamps)), stamps)
    ice = pd.Series(rng.uniform(0, 1, 48), pd.date_range("2003-01-01", periods=48, freq="MS"))
    ds = xr.Dataset(
        {"temperature": ("time", temperature.values), "sea_ice": ("time_sea_ice", ice.values)},
        {"time": dates, "time_sea_ice": ice.index},
    )
    got = ds.krill.simulate(
        model=name,
        food=xr.DataArray(food.values, {"time": stamps}),
        max_age=3,
        start_month=3,
        ice_threshold=0.7,
    ).squeeze()

    life = dates[(dates >= "2003-03-01") & (dates < "2006-03-01") & (dates != "2004-02-29")]
    paused = ice.reindex(life, method="ffill").values > 0.7
    fed = food.reindex(life, method="ffill").clip(lower=0).values
    length = plain.lengths(name, temperature[life].values, fed, life.month, 2.0, paused=paused)
    assert_allclose(got.length, length, **CLOSE)
    assert_allclose(got.paused, paused.mean(), **CLOSE)


def test_food_schedule_follows_age_and_not_the_calendar():
    ds = monthly_forcing(cells=1).isel(cell=0)
    schedule = xr.DataArray(np.random.default_rng(1).uniform(0, 2, 72), {"age_month": np.arange(1, 73)})
    got = ds.krill.grow(
        food=schedule, recruit_age=1, recruit_length=22, start_month=7, cohorts=2000
    ).squeeze()

    days = np.arange(181, 181 + 5 * 365)
    months = np.array(plain.MONTH_OF_DAY)[days % 365]
    age_month = 12 + np.append(0, np.cumsum(np.diff(months) != 0))
    temperature = plain.by_day(ds.temperature.values)[days]
    length = plain.lengths(
        "wiedenmann2008",
        temperature,
        schedule.values[age_month],
        months,
        22.0,
        paused=np.zeros(days.size, bool),
    )
    assert_allclose(got.length, length, **CLOSE)


def test_uv_climatology_is_cyclic_and_extinction_may_vary_by_month():
    rng = np.random.default_rng(2)
    uv, extinction = rng.uniform(0, 0.15, 12), rng.uniform(0.02, 0.2, 12)
    ds = xr.Dataset({"uv": ("month", uv), "extinction": ("month", extinction)}, {"month": np.arange(1, 13)})
    got = ds.krill.uv_damage(latitude=-71, max_age=2).squeeze()
    daily = plain.between_fifteenths(np.tile(uv, 4))[365:-365]
    expected = plain.damage(
        daily, np.arange(730) % 365 + 1, -71, extinction=plain.by_day(np.tile(extinction, 2))
    )
    assert_allclose(got, expected, **CLOSE)


def test_daily_uv_is_held_through_its_day():
    uv = np.random.default_rng(3).uniform(0, 0.15, 365)
    ds = xr.Dataset({"uv": ("time", uv)}, {"time": pd.date_range("2001-01-01", periods=365), "lat": -60.0})
    assert_allclose(
        ds.krill.uv_damage(max_age=1).squeeze(), plain.damage(uv, np.arange(1, 366), -60), **CLOSE
    )


@given(st.lists(st.booleans(), min_size=7, max_size=7), st.integers(0, 10**6), st.floats(0, 1))
@settings(max_examples=25)
def test_layer_means_skip_missing_levels(missing, seed, tau):
    profile = np.where(missing, np.nan, np.random.default_rng(seed).uniform(-2, 4, 7))
    ds = xr.Dataset({"temperature": ("depth", profile)}, {"depth": DEPTHS[:7]})
    got = ds.krill.habitat_temperature(model=kg.models.get("wiedenmann2008").derive(tau=tau)).squeeze()
    for day in (0, 200, 364, 365, 365 + 100, 365 + 200):
        by_day, by_night = plain.layers_of(plain.MONTH_OF_DAY[day % 365], day < 365)
        means = [plain.layer_mean(DEPTHS[:7], profile, *layer) for layer in (by_day, by_night)]
        assert_allclose(got[day], tau * means[0] + (1 - tau) * means[1], atol=1e-12)


@pytest.mark.filterwarnings("ignore:natural_mortality is .* per year")
@given(st.floats(0, 3), st.floats(0, 3), st.floats(0.01, 1), st.sampled_from([0, 0.01]))
@settings(max_examples=20)
def test_deaths_and_survivors_sum_to_one(predation, fishing, background, eta):
    # With a mass of 1 mg at every length, the mass of deaths is their number.
    counting = kg.models.get("wiedenmann2008").derive(mass=kg.models.MassLaw([kg.models.PowerLaw(1, 1e-300)]))
    ds = monthly_forcing(cells=2)
    options = {
        "natural_mortality": predation,
        "background_mortality": background,
        "scenarios": kg.scenarios(fishing_mortality=fishing, uv_sensitivity=eta),
        "cohorts": 2000,
    }
    totals = ds.krill.summary(model=counting, max_age=2, **options)
    survivors = ds.krill.survival(max_age=3, **options).sel(day=731)
    assert_allclose(totals.death_mass + survivors, 1, rtol=1e-12)
    if not eta:
        others = totals.death_mass * background / (predation + fishing + background)
        assert_allclose(totals.bpr + totals.yield_per_recruit + others + survivors, 1, rtol=1e-12)


def test_habitat_temperature_is_nan_only_in_the_month_that_is_missing():
    ds = monthly_forcing(cells=1)
    got = ds.where(ds.time.dt.month != 6).krill.habitat_temperature(cohorts=2000, max_age=1)
    assert got.isnull().sum() == 30
