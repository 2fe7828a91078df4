"""This module opens a netCDF file with its present contents, even if an older version is still open."""

from typing import Any

import xarray as xr

from krillgrid.errors import import_extra
from krillgrid.files.classic import CLASSIC, Header, open_classic
from krillgrid.files.headers import File, opened_hdf5
from krillgrid.files.joined import joined
from krillgrid.files.location import Location
from krillgrid.files.xarray_internals import library_lock

HDF5 = b"\x89HDF"


def group_paths(place: Location) -> list[str]:
    """Return the paths of the groups below the root of a netCDF-4 or HDF5 file."""
    names: list[str] = []
    with opened_hdf5(place) as file:
        file.visit(names.append)
        return [f"/{name}" for name in names if hasattr(file[name], "visit")]


def open_netcdf(place: Location, *, is_one_of_many: bool = False, group: str = "") -> xr.Dataset:
    """Open a file or a group of it undecoded and lazily, in a form that can be sent to workers."""
    is_classic = place.first_bytes().startswith(CLASSIC)
    settings: dict[str, Any] = {"decode_cf": False, "cache": False, "group": group or None}
    if place.is_local:
        if is_classic:
            Header(place)  # Refuses a file that is cut short.
        # From 2026.12, xarray shares one handle for each path under its default lock, and so gives the old
        # contents of a file that was replaced while open. A new wrapper of the same locks is not shared.
        ds = xr.open_dataset(place.path, engine="netcdf4", lock=library_lock(), **settings)
    elif is_classic:
        return open_classic(place)
    else:
        import_extra("h5netcdf", "cloud")
        ds = xr.open_dataset(place.fs.open(place.path, "rb"), engine="h5netcdf", **settings)
    files = [File.at(place)] if is_one_of_many and place.is_local else None
    for name, variable in list(ds.data_vars.variables.items()):
        if variable.ndim > 1 and variable.dtype.kind in "fiu":
            ds[name] = joined(variable, f"{group}/{name}".lstrip("/"), files)
    return ds
