"""Values from a separate calculation, to the digits that it gave."""

import numpy as np
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL
from numpy.testing import assert_allclose
from synthetic import constant

import krillgrid as kg
from krillgrid.datasets.samples import wiedenmann_figure


@pytest.mark.parametrize(
    ("temperature", "food", "length", "age", "expected"),
    [
        (0.5, 0.5, 2, 0, [22, 19.9889, 412.8044, 124.9054]),
        (2, 0.3, 22, 1, [17, 49.2804, 811.0318, 381.5214]),
        (-1.5, 5, 2, 0, [51, 7.0386, 128.986, 23.1435]),
    ],
)
def test_constant_forcing(temperature, food, length, age, expected):
    runs = kg.scenarios(fishing_mortality=[0, 0.5])
    cube = constant(temperature).krill.simulate(
        food=food, recruit_length=length, recruit_age=age, scenarios=runs
    )
    lengths = cube.length.sel(cohort=0, scenario="baseline")
    got = [lengths.day[lengths != length][0], lengths.sel(day=365), *cube.bpr.sel(cohort=0)]
    assert [round(value.item(), 4) for value in got] == expected


def test_wet_mass():
    assert kg.models.mass_law("superba")([5, 22, 50]).round(4).tolist() == [0.9012, 71.1633, 975.1128]
    assert kg.models.mass_law("macrura")([12, 20]).round(4).tolist() == [11.9804, 89.3751]


@pytest.mark.parametrize(
    ("region", "last", "expected", "correlation"),
    [
        ("antarctic_peninsula", 1999, [115.1, 169.2, 204.3], 0.68),
        ("south_georgia", 2000, [320.7, 340.2, 360.8], 0.72),
    ],
)
def test_the_sample(region, last, expected, correlation):
    bpr = kg.datasets.scotia_sea().krill.bpr().sel(region=region, scenario="baseline").dropna("cohort")
    assert bpr.cohort.values.tolist() == list(range(1970, last + 1))
    assert_allclose([bpr.min(), bpr.mean(), bpr.max()], expected, rtol=0.01)
    published = wiedenmann_figure("fig4_bpr")[region].dropna()
    assert np.corrcoef(bpr, published)[0, 1] == pytest.approx(correlation, abs=0.03)


def test_the_sample_has_the_published_annual_temperatures():
    met = kg.datasets.scotia_sea().krill.habitat_temperature(max_age=xr.DataArray([1, 2], dims="region"))
    published = wiedenmann_figure("fig2_temperature")[["antarctic_peninsula_age0", "south_georgia"]]
    assert_allclose(met.mean("day").squeeze(), published, atol=1e-12)


@RAW_CHLOROPHYLL
def test_the_samples_defaults_are_for_one_model():
    ds = kg.datasets.scotia_sea()
    derived = kg.models.get("wiedenmann2008").derive(tau=0.5)
    xr.testing.assert_equal(ds.krill.bpr(model=derived), ds.krill.bpr())
    bare = ds.drop_vars(["food", "recruit_age", "recruit_length"])
    xr.testing.assert_equal(ds.krill.bpr(model="atkinson2006"), bare.krill.bpr(model="atkinson2006"))


def test_the_gridded_sample_gives_a_map_with_land():
    ds = kg.datasets.southern_ocean()
    bpr = ds.krill.bpr(food=0.5)
    assert bpr.dims == ("cohort", "scenario", "lat", "lon")
    assert (bpr.squeeze().notnull() == ds.temperature.notnull().any("depth").all("month")).all()
