import numpy as np
import pandas as pd
import pytest
import xarray as xr

from krillgrid.errors import InputError, KrillgridWarning
from krillgrid.files.xarray_internals import is_loaded
from krillgrid.forcing.standardize.pipeline import standardize, standardize_array


def one(name, values, **attrs):
    return xr.Dataset({name: ("x", np.array(values, dtype=float), attrs)})


def test_canonical_data_are_not_copied_and_input_is_not_changed(forcing):
    assert np.shares_memory(standardize(forcing).temperature.values, forcing.temperature.values)
    raw = forcing.rename(temperature="thetao", depth="lev")
    before = raw.copy(deep=True)
    once = standardize(raw)
    assert raw.identical(before)
    assert standardize(once).identical(once)


def test_nothing_is_computed_or_loaded(forcing, tmp_path, no_compute):
    forcing.temperature.attrs["units"] = "K"
    with no_compute():
        assert standardize(forcing.chunk()).temperature.chunks
    forcing.to_netcdf(tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc") as ds:
        result = standardize(ds)
        assert not is_loaded(result.temperature.variable)
        assert result.temperature[6, 0, 1, 1] == forcing.temperature[6, 0, 1, 1] - 273.15


@pytest.mark.parametrize(
    ("ds", "quantity", "expected"),
    [
        (one("uv", [50], units="mW/m²"), "uv", [0.05]),
        (one("uvi", [2], units="1"), "uv", [0.05]),
        (one("siconc", [99, 0], units="%"), "sea_ice", [0.99, 0]),
        (one("CHL", [0, 999, 99], units="µg/L"), "chlorophyll", [0, np.nan, 99]),
        (one("sst", [99.99, -9.99, 0], units="deg C"), "temperature", [np.nan, np.nan, 0]),
        (one("x1", [1], units="degC", standard_name="sea_water_temperature"), "temperature", [1]),
    ],
)
def test_units_and_fills(ds, quantity, expected):
    np.testing.assert_allclose(standardize(ds)[quantity], expected)


def test_missing_units_warn():
    with pytest.warns(KrillgridWarning, match="no units"):
        np.testing.assert_allclose(standardize(one("sst", [274.15])).temperature, [1])


@pytest.mark.parametrize(
    ("ds", "message"),
    [
        (one("tos", [1], units="degC").merge(one("thetao", [1], units="degC")), "could each be"),
        (one("uv", [1], units="J m-2"), "dose"),
        (one("chl", [1], units="mmol m-3"), "cannot be converted"),
        (one("temperature", [1, 2]).rename(x="s_rho").assign_coords(s_rho=[-1, -0.5]), "terrain"),
        (one("temperature", [1, 2]).rename(x="lev").assign_coords(lev=[1, 2]), "numbers its levels"),
        (one("temperature", [1, 2]).rename(x="time"), "no dates"),
        (
            one("temperature", [1, 2]).rename(x="time").assign_coords(time=pd.to_datetime(["2001"] * 2)),
            "more than once",
        ),
    ],
)
def test_refusals(ds, message):
    with pytest.raises(InputError, match=message):
        standardize(ds)


def test_only_and_lookalikes():
    assert "temperature" in standardize(
        one("uv", [1], units="J m-2").assign(temperature=1.0), only=["temperature"]
    )
    assert "temperature" not in standardize(one("sst", [1], units="K", long_name="SST anomaly"))
    assert "temperature" not in standardize(one("temp", [1], units="K", standard_name="air_temperature"))


@pytest.mark.parametrize(("year", "dim"), [("0000", "month"), ("0001", "month"), ("2005", "time")])
def test_climatologies(year, dim):
    time = ("TIME", np.arange(12) * 30.4 + 15, {"units": f"days since {year}-01-01"})
    food = standardize_array(xr.DataArray(np.arange(12), coords={"TIME": time}, dims="TIME"), "chlorophyll")
    assert food.dims == (dim,)
    assert food.values.tolist() == list(range(12))


def test_a_daily_climatology_is_averaged_by_month():
    ds = xr.Dataset({"temperature": ("dayofyear", np.arange(365) / 100)}, {"dayofyear": np.arange(1, 366)})
    np.testing.assert_allclose(standardize(ds).temperature.sel(month=[1, 12]), [0.15, 3.49])
