"""The life of a Zarr store: begun, filled, finished, and put in place of an older one.

While a store is being written it holds a ledger and lacks its root metadata, so that no Zarr
reader can take it for a result.
"""

import json
import re
import time
import uuid
from enum import Enum, auto
from typing import Any

from krillgrid.errors import InputError
from krillgrid.files.location import RECEIPT, SCRATCH_SUFFIX, UNFINISHED, Location, concurrently, together
from krillgrid.storage import shards
from krillgrid.storage.lock import LOCK_SUFFIX
from krillgrid.storage.write_plan import METADATA, ROOT, ROOTS, SavePlan

LEDGER = UNFINISHED
PARTIAL = ".partial"
# In an unfinished store, the forcing on its way from maps to records.
SCRATCH = "krillgrid-scratch"

_REPLACED = ".krillgrid-replaced"
_SHELVED = re.compile(r"regroup-[^/]+/[\d.]+")
_CHUNK = re.compile(r"c([./]\d+)*")
_CHUNK_OF_ZARR_2 = re.compile(r"\d+([./]\d+)*")
# How long a server may take over its copies without finishing any.
_COPY_SECONDS = 600.0
_LITTER = {".DS_Store", "Thumbs.db"}


class State(Enum):
    """What is at a target: nothing, a store that is being written, a whole one, or something else."""

    ABSENT = auto()
    UNFINISHED = auto()
    FINISHED = auto()
    OTHER = auto()


def state_of(store: Location) -> State:
    is_file, children = together(store.is_file, store.children)
    if is_file:
        return State.OTHER
    names = {name for name in children if not _is_litter(name)}
    if not names:
        return State.ABSENT
    if LEDGER in names:
        return State.UNFINISHED
    return State.FINISHED if names & {ROOT, ".zgroup"} else State.OTHER


def _is_litter(name: str) -> bool:
    """Tell whether a file was left by a lock, a killed write or a file manager, and is of no value."""
    return name in _LITTER or name.endswith(SCRATCH_SUFFIX) or name.startswith((LOCK_SUFFIX, ".nfs", "._"))


def refuse_strangers(store: Location) -> None:
    """Refuse to delete a store that holds anything but one group's arrays."""
    files = store.files()
    nodes = [key for key in files if key.partition("/")[2] == ROOT]
    metadata = dict(zip(nodes, concurrently(lambda key: read_json(store / key), nodes), strict=True))
    for key in sorted(files):
        folder, _, rest = key.partition("/")
        if _is_litter(key.rpartition("/")[2]) or (folder == SCRATCH and _SHELVED.fullmatch(rest)):
            continue
        if not rest:
            is_own = key in METADATA or key == LEDGER
        elif rest == ROOT:
            is_own = metadata[key].get("node_type") != "group"
        else:
            is_own = rest in (".zarray", ".zattrs", RECEIPT) or bool(_CHUNK.fullmatch(rest))
            is_own |= f"{folder}/.zarray" in files and bool(_CHUNK_OF_ZARR_2.fullmatch(rest))
        if not is_own:
            raise InputError(
                f"{store} holds {key!r}, which is no part of the result "
                "and would be lost with it. Move it out, or choose another target."
            )


def root_attrs(store: Location) -> dict[str, Any]:
    return dict(read_json(store / ROOT).get("attributes") or read_json(store / ".zattrs"))


def read_json(file: Location) -> dict[str, Any]:
    """Return the content of a ledger or receipt, which is empty if the file is absent or cut short."""
    try:
        return dict(json.loads(file.read() or b"{}"))
    except ValueError:
        return {}


def recorded_run(store: Location, plan: SavePlan) -> dict[str, str]:
    """Return the identity of the run that began or finished a store, if it has one."""
    files = [store / LEDGER, *(store / str(name) / RECEIPT for name in plan.dataset.variables)]
    return next((dict(record["run"]) for record in concurrently(read_json, files) if "run" in record), {})


def has_receipt(store: Location) -> bool:
    return any(concurrently(lambda name: (store / name / RECEIPT).is_file(), store.children()))


def claim(store: Location, run: dict[str, str]) -> str:
    """Mark the store as unfinished. Only tasks that bear the returned token may write to it."""
    token = uuid.uuid4().hex
    (store / LEDGER).write(json.dumps({"run": run, "writer": token}).encode())
    concurrently(lambda root: (store / root).remove_file(), ROOTS)
    return token


def is_claimed_by(store: Location, token: str) -> bool:
    return read_json(store / LEDGER).get("writer") == token


def write_outline(store: Location, plan: SavePlan) -> None:
    """Write the metadata and small arrays, all but the root that would let a reader in."""
    concurrently(lambda key: (store / key).write(plan.small_files[key]), plan.small_files.keys() - ROOTS)


def whole_shards(store: Location, plan: SavePlan) -> dict[str, int]:
    """Return the sizes of the shards that need no more work."""
    files, whole = store.files(), {}
    for array in plan.arrays:
        for key in array.shard_keys().keys() & files.keys():
            # After a power cut a disk can show a file whose content never arrived.
            if store.is_object_store or shards.is_whole(
                store / key, files[key], array.layout, array.zarr_format
            ):
                whole[key] = files[key]
    return whole


def finish(store: Location, plan: SavePlan, run: dict[str, str]) -> None:
    """Check that every shard is there, write the receipts and the root, and remove the ledger."""
    files = store.files()
    if not store.is_object_store or any(key.startswith(f"{SCRATCH}/") for key in files):
        (store / SCRATCH).remove_tree()
    missing = [key for array in plan.arrays for key in array.shard_keys() if key not in files]
    if missing:
        raise OSError(f"{store} lacks {len(missing)} shards that were written to it, such as {missing[0]}.")
    for key in files:
        if key.endswith(SCRATCH_SUFFIX) and not key.startswith(LOCK_SUFFIX):
            (store / key).remove_file()
    counts = {array.name: array.data.npartitions for array in plan.arrays}
    counts = counts or {str(name): 0 for name in plan.dataset.variables}
    receipts = {name: json.dumps({"run": run, "shards": count}).encode() for name, count in counts.items()}
    concurrently(lambda name: (store / name / RECEIPT).write(receipts[name]), receipts)
    for root in ROOTS:
        if root in plan.small_files:
            (store / root).write(plan.small_files[root])
    (store / LEDGER).remove_file()


def empty(store: Location) -> None:
    """Delete all but a blank ledger, in an order that is safe to interrupt."""
    refuse_strangers(store)
    claim(store, {})
    _clear(store)


def discard(store: Location) -> None:
    """Delete a store, in an order that never leaves a part of it looking whole."""
    refuse_strangers(store)
    # Blanking the ledger is skipped where it can be, because the disk may be full.
    if state_of(store) is State.FINISHED:
        claim(store, {})
    _clear(store)
    store.remove_tree()


def _clear(store: Location) -> None:
    names = [name for name in store.children() if name != LEDGER and not name.startswith(LOCK_SUFFIX)]
    concurrently(lambda name: (store / name).remove_tree(), names)


def publish(finished: Location, target: Location) -> None:
    """Put a finished store in the target's place. Repeating it mends an interruption."""
    if target.is_local:
        refuse_strangers(target)
        old = target.beside(_REPLACED)
        if target.fs.exists(target.path):
            old.remove_tree()
            target.rename(old)
        try:
            finished.rename(target)
        except OSError:
            old.rename(target)
            raise
        old.remove_tree()
        return
    empty(target)
    files = finished.files()
    # The roots go last, because they let readers in.
    _copy(finished, target, {key: size for key, size in files.items() if key not in ROOTS})
    for root in ROOTS:
        if root in files:
            _copy(finished, target, {root: files[root]})
    (target / LEDGER).remove_file()
    discard(finished)


def _copy(source: Location, target: Location, sizes: dict[str, int]) -> None:
    """Copy files from one folder to another, and wait until each has arrived whole.

    Azure answers as soon as a copy has begun, and shows an empty file until it is done.
    """

    def copy_one(key: str) -> None:
        (target / key).make_parent()
        target.fs.cp_file((source / key).path, (target / key).path)

    concurrently(copy_one, sizes)
    left, last_progress = len(sizes), time.monotonic()
    while True:
        arrived = target.files()
        waiting = [key for key, size in sizes.items() if arrived.get(key) != size]
        if not waiting:
            return
        if len(waiting) < left:
            left, last_progress = len(waiting), time.monotonic()
        if (waited := time.monotonic() - last_progress) > _COPY_SECONDS:
            raise OSError(
                f"The copy of {waiting[0]} into {target} has not ended after {waited:.0f} s. The result is "
                f"kept whole in {source}. Save again with resume=True."
            )
        time.sleep(min(0.05 + waited / 4, 5))
