"""Every row of the table reaches the readers, the command and the manual, and has its units converted."""

import inspect
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from synthetic import constant

import krillgrid as kg
from krillgrid.cli.settings import READING
from krillgrid.forcing.standardize.pipeline import standardize
from krillgrid.quantities import QUANTITIES


def setting(value, units):
    return xr.DataArray(value, attrs={"units": units})


@pytest.mark.parametrize("name", QUANTITIES)
def test_a_quantity_is_opened_combined_and_checked(name):
    assert name in inspect.signature(kg.open_forcing).parameters
    assert name in READING
    assert f"| `{name}` |" in (Path(__file__).parents[1] / "docs/input.md").read_text(encoding="utf-8")
    table = pd.DataFrame({"month": range(1, 13), f"mine ({QUANTITIES[name].units})": 0.25})
    opened = kg.open_forcing(table, **{name: "mine"})
    combined = kg.combine_forcing(**{"temperature": 1.0, name: opened})
    assert_allclose(combined[name], np.full(12, 0.25))
    assert f"{name} (month: 12): 0.25 to 0.25" in str(combined.krill.check(food=0.5))


@pytest.mark.parametrize(
    ("name", "value", "units", "canonical"),
    [
        *[("natural_mortality", 0.0025, per_day, 0.9125) for per_day in ("day-1", "1/d", "per day", "/day")],
        *[("natural_mortality", 0.5, per_year, 0.5) for per_year in ("yr-1", "a-1", "year⁻¹", "1/Year", "")],
        ("background_mortality", 0.01, "month-1", 0.12),
        ("background_mortality", 1e-8, "s-1", 0.31536),
        ("recruit_length", 3, "cm", 30),
        ("recruit_length", 0.022, "m", 22),
        ("max_age", 48, "months", 4),
        ("max_age", 1095, "days", 3),
        ("max_age", 4, "years", 4),
        ("start_month", 3, "month", 3),
    ],
)
def test_life_history_is_converted(name, value, units, canonical):
    expected = constant(0.5).krill.bpr(food=0.5, **{name: canonical})
    assert_allclose(constant(0.5, **{name: setting(value, units)}).krill.bpr(food=0.5), expected, rtol=1e-11)
    assert_allclose(constant(0.5).krill.bpr(food=0.5, **{name: setting(value, units)}), expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("name", "units"), [("natural_mortality", "day"), ("recruit_length", "mg"), ("max_age", "year-1")]
)
def test_life_history_in_other_units_is_refused(name, units):
    with pytest.raises(kg.InputError, match=f"{name}.*{units}.*cannot be converted"):
        constant(0.5).krill.bpr(food=0.5, **{name: setting(3, units)})


def test_extinction_is_converted():
    sky = xr.Dataset({"uv": 0.05}, {"lat": -62.0})
    got = sky.krill.uv_damage(extinction=setting(0.001, "cm-1"))
    assert_allclose(got, sky.krill.uv_damage(extinction=0.1))


@pytest.mark.parametrize(("units", "factor"), [("mg C m-3", 1), ("mmol C/m^3", 12.011), ("g m-3", 1000)])
def test_animal_food_is_carbon(units, factor):
    assert_allclose(kg.open_forcing(constant(0.5, animal_food=setting(2.0, units))).animal_food, 2 * factor)


@pytest.mark.parametrize(("name", "units"), [("animal_food", "mmol N m-3"), ("ice_algae", "mg m-2")])
def test_food_in_another_currency_is_refused(name, units):
    opened = kg.open_forcing(constant(0.5, **{name: setting(2.0, units)}))
    assert opened[name].units == units
    with pytest.raises(kg.InputError, match="cannot be converted"):
        standardize(opened, only=[name])
