"""Each use of Numba's private parts. If one of these fails, Numba has changed: mend numba_internals.py."""

import ctypes
import re
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest
import xarray as xr

import krillgrid as kg
from krillgrid.kernels import numba_internals as internals
from krillgrid.kernels import stack
from krillgrid.kernels.law import compiler
from krillgrid.models.law import code_of


def test_no_other_module_uses_them():
    private = re.compile(r"numba\.core|_nrt|no_cpython_wrapper|no_cfunc_wrapper|\._dispatcher|make_array")
    users = [
        path.name
        for path in Path(kg.__file__).parent.rglob("*.py")
        if private.search(path.read_text("utf-8"))
    ]
    assert users == ["numba_internals.py"]


class Sample(NamedTuple):
    flag: bool
    pair: tuple[float, float]
    table: np.ndarray
    out: np.ndarray
    other: int


def test_packed_tuples_arrays_on_the_stack_and_calls_by_address():
    options = {**internals.NOT_FROM_PYTHON, **internals.NO_REFERENCE_COUNTS}

    @numba.njit(**options)
    def inner(sample, row):
        scratch = stack.rows(2)
        scratch[1, 63] = sample.table[row][1] + sample.pair[row]
        sample.out[0] = scratch[1][63] if sample.flag else 0.0
        return sample.table.shape[1] + 10 * sample.table.size + 100 * sample.table.strides[0]

    @numba.njit(**options)
    def outer(sample):
        return internals.call_for_int(sample.other, (sample, np.int64(1)))

    sample = Sample(True, (0.25, 0.5), np.arange(6.0).reshape(3, 2).T, np.zeros(1), 0)
    with internals.packed(sample) as (kind, words):
        words[kind.offsets["other"]] = internals.address_of(inner, (kind, numba.int64), numba.int64)
        function = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(
            internals.address_of(outer, (kind,), numba.int64)
        )
        assert (function(words), sample.out[0]) == (2463, 3.5), "Numba lays out or calls things in a new way"


def test_the_extra_pass_compiles_laws():
    assert compiler._compiler_works(), "Numba has changed, and every law now runs as plain Python"
    assert compiler.entries_of(code_of(kg.models.get("jager2015").growth)).is_compiled


@pytest.mark.parametrize("when", ["import", "run"])
def test_a_law_still_runs_if_numba_breaks_the_extra_pass(when, monkeypatch, capsys):
    if when == "import":
        monkeypatch.delattr("numba.core.untyped_passes.IRProcessing")
    else:
        monkeypatch.setattr(internals, "_rewrite", lambda code, rules: code.gone)
    rate = {"import": 0.1, "run": 0.2}[when]

    class Steady(kg.models.Law):
        @staticmethod
        def step(krill, env, p):
            krill.length += rate**2

    model = kg.models.get("atkinson2006").derive(growth=Steady())
    got = xr.Dataset({"temperature": 1.0}).krill.summary(model=model, days=100)
    assert got.final_length.item() == pytest.approx(2 + 100 * rate**2)
    assert "cannot compile laws with Numba" in capsys.readouterr().err
