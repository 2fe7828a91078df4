"""Chunks that are unpacked outside HDF5 must give what the libraries give."""

import zlib
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from files.servers import sea

import krillgrid as kg
from krillgrid.files import by_chunk, hdf5_chunks
from krillgrid.files.hdf5_chunks import hdf5_reader
from krillgrid.files.xarray_internals import library_lock

SHAPE = (7, 5, 8)
WHOLE = tuple(slice(0, size) for size in SHAPE)
VALUES = np.random.default_rng(0).uniform(0, 120, SHAPE)
PACKINGS = {
    "shuffled": ({"compression": "gzip", "shuffle": True}, True),
    "not shuffled": ({"compression": "gzip"}, True),
    "only shuffled": ({"shuffle": True}, False),
    "checksum": ({"compression": "gzip", "fletcher32": True}, False),
    "scaled": ({"compression": "gzip", "scaleoffset": 1}, False),
    "lzf": ({"compression": "lzf"}, False),
    "none": ({}, False),
}


@pytest.fixture(autouse=True)
def unpacked(monkeypatch):
    """Let small chunks be unpacked outside HDF5, and list for each whether HDF5 was locked meanwhile."""
    locked = []

    def decompress(*arguments, **options):
        locked.append(library_lock().locked())
        return zlib.decompress(*arguments, **options)

    monkeypatch.setattr(by_chunk, "SMALLEST_CHUNK_BYTES", 16)
    monkeypatch.setattr(hdf5_chunks, "zlib", SimpleNamespace(decompress=decompress, error=zlib.error))
    return locked


def assert_reads_as_h5py_does(path):
    rng = np.random.default_rng(1)
    ends = [np.sort(rng.integers(0, size + 2, (20, 2))).tolist() for size in SHAPE]
    windows = [WHOLE, *(tuple(slice(*pair) for pair in pairs) for pairs in zip(*ends, strict=True))]
    with h5py.File(path) as file:
        expected = [file["a"][window] for window in windows]
    with hdf5_reader(str(path), "a") as read:
        for window, values in zip(windows, expected, strict=True):
            np.testing.assert_array_equal(read(window), values, strict=True)


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("dtype", ["<f4", "<f8", "<i2", "u1", ">i4"])
@pytest.mark.parametrize("chunks", [(2, 3, 5), (1, 5, 8)])
def test_any_window_reads_as_with_h5py(tmp_path, unpacked, packing, dtype, chunks):
    settings, is_direct = PACKINGS[packing]
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=512) as file:
        array = file.create_dataset("a", SHAPE, dtype, chunks=chunks, fillvalue=125, **settings)
        array[:2], array[4:] = VALUES[:2], VALUES[4:]  # The chunks between are absent.
    assert_reads_as_h5py_does(tmp_path / "a.h5")
    assert bool(unpacked) == (is_direct and np.dtype(dtype).isnative)
    assert not any(unpacked)


def test_a_variable_that_was_never_written_is_all_fill(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", SHAPE, "f4", chunks=(1, 5, 8), compression="gzip", fillvalue=-9)
    with hdf5_reader(str(tmp_path / "a.h5"), "a") as read:
        np.testing.assert_array_equal(read(WHOLE), np.full(SHAPE, -9))


def test_a_chunk_that_skipped_a_filter_is_not_taken_for_shuffled(tmp_path):
    values = VALUES.astype("f4")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        array = file.create_dataset("a", data=values, chunks=(1, 5, 8), compression="gzip", shuffle=True)
        array.id.write_direct_chunk((3, 0, 0), zlib.compress(values[3].tobytes()), filter_mask=1)
    with hdf5_reader(str(tmp_path / "a.h5"), "a") as read:
        np.testing.assert_array_equal(read(WHOLE), values)


def test_numbers_of_an_unusual_width_are_converted(tmp_path):
    twelve_bits = h5py.h5t.STD_I16LE.copy()
    twelve_bits.set_precision(12)
    twelve_bits.set_offset(4)
    values = (VALUES - 60).astype("i2")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        twelve_bits.commit(file.id, b"kind")
        file.create_dataset("a", SHAPE, file["kind"], chunks=(1, 5, 8), compression="gzip")[:] = values
    with hdf5_reader(str(tmp_path / "a.h5"), "a") as read:
        np.testing.assert_array_equal(read(WHOLE), values)


def yearly_files(folder, **packing):
    for year, ds in sea().groupby("time.year"):
        encoding = {"zlib": True, "chunksizes": (5, 3, 6), **packing}
        ds.to_netcdf(folder / f"{year}.nc", encoding={"tos": encoding}, unlimited_dims=["time"])
    return sorted(folder.glob("*.nc"))


@pytest.mark.parametrize("packing", [{}, {"dtype": "i2", "scale_factor": 0.001, "_FillValue": -32768}])
def test_many_files_read_on_many_threads_as_with_xarray(tmp_path, unpacked, packing):
    expected = np.concatenate([xr.load_dataset(path).tos for path in yearly_files(tmp_path, **packing)])
    with kg.open_forcing(tmp_path, chunks={"time": 1, "lat": 2}) as forcing, ThreadPoolExecutor(8) as pool:
        np.testing.assert_array_equal(forcing.temperature.compute(pool=pool), expected)
    assert unpacked


def test_steps_that_a_variable_lacks_are_missing(tmp_path):
    last = yearly_files(tmp_path)[-1]
    with netCDF4.Dataset(last, "a") as file:
        file["time"][12] = file["time"][11] + 31
    with kg.open_forcing(tmp_path) as forcing:
        np.testing.assert_array_equal(forcing.temperature[:-1], sea().tos)
        assert forcing.temperature[-1].isnull().all()


def test_a_damaged_chunk_is_an_error(tmp_path):
    last = yearly_files(tmp_path)[-1]
    with h5py.File(last) as file:
        chunk = file["tos"].id.get_chunk_info(1)
    content = bytearray(last.read_bytes())
    content[chunk.byte_offset + chunk.size // 2] ^= 0xFF
    last.write_bytes(content)
    with pytest.raises(RuntimeError, match="HDF error"), kg.open_forcing(tmp_path) as forcing:
        forcing.compute()
