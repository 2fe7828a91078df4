"""This module reads netCDF-3 (CDF-1, 2 and 5) by byte ranges.

The netCDF library reads what a short file lacks as zeros, and SciPy loads a remote file whole, in an
object that cannot be sent to a worker. The layout is in the NetCDF User's Guide, "File Format
Specifications".
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.errors import InputError
from krillgrid.files.location import Location
from krillgrid.files.xarray_internals import lazy_array

CLASSIC = b"CDF"

_TYPES = dict(enumerate(["i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"], start=1))
_WORTH_SKIPPING = 2**16  # bytes, for one more request


@dataclass(frozen=True)
class _Entry:
    """An entry says where one variable lies in the file."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attrs: dict[str, Any]
    begin: int
    step: int  # Bytes between positions on the first axis. Record variables take turns in the file.

    @property
    def row(self) -> int:
        return prod(self.shape[1:]) * self.dtype.itemsize

    @property
    def end(self) -> int:
        return self.begin + (prod(self.shape[:1]) - 1) * self.step + self.row if prod(self.shape) else 0


class Header:
    """The header lists a file's variables and attributes. A file shorter than it describes is refused."""

    def __init__(self, place: Location) -> None:
        self.place, self.size = place, place.fs.size(place.path)
        asked = 2**12 if place.is_local else 2**15
        self._content, self._at = place.fs.cat_file(place.path, start=0, end=asked), 0
        # A server without byte ranges sends the whole file, whatever is asked.
        self.has_ranges = self.size is not None and len(self._content) <= asked
        if not self.has_ranges:
            self._content = _whole(place)
            self.size = len(self._content)
        try:
            version = self._take(4)[3]
            self._width, self._offset_width = {1: (4, 4), 2: (4, 8), 5: (8, 8)}[version]
            records = self._number()
            self._dims = self._list(self._number)
            self.attrs = dict(self._list(self._attribute))
            self.entries = self._with_records(dict(self._list(self._variable)), records)
        except (LookupError, UnicodeDecodeError):
            raise InputError(f"{place!r} has a damaged netCDF header. Fetch it again.") from None
        self._require(max((entry.end for entry in self.entries.values()), default=0))

    def array(self, name: str) -> Any:
        return _Array(self.place, self.entries[name], self.has_ranges)

    def _require(self, size: int) -> None:
        if size > self.size:
            raise InputError(
                f"{self.place!r} is cut short: it has {self.size:,} bytes, and its header describes "
                f"at least {size:,}. Fetch it again."
            )

    def _take(self, count: int) -> bytes:
        """Return the next bytes of the header, and move past their padding."""
        start, self._at = self._at, self._at + count + -count % 4
        self._require(self._at)
        if self._at > len(self._content):
            self._content = self.place.fs.cat_file(self.place.path, start=0, end=min(4 * self._at, self.size))
        return bytes(self._content[start : start + count])

    def _number(self, width: int | None = None) -> int:
        return int.from_bytes(self._take(width or self._width), "big")

    def _list(self, item: Callable[[], Any]) -> list[tuple[str, Any]]:
        self._take(4)
        return [(self._take(self._number()).decode(), item()) for _ in range(self._number())]

    def _attribute(self) -> Any:
        dtype = np.dtype(_TYPES[self._number(4)])
        content = self._take(self._number() * dtype.itemsize)
        if dtype.kind == "S":
            return content.decode(errors="replace").replace("\0", "")
        values = np.frombuffer(content, dtype).astype(dtype.newbyteorder("="))
        return values[0] if values.size == 1 else values

    def _variable(self) -> _Entry:
        dims = [self._dims[self._number()] for _ in range(self._number())]
        attrs, dtype = dict(self._list(self._attribute)), np.dtype(_TYPES[self._number(4)])
        self._number()  # The stated size, which overflows in large files.
        names, shape = tuple(name for name, _ in dims), tuple(size for _, size in dims)
        entry = _Entry(names, shape, dtype, attrs, self._number(self._offset_width), 0)
        return replace(entry, step=entry.row)

    def _with_records(self, entries: dict[str, _Entry], records: int) -> dict[str, _Entry]:
        """Give the variables on the unlimited dimension their length and their stride."""
        growing = {name: entry for name, entry in entries.items() if entry.shape[:1] == (0,)}
        step = sum(entry.row + (-entry.row % 4 if len(growing) > 1 else 0) for entry in growing.values())
        if growing and records == 256**self._width - 1:  # Written as a stream, with the count left open.
            records = (self.size - min(entry.begin for entry in growing.values())) // step
        for name, entry in growing.items():
            entries[name] = replace(entry, shape=(records, *entry.shape[1:]), step=step)
        return entries


def open_classic(place: Location) -> xr.Dataset:
    """Open a file undecoded, reading only its axes."""
    header = Header(place)
    arrays = {name: header.array(name) for name in header.entries}
    variables = {
        name: xr.Variable(
            array.entry.dims,
            lazy_array(array.shape, array.dtype, array.__getitem__, slices_only=True),
            dict(array.entry.attrs),
        )
        for name, array in arrays.items()
    }
    return xr.Dataset(variables, attrs=header.attrs)


@lru_cache(maxsize=2)
def _whole(place: Location) -> bytes:
    return bytes(place.fs.cat_file(place.path))


class _Array:
    """This array fetches the bytes of a variable when it is sliced."""

    def __init__(self, place: Location, entry: _Entry, has_ranges: bool) -> None:
        self.place, self.entry, self.has_ranges = place, entry, has_ranges
        self.shape, self.dtype = entry.shape, entry.dtype.newbyteorder("=")

    def __getitem__(self, key: tuple[slice, ...]) -> NDArray[Any]:
        entry, shape = self.entry, self.shape or (1,)
        chosen = [np.arange(size)[k] for size, k in zip(shape, key or (slice(1),), strict=True)]
        values = np.empty([index.size for index in chosen], self.dtype)
        if values.size:
            strides = [
                entry.step,
                *(prod(shape[i + 1 :]) * self.dtype.itemsize for i in range(1, len(shape))),
            ]
            first = entry.begin + sum(int(index[0]) * n for index, n in zip(chosen, strides, strict=True))
            strides = [
                n * int(index[1] - index[0]) if index.size > 1 else 0
                for index, n in zip(chosen, strides, strict=True)
            ]
            # Inner axes are fetched in one piece for as long as the gaps in it are small.
            outer, span = len(shape), self.dtype.itemsize
            while outer and strides[outer - 1] - span < _WORTH_SKIPPING:
                outer -= 1
                span += (values.shape[outer] - 1) * strides[outer]
            pieces = list(np.ndindex(values.shape[:outer]))
            starts = [first + sum(i * n for i, n in zip(piece, strides, strict=False)) for piece in pieces]
            for piece, content in zip(pieces, self._fetch(starts, span), strict=True):
                values[piece] = np.ndarray(values.shape[outer:], entry.dtype, content, 0, strides[outer:])
        return values if self.shape else values.reshape(())

    def _fetch(self, starts: list[int], span: int) -> list[bytes]:
        place, ends = self.place, [start + span for start in starts]
        with place.credentials_hidden():
            if self.has_ranges:
                contents = list(place.fs.cat_ranges([place.path] * len(starts), starts, ends))
            else:
                contents = [_whole(place)[start : start + span] for start in starts]
            for content in contents:
                if isinstance(content, BaseException):
                    raise content
                if len(content) != span:
                    raise OSError(f"{place!r} has changed since it was opened. Open it again.")
        return contents
