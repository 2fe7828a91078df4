"""This module opens sources lazily, under task names that tell one run from another."""

import hashlib
import logging
import os
import tempfile
import uuid
from collections.abc import Hashable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import pandas as pd
import xarray as xr

from krillgrid.chunks.sizes import default_chunks, largest_field, stored_chunks
from krillgrid.errors import InputError
from krillgrid.files.classic import CLASSIC, Header
from krillgrid.files.inputs import as_place, files_behind, is_store, snapshot_of
from krillgrid.files.location import Location
from krillgrid.files.xarray_internals import is_loaded
from krillgrid.files.zarr_chunks import with_direct_reads
from krillgrid.forcing.read.gridded import expand, open_gridded, open_store, version_of
from krillgrid.forcing.read.groups import chosen_group, holds_forcing
from krillgrid.forcing.read.series import Outline, open_series, outline
from krillgrid.forcing.read.table import read_forcing_table
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.units import without_pint
from krillgrid.forcing.standardize.variable_names import SOURCE_NAME
from krillgrid.progress import progress_bar
from krillgrid.quantities import QUANTITIES

if TYPE_CHECKING:
    from zarr.abc.store import Store

Source: TypeAlias = "str | os.PathLike[str] | xr.Dataset | xr.DataArray | xr.DataTree | pd.DataFrame | Store"
Named = tuple[str, xr.Dataset]


class TableChoices(NamedTuple):
    """These are the user's choices for any table among the sources."""

    quantities: Mapping[str, str | None]  # the column or variable of each
    columns: Mapping[str, str | None]
    reading: Mapping[str, Any]
    average: str | None
    units: str | Mapping[str, str] | None


_IN_MEMORY = (xr.Dataset, xr.DataArray, xr.DataTree, pd.DataFrame)
_CHUNK_OF = "_chunk_of_"

_log = logging.getLogger(__name__)


def open_sources(
    items: Sequence[Any],
    options: Mapping[str, Any] | None,
    table: TableChoices,
    notes: Notes,
    opened: ExitStack,
    recipe: list[object],
    group: str | None,
) -> list[Named]:
    """Open undecoded datasets with their labels. All that decides their values is added to `recipe`."""
    sources: list[Any] = []
    for item in items:
        if isinstance(item, _IN_MEMORY):
            sources.append(item)
        else:
            sources += [as_place(item, options)] if is_store(item) else expand(item, options)
    found: dict[Hashable, Named | list[Outline]] = {}
    with progress_bar("Opening", len(sources), unit="file") as advance, ThreadPoolExecutor(16) as pool:
        # Servers are asked for the versions of all their sources while the first ones are being opened.
        remote = [source for source in sources if isinstance(source, Location) and not source.is_local]
        versions = {source: pool.submit(version_of, source) for source in remote}
        for number, source in enumerate(sources):
            if is_store(source):
                recipe.append(snapshot_of(source) or uuid.uuid4())
                found[number] = "the store", open_store(source, table.quantities, notes, group)
                continue
            if not isinstance(source, Location):
                found[number] = _from_memory(source, table, recipe, group)
                continue
            version = version_of(source) if source.is_local else None
            may_join = len(sources) > 1 and group is None and source.suffix != ".he5"
            if may_join and source.is_local and source.is_file() and (one := outline(source)):
                found.setdefault(one.kind, []).append(one)  # type: ignore[union-attr]
            else:
                ds = open_gridded(
                    source, table.quantities, notes, is_one_of_many=len(sources) > 1, group=group
                )
                if ds is not None and source.is_local and not source.is_file():
                    ds = with_direct_reads(ds)
                ds = opened.enter_context(_table(source, table) if ds is None else ds)
                found[number] = _label(source), ds
            recipe.append((version if source.is_local else versions[source].result()) or uuid.uuid4())
            advance()
    for kind, series in found.items():
        if isinstance(series, list):
            label = _label(series[0].file.place)
            if len(series) > 1:
                label += f" (with {len(series) - 1} more like it)"
                notes.add(f"{len(series)} files were joined in time.")
            found[kind] = label, opened.enter_context(open_series(series))
    _log.info("Opened %d source(s) as %d dataset(s).", len(sources), len(found))
    return list(found.values())  # type: ignore[arg-type]


def _label(place: Location) -> str:
    return Path(repr(place).partition("?")[0]).name


def _table(place: Location, table: TableChoices) -> xr.Dataset:
    if place.is_local:
        return read_forcing_table(place.path, *table)
    with tempfile.TemporaryDirectory() as folder, place.credentials_hidden():
        copy = Path(folder, Path(place.path.partition("?")[0]).name)
        copy.write_bytes(place.fs.cat_file(place.path))
        return read_forcing_table(copy, *table)


def _from_memory(
    item: xr.Dataset | xr.DataArray | xr.DataTree | pd.DataFrame,
    table: TableChoices,
    recipe: list[object],
    group: str | None,
) -> Named:
    if isinstance(item, xr.DataTree):
        nodes = {str(PurePosixPath("/", path)): node.to_dataset() for path, node in item.subtree_with_keys}
        is_enough = group is None and (item.is_leaf or holds_forcing(nodes["/"], table.quantities))
        item = nodes["/"] if is_enough else chosen_group(nodes, group, table.quantities, "The tree")
    elif group is not None:
        raise InputError(f"A {type(item).__name__} has no groups. Leave group out.")
    if isinstance(item, pd.DataFrame):
        recipe.append(uuid.uuid4())
        return "the table", read_forcing_table(item, *table)
    if isinstance(item, xr.DataArray):
        item = item.to_dataset(name="values" if item.name is None else item.name)
    item = without_pint(item)
    recipe.append(_state_of_dataset(item))
    return "the dataset", item.copy()  # Closing a copy leaves the user's file open.


def _state_of_dataset(ds: xr.Dataset) -> object:
    """Identify the variables that are still in their files. Dask names the rest by their values."""
    if all(v.chunks is None and is_loaded(v) for v in ds.variables.values()):
        return uuid.uuid4()
    # An index is left out, as its pickle depends on what it has cached.
    parts = {name: v.to_base_variable() for name, v in ds.variables.items()}
    found = files_behind([ds.attrs, parts], hash_values=True)
    for place, array in found.places.values():
        if array is None and place.is_local and place.first_bytes().startswith(CLASSIC):
            Header(place)  # Refuses a file that is cut short.
    marks = found.marks()
    return uuid.uuid4() if marks is None else [found.digest, marks]


def with_chunk_numbers(ds: xr.Dataset, files: Sequence[Named], raw: Sequence[Named]) -> xr.Dataset:
    """Add coordinates that say how the files cut each axis. They follow a box, and `chunked` takes them."""
    name, labels = largest_field(ds), {label for label, _ in files}
    if empty := [dim for dim, size in ds.variables[name].sizes.items() if not size]:
        raise InputError(
            f"The {name} of {files[0][0]} has nothing along {empty[0]!r}. Check the selection that made it."
        )
    own = ds.variables[name].attrs.get(SOURCE_NAME, name)
    parts = [each.variables[own] for label, each in raw if label in labels and own in each.variables]
    stored = stored_chunks(ds.variables[name], parts) if parts else {}
    return ds.assign_coords({f"{_CHUNK_OF}{dim}": (dim, numbers) for dim, numbers in stored.items()})


def chunked(ds: xr.Dataset, chunks: Mapping[str, int] | str | None, recipe: str) -> xr.Dataset:
    """Put variables that are still in their files into dask, under names that follow from `recipe`."""
    stored = {
        dim: ds.variables[key].values for dim in ds.dims if (key := f"{_CHUNK_OF}{dim}") in ds.variables
    }
    ds = ds.drop_vars([f"{_CHUNK_OF}{dim}" for dim in stored])
    if chunks is None:
        return ds
    sizes = default_chunks(ds, stored)
    names = [name for name, v in ds.data_vars.items() if v.chunks is None and not is_loaded(v.variable)]
    if not isinstance(chunks, str):
        if unknown := set(chunks) - set(ds.dims):
            raise InputError(f"chunks= names {sorted(unknown)}, but the dimensions are {list(ds.dims)}.")
        sizes, names = {**sizes, **dict(chunks.items())}, list(ds.data_vars)
    ds, digest = ds.copy(), hashlib.sha256(recipe.encode()).hexdigest()
    for name in names:
        variable = ds.variables[name]
        own = {dim: sizes.get(dim, -1) for dim in variable.dims}
        small = variable.ndim < 2 and name not in QUANTITIES
        token = hashlib.sha256(repr([digest, own]).encode()).hexdigest()[:32]
        label = None if is_loaded(variable) else f"open-{name}-{token}"
        ds[name] = variable.compute() if small else variable.chunk(own, name=label)
        if name in QUANTITIES and not small:
            blocks = ds.variables[name].data
            block = dict(zip(variable.dims, blocks.chunksize, strict=True))
            _log.info("The %s is read in %d block(s) of %s.", name, blocks.npartitions, block)
    return ds
