"""Draw the figures of a survey."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from krillgrid.errors import InputError, suggest
from krillgrid.plot.style import COLOURS, label, new_axes
from krillgrid.survey.length_mass import LengthMassFit, fit_length_mass

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NORMAL_95 = 1.96


def length_mass(fit: xr.Dataset | LengthMassFit, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the specimens, the fitted law, and the band in which it expects 95% of the masses.

    Call it on the result of `read_specimens`, or on a fit's ``specimens``.

    Parameters
    ----------
    ax
        The axes to draw on. Default: those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    fit = fit if isinstance(fit, LengthMassFit) else fit_length_mass(fit)
    ax = new_axes(ax)
    length, mass = fit.specimens["length"], fit.specimens["mass"]
    grid = np.linspace(length.values.min(), length.values.max(), 200)
    fitted = fit.predict(grid)
    scatter = _NORMAL_95 * fit.sigma * fitted**fit.power
    ax.scatter(
        length, mass, s=8, color=COLOURS[0], alpha=0.6, linewidths=0, label=f"{mass.size} krill", zorder=2
    )
    mantissa, exponent = f"{fit.a:.2e}".split("e")
    law = rf"$W = {mantissa} \times 10^{{{int(exponent)}}}\, L^{{{fit.b:.3f}}}$"
    ax.plot(grid, fitted, color=COLOURS[1], label=law, zorder=3)
    ax.fill_between(
        grid,
        fitted - scatter,
        fitted + scatter,
        color=COLOURS[1],
        alpha=0.15,
        linewidth=0,
        label="95% of masses",
    )
    ax.set(xlabel=label(length), ylabel=label(mass), ylim=(0, None))
    ax.legend(frameon=False, loc="upper left")
    return ax


def biomass_by_length(result: xr.Dataset, variable: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a survey's result by length as bars, with its intervals.

    Call it on the result of `ds.krill.biomass_by_length` or `ds.krill.conversion_factors`.

    Parameters
    ----------
    variable
        What to draw, such as ``"cumulative_share"``. By default the biomass, else the conversion factor.
    ax
        The axes to draw on. By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    from matplotlib.ticker import StrMethodFormatter

    if not isinstance(result, xr.Dataset):
        raise InputError("Draw the whole result, which holds the intervals, and name the variable= to show.")
    choices = [str(name) for name in result if f"{name}_lower" in result and result[name].dims == ("length",)]
    variable = variable or ("biomass" if "biomass" in result else "conversion_factor")
    if variable not in choices:
        raise InputError(
            f"This is no survey result with {variable!r} by length. {suggest(variable, choices)}"
        )
    ax = new_axes(ax)
    length, width = result["length"], result["length_to"] - result["length_from"]
    ax.bar(
        length, result[variable], width, color=COLOURS[5], edgecolor="white", linewidth=0.5, label="Estimate"
    )
    level = f"{result.attrs.get('confidence', np.nan) * 100:g}% interval"
    joined = result.attrs.get("intervals", "all sources") if f"{variable}_net_lower" in result else ""
    for name, sources, colour, thickness in (
        (variable, joined, "black", 0.8),
        (f"{variable}_net", "net sampling alone", COLOURS[0], 2.5),
    ):
        if f"{name}_lower" in result and result[f"{name}_lower"].notnull().any():
            lower, upper = result[f"{name}_lower"], result[f"{name}_upper"]
            text = f"{level}, {sources}" if sources else level
            ax.vlines(length, lower, upper, color=colour, linewidth=thickness, label=text)
    ax.set(xlabel=label(length), ylabel=label(result[variable]))
    ax.set_ylim(0, ax.get_ylim()[1] * 1.2)  # Room for the legend.
    if result[variable].max() > 1000:
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.legend(frameon=False, loc="upper left")
    return ax
