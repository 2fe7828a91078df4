"""Each value holds for the days that its producer meant."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from oceans import DAYS, MONTHS, assert_same, days_since, sea, with_axis

import krillgrid as kg
from krillgrid.errors import InputError, KrillgridWarning
from krillgrid.forcing.standardize.pipeline import standardize
from krillgrid.model_calendar import model_days, time_axis

FIVE_DAYS = DAYS[::5]


@pytest.mark.parametrize(("first", "word"), [(1, "end"), (0, "start")])
def test_months_of_equal_length(first, word, read):
    stamps = MONTHS[0] + pd.to_timedelta((np.arange(36) + first) * 730.5, "h")
    with pytest.warns(KrillgridWarning, match=f"taken to {word}"):
        assert_same(read(sea().assign_coords(time=stamps)), sea())


@pytest.mark.parametrize(("starts", "step"), [(MONTHS, "MS"), (FIVE_DAYS, "5D")])
def test_stamps_that_may_end_their_steps(starts, step):
    ds = sea(starts).assign_coords(time=starts.shift(1, step))
    with pytest.warns(KrillgridWarning, match="one step after New Year"):
        standardize(ds)
    assert_same(standardize(kg.open_forcing(ds, time_stamps="end")), sea(starts))
    assert_same(standardize(kg.open_forcing(ds, time_stamps="start")), ds)


def test_month_ends_of_pandas_stand_for_their_months():
    assert_same(standardize(sea().assign_coords(time=MONTHS.shift(1, "ME"))), sea())


@pytest.mark.parametrize(("starts", "days"), [(DAYS, 1), (FIVE_DAYS, 5)])
def test_bounds_in_days_without_an_origin(starts, days, read):
    edges = days_since(starts)[:, None] + [0, days]
    attrs = {"units": "days since 2000-01-01 00:00:00", "calendar": "GREGORIAN", "bounds": "time_bounds"}
    ds = sea(starts).assign_coords(time=("time", edges[:, 1], attrs))
    assert_same(read(ds.assign(time_bounds=(("time", "nv"), edges, {"units": "days"}))), sea(starts))


def test_thirty_day_months():
    attrs = {"units": "days since 2003-01-01", "calendar": "THIRTY_DAY_MONTHS"}
    assert_same(standardize(sea().assign_coords(time=("time", 30.0 * np.arange(36) + 15, attrs))), sea())


def test_files_either_side_of_2262(tmp_path):
    clean = sea(xr.date_range("2260", periods=36, freq="MS", use_cftime=True))
    for year in range(3):
        clean.isel(time=slice(12 * year, 12 * year + 12)).to_netcdf(tmp_path / f"{year}.nc")
    with kg.open_forcing(tmp_path) as ds:
        assert_same(ds, clean)
    with pytest.raises(InputError, match="different calendars"):
        kg.open_forcing([sea(), sea(xr.date_range("2010", periods=3, freq="MS", calendar="360_day"))])


@pytest.mark.parametrize(
    ("starts", "late"),
    [
        (DAYS[:365].append(MONTHS[12:24]), 0),
        (DAYS[:365].append(MONTHS[12:24]), 14),
        (MONTHS[:12].append(DAYS[365:]), 14),
        (MONTHS[:23].append(DAYS[-31:]), 0),
        (DAYS[:365].append(DAYS[365:-1:5]), 0),
    ],
)
def test_a_step_that_changes(starts, late):
    monthly = np.diff(starts, append=starts[-1:] + (starts[-1] - starts[-2])) > pd.Timedelta(days=27)
    axis = time_axis(standardize(sea(starts + pd.to_timedelta(late * monthly, "D"))).temperature)
    days = DAYS[(DAYS.day_of_year != 60) | (DAYS.year != 2004)][:-1]
    np.testing.assert_array_equal(axis.steps_on(model_days(days)), starts.get_indexer(days, method="ffill"))


def test_a_hole_in_a_daily_record_stays_a_hole():
    axis = time_axis(sea(DAYS[:100].append(DAYS[[140, 170]]).append(DAYS[250:])).temperature)
    assert (axis.stop - axis.start).max() == 1


def seasons(*order):
    return with_axis(sea(MONTHS[:4]).isel(time=np.repeat(order, 3)), "time", "month", np.arange(1, 13))


def test_seasons_by_their_initials(read):
    ds = with_axis(sea(MONTHS[:4]), "time", "season", ["DJF", "JJA", "MAM", "SON"])
    with pytest.warns(KrillgridWarning, match="months of one year"):
        assert_same(read(ds), seasons(0, 2, 1, 3).roll(month=-1))
    with pytest.warns(KrillgridWarning, match="'season'.*taken for cells"):
        standardize(ds.assign_coords(season=["summer", "autumn", "winter", "spring"]))


@pytest.mark.parametrize("stamp", [0, 45, 85])
def test_seasons_by_their_climatological_bounds(stamp, read):
    starts = MONTHS[:12:3]
    attrs = {"units": "days since 2000-01-01", "climatology": "spans"}
    ds = sea(starts).assign_coords(time=("time", days_since(starts) + stamp, attrs))
    ds["spans"] = (("time", "ends"), np.c_[days_since(starts), days_since(starts.shift(123, "MS"))])
    assert_same(read(ds), seasons(0, 1, 2, 3))


def test_seasons_in_year_one():
    ds = sea(MONTHS[:4]).assign_coords(time=("time", [45, 135, 227, 319], {"units": "days since 0001-01-01"}))
    assert_same(standardize(ds), seasons(0, 1, 2, 3))


@pytest.mark.parametrize(("dim", "first"), [("day", 1), ("yearday", 0), ("DOY", 1)])
def test_days_of_one_year_are_averaged_by_month(dim, first):
    year = sea(DAYS[:365])
    assert_same(
        standardize(with_axis(year, "time", dim, np.arange(365) + first)), year.groupby("time.month").mean()
    )
