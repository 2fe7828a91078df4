"""Food, extinction and life history must outlive combining and averaging, or defaults take their place."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import krillgrid as kg

DS = kg.datasets.scotia_sea()
GRID = xr.Dataset(
    {"temperature": (("lat", "lon"), np.ones((2, 2)))}, {"lat": [-60.0, -62], "lon": [-50.0, -48]}
)
BOX = {"box": (-51, -47, -63, -59)}


def test_the_sample_split_and_joined_is_the_sample():
    joined = kg.combine_forcing(DS[["temperature"]], DS.drop_vars("temperature"))
    assert_allclose(joined.krill.bpr(), DS.krill.bpr())
    assert "food" not in kg.combine_forcing(DS[["temperature"]], chlorophyll=DS)


def test_extinction_follows_its_uv_to_another_grid():
    fine = {"lat": np.arange(-64.5, -58), "lon": np.arange(-52.5, -45)}
    sky = xr.Dataset({"uv": 0.05 + xr.DataArray(np.zeros((7, 8)), fine)})
    joined = kg.combine_forcing(GRID, sky.assign(extinction=xr.full_like(sky.uv, 0.08)))
    options = {"food": 0.5, "scenarios": kg.scenarios(uv_sensitivity=0.001)}
    assert_allclose(joined.krill.bpr(**options), GRID.assign(uv=0.05).krill.bpr(extinction=0.08, **options))


def test_two_sources_of_one_setting_give_a_warning():
    with pytest.warns(kg.KrillgridWarning, match="Two sources hold max_age"):
        joined = kg.combine_forcing(GRID.assign(max_age=4), xr.Dataset({"chlorophyll": 0.5, "max_age": 5}))
    assert joined.max_age == 4


@pytest.mark.parametrize("how", ["assign", "assign_coords"])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_setting_by_latitude_is_averaged(how, lazy):
    ds = getattr(GRID, how)(natural_mortality=("lat", [0.5, 0.7]))
    means = (ds.chunk() if lazy else ds).krill.regional_mean(BOX)
    assert_allclose(means.natural_mortality, np.average([0.5, 0.7], weights=np.cos(np.radians(GRID.lat))))


def test_fill_values_stay_out_of_regional_means():
    food = GRID.temperature.copy(data=[[0.3, 0.3], [0.3, 9999]])
    assert_allclose(GRID.assign(food=food).krill.regional_mean(BOX).food, 0.3)
    assert_allclose(GRID.temperature.copy(data=[[1, 1], [1, -99.9]]).krill.regional_mean(BOX), 1)
    assert food.rename("biomass").krill.regional_mean(BOX) > 2000
