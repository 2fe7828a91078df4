"""Draw a stock projection: spawning biomass through time, and the two rules against γ."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from krillgrid.checks import one_of
from krillgrid.errors import InputError, silenced
from krillgrid.plot.lines import series, warn_if_empty
from krillgrid.plot.style import COLOURS, label, new_axes
from krillgrid.stock import rules

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", "--", ":", "-.")
_FEW = 3  # lines that have bands, and a legend inside the axes
_EXTENDED = "Extends CCAMLR's method; the environment acts on growth alone"


def spawning_biomass(
    runs: xr.Dataset, gamma: Any = None, *, reference: str = "fixed", ax: "Axes | None" = None
) -> "Axes":
    """Draw spawning biomass over SSB₀ by year: the runs' median and, for a few lines, their middle 80%.

    Parameters
    ----------
    runs
        From ``kg.stock.project`` or ``project_stock``.
    gamma
        One or more of the runs' values of γ. By default no fishing, and the largest that passes CCAMLR's
        rules everywhere.
    reference
        For ``project_stock``: the ``"fixed"`` or the ``"moving"`` SSB₀.
    ax
        The axes to draw on. By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    from matplotlib.ticker import MaxNLocator

    rules.check_runs(runs)
    one_of("reference", reference, rules.REFERENCES)
    moving = reference == "moving" and "ssb0_moving" in runs
    title = ""
    if gamma is None:
        gamma = _largest_passing(runs, reference)
        title = f"Decided: γ = {gamma[-1]:g}, on the grid"
        if runs["ssb0"].size > runs.sizes["run"]:
            title += " (the lowest of all cases)"
        if gamma[-1] in (0, runs["gamma"].max()):
            title = "No γ is decided: all of the grid passes" if gamma[-1] else "No γ above 0 passes"
    ssb0 = runs["ssb0_moving" if moving else "ssb0"]
    courses = {f"γ = {value:g}": _at(runs, value) / ssb0 for value in np.atleast_1d(gamma)}
    status = xr.concat(courses.values(), xr.Variable("case", list(courses)))
    lines = _lines(status.isel(run=0, year=0), "case")
    status = status.compute()
    warn_if_empty(status.values, "ssb")

    ax = new_axes(ax, wide=len(lines) > _FEW)
    for where, style in lines:
        low, median, high = np.quantile(status.isel(where).transpose("run", "year"), [0.1, 0.5, 0.9], axis=0)
        ax.plot(runs["year"], median, **style)
        if len(lines) <= _FEW:
            ax.fill_between(runs["year"], low, high, color=style["color"], alpha=0.15, linewidth=0)
    _threshold(ax, rules.ESCAPEMENT, "escapement")
    _threshold(ax, rules.DEPLETION_LEVEL, "depletion")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    kind = f"{reference} " if "ssb0_moving" in runs else ""
    ax.set(xlabel=label(runs["year"]), ylabel=f"Spawning biomass over {kind}SSB₀", ylim=(0, None))
    return _finish(
        ax, runs, title, "Median and 10–90% of runs" if len(lines) <= _FEW else "Median", "upper left"
    )


def _at(runs: xr.Dataset, gamma: float) -> xr.DataArray:
    """Return the spawning biomass at one of the runs' values of γ, or without fishing."""
    if gamma == 0:
        return runs["ssb_unfished"]
    grid = runs["gamma"].values
    nearest = int(np.abs(grid - gamma).argmin())
    if not np.isclose(grid[nearest], gamma):
        raise InputError(f"The runs have no γ = {gamma:g}. The nearest is {grid[nearest]:g}.")
    return runs["ssb"].isel(gamma=nearest, drop=True)


def _lines(cases: xr.DataArray, dim: str) -> list[tuple[dict[Any, int], dict[str, Any]]]:
    """Give each place and scenario a colour, and each value along `dim` a dash, if both vary."""
    if dim not in cases.dims:
        return list(series(cases))
    names = cases[dim].values.tolist()
    if cases.size == len(names):
        return [(where, style | {"label": names[where[dim]]}) for where, style in series(cases)]
    if cases.size > len(COLOURS) * len(names) or len(names) > len(_DASHES):
        return list(series(cases))
    return [
        (where | {dim: k}, style | {"linestyle": _DASHES[k], "label": f"{style['label']}, {name}"})
        for where, style in series(cases, dim)
        for k, name in enumerate(names)
    ]


def _largest_passing(runs: xr.Dataset, reference: str) -> list[float]:
    """Return 0 and the largest γ of the grid that passes both rules in every case."""
    curves = rules.resampled_curves(runs, rules.DEPLETION_LEVEL, 0).isel(resample=0)
    curves = curves.sel(reference=reference) if reference in curves.indexes.get("reference", ()) else curves
    fails = (curves["depletion"] > rules.RISK) | (curves["escapement"] < rules.ESCAPEMENT)
    passing = curves["gamma"].values[~fails.any([dim for dim in fails.dims if dim != "gamma"]).values]
    return sorted({0.0, float(passing.max(initial=0))})


def decision_rules(
    runs: xr.Dataset,
    *,
    depletion_level: float = rules.DEPLETION_LEVEL,
    risk: float = rules.RISK,
    escapement: float = rules.ESCAPEMENT,
    interpolated: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw escapement and the probability of depletion against γ.

    A vertical line marks the γ that is decided. A dot marks where the binding rule crosses its threshold,
    by interpolation, and a ring where the other does. Up to three cases have 95% Monte Carlo bands.

    Parameters
    ----------
    runs
        From ``kg.stock.project`` or ``project_stock``.
    depletion_level, risk, escapement
        The thresholds, as in ``kg.stock.decide``.
    interpolated
        Whether the decided γ is the interpolated one or that on the grid, as in ``kg.stock.catch_limit``.
    ax
        The axes to draw on. By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    rules.check_runs(runs)
    rules.checked_thresholds(depletion_level, risk, escapement)
    lines = _lines(rules.ssb0_by_year(runs).isel(run=0, year=0, missing_dims="ignore"), "reference")
    resampled = rules.resampled_curves(runs.sortby("gamma"), depletion_level, rules.RESAMPLES).compute()
    curves = rules.rule_curves(resampled)
    with silenced():  # The figure itself shows where a rule is not crossed.
        decision = rules.apply_rules(resampled.isel(resample=[0]), risk, escapement)
    warn_if_empty(curves["escapement"].values, "escapement")

    ax = new_axes(ax, wide=len(lines) > _FEW)
    chosen, how = ("gamma_interpolated", "interpolated") if interpolated else ("gamma", "on the grid")
    grid = curves["gamma"].assign_attrs(runs["gamma"].attrs)
    for where, shared in lines:
        curve, found = curves.isel(where), decision.isel(where)
        for rule, name, threshold in ((2, "escapement", escapement), (1, "depletion", risk)):
            value, band = curve[name], 1.96 * curve[f"{name}_error"]
            crossing = float(found[f"gamma_{rule}_interpolated"])
            style = shared if rule == 2 else shared | {"label": None}
            if len(lines) == 1:
                at = "" if np.isnan(crossing) else f": γ{'₁₂'[rule - 1]} = {crossing:.3g}, interpolated"
                style = {"color": COLOURS[2 - rule], "label": name.capitalize() + at}
            ax.plot(grid, value, **style, marker="." if grid.size < 10 else "")
            if len(lines) <= _FEW:
                ax.fill_between(
                    grid, value - band, value + band, color=style["color"], alpha=0.2, linewidth=0
                )
            face = style["color"] if crossing == found["gamma_interpolated"] else "white"
            ax.plot(crossing, threshold, "o", color=style["color"], markerfacecolor=face, zorder=3)
        if np.isfinite(gamma := float(found[chosen])):
            colour = "black" if len(lines) == 1 else shared["color"]
            ax.axvline(gamma, color=colour, linestyle=shared.get("linestyle", "-"), linewidth=0.8, zorder=1)
    _threshold(ax, escapement, f"escapement ≥ {escapement:g}")
    _threshold(ax, risk, f"depletion ≤ {risk:g}")
    ax.set(xlabel=label(grid), ylabel="Probability of depletion, and escapement", ylim=(0, None))
    title = f"Vertical lines mark each decided γ, {how}"
    if len(lines) == 1:
        title = (
            f"Decided: γ = {gamma:.3g}, {how}" if np.isfinite(gamma) else f"No γ: {found['status'].item()}"
        )
    return _finish(ax, runs, title, None, "center left")


def _threshold(ax: "Axes", level: float, text: str) -> None:
    """Draw a labelled horizontal line."""
    ax.axhline(level, color="0.4", linewidth=0.8, linestyle=":", zorder=1)
    place: dict[str, Any] = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points"}
    ax.annotate(text, (0, level), (4, 3), color="0.3", fontsize="small", **place)


def _finish(ax: "Axes", runs: xr.Dataset, title: str, legend_title: str | None, place: Any) -> "Axes":
    """Add the title and the legend, and say so if the runs extend CCAMLR's method."""
    ax.margins(x=0)
    ax.set_title(
        f"{_EXTENDED}\n{title}".strip() if "ssb0_moving" in runs else title, fontsize="small", loc="left"
    )
    entries = len(ax.get_legend_handles_labels()[0])
    if entries > _FEW:
        ax.legend(
            frameon=False, title=legend_title, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1)
        )
    elif entries:
        ax.set_ylim(0, ax.get_ylim()[1] * (1.2 if place == "upper left" else 1))
        ax.legend(edgecolor="none", title=legend_title, loc=place, alignment="left")
    return ax
