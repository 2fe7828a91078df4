"""This module reads files that hold no forcing but describe its grid: positions, depths, masks and areas."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from krillgrid.chunks.lazy import read_axis
from krillgrid.errors import InputError
from krillgrid.forcing.grid.geometry import is_area
from krillgrid.forcing.standardize.dates import is_time
from krillgrid.forcing.standardize.depth_axis import depth_rank
from krillgrid.forcing.standardize.dimensions import is_counter, named_as
from krillgrid.forcing.standardize.horizontal import is_position
from krillgrid.forcing.standardize.masks import mask_kind
from krillgrid.forcing.standardize.pipeline import decoded

_FORMULA_NAMES = ("h", "hc", "Cs_r", "Vtransform", "s_rho")


def grid_of(ds: xr.Dataset) -> xr.Dataset | None:
    """Return what a file says of a grid, or None if it may as well be data of some other quantity."""
    if any(is_time(name, v) and v.size > 1 for name, v in ds.variables.items()):
        return None
    ds = decoded(ds)
    ds = ds.isel(
        {dim: 0 for dim, size in ds.sizes.items() if size == 1 and named_as(dim) == "time"}, drop=True
    )
    useful = [
        name
        for name, v in ds.variables.items()
        if mask_kind(name, v) or is_area(name, v) or is_position(name, v) or depth_rank(name, v)
        or name in _FORMULA_NAMES
    ]  # fmt: skip
    if not useful:
        return None
    return ds.drop_vars([name for name in ds.variables if name not in useful and name not in ds.dims])


def with_grid(ds: xr.Dataset, field: Hashable, grid: xr.Dataset, label: str) -> xr.Dataset | None:
    """Return the dataset with what it lacks from a grid file. None if nothing in that file fits."""
    sizes = {dim: size for dim, size in ds.variables[field].sizes.items() if named_as(dim) != "time"}
    placed = any(is_position(name, variable) for name, variable in ds.variables.items() if variable.ndim)
    added, fits = {}, False
    for name, variable in grid.variables.items():
        dims = _matched(
            variable, {d: n for d, n in sizes.items() if d not in grid.dims or d in variable.dims}, ds
        )
        if dims is None:
            continue
        fits |= variable.ndim > 0 and name not in grid.dims and not is_position(name, variable)
        ours = ds.variables.get(name)
        if ours is None and not (placed and is_position(name, variable)):
            if name not in grid.dims or dims == (name,) or depth_rank(name, variable):
                added[name] = variable.to_base_variable().copy(deep=False)
                added[name].dims = dims
        elif ours is not None and ours.dims == dims and _differ(ours, variable, name):
            raise InputError(f"{label} has other values of {name!r} than the data. Cut and order both alike.")
    positions = [name for name, variable in added.items() if is_position(name, variable)]
    return ds.assign(added).set_coords(positions) if fits or any(v.ndim for v in added.values()) else None


def _matched(
    variable: xr.Variable, sizes: dict[Hashable, int], ds: xr.Dataset
) -> tuple[Hashable, ...] | None:
    """Return the data's names for a variable's dimensions.

    Grid files often have their own, in the same order.
    """
    dims: list[Hashable] = []
    for dim, size in variable.sizes.items():
        if dim in ds.dims:
            found = [dim] if sizes.get(dim) == size else []
        else:
            level = named_as(dim) == "level"
            found = [d for d in sizes if sizes[d] == size and d not in (*dims, *variable.dims)]
            found = [d for d in found if (named_as(d) == "level") == level]
            found = [d for d in found if len(found) == 1 or variable.ndim > 1]
        if not found:
            return None
        dims.append(found[0])
    return tuple(dims)


def _differ(ours: xr.Variable, theirs: xr.Variable, name: Hashable) -> bool:
    """Tell whether the data and the grid file give an axis different values."""
    if ours.ndim != 1 or not (ours.dims == (name,) or is_position(name, ours)):
        return False
    a, b = read_axis(ours), read_axis(theirs)
    numbers = a.dtype.kind in "fiu" and b.dtype.kind in "fiu" and not (is_counter(a) or is_counter(b))
    return numbers and not np.allclose(a, b, atol=1e-3, equal_nan=True)
