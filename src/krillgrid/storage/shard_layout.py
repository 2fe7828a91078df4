"""Choosing shards, which are the files, and the chunks inside them, which are what a reader fetches.

A shard is one dask block, so tasks never share a file. Chunks are cut so that one map and one
trajectory cost about the same to read.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from math import ceil, prod

CHUNK_VALUES = 2**16
SHARD_VALUES = 2**22

_TIME = {"day", "time", "month", "year"}
# Maps and trajectories alike take a single position along these.
_PICKED = {"cohort", "scenario", "member", "depth", "warming", "food_change", "fishing_mortality"}
_PICKED |= {"uv_sensitivity", "uv_change"}

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Layout:
    shard: Shape
    chunk: Shape


def block_for(dims: Sequence[Hashable], shape: Shape) -> Shape:
    """Return the shape of the blocks in which to write an array that has no dask chunks."""
    block = list(shape)
    while prod(block) > SHARD_VALUES:
        axis = max(range(len(block)), key=lambda i: (dims[i] in _PICKED and block[i] > 1, block[i]))
        block[axis] = ceil(block[axis] / 2)
    return tuple(block)


def layout_for(dims: Sequence[Hashable], shape: Shape, block: Shape) -> Layout:
    """Cut a block into chunks of about `CHUNK_VALUES` values."""
    chunk = list(block)
    while prod(chunk) > CHUNK_VALUES:
        for axis in _axes_by_need(dims, shape, chunk):
            smaller = _smaller(chunk[axis], block[axis], must_divide=block[axis] < shape[axis])
            # A prime length can only fall to 1, which may leave chunks too small to be worth a fetch.
            if smaller < chunk[axis] and prod(chunk) // chunk[axis] * smaller >= CHUNK_VALUES // 16:
                chunk[axis] = smaller
                break
        else:
            break
    shard = tuple(ceil(length / step) * step for length, step in zip(block, chunk, strict=True))
    return Layout(shard, tuple(chunk))


def _axes_by_need(dims: Sequence[Hashable], shape: Shape, chunk: list[int]) -> list[int]:
    """Order the axes by how much a reader gains if the chunk is cut along them."""
    longest_first = sorted(range(len(dims)), key=lambda axis: -chunk[axis])
    picked = [axis for axis in longest_first if dims[axis] in _PICKED]
    time = [axis for axis in longest_first if dims[axis] in _TIME]
    space = [axis for axis in longest_first if axis not in picked + time]
    map_cost = prod(chunk[axis] for axis in time) * prod(shape[axis] for axis in space)
    trajectory_cost = prod(shape[axis] for axis in time) * prod(chunk[axis] for axis in space)
    return picked + (time + space if map_cost > trajectory_cost else space + time)


def _smaller(length: int, block: int, *, must_divide: bool) -> int:
    """Return the next chunk length down. A shard that spans its axis may overhang it, so any will do."""
    if not must_divide:
        return ceil(length / 2)
    return next((step for step in range(length - 1, 0, -1) if block % step == 0), 1)
