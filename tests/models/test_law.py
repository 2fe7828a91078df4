"""Laws of one's own."""

import functools
import json
import math
import operator
import subprocess
import sys
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import plain_loop as plain
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL
from numpy.testing import assert_allclose
from synthetic import constant, monthly_forcing

import krillgrid as kg
from krillgrid.models import Law, parameter

BASE = kg.models.get("atkinson2006")
RUNS = kg.scenarios(warming=[0, 1], food_change=-0.3, fishing_mortality=0.2, uv_sensitivity=[0, 0.001])


@dataclass(frozen=True, kw_only=True)
class Atkinson(Law):
    inputs = ("temperature", "food")
    a: float = parameter(-0.066, "mm day-1")

    @staticmethod
    def step(krill, env, p):
        x, t, food = krill.length, env.temperature, env.food
        rate = p.a + 0.002 * x - 0.000061 * x**2 + 0.385 * food / (0.328 + food) + 0.0078 * t - 0.0101 * t**2
        krill.length += rate


class Interpreted(Atkinson):
    compiled = False


def law_of(step, **declared):
    return BASE.derive(growth=type("Mine", (Law,), {"step": staticmethod(step), **declared})())


@pytest.mark.parametrize("law", [Atkinson, Interpreted])
@RAW_CHLOROPHYLL
def test_atkinsons_rate_as_a_law_equals_the_built_in(law):
    ds = monthly_forcing(years=4, depth=True, gaps=0.1)
    ds["chlorophyll"] = ds.chlorophyll.where((ds.cell != 1) | (ds.time.dt.month != 6))
    ds["sea_ice"] = ds.uv * 6
    options = {"scenarios": RUNS, "max_age": 2, "ice_threshold": 0.8, "cohorts": 2001}
    ours = BASE.derive(growth=law(), fitted=BASE.fitted)
    for method in ("simulate", "summary"):
        got, expected = (getattr(ds.krill, method)(model=model, **options) for model in (ours, BASE))
        xr.testing.assert_allclose(got, expected, rtol=1e-9, atol=0)


@kg.models.equation
def saturation(food):
    return food / (0.3 + food)


@dataclass(frozen=True, kw_only=True)
class Budget(Law):
    """Invented."""

    inputs = ("temperature", "food", "ice_algae", "day_length")
    state = {"carbon": ("mg", "carbon mass")}
    gives_mass = True
    intake: float = parameter(0.04, "mg0.25 day-1", above=0)

    @staticmethod
    def start(krill, env, p):
        krill.carbon = 0.1 * krill.mass

    @staticmethod
    def step(krill, env, p):
        gain = p.intake * krill.carbon**0.75 * env.day_length * saturation(env.food + env.ice_algae)
        loss = 0.008 * kg.models.power(krill.carbon, 0.8) * math.exp(0.07 * env.temperature)
        krill.carbon = max(krill.carbon + gain - loss, 1e-3)
        krill.mass = krill.carbon / 0.1
        krill.length = (krill.mass / 0.00385) ** (1 / 3.2)


def test_state_and_mass_are_those_of_the_step_in_plain_python():
    got = (
        constant(1.0)
        .krill.simulate(
            model=BASE.derive(growth=Budget()), food=0.8, latitude=-60, recruit_length=20, days=500
        )
        .squeeze()
    )
    krill, rows = SimpleNamespace(length=20.0, mass=plain.wet_mass(20.0)), []
    Budget.start(krill, None, Budget())
    for day in range(500):
        rows.append([krill.length, krill.mass, krill.carbon])
        env = SimpleNamespace(
            temperature=1.0, food=0.8, ice_algae=0, day_length=plain.daylight(day % 365 + 1, -60)
        )
        Budget.step(krill, env, Budget())
    assert_allclose(np.transpose([got.length, got.mass, got.carbon]), rows, rtol=1e-9)
    assert_allclose(got.bpr, plain.deaths([row[1] for row in rows], 0.9125)[1].sum(), rtol=1e-9)
    assert got.carbon.attrs == {"units": "mg", "long_name": "carbon mass"}


def test_any_chunking_gives_the_same_bits():
    ds, model = monthly_forcing(years=3, cells=70, gaps=0.03), BASE.derive(growth=Budget())
    options = {"model": model, "max_age": 1, "scenarios": RUNS}
    xr.testing.assert_identical(
        ds.chunk(cell=9, time=7).krill.simulate(**options).compute(), ds.krill.simulate(**options)
    )


def test_every_input_reaches_the_law():
    def step(krill, env, p):
        krill.sun, krill.ice, krill.doy, krill.years, krill.prey = (
            env.uv,
            env.sea_ice,
            env.day_of_year,
            env.age,
            env.animal_food,
        )
        krill.weight = krill.mass
        krill.length += 0.1

    state = dict.fromkeys(["sun", "ice", "doy", "years", "prey", "weight"], ("1", "seen"))
    model = law_of(step, inputs=("uv", "sea_ice", "day_of_year", "age", "animal_food"), state=state)
    ds = xr.Dataset({"uv": 0.05, "sea_ice": 0.4, "animal_food": 7.0})
    got = ds.krill.grow(
        model=model, start="12-30", days=4, recruit_age=0.3, scenarios=kg.scenarios(uv_change=[0, 1])
    )
    assert_allclose(got.sun[0, -1], [0.05, 0.1])
    got = got.isel(cohort=0, scenario=0)
    assert_allclose([got.ice, got.prey, got.doy], [[0, 0.4, 0.4, 0.4], [0, 7, 7, 7], [0, 364, 365, 1]])
    assert_allclose(got.years[1:], 0.3 + np.arange(3) / 365)
    assert_allclose(got.weight[1:], got.mass[:-1])


def test_powers_and_logarithms_keep_their_meaning_at_the_edges():
    def step(krill, env, p):
        x, y = env.temperature, p.y
        krill.power = -1.0 if math.isnan(x**y) else min(x**y, 1e99)
        krill.log = -1.0 if math.isnan(math.log(x)) else max(np.log(x), -1e99)
        krill.exp = min(np.exp(400 * x), 1e99)

    kind = type(
        "Edges",
        (Law,),
        {
            "step": staticmethod(step),
            "inputs": ("temperature",),
            "__annotations__": {"y": float},
            "y": 1.0,
            "state": dict.fromkeys(["power", "log", "exp"], ("1", "")),
        },
    )
    x, y = (
        xr.DataArray([-2.5, -1, 0, 1e-9, 1, 3.7], dims="case"),
        xr.DataArray([-3, -0.5, 0, 0.3, 2, 3], dims="draw"),
    )
    model = BASE.derive(growth=dataclass(frozen=True, kw_only=True)(kind)())
    got = (
        constant(x)
        .krill.grow(model=model, days=2, parameters={"y": y})[["power", "log", "exp"]]
        .isel(cohort=0, day=1, scenario=0)
    )
    with np.errstate(all="ignore"):
        assert_allclose(got.power, (x**y).fillna(-1).clip(max=1e99), rtol=1e-12)
        assert_allclose(got.log[:, 0], np.log(x).fillna(-1).clip(-1e99), rtol=1e-12)
        assert_allclose(got.exp[:, 0], np.exp(400 * x).clip(max=1e99), rtol=1e-12, atol=1e-300)


def unmarked(x):
    return x


def calls_python(krill, env, p):
    krill.length = unmarked(krill.length)


def reads_undeclared(krill, env, p):
    krill.length += env.food


def sets_undeclared(krill, env, p):
    krill.lenght = 3.0


def returns(krill, env, p):
    return krill.length + 1


def gives_nan(krill, env, p):
    krill.length += math.sqrt(3.5 - krill.length)


def goes_negative(krill, env, p):
    krill.length -= 5


TABLE = np.array([0.1, 0.2, 0.3])


def reads_past_a_table(krill, env, p):
    krill.length += TABLE[int(krill.length)]


def raises(krill, env, p):
    if krill.length > 3:
        raise ValueError("too long")
    krill.length += 1


@pytest.mark.parametrize(
    ("step", "compiled", "message"),
    [
        (calls_python, True, r"cannot be compiled.*'unmarked'.*line \d+ of .*test_law.py"),
        (reads_undeclared, True, r"'food' is not declared.*env has temperature"),
        (sets_undeclared, True, r"'lenght' is not declared"),
        (returns, True, "returns a value"),
        (gives_nan, True, r"gave NaN \(length = nan\) on day 3, from length = 3.7\d+, temperature = 0.5"),
        (goes_negative, True, r"negative.*length = -3\) on day 1"),
        (reads_past_a_table, True, r"raised IndexError.* on day 5"),
        (raises, True, r"raised ValueError\('too long'\) on day 3"),
        (raises, False, r"raised ValueError\('too long'\) on day 3"),
        (sets_undeclared, False, r"'lenght' is not declared"),
    ],
)
def test_a_faulty_law_is_named_with_its_fault(step, compiled, message):
    with pytest.raises(kg.InputError, match=f"The law Mine .*{message}") as error:
        constant(0.5).krill.bpr(model=law_of(step, inputs=("temperature",), compiled=compiled))
    assert len(str(error.value)) < 700


def final_length(model, days=10, **options):
    return constant(0.5).krill.summary(model=model, days=days, **options).final_length.item()


def test_whole_powers_other_bases_and_a_parents_step():
    def step(krill, env, p):
        Atkinson.step(krill, env, p)
        krill.length += 10 ** -int(env.temperature + 2) + math.log(env.food, 10) / 100

    compiled, plain_python = (
        BASE.derive(growth=type("Child", (Atkinson,), {"step": staticmethod(step), "compiled": flag})())
        for flag in (True, False)
    )
    assert final_length(compiled, food=2) == pytest.approx(final_length(plain_python, food=2), rel=1e-12)


def test_laws_that_differ_inside_an_object_are_two_laws():
    def by(function):
        def step(krill, env, p):
            krill.length += function(env.temperature)

        return law_of(step, inputs=("temperature",), compiled=False)

    slow, fast = (by(functools.partial(operator.mul, rate)) for rate in (0.2, 0.4))
    assert [final_length(slow), final_length(fast)] == pytest.approx([3, 4])
    assert slow.describe() != fast.describe()


def test_slips_with_mass_get_a_warning():
    def weighs(krill, env, p):
        krill.mass += 1

    with pytest.warns(kg.KrillgridWarning, match="add gives_mass = True"):
        final_length(law_of(weighs))
    with pytest.warns(kg.KrillgridWarning, match="never sets krill.mass"):
        final_length(law_of(Atkinson.start, gives_mass=True))
    with pytest.warns(kg.KrillgridWarning, match="well past its max_length"):
        final_length(BASE.derive(growth=Budget(intake=0.08)), 2000, food=3, latitude=-60)


def test_missing_uv_spoils_only_the_scenarios_that_read_it():
    ds = constant(0.5, uv=("cell", [0.1, np.nan]))
    got = ds.krill.bpr(
        model="bahlburg2021", food=1, latitude=-60, scenarios=kg.scenarios(uv_sensitivity=[0, 1e-3])
    )
    assert got[0].isnull().values.tolist() == [[False, False], [False, True]]


def test_land_is_no_fault_of_the_law():
    got = constant(("cell", [np.nan, 1.0])).krill.bpr(model=BASE.derive(growth=Atkinson()), food=0.5)
    assert got.isnull().values.ravel().tolist() == [True, False]


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"inputs": "temperature"}, "in a tuple"),
        ({"inputs": ("chlorophyll",)}, "Did you mean 'food'"),
        ({"state": {"carbon": "mg"}}, "Write it as"),
        ({"state": {"bpr": ("mg", "mine")}}, "a name that results use"),
        ({"rate": parameter(1.0)}, "needs @dataclass"),
        ({"start": lambda self, krill, env, p: None}, "without self"),
    ],
)
def test_faulty_declarations_are_refused(declared, message):
    with pytest.raises(kg.InputError, match=message):
        constant(0.5).krill.bpr(model=law_of(goes_negative, **declared))


def test_a_field_that_no_run_would_read_is_refused():
    @dataclass(frozen=True, kw_only=True)
    class WithIce(kg.models.DailyGrowth):
        ice_effect: float = 0.5

    with pytest.raises(kg.InputError, match=r"adds ice_effect.*subclass kg\.models\.Law"):
        BASE.derive(growth=WithIce(rate=BASE.growth.rate))


@RAW_CHLOROPHYLL
def test_another_kind_of_law_drops_what_belonged_to_the_old_one():
    paper, ds = kg.models.get("wiedenmann2008"), kg.datasets.scotia_sea()
    for growth in (Atkinson(), BASE.growth):
        model = paper.derive(growth=growth).derive(tau=0.5)
        assert (model.fitted, model.references) == (None, "")
        assert_allclose(ds.krill.bpr(model=model), ds.krill.bpr(model=BASE), rtol=1e-9)
    assert paper.derive(growth=Atkinson(), a=-0.05, references="mine").growth.a == -0.05
    assert paper.derive(growth=kg.models.get("tarling2006").growth).based_on == ""
    same_kind = paper.derive(growth=paper.growth.derive(a=7))
    assert (same_kind.based_on, same_kind.fitted) == ("wiedenmann2008", paper.fitted)


def test_a_model_prints_as_a_table():
    lines = [line.split() for line in str(BASE.derive(growth=Atkinson())).splitlines()]
    assert ["a", "-0.066", "mm", "day-1"] in lines
    assert ["natural_mortality", "0.9125", "year-1"] in lines
    assert all(
        len(line) <= 100 for name in kg.models.names() for line in str(kg.models.get(name)).splitlines()
    )


CELL = """
import xarray as xr, krillgrid as kg
RATE = {rate}

@kg.models.equation
def rate(temperature):
    return RATE * temperature

class Mine(kg.models.Law):
    inputs = ("temperature",)

    @staticmethod
    def step(krill, env, p):
        krill.length += rate(env.temperature)

def run():
    sea = xr.Dataset({{"temperature": ("cell", [1.0, 2.0])}}).chunk(cell=1)
    return sea.krill.summary(model=kg.models.get("atkinson2006").derive(growth=Mine()), days=100)
"""


def notebook(rate):
    names = {"__name__": "__main__"}
    exec(CELL.format(rate=rate), names)
    return names


def test_an_edited_law_is_compiled_again_and_is_another_run(tmp_path):
    cell = notebook(0.1)
    before = cell["run"]()
    kg.save(before, tmp_path / "a.zarr")
    kg.save(notebook(0.1)["run"](), tmp_path / "a.zarr", resume=True)
    cell["RATE"] = 0.2
    after = cell["run"]()
    assert_allclose(after.final_length.squeeze(), [22, 42])
    assert after.bpr.data.name != before.bpr.data.name
    assert (
        json.loads(after.model_parameters)["growth"]["code"]
        != json.loads(before.model_parameters)["growth"]["code"]
    )
    with pytest.raises((kg.InputError, FileExistsError), match="differ"):
        kg.save(after, tmp_path / "a.zarr", resume=True)
    # A result that was built before the edit is still that of the old code.
    assert_allclose(before.final_length.squeeze(), [12, 22])


def test_a_law_from_a_notebook_runs_on_other_processes_under_the_same_name():
    on_a_cluster = """
import distributed
with distributed.Client(n_workers=1, host="127.0.0.1", dashboard_address=None):
    print(run().bpr.data.name, *run().final_length.values.round(9).ravel())
"""
    done = subprocess.run(
        [sys.executable, "-c", CELL.format(rate=0.1) + on_a_cluster],
        capture_output=True,
        text=True,
        check=True,
        timeout=300,
    )
    assert done.stdout.split() == [notebook(0.1)["run"]().bpr.data.name, "12.0", "22.0"]
