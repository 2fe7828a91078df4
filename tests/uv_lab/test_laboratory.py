import math

import numpy as np
import pytest
from scipy.optimize import minimize

from krillgrid import InputError, KrillgridWarning, uv_lab

LAMPS = {"dark": 0, "low": 0.378, "high": 0.918}
TRIAL = uv_lab.simulate_trial(
    LAMPS, animals=20, seed=1, model=uv_lab.LabModel(background_mortality_per_day=0.02)
)


def daily_survival(m0, product, u, day, p=1 / 3):
    return math.exp(-m0 - product * u * p * (day - 1) - (p - p**2 / 2) * product * u)


def plain_log_likelihood(m0, product, printed):
    total = 0.0
    for row in TRIAL.itertuples():
        days = [daily_survival(m0, product, row.intensity, day) for day in range(1, row.day + 1)]
        chance = (1 - days[-1]) * (math.prod(days[:-1]) if printed else 1)
        total += row.died * math.log(chance) + (row.alive - row.died) * math.log(1 - chance)
        if printed and row.day == 7:
            total += (row.alive - row.died) * math.log(math.prod(days))
    return total


def test_the_papers_expected_deaths():
    deaths = uv_lab.expected_deaths(LAMPS).sum("day")
    np.testing.assert_allclose(deaths[1:], [4.50, 4.98], atol=0.005)


@pytest.mark.parametrize("share", [0, 0.2, 1])
def test_survival_equals_a_daily_loop(share):
    loop = np.cumprod([1] + [daily_survival(0.00856, 0.352 * 1.88, 0.5, day, share) for day in range(1, 10)])
    np.testing.assert_allclose(uv_lab.survival(0.5, days=9, lit_share=share), loop, rtol=1e-12)


@pytest.mark.parametrize("name", ["binomial", "printed"])
def test_the_fit_maximises_the_likelihood_written_out_plainly(name):
    found = uv_lab.fit(TRIAL, likelihood=name)
    plain = minimize(
        lambda x: -plain_log_likelihood(*np.exp(x), name == "printed"),
        [-4, -1],
        method="Nelder-Mead",
        tol=1e-6,
    )
    estimates = [found.model.background_mortality_per_day, found.model.uv_coefficient]
    np.testing.assert_allclose(estimates, np.exp(plain.x), rtol=1e-4)
    for limit in found.intervals["uv_coefficient"]:
        profile = minimize(lambda x, b=limit: -plain_log_likelihood(np.exp(x[0]), b, name == "printed"), [-4])
        assert profile.fun - plain.fun == pytest.approx(3.8415 / 2, abs=1e-3)


def test_intervals_cover_the_truth_in_about_95_percent_of_trials():
    truth = uv_lab.LabModel(background_mortality_per_day=0.02)
    fits = [
        uv_lab.fit(uv_lab.simulate_trial(LAMPS, animals=30, model=truth, seed=seed)) for seed in range(100)
    ]
    for name in fits[0].intervals:
        assert (
            89
            <= sum(f.intervals[name][0] <= getattr(truth, name) <= f.intervals[name][1] for f in fits)
            <= 99
        )
    assert sum(f.p_value < 0.05 for f in fits) <= 11


def test_swapped_lamps_fail_the_chi_square_test():
    assert uv_lab.fit(TRIAL, intensity={"low": 0.918, "high": 0.378}).p_value < 1e-4


def test_a_fit_passes_to_the_field_model():
    found = uv_lab.fit(TRIAL)
    assert found.uv_model(damage_rate=2).mortality_per_damage == found.model.uv_coefficient / 2
    assert found.model.background_mortality_per_year == 365 * found.model.background_mortality_per_day
    assert "PER YEAR" in repr(found)


def test_a_spreadsheet_export_in_milliwatts(tmp_path):
    table = TRIAL.assign(intensity=TRIAL.intensity * 1000).rename(columns={"intensity": "UV (mW m-2)"})
    table[::-1].to_csv(tmp_path / "trial.csv", sep=";", decimal=",", index=False)
    expected = uv_lab.fit(TRIAL).model.uv_coefficient
    assert uv_lab.fit(tmp_path / "trial.csv").model.uv_coefficient == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TRIAL.assign(died=TRIAL.alive + 1), "more deaths than animals alive"),
        (TRIAL[TRIAL.treatment == "dark"], "only a dark treatment"),
        (TRIAL[TRIAL.day != 3], "out of step"),
        (TRIAL.assign(alive=20), "more than the day before"),
        (TRIAL.assign(intensity=378), "mW"),
        (TRIAL.assign(lit_share=8), "lit_share is 8"),
        (TRIAL.drop(columns="intensity"), "intensity="),
        (TRIAL[TRIAL.day == 1].assign(died=20), "no finite estimate"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(InputError, match=message):
        uv_lab.fit(table)


def test_removed_animals_are_pointed_out():
    with pytest.warns(KrillgridWarning, match="removed alive"):
        uv_lab.read_trial(TRIAL.assign(alive=TRIAL.alive + (TRIAL.day == 1)))
