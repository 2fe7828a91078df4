import numpy as np
import pandas as pd
import pytest
import xarray as xr
from expected_warnings import SHRINKING
from numpy.testing import assert_allclose
from synthetic import constant

import krillgrid as kg

FOOD = kg.datasets.polar_front_chlorophyll()


def bpr_at(temperatures, model):
    return constant(xr.DataArray(temperatures, dims="case")).krill.bpr(model=model, food=FOOD).values.ravel()


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("superba", [346.049, 238.129, 78.041]),
        ("macrura-1", [0.002, 110.320, 388.723]),
        ("macrura-2", [73.875, 297.070, 482.226]),
        ("macrura-vb", [107.864, 198.713, 306.106]),
    ],
)
def test_bpr_at_three_temperatures(model, expected):
    assert bpr_at([1.0, 2, 3], f"richerson2018-{model}").round(3).tolist() == expected


@pytest.mark.parametrize(("ratio", "expected"), [(1, [133, 84, 86]), (0.84, [60, 38, 74])])
def test_the_comparison_with_the_paper(ratio, expected):
    temperatures = np.arange(31) / 10
    superba = bpr_at(temperatures, "richerson2018-superba")
    best = superba.max()
    assert (round(best, 3), temperatures[superba.argmax()], round(superba[19] / best, 2)) == (
        363.345,
        0.4,
        0.70,
    )
    two, vb = (
        bpr_at(temperatures, kg.models.get(f"richerson2018-macrura-{name}").derive(length_ratio=ratio))
        for name in ("2", "vb")
    )
    assert [
        round(100 * x) for x in (two[-1] / best, vb[-1] / best, two[-1] / (two + superba)[-1])
    ] == expected
    if ratio < 1:
        assert temperatures[two + superba >= best].max() == 2.1


@pytest.mark.parametrize(("peak", "name"), [(4, "1"), (3.5, "2")])
def test_traits_give_the_printed_coefficients(peak, name):
    traits = {
        "peak_rate": 0.12,
        "peak_length": 9,
        "peak_temperature": peak,
        "max_length": 40,
        "max_temperature": 7,
    }
    model = kg.models.from_traits("new", **traits, mass="macrura", max_age=4, natural_mortality=1)
    printed = kg.models.get(f"richerson2018-macrura-{name}").growth.rate
    for key in "abcfg":
        assert float(f"{getattr(model.growth.rate, key):.3g}") == getattr(printed, key)
    assert constant(2.0).krill.summary(model=model).extrapolated.isnull().all()


def test_life_history():
    history, k, asymptote = kg.life_history, np.array([0.521, 0.266, 0.432]), np.array([40, 45.2, 37.5])
    mortality = history.natural_mortality(k=k, asymptote=asymptote, mature_length=11)
    assert mortality.round(2).tolist() == [1.37, 0.83, 1.04]
    assert_allclose(history.length_at_maturity(k=k, mortality=mortality, asymptote=asymptote), 11)
    assert_allclose(asymptote * (1 - np.exp(-k * history.age_at_maturity(k=k, mortality=mortality))), 11)
    assert_allclose(history.ford_walford(45 * (1 - np.exp(-0.4 * np.arange(1, 5)))), [0.4, 45])
    linear = 0.3 * (1 + 0.65 / 8.617e-5 / 273**2 * 0.01)
    assert history.boltzmann_k(0.01, k_at_zero=0.3, activation_energy=0.65) == pytest.approx(linear, rel=1e-5)


def test_derived_models_refuse_doubt():
    tarling = kg.models.get("tarling2006")
    assert tarling.derive(adult={"intercept": 1}).growth.interval.adult.intercept == 1
    for changes, message in [({"intercept": 1}, "say which"), ({"taw": 1}, "'tau'"), ({"tau": 2}, "0 to 1")]:
        with pytest.raises(kg.InputError, match=message):
            tarling.derive(**changes)


def moult_interval(model, temperature, length):
    """From the day of the 40th moult of krill that barely grow."""
    nothing = dict.fromkeys("bcdfg", 0)
    counting = kg.models.get(model).derive(
        increment={**nothing, "a": 1e-6, "adult_a": None}, adult_length=1, max_length=70
    )
    grown = constant(xr.DataArray(temperature, dims="p")).krill.grow(
        model=counting, recruit_length=xr.DataArray(length, dims="p"), max_age=12
    )
    return np.array(
        [(np.flatnonzero(np.diff(series))[39] + 1) / 40 for series in grown.length.values[0, :, 0].T]
    )


def test_kawaguchi_points(reference_data):
    points = pd.read_csv(reference_data / "curves/kawaguchiEtAl2006Fig5.csv")
    got = moult_interval("wiedenmann2008", points.temp.values, np.full(len(points), 40.0))
    assert_allclose(got, points.imp, rtol=0.03)


def near_curve(law, x, y):
    """Whether the curve passes within 1% of each axis of a point, the error of reading a printed figure."""
    dx, dy = 0.01 * np.ptp(x), 0.01 * np.ptp(y)
    return (law(np.maximum(x - dx, 0)) - dy <= y) & (y <= law(x + dx) + dy)


def test_tarling_points(reference_data):
    points = pd.read_csv(reference_data / "curves/tarlingEtAl2006Fig7.csv", sep=";")

    def interval(length):
        return moult_interval("tarling2006", points.temp.values * 1.0, length)

    assert near_curve(interval, points.length.values, points.imp.values).all()


@SHRINKING
def test_atkinson_points(reference_data):
    """The figure's curves are for 25, 40 and 60 mm, and the table does not say which point is on which."""
    points = pd.read_csv(reference_data / "curves/atkinsonEtAl2006.csv", sep=";")
    model = kg.models.get("atkinson2006").derive(max_length=70)

    def rate(food):
        sea = constant(("p", points.temp.values), chlorophyll=("p", food))
        sizes = xr.DataArray([25, 40, 60], dims="size")
        length = sea.krill.grow(model=model, recruit_length=sizes, max_age=1).length
        return (length.sel(day=2) - length.sel(day=1)).squeeze().values.T

    assert near_curve(rate, points.food.values, points.dgr.values).any(axis=0).all()


def test_von_bertalanffy_growth_can_slow_in_winter():
    model = kg.models.get("richerson2018-macrura-vb").derive(winter_factor=0.1)
    share, winter_days = -np.expm1(-(0.123 * 3 + 0.294) / 365), 153
    expected = 45.2 - 43.2 * (1 - share) ** (365 - winter_days) * (1 - 0.1 * share) ** winter_days
    assert_allclose(constant(3.0).krill.grow(model=model).length.sel(day=366), expected)
