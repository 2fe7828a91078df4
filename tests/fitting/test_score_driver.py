"""The test of a driver's years, on synthetic hauls."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import chisquare
from simulated_hauls import hauls_from

import krillgrid as kg

MODEL = kg.models.get("seasonal-fitted").derive(max_age=3, haul_years=None)
MONTHS = pd.date_range("2000", "2008-12", freq="MS")
YEARS = range(2002, 2007)


def sea_of(random):
    food = random.lognormal(-0.7, 0.6, 9).repeat(12) * random.uniform(0.8, 1.2, 108)
    return xr.Dataset({"temperature": 1.0, "chlorophyll": ("time", food)}, {"time": MONTHS})


SEA = sea_of(np.random.default_rng(0))


@pytest.fixture(scope="module")
def hauls():
    return hauls_from(SEA, YEARS, 0, krill=3000, model=MODEL)[0]


@pytest.fixture(scope="module")
def result(hauls):
    return SEA.krill.score_driver(hauls, "chlorophyll", model=MODEL)


def test_each_shift_is_the_score_of_a_rolled_record(hauls, result):
    got = result.squeeze()
    assert got["shift"].values.tolist() == [2, 3, 4, 5, 6, 7]
    assert got.skill == SEA.krill.score(hauls, MODEL).skill.item()
    for years in (2, 7):
        rolled = SEA.roll(time=12 * years).krill.score(hauls, MODEL).skill.item()
        assert got.shifted_skill.sel(shift=years) == pytest.approx(rolled, abs=1e-3)
    assert (got.chance, got.head_start, "comment" in got.attrs) == (1 / 7, False, False)


def test_daily_lazy_forcing_under_its_own_name_with_a_part_of_a_year(hauls, result):
    days = SEA.reindex(time=pd.date_range("2000", "2009-03-10"), method="ffill").rename(chlorophyll="green")
    days.green.attrs["units"] = "mg m-3"
    got = days.chunk(time=500).krill.score_driver(hauls, "green", model=MODEL, food="green")
    assert_allclose(got.shifted_skill, result.shifted_skill, atol=1e-6)


def test_a_driver_that_changes_nothing_ties_and_a_fitted_model_has_a_head_start(hauls):
    idle = MODEL.derive(food_gain=0)
    models = {"fitted": idle.derive(haul_years=(2006, 2010)), "later": idle.derive(haul_years=(2007, 2010))}
    got = SEA.krill.score_driver(hauls, "food", models).squeeze()
    assert (got.chance.values.tolist(), got.head_start.values.tolist()) == ([1, 1], [True, False])
    assert got.comment.startswith("fitted was fitted to hauls of these years")
    ax = got.krill.plot.score_driver()
    assert [text.get_text() for text in ax.get_yticklabels()] == [
        "fitted\nchance 1.00*",
        "later\nchance 1.00",
    ]
    assert "head start" in ax.get_xlabel()
    plt.close(ax.figure)


def test_chance_is_spread_evenly_if_the_driver_has_no_effect():
    # Each region has a record of its own, and the krill that were caught never met any of them.
    random, steady = np.random.default_rng(1), xr.Dataset({"temperature": 1.0, "chlorophyll": 0.5})
    seas = xr.concat([sea_of(random) for _ in range(35)], pd.Index(range(35), name="region"), data_vars="all")
    caught = hauls_from(steady, YEARS[:3], 0, krill=500, model=MODEL)[0]
    got = seas.krill.score_driver(dict.fromkeys(range(35), caught), "chlorophyll", model=MODEL, bins=4)
    assert_allclose(got.chance, (1 + (got.shifted_skill >= got.skill).sum("shift")) / 7)
    counts = np.bincount(np.round(7 * got.chance.values.ravel()).astype(int), minlength=8)[1:]
    assert counts.min() > 0
    assert chisquare(counts).pvalue > 0.05


def test_the_figure_and_saving(result, tmp_path):
    kg.save(result, tmp_path / "driver.nc")
    ax = kg.open_result(tmp_path / "driver.nc").krill.plot.score_driver()
    assert_allclose(ax.collections[0].get_offsets()[:, 0], result.shifted_skill.squeeze())
    assert_allclose(ax.lines[0].get_xdata(), result.skill.item())
    plt.close(ax.figure)


@pytest.mark.parametrize(
    ("sea", "variable", "options", "message"),
    [
        (SEA, "temperature", {}, "temperature has no dates"),
        (SEA.krill.mean_year(), "chlorophyll", {}, "chlorophyll has no dates"),
        (SEA.isel(time=slice(71)), "chlorophyll", {}, "to 2005-11-30, and the test needs 6 whole years"),
        (SEA, "sea_ice", {}, "does not read 'sea_ice'.* It reads temperature, food, chlorophyll"),
        (SEA, "chlorophyll", {"food": 0.5}, "does not read 'chlorophyll'"),
        (SEA, "chlorophyll", {"model": "wiedenmann2008-fitted"}, "does not read 'chlorophyll'"),
        (SEA, "temperature", {"model": "siegel1987"}, "It reads no forcing"),
    ],
)
def test_bad_input(hauls, sea, variable, options, message):
    with pytest.raises(kg.InputError, match=message):
        sea.krill.score_driver(hauls, variable, **{"model": MODEL, **options})
