"""Reading a variable of a local netCDF-4 file, with its chunks unpacked on many threads at once.

HDF5 admits one thread at a time, and spends nearly all of that time in zlib. Here it only hands over the
packed bytes. Whatever is not plain (other filters, absent or damaged chunks) is still left to HDF5.
"""

import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krillgrid.files.by_chunk import is_large, read_by_chunk
from krillgrid.files.xarray_internals import Key, library_lock

# HDF5's numbers for its filters.
_DEFLATE, _SHUFFLE = 1, 2


@contextmanager
def hdf5_reader(path: str, name: str) -> Iterator[Callable[[Key], NDArray[Any]]]:
    """Open a file, and give a function that reads slices of one of its variables."""
    import h5py  # type: ignore[import-untyped]

    with library_lock():
        file = h5py.File(path, "r")
    try:
        with library_lock():
            reader = _best_reader(file[name])
        yield reader
    finally:
        with library_lock():
            file.close()


def _best_reader(array: Any) -> Callable[[Key], NDArray[Any]]:
    """Choose between unpacking a variable's chunks here and leaving them to HDF5."""
    import h5py

    settings, dtype = array.id.get_create_plist(), array.dtype
    filters = [settings.get_filter(number)[0] for number in range(settings.get_nfilters())]
    if (
        filters in ([_DEFLATE], [_SHUFFLE, _DEFLATE])
        and is_large(array.chunks, dtype)
        and dtype.kind in "fiu"
        # HDF5 also has numbers of other widths and layouts, which it converts as it reads.
        and array.id.get_type() == h5py.h5t.py_create(dtype.newbyteorder("="))
        # If no chunk was ever written, HDF5 gives each a random size.
        and array.id.get_storage_size()
    ):
        fill = partial(_fill, array, dtype.itemsize if _SHUFFLE in filters else 1)
        return partial(read_by_chunk, array.shape, array.chunks, dtype, fill)
    return partial(_read_with_library, array)


def _read_with_library(array: Any, key: Key) -> NDArray[Any]:
    with library_lock():
        return np.asarray(array[key])


def _fill(array: Any, planes: int, index: tuple[int, ...], chunk: NDArray[Any]) -> None:
    """Put one chunk into `chunk`. Shuffling has stored each byte of the numbers in a plane of its own."""
    corner = tuple(number * size for number, size in zip(index, chunk.shape, strict=True))
    with suppress(OSError, RuntimeError, ValueError, zlib.error):
        with library_lock():
            skipped_filters, packed = array.id.read_direct_chunk(corner)
        if (
            not skipped_filters
            and len(content := zlib.decompress(packed, bufsize=chunk.nbytes)) == chunk.nbytes
        ):
            stored = np.frombuffer(content, np.uint8).reshape(planes, -1)
            np.stack(list(stored), axis=1, out=chunk.reshape(-1).view(np.uint8).reshape(-1, planes))
            return
    block = _read_with_library(
        array, tuple(slice(a, a + n) for a, n in zip(corner, chunk.shape, strict=True))
    )
    chunk[tuple(map(slice, block.shape))] = block
