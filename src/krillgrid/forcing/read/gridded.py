"""This module opens paths, patterns and addresses as undecoded datasets that have read nothing yet."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.errors import InputError, MissingDataWarning
from krillgrid.files.classic import CLASSIC
from krillgrid.files.location import UNFINISHED, Location, concurrently
from krillgrid.files.netcdf import HDF5, group_paths, open_netcdf
from krillgrid.files.patterns import matching_paths
from krillgrid.forcing.read.groups import GROUP, chosen_group, holds_forcing
from krillgrid.forcing.read.raster import TIFF_STARTS, open_geotiff
from krillgrid.forcing.read.uv_products import open_omi
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.variable_names import find_variable

NETCDF_STARTS = (HDF5, CLASSIC)

_ZARR_MARKERS = ("zarr.json", ".zmetadata", ".zgroup")
_HDF4 = b"\x0e\x03\x13\x01"
_GRIDDED_SUFFIXES = (".nc", ".nc4", ".he5", ".tif", ".tiff")
_FILE_SUFFIXES = (*_GRIDDED_SUFFIXES, ".csv", ".tsv", ".txt", ".xlsx", ".gz", ".json")
_MISSING = ("_FillValue", "missing_value")
_NO_MEASUREMENT = 1e9
_NEVER_ALL_ZERO = ("temperature", "chlorophyll")


class Closer:
    """This closes the datasets. Unlike an ExitStack, it can be pickled with the result."""

    def __init__(self, datasets: list[xr.Dataset]) -> None:
        self.datasets = datasets

    def __call__(self) -> None:
        for ds in self.datasets:
            ds.close()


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
            found = [place / name for name in children if name.endswith((".nc", ".nc4", ".he5"))]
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
    markers = (place / marker for marker in _ZARR_MARKERS)
    return any(map(Location.is_file, markers) if place.is_local else concurrently(Location.is_file, markers))


def version_of(place: Location) -> list[str] | None:
    """Return marks that change whenever the file or store does, or None if there is no telling."""
    with place.credentials_hidden():
        if _is_opendap(place) or _references_in(place):
            return None
        return place.marks(_ZARR_MARKERS if place.is_web and is_zarr(place) else None)


def _is_opendap(place: Location) -> bool:
    return place.is_web and re.search("/(dodsC|opendap)/", place.address) is not None


def _references_in(place: Location) -> bytes | None:
    """Return the content of a file that holds Kerchunk's references in JSON, or None for any other."""
    if place.suffix != ".json" or not place.is_file():
        return None
    content = place.read() or b""
    return content if re.search(rb'"(refs|\.zgroup)"\s*:', content) else None


def open_gridded(
    place: Location,
    chosen: Mapping[str, str | None],
    notes: Notes,
    *,
    is_one_of_many: bool,
    group: str | None = None,
) -> xr.Dataset | None:
    """Open a netCDF file, a GeoTIFF or a Zarr store. Return None for anything else, which may be a table."""
    with place.credentials_hidden():
        if _is_opendap(place):
            return xr.open_dataset(place.address, engine="netcdf4", decode_cf=False, cache=False, group=group)
        if is_zarr(place):
            if place.suffix in (".parq", ".parquet") and b'"record_size"' in (
                (place / ".zmetadata").read() or b""
            ):
                raise InputError(
                    f"{place!r} holds Kerchunk references in Parquet. Install kerchunk, and pass "
                    f"xr.open_dataset({repr(place)!r}, engine='kerchunk', chunks={{}})."
                )
            return open_store(place, chosen, notes, group)
        if references := _references_in(place):
            from krillgrid.files.zarr_stores import reference_store

            return open_store(reference_store(references, place), chosen, notes, group, repr(place))
        start = place.first_bytes()
        if start.startswith(_HDF4):
            raise InputError(
                f"{place!r} is HDF4, which cannot be read. Download the product as netCDF, or convert the "
                "file with the HDF Group's h4tonccf_nc4."
            )
        if group is not None and not start.startswith(HDF5):
            raise InputError(f"{place!r} is of a format that has no groups. Leave group out.")
        try:
            if start.startswith(HDF5) and chosen:
                return _open_hdf5(place, chosen, group, is_one_of_many)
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


def _open_hdf5(
    place: Location, chosen: Mapping[str, str | None], group: str | None, is_one_of_many: bool
) -> xr.Dataset:
    """Open the part of a netCDF-4 or HDF5 file that holds the forcing."""
    if place.suffix == ".he5" and (omi := open_omi(place, chosen["uv"])) is not None:
        return omi
    root = open_netcdf(place, is_one_of_many=is_one_of_many)
    if _is_enough(root, chosen, group, is_one_of_many):
        return root
    paths = group_paths(place)
    if not paths and group is None:
        return root
    with ExitStack() as opened:
        groups = {"/": opened.enter_context(root)}
        if (omi := open_omi(place, chosen["uv"])) is not None:  # It has been renamed.
            return omi
        for path in paths:
            groups[path] = opened.enter_context(open_netcdf(place, is_one_of_many=is_one_of_many, group=path))
        ds = chosen_group(groups, group, chosen, repr(place))
        opened.pop_all()
    ds.set_close(Closer(list(groups.values())))
    return ds


def _is_enough(
    root: xr.Dataset, chosen: Mapping[str, str | None], group: str | None, is_one_of_many: bool
) -> bool:
    """Tell whether the groups below a root need no search. One of many files may describe only the grid."""
    return group is None and (
        not chosen or (is_one_of_many and bool(root.data_vars)) or holds_forcing(root, chosen)
    )


def open_store(
    source: Any, chosen: Mapping[str, str | None], notes: Notes, group: str | None, label: str = ""
) -> xr.Dataset:
    """Open the group that holds the forcing in a Zarr store, given as a Location or as a Store."""
    import zarr

    from krillgrid.files.zarr_stores import WholeStore

    store = WholeStore(source, label)
    settings: dict[str, Any] = {"engine": "zarr", "decode_cf": False, "cache": False}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*onsolidated metadata|Object at .* is not recognized")
        try:
            root = zarr.open_group(store, mode="r")
        except (FileNotFoundError, zarr.errors.GroupNotFoundError):
            raise InputError(
                f"There is no finished Zarr group in {store.label}. If its save was interrupted, repeat it "
                "with resume=True. If it is Icechunk's, commit the session that wrote it."
            ) from None
        ds = xr.open_dataset(store, **settings)  # type: ignore[arg-type]
        groups, home = {"/": ds}, root
        if not _is_enough(ds, chosen, group, False):
            below = {
                f"/{path}": node
                for path, node in root.members(max_depth=None)
                if isinstance(node, zarr.Group)
            }
            groups |= {path: xr.open_dataset(store, group=path, **settings) for path in sorted(below)}  # type: ignore[arg-type]
            if below or group is not None:
                ds = chosen_group(groups, group, chosen, store.label)
                home = below.get(ds.encoding[GROUP], root)
    for name, variable in ds.variables.items():
        # Zarr 2 fills unwritten chunks with 0 by default, which xarray takes to mean that 0 is missing.
        if variable.attrs.get("_FillValue") == 0 and root.metadata.zarr_format == 2:
            del variable.attrs["_FillValue"]
            notes.add(f"The store's fill value for {name!r} is 0, which was kept as a real value.")
    # An absent chunk reads as the fill value, whether it was never copied or left out for holding only that.
    for name, quantity in _quantities_in(ds, chosen).items():
        array: Any = home[name]
        attrs, fill = ds[name].attrs, array.fill_value or 0
        if np.isnan(fill) or any(fill in np.ravel(attrs.get(key, [])) for key in _MISSING):
            continue
        value = float(np.ravel(fill * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0))[0])
        if abs(value) >= _NO_MEASUREMENT:
            continue
        if value != 0 or quantity in _NEVER_ALL_ZERO:
            store.fills[array.path] = f"{value:g}"
        elif not getattr(source, "is_web", False) and (absent := array.nchunks - array.nchunks_initialized):
            notes.warn(
                f"{absent} of the {array.nchunks} chunks of {name!r} are not in {store.label}, and read as "
                "0. That is right if the writer left out chunks of zeros; if not, copy the store again.",
                MissingDataWarning,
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
