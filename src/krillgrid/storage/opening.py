"""``open_result``: opens what ``save`` wrote, and refuses what it did not finish."""

import os
import uuid
from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import xarray as xr

from krillgrid import provenance
from krillgrid.errors import InputError
from krillgrid.files.inputs import as_place, snapshot_of
from krillgrid.files.location import RECEIPT, Location
from krillgrid.storage import netcdf, portable, store
from krillgrid.storage.store import LEDGER, PARTIAL, State, state_of
from krillgrid.storage.write_plan import ROOT, ROOTS

if TYPE_CHECKING:
    from zarr.abc.store import Store


def open_result(
    source: "str | os.PathLike[str] | Store",
    *,
    chunks: str | Mapping[str, int] | None = "stored",
    storage_options: Mapping[str, Any] | None = None,
) -> Any:
    """Open a saved result lazily.

    Parameters
    ----------
    source
        The path or fsspec address of a Zarr store or a netCDF file, or a zarr Store.
    chunks
        ``"stored"`` gives dask arrays with the blocks that were saved. ``None`` gives lazy arrays
        without dask, which read only what is selected. Anything else is passed to xarray.
    storage_options
        Credentials and settings for the file system.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        Whichever was saved.

    Raises
    ------
    InputError
        If there is no result, if it is incomplete, or if it needs a newer krillgrid.
    """
    location = as_place(source, storage_options)
    if not isinstance(location, Location):
        from krillgrid.storage.store_objects import open_raw

        if (raw := open_raw(location)) is None:
            raise NoResultError(
                "The store is empty. If it is Icechunk's, commit the session that was saved to."
            )
        _check_format(raw.attrs, "The store")
        return portable.restore(_chunk(_decode(raw), chunks, location), portable.read_notes(raw.attrs))
    with location.credentials_hidden():
        if _is_netcdf(location):
            stored = netcdf.open_raw(location)
            try:
                _check_format(stored.attrs, location)
            except InputError:
                stored.close()
                raise
            dataset = _decode(stored)
        else:
            _check_finished(location)
            _check_format(store.root_attrs(location), location)
            dataset = open_zarr(location)
            _check_shards(dataset, location)
        notes = portable.read_notes(dataset.attrs)
        return portable.restore(_chunk(dataset, chunks, location), notes)


def open_zarr(location: Location) -> xr.Dataset:
    """Open a store lazily and decode it, without checking that it is whole."""
    from krillgrid.files.zarr_stores import WholeStore

    root = store.read_json(location / ROOT)
    stored = xr.open_dataset(
        WholeStore(location),  # type: ignore[arg-type]
        engine="zarr",
        zarr_format=3 if root else 2,
        consolidated=bool(root.get("consolidated_metadata") if root else (location / ".zmetadata").read()),
        decode_cf=False,
        cache=False,
    )
    return _decode(stored)


def _decode(stored: xr.Dataset) -> xr.Dataset:
    """Decode a stored dataset so that each time comes back as the type that was saved."""
    notes = portable.read_notes(stored.attrs)
    times: dict[str, Any] = {name: False for name in notes.get("undecoded_times", [])}
    times |= {name: xr.coders.CFDatetimeCoder(use_cftime=True) for name in notes.get("cftime", [])}
    # A number of days, such as the ``day`` axis, stays a number.
    durations = xr.coders.CFTimedeltaCoder(decode_via_units=False)
    return xr.decode_cf(stored, decode_times=times or True, decode_timedelta=durations)


def _chunk(dataset: xr.Dataset, chunks: Any, location: Any) -> xr.Dataset:
    """Wrap the bulk variables in dask arrays."""
    from dask.base import tokenize

    if chunks is None:
        return dataset
    chunked = dataset.copy()
    chunked.set_close(dataset.close)
    # Names must change when the target is overwritten, or a cluster would serve the old values.
    has_address = isinstance(location, Location)
    version = location.marks(None if _is_netcdf(location) else ROOTS) if has_address else None
    blocks = portable.read_notes(dataset.attrs).get("blocks", {})
    for name, variable in dataset.data_vars.items():
        if not portable.is_bulk(variable.variable):
            continue
        if chunks == "stored":
            block = variable.encoding.get("shards") or blocks.get(name) or variable.encoding.get("chunks")
            block = block or ["auto"] * variable.ndim
            wanted = dict(zip(variable.dims, block, strict=False))
        elif isinstance(chunks, Mapping):
            wanted = {dim: size for dim, size in chunks.items() if dim in variable.dims}
        else:
            wanted = chunks
        if has_address:
            token = tokenize(location.path, version, store.read_json(location / str(name) / RECEIPT))
        else:
            token = snapshot_of(location) or uuid.uuid4().hex
        chunked[name] = variable.to_dataset(name=name).chunk(wanted, token=token).variables[name]
    return chunked


def _is_netcdf(location: Location) -> bool:
    if location.is_web:
        return location.suffix in netcdf.SUFFIXES
    return location.is_file()


def _check_finished(location: Location) -> None:
    """Refuse a location that does not hold a finished Zarr store."""
    if location.is_web:
        state = State.FINISHED if any((location / root).read() for root in ROOTS) else State.ABSENT
        if (location / LEDGER).read():
            state = State.UNFINISHED
    else:
        state = state_of(location)
        if state is State.ABSENT and state_of(location.beside(PARTIAL)) is not State.ABSENT:
            state = State.UNFINISHED
    if state is State.UNFINISHED:
        raise InputError(
            f"{location} is incomplete: its save is still running or was interrupted. "
            "To finish it, build the same result and call save(..., resume=True)."
        )
    if state is State.ABSENT:
        raise NoResultError(f"There is no result at {location}. Check the path.")
    if state is State.OTHER:
        raise InputError(
            f"{location} is not a Zarr store, or is an incomplete copy of one: it has no {ROOT}. "
            "Give the folder that save wrote."
        )


class NoResultError(InputError, FileNotFoundError):
    """There is no result at a location. This is bad input, and also what Python calls a missing file."""


def _check_format(attrs: Mapping[Any, Any], location: Location | str) -> None:
    """Refuse a result that a newer release wrote in a newer format."""
    found = attrs.get("krillgrid_format", provenance.FORMAT)
    if not str(found).isdigit() or int(found) > provenance.FORMAT:
        raise InputError(
            f"{location} has krillgrid_format {found}, written by krillgrid "
            f"{attrs.get('krillgrid_version', '(unknown)')}, but this release reads formats up to "
            f"{provenance.FORMAT}. Upgrade to a newer krillgrid."
        )


def _check_shards(dataset: xr.Dataset, location: Location) -> None:
    """Refuse a store that lacks shards at once, and not in the middle of a long computation."""
    from krillgrid.files.zarr_stores import array_of_chunk, incomplete

    if location.is_web:
        return  # It lists nothing, so an absent shard shows only when it is read.
    files = location.files()
    found = Counter(array_of_chunk(key) for key, size in files.items() if size)
    for name in map(str, dataset.variables):
        if f"{name}/{RECEIPT}" in files:
            expected = store.read_json(location / name / RECEIPT).get("shards", 0)
            if found[name] < expected:
                raise incomplete(location, f"{name!r} has {found[name]} of its {expected} shards")
