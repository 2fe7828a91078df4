"""Figures of cohorts over their lives and over the years."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from krillgrid.arrays import Labelled
from krillgrid.errors import InputError
from krillgrid.lengths import class_edges
from krillgrid.plot.lines import draw_lines, pick, pick_named

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def growth(result: Labelled, variable: str = "length", *, ax: "Axes | None" = None) -> "Axes":
    """Length against time since recruitment, a line for each cohort, from `grow` or `simulate`.

    A dimension ``draw`` is drawn as its median, with a band from 5% to 95%.

    Parameters
    ----------
    variable
        Another daily variable of the dataset, such as ``"mass"``.
    ax
        The axes to draw on. Default: those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    return over_life(pick_named(result, variable, "length", "day", source="grow()"), ax)


def survival(result: Labelled, variable: str = "survival", *, ax: "Axes | None" = None) -> "Axes":
    """Survival against time since recruitment, from `survival`, `relative_survival` or `simulate`.

    Parameters
    ----------
    variable
        Another daily variable of the dataset, such as ``"uv_damage"``.
    ax
        The axes to draw on. Default: those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    return over_life(pick_named(result, variable, "survival", "day", source="survival()"), ax)


def survival_by_uv(result: Labelled, *, day: int = 1650, ax: "Axes | None" = None) -> "Axes":
    """Survival to one day against the UV sensitivity η, from `survival`, `relative_survival` or `simulate`.

    The run needs several values of η, as from ``kg.scenarios(uv_sensitivity=[0, 0.001, 0.002])``.

    Parameters
    ----------
    day
        The day of life. The default is that of Mangel et al. 2010.
    ax
        The axes to draw on. Default: those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    source = "survival(scenarios=kg.scenarios(uv_sensitivity=[...]))"
    alive = pick(result, "survival", "day", source=source)
    if day not in alive.indexes["day"]:
        first, last = alive["day"].values[[0, -1]]
        raise InputError(f"The result has the days {first} to {last} and no day {day}; choose one with day=.")
    alive = pick(alive.sel(day=day), "survival", "uv_sensitivity", source=source)
    alive = alive.assign_attrs(long_name=f"{alive.attrs.get('long_name', 'survival')}, day {day}")
    ax = draw_lines(alive, alive["uv_sensitivity"], ax)
    ax.locator_params(axis="x", nbins=5)
    return ax


def bpr(result: Labelled, variable: str = "bpr", *, ax: "Axes | None" = None) -> "Axes":
    """BPR by cohort, from `bpr`, `summary` or `simulate`.

    A dimension ``draw`` is drawn as its median, with a band from 5% to 95%.

    Parameters
    ----------
    variable
        Another total of the dataset, such as ``"final_length"``.
    ax
        The axes to draw on. Default: those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    return by_year(pick_named(result, variable, "bpr", "cohort", source="bpr()"), "cohort", ax)


def biomass_anomaly(result: Labelled, variable: str = "anomaly", *, ax: "Axes | None" = None) -> "Axes":
    """The annual anomaly from `biomass`.

    Parameters
    ----------
    variable
        ``"anomaly"``, or ``"annual_mean"``.
    ax
        The axes to draw on. Default: those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    ax = by_year(pick_named(result, variable, "anomaly", "year", source="biomass()"), "year", ax)
    if variable == "anomaly":
        ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    ax.margins(y=0.25)  # Room for the legend.
    return ax


def population_by_length(
    result: Labelled, variable: str = "abundance", *, ax: "Axes | None" = None
) -> "Axes":
    """The modelled length distribution, a line for each date, region or scenario.

    Parameters
    ----------
    variable
        ``"abundance"``, ``"biomass"`` or ``"biomass_share"``.
    ax
        The axes to draw on. Default: those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    values = pick_named(result, variable, "abundance", "length", source="population_by_length()").sortby(
        "length"
    )
    lower, upper = class_edges(values)
    widths = upper - lower
    if not np.allclose(widths, widths[0]):
        # Or a wide bin would look like a mode.
        name = f"{values.attrs.get('long_name', values.name)} in each mm"
        values = (values / xr.Variable("length", widths)).assign_attrs({**values.attrs, "long_name": name})
    steps = values.isel(length=np.arange(lower.size).repeat(2))
    edges = xr.DataArray(
        np.column_stack([lower, upper]).ravel(), dims="length", name="length", attrs=values["length"].attrs
    )
    ax = draw_lines(steps, edges, ax)
    ax.set_ylim(0, 1.3 * ax.get_ylim()[1])  # Room for the legend.
    return ax


def over_life(variable: xr.DataArray, ax: "Axes | None") -> "Axes":
    """Draw a daily variable against the years since recruitment."""
    years = xr.DataArray((variable["day"].values - 1) / 365, dims="day", name="years since recruitment")
    return draw_lines(variable, years, ax)


def by_year(variable: xr.DataArray, dim: str, ax: "Axes | None") -> "Axes":
    """Draw a variable against whole years."""
    ax = draw_lines(variable, variable[dim], ax, marker="o", markersize=3)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
    return ax
