"""Figures of the change in BPR under warming and food."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from krillgrid.analysis.screening import PASSING_SHARE
from krillgrid.errors import InputError
from krillgrid.plot.cells import is_on_grid
from krillgrid.plot.lines import pick, series
from krillgrid.plot.maps import Overview, model_maps
from krillgrid.plot.panels import colour_scale
from krillgrid.plot.style import new_axes, plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIGNS = {-1: ("falls", "#FEE090"), 0: ("differ", "#FFFFFF"), 1: ("rises", "#74ADD1")}


def bpr_change(result: xr.Dataset, *, ax: Any = None) -> Any:
    """The result of `bpr_change`: each model's change with its limits or, on a grid, where they agree.

    Parameters
    ----------
    ax
        The axes to draw on. For maps, one for each model and one for their agreement.

    Returns
    -------
    matplotlib.axes.Axes
        For maps, which show one scenario, an array of them.
    """
    if not isinstance(result, xr.Dataset):
        raise InputError("This figure needs the whole result of bpr_change(), not one variable of it.")
    pick(result, "change_lower", source="bpr_change()")
    result = (result if "model" in result.dims else result.expand_dims("model")).compute()
    return _maps(result, ax) if is_on_grid(result["change"]) else _intervals(result, ax)


def _maps(result: xr.Dataset, ax: Any) -> Any:
    """Map each model's change, and last the sign on which they agree."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize

    if result.sizes.get("scenario", 1) > 1:
        raise InputError("These maps show one scenario. Select it, as in .isel(scenario=0).")
    result = result.isel(model=result["change"].notnull().any([*result["sign"].dims]).values)
    change = (100 * result["change"]).assign_attrs(units="%", long_name="change in BPR")
    # Cells that cannot be believed have the wildest changes, and would flatten the colours of the others.
    believed = abs(change).where(result["plausible"] > 0.5).values
    reach = float(np.nanquantile(believed, 0.98)) if np.isfinite(believed).any() else None
    signs = ScalarMappable(Normalize(-1.5, 1.5), ListedColormap([colour for _, colour in _SIGNS.values()]))
    ticks = {sign: text for sign, (text, _) in _SIGNS.items()}
    overview = Overview("agreement in sign", result["sign"], signs, "", ticks)
    return model_maps(result, change, ax, overview, colour_scale(change.values, None, None, reach, 0))


def _intervals(result: xr.Dataset, ax: "Axes | None") -> "Axes":
    """Draw a row for each scenario and place, with a point and a bar for each model."""
    rows = list(series(result["change"], "model"))
    models = list(series(result["change"].isel(rows[0][0])))
    ax = new_axes(ax, wide=True)
    for number, (model, style) in enumerate(models):
        own = result[["change", "change_lower", "change_upper", "plausible"]].isel(model)
        values = {name: np.array([100 * own[name].isel(row).item() for row, _ in rows]) for name in own}
        if np.isnan(values["change"]).all():
            continue
        height = np.arange(len(rows)) + 0.25 * (number - (len(models) - 1) / 2)
        ax.hlines(height, values["change_lower"], values["change_upper"], style["color"], alpha=0.4, lw=5)
        faces = np.where(values["plausible"] < 100 * PASSING_SHARE, "white", style["color"]).tolist()
        ax.scatter(values["change"], height, 25, faces, edgecolors=style["color"], zorder=3)
        ax.plot([], [], "o", color=style["color"], label=plain_text(str(result["model"].values[number])))
    if (result["plausible"] < PASSING_SHARE).any():
        ax.plot([], [], "o", color="0.3", markerfacecolor="white", label="not plausible")
    ax.axvline(0, color="0.6", linewidth=0.8, zorder=0)
    ax.set_yticks(range(len(rows)), [style["label"] for _, style in rows])
    share = result.attrs.get("confidence")
    limits = f", with {share:.0%} of the draws" if share else ""
    ax.set(xlabel=f"Change in BPR (%){limits}", ylim=(len(rows) - 0.5, -0.5))
    ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    return ax
