"""Drift tracks on a map."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from krillgrid.arrays import Labelled
from krillgrid.errors import InputError
from krillgrid.forcing.grid.shapes import as_box, as_regions
from krillgrid.plot.basemap import Frame
from krillgrid.plot.lines import pick_named, warn_if_empty
from krillgrid.plot.panels import CENTRES, NO_VALUE, add_key, colour_scale, map_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def track_map(
    result: Labelled,
    variable: str = "length",
    *,
    ax: "Axes | None" = None,
    box: Sequence[float] | str | None = None,
    regions: Any = None,
    label: str | None = None,
    coast: bool = True,
    cmap: str | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> "Axes":
    """Drift tracks on a map, coloured by a daily variable. A dot marks each start.

    Parameters
    ----------
    variable
        Of `along`, or of `grow` or `simulate` on its result. Select one scenario and depth first.
    box, regions, label, coast, cmap, vmin, vmax
        As for `result.krill.plot.map`.
    ax
        The axes to draw on. Default: those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    field = pick_named(result, variable, "length", source="along(), or of grow() on it")
    lon, lat = paths = paths_of(field)
    field = field.squeeze([dim for dim in field.dims if field.sizes[dim] == 1 and dim not in lat.dims])
    if set(field.dims) != set(lat.dims):
        others = [dim for dim in field.dims if dim not in lat.dims]
        raise InputError(f"A track can show one value a day, and this is also on {others}. Select one.")
    shapes = {} if regions is None else as_regions(regions, label)
    placed, values = np.isfinite(lat.values), field.transpose(*lat.dims).values
    warn_if_empty(values, field.name)
    lons, lats = lon.values[placed], lat.values[placed]
    frame = (
        Frame.around(lons, lats, 5 * math.ceil(lats.max() / 5), (3, 1.5))
        if box is None
        else Frame(as_box(box))
    )
    scale = colour_scale(values, cmap, vmin, vmax, CENTRES.get(str(field.name)))
    (ax,) = map_axes(ax, 1, frame)
    drawn = placed[..., :-1] & placed[..., 1:]
    lines = track_lines(
        frame, paths, cmap=scale.cmap.with_extremes(bad=NO_VALUE), norm=scale.norm, linewidths=1.4
    )
    lines.set_array(values[..., :-1][drawn])
    first = placed & (np.cumsum(placed, axis=-1) == 1)
    starts = ax.scatter(
        *frame.project(lon.values[first], lat.values[first]), 7, "black", linewidths=0, zorder=5
    )
    frame.clip(ax, ax.add_collection(lines), starts)
    frame.draw(ax, coast=coast, regions=shapes, small=False)
    add_key([ax], scale, field, values)
    return ax


def paths_of(data: Labelled) -> tuple[xr.Variable, xr.Variable]:
    """Return the longitudes and latitudes of tracks, with the days last."""
    placed = "lat" in getattr(data, "coords", ())
    steps = [dim for dim in ("day", "time") if placed and dim in data["lat"].dims]
    if not steps or "lon" not in data.coords:
        raise InputError(
            "Tracks need lat and lon for each day. Draw the result of along(), or of grow() on it."
        )
    lon, lat = (data[name].variable.transpose(..., steps[0]).compute() for name in ("lon", "lat"))
    if not np.isfinite(lat.values).any():
        raise InputError("No track has a position here. Select another cohort, or leave them all in.")
    return lon, lat


def track_lines(frame: Frame, paths: tuple[xr.Variable, xr.Variable], **how: Any) -> Any:
    """Return a segment from each day's position to the next."""
    from matplotlib.collections import LineCollection

    points = np.stack(frame.project(*(part.values for part in paths)), axis=-1)
    segments = np.stack([points[..., :-1, :], points[..., 1:, :]], axis=-2)
    known: Any = segments[np.isfinite(segments).all(axis=(-1, -2))]
    return LineCollection(known, capstyle="round", zorder=4, **how)
