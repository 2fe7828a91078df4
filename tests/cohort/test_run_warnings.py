"""Runs that would give a confident and absurd number get a warning, and ordinary ones get none."""

import warnings

import numpy as np
import pytest
import xarray as xr
from synthetic import constant, monthly_forcing

import krillgrid as kg

SAMPLE = kg.datasets.scotia_sea()
RAW = monthly_forcing()


def said(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(("food", "expected"), [(0.5, 13.5135), (0.25, 7.0849), (0.1, 13.8685)])
def test_departure(food, expected):
    for method in (constant(0.5).krill.summary, constant(0.5).krill.simulate):
        assert method(food=food).departure.item() == pytest.approx(expected, abs=5e-5)


def test_departure_needs_a_birthday_and_the_species():
    assert constant(0.5).krill.summary(food=0.5, days=365).departure.isnull()
    assert constant(2).krill.summary(model="richerson2018-macrura-2").departure.isnull()
    first_day = constant(0.5).krill.summary(food=0.5, days=9, recruit_age=1, recruit_length=30).departure
    assert first_day.item() == pytest.approx(
        30 - constant(0.5).krill.grow(model="siegel1987").length.sel(day=366).item()
    )


@pytest.mark.parametrize("model", ["wiedenmann2008", "tarling2006", "atkinson2006", "richerson2018-superba"])
def test_a_summer_law_on_raw_chlorophyll_gets_one_warning_before_any_compute(model, no_compute):
    with no_compute():
        (message,) = said(lambda: RAW.chunk().krill.bpr(model=model))
    assert "fitted in summer" in message
    assert "seasonal-fitted" in message


def test_a_method_that_makes_many_runs_warns_once():
    assert len(said(lambda: RAW.krill.temperature_regression())) == 1
    assert len(said(lambda: RAW.krill.bpr(food=RAW.chlorophyll))) == 1


@pytest.mark.parametrize(
    "call",
    [
        lambda: SAMPLE.krill.simulate(),
        lambda: SAMPLE.krill.mean_year().krill.food_offset(1),
        lambda: SAMPLE.krill.transported_recruits("antarctic_peninsula", "south_georgia"),
        lambda: RAW.krill.bpr(food=0.5),
        lambda: RAW.krill.bpr(food=xr.DataArray([0.3, 0.5], dims="case")),
        lambda: RAW.krill.bpr(start="11-01", days=165, recruit_age=1, recruit_length=26),
        lambda: RAW.krill.survival(recruit_age=3, natural_mortality=0),
        lambda: RAW.krill.bpr(model="siegel1987", recruit_age=3),
        lambda: constant(1).krill.bpr(
            model="richerson2018-superba", food=kg.datasets.polar_front_chlorophyll()
        ),
        lambda: kg.combine_forcing(SAMPLE, chlorophyll=5.0).krill.bpr(food="food"),
    ],
)
def test_ordinary_runs_are_silent(call):
    assert said(call) == []


DECADES = monthly_forcing(years=24, cells=1)
ABSENT = (DECADES.time.dt.year >= 2006) & (DECADES.time.dt.year < 2016)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: constant(0.5).krill.grow(food=0.5, recruit_age=3),
            "recruit_age is 3, but recruit_length is still 2 mm",
        ),
        (
            lambda: SAMPLE.sel(region="south_georgia").krill.bpr(recruit_age=3),
            "recruit_length is still 22 mm",
        ),
        (
            lambda: constant(0.5).krill.bpr(
                food=0.5, model=kg.models.get("atkinson2006").derive(recruit_age=2)
            ),
            "still 2 mm",
        ),
        (lambda: kg.combine_forcing(SAMPLE, chlorophyll=5.0).krill.bpr(), "'chlorophyll' is not used"),
        (lambda: constant(0.5, food=0.3, chl=2.0).krill.bpr(), "'chl' is not used"),
        (
            lambda: constant(0.5).krill.bpr(food=0.5, natural_mortality=0.0025),
            "If it is a daily rate, give 0.9125",
        ),
        *[
            (
                lambda model=model: constant(9).krill.bpr(model=model, food=0.1, recruit_length=45),
                "shortest length allowed, 2 mm",
            )
            for model in ("wiedenmann2008", "atkinson2006", "fach2002")
        ],
        (
            lambda: DECADES.isel(time=~ABSENT.values).chunk().krill.bpr(food=0.5),
            "gap from 2006-01-01 to 2015-12-31. The cohorts [2004,",
        ),
        (lambda: DECADES.isel(time=~ABSENT.values).krill.bpr(food=0.5), "gap from 2006-01-01"),
        (
            lambda: (
                constant(0.5)
                .krill.bpr(food=0.5, natural_mortality=xr.DataArray([0.0025] * 200).chunk())
                .values
            ),
            "multiply it by 365",
        ),
        (
            lambda: constant(0.5).krill.bpr(
                food=0.5, natural_mortality=xr.DataArray([1, 2], {"length": [2, 20]})
            ),
            "a run of its own",
        ),
        (lambda: RAW.rename(chlorophyll="food").krill.bpr(), "fitted in summer"),
        (
            lambda: SAMPLE.krill.bpr(
                natural_mortality=0.8 + 0.1 * SAMPLE.temperature.mean(["time", "depth"])
            ),
            "handed on from the forcing",
        ),
        (lambda: DECADES.where(~ABSENT).krill.bpr(food=0.5), "mostly on forcing that was filled"),
    ],
)
def test_each_trap_gets_one_warning(call, words):
    (message,) = said(call)
    assert words in message


def test_a_warning_changes_no_number():
    with pytest.warns(kg.KrillgridWarning):
        slow = constant(0.5).krill.bpr(food=0.5, natural_mortality=0.0025)
    stated = xr.DataArray(0.0025, attrs={"units": "year-1"})
    np.testing.assert_array_equal(slow, constant(0.5).krill.bpr(food=0.5, natural_mortality=stated))


FITTED = "wiedenmann2008-fitted"
POINT = kg.datasets.southern_ocean().sel(lat=-61.5, lon=-55.5)


def test_draws_put_into_another_model():
    draws = kg.datasets.fitted_draws().isel(draw=[0, 1])
    (message,) = said(lambda: SAMPLE.krill.bpr(parameters=draws))
    assert f"fitted for {FITTED}, and are put into wiedenmann2008," in message
    assert SAMPLE.krill.check(parameters=draws).advice == (message,)
    (message,) = said(
        lambda: POINT.krill.growth_rate(model="wiedenmann2008", food=1, parameters=draws[["increment.a"]])
    )
    assert "fitted for" in message
    assert not said(lambda: SAMPLE.krill.bpr(parameters=draws.drop_attrs()))
    assert not said(lambda: POINT.krill.bpr(model=kg.models.get(FITTED).derive(max_age=5), parameters=draws))
    with pytest.raises(kg.InputError, match="drop_vars"):
        POINT.krill.growth_potential(model=FITTED, parameters=draws)


@pytest.mark.parametrize("deepest", [0, 100, 200])
def test_levels_that_end_above_the_winter_habitat(deepest):
    shallow = POINT.sel(depth=slice(deepest))
    (message,) = said(lambda: shallow.krill.bpr(model=FITTED))
    assert f"ends at {deepest} m" in message
    assert f"ends at {deepest} m" in shallow.krill.check(food=0.3).advice[0]


def test_a_shelf_and_the_papers_levels_are_deep_enough():
    assert not said(lambda: POINT.where(POINT.depth <= 100).krill.bpr(model=FITTED))
    assert not said(lambda: POINT.sel(depth=slice(300)).krill.bpr(model=FITTED))


@pytest.mark.parametrize(("model", "factor"), [(FITTED, "food_change"), ("siegel1987", "warming")])
def test_a_change_in_what_the_model_does_not_read(model, factor):
    field = xr.DataArray(np.full(12, 0.5), {"month": POINT.month})
    for change in ([0, 0.5], field):
        cases = kg.scenarios(**{factor: change})
        (message,) = said(lambda cases=cases: POINT.krill.bpr(model=model, scenarios=cases))
        assert message.startswith(f"{factor} has no effect on {model}")


@pytest.mark.parametrize(("start", "days"), [("11-01", 151), ("11-01", 152), ("10-31", 5), ("01-01", 800)])
def test_months_without_a_step_are_named_exactly_when_they_give_nan(start, days):
    summer, results = POINT.sel(month=[1, 2, 3, 11, 12]), []
    life = {"model": FITTED, "start": start, "days": days, "recruit_age": 1, "recruit_length": 25}
    messages = said(lambda: results.append(summer.krill.bpr(**life).item()))
    assert np.isnan(results[0]) == (days != 151)
    assert ["months [4, 5, 6, 7, 8, 9, 10]" in each for each in messages] == [True] * (days != 151)


def test_several_models_are_sent_to_compare_models():
    with pytest.raises(kg.InputError, match="compare_models"):
        POINT.krill.bpr(model=[FITTED, "siegel1987"])


def test_a_lazy_run_warns_once_however_many_blocks_find_the_same():
    hot = xr.Dataset({"temperature": ("cell", [9.0] * 4)}).chunk(cell=1)
    lazy = hot.krill.simulate(food=0.2, recruit_age=1, recruit_length=25)
    [message] = said(lambda: lazy.compute(scheduler="synchronous"))
    assert "shrink" in message


def test_only_a_run_through_the_winter_is_warned_of_its_lack_of_depth():
    run = {"model": "wiedenmann2008-fitted", "start": "11-01"}
    assert not said(lambda: constant(0.5).krill.bpr(days=165, **run))
    assert not constant(0.5).krill.check(days=165, **run).advice
    with pytest.warns(kg.ModelWarning, match="spend the winter"):
        constant(0.5).krill.bpr(days=250, **run)


def test_draws_are_warned_of_only_if_the_other_numbers_do_differ():
    draws = kg.datasets.fitted_draws().isel(draw=[0])
    start = kg.models.get("wiedenmann2008").derive(recruit_age=1, recruit_length=22, d=0)
    sea = SAMPLE[["temperature"]].krill
    assert not said(lambda: sea.bpr(model=start, parameters=draws))
    with pytest.warns(kg.ModelWarning, match=r"other numbers differ \(growth.increment.b\)"):
        sea.bpr(model=start.derive(**{"increment.b": -0.3}), parameters=draws)


def test_warnings_are_filtered_by_kind():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kg.ModelWarning)
        RAW.krill.bpr()
        with pytest.raises(kg.KrillgridWarning, match="daily rate"):
            RAW.krill.bpr(natural_mortality=0.0025)
