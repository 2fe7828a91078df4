"""This module works out the weights that carry a field from one horizontal grid to another."""

from typing import Any

import numpy as np

from krillgrid.arrays import Floats, Indices
from krillgrid.forcing.grid.averaging import Weights
from krillgrid.forcing.grid.geometry import Grid, cells_at, unit_vectors


def regridding_weights(source: Grid, target: Grid) -> Weights:
    """Return the weight of each source cell in each target cell. Stacked cells count as on their grid."""
    if source.stacked_from is not None:
        weights = regridding_weights(source.stacked_from[0], target)
        weights = Weights(weights.targets, _renumbered(weights.cells, *source.stacked_from), weights.weights)
        return weights.take(weights.cells >= 0)
    if target.stacked_from is not None:
        weights = regridding_weights(source, target.stacked_from[0])
        weights = Weights(_renumbered(weights.targets, *target.stacked_from), weights.cells, weights.weights)
        return weights.take(weights.targets >= 0)
    if source.regular and target.regular:
        return _overlaps(source, target)
    return _neighbours(source, target)


def _overlaps(source: Grid, target: Grid) -> Weights:
    """Return the exact area that each pair of cells shares."""
    from scipy import sparse

    rows = _shared(np.sin(np.radians(target.row_edges)), np.sin(np.radians(source.row_edges)))
    ours, theirs = (g.column_edges - 360 * np.floor(g.column_edges[:, :1] / 360) for g in (target, source))
    # A column that repeats another has no width, but needs a value.
    ours[ours[:, 0] == ours[:, 1], 1] += 1e-2
    columns = sum(_shared(ours, theirs + turn) for turn in (-360, 0, 360))
    pairs = sparse.kron(sparse.coo_array(rows), sparse.coo_array(columns), format="coo")
    return Weights(pairs.row.astype(np.intp), pairs.col.astype(np.intp), pairs.data)


def _shared(ours: Floats, theirs: Floats) -> Any:
    """Return a sparse matrix of the length that intervals share, looking only at those that meet."""
    from scipy import sparse

    order = np.argsort(theirs[:, 0], kind="stable")
    first = np.searchsorted(np.maximum.accumulate(theirs[order, 1]), ours[:, 0])
    counts = np.maximum(np.searchsorted(theirs[order, 0], ours[:, 1]) - first, 0)
    rows = np.repeat(np.arange(len(ours)), counts)
    columns = order[np.arange(rows.size) + np.repeat(first + counts - np.cumsum(counts), counts)]
    one, other = ours[rows], theirs[columns]
    shared = np.minimum(one[:, 1], other[:, 1]) - np.maximum(one[:, 0], other[:, 0])
    # Rounding leaves slivers, through which a neighbour's value would leak into a missing cell.
    kept = shared > 1e-3 * np.minimum(np.diff(one), np.diff(other))[:, 0]
    return sparse.csr_array((shared[kept], (rows[kept], columns[kept])), shape=(len(ours), len(theirs)))


def _neighbours(source: Grid, target: Grid) -> Weights:
    """Give each target the source cells whose centres it holds, or else the one that holds its own."""
    from scipy.spatial import KDTree

    targets = _placed(target, target.cells_between(-90.01, 90.01))
    cells = _placed(
        source, source.cells_between(np.nanmin(target.latitude) - 10, np.nanmax(target.latitude) + 10)
    )
    if not (cells.size and targets.size):
        return Weights(cells[:0], cells[:0], np.zeros(0))
    ours, theirs = unit_vectors(*target.positions(targets)), unit_vectors(*source.positions(cells))

    distance, holder = KDTree(ours).query(theirs)
    held = distance <= target.reach(targets)[holder]
    bare = np.setdiff1d(np.arange(targets.size), holder[held])
    distance, nearest = KDTree(theirs).query(ours[bare])
    near = distance <= source.reach(cells[nearest]) + 1e-6
    nearest = cells[nearest]
    if len(source.dims) > 1 and not near.all():
        # On a sphere, two corners of a cell lie beyond its reach, so ask which cell holds those points.
        longitude, latitude = target.positions(targets[bare[~near]])
        nearest[~near] = cells_at(source, latitude, longitude)
        near = nearest >= 0
    return Weights(
        np.concatenate([targets[holder[held]], targets[bare[near]]]),
        np.concatenate([cells[held], nearest[near]]),
        np.concatenate([source.areas(cells[held]), np.ones(near.sum())]),
    )


def _placed(grid: Grid, cells: Indices) -> Indices:
    """Keep the cells that have a position."""
    return cells[np.isfinite(grid.positions(cells)[0])]


def _renumbered(cells: Indices, whole: Grid, kept: Indices) -> Indices:
    """Return the place of each cell of a whole grid among those that were kept, or −1."""
    places = np.full(whole.latitude.size, -1)
    places[kept] = np.arange(kept.size)
    return places[cells]
