"""The real output of Parcels and OpenDrift in a synthetic flow, and ragged arrays of drifters."""

import tarfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import krillgrid as kg

OCEAN = xr.Dataset(
    {"temperature": (("lat", "lon"), np.ones((20, 40)))},
    {"lat": np.arange(-70.0, -50), "lon": np.arange(-75.0, -35)},
)


def assert_follows_the_flow(drift):
    """The flow is 0.1 m/s east and 0.03 north, and a degree is about 111.2 km."""
    north = drift.lat.diff("time") * 111_200 / 86_400
    east = drift.lon.diff("time") * 111_200 * np.cos(np.radians(drift.lat)) / 86_400
    np.testing.assert_allclose(north.median("time"), 0.03, rtol=0.01)
    np.testing.assert_allclose(east.median("time"), 0.1, rtol=0.01)


def test_parcels_4(reference_data):
    pytest.importorskip("pyarrow")
    path = reference_data / "drift/parcels4.parquet"
    drift = OCEAN.krill.along(path)
    assert_follows_the_flow(drift)
    assert drift.track_start.dt.strftime("%F").values.tolist() == ["2010-11-01", "2010-11-11", "2010-11-23"]
    assert drift.track_days.values.tolist() == [91, 81, 19]
    with pytest.raises(kg.InputError, match="path of the Parquet file"):
        OCEAN.krill.along(pd.read_parquet(path))
    xr.testing.assert_equal(OCEAN.krill.along(pd.read_parquet(path), origin="2010-01-01"), drift)


@pytest.mark.parametrize(("name", "days"), [("forward", [91, 81, 23]), ("backward", [69, 75, 61])])
def test_opendrift(reference_data, name, days):
    drift = OCEAN.krill.along(reference_data / f"drift/opendrift_{name}.nc")
    assert_follows_the_flow(drift)
    assert drift.track_days.values.tolist() == days


@pytest.mark.parametrize("name", ["p3", "p3rep", "p3back", "p3_360", "p3sec"])
def test_parcels_3(reference_data, tmp_path, name):
    with tarfile.open(reference_data / "drift/parcels3_zarr.tar.gz") as archive:
        archive.extractall(tmp_path, [m for m in archive if m.name.startswith(f"{name}.")], filter="data")
    assert_follows_the_flow(
        OCEAN.krill.along(tmp_path / f"{name}.zarr", origin="2010-11-01" if name == "p3sec" else None)
    )


def drifters():
    dates = [*pd.date_range("2010-01-01", periods=3), *pd.date_range("2010-11-01", periods=2)]
    return xr.Dataset(
        {"lat": ("obs", [-64.0] * 3 + [-60] * 2), "lon": ("obs", [-60.0] * 5), "time": ("obs", dates)}
    )


@pytest.mark.parametrize(
    "labels", [{"rowsize": ("traj", [3, 2]), "id": ("traj", [7, 8])}, {"ids": ("obs", [7, 7, 7, 8, 8])}]
)
def test_two_drifters_stay_two(labels):
    drift = OCEAN.krill.along(drifters().assign(labels))
    assert drift.track_days.to_series().to_dict() == {7: 3, 8: 2}


@pytest.mark.parametrize("labels", [{"id": ("traj", [7, 8])}, {"rowsize": ("traj", [3, 3])}])
def test_drifters_that_cannot_be_told_apart(labels):
    with pytest.raises(kg.InputError, match=r"rowsize|add up"):
        OCEAN.krill.along(drifters().assign(labels))


def test_parquet_keeps_the_origin_of_its_time(tmp_path):
    pa, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    table = pa.table({"t": [0.0, 864000], "y": [-62.0, -61], "x": [-58.0, -56], "particle_id": [0, 0]})
    schema = table.schema.set(0, table.schema[0].with_metadata({"units": "seconds since 2010-11-01"}))
    parquet.write_table(table.cast(schema), tmp_path / "a.parquet")
    assert OCEAN.krill.along(tmp_path / "a.parquet").lat.sel(time="2010-11-06").item() == -61.5
