"""Figures of cohort results. Each region and scenario gets a colour."""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from krillgrid.errors import InputError
from krillgrid.plot.style import COLOURS, label, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", "--", ":")


def _variable(result: xr.Dataset | xr.DataArray, name: str, dim: str) -> xr.DataArray:
    if isinstance(result, xr.Dataset) and name not in result:
        raise InputError(f"This figure needs {name!r}, and the result holds {list(result.data_vars)}.")
    variable = result[name] if isinstance(result, xr.Dataset) else result
    if dim not in variable.dims:
        raise InputError(
            f"This figure needs the dimension {dim!r}, and {variable.name} is on {variable.dims}."
        )
    return variable


def _series(variable: xr.DataArray, *kept: str) -> Iterator[tuple[xr.DataArray, dict[str, Any]]]:
    """Each slice across the other dimensions, with the style and label of its line."""
    others = [dim for dim in variable.dims if dim not in kept]
    styles = list(itertools.product(_DASHES, COLOURS))
    places = tuple(variable.sizes[dim] for dim in others)
    if np.prod(places) > len(styles):
        raise InputError(
            f"That is {np.prod(places)} lines, across {others}. Select or average down to {len(styles)}."
        )
    for place, (dash, colour) in zip(np.ndindex(places), styles, strict=False):
        part = variable.isel(dict(zip(others, place, strict=True)))
        name = ", ".join(str(part[dim].values) for dim in others if variable.sizes[dim] > 1)
        yield part, {"color": colour, "linestyle": dash, "label": name.replace("$", r"\$")}


def _finish(ax: "Axes", x: str, y: xr.DataArray) -> "Axes":
    ax.set(xlabel=x, ylabel=label(y))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)
    return ax


def growth(result: xr.Dataset | xr.DataArray, *, ax: "Axes | None" = None) -> "Axes":
    """Length against time since recruitment, a line for each cohort, from `grow` or `simulate`."""
    length = _variable(result, "length", "day")
    lines = list(_series(length, "day", "cohort"))
    ax = new_axes(ax)
    for part, style in lines:
        values = part.transpose("day", ...).values.reshape(part.sizes["day"], -1)
        years = (part["day"].values - 1) / 365
        ax.plot(years, values, **{**style, "label": None}, linewidth=0.8, alpha=max(0.3, 1 / values.shape[1]))
        ax.plot([], [], **style)
    return _finish(ax, "Years since recruitment", length)


def bpr(result: xr.Dataset | xr.DataArray, *, ax: "Axes | None" = None) -> "Axes":
    """BPR by cohort, from `bpr`, `summary` or `simulate`."""
    return _by_year(_variable(result, "bpr", "cohort"), "cohort", ax)


def biomass_anomaly(result: xr.Dataset | xr.DataArray, *, ax: "Axes | None" = None) -> "Axes":
    """The annual anomaly from `biomass`."""
    ax = _by_year(_variable(result, "anomaly", "year"), "year", ax)
    ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    return ax


def _by_year(variable: xr.DataArray, dim: str, ax: "Axes | None") -> "Axes":
    lines = list(_series(variable, dim))
    ax = new_axes(ax)
    for part, style in lines:
        ax.plot(part[dim].values, part.values, marker="o", markersize=3, **style)
    return _finish(ax, dim.capitalize(), variable)
