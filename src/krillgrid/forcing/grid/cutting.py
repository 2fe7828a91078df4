"""This module cuts a grid to a box."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from krillgrid.arrays import Data, Indices
from krillgrid.chunks.sources import with_checked_source, with_checked_sources
from krillgrid.errors import InputError
from krillgrid.forcing.grid.geometry import extent_text, grid_variables, require_grid
from krillgrid.forcing.grid.shapes import Box, as_box
from krillgrid.forcing.standardize.horizontal import find_longitude


def cut_to_box(data: Data, box: Sequence[float] | str) -> Data:
    """Keep the cells whose centres lie in a box, without averaging.

    Parameters
    ----------
    data
        Forcing or results on a grid.
    box
        ``(west, east, south, north)``, which may cross 180°, or the name of a region.

    Returns
    -------
    On a regular grid, the rows and columns in the box, with longitudes that rise from its western edge. On a
    curvilinear grid, the rows and columns that touch the box, NaN outside it.

    Examples
    --------
    >>> field = xr.DataArray(np.zeros((2, 4)), coords={"lat": [-60, -50], "lon": [0, 90, 180, 270]})
    >>> field.krill.cut_to_box((-100, 10, -70, -55)).lon.values
    array([-90.,   0.])
    """
    edges = as_box(box)
    data = with_checked_source(data) if isinstance(data, xr.DataArray) else with_checked_sources(data)
    data = rows_and_columns(data, edges)
    grid = require_grid(data, "cut out a box")
    inside = xr.DataArray(edges.contains(grid.longitude, grid.latitude), dims=grid.dims)
    if inside.all():
        return data
    if isinstance(data, xr.DataArray):
        return data.where(inside)
    geometry = grid_variables(data, grid)
    fields = [name for name, v in data.data_vars.items() if set(grid.dims) <= set(v.dims)]
    return data.assign({name: data[name].where(inside) for name in fields if name not in geometry})


def rows_and_columns(data: Data, box: Box) -> Data:
    """Return the part of the grid that touches a box.

    Nothing is read, not even from a file opened without dask.
    """
    grid = require_grid(data, "cut out a box")
    if grid.regular:
        eastward = box.eastward(grid.longitude[0])
        columns = np.unique(eastward.round(6), return_index=True)[1]
        chosen = [np.flatnonzero(box.spans_latitude(grid.latitude[:, 0]))]
        chosen.append(columns[box.spans_longitude(grid.longitude[0, columns])])
    else:
        inside = box.contains(grid.longitude, grid.latitude)
        chosen = [np.unique(places) for places in np.nonzero(inside)]
        if len(chosen) == 2 and chosen[1].size and (chosen[1][0], chosen[1][-1]) == (0, grid.shape[1] - 1):
            # The box lies across the seam of the grid: put its two sides together.
            gaps = np.flatnonzero(np.diff(chosen[1]) > 1)
            chosen[1] = np.roll(chosen[1], -gaps[0] - 1) if gaps.size == 1 else chosen[1]
    if not all(index.size for index in chosen):
        raise InputError(
            f"No cell centre lies in the box ({box.west:g}, {box.east:g}, {box.south:g}, {box.north:g}), "
            f"as (west, east, south, north). The grid spans {extent_text(grid)}."
        )
    cut = data.isel({dim: _as_slice(index) for dim, index in zip(grid.dims, chosen, strict=True)})
    longitude = find_longitude(cut)
    if grid.regular and longitude is not None and (eastward != grid.longitude[0])[chosen[1]].any():
        attrs = {
            key: value for key, value in longitude.attrs.items() if "range" not in key and "valid" not in key
        }
        cut = cut.assign_coords({longitude.name: (longitude.dims, eastward[chosen[1]], attrs)})
    return cut


def _as_slice(index: Indices) -> slice | Indices:
    return slice(int(index[0]), int(index[-1]) + 1) if (np.diff(index) == 1).all() else index
