"""Station records, surface temperature, and warnings that must not be false."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from skies import LIFE, hourly, noon

import krillgrid as kg

SAMPLES = pd.DataFrame(
    {
        "Date": ["2000-01-01", "2000-01-01 14:00", "2000-01-04", "2000-03-02", "2000-03-02"],
        "SST (K)": [274.15, 276.15, 278.15, 263.15, 273.65],
        "chlorophyll": [1.0, 3, 5, 2, -999],
        "food": [1.0, 2, 3, 4, 6],
    }
)


def test_averaging_by_day_and_by_month():
    with pytest.warns(kg.KrillgridWarning, match=r"1 of 'SST \(K\)', 1 of 'chlorophyll'") as heard:
        monthly = kg.open_forcing(SAMPLES, average="month")
    assert len(heard) == 1
    np.testing.assert_allclose(monthly.temperature, [3.5, np.nan, 0.5])
    np.testing.assert_allclose(monthly.chlorophyll, [3.5, np.nan, 2])
    np.testing.assert_allclose(monthly.food, [2.25, np.nan, 5])
    daily = kg.open_forcing(SAMPLES[:3], average="day")
    np.testing.assert_allclose(daily.chlorophyll, [2, np.nan, np.nan, 5])


def test_averaging_keeps_stations_apart_and_undoes_logarithms():
    rows = pd.DataFrame({"date": "2000-01-01", "station": ["B", "B", "E"], "chl": [0.0, 1, -1]})
    opened = kg.open_forcing(rows, average="day", units="log10(mg m-3)")
    np.testing.assert_allclose(opened.chlorophyll, [[5.5, 0.1]])


def test_a_loggers_uv_is_averaged_from_each_days_highest():
    days = pd.date_range("2009-01-01", periods=31)
    rows = hourly(days)[:, 0, 0].to_series().rename("uv").reset_index()
    assert kg.open_forcing(rows, average="month").uv.item() == pytest.approx(noon(days)[:, 0, 0].mean())
    np.testing.assert_allclose(kg.open_forcing(rows).uv, noon(days)[:, 0, 0])


def test_wrong_units_do_not_pass_for_spikes():
    rows = SAMPLES[:3].rename(columns={"SST (K)": "SST (C)"})
    assert kg.open_forcing(rows, average="day").temperature.max() == 278.15


def test_a_column_that_was_not_asked_for_never_stops_the_read():
    rows = pd.DataFrame({"Date": pd.date_range("2000", periods=2), "SST (C)": [0.1, 0.2]})
    assert list(kg.open_forcing(rows.assign(**{"Sea Ice (WMO Code)": ["0", "32/91"]}))) == ["temperature"]
    for columns in ({"chl": ["1", "cloudy"]}, {"chl": 1, "chla": 2}):
        with pytest.warns(kg.KrillgridWarning, match="chlorophyll is left out"):
            assert kg.open_forcing(rows.assign(**columns)).temperature.values.tolist() == [0.1, 0.2]
    with pytest.raises(kg.InputError, match="not a number"):
        kg.open_forcing(rows.assign(chl=["1", "cloudy"]), chlorophyll="chl")


def test_the_real_palmer_files(reference_data):
    daily, samples = (
        reference_data / f"station/palmer_station_{name}.csv" for name in ("daily", "chlorophyll")
    )
    with pytest.warns(kg.KrillgridWarning, match="5 of 'Sea Surface Temperature"):
        sst = kg.open_forcing(daily, average="day").temperature.to_series()
    right = pd.read_csv(daily, index_col="Date", parse_dates=True)["Sea Surface Temperature (C)"]
    np.testing.assert_array_equal(sst.dropna(), right[right > -5])
    food = kg.open_forcing(samples, average="month", units="mg m-3").chlorophyll
    right = pd.read_csv(samples, parse_dates=["Date"]).groupby("Date").Chla.mean().resample("MS").mean()
    np.testing.assert_allclose(food, right)


def surface(anomaly):
    time = pd.date_range("2000", periods=12 * len(anomaly), freq="MS")
    values = 1 + np.cos(np.pi * (time.month.values - 2) / 6) + np.repeat(anomaly, 12)
    return xr.Dataset({"temperature": ("time", values)}, {"time": time}).expand_dims(
        lat=[-62.0, -60], lon=[-58.0, -56]
    )


def test_the_reach_of_the_anomaly():
    change = surface([1]).krill.add_depth(reach=350) - surface([0]).krill.add_depth(reach=350)
    right = np.clip((350 - change.depth) / 300, 0, 1)
    np.testing.assert_allclose(change.temperature.sel(time="2000-02-01", lat=-60, lon=-58), right, atol=1e-6)
    with pytest.raises(kg.InputError, match="above 50"):
        surface([0]).krill.add_depth(reach=20)


def test_a_regression_on_added_depth_warns(tmp_path):
    sea = surface([0, 0.3, -0.2, 0.1, 0.5]).krill.add_depth().krill.regional_mean({"a": (-59, -55, -63, -59)})
    kg.save(sea, tmp_path / "sea.nc")
    with kg.open_result(tmp_path / "sea.nc") as saved:
        for forcing in (saved, kg.stage_forcing(sea, tmp_path / "sea.zarr")):
            with pytest.warns(kg.KrillgridWarning, match="add_depth.* above 100 m"):
                forcing.krill.temperature_regression(**LIFE)


def test_a_thermometer_that_rounds_has_no_land():
    random, days = np.random.default_rng(0), pd.date_range("2000", "2019-12-31", name="time")
    sst = pd.Series(np.round(1.5 * np.cos(days.day_of_year / 58) + random.normal(0, 0.3, days.size), 1), days)
    sst = sst.where(random.random(days.size) > 0.03).interpolate().bfill()
    np.testing.assert_array_equal(kg.open_forcing(xr.Dataset({"temperature": sst})).temperature, sst)
    with pytest.warns(kg.KrillgridWarning, match="exactly 0"):
        kg.open_forcing(xr.Dataset({"temperature": sst.where(days.year > 2008, 0)}))


def test_regions_off_the_grid_warn_only_if_all_are():
    far = {"ross": (170, -170, -76, -66), "next door": (-55, -50, -63, -59)}
    means = surface([0]).krill.regional_mean({"near": (-59, -55, -63, -59), **far})
    assert means.temperature.isnull().all("time").values.tolist() == [False, True, True]
    assert "does not reach 'ross'" in means.attrs["krillgrid_notes"]
    with pytest.warns(kg.KrillgridWarning, match="does not reach 'ross'"):
        surface([0]).krill.regional_mean(far)
