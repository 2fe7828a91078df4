"""These figures set models beside observed krill."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from krillgrid.arrays import Labelled
from krillgrid.errors import InputError
from krillgrid.plot.lines import finish, pick, series
from krillgrid.plot.style import COLOURS, label, new_axes, place_name, plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = 5
_MOST_PANELS = 120
_PANEL = (2.2, 1.35)  # inches


def score(result: Labelled, *, ax: Any = None) -> Any:
    """Draw the observed and expected lengths of each survey, from `score` or a fit's ``scores``.

    The legend of each region gives every model's skill, with the departure and bounds to read it by.

    Parameters
    ----------
    ax
        For one region, an array with axes for each of its surveys.

    Returns
    -------
    numpy.ndarray
        The axes, one for each survey of each region.
    """
    scores = _whole(result, "expected", "model", "region", "survey", "length", source="score()")
    regions = [scores.isel(region=index) for index in range(scores.sizes["region"])]
    regions = [each.isel(survey=each["observed"].notnull().any("length")).sortby("date") for each in regions]
    regions = [
        each.isel(length=each["observed"].notnull().any("survey")) for each in regions if each.sizes["survey"]
    ]
    counts = [each.sizes["survey"] for each in regions]
    if not 0 < sum(counts) <= _MOST_PANELS:
        raise InputError(f"That is {sum(counts)} surveys; select 1 to {_MOST_PANELS} of them.")
    if ax is not None:
        axes = np.ravel(ax)
        if len(regions) > 1 or axes.size < counts[0]:
            raise InputError(
                f"With ax=, select one region, and give axes for each of its {counts[0]} surveys."
            )
        _surveys(regions[0], axes[: counts[0]])
        axes[0].legend(frameon=False, fontsize="x-small")
        return axes[: counts[0]]

    import matplotlib.pyplot as plt

    columns = max(min(_COLUMNS, max(counts)), 3)
    rows = [-(-count // columns) for count in counts]
    heights = [_PANEL[1] * each + 0.8 + 0.2 * scores.sizes["model"] for each in rows]
    figure = plt.figure(figsize=(_PANEL[0] * columns, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(regions), height_ratios=heights, squeeze=False)[:, 0]
    drawn = []
    for part, region, count, height in zip(parts, regions, counts, rows, strict=True):
        axes = part.subplots(height, columns, sharex=True, sharey=True, squeeze=False).ravel()
        for spare in axes[count:]:
            spare.remove()
        _surveys(region, axes[:count])
        for lowest in axes[:count][-columns:]:
            lowest.tick_params(labelbottom=True)
        part.supxlabel(label(scores["length"]), fontsize="medium")
        part.supylabel("Share of krill in each mm", fontsize="medium")
        part.legend(
            *axes[0].get_legend_handles_labels(),
            title=None if region["region"] == "all" else plain_text(place_name(region["region"].item())),
            title_fontproperties={"weight": "bold"},
            loc="outside upper left",
            alignment="left",
            frameon=False,
            fontsize="small",
        )
        drawn.extend(axes[:count])
    return np.array(drawn)


def _surveys(region: xr.Dataset, axes: Any) -> None:
    """Draw each of a region's surveys as bars, with a line for each model."""
    lengths, widths = region["length"].values, region["bin_width"].values
    for index, ax in enumerate(axes):
        survey = region.isel(survey=index)
        ax.bar(lengths, survey["observed"].values / widths, widths, color="0.8", linewidth=0)
        for where, style in series(survey["skill"]):
            style["label"] = _verdict(survey.isel(where))
            ax.plot(lengths, survey["expected"].isel(where).values / widths, linewidth=1.2, **style)
        ax.set_title(plain_text(str(survey["survey"].item())), fontsize="small", pad=2)
        ax.tick_params(labelsize="small")


def _verdict(one: xr.Dataset) -> str:
    """Write a model's entry in the legend: its skill, its departure and what ended on a bound."""
    text = f"skill {one['skill'].item():.2f}".replace("-", "−")
    if one["departure"].notnull():
        text += f", departure {one['departure'].item():.1f} mm"
    if bounded := one["at_bound"].item():
        text += f", on a bound: {bounded.replace('_', ' ')}"
    return plain_text(f"{one['model'].item()}: {text}")


def score_growth(result: Labelled, *, ax: "Axes | None" = None) -> "Axes":
    """Draw modelled against observed growth rates, from `score_growth`. The line is where they are equal.

    Parameters
    ----------
    ax
        The axes to draw on. Default: those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    scores = _whole(result, "modelled", "model", source="score_growth()")
    models = list(series(scores["rms_error"]))
    ax = new_axes(ax, wide=len(models) > 5)
    for where, style in models:
        one = scores.isel(where)
        name = style["label"] or plain_text(str(one["model"].item()))
        text = f"{name}: RMS error {one['rms_error'].item():.3f}"
        marker = {"-": "o", "--": "s", ":": "^"}[style["linestyle"]]
        ax.scatter(
            one["observed"], one["modelled"], 14, style["color"], marker=marker, linewidths=0, label=text
        )
    ax.axline((0, 0), slope=1, color="0.6", linewidth=0.8, zorder=0)
    return finish(ax, label(scores["observed"]), scores["modelled"])


def score_driver(result: Labelled, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the skill of a driver's true years beside that of each shifted record, from `score_driver`.

    Each region and model has a row. A driver that explains the hauls has its true years to the right.

    Parameters
    ----------
    ax
        The axes to draw on. Default: those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    scores = _whole(result, "shifted_skill", "model", "region", "shift", source="score_driver()")
    ax, names = new_axes(ax), []
    # Shifts go down a row in their order, which keeps equal skills from hiding each other.
    offsets = np.linspace(-0.25, 0.25, scores.sizes["shift"])
    for row, (region, model) in enumerate(np.ndindex(scores.sizes["region"], scores.sizes["model"])):
        one = scores.isel(region=region, model=model)
        shifted = ax.scatter(one["shifted_skill"], row + offsets, 12, "0.55", linewidths=0)
        (true,) = ax.plot([one["skill"].item()] * 2, [row - 0.32, row + 0.32], color=COLOURS[1], linewidth=2)
        lines = [] if one["region"] == "all" else [place_name(one["region"].item())]
        if scores.sizes["model"] > 1:
            lines.append(str(one["model"].item()))
        lines.append(f"chance {one['chance'].item():.2f}{'*' if one['head_start'] else ''}")
        names.append(plain_text("\n".join(lines)))
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.9)
    ax.legend([true, shifted], ["true years", "shifted years"], frameon=False, ncols=2, loc="upper center")
    title = str(scores.attrs.get("driver", "the driver"))
    title += f" in {scores['model'].item()}" if scores.sizes["model"] == 1 else ""
    ax.set_title(plain_text(f"The years of {title}"), fontsize="medium")
    note = (
        "\n* The model was fitted to these years, and has a head start." if scores["head_start"].any() else ""
    )
    ax.set_xlabel(label(scores["skill"]) + note)
    return ax


def _whole(result: Labelled, name: str, *dims: str, source: str) -> xr.Dataset:
    """Return the result in memory, with the dimensions that a selection has taken away."""
    if not isinstance(result, xr.Dataset):
        raise InputError(f"This figure needs the whole result of {source}, not one variable of it.")
    pick(result, name, *dims, source=source)
    whole = result.compute().reset_coords({"date"} & set(result.coords) - set(result.dims))
    whole = whole.expand_dims([dim for dim in dims if dim not in result.dims])
    shared = {
        name: whole[name].variable.isel(model=0, missing_dims="ignore")
        for name in ("observed", "date")
        if name in whole.data_vars
    }
    return whole.assign(shared)
