"""The sizes of blocks: those in which files are read, and those that hold a cell's whole record."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.arrays import Indices
from krillgrid.model_calendar import is_steps
from krillgrid.quantities import QUANTITIES

BLOCK_BYTES = 32 * 2**20
RECORD_BYTES = 64 * 2**20  # the most forcing that one task of a run takes
DEEPEST_HABITAT = 350.0
# A file is asked for at least this much at a time, if it has that much.
_READ_BYTES = 4 * 2**20

# By dimension, the number of the file's chunk in which each position lies.
Stored = dict[Hashable, Indices]


def tile(sizes: Mapping[Hashable, int], most: int) -> dict[Hashable, int]:
    """Return the sizes of a block of at most `most` cells. Leading dimensions are cut first."""
    chunks = dict(sizes)
    for dim, size in sizes.items():
        chunks[dim] = even(size, most // (math.prod(chunks.values()) // size))
    return chunks


def even(size: int, most: int) -> int:
    """Return the chunk size, at most `most`, that cuts `size` most evenly."""
    most = max(1, min(size, most))
    divisors = (chunk for chunk in range(most, most // 2, -1) if size % chunk == 0)
    return next(divisors, math.ceil(size / math.ceil(size / most)))


def largest_field(ds: xr.Dataset) -> Hashable:
    """Return the name of the forcing variable that takes the most bytes."""
    return max((name for name in QUANTITIES if name in ds), key=lambda name: ds.variables[name].nbytes)


def stored_chunks(field: xr.Variable, parts: Sequence[xr.Variable]) -> Stored:
    """Return how the files cut a field that was joined from `parts`.

    The field's axes have been renamed, so each is matched with an axis of the files by its size.
    """
    stored, free = {}, list(range(parts[0].ndim))
    parts = [part for part in parts if part.ndim == len(free)]
    for dim, size in field.sizes.items():
        along = parts if is_steps(dim) else parts[:1]
        if (axis := next((a for a in free if sum(p.shape[a] for p in along) == size), None)) is not None:
            free.remove(axis)
            starts = [
                np.arange(length) % _chunk_of(part)[axis] == 0
                for part in along
                for length in part.encoding.get("joined_lengths", {}).get(part.dims[axis], [part.shape[axis]])
            ]
            stored[dim] = np.cumsum(np.concatenate(starts))
    return stored


def _chunk_of(part: xr.Variable) -> Sequence[int]:
    """Return the shape in which a stored variable is best read: its shard if small, else its chunk."""
    shard = part.encoding.get("shards") or ()
    if len(shard) == part.ndim and math.prod(shard) * part.dtype.itemsize <= 2 * BLOCK_BYTES:
        return shard
    return [part.encoding.get("preferred_chunks", {}).get(dim, 1) for dim in part.dims]


def default_chunks(ds: xr.Dataset, stored: Stored | None = None) -> dict[Hashable, Any]:
    """Return dask chunks made of whole chunks of the files, so that none is unpacked twice."""
    field = ds.variables[largest_field(ds)]
    edges = {}
    for dim, size in field.sizes.items():
        numbers = (stored or {}).get(dim, np.arange(size))
        edges[dim] = np.r_[0, np.flatnonzero(np.diff(numbers)) + 1, size]
    unit = {dim: int(np.diff(ends).max()) for dim, ends in edges.items()}
    taken = dict.fromkeys(field.dims, 1)
    if "depth" in field.dims:
        levels = min(int(np.searchsorted(ds["depth"].values, DEEPEST_HABITAT)) + 1, ds.sizes["depth"])
        taken["depth"] = int(np.searchsorted(edges["depth"], levels))
    steps = [dim for dim in field.dims if is_steps(dim)]
    cells = [dim for dim in field.dims if dim not in (*steps, "depth")]
    # Blocks grow along time before they grow in area, so that few cells have to be rechunked together.
    for dims, limit in ((cells, _READ_BYTES), (steps, BLOCK_BYTES), (cells, BLOCK_BYTES)):
        others = math.prod(taken[dim] * unit[dim] for dim in field.dims if dim not in dims)
        most = limit // max(1, field.dtype.itemsize * others * math.prod(unit[dim] for dim in dims))
        if most > math.prod(taken[dim] for dim in dims):
            taken |= tile({dim: len(edges[dim]) - 1 for dim in dims}, most)
    return {
        dim: tuple(np.diff(np.r_[ends[: -1 : taken[dim]], ends[-1]]).tolist()) for dim, ends in edges.items()
    }


def by_cell(ds: xr.Dataset) -> xr.Dataset:
    """Rechunk each dask variable into blocks that hold whole records, on the same cells for all."""
    field = ds.variables[largest_field(ds)]
    cells = {dim: size for dim, size in field.sizes.items() if dim != "depth" and not is_steps(dim)}
    lazy = {name: v for name, v in ds.data_vars.variables.items() if v.chunks is not None}
    record = sum(v.nbytes // math.prod(v.sizes.get(dim, 1) for dim in cells) for v in lazy.values())
    given = {dim: max(field.chunksizes.get(dim, [size])) for dim, size in cells.items()}
    chunks = tile(given, RECORD_BYTES // max(record, 1))
    return ds.assign({name: in_blocks(variable, chunks) for name, variable in lazy.items()})


def in_records(field: xr.DataArray) -> xr.DataArray:
    """Rechunk to one chunk along time, for a reduction whose partial results would outgrow a block."""
    if field.chunks is None:
        return field
    given = {dim: max(sizes) for dim, sizes in field.chunksizes.items() if not is_steps(dim)}
    record = field.dtype.itemsize * math.prod(size for dim, size in field.sizes.items() if dim not in given)
    levels = {"depth": given.pop("depth")} if "depth" in given else {}
    chunks = levels | tile(given, BLOCK_BYTES // max(1, record * levels.get("depth", 1)))
    return field.copy(deep=False, data=in_blocks(field.variable, chunks).data)


def in_blocks(variable: xr.Variable, chunks: Mapping[Hashable, int]) -> xr.Variable:
    """Rechunk to `chunks`, with one chunk along every other dimension."""
    from krillgrid.chunks.rechunk import regroup  # It imports dask, which is slow.

    if variable.chunks is None:
        return (
            variable.chunk({dim: chunks.get(dim, -1) for dim in variable.dims}) if variable.ndim else variable
        )
    # Files and kernels have the cells last, so in that order each piece is copied in one stretch.
    moved = variable.transpose(..., *(dim for dim in variable.dims if dim in chunks))
    data = regroup(moved.data, [chunks.get(dim, -1) for dim in moved.dims])
    return moved.copy(deep=False, data=data).transpose(*variable.dims)
