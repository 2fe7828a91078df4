"""Chunks that are read directly must give what zarr-python gives."""

import numcodecs
import numpy as np
import pytest
import xarray as xr
import zarr
from files.servers import sea

import krillgrid as kg
from krillgrid.errors import InputError
from krillgrid.files import by_chunk, zarr_chunks

CODECS = {
    "blosc 2": (2, {"compressors": [numcodecs.Blosc()]}, True),
    "zstd 2": (2, {"compressors": [numcodecs.Zstd()]}, True),
    "blosc 3": (3, {"compressors": [zarr.codecs.BloscCodec()]}, True),
    "zstd 3": (3, {}, True),
    "zlib": (2, {"compressors": [numcodecs.Zlib()]}, False),
    "filter": (2, {"filters": [numcodecs.Delta("i2")]}, False),
    "columns first": (2, {"order": "F"}, False),
    "shards": (3, {"shards": (4, 5, 8)}, False),
    "big-endian": (3, {"serializer": zarr.codecs.BytesCodec(endian="big")}, False),
}


@pytest.fixture(autouse=True)
def unpacked(monkeypatch):
    """Let small chunks be read directly, and list whether each was."""
    outcomes, unpack = [], zarr_chunks._unpack
    monkeypatch.setattr(by_chunk, "SMALLEST_CHUNK_BYTES", 16)
    monkeypatch.setattr(zarr_chunks, "_unpack", lambda *a: outcomes.append(unpack(*a)) or outcomes[-1])
    return outcomes


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize("chunks", [(2, 5, 4), (1, 5, 8)])
def test_any_selection_reads_as_it_was_written(tmp_path, unpacked, codec, chunks):
    zarr_format, settings, is_direct = CODECS[codec]
    rng = np.random.default_rng(0)
    values = rng.integers(0, 9, (7, 5, 8), "i2")
    values[2:4] = -1  # These chunks are left out.
    names = {"attributes": {"_ARRAY_DIMENSIONS": list("tyx")}}
    names = names if zarr_format == 2 else {"dimension_names": list("tyx")}
    group = zarr.open_group(tmp_path, mode="w", zarr_format=zarr_format)
    settings = {"shape": values.shape, "dtype": values.dtype, "chunks": chunks, **names, **settings}
    group.create_array("a", fill_value=-1, **settings)[:] = values
    ds = xr.open_dataset(tmp_path, engine="zarr", consolidated=False, decode_cf=False, cache=False)
    ours, theirs = zarr_chunks.with_direct_reads(ds)["a"].variable, xr.Variable(list("tyx"), values)
    keys = [slice(None), slice(1, 4), slice(None, None, -2), 3, [0, 1, 4], [4, 0, 0], slice(0)]
    # Shards are left to zarr-python, which in 3.1.1 fails on a list of indices beside a single one.
    keys = keys[:4] if codec == "shards" else keys
    for key in [(), *(tuple(keys[i] for i in rng.integers(0, len(keys), 3)) for _ in range(25))]:
        np.testing.assert_array_equal(ours[key].values, theirs[key].values, strict=True)
    assert any(unpacked) == is_direct
    ours[0], theirs[0] = 9, 9
    assert ours.equals(theirs)


def written(folder, codec):
    encoding = {"tos": {"chunks": (12, 4, 6), "compressors": [codec]}}
    sea().to_zarr(folder, zarr_format=2, encoding=encoding)
    return kg.open_forcing(folder)


def test_a_chunk_that_is_cut_short_is_refused(tmp_path, unpacked):
    forcing, chunk = written(tmp_path, numcodecs.Blosc()), tmp_path / "tos/3.0.0"
    np.testing.assert_array_equal(forcing.temperature, sea().tos)
    assert unpacked
    chunk.write_bytes(chunk.read_bytes()[:-20])
    with pytest.raises(InputError, match="is cut short"):
        forcing.compute()


@pytest.mark.parametrize("codec", [numcodecs.Blosc(), numcodecs.Zstd()])
def test_a_chunk_with_too_few_values_is_not_filled_from_memory(tmp_path, codec):
    forcing = written(tmp_path, codec)
    (tmp_path / "tos/3.0.0").write_bytes(codec.encode(np.ones(100, "f4")))
    with pytest.raises(ValueError, match="reshape"):
        forcing.compute()
