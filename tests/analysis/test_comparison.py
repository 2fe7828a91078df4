import numpy as np
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL
from oceans import sea

import krillgrid as kg

MODELS = ["wiedenmann2008", "tarling2006"]


@RAW_CHLOROPHYLL
def test_other_recruits_and_food_are_told_and_put_on_the_result():
    ds = kg.datasets.scotia_sea()
    with pytest.warns(
        kg.KrillgridWarning, match="equal terms.*recruit_age is.*food is.*'chlorophyll' for tarling"
    ):
        result = ds.krill.compare_models(MODELS)
    georgia = result.sel(region="south_georgia")
    assert georgia.recruit_age.values.tolist() == [1, 0]
    assert georgia.recruit_length.values.tolist() == [22, 2]
    assert result.food.values.tolist() == ["the variable 'food'", "the variable 'chlorophyll'"]
    assert result.start.values.tolist() == ["01-01"] * 2
    equal = ds.krill.compare_models(MODELS, food=0.5, recruit_age=1, recruit_length=22)
    assert equal.recruit_length.values.tolist() == [22, 22]


def test_a_season_of_several_models_is_each_ones_own_and_saves(no_compute, tmp_path):
    ds = sea(depth=False).assign(chlorophyll=1.0)
    season = {"start": "11-01", "days": 165, "recruit_age": 2, "recruit_length": 30}
    names = ["atkinson2006", "hofmann2000", "bahlburg2021", "candy2006"]
    with no_compute():
        result = ds.chunk(lon=2).krill.compare_models(names, **season)
    for name in names:
        own = ds.krill.summary(model=name, **season).final_length
        np.testing.assert_array_equal(result.final_length.sel(model=name), own)
    kg.save(result, tmp_path / "season.zarr")
    assert kg.open_result(tmp_path / "season.zarr").food.values.tolist()[-1] == "none"


def test_a_dict_labels_its_models_and_does_not_name_them():
    ds, season = (
        sea(depth=False).assign(chlorophyll=1.0),
        {"days": 90, "recruit_age": 1, "recruit_length": 26},
    )
    own = {
        name: kg.models.get("atkinson2006").derive(a=a) for name, a in (("atkinson2006", 0.1), ("slow", -0.2))
    }
    result = ds.krill.compare_models(own, **season)
    for label, model in own.items():
        np.testing.assert_array_equal(result.bpr.sel(model=label), ds.krill.bpr(model=model, **season))


@RAW_CHLOROPHYLL
def test_a_model_that_reads_no_dated_forcing_gets_the_years_of_the_others():
    time = xr.date_range("2000-01-01", periods=120, freq="MS")
    ocean = xr.Dataset({"temperature": 2.0, "food": ("time", np.full(120, 0.6))}, {"time": time})
    names = ["richerson2018-superba", "richerson2018-macrura-2"]
    total = ocean.krill.compare_models(names).total.sel(model=names[1])
    expected = sum(ocean.krill.bpr(model=name, cohorts=2001).item() for name in names)
    assert total.cohort[0] == 2000
    np.testing.assert_allclose(total, expected)
