"""Turning a labelled result into lines: one colour for each region, scenario or model."""

import itertools
import math
from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from krillgrid.arrays import Labelled
from krillgrid.cohort.plan.scenarios import FACTORS, unstack_scenarios
from krillgrid.errors import InputError, MissingDataWarning, suggest, warn
from krillgrid.plot.style import COLOURS, label, new_axes, place_name, plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_STYLES = list(itertools.product(("-", "--", ":"), COLOURS))
_FIT_INSIDE = 5  # entries of a legend
_BAND = (0.05, 0.5, 0.95)


def pick(result: Labelled, name: str, *dims: str, source: str) -> xr.DataArray:
    """Return the variable that a figure draws, on its `dims`. `source` names the call that gives it."""
    cure = f"Draw the result of {source}."
    if isinstance(result, xr.Dataset) and name not in result:
        raise InputError(f"The result has no {name!r}. {cure} {suggest(name, result.data_vars)}")
    variable = result[name] if isinstance(result, xr.Dataset) else result
    for dim in dims:
        if dim in FACTORS and "scenario" in variable.dims:
            variable = unstack_scenarios(variable)
        if dim in variable.coords and not variable[dim].ndim and dim not in FACTORS:
            variable = variable.expand_dims(dim)
        if dim not in variable.dims:
            raise InputError(
                f"This figure needs the dimension {dim!r}, and {variable.name} is on {variable.dims}. {cure}"
            )
    return variable


def _name(coordinate: xr.DataArray) -> str:
    """Write one label of a coordinate for a legend."""
    value = coordinate.values[()]
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, "auto"))
    if coordinate.name == "region" and isinstance(value, str):
        return place_name(value)
    if not isinstance(value, np.number) or coordinate.name == "cohort":
        return str(value)
    return f"{coordinate.name}={value:g}"


def series(variable: xr.DataArray, *kept: Hashable) -> Iterator[tuple[dict[Hashable, int], dict[str, Any]]]:
    """Yield each place across the dimensions that are not `kept`, with the style and label of its line."""
    others = {dim: size for dim, size in variable.sizes.items() if dim not in kept}
    if (count := math.prod(others.values())) > len(_STYLES):
        raise InputError(
            f"That is {count} lines, across {list(others)}. Select or average down to {len(_STYLES)}."
        )
    for place, (dash, colour) in zip(np.ndindex(*others.values()), _STYLES, strict=False):
        where = dict(zip(others, place, strict=True))
        name = ", ".join(_name(variable[dim][index]) for dim, index in where.items() if others[dim] > 1)
        yield where, {"color": colour, "linestyle": dash, "label": plain_text(name)}


def finish(ax: "Axes", x: str, y: xr.DataArray) -> "Axes":
    """Label the axes, and add a legend: inside if it is short, and beside them if not."""
    ax.set(xlabel=x, ylabel=label(y))
    entries = len(ax.get_legend_handles_labels()[0])
    if entries > _FIT_INSIDE:
        ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    elif entries:
        ax.legend(frameon=False)
    return ax


def warn_if_empty(values: np.ndarray, name: Hashable) -> None:
    if np.isnan(values).all():
        warn(f"There is nothing to draw: {name} is NaN throughout, as on land.", MissingDataWarning)


def draw_lines(y: xr.DataArray, x: xr.DataArray, ax: "Axes | None", **marks: Any) -> "Axes":
    """Draw `y` against the one-dimensional `x`. Cohorts share a colour when colours run short.

    Several values of ``draw`` become their median and a band.
    """
    (along,) = x.dims
    banded = along != "draw" and y.sizes.get("draw", 0) > 1
    cases = y.isel(draw=0, drop=True) if banded else y
    bundled = "cohort" in y.dims and along != "cohort" and cases.size // y.sizes[along] > len(COLOURS)
    lines = list(series(cases, along, "cohort") if bundled else series(cases, along))
    order = np.argsort(x.values, stable=True)
    y = y.isel({along: order}).compute()
    warn_if_empty(y.values, y.name)
    # A line without any value would stand in the legend and nowhere else.
    lines = [(where, style) for where, style in lines if y.isel(where).notnull().any()]
    marks = {"marker": "o", **marks} if x.size == 1 else marks
    ax = new_axes(ax, wide=len(lines) + banded > _FIT_INSIDE)
    for number, (where, style) in enumerate(lines):
        at, line = x.values[order], y.isel(where)
        if banded:
            # Bars at one place would hide each other.
            at = at + 0.05 * (number - (len(lines) - 1) / 2) if x.size == 1 else at
            line = _band(ax, at, line.transpose("draw", along, ...), style["color"])
        values = line.transpose(along, ...).values.reshape(x.size, -1)
        if values.shape[1] > 1:
            faint: dict[str, Any] = style | {"label": None, "linewidth": 0.8}
            ax.plot(
                at, values, **faint, alpha=max(0.3, 1 / values.shape[1]), marker="o" if x.size == 1 else ""
            )
            ax.plot([], [], **style)
        else:
            ax.plot(at, values, **style, **marks)
    if banded:
        text = f"{_BAND[0]:.0%}–{_BAND[-1]:.0%} of {y.sizes['draw']} draws"
        ax.fill_between([], [], [], color="0.4", alpha=0.25, linewidth=0, label=text)
        ax.margins(y=0.2)  # Room for the legend.
        if x.size == 1:
            ax.set_xlim(x.item() - 0.6, x.item() + 0.6)
    return finish(ax, label(x), y)


def _band(ax: "Axes", x: np.ndarray, draws: xr.DataArray, colour: str) -> xr.DataArray:
    """Shade the draws' interval, or the reach of several cohorts' intervals, and return the median."""
    low, median, high = np.quantile(draws.values, _BAND, axis=0)
    low, high = (
        np.fmin.reduce(low.reshape(x.size, -1), axis=1),
        np.fmax.reduce(high.reshape(x.size, -1), axis=1),
    )
    if x.size == 1:
        ax.vlines(x, low, high, color=colour, alpha=0.25, linewidth=8)
    else:
        ax.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)
    return xr.DataArray(median, dims=draws.dims[1:])


def pick_named(result: Labelled, variable: str, default: str, *dims: str, source: str) -> xr.DataArray:
    """Return a variable as `pick` does, for a figure whose variable the user may name."""
    if isinstance(result, xr.DataArray) and variable not in (default, result.name):
        raise InputError(
            f"This is the array {result.name!r} alone, which has no variable {variable!r}. Plot the dataset "
            "that holds it, as from summary(), or leave variable out."
        )
    return pick(result, variable, *dims, source=source)
