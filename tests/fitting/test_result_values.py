"""Every variable of the scores, fits and calibrations, against a separate calculation."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from simulated_hauls import hauls_from, shares

import krillgrid as kg
from krillgrid.fitting import food_fit, mixture

SEA = xr.Dataset({"temperature": 0.5})
YEARS = range(2001, 2009)
CURVE = kg.models.get("siegel1987").derive(recruit_age=1, max_age=4, recruit_length=20)
LARGER = CURVE.derive(recruit_length=25)


@pytest.fixture(scope="module")
def hauls():
    return hauls_from(SEA, YEARS, 0, krill=2000, day=40, model=LARGER)[0]


def shortfall(age):
    season = 0.9598 / (2 * np.pi) * np.sin(2 * np.pi * (age - 0.0272))
    return np.exp(-0.4728 * (age - 0.1418 + season))


def length_at(age, recruits):
    return 61 - (61 - recruits) * shortfall(age) / shortfall(1)


def check_scores(got, hauls, recruits):
    counts = hauls["count"].values
    observed = counts / counts.sum(axis=1, keepdims=True)
    assert_allclose(got.observed, observed)
    assert (got.total_count == 2000).all()
    assert (got.bin_width == 1).all()
    assert (got.date.values == hauls.date.values).all()
    ages = 1 + got.survey - got.cohort + 39 / 365
    assert_allclose(got.cohort_length, length_at(ages, recruits).where((ages > 1) & (ages < 4)))
    gaps = length_at(np.arange(1, 4), recruits) - 61 * (1 - shortfall(np.arange(1, 4)))
    assert got.departure == pytest.approx(np.sqrt(np.mean(gaps**2)))

    cube = SEA.krill.simulate(model=CURVE.derive(recruit_length=recruits)).isel(scenario=0)

    def expected(net, logs):
        strengths = dict(zip(got.cohort.values, np.exp(logs), strict=True))
        return 0.999 * np.array([shares(cube, year, 40, strengths, *net) for year in YEARS]) + 0.001 / 51

    def divergence(other):
        return (observed * np.log(np.where(observed > 0, observed, 1) / other)).sum(axis=1).mean()

    def misfit(x):
        return divergence(expected(x[:3], x[3:])) + 0.002 * np.mean(x[3:] ** 2)

    x = np.hstack([got.spread, got.selectivity_length, got.selectivity_width, np.log(got.cohort_strength)])
    assert_allclose(got.expected, expected(x[:3], x[3:]))
    left, null = divergence(got.expected.values), divergence(observed.mean(axis=0) + 1e-300)
    assert_allclose([got.divergence, got.null, got.skill], [left, null, 1 - left / null])
    # The net and the strengths are right if no small step from them lowers the misfit.
    assert min(misfit(x + step) for step in 0.02 * np.vstack([np.eye(x.size), -np.eye(x.size)])) > misfit(x)
    assert (got.converged.item(), got.at_bound.item()) == (True, "")


def test_score(hauls):
    check_scores(SEA.krill.score(hauls, LARGER).squeeze(), hauls, 25)


def test_score_names_what_is_on_a_bound_and_what_did_not_converge(hauls, monkeypatch):
    stunted = SEA.krill.score(hauls, CURVE.derive(asymptote=20), recruit_length=5).squeeze()
    bounds = {"spread": (1, 8), "selectivity_length": (10, 50), "selectivity_width": (1, 10)}
    ended = [name for name in bounds if stunted[name].item() in bounds[name]]
    assert stunted.at_bound.item() == ", ".join(ended) != ""
    monkeypatch.setattr(mixture, "STEPS", 1)
    with pytest.warns(kg.KrillgridWarning, match="did not converge"):
        assert not SEA.krill.score(hauls, LARGER).converged


def test_fit_to_hauls(hauls):
    fit = SEA.krill.fit_to_hauls(hauls, "recruit_length", model=CURVE, bootstrap=2, seed=3)
    assert fit.estimates == {"recruit_length": pytest.approx(25, abs=0.2)}
    assert (fit.model.recruit_length, fit.converged, fit.at_bound) == (
        fit.estimates["recruit_length"],
        True,
        (),
    )
    check_scores(fit.scores.squeeze(), hauls, fit.estimates["recruit_length"])
    # A draw is the fit to the years that three blocks of three give, cut to the length of the record.
    assert fit.draws.converged.values.tolist() == [True, True]
    for draw, firsts in enumerate(np.random.default_rng([3, 0]).integers(8, size=(2, 3))):
        years = [(first + step) % 8 for first in firsts for step in range(3)][:8]
        drawn = hauls.isel(haul=years).assign_coords(haul=range(8), copy=("haul", range(8)))
        again = SEA.krill.fit_to_hauls(drawn, "recruit_length", model=fit.model, survey="copy", bootstrap=0)
        assert fit.draws.recruit_length[draw] == pytest.approx(again.estimates["recruit_length"], abs=0.005)
    assert abs(fit.draws.recruit_length - fit.estimates["recruit_length"]).max() > 0.01


def test_score_growth():
    length, warmth = np.array([30.0, 35, 40, 45, 50, 38]), np.array([0, 1, 2, 3, 0.5, np.nan])
    food, observed = np.array([0.3, 2, 1, 0.5, 4, 1]), np.array([0.2, 0.25, 0.1, 0.02, 0.16, 0.5])
    columns = {"length": length, "temperature": warmth, "chlorophyll": food, "growth_rate": observed}
    got = pd.DataFrame(columns).assign(date="2002-01-15").to_xarray().krill.score_growth().squeeze()
    law = -0.066 + 0.002 * length - 0.000061 * length**2 + 0.385 * food / (0.328 + food)
    law += 0.0078 * warmth - 0.0101 * warmth**2
    assert_allclose(got.modelled, law)
    assert_allclose(got.observed, observed)
    error = (law - observed)[:5]
    wanted = {
        "sites": 5,
        "mean_error": error.mean(),
        "rms_error": np.sqrt(np.mean(error**2)),
        "correlation": np.corrcoef(law[:5], observed[:5])[0, 1],
        "skill": 1 - np.mean(error**2) / observed[:5].var(),
    }
    assert {name: got[name].item() for name in wanted} == pytest.approx(wanted)


def test_calibrate_food(monkeypatch):
    season = {"model": "atkinson2006", "days": 90, "recruit_age": 1, "recruit_length": 25}
    known = xr.DataArray([0.2, 1.5, 0.4], {"age_month": [13, 14, 15]})
    lengths = SEA.krill.grow(food=known, **season).length.values.ravel()
    reference = pd.Series(lengths, 1 + np.arange(90) / 365)
    food = SEA.krill.calibrate_food(reference, smoothing=1e-4, **season)
    assert_allclose(food.dropna("age_month"), known, rtol=1e-3)
    assert (food.months_at_bound, food.converged, food.rms_error) == (0, True, pytest.approx(0, abs=1e-3))

    with pytest.warns(kg.KrillgridWarning, match="in 1 months"):
        capped = SEA.krill.calibrate_food(reference, highest=1, smoothing=1e-4, **season)
    assert (capped.months_at_bound, capped.sel(age_month=14)) == (1, pytest.approx(1))
    missed = SEA.krill.grow(food=capped, **season).length.values.ravel() - lengths
    assert capped.rms_error == pytest.approx(np.sqrt(np.mean(missed**2)))

    monkeypatch.setattr(food_fit, "_STEPS", 1)
    with pytest.warns(kg.KrillgridWarning, match="before it converged"):
        assert not SEA.krill.calibrate_food(reference, **season).converged
