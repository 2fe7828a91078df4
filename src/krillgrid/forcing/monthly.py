"""This module takes the mean of each calendar month, by the rule with which the kernel fills gaps."""

from collections.abc import Hashable, Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.arrays import Floats
from krillgrid.model_calendar import Span, time_axis
from krillgrid.quantities import Quantity


def climatology_of(
    field: xr.DataArray, quantity: Quantity | None, within: Span | None = None
) -> xr.DataArray:
    """Put a field that has a time axis on ``month``, with its means `within` a span if one is given."""
    axis = time_axis(field)
    means = calendar_means(field.variable, axis.dim, axis.month_days(within), quantity)
    cells = field.drop_vars([key for key, c in field.coords.items() if axis.dim in c.dims or key == "month"])
    return xr.DataArray(means, cells.coords, name=field.name).assign_coords(month=np.arange(1, 13))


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
    months = list(months)
    if variable.chunks is not None and len(variable.chunksizes[dim]) == 1:
        # One task for each block, where the loop below would make a hundred.
        steps_first = variable.transpose(dim, ...)
        data = steps_first.data.map_blocks(
            partial(_block_means, days=days, quantity=quantity, months=months),
            chunks=((len(months),), *steps_first.data.chunks[1:]),
            meta=np.empty((0,) * variable.ndim),
        )
        return xr.Variable(["month", *steps_first.dims[1:]], data, variable.attrs)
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


def _block_means(block: Floats, days: Floats, quantity: Quantity | None, months: list[int]) -> Floats:
    return calendar_means(xr.Variable(range(block.ndim), block), 0, days, quantity, months).values
