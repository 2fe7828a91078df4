"""This module opens paths, patterns and addresses as undecoded datasets that have read nothing yet."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.errors import InputError
from krillgrid.files.classic import CLASSIC
from krillgrid.files.location import UNFINISHED, Location
from krillgrid.files.netcdf import HDF5, open_netcdf
from krillgrid.files.patterns import matching_paths
from krillgrid.forcing.read.raster import TIFF_STARTS, open_geotiff
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.variable_names import find_variable

NETCDF_STARTS = (HDF5, CLASSIC)

_ZARR_MARKERS = ("zarr.json", ".zmetadata", ".zgroup")
_GRIDDED_SUFFIXES = (".nc", ".nc4", ".tif", ".tiff")
_FILE_SUFFIXES = (*_GRIDDED_SUFFIXES, ".csv", ".tsv", ".txt", ".xlsx", ".gz")
_MISSING = ("_FillValue", "missing_value")
_NO_MEASUREMENT = 1e9
_NEVER_ALL_ZERO = ("temperature", "chlorophyll")


def as_sources(source: Any) -> Sequence[Any]:
    """Return one source or several as a list of at least one."""
    if isinstance(source, str) or not isinstance(source, Sequence):
        return [source]
    if not source:
        raise InputError("The list of files is empty. Check the pattern that made it.")
    return source


def expand(source: str | os.PathLike[str], options: Mapping[str, Any] | None) -> list[Location]:
    """Return the files or stores that a path, a pattern or a folder of netCDF or GeoTIFF files stands for."""
    place = Location.parse(source, options)
    with place.credentials_hidden():
        if place.is_web or place.is_file() or is_zarr(place):
            return [place]
        if (place / UNFINISHED).is_file():
            raise InputError(
                f"{place!r} is incomplete: it is still being written, or that was interrupted. "
                "To finish it, repeat the call of stage_forcing, or that of save with resume=True."
            )
        if children := place.children():
            found = [place / name for name in children if name.endswith((".nc", ".nc4"))]
            found = found or [place / name for name in children if name.lower().endswith((".tif", ".tiff"))]
        elif place.is_local:
            found = [Location.parse(path, None) for path in matching_paths(place.path)]
        else:
            paths = sorted(place.fs.glob(place.path))
            found = [
                Location(place.fs, path, place.fs.unstrip_protocol(path), place.options) for path in paths
            ]
    if not found:
        raise FileNotFoundError(f"There is no file, Zarr store or folder of netCDF files at {place!r}.")
    return found


def is_zarr(place: Location) -> bool:
    if place.is_web and (place.suffix in _FILE_SUFFIXES or place.suffix == ".zarr" or "?" in place.address):
        return place.suffix == ".zarr"
    if place.is_web:  # Some servers answer any address with a page.
        markers = (place / marker for marker in _ZARR_MARKERS)
        return any(file.is_file() and file.first_bytes().lstrip().startswith(b"{") for file in markers)
    return any((place / marker).is_file() for marker in _ZARR_MARKERS)


def version_of(place: Location) -> list[str] | None:
    """Return marks that change whenever the file or store does, or None if there is no telling."""
    with place.credentials_hidden():
        if _is_opendap(place):
            return None
        return place.marks(_ZARR_MARKERS if place.is_web and is_zarr(place) else None)


def _is_opendap(place: Location) -> bool:
    return place.is_web and re.search("/(dodsC|opendap)/", place.address) is not None


def open_gridded(
    place: Location, chosen: Mapping[str, str | None], notes: Notes, *, is_one_of_many: bool
) -> xr.Dataset | None:
    """Open a netCDF file, a GeoTIFF or a Zarr store. Return None for anything else, which may be a table."""
    with place.credentials_hidden():
        if _is_opendap(place):
            return xr.open_dataset(place.address, engine="netcdf4", decode_cf=False, cache=False)
        if is_zarr(place):
            return _open_zarr(place, chosen, notes)
        start = place.first_bytes()
        try:
            if start.startswith(NETCDF_STARTS):
                return open_netcdf(place, is_one_of_many=is_one_of_many)
            if start.startswith(TIFF_STARTS):
                return open_geotiff(place, notes)
        except (ConnectionError, PermissionError):
            raise
        except OSError as error:
            raise InputError(
                f"{place!r} cannot be read ({error}). It may be cut short: fetch it again."
            ) from error
        if place.suffix in (*_GRIDDED_SUFFIXES, ".hdf", ".grib", ".grb"):
            kind = "a GeoTIFF" if "tif" in place.suffix else "netCDF"
            raise InputError(
                f"{place!r} is not {kind}: it starts with {start[:4]!r}. Download or convert it again."
            )
        return None


def _open_zarr(place: Location, chosen: Mapping[str, str | None], notes: Notes) -> xr.Dataset:
    import zarr

    from krillgrid.files.zarr_stores import WholeStore

    store = WholeStore(place)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*onsolidated metadata")
        ds = xr.open_dataset(store, engine="zarr", decode_cf=False, cache=False)  # type: ignore[arg-type]
        group = zarr.open_group(store, mode="r")
    for name, variable in ds.variables.items():
        # Zarr 2 fills unwritten chunks with 0 by default, which xarray takes to mean that 0 is missing.
        if variable.attrs.get("_FillValue") == 0 and group.metadata.zarr_format == 2:
            del variable.attrs["_FillValue"]
            notes.add(f"The store's fill value for {name!r} is 0, which was kept as a real value.")
    # An absent chunk reads as the fill value, whether it was never copied or left out for holding only that.
    for name, quantity in _quantities_in(ds, chosen).items():
        array: Any = group[name]
        attrs, fill = ds[name].attrs, array.fill_value or 0
        if np.isnan(fill) or any(fill in np.ravel(attrs.get(key, [])) for key in _MISSING):
            continue
        value = float(np.ravel(fill * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0))[0])
        if abs(value) >= _NO_MEASUREMENT:
            continue
        if value != 0 or quantity in _NEVER_ALL_ZERO:
            store.fills[name] = f"{value:g}"
        elif not place.is_web and (absent := array.nchunks - array.nchunks_initialized):
            notes.warn(
                f"{absent} of the {array.nchunks} chunks of {name!r} are not in {place!r}, and read as 0. "
                "That is right if the writer left out chunks of zeros; if not, copy the store again."
            )
    return ds


def _quantities_in(ds: xr.Dataset, chosen: Mapping[str, str | None]) -> dict[str, str]:
    found = {"food": "chlorophyll"} if "food" in ds else {}
    for quantity, name in chosen.items():
        with suppress(InputError):  # It is raised again, with the file's name, when the dataset is read.
            if (own := find_variable(ds, quantity, name if name in ds else None)) is not None:
                found[str(own)] = quantity
    return {
        name: quantity for name, quantity in found.items() if ds[name].dtype.kind in "fiu" and ds[name].ndim
    }
