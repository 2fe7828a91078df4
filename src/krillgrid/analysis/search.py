"""Solving for one input in every cell at once."""

from collections.abc import Callable

import numpy as np
import xarray as xr

_HALVINGS = 40


def crossing(
    excess: Callable[[xr.DataArray], xr.DataArray], low: float, high: float
) -> tuple[xr.DataArray, ...]:
    """Where `excess` changes sign between `low` and `high`, else NaN; and its values at those two."""
    at_low, at_high = (excess(xr.DataArray(end)).compute() for end in (low, high))
    lower, upper = xr.full_like(at_low, low), xr.full_like(at_low, high)
    for _ in range(_HALVINGS):
        middle = (lower + upper) / 2
        beyond = excess(middle).compute() * at_low > 0
        lower, upper = middle.where(beyond, lower), upper.where(beyond, middle)
    return ((lower + upper) / 2).where(at_low * at_high <= 0), at_low, at_high


def reasons(like: xr.DataArray, cases: dict[str, xr.DataArray]) -> xr.DataArray:
    """The first reason whose condition holds in each cell, or an empty string."""
    conditions = [case.broadcast_like(like).transpose(*like.dims).values for case in cases.values()]
    text = np.select(conditions, [np.array(reason, dtype=object) for reason in cases], "")
    return xr.DataArray(text, like.coords, like.dims, attrs={"long_name": "why there is no value"})
