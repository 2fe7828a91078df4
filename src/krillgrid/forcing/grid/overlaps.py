"""This module works out the weights that carry a field from one horizontal grid to another."""

import numpy as np

from krillgrid.arrays import Floats, Indices
from krillgrid.forcing.grid.averaging import Weights
from krillgrid.forcing.grid.geometry import Grid, unit_vectors


def regridding_weights(source: Grid, target: Grid) -> Weights:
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


def _shared(ours: Floats, theirs: Floats) -> Floats:
    shared = np.minimum(ours[:, 1:], theirs[:, 1]) - np.maximum(ours[:, :1], theirs[:, 0])
    # Rounding leaves slivers, through which a neighbour's value would leak into a missing cell.
    return np.where(shared > 1e-3 * np.minimum(np.diff(ours), np.diff(theirs).T), shared, 0.0)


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
    return Weights(
        np.concatenate([targets[holder[held]], targets[bare[near]]]),
        np.concatenate([cells[held], cells[nearest[near]]]),
        np.concatenate([source.areas(cells[held]), np.ones(near.sum())]),
    )


def _placed(grid: Grid, cells: Indices) -> Indices:
    """Keep the cells that have a position."""
    return cells[np.isfinite(grid.positions(cells)[0])]
