import numpy as np
import pandas as pd
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL
from synthetic import constant, monthly_forcing

import krillgrid as kg

DS = monthly_forcing()
CELSIUS = {"standard_name": "sea_water_temperature", "units": "degC"}


def on_dates(**steps):
    time = pd.date_range("2000-01-01", **steps)
    return constant(xr.DataArray(np.ones(time.size), {"time": time}), chlorophyll=1.0)


@pytest.mark.parametrize(
    ("ds", "options", "message"),
    [
        (DS.drop_vars("temperature"), {}, "needs temperature"),
        (xr.Dataset({"a": ((), 1.0, CELSIUS), "b": ((), 2.0, CELSIUS)}), {"food": 1}, "'a'.*'b'"),
        (constant(1.0), {}, "needs food"),
        (DS.isel(time=slice(60)), {}, "at least 6 years"),
        (DS, {"cohorts": [1990]}, "none of the cohorts"),
        (DS + 273.15, {"food": 1}, "kelvin"),
        (monthly_forcing(depth=True) + 273.15, {"food": 1}, "kelvin"),
        (DS, {"natural_mortality": -0.1}, "natural_mortality holds -0.1"),
        (DS, {"model": "wiedenman"}, "richerson2018-macrura-vb"),
        (DS.isel(time=[0, *range(96)]), {}, "2000-01"),
        (DS, {"food": -1}, "food is -1"),
        (DS, {"food": "chl"}, "no variable 'chl'"),
        (DS, {"food": DS.chlorophyll.assign_coords(cell=[7, 8, 9])}, "cell=0"),
        (DS, {"food": xr.DataArray([1.0, 1], {"age_month": [1, 2]})}, "no age_month 3"),
        (DS, {"recruit_length": 80}, "2 to 60 mm"),
        (DS, {"recruit_age": 6}, "before their maximum age"),
        (DS, {"recruit_age": 0.3}, "whole months"),
        (DS, {"start_month": 13}, "1 to 12"),
        (DS, {"ice_threshold": 0.5}, "needs sea_ice"),
        (DS.rename(cell="scenario"), {}, "Rename it"),
        (on_dates(periods=40, freq="6h"), {}, "resample"),
        (on_dates(periods=40, freq="YS"), {}, "monthly values"),
        (kg.datasets.scotia_sea(), {"recruit_age": 0, "recruit_length": 2}, "before age_month 13"),
    ],
)
def test_errors_name_the_cause(ds, options, message):
    with pytest.raises(kg.InputError, match=message):
        ds.krill.bpr(**options)


def test_lazy_data_are_checked_inside_the_task(no_compute):
    with no_compute():
        result = (DS + 273.15).chunk().krill.bpr(food=1)
    with pytest.raises(kg.InputError, match="kelvin"):
        result.compute()


@RAW_CHLOROPHYLL
def test_slightly_negative_chlorophyll_is_zero():
    xr.testing.assert_equal(constant(0.5, chlorophyll=-0.02).krill.bpr(), constant(0.5).krill.bpr(food=0))


@RAW_CHLOROPHYLL
def test_a_month_without_temperature_in_any_year_gives_nan():
    ds = DS.assign(temperature=DS.temperature.where((DS.cell != 1) | (DS.time.dt.month != 7)))
    cube = ds.krill.simulate()
    assert all(v.sel(cell=1).isnull().all() and v.sel(cell=0).notnull().all() for v in cube.values())


@RAW_CHLOROPHYLL
def test_absent_months_are_gaps_and_are_counted():
    holed = DS.drop_isel(time=[14])
    xr.testing.assert_equal(holed.krill.summary(), holed.reindex(time=DS.time).krill.summary())
    assert holed.krill.summary().filled.values[:, 0, 0].tolist() == [31 / 2190, 31 / 2190, 0]


def test_a_result_too_large_for_memory_is_refused():
    huge = constant(xr.DataArray(np.zeros(10**6), dims="cell"))
    with pytest.raises(kg.InputError, match="Chunk the forcing"):
        huge.krill.simulate(food=1, cohorts=range(100))


def test_misspelt_keywords_and_impossible_scenarios():
    with pytest.raises(TypeError, match="'recruit_age'"):
        DS.krill.bpr(recruitage=1)
    with pytest.raises(kg.InputError, match="proportions"):
        kg.scenarios(food_change=-50)
    with pytest.raises(kg.InputError, match="fishing_mortality"):
        kg.scenarios(fishing_mortality=[0, -1])


@pytest.mark.parametrize(
    ("known", "message"),
    [(slice(10, 72), "before age_month 10"), (slice(1, 48), "after age_month 48"), (slice(1, 71), "after")],
)
def test_food_that_was_made_for_another_life(known, message):
    whole = xr.DataArray(np.full(72, 0.5), {"age_month": np.arange(1, 73)})
    padded = whole.sel(age_month=known).reindex_like(whole)
    sea = xr.Dataset({"temperature": 0.5})
    with pytest.raises(kg.InputError, match=message):
        sea.krill.bpr(food=padded)
    assert message in sea.krill.check(food=padded).problems[0]


def test_food_by_age_may_begin_and_end_in_polar_night():
    months = np.arange(72)
    food = xr.DataArray(np.where(np.isin(months % 12, [0, 1, 11]), np.nan, 0.5), {"age_month": months + 1})
    paused = xr.Dataset({"temperature": 0.5}).krill.summary(food=food, start_month=6).paused
    assert paused.item() == pytest.approx((30 + 31 + 31) / 365)


def test_a_model_without_its_food_says_what_to_give_and_names_the_model_for_temperature_alone():
    with pytest.raises(
        kg.InputError, match=r'Pass food=.*temperature alone, use model="wiedenmann2008-fitted"'
    ):
        constant(0.5).krill.bpr(model="seasonal-fitted")
