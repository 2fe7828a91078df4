"""This module gives drift tracks one position a day."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.arrays import Floats, Indices, Integers
from krillgrid.forcing.standardize.dates import as_index
from krillgrid.model_calendar import model_days

TRAJECTORY = "trajectory"
# What became of a value that was sampled along a track. A variable's flags are named after it.
PRESENT, FILLED, EMPTY_MONTH, MISSING = range(4)
GAP_ATTRS = {
    "flag_values": np.arange(4, dtype=np.int8),
    "flag_meanings": "present filled_from_monthly_mean month_empty_in_every_year missing",
    "units": "1",
}


def gap_name(variable: object) -> str:
    return f"{variable}_gap"


@dataclass(frozen=True)
class Fixes:
    """Fixes are dated positions in any order. `track` counts along the coordinates in `labels`."""

    labels: xr.Dataset
    track: Indices
    time: NDArray[Any]
    lat: Floats
    lon: Floats


@dataclass(frozen=True)
class Positions:
    """There is one position for each day of each track, sorted by track and day."""

    track: Indices
    day: Integers
    lat: Floats
    lon: Floats

    def take(self, index: NDArray[Any]) -> "Positions":
        return Positions(self.track[index], self.day[index], self.lat[index], self.lon[index])


def daily_positions(fixes: Fixes) -> Positions:
    """Interpolate each track from its first day to its last, always at the hour of its first fix."""
    stamps = as_index(fixes.time)
    share = (np.asarray(stamps.hour) * 3600.0 + np.asarray(stamps.minute) * 60 + stamps.second) / 86400
    leap = (np.asarray(stamps.month) == 2) & (np.asarray(stamps.day) == 29)
    leap &= getattr(stamps, "calendar", None) != "360_day"
    # The model has no 29 February: its fixes shrink to the first moment of March.
    moment = model_days(stamps) + np.where(leap, 0, share)
    order = np.lexsort((share, ~leap, moment, fixes.track))
    turn = -180 if (fixes.lon <= 180).all() else 0
    parts = []
    for own in np.split(order, np.flatnonzero(np.diff(fixes.track[order])) + 1):
        at = moment[own]
        days = np.arange(int(at[0]), int(at[-1]) + 1)
        wanted = at[0] + (days - days[0])
        lon = np.interp(wanted, at, np.unwrap(fixes.lon[own], period=360))
        lon = np.where((lon < turn) | (lon > turn + 360), (lon - turn) % 360 + turn, lon)
        parts.append(
            (np.full(days.size, fixes.track[own[0]]), days, np.interp(wanted, at, fixes.lat[own]), lon)
        )
    return Positions(*(np.concatenate(column) for column in zip(*parts, strict=True)))
