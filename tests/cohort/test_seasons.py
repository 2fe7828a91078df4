"""Runs that start on any day and last any number of days."""

import numpy as np
import pandas as pd
import plain_loop as plain
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from synthetic import DEPTHS, constant, monthly_forcing

import krillgrid as kg

SEASON = {"start": "11-02", "days": 165, "recruit_age": 1, "recruit_length": 26}


def one_season(days=166, seed=0):
    rng = np.random.default_rng(seed)
    variables = {
        "temperature": rng.uniform(-1, 4, (days, 40)),
        "chlorophyll": rng.uniform(0.2, 3, (days, 40)),
    }
    return xr.Dataset(
        {name: (("time", "cell"), values) for name, values in variables.items()},
        {"time": pd.date_range("2001-11-02", periods=days), "latitude": -60.0},
    )


@pytest.mark.parametrize("name", ["wiedenmann2008", "tarling2006", "atkinson2006", "siegel1987"])
@settings(max_examples=6)
@given(first=st.integers(0, 364), days=st.integers(1, 900), age_days=st.integers(0, 600))
@RAW_CHLOROPHYLL
def test_any_season_equals_the_plain_loop(name, first, days, age_days):
    ds = monthly_forcing(first, years=4, cells=1, depth=True).isel(cell=0)
    start, age = f"{pd.Timestamp('2001') + pd.Timedelta(days=first):%m-%d}", age_days / 365
    length = None if name == "siegel1987" else 20.0
    options = {"model": name, "start": start, "days": days, "recruit_age": age, "recruit_length": length}
    got, totals = (
        getattr(ds.krill, method)(cohorts=2000, **options).isel(cohort=0, scenario=0)
        for method in ("grow", "summary")
    )

    dates = np.arange(first, first + days + 1)
    months = [plain.MONTH_OF_DAY[date % 365] for date in dates]
    temperature = [
        np.mean(
            [
                plain.layer_mean(DEPTHS, ds.temperature.values[12 * (date // 365) + month - 1], *layer)
                for layer in plain.layers_of(month, age_days + day < 365)
            ]
        )
        for day, (date, month) in enumerate(zip(dates, months, strict=True))
    ]
    food = plain.by_day(ds.chlorophyll.values)[dates]
    expected = plain.lengths(name, temperature, food, months, length, paused=food < 0, recruit_age=age)
    assert got.day.values.tolist() == list(range(1, days + 1))
    assert_allclose([*got.length.values, totals.final_length], expected, rtol=1e-9)
    assert_allclose(
        totals.bpr, plain.deaths([plain.wet_mass(x) for x in expected[:-1]], 0.9125)[1].sum(), rtol=1e-9
    )
    birthdays = [day for day in range(days) if (age_days + day) % 365 == 0 and age_days + day]
    errors = [expected[day] - plain.curve("siegel1987", (age_days + day) / 365) for day in birthdays]
    assert_allclose(totals.departure, np.sqrt(np.mean(np.square(errors))) if errors else np.nan, atol=1e-8)


@pytest.mark.parametrize("name", ["wiedenmann2008", "tarling2006", "fach2002"])
def test_the_final_length_is_that_of_the_next_day(name):
    longer = one_season(200)
    expected = longer.krill.grow(model=name, **{**SEASON, "days": 166}).length.sel(day=166, drop=True)
    got = longer.isel(time=slice(166)).krill.summary(model=name, **SEASON).final_length
    assert got.cohort.values.tolist() == [2001]
    xr.testing.assert_equal(got, expected)
    assert longer.isel(time=slice(165)).krill.summary(model=name, **SEASON).final_length.notnull().all()


def test_the_new_keywords_say_what_the_old_ones_do():
    ds = kg.datasets.scotia_sea().sel(region="south_georgia")
    xr.testing.assert_equal(
        ds.krill.simulate(start="03-01", days=1460), ds.krill.simulate(start_month=3, max_age=5)
    )


def test_food_by_age_changes_on_the_monthly_birthday():
    schedule = xr.DataArray([5.0, np.nan, 5.0], {"age_month": [13, 14, 15]})
    options = {**SEASON, "start": "01-20", "days": 80, "model": "atkinson2006", "food": schedule}
    gain = constant(0.5).krill.grow(**options).length.squeeze().diff("day", label="lower")
    assert gain.day[gain == 0].values.tolist() == list(range(32, 60))


def test_start_and_days_may_vary():
    start, days = xr.DataArray(["11-02", "12-24"], dims="case"), xr.DataArray([30, 100], dims="case")
    both = one_season().krill.summary(**{**SEASON, "start": start, "days": days})
    for case in range(2):
        alone = one_season().krill.summary(
            **{**SEASON, "start": start[case].item(), "days": days[case].item()}
        )
        xr.testing.assert_equal(both.isel(case=case), alone)


def test_each_day_can_have_its_date():
    ds = monthly_forcing(first_year=2003, cells=2).assign(
        start_month=("cell", [1, 11]), max_age=("cell", [0.25, 1])
    )
    date = ds.krill.grow(cohorts=[2003, 2004], dates=True).date
    assert date.dims == ("cohort", "day", "cell")
    expected = pd.date_range("2003-11-01", "2004-10-31").drop(pd.Timestamp("2004-02-29"))
    assert (date.sel(cohort=2003, cell=1).values == expected).all()
    assert date.sel(cohort=2004, cell=0).count() == 90
    assert "date" not in ds.krill.grow().coords


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start_month": 11}, "start stands in place of start_month"),
        ({"max_age": 3}, "days stands in place of max_age"),
        *[({"start": start}, "MM-DD") for start in ("02-29", "13-01", "2001-11-02", "1 Nov", 305)],
        *[({"days": days}, "a whole number from 1") for days in (0, 1.5, 10**6)],
        ({"days": 167}, "a life takes 167 days from 11-02"),
        ({"days": None, "recruit_age": 0.3}, "whole months.*or give days="),
        ({"food_gaps": "skip"}, "fill, pause"),
    ],
)
def test_bad_seasons_are_refused(options, message):
    with pytest.raises(kg.InputError, match=message):
        one_season().krill.bpr(**{**SEASON, **options})


def test_days_without_food_can_pause_in_place_of_being_filled():
    ds = one_season()
    ds["chlorophyll"][20:30] = np.nan
    filled, paused = (
        ds.krill.summary(model="atkinson2006", food_gaps=rule, **SEASON) for rule in ("fill", "pause")
    )
    assert_allclose(
        [filled.filled, filled.paused + 10 / 165, paused.paused, paused.filled + 10 / 165], 10 / 165
    )
    food = ds.chlorophyll.values[:, 0]
    expected = plain.lengths(
        "atkinson2006", ds.temperature.values[:, 0], food, [1] * 166, 26, paused=np.isnan(food)
    )
    assert_allclose(paused.final_length[0, 0, 0], expected[-1], rtol=1e-9)
