"""This module joins time that is spread over two dimensions or several numbers, such as years by days."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from contextvars import ContextVar, copy_context
from datetime import timedelta
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from krillgrid.arrays import Integers
from krillgrid.chunks.lazy import read_axis
from krillgrid.errors import InputError, warn
from krillgrid.files.xarray_internals import is_loaded
from krillgrid.forcing.standardize.conventions import roles
from krillgrid.forcing.standardize.dates import decode, holds_dates, is_record, is_time
from krillgrid.forcing.standardize.dimensions import how_to_declare, is_counter, named_as, variables_along
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.time_axis import month_numbers

_PARTS = ("year", "month", "day", "day of year")
_joined_years: ContextVar[list[Hashable]] = ContextVar("joined_years")
_years_apart = ContextVar("years_apart", default=False)

P = ParamSpec("P")
R = TypeVar("R")


def or_with_years_apart(plan: Callable[P, R]) -> Callable[P, R]:
    """Plan a run again with a climatology for each year, if the years make too short a record for it."""

    @wraps(plan)
    def planned(*args: P.args, **kwargs: P.kwargs) -> R:
        context = copy_context()
        joined: list[Hashable] = []
        context.run(_joined_years.set, joined)
        try:
            return context.run(plan, *args, **kwargs)
        except InputError as error:
            if not joined:
                raise
            context.run(_years_apart.set, True)
            with suppress(InputError):
                result = context.run(plan, *args, **kwargs)
                warn(
                    f"Each {joined[0]!r} is run as a climatology of its own after all. As one record: {error}"
                )
                return result
            raise

    return planned


def unfolded(ds: xr.Dataset, field: Hashable, notes: Notes) -> xr.Dataset:
    """Give a field one dated dimension, if its dates are there in another shape."""
    dims = ds.variables[field].dims
    if any(dim in ds.variables and holds_dates(ds.variables[dim]) for dim in dims):
        return ds
    for name, variable in ds.variables.items():
        timed = named_as(name) == "time" or "time" in roles(variable)
        # The date of each pixel, member or calendar month says nothing of steps.
        of_cells = all(named_as(dim) in ("cells", "horizontal", "casts", "month") for dim in variable.dims)
        on_field = variable.ndim > 1 and set(variable.dims) <= set(dims)
        if on_field and timed and not of_cells and holds_dates(variable):
            return _from_table_of_dates(ds, name, notes)
    # Numbers that make no record only label separate cases.
    with suppress(InputError):
        return _from_parts(ds, dims, notes)
    return ds


def _from_parts(ds: xr.Dataset, dims: tuple[Hashable, ...], notes: Notes) -> xr.Dataset:
    """Make a time axis from years, months and days, be they dimensions or variables along one."""
    parts = {named_as(dim): dim for dim in dims if named_as(dim) in _PARTS}
    if ("year" in parts and len(parts) > 1) or parts.keys() == {"month", "day"}:
        folded = [parts[part] for part in _PARTS if part in parts]
        labels = [_numbers(ds, dim, named_as(dim)) for dim in folded]
        if "year" in parts and (_years_apart.get() or not _follow_on(labels[0])):
            return ds
        grids = np.meshgrid(*labels, indexing="ij")
        dates = _dates({str(named_as(dim)): grid.ravel() for dim, grid in zip(folded, grids, strict=True)})
        if "year" in parts and "day" not in parts:
            cure = how_to_declare(folded[0], "cells")
            notes.warn(f"The years along {folded[0]!r} were joined into one record. {cure}")
            _joined_years.get([]).append(folded[0])
        return _flattened(ds, folded, dates, notes, climatology="year" not in parts)
    for dim in (dim for dim in dims if named_as(dim) not in ("cells", "horizontal")):
        beside = variables_along(ds, dim)
        columns = {str(named_as(name)): name for name in beside if named_as(name) in _PARTS}
        if "year" in columns and len(columns) > 1 and not any(is_time(*item) for item in beside.items()):
            dates = _dates({part: _numbers(ds, name, part) for part, name in columns.items()})
            if not _years_apart.get() and is_record(
                xr.Variable("step", np.array(list(dates[~pd.isna(dates)])))
            ):
                if dim == "month":
                    _joined_years.get([]).append(columns["year"])
                return _flattened(ds.drop_vars(columns.values()), [dim], dates, notes)
    return ds


def _follow_on(years: Integers) -> bool:
    """Tell whether years make one record. Otherwise each has a climatology, as 2020, 2050 and 2100 would."""
    steps = np.diff(np.sort(years))
    return bool(steps.size and steps.min() == 1 and np.mean(steps == 1) >= 0.5)


def _numbers(ds: xr.Dataset, name: Hashable, part: str | None) -> Integers:
    """Return the years, months or days that a variable holds, counted from 1."""
    values = read_axis(ds[name].variable)
    values = month_numbers(values) if part == "month" else values
    if part != "year" and is_counter(np.unique(values)) and values.min() == 0:
        values = values + 1
    highest = {"year": 9999, "month": 12}.get(str(part), 366)
    if values.dtype.kind not in "fiu" or not np.isin(values, np.arange(1, highest + 1)).all():
        raise InputError(f"{name!r} must hold the number of each {part}, but starts {values[:4].tolist()}.")
    return values.astype(np.int64)


def _dates(numbers: dict[str, Integers]) -> NDArray[Any]:
    """Make dates from their parts, with None for those that do not exist, such as 30 February."""
    import cftime

    ones = np.ones_like(next(iter(numbers.values())))
    days = numbers.get("day of year", numbers.get("day", ones))
    by_month = "month" in numbers and "day of year" not in numbers
    if not by_month and days.max() <= 31:
        raise InputError("The days have years, but no months. Give the data a dimension 'time' with dates.")
    calendar = {360: "360_day", 365: "noleap"}.get(int(days.max()), "proleptic_gregorian")
    dates = []
    for year, month, day in zip(
        numbers.get("year", 2000 * ones), numbers["month"] if by_month else ones, days, strict=True
    ):
        date = cftime.datetime(year, month, 1, calendar=calendar) + timedelta(days=int(day) - 1)
        dates.append(date if date.year == year and (date.month == month or not by_month) else None)
    known = np.array([date is not None for date in dates])
    result = np.full(known.size, None)
    numbered = cftime.date2num(np.array(dates)[known], "days since 2000-01-01", calendar)
    result[known] = list(decode(numbered, {"units": "days since 2000-01-01", "calendar": calendar}, "time"))
    return result


def _from_table_of_dates(ds: xr.Dataset, name: Hashable, notes: Notes) -> xr.Dataset:
    """Make a time axis from dates on several dimensions, such as (trajectory, obs)."""
    variable = ds.variables[name]
    values = read_axis(variable)
    known = ~pd.isna(values)
    if values.dtype.kind in "fiu":
        known &= np.abs(values.astype(np.float64)) < 9e18
    dates = np.full(values.shape, None)
    dates[known] = list(decode(values[known], variable.attrs, name))
    for axis, dim in reversed(list(enumerate(variable.dims))):
        rows, present = (
            np.moveaxis(part, axis, -1).reshape(-1, values.shape[axis]) for part in (values, known)
        )
        first = present.argmax(axis=0), np.arange(rows.shape[1])
        if rows.shape[1] > 1 and ((rows == rows[first]) | ~present).all():
            shared = np.moveaxis(dates, axis, -1).reshape(rows.shape)[first]
            return _flattened(ds.drop_vars([name]), [dim], shared, notes)
    if all(named_as(dim) not in ("cells", "horizontal", "casts") for dim in variable.dims):
        return _flattened(ds.drop_vars([name]), list(variable.dims), dates.ravel(), notes)
    raise InputError(
        f"{name!r} lies on {variable.dims}, and gives each {variable.dims[0]} other dates, but forcing needs "
        "one time axis. Select those that share their dates with .isel(), or put all on the same dates."
    )


def _flattened(
    ds: xr.Dataset, dims: list[Hashable], dates: NDArray[Any], notes: Notes, climatology: bool = False
) -> xr.Dataset:
    """Replace `dims` with ``time``. The `dates` are in their C order, and None where there is no step."""
    ds = ds.drop_vars([*dims, "time"], errors="ignore")
    if len(dims) > 1:
        partly = [n for n, v in ds.data_vars.items() if set(dims) & set(v.dims) and not is_loaded(v.variable)]
        ds = ds.assign({n: ds.variables[n].chunk("auto") for n in partly if ds.variables[n].chunks is None})
        ds = ds.stack(_steps=dims, create_index=False).transpose("_steps", ...)
    dim = "_steps" if len(dims) > 1 else dims[0]
    known = ~pd.isna(dates)
    if not known.all():
        ds = ds.isel({dim: np.flatnonzero(known)})
    notes.add(f"The time axis was made from {' and '.join(map(repr, dims))}.")
    attrs = {"climatology": "days of the year"} if climatology else {}
    ds = ds if dim == "time" else ds.rename_dims({dim: "time"})
    return ds.assign_coords(time=("time", np.array(list(dates[known])), attrs))
