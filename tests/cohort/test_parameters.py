"""``parameters=`` against derived models, one by one."""

import dataclasses

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from synthetic import constant, monthly_forcing

import krillgrid as kg

DS = monthly_forcing(years=3, cells=3, depth=True, gaps=0.05)
LIFE = {"max_age": 3, "recruit_age": 2, "recruit_length": 33}


def numbers_of(part, prefix=""):
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        if dataclasses.is_dataclass(value):
            yield from numbers_of(value, f"{prefix}{field.name}.")
        elif isinstance(value, float) and field.name not in LIFE:
            yield prefix + field.name, value


def assert_equal_one_by_one(together, model, draws, method, **options):
    for draw in range(draws.sizes["draw"]):
        derived = model.derive(**{name: values[draw].item() for name, values in draws.items()})
        alone = getattr(DS.krill, method)(model=derived, **options)
        xr.testing.assert_allclose(together.isel(draw=draw, drop=True), alone, rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("name", kg.models.names())
def test_every_number_of_every_model_can_vary(name):
    model, rng = kg.models.get(name), np.random.default_rng(1)
    draws = xr.Dataset(
        {path: ("draw", (value or 0.01) * rng.uniform(0.9, 1, 3)) for path, value in numbers_of(model)}
    )
    assert_equal_one_by_one(
        DS.krill.summary(model=model, parameters=draws, **LIFE), model, draws, "summary", **LIFE
    )


@settings(max_examples=8)
@given(
    name=st.sampled_from(["wiedenmann2008", "atkinson2006", "fach2002"]),
    method=st.sampled_from(["summary", "simulate", "biomass"]),
    chunks=st.fixed_dictionaries({"time": st.integers(5, 36), "cell": st.integers(1, 3)}),
    draw_chunk=st.integers(1, 4),
)
def test_any_chunking_equals_the_derived_models(name, method, chunks, draw_chunk):
    model, own = kg.models.get(name), {"fach2002": "q10"}.get(name, "d")
    draws = xr.Dataset(
        {
            own: ("draw", [0.3, 2, 1, 3]),
            "tau": ("draw", [0.5, 0.2, 0.5, 1]),
            "natural_mortality": ("draw", [1, 0.5, 2, 1]),
        }
    )
    options = {**LIFE, "scenarios": kg.scenarios(warming=[0, 1])}
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = getattr(DS.chunk(chunks).krill, method)(
            model=model, parameters=draws.chunk(draw=draw_chunk), **options
        )
    assert all(variable.dims[-2:] == ("cell", "draw") for variable in lazy.values())
    assert_equal_one_by_one(lazy.compute(), model, draws, method, **options)


def test_a_number_keeps_the_datasets_food_and_overrules_its_recruits():
    ds, model = kg.datasets.scotia_sea(), kg.models.get("wiedenmann2008")
    got = ds.krill.bpr(parameters={"increment.a": 7, "recruit_length": 9})
    assert_allclose(got, ds.krill.bpr(model=model.derive(a=7), recruit_length=9), rtol=1e-14)
    assert '"a": 7.0' in got.model_parameters


def test_parameters_follow_labels_units_and_gaps():
    ds = kg.datasets.scotia_sea()
    a = xr.DataArray([np.nan, 7], {"region": ds.region.values[::-1]})
    cap = xr.DataArray(5.5, attrs={"units": "cm"})
    got = ds.krill.bpr(parameters={"a": a, "max_length": cap})
    assert_allclose(got[..., 0], ds.krill.bpr(parameters={"a": 7, "max_length": 55})[..., 0])
    assert got[..., 1].isnull().all()


def test_food_is_read_if_any_draw_needs_it():
    starved = kg.models.get("wiedenmann2008").derive(d=0)
    got = constant(0.5).krill.bpr(
        model=starved, food=0.5, parameters={"d": xr.DataArray([0, 17.53], dims="draw")}
    )
    assert_allclose(got.squeeze(), [constant(0.5).krill.bpr(model=starved).item(), 412.8044], rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": {"increment.z": 1}}, "no parameter 'increment.z'"),
        ({"parameters": {"intercept": 1}, "model": "tarling2006"}, "both juvenile and adult"),
        ({"parameters": {"mass": 1}}, "not one number"),
        ({"parameters": {"a": [1, 2]}}, "DataArray with named dimensions"),
        ({"parameters": {"a": 1, "increment.a": 2}}, "given again as a"),
        ({"parameters": {"recruit_length": 9}, "recruit_length": 9}, "given again as a keyword"),
        ({"parameters": {"e": xr.DataArray([0.3, -1], dims="draw")}}, "e is -1; give a value above 0"),
        ({"parameters": {"tau": xr.DataArray([0.3, 2], dims="draw")}}, "tau is 2"),
        ({"parameters": {"a": xr.DataArray([6.0], {"cohort": [0]})}}, "varies along 'cohort'"),
        ({"parameters": [1]}, "give a Dataset, or a dict"),
    ],
)
def test_bad_parameters_are_refused(options, message):
    with pytest.raises(kg.InputError, match=message):
        constant(0.5).krill.bpr(food=0.5, **options)


@pytest.mark.parametrize("labelled", [False, True])
def test_draws_of_unequal_number_are_blamed_on_each_other(labelled):
    def draws(count):
        return xr.DataArray(np.full(count, 7.0), {"draw": range(count)} if labelled else None, "draw")

    with pytest.raises(kg.InputError, match=r"increment\.d .* growth\.increment\.a .* rename 'draw'"):
        DS.krill.bpr(parameters={"increment.a": draws(3), "increment.d": draws(2)}, **LIFE)
