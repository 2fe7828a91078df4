"""Forcing keeps its numbers where two features meet. All values are synthetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from skies import field, sea

import krillgrid as kg

HOURS = pd.date_range("2009-01-01", "2009-01-11", freq="h", inclusive="left")
EAST = np.array([-165.0, -120, -90, -45, 0, 90, 120, 165])
NOONS = np.array([0.1, 0.03] * 5)


def sky(east=EAST):
    """Hourly UV in UTC, with bright and dull local days in turn."""
    local = np.arange(HOURS.size)[:, None] + east / 15
    uv = NOONS[(local // 24).astype(int) % 2] * np.cos((local % 24 - 12) * np.pi / 16).clip(0) ** 2
    coords = {"time": HOURS, "lat": [-70.0], "lon": east}
    return xr.DataArray(uv[:, None], coords, name="uv", attrs={"units": "W m-2"})


@pytest.mark.parametrize("route", ["memory", "dask", "file", "daily files", "noleap"])
def test_a_day_of_hourly_uv_holds_one_noon_at_every_longitude(route, tmp_path):
    source = sky()
    if route == "dask":
        source = source.chunk(time=17, lon=3)
    elif route == "noleap":
        source = source.convert_calendar("noleap")
    elif route == "file":
        source.to_netcdf(source := tmp_path / "uv.nc")
    elif route == "daily files":
        for day, part in source.groupby("time.day"):
            part.to_netcdf(tmp_path / f"uv{day:02}.nc")
        source = tmp_path
    with kg.open_forcing(source, **({"chunks": None} if route == "file" else {})) as ds:
        uv = ds.uv.squeeze("lat").values
    np.testing.assert_allclose(uv[1:-1], np.tile(NOONS[1:-1, None], 8))


def test_a_station_that_keeps_local_time_keeps_its_days():
    uv = kg.open_forcing(sky(np.zeros(1)).assign_coords(lon=[165.0])).uv
    np.testing.assert_allclose(uv.squeeze(), NOONS)


def test_averaged_loggers_have_one_noon_a_day_and_none_on_a_day_that_missed_it():
    rows = sky(np.array([-45.0, 165])).squeeze("lat", drop=True).to_dataframe().reset_index()
    rows = rows.assign(site=np.where(rows.pop("lon") < 0, "Signy", "McMurdo"))
    rows = rows[(rows.site == "McMurdo") | (rows.time < "2009-01-10 06:00")]
    uv = kg.open_forcing(rows, average="day").uv
    np.testing.assert_allclose(uv.sel(region="McMurdo"), NOONS)
    np.testing.assert_allclose(uv.sel(region="Signy"), [*NOONS[:-1], np.nan])


def test_a_column_of_food_is_averaged_as_chlorophyll_is():
    dates = ["2001-01-01", "2001-01-01", "2001-01-20", "2001-01-21", "2001-02-05"]
    rows = pd.DataFrame({"date": dates, "temperature": 0.5, "food": [1, 1, 4, -9.0, 2]})
    with pytest.warns(kg.MissingDataWarning, match="1 of 'food'"):
        np.testing.assert_allclose(kg.open_forcing(rows, average="month").food, [2.5, 2])


def test_an_empty_column_of_flags_gives_no_warning():
    rows = pd.DataFrame({"month": range(1, 13), "temperature": 0.5, "qc": ""})
    assert kg.open_forcing(rows).temperature.mean() == 0.5


def test_extinction_by_keyword_overrides_a_source_without_a_warning():
    assert kg.combine_forcing(sea().assign(extinction=0.1), extinction=0.2).extinction == 0.2


@pytest.mark.parametrize(
    ("name", "attrs"), [("trajectoryID", {}), ("platform_code", {}), ("n", {"cf_role": "trajectory_id"})]
)
def test_drifters_that_follow_one_another_stay_apart(name, attrs):
    fixes = {"lat": [-64.0, -64, -60, -60], "lon": [-60.0] * 4, "time": pd.date_range("2009", periods=4)}
    tracks = xr.Dataset({key: ("obs", values) for key, values in fixes.items()})
    drift = sea().krill.along(tracks.assign({name: ("obs", [7, 7, 3, 3], attrs)}))
    assert drift.lat.mean("time").to_series().to_dict() == {7: -64, 3: -60}


def test_a_call_gives_a_warning_once():
    sst = field(0.5, name="sst").to_dataset()
    with pytest.warns(kg.KrillgridWarning, match="has no units") as given:
        kg.apply_delta(sst, sst, sst + 1)
    assert len(given) == 1
