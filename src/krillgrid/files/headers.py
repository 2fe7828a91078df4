"""This module opens local netCDF files for only a moment, so that thousands can be joined.

An open file keeps megabytes of chunks, and the netCDF library reads up to 4 MB to open one. So headers and
numbers are read with h5py or by byte ranges, and the library is left for what those cannot read.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krillgrid.files.classic import CLASSIC, Header
from krillgrid.files.hdf5_chunks import hdf5_reader
from krillgrid.files.location import Location, read_range
from krillgrid.files.xarray_internals import library_lock

Window = tuple[slice, ...]

# How netCDF-4 keeps its dimensions in HDF5.
_BOOKKEEPING = {"CLASS", "NAME", "REFERENCE_LIST", "_Netcdf4Dimid", "_Netcdf4Coordinates"}
_ONLY_A_DIMENSION = b"This is a netCDF dimension but not a netCDF variable"


@dataclass(frozen=True)
class Stored:
    """This describes one variable as the file stores it."""

    dims: tuple[str, ...]
    attrs: dict[str, Any]
    chunks: tuple[int, ...] | None
    array: Any  # It has a shape and a dtype, and is read by slicing.


@dataclass(frozen=True)
class File:
    """This names a local netCDF file, and notices if it changes after it was first opened."""

    place: Location
    version: tuple[int, int]
    is_classic: bool

    @classmethod
    def at(cls, place: Location) -> "File":
        return cls(place, _version(place), read_range(place.path, 0, 3) == CLASSIC)

    @contextmanager
    def variables(self) -> Iterator[dict[str, Stored] | None]:
        """Open the file and give its variables, or None if it is not a plain netCDF file."""
        if self.is_classic:
            header = Header(self.place)
            yield {n: Stored(e.dims, e.attrs, None, header.array(n)) for n, e in header.entries.items()}
            return
        with ExitStack() as stack:
            found = None
            with suppress(ImportError, OSError, LookupError, TypeError, ValueError, AttributeError):
                found = _hdf5_variables(stack.enter_context(opened_hdf5(self.place)))
            yield found

    def read(self, name: str, windows: list[Window], take: Callable[[int, NDArray[Any]], None]) -> None:
        """Give `take` the number and the values of each window of a variable."""
        if _version(self.place) != self.version:
            raise OSError(f"{self.place!r} has changed since it was opened. Open it again.")

        def take_all(read: Callable[[Window], NDArray[Any]]) -> None:
            for number, window in enumerate(windows):
                block = read(window)
                if block.shape != tuple(part.stop - part.start for part in window):
                    raise OSError(f"{self.place!r} holds only a part of {name!r}.")
                take(number, block)

        if self.is_classic:
            return take_all(Header(self.place).array(name).__getitem__)
        with suppress(ImportError, OSError, KeyError), hdf5_reader(self.place.path, name) as read:
            return take_all(read)
        import netCDF4

        with library_lock(), netCDF4.Dataset(self.place.path) as file:
            file.set_auto_maskandscale(False)
            file.set_auto_chartostring(False)
            take_all(file[name].__getitem__)


@contextmanager
def opened_hdf5(place: Location) -> Iterator[Any]:
    """Open a local or remote file with h5py, for as long as the block lasts."""
    import h5py  # type: ignore[import-untyped]

    source = nullcontext(place.path) if place.is_local else place.fs.open(place.path, "rb")
    with source as opened, library_lock(), h5py.File(opened, "r") as file:
        yield file


def _version(place: Location) -> tuple[int, int]:
    status = os.stat(place.path)
    return status.st_size, status.st_mtime_ns


def _hdf5_variables(file: Any) -> dict[str, Stored]:
    """List the variables through h5py's low-level interface, which is several times as quick."""
    import h5py

    found = {}
    for key in file.id:
        handle, name, attrs = h5py.h5o.open(file.id, key), key.decode(), {}
        if not isinstance(handle, h5py.h5d.DatasetID):
            continue
        for index in range(h5py.h5a.get_num_attrs(handle)):
            attribute = h5py.h5a.open(handle, index=index)
            if (label := attribute.name.decode()) in _BOOKKEEPING - {"NAME"}:
                continue
            if (shape := attribute.shape) is not None:
                attrs[label] = np.empty(shape, attribute.dtype)
                attribute.read(attrs[label])
        scale = attrs.pop("NAME", None)
        if scale is not None and scale.item().startswith(_ONLY_A_DIMENSION):
            continue
        array = h5py.Dataset(handle, readonly=True)
        links = attrs.pop("DIMENSION_LIST", ())
        dims = tuple(h5py.h5r.get_name(link[0], file.id).decode().lstrip("/") for link in links)
        dims = dims if scale is None else (name,)
        if len(dims) != array.ndim or name.startswith("_nc4_non_coord_"):
            raise ValueError(name)
        found[name] = Stored(dims, {k: _plain(v) for k, v in attrs.items()}, array.chunks, array)
    return found


def _plain(values: NDArray[Any]) -> Any:
    """Turn an HDF5 attribute into the number or text that netCDF would give."""
    value = values.item() if values.size == 1 else values
    return value.decode(errors="replace") if isinstance(value, bytes) else value
