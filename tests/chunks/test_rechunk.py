import logging
import os
import pickle
from math import prod

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from krillgrid.chunks import rechunk as module
from krillgrid.chunks.rechunk import Move, regroup
from krillgrid.chunks.sizes import default_chunks, in_records, stored_chunks


def cuts(size):
    return st.sets(st.integers(1, size - 1)).map(
        lambda ends: tuple(np.diff([0, *sorted(ends), size]).tolist())
    )


@settings(max_examples=60)
@given(
    st.tuples(cuts(2), cuts(24), cuts(9)) | st.just((2, 1, 9)),
    st.tuples(st.integers(1, 2), st.sampled_from([-1, 5]), st.integers(1, 9)),
    st.booleans(),
)
def test_any_blocks_by_either_route(tmp_path_factory, old, new, spills):
    values, folder = np.arange(2 * 24 * 9, dtype="f4").reshape(2, 24, 9), tmp_path_factory.mktemp("spill")
    with pytest.MonkeyPatch.context() as patch, dask.config.set({"temporary-directory": str(folder)}):
        patch.setattr(module, "MEMORY_BYTES", 0 if spills else 2**20)
        patch.setattr(module, "free_memory", lambda: 0)
        moved = regroup(da.from_array(values, old), new)
        assert moved.chunks == da.core.normalize_chunks(new, values.shape)
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(moved)).compute(), values, strict=True)
    assert not os.listdir(folder)


def test_several_passes_make_each_block_once(caplog):
    values, made = np.arange(200.0 * 150).reshape(200, 150), []
    source = da.from_array(values, (1, -1)).map_blocks(lambda block: made.append(1) or block, meta=values[:0])
    with caplog.at_level(logging.INFO, "krillgrid"):
        moved = regroup(source, (-1, 1))
    np.testing.assert_array_equal(moved.compute(), values)
    assert len(made) == 200
    assert len(moved.dask) < 1000  # dask's rechunk would pair blocks: 200 times 150
    assert "from 200 blocks" in caplog.text


def test_thirty_years_of_daily_maps_are_cut_into_few_large_pieces():
    old, new = (
        da.core.normalize_chunks(c, (4, 11000, 420, 4320)) for c in [(4, 1, 420, 4320), (4, -1, 1, 180)]
    )
    passes = Move("maps", "records", old, new, np.dtype("f8")).passes(2**15)
    assert len(passes) == 2
    assert (passes[0].old, passes[0].new, passes[1].new) == (old, passes[1].old, new)
    for move in passes:
        assert 8 * prod(map(min, map(max, move.old), map(max, move.new))) >= 2**15
        assert 8 * prod(map(max, move.new)) < 2**27


@pytest.mark.parametrize(
    "chunk", [(1, 50, 420, 1440), (1, 1, 420, 1440), (1, 7, 100, 300), (360, 1, 10, 10), (5, 3, 1, 1440)]
)
def test_blocks_hold_whole_chunks_of_the_files(chunk):
    dims, values = ("time", "depth", "lat", "lon"), np.broadcast_to(np.float32(0), (360, 50, 420, 1440))
    ds = xr.Dataset({"temperature": (dims, values)}, {"depth": np.arange(50) * 20})
    file = xr.Variable(list("tzyx"), values)
    file.encoding["preferred_chunks"] = dict(zip("tzyx", chunk, strict=True))
    blocks = default_chunks(ds, stored_chunks(ds.temperature.variable, [file]))
    for dim, size in zip(dims, chunk, strict=True):
        assert not (np.cumsum(blocks[dim])[:-1] % size).any()
    assert 19 <= blocks["depth"][0] < 19 + chunk[1]
    assert (
        2**23
        < 4 * prod(max(blocks[dim]) for dim in dims)
        <= max(2**25, 4 * prod(chunk) // chunk[1] * blocks["depth"][0])
    )


def test_records_keep_their_values_and_their_levels_apart():
    field = xr.DataArray(np.arange(240.0).reshape(10, 4, 6), dims=("time", "depth", "cell"))
    records = in_records(field.chunk(time=1, depth=3))
    assert records.chunks == ((10,), (3, 1), (6,))
    xr.testing.assert_identical(records, field)
