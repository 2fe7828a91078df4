"""An axis is read or refused. What only resembles one is run as cells, with a warning."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from oceans import DAYS, EAST, LEVELS, MONTHS, NORTH, assert_same, days_since, sea, with_axis

import krillgrid as kg
from krillgrid.errors import InputError, KrillgridWarning
from krillgrid.forcing.standardize.pipeline import standardize

METRES, COUNT = {"units": "m"}, np.arange(LEVELS.size)
EDGES = np.array([8.0, 22, 68, 152, 288, 472])


def levels(dim, labels=None, beside=None, **attrs):
    ds = with_axis(sea(), "depth", dim, labels, **attrs)
    return ds.assign({name: (dim, *rest) for name, rest in (beside or {}).items()})


def steps(dim, labels=None, **beside):
    ds = with_axis(sea(), "time", dim, labels)
    return ds.assign({name: (dim, values) for name, values in beside.items()})


def folded(time, **parts):
    return (
        sea(time)
        .assign_coords({k: ("time", v) for k, v in parts.items()})
        .set_index(time=list(parts))
        .unstack()
    )


READ = {
    "ECCO": levels(
        "k", COUNT, {"drF": (EDGES, METRES), "Z": (-LEVELS, {**METRES, "positive": "up"})}, axis="Z"
    ),
    "MPAS middles": levels(
        "nVertLevels", None, {"refBottomDepth": (EDGES, METRES), "refZMid": (-LEVELS, METRES)}
    ),
    "MPAS bottoms": levels("nVertLevels", None, {"refBottomDepth": (EDGES, METRES)}),
    "FESOM": levels("nz1", LEVELS, units="m", long_name="depth at half level"),
    "mooring": levels("instrument", COUNT + 101, {"nominal_depth": (LEVELS, METRES)}),
    "pressure beside bins": levels("bin", None, {"p_nom": (LEVELS / 0.99, {"units": "decibar"})}),
    "pascals": levels("pressure", LEVELS / 0.99 * 1e4, units="Pa"),
    "ROMS slices": levels("z_slice", -LEVELS, units="meter"),
    "by its long name": levels("d", LEVELS, units="meters below sea level", long_name="Depth of the sensor"),
    "FMS": levels("zw_axis", LEVELS, units="meters", cartesian_axis="Z"),
    "level numbers and depths": levels("level", COUNT + 1, {"gdept_1d": (LEVELS, METRES)}),
    "NSIDC": steps("tdim", time=MONTHS),
    "any dimension": steps("n", np.arange(36), valid_date=MONTHS),
    "forecast": steps("step", MONTHS - MONTHS[0], valid_time=MONTHS),
    "MPAS text": steps("Time", xtime_startMonthly=MONTHS.strftime("%Y-%m-%d_00:00:00").to_numpy("S")),
    "dates as labels": steps("layer_name", MONTHS.strftime("%Y-%m").to_numpy(str)),
    "numbers beside": steps("index", year=MONTHS.year, month=MONTHS.month),
}


@pytest.mark.parametrize("layout", READ)
def test_axes_are_read_where_their_values_are_there(layout, read):
    assert_same(read(READ[layout]), sea())


@pytest.mark.parametrize(
    "parts",
    [{"year": DAYS.year, "day": DAYS.day_of_year}, {"yr": DAYS.year, "month": DAYS.month, "day": DAYS.day}],
    ids=["day of year", "day of month"],
)
def test_years_by_days(parts, read):
    assert_same(read(folded(DAYS, **parts)), sea(DAYS))


REFUSED = {
    "FESOM": levels("nz1"),
    "MPAS": levels("nVertLevels"),
    "MITgcm diagnostics": levels("Zmd000006", None, {"diag_levels": (2.0 * COUNT + 1, {})}),
    "numbered from 3": levels("k_level", COUNT + 3),
    "sigma": levels("sigma", -LEVELS / 400),
    "density": levels("zl", 1026 + LEVELS / 400, units="kg m-3"),
    "bands": steps("band", np.arange(36) + 1),
    "particles without dates": steps("obs").rename(lon="trajectory"),
}
RESEMBLING = {
    "metres of something": levels("h", LEVELS, units="m"),
    "labels that widen": levels("horizon", LEVELS),
    "HDF": levels("phony_dim_1"),
    "a letter": steps("N"),
    "records": steps("record"),
    "years": steps("year", np.arange(36) + 1980),
    "decimal years": steps("epoch", 2003 + np.arange(36) / 12),
    "dates as numbers": steps("ym", MONTHS.year * 100 + MONTHS.month),
    "spans": steps("elapsed", MONTHS - MONTHS[0]),
    "weeks": steps("week", np.arange(36) + 1),
    "dates as R writes them": steps("variable", MONTHS.strftime("X%Y.%m.%d").to_numpy(str)),
    "decimal years beside": steps("scene", time=2003 + np.arange(36) / 12),
    "depths as text": levels("probe", [f"T_{depth:g}m" for depth in LEVELS]),
    "thicknesses beside": levels("slab", None, {"dz": (LEVELS, METRES)}),
    "hours beside time": levels("hour", COUNT * 4),
}


@pytest.mark.parametrize("layout", REFUSED)
def test_an_axis_without_its_values_is_refused_with_a_cure(layout):
    with pytest.raises(InputError, match=r"depths in metres.*axes=|Assign dates"):
        standardize(REFUSED[layout])


@pytest.mark.parametrize(
    "dim",
    ["draw", "trajectory", "experiment", "model", "member", "region", "case", "cell", "member_id", "number",
     "ens", "realization", "station", "warming_level", "nCells", "nod2", "offset",
     "sample", "pid", "nz1_cell", "start_month"],
)  # fmt: skip
@pytest.mark.parametrize("labels", [None, COUNT, list("abcdef")], ids=["bare", "numbered", "named"])
def test_cells_stay_cells_in_silence(dim, labels):
    ds = levels(dim, labels)
    assert standardize(ds).temperature.dims == ds.temperature.dims


def test_the_depth_of_stations_is_not_an_axis():
    ds = sea(depth=False).stack(station=["lat", "lon"], create_index=False)
    ds = ds.assign_coords(depth=("station", LEVELS, METRES), deployed=("station", MONTHS[:6]))
    assert standardize(ds).temperature.dims == ("time", "station")
    one_mooring = ds.assign_coords(lat=("station", [-61.0] * 6, NORTH), lon=("station", [-55.0] * 6, EAST))
    assert standardize(one_mooring).temperature.dims == ("time", "depth")


def test_what_may_be_an_axis_is_named_in_a_warning():
    with pytest.warns(KrillgridWarning, match="'stuff'.*could be depth"):
        standardize(levels("stuff").rename(temperature="thetao"))
    with pytest.warns(KrillgridWarning, match="'index'.*could be time"):
        standardize(pd.DataFrame({"temperature": np.ones(24)}).to_xarray())
    with pytest.warns(KrillgridWarning, match="'composite'.*could be time"):
        standardize(steps("composite"))
    with pytest.warns(KrillgridWarning, match="Each 'station' has a date"):
        standardize(steps("station", time=MONTHS))


def test_axes_can_be_declared():
    assert_same(kg.open_forcing(levels("nz1"), axes={"nz1": LEVELS}), sea())
    assert_same(kg.open_forcing(levels("h", LEVELS, units="m"), axes={"h": "depth"}), sea())
    assert_same(kg.open_forcing(steps("band"), axes={"band": MONTHS}), sea())
    assert "month" in kg.open_forcing(steps("band").isel(band=slice(12)), axes={"band": "month"}).dims
    report = kg.open_forcing(levels("nz1"), axes={"nz1": "cells"}).krill.check(food=1, max_age=2)
    assert report.cells == ("nz1_cell: 6", "lat: 2", "lon: 3")
    assert "Taken for cells" in str(report)
    for axes in ({"nz": LEVELS}, {"nz1": LEVELS[1:]}, {"nz1": "deep"}):
        with pytest.raises(InputError, match="axes="):
            kg.open_forcing(levels("nz1"), axes=axes)


def particles(offset=0):
    clean = sea(DAYS, depth=False).isel(lat=0, drop=True).drop_vars("lon").rename(lon="trajectory")
    ds = with_axis(clean, "time", "obs", np.arange(DAYS.size)).transpose("trajectory", "obs")
    dims, zero = ds.temperature.dims, np.zeros(ds.temperature.shape)
    seconds = 86_400 * (days_since(DAYS) + offset * np.arange(3)[:, None])
    seconds[0, -5:] = np.nan
    ds["time"] = (dims, seconds, {"units": "seconds since 2000-01-01"})
    return clean, ds.assign(lat=(dims, zero - 60, NORTH), lon=(dims, zero, EAST), z=(dims, zero + 5, METRES))


def test_particles_are_read_on_their_shared_dates(read):
    clean, ds = particles()
    assert_same(read(ds), clean)
    with pytest.raises(InputError, match="other dates"):
        standardize(particles(offset=10)[1])


def test_tracks_pass_untouched():
    clean, _ = particles()
    dims, zero = clean.temperature.dims, np.zeros(clean.temperature.shape)
    tracks = clean.assign_coords(lat=(dims, zero - 60, NORTH), lon=(dims, zero, EAST))
    xr.testing.assert_equal(standardize(tracks), tracks)


def test_a_ragged_array_is_not_one_record():
    ds = steps("obs", time=MONTHS).assign(row_size=("station", [18, 18], {"sample_dimension": "obs"}))
    with pytest.raises(InputError, match="ragged"):
        standardize(ds)


def test_bands_described_by_dates():
    ds = steps("band", np.arange(36) + 1)
    ds.temperature.attrs["long_name"] = tuple(MONTHS.strftime("%Y-%m-%d"))
    assert_same(standardize(ds), sea())


@pytest.mark.parametrize(
    ("labels", "attrs"),
    [
        ([5e4, 1e6, 3e6], {"units": "Pa"}),
        ([0.5, 10, 30], {"units": "bar"}),
        ([1026.9, 1027.3, 1027.6], {"units": "kg m-3"}),
    ],
)
def test_levels_of_pressure_or_density_are_not_cells(labels, attrs):
    ds = xr.Dataset({"temperature": ("q", [0.5, 1, 2])}, {"q": ("q", labels, attrs)})
    with pytest.raises(kg.InputError, match="depth"):
        ds.krill.bpr(food=0.5)


@pytest.mark.parametrize("layout", RESEMBLING)
def test_what_only_resembles_an_axis_is_cells_with_a_warning(layout):
    with pytest.warns(KrillgridWarning, match=r"taken for cells.*axes="):
        assert standardize(RESEMBLING[layout]).temperature.dims == RESEMBLING[layout].temperature.dims


def test_years_that_follow_on_are_one_record(read):
    with pytest.warns(KrillgridWarning, match="joined into one record"):
        assert_same(read(folded(MONTHS, year=MONTHS.year, month=MONTHS.month)), sea())
