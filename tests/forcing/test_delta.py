import numpy as np
import pandas as pd
import pytest
import xarray as xr
from oceans import EAST, NORTH, sea

import krillgrid as kg
from krillgrid.forcing.delta import apply_delta
from krillgrid.forcing.grid.regridding import regrid


def observed():
    ds = sea()
    surface = ds.temperature.isel(depth=0, drop=True).drop_attrs(deep=False)
    return ds.assign(chlorophyll=surface / 2, sea_ice=surface / 3)


def climate(year, seed=0):
    """A synthetic model with its own names, units, calendar, levels and grid."""
    random = np.random.default_rng(seed)
    coords = {
        "time": xr.date_range(f"{year}-01-01", periods=24, freq="MS", calendar="360_day", use_cftime=True),
        "lev": ("lev", [10.0, 100, 300], {"units": "m", "positive": "down"}),
        "lat": ("lat", [-66.0, -62, -58], NORTH),
        "lon": ("lon", [295.0, 305, 315], EAST),
    }
    flat = ("time", "lat", "lon")
    variables = {
        "thetao": (tuple(coords), random.uniform(274, 276, (24, 3, 3, 3)), {"units": "K"}),
        "chlos": (flat, random.uniform(2e-7, 9e-7, (24, 3, 3)), {"units": "kg m-3"}),
        "siconc": (flat, random.uniform(0, 100, (24, 3, 3)), {"units": "%"}),
    }
    return xr.Dataset(variables, coords)


@pytest.mark.parametrize("lazy", [(), ("ocean",), ("model",), ("ocean", "model")])
def test_against_a_plain_loop(lazy, no_compute):
    ocean, past, future = observed(), climate(1990), climate(2080, seed=1)
    given = [ocean.chunk(time=17, lon=2) if "ocean" in lazy else ocean]
    given += [ds.chunk(time=17, lev=2, lat=2) if "model" in lazy else ds for ds in (past, future)]
    with no_compute():
        result = apply_delta(*given)
    assert (result.temperature.chunks is not None) == bool(lazy)
    assert result.temperature.dims == ocean.temperature.dims
    result = result.compute()
    for step in range(36):
        # Every observed cell lies within the model's middle one.
        before, after = (
            ds.isel(time=[step % 12, step % 12 + 12], lat=1, lon=1).mean("time") for ds in (past, future)
        )
        now, ours = ocean.isel(time=step), result.isel(time=step)
        shift = np.interp(ocean.depth, past.lev, after.thetao - before.thetao)[:, None, None]
        np.testing.assert_allclose(ours.temperature, np.maximum(now.temperature + shift, -2), atol=1e-9)
        np.testing.assert_allclose(ours.chlorophyll, now.chlorophyll * (after.chlos / before.chlos).item())
        ice = np.clip(now.sea_ice + (after.siconc - before.siconc).item() / 100, 0, 1)
        np.testing.assert_allclose(ours.sea_ice, ice, atol=1e-9)


def test_no_change_changes_nothing_and_a_uniform_one_equals_a_scenario():
    ocean, past = observed(), climate(1990)
    ocean["temperature"][0, 0, 0, 0] = -2.3
    xr.testing.assert_equal(apply_delta(ocean, past, past), ocean)
    future = past.copy(data={"thetao": past.thetao + 1.5, "chlos": past.chlos * 0.7, "siconc": past.siconc})
    ours = apply_delta(ocean, past=past, future=future).krill.bpr(max_age=1)
    theirs = ocean.krill.bpr(max_age=1, scenarios=kg.scenarios(warming=1.5, food_change=-0.3))
    np.testing.assert_allclose(ours, theirs, rtol=1e-9)


def test_limits():
    ocean = xr.Dataset({"temperature": -1.0, "chlorophyll": 0.5})
    past = xr.Dataset({"temperature": 3.0, "chlorophyll": ("member", [0, 1e-3, 5, np.nan])})
    with pytest.warns(kg.KrillgridWarning, match="no chlorophyll in some cells"):
        result = apply_delta(ocean, past, xr.Dataset({"temperature": 0.0, "chlorophyll": 0.1}))
    assert result.temperature.item() == -2
    np.testing.assert_allclose(result.chlorophyll, [0.5, 5, 0.05, np.nan])


def test_members_and_experiments_carry_through_and_the_floor_continues():
    past = climate(1990)[["thetao"]]
    past["thetao"][:, 2] = np.nan
    past = past + xr.DataArray([0, 5], {"member": ["r1", "r2"]})
    future = past + xr.DataArray([1, 3], {"experiment": ["ssp126", "ssp585"]})
    past = past.expand_dims(experiment=["historical"]).sel(member=["r2", "r1"])
    past.thetao.attrs["units"] = future.thetao.attrs["units"] = "K"
    ocean = observed().groupby("time.month").mean()
    result = apply_delta(ocean, past, future)
    np.testing.assert_allclose((result - ocean).temperature.sel(experiment="ssp585"), 3)
    xr.testing.assert_equal(result.chlorophyll, ocean.chlorophyll)
    assert result.krill.bpr(max_age=1).dims == ("cohort", "scenario", "lat", "lon", "member", "experiment")


def test_a_surface_model_moves_every_level_and_regions_match_by_name():
    ocean = kg.datasets.scotia_sea()[["temperature"]]
    past = xr.Dataset({"temperature": ("region", [0.0, 0])}, {"region": ocean.region.values[::-1]})
    with pytest.warns(kg.KrillgridWarning, match="every level"):
        result = apply_delta(ocean, past, past + xr.DataArray([2, 1], dims="region"))
    np.testing.assert_allclose((result - ocean).temperature.mean(["time", "depth"]), [1, 2], rtol=1e-5)
    with pytest.raises(kg.InputError, match="regional_mean"):
        apply_delta(ocean, climate(1990), climate(2080))


def test_a_constant_ocean_gains_the_models_seasons():
    month = xr.DataArray(np.arange(12.0), {"month": np.arange(1, 13)}, name="temperature")
    result = apply_delta(xr.Dataset({"temperature": 1.0}), 0 * month, month / 10)
    np.testing.assert_allclose(result.temperature.sel(month=[1, 12]), [1, 2.1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds.isel(lon=[0, 1]), "different grids"),
        (lambda ds: ds.assign_coords(lat=ds.lat + 1), "different grids"),
        (lambda ds: ds.isel(lev=[0, 1]), "different depths"),
        (lambda ds: ds.isel(time=slice(10)), r"months \[11, 12\]"),
        (lambda ds: ds.drop_vars("chlos"), "past has chlorophyll"),
        (lambda ds: "future.nc", "open_forcing"),
    ],
)
def test_bad_periods(change, message):
    with pytest.raises(kg.InputError, match=message):
        apply_delta(observed(), climate(1990), change(climate(2080)))


def test_regrid_takes_means_by_area_and_stays_lazy(no_compute):
    values = np.random.default_rng(0).random((3, 4, 8))
    values[:, 0, 0] = np.nan
    coords = {"time": pd.date_range("2000", periods=3), "latitude": [-63.5, -62.5, -61.5, -60.5]}
    fine = xr.DataArray(values, {**coords, "longitude": np.arange(176.5, 184)}, attrs={"units": "m"})
    like = xr.Dataset(coords={"lat": [-63.0, -61], "lon": [177.0, 179, -179, -177]})
    with no_compute():
        result = regrid(fine.chunk(longitude=3), like=like)
    weights = np.cos(np.radians(fine.latitude)) * fine.notnull()
    sums = [part.coarsen(latitude=2, longitude=2).sum() for part in (fine * weights, weights)]
    np.testing.assert_allclose(result, sums[0] / sums[1])
    assert (result.dims, result.name, result.attrs) == (("time", "lat", "lon"), None, {"units": "m"})
    assert result.indexes["lon"].equals(like.indexes["lon"])
    both = regrid(xr.Dataset({"a": fine, "b": fine[0].drop_vars("time"), "c": 2}), like)
    np.testing.assert_allclose(both.b, result[0])
    assert both.c == 2
    with pytest.raises(kg.InputError, match="regional_mean"):
        regrid(fine, kg.datasets.scotia_sea())


def test_a_real_curvilinear_model(reference_data):
    with kg.open_forcing(reference_data / "layouts/tos_Omon_CESM2*") as model:
        ocean = kg.datasets.southern_ocean().sel(month=[1])
        moved = regrid(model.temperature, like=ocean).squeeze()
        source = model.temperature.squeeze().compute()
        for lat, lon in ((-51.5, 10.5), (-61.5, 178.5), (-55.5, -121.5), (-65.5, -31.5)):
            cell = moved.sel(lat=lat, lon=lon, method="nearest")
            inside = (abs(source.lat - cell.lat) < 1) & (abs((source.lon - cell.lon + 180) % 360 - 180) < 1)
            assert float(cell) == pytest.approx(source.where(inside).mean().item(), abs=0.1)
        warmer = apply_delta(ocean.isel(depth=0), model, model.assign(temperature=model.temperature + 2))
        with pytest.warns(kg.KrillgridWarning, match="in some cells"):
            change = (warmer.temperature - ocean.temperature[:, 0]).compute()
        assert change.count() > 0.95 * ocean.temperature[0, 0].count()
        np.testing.assert_allclose([change.min(), change.max()], 2, rtol=1e-5)


def test_one_region_takes_its_own_change_and_its_own_food():
    both = kg.datasets.scotia_sea()[["temperature"]].isel(depth=0, drop=True)
    warmer = both.assign(temperature=both.temperature + xr.DataArray([1, 2], dims="region"))
    one = both.isel(region=1)
    np.testing.assert_allclose((apply_delta(one, both, warmer) - one).temperature, 2, rtol=1e-5)
    with pytest.raises(kg.InputError, match="region='elsewhere', which the climate model lacks"):
        apply_delta(one.assign_coords(region="elsewhere"), both, warmer)
    food = xr.DataArray([0.3, 2.0], {"region": both.region.values})
    assert kg.combine_forcing(one, chlorophyll=food[1]).chlorophyll == 2
    with pytest.warns(kg.KrillgridWarning, match="that of the region 'antarctic_peninsula'"):
        kg.combine_forcing(one, chlorophyll=food[0])
