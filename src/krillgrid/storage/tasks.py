"""Computing blocks and writing them as shards, on whichever dask scheduler is in use.

This module imports dask, which is slow, so import it late.
"""

# mypy: allow-untyped-calls

import logging
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from dask.task_spec import Task, TaskRef
from numpy.typing import NDArray

from krillgrid.chunks.allocator import reuse_freed_memory
from krillgrid.chunks.batches import batch_size, in_batches
from krillgrid.chunks.dask_internals import leading_to, with_layer
from krillgrid.chunks.rechunk import Index
from krillgrid.chunks.scratch import SHELF, Scratch, Shelf
from krillgrid.chunks.temporary import TemporaryFolder
from krillgrid.files.location import Location
from krillgrid.progress import cluster_client, progress_bar
from krillgrid.storage import shards
from krillgrid.storage.shard_layout import Layout
from krillgrid.storage.store import LEDGER, SCRATCH, is_claimed_by
from krillgrid.storage.write_plan import SavePlan

Job = tuple[Any, ...]  # a function and its arguments

_log = logging.getLogger(__name__)
# How long a cluster that has lost all its workers gets to find others. Batch queues are slow.
_SECONDS_WITHOUT_WORKERS = {"local": 20.0, "other": 1800.0}

# dask lets running tasks go on after one has failed, so each process keeps count of its own.
_changed = threading.Condition()
_writing: Counter[str] = Counter()
_stopped: set[str] = set()


@dataclass(frozen=True)
class _Writer:
    """The right of one save to write files into its store."""

    store: Location
    token: str

    def write(self, file: Location, content: Any) -> None:
        with _counted(self.token), self.store.credentials_hidden():
            if self.token in _stopped:
                return
            if not is_claimed_by(self.store, self.token):
                raise OSError(
                    f"{self.store / LEDGER} is not this save's. Either another save has taken the target "
                    "over, or this worker cannot see it: a cluster needs a shared disk or an object store."
                )
            file.write(content)


def _write_shard(
    writer: _Writer, layout: Layout, dtype: np.dtype[Any], zarr_format: int, key: str, block: NDArray[Any]
) -> None:
    writer.write(writer.store / key, shards.encode(np.asarray(block), layout, dtype, zarr_format))


def _write_scratch(writer: _Writer, shelf: Shelf, index: Index, block: NDArray[Any]) -> None:
    reuse_freed_memory()  # Only a large archive comes this way.
    writer.write(shelf.folder / shelf.key(index), shelf.content(index, block))


@contextmanager
def _counted(token: str) -> Iterator[None]:
    """Count a write as under way, so that a failed save can wait for it."""
    with _changed:
        _writing[token] += 1
    try:
        yield
    finally:
        with _changed:
            _writing[token] -= 1
            _changed.notify_all()


def _stop_writers(token: str) -> None:
    """Let no more writes of a save begin in this process, and wait for those that have."""
    with _changed:
        _stopped.add(token)
        _changed.wait_for(lambda: _writing[token] == 0, timeout=60)


def write_shards(
    plan: SavePlan, store: Location, token: str, done: Container[str], show: bool | None
) -> None:
    """Write every shard that is not done, in one graph, so that variables share their common tasks."""
    writer, jobs = _Writer(store, token), []
    for array in plan.arrays:
        write = partial(_write_shard, writer, array.layout, array.dtype, array.zarr_format)
        keys = array.shard_keys()
        jobs += [(write, key, TaskRef((array.data.name, *keys[key]))) for key in keys if key not in done]
    if not jobs:
        return
    client = cluster_client() if plan.is_lazy else None
    total = sum(array.data.npartitions for array in plan.arrays)
    _log.info("Saving %d of %d blocks to %s, on %s.", len(jobs), total, store, client or "this machine")

    def run(label: str, jobs: Sequence[Job], total: int, *, are_short: bool) -> None:
        size = batch_size(len(jobs), sum(client.nthreads().values())) if client and are_short else 1
        batches = _batches(jobs, scratch.graph, token, size)
        with progress_bar(label, total, total - len(jobs), show) as advance:
            if client is None:
                _run_here(batches, token, advance, scheduler=None if plan.is_lazy else "threads")
            else:
                _run_on_cluster(batches, token, advance, client)

    with _scratch_folder(store, on_cluster=client is not None) as folder:
        scratch = Scratch(plan.graph, folder)
        rounds = scratch.rounds(job[-1].key for job in jobs)
        size = sum(shelf.move.block_bytes(index) for blocks in rounds for shelf, index in blocks)
        (store if store.is_local or client else folder).require_room(size, "Regrouping the forcing")
        for number, blocks in enumerate(rounds):
            puts = [
                (
                    _write_scratch,
                    writer,
                    TaskRef(SHELF + shelf.move.name),
                    i,
                    TaskRef((shelf.move.source, *i)),
                )
                for shelf, i in blocks
            ]
            label = "Regrouping the forcing" if number else "Reading the forcing"
            run(label, puts, len(puts), are_short=True)
        run(f"Saving {store}", jobs, total, are_short=False)


def hand_over_shards(
    plan: SavePlan, write: Callable[[str, bytes], None], done: Container[str], label: str, show: bool | None
) -> None:
    """Compute every shard that is not done, and `write` it in this process, which alone has the store."""
    client, token = cluster_client() if plan.is_lazy else None, uuid.uuid4().hex

    def write_here(*job: Any) -> None:
        key, content = _encoded(*job)
        with _counted(token):
            if token not in _stopped:
                write(key, content)

    work = _encoded if client else write_here
    jobs = [
        (work, key, array.layout, array.dtype, TaskRef((array.data.name, *index)))
        for array in plan.arrays
        for key, index in array.shard_keys().items()
        if key not in done
    ]
    if not jobs:
        return
    batches = _batches(jobs, plan.graph, token, 1)
    total = sum(array.data.npartitions for array in plan.arrays)
    with progress_bar(label, total, total - len(jobs), show) as advance:
        if client is None:
            _run_here(batches, token, advance, scheduler="threads")
        else:
            _run_on_cluster(batches, token, advance, client, write)


def _encoded(key: str, layout: Layout, dtype: np.dtype[Any], block: NDArray[Any]) -> tuple[str, bytes]:
    return key, shards.encode(np.asarray(block), layout, dtype, 3)


@contextmanager
def _scratch_folder(store: Location, *, on_cluster: bool) -> Iterator[Location]:
    """Give a folder in the store, unless one machine would then send its scratch over the network."""
    if store.is_local or on_cluster:
        yield store / SCRATCH
    else:
        with TemporaryFolder() as folder:
            yield Location.parse(folder, None)


def _batches(jobs: Sequence[Job], graph: Any, token: str, size: int) -> Any:
    """Make a task of each job, on the part of `graph` that the jobs read, and batch them `size` at a time."""
    name = f"save-{token}-{uuid.uuid4().hex[:8]}"
    tasks: dict[Any, Any] = {(name, i): Task((name, i), *job) for i, job in enumerate(jobs)}
    refs: list[Any] = [part.key for job in jobs for part in job if isinstance(part, TaskRef)]
    needs = {key[0] if isinstance(key, tuple) else key.removeprefix(SHELF) for key in refs}
    return in_batches(leading_to(with_layer(graph, name, tasks, needs), name), list(tasks), size)


def _run_here(batches: Any, token: str, advance: Callable[[int], object], scheduler: str | None) -> None:
    from dask.callbacks import Callback

    def after_task(key: Any, *_: Any) -> None:
        if isinstance(key, tuple) and key[0] == batches.name:
            advance(batches.chunks[0][key[1]])

    try:
        with Callback(posttask=after_task):
            batches.persist(scheduler=scheduler)
    except BaseException:
        _stop_writers(token)
        raise


def _run_on_cluster(
    batches: Any, token: str, advance: Callable[[int], object], client: Any, write: Any = None
) -> None:
    """Run batches on a cluster. With `write`, each task gives a key and its content to be written here."""
    from distributed import LocalCluster, as_completed, futures_of

    patience = _SECONDS_WITHOUT_WORKERS["local" if isinstance(client.cluster, LocalCluster) else "other"]
    last_seen = time.monotonic() if client.nthreads() else np.inf
    futures = futures_of(client.persist(batches))
    try:
        waiting, asked = as_completed(futures, loop=client.loop), time.monotonic()
        while not waiting.is_empty():
            for future in waiting.next_batch(block=False):
                if write is not None:
                    for key, content in future.result():
                        write(key, content)
                elif future.status not in ("finished", "lost", "pending"):
                    future.result()
                # A result that is still wanted would be computed again if its worker died.
                future.release()
                advance(batches.chunks[0][future.key[1]])
            time.sleep(0.02)
            if time.monotonic() - asked > 1:
                asked = time.monotonic()
                last_seen = asked if client.nthreads() else last_seen
                if asked - last_seen > patience:
                    raise OSError(
                        f"The cluster has lost all its workers, and none came back in {patience:.0f} s. "
                        "Their logs say why; too little memory is the usual cause."
                    )
    except BaseException:
        if client.status == "running":
            client.cancel(futures)
            client.run(_stop_writers, token, on_error="ignore")
        raise
