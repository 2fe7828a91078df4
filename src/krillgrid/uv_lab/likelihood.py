"""Compute the likelihood of a trial, its maximum and its profiles."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from krillgrid.arrays import Floats
from krillgrid.uv_lab.model import summed_dose

_HAZARDS = np.concatenate([[0.0], np.logspace(-7, 3, 41)])


class Likelihood:
    """The log-likelihood is a function of (m₀, m_d·γ), with tanks pooled by treatment and day."""

    def __init__(self, trial: pd.DataFrame, *, printed: bool) -> None:
        is_last = trial.groupby(["treatment", "replicate"])["day"].transform("max") == trial["day"]
        rows = trial.assign(survivors=(trial["alive"] - trial["died"]) * is_last)[trial["alive"] > 0]
        keys = ["treatment", "intensity", "lit_share", "day"]
        self.cells = rows.groupby(keys, as_index=False)[["alive", "died", "survivors"]].sum()
        intensity, share, self.day, self.alive, self.died, self.survivors = (
            self.cells.iloc[:, 1:].to_numpy(float).T
        )
        self.dose_before = summed_dose(intensity, share, self.day - 1)
        self.dose = summed_dose(intensity, share, self.day) - self.dose_before
        self.printed = printed

    def death_chance(self, m0: Any, coefficient: Any) -> Any:
        return -np.expm1(-(m0 + coefficient * self.dose))

    def __call__(self, m0: Any, coefficient: Any) -> Any:
        m0, coefficient = np.asarray(m0)[..., None], np.asarray(coefficient)[..., None]
        hazard = m0 + coefficient * self.dose
        # The floor keeps an impossible death finite, for the optimisers.
        log_dying = np.log(np.maximum(self.death_chance(m0, coefficient), 1e-300))
        if not self.printed:
            return (self.died * log_dying - (self.alive - self.died) * hazard).sum(-1)
        before = m0 * (self.day - 1) + coefficient * self.dose_before
        log_dying = log_dying - before
        log_not = np.log(np.maximum(-np.expm1(log_dying), 1e-300))
        return (
            self.died * log_dying + (self.alive - self.died) * log_not - self.survivors * (before + hazard)
        ).sum(-1)

    def _grid(self, axis: int) -> Floats:
        return _HAZARDS / self.dose.max() if axis else _HAZARDS

    def profile(self, axis: int, value: float) -> tuple[float, float]:
        """Hold parameter `axis` at a value, and return the best other one and the log-likelihood there."""
        return _maximise(
            lambda other: self(other, value) if axis else self(value, other), self._grid(1 - axis)
        )

    def maximum(self) -> tuple[float, float]:
        coefficient, _ = _maximise(np.vectorize(lambda value: self.profile(1, value)[1]), self._grid(1)[::2])
        return self.profile(1, coefficient)[0], coefficient

    def interval(self, axis: int, best: tuple[float, float], drop: float) -> tuple[float, float]:
        """Return the values of one parameter at which its profile lies `drop` below the maximum."""
        from scipy.optimize import brentq

        floor, estimate, grid = self(*best) - drop, best[axis], self._grid(axis)

        def excess(value: float) -> float:
            return float(self.profile(axis, value)[1] - floor)

        lower = 0.0 if excess(0.0) >= 0 else brentq(excess, 0.0, estimate, rtol=1e-7)
        beyond = next((value for value in grid[grid > estimate] if excess(value) < 0), None)
        return float(lower), np.inf if beyond is None else float(brentq(excess, estimate, beyond, rtol=1e-7))


def _maximise(function: Callable[[Any], Any], grid: Floats) -> tuple[float, float]:
    """Return a maximum and its value. Search a grid first, since the printed likelihood is not concave."""
    from scipy.optimize import minimize_scalar

    values = function(grid)
    at = int(np.argmax(values))
    low, high = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
    found = minimize_scalar(lambda x: -function(x), bounds=(low, high), options={"xatol": high * 1e-8})
    if -found.fun > values[at] + 1e-12:
        return float(found.x), float(-found.fun)
    return float(grid[at]), float(values[at])
