"""This module names the positions of opened forcing ``lat`` and ``lon``."""

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.forcing.grid.geometry import find_area, find_grid, positions_of
from krillgrid.forcing.standardize.horizontal import POSITION_ATTRS, find_latitude, find_longitude


def with_lat_lon(ds: xr.Dataset) -> xr.Dataset:
    """Make positions and cell areas coordinates in memory, so that regions need no compute."""
    ds = ds.drop_vars("palette", errors="ignore")
    for found, short, limit in ((find_latitude(ds), "lat", 90), (find_longitude(ds), "lon", 720)):
        if found is None or "region" in found.dims or isinstance(ds.indexes.get(found.name), pd.MultiIndex):
            continue
        values = positions_of(found, limit)
        values = found.values if found.chunks is None and not np.isnan(values).any() else values
        usual = POSITION_ATTRS[short]
        attrs = {
            "long_name": usual["long_name"],
            **{key: value for key, value in found.attrs.items() if key != "modulo"},
            "standard_name": usual["long_name"],
            "units": usual["units"],
        }
        if found.name != short and short in ds.dims:
            ds = ds.rename({short: "y" if short == "lat" else "x"})
        ds = ds.drop_vars([found.name, short], errors="ignore")
        dims = found.dims
        if dims == (found.name,) and found.name != short:
            ds, dims = ds.rename_dims({found.name: short}), (short,)
        ds = ds.assign_coords({short: (dims, values, attrs)})
    grid = find_grid(ds)
    if grid is None or not grid.dims:
        return ds
    name = find_area(ds, grid)
    return ds if name is None else ds.assign_coords({name: ds.variables[name].compute()})
