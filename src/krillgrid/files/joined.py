"""A netCDF variable that lies in one file or in many, read so that no chunk is unpacked twice."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise, product
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.core import indexing

from krillgrid.arrays import Indices
from krillgrid.files.headers import File

Run = tuple[slice, Indices | None, slice]


def joined(
    like: xr.Variable, name: str, files: Sequence[File] | None, dim: Any = None, lengths: Sequence[int] = ()
) -> xr.Variable:
    """The variable of each file, end to end along `dim`. Without `files`, `like` itself is read."""
    axis = 0 if dim is None else like.dims.index(dim)
    lengths = lengths or [like.shape[axis]]
    array = _Joined(name, files or [like], axis, lengths, like)
    encoding = {**like.encoding, "joined_lengths": {like.dims[axis]: tuple(lengths)}}
    return xr.Variable(like.dims, indexing.LazilyIndexedArray(array), like.attrs, encoding)


class _Joined(xr.backends.BackendArray):
    def __init__(
        self, name: str, parts: Sequence[Any], axis: int, lengths: Sequence[int], like: xr.Variable
    ) -> None:
        self.name, self.parts, self.axis, self.starts = name, parts, axis, np.cumsum([0, *lengths])
        self.shape = (*like.shape[:axis], sum(lengths), *like.shape[axis + 1 :])
        self.dtype = like.dtype
        self.chunk = like.encoding.get("chunksizes") or (*[1] * (like.ndim - 1), max(1, like.shape[-1]))

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        chosen = [np.atleast_1d(np.arange(size)[k]) for size, k in zip(self.shape, key, strict=True)]
        values = np.empty([index.size for index in chosen], self.dtype)
        numbers = np.searchsorted(self.starts, chosen[self.axis], side="right") - 1
        for number in np.unique(numbers) if values.size else ():
            here, own = np.flatnonzero(numbers == number), list(chosen)
            own[self.axis] = chosen[self.axis][here] - self.starts[number]
            part = values[(slice(None),) * self.axis + (slice(here[0], here[-1] + 1),)]
            pieces = list(product(*map(_runs, own, self.chunk)))
            windows = [tuple(span for span, _, _ in runs) for runs in pieces]
            take = partial(_put, part, pieces)
            if isinstance(source := self.parts[number], File):
                source.read(self.name, windows, take)
            else:
                for piece, window in enumerate(windows):
                    take(piece, source[window].values)
        return values.squeeze(tuple(i for i, k in enumerate(key) if isinstance(k, int | np.integer)))


def _put(values: NDArray[Any], pieces: list[tuple[Run, ...]], piece: int, block: NDArray[Any]) -> None:
    for axis, (_, picked, _) in enumerate(pieces[piece]):
        block = block if picked is None else block.take(picked, axis)
    values[tuple(window for _, _, window in pieces[piece])] = block


def _runs(index: Indices, chunk: int) -> list[Run]:
    """Rising indices as slices to read, what to pick from each, and where that goes.

    The library would unpack a chunk once for every index in a list.
    """
    cuts = [0, *np.flatnonzero(np.diff(index // chunk) > 1) + 1, index.size]
    runs = []
    for start, stop in pairwise(cuts):
        run = index[start:stop]
        picked = None if (np.diff(run) == 1).all() else run - run[0]
        runs.append((slice(int(run[0]), int(run[-1]) + 1), picked, slice(start, stop)))
    return runs
