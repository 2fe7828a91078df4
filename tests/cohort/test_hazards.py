"""Fishing by length, predation by age, and spawners, against plain loops."""

import dask.array
import numpy as np
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL
from numpy.testing import assert_allclose
from synthetic import constant, monthly_forcing

import krillgrid as kg

pytestmark = RAW_CHLOROPHYLL

DS = monthly_forcing(years=5, cells=2)
BY_AGE = xr.DataArray([[3, 30], [1, 0.5], [0.6, 0.7]], {"age": [0, 1, 2.5], "cell": [0, 1]})
BY_AGE.age.attrs["units"] = "years"


@pytest.mark.parametrize("model", ["wiedenmann2008", "tarling2006", "atkinson2006", "fach2002"])
@pytest.mark.parametrize(
    ("selectivity", "share"),
    [
        (None, lambda x: 1),
        (25, lambda x: x >= 25),
        ({38: 1, 20: 0.1, 50: 0.5}, lambda x: np.interp(x, [20, 38, 50], [0.1, 1, 0.5])),
    ],
)
@pytest.mark.parametrize("by_age", [False, True])
def test_changing_hazards_equal_the_plain_loop(model, selectivity, share, by_age):
    options = {
        "model": model,
        "max_age": 4,
        "cohorts": 2000,
        "selectivity": selectivity,
        "natural_mortality": BY_AGE if by_age else 0.8,
        "background_mortality": 0.1,
        "scenarios": kg.scenarios(fishing_mortality=0.7, uv_sensitivity=0.001),
    }
    cube, totals = DS.krill.simulate(**options).squeeze(), DS.krill.summary(**options).squeeze()
    spawners = DS.krill.spawning_biomass_per_recruit({30: 0, 36: 1}, **options).squeeze()
    xr.testing.assert_equal(DS.krill.survival(**options).squeeze(), cube.survival)
    for cell in range(2):
        life, alive, survival, sums = cube.isel(cell=cell), 1.0, [], np.zeros(4)
        for day, (length, mass, damage) in enumerate(
            zip(life.length.values, life.mass.values, life.uv_damage.values, strict=True)
        ):
            m = BY_AGE.values[(day >= 365) + (day >= 2 * 365 + 181), cell] if by_age else 0.8
            f = 0.7 * share(length)
            z = (m + f + 0.1) / 365 + 0.001 * 0.352 * damage
            spawning = (day % 365 >= 348 or day % 365 <= 45) * np.clip((length - 30) / 6, 0, 1) / 63
            dead = alive * -np.expm1(-z)
            sums += mass * np.array([dead * m / 365 / z, dead * f / 365 / z, dead, alive * spawning])
            survival.append(alive)
            alive -= dead
        assert_allclose(life.survival, survival, rtol=1e-9)
        got = [totals.bpr[cell], totals.yield_per_recruit[cell], totals.death_mass[cell], spawners[cell]]
        assert_allclose(got, sums, rtol=1e-9)
        assert_allclose(life.bpr_daily.sum(), sums[0], rtol=1e-9)


def test_mortality_by_age_is_lazy_and_reaches_the_population(no_compute):
    with no_compute():
        lazy = DS.chunk(cell=1).krill.biomass(natural_mortality=BY_AGE.chunk(), max_age=3)
    xr.testing.assert_allclose(lazy.compute(), DS.krill.biomass(natural_mortality=BY_AGE, max_age=3))
    level = xr.DataArray([0.5], {"age_month": [1]})
    assert_allclose(
        DS.krill.biomass(natural_mortality=level, max_age=3).biomass,
        DS.krill.biomass(natural_mortality=0.5, max_age=3).biomass,
    )


def test_the_units_of_age_count():
    in_months = BY_AGE.assign_coords(age=("age", [0, 12, 30], {"units": "months"}))
    xr.testing.assert_equal(*(DS.krill.bpr(natural_mortality=m, max_age=4) for m in (in_months, BY_AGE)))


def test_spawners_are_nan_on_land_and_lazy(no_compute):
    with no_compute():
        got = constant(("cell", [np.nan, 0.5])).chunk().krill.spawning_biomass_per_recruit(35, food=0.5)
    assert got.isnull().values.ravel().tolist() == [True, False]


def test_fishing_for_an_array_of_targets_reads_the_forcing_once():
    reads = []
    data = dask.array.from_array(DS.temperature.values).map_blocks(
        lambda block: reads.append(1) or block, meta=np.empty((0, 0))
    )
    options = {"max_age": 3, "selectivity": {20: 0, 30: 1}}
    target = DS.krill.bpr(**options) * xr.DataArray([0.75, 0.9], {"kept": [0.75, 0.9]})
    found = DS.assign(temperature=DS.temperature.copy(data=data)).krill.fishing_for_bpr(target, **options)
    assert len(reads) == 1
    for place in ({"cohort": 2000, "cell": 1, "kept": 0.75}, {"cohort": 2002, "cell": 0, "kept": 0.9}):
        fished = kg.scenarios(fishing_mortality=found.fishing_mortality.sel(place).item())
        got = DS.krill.bpr(scenarios=fished, **options).sel(cohort=place["cohort"], cell=place["cell"])
        assert_allclose(got, target.sel(place), rtol=1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"selectivity": 0.5}, "a length in mm"),
        ({"selectivity": {30: 0, 40: 100}}, "shares from 0 to 1"),
        ({"selectivity": [30, 40]}, "a dict such as"),
        ({"natural_mortality": xr.DataArray([1, 2], dims="age_month")}, "needs a coordinate 'age_month'"),
        ({"natural_mortality": xr.DataArray([1, 2], {"age_month": [13, 25]})}, "from the recruits' age, 1"),
        ({"natural_mortality": xr.DataArray([1, -2], {"age": [0, 2]})}, "holds -2"),
    ],
)
def test_bad_hazards_are_refused(options, message):
    with pytest.raises(kg.InputError, match=message):
        constant(0.5).krill.bpr(food=0.5, **options)


@pytest.mark.parametrize(
    "labels", [[5, 6, 7], [2, 1, 0], [0, 0.3, 0.7], None, ("age", [1, 2, 3], {"units": "kg"})]
)
def test_ages_that_cannot_be_those_of_a_life_are_separate_runs(labels):
    sweep = xr.DataArray([0.6, 0.8, 1.0], None if labels is None else {"age": labels}, "age")
    with pytest.warns(kg.KrillgridWarning, match="each of its values makes a run of its own"):
        got = constant(0.5).krill.bpr(food=0.5, natural_mortality=sweep)
    assert got.values.ravel().round(3).tolist() == [641.138, 487.267, 361.922]


def test_ages_that_could_be_either_are_those_of_a_life_and_are_warned_of():
    mortality = xr.DataArray([0.6, 0.8, 1.0], {"age": [0, 1, 2]})
    with pytest.warns(kg.KrillgridWarning, match="taken to change with age"):
        got = constant(0.5).krill.survival(natural_mortality=mortality)
    assert got.sel(day=3 * 365 + 1).item() == pytest.approx(np.exp(-2.4))
    mortality.age.attrs["units"] = "years"
    xr.testing.assert_equal(constant(0.5).krill.survival(natural_mortality=mortality), got)
