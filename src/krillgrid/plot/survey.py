"""Draw the figures of a survey."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from krillgrid.errors import InputError, suggest
from krillgrid.plot.style import COLOURS, label, new_axes, plain_text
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
    band = fitted - scatter, fitted + scatter
    ax.fill_between(grid, *band, color=COLOURS[1], alpha=0.15, linewidth=0, label="95% of masses")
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


def density(result: xr.Dataset, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a survey's map of density, with its transects and any sub-areas.

    Call it on the result of `ds.krill.biomass_by_length` with an ``outline``. Circles grow with the NASC
    that was measured. Between the transects the map is little better than the survey's mean.

    Parameters
    ----------
    ax
        The axes to draw on. By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    from matplotlib.colors import PowerNorm

    result = _with_map(result)
    ax, field = new_axes(ax), result["density_map"]
    lon, lat, nasc = result["lon"].values, result["lat"].values, result["track_nasc"].values
    # A few swarms would leave the rest of a linear scale in one colour.
    norm = PowerNorm(0.5, 0, float(field.max()) or 1)
    mesh = ax.pcolormesh(lon, lat, field, shading="nearest", cmap="YlGnBu", norm=norm, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=label(field), shrink=0.7)
    for _, track in result[["track_lon", "track_lat", "track_transect"]].groupby("track_transect"):
        ax.plot(track["track_lon"], track["track_lat"], color="black", linewidth=0.5)
    sizes = 150 * nasc / (nasc.max() or 1)
    ax.scatter(result["track_lon"], result["track_lat"], sizes, "none", edgecolors=COLOURS[1], linewidths=0.7)
    if "subarea_map" in result and "subarea" in result.dims:
        for number, name in zip(result["subarea_number"].values, result["subarea"].values, strict=True):
            if (inside := result["subarea_map"].values == number).any():
                others = np.ma.masked_where(field.isnull(), inside)
                ax.contour(lon, lat, others, [0.5], colors="0.35", linewidths=0.8, linestyles="--")
                box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
                middle = lon[inside].mean(), lat[inside].mean()
                ax.text(*middle, plain_text(name), ha="center", size="small", bbox=box)
    ax.locator_params(nbins=5)
    ax.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)", aspect=1 / np.cos(np.radians(lat.mean())))
    ax.set_title(f"Circles show NASC on the transects, up to {nasc.max():,.0f} m² nmi⁻²", fontsize="small")
    return ax


def variogram(result: xr.Dataset, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the variogram of each stratum's normal scores, with the model that was fitted to it.

    Call it on the result of `ds.krill.biomass_by_length` with an ``outline``. Points grow with their pairs.

    Parameters
    ----------
    ax
        The axes to draw on. By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    result = _with_map(result)
    if result["variogram"].isnull().all():
        raise InputError("No stratum has a variogram, as the estimate warned. Draw the map with density().")
    ax = new_axes(ax)
    for number in np.flatnonzero(result["variogram_range"].notnull()):
        one, colour = result.isel(stratum=number), COLOURS[number % len(COLOURS)]
        nugget, sill, reach = (one[f"variogram_{name}"].item() for name in ("nugget", "sill", "range"))
        h, pairs = np.linspace(0, one["variogram_distance"].max().item(), 200), one["variogram_pairs"]
        text = f"{plain_text(one['stratum'].item())}: nugget {nugget:.2f}, range {reach:.3g} km"
        ax.plot(h, nugget - sill * np.expm1(-h / reach), color=colour, label=text)
        sizes = 10 + 50 * pairs / pairs.max()
        ax.scatter(one["variogram_distance"], one["variogram"], sizes, colour, linewidths=0)
    ax.set(xlabel="Distance (km)", ylabel="Semivariance of normal scores", xlim=(0, None), ylim=(0, None))
    ax.legend(frameon=False, loc="lower right")
    return ax


def _with_map(result: xr.Dataset) -> xr.Dataset:
    """Return a result in memory, since one that was opened from a file is lazy."""
    if not isinstance(result, xr.Dataset) or "density_map" not in result:
        raise InputError("This needs the map in the whole result of biomass_by_length with outline=.")
    return result.compute()
