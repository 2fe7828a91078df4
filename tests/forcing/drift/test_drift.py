import math
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL
from oceans import DAYS, EAST, MONTHS, NORTH, sea

import krillgrid as kg
from krillgrid.analysis.growth import growth_potential, growth_rate
from krillgrid.forcing.drift.along import along
from krillgrid.forcing.light import daylight_fraction

RECRUITS = {"recruit_age": 1, "recruit_length": 25}


def track(start, days, lat, lon, name=0):
    """A straight line, given by its two ends."""
    ends = pd.Timestamp(start) + pd.to_timedelta([0, days - 1], unit="D")
    return pd.DataFrame({"trajectory": name, "date": ends, "lat": lat, "lon": lon})


def full_ocean(time=MONTHS):
    """With gaps of every kind: single steps, absent steps, and months that no year has."""
    ds, random = sea(time), np.random.default_rng(5)
    surface = ds.temperature.isel(depth=0, drop=True).drop_attrs(deep=False)

    def holed(values):
        return surface.copy(data=values).where(random.random(surface.shape) > 0.2)

    ds["chlorophyll"] = holed(random.uniform(0.1, 2, surface.shape)).where(~ds.time.dt.month.isin([6, 7]))
    ds["uv"] = holed(random.uniform(0, 0.1, surface.shape)).where(ds.time.dt.month != 6)
    ds["uv"].attrs["units"] = "W m-2"
    ds["temperature"][[3, 14]] = np.nan
    return ds.drop_isel(time=16)


def numbered(lat, lon, time=DAYS[:60]):
    """Each value tells its step, row and column."""
    step, row, column = np.ix_(range(len(time)), range(len(lat)), range(len(lon)))
    values = step + row / 100 + column / 100_000
    coords = {"time": time, "lat": ("lat", lat, NORTH), "lon": ("lon", lon, EAST)}
    return xr.Dataset({"tracer": (("time", "lat", "lon"), values)}, coords).assign(
        temperature=lambda ds: 0 * ds.tracer + 1
    )


@pytest.mark.parametrize("time", [MONTHS, DAYS[::8]], ids=["monthly", "8-day"])
@pytest.mark.parametrize(
    ("model", "gaps", "lazy"), [("wiedenmann2008", "fill", False), ("bahlburg2021", "pause", True)]
)
def test_a_track_that_stands_still_equals_its_cell(time, model, gaps, lazy, no_compute):
    ds = full_ocean(time)
    tracks = pd.concat([track("2003-11-07", 300, -61, -55, "a"), track("2003-02-20", 250, -63.4, 307, "b")])
    options = {"model": model, "food_gaps": gaps, "days": 240, **RECRUITS}
    options["scenarios"] = kg.scenarios(uv_sensitivity=[0, 0.002])
    with no_compute():
        drift = along(ds.chunk(time=ds.sizes["time"] // 3 + 1, lon=2) if lazy else ds, tracks)
        ours = drift.krill.simulate(**options)
    ours = ours.compute()
    assert drift.temperature.dims == ("time", "depth", "trajectory")
    for name, start, lat, cell in (("a", "11-07", -61, (1, 1)), ("b", "02-20", -63.4, (0, 2))):
        own = ds.isel(lat=cell[0], lon=cell[1])
        theirs = own.krill.simulate(start=start, cohorts=2003, latitude=lat, **options)
        assert theirs.filled.max() > 0
        for variable in theirs.data_vars:
            np.testing.assert_allclose(ours[variable].sel(trajectory=name), theirs[variable], rtol=1e-9)


def test_a_track_in_the_polar_night_pauses_like_its_cell():
    result = along(full_ocean(), track("2003-06-05", 40, -61, -55)).krill.summary(**RECRUITS)
    assert (result.final_length.item(), result.paused.item()) == (25, 1)


def test_moving_tracks_equal_a_plain_loop_and_keep_dates_and_places():
    ds = sea(depth=False).assign(chlorophyll=0.8)
    tracks = pd.concat(
        [track("2003-12-20", 41, [-63, -61], [-58, -52], 7), track("2004-05-01", 21, -61, [-52, -58], 9)]
    )
    grown = along(ds, tracks).krill.grow(model="atkinson2006", **RECRUITS).squeeze("scenario")
    assert grown.length.notnull().sum("day").values.tolist() == [[41, 0], [0, 21]]
    one, length = grown.sel(cohort=2003, trajectory=7), 25.0
    for day in range(41):
        date, lat, lon = pd.Timestamp("2003-12-20") + pd.Timedelta(days=day), -63 + day / 20, -58 + day * 0.15
        today = one.isel(day=day)
        assert today.date == date
        np.testing.assert_allclose([today.length, today.lat, today.lon], [length, lat, lon])
        t = (
            ds.temperature.sel(time=date.replace(day=1))
            .sel(lat=lat + 1e-9, lon=lon + 1e-9, method="nearest")
            .item()
        )
        length += (
            -0.066 + 0.002 * length - 0.000061 * length**2 + 0.385 * 0.8 / 1.128 + t * (0.0078 - 0.0101 * t)
        )
    assert grown.lat.sel(cohort=2004, trajectory=9).notnull().sum() == 21
    potential = growth_potential(along(ds, tracks), length=25).sel(cohort=2003, trajectory=7)
    assert potential.item() == pytest.approx((length / 25) ** 3.89)
    rate = growth_rate(along(ds, tracks), 25).squeeze("scenario")
    assert rate.notnull().sum("time").values.tolist() == [41, 21]
    assert rate[0, 0].item() == pytest.approx(one.length[1].item() - 25)


def test_day_length_follows_the_latitude():
    ds = numbered(np.arange(-70.0, -49), np.array([0.0, 1]))
    drift = along(ds.assign(chlorophyll=2.0), track("2003-01-01", 21, [-70, -50], 0))
    rate = growth_rate(drift, 30, model="bahlburg2021").squeeze()
    activity = 0.2224 + 0.03703 * 24 * daylight_fraction(np.arange(1, 22), np.arange(-70, -49))
    np.testing.assert_allclose(rate / rate[0], activity / activity[0], rtol=2e-3)
    grown = drift.krill.grow(model="bahlburg2021", recruit_age=2, recruit_length=30).length.squeeze()
    own = np.diag(growth_rate(drift, grown.values, model="bahlburg2021").squeeze())
    np.testing.assert_allclose(grown.diff("day"), own[:-1], rtol=1e-9)


@pytest.mark.parametrize("lon", [np.arange(0.0, 360), np.arange(-180.0, 180), np.arange(20.0, 380)[::-1]])
def test_tracks_cross_the_date_line_and_greenwich(lon):
    ds = numbered(np.array([-59.0, -60]), lon)
    tracks = pd.concat([track("2003-01-03", 5, -60, [178, -178]), track("2003-01-03", 5, -59, [2, -2], 1)])
    drift = along(ds, tracks)
    np.testing.assert_allclose(drift.lon.T % 360, [[178, 179, 180, 181, 182], [2, 1, 0, 359, 358]])
    columns = np.round(drift.tracer.values % 0.01 * 100_000).astype(int) % 1000
    np.testing.assert_allclose(lon[columns] % 360, drift.lon % 360)


def test_curvilinear_grids_and_their_edges():
    y, x = np.mgrid[:8, :10]
    lat, lon = -65 + 0.5 * y + 0.05 * x, 175 + x - 0.4 * y
    ds = xr.Dataset(
        {"temperature": (("y", "x"), y + x / 10)},
        {"lat": (("y", "x"), lat), "lon": (("y", "x"), (lon + 180) % 360 - 180)},
    )
    with pytest.warns(kg.KrillgridWarning, match="1 leave the grid"):
        drift = along(ds, track("2003-01-01", 15, [-63.4, -62.7], [173.8, 187.8]))
    np.testing.assert_allclose(drift.temperature.squeeze(), 3 + np.arange(10) / 10)
    assert drift.track_end.item() == "outside the grid"


def test_tracks_end_where_they_leave_the_grid_or_the_record(tmp_path):
    ds = sea().assign(chlorophyll=0.5)
    tracks = pd.concat(
        [
            track("2003-03-01", 30, -61, -55, "whole"),
            track("2003-03-01", 30, [-61, -58.1], -55, "north"),
            track("2005-12-20", 30, -61, -55, "late"),
            track("2002-12-20", 30, -61, -55, "early"),
        ]
    )
    with pytest.warns(kg.KrillgridWarning, match="2 leave the grid or the record.*1 do not begin inside"):
        drift = along(ds.chunk(), tracks)
    result = drift.krill.simulate(**RECRUITS)
    assert result.track_days.values.tolist() == [30, 11, 12, 0]
    assert result.track_end.values.tolist() == [
        "last position",
        "outside the grid",
        *["outside the record"] * 2,
    ]
    assert result.bpr.notnull().any(["cohort", "scenario"]).values.tolist() == [True, True, True, False]
    fixed = drift.krill.summary(days=20, **RECRUITS).final_length
    assert fixed.notnull().any(["cohort", "scenario"]).values.tolist() == [True, False, False, False]
    for name in ("drift.zarr", "drift.nc"):
        kg.save(result, tmp_path / name)
        with kg.open_result(tmp_path / name) as back:
            xr.testing.assert_equal(back.compute(), result.compute())
    drift.to_netcdf(tmp_path / "forcing.nc")
    with kg.open_forcing(tmp_path / "forcing.nc") as again:
        np.testing.assert_allclose(again.krill.bpr(**RECRUITS), result.bpr)


@pytest.mark.parametrize("model", ["wiedenmann2008", "hofmann2000"])
def test_land_gives_nan_to_the_lives_that_meet_it(model):
    ds = sea(depth=False)
    ds["temperature"][:, 1, 1] = np.nan
    ds["chlorophyll"] = (ds.temperature * 0 + 1).drop_attrs(deep=False)
    with pytest.warns(kg.KrillgridWarning, match="as on land"):
        drift = along(ds, track("2003-01-01", 25, -61, [-58, -52]))
    assert drift.krill.summary(model=model, **RECRUITS).final_length.isnull().all()
    assert drift.krill.grow(model=model, **RECRUITS).length.isel(day=-1).isnull().all()
    assert drift.krill.summary(model=model, days=5, **RECRUITS).final_length.notnull().all()


def test_only_the_chunks_that_tracks_touch_are_read_and_each_once():
    ds, reads = numbered(np.arange(-70.0, -50), np.arange(40.0), DAYS[:500]), []

    def read(block, block_id=None):
        reads.append(block_id)
        return block

    counted = da.from_array(ds.temperature.values, (10, 10, 10)).map_blocks(read, meta=np.empty((0, 0, 0)))
    ds = ds[["temperature"]].copy(data={"temperature": counted})
    tracks = pd.concat([track("2003-01-11", 20, -65, [0, 19]), track("2003-01-11", 5, -66, 3, 1)])
    along(ds, tracks).krill.simulate(food=1, **RECRUITS).compute()
    assert sorted(reads) == [(1, 0, 0), (2, 0, 1)]


@RAW_CHLOROPHYLL
def test_members_climatologies_and_recruits_by_place():
    ds = sea().groupby("time.month").mean()
    ds = ds.assign(temperature=ds.temperature + xr.DataArray([0, 1], {"member": ["a", "b"]}), chlorophyll=0.5)
    ds["recruit_length"] = xr.DataArray([20.0, 25, 30], {"lon": ds.lon})
    ours = along(ds, track("1999-10-10", 400, -61, -52)).krill.summary(recruit_age=1, days=380)
    theirs = ds.isel(lat=1, lon=2).krill.summary(recruit_age=1, days=380, start="10-10")
    np.testing.assert_allclose(ours.bpr.squeeze(), theirs.bpr.squeeze())


# Two particles, the second released two days later and lost early, in the layout of each program.
# These stand in for the real output of test_real_tracks.py where that is absent.
HOURS = np.array([np.arange(0, 121, 12.0), [*np.arange(48, 97, 12.0), *[np.nan] * 6]])
LATS, LONS = -63 + HOURS / 60, -58 + HOURS / 24
SINCE = {"units": "seconds since 2004-02-26T00:00:00.000000000", "standard_name": "time"}


def parcels(time=SINCE):
    dims = ("trajectory", "obs")
    variables = {"lat": (dims, LATS, NORTH), "lon": (dims, LONS, EAST), "z": (dims, 0 * LATS)}
    return xr.Dataset(
        {**variables, "time": (dims, HOURS * 3600, time)}, {"trajectory": [4, 5], "obs": range(11)}
    )


def old_parcels():
    ds = parcels().drop_vars(["trajectory", "obs"]).rename_dims(trajectory="traj")
    return ds.assign(trajectory=(("traj", "obs"), [[4], [5]] + 0 * HOURS, {"cf_role": "trajectory_id"}))


def opendrift(unset=np.nan):
    """OpenDrift 1.14 pads with NaN. Other writers leave netCDF's fill value, without declaring it."""

    def placed(values):
        return np.nan_to_num([values[0], np.roll(values[1], 4)], nan=unset)

    dims = ("trajectory", "time")
    variables = {"lat": (dims, placed(LATS), NORTH), "lon": (dims, placed(LONS), EAST)}
    ids = ("trajectory", [4, 5], {"cf_role": "trajectory_id"})
    return xr.Dataset(variables, {"trajectory": ids, "time": ("time", HOURS[0] * 3600, SINCE)})


def long_form():
    rows = xr.decode_cf(parcels()).to_dataframe().dropna().reset_index()
    return rows[["trajectory", "time", "lat", "lon"]]


def ragged():
    rows = long_form()
    variables = {name: ("obs", rows[name].values) for name in ("time", "lat", "lon")}
    ids = ("traj", [4, 5], {"cf_role": "trajectory_id"})
    return xr.Dataset({**variables, "id": ids, "rowsize": ("traj", [11, 5], {"sample_dimension": "obs"})})


def written(ds, name):
    def write(folder):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            getattr(ds(), {"nc": "to_netcdf", "zarr": "to_zarr", "csv": "to_csv"}[name.split(".")[1]])(
                folder / name
            )
        return folder / name

    return write


@pytest.mark.parametrize(
    "source",
    [
        lambda _: xr.decode_cf(parcels()),
        lambda _: xr.decode_cf(parcels()).isel(obs=slice(None, None, -1)).transpose().chunk(),
        lambda _: long_form().rename(
            columns={"trajectory": "particle_id", "time": "t", "lat": "y", "lon": "x"}
        ),
        lambda _: long_form().set_index(["trajectory", "time"]),
        lambda _: long_form().assign(
            date=lambda r: r.time.dt.date, time=lambda r: r.time.dt.strftime("%H:%M")
        ),
        written(parcels, "parcels.zarr"),
        written(old_parcels, "parcels.nc"),
        written(opendrift, "opendrift.nc"),
        lambda _: opendrift(unset=9.969209968386869e36),
        written(ragged, "drifters.nc"),
        written(long_form, "tracks.csv"),
    ],
)
def test_layouts_of_tracks(source, tmp_path):
    drift = along(sea(), source(tmp_path))
    assert drift.trajectory.values.tolist() == [4, 5]
    assert drift.time.dt.strftime("%m-%d").values.tolist() == ["02-26", "02-27", "02-28", "03-01", "03-02"]
    expected = [[-58, -57, -56, -54, -53], [math.nan, math.nan, -56, -54, math.nan]]
    np.testing.assert_allclose(drift.lon.T, expected)


def test_unusual_columns_are_named(tmp_path):
    (tmp_path / "t.csv").write_text(
        "Boje;Tag;Breite;Laenge\nx;01.02.2003;-61,5;-55\nx;03.02.2003;-62,5;-55\n"
    )
    names = {"trajectory": "Boje", "date": "Tag", "latitude": "Breite", "longitude": "Laenge"}
    drift = along(sea(), tmp_path / "t.csv", day_first=True, **names)
    assert drift.lat.sel(trajectory="x", time="2003-02-02") == -62


def test_time_without_dates_needs_an_origin_and_other_labels_carry_through():
    tracks = parcels({"units": "seconds"}).assign(site=("trajectory", ["shelf", "slope"]))
    with pytest.raises(kg.InputError, match="origin="):
        along(sea(), tracks)
    result = along(sea(), tracks, origin="2003-05-01").krill.bpr(food=1, **RECRUITS)
    assert result.track_start.dt.day.values.tolist() == [1, 3]
    assert result.site.values.tolist() == ["shelf", "slope"]


@pytest.mark.parametrize(
    ("tracks", "message"),
    [
        (track("2003-01-01", 9, 61, -55), "No track begins inside.*latitude 61"),
        (track("1990-01-01", 9, -61, -55), "No track begins inside.*2003-01-01 to 2005-12-31"),
        (track("2003-01-01", 9, [-61, -999], -55), "latitude -999"),
        (long_form().assign(lat=np.arange(16) / 100 - 61).drop(columns="trajectory"), "two places"),
        (long_form().drop(columns="lon"), "no longitude"),
        (parcels().assign_attrs(parcels_mesh="flat"), "flat mesh"),
        ([1, 2], "give a path"),
    ],
)
def test_bad_tracks(tracks, message):
    with pytest.raises(kg.InputError, match=message):
        along(sea(), tracks)


def test_regions_have_no_grid():
    with pytest.raises(kg.InputError, match="fixed latitude and longitude"):
        along(kg.datasets.scotia_sea(), track("1990-01-01", 9, -61, -55))


def test_a_gridded_keyword_is_not_multiplied_with_the_tracks():
    ocean = kg.datasets.southern_ocean().krill.cut_to_box((-66, -50, -64, -56))
    track = pd.DataFrame({"date": pd.date_range("2001-01-01", periods=5), "lat": -59.5, "lon": -57.5})
    gridded = 0.5 + 0 * ocean.temperature.isel(month=0, depth=0, drop=True).drop_attrs().rename("food")
    with pytest.raises(kg.InputError, match=r"food is on a grid.*before along"):
        ocean.krill.along(track).krill.summary(food=gridded, recruit_age=1, recruit_length=25)


def test_tracks_have_no_mean_year():
    drift = kg.datasets.southern_ocean().krill.along(track("2010-12-01", 90, [-61, -56], [-55, -38]))
    for call in (drift.krill.mean_year, lambda: drift.krill.food_offset(1, food=0.5, **RECRUITS)):
        with pytest.raises(kg.InputError, match="mean year, which a track lacks"):
            call()


def test_one_track_selected_from_several_runs_as_it_does_among_them():
    ocean = kg.datasets.southern_ocean()
    paths = [track("2012-11-01", 90, [-61, end], [-55, -40], name) for name, end in (("a", -55), ("b", -58))]
    both, life = along(ocean, pd.concat(paths)), {"model": "atkinson2006", "food": 0.8, **RECRUITS}
    one = both.sel(trajectory="b")
    np.testing.assert_array_equal(one.krill.grow(**life).length, both.krill.grow(**life).length[..., 1])
    for tracks in (one, both):
        with pytest.raises(kg.InputError, match="before along"):
            kg.apply_delta(tracks, ocean, ocean)
