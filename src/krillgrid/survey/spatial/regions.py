"""Match outlines to strata and sub-areas to outlines, and warn where they do not fit."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from krillgrid.arrays import Floats
from krillgrid.errors import InputError, MissingDataWarning, listed, warn
from krillgrid.forcing.grid.geometry import EARTH_RADIUS
from krillgrid.forcing.grid.shapes import Region, as_regions
from krillgrid.survey.spatial.geometry import Cells
from krillgrid.tables.values import label_key

# Polygons that were drawn apart leave slivers along their common edges.
_SLIVER = 0.005
_AREA_TOLERANCE = 0.05


def named_regions(given: Any, label: str | None) -> dict[str, Region]:
    """Read regions. One `label` serves outlines and sub-areas, so only one of their files need have it."""
    try:
        return as_regions(given, label)
    except InputError:
        with suppress(InputError):
            return as_regions(given)
        raise


def outlines_of(strata: Sequence[str], outlines: Mapping[str, Region]) -> dict[str, Region]:
    """Return the outline of each stratum, by name. A single outline serves a single stratum."""
    if len(strata) == len(outlines) == 1:
        return dict(zip(strata, outlines.values(), strict=True))
    by_key = {label_key(name): region for name, region in outlines.items()}
    if lacking := [name for name in strata if label_key(name) not in by_key]:
        raise InputError(
            f"outline has {listed(outlines)}, but nothing for the stratum {listed(lacking)} of nasc. Give "
            "one outline for each stratum, under its name. To divide one stratum, give subareas=."
        )
    if idle := [name for name in outlines if label_key(name) not in map(label_key, strata)]:
        warn(
            f"The outline of {listed(idle)} has no transects, and is left out of the map and of the total.",
            MissingDataWarning,
        )
    return {name: by_key[label_key(name)] for name in strata}


def square_kilometres(region: Region) -> float:
    return region.area() * EARTH_RADIUS**2


def check_outlines(outlines: Mapping[str, Region], cells: Sequence[Cells], areas: Floats) -> None:
    """Warn of outlines that overlap, and of those whose size is not the area that the total was made with."""
    for (name, outline), own, area in zip(outlines.items(), cells, areas, strict=True):
        if abs(area / square_kilometres(outline) - 1) > _AREA_TOLERANCE:
            warn(
                f"The outline of {name!r} encloses {square_kilometres(outline):,.0f} km², but its biomass is "
                f"that of the given area, {area:,.0f} km². Correct one of them, or leave the area out."
            )
        earlier = list(outlines)[: list(outlines).index(name)]
        if over := [
            other for other in earlier if outlines[other].contains(own.lon, own.lat).mean() > _SLIVER
        ]:
            warn(f"The outline of {name!r} overlaps {listed(over)}, so that water counts twice. Redraw them.")


def cover_of(
    subareas: Mapping[str, Region], cells: Sequence[Cells], areas: Floats
) -> tuple[list[str], list[Floats]]:
    """Return the sub-areas that the survey reaches, and for each stratum their shares on (sub-area, cell)."""
    inside = [np.array([region.contains(own.lon, own.lat) for region in subareas.values()]) for own in cells]
    reached = np.any([points.any(axis=1) for points in inside], axis=0)
    if not reached.any():
        raise InputError(
            f"None of the sub-areas {listed(subareas)} reaches into the outline. Check their longitudes and "
            "latitudes, of which the southern and western are negative."
        )
    claims = [points.sum(axis=0) for points in inside]
    bare, shared = np.average([[np.mean(n == 0), np.mean(n > 1)] for n in claims], axis=0, weights=areas)
    if bare > _SLIVER:
        warn(
            f"The sub-areas do not cover the outline: {bare:.1%} of it lies in none, so their shares add up "
            "to less than 1. Add a sub-area for the rest.",
            MissingDataWarning,
        )
    if shared > _SLIVER:
        twice = np.any(
            [points[:, n > 1].any(axis=1) for points, n in zip(inside, claims, strict=True)], axis=0
        )
        warn(
            f"The sub-areas {listed(np.array(list(subareas))[twice])} overlap in {shared:.1%} of the "
            "outline. Krill there count in each, so their biomasses must not be added up."
        )
    else:  # Points on a common edge are divided between its sides.
        inside = [points / np.maximum(n, 1) for points, n in zip(inside, claims, strict=True)]
    covers = [
        np.array([own.shares(row) for row in points[reached]])
        for own, points in zip(cells, inside, strict=True)
    ]
    return [name for name, is_reached in zip(subareas, reached, strict=True) if is_reached], covers
