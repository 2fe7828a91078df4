"""These helpers work on values at once if they are in memory, and on reading if in dask or in a file."""

import importlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, cast

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.files.xarray_internals import Key, lazy_array
from krillgrid.files.xarray_internals import is_loaded as is_loaded

Keys = dict[Hashable, Any]
Function = Callable[..., NDArray[Any]]


def on_read(sizes: Mapping[Any, int], dtype: np.dtype[Any], read: Callable[[Keys], NDArray[Any]]) -> Any:
    """Return data of which `read` makes only the part asked for. It gets a slice or indices by dimension."""
    return lazy_array(tuple(sizes.values()), dtype, partial(_read_by_name, tuple(sizes), read))


def _read_by_name(dims: tuple[Hashable, ...], read: Callable[[Keys], NDArray[Any]], key: Key) -> NDArray[Any]:
    return read(dict(zip(dims, key, strict=True)))


def float_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return the type for results: single precision stays single, and all else is double."""
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def spread(variable: xr.Variable, dims: Sequence[Hashable]) -> xr.Variable:
    """Put a variable on these dimensions, in their order, with length 1 along those that it lacks."""
    return cast(xr.Variable, variable.set_dims(dims))  # type: ignore[no-untyped-call]


def applied(
    function: Function,
    field: xr.Variable,
    others: Sequence[xr.Variable] = (),
    whole: Mapping[Hashable, int] | None = None,
) -> xr.Variable:
    """Apply ``function(field, *others)`` to blocks with the field's axes, of length 1 where one lacks them.

    The function sees all of each dimension in `whole`, and returns the length given there.
    """
    whole, dtype = whole or {}, float_type(field.dtype)
    sizes = {**field.sizes, **whole}
    if any(variable.chunks is not None for variable in (field, *others)):
        field = field.chunk(dict.fromkeys(whole, -1))
        chunks = field.chunksizes
        parts = [other.chunk({dim: chunks[dim] for dim in other.dims}) for other in others]
        data = importlib.import_module("dask.array").map_blocks(
            function,
            field.data,
            *(spread(part, field.dims).data for part in parts),
            chunks=tuple((whole[dim],) if dim in whole else chunks[dim] for dim in field.dims),
            meta=np.empty((0,) * field.ndim, dtype),
        )
    else:
        read = partial(_read_part, function, [field, *others], tuple(whole))
        data = read({}) if is_loaded(field) else on_read(sizes, dtype, read)
    return xr.Variable(field.dims, data, dict(field.attrs))


def _read_part(
    function: Function, inputs: list[xr.Variable], whole: tuple[Hashable, ...], keys: Keys
) -> NDArray[Any]:
    dims = inputs[0].dims
    first = {dim: key for dim, key in keys.items() if dim not in whole}
    parts = (variable.isel(first, missing_dims="ignore").compute() for variable in inputs)
    values = function(*(spread(part, dims).values for part in parts))
    result = xr.Variable(dims, np.asarray(values, dtype=float_type(inputs[0].dtype)))
    return result.isel({dim: keys[dim] for dim in whole if dim in keys}).values


def read_axis(variable: xr.Variable) -> NDArray[Any]:
    """Read a small variable now, since an axis cannot wait for the user's compute()."""
    if variable.chunks is not None:
        variable = variable.compute(scheduler="synchronous")
    return variable.values
