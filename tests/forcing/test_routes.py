"""Every operation on forcing gives the same numbers, with stacked cells and with dates in a time zone."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from oceans import sea

import krillgrid as kg
from krillgrid.errors import silenced

BOX = (-59, -53.5, -64, -60)
TRACK = pd.DataFrame({"date": ["2003-02-01", "2003-04-01"], "lat": [-63, -61], "lon": [-58, -52]})
OTHER = xr.DataArray(
    np.random.default_rng(1).uniform(0.2, 1, (3, 4)),
    {"lat": [-63.4, -62, -60.6], "lon": [-59.0, -56.5, -54, -51.5]},
    name="chlorophyll",
)
MODEL = OTHER.to_dataset(name="temperature")


def as_food(ds):
    return ds.temperature.isel(depth=1, drop=True).assign_attrs(units="mg m-3")


OPERATIONS = {
    "open_forcing": lambda ds: kg.open_forcing(ds).temperature,
    "box": lambda ds: kg.open_forcing(ds, box=BOX).temperature,
    "run": lambda ds: ds.krill.bpr(food=0.5, max_age=2),
    "run on its own food": lambda ds: ds.krill.bpr(food=as_food(ds), max_age=2),
    "check": lambda ds: xr.DataArray(len(str(ds.krill.check(food=0.5, max_age=2))) > 0),
    "regional_mean": lambda ds: ds.krill.regional_mean({"a": BOX}).temperature,
    "partial cells": lambda ds: ds.temperature.krill.regional_mean({"a": BOX}, partial_cells=True),
    "cut_to_box": lambda ds: ds.krill.cut_to_box(BOX).temperature,
    "add_depth": lambda ds: ds.isel(depth=0).krill.add_depth().temperature,
    "mean_year": lambda ds: ds.krill.mean_year().temperature,
    "along": lambda ds: ds.krill.along(TRACK).temperature,
    "regrid from": lambda ds: kg.regrid(ds, like=OTHER).temperature,
    "regrid to": lambda ds: kg.regrid(OTHER, like=ds),
    "delta on": lambda ds: kg.apply_delta(ds, MODEL, MODEL * 2).temperature,
    "delta of": lambda ds: kg.apply_delta(MODEL, ds, ds * 2).temperature,
    "delta on itself": lambda ds: kg.apply_delta(ds, ds, ds * 2).temperature,
    "combine to": lambda ds: kg.combine_forcing(ds, chlorophyll=OTHER).chlorophyll,
    "combine from": lambda ds: kg.combine_forcing(MODEL, chlorophyll=as_food(ds)).chlorophyll,
    "combine alike": lambda ds: kg.combine_forcing(ds, chlorophyll=as_food(ds)).chlorophyll,
}


def stacked(ds):
    return ds.stack(point=("lon", "lat")).dropna("point", how="all")


ROUTES = {
    "stacked": stacked,
    "zoned": lambda ds: ds.assign_coords(time=ds.indexes["time"].tz_localize("Pacific/Auckland")),
}


def assert_same_by_route(operation, route, ds):
    with silenced(), ROUTES[route](ds) as held:
        expected, got = (OPERATIONS[operation](each).compute() for each in (ds, held))
    if "point" in got.dims:
        expected = expected.sel(lat=got["lat"].variable, lon=got["lon"].variable)
    if route == "zoned" and "time" in got.dims:
        assert got.indexes["time"].tz_localize(None).equals(expected.indexes["time"])
    assert np.isfinite(expected).any()
    np.testing.assert_allclose(got.transpose(*expected.dims), expected, rtol=1e-6)


@pytest.fixture
def ocean():
    ds = sea()
    ds.temperature[..., 0, 1] = np.nan
    return ds


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("operation", OPERATIONS)
def test_stacked_cells_and_time_zones(operation, route, ocean):
    assert_same_by_route(operation, route, ocean)
