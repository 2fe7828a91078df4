"""This module joins the files of a series in time, without reading them and without a task for each."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from krillgrid.errors import InputError
from krillgrid.files.joined import end_to_end
from krillgrid.files.xarray_internals import Key
from krillgrid.forcing.standardize.axes import with_band_labels
from krillgrid.forcing.standardize.dates import find_time, holds_dates, in_one_calendar, interval_starts
from krillgrid.forcing.standardize.dimensions import named_as
from krillgrid.forcing.standardize.horizontal import find_positions
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.split_time import unfolded
from krillgrid.forcing.standardize.time_axis import with_dates
from krillgrid.quantities import QUANTITIES

COVERAGE = (
    ("time_coverage_start", "time_coverage_end"),
    ("start_time", "stop_time"),
    ("start_date", "end_date"),
)


def stack_files(files: Sequence[tuple[str, xr.Dataset]], notes: Notes) -> xr.Dataset:
    """Join named datasets of the same quantities in the order given. A lone file is dated likewise."""
    field = next(quantity for quantity in QUANTITIES if quantity in files[0][1])
    files = [(label, unfolded(with_band_labels(ds, field), field, notes)) for label, ds in files]
    name, first = files[0]
    dims = first[field].dims
    has_axis = find_time(first, dims) or {"month", "day of year", "season", "band"} & set(map(named_as, dims))
    if len(files) == 1 and (has_axis or _stated_date(first, notes) is None):
        return first
    parts = [_dated(label, ds, field, notes) for label, ds in files]
    first, dates = parts[0]
    dim = dates.dims[0]
    for (label, _), (ds, others) in zip(files[1:], parts[1:], strict=True):
        if others.dims != dates.dims or _joined([dates[:1], others[:1]]) is None:
            raise InputError(f"{label} and {name} have different calendars or time axes. Open them apart.")
        if not _same_grid(first, ds, field, dim):
            raise InputError(f"{label} has another grid or other depths than {name}. Open them apart.")

    lengths = [len(own) for _, own in parts]
    moving = {
        key: _stacked([ds.variables[key] for ds, _ in parts], dim, lengths)
        for key, variable in first.variables.items()
        if (dim in variable.dims or key in QUANTITIES)
        and (key in first.data_vars or (variable.ndim > 1 and variable.dtype.kind == "f"))
        and all(key in ds and ds.variables[key].dims == variable.dims for ds, _ in parts)
    }
    fixed = first.drop_dims([dim], errors="ignore").drop_vars([dim, *moving], errors="ignore")
    fixed.attrs = {key: value for key, value in fixed.attrs.items() if key not in sum(COVERAGE, ())}
    if len(files) > 1:
        notes.add(f"{len(files)} files were joined in time.")
    joined = fixed.assign_coords({dim: (dim, _joined([own for _, own in parts]), dates.attrs)}).assign(moving)
    return joined.set_coords([key for key in moving if key in first.coords])


def _joined(parts: list[xr.Variable]) -> NDArray[Any] | None:
    """Join the dates of several files, or return None if their calendars differ."""
    if len({type(part.values[0]) for part in parts}) == 1 or all(part.dtype.kind in "fiu" for part in parts):
        return np.concatenate([part.values for part in parts])
    return in_one_calendar(np.array([date for part in parts for date in part.to_index()], dtype=object))


def _dated(label: str, ds: xr.Dataset, field: str, notes: Notes) -> tuple[xr.Dataset, xr.Variable]:
    """Return a file with its dates, from its axis, a scalar time or its attributes."""
    if "month" in ds[field].dims:
        return ds, ds.variables["month"]
    found = find_time(ds, ds[field].dims)
    if found is not None and found[1] in ds.variables:
        ds = with_dates(ds, *found, notes)
        return ds, ds.variables[found[0]]
    scalar = ds.variables.get("time")
    if scalar is not None and scalar.size == 1 and holds_dates(scalar):
        axis = xr.Dataset(coords={"time": ("time", scalar.values.reshape(1), scalar.attrs)})
        if (bounds := scalar.attrs.get("bounds")) in ds.variables:
            axis[bounds] = (("time", "ends"), ds[bounds].values.reshape(1, -1))
        dates = with_dates(axis, "time", "time", notes).variables["time"]
        return ds.drop_vars([bounds], errors="ignore"), dates
    stated = _stated_date(ds, notes)
    if stated is None:
        raise InputError(
            f"{label} carries no date: it has neither a time axis nor the attributes time_coverage_start and "
            "time_coverage_end. Join such files with xarray, and assign their dates."
        )
    return ds, stated


def _stated_date(ds: xr.Dataset, notes: Notes) -> xr.Variable | None:
    """Return the start of the one step that a satellite composite describes in its attributes."""
    for start, end in COVERAGE:
        try:
            lower, upper = (
                pd.to_datetime([str(ds.attrs[k])], utc=True).tz_localize(None) for k in (start, end)
            )
        except (KeyError, ValueError):
            continue
        days = (upper - lower).days[0]
        if days <= 33:
            notes.add(f"The dates come from the attributes {start} and {end}.")
            return xr.Variable("time", interval_starts(lower.to_numpy(), upper.to_numpy()))
        opening, closing = lower + pd.Timedelta(days=1), upper - pd.Timedelta(days=2)
        if days > 366 and opening.month[0] == closing.month[0]:
            return xr.Variable("time", opening.to_numpy(), {"climatology": start})
    return None


def _same_grid(one: xr.Dataset, other: xr.Dataset, field: str, dim: Any) -> bool:
    sizes = [{key: n for key, n in ds.variables[field].sizes.items() if key != dim} for ds in (one, other)]
    if list(sizes[0].items()) != list(sizes[1].items()):
        return False
    positions = [found.name for found in find_positions(one)]
    for name in {*positions, *(key for key in sizes[0] if key in one.variables)}:
        if name not in other.variables:
            return False
        ours, theirs = one.variables[name], other.variables[name]
        if dim in ours.dims:
            continue
        # One row tells curvilinear grids apart.
        a, b = (v[len(v) // 2].values if v.ndim > 1 else v.values for v in (ours, theirs))
        same = np.allclose(a, b, atol=1e-4, equal_nan=True) if a.dtype.kind == "f" else np.array_equal(a, b)
        if not same:
            return False
    return True


def _stacked(parts: list[xr.Variable], dim: Any, lengths: list[int]) -> xr.Variable:
    """Join variables lazily along `dim`. One that lacks it holds for all the steps of its file."""
    first = parts[0]
    sizes = first.sizes if dim in first.dims else {dim: 1, **first.sizes}
    dims, dtype = tuple(sizes), np.result_type(*{part.dtype for part in parts})
    readers = [partial(_read_part, part, dims) for part in parts]
    return xr.Variable(
        dims, end_to_end(readers, tuple(sizes.values()), dtype, dims.index(dim), lengths), first.attrs
    )


def _read_part(part: xr.Variable, dims: tuple[Any, ...], key: Key) -> NDArray[Any]:
    return part.isel(dict(zip(dims, key, strict=True)), missing_dims="ignore").values
