"""Zarr stores for reading, which never pass off data that cannot be read as missing values.

Zarr fills in every chunk that it does not find, since writers may leave out those that hold only the fill
value. A store that has moved, or that a worker cannot see, would so read as land.

This module imports zarr, which is slow, so import it late.
"""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from math import ceil, prod
from typing import Any

import numpy as np
import zarr
from fsspec.implementations.reference import ReferenceNotReachable
from numpy.typing import NDArray
from zarr.abc.store import OffsetByteRequest
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from krillgrid.errors import InputError, UnreadableStoreError
from krillgrid.files.credentials import redact_addresses
from krillgrid.files.location import RECEIPT, Location

# One of these is in the folder of every array and group.
_METADATA = ("zarr.json", ".zarray", ".zgroup")
# In a Store without an address, this empty group's attributes record the save that wrote it.
RECORD = "krillgrid-run/zarr.json"


def label_of(source: Any) -> str:
    """Name a Location or a Store for a message. What a Store says of itself may hold credentials."""
    return repr(source) if isinstance(source, Location) else f"the {type(source).__name__}"


def reference_store(content: bytes, location: Location) -> Any:
    """Return the store that a Kerchunk file's content describes. Its targets get the location's options."""
    import fsspec

    references = json.loads(content)
    listed = fsspec.filesystem("reference", fo=references, remote_protocol="file", skip_instance_cache=True)
    targets = (entry[0] for entry in listed.references.values() if isinstance(entry, list) and entry[0])
    protocol = fsspec.core.split_protocol(next(targets, ""))[0] or "file"
    options = {} if protocol == "file" else {**location.options, "asynchronous": True}
    settings = {"remote_protocol": protocol, "remote_options": options, "skip_instance_cache": True}
    return FsspecStore(fsspec.filesystem("reference", fo=references, asynchronous=True, **settings), True, "")


def zarr_store(location: Any) -> Any:
    """Return zarr's own read-only store at a Location. A Store is returned as it is."""
    if not isinstance(location, Location):
        return location
    if location.is_local:
        return LocalStore(location.path, read_only=True)
    return FsspecStore.from_url(location.address, dict(location.options), read_only=True)


class WholeStore(WrapperStore):
    """A store that lets a chunk be absent only if its writer may have left it out.

    `fills` names the arrays whose absent chunks would read as a measurement, with that value.
    """

    def __init__(self, source: Any, label: str = "") -> None:
        super().__init__(zarr_store(source))
        self.source, self.label = source, label or label_of(source)
        self.location = source if isinstance(source, Location) else None
        self.fills: dict[str, object] = {}
        self._has_every_shard: dict[str, bool] = {}

    @property
    def read_only(self) -> bool:
        return True  # Otherwise zarr would read through a copy, which lacks `fills`.

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        if byte_range is None and self.location is not None and self.location.asks_size_first:
            byte_range = OffsetByteRequest(0)
        try:
            content = await super().get(key, prototype, byte_range)
        except ReferenceNotReachable as error:
            raise UnreadableStoreError(
                f"{self.label} refers to {redact_addresses(str(error.target))}, which cannot be read. Put it "
                "back, make the references again, or give its credentials with storage_options=."
            ) from None
        if content is not None or (name := array_of_chunk(key)) is None:
            return content
        # This is asked after every absent chunk, because a store can be moved at any moment.
        if not await self._still_has(name):
            raise _out_of_sight(self.label, name)
        if name not in self._has_every_shard:
            self._has_every_shard[name] = await self._was_saved_by_us(name, prototype)
        if self._has_every_shard[name]:
            raise incomplete(self.label, f"it lacks the shard {key}")
        if name in self.fills:
            raise InputError(
                f"{self.label} lacks the chunk {key}, which Zarr would read as {self.fills[name]}. "
                "Copy the store again. If its writer left out chunks that held only that value, "
                "open it with xarray.open_zarr, mask what is not sea, and pass that dataset."
            )
        return None

    async def _still_has(self, name: str) -> bool:
        keys = [f"{name}/{file}" for file in _METADATA]
        if self.location is not None and self.location.is_web:
            keys.append(".zmetadata")  # A web server may have been given the consolidated metadata alone.
        for key in keys:
            if await self.exists(key):
                return True
        return False

    async def _was_saved_by_us(self, name: str, prototype: Any) -> bool:
        """Tell whether `save` wrote an array, and so wrote every one of its shards, those of land too."""
        if (record := await super().get(RECORD, prototype)) is not None:
            written = json.loads(record.to_bytes())["attributes"]["shards"].get(name)
        # A Store without an address may refuse to be asked for a key that is not Zarr's.
        elif self.location is not None and (receipt := await super().get(f"{name}/{RECEIPT}", prototype)):
            written = json.loads(receipt.to_bytes()).get("shards")
        else:
            return False
        array = await zarr.api.asynchronous.open_array(store=self, path=name)
        shard = array.shards or array.chunks
        # The count differs if another tool has since appended to the array, which may leave shards out.
        count = prod(ceil(length / size) for length, size in zip(array.shape, shard, strict=True))
        return bool(written == count)


def array_of_chunk(key: str) -> str | None:
    """Return the path of the array that a chunk belongs to, or None if the key is not a chunk's."""
    match = re.fullmatch(r"(.+?)/(c([./]\d+)*|\d+([./]\d+)*)", key)
    return match[1] if match else None


def incomplete(location: Location | str, fault: str) -> UnreadableStoreError:
    """Return the error for a saved store that has lost shards."""
    return UnreadableStoreError(
        f"{location} is incomplete: {fault}. Copy the store again, or build the same result and call "
        "save(..., resume=True). For staged forcing, call stage_forcing again."
    )


def _out_of_sight(store: str, name: str) -> UnreadableStoreError:
    return UnreadableStoreError(
        f"The array {name!r} of {store} cannot be found by the process that reads it. Either the store was "
        "moved or deleted after it was opened, so open it again; or a worker cannot see it, so put it on a "
        "shared disk or in an object store, and give the workers its credentials."
    )


def checked_block(block: NDArray[Any], arrays: Iterable[Any]) -> NDArray[Any]:
    """Return a block that comes from these Zarr arrays, unless it is blank because one cannot be found.

    This is for stores that the user opened, which are not a `WholeStore`.
    """
    sample = np.asarray(block).flat[:: max(1, np.size(block) // 64)]
    if np.unique(sample[sample == sample]).size > 1:
        return block
    for array in arrays:
        # Raised outside the handler, because zarr's own error does not survive the way back from a worker.
        with suppress(FileNotFoundError):
            zarr.open_array(array.store, path=array.path, zarr_format=array.metadata.zarr_format, mode="r")
            continue
        raise _out_of_sight(redact_addresses(str(array.store)), array.path)
    return block
