"""Saving to and opening from a zarr Store that has no address, such as an Icechunk session's.

Such a store may take nothing but Zarr's own keys, so the run is recorded in the attributes of an empty group.
As in any store that `save` writes, the root comes last. This module imports zarr, so import it late.
"""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

import xarray as xr
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import LocalStore

from krillgrid.chunks.temporary import TemporaryFolder
from krillgrid.errors import InputError
from krillgrid.files.zarr_stores import RECORD, WholeStore, array_of_chunk, incomplete, label_of
from krillgrid.storage import identity
from krillgrid.storage.tasks import hand_over_shards
from krillgrid.storage.write_plan import ROOT, SavePlan


def _keys(store: Any) -> set[str]:
    async def listing() -> set[str]:
        await store._ensure_open()
        return {key async for key in store.list()}

    return sync(listing())


def _read(store: Any, key: str) -> bytes:
    return bytes(sync(store.get(key, default_buffer_prototype())).to_bytes())


def _write(store: Any, key: str, content: bytes) -> None:
    sync(store.set(key, default_buffer_prototype().buffer.from_bytes(content)))


def _record(store: Any, keys: set[str]) -> dict[str, Any]:
    """Return the run, the count of each array's shards and the small files that a save recorded, if any."""
    return dict(json.loads(_read(store, RECORD))["attributes"]) if RECORD in keys else {}


def open_raw(store: Any) -> xr.Dataset | None:
    """Open a store undecoded, and refuse one that a save did not finish. Return None if it is empty."""
    if not (keys := _keys(store)):
        return None
    if not keys & {ROOT, ".zgroup"}:
        raise incomplete(label_of(store), "its save is still running or was interrupted")
    for name, count in _record(store, keys).get("shards", {}).items():
        if (found := sum(array_of_chunk(key) == name for key in keys)) < count:
            raise incomplete(label_of(store), f"{name!r} has {found} of its {count} shards")
    settings: dict[str, Any] = {"engine": "zarr", "consolidated": False, "decode_cf": False, "cache": False}
    return xr.open_dataset(WholeStore(store), **settings)  # type: ignore[arg-type]


def save_to(
    store: Any,
    plan: SavePlan,
    run: identity.Identity,
    overwrite: bool,
    resume: bool,
    progress: bool | None,
    is_lost: Callable[[xr.Dataset], bool],
) -> None:
    """Write, resume or replace a result. `is_lost` tells whether an old one is the new one's forcing."""
    label, keys = label_of(store), _keys(store)
    if not keys:
        return _fill(store, plan, run, set(), progress)
    record = _record(store, keys)
    own = {ROOT, RECORD, *record.get("files", ())}
    strangers = [key for key in keys - own if array_of_chunk(key) not in record.get("shards", ())]
    if strangers or not record:
        raise InputError(
            f"{label} holds {min(strangers or keys)!r}, which is no part of a result of krillgrid, so it "
            "will not be replaced, even with overwrite=True. Choose an empty store."
        )
    problem = (
        "already holds a result" if ROOT in keys else "is an incomplete save, which resume=True would finish"
    )
    if resume:
        done = {key: len(_read(store, key)) for key in sorted(keys - own)[:50]}
        if not (why := identity.difference(run, record["run"]) or identity.spot_check(plan, store, done)):
            return _fill(store, plan, run, keys, progress)
        problem = f"cannot be resumed, as this is not the same run: {why}"
    if not overwrite:
        raise InputError(f"{label} {problem}. Pass overwrite=True to replace it, or choose another target.")
    if not store.supports_deletes:
        raise InputError(f"{label} cannot delete its old result. Choose an empty store.")
    if ROOT in keys and is_lost(xr.open_zarr(WholeStore(store), consolidated=False, chunks=None)):
        raise InputError(f"{label} is an input of this result, and would be lost. Choose another target.")
    # The old result stays whole, and can be read, until the new one has been computed.
    with TemporaryFolder() as folder:
        _fill(spare := LocalStore(f"{folder}/spare"), plan, run, set(), progress)
        sync(store.clear())
        _fill(store, plan, run, set(), progress, spare)


def _fill(
    store: Any,
    plan: SavePlan,
    run: identity.Identity,
    done: set[str],
    progress: bool | None,
    spare: Any = None,
) -> None:
    """Write every key that is not `done`. The shards are computed, or else copied from a `spare` store."""
    small = {key: content for key, content in plan.small_files.items() if key != ROOT}
    shards = {array.name: array.data.npartitions for array in plan.arrays}
    record = {"run": run, "shards": shards, "files": list(small)}
    files = {RECORD: json.dumps({"zarr_format": 3, "node_type": "group", "attributes": record}).encode()}
    # A store that understands Zarr takes a chunk only after the metadata of its array.
    files |= {key: small[key] for key in sorted(small, key=lambda key: not key.endswith(ROOT))}
    for key, content in files.items():
        if key not in done:
            _write(store, key, content)
    if spare is None:
        hand_over_shards(plan, partial(_write, store), done, f"Saving {label_of(store)}", progress)
    else:
        for key in (key for array in plan.arrays for key in array.shard_keys()):
            _write(store, key, _read(spare, key))
    root = json.loads(plan.small_files[ROOT])
    if not store.supports_consolidated_metadata:
        root.pop("consolidated_metadata", None)
    if ROOT not in done:
        _write(store, ROOT, json.dumps(root).encode())
