"""This module places a time axis on the model's calendar, which has 365 days in every year.

A model day is ``365 · year + day of year − 1``; a month number is ``12 · year + month − 1``.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from krillgrid.arrays import Floats, Integers
from krillgrid.errors import InputError
from krillgrid.quantities import AGE_MONTH, COMPANIONS, QUANTITIES

# The first model day, and the day after the last.
Span = tuple[int, int]

MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_MONTH_STARTS = np.cumsum(MONTH_DAYS) - MONTH_DAYS
_MONTH_OF_DAY = np.repeat(np.arange(12), MONTH_DAYS)


def first_day(month_number: ArrayLike) -> Integers:
    """Return the model day on which each month begins."""
    year, month = np.divmod(np.asarray(month_number, dtype=np.int64), 12)
    return np.asarray(365 * year + _MONTH_STARTS[month])


def month_number(day: ArrayLike) -> Integers:
    """Return the number of the month that holds each model day."""
    year, day_of_year = np.divmod(np.asarray(day, dtype=np.int64), 365)
    return np.asarray(12 * year + _MONTH_OF_DAY[day_of_year])


def _year_month_day(day: ArrayLike) -> tuple[Integers, Integers, Integers]:
    number = month_number(day)
    return number // 12, number % 12 + 1, np.asarray(day) - first_day(number) + 1


def date_text(day: int) -> str:
    return "{:04d}-{:02d}-{:02d}".format(*(int(part) for part in _year_month_day(day)))


def shared_span(spans: Mapping[Any, Span]) -> Span:
    """Return the days that all spans cover. If there are none, begin >= end."""
    return max(begin for begin, _ in spans.values()), min(end for _, end in spans.values())


def spans_text(spans: Mapping[Any, Span]) -> str:
    """Describe each span by its name and its dates, for a message."""
    return "; ".join(f"{name} {date_text(a)} to {date_text(b - 1)}" for name, (a, b) in spans.items())


def dates(days: Integers) -> NDArray[Any]:
    """Convert model days to NumPy dates, or to no-leap cftime dates in years that pandas cannot hold."""
    year, month, day = _year_month_day(days)
    if year.min() >= 1678 and year.max() <= 2261:
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        return np.asarray(months + (day - 1).astype("timedelta64[D]"), dtype="datetime64[ns]")
    import cftime

    return np.array([cftime.DatetimeNoLeap(*parts) for parts in zip(year, month, day, strict=True)])


def model_days(stamps: Any) -> Integers:
    """Convert an index of dates to model days. 29 February is 1 March, and 30-day months are stretched."""
    month = np.asarray(stamps.month, dtype=np.int64) - 1
    day = np.asarray(stamps.day, dtype=np.int64) - 1
    if getattr(stamps, "calendar", None) == "360_day":
        day = day * MONTH_DAYS[month] // 30
    return np.asarray(first_day(12 * np.asarray(stamps.year, dtype=np.int64) + month) + day)


@dataclass(frozen=True)
class TimeAxis:
    """Step i of a variable holds for the model days ``start[i] <= day < stop[i]``."""

    dim: Hashable | None
    step: str
    start: Integers
    stop: Integers

    @property
    def dated(self) -> bool:
        return self.step not in ("constant", "climatology")

    @property
    def span(self) -> Span:
        return int(self.start[0]), int(self.stop[-1])

    def middle_days(self, *, later: bool = False) -> Integers:
        """Return the middle day of each step. Of two middle days, it is the earlier unless `later` is set."""
        # 29 February has a step of no days, and counts as 1 March.
        return np.asarray(np.maximum((self.start + self.stop - (0 if later else 1)) // 2, self.start))

    def steps_on(self, days: Integers) -> Integers:
        """Return the step that holds on each day, or −1."""
        days = days if self.dated else days % 365
        index = np.searchsorted(self.start, days, side="right") - 1
        return np.where((index >= 0) & (days < self.stop[index]), index, -1)

    def month_days(self, within: Span | None = None) -> Floats:
        """Count the days of each step in each calendar month, on (step, month), `within` a span if given."""
        days = np.arange(*(within or self.span))
        steps = self.steps_on(days)
        places = (12 * steps + month_number(days) % 12)[steps >= 0]
        return np.bincount(places, minlength=12 * self.start.size).reshape(-1, 12).astype(float)


def time_axis(variable: xr.DataArray) -> TimeAxis:
    """Return the time axis of a standardized variable."""
    dated = [
        dim
        for dim in variable.dims
        if isinstance(variable.indexes.get(dim), pd.DatetimeIndex | xr.CFTimeIndex)
    ]
    found = dated + [dim for dim in variable.dims if dim == "month"]
    if len(found) > 1:
        raise InputError(f"{variable.name} has the time axes {found}; select along all but one of them.")
    if not found:
        return TimeAxis(None, "constant", np.array([0]), np.array([365]))
    if variable.sizes[found[0]] == 0:
        raise InputError(
            f"{variable.name} has no steps along {found[0]!r}; check the period that you selected."
        )
    if not dated:
        months = np.asarray(variable["month"], dtype=np.int64) - 1
        return TimeAxis("month", "climatology", first_day(months), first_day(months + 1))
    return _dated_axis(str(variable.name), dated[0], variable.indexes[dated[0]].floor("D"))


def _dated_axis(name: str, dim: Hashable, stamps: Any) -> TimeAxis:
    """Work out the days of each step from the spacing of the stamps, or refuse if that is unclear."""
    start = model_days(stamps)
    gaps = np.asarray((stamps[1:] - stamps[:-1]).days if len(stamps) > 1 else [], dtype=np.int64)
    if (gaps == 0).any():
        raise InputError(
            f"{name} has several steps on {date_text(start[np.argmin(gaps)])}, but the models step by days. "
            f"Average them first, with .resample({dim}='D').mean(), but of UV take the .max(). "
            "For a table, kg.open_forcing(..., average='day') does both. Beside other time axes, "
            "resample this variable alone and give it to kg.combine_forcing."
        )
    months = 12 * np.asarray(stamps.year, dtype=np.int64) + np.asarray(stamps.month) - 1
    if not gaps.size or (np.diff(months).min() == 1 and np.median(gaps) >= 28):
        return TimeAxis(dim, "monthly", first_day(months), first_day(months + 1))

    if (mixed := _mixed_axis(dim, stamps, months, gaps)) is not None:
        return mixed
    usual = int(np.bincount(gaps).argmax())
    if usual > 31:
        raise InputError(
            f"The steps of {name} are {usual} days apart, and it is not clear which days each is for. "
            f"Give monthly values: if each stamp starts its interval, use .resample({dim}='MS').ffill()."
        )
    if np.mean(np.abs(gaps - usual) <= usual // 8) < 0.5:
        raise InputError(
            f"The steps of {name} are irregular, {gaps.min()} to {gaps.max()} days apart. "
            f"Make monthly means first, with .resample({dim}='MS').mean(), or for a table with "
            "kg.open_forcing(..., average='month')."
        )
    # A step holds until the next, unless steps are missing in between.
    adjacent = gaps < 1.5 * usual
    held = np.append(np.where(adjacent, gaps, usual), gaps[adjacent].max())
    stop = model_days(stamps + pd.to_timedelta(held, unit="D"))
    return TimeAxis(dim, "daily" if usual == 1 else f"{usual}-day", start, stop)


def _mixed_axis(dim: Hashable, stamps: Any, months: Integers, gaps: Integers) -> TimeAxis | None:
    """Return the axis of a record whose step changes, as from days to months; None for any other."""
    lengths = np.zeros(months.size, dtype=np.int64)
    for begin, end in _runs(gaps):
        # Every other day is more likely a daily record with gaps.
        if end - begin >= 5 and gaps[begin] != 2 and gaps[begin] <= 31:
            lengths[begin : end + 1] = gaps[begin]
    lone = np.diff(months, prepend=-1).astype(bool) & np.diff(months, append=-1).astype(bool)
    linked = lone[:-1] & lone[1:] & (np.diff(months) == 1) & (gaps >= 27)
    monthly = np.zeros(months.size, dtype=bool)
    for begin, end in _runs(linked):
        monthly[begin : end + 1] |= linked[begin] and (end - begin >= 2 or end == gaps.size or begin == 0)
    lengths[monthly] = 30
    known = np.flatnonzero(lengths)
    if 2 * known.size < months.size or lengths.max() < 1.5 * lengths[known].min():
        return None
    before = known[np.maximum(np.searchsorted(known, np.arange(months.size), side="right") - 1, 0)]
    monthly |= monthly[before] & lone
    lengths = np.where(monthly[before] & ~monthly, lengths[known].min(), lengths[before])
    held = np.append(np.where(gaps < 1.5 * lengths[:-1], gaps, lengths[:-1]), lengths[-1])
    start = np.where(monthly, first_day(months), model_days(stamps))
    stop = np.where(monthly, first_day(months + 1), model_days(stamps + pd.to_timedelta(held, unit="D")))
    return TimeAxis(dim, "mixed", start, np.minimum(stop, np.append(start[1:], stop[-1])))


def _runs(values: NDArray[Any]) -> list[tuple[int, int]]:
    """Return where each stretch of equal values begins and ends."""
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), values.size]
    return list(pairwise(edges))


def is_steps(dim: Hashable) -> bool:
    """Tell whether a dimension of standardized forcing is a time axis."""
    return dim in ("time", "month") or dim in [f"time_{name}" for name in (*QUANTITIES, *COMPANIONS)]


def cells_of(field: xr.Variable) -> list[Hashable]:
    """Return the dimensions of standardized forcing along which each place is run by itself."""
    return [dim for dim in field.dims if not is_steps(dim) and dim not in ("depth", AGE_MONTH)]
