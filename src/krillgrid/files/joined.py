"""This module joins the variables of many files lazily, and reads them without unpacking a chunk twice."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise, product
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.arrays import Indices
from krillgrid.files.headers import File
from krillgrid.files.xarray_internals import Key, Reader, lazy_array

Run = tuple[slice, Indices | None, slice]


def end_to_end(
    readers: Sequence[Reader], shape: tuple[int, ...], dtype: np.dtype[Any], axis: int, lengths: Sequence[int]
) -> Any:
    """Join parts of one `shape` lazily along an axis, on which each has its own length."""
    shape = (*shape[:axis], sum(lengths), *shape[axis + 1 :])
    return lazy_array(
        shape, dtype, partial(_read_parts, readers, shape, dtype, axis, np.cumsum([0, *lengths]))
    )


def _read_parts(
    readers: Sequence[Reader],
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    axis: int,
    starts: Indices,
    key: Key,
) -> NDArray[Any]:
    chosen = [np.arange(size)[k] for size, k in zip(shape, key, strict=True)]
    values = np.empty([index.size for index in chosen], dtype)
    if not values.size:
        return values
    numbers = np.searchsorted(starts, chosen[axis], side="right") - 1
    for number in np.unique(numbers):
        here = np.flatnonzero(numbers == number)
        steps = chosen[axis][here] - starts[number]
        own = slice(steps[0], steps[-1] + 1) if (np.diff(steps) == 1).all() else steps
        block = readers[number]((*key[:axis], own, *key[axis + 1 :]))
        if _can_stand_for(block, values):
            return block
        values[(slice(None),) * axis + (slice(here[0], here[-1] + 1),)] = block
    return values


def _can_stand_for(block: NDArray[Any], whole: NDArray[Any]) -> bool:
    """Tell whether a newly read block is all that was asked for, so that it need not be copied."""
    is_alike = type(block) is np.ndarray and (block.shape, block.dtype) == (whole.shape, whole.dtype)
    return is_alike and block.flags.owndata and block.flags.writeable


def joined(
    like: xr.Variable, name: str, files: Sequence[File] | None, dim: Any = None, lengths: Sequence[int] = ()
) -> xr.Variable:
    """Join the netCDF variable of each file along `dim`. Without `files`, `like` itself is read."""
    axis = 0 if dim is None else like.dims.index(dim)
    lengths = lengths or [like.shape[axis]]
    shape = (*like.shape[:axis], max(lengths), *like.shape[axis + 1 :])
    chunk = like.encoding.get("chunksizes") or (*[1] * (like.ndim - 1), max(1, like.shape[-1]))
    sources: Sequence[Any] = [like] if files is None else files
    readers = [partial(_read_windows, source, name, shape, like.dtype, chunk) for source in sources]
    encoding = {**like.encoding, "joined_lengths": {like.dims[axis]: tuple(lengths)}}
    return xr.Variable(like.dims, end_to_end(readers, shape, like.dtype, axis, lengths), like.attrs, encoding)


def _read_windows(
    source: Any, name: str, shape: tuple[int, ...], dtype: np.dtype[Any], chunk: tuple[int, ...], key: Key
) -> NDArray[Any]:
    """Read from a `File` or a variable in windows that share no chunk."""
    chosen = [np.arange(size)[k] for size, k in zip(shape, key, strict=True)]
    values = np.empty([index.size for index in chosen], dtype)
    pieces = list(product(*map(_runs, chosen, chunk)))
    windows = [tuple(span for span, _, _ in runs) for runs in pieces]

    def take(piece: int, block: NDArray[Any]) -> None:
        nonlocal values
        for axis, (_, picked, _) in enumerate(pieces[piece]):
            block = block if picked is None else block.take(picked, axis)
        if _can_stand_for(block, values):
            values = block
        else:
            values[tuple(place for _, _, place in pieces[piece])] = block

    if isinstance(source, File):
        source.read(name, windows, take)
    else:
        for piece, window in enumerate(windows):
            take(piece, source[window].values)
    return values


def _runs(index: Indices, chunk: int) -> list[Run]:
    """Split rising indices into slices to read, with what to pick from each and where that goes.

    The library would unpack a chunk once for every index in a list.
    """
    cuts = [0, *np.flatnonzero(np.diff(index // chunk) > 1) + 1, index.size]
    runs = []
    for start, stop in pairwise(cuts):
        run = index[start:stop]
        picked = None if (np.diff(run) == 1).all() else run - run[0]
        runs.append((slice(int(run[0]), int(run[-1]) + 1), picked, slice(start, stop)))
    return runs
