"""Making sure that values from a Zarr store which the user opened were really read."""

import sys
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.files.inputs import files_behind
from krillgrid.files.xarray_internals import is_loaded


def with_checked_source(field: xr.DataArray) -> xr.DataArray:
    """Return an array that raises an error, and does not read as NaN, if its store cannot be found.

    A dask array checks in the task that makes each block. Any other is checked now.
    """
    variable = field.variable
    if "zarr" not in sys.modules or (variable.chunks is None and is_loaded(variable)):
        return field
    from krillgrid.chunks.dask_internals import first_layers
    from krillgrid.files.zarr_stores import WholeStore, checked_block

    behind = files_behind(
        variable if variable.chunks is None else first_layers(variable.data)
    ).places.values()
    arrays = [array for _, array in behind if array is not None and not isinstance(array.store, WholeStore)]
    if arrays and variable.chunks is None:
        checked_block(np.empty(0), arrays)
    elif arrays:
        data: Any = variable.data
        check, meta = partial(checked_block, arrays=arrays), np.empty((0,) * data.ndim, data.dtype)
        return field.copy(deep=False, data=data.map_blocks(check, name=f"checked-{data.name}", meta=meta))
    return field
