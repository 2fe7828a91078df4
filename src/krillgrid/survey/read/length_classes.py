"""Read length classes as tables write them: one length or a range, in a heading or a cell."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from krillgrid.arrays import Floats, Indices
from krillgrid.checks import checked_number, one_of
from krillgrid.errors import InputError, warn
from krillgrid.lengths import MOST_BINS, length_class, length_coordinates

_NUMBER = r"\d+(?:[.,]\d+)?"
_LABEL = re.compile(
    rf"(?P<prefix>.*?)(?P<open>[<>≤≥]=? ?)?(?P<first>{_NUMBER})"
    rf"(?: ?(?:mm|cm)?(?: ?[-–—] ?|[ _]?to[ _]?)(?P<last>{_NUMBER}))?"
    r"[ _.]?[(\[]?(?P<units>mm|cm)?[)\]]?(?P<suffix>\D*)",
    re.IGNORECASE,
)
_PLAIN_PREFIX = re.compile(r"(?:x|l|tl|len|length|mm)?[ _.]?", re.IGNORECASE)
# As R's cut and pandas write a range, and as programs that allow no hyphen in a name do.
_INTERVAL = re.compile(r"[(\[](\d+(?:\.\d+)?), ?(\d+(?:\.\d+)?)[)\]]")
_JOINED = re.compile(r"^(\D*\d+)[_ ](\d+\D*)$|^(X\d\d)\.(\d\d\D*)$")
_OPEN_SUFFIX = re.compile(r"\+|\b(plus|over|under|more|less|above|below)\b", re.IGNORECASE)
# Fewer lengths than this may lie evenly apart by chance.
_FEWEST_EVEN_CLASSES = 8
PLACES = ("centre", "lower")


@dataclass(frozen=True)
class Label:
    """``"Dens16-20mm"`` is 16 to 20 mm in the family ``"dens"``. A plain length's family is ``""``."""

    family: str
    first: float
    last: float
    units: str | None
    open_ended: bool


def parse_labels(texts: Sequence[str]) -> dict[str, Label]:
    """Parse those of some headings or cells that spell a length or a range."""
    labels = {text: label for text in texts if (label := _parse(text))}
    # "L16_20" and "X16.20" are ranges only if they follow on from one another: "RMT8_20" is not.
    joined = {
        text: label
        for text in texts
        if (match := _JOINED.match(text)) and (label := _parse("-".join(filter(None, match.groups()))))
    }
    ranges = sorted((label.first, label.last) for label in joined.values())
    if len(ranges) > 1 and all(0 <= ranges[i + 1][0] - ranges[i][1] <= 1 for i in range(len(ranges) - 1)):
        labels |= joined
    return labels


def _parse(text: str) -> Label | None:
    match = _LABEL.fullmatch(_INTERVAL.sub(r"\1-\2", text).rstrip("*"))
    if match is None:
        return None
    first, last = (
        float(number.replace(",", ".")) for number in (match["first"], match["last"] or match["first"])
    )
    prefix = "" if _PLAIN_PREFIX.fullmatch(match["prefix"]) else match["prefix"]
    family = "".join(re.findall(r"[^\W_]+|^-$", (prefix + _OPEN_SUFFIX.sub("", match["suffix"])).casefold()))
    open_ended = bool(match["open"] or _OPEN_SUFFIX.search(match["suffix"]))
    return Label(family, first, last, match["units"], open_ended) if last >= first else None


def range_edges(name: str, first: Floats, last: Floats) -> tuple[Floats, Floats]:
    """Return the edges of ranges in mm. 15–20 and 20–25 meet at 20, and 16–20 and 21–25 at 20.5."""
    lows, highs = np.unique(np.round(np.column_stack([first.ravel(), last.ravel()]), 6), axis=0).T
    gaps = np.round(lows[1:] - highs[:-1], 6)
    if (gaps < 0).any():
        at = int(np.argmax(gaps < 0))
        raise InputError(
            f"{name}: the length classes {lows[at]:g}–{highs[at]:g} and {lows[at + 1]:g}–{highs[at + 1]:g} "
            "mm overlap. Give each krill one class."
        )
    gap = float(gaps.min(initial=1))
    # 15–19.9 stands for 15 ≤ L < 20, whereas whole millimetres are the centres of 1 mm classes.
    below, above = (0.5, 0.5) if gap == 1 else (0.0, gap)
    return np.round(first - below, 6), np.round(last + above, 6)


def classes_of(
    name: str, first: Floats, last: Floats, width: float | None, place: str
) -> tuple[Indices, xr.Coordinates]:
    """Return the class of each length or range, and the coordinates of all classes from first to last."""
    one_of("length_at", place, PLACES)
    if (first != last).any():
        if width is not None or place != PLACES[0]:
            raise InputError(
                f"{name} gives its length classes as ranges. Leave out length_width and length_at."
            )
        starts, ends = range_edges(name, first, last)
        edges = np.unique(np.concatenate([starts.ravel(), ends.ravel()]))
        return np.searchsorted(edges, starts), length_coordinates(edges)

    lengths = np.unique(np.round(first, 6))
    stated = width is not None
    width = checked_number("length_width", width, least=0.1) if stated else _even_width(lengths)
    steps = (lengths - lengths[0]) / width
    on_grid = np.allclose(steps, steps.round(), rtol=0, atol=1e-4)
    if width == 1 and place == PLACES[0] and not (stated and on_grid and lengths[0] % 1):
        return _millimetre_classes(name, first)
    if not on_grid or steps[-1] > MOST_BINS:
        odd = lengths[np.argmax(np.abs(steps - steps.round()))]
        raise InputError(
            f"{name}: lengths of {lengths[0]:g} and {odd:g} mm are not classes of {width:g} mm. "
            "length_width= states how the krill were measured. To group them more coarsely, give bins= to "
            "the estimate."
        )
    start = lengths[0] - (width / 2 if place == PLACES[0] else 0)
    edges = np.round(start + width * np.arange(round(steps[-1]) + 2), 6)
    return np.round((first - lengths[0]) / width).astype(np.intp), length_coordinates(edges)


def _even_width(lengths: Floats) -> float:
    """Return the step of lengths that were plainly taken in classes of 2 mm or more, or else 1."""
    steps = np.round(np.diff(lengths), 6)
    if len(lengths) < _FEWEST_EVEN_CLASSES or (width := float(steps.min())) < 2:
        return 1
    return width if (np.round(steps / width, 4) % 1 == 0).all() and np.median(steps) == width else 1


def _millimetre_classes(name: str, lengths: Floats) -> tuple[Indices, xr.Coordinates]:
    """Put lengths into 1 mm classes that are centred on whole millimetres."""
    if (lengths % 1 == 0.5).all() and np.unique(lengths).size > 2:
        warn(
            f"{name}: every length ends in .5, and goes up to the next 1 mm class. If these are the centres "
            "of classes, give length_width=1, or all krill become 0.5 mm too long."
        )
    classes = length_class(lengths).astype(np.intp)
    centres = np.arange(classes.min(), classes.max() + 1)
    attrs = {"units": "mm", "long_name": "total length"}
    return classes - centres[0], xr.Coordinates({"length": ("length", centres, attrs)})
