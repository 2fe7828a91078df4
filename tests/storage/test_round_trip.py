import json

import cftime
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from storage.cubes import BLOCKS, calls, cube

import krillgrid as kg
from krillgrid import InputError
from krillgrid.storage import open_result, save, shard_layout


@pytest.fixture(params=["run.zarr", "run.nc", "older.zarr"])
def target(request, tmp_path):
    return tmp_path / request.param


def reopened(result, target, **options):
    save(result, target, zarr_format=2 if target.stem == "older" else 3, **options)
    with open_result(target) as opened:
        return opened.load()


@pytest.mark.parametrize(
    "shape",
    [
        lambda ds: ds,
        lambda ds: ds.compute(),
        lambda ds: ds.length,
        lambda ds: ds.length.rename(None),
        lambda ds: ds[["length"]],
        lambda ds: ds.length.mean(),
        lambda ds: ds.length > 30,
        lambda ds: ds.isel(lat=slice(1, None), scenario=1),
        lambda ds: ds.isel(cohort=slice(0, 0)),
        lambda ds: ds.day,
    ],
    ids=[
        "dask",
        "numpy",
        "array",
        "unnamed",
        "one-variable",
        "scalar",
        "mask",
        "uneven",
        "empty",
        "coordinate",
    ],
)
def test_a_result_reopens_identically(shape, target):
    result = shape(cube())
    xr.testing.assert_identical(reopened(result, target), result)
    assert [path.name for path in target.parent.iterdir()] == [target.name]


@pytest.mark.parametrize("consolidated", [None, False])
def test_plain_xarray_reads_the_store_without_warnings(tmp_path, consolidated):
    save(cube(), tmp_path / "run")
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "run", consolidated=consolidated), cube())
    assert json.loads((tmp_path / "run/zarr.json").read_text())["zarr_format"] == 3
    assert json.loads((tmp_path / "run/scenario/zarr.json").read_text())["data_type"] == "string"


def test_variables_share_one_computation_and_opening_is_lazy(target, tmp_path_factory, no_compute):
    control = tmp_path_factory.mktemp("control")
    save(cube(control), target)
    assert len(calls(control)) == BLOCKS
    with no_compute(), open_result(target) as opened:
        assert opened.length.chunks == cube().length.chunks
    with open_result(target, chunks=None) as opened:
        assert opened.length.chunks is None
    with open_result(target, chunks={"day": 10}) as opened:
        assert opened.length.chunksizes["day"] == (10,) * 4


def test_encoding_of_the_source_is_dropped_and_the_source_left_alone(target, tmp_path):
    packing = {"dtype": "int16", "scale_factor": 0.1, "_FillValue": 0, "chunks": (7,)}
    source = xr.Dataset({"mass": ("x", np.linspace(1, 9, 20))})
    source.to_zarr(tmp_path / "old", zarr_format=2, encoding={"mass": packing})
    result = xr.open_zarr(tmp_path / "old").chunk(x=3)
    result["mass"] = result.mass.copy(data=(result.mass.data - 1) * 1234.56789)
    before = dict(result.mass.encoding)
    opened = reopened(result, target)
    xr.testing.assert_identical(opened, result)
    assert opened.mass[0] == 0
    assert result.mass.encoding == before


def test_whole_blocks_of_zeros_and_of_gaps_stay_what_they_are(target):
    values = np.array([0, 0, np.nan, np.nan, 1, np.inf])
    result = xr.Dataset({"share": ("x", values), "count": ("x", [0, 0, 0, 0, 1, -1])}).chunk(x=2)
    opened = reopened(result, target)
    xr.testing.assert_identical(opened, result)
    assert opened["count"].dtype == np.int64


def test_survey_like_results_with_text_and_awkward_attributes(target):
    result = xr.Dataset(
        {"count": (("haul", "length"), [[1, 0], [0, 7]]), "total": 3.5, "ship": ("haul", ["Ægir", ""])},
        {"haul": ["001", "=1+1"], "length": ("length", [30.5, 31.5], {"bounds": "gone"}), "area": "48.1"},
        {"one": [1.5], "name": ["a"], "none": [], "names": ["a", "b"], "on": True, "map": {"a": 1}},
    )
    xr.testing.assert_identical(reopened(result, target), result)


@pytest.mark.parametrize(
    "time",
    [
        pd.date_range("2001-01-15", periods=3, freq="30D"),
        xr.date_range("0001-01-15", periods=3, calendar="360_day", use_cftime=True),
        [cftime.DatetimeGregorian(2000, month, 15) for month in (1, 2, 3)],
        ("time", [0.5, 1.5, 2.5], {"units": "months since 0000-01-01"}),
        pd.to_timedelta([1, 2, 3], "D"),
    ],
    ids=["dates", "360-day", "cftime", "undecoded", "durations"],
)
def test_time_axes(time, target):
    result = xr.Dataset({"biomass": ("time", [1.0, 2.0, 3.0])}, {"time": time})
    opened = reopened(result, target)
    xr.testing.assert_identical(opened, result)
    assert opened.time.dtype.kind == result.time.dtype.kind


def test_lazy_two_dimensional_coordinates(target):
    lat = da.from_array(np.array([[-60.0, np.nan], [-61.0, -62.0]]), chunks=1)
    result = xr.DataArray(da.ones((2, 2), chunks=(1, 2)), dims=("y", "x"), coords={"lat": (("y", "x"), lat)})
    xr.testing.assert_identical(reopened(result, target), result)


@pytest.mark.parametrize("chunks", [None, 1])
def test_results_of_other_shapes(target, chunks):
    dates = pd.date_range("2001-11-01", periods=6, freq="36h").values.reshape(2, 3).copy()
    dates[1, 2] = np.datetime64("NaT", "s")
    noleap = xr.date_range("2001", periods=6, calendar="noleap", use_cftime=True).values.reshape(2, 3)
    dims = ("gamma", "run")
    result = xr.Dataset(
        {
            "biomass": ((*dims, "year"), np.arange(12.0).reshape(2, 3, 2), {"units": "1"}),
            "is_depleted": (dims, np.eye(2, 3, dtype=bool)),
            "last_seen": (dims, dates),
            "age": (dims, dates - dates[0, 0]),
            "moults": (dims, np.arange(6, dtype="u1").reshape(2, 3)),
            "rule": ("gamma", ["depletion", "escapement"]),
            "limit": ((), 0.11),
            "binds": ((), "escapement"),
            "days": ("run", [1, 2, 3], {"units": "days"}),
        },
        {"gamma": [0, 0.1], "year": [0, 1], "date": (dims, dates), "model_date": (dims, noleap)},
        {"seed": 2**63 + 5, "big": 2**100, "window": (1, 2), "nothing": None, "gap": np.nan},
    ).assign_coords(start=dates[0, 0])
    opened = reopened(result if chunks is None else result.chunk(chunks), target)
    xr.testing.assert_identical(opened, result)
    assert {name: v.dtype.kind for name, v in opened.variables.items()} == {
        name: v.dtype.kind for name, v in result.variables.items()
    }


def test_older_readers(tmp_path):
    result = cube().assign_coords(lat=cube().lat.assign_attrs(bounds="lat_bnds"))
    save(result, tmp_path / "2.zarr", zarr_format=2)
    assert not list((tmp_path / "2.zarr").rglob("zarr.json"))
    plain = xr.open_zarr(tmp_path / "2.zarr", decode_coords="all")
    xr.testing.assert_equal(plain, cube())
    assert "bounds" not in {**plain.lat.attrs, **plain.lat.encoding}
    assert open_result(tmp_path / "2.zarr").length.chunks == result.length.chunks

    torn = tmp_path / "2.zarr/mass/1.0.0.0.0"
    torn.write_bytes(torn.read_bytes()[:-9])
    (tmp_path / "2.zarr/length/1.0.0.0.0").unlink()
    with pytest.raises(InputError, match="11 of its 12"):
        open_result(tmp_path / "2.zarr")
    with pytest.raises(InputError, match="not the same run"):
        save(result, tmp_path / "2.zarr", resume=True)
    save(result, tmp_path / "2.zarr", zarr_format=2, resume=True)
    xr.testing.assert_identical(open_result(tmp_path / "2.zarr"), result)

    save(result, tmp_path / "2.zarr", overwrite=True)
    open_result(tmp_path / "2.zarr").to_zarr(tmp_path / "copy.zarr", zarr_format=2)
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "copy.zarr"), result)


def test_float32_applies_to_data_alone(target):
    result = cube().assign(moults=("cohort", [1, 2, 3]), total=0.1)
    opened = reopened(result, target, dtype="float32")
    assert opened.length.dtype == opened.total.dtype == np.float32
    assert (opened.lat.dtype, opened.moults.dtype) == (np.float64, np.int64)
    np.testing.assert_array_equal(opened.length, result.length.astype("float32"))


@settings(max_examples=20)
@given(st.data())
def test_zarr_reads_back_any_shape_and_chunking(tmp_path_factory, data):
    shape = data.draw(st.tuples(st.integers(1, 3), st.integers(1, 23), st.integers(1, 19)))
    block = tuple(data.draw(st.integers((length + 2) // 3, length)) for length in shape)
    dtype = data.draw(st.sampled_from(["f8", ">f4", "i2"]))
    values = np.random.default_rng(0).integers(0, 99, shape).astype(dtype)
    if values.dtype.kind == "f":
        values[..., : shape[-1] // 2] = np.nan
    result = xr.DataArray(da.from_array(values, block), dims=("cohort", "day", "cell"), name="v")
    target = tmp_path_factory.mktemp("any") / "run.zarr"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shard_layout, "CHUNK_VALUES", 32)
        save(result, target)
    np.testing.assert_array_equal(xr.open_zarr(target).v, values)


def test_a_map_and_a_trajectory_each_read_a_small_part_of_a_shard():
    dims, shape = ("cohort", "day", "scenario", "lat", "lon"), (30, 2190, 20, 180, 1440)
    chosen = shard_layout.layout_for(dims, shape, (2, 2190, 2, 20, 24))
    cohorts, days, scenarios, rows, columns = chosen.chunk
    assert cohorts == scenarios == 1
    assert days < 2190 / 10
    assert 2190 * rows * columns * 8 < 10e6
    assert all(whole % part == 0 for whole, part in zip(chosen.shard, chosen.chunk, strict=True))


@pytest.mark.parametrize(
    ("result", "options", "message"),
    [
        (pd.DataFrame(), {}, "DataFrame"),
        (cube(), {"zarr_format": 4}, "zarr_format"),
        (cube(), {"dtype": "int8"}, "float32"),
        (cube(), {"dtype": "single precision"}, "float32"),
        (cube().rename(mass="mg/krill"), {}, "mg/krill"),
        (cube().assign_attrs(model=object()), {}, "'model'"),
        (cube().length.assign_attrs(_FillValue=0), {}, "_FillValue = 0"),
        (xr.DataArray(np.array(["a", None]), name="ship"), {}, "'ship' holds"),
    ],
)
def test_what_cannot_be_stored_is_refused_before_writing(result, options, message, target):
    with pytest.raises(InputError, match=message):
        save(result, target, **options)
    assert not list(target.parent.iterdir())


def test_a_table_suffix_is_not_silently_given_to_a_zarr_store(tmp_path):
    with pytest.raises(InputError, match="to_csv"):
        save(cube(), tmp_path / "run.csv")


def test_a_newer_format_is_refused(target):
    save(cube().assign_attrs(krillgrid_format=99, krillgrid_version="7.0"), target)
    with pytest.raises(InputError, match=r"krillgrid_format 99.*7\.0.*Upgrade"):
        open_result(target)


def test_progress(target, capsys):
    save(cube().length[0, 0, 0], target)
    assert capsys.readouterr() == ("", "")
    save(cube(), target, overwrite=True, progress=True)
    assert "24/24" in capsys.readouterr().err


def test_a_result_with_text_beside_its_index_can_be_written_as_zarr_2(tmp_path):
    both = kg.datasets.scotia_sea().krill.compare_models(["siegel1987", "rosenberg1986"])
    kg.save(both, tmp_path / "new.zarr")
    kg.open_result(tmp_path / "new.zarr").to_zarr(tmp_path / "old.zarr", zarr_format=2)
    np.testing.assert_array_equal(xr.open_zarr(tmp_path / "old.zarr").bpr, both.bpr)


@pytest.mark.parametrize("name", ["run.zarr", "run.nc"])
def test_stacked_cells_come_back_stacked(tmp_path, name):
    stacked = cube().stack(cell=["lat", "lon"]).isel(cell=[7, 2, 20])
    kg.save(stacked, tmp_path / name)
    with kg.open_result(tmp_path / name) as opened:
        xr.testing.assert_identical(opened, stacked)
