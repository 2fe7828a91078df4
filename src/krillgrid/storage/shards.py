"""Encoding one block as a shard of Zarr 3's ``sharding_indexed`` codec.

zarr-python reads these. Its own writer holds the interpreter lock for every chunk and does not say
which shards are whole; benchmarks/storage.py compares the two. Zarr 2 has no shards, so there a block
is one chunk.
"""

from collections.abc import Iterator
from itertools import product
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krillgrid.files.location import Location
from krillgrid.storage.shard_layout import Layout, Shape

_LEVEL = 1
_ABSENT = 2**64 - 1


def encoding(layout: Layout, dtype: np.dtype[Any], zarr_format: int) -> dict[str, Any]:
    """Describe what `encode` does, as an encoding of xarray's."""
    from zarr.codecs import BloscCodec, Crc32cCodec

    if zarr_format == 2:
        return {"dtype": dtype.newbyteorder("<"), "chunks": layout.chunk, "compressors": (_blosc(),)}
    blosc = BloscCodec(cname="zstd", clevel=_LEVEL, shuffle="shuffle", typesize=dtype.itemsize)
    codecs = (blosc, Crc32cCodec())
    return {"dtype": dtype, "shards": layout.shard, "chunks": layout.chunk, "compressors": codecs}


def _blosc() -> Any:
    from numcodecs import Blosc  # type: ignore[import-untyped, unused-ignore]

    return Blosc(cname="zstd", clevel=_LEVEL, shuffle=Blosc.SHUFFLE)


def key(index: Shape, zarr_format: int) -> str:
    return ".".join(map(str, index)) if zarr_format == 2 else "c/" + "/".join(map(str, index))


def encode(block: NDArray[Any], layout: Layout, dtype: np.dtype[Any], zarr_format: int) -> bytes:
    """Compress a block a chunk at a time, leaving out chunks that are all NaN, and append their index."""
    blosc = _blosc()
    chunk = np.empty(layout.chunk, dtype.newbyteorder("<"))
    is_float = dtype.kind == "f"
    parts, index, offset = [], [], 0
    for window in _windows(layout):
        values = block[window]
        is_blank = values.size == 0 or (is_float and np.isnan(values.flat[0]) and np.isnan(values).all())
        if is_blank and zarr_format == 3:
            index.append((_ABSENT, _ABSENT))
            continue
        if values.shape != chunk.shape:
            chunk.fill(np.nan if is_float else 0)
        with np.errstate(over="raise"):
            chunk[tuple(map(slice, values.shape))] = values
        if zarr_format == 2:
            return bytes(blosc.encode(chunk))
        parts.append(_with_checksum(blosc.encode(chunk)))
        index.append((offset, len(parts[-1])))
        offset += len(parts[-1])
    return b"".join([*parts, _with_checksum(np.array(index, "<u8").tobytes())])


def is_whole(file: Location, size: int, layout: Layout, zarr_format: int) -> bool:
    """Tell whether a file was written to its end, by its Blosc header or by a shard's closing index."""
    if zarr_format == 2:
        return size > 0 and int.from_bytes(file.fs.cat_file(file.path, start=12, end=16), "little") == size
    length = 16 * (prod(layout.shard) // prod(layout.chunk)) + 4
    tail = file.read(size - length) if size >= length else None
    return tail is not None and _with_checksum(tail[:-4]) == tail


def _windows(layout: Layout) -> Iterator[tuple[slice, ...]]:
    axes = zip(layout.shard, layout.chunk, strict=True)
    return product(*([slice(at, at + step) for at in range(0, length, step)] for length, step in axes))


def _with_checksum(content: bytes) -> bytes:
    from numcodecs.checksum32 import CRC32C  # type: ignore[import-untyped, unused-ignore]

    return content + int(CRC32C.checksum(content)).to_bytes(4, "little")
