"""Reading large compressed Zarr chunks from a disk, straight into the array that was asked for.

zarr-python takes fresh memory for each file and for each unpacked chunk, and then copies the chunk. The
workers of a dask cluster give such memory back to the system at once, so they spend longer getting it
again than unpacking. Whatever is not plain here (shards, filters, absent chunks) is left to zarr-python.
"""

from contextlib import suppress
from functools import partial
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.errors import UnreadableStoreError
from krillgrid.files.by_chunk import is_large, read_by_chunk
from krillgrid.files.inputs import files_behind
from krillgrid.files.xarray_internals import Key, lazy_array, writable

# Unpacking a whole chunk overwrites this at the end of its place.
_UNWRITTEN = np.frombuffer(b"krillgrid", np.uint8)


def with_direct_reads(ds: xr.Dataset) -> xr.Dataset:
    """Let the fields of a newly opened, undecoded store bypass zarr-python. This changes `ds`."""
    for variable in ds.data_vars.variables.values():
        for place, array in files_behind(variable).places.values():
            if array is None or (array.shape, array.dtype) != (variable.shape, variable.dtype):
                continue
            if place.is_local and (codec := _sole_codec(array)) is not None:
                read = partial(_read, array, place.path, codec)
                variable.data = writable(lazy_array(variable.shape, variable.dtype, read))
    return ds


def _sole_codec(array: Any) -> Any:
    """Return the codec of an array whose chunks are large and have only Blosc or Zstandard, or None."""
    import numcodecs  # type: ignore[import-untyped, unused-ignore]

    if array.dtype.kind not in "fiu" or not array.dtype.isnative or array.shards or array.filters:
        return None
    if len(array.compressors) != 1 or not is_large(array.chunks, array.dtype):
        return None
    if array.metadata.zarr_format == 2:
        is_plain, name = array.order == "C", array.compressors[0].codec_id
    else:
        is_plain = array.serializer.to_dict() == {"name": "bytes", "configuration": {"endian": "little"}}
        name = array.compressors[0].to_dict()["name"]
    return numcodecs.get_codec({"id": name}) if is_plain and name in ("blosc", "zstd") else None


def _read(array: Any, folder: str, codec: Any, key: Key) -> NDArray[Any]:
    """Read a part of an array, a chunk at a time."""
    # Only the pages that a file fills take memory.
    packed = np.empty(2 * prod(array.chunks) * array.dtype.itemsize, np.uint8)

    def fill(index: tuple[int, ...], chunk: NDArray[Any]) -> None:
        if not _unpack(f"{folder}/{array.metadata.encode_chunk_key(index)}", codec, packed, chunk):
            block = array.blocks[index]
            chunk[tuple(map(slice, block.shape))] = block

    return read_by_chunk(array.shape, array.chunks, array.dtype, fill, key)


def _unpack(path: str, codec: Any, packed: NDArray[np.uint8], chunk: NDArray[Any]) -> bool:
    """Unpack a file into `chunk` by way of `packed`, and tell whether that gave a whole chunk."""
    end = chunk.reshape(-1).view(np.uint8)[-_UNWRITTEN.size :]
    end[:] = _UNWRITTEN
    with suppress(OSError, RuntimeError):  # zarr-python knows what an absent or damaged chunk means.
        with open(path, "rb") as file:
            content = packed[: file.readinto(packed.data)]
        # Blosc trusts the length in its header, and would read on into what the last file left here.
        if codec.codec_id == "blosc" and content.size < max(16, int.from_bytes(content[12:16], "little")):
            raise UnreadableStoreError(f"The chunk {path} is cut short. Copy the store again.")
        codec.decode(content, out=chunk)
        return not np.array_equal(end, _UNWRITTEN)
    return False
