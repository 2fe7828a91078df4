"""This module picks single steps of single cells, and fills their gaps as a run on each cell would."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.arrays import Flags, Floats, Indices, Integers
from krillgrid.chunks.lazy import float_type
from krillgrid.errors import MissingDataWarning, warn
from krillgrid.forcing.drift.daily_positions import EMPTY_MONTH, FILLED, MISSING, PRESENT
from krillgrid.forcing.monthly import calendar_means
from krillgrid.model_calendar import TimeAxis, month_number
from krillgrid.quantities import Quantity


def samples(
    variable: xr.Variable,
    axis: TimeAxis,
    grid_dims: Sequence[Hashable],
    days: Integers,
    cells: Indices,
    quantity: Quantity | None,
) -> tuple[Any, Indices, list[Hashable]]:
    """Return a table of the distinct samples, the row of each day and cell, and the other dimensions.

    The table is on (row, *others, level + 1), and ends each profile with its gap flag. Dask in, dask out.
    """
    others = [dim for dim in variable.dims if dim not in (axis.dim, *grid_dims, "depth")]
    data = variable.transpose(axis.dim, *grid_dims, *others, "depth", missing_dims="ignore").data
    data = data if axis.dim in variable.dims else data[None]
    data = data if "depth" in variable.dims else data[..., None]
    shape = data.shape[1 : 1 + len(grid_dims)]
    sizes = (axis.start.size + 1, 12, int(np.prod(shape)))
    # A gap is filled by calendar month, so a step that spans two months is two samples.
    wanted = (axis.steps_on(days) + 1, month_number(days) % 12, cells if grid_dims else 0 * cells)
    distinct, rows = np.unique(np.ravel_multi_index(wanted, sizes), return_inverse=True)
    steps, months, cells = np.unravel_index(distinct, sizes)
    present = np.flatnonzero(steps > 0)
    fill = _Fill(data, shape, axis.month_days(), quantity, present, months, cells)
    places = np.unravel_index(cells[present], shape) if grid_dims else ()
    if not present.size:
        picked = data[:0][(slice(None), *(0,) * len(shape))]
    else:
        picked = _points(data, (steps[present] - 1, *places))
    if isinstance(picked, np.ndarray):
        return fill(picked), rows, others
    table = picked.rechunk(-1).map_blocks(
        fill,
        chunks=[(size,) for size in (distinct.size, *picked.shape[1:-1], picked.shape[-1] + 1)],
        meta=np.empty((0,) * picked.ndim, float_type(data.dtype)),
    )
    return table, rows, others


def _points(data: Any, index: tuple[Any, ...]) -> Any:
    """Index the leading axes point by point. Only the dask chunks that hold a point are read."""
    return data[index] if isinstance(data, np.ndarray) else data.vindex[index]


@dataclass(frozen=True, eq=False)
class _Fill:
    """This task fills gaps, and reads the other years itself, since only the values show where the gaps are.

    Were they part of its graph, every season's tracks would read the whole record, gaps or none.
    """

    data: Any  # (step, *grid, *others, level)
    shape: tuple[int, ...]
    month_days: Floats
    quantity: Quantity | None
    present: Indices  # the samples whose step is in the record
    months: Indices
    cells: Indices

    __name__ = "fill"  # of dask's tasks

    def __dask_tokenize__(self) -> object:
        from dask.base import tokenize

        return tokenize(vars(self))

    def __call__(self, picked: NDArray[Any]) -> NDArray[Any]:
        table = np.full((self.cells.size, *picked.shape[1:-1], picked.shape[-1] + 1), np.nan)
        values, flags = table[..., :-1], table[..., -1]
        values[self.present], flags[:] = picked, PRESENT
        gaps = np.asarray(np.isnan(values).all(axis=-1))
        if gaps.any():
            rows = _rows_with(gaps)
            values[rows] = np.where(gaps[rows, ..., None], self._monthly_means(rows), values[rows])
            flags[gaps] = FILLED
            flags[np.isnan(values).all(axis=-1)] = MISSING
        quantity = self.quantity
        rows = _rows_with(flags == MISSING)
        if quantity is not None and quantity.unfilled != "nan" and rows.size:
            cells, which = np.unique(self.cells[rows], return_inverse=True)
            at_sea = np.asarray((~np.isnan(self._series(self.data, cells))).any(axis=(1, -1)))[which]
            flags[rows] = np.where(at_sea & (flags[rows] == MISSING), EMPTY_MONTH, flags[rows])
            values[flags == EMPTY_MONTH] = 0 if quantity.unfilled == "zero" else np.nan
        if quantity is not None and (flags == MISSING).any():
            warn(
                f"Some tracks cross cells that have no {quantity.name} in any year, as on land. A run that "
                f"needs it on those days is NaN. {quantity.name}_gap is {MISSING} there: end those tracks "
                "sooner, or use a finer grid.",
                MissingDataWarning,
            )
        return table.astype(float_type(self.data.dtype))

    def _series(self, data: Any, cells: Indices) -> Any:
        """Return the whole record of some cells, on (cell, step, *others, level)."""
        if not self.shape:
            return data[None]
        steps_later = np.moveaxis(data, 0, len(self.shape))
        return _points(steps_later, np.unravel_index(cells, self.shape))

    def _monthly_means(self, rows: Indices) -> Floats:
        """Return the mean of each row's cell and calendar month, over the days that have a value."""
        cells, which = np.unique(self.cells[rows], return_inverse=True)
        series = self._series(self.data, cells)
        months, month_of_row = np.unique(self.months[rows], return_inverse=True)
        variable = xr.Variable([f"axis{axis}" for axis in range(series.ndim)], series)
        means = calendar_means(variable, "axis1", self.month_days, self.quantity, months)
        return np.asarray(means.values[month_of_row, which])


def _rows_with(flags: Flags) -> Indices:
    return np.flatnonzero(flags.reshape(len(flags), -1).any(axis=1))
