"""This module takes the mean of each calendar month, by the rule with which the kernel fills gaps."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.arrays import Floats
from krillgrid.quantities import Quantity


def calendar_means(
    variable: xr.Variable,
    dim: Hashable,
    days: Floats,
    quantity: Quantity | None,
    months: Iterable[int] = range(12),
) -> xr.Variable:
    """Replace the steps along `dim` with a first dimension ``month``, lazily if the variable is in dask.

    Each step counts by its `days` in the month, from `TimeAxis.month_days`. Missing values are left out,
    and those below the quantity's floor count as the floor. Only the steps of `months`, from 0, are read.
    """
    means = []
    for month in months:
        # A month without steps takes the first with no weight, and so is NaN.
        steps = np.flatnonzero(days[:, month]) if days[:, month].any() else np.zeros(1, int)
        values: Any = variable.isel({dim: steps})
        if quantity is not None and quantity.lowest < quantity.floor:
            # Impossible values stay, so that they can still be refused.
            values = values.where((values >= quantity.floor) | ~(values >= quantity.lowest), quantity.floor)
        weights = xr.Variable([dim], days[steps, month])
        total = (values.notnull() * weights).sum([dim])
        means.append((values * weights).sum([dim]) / total.where(total > 0))
    result: xr.Variable = xr.Variable.concat(means, "month")  # type: ignore[no-untyped-call]
    result.attrs = variable.attrs
    return result if result.chunks is None else result.chunk({"month": -1})
