"""Reading large compressed Zarr chunks from a disk, straight into the array that was asked for.

zarr-python takes fresh memory for each file and for each unpacked chunk, and then copies the chunk. The
workers of a dask cluster give such memory back to the system at once, so they spend longer getting it
again than unpacking. Whatever is not plain here (shards, filters, absent chunks) is left to zarr-python.
"""

from contextlib import suppress
from functools import partial
from itertools import pairwise, product
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.errors import UnreadableStoreError
from krillgrid.files.inputs import files_behind
from krillgrid.files.xarray_internals import Key, lazy_array, writable

# Smaller chunks gain little, and zarr-python reads several of them at once.
SMALLEST_CHUNK_BYTES = 2**17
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
    if len(array.compressors) != 1 or prod(array.chunks) * array.dtype.itemsize < SMALLEST_CHUNK_BYTES:
        return None
    if array.metadata.zarr_format == 2:
        is_plain, name = array.order == "C", array.compressors[0].codec_id
    else:
        is_plain = array.serializer.to_dict() == {"name": "bytes", "configuration": {"endian": "little"}}
        name = array.compressors[0].to_dict()["name"]
    return numcodecs.get_codec({"id": name}) if is_plain and name in ("blosc", "zstd") else None


def _read(array: Any, folder: str, codec: Any, key: Key) -> NDArray[Any]:
    """Read a part of an array, a chunk at a time."""
    axes = [_parts(np.arange(n)[k], size) for k, n, size in zip(key, array.shape, array.chunks, strict=True)]
    if not all(axes):
        return np.asarray(array.oindex[key])
    result = np.empty([parts[-1][1].stop for parts in axes], array.dtype)
    spare = np.empty(array.chunks, array.dtype)
    packed = np.empty(2 * spare.nbytes, np.uint8)  # Only the pages that a file fills take memory.
    for parts in product(*axes):
        index, ours, theirs = zip(*parts, strict=True)
        place = result[ours]
        is_whole = place.flags.c_contiguous and theirs == tuple(slice(0, size) for size in spare.shape)
        path = f"{folder}/{array.metadata.encode_chunk_key(index)}"
        if not _unpack(path, codec, packed, place if is_whole else spare):
            block = array.blocks[index]
            spare[tuple(map(slice, block.shape))] = block
        elif is_whole:
            continue
        place[...] = xr.Variable(range(spare.ndim), spare)[theirs].data
    return result


def _parts(wanted: NDArray[Any], size: int) -> list[tuple[int, slice, Any]]:
    """Return each chunk that positions on an axis meet, with their place in the result and in the chunk."""
    parts = []
    for start, stop in pairwise([*np.flatnonzero(np.diff(wanted // size, prepend=-1)).tolist(), wanted.size]):
        inner = wanted[start:stop] % size
        theirs = slice(int(inner[0]), int(inner[-1]) + 1) if (np.diff(inner) == 1).all() else inner.tolist()
        parts.append((int(wanted[start]) // size, slice(start, stop), theirs))
    return parts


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
