"""This module works out positions in degrees for grids that give a map projection or radians."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.chunks.lazy import read_axis
from krillgrid.errors import import_extra
from krillgrid.forcing.standardize.conventions import bounds_of, grid_mapping_of, roles
from krillgrid.forcing.standardize.horizontal import POSITION_ATTRS, is_position, names_position
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.units import is_unstated, linear_conversion


def with_positions(ds: xr.Dataset, field: Hashable, notes: Notes) -> xr.Dataset:
    """Add the positions of a field's cells, if the dataset only implies them."""
    dims = set(ds.variables[field].dims)
    on_cells = {name: v for name, v in ds.variables.items() if v.ndim and set(v.dims) <= dims}
    for name, variable in on_cells.items():
        short = names_position(name, variable)
        if short and re.fullmatch(r"rad(ians?)?", str(variable.attrs.get("units")).lower()):
            ds = _in_degrees(ds, name, short)
            notes.add(f"{name!r} was converted from radians to degrees.")
    if any(is_position(name, ds.variables[name]) for name in on_cells):
        return ds
    mapping = grid_mapping_of(ds, field)
    x, y = (_projected_axis(ds, dims, axis) for axis in "XY")
    if mapping is None or x is None or y is None:
        return ds
    attrs = ds.variables[mapping].attrs
    if attrs.get("grid_mapping_name") != "latitude_longitude":
        if (crs := _crs(attrs, mapping, notes)) is None:
            return ds
        if crs.is_projected or crs.is_derived:
            return _unprojected(ds, crs, mapping, x, y, notes)
    degrees = {x: POSITION_ATTRS["lon"], y: POSITION_ATTRS["lat"]}
    return ds.assign_coords({dim: (dim, ds[dim].values, attrs) for dim, attrs in degrees.items()})


def _in_degrees(ds: xr.Dataset, name: Hashable, short: str) -> xr.Dataset:
    bounds = bounds_of(ds, name)
    for key in {name, bounds} - {None}:
        variable = ds.variables[key]
        attrs = {**variable.attrs, "units": POSITION_ATTRS[short]["units"]}
        ds = ds.assign_coords({key: (variable.dims, np.degrees(read_axis(variable)), attrs)})
    return ds


def _projected_axis(ds: xr.Dataset, dims: set[Hashable], axis: str) -> Hashable | None:
    labelled = [dim for dim in dims if dim in ds.variables]
    found = [dim for dim in labelled if axis in roles(ds.variables[dim])]
    found = found or [dim for dim in labelled if re.fullmatch(rf"{axis}(c|grid)?", str(dim), re.IGNORECASE)]
    return found[0] if len(found) == 1 else None


def _crs(attrs: dict[Any, Any], mapping: Hashable, notes: Notes) -> Any:
    """Read a grid mapping, or warn and return None, since a run itself needs no positions."""
    try:
        return import_extra("pyproj", "raster").CRS.from_cf(attrs)
    except (ImportError, RuntimeError, KeyError, ValueError) as error:
        notes.warn(f"The cells have no positions, as the grid mapping {mapping!r} cannot be read: {error}")
        return None


def _unprojected(
    ds: xr.Dataset, crs: Any, mapping: Hashable, x: Hashable, y: Hashable, notes: Notes
) -> xr.Dataset:
    """Add the latitude and longitude of each cell of a projected grid."""
    axes = []
    for dim in (x, y):
        units, scale = ds.variables[dim].attrs.get("units"), 1.0
        if crs.is_projected and not is_unstated(units):
            conversion = linear_conversion(str(units).lower(), "m")
            if conversion is None:
                notes.warn(f"The cells have no positions, as {dim!r} has the units {units!r}, not a length.")
                return ds
            scale = conversion.scale / crs.axis_info[0].unit_conversion_factor
        axes.append(ds.variables[dim].values.astype(np.float64) * scale)
    notes.add(f"The positions were worked out from the grid mapping {mapping!r}.")
    globe = crs.geodetic_crs if crs.is_projected else crs.source_crs
    transformer = import_extra("pyproj", "raster").Transformer.from_crs(crs, globe, always_xy=True)
    positions = zip(("lon", "lat"), transformer.transform(*np.meshgrid(*axes)), strict=True)
    return ds.assign_coords(
        {
            name: ((y, x), np.where(np.isfinite(values), values, np.nan), POSITION_ATTRS[name])
            for name, values in positions
        }
    )
