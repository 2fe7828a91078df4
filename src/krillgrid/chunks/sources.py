"""Making sure that values from a Zarr store which the user opened were really read."""

import sys
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.chunks.lazy import Keys, on_read
from krillgrid.files.inputs import files_behind
from krillgrid.files.xarray_internals import is_loaded

_CHECKED = "checked-"


def with_checked_source(field: xr.DataArray) -> xr.DataArray:
    """Return an array that raises an error, and does not read as NaN, if its store cannot be found."""
    data = _checked_data(field.variable)
    return field if data is None else field.copy(deep=False, data=data)


def with_checked_sources(ds: xr.Dataset) -> xr.Dataset:
    """Do for every variable of a dataset, and its positions, what `with_checked_source` does for one."""
    if not _foreign_arrays(*ds.variables.values()):
        return ds
    ds = ds.copy()
    for name, variable in list(ds.variables.items()):
        if name not in ds.indexes and (data := _checked_data(variable)) is not None:
            ds[name] = variable.copy(deep=False, data=data)
    return ds


def _foreign_arrays(*variables: xr.Variable) -> list[Any]:
    """Return the Zarr arrays behind lazy numbers that the package did not open, and so does not watch."""
    lazy = [v for v in variables if v.dtype.kind in "fiub" and (v.chunks is not None or not is_loaded(v))]
    if "zarr" not in sys.modules or not lazy:
        return []
    from krillgrid.chunks.dask_internals import first_layers
    from krillgrid.files.zarr_stores import WholeStore

    behind = files_behind([v if v.chunks is None else first_layers(v.data) for v in lazy])
    return [array for array in behind.arrays.values() if not isinstance(array.store, WholeStore)]


def _checked_data(variable: xr.Variable) -> Any:
    """Return data that check their source whenever they are read, or None if there is nothing to check."""
    if variable.chunks is not None and variable.data.name.startswith(_CHECKED):
        return None
    if not (arrays := _foreign_arrays(variable)):
        return None
    from krillgrid.files.zarr_stores import checked_block

    check = partial(checked_block, arrays=arrays)
    if variable.chunks is None:
        check(np.empty(0))
        return on_read(variable.sizes, variable.dtype, partial(_read_checked, variable, check))
    data: Any = variable.data
    return data.map_blocks(check, name=_CHECKED + data.name, meta=np.empty((0,) * data.ndim, data.dtype))


def _read_checked(variable: xr.Variable, check: Any, keys: Keys) -> NDArray[Any]:
    return np.asarray(check(variable.isel(keys).values))
