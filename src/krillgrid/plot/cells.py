"""The cells of a regular or curvilinear grid, drawn on a map."""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.arrays import Floats
from krillgrid.errors import InputError
from krillgrid.forcing.drift.daily_positions import TRAJECTORY
from krillgrid.forcing.grid.geometry import positions_of
from krillgrid.forcing.grid.shapes import Box, as_box
from krillgrid.forcing.standardize.horizontal import find_latitude, find_longitude
from krillgrid.plot.basemap import Frame
from krillgrid.plot.panels import HATCH, NO_VALUE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable


def is_on_grid(field: xr.DataArray) -> bool:
    positions = [find(field.coords.to_dataset()) for find in (find_latitude, find_longitude)]
    return len({dim for position in positions if position is not None for dim in position.dims}) == 2


@dataclass(frozen=True)
class Cells:
    """The cells of a grid, with their places on a map."""

    frame: Frame
    dims: tuple[Hashable, ...]
    x: Floats
    y: Floats
    shown: np.ndarray
    near: np.ndarray  # the cells that are shown, and those in the frame that have no position

    @classmethod
    def of(cls, field: xr.DataArray, north: float, box: Sequence[float] | str | None) -> "Cells":
        """Place the cells of a field in a frame that fits them, or in the `box`."""
        drifts, field = TRAJECTORY in field.coords, field.squeeze()
        latitude, longitude = (find(field.coords.to_dataset()) for find in (find_latitude, find_longitude))
        if latitude is None or longitude is None or not is_on_grid(field) or drifts:
            cure = "plot.tracks draws tracks." if drifts else "Draw a run on a grid."
            raise InputError(
                f"A map needs a field on latitude and longitude, and this is on {field.dims}. {cure}"
            )
        if others := [dim for dim in field.dims if dim not in (*latitude.dims, *longitude.dims)]:
            raise InputError(
                f"A map needs one field on latitude and longitude, and this is on {field.dims}. Select or "
                f"average along {others}, or give each label a panel with by={others[0]!r}."
            )
        lat, lon = (
            positions_of(array.broadcast_like(field).transpose(*field.dims), limit)
            for array, limit in ((latitude, 90), (longitude, 720))
        )
        placed = np.isfinite(lat) & np.isfinite(lon)
        frame = None if box is None else Frame(as_box(box))
        shown = placed & (lat <= north if frame is None else frame.box.contains(lon, lat))
        if not shown.any():
            raise InputError(
                f"No cell lies in the box {box}."
                if frame
                else f"No cell lies south of {north:g}°; pass another north=."
            )
        half = [
            max(np.nanmedian(np.abs((np.diff(a, axis=axis) + 180) % 360 - 180)) for axis in (0, 1)) / 2
            for a in (lon, lat)
        ]
        if frame is None:
            frame = Frame.around(lon[shown], lat[shown], north, (half[0], half[1]))
        else:
            # The cells that the frame cuts.
            around = frame.box
            wider = Box(
                around.west - half[0], around.east + half[0], around.south - half[1], around.north + half[1]
            )
            shown = placed & wider.contains(lon, lat)
        x, y = (_filled(part) for part in frame.project(np.where(placed, lon, np.nan), lat))
        # Cells further north stay clear: those around the North Pole would lie across the whole map.
        return cls(
            frame, field.dims, x, y, shown, shown | (~placed & (np.hypot(x, y) <= 90 + frame.box.north))
        )

    def values(self, field: xr.DataArray) -> Floats:
        """Return the values of a field, with NaN in the cells that are not shown."""
        return np.where(self.shown, field.squeeze().transpose(*self.dims).values, np.nan)

    def draw(self, ax: "Axes", values: Floats, scale: "ScalarMappable", odd: xr.DataArray | None) -> None:
        """Colour the cells by their values, grey those without one, and hatch the `odd` ones."""
        from matplotlib.colors import ListedColormap
        from matplotlib.patches import PathPatch
        from matplotlib.path import Path

        empty = np.where(self.near & np.isnan(values), 1, np.nan)
        hatched = np.zeros(values.shape, bool) if odd is None else (self.values(odd) == 1) & ~np.isnan(values)
        for block in itertools.product(_unbroken(self.x, self.y), _unbroken(self.x.T, self.y.T)):
            corners = _corners(self.x[block]), _corners(self.y[block])
            # As an image, since PDF viewers show the seams between many small polygons.
            self.frame.clip(
                ax,
                ax.pcolormesh(*corners, values[block], cmap=scale.cmap, norm=scale.norm, rasterized=True),  # type: ignore[arg-type]
                ax.pcolormesh(
                    *corners, empty[block], cmap=ListedColormap([NO_VALUE]), zorder=0.5, rasterized=True
                ),
            )
            rows, columns = np.nonzero(hatched[block])
            if rows.size:
                quads = np.stack(corners, axis=-1)[
                    np.add.outer(rows, [0, 0, 1, 1]), np.add.outer(columns, [0, 1, 1, 0])
                ]
                patch = PathPatch(
                    Path.make_compound_path_from_polys(quads), zorder=1.5, gid="implausible", **HATCH
                )
                patch.set_hatch_linewidth(0.6)
                self.frame.clip(ax, ax.add_artist(patch))


def _filled(positions: np.ndarray) -> np.ndarray:
    """Put cells that have no position, as land in some models, between their neighbours."""
    table = pd.DataFrame(positions).interpolate(limit_direction="both")
    return table.interpolate(axis=1, limit_direction="both").to_numpy()


def _unbroken(x: np.ndarray, y: np.ndarray) -> list[slice]:
    """Return the runs of rows that are neighbours at sea too. A selection across a grid's seam has two."""
    steps = np.median(np.hypot(np.diff(x, axis=0), np.diff(y, axis=0)), axis=1)
    beside = np.pad(steps, 1, mode="reflect")
    breaks = np.flatnonzero(steps > 2.5 * np.maximum(beside[:-2], beside[2:])) + 1
    return [slice(*ends) for ends in itertools.pairwise([0, *breaks, len(x)])]


def _corners(centres: np.ndarray) -> np.ndarray:
    """Return the corners of cells, halfway between their centres."""
    padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    return np.asarray((padded[1:, 1:] + padded[1:, :-1] + padded[:-1, 1:] + padded[:-1, :-1]) / 4)
