"""This module brings a time axis to `time` (dated and sorted) or to `month` (a climatology)."""

import calendar
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.chunks.lazy import read_axis
from krillgrid.errors import InputError
from krillgrid.files.xarray_internals import is_loaded
from krillgrid.forcing.standardize.dates import as_index, counts_months, read_dates
from krillgrid.forcing.standardize.depth_axis import sorting
from krillgrid.forcing.standardize.dimensions import how_to_declare, surely_named
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.time_stamps import stamped_at_start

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


def standardize_time(
    ds: xr.Dataset, dim: Hashable, name: Hashable, target: str, notes: Notes, stamps: str | None = None
) -> xr.Dataset:
    if any(_makes_ragged(variable, dim) for variable in ds.variables.values()):
        raise InputError(
            f"{dim!r} strings together the records of several places (a ragged array). Give each its own "
            "row, on a shared dimension 'time'. For casts, use kg.read_profiles."
        )
    if ds.sizes[dim] == 0:
        raise InputError(f"The time axis {dim!r} is empty. Check the period that you selected.")
    if counts_months(ds.variables.get(name)):
        if surely_named(dim, "time") or ds.variables[name].attrs:
            notes.add(f"{dim!r} counts the 12 months, and was read as a climatology.")
        else:
            notes.warn(f"{dim!r} counts from 1 to 12, and was read as months. {how_to_declare(dim, 'cells')}")
        return _to_month(ds, dim, np.arange(1, 13))
    ds = with_dates(ds, dim, name, notes)
    if _is_climatology(ds.variables[dim]):
        return _climatology(ds, dim, notes)

    dates = ds.variables[dim]
    starts = stamped_at_start(dates.values, stamps, notes)
    if starts is not dates.values and (starts != dates.values).any():
        ds = ds.assign_coords({dim: (dim, starts, dates.attrs)})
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


def _makes_ragged(variable: xr.Variable, dim: Hashable) -> bool:
    """Tell whether a variable divides a dimension among several places, as in CF's ragged arrays."""
    if "instance_dimension" in variable.attrs and variable.dims == (dim,):
        return np.unique(read_axis(variable)).size > 1
    return variable.attrs.get("sample_dimension") == dim and variable.size > 1


def month_numbers(labels: NDArray[Any]) -> NDArray[Any]:
    """Convert the names of months to numbers, with −1 for what is no month. Numbers stay as they are."""
    if labels.dtype.kind not in "OUS":
        return labels
    texts = [text.strip().lower() for text in labels.astype(str)]
    return np.array([int(text) if text.isdigit() else MONTH_NUMBERS.get(text, -1) for text in texts])


def season_months(labels: NDArray[Any]) -> list[list[int]] | None:
    """Return the months of seasons that are labelled with their initials, such as DJF."""
    initials = "JFMAMJJASOND" * 2
    texts = [str(label).strip().upper() for label in labels]
    if labels.dtype.kind not in "OUS" or not all(len(text) > 2 and text in initials for text in texts):
        return None
    return [[(initials.index(text) + n) % 12 + 1 for n in range(len(text))] for text in texts]


def standardize_seasons(ds: xr.Dataset, dim: Hashable, seasons: list[list[int]], notes: Notes) -> xr.Dataset:
    months = np.concatenate(seasons)
    if np.unique(months).size < months.size:
        raise InputError(f"The seasons along {dim!r} overlap. Select those that share no month.")
    notes.add(f"{dim!r} is a seasonal climatology: each value holds for all the months of its season.")
    steps = np.repeat(np.arange(len(seasons)), [len(season) for season in seasons])
    order = np.argsort(months)
    return _to_month(ds.drop_vars([dim]).isel({dim: steps[order]}), dim, months[order])


def standardize_months(ds: xr.Dataset, dim: Hashable, notes: Notes) -> xr.Dataset:
    """Convert an axis of months to `month`, whether it numbers them from 1 or from 0, or names them."""
    values = ds[dim].values
    months = month_numbers(values)
    if months is values and values.size == 12 and np.array_equal(np.floor(values), np.arange(12)):
        notes.add(f"{dim!r} was read as January to December.")
        months = np.arange(1, 13)
    if not np.isin(months, np.arange(1, 13)).all() or np.unique(months).size < months.size:
        raise InputError(
            f"{dim!r} must hold months from 1 to 12, each once, but holds {values[:14].tolist()}. "
            "For a dated series, use a dimension 'time' with dates."
        )
    if months.size == 4 and (np.diff(np.sort(months)) == 3).all():
        notes.warn(
            f"{dim!r} holds the months {months.tolist()} only, and the others are gaps. If they stand for "
            "seasons, call the dimension 'season' and label it 'DJF', 'MAM', ..."
        )
    if dim == "month" and months is values and values.dtype.kind == "i" and (np.diff(values) > 0).all():
        return ds
    return _to_month(ds, dim, months.astype(int))


def standardize_days_of_year(ds: xr.Dataset, dim: Hashable, notes: Notes) -> xr.Dataset:
    values = ds[dim].values
    if values.dtype.kind not in "fiu" or not ((values >= 0) & (values < 367)).all():
        raise InputError(f"{dim!r} must hold days of the year, from 1 to 366. {how_to_declare(dim, 'time')}")
    days = np.minimum(values.astype(int) - (values.min() >= 1), 364)
    if days.size == 360 and days.max() == 359:
        return _monthly_means(ds, dim, days // 30 + 1, notes)
    months = as_index(np.datetime64("2001-01-01", "s") + days.astype("timedelta64[D]")).month
    return _monthly_means(ds, dim, np.asarray(months), notes)


def _is_climatology(dates: xr.Variable) -> bool:
    if "climatology" in dates.attrs or "climo_period" in dates.attrs:
        return True
    if dates.dtype.kind == "M" and "modulo" not in dates.attrs:
        return False
    first, last = as_index(dates.values[[0, -1]])
    if "modulo" in dates.attrs:
        return bool(abs((last - first).days) < 366)
    covers_year = (dates.size in (4, 12) or dates.size >= 360) and (last - first).days > 240
    return bool(first.year == last.year <= 1 and covers_year)


def _climatology(ds: xr.Dataset, dim: Hashable, notes: Notes) -> xr.Dataset:
    """Convert the dates of an annual, seasonal, monthly or daily climatology to `month`."""
    index = as_index(ds[dim].values)
    months = np.asarray(index.month, dtype=int)
    if months.size == 1 and re.fullmatch(r"P0*1Y", str(ds.attrs.get("time_coverage_resolution"))):
        notes.add("The data are an annual climatology, and were read as constant.")
        return ds.isel({dim: 0}, drop=True)
    quarterly = re.fullmatch(r"P0*3M", str(ds.attrs.get("time_coverage_resolution")))
    if (quarterly or months.size == 4) and (np.diff(np.sort(months)) == 3).all():
        starts = np.asarray(index.day).max() <= 5
        if starts:
            notes.warn(
                f"{dim!r} is a climatology of seasons without bounds, and its stamps were taken to start "
                "them. If they do not, call the dimension 'season' and label it 'DJF', 'MAM', ..."
            )
        seasons = [[(month + n - (1 if starts else 2)) % 12 + 1 for n in range(3)] for month in months]
        return standardize_seasons(ds, dim, seasons, notes)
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
    """Merge variables on `month` into a dataset, which may have others on `month` already."""
    if "month" not in rest.dims:
        rest = rest.drop_vars("month", errors="ignore")
    return xr.merge([rest, monthly], join="outer", compat="override", combine_attrs="override")
