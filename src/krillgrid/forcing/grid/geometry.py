"""This module finds where the cells of a horizontal grid are, and how large."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.arrays import Floats, Indices
from krillgrid.chunks.lazy import read_axis
from krillgrid.errors import InputError
from krillgrid.forcing.standardize.conventions import area_of, bounds_of, standard_names
from krillgrid.forcing.standardize.dimensions import named_as
from krillgrid.forcing.standardize.horizontal import find_latitude, find_longitude, find_positions
from krillgrid.model_calendar import is_steps
from krillgrid.quantities import QUANTITIES

EARTH_RADIUS = 6371.0  # km
_OVERLAP = 0.1  # of a cell's width: the cells of a curved grid are not quite parallelograms
_AREA_NAMES = ("cell_area", "areacello", "tarea", "area_t", "area", "rac", "ra", "areat", "e1e2t", "areacell")


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells are numbered in the C order of `dims`. Positions are in degrees, NaN where unknown."""

    dims: tuple[Hashable, ...]
    latitude: Floats
    longitude: Floats
    # The rows of a regular grid follow parallels, and its columns meridians.
    regular: bool
    # Stacked cells know the grid that they came from, and the number of each in it.
    stacked_from: "tuple[Grid, Indices] | None" = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.latitude.shape

    def positions(self, cells: Indices) -> tuple[Floats, Floats]:
        return self.longitude.flat[cells], self.latitude.flat[cells]

    def cells_between(self, south: float, north: float) -> Indices:
        if not self.regular:
            return np.flatnonzero((self.latitude >= south) & (self.latitude <= north))
        rows = np.flatnonzero((self.latitude[:, 0] >= south) & (self.latitude[:, 0] <= north))
        return (rows[:, None] * self.shape[1] + np.arange(self.shape[1])).ravel()

    @cached_property
    def row_edges(self) -> Floats:
        """Return (south, north) for each row of a regular grid."""
        return np.clip(_edges(self.latitude[:, 0], period=None), -90, 90)

    @cached_property
    def column_edges(self) -> Floats:
        """Return (west, east) for each column of a regular grid. One that repeats another has no width."""
        return _edges(self.longitude[0], period=360.0)

    @cached_property
    def _steps(self) -> list[Floats]:
        """Return the vectors that span each cell of a curvilinear grid, along the last two dimensions."""
        centres = unit_vectors(self.longitude, self.latitude)
        return [_step(centres, axis).reshape(-1, 3) for axis in (len(self.dims) - 2, len(self.dims) - 1)]

    def areas(self, cells: Indices) -> Floats:
        """Return areas on the unit sphere, judged from neighbouring centres.

        Scattered points count equally.
        """
        if len(self.dims) < 2:
            return np.ones(cells.size)
        if self.regular:
            rows, columns = np.divmod(cells, self.shape[1])
            heights = np.diff(np.sin(np.radians(self.row_edges)))[:, 0]
            return np.asarray(heights[rows] * np.radians(np.diff(self.column_edges))[columns, 0])
        along, across = (step[cells] for step in self._steps)
        return np.asarray(np.nan_to_num(np.linalg.norm(np.cross(along, across), axis=-1)))

    def reach(self, cells: Indices) -> Floats:
        """Return the distance from each centre to its cell's corners, in radians."""
        if len(self.dims) < 2:
            return np.zeros(cells.size)
        if self.regular:
            rows, columns = np.divmod(cells, self.shape[1])
            width = np.diff(self.column_edges)[columns, 0] * np.cos(np.radians(self.latitude[rows, 0]))
            return np.asarray(np.radians(np.hypot(np.diff(self.row_edges)[rows, 0], width)) / 2)
        diagonals = np.sqrt(sum((step[cells] ** 2).sum(axis=-1) for step in self._steps))
        return np.asarray(np.nan_to_num(diagonals / 2))

    def samples(self, cells: Indices, count: int) -> tuple[Floats, Floats]:
        """Return the longitudes and latitudes of count × count points that share each cell's area evenly."""
        shares = (np.arange(count) + 0.5) / count
        along, across = (part.ravel() for part in np.meshgrid(shares, shares))
        if self.regular:
            rows, columns = np.divmod(cells, self.shape[1])
            sines, edges = np.sin(np.radians(self.row_edges[rows])), self.column_edges[columns]
            latitude = np.degrees(np.arcsin(sines[:, :1] + np.diff(sines) * along))
            return edges[:, :1] + np.diff(edges) * across, latitude
        points = unit_vectors(*self.positions(cells))[:, None]
        for step, share in zip(self._steps, (along, across), strict=True):
            points = points + np.nan_to_num(step[cells])[:, None] * (share[:, None] - 0.5)
        return degrees(points)


def find_grid(data: xr.Dataset | xr.DataArray) -> Grid | None:
    """Return the grid of the data, or None if they have no fixed positions."""
    latitude, longitude = find_latitude(data), find_longitude(data)
    if latitude is None or longitude is None:
        return None
    lat, lon = positions_of(latitude, 90), positions_of(longitude, 720)
    if latitude.ndim == longitude.ndim == 1 and latitude.dims != longitude.dims:
        lat, lon = np.broadcast_arrays(lat[:, None], lon)
        return Grid((*latitude.dims, *longitude.dims), lat, lon, regular=True)
    both = xr.Variable(latitude.dims, lat) + 0 * xr.Variable(longitude.dims, lon)
    lon = (xr.Variable(longitude.dims, lon) + 0 * both).transpose(*both.dims).values
    if both.ndim > 3 or any(map(is_steps, both.dims)):
        return None
    stacked_from = None
    if both.ndim == 1 and isinstance(data.indexes.get(both.dims[0]), pd.MultiIndex):
        numbers = xr.Dataset({"_number": (both.dims, np.arange(both.size))}, latitude.coords)
        numbers = unstacked(
            numbers.assign_coords({p.name: p for p in (latitude, longitude) if p.name not in numbers.coords})
        )
        whole = None if both.dims[0] in numbers.dims else find_grid(numbers)
        if whole is not None:
            order = numbers["_number"].transpose(*whole.dims).values.ravel()
            stacked_from = whole, np.argsort(order)[: both.size]  # Cells that were dropped sort last.
    return Grid(both.dims, both.values, lon, regular=False, stacked_from=stacked_from)


def unstacked(ds: xr.Dataset) -> xr.Dataset:
    """Put stacked cells back on their grid, whose rows and columns tell their sizes. Dropped ones are NaN."""
    for dim in ds.dims:
        index = ds.indexes.get(dim)
        if not isinstance(index, pd.MultiIndex) or index.nlevels != 2 or not index.is_unique:
            continue
        positions = find_positions(ds)
        on_axes = {p.name for p in positions} == set(index.names)
        on_rows = all(named_as(level) == "horizontal" for level in index.names)
        if (on_axes or on_rows) and positions and all(p.dims == (dim,) for p in positions):
            # The index remembers rows and columns from which every cell was dropped.
            axes = {name: level.sort_values() for name, level in zip(index.names, index.levels, strict=True)}
            return ds.unstack([dim]).reindex(axes)
    return ds


def require_grid(data: xr.Dataset | xr.DataArray, purpose: str) -> Grid:
    grid = find_grid(data)
    if grid is None or not grid.dims:
        raise InputError(
            f"To {purpose}, the data need cells with a fixed latitude and longitude, but they have the "
            f"dimensions {tuple(data.dims)} and the coordinates {tuple(data.coords)}. "
            "Name the positions 'lat' and 'lon', in degrees."
        )
    return grid


def positions_of(coordinate: xr.DataArray, limit: float) -> Floats:
    """Read positions in degrees, with those beyond `limit` masked as fill values."""
    values = np.asarray(read_axis(coordinate.variable), dtype=np.float64)
    return np.where(np.abs(values) <= limit + 1e-3, values, np.nan)


def is_area(name: Hashable, variable: xr.Variable) -> bool:
    return str(name).lower() in _AREA_NAMES or variable.attrs.get("standard_name") == "cell_area"


def find_area(ds: xr.Dataset, grid: Grid) -> Hashable | None:
    """Return the variable that holds the cells' areas."""
    stated, standard = {area_of(ds, name) for name in ds.data_vars}, standard_names(ds)
    on_grid = [name for name, variable in ds.variables.items() if set(variable.dims) == set(grid.dims)]
    found = (
        [name for name in on_grid if name in stated]
        or [name for name in on_grid if standard.get(name) == "cell_area"]
        or [name for wanted in _AREA_NAMES for name in on_grid if str(name).lower() == wanted]
    )
    return found[0] if found else None


def stated_areas(ds: xr.Dataset, grid: Grid) -> tuple[Floats, str] | None:
    """Return the flat areas that the dataset states or outlines, in any units, and their origin."""
    name = find_area(ds, grid)
    if name is not None:
        return on_grid(ds.variables[name], grid), f"the cell areas in {name!r}"
    outlines: list[Any] = []
    for coordinate in (find_longitude(ds), find_latitude(ds)):
        if coordinate is not None and (bounds := bounds_of(ds, coordinate.name)) is not None:
            outlines.append(np.asarray(read_axis(ds.variables[bounds]), dtype=np.float64))
    shapes = [outline.shape for outline in outlines]
    if grid.regular and shapes == [(grid.shape[1], 2), (grid.shape[0], 2)]:
        widths = np.abs((np.diff(outlines[0])[:, 0] + 180) % 360 - 180)
        areas = np.abs(np.diff(np.sin(np.radians(outlines[1])))) * widths
    elif len(shapes) == 2 and shapes[0] == shapes[1] and shapes[0][:-1] == grid.shape and shapes[0][-1] > 2:
        # A fan of triangles. Corners that a smaller polygon repeats or lacks add nothing.
        corners = unit_vectors(*outlines).reshape(-1, shapes[0][-1], 3)
        spokes = np.nan_to_num(corners[:, 1:] - corners[:, :1])
        areas = np.linalg.norm(np.cross(spokes[:, :-1], spokes[:, 1:]).sum(axis=1), axis=1)
    else:
        return None
    return np.nan_to_num(areas.ravel()), "the areas within the cell bounds"


def on_grid(variable: xr.Variable, grid: Grid) -> Floats:
    """Return a variable's areas as a flat array, with 0 where it leaves them undefined."""
    values = np.asarray(read_axis(variable.transpose(*grid.dims)), dtype=np.float64).ravel()
    return np.where((values > 0) & (values < 1e19), values, 0.0)


def unit_vectors(longitude: Floats, latitude: Floats) -> Floats:
    lon, lat = np.radians(longitude), np.radians(latitude)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def degrees(vectors: Floats) -> tuple[Floats, Floats]:
    """Convert vectors to longitudes and latitudes."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def _edges(centres: Floats, period: float | None) -> Floats:
    """Put edges half-way between centres. At an end of the grid, or at a hole in it, a cell is symmetric."""
    distinct, first = np.unique(centres if period is None else np.round(centres % period, 6) % period, True)
    below, above = np.zeros(centres.size), np.zeros(centres.size)
    if distinct.size == 1:
        below[first] = above[first] = 1e-3
    else:
        ends = np.inf if period is None else distinct[0] + period - distinct[-1]
        gaps = np.concatenate([[ends], np.diff(distinct), [ends]])
        before, after = gaps[:-1], gaps[1:]
        below[first] = np.where(before > 2.5 * after, after, before) / 2
        above[first] = np.where(after > 2.5 * before, before, after) / 2
    return np.stack([centres - below, centres + above], axis=-1)


def _step(centres: Floats, axis: int) -> Floats:
    """Return the mean of the steps to both neighbours, or the shorter if the other is a jump or unknown."""
    steps = np.diff(centres, axis=axis, prepend=np.nan, append=np.nan)
    before, after = np.delete(steps, -1, axis), np.delete(steps, 0, axis)
    back, forth = (
        np.nan_to_num(np.linalg.norm(s, axis=-1, keepdims=True), nan=np.inf) for s in (before, after)
    )
    return np.where(back > 2.5 * forth, after, np.where(forth > 2.5 * back, before, (before + after) / 2))


def grid_variables(ds: xr.Dataset, grid: Grid) -> set[Hashable]:
    """Return the variables that describe the grid, and mean nothing once it is gone."""
    positions = find_positions(ds)
    bounds = {position.attrs.get("bounds") for position in positions}
    others = {name for name, v in ds.variables.items() if str(v.attrs.get("units")).startswith("degrees_")}
    gridded = {name for name in others if set(ds.variables[name].dims) == set(grid.dims)} - set(QUANTITIES)
    return {position.name for position in positions} | bounds | gridded | {find_area(ds, grid)}


def extent_text(grid: Grid) -> str:
    lon, lat = grid.longitude, grid.latitude
    west, east, south, north = np.nanmin(lon), np.nanmax(lon), np.nanmin(lat), np.nanmax(lat)
    return f"longitude {west:g} to {east:g}, latitude {south:g} to {north:g}"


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
