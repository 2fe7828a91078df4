"""This module samples the forcing that drifting krill meet."""

import importlib
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from krillgrid import model_calendar
from krillgrid.arrays import Indices, Integers
from krillgrid.chunks.memory import within_memory
from krillgrid.errors import InputError, MissingDataWarning
from krillgrid.files.xarray_internals import is_loaded
from krillgrid.forcing.drift.daily_positions import (
    GAP_ATTRS,
    MISSING,
    TRAJECTORY,
    Fixes,
    Positions,
    daily_positions,
    gap_name,
)
from krillgrid.forcing.drift.sampling import samples
from krillgrid.forcing.drift.track_files import TrackSource, read_tracks
from krillgrid.forcing.extinction import with_dark_months
from krillgrid.forcing.grid.geometry import Grid, cells_at, extent_text, is_area, require_grid, unstacked
from krillgrid.forcing.light import uv_rows
from krillgrid.forcing.standardize.dates import as_index
from krillgrid.forcing.standardize.horizontal import POSITION_ATTRS, is_position
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.pipeline import standardize
from krillgrid.provenance import stamp
from krillgrid.quantities import AGE_MONTH, LIFE_HISTORY, QUANTITIES, SERIES

_FORCING = {**QUANTITIES, **SERIES}
# Why a track ends.
_WHOLE, _EMPTY = "last position", "no positions"
_OFF_GRID, _OFF_RECORD = "outside the grid", "outside the record"
_MOST_YEARS = 200
_VALUES_A_CHUNK = 2**22


def along(
    ds: xr.Dataset,
    tracks: TrackSource,
    *,
    origin: object = None,
    trajectory: str | None = None,
    date: str | None = None,
    latitude: str | None = None,
    longitude: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> xr.Dataset:
    """Sample gridded forcing along drift tracks, for any cohort method to run on.

    Each day takes the values of the cell that the track is in. A gap takes that cell's mean for the calendar
    month, so a track that stands still equals its cell. Dask in, dask out: only the chunks that tracks touch
    are read, and other years only where there is a gap. The tracks themselves are read at once.

    Parameters
    ----------
    tracks
        The output of Parcels or OpenDrift, or the ragged arrays of CF or clouddrift, as a path or a Dataset;
        or a table or DataFrame with a row for each track, date, latitude and longitude.
    origin
        The date from which the tracks' time counts, if it has no dates of its own.
    trajectory, date, latitude, longitude
        The columns or variables that hold these, if their names are unusual.
    sheet, encoding, decimal, day_first
        As for any table.

    Returns
    -------
    xarray.Dataset
        Daily forcing on (time, depth, trajectory), with each day's ``lat`` and ``lon``, and flags such as
        ``temperature_gap``. Each track has its ``track_start``, its ``track_days``, and why it ends in
        ``track_end``: one that leaves the grid or the record ends there.

    Examples
    --------
    >>> track = pd.DataFrame({"date": ["2010-12-01", "2011-02-28"], "lat": [-61, -56], "lon": [-55, -38]})
    >>> drift = kg.datasets.southern_ocean().krill.along(track)
    >>> drift.krill.grow(food=0.5, recruit_age=1, recruit_length=25).length.shape
    (1, 90, 1, 1)
    """
    chosen = {"trajectory": trajectory, "date": date, "latitude": latitude, "longitude": longitude}
    reading = {"sheet": sheet, "encoding": encoding, "decimal": decimal, "day_first": day_first}
    ds = unstacked(standardize(ds))
    if "extinction" in ds and "uv" in ds:
        filled = with_dark_months(ds["extinction"], ds["uv"])
        ds = ds.assign(extinction=filled.variable) if filled.shape == ds["extinction"].shape else ds
    grid = require_grid(ds, "sample along tracks")
    if TRAJECTORY in ds.dims:
        raise InputError(f"The forcing has a dimension {TRAJECTORY!r} already. Rename it.")
    fixes, names = read_tracks(tracks, origin, chosen, reading), _sampled_names(ds, grid)
    with _within_limits(ds, grid, names, fixes):
        return _along(ds, grid, names, fixes)


def _within_limits(ds: xr.Dataset, grid: Grid, names: list[Hashable], fixes: Fixes) -> Any:
    """Refuse tracks that are too long or too many, before any array is made for their days."""
    days = pd.Series(model_calendar.model_days(as_index(fixes.time))).groupby(fixes.track)
    first, last = days.min(), days.max()
    longest = int(first.index[int(np.argmax(last - first))])
    start, end = (model_calendar.date_text(day[longest]) for day in (first, last))
    label = fixes.labels[TRAJECTORY].values[longest]
    cure = f"Track {label}, the longest, runs from {start} to {end}: check its dates."
    if last[longest] - first[longest] > 365 * _MOST_YEARS:
        raise InputError(f"The limit for a track is {_MOST_YEARS} years. {cure}")
    begin, stop = first.min(), last.max() + 1
    # Tracks are cut to the record, and lazy values take no room yet.
    fields = [ds[name] for name in names]
    for axis in (model_calendar.time_axis(field) for field in fields if field.name in _FORCING):
        begin, stop = (max(begin, axis.span[0]), min(stop, axis.span[1])) if axis.dated else (begin, stop)
    one_day = dict.fromkeys([*grid.dims, *filter(model_calendar.is_steps, ds.dims)], 0)
    values = sum(f.isel(one_day, missing_dims="ignore").nbytes for f in fields if f.chunks is None)
    needed = 100.0 * (last - first + 1).sum() + (50.0 + values) * max(stop - begin, 0) * first.size
    task = f"Sampling {first.size:,} tracks over {stop - begin:,} days"
    return within_memory(needed, task, f"{cure} Sample releases that are years apart in separate calls.")


def _along(ds: xr.Dataset, grid: Grid, names: list[Hashable], fixes: Fixes) -> xr.Dataset:
    notes = Notes(ds.attrs)
    axes = {name: model_calendar.time_axis(ds[name]) for name in names}
    spans = {name: axis.span for name, axis in axes.items() if axis.dated and name in _FORCING}
    positions, cells, about = _inside(
        daily_positions(fixes), fixes.labels.sizes[TRAJECTORY], grid, spans, notes
    )

    days = np.arange(positions.day.min(), positions.day.max() + 1)
    # Which of the positions each track has on each day, or −1.
    where = np.full((days.size, fixes.labels.sizes[TRAJECTORY]), -1)
    where[positions.day - days[0], positions.track] = np.arange(positions.day.size)
    variables: dict[Hashable, xr.Variable] = {}
    for name in names:
        variables |= _sampled(name, ds.variables[name], axes[name], grid, positions.day, cells, where)

    gone = {*grid.dims, *filter(model_calendar.is_steps, ds.dims), *(axis.dim for axis in axes.values())}
    kept = ds.drop_dims(gone & set(ds.dims))
    kept = kept.drop_vars(
        [n for n, v in kept.variables.items() if is_position(n, v) or n in ("time", *about)]
    )
    coords: dict[str, xr.Variable] = {
        name: xr.Variable(("time", TRAJECTORY), np.append(getattr(positions, name), np.nan)[where], attrs)
        for name, attrs in POSITION_ATTRS.items()
    }
    coords |= {"time": xr.Variable("time", model_calendar.dates(days), {"long_name": "date"}), **about}
    taken = {*kept.variables, *variables, *coords, *_FORCING, *LIFE_HISTORY, "date", "day", "depth"}
    own = {
        name: v
        for name, v in fixes.labels.variables.items()
        if name not in taken and not is_position(name, v)
    }
    result = kept.assign(variables).assign_coords({**own, **coords})
    result[TRAJECTORY].attrs = {"long_name": "track"}
    notes.add("Each day of a track has the values of the cell that it is in.")
    return result.assign_attrs({**stamp(), **notes.attrs})


def _sampled_names(ds: xr.Dataset, grid: Grid) -> list[Hashable]:
    """List what a run reads and varies in place or time, and any other timed field on the whole grid."""
    names: list[Hashable] = []
    for name, variable in ds.variables.items():
        placed, timed = set(grid.dims) & set(variable.dims), any(map(model_calendar.is_steps, variable.dims))
        if name in (*_FORCING, *LIFE_HISTORY) and (placed or timed):
            if AGE_MONTH in variable.dims:
                raise InputError(f"{name} varies by age and by place, which a track cannot follow. Drop it.")
            names.append(name)
        elif name in ds.data_vars and placed == set(grid.dims) and variable.dtype.kind in "fiu":
            describes_grid = is_position(name, variable) or is_area(name, variable)
            if timed and not describes_grid:
                names.append(name)
    return names


def _inside(
    positions: Positions, count: int, grid: Grid, spans: dict[Any, model_calendar.Span], notes: Notes
) -> tuple[Positions, Indices, dict[str, xr.Variable]]:
    """Cut each track where it leaves the forcing. Return positions, cells and the tracks' coordinates."""
    cells = cells_at(grid, positions.lat, positions.lon)
    begin, end = model_calendar.shared_span(spans) if spans else (-np.inf, np.inf)
    off_record = (positions.day < begin) | (positions.day >= end)
    tracks, firsts, lengths = np.unique(positions.track, return_index=True, return_counts=True)
    start, days, why = np.zeros(count, np.int64), np.zeros(count, np.int32), np.full(count, _EMPTY, object)
    start[:] = positions.day[0]  # A track without positions needs some date all the same.
    start[tracks], days[tracks], why[tracks] = positions.day[firsts], lengths, _WHOLE
    outside = np.flatnonzero(off_record | (cells < 0))
    cut, first = np.unique(positions.track[outside], return_index=True)
    days[cut] = positions.day[outside[first]] - start[cut]
    why[cut] = np.where(off_record[outside[first]], _OFF_RECORD, _OFF_GRID)
    if not days.any():
        when = model_calendar.date_text(positions.day[0])
        raise InputError(
            f"No track begins inside the forcing. The first begins on {when} "
            f"at latitude {positions.lat[0]:g}, longitude {positions.lon[0]:g}. The forcing has "
            f"{extent_text(grid)}{', and ' + model_calendar.spans_text(spans) if spans else ''}."
        )
    if (why != _WHOLE).any():
        early, never = int(((why != _WHOLE) & (days > 0)).sum()), int((days == 0).sum())
        fates = {
            "leave the grid or the record, and end there": early,
            "do not begin inside the forcing, and are NaN": never,
        }
        parts = [f"{number} {fate}" for fate, number in fates.items() if number]
        notes.warn(
            f"Of {count} tracks, {'; '.join(parts)}. track_end and track_days say which.", MissingDataWarning
        )
    stamps = model_calendar.dates(start)
    if stamps.dtype.kind == "M":
        stamps[why == _EMPTY] = np.datetime64("NaT", "s")
    about = {
        "track_start": xr.Variable(TRAJECTORY, stamps, {"long_name": "first day of the track"}),
        "track_days": xr.Variable(
            TRAJECTORY, days, {"long_name": "number of days of the track", "units": "1"}
        ),
        "track_end": xr.Variable(TRAJECTORY, why, {"long_name": "where the track ends"}),
    }
    kept = positions.day < (start + days)[positions.track]
    return positions.take(kept), cells[kept], about


def _sampled(
    name: Hashable,
    variable: xr.Variable,
    axis: model_calendar.TimeAxis,
    grid: Grid,
    days: Integers,
    cells: Indices,
    where: Indices,
) -> dict[Hashable, xr.Variable]:
    """Return a variable along the tracks, and its flags."""
    lazy = variable.chunks is not None
    if not lazy and not is_loaded(variable):
        variable = variable.chunk("auto")
    grid_dims = grid.dims if set(grid.dims) & set(variable.dims) else ()
    if set(grid_dims) - set(variable.dims):
        variable = variable.set_dims({**variable.sizes, **dict(zip(grid.dims, grid.shape, strict=True))})  # type: ignore[no-untyped-call]
    asked, weight = days[None], None
    if name == "uv":
        # Monthly UV runs in straight lines between the middles of the months, in each cell.
        calendar = np.arange(days.min(), days.max() + 1)
        row_days, uv = uv_rows(axis, calendar, 0.0)
        asked = row_days[np.array([uv.own, uv.before, uv.after])[:, days - calendar[0]]]
        weight = uv.weight[days - calendar[0]]
    table, rows, others = samples(
        variable, axis, grid_dims, asked.ravel(), np.tile(cells, len(asked)), _FORCING.get(str(name))
    )
    table = table if lazy else np.asarray(table)
    rows = rows.reshape(asked.shape)
    values = _spread(table[..., :-1], rows[-2:], weight, where, np.nan)
    attrs = {
        k: v for k, v in variable.attrs.items() if k not in ("cell_measures", "grid_mapping", "coordinates")
    }
    field = xr.Variable(("time", TRAJECTORY, *others, "depth"), values, attrs)
    field = field.transpose("time", "depth", ...) if "depth" in variable.dims else field.isel(depth=0)
    if name in LIFE_HISTORY:
        # It holds for a whole life, so it is that of the place where the life begins.
        first = xr.Variable(TRAJECTORY, (where >= 0).argmax(axis=0))
        return {name: field.isel(time=first, trajectory=xr.Variable(TRAJECTORY, np.arange(first.size)))}
    flags = _spread(table[..., -1], rows[:1], None, where, MISSING).astype(np.int8)
    field.attrs["ancillary_variables"] = gap_name(name)
    about = {**GAP_ATTRS, "long_name": f"origin of each value of {name}"}
    return {name: field, gap_name(name): xr.Variable(("time", TRAJECTORY, *others), flags, about)}


def _spread(table: Any, rows: Indices, weight: NDArray[Any] | None, where: Indices, outside: float) -> Any:
    """Lay the table's rows out on (time, trajectory, ...)."""
    row, share = rows[:, where], np.zeros((1, where.shape[1])) if weight is None else weight[where]
    row[:, where < 0] = -1
    if isinstance(table, np.ndarray):
        return _rows_of(table, row, share, outside)
    da: Any = importlib.import_module("dask.array")
    width = max(1, _VALUES_A_CHUNK // (len(where) * int(np.prod(table.shape[1:]))))
    rest = tuple(range(5, 4 + table.ndim))
    return da.blockwise(
        _rows_of, (1, 2, *rest),
        table, (0, *rest),
        da.from_array(row.astype(np.int32), (-1, -1, width)), (3, 1, 2),
        da.from_array(share, (-1, width)), (4, 2),
        outside=outside, concatenate=True, meta=np.empty((0,) * (1 + table.ndim), table.dtype),
    )  # fmt: skip


def _rows_of(table: NDArray[Any], row: Indices, share: NDArray[Any], outside: float) -> NDArray[Any]:
    """Take rows of the table, interpolating if there are two for each day."""
    values: NDArray[Any] = table[row[0]]
    if len(row) > 1:
        values += share.reshape(share.shape + (1,) * (table.ndim - 1)) * (table[row[1]] - values)
    values[row[0] < 0] = outside
    return values
