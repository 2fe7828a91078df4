"""This module solves many small bounded minimisations together, a step at a time.

SciPy solves one problem at a time, and would so run the kernel once for each. Here one run serves the step
of every bootstrap draw, or of every cell.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from krillgrid.arrays import Flags, Floats, Indices

# From points on (problem, unknown) and those problems' numbers: values, gradients, and positive Hessians.
Objective = Callable[[Floats, Indices], tuple[Floats, Floats, Floats]]

_FIRST_DAMPING, _LEAST_DAMPING = 1e-2, 1e-9
_PASSES = 4


class Minimum(NamedTuple):
    """This is where each problem ended, its value there, and whether it converged."""

    x: Floats
    value: Floats
    converged: Flags


def minimise(
    objective: Objective,
    start: Floats,
    low: Floats,
    high: Floats,
    *,
    tolerance: float,
    steps: int,
    reach: float,
    solved: Callable[[int], object] | None = None,
    needless: Callable[[Floats, Floats], Flags] | None = None,
) -> Minimum:
    """Minimise each problem by Levenberg and Marquardt's method.

    The unknowns should be scaled alike, to within a factor of 10 or so.
    No step moves any by more than `reach`, since a leap may land where nothing has a slope.
    A problem is solved when a step neither gains nor promises more than `tolerance` times its value. After
    each step, `solved` is told how many more are, and `needless` tells from the points and their values which
    problems to give up. Those end with an infinite value.
    """
    x = np.clip(start, low, high)
    low, high = np.broadcast_to(low, x.shape), np.broadcast_to(high, x.shape)
    value, gradient, hessian = objective(x, np.arange(len(x)))
    size = np.maximum(np.einsum("pii->pi", hessian).mean(axis=1), 1e-12)
    damping, growth = np.full(len(x), _FIRST_DAMPING), np.full(len(x), 2.0)
    converged = np.zeros(len(x), bool)
    for _ in range(steps):
        open_ = np.flatnonzero(~converged & np.isfinite(value))
        if not open_.size:
            break
        g, h = gradient[open_], hessian[open_]
        damped = h + (damping * size)[open_, None, None] * np.eye(x.shape[1])
        step = _bounded_step(g, damped, (low - x)[open_], (high - x)[open_])
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / reach, 1)
        promised = -np.einsum("pi,pi->p", step, g + np.einsum("pij,pj->pi", h, step) / 2)
        trial = np.clip(x[open_] + step, low[open_], high[open_])
        found = objective(trial, open_)
        gain = np.nan_to_num(value[open_] - found[0], nan=-np.inf)
        better = gain > 0
        for kept, new in zip((x, value, gradient, hessian), (trial, *found), strict=True):
            kept[open_[better]] = new[better]
        # Nielsen's rule: trust the quadratic as far as it kept its promise.
        kept_share = np.clip(gain / np.maximum(promised, 1e-300), 0, 1)
        factor = np.where(better, np.maximum(1 - (2 * kept_share - 1) ** 3, 0.2), growth[open_])
        damping[open_] = np.maximum(damping[open_] * factor, _LEAST_DAMPING)
        growth[open_] = np.where(better, 2, 2 * growth[open_])
        converged[open_] = np.maximum(gain, np.abs(promised)) <= tolerance * value[open_] + 1e-14
        if needless is not None:
            value[needless(x, value)] = np.inf
        if solved is not None:
            solved(int(converged[open_].sum()))
    return Minimum(x, value, converged)


def _bounded_step(gradient: Floats, hessian: Floats, down: Floats, up: Floats) -> Floats:
    """Return Newton's step. Unknowns that would cross a bound are held on it, and the rest solved again."""
    held = ((down >= 0) & (gradient > 0)) | ((up <= 0) & (gradient < 0)) | (down == up)
    step, again = np.zeros_like(gradient), np.arange(len(gradient))
    for _ in range(_PASSES):
        matrix = np.where(held[again, :, None], np.eye(gradient.shape[1]), hessian[again])
        wanted = np.linalg.solve(matrix, np.where(held, step, -gradient)[again, :, None])[..., 0]
        wanted = np.where(held[again], step[again], wanted)
        step[again] = np.clip(wanted, down[again], up[again])
        crossed = step[again] != wanted
        held[again] |= crossed
        again = again[crossed.any(axis=1)]
        if not again.size:
            break
    return step
