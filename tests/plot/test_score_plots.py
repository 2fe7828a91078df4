import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from simulated_hauls import hauls_from

import krillgrid as kg
from krillgrid.datasets.observed import fitted_draws, observed_growth
from krillgrid.fitting.rates import score_growth
from krillgrid.fitting.skill import score
from krillgrid.plot import cohorts, scores

FITTED = "wiedenmann2008-fitted"
DS = kg.datasets.scotia_sea()


@pytest.fixture(autouse=True)
def _closed():
    yield
    plt.close("all")


def test_a_panel_for_each_survey():
    sea = DS.sel(region="south_georgia")
    result = score(sea, hauls_from(sea, range(1990, 1994), 0, model=FITTED)[0], [FITTED, "siegel1987"])
    axes = scores.score(result)
    assert [ax.get_title() for ax in axes] == ["1990", "1991", "1992", "1993"]
    assert_allclose([bar.get_height() for bar in axes[2].patches], result.observed[0, 2])
    assert_allclose(axes[2].lines[1].get_ydata(), result.expected[1, 0, 2])
    assert axes[0].figure.legends[0].get_title().get_text() == "South Georgia"
    assert "departure 0.0 mm" in axes[0].lines[1].get_label()
    ax = plt.subplots()[1]
    assert scores.score(result.isel(model=0, region=0, survey=1), ax=ax).tolist() == [ax]
    with pytest.raises(kg.InputError, match="each of its 4 surveys"):
        scores.score(result, ax=ax)
    with pytest.raises(kg.InputError, match="whole result"):
        scores.score(result.skill)


def test_growth_rates():
    result = score_growth(observed_growth())
    points = scores.score_growth(result.isel(model=0)).collections[0].get_offsets()
    assert_allclose(points[:41], np.column_stack([result.observed, result.modelled[0]])[:41])


def test_draws_become_a_band():
    options = {"model": FITTED, "parameters": fitted_draws().isel(draw=slice(21))}
    bpr = DS.krill.bpr(**options)
    ax, georgia = bpr.krill.plot.bpr(), bpr.sel(region="south_georgia").squeeze()
    assert_allclose(ax.lines[1].get_ydata(), georgia.median("draw"))
    year, value = ax.collections[1].get_paths()[0].vertices.T
    assert_allclose(np.unique(value[year == 1980]), georgia.sel(cohort=1980).quantile([0.05, 0.95]))
    texts = [text.get_text() for text in ax.get_legend().texts]
    assert texts == ["Antarctic Peninsula", "South Georgia", "5%–95% of 21 draws"]
    grown = DS.krill.grow(cohorts=range(1980, 1984), **options)
    assert len(grown.krill.plot.growth().collections) == 3
    assert len(bpr.isel(cohort=0).krill.plot.bpr().collections) == 3


def test_a_population_in_uneven_bins():
    result = xr.Dataset({"temperature": 0.5}).krill.population_by_length(
        ["2000-01-15", "2000-07-15"], model="siegel1987", spread=3, bins=[20, 30, 50]
    )
    ax = cohorts.population_by_length(result, "biomass")
    assert [line.get_label() for line in ax.lines] == ["2000-01-15", "2000-07-15"]
    assert ax.lines[1].get_xdata().tolist() == [19.5, 29.5, 29.5, 49.5]
    assert_allclose(ax.lines[1].get_ydata()[::2], result.biomass[:, 1, 0] / [10, 20])
    with pytest.raises(kg.InputError, match="no variable 'biomass'"):
        cohorts.population_by_length(result.abundance, "biomass")
