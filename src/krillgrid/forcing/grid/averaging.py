"""This module takes weighted means of grid cells, one tile of the source at a time."""

import importlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.arrays import Floats, Indices
from krillgrid.chunks.lazy import float_type
from krillgrid.forcing.grid.geometry import Grid
from krillgrid.quantities import QUANTITIES, Quantity

_VALUES_AT_ONCE = 2**22


@dataclass(frozen=True)
class Weights:
    """Source cell ``cells[i]`` counts for ``weights[i]`` in target ``targets[i]``."""

    targets: Indices
    cells: Indices
    weights: Floats

    def take(self, index: NDArray[Any]) -> "Weights":
        return Weights(self.targets[index], self.cells[index], self.weights[index])


def weighted_means(
    field: xr.DataArray, grid: Grid, weights: Weights, chunks: Mapping[Hashable, tuple[int, ...]]
) -> xr.Variable:
    """Replace the grid's dimensions with those of `chunks`, in whose C order the targets are numbered.

    Missing cells are left out of each mean. Only the tiles that hold a weighted cell are ever read.
    """
    variable, quantity = field.variable, QUANTITIES.get(str(field.name))
    quantity = quantity if quantity is not None and field.attrs.get("units") == quantity.units else None
    others = [dim for dim in variable.dims if dim not in grid.dims]
    order = [*others, *grid.dims]
    axes = [variable.dims.index(dim) for dim in order]
    shape = tuple(sum(sizes) for sizes in chunks.values())
    dtype = float_type(variable.dtype)
    weights = weights.take(weights.weights > 0)

    if variable.chunks is None:
        window, sums = _window(weights, grid, int(np.prod(shape)), quantity)
        values = variable.isel(dict(zip(grid.dims, window, strict=True))).values.transpose(axes)
        means = _ratio(sums(values)).astype(dtype).reshape(values.shape[: len(others)] + shape)
    else:
        means = _lazy_means(variable.data.transpose(axes), grid, weights, tuple(chunks.values()), quantity)
    attrs = {key: value for key, value in field.attrs.items() if key not in ("cell_measures", "grid_mapping")}
    return xr.Variable([*others, *chunks], means, attrs)


def _lazy_means(
    data: Any, grid: Grid, weights: Weights, chunks: tuple[tuple[int, ...], ...], quantity: Quantity | None
) -> Any:
    """Build each tile of the result from the sums over the source's chunks that reach it."""
    da: Any = importlib.import_module("dask.array")
    lead, dtype = data.ndim - len(grid.dims), float_type(data.dtype)
    tiles = np.empty([len(sizes) for sizes in chunks] or [1], dtype=object)
    tile_of, within = _locate(weights.targets, chunks)
    by_tile = dict(_groups(tile_of))
    for number, place in enumerate(np.ndindex(*(len(sizes) for sizes in chunks))):
        shape = tuple(sizes[index] for sizes, index in zip(chunks, place, strict=True))
        size = int(np.prod(shape))
        members = by_tile.get(number, np.empty(0, dtype=np.intp))
        mine = Weights(within[members], weights.cells[members], weights.weights[members])
        parts = []
        for _, group in _groups(_locate(mine.cells, data.chunks[lead:])[0]):
            window, sums = _window(mine.take(group), grid, size, quantity)
            parts.append(
                data[(..., *window)].map_blocks(
                    sums,
                    drop_axis=list(range(lead, data.ndim)),
                    new_axis=[lead, lead + 1],
                    chunks=(*data.chunks[:lead], (2,), (size,)),
                    meta=np.empty((0,) * (lead + 2)),
                )
            )
        full = (*data.chunks[:lead], *((n,) for n in shape))
        if parts:
            total = da.stack(parts).sum(axis=0) if len(parts) > 1 else parts[0]
            tiles.flat[number] = total.map_blocks(
                _finish, shape, dtype, drop_axis=[lead, lead + 1], new_axis=list(range(lead, len(full))),
                chunks=full, meta=np.empty((0,) * len(full), dtype),
            )  # fmt: skip
        else:
            tiles.flat[number] = da.full(data.shape[:lead] + shape, np.nan, dtype=dtype, chunks=full)
    return da.block(tiles.tolist()) if chunks else tiles[0]


def _locate(flat: Indices, chunks: tuple[tuple[int, ...], ...]) -> tuple[Indices, Indices]:
    """Return the number of the chunk that holds each flat index, and the flat index within that chunk."""
    chunk, within = np.zeros_like(flat), np.zeros_like(flat)
    stride = int(np.prod([sum(sizes) for sizes in chunks]))
    for sizes in chunks:
        stride //= sum(sizes)
        position = flat // stride % sum(sizes)
        index = np.repeat(np.arange(len(sizes)), sizes)[position]
        chunk = chunk * len(sizes) + index
        within = within * np.array(sizes)[index] + position - (np.cumsum(sizes) - sizes)[index]
    return chunk, within


def _groups(labels: Indices) -> list[tuple[int, Indices]]:
    """Return each distinct label with the places that have it."""
    order = np.argsort(labels, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    return [(int(labels[group[0]]), group) for group in groups if group.size]


@dataclass(frozen=True, eq=False)
class _Sums:
    """This turns (..., window) into (..., 2, target): the weighted sum, and the weight in it."""

    matrix: Any
    used: Indices
    grid_ndim: int
    quantity: Quantity | None

    def __call__(self, block: NDArray[Any]) -> Floats:
        lead = block.shape[: block.ndim - self.grid_ndim]
        rows = block.reshape(int(np.prod(lead)), int(np.prod(block.shape[len(lead) :])))
        sums = np.empty((len(rows), 2, self.matrix.shape[0]))
        batch = max(1, _VALUES_AT_ONCE // max(1, self.used.size))
        for first in range(0, len(rows), batch):
            values = np.asarray(rows[first : first + batch, self.used].T, dtype=np.float64, order="C")
            if self.quantity is not None:
                # After averaging, one wild value would look plausible.
                self.quantity.check(values)
            known = ~np.isnan(values)
            sums[first : first + batch, 0] = (self.matrix @ np.where(known, values, 0)).T
            sums[first : first + batch, 1] = (self.matrix @ known.astype(np.float64)).T
        return sums.reshape(*lead, *sums.shape[1:])


def _window(
    weights: Weights, grid: Grid, size: int, quantity: Quantity | None
) -> tuple[tuple[slice, ...], _Sums]:
    """Return the smallest window that holds the weighted cells, and the function that sums it."""
    from scipy import sparse

    used, columns = np.unique(weights.cells, return_inverse=True)
    places = np.unravel_index(used, grid.shape)
    window = tuple(slice(int(p.min()), int(p.max()) + 1) if used.size else slice(0, 1) for p in places)
    inside = np.ravel_multi_index(
        [place - side.start for place, side in zip(places, window, strict=True)],
        [side.stop - side.start for side in window],
    )
    matrix = sparse.csr_array((weights.weights, (weights.targets, columns)), shape=(size, used.size))
    return window, _Sums(matrix, np.asarray(inside), len(grid.dims), quantity)


def _ratio(sums: Floats) -> Floats:
    total, weight = sums[..., 0, :], sums[..., 1, :]
    return np.asarray(np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > 0))


def _finish(sums: Floats, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    return _ratio(sums).astype(dtype).reshape(sums.shape[:-2] + shape)
