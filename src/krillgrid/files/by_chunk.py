"""Reading a stored array a chunk at a time, with whole chunks unpacked straight into their place."""

from collections.abc import Callable, Sequence
from itertools import pairwise, product
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.files.xarray_internals import Key

# Smaller chunks are left to the formats' own libraries, which spend less on each.
SMALLEST_CHUNK_BYTES = 2**17


def is_large(chunk: Sequence[int], dtype: np.dtype[Any]) -> bool:
    """Tell whether chunks of this shape gain from being read one by one."""
    return prod(chunk) * dtype.itemsize >= SMALLEST_CHUNK_BYTES


def read_by_chunk(
    shape: Sequence[int],
    chunk: Sequence[int],
    dtype: np.dtype[Any],
    fill: Callable[[tuple[int, ...], NDArray[Any]], None],
    key: Key,
) -> NDArray[Any]:
    """Read a part of an array. `fill` gets a chunk's index, and a contiguous array to put the chunk in."""
    axes = [_parts(np.arange(n)[k], size) for k, n, size in zip(key, shape, chunk, strict=True)]
    result = np.empty([parts[-1][1].stop if parts else 0 for parts in axes], dtype)
    spare = np.empty(chunk, dtype)
    for parts in product(*axes):
        index, ours, theirs = zip(*parts, strict=True)
        place = result[ours]
        if place.flags.c_contiguous and theirs == tuple(slice(0, size) for size in chunk):
            fill(index, place)
        else:
            fill(index, spare)
            place[...] = xr.Variable(range(spare.ndim), spare)[theirs].data
    return result


def _parts(wanted: NDArray[Any], size: int) -> list[tuple[int, slice, Any]]:
    """Return each chunk that positions on an axis meet, with their place in the result and in the chunk."""
    parts = []
    for start, stop in pairwise([*np.flatnonzero(np.diff(wanted // size, prepend=-1)).tolist(), wanted.size]):
        inner = wanted[start:stop] % size
        theirs = slice(int(inner[0]), int(inner[-1]) + 1) if (np.diff(inner) == 1).all() else inner.tolist()
        parts.append((int(wanted[start]) // size, slice(start, stop), theirs))
    return parts
