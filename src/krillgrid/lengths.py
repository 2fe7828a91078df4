"""Make length bins, for a survey or for a model run that is to be laid over one.

Lengths fall in 1 mm classes centred on whole millimetres: class 49 is 48.5 ≤ L < 49.5. A bin is a run
of whole classes, so no total depends on the bins. Hauls that were measured in other classes carry their
edges as ``length_from`` and ``length_to``, as results do.

>>> edges = bin_edges([10, 25, 40, 68], 12, 60)
>>> length_coordinates(edges)["length_label"].values.tolist()
['10–24', '25–39', '40–67']
>>> bin_index([24.4, 24.5, 70], edges)
array([ 0,  1, -1])
"""

from collections.abc import Sequence, Sized

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from krillgrid.arrays import Floats, Indices
from krillgrid.errors import InputError

Bins = float | Sequence[float] | NDArray[np.number] | xr.Dataset | xr.DataArray | None

MOST_BINS = 100_000


def length_class(length: ArrayLike) -> Floats:
    """Return the whole millimetre whose class holds each length. Halves go up."""
    # The first rounding keeps 4.85 cm × 10 = 48.49999999999999 in class 49.
    classes: Floats = np.floor(np.round(np.asarray(length, dtype=float), 6) + 0.5)
    return classes


def bin_edges(bins: Bins, shortest: float, longest: float) -> Floats:
    """Return edges in mm, from what a user gave as ``bins``.

    None (1 mm) or a width gives bins that cover ``shortest`` to ``longest`` and start at multiples of
    the width. A list gives the edges, where a whole number is the first class of a bin: [10, 25, 40]
    is 10–24 and 25–39 mm. An earlier result, or hauls with ``length_from``, give their own bins, and
    only these can have edges off the half millimetres. Lists and results need not cover the lengths:
    `bin_index` tells which fall outside.
    """
    if isinstance(bins, xr.Dataset | xr.DataArray) and "length_from" in bins.coords:
        starts, ends = np.atleast_1d(bins["length_from"]), np.atleast_1d(bins["length_to"])
        if not np.array_equal(starts[1:], ends[:-1]):
            raise InputError("bins is a result whose length bins have gaps. Give it whole, or give edges.")
        return np.append(starts, ends[-1]).astype(float)
    if isinstance(bins, Sized) and getattr(bins, "ndim", None) != 0:
        _refuse_too_many(len(bins) - 1)
    try:
        given = np.asarray(1 if bins is None else bins, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"bins must be a width in mm, a list of edges or a result by length, not {bins!r:.60}."
        ) from None
    if given.ndim == 0:
        if not (given >= 1 and float(given).is_integer()):
            raise InputError(f"bins={bins} is not a whole number of millimetres, 1 or more.")
        first, last = length_class([shortest, longest]) // given
        _refuse_too_many(last - first + 1)
        return np.asarray(np.arange(first, last + 2) * given - 0.5)
    if given.ndim != 1 or given.size < 2 or not np.isfinite(given).all() or (given * 2 % 1).any():
        raise InputError(
            f"bins={given.tolist()!s:.60} must be two or more edges on whole or half millimetres, "
            "such as [10, 25, 40, 68], because bins add up 1 mm classes."
        )
    edges: Floats = np.ceil(given) - 0.5
    if (np.diff(edges) <= 0).any():
        raise InputError(f"bins={given.tolist()!s:.60} must rise by at least 1 mm from edge to edge.")
    return edges


def _refuse_too_many(count: float) -> None:
    if count > MOST_BINS:
        raise InputError(
            f"There would be {count:,.0f} bins, and the limit is {MOST_BINS:,}. Give fewer bins."
        )


def class_edges(data: xr.Dataset | xr.DataArray) -> tuple[Floats, Floats]:
    """Return the lower and upper edge in mm of each length: its own, or else those of its 1 mm class."""
    if "length_from" not in data.coords or "length_to" not in data.coords:
        centres = np.atleast_1d(length_class(data["length"]))
        return centres - 0.5, centres + 0.5
    starts, ends = (np.atleast_1d(data[name]).astype(float) for name in ("length_from", "length_to"))
    order = np.argsort(starts)
    if not (starts < ends).all() or (starts[order][1:] < ends[order][:-1] - 1e-6).any():
        raise InputError(
            "The length classes (length_from to length_to) overlap or lack edges. Hauls that were measured "
            "in different classes cannot be joined: use them apart."
        )
    return starts, ends


def bin_index(length: ArrayLike, edges: Floats) -> Indices:
    """Return the bin of each length, or −1 for one that is NaN or outside the edges."""
    index = np.searchsorted(edges, np.round(np.asarray(length, dtype=float), 6), side="right") - 1
    return np.where(index < len(edges) - 1, index, -1)


def length_coordinates(edges: Floats) -> xr.Coordinates:
    """Return ``length`` (the centres), with ``length_from``, ``length_to`` and ``length_label`` along it."""
    starts, ends = edges[:-1], edges[1:]
    inset = 0.5 if (edges % 1 == 0.5).all() else 0  # Runs of 1 mm classes are named by those classes.
    labels = [
        f"{first:g}" if first == last else f"{first:g}–{last:g}"
        for first, last in zip(starts + inset, ends - inset, strict=True)
    ]
    return xr.Coordinates(
        {
            "length": ("length", (starts + ends) / 2, {"units": "mm", "long_name": "total length"}),
            "length_from": ("length", starts, {"units": "mm", "long_name": "lower edge of bin, included"}),
            "length_to": ("length", ends, {"units": "mm", "long_name": "upper edge of bin, excluded"}),
            "length_label": ("length", np.array(labels, dtype=object), {"long_name": "length classes in mm"}),
        }
    )
