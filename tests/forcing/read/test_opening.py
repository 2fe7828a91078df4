import functools
import http.server
import pickle
import threading

import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL

import krillgrid
from krillgrid.errors import InputError, KrillgridWarning
from krillgrid.forcing.grid.cutting import cut_to_box
from krillgrid.forcing.read.catalog import catalog
from krillgrid.forcing.read.combining import combine_forcing
from krillgrid.forcing.read.opening import open_forcing


def test_composites_are_dated_by_their_attributes(forcing, tmp_path):
    spans = [("2008-01-31T18:00Z", "2008-02-29T17:00Z"), ("2007-12-31T18:09Z", "2008-02-01T02:55Z")]
    for index, (start, end) in enumerate(spans):
        step = forcing[["chlorophyll"]].isel(time=index, drop=True).rename(chlorophyll="chlor_a")
        step.assign_attrs(time_coverage_start=start, time_coverage_end=end).to_netcdf(
            tmp_path / f"{index}.nc"
        )
    with open_forcing(tmp_path) as ds:
        assert list(ds.indexes["time"]) == list(pd.to_datetime(["2008-01-01", "2008-02-01"]))
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(ds)).chlorophyll, forcing.chlorophyll[[1, 0]])


def test_world_ocean_atlas_months(forcing, tmp_path):
    for month in range(12):
        step = forcing[["temperature"]].isel(time=[month]).rename(temperature="t_an")
        step.t_an.attrs["standard_name"] = "sea_water_temperature"
        attrs = {"units": "months since 1955-01-01 00:00:00", "climatology": "climatology_bounds"}
        step = step.assign(t_mn=step.t_an).assign_coords(time=("time", [372.5 + month], attrs))
        step.to_netcdf(tmp_path / f"t{month + 1}.nc")
    with open_forcing(tmp_path / "t*.nc") as ds:
        assert ds.temperature.dims[0] == "month"
        np.testing.assert_array_equal(ds.temperature, forcing.temperature[:12])


def test_lists_of_files(forcing, tmp_path):
    a, b, c = (tmp_path / f"{name}.nc" for name in "abc")
    forcing[["temperature"]].to_netcdf(a)
    forcing[["chlorophyll"]].rename(chlorophyll="green").to_netcdf(b)
    forcing[["temperature"]].assign_coords(lat=[1, 2, 3]).to_netcdf(c)
    with open_forcing([a, b], chlorophyll="green", box=(177, -177, -62, -50)) as ds:
        xr.testing.assert_equal(ds, cut_to_box(forcing, (177, -177, -62, -50)))
    for files, message in [([a, a], "more than once"), ([a, c], "another grid"), (b, "green")]:
        with pytest.raises(InputError, match=message):
            open_forcing(files)
    with pytest.raises(FileNotFoundError):
        open_forcing(tmp_path / "x*.nc")


@RAW_CHLOROPHYLL
def test_kelvin_labelled_celsius(forcing, tmp_path):
    forcing.assign(temperature=(forcing.temperature + 273.15).assign_attrs(units="degC")).to_netcdf(
        tmp_path / "a.nc"
    )
    with open_forcing(tmp_path / "a.nc") as ds, pytest.raises(InputError, match="kelvin"):
        ds.krill.bpr(max_age=2).compute()
    with open_forcing(tmp_path / "a.nc", units={"temperature": "K"}) as ds:
        np.testing.assert_allclose(ds.temperature, forcing.temperature, atol=1e-10)


def test_addresses(forcing, tmp_path):
    forcing.to_netcdf(tmp_path / "a.nc")
    forcing.to_zarr(tmp_path / "a.zarr", zarr_format=2)
    fsspec.filesystem("memory").pipe_file("/forcing/a.nc", (tmp_path / "a.nc").read_bytes())
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            for address in ("memory://forcing/*.nc", f"http://127.0.0.1:{server.server_port}/a.zarr"):
                with open_forcing(address) as ds:
                    np.testing.assert_array_equal(ds.temperature, forcing.temperature)
        finally:
            server.shutdown()


def test_tables():
    rows = pd.DataFrame({"Year": 2001, "Month": ["Feb", "Jan"], "Site": ["48.1", "48.2"], "value": [1, -999]})
    with pytest.raises(InputError, match="temperature='value'"):
        open_forcing(rows)
    ds = open_forcing(rows, temperature="value", units="degC")
    np.testing.assert_array_equal(ds.temperature, [[np.nan, np.nan], [1, np.nan]])
    assert open_forcing(rows.drop(columns="Year"), uv="value", units="UV index").uv.dims == (
        "month",
        "region",
    )
    with pytest.raises(InputError, match="second value"):
        open_forcing(pd.concat([rows, rows]), temperature="value")


def test_finer_cells_are_averaged_by_area(forcing, no_compute):
    lat, lon = np.arange(-65.5, -54), (np.arange(172.5, 188) + 180) % 360 - 180
    fine = xr.DataArray(
        np.random.default_rng(1).uniform(0, 2, (12, 12, 16)), {"month": range(1, 13), "lat": lat, "lon": lon}
    )
    fine[:, 5, 5] = np.nan
    area = np.cos(np.radians(fine.lat)) * fine.notnull()
    expected = (fine * area).coarsen(lat=4, lon=4).sum().values / area.transpose(*fine.dims).coarsen(
        lat=4, lon=4
    ).sum().values
    with no_compute():
        lazy = combine_forcing(
            forcing.chunk(lat=2, lon=3), chlorophyll=fine.sortby("lon").chunk(lat=5, lon=7)
        )
    np.testing.assert_allclose(lazy.chlorophyll, expected)
    np.testing.assert_allclose(combine_forcing(forcing, chlorophyll=fine).chlorophyll, expected)
    point = combine_forcing(
        forcing.isel(lat=0, lon=1), chlorophyll=fine.isel(lat=slice(1, None, 4), lon=slice(1, None, 4))
    )
    np.testing.assert_allclose(point.chlorophyll, fine[:, 1, 5])


@RAW_CHLOROPHYLL
def test_periods_and_steps(forcing):
    days = xr.DataArray(np.full(200, 0.05), {"time": pd.date_range("2002-01-01", periods=200, freq="8D")})
    noleap = forcing.chlorophyll.convert_calendar("noleap")
    ds = combine_forcing(forcing, chlorophyll=noleap, uv=days)
    assert (ds.sizes["time"], ds.sizes["time_uv"]) == (24, 92)
    np.testing.assert_array_equal(ds.chlorophyll, forcing.chlorophyll[12:])
    assert ds.krill.bpr(max_age=2).cohort.values.tolist() == [2002]


def test_sources_that_do_not_meet(forcing):
    food = forcing.chlorophyll
    with pytest.raises(InputError, match="does not meet"):
        combine_forcing(forcing, chlorophyll=food.assign_coords(lat=-food.lat))
    with pytest.raises(InputError, match="no period in common"):
        combine_forcing(forcing, chlorophyll=food.assign_coords(time=food.indexes["time"].shift(120, "MS")))
    with pytest.warns(KrillgridWarning, match="covers 8 of the 12"):
        combine_forcing(forcing, chlorophyll=food.isel(lat=[0, 1]))
    regions = xr.DataArray([1.0, 2.0], {"region": ["a", "b"]})
    assert combine_forcing(temperature=regions, chlorophyll=regions[::-1]).chlorophyll.values.tolist() == [
        1,
        2,
    ]
    with pytest.raises(InputError, match="none of the region"):
        combine_forcing(temperature=regions, chlorophyll=regions.assign_coords(region=[1, 2]))


def test_catalog():
    entries = catalog()
    local = [
        name for name, entry in entries.walk().items() if entry.describe()["metadata"]["status"] != "untried"
    ]
    assert local == ["scotia_sea", "southern_ocean"]
    for name in local:
        with entries[name].to_dask() as ds:
            assert ds.temperature.chunks
            np.testing.assert_array_equal(
                open_forcing(ds).temperature, getattr(krillgrid.datasets, name)().temperature
            )


@pytest.mark.parametrize("name", ["sea.nc", "sea.zarr"])
def test_task_names_change_only_when_the_values_can(tmp_path, name):
    """A resumed save knows its run by them."""
    path = tmp_path / name

    def task_name(**options):
        with open_forcing(path, **options) as ds:
            return ds.temperature.data.name

    def write(value):
        ds = xr.Dataset({"temperature": (("y", "x"), np.full((2, 2), value), {"units": "degC"})})
        ds.to_netcdf(path) if name.endswith(".nc") else ds.to_zarr(path, mode="w", consolidated=False)

    write(1.0)
    first = task_name()
    assert task_name() == first
    assert task_name(chunks={"x": 1}) != first
    write(2.0)
    assert task_name() != first


def test_a_file_that_was_replaced_while_open_is_read_anew(tmp_path):
    for name, value in (("sst.nc", 1.0), ("download.nc", 2.0)):
        xr.Dataset({"temperature": ("cell", [value])}).to_netcdf(tmp_path / name)
    with open_forcing(tmp_path / "sst.nc") as old:
        (tmp_path / "download.nc").replace(tmp_path / "sst.nc")
        with open_forcing(tmp_path / "sst.nc") as new:
            assert [old.temperature.values[0], new.temperature.values[0]] == [1, 2]


@pytest.mark.parametrize("dim", ["time", "lat"])
def test_an_empty_selection_is_refused(forcing, tmp_path, dim):
    forcing.isel({dim: slice(0)}).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(InputError, match=dim):
        open_forcing(tmp_path / "a.nc")
