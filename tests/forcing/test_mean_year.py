import numpy as np
import pandas as pd
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL
from numpy.testing import assert_allclose

import krillgrid as kg

DS = kg.datasets.scotia_sea()
GEORGIA = DS.sel(region="south_georgia")
DAYS = pd.date_range("1970-01-01", "2004-12-31")
RISING = xr.DataArray(np.linspace(0.1, 1, DAYS.size), {"time": DAYS}, name="chlorophyll")


def today(ds, **options):
    return ds.krill.warming_food_surface(0, 0, **options).bpr.item()


def monthly(array):
    leap_day = (array.time.dt.month == 2) & (array.time.dt.day == 29)
    return array.sel(time=~leap_day).groupby("time.month").mean()


@RAW_CHLOROPHYLL
def test_selecting_years_narrows_every_variable():
    years = {"time": slice("1970", "1979")}
    sea = GEORGIA[["temperature"]].sel(years)
    expected = monthly(sea.temperature).to_dataset().krill.bpr(food=monthly(RISING.sel(years))).item()
    combined = kg.combine_forcing(GEORGIA[["temperature"]], chlorophyll=RISING).sel(years)
    assert_allclose(
        [today(combined), today(sea, food=RISING), combined.krill.mean_year().krill.bpr().item()], expected
    )


def test_periods_that_do_not_meet_are_averaged_apart_with_a_warning():
    sea, food = GEORGIA[["temperature"]].sel(time=slice("1970", "1979")), RISING.sel(time="2000")
    with pytest.warns(kg.KrillgridWarning, match="own period"):
        assert today(sea, food=food) == pytest.approx(
            sea.krill.mean_year().krill.bpr(food=monthly(food)).item()
        )


def test_dated_extinction_is_averaged_however_it_is_given():
    murk = xr.DataArray(np.linspace(0.05, 0.3, 420), {"time": DS.time})
    runs = kg.scenarios(uv_sensitivity=0.01)
    expected = GEORGIA.krill.mean_year().krill.bpr(scenarios=runs, extinction=monthly(murk)).item()
    got = [
        today(GEORGIA, scenarios=runs, extinction=murk),
        today(GEORGIA.assign(extinction=murk), scenarios=runs),
    ]
    assert_allclose(got, expected)


@RAW_CHLOROPHYLL
def test_food_in_every_form():
    sea = GEORGIA[["temperature"]]
    cycle = kg.datasets.polar_front_chlorophyll()
    expected = sea.krill.mean_year().krill.bpr(food=cycle).item()
    summer = kg.combine_forcing(sea, chlorophyll=cycle.dropna("month"))
    two = sea.assign(chl=cycle, chlor_a=2 * cycle)
    got = [
        today(sea, food=cycle),
        today(summer),
        summer.krill.mean_year().krill.bpr().item(),
        today(two, food="chl"),
    ]
    assert_allclose(got, expected)
    assert sea.krill.food_offset(0, food=GEORGIA.chlorophyll).food_change == pytest.approx(0, abs=1e-9)
    assert sea.krill.warming_food_surface(0, 0, food=0.5).attrs["food"] == 0.5


def test_a_fill_value_in_food_is_a_gap():
    food = GEORGIA.chlorophyll.drop_attrs().rename(None)
    filled, missing = (food.where(food.time != food.time[100], value) for value in (9999, np.nan))
    sea = GEORGIA[["temperature"]]
    assert today(sea, food=filled) == today(sea, food=missing)
    assert sea.assign(food=filled).krill.mean_year().food.max() < 2


def test_a_curve_keeps_its_cells():
    surface = DS.krill.warming_food_surface(0, 0, model="siegel1987")
    assert_allclose(surface.bpr.squeeze(), DS.krill.bpr(model="siegel1987").isel(cohort=0).squeeze())


def test_the_cure_for_a_short_record_works():
    short = DS.sel(time=slice("1990", "1992"))
    with pytest.raises(kg.InputError, match=r"ds\.krill\.mean_year\(\)"):
        short.krill.bpr()
    assert short.krill.mean_year().krill.bpr().notnull().all()
