"""The relations of life history, against a search for the best age and the growth curve itself."""

import numpy as np
import pytest

from krillgrid import life_history


def test_maturity_is_where_expected_fecundity_peaks():
    age = np.linspace(0, 10, 100_001)
    length = 55 * (1 - np.exp(-0.45 * age))
    best = np.argmax(np.exp(-0.8 * age) * length**2.5)
    given = {"k": 0.45, "b": 2.5}
    assert life_history.age_at_maturity(mortality=0.8, **given) == pytest.approx(age[best], abs=1e-4)
    given["asymptote"] = 55
    assert life_history.length_at_maturity(mortality=0.8, **given) == pytest.approx(length[best], abs=1e-3)
    assert life_history.natural_mortality(mature_length=length[best], **given) == pytest.approx(0.8, abs=1e-4)


def test_ford_walford_recovers_the_curve():
    assert life_history.ford_walford(55 * (1 - np.exp(-0.45 * np.arange(1, 6)))) == pytest.approx((0.45, 55))


def test_boltzmann_k_is_a_ratio_of_boltzmann_factors():
    cold, warm = np.exp(-0.6 * 1.602176634e-19 / (1.380649e-23 * np.array([273, 276])))
    assert life_history.boltzmann_k(3, k_at_zero=0.4, activation_energy=0.6) == pytest.approx(
        0.4 * warm / cold
    )
