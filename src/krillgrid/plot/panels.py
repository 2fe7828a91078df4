"""The panels of a figure of maps, their colours and their key."""

import calendar
import math
from collections.abc import Sequence
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from krillgrid.arrays import Floats
from krillgrid.errors import InputError, suggest
from krillgrid.plot import style
from krillgrid.plot.basemap import Frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

NO_VALUE = "0.85"
HATCH: dict[str, Any] = {"hatch": "////", "fill": False, "linewidth": 0, "edgecolor": "#E8635A"}
_MOST_PANELS = 36


def panels_of(field: xr.DataArray, by: str | Sequence[str] | None) -> list[tuple[dict[str, int], str]]:
    """Return where each panel is in the field, and its title."""
    dims = [] if by is None else [by] if isinstance(by, str) else list(by)
    if absent := [dim for dim in dims if dim not in field.dims]:
        raise InputError(
            f"by= names {absent[0]!r}, which is no dimension of {field.name}. "
            f"{suggest(absent[0], field.dims)}"
        )
    if (count := math.prod(field.sizes[dim] for dim in dims)) > _MOST_PANELS:
        raise InputError(f"That is {count} maps, across {dims}. Select or average down to {_MOST_PANELS}.")
    places = [
        dict(zip(dims, place, strict=True)) for place in np.ndindex(*(field.sizes[dim] for dim in dims))
    ]
    return [(where, ", ".join(_title(field[dim][index]) for dim, index in where.items())) for where in places]


def _title(coordinate: xr.DataArray) -> str:
    value = coordinate.values[()]
    if coordinate.name == "month" and value in range(1, 13):
        return calendar.month_name[int(value)]
    if isinstance(value, np.datetime64):
        return str(value)[:10]
    if isinstance(value, np.number):
        return style.plain_text(f"{str(coordinate.name).replace('_', ' ')} {value:g}")
    return style.plain_text(str(value))


def colour_scale(
    values: Floats, cmap: str | None, vmin: float | None, vmax: float | None, center: float | None
) -> "ScalarMappable":
    """Return the colours for some values, which diverge from `center` if there is one."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize, TwoSlopeNorm

    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    if center is not None and low >= 0 and 0 < center < high / 2 and vmin is None:
        # A ratio cannot fall as far as it can rise.
        return ScalarMappable(TwoSlopeNorm(center, 0, high if vmax is None else vmax), cmap or "RdBu")
    if center is not None:
        stated = [abs(limit - center) for limit in (vmin, vmax) if limit is not None]
        reach = max(stated or [high - center, center - low])
        low, high = center - reach, center + reach
    if low == high:
        low, high = low - 0.5, high + 0.5
    norm = Normalize(low if vmin is None else vmin, high if vmax is None else vmax)
    return ScalarMappable(norm, cmap or ("viridis" if center is None else "RdBu"))


def map_axes(given: Any, count: int, frame: Frame, columns: int | None = None) -> list["Axes"]:
    """Return the caller's axes for some maps, or those of a new figure in the frame's shape."""
    if given is not None:
        axes = list(np.ravel(given))
        if len(axes) != count:
            raise InputError(
                f"This figure has {count} maps, and ax= has {len(axes)} axes. Give {count}, or none."
            )
        return axes
    import matplotlib.pyplot as plt

    columns = columns or (count if count <= 3 else math.ceil(math.sqrt(count)))
    rows, width = math.ceil(count / columns), 5.6 if count == 1 else 3.1
    height = width * min(0.8 * frame.aspect + 0.1, 1.4) + 0.3
    figure = plt.figure(figsize=(columns * width + 1, rows * height + 0.3), layout="constrained")
    return [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def add_key(
    axes: list["Axes"],
    scale: "ScalarMappable",
    field: xr.DataArray,
    values: Floats,
    legend_among: list["Axes"] | None = None,
) -> None:
    """Add the colour bar and, if any cell is hatched, a legend under the map at the bottom left."""
    from matplotlib.patches import Patch

    low, high = scale.get_clim()
    under, over = bool((values < low).any()), bool((values > high).any())
    extend = ["neither", "min", "max", "both"][under + 2 * over]
    shrink = 0.8 if len(axes) <= 3 else 0.6
    where = axes if len(axes) > 1 else axes[0]
    axes[0].figure.colorbar(
        scale, ax=where, label=fill(style.label(field), 40), shrink=shrink, extend=extend, aspect=25
    )
    if any(patch.get_gid() == "implausible" for ax in axes for patch in ax.patches):
        sample = Patch(label="not plausible for krill", **HATCH)
        bottom_left = min(
            legend_among or axes,
            key=lambda ax: (round(ax.get_position(True).y0, 3), ax.get_position(True).x0),
        )
        bottom_left.legend(
            handles=[sample], loc="upper center", bbox_to_anchor=(0.5, 0.02), frameon=False, fontsize="small"
        )


# Where growth turns to shrinking.
CENTRES = {"growth_rate": 0.0, "growth_potential": 1.0}
