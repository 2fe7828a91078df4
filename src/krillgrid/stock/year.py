"""Describe the model year that every run shares: its natural mortality, its effort and its windows."""

from typing import NamedTuple

import numpy as np

from krillgrid.arrays import Floats
from krillgrid.stock.parameters import Setup, Window


class Year(NamedTuple):
    """The year's arrays are by point. The windows are weights that give a mean."""

    hazard: Floats  # on (class, point): the integral of the pattern of natural mortality
    effort: Floats
    spawning: Floats
    monitoring: Floats
    maturity_width: float
    maturity_is_logistic: bool
    selectivity_width: float
    selectivity_is_logistic: bool
    plus_group: bool


def year_of(setup: Setup) -> Year:
    is_open = np.zeros(setup.steps + 1)
    for first, last in setup.fishing:
        is_open[first : last + 1] = 1
    return Year(
        hazard=_hazard(setup),
        # The plain mean, as in Grym, though the integral is then not quite 1.
        effort=is_open / is_open.mean(),
        spawning=_mean_weights(setup.spawning, setup.steps),
        monitoring=_mean_weights(setup.monitoring, setup.steps),
        maturity_width=setup.maturity_width,
        maturity_is_logistic=setup.maturity_shape == "logistic",
        selectivity_width=setup.selectivity_width,
        selectivity_is_logistic=setup.selectivity_shape == "logistic",
        plus_group=setup.plus_group > 0,
    )


def _hazard(setup: Setup) -> Floats:
    """Integrate the pattern of natural mortality through the year, on (class, point)."""
    given = 1.0 if setup.mortality_pattern is None else np.array(setup.mortality_pattern)
    pattern = np.broadcast_to(given, (setup.steps + 1, setup.classes)).T
    hazard = np.zeros(pattern.shape)
    hazard[:, 1:] = np.cumsum(pattern[:, 1:] + pattern[:, :-1], axis=1) / (2 * setup.steps)
    return hazard


def _mean_weights(window: Window, steps: int) -> Floats:
    """Return the trapezoid weights that average over a window."""
    first, last = window
    weights = np.zeros(steps + 1)
    weights[first : last + 1] = 1
    weights[[first, last]] = 0.5
    return weights / float(weights.sum())


def lifetime_hazard(setup: Setup) -> Floats:
    """Return H in survivorship = exp(−M·H), by class and then by the further years of a plus group."""
    yearly = np.pad(_hazard(setup)[:, -1], (0, setup.plus_group), mode="edge")
    return np.concatenate([[0], np.cumsum(yearly[:-1])])
