"""A compiled law gives what its Python gives, or is refused."""

import math
import random
import sys
from dataclasses import dataclass
from types import ModuleType

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import krillgrid as kg
from krillgrid.kernels.law.compiler import entries_of
from krillgrid.models.law import code_of


def law_of(step, compiled=True, **fields):
    declared = {"inputs": ("temperature",), "step": staticmethod(step), "compiled": compiled}
    kind = type(
        "Mine", (kg.models.Law,), {**declared, "__annotations__": dict.fromkeys(fields, float), **fields}
    )
    return dataclass(frozen=True, kw_only=True)(kind)()


def lengths(law, temperature=(0.0, 1.0, 3.0), **options):
    sea = (
        temperature
        if isinstance(temperature, xr.Dataset)
        else xr.Dataset({"temperature": ("cell", list(temperature))})
    )
    options = {"days": 100, "recruit_length": 30, "recruit_age": 1, **options}
    return sea.krill.summary(
        model=kg.models.get("atkinson2006").derive(growth=law), **options
    ).final_length.values.ravel()


def counts_by_a_power(krill, env, p):
    for _ in range(int(2**p.n)):
        krill.length += 0.1 / 2**p.n
    krill.length += 0.001 * (math.floor(math.log(2**p.n, 2)) + int(100**0.5))


def compares_a_power(krill, env, p):
    krill.length += 0.1 if 2**p.n >= 8 and 5**p.n == 125 else 0.0


def clips_and_chooses(krill, env, p):
    krill.length += np.clip(0.03 * env.temperature, 0, 0.05) + np.clip(-0.01, a_min=0.001, a_max=None)
    krill.length += np.where(env.temperature > 0, 0.05, 0.01)


def indexes_a_choice(krill, env, p):
    krill.length += np.where(env.temperature > 0, 0.05, 0.01)[()]


def sets_on_every_branch_taken(krill, env, p):
    if env.temperature > 1:
        gain = 0.05
    elif env.temperature > -5:
        gain = 0.02
    krill.length += gain


def reads_its_class(krill, env, p):
    krill.length += Constants.rate


class Constants(kg.models.Law):
    rate = 0.02


def catches(krill, env, p):
    try:
        gain = 0.05 * math.sqrt(env.temperature - 1)
    except Exception:
        gain = 0.0
    krill.length += min(0.2, gain)


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        (counts_by_a_power, [41.3] * 3),
        (compares_a_power, [40] * 3),
        (clips_and_chooses, [31.1, 38.1, 40.1]),
        (indexes_a_choice, [31, 35, 35]),
        (sets_on_every_branch_taken, [32, 32, 35]),
        (reads_its_class, [32] * 3),
        (catches, [30, 30, 30 + 5 * math.sqrt(2)]),
    ],
)
def test_the_law_gives_what_its_python_gives(step, expected):
    law = law_of(step, n=3)
    assert_allclose(lengths(law), expected, rtol=1e-12)
    assert entries_of(code_of(law)).is_compiled == (step is not catches)


def leaves_unset(krill, env, p):
    if env.temperature != 1:
        gain = 0.05
    krill.length += gain


def overflows(krill, env, p):
    count = 1
    for _ in range(30 if env.temperature == 1 else 3):
        count *= 10
    krill.length += 0.1 if count > 10**18 else 0.0


def divides_by_zero(krill, env, p):
    share = env.temperature / abs(env.temperature)
    krill.length += 0.1 if share > 0 else 0.05 if share < 0 else 0.0


def hides_a_root(krill, env, p):
    gain = math.sqrt(2 - env.temperature)
    krill.length += 0.1 if gain > 0.5 else 0.0


def has_an_inner_function(krill, env, p):
    def tenth(power):
        return 10**-power

    krill.length += tenth(1 if env.temperature > 2 else 0) / 10


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (leaves_unset, "UnboundLocalError.*gain"),
        (overflows, "whole numbers overflow"),
        (divides_by_zero, "ZeroDivisionError.*as plain Python.*temperature = 0"),
        (hides_a_root, "ValueError.*as plain Python.*temperature = 3"),
        (has_an_inner_function, "length = 30 when compiled, but 30.01 as plain Python.*compiled = False"),
    ],
)
def test_a_difference_stops_the_run(step, message):
    for _ in range(2):
        with pytest.raises(kg.InputError, match=f"The law Mine .*{message}"):
            lengths(law_of(step), [-1, 0, 1, 3])


def test_later_runs_are_compared_where_they_go_further():
    def step(krill, env, p):
        krill.length += 0.1 if math.log(p.top - env.temperature) > 0 else 0.0

    law = law_of(step, top=5)
    assert_allclose(lengths(law), 40)
    time = xr.date_range("2000", periods=120, freq="MS")
    one_hot_month = xr.Dataset({"temperature": (("time", "cell"), np.ones((120, 90)))}, {"time": time})
    one_hot_month["temperature"][73, 77] = 4.5
    for options in (
        {"temperature": one_hot_month, "scenarios": kg.scenarios(warming=[0, 1])},
        {"temperature": [3.0], "parameters": {"top": xr.DataArray([5, 2, 6], dims="draw")}},
    ):
        with pytest.raises(kg.InputError, match=r"ValueError.*as plain Python"):
            lengths(law, **options)


def test_an_overflow_to_the_right_limit_and_single_precision_are_no_differences():
    table = np.array([0.1, 0.2], np.float32)

    def step(krill, env, p):
        krill.length += table[0] + (
            0.1 / (1 + math.exp(400 * env.temperature)) if env.temperature > 2 else 0.0
        )

    assert_allclose(lengths(law_of(step)), 40, rtol=1e-6)


def test_a_division_by_zero_that_gives_the_right_limit_still_runs():
    def step(krill, env, p):
        krill.length += 0.1 / (1 + 1 / env.temperature) + 0.01 * math.exp(math.log(env.temperature))

    assert_allclose(lengths(law_of(step)), [30, 36, 40.5])


def test_random_numbers_follow_the_seed(capsys):
    gauss = random.gauss

    def by_numpy(krill, env, p):
        krill.length += np.random.normal(0.05, 0.05)  # noqa: NPY002

    def by_python(krill, env, p):
        krill.length += gauss(0.05, 0.05)

    for step, seed, draw in ((by_numpy, np.random.seed, np.random.normal), (by_python, random.seed, gauss)):
        seed(1)
        got = lengths(law_of(step), [0.0])
        seed(1)
        assert_allclose(got, 30 + sum(draw(0.05, 0.05) for _ in range(100)))
    assert capsys.readouterr().err.count("runs as plain Python") == 2


def test_a_table_that_was_edited_and_loaded_again_is_read_anew():
    def step(krill, env, p):
        krill.length += np.interp(env.temperature, temperatures, rates)

    for _ in range(2):
        temperatures, rates = np.array([[-2, 0.01], [0, 0.05], [1, 0.08], [3, 0.06]]).T
        assert_allclose(lengths(law_of(step)), [35, 38, 36])
        rates *= 2
        assert_allclose(lengths(law_of(step)), [40, 46, 42])


HELPERS = {
    "cached": "@functools.lru_cache\ndef rate(t): return VALUE",
    "partial": "def scaled(by, t): return VALUE\nrate = functools.partial(scaled, 2)",
    "disguised": "@functools.wraps(math.exp)\ndef rate(t): return VALUE",
    "vectorized": "@np.vectorize\ndef rate(t): return VALUE",
    "class attribute": "class C:\n k = VALUE\n @classmethod\n def of(cls, t): return cls.k\nrate = C.of",
    "callable": "class C:\n def __call__(self, t): return VALUE\nrate = C()",
    "property": "class C:\n k = property(lambda self: VALUE)\n def of(self, t): return self.k\nrate = C().of",
    "class handed on": "class C: k = VALUE\ndef of(c): return getattr(c, 'k')\ndef rate(t): return of(C)",
    "function attribute": "def rate(t): return rate.k\nrate.k = VALUE",
}


@pytest.mark.parametrize("helper", HELPERS)
def test_an_edited_helper_makes_another_law(helper, monkeypatch):
    def digest(value):
        # What can be imported is pickled by name alone, which is the harder case.
        module = ModuleType("my_helpers")
        monkeypatch.setitem(sys.modules, "my_helpers", module)
        source = f"import functools, math, numpy as np\n{HELPERS[helper]}\n".replace("VALUE", value)
        exec(source + "def step(krill, env, p): krill.length += rate(env.temperature)", vars(module))
        return law_of(module.step, compiled=False).describe()["code"]

    assert digest("0.1") == digest("0.1") != digest("0.2")


def test_resume_sees_an_edited_cached_helper(tmp_path, monkeypatch):
    def run(warm):
        monkeypatch.setitem(sys.modules, "my_helpers", module := ModuleType("my_helpers"))
        source = "import functools\n" + HELPERS["cached"].replace("VALUE", f"0.05 if t < 2 else {warm}")
        exec(source + "\ndef step(krill, env, p): krill.length += rate(env.temperature)", vars(module))
        model = kg.models.get("atkinson2006").derive(growth=law_of(module.step, compiled=False))
        return xr.Dataset({"temperature": ("cell", [0.0, 1, 3])}).chunk(cell=2).krill.bpr(model=model, days=9)

    for _ in range(2):
        kg.save(run(0.05), tmp_path / "a.zarr", resume=True)
    with pytest.raises((kg.InputError, FileExistsError), match="differ"):
        kg.save(run(0.0), tmp_path / "a.zarr", resume=True)
