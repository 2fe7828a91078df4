"""Every variable of each study, against plain arithmetic on runs that other tests tie to the plain loop."""

import numpy as np
import plain_loop as plain
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from synthetic import constant, monthly_forcing

import krillgrid as kg

LIFE = {"food": 0.3, "recruit_age": 1, "recruit_length": 22, "max_age": 3}


def assert_every_variable(result, expected, rtol=1e-8):
    assert set(result.data_vars) == set(expected)
    for name, values in expected.items():
        if result[name].dtype.kind in "OU":
            assert result[name].values.ravel().tolist() == values, name
        else:
            assert_allclose(result[name].values.ravel(), np.ravel(values), rtol=rtol, err_msg=name)


def bpr(ds, **factors):
    return ds.krill.bpr(scenarios=kg.scenarios(**factors), **LIFE).item()


def test_temperature_regression():
    by_year = np.array([0.1, 1.4, -0.6, 0.9, 2.0, -1.1, 0.4, 1.7])
    ds = monthly_forcing(cells=1).isel(cell=0).assign(temperature=("time", np.repeat(by_year, 12)))
    points = ds.krill.bpr(**LIFE).values.ravel()
    means = np.array([by_year[:-1], (by_year[:-1] + by_year[1:]) / 2])
    fits = [stats.linregress(x, points) for x in means]
    slope, error = np.array([[fit.slope, fit.stderr] for fit in fits]).T
    margin = stats.t.ppf(0.975, points.size - 2) * error
    r_squared = [fit.rvalue**2 for fit in fits]
    expected = {
        "slope": slope,
        "slope_lower": slope - margin,
        "slope_upper": slope + margin,
        "intercept": [fit.intercept for fit in fits],
        "p_value": [fit.pvalue for fit in fits],
        "r_squared": r_squared,
        "best_window": np.argmax(r_squared) + 1,
        "temperature": means.T,
        "bpr": points,
    }
    assert_every_variable(ds.krill.temperature_regression(**LIFE), expected)


def test_uv_loss():
    ds = constant(1.0, uv=0.05).assign_coords(lat=-62.0)
    harmed, spared = bpr(ds, uv_sensitivity=0.002), bpr(ds)
    expected = {"bpr": harmed, "bpr_without_uv": spared, "loss": spared - harmed}
    got = ds.krill.uv_loss(scenarios=kg.scenarios(uv_sensitivity=0.002), **LIFE)
    assert_every_variable(got, {**expected, "loss_share": 1 - harmed / spared})


def test_relative_survival():
    mortality = xr.DataArray([0.5, 0.8], {"cohort": [2000, 2001]})
    got = constant(1.0).krill.relative_survival(2000, cohorts=2001, natural_mortality=mortality, max_age=2)
    assert_allclose(got.values.ravel(), np.exp(-0.3 * np.arange(730) / 365))


def test_seasonal_mortality_of_each_age():
    runs = kg.scenarios(uv_sensitivity=0.001)
    got = xr.Dataset({"uv": 0.05}).krill.seasonal_mortality(
        latitude=-62, background_mortality=0.1, scenarios=runs, cohorts=[2000, 2001], max_age=2
    )
    hazard = 0.1 / 365 + 0.001 * 0.352 * plain.damage(np.full(730, 0.05), np.arange(730) % 365 + 1, -62)
    winter = got.by_age.sel(year=2001, season="winter", age=[0, 1]).values.ravel()
    assert_allclose(winter, [hazard[90:273].sum(), hazard[455:638].sum()], rtol=1e-9)


def test_warming_food_surface():
    sea = constant(1.0)
    runs = np.array([[bpr(sea, warming=t, food_change=f) for f in (-0.5, 0.2)] for t in (0.5, 1)])
    got = sea.krill.warming_food_surface([0.5, 1], [-0.5, 0.2], **LIFE)
    assert_every_variable(got, {"bpr": runs, "change": runs / bpr(sea) - 1})


def test_fishing():
    sea = constant(1.0)
    mass = sea.krill.grow(**LIFE).mass.values.ravel()
    hazard = (0.9125 + 0.4) / 365
    deaths = (np.exp(-hazard * np.arange(mass.size)) * -np.expm1(-hazard) * mass).sum()
    expected = {"bpr": deaths * 0.9125 / 1.3125, "yield_per_recruit": deaths * 0.4 / 1.3125}
    assert_every_variable(sea.krill.bpr_by_fishing(0.4, **LIFE), {**expected, "death_mass": deaths})
    found = sea.krill.fishing_for_bpr(expected["bpr"], **LIFE)
    assert_every_variable(found, {"fishing_mortality": 0.4, "reason": [""]})


def test_two_species():
    names = ["richerson2018-superba", "richerson2018-macrura-2"]
    own = [constant(1.0).krill.summary(model=name, food=0.5) for name in names]
    first, second = (each.bpr.item() for each in own)
    expected = {name: [each[name].item() for each in own] for name in own[0].data_vars}
    expected["total"] = [np.nan, first + second]
    expected["share"] = [np.nan, second / (first + second)]
    expected["first_share"] = [np.nan, first / (first + second)]
    assert_every_variable(constant(1.0).krill.compare_models(names, food=0.5), expected)


@pytest.fixture(scope="module")
def living():
    """The number, length and mass of each cohort on each day of a record of five years."""
    ds = monthly_forcing(years=6, cells=1).isel(cell=0)
    cube = ds.krill.simulate(**LIFE).squeeze("scenario")
    table = np.zeros((3, 5, 6 * 365))
    for index in range(5):
        life = cube.isel(cohort=index)
        table[:, index, 365 * index : 365 * (index + 2)] = [1000 * life.survival, life.length, life.mass]
    return ds.isel(time=slice(60)), table[..., : 5 * 365]


def test_biomass(living):
    ds, (number, _, mass) = living
    daily = (number * mass).sum(axis=0)[365:]
    annual = daily.reshape(4, 365).mean(axis=1)
    expected = {"biomass": daily, "annual_mean": annual, "anomaly": annual / annual.mean() - 1}
    assert_every_variable(ds.krill.biomass(**LIFE), expected)


def test_population_by_length(living):
    ds, table = living
    number, length, mass = table[:, 1:3, 2 * 365 + 9]
    # The younger cohort is shorter than the first edge, and the older lies in the first bin.
    edges = [round(length.mean()), 70, 80]
    got = ds.krill.population_by_length("2002-01-10", bins=edges, **LIFE)
    older, younger = number * mass
    expected = {"abundance": [number[0], 0], "biomass": [older, 0], "biomass_outside": younger}
    assert_every_variable(got, {**expected, "biomass_share": [older / (older + younger), 0]})
