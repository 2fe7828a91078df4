"""This module decides which days a time stamp without bounds stands for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from krillgrid.forcing.standardize.dates import (
    BY_BOUNDS,
    LONGEST_MONTH,
    SHORTEST_MONTH,
    as_index,
    in_days,
    interval_starts,
    is_monthly,
    span_of,
    typical_step,
)
from krillgrid.forcing.standardize.notes import Notes

# How many steps after its stamp the middle of a step lies.
STAMPS = {"start": 0.5, "middle": 0.0, "end": -0.5}
_SETTLED = "The time stamps were read as"
_CURE = "To settle it, use kg.open_forcing(..., time_stamps='end') or 'start', or keep the time bounds."


def stamped_at_start(dates: NDArray[Any], stamps: str | None, notes: Notes) -> NDArray[Any]:
    """Move the dates of a record to the start of their steps, if the user or the dates show the need."""
    step = typical_step(dates)
    if step is None:
        return dates
    if stamps is not None and not any(line.startswith(BY_BOUNDS) for line in notes.lines):
        return _moved(dates, stamps, step, notes)
    if not 1.5 < step <= LONGEST_MONTH:
        return _without_hours(dates, step)
    index = as_index(np.sort(dates))
    days, first = np.asarray(index.day), index[0]
    if is_monthly(step) and days.min() <= 4 and days.max() >= 28 and ((days <= 4) | (days >= 26)).all():
        # Months of equal length drift about the turn of the calendar's months.
        stamps = "start" if (first.day, first.hour, first.minute) == (1, 0, 0) and first.month != 2 else "end"
        notes.warn(
            f"The time stamps lie about the turn of each month, and were taken to {stamps} it. {_CURE}"
        )
        return _moved(dates, stamps, step, notes)
    if is_monthly(step) and days.max() <= 4:
        late = dates.size >= 12 and (first.month, index[-1].month) == (2, 1)
    else:
        new_year = first.replace(month=1, day=1, hour=0, minute=0, second=0)
        even = dates.size > 3 and float(np.ptp(in_days(np.diff(np.sort(dates))))) < 0.2
        late = even and abs((first - new_year).total_seconds() / 86_400 - step) < 0.2
    if late and not any(line.startswith((BY_BOUNDS, _SETTLED)) for line in notes.lines):
        notes.warn(
            "The time stamps begin one step after New Year, and have no bounds. They were taken to start "
            f"their steps, but models such as CESM and MITgcm stamp a mean at its end. {_CURE}"
        )
    return _without_hours(dates, step)


def _moved(dates: NDArray[Any], stamps: str, step: float, notes: Notes) -> NDArray[Any]:
    """Move stamps that mark the start, middle or end of their steps to the start."""
    notes.add(f"{_SETTLED} the {stamps} of their steps.")
    middles, half = dates + span_of(dates, STAMPS[stamps] * step), span_of(dates, step / 2)
    if is_monthly(step) and np.ptp(as_index(dates).day) > 10 and np.ptp(as_index(middles).day) > 10:
        # Steps of 30 days, say, that wander through the months.
        return np.asarray(as_index(middles - half).round("D"))
    return interval_starts(middles - half, middles + half)


def _without_hours(dates: NDArray[Any], step: float) -> NDArray[Any]:
    """Move a daily mean that is stamped at noon to midnight."""
    if not 1 <= step < SHORTEST_MONTH or as_index(dates[:1])[0].hour == 0:
        return dates
    return np.asarray(as_index(dates).floor("D"))
