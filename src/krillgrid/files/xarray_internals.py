"""This module holds all that leans on xarray's private parts, so that a change there is mended once."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends.locks import HDF5_LOCK, NETCDFC_LOCK, combine_locks
from xarray.core import indexing

# A slice or an array of rising indices for each axis.
Key = tuple[Any, ...]
Reader = Callable[[Key], NDArray[Any]]


def is_loaded(variable: xr.Variable) -> bool:
    """Tell whether the values are in memory, and not in a file or in dask."""
    return bool(variable._in_memory)


def held_data(variable: xr.Variable) -> Any:
    """Return the array that a variable wraps, without reading it."""
    return variable._data


def library_lock() -> Any:
    """Return the locks that xarray takes, since the netCDF and HDF5 libraries allow one thread at a time."""
    return combine_locks([NETCDFC_LOCK, HDF5_LOCK])


def file_manager_state(manager: xr.backends.FileManager) -> object:
    """Return what a file manager pickles, which holds its path or its open file."""
    return manager.__reduce_ex__(4)


def lazy_array(
    shape: tuple[int, ...], dtype: np.dtype[Any], read: Reader, *, slices_only: bool = False
) -> Any:
    """Return data for a Variable, of which `read` makes only the part that is asked for."""
    return indexing.LazilyIndexedArray(_OnRead(shape, dtype, read, slices_only))


def writable(data: Any) -> Any:
    """Wrap lazy data so that assigning to a part loads them first, as with any file that xarray opens."""
    return indexing.CopyOnWriteArray(data)


class _OnRead(xr.backends.BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any], read: Reader, slices_only: bool) -> None:
        self.shape, self.dtype, self.read, self.slices_only = shape, dtype, read, slices_only

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC if self.slices_only else indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: Key) -> NDArray[Any]:
        # Readers keep every axis, so a single index becomes a slice.
        single = tuple(axis for axis, k in enumerate(key) if not isinstance(k, slice) and np.ndim(k) == 0)
        kept = tuple(slice(k, k + 1) if axis in single else k for axis, k in enumerate(key))
        return self.read(kept).squeeze(single)
