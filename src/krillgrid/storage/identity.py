"""Deciding whether a result is the run that a store was begun with."""

import hashlib
import json
import uuid
from typing import Any

import numpy as np

from krillgrid.files.inputs import InputFiles
from krillgrid.files.location import Location
from krillgrid.storage.store import SCRATCH
from krillgrid.storage.write_plan import METADATA, BulkArray, SavePlan

Identity = dict[str, str]

_ASPECTS = {
    "parameters": "its attributes, which hold the model's parameters, differ",
    "layout": "its variables, coordinates, chunks or dtype differ",
    "recipe": "it is computed from other input, from a file changed since, or by other steps",
    "sources": "a file that it reads has changed since",
}
_UNTRACED = "unknown-"


def identify(plan: SavePlan, inputs: InputFiles) -> Identity:
    """Return digests of a save that are the same in every process for the same run.

    A dask array's name is a hash of all the steps that lead to it, but can stay the same when a file
    is edited in place. A run whose files cannot all be traced and dated equals no other.
    """
    files = {key: (key.rpartition("/")[2] in METADATA, content) for key, content in plan.small_files.items()}
    metadata = {key: json.loads(content) for key, (is_json, content) in files.items() if is_json}
    attributes = {
        key: metadata.pop(key) if key.endswith(".zattrs") else entry.pop("attributes", {})
        for key, entry in list(metadata.items())
    }
    for entry in attributes.values():
        entry.pop("coordinates", None)
    marks = inputs.marks()
    aspects = {
        "parameters": attributes,
        "layout": [
            {key: entry for key, entry in metadata.items() if "/" in key},
            {key: _digest(content) for key, (is_json, content) in files.items() if not is_json},
        ],
        "recipe": {array.name: array.data.name for array in plan.arrays},
        "sources": marks,
    }
    run = {name: _digest(json.dumps(value, sort_keys=True).encode()) for name, value in aspects.items()}
    return run if marks is not None else {**run, "sources": _UNTRACED + uuid.uuid4().hex}


def difference(ours: Identity, theirs: Identity) -> str | None:
    """Say why two runs are not the same, or return None if they are."""
    if ours["sources"].startswith(_UNTRACED):
        return "one of its inputs does not show whether it has changed (a copy on disk would)"
    return next((why for aspect, why in _ASPECTS.items() if ours[aspect] != theirs.get(aspect)), None)


def spot_check(plan: SavePlan, store: Any, written: dict[str, int]) -> str | None:
    """Compute one written block again, to catch a change that names do not show."""
    import dask.array as da
    import zarr

    from krillgrid.chunks.scratch import Scratch
    from krillgrid.files.zarr_stores import zarr_store

    if not written:
        return None
    # The largest shard has the most in it; a block of land would match any run.
    key = max(written, key=written.__getitem__)
    array = next(array for array in plan.arrays if array.name == key.partition("/")[0])
    index = array.shard_keys()[key]
    window = tuple(slice(i * n, (i + 1) * n) for i, n in zip(index, array.layout.shard, strict=True))
    source = zarr_store(store)  # Not every Store can make a read-only copy of itself.
    stored = zarr.open_array(
        source, path=array.name, mode="r" if source.read_only else "r+", zarr_format=array.zarr_format
    )[window]
    # A Store without an address keeps no scratch files, which an empty folder stands for.
    folder = store if isinstance(store, Location) else Location.parse(f"memory://{uuid.uuid4().hex}", None)
    scratch = Scratch(plan.graph, folder / SCRATCH)
    if scratch.rounds([(array.data.name, *index)]):
        return None  # One block would cost a pass over the whole archive.
    data = da.Array(scratch.graph, array.data.name, array.data.chunks, dtype=array.data.dtype)  # type: ignore[no-untyped-call]
    if _agree(array, np.asarray(stored), data.blocks[index].compute()):
        return None
    return f"a block of {array.name!r} that was computed again gave other values"


def _agree(array: BulkArray, stored: Any, computed: Any) -> bool:
    computed = np.asarray(computed, array.dtype)
    if array.dtype.kind != "f":
        return bool(np.array_equal(stored, computed))
    # Another processor may round the last digits differently.
    tolerance = max(1e-11, 4 * float(np.finfo(array.dtype).eps))
    return bool(np.allclose(stored, computed, rtol=tolerance, atol=0, equal_nan=True))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
