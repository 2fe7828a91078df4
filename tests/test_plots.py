import matplotlib.pyplot as plt
import numpy as np
import pytest

import krillgrid as kg


@pytest.fixture
def ax():
    figure, axes = plt.subplots()
    yield axes
    plt.close(figure)


def test_bpr_has_a_labelled_line_for_each_region(ax):
    bpr = kg.datasets.scotia_sea().krill.bpr()
    assert bpr.krill.plot.bpr(ax=ax) is ax
    assert ax.get_ylabel() == "Biomass per recruit (mg)"
    for line in ax.lines:
        np.testing.assert_array_equal(line.get_ydata(), bpr.sel(region=line.get_label()).squeeze())
    assert len(ax.lines) == 2


def test_the_map_masks_land_and_refuses_more_than_one_field(ax):
    bpr = kg.datasets.southern_ocean().krill.bpr(food=0.5, scenarios=kg.scenarios(warming=[0, 1]))
    with pytest.raises(kg.InputError, match="scenario"):
        bpr.krill.plot.map(ax=ax)
    bpr.isel(scenario=0).krill.plot.map(ax=ax)
    np.testing.assert_array_equal(ax.collections[0].get_array().mask, bpr[0, 0].isnull())
