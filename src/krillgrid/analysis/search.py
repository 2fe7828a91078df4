"""Solving for one input in every cell at once."""

from collections.abc import Callable

import numpy as np
import xarray as xr

_TOLERANCES = {"xatol": 1e-11, "xrtol": 1e-11}


def crossing(
    excess: Callable[[xr.DataArray], xr.DataArray], low: float, high: float
) -> tuple[xr.DataArray, ...]:
    """Return where `excess` changes sign between `low` and `high`, or NaN, and its values at both ends."""
    from scipy.optimize.elementwise import find_root

    at_low, at_high = (excess(xr.DataArray(end)).compute() for end in (low, high))

    def spread(values: np.ndarray, cells: np.ndarray, fill: float) -> xr.DataArray:
        """Lay the values of some cells on the whole grid, with `fill` in the others."""
        full = np.full(at_low.shape, fill)
        full.flat[cells.astype(int)] = values
        return at_low.copy(data=full)

    def in_cells(values: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Evaluate `excess` in the cells that the solver still works on."""
        if (values == low).all():
            trial = at_low
        elif (values == high).all():
            trial = at_high
        else:
            trial = excess(spread(values, cells, low)).transpose(*at_low.dims)
        return np.asarray(trial.values.ravel()[cells.astype(int)])

    bracketed = np.flatnonzero(at_low * at_high <= 0)
    roots = find_root(in_cells, (low, high), args=(bracketed,), tolerances=_TOLERANCES).x
    return spread(roots, bracketed, np.nan), at_low, at_high


def reasons(like: xr.DataArray, cases: dict[str, xr.DataArray]) -> xr.DataArray:
    """Return the first reason whose condition holds in each cell, or an empty string."""
    conditions = [case.broadcast_like(like).transpose(*like.dims).values for case in cases.values()]
    text = np.select(conditions, [np.array(reason, dtype=object) for reason in cases], "")
    return xr.DataArray(text, like.coords, like.dims, attrs={"long_name": "why there is no value"})
