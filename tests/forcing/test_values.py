"""The value of every variable that an operation on forcing gives, worked out by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import krillgrid as kg
from krillgrid.chunks import memory
from krillgrid.errors import InputError, silenced

YEAR = pd.date_range("2001-01-01", "2001-12-31")
ONES = {
    "temperature": 1.0,
    "chlorophyll": 1.0,
    "uv": 0.1,
    "sea_ice": 0.2,
    "ice_algae": 3.0,
    "animal_food": 4.0,
}


def eight_day_steps():
    """Return a synthetic record, and its monthly means from a table with a row for every day."""
    steps = pd.Series(np.random.default_rng(0).uniform(0, 3, 46), YEAR[::8])
    days = steps.reindex(pd.date_range(YEAR[0], periods=368), method="ffill")
    return steps.rename_axis("time").to_xarray(), days.groupby(days.index.month).mean().to_numpy()


@pytest.mark.parametrize("lazy", [None, 25, -1])
def test_steps_count_by_their_days_in_each_month(lazy):
    steps, means = eight_day_steps()
    model = xr.Dataset({"temperature": steps.chunk(time=lazy) if lazy else steps})
    zero = xr.Dataset({"temperature": 0.0})
    np.testing.assert_allclose(kg.apply_delta(zero, zero, model).temperature, means)
    np.testing.assert_allclose(model.krill.mean_year().temperature, means)


def test_a_step_takes_the_change_of_its_middle_day():
    zero = xr.Dataset({"temperature": 0.0})
    observed = xr.Dataset({"temperature": 0 * eight_day_steps()[0]})
    future = xr.Dataset({"temperature": ("month", np.arange(1.0, 13))}, {"month": range(1, 13)})
    expected = (YEAR[::8] + pd.Timedelta(days=4)).month
    np.testing.assert_array_equal(kg.apply_delta(observed, zero, future).temperature, expected)


def test_negative_chlorophyll_counts_as_zero_in_means_as_it_does_in_a_run():
    time = pd.date_range("2001", periods=24, freq="MS")
    model = xr.Dataset({"chlorophyll": ("time", np.repeat([-0.01, 0.5], 12))}, {"time": time})
    one = xr.Dataset({"chlorophyll": 1.0})
    np.testing.assert_allclose(model.krill.mean_year().chlorophyll, 0.25)
    np.testing.assert_allclose(kg.apply_delta(one, one, model).chlorophyll, 0.25)


def test_every_quantity_through_every_operation():
    shares = xr.DataArray([[1.0, 2], [3, 4]], {"lat": [-70.0, -50], "lon": [0.0, 20]})
    time = pd.date_range("2001", periods=24, freq="MS")
    ds = xr.Dataset({name: value * shares for name, value in ONES.items()}).expand_dims(time=time)
    south, north = np.diff(np.sin(np.radians([-80, -60, -40])))
    box = {"a": (-10, 30, -80, -40)}
    means = ds.krill.regional_mean(box)
    np.testing.assert_allclose(means.latitude, (-70 * south - 50 * north) / (south + north))
    past, future = (xr.Dataset({name: f * value for name, value in ONES.items()}) for f in (1, 1.5))
    track = pd.DataFrame({"date": ["2001-01-01", "2001-01-02"], "lat": -50, "lon": 20})
    results = [
        (means, (1.5 * south + 3.5 * north) / (south + north)),
        (ds.krill.cut_to_box((10, 30, -80, -60)), 2),
        (ds.krill.mean_year().isel(lat=1, lon=0), 3),
        (ds.krill.along(track), 4),
        (kg.regrid(ds, like=xr.Dataset(coords={"lat": [-72.0, -68], "lon": [10.0, 10.5]})).isel(lon=1), 2),
        (kg.combine_forcing(**{name: ds[name] for name in ONES}).isel(lat=1, lon=0), 3),
        (kg.open_forcing(ds).isel(lat=0, lon=1), 2),
        (kg.apply_delta(ds, past, future).isel(lat=0, lon=0), 1.5),
    ]
    for result, share in results:
        for name, value in ONES.items():
            np.testing.assert_allclose(result[name], share * value, err_msg=name)


def test_the_flags_and_coordinates_of_tracks():
    time = pd.date_range("2001", periods=24, freq="MS")
    values = np.arange(24.0)[:, None, None] / 10 + np.zeros((2, 2))
    values[0] = np.nan
    ds = xr.Dataset(
        {"temperature": (("time", "lat", "lon"), values)}, {"time": time, "lat": [-62, -60], "lon": [0, 2]}
    )
    rows = {"track": list("aabb"), "date": ["2001-01-31", "2001-02-02"] * 2}
    with silenced():
        drift = ds.krill.along(pd.DataFrame({**rows, "lat": [-62, -60, -60, -60], "lon": [0, 1, 1, 4]}))
    np.testing.assert_allclose(drift.temperature.T, [[1.2, 0.1, 0.1], [1.2, 0.1, np.nan]])
    np.testing.assert_allclose(drift.lat.T, [[-62, -61, -60], [-60, -60, np.nan]])
    np.testing.assert_allclose(drift.lon.T, [[0, 0.5, 1], [1, 2.5, np.nan]])
    assert drift.temperature_gap.T.values.tolist() == [[1, 0, 0], [1, 0, 3]]
    assert drift.track_days.values.tolist() == [3, 2]
    assert drift.track_end.values.tolist() == ["last position", "outside the grid"]
    assert (drift.track_start == np.datetime64("2001-01-31")).all()


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_casts_and_their_monthly_means(zone):
    rows = {"cast": list("aabb"), "date": ["2001-02-03"] * 2 + ["2001-02-20"] * 2, "depth": [0, 100, 0, 50]}
    places = {"lat": [-60, -60, -63, -63], "lon": [-50, -50, -51, -51]}
    casts = kg.read_profiles(pd.DataFrame({**rows, **places, "temperature": [0, 2, 1, 2]}))
    assert casts.temperature.values.tolist() == [[0, 2], [1, 2]]
    assert casts.depth.values.tolist() == [[0, 100], [0, 50]]
    assert [casts[name].values.tolist() for name in ("lat", "lon", "cast")] == [
        [-60, -63],
        [-50, -51],
        ["a", "b"],
    ]
    assert casts.time.dt.day.values.tolist() == [3, 20]
    casts = casts.assign_coords(time=("profile", pd.DatetimeIndex(casts.time.values).tz_localize(zone)))
    with silenced():
        means = casts.transpose().krill.monthly_layer_means("antarctic_peninsula", max_depth=100)
    np.testing.assert_allclose(means.temperature[1, :, 0], [1, 1.5])
    assert means.profile_count[1, :, 0].values.tolist() == [2, 1]
    assert means.profile_count.sum() == 3
    assert (means.latitude.item(), means.depth.values.tolist()) == (-61.5, [25, 75])


def thousand_tracks(mistyped):
    dates = np.array(["2010-12-01", "2011-02-28"] * 1000, "M8[s]")
    dates[3] = mistyped
    return pd.DataFrame({"trajectory": np.repeat(range(1000), 2), "date": dates, "lat": -61, "lon": -55})


@pytest.mark.parametrize(("year", "limit"), [(9011, "200 years"), (2101, "1.0 GB of free memory")])
def test_a_mistyped_year_is_refused_by_name(year, limit, monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 10**9)
    with pytest.raises(InputError, match=f"{limit}. Track 1, .* to {year}-02-28"):
        kg.datasets.southern_ocean().krill.along(thousand_tracks(f"{year}-02-28"))


def test_too_large_a_delta_is_refused_and_the_cure_works(monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 10**9)
    ocean, past = xr.Dataset({"temperature": ("cell", np.ones(10**6))}), xr.Dataset({"temperature": 0.0})
    future = xr.Dataset({"temperature": ("member", np.linspace(0, 1, 100))})
    with pytest.raises(InputError, match=r"2\.4 GB, and the limit is the 1\.0 GB.*chunk"):
        kg.apply_delta(ocean, past, future)
    assert kg.apply_delta(ocean.chunk(), past, future).temperature.isel(cell=0, member=-1) == 2


def test_running_out_of_memory_names_the_cure():
    with pytest.raises(InputError, match="Chunk it"), memory.within_memory(1, "This", "Chunk it."):
        raise MemoryError
