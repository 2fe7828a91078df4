"""Taking a result's large rechunkings through files, which all workers see and an interruption keeps."""

# mypy: allow-untyped-calls

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from dask.optimization import cull
from dask.task_spec import DataNode, Task, TaskRef
from numpy.typing import NDArray

from krillgrid.chunks import rechunk
from krillgrid.chunks.dask_internals import tags_in, with_layer
from krillgrid.chunks.rechunk import Index, Move, Piece
from krillgrid.files.location import Location

SHELF = "shelf-"  # A shelf's dask key is this and its move's name.
_REMOTE_PIECE_BYTES = 2**19
# After a power cut a disk can show a file whose content never arrived.
_SEAL = b"krillgrid"

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Shelf:
    """The packed old blocks of one move, each in a file of its own."""

    move: Move
    folder: Location

    def key(self, index: Index) -> str:
        return f"{self.move.name}/{'.'.join(map(str, index))}"

    def content(self, index: Index, block: NDArray[Any]) -> memoryview:
        return self.move.pack(index, block, _SEAL).data

    def is_whole(self, index: Index, size: int | None) -> bool:
        length = self.move.block_bytes(index)
        if size != length + len(_SEAL):
            return False
        return self.folder.is_object_store or (self.folder / self.key(index)).read(length) == _SEAL

    def get(self, target: Index) -> NDArray[Any]:
        with self.folder.credentials_hidden():
            return self.move.from_packed(target, self._read)

    def _read(self, pieces: list[Piece]) -> Iterator[bytes | memoryview]:
        return self.folder.read_ranges([(self.key(index), start, stop) for index, start, stop in pieces])


class Scratch:
    """A graph whose large rechunkings start from files. `rounds` lists the files to write first."""

    def __init__(self, graph: Any, folder: Location) -> None:
        self.folder, self.shelves = folder, {}
        for whole in tags_in(graph):
            if whole.held_bytes <= rechunk.MEMORY_BYTES:
                continue
            passes = whole.passes(rechunk.PIECE_BYTES if folder.is_local else _REMOTE_PIECE_BYTES)
            _log.info(
                "%.3g MB is regrouped through %s in %d pass(es).", whole.nbytes / 1e6, folder, len(passes)
            )
            for move in passes:
                shelf, held = Shelf(move, folder), TaskRef(SHELF + move.name)
                tasks = {(move.name, *i): Task((move.name, *i), Shelf.get, held, i) for i in move.targets()}
                graph = with_layer(graph, move.name, {held.key: DataNode(held.key, shelf), **tasks}, [])
                self.shelves[move.name] = shelf
        self.graph = graph

    def rounds(self, keys: Iterable[Any]) -> list[list[tuple[Shelf, Index]]]:
        """Return the files that `keys` need and are absent, in rounds that need only earlier ones."""
        if not self.shelves:
            return []
        present, rounds, wanted = self.folder.files(), [], set(keys)
        tasks = dict(self.graph)
        while wanted:
            used, lacking = cull(tasks, list(wanted))[0], []
            for name, shelf in self.shelves.items():
                targets = (key[1:] for key in used if isinstance(key, tuple) and key[0] == name)
                spans = set(map(shelf.move.sources, targets))
                for index in sorted({index for span in spans for index in product(*span)}):
                    if not shelf.is_whole(index, present.get(shelf.key(index))):
                        lacking.append((shelf, index))
            rounds.append(lacking)
            wanted = {(shelf.move.source, *index) for shelf, index in lacking}
        earliest = {item: number for number, lacking in enumerate(rounds) for item in lacking}
        rounds = [[item for item in lacking if earliest[item] == n] for n, lacking in enumerate(rounds)]
        return [lacking for lacking in reversed(rounds) if lacking]
