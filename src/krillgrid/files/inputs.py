"""This module finds the files behind a lazy array.

All that a worker needs in order to read them is in the array's pickle. So the search is a pickling
whose output is only hashed, and it relies on no library's inner structure. Where it meets a reader
whose file it cannot find, it says so.
"""

import hashlib
import os
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from math import ceil, prod
from types import SimpleNamespace
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.errors import InputError
from krillgrid.files.location import Location
from krillgrid.files.xarray_internals import file_manager_state

_MOST_WEB_CHUNKS = 1000


@dataclass
class InputFiles:
    """This lists the files and Zarr folders behind an object, with each Zarr array to ask for its chunks."""

    places: dict[str, tuple[Location, Any]] = field(default_factory=dict)
    arrays: dict[int, Any] = field(default_factory=dict)  # Every Zarr array, with or without an address.
    snapshots: set[str] = field(default_factory=set)  # The versions of stores that have no address.
    is_complete: bool = True
    digest: str = ""  # Of all else in the object. It is set only where values were hashed.

    def marks(self) -> list[list[str]] | None:
        """Return marks that change whenever one of the files does, or None if there is no telling."""
        if not self.is_complete:
            return None
        marks = [[snapshot] for snapshot in sorted(self.snapshots)]
        for _, (place, array) in sorted(self.places.items()):
            is_unlisted = array is not None and place.is_web
            if (own := place.marks(_chunk_keys(array) if is_unlisted else None)) is None:
                return None
            marks.append(own)
        return marks

    def within(self, folder: Location) -> bool:
        """Tell whether any of the files lies in a folder."""
        return any(
            place.fs.protocol == folder.fs.protocol and f"{place.path}/".startswith(f"{folder.path}/")
            for place, _ in self.places.values()
        )


def files_behind(lazy: object, *, hash_values: bool = False) -> InputFiles:
    """Find the files that a dask graph or an xarray object reads."""
    import cloudpickle  # type: ignore[import-untyped]
    import zarr

    found, digest = InputFiles(), hashlib.sha256()
    met = 0

    def add(place: Location, array: Any = None) -> None:
        nonlocal met
        met += 1
        found.places[place.path] = place, array

    def add_array(array: Any) -> str:
        nonlocal met
        found.arrays[id(array)] = array
        if (store := store_location(array.store)) is not None:
            add(store / array.path if array.path else store, array)
        elif snapshot := snapshot_of(array.store):
            met += 1
            found.snapshots.add(snapshot)
        else:
            found.is_complete = False
        return f"{store} {array.path}"

    class Search(cloudpickle.Pickler):  # type: ignore[misc]
        in_reader = False

        def reducer_override(self, item: Any) -> Any:
            if isinstance(item, np.ndarray) and not item.dtype.hasobject and not hash_values:
                return tuple, ()
            if isinstance(item, zarr.Array):
                return str, (add_array(item),)
            if isinstance(item, Location | xr.backends.FileManager):
                places = list(_files_in(item if isinstance(item, Location) else file_manager_state(item)))
                for place in places:
                    add(place)
                return str, (repr(places),)
            if type(item).__name__.endswith("Lock"):
                return tuple, ()
            is_foreign = not type(item).__module__.startswith("krillgrid.")
            if isinstance(item, xr.backends.BackendArray) and is_foreign and not self.in_reader:
                before = met
                search(item, in_reader=True)
                found.is_complete &= met > before
                return tuple, ()
            return super().reducer_override(item)

    def search(item: object, *, in_reader: bool) -> None:
        pickler = Search(SimpleNamespace(write=digest.update))
        # Without its memo, a pickle does not depend on which equal objects happen to be one object.
        pickler.in_reader, pickler.fast = in_reader, hash_values
        pickler.dump(item)

    try:
        search(lazy, in_reader=False)
    except Exception:
        found.is_complete = False
    found.digest = digest.hexdigest() if hash_values else ""
    return found


def _files_in(state: object) -> Iterator[Location]:
    """Yield the files that are named anywhere in a pickled state."""
    if isinstance(state, Location):
        yield state
    elif isinstance(state, tuple | list | dict):
        for part in state.values() if isinstance(state, dict) else state:
            yield from _files_in(part)
    elif isinstance(state, str | os.PathLike):
        if os.path.isabs(state) and os.path.isfile(state):
            yield Location.parse(state, None)
    elif hasattr(state, "fs") and hasattr(state, "path"):  # A file that fsspec opened.
        yield Location.on(state.fs, state.path)


def is_store(item: object) -> bool:
    """Tell whether an object is a zarr Store, without importing zarr."""
    return "zarr" in sys.modules and isinstance(item, sys.modules["zarr"].abc.store.Store)


def as_place(source: Any, options: Mapping[str, Any] | None) -> Any:
    """Return the Location of a path, an address or a Store that is a plain folder, or else the Store."""
    if not is_store(source):
        return Location.parse(source, options)
    if options:
        raise InputError("A Store has its own settings. Leave storage_options out.")
    stores = sys.modules["zarr"].storage
    return (type(source) in (stores.LocalStore, stores.FsspecStore) and store_location(source)) or source


def snapshot_of(store: Any) -> str | None:
    """Return the snapshot that a versioned store such as Icechunk's shows, or None if there is no telling."""
    session = getattr(getattr(store, "source", store), "session", None)
    is_clean = getattr(session, "has_uncommitted_changes", True) is False
    return f"snapshot {session.snapshot_id}" if session is not None and is_clean else None


def store_location(store: Any) -> Location | None:
    """Return where a zarr Store keeps its data, if that is one folder or file."""
    from zarr.storage import FsspecStore, LocalStore, ZipStore

    if isinstance(store, LocalStore | ZipStore):
        path = store.root if isinstance(store, LocalStore) else store.path
        return None if path is None else Location.parse(path, None)
    if isinstance(store, FsspecStore) and "reference" not in store.fs.protocol:
        fs = getattr(store.fs, "sync_fs", store.fs)
        fs = type(fs)(*fs.storage_args, **{**fs.storage_options, "asynchronous": False})
        return Location.on(fs, store.path)
    return getattr(store, "location", None)


def _chunk_keys(array: Any) -> list[str]:
    """Return the keys of all chunks, or of an even sample, since a web server cannot list them."""
    grid = [ceil(size / n) for size, n in zip(array.shape, array.shards or array.chunks, strict=True)]
    numbers = np.unique(np.linspace(0, prod(grid) - 1, min(prod(grid), _MOST_WEB_CHUNKS)).round().astype(int))
    keys = [array.metadata.encode_chunk_key(tuple(map(int, np.unravel_index(n, grid)))) for n in numbers]
    return ["zarr.json", ".zarray", ".zattrs", *keys]
