"""Every public operation on forcing gives the same numbers by every route.

A new operation needs a row in OPERATIONS, and a test here fails without it.
"""

import functools
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import krillgrid as kg

pytestmark = pytest.mark.filterwarnings("ignore::krillgrid.KrillgridWarning")

LIFE = {"recruit_age": 1, "recruit_length": 22, "max_age": 3}
BOX = (-58, -50, -63, -57)
REGIONS = {"west": (-58, -54, -63, -57), "east": (-54, -50, -63, -57)}
FIT = SimpleNamespace(model=kg.models.get("seasonal-fitted"), draws=xr.Dataset({"thermal": ("draw", [0, 1])}))
TRACK = pd.DataFrame({"date": ["2000-12-01", "2001-03-15"], "lat": [-62, -58], "lon": [-55, -51]})
SETUP = {"based_on": "48.1-2021", "last_age": 3}
HAULS = xr.Dataset(
    {"count": (("haul", "length"), np.random.default_rng(0).poisson(9, (3, 30)))},
    {
        "length": np.arange(20, 50),
        "date": ("haul", pd.to_datetime(["2001-12-31", "2002-01-15", "2003-01-15"])),
    },
)


@functools.cache
def ocean(repeats=False):
    """Four synthetic years with land, a shelf and gaps. With `repeats`, every year is the same."""
    rng, years = np.random.default_rng(3), 1 if repeats else 4

    def field(low, high, *levels):
        values = np.concatenate([rng.uniform(low, high, (12 * years, *levels, 3, 4))] * (4 // years))
        values[..., 0, 0] = np.nan
        return ("time", *["depth"] * len(levels), "lat", "lon"), values

    ds = xr.Dataset(
        {
            "temperature": (*field(-1, 3, 4), {"units": "degC"}),
            "chlorophyll": (*field(0.2, 0.6), {"units": "mg m-3"}),
            "uv": (*field(0.01, 0.1), {"units": "W m-2"}),
        },
        {
            "time": pd.date_range("2000", periods=48, freq="MS"),
            "depth": ("depth", [0.0, 60, 150, 400], {"units": "m"}),
            "lat": [-62.0, -60, -58],
            "lon": [-57.0, -55, -53, -51],
        },
    )
    ds.temperature[:, 3, 1, 1] = np.nan
    ds.chlorophyll[6::12, 0] = np.nan
    if repeats:
        # Monthly UV is held at the ends of a record, and a climatology has no ends.
        ds.uv[:] = ds.uv[0]
    else:
        ds.chlorophyll[12:14] = np.nan
        ds.temperature[20, :, 2] = np.nan
    return ds


def without_a_shelf():
    return ocean().assign(
        temperature=ocean().temperature.fillna(ocean().temperature.isel(depth=2, drop=True))
    )


def then_run(change):
    """An operation that gives forcing, followed by a run on that."""
    return lambda ds, options: change(ds).krill.summary(**options)


def method(name, *arguments, **keywords):
    return lambda ds, options: getattr(ds.krill, name)(*arguments, **options, **keywords)


def by_region(operation):
    return lambda ds, options: operation(ds.krill.regional_mean(REGIONS), options)


def under_uv(name, *arguments):
    def operation(ds, options):
        warming = options["scenarios"].warming.values if "scenarios" in options else 0
        runs = kg.scenarios(warming=warming, uv_sensitivity=0.001)
        return getattr(ds.krill, name)(*arguments, **options | {"scenarios": runs})

    return operation


def warmer(options):
    """One degree more than the scenarios, so that there is a change to measure."""
    return kg.scenarios(warming=1 + (options["scenarios"].warming.values if "scenarios" in options else 0))


def warmed(ds):
    model = ocean(repeats=True)[["temperature"]].isel(depth=0, drop=True)
    return kg.apply_delta(ds, model, model + xr.DataArray(np.arange(48) / 48, dims="time"))


def surface(ds):
    return ds.drop_dims("depth").assign(temperature=(ds.chlorophyll.dims, 5 * ds.chlorophyll.data - 1))


def five_years(ds):
    """A projection needs more years than a life, so the last is repeated."""
    if "time" not in ds.dims:
        return ds
    return ds.isel(time=[*range(48), *range(36, 48)]).assign_coords(
        time=pd.date_range("2000", periods=60, freq="MS")
    )


def west(ds):
    return ds.krill.regional_mean({"west": REGIONS["west"]})


OPERATIONS = {
    **{name: method(name) for name in ("bpr", "summary", "grow", "survival", "simulate", "biomass")},
    **{name: method(name) for name in ("habitat_temperature", "uv_damage", "temperature_regression")},
    **{name: under_uv(name) for name in ("uv_loss", "seasonal_mortality")},
    "relative_survival": under_uv("relative_survival", 2001),
    "population_by_length": method("population_by_length", "2002-02-01", bins=10, spread=2),
    "compare_models": method("compare_models", ["wiedenmann2008", "tarling2006"]),
    "screen": lambda ds, options: ds.krill.summary(model="seasonal-fitted", **options).krill.screen(),
    "bpr_change": lambda ds, options: ds.krill.bpr_change(
        models=FIT, **options | {"scenarios": warmer(options)}
    ),
    "bpr_by_fishing": method("bpr_by_fishing", [0, 0.5]),
    "fishing_for_bpr": by_region(method("fishing_for_bpr", 100)),
    "spawning_biomass_per_recruit": method("spawning_biomass_per_recruit", 30),
    "warming_food_surface": method("warming_food_surface", [0, 1], [0, 0.5]),
    "food_offset": by_region(method("food_offset", 0.5)),
    "calibrate_food": lambda ds, options: west(ds).krill.calibrate_food(**options | {"max_age": 1.25}),
    "transported_recruits": lambda ds, options: ds.krill.regional_mean(REGIONS).krill.transported_recruits(
        "west", "east", **options | {"recruit_age": xr.DataArray([1, 2], {"region": list(REGIONS)})}
    ),
    "growth_rate": lambda ds, options: ds.krill.growth_rate(35, **without(options, *LIFE)),
    "growth_potential": lambda ds, options: ds.krill.growth_potential(**without(options, *LIFE)),
    "project_stock": lambda ds, options: five_years(west(ds)).krill.project_stock(
        SETUP, gammas=[0, 0.1], runs=5, seed=1, first_year=2002, years=1, **without(options, *LIFE, "cohorts")
    ),
    "score": lambda ds, options: west(ds).krill.score(HAULS, **without(options, "cohorts")).skill,
    "regional_mean": by_region(method("summary")),
    "cut_to_box": then_run(lambda ds: ds.krill.cut_to_box((-56, -50, -63, -59))),
    "mean_year": then_run(lambda ds: ds.krill.mean_year()),
    "add_depth": then_run(lambda ds: surface(ds).krill.add_depth()),
    "along": lambda ds, options: ds.krill.along(TRACK).krill.summary(
        food_gaps="pause", **without(options, "max_age", "cohorts")
    ),
    "regrid": then_run(
        lambda ds: kg.regrid(ds, like=xr.Dataset(coords={"lat": [-61.0, -59], "lon": [-56.0, -52]}))
    ),
    "apply_delta": then_run(warmed),
    "combine_forcing": then_run(lambda ds: kg.combine_forcing(temperature=ds, chlorophyll=ds)),
    "uv_from_ozone": lambda ds, options: under_uv("uv_loss")(
        ds.assign(
            uv=kg.uv_from_ozone((500 * ds.chlorophyll + 50).drop_attrs(deep=False).rename("toz")).variable
        ).krill.mean_year(),
        options,
    ),
    "open_forcing": then_run(lambda ds: kg.open_forcing(ds, box=BOX)),
    "check": lambda ds, options: xr.DataArray(np.array(ds.krill.check(**options).cohorts), dims="fits"),
}
# These take tables of observations, or results, in place of forcing; or they repeat `score`.
NOT_ON_FORCING = {
    "plot", "monthly_layer_means", "score_growth", "score_driver", "fit_to_hauls", "conversion_factors",
    "biomass_by_length", "compare_hauls", "scale_to_catch",
}  # fmt: skip


def without(options, *names):
    return {name: value for name, value in options.items() if name not in names}


@functools.cache
def in_memory(name, repeats=False, **options):
    return OPERATIONS[name](ocean(repeats), LIFE | options)


def assert_same(got, expected):
    """The values agree on the same labels, in any order of dimensions."""
    got, expected = (
        each if isinstance(each, xr.Dataset) else each.to_dataset(name="x") for each in (got, expected)
    )
    got = got.compute()
    if "cell" in got.dims:
        got = got.unstack("cell")
    assert set(got.data_vars) == set(expected.data_vars)
    assert any(variable.notnull().any() for variable in expected.values())
    for name, variable in expected.items():
        own = got[name].sel({dim: variable[dim] for dim in ("lat", "lon") if dim in variable.dims})
        own = own.transpose(*variable.dims)
        if variable.dtype.kind in "fiu":
            np.testing.assert_allclose(own, variable, rtol=1e-8, atol=1e-12, err_msg=name)
        else:
            np.testing.assert_array_equal(own, variable, err_msg=name)


@pytest.fixture(scope="module")
def routes(tmp_path_factory):
    folder, ds = tmp_path_factory.mktemp("routes"), ocean()
    kg.save(ds, folder / "saved.zarr")
    kg.save(ds, folder / "saved.nc")
    with xr.open_dataset(folder / "saved.nc", cache=False) as in_a_file:
        yield {
            "chunked": ds.chunk(time=31, depth=3, lat=2),
            "staged": kg.stage_forcing(ds, folder / "staged.zarr"),
            "staged without a shelf": kg.stage_forcing(without_a_shelf(), folder / "deep.zarr"),
            "saved and reopened": kg.open_result(folder / "saved.zarr"),
            "in a file without dask": in_a_file,
            "stacked": ds.stack(cell=["lat", "lon"]),
            "transposed": ds.transpose("lon", "depth", "lat", "time").isel(lat=slice(None, None, -1)),
            "in a time zone": ds.assign_coords(time=ds.indexes["time"].tz_localize("UTC")),
        }


FORMS = ["chunked", "staged", "saved and reopened", "in a file without dask", "stacked", "transposed"]
FORMS += ["in a time zone"]
AVERAGES_CELLS = {
    "regional_mean", "regrid", "fishing_for_bpr", "food_offset", "transported_recruits", "score",
    "project_stock", "calibrate_food",
}  # fmt: skip
# Where an operation cannot take a route, it must say so.
REFUSED = {
    ("bpr_change", "draws"): "Leave parameters= out",
    ("score", "scenarios"): "one run for each region",
    ("score", "draws"): "one run for each region",
    ("bpr_by_fishing", "scenarios"): "at most one scenario",
    ("warming_food_surface", "scenarios"): "at most one scenario",
    ("food_offset", "scenarios"): "at most one scenario",
    ("calibrate_food", "scenarios"): "one scenario at a time",
}


def expecting(name, route):
    refusal = REFUSED.get((name, route))
    return nullcontext() if refusal is None else pytest.raises(kg.InputError, match=refusal)


def test_every_method_has_a_row():
    methods = {name for name in dir(xr.Dataset().krill) if not name.startswith("_")}
    assert methods - NOT_ON_FORCING <= set(OPERATIONS)


@pytest.mark.parametrize("route", FORMS)
@pytest.mark.parametrize("name", OPERATIONS)
def test_the_form_of_the_forcing(routes, name, route):
    if route != "staged" or name not in AVERAGES_CELLS:
        assert_same(OPERATIONS[name](routes[route], LIFE), in_memory(name))
        return
    # The mean of layers is not the layer of mean profiles where a shelf cuts some short. That is warned of.
    with pytest.warns(kg.KrillgridWarning, match="staged"):
        got = OPERATIONS[name](routes["staged without a shelf"], LIFE)
    assert_same(got, OPERATIONS[name](without_a_shelf(), LIFE))


@pytest.mark.parametrize("name", OPERATIONS)
def test_a_result_saved_and_reopened(tmp_path, name):
    kg.save(in_memory(name), tmp_path / "result.zarr")
    xr.testing.assert_identical(kg.open_result(tmp_path / "result.zarr").compute(), in_memory(name))


@pytest.mark.parametrize("name", OPERATIONS)
def test_a_climatology_equals_the_record_that_repeats_it(name):
    climatology = (
        ocean(repeats=True).isel(time=slice(12)).rename(time="month").assign_coords(month=range(1, 13))
    )
    # The record has no year before 2000 in which transported recruits could grow.
    years = {"cohorts": (2001, 2002) if name == "transported_recruits" else (2000, 2001, 2002)}
    if name in ("warming_food_surface", "food_offset", "calibrate_food", "growth_rate"):
        years = {}
    with expecting(name, "climatology"):
        got, expected = OPERATIONS[name](climatology, LIFE | years), in_memory(name, True, **years)
        if name == "growth_rate":
            expected = expected.isel(time=slice(12)).rename(time="month")
        assert_same(got, expected)


@pytest.mark.parametrize("name", OPERATIONS)
def test_one_of_several_scenarios(name):
    with expecting(name, "scenarios"):
        got = OPERATIONS[name](ocean().chunk(lon=2), LIFE | {"scenarios": kg.scenarios(warming=[1, 0])})
        assert_same(got.isel(scenario=[1], missing_dims="ignore"), in_memory(name))


@pytest.mark.parametrize("name", OPERATIONS)
def test_one_of_several_draws(name):
    default = kg.models.get("wiedenmann2008")
    draws = {"max_length": xr.DataArray([40, default.max_length], dims="draw")}
    with expecting(name, "draws"):
        got = OPERATIONS[name](ocean().chunk(lon=2), LIFE | {"parameters": draws})
        assert_same(got.isel(draw=1, missing_dims="ignore"), in_memory(name))


@pytest.mark.parametrize("gaps", ["fill", "pause"])
@pytest.mark.parametrize("route", ["chunked", "staged", "saved as Zarr", "saved as netCDF", "transposed"])
def test_forcing_along_tracks(tmp_path, route, gaps):
    drift = ocean().krill.along(TRACK)
    if route.startswith("saved"):
        path = tmp_path / ("drift.zarr" if route.endswith("Zarr") else "drift.nc")
        kg.save(drift, path)
        routed = kg.open_forcing(path)
    elif route == "staged":
        routed = kg.stage_forcing(drift, tmp_path / "staged.zarr")
    else:
        routed = drift.chunk(time=40) if route == "chunked" else drift.transpose()
    options = {**without(LIFE, "max_age"), "food_gaps": gaps, "scenarios": kg.scenarios(uv_sensitivity=0.001)}
    with routed:
        assert_same(routed.krill.simulate(**options), drift.krill.simulate(**options))
