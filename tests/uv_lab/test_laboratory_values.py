"""The values that a fit and a simulated trial report, against plain loops."""

import math

import numpy as np
import pytest
from scipy import stats

from krillgrid import uv_lab

LAMPS = {"dark": 0, "high": 0.5, "low": 0.2}
MODEL = uv_lab.LabModel(background_mortality_per_day=0.05, uv_coefficient=0.4)


def chance(model, lamp, day):
    dose = lamp * ((day - 1) / 3 + 1 / 3 - 1 / 18)
    return 1 - math.exp(-model.background_mortality_per_day - model.uv_coefficient * dose)


def test_expected_and_simulated_deaths():
    random, alive, living = np.random.default_rng(4), 50.0, 50
    expected = uv_lab.expected_deaths(0.5, animals=50, days=4, model=MODEL)
    trial = uv_lab.simulate_trial({"high": 0.5}, animals=50, replicates=1, days=4, model=MODEL, seed=4)
    for day, row in enumerate(trial.itertuples(index=False), 1):
        died = random.binomial(living, chance(MODEL, 0.5, day))
        assert tuple(row) == ("high", 1, day, living, died, 0.5, 1 / 3)
        assert expected.sel(day=day) == pytest.approx(alive * chance(MODEL, 0.5, day))
        alive, living = alive * (1 - chance(MODEL, 0.5, day)), living - died


def test_the_statistics_of_a_fit():
    trial = uv_lab.simulate_trial(LAMPS, animals=40, replicates=2, days=4, model=MODEL, seed=1)
    fit = uv_lab.fit(trial)
    cells = trial.groupby(["treatment", "day"])[["alive", "died"]].sum()
    p = np.array([chance(fit.model, LAMPS[name], day) for name, day in cells.index])
    alive, died = cells.to_numpy().T
    chi_square = sum((died - alive * p) ** 2 / (alive * p * (1 - p)))
    np.testing.assert_allclose(fit.deaths[["alive", "died", "expected"]].T, [alive, died, alive * p])
    assert fit.log_likelihood == pytest.approx(sum(died * np.log(p) + (alive - died) * np.log(1 - p)))
    assert (fit.chi_square, fit.degrees_of_freedom) == (pytest.approx(chi_square), 10)
    assert fit.p_value == pytest.approx(stats.chi2.sf(chi_square, 10))
