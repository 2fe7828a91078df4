"""The seasonal law, against separately computed values and a plain loop."""

import numpy as np
import plain_loop as plain
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from synthetic import constant, monthly_forcing

import krillgrid as kg

# These are fixed here, so that a refit of the model leaves the check values true.
VALUES = {
    "pace": 0.0067,
    "asymptote": 54.4,
    "food_gain": 30.6,
    "sharpness": 2.94,
    "peak_day": 2,
    "thermal": 0.04,
}
MODEL = kg.models.get("seasonal-fitted").derive(recruit_length=19.9, **VALUES)


@pytest.mark.parametrize(
    ("temperature", "food", "parameters", "expected"),
    [
        (0.5, 0.5, None, [20.1316, 28.9307, 35.5511, 44.1188, 52.7819]),
        (3.0, 1.0, {"thermal": 1}, [20.0947, 27.4921, 33.0578, 40.2606, 47.5437]),
    ],
)
def test_check_values(temperature, food, parameters, expected):
    options = {"model": MODEL, "food": food, "parameters": parameters}
    runs = [constant(temperature).krill.summary(days=days, **options) for days in (1, 90, 365, 730, 1825)]
    assert_allclose([run.final_length.item() for run in runs], expected, atol=5e-5)


def test_each_lane_follows_the_plain_loop_with_its_own_parameters_in_any_chunking():
    rng, cells = np.random.default_rng(0), 70
    ds = monthly_forcing(years=4, cells=cells, gaps=0.05)
    ds["chlorophyll"] = ds.chlorophyll.where((ds.cell % 3 != 1) | (ds.time.dt.month != 12))
    limits = {"pace": (0.002, 0.02), "asymptote": (45, 65), "food_gain": (0, 50), "sharpness": (0, 6)}
    limits |= {"peak_day": (-40, 40), "thermal": (0, 1.5)}
    draws = xr.Dataset({name: ("cell", rng.uniform(*span, cells)) for name, span in limits.items()})
    options = {"model": MODEL, "parameters": draws, "start_month": 11, "max_age": 3, "cohorts": 2001}
    options["scenarios"] = kg.scenarios(warming=0.5, food_change=-0.2)
    got = ds.krill.simulate(**options)
    xr.testing.assert_identical(ds.chunk(cell=9).krill.simulate(**options).compute(), got)
    days = 365 + 304 + np.arange(730)
    for index in range(0, cells, 4):
        cell, life = ds.isel(cell=index), got.isel(cell=index).squeeze()
        temperature, food = (
            plain.by_day(plain.fill_months(cell[name]))[days] for name in ("temperature", "chlorophyll")
        )
        own = {name: values[index].item() for name, values in draws.items()}
        length = plain.seasonal_lengths(19.9, days % 365 + 1, temperature + 0.5, 0.8 * food, **own)[:-1]
        assert_allclose(life.length, length, rtol=1e-10)
        assert_allclose(
            life.bpr, plain.deaths([plain.wet_mass(x) for x in length], 0.9125)[1].sum(), rtol=1e-9
        )


def test_growth_rate_and_potential():
    sea = xr.Dataset({"temperature": 2.0, "chlorophyll": 1.0})
    after = plain.seasonal_lengths(30, [46], [2], [1], **VALUES)[-1]
    assert_allclose(sea.krill.growth_rate(30, date="02-15", model=MODEL), after - 30, rtol=1e-10)
    with pytest.raises(kg.InputError, match="depends on the season"):
        sea.krill.growth_rate(model=MODEL)
    after = plain.seasonal_lengths(40, np.arange(334, 424) % 365 + 1, [2] * 90, [1] * 90, **VALUES)[-1]
    assert_allclose(sea.krill.growth_potential(model=MODEL), (after / 40) ** 3.89, rtol=1e-10)


def test_whole_lives_on_chlorophyll_give_no_warning_and_warm_water_is_marked():
    sea = xr.Dataset({"temperature": ("cell", [1.0, 4.7, 4.9]), "chlorophyll": 0.6})
    assert sea.krill.summary(model="seasonal-fitted").plausible.values.ravel().tolist() == [1, 1, 0]


def test_the_stock_is_projected_on_it():
    sea = xr.Dataset({"temperature": 1.0, "chlorophyll": ("cell", [0.2, 1.0])})
    got = sea.krill.project_stock(model=MODEL, gammas=[0, 0.1], runs=4, seed=1, stocks=10, years=3)
    poor, rich = got.survey_biomass.mean("run").values.ravel()
    assert rich > 1.5 * poor > 0


@pytest.mark.parametrize(
    ("name", "value"), [("thermal", -0.1), ("sharpness", -1), ("pace", 2.4), ("peak_day", np.inf)]
)
def test_impossible_parameters_are_refused(name, value):
    with pytest.raises(kg.InputError, match=name):
        kg.models.SeasonalGrowth(**{**VALUES, name: value})
    with pytest.raises(kg.InputError, match=name):
        constant(0.5).krill.bpr(
            model=MODEL, food=1, parameters={name: xr.DataArray([0.5, value], dims="draw")}
        )


def test_the_stock_is_projected_on_each_of_its_draws():
    sea, draws = (
        xr.Dataset({"temperature": 1.0, "chlorophyll": 0.5}),
        kg.datasets.fitted_draws("seasonal-fitted"),
    )
    options = {"gammas": [0, 0.1], "runs": 4, "seed": 1, "stocks": 10, "years": 3}
    got = sea.krill.project_stock(model="seasonal-fitted", parameters=draws.isel(draw=[0, 1]), **options)
    second = kg.models.get("seasonal-fitted").derive(**{name: draws[name][1].item() for name in draws})
    alone = sea.krill.project_stock(model=second, **options)
    assert_allclose(got.survey_biomass.isel(draw=1).squeeze(), alone.survey_biomass.squeeze())
    assert (got.survey_biomass.isel(draw=0) != got.survey_biomass.isel(draw=1)).all()
