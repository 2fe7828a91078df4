"""Reading the dates of a time axis, and stamping each step at the start of its interval."""

import re
import warnings
from collections.abc import Hashable, Iterable, Mapping
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from krillgrid.errors import InputError
from krillgrid.forcing.notes import Notes
from krillgrid.forcing.values import read_axis

_NAMES = re.compile(r"time\w*|\w+_time|t|date|dates|datetime")
_CALENDARS = {"360": "360_day", "365": "noleap", "366": "all_leap", "no_leap": "noleap", "365_days": "noleap"}
_SPENT_ATTRS = ("units", "calendar", "bounds", "actual_range", "valid_range", "time_origin")
SHORTEST_MONTH, LONGEST_MONTH = 27.0, 33.0


def holds_dates(variable: xr.Variable) -> bool:
    if variable.dtype.kind == "O":
        return variable.size > 0 and variable.chunks is None and hasattr(variable.values.flat[0], "calendar")
    return variable.dtype.kind == "M" or " since " in str(variable.attrs.get("units", "")).lower()


def find_time(ds: xr.Dataset, dims: Iterable[Hashable]) -> tuple[Hashable, Hashable] | None:
    """The time dimension among `dims`, and the name of the variable that gives its dates."""
    for dim in sorted(dims, key=lambda dim: not _NAMES.fullmatch(str(dim).lower())):
        own = ds.variables.get(dim)
        # NEMO's own coordinate may be a mere counter, with the dates beside it.
        beside = [name for name, v in ds.variables.items() if v.dims == (dim,) and name != dim]
        named = _NAMES.fullmatch(str(dim).lower()) or (own is not None and own.attrs.get("axis") == "T")
        if own is not None and holds_dates(own):
            return dim, dim
        if named or str(dim).lower() in ("obs", "record", "step", "index"):
            dated = [n for n in beside if _NAMES.fullmatch(str(n).lower()) and holds_dates(ds.variables[n])]
            if dated:
                return dim, "time_centered" if "time_centered" in dated else dated[0]
        if named:
            return dim, dim
    return None


def read_dates(ds: xr.Dataset, dim: Hashable, name: Hashable, notes: Notes) -> xr.Variable:
    """The dates along `dim`, in the file's order, moved to the start of their intervals."""
    variable = ds.variables.get(name)
    if variable is None:
        raise InputError(f"The time dimension {dim!r} has no dates. {_cure(dim)}")
    dates = decode(read_axis(variable), variable.attrs, name)
    if pd.isna(dates).any():
        raise InputError(f"{name!r} has steps without a date. Drop them, or mend the axis. {_cure(dim)}")
    bounds = variable.attrs.get("bounds")
    if bounds in ds.variables:
        dates = _starts(dates, ds.variables[bounds], variable.attrs, str(bounds), notes)
    elif bounds is not None and _may_end_months(dates):
        notes.doubt(
            f"The bounds of {name!r} ({bounds}) are missing and its stamps run from 1 February to 1 January. "
            "They were taken to start their months; if they end them, as in CESM, keep the bounds variable."
        )
    attrs = {key: value for key, value in variable.attrs.items() if key not in _SPENT_ATTRS}
    return xr.Variable((dim,), _without_hours(dates), attrs)


def _cure(dim: Hashable) -> str:
    return f'Assign dates, as in ds.assign_coords({dim}=xr.date_range("2000-01", periods=n, freq="MS")).'


def decode(values: NDArray[Any], attrs: Mapping[Any, Any], name: Hashable) -> NDArray[Any]:
    """datetime64, or cftime where the calendar or the year calls for it."""
    if values.dtype.kind == "M" or values.size == 0 or hasattr(values.flat[0], "calendar"):
        return values
    units = str(attrs.get("units", "")).strip()
    calendar = str(attrs.get("calendar", attrs.get("calendar_type", "standard"))).lower()
    calendar = _CALENDARS.get(calendar, calendar)
    try:
        if values.dtype.kind in "OUS":
            text = pd.Index(values.ravel().astype(str))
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
    if calendar in ("standard", "gregorian", "proleptic_gregorian") and all(
        1678 < date.year < 2262 for date in (dates.min(), dates.max())
    ):
        return np.array([date.isoformat() for date in dates.flat], "datetime64[ns]").reshape(values.shape)
    return dates


def _months_after(start: Any, months: float) -> Any:
    """Calendar months, not the 30.44 days of UDUNITS, which would drift across month ends."""
    whole = int(np.floor(months + 1e-3))
    year, month = divmod(start.year * 12 + start.month - 1 + whole, 12)
    first = start.replace(year=year, month=month + 1, day=1)
    day = start.day - 1 + int(max(months - whole, 0) * first.daysinmonth)
    return first + timedelta(days=min(day, first.daysinmonth - 1))


def as_index(dates: NDArray[Any]) -> Any:
    if dates.dtype.kind == "M":
        return pd.DatetimeIndex(dates)
    return xr.CFTimeIndex(dates)  # type: ignore[no-untyped-call]


def in_days(spans: NDArray[Any]) -> NDArray[np.float64]:
    return np.asarray(spans.astype("timedelta64[s]") / np.timedelta64(1, "D"), dtype=np.float64)


def typical_step(dates: NDArray[Any]) -> float | None:
    """The usual distance between dates, in days. It is the lower median, as gaps only add long ones."""
    steps = np.sort(in_days(np.diff(np.sort(dates))))
    return float(steps[(steps.size - 1) // 2]) if steps.size else None


def is_monthly(step: float | None) -> bool:
    return step is not None and SHORTEST_MONTH <= step <= LONGEST_MONTH


def month_starts(dates: NDArray[Any]) -> NDArray[Any]:
    if dates.dtype.kind == "M":
        return dates.astype("datetime64[M]").astype(dates.dtype)
    return np.array([date.replace(day=1, hour=0, minute=0, second=0, microsecond=0) for date in dates])


def interval_starts(lower: NDArray[Any], upper: NDArray[Any]) -> NDArray[Any]:
    """Where intervals start. Months and days that begin some hours early or late are put right."""
    widths = in_days(upper - lower)
    middles = lower + (upper - lower) / 2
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
    days = as_index(dates).day
    if is_monthly(typical_step(dates)) and days.min() > 5 and days.max() < 25:
        return month_starts(dates)
    if bounds.ndim == 2 and bounds.shape == (dates.size, 2):
        edges = decode(read_axis(bounds), {**attrs, **bounds.attrs}, name)
        if edges.dtype.kind == dates.dtype.kind and not pd.isna(edges).any():
            lower, upper = edges.min(axis=1), edges.max(axis=1)
            if (in_days(dates - lower) >= -1).all() and (in_days(upper - dates) >= -1).all():
                starts = interval_starts(lower, upper)
                if (starts != dates).any():
                    notes.add(f"Each step was dated by the start of its interval in {name!r}.")
                return starts
    notes.doubt(f"The time bounds {name!r} do not enclose the time stamps, and were ignored.")
    return dates


def _may_end_months(dates: NDArray[Any]) -> bool:
    index = as_index(dates)
    return bool(dates.size >= 12 and (index.day == 1).all() and (index.month[0], index.month[-1]) == (2, 1))


def _without_hours(dates: NDArray[Any]) -> NDArray[Any]:
    """A daily mean stamped at noon starts at midnight."""
    if dates.size < 2 or as_index(dates[:1])[0].hour == 0:
        return dates
    if not 1 <= (typical_step(dates) or 0) < SHORTEST_MONTH:
        return dates
    return np.asarray(as_index(dates).floor("D"))
