"""This module finds latitude and longitude, however a file names and shapes them."""

import re
from collections.abc import Hashable

import xarray as xr

from krillgrid.errors import InputError
from krillgrid.forcing.standardize.conventions import roles
from krillgrid.quantities import QUANTITIES

POSITION_ATTRS = {
    "lat": {"units": "degrees_north", "long_name": "latitude"},
    "lon": {"units": "degrees_east", "long_name": "longitude"},
}
# For files that do not follow CF.
_NAMES = {
    "latitude": (
        "lat", "latitude", "lats", "nav_lat", "tlat", "lat_rho", "geolat", "geolat_t", "lat2d", "gphit",
        "ylat", "latcell",
    ),
    "longitude": (
        "lon", "longitude", "lons", "long", "nav_lon", "tlong", "tlon", "lon_rho", "geolon", "geolon_t",
        "lon2d", "glamt", "xlon", "loncell",
    ),
}  # fmt: skip
_UNITS = {
    "latitude": r"(decimal[_ ])?(deg(ree)?s?|°)[_ ]?n(orth)?",
    "longitude": r"(decimal[_ ])?(deg(ree)?s?|°)[_ ]?e(ast)?",
}


def find_latitude(data: xr.Dataset | xr.DataArray) -> xr.DataArray | None:
    """Return the latitude of the forcing, of any shape, coordinate or variable; None if it has none."""
    return _find(data, "latitude")


def find_longitude(data: xr.Dataset | xr.DataArray) -> xr.DataArray | None:
    """Return the longitude of the forcing, of any shape, coordinate or variable; None if it has none."""
    return _find(data, "longitude")


def _find(data: xr.Dataset | xr.DataArray, axis: str) -> xr.DataArray | None:
    variables = dict(data.variables if isinstance(data, xr.Dataset) else data.coords.variables)
    fields = [variables[name] for name in QUANTITIES if name in variables]
    if isinstance(data, xr.DataArray):
        fields = [data.variable]
    bounds = {v.attrs.get("bounds", v.encoding.get("bounds")) for v in variables.values()}
    found = [name for name, v in variables.items() if name not in bounds and _is(axis, name, v)]

    # Staggered grids hold several. Each test narrows the choice if any of them passes it.
    dims = {dim for field in fields for dim in field.dims}
    listed = " ".join(str({**f.encoding, **f.attrs}.get("coordinates", "")) for f in fields).split()
    if fields:
        found = [name for name in found if set(variables[name].dims) <= dims or name in ("lat", "lon", axis)]
    for passing in (
        [name for name in found if set(variables[name].dims) <= dims],
        [name for name in found if name in listed and variables[name].ndim > 0],
        [name for name in found if name in data.dims],
        [name for name in found if str(name).lower() in _NAMES[axis]],
        [name for name in found if name == axis],
    ):
        found = [name for name in found if name in passing] or found
    if len(found) > 1:
        raise InputError(
            f"{' and '.join(map(repr, found))} could each be the {axis}. "
            "Drop those that do not belong to the forcing, with .drop_vars()."
        )
    return data[found[0]] if found else None


def is_position(name: Hashable, variable: xr.Variable) -> bool:
    return any(_is(axis, name, variable) for axis in _NAMES)


def names_position(name: Hashable, variable: xr.Variable) -> str | None:
    """Return "lat" or "lon" if a variable is described as one, in whatever units."""
    if variable.dtype.kind not in "fiu" or name in QUANTITIES:
        return None
    if str(variable.attrs.get("standard_name")).startswith(("grid_", "projection_")):
        return None
    units = str(variable.attrs.get("units", "")).strip().lower()
    for axis, names in _NAMES.items():
        if str(name).lower() in names or axis in roles(variable) or re.fullmatch(_UNITS[axis], units):
            return axis[:3]
    return None


def _is(axis: str, name: Hashable, variable: xr.Variable) -> bool:
    """Tell whether a variable is this axis, in degrees."""
    units = str(variable.attrs.get("units", "")).strip().lower()
    return names_position(name, variable) == axis[:3] and not re.fullmatch(
        r"rad.*|k?m|(kilo)?met(er|re)s?", units
    )


def find_positions(data: xr.Dataset | xr.DataArray) -> list[xr.DataArray]:
    """Return those of the latitude and the longitude that the data have."""
    return [found for axis in _NAMES if (found := _find(data, axis)) is not None]
