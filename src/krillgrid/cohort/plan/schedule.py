"""When cohorts live: from the keywords to days of the model's calendar, and which years fit a record."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from krillgrid.arrays import Flags, Floats, Indices, Integers
from krillgrid.errors import InputError
from krillgrid.model_calendar import (
    MONTH_DAYS,
    Span,
    TimeAxis,
    date_text,
    first_day,
    month_number,
    shared_span,
    spans_text,
)

# The settings that decide a schedule. A run has `start` (the day of the year, from 0) or `start_month`, and
# `days` or `max_age`. Drift tracks add their own first day and length, and may stand in for either.
TRACK = ("track_start", "track_days")
TIMING = ("start", "start_month", "recruit_age", "days", "max_age", *TRACK)


def day_of_year(name: str, text: object) -> int:
    """Return the day of the year, counted from 0, of a date written ``"MM-DD"``."""
    if match := re.fullmatch(r"(\d\d?)-(\d\d?)", text.strip() if isinstance(text, str) else ""):
        month, day = int(match[1]), int(match[2])
        if 1 <= month <= 12 and 1 <= day <= MONTH_DAYS[month - 1]:
            return int(first_day(month - 1)) + day - 1
    raise InputError(
        f'{name} is {text!r:.40}; give the month and day as "MM-DD", such as "11-01", in a year without '
        f"29 February.{' Years are chosen with cohorts=.' if name == 'start' else ''}"
    )


def whole_months(years: Any) -> Any:
    """Tell which ages in years are a whole number of months."""
    return np.abs(12 * years - np.round(12 * years)) <= 1e-3


def _month_and_day(day: Integers) -> tuple[Integers, Integers]:
    month = month_number(day)
    return month, day - first_day(month)


def _months_later(day: Integers, months: Floats) -> Integers:
    """Return the same day of a later month, or the last day if that month is shorter."""
    month, within = _month_and_day(day)
    month = month + np.round(months).astype(np.int64)
    return np.asarray(first_day(month) + np.minimum(within, MONTH_DAYS[month % 12] - 1))


class Schedule(NamedTuple):
    """The model days of the lives that begin in some years."""

    known: Flags  # false where a setting is missing, or a track has no such life
    birth: Integers
    begin: Integers
    end: Integers  # the day after the last
    age: Floats  # years, on day 1
    limit: Integers  # the day after a track's last
    cut: Flags  # the track ends before the life that was asked for

    @classmethod
    def of(cls, year: Any, timing: Mapping[str, Any], whole_tracks: bool) -> "Schedule":
        """Work out the lives that begin in each year, from the settings named in `TIMING`.

        With `whole_tracks`, a life is as long as its track, unless it reaches its greatest age first.
        """
        year, *values = np.broadcast_arrays(year, *timing.values())
        known = np.asarray(~np.isnan(values).any(axis=0))
        given = {name: np.where(known, value, 0) for name, value in zip(timing, values, strict=True)}
        whole = {name: np.round(value).astype(np.int64) for name, value in given.items()}
        if "start" in given:
            begin = 365 * year + whole["start"]
        elif "start_month" in given:
            begin = first_day(12 * year + whole["start_month"] - 1)
        else:
            begin = whole["track_start"]
            known &= begin // 365 == year
        age = given["recruit_age"]
        # Ages in whole months follow the calendar, so that birthdays fall on the same day of the month.
        by_days = begin - np.floor(365 * age + 1e-6).astype(np.int64)
        birth = np.where(whole_months(age), _months_later(begin, -12 * age), by_days)
        if "days" in given:
            end = begin + whole["days"]
        else:
            years = given["max_age"] - age
            by_days = begin + np.round(365 * years).astype(np.int64)
            end = np.where(whole_months(age), _months_later(begin, 12 * years), by_days)
        limit = np.full(begin.shape, np.iinfo(np.int64).max)
        if "track_start" in given:
            limit = whole["track_start"] + whole["track_days"]
            known &= (begin >= whole["track_start"]) & (begin < limit)
        cut = (end > limit) & (not whole_tracks)
        return cls(known, birth, begin, np.minimum(end, limit), age, limit, cut)

    def select(self, index: Any) -> "Schedule":
        return Schedule(*(part[index] for part in self))

    def fits(self, record: Span | None, whole: bool = True) -> Flags:
        """Tell whether each life lies in the record or, without `whole`, at least begins in it."""
        if record is None:
            return self.known
        ends_in_it = self.end <= record[1] if whole else self.begin < record[1]
        return self.known & (self.begin >= record[0]) & ends_in_it

    def birthday(self) -> tuple[Integers, Integers]:
        """Return the month number of birth, and the day of that month counted from 0."""
        return _month_and_day(self.birth)

    def months_of_age(self) -> Span:
        """Return the first month of age that any life meets, from 0, and the month after the last."""
        born, birthday = self.birthday()
        first, last = (
            (month - born - (day < birthday))[self.known]
            for month, day in map(_month_and_day, (self.begin, self.end - 1))
        )
        return int(first.min()), int(last.max()) + 1

    def every_age(self, record: Span | None) -> Span:
        """Return the span of days on which these consecutive cohorts make up all living krill."""
        begin, end = (days[self.fits(record, whole=False)] for days in (self.begin, self.end))
        stop = int(begin[-1] + 365)
        return int(max(end[0] - 365, begin[0])), stop if record is None else min(stop, record[1])


def schedules(timing: Mapping[str, xr.DataArray], years: Integers, whole_tracks: bool) -> Schedule:
    """Return the lives on (cohort, distinct schedule). Arrays by cohort must already be on `years`."""
    arrays = xr.broadcast(
        *(array.reset_coords(drop=True).drop_vars(array.indexes) for array in timing.values())
    )
    by_cohort = [a.transpose("cohort", ...).values if "cohort" in a.dims else a.values[None] for a in arrays]
    table = np.stack([values.reshape(len(values), -1) for values in by_cohort]).astype(float)
    distinct = dict(zip(timing, distinct_columns(table)[0], strict=True))
    if "max_age" in distinct:
        recruit_age, max_age = distinct["recruit_age"], distinct["max_age"]
        too_old = recruit_age > max_age - 1 / 365
        if too_old.any():
            raise InputError(
                f"recruit_age is {recruit_age[too_old][0]:g} and max_age is {max_age[too_old][0]:g}; "
                "krill must recruit before their maximum age."
            )
    return Schedule.of(years[:, None], distinct, whole_tracks)


def distinct_columns(table: Floats) -> tuple[Floats, Indices]:
    """Return the distinct slices along the last axis, and the index of each slice among them."""
    if table.shape[-1] == 1:
        return table, np.zeros(1, np.intp)
    # NaN does not equal itself, so −∞, which no setting has, stands in for it.
    distinct, which = np.unique(np.where(np.isnan(table), -np.inf, table), axis=-1, return_inverse=True)
    return np.where(np.isneginf(distinct), np.nan, distinct), which.ravel()


def requested_years(cohorts: object) -> Integers:
    """Return the keyword `cohorts` as distinct whole years."""
    try:
        years = np.atleast_1d(np.array(list(cohorts) if np.iterable(cohorts) else cohorts, dtype=float))
    except (TypeError, ValueError):
        years = np.array([np.nan])
    whole = years.ndim == 1 and years.size and np.isfinite(years).all() and (years % 1 == 0).all()
    if not whole or isinstance(cohorts, str) or len(set(years)) < years.size:
        raise InputError(f"cohorts is {cohorts!r:.80}; give distinct whole years, such as range(1980, 1990).")
    return years.astype(np.int64)


def no_fit_error(
    schedule: Schedule, timing: Mapping[str, object], record: Span | None, years: Integers | None
) -> InputError:
    """Return the error that says why no cohort fits the forcing."""
    if "track_start" in timing:
        return InputError(
            "No track is under way, inside the forcing, on a day on which a cohort starts. Leave start, "
            "start_month and cohorts out to begin each track on its own first day."
        )
    if record is None or not schedule.known.any():
        return InputError(f"One of {', '.join(timing)} is missing (NaN) for every cohort; give values.")
    days = (schedule.end - schedule.begin)[schedule.known]
    start = date_text(schedule.begin[schedule.known][days.argmin()])[-5:]
    life = f"{days.min()} days" if "days" in timing else f"{round(days.min() / 365 * 12) / 12:g} years"
    found = (
        f"The forcing runs from {date_text(record[0])} to {date_text(record[1] - 1)} "
        f"({(record[1] - record[0]) / 365:.1f} years), and a life takes {life} from "
        + (start if "start" in timing else f"the first of month {int(start[:2])}")
    )
    if years is not None:
        return InputError(
            f"{found}, so none of the cohorts {years.tolist()} fits. Leave cohorts out to run all."
        )
    return InputError(
        f"{found}. Give a record of at least {life} from then, lower "
        f"{'days' if 'days' in timing else 'max_age'}, or repeat the mean year: ds.krill.mean_year(), or "
        "ds.mean('time') for constant forcing."
    )


def common_record(axes: dict[str, TimeAxis]) -> Span | None:
    """Return the span of days that all dated forcing covers, or None if none is dated."""
    spans = {"the dataset" if name == "sea" else name: a.span for name, a in axes.items() if a.dated}
    if not spans:
        return None
    begin, end = shared_span(spans)
    if begin >= end:
        raise InputError(
            f"The forcing has no common period: {spans_text(spans)}. "
            "Use one of them as a climatology, with .groupby('time.month').mean()."
        )
    return begin, end


def choose_cohorts(
    fields: dict[str, xr.DataArray],
    record: Span | None,
    cohorts: object,
    whole_lives: bool,
    whole_tracks: bool,
) -> tuple[Integers, Schedule]:
    """Return the years to run and their lives: those asked for, or else all that fit the record."""
    if cohorts is not None:
        years = requested_years(cohorts)
    elif record is None:
        years = np.zeros(1, np.int64)
    else:
        years = np.arange(record[0] // 365, (record[1] - 1) // 365 + 1)
    timing = {name: on_years(name, fields[name], years) for name in TIMING if name in fields}
    schedule = schedules(timing, years, whole_tracks)
    fits = schedule.fits(record, whole_lives).any(axis=1)
    if not fits.any():
        raise no_fit_error(schedule, timing, record, None if cohorts is None else years)
    keep = fits if cohorts is None else slice(None)
    return years[keep], schedule.select(keep)


def on_years(name: str, field: xr.DataArray, years: Integers) -> xr.DataArray:
    """Put an array by cohort on these years. A year that it lacks gets NaN, as its result will."""
    if "cohort" not in field.dims:
        return field
    labels = field.indexes.get("cohort")
    if labels is None or not labels.is_unique or not labels.isin(years).any():
        raise InputError(
            f"{name} needs a 'cohort' coordinate of distinct years that includes some of {years[0]} to "
            f"{years[-1]}. Label it, or choose the years with cohorts=."
        )
    return field.reindex(cohort=years)
