"""This module searches, in a block of cells, for the food that gives the wanted length at every age."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from krillgrid import models
from krillgrid.arrays import Flags, Floats, Indices
from krillgrid.cohort.plan.plan import Plan
from krillgrid.cohort.plan.schedule import TIMING, Schedule
from krillgrid.cohort.run.apply import run
from krillgrid.errors import InputError
from krillgrid.fitting.least_squares import minimise
from krillgrid.models.growth import Curve
from krillgrid.quantities import AGE_MONTH

_CELL, _TRIAL = "_cell", "_trial"
_NUDGE, _TOLERANCE, _STEPS = 1e-6, 1e-6, 60
_CELLS_AT_ONCE = 16
# Of a `Law` it is not known at which food, in mg m-3, it is half fed, nor where it stops answering to food.
_HALF_FED, _CAUTIOUS_STEP = 0.5, 0.15


def lengths_at(reference: "str | pd.Series[float]", ages: Floats, shortest: float) -> Floats:
    """Return the reference's lengths at these ages, and refuse a reference that does not cover them."""
    if isinstance(reference, str):
        curve = models.get(reference).growth
        if not isinstance(curve, Curve):
            raise InputError(
                f"{reference} is not a curve of age; use 'siegel1987', 'rosenberg1986' or your lengths."
            )
        return np.maximum(curve.length(ages), shortest)
    known = np.asarray(reference.index, dtype=float)
    if (
        not known.size
        or known[0] > ages[0] + 1 / 365
        or known[-1] < ages[-1] - 1 / 365
        or not reference.index.is_unique
    ):
        raise InputError(
            f"The reference must give one length an age, from {ages[0]:g} to {ages[-1]:.3g} years, "
            f"and has the ages {known.round(2).tolist()!s:.80}. Extend it, or change recruit_age or max_age."
        )
    return np.asarray(np.interp(ages, known, reference.to_numpy(float)))


@dataclass(frozen=True)
class FoodFit:
    """This is the function that fits one block of cells.

    It is called with a block of each field and then of the reference's lengths, all with their own axes last.
    It returns the food by month of age, the RMS error, the months at a bound, and whether it converged.
    """

    plan: Plan  # without its fields
    axes: Mapping[str, tuple[tuple[Hashable, ...], xr.Coordinates]]  # each field's own
    reference: str | Floats  # a curve's name, or the ages of the lengths
    months: int
    highest: float
    smoothing: float
    together: bool  # else a cell at a time, by SciPy
    done: Callable[[int], object] | None = None

    __name__ = "calibrate_food"  # of dask's tasks

    def __call__(self, *blocks: NDArray[Any]) -> tuple[Floats, Floats, Floats, Flags]:
        own = [*(len(dims) for dims, _ in self.axes.values()), 1]
        pairs = [(np.asarray(block), np.ndim(block) - ndim) for block, ndim in zip(blocks, own, strict=True)]
        shape = np.broadcast_shapes(*(block.shape[:split] for block, split in pairs))
        size = int(np.prod(shape))
        *arrays, references = (
            np.broadcast_to(block, shape + block.shape[split:]).reshape(size, *block.shape[split:])
            for block, split in pairs
        )
        fields = {
            name: xr.DataArray(array, coords, (_CELL, *dims), name)
            for (name, (dims, coords)), array in zip(self.axes.items(), arrays, strict=True)
        }
        food, error, bounded = np.full((size, self.months), np.nan), np.full(size, np.nan), np.zeros(size)
        converged = np.ones(size, bool)
        timing = pd.DataFrame({name: fields[name].values for name in TIMING if name in fields})
        for values, cells in timing.groupby(list(timing)).indices.items():
            life = Schedule.of(np.zeros(1, np.int64), dict(zip(timing, values, strict=True)), False)  # type: ignore[call-overload]
            months = slice(*life.months_of_age())
            ages = life.age[0] + np.arange(life.end[0] - life.begin[0]) / 365
            search = _Search(self, fields, months, ages.size)
            at_sea = search.at_sea(np.asarray(cells))
            self._advance(len(cells) - at_sea.size)
            each = _CELLS_AT_ONCE if self.together else 1
            for batch in (at_sea[first : first + each] for first in range(0, at_sea.size, each)):
                targets = np.array([self._target(references[cell], ages) for cell in batch])
                x, converged[batch] = (search.together if self.together else search.alone)(batch, targets)
                food[batch, months] = search.food_of(x)
                error[batch] = np.sqrt(
                    np.mean((search.lengths(batch, x[:, None])[:, 0] - targets) ** 2, axis=1)
                )
                bounded[batch] = ((x < 1e-3) | (x > search.top - 1e-3)).sum(axis=1)
                self._advance(batch.size)
        return (
            food.reshape(*shape, -1),
            error.reshape(shape),
            bounded.reshape(shape),
            converged.reshape(shape),
        )

    def _advance(self, cells: int) -> None:
        if self.done is not None:
            self.done(cells)

    def _target(self, lengths: Floats, ages: Floats) -> Floats:
        """Return one cell's wanted length on each day."""
        given = self.reference
        reference = given if isinstance(given, str) else pd.Series(lengths, given).dropna().sort_index()
        return lengths_at(reference, ages, self.plan.model.min_length)


class _Search:
    """This fits cells whose lives have the same days.

    Growth is nearly linear in the saturation food/(half + food), so that is what is fitted.
    """

    def __init__(self, fit: FoodFit, fields: Mapping[str, xr.DataArray], months: slice, days: int) -> None:
        self.plan, self.fields, self.months, self.days = fit.plan, fields, months, days
        response, count = fit.plan.model.response, months.stop - months.start
        self.half, self.reach = (_HALF_FED, _CAUTIOUS_STEP) if response is None else (response.e, 1.0)
        self.top = fit.highest / (self.half + fit.highest)
        self.start = np.full(count, min(0.4, self.top / 2))
        self.roughness = fit.smoothing * np.diff(np.eye(count), axis=0)
        self.nudges = _NUDGE * np.eye(count + 1, count)

    def food_of(self, saturation: Floats) -> Floats:
        return self.half * saturation / (1 - saturation)

    def lengths(self, cells: Indices, saturations: Floats) -> Floats:
        """Return the lengths on (cell, trial, day), for saturations on (cell, trial, month)."""
        food = np.full((*saturations.shape[:2], self.months.stop), np.nan)
        food[..., self.months] = self.food_of(saturations)
        fields = {name: field[cells] for name, field in self.fields.items()}
        fields["food"] = xr.DataArray(food, dims=(_CELL, _TRIAL, AGE_MONTH))
        plan = self.plan.with_fields(fields)
        return np.moveaxis(run(plan, ["length"])["length"].values[0, : self.days, 0], 0, -1)

    def at_sea(self, cells: Indices) -> Indices:
        """Return those of the cells whose forcing gives a length on every day."""
        parts = np.array_split(cells, -(-cells.size // 1024))
        grown = (self.lengths(part, np.tile(self.start, (part.size, 1, 1))) for part in parts)
        return np.compress(np.concatenate([np.isfinite(each).all(axis=(1, 2)) for each in grown]), cells)

    def alone(self, cell: Indices, target: Floats) -> tuple[Floats, bool]:
        """Fit one cell with SciPy, and return its saturations and whether they converged."""
        from scipy.optimize import least_squares

        scale = np.sqrt(self.days)

        def residuals(x: Floats) -> Floats:
            return np.concatenate(
                [(self.lengths(cell, x[None, None])[0, 0] - target[0]) / scale, self.roughness @ x]
            )

        def jacobian(x: Floats) -> Floats:
            trials = self.lengths(cell, (x + self.nudges)[None])[0].T
            return np.vstack([(trials[:, :-1] - trials[:, -1:]) / (_NUDGE * scale), self.roughness])

        fit = least_squares(
            residuals, self.start, jacobian, bounds=(0, self.top), ftol=_TOLERANCE, max_nfev=_STEPS
        )
        return fit.x[None], fit.status != 0

    def together(self, cells: Indices, targets: Floats) -> tuple[Floats, Flags]:
        """Fit several cells with one run a step, and return their saturations and whether they converged."""
        penalty = self.roughness.T @ self.roughness

        def objective(x: Floats, which: Indices) -> tuple[Floats, Floats, Floats]:
            products = np.empty((len(x), x.shape[1] + 1, x.shape[1] + 1))
            for index, trials in enumerate(self.lengths(cells[which], x[:, None] + self.nudges)):
                by_day = trials.T
                # Days between moults are all alike, so each stretch is one row, with its mean target.
                firsts = np.flatnonzero(np.diff(by_day[:, -1], prepend=np.nan))
                days, lengths = np.diff(firsts, append=self.days), by_day[firsts, -1]
                rows = (by_day[firsts] - lengths[:, None]) / _NUDGE
                rows[:, -1] = lengths - np.add.reduceat(targets[which[index]], firsts) / days
                rows *= np.sqrt(days / self.days)[:, None]
                products[index] = rows.T @ rows
                products[index, -1, -1] = np.mean((by_day[:, -1] - targets[which[index]]) ** 2)
            value = (products[:, -1, -1] + ((x @ penalty) * x).sum(axis=1)) / 2
            return value, products[:, -1, :-1] + x @ penalty, products[:, :-1, :-1] + penalty

        start = np.tile(self.start, (cells.size, 1))
        low, high = np.zeros_like(self.start), np.full_like(self.start, self.top)
        found = minimise(objective, start, low, high, tolerance=_TOLERANCE, steps=_STEPS, reach=self.reach)
        return found.x, found.converged
