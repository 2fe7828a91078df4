"""Maps of fields."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from krillgrid.analysis.screening import PASSING_SHARE
from krillgrid.arrays import Labelled
from krillgrid.cohort.plan.outputs import UNLIKE_OBSERVED
from krillgrid.forcing.grid.shapes import as_regions
from krillgrid.plot import style
from krillgrid.plot.cells import Cells
from krillgrid.plot.lines import pick_named, warn_if_empty
from krillgrid.plot.panels import CENTRES, add_key, colour_scale, map_axes, panels_of
from krillgrid.plot.tracks import paths_of, track_lines

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def polar_map(
    result: Labelled,
    variable: str = "bpr",
    *,
    north: float = -45,
    ax: "Axes | Sequence[Axes] | None" = None,
    by: str | Sequence[str] | None = None,
    box: Sequence[float] | str | None = None,
    regions: Any = None,
    label: str | None = None,
    tracks: Labelled | None = None,
    coast: bool = True,
    hatch: bool = True,
    cmap: str | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    center: float | None = None,
) -> Any:
    """A field seen from above the South Pole, or several side by side. Cells without a value are light grey.

    Parameters
    ----------
    variable
        Chooses from a dataset.
    north
        The edge of a map that goes round the pole. Data within 100° of longitude get a sector instead.
    ax
        With ``by``, one for each panel.
    by
        A dimension, such as ``"scenario"`` or ``"model"``, with a panel for each of its labels; or two, for
        rows and columns. Select or average along all others first.
    box
        ``(west, east, south, north)`` to show.
    regions, label
        Regions to outline, as for `regional_mean`.
    tracks
        Drift tracks to draw on top: the result of `along`, or of a daily run on it.
    coast
        Draw the land, from Natural Earth.
    hatch
        Hatch the cells that are not ``plausible``, if the dataset says so; after a mean over cohorts, those
        in which under 90% are. Turn it off for a difference of two results, whose flags are differences too.
    cmap, vmin, vmax, center
        The colours and their range. With ``center`` they diverge from that value.

    Returns
    -------
    matplotlib.axes.Axes
        With ``by``, an array of them.
    """
    field = pick_named(result, variable, "bpr", source="a run on a grid, and name a variable=")
    panels = panels_of(field, by)
    paths = None if tracks is None else paths_of(tracks)
    shapes = {} if regions is None else as_regions(regions, label)
    cells = Cells.of(field.isel(panels[0][0]), north, box)
    field = field.compute()
    values = [cells.values(field.isel(where)) for where, _ in panels]
    warn_if_empty(np.array(values), field.name)
    scale = colour_scale(
        np.array(values), cmap, vmin, vmax, CENTRES.get(str(field.name)) if center is None else center
    )
    columns = field.sizes[by[1]] if by is not None and not isinstance(by, str) and len(by) == 2 else None
    axes = map_axes(ax, len(panels), cells.frame, columns)
    odd = _implausible(result, field) if hatch else None
    for each, (where, title), own in zip(axes, panels, values, strict=True):
        cells.draw(each, own, scale, None if odd is None else odd.isel(where))
        if paths is not None:
            cells.frame.clip(
                each, each.add_collection(track_lines(cells.frame, paths, colors="black", linewidths=0.6))
            )
        cells.frame.draw(each, coast=coast, regions=shapes, small=len(axes) > 1)
        if title:
            each.set_title(title, fontsize="medium")
    add_key(axes, scale, field, np.array(values))
    return axes[0] if by is None else np.array(axes)


class Overview(NamedTuple):
    """The last panel of a figure of models, which sums them up on a colour scale of its own."""

    title: str
    field: xr.DataArray
    scale: Any
    label: str
    ticks: dict[int, str] | None = None


def spread_of(field: xr.DataArray) -> Overview:
    """Return the standard deviation among the models, for the last panel."""
    # Where a model has no value, the spread of the others would not be comparable.
    spread = field.std("model", ddof=min(1, field.sizes["model"] - 1), skipna=False)
    text = style.label(field.assign_attrs(long_name="standard deviation"))
    return Overview("spread among models", spread, colour_scale(spread.values, "magma", 0, None, None), text)


def model_maps(result: Labelled, field: xr.DataArray, ax: Any, last: Overview, scale: Any = None) -> Any:
    """Draw a map for each model on one scale, and a `last` that is hatched where any model is."""
    panels = panels_of(field, "model")
    cells = Cells.of(field.isel(model=0), -45, None)
    values = np.array([cells.values(field.isel(where)) for where, _ in panels])
    warn_if_empty(values, field.name)
    scale = scale or colour_scale(values, None, None, None, None)
    axes, odd = map_axes(ax, len(panels) + 1, cells.frame), _implausible(result, field)
    if ax is None:
        figure: Any = axes[0].figure
        figure.set_figheight(figure.get_figheight() + 0.7)  # Room for the colour bar of the last map.
    for each, (where, _), shown in zip(axes, panels, values, strict=False):
        cells.draw(each, shown, scale, None if odd is None else odd.isel(where))
    cells.draw(axes[-1], cells.values(last.field), last.scale, None if odd is None else odd.any("model"))
    for each, title in zip(axes, [*(title for _, title in panels), last.title], strict=True):
        cells.frame.draw(each, coast=True, regions={}, small=True)
        each.set_title(title, fontsize="medium")
    add_key(axes, scale, field, values, legend_among=axes[:-1])
    below = axes[-1].inset_axes((0.2, -0.03, 0.6, 0.035))
    bar = axes[-1].figure.colorbar(last.scale, cax=below, location="bottom")
    bar.set_label(last.label, fontsize="small")
    if last.ticks:
        bar.set_ticks(list(last.ticks), labels=list(last.ticks.values()))
    bar.ax.tick_params(labelsize="small")
    return np.array(axes)


def _implausible(result: Labelled, field: xr.DataArray) -> xr.DataArray | None:
    """Tell which cells to hatch, or return None if the result does not say."""
    if not isinstance(result, xr.Dataset):
        return None
    # A result that was saved by 0.3.0 has only the departure.
    name = "plausible" if "plausible" in result else "departure"
    if name not in result or not set(result[name].dims) <= set(field.dims):
        return None
    never_negative = result[
        [each for each in ("plausible", "departure", "final_length") if each in result]
    ].compute()
    if any((values < 0).any() for values in never_negative.values()):
        return None  # This is a difference of two results, and its flags are differences too.
    flags = never_negative[name]
    return (flags < PASSING_SHARE if name == "plausible" else flags > UNLIKE_OBSERVED).broadcast_like(field)
