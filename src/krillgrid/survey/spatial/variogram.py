"""Fit the variogram γ(h) = c₀ + c₁·(1 − exp(−h/a)), and krige with it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from krillgrid.arrays import Floats, Indices

CLASSES, FEWEST_PAIRS, FEWEST_CLASSES = 20, 30, 3


@dataclass(frozen=True)
class Variogram:
    """The model has a nugget c₀, a partial sill c₁ and a range a in km, at which correlation is 1/e."""

    nugget: float
    sill: float
    range: float

    def covariance(self, first: Floats, second: Floats) -> Floats:
        """Return c₁·exp(−h/a) between two sets of points. It is computed in place, since it may be large."""
        from scipy.spatial.distance import cdist

        matrix: Floats = cdist(first, second)
        np.exp(np.divide(matrix, -self.range, out=matrix), out=matrix)
        matrix *= self.sill
        return matrix


@dataclass(frozen=True)
class Pairs:
    """The pairs of segments in each class of distance, where a class is `step` km wide."""

    first: Indices
    second: Indices
    class_of: Indices
    counts: Indices
    distances: Floats  # the mean of each class, or NaN if it has too few pairs
    step: float

    @classmethod
    def among(cls, points: Floats, step: float) -> Self:
        from scipy.spatial import KDTree

        first, second = KDTree(points).query_pairs((CLASSES + 0.5) * step, output_type="ndarray").T
        apart = np.hypot(*(points[first] - points[second]).T)
        class_of = np.rint(apart / step).astype(np.intp) - 1
        kept = (class_of >= 0) & (class_of < CLASSES)
        counts = np.bincount(class_of[kept], minlength=CLASSES)
        means = np.bincount(class_of[kept], apart[kept], CLASSES) / np.where(
            counts < FEWEST_PAIRS, np.nan, counts
        )
        return cls(first[kept], second[kept], class_of[kept], counts, means, step)

    @property
    def enough(self) -> bool:
        """Tell whether as many classes can be used as the model has parameters."""
        return bool(np.isfinite(self.distances).sum() >= FEWEST_CLASSES)

    def semivariance(self, values: Floats) -> Floats:
        """Return half the mean squared difference in each class, averaged over the columns of `values`."""
        squares = sum((one[self.first] - one[self.second]) ** 2 for one in values.T.copy()) / values.shape[1]
        counts = np.where(np.isnan(self.distances), np.nan, self.counts)
        return np.asarray(np.bincount(self.class_of, squares, CLASSES) / (2 * counts))

    def fit(self, semivariance: Floats) -> Variogram:
        """Fit c₀, c₁ ≥ 0 by least squares with the weights N/h², at each of 17 ranges, and keep the best."""
        from scipy.optimize import nnls

        used = np.isfinite(self.distances)
        h, root = self.distances[used], np.sqrt(self.counts[used]) / self.distances[used]
        ranges = self.step * 2 ** (np.arange(17) / 4)
        fits = [
            nnls(np.column_stack([root, -root * np.expm1(-h / a)]), root * semivariance[used]) for a in ranges
        ]
        best = int(np.argmin([misfit for _, misfit in fits]))
        nugget, sill = fits[best][0]
        return Variogram(nugget, sill, ranges[best])


def kriged(
    model: Variogram, points: Floats, values: Floats, cells: Floats, shares: Floats | None = None
) -> tuple[float, float]:
    """Return the ordinary kriging estimate and its variance, for cells that make an area by their `shares`.

    Without shares the one cell is a point, whose variance includes the nugget.
    """
    weights, size = np.ones(1) if shares is None else shares, len(points)
    scale = model.nugget + model.sill or 1.0
    system = np.ones((size + 1, size + 1))
    # A trace of nugget keeps the system solvable where two segments coincide.
    system[:size, :size] = model.covariance(points, points) / scale + (model.nugget / scale + 1e-10) * np.eye(
        size
    )
    system[size, size] = 0
    target = np.append(model.covariance(points, cells) @ weights / scale, 1)
    solution = np.linalg.solve(system, target)
    own = model.nugget + model.sill if shares is None else weights @ model.covariance(cells, cells) @ weights
    return float(solution[:size] @ values), max(float(own - scale * solution @ target), 0)
