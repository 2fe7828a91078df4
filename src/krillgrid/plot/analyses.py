"""Figures of the analyses, each named for the method whose result it draws."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from krillgrid.arrays import Labelled
from krillgrid.cohort.plan.scenarios import FACTORS
from krillgrid.errors import InputError, suggest
from krillgrid.plot.cells import is_on_grid
from krillgrid.plot.cohorts import by_year
from krillgrid.plot.lines import draw_lines, finish, pick, pick_named, series
from krillgrid.plot.maps import model_maps, spread_of
from krillgrid.plot.style import label, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def bpr_by_fishing(result: Labelled, variable: str = "bpr", *, ax: "Axes | None" = None) -> "Axes":
    """BPR against F, from `ds.krill.bpr_by_fishing` or any run with several values of F.

    Parameters
    ----------
    variable
        ``"bpr"``, ``"yield_per_recruit"``, or ``"death_mass"`` as in Wiedenmann's Fig. 7.
    ax
        The axes to draw on. Default: those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    curves = pick_named(result, variable, "bpr", "fishing_mortality", source="bpr_by_fishing()")
    return draw_lines(curves, curves["fishing_mortality"], ax)


def temperature_regression(
    result: xr.Dataset, *, window: int | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Each cohort's BPR against the temperature of its early life, with the fitted line.

    Parameters
    ----------
    window
        The number of years over which temperature is averaged. By default each line has its best.
    ax
        The axes to draw on. Default: those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    source = "temperature_regression()"
    if not isinstance(result, xr.Dataset):
        raise InputError(f"This figure needs the whole result of {source}, not one variable of it.")
    slope = pick(result, "slope", source=source)
    bpr = pick(result, "bpr", "cohort", source=source)
    if "window" not in result.dims:
        result = result.expand_dims("window")
    windows = result["window"].values.tolist()
    if window is not None and window not in windows:
        raise InputError(f"The result has no window {window!r}. {suggest(window, windows)}")
    lines = list(series(slope, "window"))
    result = result.compute()
    ax = new_axes(ax)
    for where, style in lines:
        fits = result.isel(where)
        if fits["bpr"].isnull().all():
            continue
        fit = fits.sel(window=window or fits["r_squared"].fillna(-1).idxmax("window"))
        x = fit["temperature"]
        ax.scatter(x, fit["bpr"], s=14, color=style["color"], linewidths=0)
        years = int(fit["window"])
        period = "year 1" if years == 1 else f"years 1–{years}"
        text = f"{float(fit['slope']):+.4g} mg per °C, R² {float(fit['r_squared']):.2f}".replace("-", "−")
        style["label"] = (
            f"{style['label']}\n{period}: {text if fit['slope'].notnull() else 'no fit'}".lstrip()
        )
        ends = np.array([x.min(), x.max()], dtype=float)
        ax.plot(ends, float(fit["intercept"]) + float(fit["slope"]) * ends, **style)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.15 * min(len(lines), 2) * (high - low))  # Room for the legend.
    return finish(ax, label(result["temperature"].assign_attrs(long_name="mean temperature met")), bpr)


def warming_food_surface(result: Labelled, variable: str = "change", *, ax: "Axes | None" = None) -> "Axes":
    """Contours over warming and food, for one region. The heavy line is where BPR stays as it is today.

    Parameters
    ----------
    variable
        ``"change"``, which is proportional, or ``"bpr"`` itself.
    ax
        The axes to draw on. Default: those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    from matplotlib.colors import CenteredNorm
    from matplotlib.ticker import MaxNLocator

    dims = ["food_change", "warming"]
    surface = pick_named(result, variable, "change", *dims, source="warming_food_surface()").squeeze()
    if set(surface.dims) != set(dims):
        raise InputError(
            f"Contours need two or more values of warming and of food_change in one place, and this is on "
            f"{surface.dims}. Select one, as in .sel(region=...)."
        )
    surface = surface.sortby(dims).transpose(*dims).compute()
    if not np.isfinite(surface).any():
        raise InputError(f"{surface.name} has no value here, as on land. Select another place.")
    grid = surface["warming"].values, surface["food_change"].values, surface.values
    low, high = float(surface.min()), float(surface.max())
    levels = np.asarray(MaxNLocator(16, steps=[1, 2, 5, 10]).tick_values(low, high)).round(12)
    relative = surface.name == "change"
    ax = new_axes(ax)
    shades = ax.contourf(
        *grid, levels, cmap="RdBu" if relative else "viridis", norm=CenteredNorm() if relative else None
    )
    ax.contour(shades, colors="0.3", linewidths=0.4, linestyles="solid")
    scale = ax.figure.colorbar(shades, ax=ax, label=label(surface))
    if relative and low < 0 < high:
        scale.add_lines(ax.contour(*grid, [0], colors="black", linewidths=1.8))
    ax.set(xlabel=label(surface["warming"]), ylabel=label(surface["food_change"]))
    return ax


def compare_models(
    result: Labelled,
    variable: str = "bpr",
    *,
    against: str | xr.DataArray | None = None,
    ax: Any = None,
) -> Any:
    """The result of `compare_models`: lines by temperature or year or, on a grid, maps and their spread.

    Parameters
    ----------
    variable
        Such as ``"bpr"`` or ``"final_length"``, or ``"total"`` or ``"share"`` for two species.
    against
        The horizontal axis: a one-dimensional array such as the forcing's ``temperature``, or the name of
        a coordinate or scenario factor. Default: ``"warming"`` if it varies. If not, a grid gets maps, and
        several cohorts are drawn by year.
    ax
        For maps, one for each model and one for the spread.

    Returns
    -------
    matplotlib.axes.Axes
        For maps, an array of them. The last has the standard deviation among the models.
    """
    source = "compare_models()"
    curves = pick_named(result, variable, "bpr", "model", source=source)
    if against is None and np.unique(curves.coords.get("warming", 0)).size == 1:
        if is_on_grid(curves):
            curves = curves.compute()
            return model_maps(result, curves, ax, spread_of(curves))
        if curves.sizes.get("cohort", 0) > 1:
            return by_year(curves, "cohort", ax)
    against = "warming" if against is None else against
    if isinstance(against, str):
        if against in FACTORS and against in curves.coords and np.unique(curves[against]).size > 1:
            curves = pick(curves, variable, against, source=source)
        if against not in curves.coords or np.unique(curves[against]).size < 2:
            raise InputError(
                f"The result has no range of {against!r}. Run several scenarios of warming, or pass the "
                "temperatures, as in against=forcing.temperature."
            )
        against = curves[against]
    if (
        against.ndim != 1
        or against.dtype.kind not in "fiu"
        or curves.sizes.get(against.dims[0]) != against.size
    ):
        raise InputError(
            f"against is on {dict(against.sizes)}; give numbers along one of {dict(curves.sizes)}."
        )
    if against.dims[0] in set(against.indexes) & set(curves.indexes):
        against = against.reindex_like(curves)
    if against.name == "temperature":
        against = against.assign_attrs({"units": "degC", **against.attrs})
    return draw_lines(curves, against, ax)
