"""One forcing, written as different producers would write it, gives one BPR."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL

import krillgrid  # noqa: F401
from krillgrid.forcing.grid.regions import regional_mean
from krillgrid.forcing.read.opening import open_forcing

pytestmark = RAW_CHLOROPHYLL

LIFE = {"recruit_age": 1, "recruit_length": 22, "max_age": 3}


def restated(ds, name, values, **attrs):
    return ds.assign({name: (ds[name].dims, np.asarray(values), attrs)})


def filled(value, **attrs):
    return lambda ds: restated(ds, "temperature", ds.temperature.fillna(value), units="degC", **attrs)


def calendar(name):
    return lambda ds: ds.assign_coords(time=xr.date_range("2001", periods=36, freq="MS", calendar=name))


def cesm(ds):
    edges = np.cumsum([0] + [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31] * 3).astype(float)
    attrs = {"units": "days since 2001-01-01", "calendar": "noleap", "bounds": "time_bound"}
    ds = ds.assign_coords(time=("time", edges[1:], attrs), depth=("depth", ds.depth.values * 100))
    ds["time_bound"] = (("time", "d2"), np.stack([edges[:-1], edges[1:]], axis=1))
    ds.depth.attrs = {"units": "centimeters", "positive": "down"}
    return ds.rename(temperature="TEMP", depth="z_t")


def curvilinear(ds):
    lat, lon = xr.broadcast(ds.lat, ds.lon)
    ds = ds.drop_vars(["lat", "lon"]).rename(lat="y", lon="x", temperature="votemper", depth="deptht")
    return ds.assign_coords(nav_lat=(("y", "x"), lat.values), nav_lon=(("y", "x"), lon.values))


def packed(ds):
    ds.temperature.encoding = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -32768, "zlib": True}
    return ds


CONVENTIONS = {
    "kelvin": lambda ds: restated(ds, "temperature", ds.temperature + 273.15, units="K"),
    "fahrenheit": lambda ds: restated(ds, "temperature", ds.temperature * 1.8 + 32, units="degrees F"),
    "kg m-3": lambda ds: restated(ds, "chlorophyll", ds.chlorophyll / 1e6, units="kg m-3").rename(
        chlorophyll="chl"
    ),
    "g m-3": lambda ds: restated(ds, "chlorophyll", ds.chlorophyll / 1e3, units="g m-3"),
    "undeclared 1e20": filled(1e20),
    "undeclared -999": filled(-999),
    "two fill values": filled(-77.0, missing_value=-77.0, _FillValue=-88.0),
    "packed": packed,
    "months since": lambda ds: ds.assign_coords(
        time=("time", np.arange(36) + 492.5, {"units": "months since 1960-01-01", "calendar": "360"})
    ),
    "mid-month": lambda ds: ds.assign_coords(time=ds.time + pd.Timedelta(days=14.5)),
    "360-day": calendar("360_day"),
    "no-leap": calendar("noleap"),
    "Julian": calendar("julian"),
    "CESM": cesm,
    "negative depth": lambda ds: ds.assign_coords(depth=("depth", -ds.depth.values, {"positive": "up"})),
    "all descending": lambda ds: ds.isel(dict.fromkeys(ds.dims, slice(None, None, -1))),
    "-180 to 180": lambda ds: ds.assign_coords(lon=(ds.lon + 180) % 360 - 180).sortby("lon"),
    "transposed": lambda ds: ds.transpose("lon", "depth", "lat", "time").rename(lat="latitude", time="T"),
    "curvilinear": curvilinear,
}


def cells(ds):
    return np.sort(ds.krill.bpr(**LIFE).values.reshape(2, -1))


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_every_convention_gives_the_same_bpr(forcing, convention, tmp_path):
    expected = cells(forcing)
    assert np.isnan(expected).sum() == 2
    CONVENTIONS[convention](forcing.copy(deep=True)).to_netcdf(tmp_path / "a.nc")
    with open_forcing(tmp_path / "a.nc") as ds:
        np.testing.assert_allclose(cells(ds), expected, rtol=1e-9)
        assert not ds.temperature.encoding
    with xr.open_dataset(tmp_path / "a.nc", decode_cf=False) as plain:
        np.testing.assert_allclose(cells(plain), expected, rtol=1e-9)


def test_a_file_a_month_in_any_order(forcing, tmp_path, no_compute):
    for step in range(36):
        cesm(forcing).isel(time=[step]).to_netcdf(tmp_path / f"{step}.nc")
    with no_compute():
        ds = open_forcing(tmp_path / "*.nc", chunks={"time": 5, "depth": 1, "lat": 2})
    with ds:
        np.testing.assert_allclose(cells(ds), cells(forcing), rtol=1e-9)


def test_zarr_2_keeps_its_zeros_and_sheds_its_encoding(forcing, tmp_path):
    encoding = {"temperature": {"_FillValue": 0.0, "chunks": (1, 1, 3, 4)}}
    filled(-999)(forcing).to_zarr(tmp_path / "a", zarr_format=2, encoding=encoding, consolidated=False)
    ds = open_forcing(tmp_path / "a")
    np.testing.assert_array_equal(ds.temperature, forcing.temperature)
    means = regional_mean(ds, {"Ross Sea": (172, -172, -66, -54)})
    means.to_zarr(tmp_path / "b", zarr_format=3, consolidated=False)
    assert xr.open_zarr(tmp_path / "b", consolidated=False).region.values.tolist() == ["Ross Sea"]


def test_a_long_table(forcing, tmp_path):
    regions = regional_mean(forcing, {"b": (172, 180, -66, -54), "a": (180, 188, -66, -54)})
    rows = regions.to_dataframe().reset_index().sample(frac=1, random_state=1)
    rows.to_csv(tmp_path / "a.csv", index=False)
    rows.to_excel(tmp_path / "a.xlsx", index=False)
    for name in ("a.csv", "a.xlsx"):
        np.testing.assert_allclose(cells(open_forcing(tmp_path / name)), cells(regions), rtol=1e-9)


@pytest.mark.parametrize("fill", [-999.0, 1e20])
@pytest.mark.parametrize("cell", [0, 140_000, -1])
@pytest.mark.parametrize("order", ["C", "F"])
def test_one_fill_value_is_found_anywhere_in_a_large_map_with_much_land(fill, cell, order):
    values = np.ones((2, 200_000), "f4", order)
    values[1, :140_000] = np.nan
    expected = values.copy()
    values[1, cell], expected[1, cell] = fill, np.nan
    ds = xr.Dataset({"sst": (("month", "cell"), values, {"units": "degC"})}, {"month": [1, 2]})
    np.testing.assert_array_equal(open_forcing(ds).temperature, expected)
