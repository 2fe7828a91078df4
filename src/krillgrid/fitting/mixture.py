"""This module treats a survey's length distribution as a mixture of cohorts that is seen through a net.

What the mixture needs beside the model is fitted for each region. These unknowns are the spread of lengths
in a cohort, the net's L₅₀ and width, and the logarithm of each cohort's strength, in that order.
"""

from typing import NamedTuple

import numpy as np

from krillgrid.arrays import Floats, Indices
from krillgrid.fitting.least_squares import Minimum, minimise
from krillgrid.fitting.survey_cohorts import Met, Modelled
from krillgrid.fitting.surveys import Surveys

NET = ("spread", "selectivity_length", "selectivity_width")
_LOW, _HIGH = np.array([1.0, 10, 1]), np.array([8.0, 50, 10])
# The surface has several minima. Those of the net need these starts; a rare one needs uneven cohorts too.
_STARTS = np.array([[3.0, 25, 3], [3, 42, 3], [6, 49, 1.5], [3, 49, 3], [3, 12, 1.5]])
# One unit of each unknown is this many mm, so that all matter about as much.
_UNIT = np.array([1.0, 4, 2])
_UNEVEN_STARTS, _UNEVENNESS = 20, 3.0
_STRAYS = 0.001
_PENALTY = 0.002
_STRONGEST = 30.0
TOLERANCE, STEPS, REACH = 1e-6, 300, 3.0


class Slopes(NamedTuple):
    """These are the slopes with the model's free parameters, on (trial, survey, parameter, slot)."""

    length: Floats
    log_survival: Floats


class Mixture:
    """This is the mixture of one region. Every array has the trials first."""

    def __init__(self, surveys: Surveys, met: Met) -> None:
        self.surveys, self.met = surveys, met
        self.size = len(NET) + met.years.size
        strengths = np.full(met.years.size, _STRONGEST)
        self.low, self.high = np.append(_LOW / _UNIT, -strengths), np.append(_HIGH / _UNIT, strengths)
        self.starts = np.pad(_STARTS / _UNIT, ((0, 0), (0, met.years.size)))
        self._edges, places = np.unique([surveys.lower, surveys.upper], return_inverse=True)
        # Turns what lies below each edge into what lies in each bin.
        lower, upper = np.eye(self._edges.size)[places.reshape(2, -1)]
        self._between = (upper - lower).T
        shares = surveys.shares
        self._own = (shares * np.log(np.where(shares > 0, shares, 1))).sum(axis=1)
        self.null = float(self.divergences(np.maximum(shares.mean(axis=0), 1e-300)).mean())

    def net(self, x: Floats) -> Floats:
        """Return the spread and the selectivity, which are the first three unknowns, in mm."""
        return np.asarray(x[..., : len(NET)] * _UNIT)

    def on_bounds(self, x: Floats) -> list[str]:
        """Name those of the spread and the selectivity that are on a bound."""
        ends = np.isclose(x, self.low, atol=1e-4) | np.isclose(x, self.high, atol=1e-4)
        return [name for name, ended in zip(NET, ends, strict=False) if ended]

    def divergences(self, expected: Floats) -> Floats:
        """Return the Kullback-Leibler divergence of each survey's observed shares from the expected."""
        return np.asarray(self._own - (self.surveys.shares * np.log(expected)).sum(axis=-1))

    def expected(self, x: Floats, modelled: Modelled) -> Floats:
        """Return the expected shares on (trial, survey, bin)."""
        return self._shares(x, modelled, None)[0]

    def skill(self, x: Floats, modelled: Modelled) -> Floats:
        return np.asarray(1 - self.divergences(self.expected(x, modelled)).mean(axis=-1) / self.null)

    def _shares(self, x: Floats, modelled: Modelled, slopes: Slopes | None) -> tuple[Floats, Floats]:
        """Return the shares on (trial, survey, bin), and their slopes on (trial, survey, unknown, bin).

        A survey's unknowns are the net's three, the strength in each slot, and the model's parameters.
        """
        from scipy.special import expit, ndtr

        spread, middle, width = self.net(x).T[..., None, None]
        number = (np.exp(x[:, len(NET) :])[:, self.met.cohort] * modelled.survival)[..., None]
        z = (self._edges - modelled.length[..., None]) / spread[..., None]
        # Φ is taken as a step and a tail, or a cohort far below the bins would be lost in rounding.
        above = z > 0
        in_bins = number * (self._in_bins(np.copysign(ndtr(-np.abs(z)), ~above - 0.5)) + self._in_bins(above))
        density = np.exp(-z * z / 2) * (number / (np.sqrt(2 * np.pi) * spread[..., None]))
        logit = (self.surveys.centres - middle) / width
        kept, present = expit(logit), in_bins.sum(axis=2) + 1e-250
        parts = [
            self._in_bins(-(z * density).sum(axis=2, keepdims=True)) * _UNIT[0],
            (present * (kept - 1) / width)[:, :, None] * _UNIT[1],
            (present * (kept - 1) * logit / width)[:, :, None] * _UNIT[2],
            in_bins,
        ]
        if slopes is not None:
            parts.append(slopes.log_survival @ in_bins - self._in_bins(slopes.length @ density))
        scale = kept / (kept * present).sum(axis=-1, keepdims=True)
        shares, change = scale * present, np.concatenate(parts, axis=2) * scale[:, :, None]
        change -= shares[:, :, None] * change.sum(axis=-1, keepdims=True)
        return (1 - _STRAYS) * shares + _STRAYS / shares.shape[-1], (1 - _STRAYS) * change

    def _in_bins(self, below: np.ndarray) -> Floats:
        """Turn what lies below each edge into what lies in each bin."""
        return np.asarray(below.reshape(-1, below.shape[-1]) @ self._between).reshape(*below.shape[:-1], -1)

    def objective(
        self, x: Floats, modelled: Modelled, weights: Floats, slopes: Slopes | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Return the penalised divergence of the weighted surveys, its gradient and Fisher's information.

        With `slopes`, the model's parameters follow the region's own unknowns.
        """
        expected, change = self._shares(x, modelled, slopes)
        free = 0 if slopes is None else slopes.length.shape[2]
        surveys = len(self.met.cohort)
        # Each survey has its own few unknowns, and `places` says where they lie among those of the region.
        places = np.hstack(
            [
                np.tile(np.arange(len(NET)), (surveys, 1)),
                len(NET) + self.met.cohort,
                np.tile(self.size + np.arange(free), (surveys, 1)),
            ]
        )
        to_all = np.eye(self.size + free)[places]
        gather = to_all.reshape(-1, self.size + free)
        weighted = change * (weights[..., None] / expected)[:, :, None]
        gradient = -(weighted @ self.surveys.shares[..., None]).reshape(len(x), -1) @ gather
        information = gather.T @ (weighted @ change.swapaxes(2, 3) @ to_all).reshape(len(x), *gather.shape)

        strengths, penalty = np.arange(len(NET), self.size), _PENALTY / self.met.years.size
        gradient[:, strengths] += 2 * penalty * x[:, strengths]
        information[:, strengths, strengths] += 2 * penalty
        misfit = (weights * self.divergences(expected)).sum(axis=1)
        return misfit + penalty * (x[:, strengths] ** 2).sum(axis=1), gradient, information

    def minima(self, modelled: Modelled, weights: Floats, starts: Floats | None = None) -> Minimum:
        """Return the minima on (trial, start), the lowest first. `starts` is on (trial, start, unknown)."""
        starts = np.tile(self.starts, (len(weights), 1, 1)) if starts is None else starts
        trials, each = starts.shape[:2]

        def objective(x: Floats, which: Indices) -> tuple[Floats, Floats, Floats]:
            rows = which // each
            return self.objective(x, Modelled(modelled.length[rows], modelled.survival[rows]), weights[rows])

        flat = starts.reshape(-1, self.size)
        found = minimise(objective, flat, self.low, self.high, tolerance=TOLERANCE, steps=STEPS, reach=REACH)
        order = np.argsort(found.value.reshape(trials, each)) + each * np.arange(trials)[:, None]
        return Minimum(*(part[order] for part in found))

    def lowest(self, modelled: Modelled, also: Floats | None = None) -> tuple[Floats, bool]:
        """Search one trial from many starts, and return the best unknowns and whether they converged."""
        uneven = np.resize(self.starts, (_UNEVEN_STARTS, self.size))
        uneven[:, len(NET) :] = np.random.default_rng(0).normal(0, _UNEVENNESS, uneven[:, len(NET) :].shape)
        starts = np.vstack([self.starts, uneven, *([] if also is None else [also])])
        found = self.minima(modelled, self.even, starts[None])
        return found.x[:, 0], bool(found.converged[0, 0])

    @property
    def even(self) -> Floats:
        """The weights of one trial that has every survey once."""
        return np.full((1, len(self.met.cohort)), 1 / len(self.met.cohort))
