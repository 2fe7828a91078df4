"""Many files of one kind are opened as one, and no chunk of theirs is read twice."""

import pickle
import sys

import netCDF4
import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import krillgrid as kg
from krillgrid import progress
from krillgrid.chunks import sizes
from krillgrid.files.location import Location
from krillgrid.forcing.read.series import open_series, outline

DAYS = pd.date_range("2001-01-01", periods=9)


def record(time=DAYS, shape=(3, 4)):
    values = np.random.default_rng(0).uniform(1, 3, (len(time), *shape)).astype("f4")
    coords = {
        "time": time,
        "lat": np.linspace(-70, -50, shape[0]),
        "lon": np.arange(shape[1]) * 360 / shape[1],
    }
    return xr.Dataset({"sst": (tuple(coords), values, {"units": "degC"})}, coords)


def write(ds, folder, steps=1, change=lambda part, _: part, **how):
    """xarray gives each file a time origin of its own."""
    paths = []
    for first in range(0, ds.sizes["time"], steps):
        paths.append(folder / f"{first}.nc")
        change(ds.isel(time=slice(first, first + steps)), first).to_netcdf(paths[-1], **how)
    return paths


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF4_CLASSIC", "NETCDF3_64BIT"])
@pytest.mark.parametrize(
    "time",
    [
        DAYS,
        xr.date_range("0001-02-26", periods=9, calendar="360_day", use_cftime=True),
        xr.date_range("2261-12-28", periods=9, use_cftime=True),
    ],
    ids=["usual", "360 days", "2262"],
)
def test_files_with_their_own_origins_are_one_series(tmp_path, form, time):
    ds = record(time)
    ds["time_bnds"] = (("time", "nv"), np.c_[time, time + pd.Timedelta(days=1)])
    ds = ds.assign_coords(time=("time", time + pd.Timedelta(hours=12), {"bounds": "time_bnds"}))

    def own_origin(part, first):
        origin = time[first].strftime("%Y-%m-%d")
        part.time.encoding = {"units": f"{'hours' if first % 4 else 'seconds'} since {origin}", "dtype": "f8"}
        return part

    paths = write(ds, tmp_path, 2, own_origin, format=form, unlimited_dims=["time"])
    assert len({outline(Location.parse(path, None)).kind for path in paths}) == 1
    with kg.open_forcing(tmp_path) as opened:
        assert [str(date)[:19] for date in opened.indexes["time"]] == [str(date) for date in time]
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(opened)).temperature, ds.sst)
        assert "5 files were joined" in opened.attrs["krillgrid_notes"]


def test_files_that_differ_are_each_read_by_their_own_attributes(tmp_path):
    def change(part, first):
        if first % 3 == 1:
            part = part.assign(sst=(part.sst + 273.15).assign_attrs(units="K"))
        if first % 3 == 2:
            part.sst.encoding = {"dtype": "i2", "scale_factor": first / 1e4 + 1e-4, "_FillValue": -1}
        return part

    write(record(), tmp_path, change=change)
    with kg.open_forcing(tmp_path) as opened:
        np.testing.assert_allclose(opened.temperature, record().sst, atol=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda part: part.assign_coords(lat=part.lat + 1), "another grid"),
        (lambda part: part.assign_coords(time=DAYS[:1]), "more than once"),
        (lambda part: part.convert_calendar("noleap"), "different calendars"),
    ],
)
def test_one_odd_file_among_many_is_refused(tmp_path, change, message):
    write(record(), tmp_path, change=lambda part, first: change(part) if first == 5 else part)
    with pytest.raises(kg.InputError, match=message):
        kg.open_forcing(tmp_path)


def test_equal_maps_with_a_date_beside_them_stay_steps(tmp_path):
    write(record(), tmp_path, change=lambda part, _: part.assign(sst=record().sst[0].drop_vars("time")))
    with kg.open_forcing(tmp_path) as opened:
        assert opened.temperature.sizes["time"] == 9


def test_a_file_that_changes_after_opening_is_not_read(tmp_path):
    paths = write(record(), tmp_path)
    with kg.open_forcing(tmp_path) as opened:
        with netCDF4.Dataset(paths[4], "r+") as file:
            file["sst"][:] = 5
        with pytest.raises(OSError, match=r"4\.nc has changed"):
            opened.compute()


def test_without_h5py_the_netcdf_library_reads(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "h5py", None)
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_PROGRESS", 0)
    write(record(), tmp_path)
    with kg.open_forcing(tmp_path) as opened:
        np.testing.assert_array_equal(opened.temperature, record().sst)
    assert "9/9" in capsys.readouterr().err


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    paths = write(
        record(shape=(6, 8)),
        tmp_path_factory.mktemp("series"),
        4,
        encoding={"sst": {"chunksizes": (1, 2, 3)}},
    )
    with open_series([outline(Location.parse(path, None)) for path in paths]) as ds:
        yield ds.sst.variable


@settings(max_examples=50)
@given(
    st.tuples(
        *(
            st.integers(0, n - 1) | st.slices(n) | st.lists(st.integers(0, n - 1), min_size=1)
            for n in (9, 6, 8)
        )
    )
)
def test_any_selection(series, key):
    if (expected := record(shape=(6, 8)).sst.variable[key]).size:
        np.testing.assert_array_equal(series[key].values, expected.values, strict=True)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux counts the bytes that are read")
@pytest.mark.parametrize("chunk", [(1, 60, 120), (5, 20, 50)])
@pytest.mark.parametrize("box", [None, (-100, 100, -66, -50)])
def test_each_chunk_is_read_once(tmp_path, monkeypatch, chunk, box):
    monkeypatch.setattr(sizes, "BLOCK_BYTES", 2**15)
    monkeypatch.setattr(sizes, "_READ_BYTES", 2**10)
    ds = record(pd.date_range("2001", periods=36, freq="MS"), (60, 120))
    paths = write(ds, tmp_path, 12, encoding={"sst": {"zlib": True, "chunksizes": chunk}})
    with kg.open_forcing(paths, box=box) as opened:
        assert opened.temperature.data.npartitions > 8
        opened.temperature[0].compute()
        before = psutil.Process().io_counters().read_chars
        values = opened.temperature.values
        read = psutil.Process().io_counters().read_chars - before
    np.testing.assert_array_equal(values, ds.sst if box is None else ds.sst.krill.cut_to_box(box))
    assert read < 1.4 * sum(path.stat().st_size for path in paths)
