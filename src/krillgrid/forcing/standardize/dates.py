"""This module reads the dates of a time axis, and stamps each step at the start of its interval."""

import re
import warnings
from collections.abc import Hashable, Iterable, Mapping
from datetime import date as Date
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from krillgrid.arrays import Floats
from krillgrid.chunks.lazy import read_axis
from krillgrid.errors import InputError
from krillgrid.forcing.standardize.conventions import bounds_of, roles
from krillgrid.forcing.standardize.dimensions import (
    has_names,
    how_to_declare,
    named_as,
    surely_named,
    variables_along,
    words,
)
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.model_calendar import time_axis

_CALENDARS = {
    "360": "360_day", "360_days": "360_day", "thirty_day_months": "360_day", "365": "noleap",
    "no_leap": "noleap", "365_days": "noleap", "366": "all_leap",
}  # fmt: skip
_GREGORIAN = ("standard", "gregorian", "proleptic_gregorian")
_DATE_TEXT = re.compile(r"\s*\d{4}-\d\d(-\d\d([T _]\d\d.*)?)?[\s\0]*")
_SPENT_ATTRS = ("units", "calendar", "bounds", "actual_range", "valid_range", "time_origin")
BY_BOUNDS = "Each step was dated by the start of its interval"
SHORTEST_MONTH, LONGEST_MONTH = 27.0, 33.0


def holds_dates(variable: xr.Variable) -> bool:
    """Tell whether a variable holds dates, be they decoded, counted from an origin or written as text."""
    if variable.dtype.kind in "OUS":
        if variable.size == 0 or (variable.chunks is not None and variable.ndim > 2):
            return False
        first = (
            read_axis(variable[(0,) * variable.ndim]).item() if variable.chunks else variable.values.flat[0]
        )
        if isinstance(first, str | bytes):
            return bool(_DATE_TEXT.fullmatch(_text(first)))
        return hasattr(first, "calendar") or isinstance(first, Date | pd.Period)
    units = str(variable.attrs.get("units", "")).lower()
    return variable.dtype.kind == "M" or " since " in units or units.startswith("day as %y")


def _text(value: object) -> str:
    return (value.decode("latin-1") if isinstance(value, bytes) else str(value)).strip(" \0")


def is_time(name: Hashable, variable: xr.Variable) -> bool:
    """Tell whether a variable holds the dates of steps, and not, say, those on which each run began."""
    named = named_as(name) in ("time", "day") or "time" in roles(variable) or "xtime" in words(name)
    return named and holds_dates(variable)


def find_time(ds: xr.Dataset, dims: Iterable[Hashable]) -> tuple[Hashable, Hashable] | None:
    """Return the time dimension among `dims`, and the variable that gives its dates: itself if none does."""
    dims = sorted((d for d in dims if not str(d).endswith("_cell")), key=lambda d: named_as(d) != "time")
    for dim in dims:
        own = ds.variables.get(dim)
        if own is None or not holds_dates(own):
            continue
        if not isinstance(own.values[0] if own.size else None, str | bytes) or surely_named(dim, "time"):
            return dim, dim
        if named_as(dim) != "cells" and "month" not in dims and is_record(own):
            return dim, dim
    for dim in (dim for dim in dims if named_as(dim) not in ("cells", "horizontal", "level")):
        # NEMO's own coordinate may be a mere counter, with the dates beside it.
        dated = [name for name, v in variables_along(ds, dim).items() if name != dim and holds_dates(v)]
        dated = [name for name in dated if is_time(name, ds.variables[name])] or (
            dated if len(dated) == 1 else []
        )
        if dated:
            name = min(dated, key=lambda name: _preference(name, ds.variables[name]))
            steps = named_as(dim) == "time" or str(dim).lower() in ("obs", "index")
            sure = surely_named(dim, "time") or (steps and is_time(name, ds.variables[name]))
            if sure or ("month" not in dims and is_record(ds.variables[name])):
                return dim, name
    for dim in dims:
        own = ds.variables.get(dim)
        single = ds.sizes[dim] == 1 and "time" not in words(dim)
        named = surely_named(dim, "time") and not single and (dim == "time" or not has_names(own))
        monthly = named_as(dim) == "time" and "month" not in dims and counts_months(own)
        if named or monthly or (own is not None and "T" in roles(own)):
            return dim, dim
    return None


def is_record(variable: xr.Variable) -> bool:
    """Tell whether dates are the steps of one record, and do not only label separate cases."""
    try:
        dates = np.sort(decode(read_axis(variable), variable.attrs, "time"))
        if pd.isna(dates).any() or np.unique(dates).size < dates.size:
            return False
        # Steps within a day are a record all the same, and a run says how to average them.
        time_axis(xr.DataArray(coords={"time": as_index(dates).floor("D").unique()}, dims=["time"]))
    except InputError:
        return False
    return True


def without_time_zones(ds: xr.Dataset) -> xr.Dataset:
    """Drop time zones and keep the time on the clock, so that every step stays in its day and month."""
    zoned = {name: v for name, v in ds.variables.items() if isinstance(v.dtype, pd.DatetimeTZDtype)}
    plain = {name: (v.dims, pd.DatetimeIndex(v.data).tz_localize(None), v.attrs) for name, v in zoned.items()}
    return ds.assign(plain) if plain else ds


def _preference(name: Hashable, variable: xr.Variable) -> tuple[bool, ...]:
    """Rank several dates of a step: those of its middle or start come before those of its end."""
    parts = set(words(f"{name} {variable.attrs.get('standard_name', '')}"))
    other = bool(parts & {"reference", "init", "creation", "end", "instant"})
    return other, not any(part.startswith(("cent", "start")) for part in parts), name != "time"


def read_dates(ds: xr.Dataset, dim: Hashable, name: Hashable, notes: Notes) -> xr.Variable:
    """Return the dates along `dim`, in the file's order, moved to the start of their intervals."""
    variable = ds.variables.get(name)
    if variable is None:
        raise InputError(f"The time dimension {dim!r} has no dates. {how_to_declare(dim, 'time')}")
    dates = decode(read_axis(variable), variable.attrs, name)
    if pd.isna(dates).any():
        raise InputError(f"{name!r} has steps without a date. Drop them, or mend the axis. {_cure(dim)}")
    attrs = {key: value for key, value in variable.attrs.items() if key not in _SPENT_ATTRS}
    if (bounds := bounds_of(ds, name)) is not None:
        dates = _starts(dates, ds.variables[bounds], variable.attrs, str(bounds), notes)
    elif (bounds := variable.attrs.get("climatology")) in ds.variables:
        dates = _mid_seasons(dates, ds.variables[bounds], variable.attrs)
    return xr.Variable((dim,), dates, attrs)


def _cure(dim: Hashable) -> str:
    return f'Assign dates, as in ds.assign_coords({dim}=xr.date_range("2000-01", periods=n, freq="MS")).'


def with_origins(ds: xr.Dataset) -> None:
    """Give time bounds in plain "days", as MOM writes them, the origin of their axis. Changes `ds`."""
    for name, variable in list(ds.variables.items()):
        stated = {**variable.encoding, **variable.attrs}
        _, since, origin = str(stated.get("units", "")).partition(" since ")
        key = (bounds_of(ds, name) or stated.get("climatology")) if since else None
        if key not in ds.variables or holds_dates(bounds := ds.variables[key]):
            continue
        step = bounds.attrs.get("units") or str(stated["units"]).split()[0]
        if bounds.dtype.kind == "m":
            bounds, step = xr.Variable(bounds.dims, in_days(read_axis(bounds))), "days"
        bounds = bounds.copy(deep=False)
        calendar = stated.get("calendar", stated.get("calendar_type", "standard"))
        bounds.attrs = {**bounds.attrs, "calendar": calendar, "units": f"{step} since {origin}"}
        ds[key] = bounds


def in_one_calendar(dates: NDArray[Any]) -> NDArray[Any] | None:
    """Convert dates to one type, or return None if their calendars differ.

    Gregorian ones change type at 2262.
    """
    import cftime

    if len({type(date) for date in dates.flat}) == 1 and hasattr(dates.flat[0], "calendar"):
        return dates
    if any(getattr(date, "calendar", "standard") not in _GREGORIAN for date in dates.flat):
        return None
    moments = [date if hasattr(date, "calendar") else pd.Timestamp(date) for date in dates.flat]
    if not any(hasattr(date, "calendar") for date in moments):
        return np.asarray(pd.DatetimeIndex(moments).tz_localize(None)).reshape(dates.shape)
    parts = (date.timetuple()[:6] for date in moments)
    return np.array([cftime.DatetimeProlepticGregorian(*part) for part in parts]).reshape(dates.shape)


def decode(values: NDArray[Any], attrs: Mapping[Any, Any], name: Hashable) -> NDArray[Any]:
    """Decode dates to datetime64, or to cftime where the calendar or the year calls for it."""
    if values.dtype.kind == "M" or values.size == 0:
        return values
    if hasattr(values.flat[0], "calendar") or isinstance(values.flat[0], Date):
        if (dates := in_one_calendar(values)) is None:
            raise InputError(f"{name!r} mixes calendars. Convert each part with .convert_calendar() first.")
        return dates
    units = str(attrs.get("units", "")).strip()
    calendar = str(attrs.get("calendar", attrs.get("calendar_type", "standard"))).lower()
    calendar = _CALENDARS.get(calendar, calendar)
    try:
        if values.dtype.kind in "OUS":
            text = pd.Index([_text(value).replace("_", "T") for value in values.flat])
            moments = pd.to_datetime(text, format="ISO8601").tz_localize(None)
            return np.asarray(moments).reshape(values.shape)
        if units.startswith("day as %Y%m%d"):
            days = pd.to_datetime(values.ravel().astype(int).astype(str), format="%Y%m%d")
            return days.to_numpy().reshape(values.shape)
        return _decode_numbers(values, units, calendar)
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(
            f"{name!r} cannot be read as dates: it starts with {values.flat[0]}, with the units {units!r} "
            f'and the calendar {calendar!r}. Units read like "days since 2000-01-01". {_cure(name)}'
        ) from error


def _decode_numbers(values: NDArray[Any], units: str, calendar: str) -> NDArray[Any]:
    import cftime

    step, origin = re.split(r"(?i)\s+since\s+", units, maxsplit=1)
    step = step.lower()
    if not np.isfinite(values).all():
        raise ValueError("missing dates")
    year_zero = bool(re.match(r"0+-", origin))
    if year_zero and calendar in ("standard", "gregorian"):
        calendar = "proleptic_gregorian"
    options = {"calendar": calendar, "has_year_zero": True if year_zero else None}
    if re.fullmatch(r"\d{4}(-\d\d?)?", origin):
        origin += "-01" * (2 - origin.count("-"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cftime.CFWarning)
        if step.rstrip("s") in ("month", "year"):
            start = cftime.num2date(0, f"days since {origin}", **options)
            months = values.astype(np.float64) * (12 if step.startswith("year") else 1)
            dates = np.array([_months_after(start, n) for n in months.flat]).reshape(values.shape)
        else:
            dates = np.asarray(cftime.num2date(values, f"{step} since {origin}", **options))
    if calendar in _GREGORIAN and all(1678 < date.year < 2262 for date in (dates.min(), dates.max())):
        return np.array([date.isoformat() for date in dates.flat], "datetime64[ns]").reshape(values.shape)
    return dates


def _months_after(start: Any, months: float) -> Any:
    """Add calendar months, and not the 30.44 days of UDUNITS, which would drift across month ends."""
    whole = int(np.floor(months + 1e-3))
    year, month = divmod(start.year * 12 + start.month - 1 + whole, 12)
    first = start.replace(year=year, month=month + 1, day=1)
    day = start.day - 1 + int(max(months - whole, 0) * first.daysinmonth)
    return first + timedelta(days=min(day, first.daysinmonth - 1))


def as_index(dates: NDArray[Any]) -> Any:
    if dates.dtype.kind == "M":
        return pd.DatetimeIndex(dates)
    return xr.CFTimeIndex(dates)  # type: ignore[no-untyped-call]


def in_days(spans: NDArray[Any]) -> Floats:
    return np.asarray(spans.astype("timedelta64[s]") / np.timedelta64(1, "D"), dtype=np.float64)


def typical_step(dates: NDArray[Any]) -> float | None:
    """Return the usual distance between dates, in days.

    It is the lower median, as gaps only add long ones.
    """
    steps = np.sort(in_days(np.diff(np.sort(dates))))
    return float(steps[(steps.size - 1) // 2]) if steps.size else None


def is_monthly(step: float | None) -> bool:
    return step is not None and SHORTEST_MONTH <= step <= LONGEST_MONTH


def month_starts(dates: NDArray[Any]) -> NDArray[Any]:
    if dates.dtype.kind == "M":
        return dates.astype("datetime64[M]").astype(dates.dtype)
    return np.array([date.replace(day=1, hour=0, minute=0, second=0, microsecond=0) for date in dates])


def interval_starts(lower: NDArray[Any], upper: NDArray[Any]) -> NDArray[Any]:
    """Return where intervals start. Months and days that begin some hours early or late are put right."""
    widths = in_days(upper - lower)
    middles = lower + (upper - lower) / 2
    months = (widths >= SHORTEST_MONTH) & (widths <= LONGEST_MONTH)
    if months.any() and (widths < 10).any():
        # Short steps, and then months.
        starts = month_starts(middles)
        starts[~months] = interval_starts(lower[~months], upper[~months])
        return starts
    if is_monthly(float(np.median(widths))):
        return month_starts(middles)
    if 0.7 <= np.median(widths) <= 1.5:
        return np.asarray(as_index(middles).floor("D"))
    if np.median(widths) > 1.5:
        return np.asarray((as_index(lower) + timedelta(hours=11, minutes=59)).floor("D"))
    return lower


def _starts(
    dates: NDArray[Any], bounds: xr.Variable, attrs: Mapping[Any, Any], name: str, notes: Notes
) -> NDArray[Any]:
    """Move dates to the start of their bounds, or warn if the bounds do not fit them."""
    days = as_index(dates).day
    if is_monthly(typical_step(dates)) and days.min() > 5 and days.max() < 25:
        return month_starts(dates)
    if bounds.ndim == 2 and bounds.shape == (dates.size, 2):
        edges = decode(read_axis(bounds), {**attrs, **bounds.attrs}, name)
        if edges.dtype.kind == dates.dtype.kind and not pd.isna(edges).any():
            lower, upper = edges.min(axis=1), edges.max(axis=1)
            if (in_days(dates - lower) >= -1).all() and (in_days(upper - dates) >= -1).all():
                notes.add(f"{BY_BOUNDS} in {name!r}.")
                return interval_starts(lower, upper)
    notes.warn(f"The time bounds {name!r} do not enclose the time stamps, and were ignored.")
    return dates


def _mid_seasons(dates: NDArray[Any], bounds: xr.Variable, attrs: Mapping[Any, Any]) -> NDArray[Any]:
    """Stamp a climatology of three-month seasons in the middle of each, wherever the file stamps it."""
    try:
        edges = decode(read_axis(bounds), {**attrs, **bounds.attrs}, "bounds").reshape(dates.size, 2)
    except (InputError, ValueError):
        return dates
    first, after = (np.asarray((as_index(edge) + timedelta(days=5)).month) for edge in edges.T)
    if not ((after - first) % 12 == 3).all():
        return dates
    return np.asarray(as_index(month_starts(edges[:, 0] + span_of(edges, 5))) + timedelta(days=45))


def span_of(dates: NDArray[Any], days: float) -> Any:
    """Return a number of days in the type that can be added to these dates."""
    span = timedelta(days=days)
    return np.timedelta64(span) if dates.dtype.kind == "M" else span


def counts_months(variable: xr.Variable | None) -> bool:
    """Tell whether a time axis without dates numbers the twelve months."""
    if variable is None or variable.size != 12 or variable.dtype.kind not in "fiu" or holds_dates(variable):
        return False
    in_months = str(variable.attrs.get("units", "")).lower().startswith("month")
    first = np.floor(variable.values) - np.arange(12)
    return bool((first == 1).all() or (in_months and (first == 0).all()))
