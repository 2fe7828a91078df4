"""Map one stratum: check its track, simulate its fields, and krige its mean as a cross-check."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from krillgrid.errors import EstimateWarning, InputError, MissingDataWarning, warn
from krillgrid.survey.spatial.geometry import Cells, Plane, along_track, segments_of
from krillgrid.survey.spatial.simulation import FIELDS, Simulation, simulate
from krillgrid.survey.spatial.variogram import CLASSES, FEWEST_CLASSES, FEWEST_PAIRS, Pairs, Variogram, kriged

SEGMENT = 2.0
# Time grows as the cube of this number, and memory as its square.
_MOST_SEGMENTS = 2500
_LEAST_STRUCTURE = 0.05
_MOST_OUTSIDE = 0.02
_FLAT = "Its map is flat, and the sub-areas that divide it get no limits."


@dataclass(frozen=True)
class Mapped:
    """One stratum's result. If it is `flat`, its fields say nothing of where the krill are."""

    segments: pd.DataFrame
    pairs: Pairs
    simulation: Simulation
    flat: bool
    kriged: tuple[float, float] = (np.nan, np.nan)


def track_of(
    name: str, rows: pd.DataFrame, plane: Plane, cells: Cells, size: float
) -> tuple[pd.DataFrame, float]:
    """Return a stratum's segments and their length in km, which is larger than usual for a long track."""
    from scipy.spatial import KDTree

    positions = rows.reindex(columns=["lon", "lat"])
    placed = positions.notna().all(axis=1) & positions.any(axis=1)  # A logger without a fix writes 0, 0.
    if not placed.any():
        raise InputError(
            f"A map needs the positions of the intervals, and those of {name!r} have none. Give nasc as a "
            "table with the columns 'latitude' and 'longitude' in decimal degrees, or leave outline= out."
        )
    if not placed.all():
        lacking = f"{(~placed).sum()} intervals of {name!r} have no position."
        warn(f"{lacking} They count in the total, but not in the map.", MissingDataWarning)
    rows = rows[placed]
    x, y = plane.project(rows["lon"].to_numpy(float), rows["lat"].to_numpy(float)).T
    rows = rows.assign(x=x, y=y, transect=rows.get("transect", ""))
    away = KDTree(cells.centres).query(rows[["x", "y"]])[0] > size
    if away.all():
        raise InputError(
            f"All the track of {name!r} lies outside its outline: the first interval is at longitude "
            f"{rows['lon'].iloc[0]:g} and latitude {rows['lat'].iloc[0]:g}. Check the signs and the order "
            "of both."
        )
    if (outside := np.average(away, weights=rows["distance"])) > _MOST_OUTSIDE:
        warn(
            f"{outside:.0%} of the track of {name!r} lies outside its outline, yet counts in its mean. "
            "Widen the outline, or leave those intervals out."
        )
    rows = pd.concat([along_track(transect) for _, transect in rows.groupby("transect")], ignore_index=True)
    length = max(SEGMENT, math.ceil(rows["w"].sum() / _MOST_SEGMENTS))
    return segments_of(rows, length), length


def mapped(
    name: str,
    segments: pd.DataFrame,
    length: float,
    cells: Cells,
    random: np.random.Generator,
    advance: Callable[[], object],
) -> Mapped:
    """Simulate a stratum's fields, or else warn of why they are flat."""
    points, (nasc, lengths) = segments[["x", "y"]].to_numpy(), segments[["nasc", "w"]].to_numpy().T
    pairs, ones = Pairs.among(points, length), np.ones((len(cells.centres), FIELDS))
    if not nasc.any():
        warn(
            f"The NASC along the track of {name!r} is all zeros, so there are no krill to map there.",
            MissingDataWarning,
        )
    elif np.ptp(nasc) < 1e-9 * nasc.max():
        warn(
            f"The NASC of {name!r} is the same all along the track, so it has no variogram. {_FLAT}",
            EstimateWarning,
        )
    elif not pairs.enough:
        warn(
            f"{name!r} has too few pairs for a variogram: {len(points)} segments of track do not give "
            f"{FEWEST_CLASSES} classes of distance with {FEWEST_PAIRS} pairs each. {_FLAT} Give shorter "
            "intervals.",
            EstimateWarning,
        )
    else:
        simulation = simulate(points, nasc, lengths, cells.centres, pairs, random, advance)
        if flat := simulation.structure < _LEAST_STRUCTURE:
            cause = "is almost a pure nugget: nearby track is no more alike than any"
            warn(f"The variogram of {name!r} {cause}. {_FLAT}", EstimateWarning)
        model = pairs.fit(pairs.semivariance(nasc[:, None]))
        check = kriged(model, points, nasc, cells.centres, cells.shares())
        return Mapped(segments, pairs, simulation, flat, check)
    uniform = Simulation(ones, np.full(CLASSES, np.nan), Variogram(*[np.nan] * 3), 0)
    return Mapped(segments, pairs, uniform, True)
