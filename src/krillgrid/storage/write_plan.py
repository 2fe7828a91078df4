"""Everything that a save will write, worked out before a file is touched."""

import warnings
from dataclasses import dataclass
from math import prod
from typing import Any, Literal

import numpy as np
import xarray as xr

from krillgrid.chunks.sources import with_checked_source
from krillgrid.errors import InputError
from krillgrid.storage import shards
from krillgrid.storage.portable import is_bulk
from krillgrid.storage.shard_layout import Layout, Shape, block_for, layout_for

ZarrFormat = Literal[2, 3]

ROOT = "zarr.json"
# Without these no reader opens a store. They are written last, in this order.
ROOTS = (".zmetadata", ".zgroup", ROOT)
METADATA = {*ROOTS, ".zarray", ".zattrs"}

_MOST_IN_A_CHUNK = 2**27  # values: Blosc takes 2 GB at most


@dataclass(frozen=True)
class BulkArray:
    """A variable that is written a shard at a time."""

    name: str
    data: Any  # A dask array with one block to a shard.
    dtype: np.dtype[Any]
    layout: Layout
    zarr_format: ZarrFormat

    def shard_keys(self) -> dict[str, Shape]:
        indices = np.ndindex(self.data.numblocks)
        return {f"{self.name}/{shards.key(index, self.zarr_format)}": index for index in indices}


@dataclass(frozen=True)
class SavePlan:
    dataset: xr.Dataset
    small_files: dict[str, bytes]  # Metadata, coordinates and the variables that are not bulk.
    arrays: list[BulkArray]
    is_lazy: bool

    @property
    def graph(self) -> Any:
        from krillgrid.chunks.dask_internals import graph_of

        return graph_of(*(array.data for array in self.arrays))


def plan_for(dataset: xr.Dataset, dtype: np.dtype[Any] | None, zarr_format: ZarrFormat) -> SavePlan:
    """Choose the chunks and encoding of each variable, and lay out the small files."""
    is_lazy = any(variable.chunks for variable in dataset.variables.values())
    dataset = dataset.copy()
    arrays, encoding = [], {}
    for name in map(str, dataset.data_vars):
        variable = dataset.variables[name]
        stored = dtype if dtype is not None and variable.dtype.kind == "f" else variable.dtype
        if not is_bulk(variable):
            dataset[name] = variable.astype(stored) if stored != variable.dtype else variable
            continue
        block = _block(name, variable)
        if zarr_format == 2 and prod(block) > _MOST_IN_A_CHUNK:
            block = block_for(variable.dims, block)
        chunked = dataset[name].chunk(dict(zip(variable.dims, block, strict=True)))
        dataset[name] = with_checked_source(chunked).variable
        layout = (
            layout_for(variable.dims, variable.shape, block) if zarr_format == 3 else Layout(block, block)
        )
        stored = stored.newbyteorder("=")
        encoding[name] = shards.encoding(layout, stored, zarr_format)
        arrays.append(BulkArray(name, dataset[name].data, stored, layout, zarr_format))
    return SavePlan(dataset, _small_files(dataset, encoding, zarr_format), arrays, is_lazy)


def _block(name: str, variable: xr.Variable) -> Shape:
    """Return the shape of the blocks in which a variable is written."""
    if variable.chunks is None:
        return block_for(variable.dims, variable.shape)
    if np.isnan(variable.size):
        raise InputError(f"The size of {name!r} is unknown. Call .compute_chunk_sizes() on its dask array.")
    # Slicing leaves blocks of uneven size, which Zarr's regular grid cannot follow.
    return tuple(max(lengths) for lengths in variable.chunks)


def _small_files(
    dataset: xr.Dataset, encoding: dict[str, dict[str, Any]], zarr_format: int
) -> dict[str, bytes]:
    """Let xarray lay the store out in memory, with stand-ins for the bulk arrays."""
    import dask.array as da
    from zarr.storage import MemoryStore

    outline = dataset.copy()
    for name, settings in encoding.items():
        variable = dataset.variables[name]
        stand_in = da.empty(variable.shape, dtype=settings["dtype"], chunks=-1)
        outline[name] = xr.Variable(variable.dims, stand_in, variable.attrs)
    files: dict[str, Any] = {}
    with warnings.catch_warnings():
        # Readers that do not know consolidated metadata skip it, and xarray warns if it is absent.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        outline.to_zarr(
            MemoryStore(files),
            zarr_format=zarr_format,
            consolidated=True,
            compute=False,
            safe_chunks=False,
            write_empty_chunks=True,
            encoding=encoding,
        )
    return {key: content.to_bytes() for key, content in files.items()}
