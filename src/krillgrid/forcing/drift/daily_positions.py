"""This module gives drift tracks one position a day, and finds the cells that hold those positions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.arrays import Floats, Indices, Integers
from krillgrid.forcing.grid.geometry import Grid, unit_vectors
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
_OVERLAP = 0.1  # of a cell's width: the cells of a curved grid are not quite parallelograms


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


def cells_at(grid: Grid, lat: Floats, lon: Floats) -> Indices:
    """Return the cell that holds each position, or −1."""
    if grid.regular:
        rows = _within(grid.row_edges, lat)
        edges = grid.column_edges - 360 * np.floor(grid.column_edges[:, :1] / 360)
        columns = np.maximum(_within(edges, lon % 360), _within(edges, lon % 360 + 360))
        return np.where((rows < 0) | (columns < 0), -1, rows * grid.shape[1] + columns)
    from scipy.spatial import KDTree

    cells = np.flatnonzero(np.isfinite(grid.latitude))
    centres, points = unit_vectors(*grid.positions(cells)), unit_vectors(lon, lat)
    tree = KDTree(centres)
    distance, nearest = tree.query(points)
    used, which = np.unique(nearest, return_inverse=True)
    if len(grid.dims) == 1:
        # A mesh says nothing of its cells' outlines, so each reaches as far as its third neighbour.
        reach = tree.query(centres[used], k=[min(4, cells.size)])[0][:, 0]
        return np.where(distance <= reach[which] + 1e-9, cells[nearest], -1)
    # Four points, a quarter of the cell from its centre each way, give the cell's two sides.
    quarters = unit_vectors(*grid.samples(cells[used], 2))
    sides = 2 * (quarters[:, 1:3] - quarters[:, :1])
    shares = np.einsum("pk,pks->ps", points - centres[nearest], np.linalg.pinv(sides, rtol=1e-6)[which])
    inside = (np.abs(shares) <= 0.5 + _OVERLAP).all(axis=1)
    return np.where(inside & (distance <= 2 * grid.reach(cells[used])[which] + 1e-9), cells[nearest], -1)


def _within(edges: Floats, values: Floats) -> Indices:
    """Return which of the intervals (low, high) holds each value, or −1."""
    wide = np.flatnonzero(edges[:, 1] > edges[:, 0])
    order = wide[np.argsort(edges[wide, 0])]
    index = order[np.maximum(np.searchsorted(edges[order, 0], values, side="right") - 1, 0)]
    return np.where((values >= edges[index, 0] - 1e-4) & (values <= edges[index, 1] + 1e-4), index, -1)
