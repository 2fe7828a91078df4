"""This module moves fields to the grid of other data."""

import numpy as np
import xarray as xr

from krillgrid.arrays import Data
from krillgrid.errors import InputError, MissingDataWarning, each_warning_once, silenced, warn
from krillgrid.forcing.grid.geometry import Grid, find_grid, is_area, require_grid
from krillgrid.forcing.grid.layers import warn_of_staged
from krillgrid.forcing.grid.matching import regridded
from krillgrid.forcing.standardize.fill_values import ready_to_average
from krillgrid.forcing.standardize.horizontal import find_positions, is_position
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.pipeline import decoded
from krillgrid.forcing.standardize.projections import with_positions


@each_warning_once()
def regrid(field: Data, like: xr.Dataset | xr.DataArray) -> Data:
    """Move a field, or every field of a dataset, to the horizontal grid of other data.

    Between regular grids, each cell is the mean of those that it overlaps, by the area shared. Otherwise it
    is the mean of the cells whose centres it holds, or else the one cell that holds its own. Missing cells
    are left out of each mean, and cells that the field does not cover are NaN. Time, depth and units stay as
    they are. Dask in, dask out.

    Parameters
    ----------
    field
        On a regular, curvilinear or projected grid.
    like
        Only its grid is used.

    Returns
    -------
    xarray.DataArray or xarray.Dataset

    Examples
    --------
    >>> ocean = kg.datasets.southern_ocean()
    >>> fine = xr.DataArray(np.ones((45, 360)), {"lat": np.arange(-89.0, -44), "lon": np.arange(360.0)})
    >>> kg.regrid(fine, like=ocean).shape == ocean.temperature.shape[-2:]
    True
    """
    source, target = _placed(field, "field"), _placed(like, "like")
    grid, new = require_grid(source, "regrid a field"), find_grid(target)
    if new is None:
        raise InputError(
            f"like= has no cells with a fixed latitude and longitude: it is on {tuple(like.dims)}. "
            "For regions, use regional_mean; for tracks, along."
        )
    if clashing := set(new.dims) & set(source.dims) - set(grid.dims):
        raise InputError(
            f"The field has a dimension {clashing.pop()!r} beside its grid, as has the new grid. Rename it."
        )
    warn_of_staged(source, "regrid")
    frame, notes = _frame(target, new), Notes(source.attrs)
    result = source.drop_dims(grid.dims).drop_vars(list(frame.coords), errors="ignore")
    for name, array in source.data_vars.items():
        if not set(grid.dims) & set(array.dims) or is_position(name, array.variable):
            continue
        if set(grid.dims) <= set(array.dims) and array.dtype.kind in "fiub":
            if isinstance(field, xr.Dataset) and is_area(name, array.variable):
                continue
            moved = xr.DataArray(ready_to_average(array.variable, name), name=name)
            with silenced():  # An ocean model has no cells over land, as expected.
                result[name] = regridded(moved, grid, new, frame, "other data", notes).variable
        elif not any(c.attrs.get("bounds", c.encoding.get("bounds")) == name for c in source.coords.values()):
            warn(
                f"{name!r} is not a field of numbers on the whole grid, and is left out.", MissingDataWarning
            )
    result = result.assign_coords(frame.coords).assign_attrs(notes.attrs)
    if isinstance(field, xr.Dataset):
        return result
    if not result.data_vars:
        raise InputError(f"The field holds {field.dtype}; give numbers.")
    return result[next(iter(result.data_vars))].rename(field.name)


def _placed(data: object, keyword: str) -> xr.Dataset:
    """Return an argument as a decoded dataset with positions in degrees."""
    if not isinstance(data, xr.Dataset | xr.DataArray):
        raise InputError(f"{keyword} is a {type(data).__name__}; give a DataArray or a Dataset.")
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="field" if data.name is None or data.name in data.coords else data.name)
    ds = decoded(data)
    widest = max(ds.data_vars, key=lambda name: ds.variables[name].ndim, default=None)
    return ds if widest is None else with_positions(ds, widest, Notes())


def _frame(target: xr.Dataset, grid: Grid) -> xr.Dataset:
    """Return the grid's coordinates, and a variable that shows how it is chunked."""
    names = {
        *(found.name for found in find_positions(target)),
        *(dim for dim in grid.dims if dim in target.coords),
    }
    coords = {name: target.variables[name].copy(deep=False) for name in target.variables if name in names}
    for coordinate in coords.values():
        coordinate.attrs.pop("bounds", None)
        coordinate.encoding = {}
    blank = xr.Variable(grid.dims, np.broadcast_to(0, grid.shape))
    for variable in target.data_vars.values():
        if variable.chunks is not None and set(grid.dims) <= set(variable.dims):
            blank = variable.variable.isel({dim: 0 for dim in variable.dims if dim not in grid.dims})
            break
    return xr.Dataset({"other data": blank}, coords)
