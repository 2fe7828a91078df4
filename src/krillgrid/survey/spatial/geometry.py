"""Lay a survey out on a plane in km: its outlines as cells, and its track as segments."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from krillgrid.arrays import Floats, Indices
from krillgrid.forcing.grid.geometry import EARTH_RADIUS, degrees, unit_vectors
from krillgrid.forcing.grid.shapes import Region

# A cell's share of an outline or a sub-area is that of this many points along each of its sides.
POINTS = 4


@dataclass(frozen=True)
class Plane:
    """Lambert's azimuthal equal-area projection of a sphere, about a centre in degrees."""

    lon: float
    lat: float

    @classmethod
    def around(cls, regions: Iterable[Region]) -> Self:
        """Return the plane whose centre is the mean direction of the regions."""
        lon, lat = degrees(
            np.sum([unit_vectors(*region.extent()).mean(axis=0) for region in regions], axis=0)
        )
        return cls(float(lon), float(lat))

    @property
    def _axes(self) -> Floats:
        """Return the unit vectors east, north and up at the centre."""
        return unit_vectors(
            np.array([self.lon + 90, self.lon, self.lon]), np.array([0, self.lat + 90, self.lat])
        )

    def project(self, lon: Any, lat: Any) -> Floats:
        """Return km east and north, along a last axis."""
        local = unit_vectors(lon, lat) @ self._axes.T
        return np.asarray(EARTH_RADIUS * local[..., :2] * np.sqrt(2 / (1 + local[..., 2:])))

    def degrees(self, points: Floats) -> tuple[Floats, Floats]:
        """Return longitudes and latitudes. Longitudes run on from the centre's, with no jump at 180°."""
        up = 1 - (points**2).sum(axis=-1, keepdims=True) / (2 * EARTH_RADIUS**2)
        local = np.concatenate([points / EARTH_RADIUS * np.sqrt((1 + up) / 2), up], axis=-1)
        lon, lat = degrees(local @ self._axes)
        return self.lon + (lon - self.lon + 180) % 360 - 180, lat


@dataclass(frozen=True)
class Cells:
    """The square cells that an outline touches, and the points within them that lie inside it."""

    index: Indices  # on (cell, 2): the column and row, counted from the centre of the plane
    centres: Floats
    cell_of: Indices  # by point, as are the positions
    lon: Floats
    lat: Floats

    @classmethod
    def filling(cls, outline: Region, plane: Plane, size: float) -> Self:
        """Return the cells of `size` km that an outline touches."""
        reach = plane.project(*outline.extent()) / size
        # An edge may bulge between the points of the extent.
        low, high = np.floor(reach.min(axis=0)) - 2, np.ceil(reach.max(axis=0)) + 2
        axes = ((np.arange(a * POINTS, b * POINTS) + 0.5) / POINTS for a, b in zip(low, high, strict=True))
        points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        lon, lat = plane.degrees(points * size)
        inside = outline.contains(lon, lat)
        index, cell_of = np.unique(np.floor(points[inside]).astype(np.intp), axis=0, return_inverse=True)
        return cls(index, (index + 0.5) * size, cell_of.ravel(), lon[inside], lat[inside])

    def shares(self, of_points: Any = None) -> Floats:
        """Return each cell's share of the whole outline, counting each point once or by a weight."""
        return np.bincount(self.cell_of, of_points, len(self.index)) / self.cell_of.size


def along_track(rows: pd.DataFrame) -> pd.DataFrame:
    """Return one transect's intervals in the order of the track, with their lengths in km as ``w``."""
    points = rows[["x", "y"]].to_numpy()
    # Rows may have been sorted by something else, so their order competes with that along the main axis.
    axis = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][0]
    orders = [np.arange(len(rows)), np.argsort(points @ axis, kind="stable")]
    steps = [np.hypot(*np.diff(points[order], axis=0).T) for order in orders]
    best = int(steps[1].sum() < 0.9 * steps[0].sum())
    rows, step = rows.iloc[orders[best]], steps[best]
    # The distances only weigh the rows, and may be in any units or absent. The positions give their scale.
    distance = rows["distance"].to_numpy()
    scales = 2 * step / (distance[1:] + distance[:-1])
    return rows.assign(w=distance * (np.median(scales) or scales.mean()) if step.any() else 1.0)


def segments_of(rows: pd.DataFrame, length: float) -> pd.DataFrame:
    """Cut each transect into equal pieces near `length` km, and average the intervals in each by length."""
    by_transect = rows.groupby("transect", sort=False)["w"]
    total, middle = by_transect.transform("sum"), by_transect.cumsum() - rows["w"] / 2
    piece = (middle / total * (total / length).round().clip(lower=1)).astype(int)
    weighted = rows[["x", "y", "nasc"]].mul(rows["w"], axis=0).assign(w=rows["w"])
    sums = weighted.groupby([rows["transect"], piece.rename("piece")], sort=False).sum()
    return sums.div(sums["w"], axis=0).assign(w=sums["w"]).reset_index()
