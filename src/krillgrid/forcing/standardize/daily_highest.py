"""This module finds each day's noon in UV that has several steps a day."""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.arrays import Floats, Integers
from krillgrid.chunks.lazy import Keys, float_type, is_loaded, on_read
from krillgrid.forcing.standardize.dates import in_days


@dataclass(frozen=True)
class Steps:
    """This says how steps that are in order fall into days."""

    edges: Integers  # the first step of each day, and then the number of steps
    days: Floats  # each day's distance from the first
    slots: Integers  # each step's place in its day
    per_day: int


def steps_by_day(index: Any, step: float) -> tuple[NDArray[Any], Steps]:
    """Return the days of sorted dates, and how the dates fall into them. `step` is in days."""
    days, firsts = np.unique(np.asarray(index.floor("D")), return_index=True)
    per_day = round(1 / max(step, 1 / 24))
    slots = (np.asarray(60 * index.hour + index.minute) * per_day // 1440).astype(np.int64)
    return days, Steps(np.append(firsts, index.size), np.round(in_days(days - days[0])), slots, per_day)


def highest_by_day(variable: xr.Variable, is_west: xr.Variable, steps: Steps) -> Any:
    """Reduce the first dimension to days, as lazily as it is held. `is_west` is on the other dimensions."""
    if variable.chunks is not None:
        return _days_in_dask(variable, is_west, steps)
    read = partial(_read_days, variable, is_west, steps)
    sizes = {**variable.sizes, variable.dims[0]: steps.days.size}
    return read({}) if is_loaded(variable) else on_read(sizes, float_type(variable.dtype), read)


def _read_days(variable: xr.Variable, is_west: xr.Variable, steps: Steps, keys: Keys) -> NDArray[Any]:
    cells = {dim: key for dim, key in keys.items() if dim != variable.dims[0]}
    part, days = variable.isel(cells), np.arange(steps.days.size)[keys.get(variable.dims[0], slice(None))]
    return _peaks(part.values if is_loaded(part) else part, 0, is_west.isel(cells).values, steps, days)


def _days_in_dask(variable: xr.Variable, is_west: xr.Variable, steps: Steps) -> Any:
    """Reduce each block, grown to whole days and by one more day on each side."""
    dim, chunks = variable.dims[0], variable.data.chunks
    cuts = np.unique([0, *np.searchsorted(steps.edges, np.cumsum(chunks[0]))])
    starts = steps.edges[np.maximum(cuts[:-1] - 1, 0)]
    stops = steps.edges[np.minimum(cuts[1:] + 1, steps.days.size)]
    grown = variable.isel({dim: np.concatenate(list(map(np.arange, starts, stops)))})
    grown = grown.chunk({dim: tuple((stops - starts).tolist())})
    return grown.data.map_blocks(
        partial(_block_of_days, steps, cuts, starts),
        is_west.chunk({other: grown.chunksizes[other] for other in is_west.dims}).data,
        chunks=(tuple(np.diff(cuts).tolist()), *grown.data.chunks[1:]),
        meta=np.empty((0,) * variable.ndim, float_type(variable.dtype)),
    )


def _block_of_days(
    steps: Steps, cuts: Integers, starts: Integers, block: NDArray[Any], is_west: Any, block_id: Any = None
) -> NDArray[Any]:
    n = block_id[0]
    return _peaks(block, starts[n], is_west, steps, np.arange(cuts[n], cuts[n + 1]))


def _peaks(values: Any, start: int, is_west: NDArray[Any], steps: Steps, days: Integers) -> NDArray[Any]:
    """Return the noon of each of `days`, from values that begin at the step `start`."""

    # Only three days are held at a time, so a block of days never needs room for all their hours.
    @lru_cache(maxsize=3)
    def hours_of(day: float) -> NDArray[Any]:
        hours = np.full((steps.per_day, *values.shape[1:]), -np.inf)
        for n in np.flatnonzero(steps.days == day):
            first, stop = steps.edges[n : n + 2]
            np.fmax.at(hours, steps.slots[first:stop], np.asarray(values[first - start : stop - start]))
        return hours

    peaks = [
        _peak(_around_noon(hours_of(d - 1), hours_of(d), hours_of(d + 1), is_west)) for d in steps.days[days]
    ]
    return np.array(peaks, float_type(values.dtype)).reshape(days.size, *values.shape[1:])


def _around_noon(before: Any, day: Any, after: Any, is_west: NDArray[Any]) -> NDArray[Any]:
    """Return a day's steps, moved by half a day in cells where the sun is high at the clock's midnight.

    Near 180° a day of UTC holds parts of two noons, and the higher of two is too high. The light tells where
    that is so, since a station may keep local time. The longitude only tells which noon has this date.
    """
    half, quarter = len(day) // 2, len(day) // 4
    light = np.maximum(before, 0) + np.maximum(day, 0) + np.maximum(after, 0)
    is_split = 2 * light[quarter : len(day) - quarter].sum(axis=0) < light.sum(axis=0)
    if not is_split.any():
        return np.asarray(day)
    earlier, later = np.concatenate([before[half:], day[:half]]), np.concatenate([day[half:], after[:half]])
    # A day by itself has nothing to borrow from.
    has_neighbour = (np.isfinite(before) | np.isfinite(after)).any(axis=0)
    return np.where(is_split & has_neighbour, np.where(is_west, later, earlier), day)


def _peak(day: NDArray[Any]) -> NDArray[Any]:
    """Return a day's highest value, or NaN if the step before or after it is missing: noon may be there."""
    top = day.argmax(axis=0)[None]
    before, peak, after = (np.take_along_axis(day, (top + n) % len(day), axis=0)[0] for n in (-1, 0, 1))
    return np.where(np.isinf(before) | np.isinf(after), np.nan, peak)
