"""Each message of forcing that advises a call is provoked, its advice is followed, and the number is checked.

A row is: the words of the advice, the call that gets it, the call that follows it, and the right values.
All values are synthetic.
"""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from skies import DAYS, LAT, LIFE, LON, MONTHS, field, hourly, loss, noon, sea
from zarr.storage import MemoryStore

import krillgrid as kg
from krillgrid.quantities import QUANTITIES

VALUES = np.random.default_rng(0).uniform(0.3, 0.9, (24, 2, 2))
RAMP = np.linspace(0.5, 1.6, 12)
BOX = {"a": (-67, -38, -66, -58)}
TRACK = pd.DataFrame({"date": ["2009-01-01", "2009-01-03"], "lat": -60.0, "lon": -45.0})
CASTS = pd.DataFrame(
    {"date": "2001-02-03", "lat": -60, "lon": -50, "depth": [0, 80], "temp": [1.5, 9], "qc": [0, 4]}
)


def named(name, values=VALUES, **attrs):
    return field(values, name=name, **attrs).to_dataset()


def read(source, **keywords):
    ds = kg.open_forcing(source, **keywords)
    return next(ds[name] for name in QUANTITIES if name in ds).values


def bpr(ds, **options):
    return ds.krill.bpr(**LIFE | options).values


def along(dim, labels=None, values=RAMP):
    return xr.Dataset({"sst": (dim, values, {"units": "degC"})}, {} if labels is None else {dim: labels})


def series(time):
    return xr.Dataset({"temperature": ("time", np.full(len(time), 0.5))}, {"time": time})


def with_zeros(name):
    return named(name, np.where(np.arange(24)[:, None, None] < 8, 0, VALUES))


def masked(ds):
    return ds.where(ds[next(iter(ds))] != 0)


def lit(**more):
    return sea().assign(uv=field(0.1, units="W m-2"), **more)


def units_row(name, wrong, stated, right):
    """A message that says how to state the units."""
    ds = lambda: named(name, wrong[0], **({"units": wrong[1]} if wrong[1] else {}))  # noqa: E731
    return f'"{stated}"}}', lambda: read(ds()), lambda: read(ds(), units=stated), lambda: right


HOURS = pd.date_range("2009", "2011", freq="12h", inclusive="left")
IRREGULAR = DAYS[0] + pd.to_timedelta(np.cumsum(np.tile([2, 3, 9], 52)), "D")
SEASONS = pd.date_range("2009", periods=9, freq="QS")
LATE = series(MONTHS + pd.DateOffset(months=1))
STEADY = lambda: bpr(series(MONTHS))  # noqa: E731
KD = field(0.1, name="Kd_490", units="m-1")
NO_SPRING = field(0.15, units="m-1").where(lambda k: k.time.dt.month != 10)
ELSEWHERE = field(0.1, name="extinction", units="m-1").assign_coords(lon=LON + 1)
ICE = field(VALUES, name="sea_ice").where(lambda ice: ice > 0.6)
REGIONAL = sea().krill.regional_mean(BOX)
REPLICATES = pd.DataFrame({"date": "2000-01-01", "chlorophyll": [1.0, 3]})
TWO = pd.concat([TRACK.assign(who="a"), TRACK.assign(who="b", lat=-64.0)])


def staged(**keywords):
    ocean = sea().expand_dims(depth=[0.0, 500]) * xr.DataArray([1, 2], dims="depth")
    return kg.stage_forcing(ocean, MemoryStore(), **keywords) if keywords else ocean


def polygons(crs, **columns):
    """The box of BOX, in the metres of CCAMLR's projection but labelled with any CRS."""
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    frame = geopandas.GeoDataFrame(
        columns, geometry=[shapely.box(-67, -66, -38, -58).segmentize(1)], crs=4326
    )
    return frame.to_crs(6932).set_crs(crs, allow_override=True)


def over(regions, **keywords):
    return named("temperature").krill.regional_mean(regions, **keywords).temperature


SHALLOW = kg.models.get("wiedenmann2008").derive(
    migration=kg.models.Migration(day=((0, 20),) * 12, night=((0, 20),) * 12)
)
RIVALS = (
    sea()
    .rename(lat="y", lon="x")
    .drop_vars(["y", "x"])
    .assign_coords(
        a=("y", LAT, {"units": "degrees_north"}), b=("y", LAT + 1, {"units": "degrees_north"}), lon=("x", LON)
    )
)
FED = sea().assign(food=0.3, chlorophyll=0.4)
ALGAE = xr.Dataset({"chlorophyll": 1.0})


def logged():
    uv = hourly()
    return kg.open_forcing(uv.to_dataset().assign(temperature=xr.full_like(uv, 0.5).drop_attrs()))


def by_region(name, region):
    return xr.DataArray([0.4], {"region": [region]}, name=name)


def flagged():
    flags = field(np.where(VALUES > 0.8, 2, 0), flag_masks=[1, 2], flag_meanings="suspect bad")
    return named("temperature", ancillary_variables="qc").assign(qc=flags)


def unflagged(ds):
    return ds.temperature.where(ds.qc == 0).drop_attrs(deep=False)


def tree():
    return xr.DataTree.from_dict({"a": sea(), "b": sea() + 1})


def mesh(**keywords):
    """Two cells that name areas which are not there."""
    temperature = ("cell", [1.0, 2], {"cell_measures": "area: areacello"})
    ds = xr.Dataset({"temperature": temperature}, {"lat": ("cell", LAT), "lon": ("cell", LON)})
    return ds.krill.regional_mean(BOX, **keywords).temperature


def members():
    """Two members whose dates are a year apart."""
    dates = np.stack([MONTHS[:12], MONTHS[12:]])
    return xr.Dataset({"temperature": (("member", "n"), [RAMP, -RAMP])}, {"time": (("member", "n"), dates)})


def calendars(second):
    first = series(MONTHS).convert_calendar("noleap")
    later = series(MONTHS).convert_calendar(second, align_on="date")
    return series([*first.time.values[:12], *later.time.values[12:]])


OZONE = xr.DataArray([300.0], {"time": pd.to_datetime(["2001-10-15"])})
FIXES = xr.Dataset({"p": ("obs", [-60.0] * 2), "q": ("obs", [-45.0] * 2), "time": ("obs", DAYS[:2])})
PARCELS = pd.DataFrame({"particle_id": 0, "t": [0.0, 86400], "y": -60.0, "x": -45.0})
NORTHERN = sea().assign_coords(lat=[-60.0, -20])
FROZEN = named("temperature", np.where(VALUES > 0.8, -1000, VALUES))
PRODUCTS = field(0.1, units="W m-2").sel(time="2009"), field(0.08, units="W m-2").sel(time="2010")
DAY_ROWS = pd.DataFrame({"day": [1, 2], "when": ["2009-03-01", "2009-03-02"], "temperature": [1.0, 2]})
ATLAS = sea().expand_dims(depth=[0, 300]).groupby("time.month").mean()
IN_CENTIMETRES = along("depth", 10_000 * RAMP)

ADVICE = {
    "depths in centimetres": (
        'attribute to "cm"',
        lambda: read(IN_CENTIMETRES),
        lambda: (
            kg.open_forcing(
                IN_CENTIMETRES.assign_coords(depth=IN_CENTIMETRES.depth.assign_attrs(units="cm"))
            ).depth
        ),
        lambda: 100 * RAMP,
    ),
    "a table as a climate model": (
        "Open files with kg.open_forcing",
        lambda: kg.apply_delta(sea(), series(MONTHS).to_dataframe(), series(MONTHS) + 1),
        lambda: (
            kg.apply_delta(
                sea(), kg.open_forcing(series(MONTHS).to_dataframe()), series(MONTHS) + 1
            ).temperature
        ),
        lambda: 1.5,
    ),
    "a table as an atlas": (
        "open it with kg.open_forcing",
        lambda: sea().krill.add_depth(ATLAS.to_dataframe()),
        lambda: (sea() + 1).krill.add_depth(kg.open_forcing(ATLAS.to_dataframe())).temperature.sel(depth=300),
        lambda: 0.5,
    ),
    "a surface under another name": (
        "kg.open_forcing(..., temperature=...)",
        lambda: named("v", units="degC").krill.add_depth(ATLAS),
        lambda: (
            kg.open_forcing(named("v", units="degC"), temperature="v")
            .krill.add_depth(ATLAS)
            .temperature[:, 0]
        ),
        lambda: VALUES,
    ),
    "regridding to regions": (
        "For regions, use regional_mean",
        lambda: kg.regrid(sea(), like=REGIONAL),
        lambda: sea().krill.regional_mean(BOX).temperature,
        lambda: 0.5,
    ),
    "a grid beside tracks": (
        "before along()",
        lambda: kg.combine_forcing(sea().krill.along(TRACK), named("chlorophyll")),
        lambda: kg.combine_forcing(sea(), named("chlorophyll")).krill.along(TRACK).chlorophyll,
        lambda: VALUES[0, 1, 1],
    ),
    "a second file of something unknown": (
        "Name the variable",
        lambda: read([sea(), named("v", units="mg m-3")]),
        lambda: kg.open_forcing([sea(), named("v", units="mg m-3")], chlorophyll="v").chlorophyll,
        lambda: VALUES,
    ),
    "ozone without a place": (
        "latitude=-62",
        lambda: kg.uv_from_ozone(OZONE),
        lambda: kg.uv_from_ozone(OZONE, latitude=-62.5).round(3),
        lambda: 0.067,
    ),
    "ozone with two places": (
        "Leave latitude out",
        lambda: kg.uv_from_ozone(OZONE.assign_coords(lat=-62.5), latitude=-50),
        lambda: kg.uv_from_ozone(OZONE.assign_coords(lat=-62.5)).round(3),
        lambda: 0.067,
    ),
    "a step between products": (
        "adjust=True",
        lambda: kg.join_uv(*PRODUCTS),
        lambda: kg.join_uv(*PRODUCTS, adjust=True).uv,
        lambda: 0.08,
    ),
    "an unknown variable of a model": (
        "Name the variables with kg.open_forcing",
        lambda: kg.apply_delta(sea(), named("v", 1.0), named("v", 3.0)),
        lambda: (
            kg.apply_delta(
                sea(), *(kg.open_forcing(named("v", t, units="degC"), temperature="v") for t in (1.0, 3.0))
            ).temperature
        ),
        lambda: 2.5,
    ),
    "a region that a model lacks": (
        "with .sel()",
        lambda: kg.apply_delta(REGIONAL.sel(region="a"), *[by_region("temperature", "b")] * 2),
        lambda: (
            kg.apply_delta(
                REGIONAL.sel(region="a"), *(n * by_region("temperature", "b").sel(region="b") for n in (1, 2))
            ).temperature
        ),
        lambda: 0.9,
    ),
    "food of another region": (
        "drop=True",
        lambda: kg.combine_forcing(REGIONAL.sel(region="a"), chlorophyll=by_region("chlorophyll", "b")[0]),
        lambda: (
            kg.combine_forcing(
                REGIONAL.sel(region="a"), chlorophyll=by_region("chlorophyll", "b").sel(region="b", drop=True)
            ).chlorophyll
        ),
        lambda: 0.4,
    ),
    "cells beyond the atlas": (
        "cut_to_box",
        lambda: NORTHERN.krill.add_depth(sea().expand_dims(depth=[0, 300]).groupby("time.month").mean()),
        lambda: NORTHERN.krill.cut_to_box(BOX["a"]).krill.add_depth().temperature.sel(depth=0),
        lambda: 0.5,
    ),
    "unknown names of positions": (
        "latitude=, longitude= and date=",
        lambda: sea().krill.along(FIXES),
        lambda: named("temperature").krill.along(FIXES, latitude="p", longitude="q").temperature,
        lambda: VALUES[0, 1, 1],
    ),
    "Parcels through pandas": (
        'origin="2010-01-01"',
        lambda: sea().krill.along(PARCELS),
        lambda: named("temperature").krill.along(PARCELS, origin="2010-01-01").temperature,
        lambda: VALUES[12, 1, 1],
    ),
    "two groups": ("group='/a'", lambda: read(tree()), lambda: read(tree(), group="/b"), lambda: 1.5),
    "casts in a Dataset": (
        "ds.to_dataframe().reset_index()",
        lambda: kg.read_profiles(CASTS.to_xarray()),
        lambda: kg.read_profiles(CASTS.to_xarray().to_dataframe().reset_index(), good_flags=[0]).temperature,
        lambda: [[1.5]],
    ),
    "days without months": (
        "date=",
        lambda: read(DAY_ROWS),
        lambda: kg.open_forcing(DAY_ROWS, date="when").temperature.sel(time="2009-03-02"),
        lambda: 2,
    ),
    "a mesh without areas": (
        "area=",
        mesh,
        lambda: mesh(area=xr.DataArray([1, 3], dims="cell")),
        lambda: 1.75,
    ),
    "a code for ice": (
        "mask it with .where()",
        lambda: read(FROZEN),
        lambda: np.nanmean(read(FROZEN.where(FROZEN > -1000))),
        lambda: VALUES[VALUES <= 0.8].mean(),
    ),
    "flags in bits": (
        "Mask them with .where()",
        lambda: read(flagged()),
        lambda: np.nanmean(read(unflagged(flagged()))),
        lambda: VALUES[VALUES <= 0.8].mean(),
    ),
    "mixed calendars": (
        ".convert_calendar()",
        lambda: bpr(calendars("360_day")),
        lambda: bpr(calendars("noleap")),
        STEADY,
    ),
    "members on other dates": (
        ".isel()",
        lambda: read(members()),
        lambda: kg.open_forcing(members().isel(member=1)).temperature.sel(time="2010-12"),
        lambda: -1.6,
    ),
    "hours beside uv": (
        "give it to kg.combine_forcing",
        lambda: loss(logged()),
        lambda: loss(
            kg.combine_forcing(logged(), temperature=logged().temperature.resample(time="D").mean())
        ),
        lambda: loss(kg.combine_forcing(sea(), uv=noon())),
    ),
    "other layers": (
        "among models=",
        lambda: bpr(staged(models=SHALLOW)),
        lambda: bpr(staged(models="wiedenmann2008")),
        lambda: bpr(staged()),
    ),
    "a wrong CRS": (
        '.set_crs("EPSG:6932", allow_override=True)',
        lambda: over(polygons(4326, name=["a"])),
        lambda: over(polygons(4326, name=["a"]).set_crs("EPSG:6932", allow_override=True)),
        lambda: over(BOX),
    ),
    "unnamed polygons": (
        "label=",
        lambda: over(polygons(6932, p=["a"], q=["b"])),
        lambda: over(polygons(6932, p=["a"], q=["b"]), label="p"),
        lambda: over(BOX),
    ),
    "two latitudes": (
        ".drop_vars()",
        lambda: RIVALS.krill.regional_mean(BOX),
        lambda: RIVALS.drop_vars("b").krill.regional_mean(BOX).latitude,
        lambda: REGIONAL.latitude,
    ),
    "casts from a grid": (
        "use regional_mean",
        lambda: sea().krill.monthly_layer_means(),
        lambda: sea().krill.regional_mean(BOX).temperature,
        lambda: 0.5,
    ),
    "unfound flags": (
        "flag=",
        lambda: kg.read_profiles(CASTS.rename(columns={"qc": "ok"}), good_flags=[0]),
        lambda: kg.read_profiles(CASTS.rename(columns={"qc": "ok"}), good_flags=[0], flag="ok").temperature,
        lambda: [[1.5]],
    ),
    "food beside a delta": (
        "food='chlorophyll'",
        lambda: kg.apply_delta(FED, ALGAE, 2 * ALGAE),
        lambda: bpr(
            kg.apply_delta(FED.drop_vars("food"), ALGAE, 2 * ALGAE).assign(food=0.3), food="chlorophyll"
        ),
        lambda: bpr(sea(), food=0.8),
    ),
    "a described logarithm": (
        '"log10(mg m-3)"',
        lambda: read(named("chlorophyll", long_name="log chl")),
        lambda: read(named("chlorophyll", long_name="log chl"), units="log10(mg m-3)"),
        lambda: 10**VALUES,
    ),
    "units handed on": (
        '.assign_attrs(units="mm")',
        lambda: bpr(sea(), recruit_length=xr.DataArray(25, attrs={"units": "degC"})),
        lambda: bpr(sea(), recruit_length=xr.DataArray(25).assign_attrs(units="mm")),
        lambda: bpr(sea(), recruit_length=25),
    ),
    "a spike": (
        "average=",
        lambda: bpr(kg.open_forcing(series(DAYS).to_dataframe().assign(temperature=[-7.0] + [0.5] * 729))),
        lambda: bpr(
            kg.open_forcing(
                series(DAYS).to_dataframe().assign(temperature=[-7.0] + [0.5] * 729), average="month"
            )
        ),
        STEADY,
    ),
    "faint chlorophyll": units_row("chl", (VALUES * 1e-6, "mg m-3"), "kg m-3", VALUES),
    "dense chlorophyll": units_row("chl", (VALUES * 1e3, "mg m-3"), "ug m-3", VALUES),
    "negative chlorophyll": units_row("chl", (np.log10(VALUES), "mg m-3"), "log10(mg m-3)", VALUES),
    "faint ice": units_row("icec", (VALUES, "%"), "1", VALUES),
    "no units": units_row("sst", (VALUES, None), "degC", VALUES),
    "unknown units": units_row("sst", (VALUES, "furlong"), "degC", VALUES),
    "uv without units": units_row("uvbed", (VALUES * 200, None), "mW m-2", VALUES / 5),
    "uv converted twice": units_row("uv", (VALUES / 5, "mW m-2"), "W m-2", VALUES / 5),
    "uv not converted": units_row("uv", (VALUES * 200, "W m-2"), "mW m-2", VALUES / 5),
    "kelvin": (
        'attribute to "K"',
        lambda: bpr(sea() + 273.15),
        lambda: bpr((sea() + 273.15).temperature.assign_attrs(units="K").to_dataset()),
        lambda: bpr(sea()),
    ),
    "unknown variable": (
        "temperature='v'",
        lambda: read(named("v", units="degC")),
        lambda: read(named("v", units="degC"), temperature="v"),
        lambda: VALUES,
    ),
    "rivals": (
        "temperature='sst'",
        lambda: read(named("sst", units="degC").assign(tos=9)),
        lambda: read(named("sst", units="degC").assign(tos=9), temperature="sst"),
        lambda: VALUES,
    ),
    "units of what": (
        'units={"temperature": "K"}',
        lambda: read(lit(), units="K"),
        lambda: read(lit(temperature=field(274.15)), units={"temperature": "K"}),
        lambda: 1,
    ),
    "text": (
        ".astype(float)",
        lambda: read(sea().astype(str)),
        lambda: read(sea().astype(str).astype(float)),
        lambda: 0.5,
    ),
    **{
        f"zeros of {name}": (
            f"ds.where(ds.{name} != 0)",
            lambda name=name: read(with_zeros(name)),
            lambda name=name: np.nanmean(read(masked(with_zeros(name)))),
            lambda: VALUES[8:].mean(),
        )
        for name in ("temperature", "chlorophyll")
    },
    "stale range": (
        "delete the attributes valid_range",
        lambda: read(named("temperature", valid_range=[270.0, 300])),
        lambda: read(named("temperature")),
        lambda: VALUES,
    ),
    "open water": (
        "fillna(0)",
        lambda: read(ICE),
        lambda: read(ICE.fillna(0)),
        lambda: VALUES * (VALUES > 0.6),
    ),
    "repeated dates": (
        "drop_duplicates('time')",
        lambda: bpr(series(MONTHS.repeat(2))),
        lambda: bpr(series(MONTHS.repeat(2)).drop_duplicates("time")),
        STEADY,
    ),
    "steps within a day": (
        "resample(time='D').mean()",
        lambda: bpr(series(HOURS)),
        lambda: bpr(series(HOURS).resample(time="D").mean()),
        STEADY,
    ),
    "irregular steps": (
        "resample(time='MS').mean()",
        lambda: bpr(series(IRREGULAR)),
        lambda: bpr(series(IRREGULAR).resample(time="MS").mean()),
        STEADY,
    ),
    "irregular rows": (
        "average='month'",
        lambda: bpr(kg.open_forcing(series(IRREGULAR).to_dataframe())),
        lambda: bpr(kg.open_forcing(series(IRREGULAR).to_dataframe(), average="month")),
        STEADY,
    ),
    "long steps": (
        "resample(time='MS').ffill()",
        lambda: bpr(series(SEASONS)),
        lambda: bpr(series(SEASONS).resample(time="MS").ffill())[:1],
        lambda: STEADY()[:1],
    ),
    "late stamps": (
        "time_stamps='end'",
        lambda: read(LATE),
        lambda: kg.open_forcing(LATE, time_stamps="end").time.dt.month,
        lambda: MONTHS.month,
    ),
    "replicates": (
        'average="day"',
        lambda: read(REPLICATES),
        lambda: read(REPLICATES, average="day"),
        lambda: 2,
    ),
    "average of a grid": (
        "resample(time='MS').mean()",
        lambda: read(series(DAYS), average="month"),
        lambda: bpr(series(DAYS).resample(time="MS").mean()),
        STEADY,
    ),
    "levels without depths": (
        "axes={'lev': ...}",
        lambda: read(along("lev")),
        lambda: kg.open_forcing(along("lev"), axes={"lev": 100 * RAMP}).temperature.sel(depth=50),
        lambda: 0.5,
    ),
    "steps without dates": (
        "axes={'time': ...}",
        lambda: read(along("time")),
        lambda: kg.open_forcing(along("time"), axes={"time": MONTHS[:12]}).temperature.sel(time="2009-12"),
        lambda: 1.6,
    ),
    "cells that look like months": (
        "'step_cell'",
        lambda: read(along("step", range(1, 13))),
        lambda: kg.open_forcing(along("step", range(1, 13)).rename(step="step_cell")).temperature.sel(
            step_cell=12
        ),
        lambda: 1.6,
    ),
    "dated cells": (
        "swap_dims({'station': 'time'})",
        lambda: read(along("station").assign_coords(time=("station", MONTHS[:12]))),
        lambda: kg.open_forcing(
            along("station").assign_coords(time=("station", MONTHS[:12])).swap_dims(station="time")
        ).temperature.sel(time="2009-12"),
        lambda: 1.6,
    ),
    "months for seasons": (
        "dimension 'season'",
        lambda: read(along("month", [1, 4, 7, 10], RAMP[:4])),
        lambda: read(along("season", ["DJF", "MAM", "JJA", "SON"], RAMP[:4])),
        lambda: np.roll(RAMP[:4].repeat(3), -1),
    ),
    "two sources": (
        "temperature=",
        lambda: kg.combine_forcing(sea(), sea() + 1),
        lambda: kg.combine_forcing(sea(), temperature=sea() + 1).temperature,
        lambda: 1.5,
    ),
    "no common period": (
        '.groupby("time.month").mean()',
        lambda: kg.combine_forcing(sea().sel(time="2009"), named("chlorophyll").sel(time="2010")),
        lambda: (
            kg.combine_forcing(
                sea().sel(time="2009"), named("chlorophyll").sel(time="2010").groupby("time.month").mean()
            ).chlorophyll
        ),
        lambda: VALUES[12:],
    ),
    "a grid beside regions": (
        "with regional_mean",
        lambda: kg.combine_forcing(REGIONAL, named("chlorophyll", 0.4)),
        lambda: kg.combine_forcing(REGIONAL, named("chlorophyll", 0.4).krill.regional_mean(BOX)).chlorophyll,
        lambda: 0.4,
    ),
    "other regions": (
        ".assign_coords(region=...)",
        lambda: kg.combine_forcing(REGIONAL, chlorophyll=xr.DataArray([0.4], {"region": ["b"]})),
        lambda: (
            kg.combine_forcing(
                REGIONAL, chlorophyll=xr.DataArray([0.4], {"region": ["b"]}).assign_coords(region=["a"])
            ).chlorophyll
        ),
        lambda: 0.4,
    ),
    "a small region": (
        "partial_cells=True",
        lambda: named("temperature").krill.regional_mean({"a": (-59, -58, -63.9, -63)}),
        lambda: (
            named("temperature")
            .krill.regional_mean({"a": (-59, -58, -63.9, -63)}, partial_cells=True)
            .temperature.squeeze()
        ),
        lambda: VALUES[:, 0, 0],
    ),
    "depth twice": (
        ".isel(depth=0)",
        lambda: sea().expand_dims(depth=[0, 9]).krill.add_depth(),
        lambda: sea().expand_dims(depth=[0, 9]).isel(depth=0).krill.add_depth().temperature.sel(depth=0),
        lambda: 0.5,
    ),
    "depth for regions": (
        "before regional_mean",
        lambda: REGIONAL.krill.add_depth(),
        lambda: sea().krill.add_depth().krill.regional_mean(BOX).temperature.sel(depth=0),
        lambda: 0.5,
    ),
    "a dated climatology": (
        ".groupby('time.month').mean()",
        lambda: sea().krill.add_depth(sea().expand_dims(depth=[0, 300])),
        lambda: (
            (sea() + 1)
            .krill.add_depth(sea().expand_dims(depth=[0, 300]).groupby("time.month").mean())
            .temperature.sel(depth=300)
        ),
        lambda: 0.5,
    ),
    "a track's mean year": (
        "mean_year() before along()",
        lambda: sea().krill.along(TRACK).krill.mean_year(),
        lambda: named("temperature").krill.mean_year().krill.along(TRACK).temperature,
        lambda: VALUES[::12, 1, 1].mean(),
    ),
    "two tracks as one": (
        "trajectory=",
        lambda: sea().krill.along(TWO),
        lambda: sea().krill.along(TWO, trajectory="who").lat[0],
        lambda: [-60, -64],
    ),
    "a track without dates": (
        'origin="2010-11-01"',
        lambda: sea().krill.along(TRACK.assign(date=pd.to_timedelta([0, 2], "D"))),
        lambda: (
            named("temperature")
            .krill.along(TRACK.assign(date=pd.to_timedelta([0, 2], "D")), origin="2010-11-01")
            .temperature
        ),
        lambda: VALUES[22, 1, 1],
    ),
    "periods on two grids": (
        "kg.regrid",
        lambda: kg.apply_delta(sea(), sea(), (sea() + 1).assign_coords(lat=LAT + 0.1)),
        lambda: (
            kg.apply_delta(
                sea(), sea(), kg.regrid((sea() + 1).assign_coords(lat=LAT + 0.1), like=sea())
            ).temperature
        ),
        lambda: 1.5,
    ),
    "flags of casts": (
        "good_flags=[0]",
        lambda: kg.read_profiles(CASTS),
        lambda: kg.read_profiles(CASTS, good_flags=[0]).temperature,
        lambda: [[1.5]],
    ),
    "a daily mean of uv": (
        "Give the hourly values",
        lambda: read(hourly().resample(time="D").mean()),
        lambda: read(hourly()),
        noon,
    ),
    "noon after all": (
        '"time: maximum"',
        lambda: read(noon().assign_attrs(cell_methods="time: mean")),
        lambda: read(noon().assign_attrs(cell_methods="time: maximum")),
        noon,
    ),
    "erythemal after all": (
        'say "erythemal"',
        lambda: read(noon().assign_attrs(long_name="UV-B")),
        lambda: read(noon().assign_attrs(long_name="erythemal UV-B")),
        noon,
    ),
    "k of UV after all": (
        ".drop_attrs().rename('extinction')",
        lambda: loss(lit(), extinction=KD),
        lambda: loss(lit(), extinction=KD.drop_attrs().rename("extinction")),
        lambda: loss(lit(), extinction=0.1),
    ),
    "k missing in spring": (
        "fillna(0.15)",
        lambda: loss(lit(), extinction=NO_SPRING),
        lambda: loss(lit(), extinction=NO_SPRING.fillna(0.15)),
        lambda: loss(lit()),
    ),
    "k on another grid": (
        "combine_forcing",
        lambda: loss(lit(), extinction=ELSEWHERE),
        lambda: loss(kg.combine_forcing(lit(), ELSEWHERE)),
        lambda: loss(lit(), extinction=0.1),
    ),
    "transmission on another grid": (
        "kg.regrid(transmission, like=ozone)",
        lambda: kg.uv_from_ozone(field(300), 7 * ELSEWHERE.drop_attrs()),
        lambda: kg.uv_from_ozone(field(300), kg.regrid(7 * ELSEWHERE.drop_attrs(), like=field(300))),
        lambda: 0.7 * kg.uv_from_ozone(field(300)),
    ),
}


@pytest.mark.filterwarnings("ignore:.*impossible values were left out")
@pytest.mark.filterwarnings("ignore:.season. was read as the months of one year")
@pytest.mark.parametrize(("advice", "provoke", "follow", "right"), ADVICE.values(), ids=ADVICE)
def test_following_the_advice_gives_the_right_number(advice, provoke, follow, right):
    with warnings.catch_warnings():
        warnings.simplefilter("error", kg.KrillgridWarning)
        with pytest.raises((kg.InputError, kg.KrillgridWarning), match=re.escape(advice)):
            provoke()
    got = np.asarray(follow())
    assert np.isfinite(got).all()
    np.testing.assert_allclose(got, right(), rtol=1e-6)
