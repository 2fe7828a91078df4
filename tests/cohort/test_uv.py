import numpy as np
import plain_loop as plain
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL
from numpy.testing import assert_allclose
from synthetic import constant, monthly_forcing

import krillgrid as kg
from krillgrid.forcing.light import daylight_fraction

ETA = kg.scenarios(uv_sensitivity=0.001)
PAPER = {"latitude": -62, "natural_mortality": 0, "background_mortality": 0.1, "scenarios": ETA}


def test_day_length():
    assert (24 * daylight_fraction([1, 172], -62)).round(3).tolist() == [19.546, 5.142]
    assert daylight_fraction([1, 172], -80).tolist() == [1, 0]


def test_survival_under_constant_uv_needs_no_temperature():
    assert round(xr.Dataset({"uv": 0.05}).krill.survival(**PAPER).sel(day=1650).item(), 5) == 0.45397


def test_three_cohorts_on_the_toms_archive(reference_data):
    cell = kg.open_toms(next((reference_data / "uv").glob("*.tar.xz"))).sel(lat=-62.5, lon=-60.625).compute()
    assert_allclose(cell.krill.survival(cohorts=1979, **PAPER).sel(day=1650), 0.438, rtol=0.01)
    relative = cell.krill.relative_survival(1979, cohorts=[1984, 1997], **PAPER).sel(day=1650).squeeze()
    assert_allclose(relative, [0.975, 0.946], rtol=0.01)


@RAW_CHLOROPHYLL
def test_no_sensitivity_is_no_uv(no_compute):
    ds = monthly_forcing()
    ds["uv"] = ds.uv.where(ds.cell > 0)
    runs = kg.scenarios(uv_sensitivity=[0, 0.001])
    got = ds.krill.uv_loss(scenarios=runs)
    np.testing.assert_array_equal(got.bpr[:, 0], ds.drop_vars("uv").krill.bpr()[:, 0])
    assert got.loss[:, 1, 0].isnull().all()
    assert (got.loss[:, 1, 1:] > 0).all()
    assert_allclose(got.loss[:, 1], got.bpr[:, 0] - got.bpr[:, 1])
    with no_compute():
        lazy = ds.chunk().krill
        (
            lazy.uv_loss(scenarios=runs),
            lazy.seasonal_mortality(scenarios=runs),
            lazy.relative_survival(2000, scenarios=runs),
        )


def test_latitude_in_two_dimensions():
    latitude = xr.DataArray([[-55.0, -60], [-70, -85]], dims=["y", "x"], attrs={"units": "degrees_north"})
    ds = xr.Dataset({"uv": (("y", "x"), np.full((2, 2), 0.05))}, {"nav_lat": latitude})
    expected = [
        plain.damage(np.full(365, 0.05), np.arange(1, 366), lat)[-1] for lat in latitude.values.ravel()
    ]
    assert_allclose(ds.krill.uv_damage(max_age=1).sel(day=365).values.ravel(), expected, rtol=1e-9)


def test_seasonal_mortality():
    got = xr.Dataset({"uv": 0.05}).krill.seasonal_mortality(
        latitude=-62, background_mortality=0.1, scenarios=ETA, cohorts=range(2000, 2004), max_age=3
    )
    hazard = 0.1 / 365 + 0.001 * 0.352 * plain.damage(np.full(1095, 0.05), np.arange(1095) % 365 + 1, -62)
    alive = np.exp(-np.append(0, np.cumsum(hazard + 0.0025)))
    for season, starts, days in [("winter", [90, 455, 820], 183), ("summer", [273, 638], 182)]:
        rates = np.array([hazard[start : start + days].sum() for start in starts])
        expected = -np.log(np.average(np.exp(-rates), weights=alive[starts]))
        assert_allclose(got.mortality.sel(year=2003, season=season), expected, rtol=1e-9)
        assert got.mortality.sel(year=2000, season=season).isnull()


@pytest.mark.parametrize(
    ("ds", "message"),
    [
        (constant(1.0, lat=-60.0), "needs uv"),
        (constant(1.0, uv=0.05), "latitude="),
        (constant(1.0, uv=90.0).assign_coords(lat=-60.0), "milliwatts"),
        (constant(1.0, uv=((), 900.0, {"units": "J m-2"})).assign_coords(lat=-60.0), "dose"),
    ],
)
def test_bad_input(ds, message):
    with pytest.raises(kg.InputError, match=message):
        ds.krill.bpr(food=1, scenarios=ETA)


def test_a_life_that_ends_with_the_season_counts_in_it():
    got = xr.Dataset({"uv": 0.05}).krill.seasonal_mortality(
        latitude=-62,
        background_mortality=0.1,
        scenarios=ETA,
        cohorts=range(2000, 2004),
        max_age=1,
        start_month=10,
    )
    damage = plain.damage(np.full(365, 0.05), (np.arange(365) + 273) % 365 + 1, -62)
    hazard = 0.1 / 365 + 0.001 * 0.352 * damage
    assert_allclose(
        got.mortality.sel(year=2002).squeeze(), [hazard[:182].sum(), hazard[182:].sum()], rtol=1e-9
    )
