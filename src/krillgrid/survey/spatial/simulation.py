"""Simulate fields of NASC that honour the track, as a transformed Gaussian field with censored zeros."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from krillgrid.arrays import Floats, Indices
from krillgrid.survey.spatial.variogram import Pairs, Variogram

FIELDS, ROUNDS = 1000, 4
# With only ten chains behind the variogram, its range would jump from one seed to the next.
_SWEEPS, _CHAINS_FITTED, _MOST_STRUCTURE = 5, 100, 0.95
_ZEROS_PER_BLOCK = 64


@dataclass(frozen=True)
class Simulation:
    """NASC on (cell, field), and the variogram of the normal scores, as measured and as fitted."""

    fields: Floats
    semivariance: Floats
    model: Variogram
    structure: float  # the share of the scores' variance that is correlated in space


def simulate(
    points: Floats,
    nasc: Floats,
    lengths: Floats,
    cells: Floats,
    pairs: Pairs,
    random: np.random.Generator,
    advance: Callable[[], object],
) -> Simulation:
    """Simulate the cells from the segments' positions, NASC and lengths. `advance` is called once a round."""
    from scipy import linalg, special

    levels, level_of = np.unique(nasc, return_inverse=True)
    shares = np.bincount(level_of, lengths) / lengths.sum()
    scores = special.ndtri(shares.cumsum() - shares / 2)[level_of]
    # A zero says only that its score is below a ceiling. It starts at the mean of that tail.
    zeros, ceiling = np.flatnonzero(nasc == 0), special.ndtri(shares[0])
    scores[zeros] = -np.exp(-(ceiling**2) / 2) / np.sqrt(2 * np.pi) / shares[0]
    chains = np.tile(scores[:, None], (1, FIELDS))
    for turn in range(ROUNDS):
        if zeros.size or not turn:
            semivariance = pairs.semivariance(chains[:, :_CHAINS_FITTED])
            model = pairs.fit(semivariance)
            structure = min(model.sill / (model.nugget + model.sill or 1), _MOST_STRUCTURE)
            unit = Variogram(1 - structure, structure, model.range)
            precision = linalg.inv(unit.covariance(points, points) + unit.nugget * np.eye(len(points)))
            for _ in range(_SWEEPS):
                _sweep(chains, zeros, ceiling, precision, random)
        advance()

    towards = unit.covariance(cells, points)
    weights = towards @ precision
    spread = unit.covariance(cells, cells)
    spread -= weights @ towards.T
    spread[np.diag_indices(len(cells))] += 1e-9
    # The transpose of this symmetric matrix is in LAPACK's order, so that it is factored without a copy.
    root = linalg.cholesky(spread.T, lower=True, overwrite_a=True, check_finite=False)
    gaussian = weights @ chains + root @ random.standard_normal((len(cells), FIELDS))
    grid = np.linspace(-8, 8, 1601)
    fields = np.interp(gaussian, grid, transformed_back(grid, levels, shares, structure))
    return Simulation(fields, semivariance, model, structure)


def _sweep(
    chains: Floats, zeros: Indices, ceiling: float, precision: Floats, random: np.random.Generator
) -> None:
    """Draw each zero's score in turn given all the others, in every chain. This is one Gibbs sweep."""
    from scipy.special import log_ndtr, ndtri_exp

    for start in range(0, zeros.size, _ZEROS_PER_BLOCK):
        # One product of matrices serves a block of zeros, and is then corrected for each new draw.
        block = zeros[start : start + _ZEROS_PER_BLOCK]
        pulls, changes = precision[block] @ chains, np.zeros((block.size, chains.shape[1]))
        for place, i in enumerate(block):
            pull = pulls[place] + precision[i, block[:place]] @ changes[:place]
            mean, deviation = chains[i] - pull / precision[i, i], precision[i, i] ** -0.5
            # Logarithms keep the draw finite when the ceiling lies far out in the tail.
            below = log_ndtr((ceiling - mean) / deviation) - random.standard_exponential(mean.size)
            changes[place] = mean + deviation * ndtri_exp(below) - chains[i]
            chains[i] += changes[place]


def transformed_back(gaussian: Floats, levels: Floats, shares: Floats, structure: float) -> Floats:
    """Return the NASC of Gaussian values, averaged over the nugget, for rising `levels` and their shares."""
    from scipy.special import ndtr, ndtri

    edges = ndtri(shares.cumsum()[:-1])
    return np.asarray(
        levels[0] + ndtr((gaussian[:, None] - edges) / np.sqrt(1 - structure)) @ np.diff(levels)
    )
