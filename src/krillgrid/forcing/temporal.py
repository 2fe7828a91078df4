"""Bringing a time axis to `time` (dated, sorted) or `month` (a climatology)."""

import calendar
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.errors import InputError
from krillgrid.forcing.dates import as_index, holds_dates, read_dates
from krillgrid.forcing.notes import Notes
from krillgrid.forcing.values import is_loaded
from krillgrid.forcing.vertical import sorting

MONTH_ATTRS = {"long_name": "month of the year", "units": "1"}
MONTH_NUMBERS = {
    name.lower(): number
    for names in (calendar.month_name, calendar.month_abbr)
    for number, name in enumerate(names)
    if name
}


def with_dates(ds: xr.Dataset, dim: Hashable, name: Hashable, notes: Notes) -> xr.Dataset:
    """Put the decoded dates on `dim`, and drop the variables that they came from."""
    dates = read_dates(ds, dim, name, notes)
    old = ds.variables[name]
    if name == dim and dates.attrs.keys() == old.attrs.keys() and np.array_equal(dates.values, old.values):
        return ds
    spent = [dim, name, old.attrs.get("bounds"), old.attrs.get("climatology")]
    if dim in ds.variables:
        spent.append(ds.variables[dim].attrs.get("bounds"))
    return ds.drop_vars([n for n in spent if isinstance(n, Hashable)], errors="ignore").assign_coords(
        {dim: dates}
    )


def standardize_time(ds: xr.Dataset, dim: Hashable, name: Hashable, target: str, notes: Notes) -> xr.Dataset:
    if ds.sizes[dim] == 0:
        raise InputError(f"The time axis {dim!r} is empty. Check the period that you selected.")
    if _counts_months(ds, name):
        notes.add(f"{dim!r} counts the 12 months, and was read as a climatology.")
        return _to_month(ds, dim, np.arange(1, 13))
    ds = with_dates(ds, dim, name, notes)
    if _is_climatology(ds.variables[dim]):
        return _climatology(ds, dim, notes)

    index = ds.indexes[dim]
    if not index.is_unique:
        raise InputError(
            f"{name!r} holds {index[index.duplicated()][0]} more than once. Leave out the files that "
            f"overlap, or keep the first of each with ds.drop_duplicates({dim!r})."
        )
    if not index.is_monotonic_increasing:
        notes.add("The time steps were sorted by date.")
        ds = ds.isel({dim: sorting(index.values)})
    if dim != target:
        notes.add(f"The time axis is {name!r}.")
        if target in ds.variables or target in ds.dims:
            ds = ds.rename({target: f"{target}_other"})
        ds = ds.rename({dim: target})
    return ds


def standardize_months(ds: xr.Dataset, dim: Hashable, notes: Notes) -> xr.Dataset:
    """An axis that is named for the months, whether it numbers them from 1 or from 0, or names them."""
    values = ds[dim].values
    months = values
    if values.dtype.kind in "OUS":
        months = np.array([MONTH_NUMBERS.get(text.strip().lower(), -1) for text in values.astype(str)])
    elif values.size == 12 and np.array_equal(np.floor(values), np.arange(12)):
        notes.add(f"{dim!r} was read as January to December.")
        months = np.arange(1, 13)
    if not np.isin(months, np.arange(1, 13)).all() or np.unique(months).size < months.size:
        raise InputError(
            f"{dim!r} must hold months from 1 to 12, each once, but holds {values[:14].tolist()}. "
            "For a dated series, use a dimension 'time' with dates."
        )
    if dim == "month" and months is values and values.dtype.kind == "i" and (np.diff(values) > 0).all():
        return ds
    return _to_month(ds, dim, months.astype(int))


def standardize_days_of_year(ds: xr.Dataset, dim: Hashable, notes: Notes) -> xr.Dataset:
    days = np.clip(ds[dim].values.astype(int), 1, 365) - 1
    months = as_index(np.datetime64("2001-01-01", "s") + days.astype("timedelta64[D]")).month
    return _monthly_means(ds, dim, np.asarray(months), notes)


def _counts_months(ds: xr.Dataset, name: Hashable) -> bool:
    variable = ds.variables.get(name)
    if variable is None or variable.size != 12 or variable.dtype.kind not in "fiu" or holds_dates(variable):
        return False
    in_months = str(variable.attrs.get("units", "")).lower().startswith("month")
    first = np.floor(variable.values) - np.arange(12)
    return bool((first == 1).all() or (in_months and (first == 0).all()))


def _is_climatology(dates: xr.Variable) -> bool:
    if "climatology" in dates.attrs or "climo_period" in dates.attrs:
        return True
    if dates.dtype.kind == "M" and "modulo" not in dates.attrs:
        return False
    first, last = as_index(dates.values[[0, -1]])
    if "modulo" in dates.attrs:
        return bool(abs((last - first).days) < 366)
    return bool(first.year == last.year <= 1 and (dates.size == 12 or dates.size >= 360))


def _climatology(ds: xr.Dataset, dim: Hashable, notes: Notes) -> xr.Dataset:
    index = as_index(ds[dim].values)
    months = np.asarray(index.month, dtype=int)
    if months.size == 1 and re.fullmatch(r"P0*1Y", str(ds.attrs.get("time_coverage_resolution"))):
        notes.add("The data are an annual climatology, and were read as constant.")
        return ds.isel({dim: 0}, drop=True)
    if np.unique(months).size == months.size:
        notes.add(f"{dim!r} was read as a monthly climatology.")
        return _to_month(ds, dim, months)
    if np.unique(months * 100 + np.asarray(index.day)).size < months.size:
        raise InputError(
            f"{dim!r} is marked as a climatology, but holds a day of the year more than once. Open one "
            "climatology at a time; if this is a dated series, delete the axis's 'climatology' attribute."
        )
    return _monthly_means(ds, dim, months, notes)


def _monthly_means(ds: xr.Dataset, dim: Hashable, months: NDArray[Any], notes: Notes) -> xr.Dataset:
    notes.add(f"{dim!r} is a climatology of {months.size} steps, which were averaged by month.")
    names = [n for n, v in ds.data_vars.items() if dim in v.dims and v.dtype.kind in "fiu"]
    steps = ds[names].drop_vars([dim], errors="ignore")
    if not all(is_loaded(steps.variables[name]) or steps[name].chunks for name in names):
        steps = steps.chunk("auto")
    means = steps.groupby(xr.DataArray(months, dims=[dim], name="month")).mean(keep_attrs=True)
    return _join_months(ds.drop_dims([dim]), means)


def _to_month(ds: xr.Dataset, dim: Hashable, months: NDArray[Any]) -> xr.Dataset:
    names = [name for name, variable in ds.data_vars.items() if dim in variable.dims]
    monthly = ds[names].drop_vars([dim, "month"], errors="ignore")
    if dim != "month":
        monthly = monthly.rename_dims({dim: "month"})
    monthly = monthly.assign_coords(month=("month", months, MONTH_ATTRS))
    if (np.diff(months) < 0).any():
        monthly = monthly.isel(month=sorting(months))
    return _join_months(ds.drop_dims([dim]), monthly)


def _join_months(rest: xr.Dataset, monthly: xr.Dataset) -> xr.Dataset:
    """Another variable may be on `month` already."""
    if "month" not in rest.dims:
        rest = rest.drop_vars("month", errors="ignore")
    return xr.merge([rest, monthly], join="outer", compat="override", combine_attrs="override")
