"""The colours, axes and labels that all figures share."""

import re
from typing import TYPE_CHECKING

import xarray as xr

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The palette of Okabe and Ito, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

_TYPESET = {"degC": "°C", "-1": "⁻¹", "-2": "⁻²", "-3": "⁻³"}


def new_axes(ax: "Axes | None", *, wide: bool = False) -> "Axes":
    """Return the caller's axes or those of a new figure, which is `wide` if a legend goes beside it."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    width, height = plt.rcParams["figure.figsize"]
    created: Axes = plt.subplots(layout="constrained", figsize=(width * (1.6 if wide else 1), height))[1]
    return created


def label(variable: xr.DataArray) -> str:
    """Write an axis label from a variable's ``long_name`` and ``units``."""
    name = str(variable.attrs.get("long_name", variable.name))
    name = name[:1].upper() + name[1:]
    units = str(variable.attrs.get("units", "1"))
    for plain, typeset in _TYPESET.items():
        units = units.replace(plain, typeset)
    return plain_text(name if units == "1" else f"{name} ({units})")


def plain_text(text: str) -> str:
    """Escape a user's name, since matplotlib reads $…$ as mathematics and hides a label led by _."""
    text = text.replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{text}" if text.startswith("_") else text


def place_name(name: object) -> str:
    """Write a label such as ``south_georgia`` as South Georgia, and leave any other form as it is."""
    text = str(name)
    return text.replace("_", " ").title() if re.fullmatch(r"[a-z]+(_[a-z]+)+", text) else text
