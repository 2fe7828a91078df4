"""Rechunking a dask array, such as maps by date into whole records by cell, with each block made once.

dask's own ``rechunk`` has a task for every pair of blocks that meet, which for a long record is more than
a scheduler can hold. Here a new block is one task, and the graph grows with the data.
"""

# mypy: allow-untyped-calls

import logging
import os
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, product
from math import ceil, log, prod
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.task_spec import Alias, DataNode, List, Task, TaskRef
from numpy.typing import NDArray

from krillgrid.arrays import Indices
from krillgrid.chunks.dask_internals import graph_of, with_layer
from krillgrid.chunks.memory import free_memory
from krillgrid.chunks.temporary import shared_folder
from krillgrid.files.location import Location, read_range
from krillgrid.progress import cluster_client

Chunks = tuple[tuple[int, ...], ...]
Index = tuple[int, ...]
# A block, and the start and stop of the bytes wanted from its packed form.
Piece = tuple[Index, int, int]

# The most that a save or a cluster holds in memory for one new block.
MEMORY_BYTES = 128 * 2**20
# If blocks would be cut into smaller pieces than this, they are regrouped in several passes.
PIECE_BYTES = 2**15

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Move:
    """One change of chunks, from the blocks of the dask array `source` to those of the array `name`."""

    source: str
    name: str
    old: Chunks
    new: Chunks
    dtype: np.dtype[Any]

    @cached_property
    def _edges(self) -> list[tuple[Indices, Indices]]:
        """The edges of the old and of the new blocks, for each axis."""
        return [(np.cumsum([0, *a]), np.cumsum([0, *b])) for a, b in zip(self.old, self.new, strict=True)]

    @cached_property
    def _spans(self) -> list[list[range]]:
        """The old blocks that each new block meets, for each axis."""
        return [
            list(map(range, np.searchsorted(old, new[:-1], "right") - 1, np.searchsorted(old, new[1:])))
            for old, new in self._edges
        ]

    @property
    def nbytes(self) -> int:
        return prod(map(sum, self.old)) * self.dtype.itemsize

    @property
    def held_bytes(self) -> int:
        """The most bytes of old blocks that one new block is made from."""
        lengths = (
            max(int(old[span.stop] - old[span.start]) for span in spans)
            for (old, _), spans in zip(self._edges, self._spans, strict=True)
        )
        return prod(lengths) * self.dtype.itemsize

    def block_bytes(self, index: Index) -> int:
        return prod(sizes[i] for sizes, i in zip(self.old, index, strict=True)) * self.dtype.itemsize

    def targets(self) -> Iterator[Index]:
        return product(*(range(len(sizes)) for sizes in self.new))

    def sources(self, target: Index) -> tuple[range, ...]:
        """Return the old blocks that a new block meets, as a range on each axis."""
        return tuple(spans[i] for spans, i in zip(self._spans, target, strict=True))

    def passes(self, piece_bytes: int) -> list["Move"]:
        """Split this move into as few steps as keep the pieces large. Blocks change by one ratio in each."""
        old, new = (np.array([max(sizes) for sizes in chunks], float) for chunks in (self.old, self.new))
        block = min(old.prod(), new.prod())
        pieces, most = block / np.minimum(old, new).prod(), block * self.dtype.itemsize / piece_bytes
        count = max(1, ceil(log(pieces) / log(max(most, 32))))
        moves, last = [], replace(self, name=self.source, new=self.old)
        for step in range(1, count):
            sizes = old * (new / old) ** (step / count)
            # Whole old blocks are joined, and new ones are not cut.
            sizes = np.where(new > old, np.round(sizes / old) * old, np.round(sizes / new) * new)
            chunks = da.core.normalize_chunks(tuple(map(int, sizes)), tuple(map(sum, self.old)))
            last = Move(last.name, f"{self.name}-{step}of{count}", last.new, chunks, self.dtype)
            moves.append(last)
        return [*moves, replace(self, source=last.name, old=last.new)]

    def pack(self, index: Index, block: NDArray[Any], end: bytes = b"") -> NDArray[np.uint8]:
        """Return an old block's bytes, ordered so that each new block's part is one stretch, and `end`."""
        cuts = []
        for (old, new), i in zip(self._edges, index, strict=True):
            inner = new[np.searchsorted(new, old[i], "right") : np.searchsorted(new, old[i + 1])] - old[i]
            cuts.append([slice(*ends) for ends in pairwise([0, *inner.tolist(), int(old[i + 1] - old[i])])])
        size = self.block_bytes(index)
        content = np.empty(size + len(end), np.uint8)
        content[size:] = list(end)
        packed, at = content[:size].view(self.dtype), 0
        for window in product(*cuts):
            part = block[window]
            packed[at : at + part.size].reshape(part.shape)[...] = part
            at += part.size
        return content

    def _meetings(self, target: Index) -> Iterator[tuple[Index, tuple[slice, ...], tuple[slice, ...]]]:
        """Yield each old block that a new one meets, and their shared part as a window of each."""
        axes = []
        for (old, new), j, span in zip(self._edges, target, self.sources(target), strict=True):
            low, high, edges = int(new[j]), int(new[j + 1]), old[span.start : span.stop + 1].tolist()
            shared = [(a, max(a, low), min(b, high)) for a, b in pairwise(edges)]
            axes.append([
                (i, slice(start - a, stop - a), slice(start - low, stop - low))
                for i, (a, start, stop) in zip(span, shared, strict=True)
            ])  # fmt: skip
        return (tuple(zip(*parts, strict=True)) for parts in product(*axes))  # type: ignore[misc]

    def _blank(self, target: Index) -> NDArray[Any]:
        return np.empty([sizes[j] for sizes, j in zip(self.new, target, strict=True)], self.dtype)

    def from_blocks(self, target: Index, blocks: Sequence[NDArray[Any]]) -> NDArray[Any]:
        """Build a new block from the old ones that it meets, given in their order."""
        result = self._blank(target)
        for block, (_, theirs, ours) in zip(blocks, self._meetings(target), strict=True):
            result[ours] = block[theirs]
        return result

    def from_packed(self, target: Index, read: Callable[[list[Piece]], Iterator[Any]]) -> NDArray[Any]:
        """Build a new block from stretches of the packed old ones."""
        result, pieces, windows = self._blank(target), [], []
        for index, theirs, ours in self._meetings(target):
            start, size, rest = 0, 1, self.block_bytes(index)
            for sizes, i, part in zip(self.old, index, theirs, strict=True):
                rest //= sizes[i]
                start += size * part.start * rest
                size *= part.stop - part.start
            pieces.append((index, start, start + size * self.dtype.itemsize))
            windows.append(ours)
        for window, content in zip(windows, read(pieces), strict=True):
            result[window] = np.frombuffer(content, self.dtype).reshape(result[window].shape)
        return result


def regroup(data: Any, sizes: Sequence[int]) -> Any:
    """Rechunk a dask array to blocks of the given sizes, where -1 is a whole axis."""
    chunks = da.core.normalize_chunks(tuple(sizes), data.shape)
    if not data.size or all(max(new) <= max(old) for old, new in zip(data.chunks, chunks, strict=True)):
        return data.rechunk(chunks, method="tasks")  # Blocks are only cut.
    move = Move(data.name, f"regroup-{tokenize(data.name, chunks)}", data.chunks, chunks, data.dtype)
    below, tasks = data, {}
    if move.held_bytes > MEMORY_BYTES and cluster_client() is not None:
        route, below = "the cluster's shuffle", data.rechunk(chunks, method="p2p")
        tasks = {(move.name, *i): Alias((move.name, *i), (below.name, *i)) for i in move.targets()}
    else:
        room = max(MEMORY_BYTES, free_memory() // 4) if move.held_bytes > MEMORY_BYTES else MEMORY_BYTES
        route = "temporary files" if move.held_bytes > room else "memory"
        for step in move.passes(PIECE_BYTES):
            tasks |= _tasks(step, spills=step.held_bytes > room)
    _log.info(
        "%.3g MB is regrouped from %d blocks of %s to %d of %s. compute() does that in %s.",
        *(move.nbytes / 1e6, data.npartitions, data.chunksize, prod(map(len, chunks))),
        *(tuple(map(max, chunks)), route),
    )
    # The tag lets save() find the move, and take it through files in its store.
    graph = with_layer(graph_of(data, below), move.name, tasks, [below.name], tag=move)
    return da.Array(graph, move.name, chunks, dtype=data.dtype)


def _tasks(move: Move, *, spills: bool) -> dict[Any, Any]:
    """Return the tasks of one move, which go through temporary files if it `spills`."""
    plan = TaskRef(f"plan-{move.name}")
    held = f"spill-{move.name}" if spills else move.source
    tasks: dict[Any, Any] = {plan.key: DataNode(plan.key, move)}
    groups: dict[tuple[range, ...], Any] = {}
    for target in move.targets():
        # New blocks that meet the same old ones wait for them together.
        if (spans := move.sources(target)) not in groups:
            key: Any = (f"gather-{held}-{move.name}", len(groups))
            groups[spans] = key
            tasks[key] = Task(key, tuple, List(*(TaskRef((held, *index)) for index in product(*spans))))
        key, build = (move.name, *target), _from_spilled if spills else Move.from_blocks
        tasks[key] = Task(key, build, plan, target, TaskRef(groups[spans]))
    if spills:
        for index in product(*(range(len(sizes)) for sizes in move.old)):
            key = (held, *index)
            tasks[key] = Task(key, _Spilled.of, plan, index, TaskRef((move.source, *index)))
    return tasks


class _Spilled:
    """A packed block in a temporary file, which lasts as long as dask keeps this object."""

    def __init__(self, content: Any) -> None:
        self.folder = shared_folder()
        Location.parse(self.folder.path, None).require_room(len(content), "Regrouping the forcing")
        handle, self.path = tempfile.mkstemp(dir=self.folder.path)
        weakref.finalize(self, os.remove, self.path)
        with open(handle, "wb") as file:
            file.write(content)

    @classmethod
    def of(cls, move: Move, index: Index, block: NDArray[Any]) -> "_Spilled":
        return cls(move.pack(index, block))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Spilled, (read_range(self.path, 0, os.path.getsize(self.path)),)


def _from_spilled(move: Move, target: Index, files: Sequence[_Spilled]) -> NDArray[Any]:
    def read(pieces: list[Piece]) -> Iterator[bytes]:
        return (read_range(file.path, *piece[1:]) for file, piece in zip(files, pieces, strict=True))

    return move.from_packed(target, read)
