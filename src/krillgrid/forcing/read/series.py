"""This module opens local netCDF files as one if they differ only in their dates and values.

Only the first is opened by xarray and interpreted. The others are compared with it by their headers,
which takes a small part of the time.
"""

import hashlib
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.arrays import Floats
from krillgrid.files.headers import File, Stored
from krillgrid.files.joined import joined
from krillgrid.files.location import Location
from krillgrid.files.netcdf import open_netcdf
from krillgrid.forcing.read.stacking import COVERAGE
from krillgrid.forcing.standardize.dates import decode

_DATED = re.compile(r"(?i)\s*(day|hour|minute|second)s? since ")
_TIME_ATTRS = ("calendar", "calendar_type", "bounds")
_NOT_PLAIN = {"climatology", "climo_period", "modulo", "scale_factor", "add_offset"}
_POSITION = re.compile(r"degrees?_?(north|east)")


@dataclass(frozen=True)
class Outline:
    """Files of one `kind` can be joined along `dim`."""

    file: File
    kind: Hashable
    dim: str
    attrs: dict[str, Any]  # of the time axis
    steps: dict[str, NDArray[Any]]  # The time axis, its bounds, and whatever else has one value a step.


def outline(place: Location) -> Outline | None:
    """Describe a netCDF file that has one plain time axis; return None for any other."""
    file = File.at(place)
    with file.variables() as variables:
        try:
            return _outline(file, variables) if variables else None
        except OSError:
            return None


def _outline(file: File, variables: dict[str, Stored]) -> Outline | None:
    axes = [n for n, v in variables.items() if v.dims == (n,) and _DATED.match(str(v.attrs.get("units")))]
    if len(axes) != 1:
        return None
    dim, steps = axes[0], {}
    time, length = variables[dim].attrs, variables[dim].array.shape[0]
    on_it = {name for name, v in variables.items() if dim in v.dims} - {dim, time.get("bounds")}
    if not length or not on_it or _NOT_PLAIN & set(time):
        return None
    kind: list[object] = []
    for name, variable in variables.items():
        dims, attrs, array = variable.dims, variable.attrs, variable.array
        sizes, whole = dict(zip(dims, array.shape, strict=True)), (slice(None),) * len(dims)
        if array.dtype.kind not in "fiuS" or sizes.pop(dim, length) != length:
            return None
        # Each file may count from an origin of its own.
        is_time = name in (dim, time.get("bounds")) and attrs.get("units") in (None, time["units"])
        stated = {k: v for k, v in attrs.items() if (k in _TIME_ATTRS if is_time else k != "actual_range")}
        kind += [name, dims, sizes, {key: np.asarray(value).tolist() for key, value in stated.items()}]
        kind.append(None if is_time else array.dtype.str)
        if dim not in dims:
            if len(dims) > 1 and _POSITION.match(str(stated.get("units"))):
                # One row tells curvilinear grids apart.
                whole = (slice(array.shape[0] // 2, array.shape[0] // 2 + 1), *whole[1:])
            kind.append(hashlib.sha256(np.asarray(array[whole]).tobytes()).hexdigest())
        elif dims[0] == dim and list(sizes.values()) in ([], [2]):
            steps[name] = array[whole]
            if sizes and not is_time:  # These may be bounds, which would share that origin.
                kind.append(time["units"])
        else:
            kind.append(variable.chunks)
    return Outline(file, repr(kind), dim, time, steps)


def open_series(outlines: Sequence[Outline]) -> xr.Dataset:
    """Open the files undecoded and lazily, like a single file with all the steps."""
    first = outlines[0]
    dim, bounds = first.dim, first.attrs.get("bounds")
    with open_netcdf(first.file.place) as ds:
        variables = {str(name): variable.to_base_variable() for name, variable in ds.variables.items()}
        attrs = {key: value for key, value in ds.attrs.items() if key not in sum(COVERAGE, ())}
    steps = [dict(each.steps) for each in outlines]
    for each, own in zip(outlines, steps, strict=True):
        if each.attrs["units"] != first.attrs["units"]:
            own |= {n: _recounted(own[n], each.attrs, first.attrs) for n in (dim, bounds) if n in own}
    order = np.argsort([own[dim][0] for own in steps], kind="stable")
    files, lengths = [outlines[i].file for i in order], [steps[i][dim].size for i in order]
    for name, variable in variables.items():
        if name in first.steps:
            values = np.concatenate([steps[i][name] for i in order])
            variables[name] = xr.Variable(variable.dims, values, variable.attrs)
        elif dim in variable.dims:
            variables[name] = joined(variable, name, files, dim, lengths)
        elif variable.ndim > 1:
            variables[name] = joined(variable, name, [first.file])
    series = xr.Dataset(variables, attrs=attrs)
    series.set_close(ds.close)
    return series


def _recounted(values: NDArray[Any], attrs: dict[str, Any], like: dict[str, Any]) -> Floats:
    """Convert times to the units of `like`."""
    origin, later = (_seconds(date) for date in decode(np.array([0, 1]), like, "time"))
    seconds = np.reshape([_seconds(date) for date in decode(values, attrs, "time").flat], values.shape)
    return np.asarray((seconds - origin) / (later - origin), dtype=np.float64)


def _seconds(date: Any) -> float:
    """Count seconds from 1970 for NumPy's and cftime's dates alike, since a series can have both."""
    if isinstance(date, np.datetime64):
        return float((date - np.datetime64("1970")) / np.timedelta64(1, "s"))
    epoch = date.replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
    return float((date - epoch).total_seconds())
