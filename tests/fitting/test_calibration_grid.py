import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import krillgrid as kg
from krillgrid.fitting import calibration

SHORT = {"recruit_age": 1, "recruit_length": 21, "max_age": 2}
GRID = kg.datasets.southern_ocean().sel(lat=[-61.5, -85.5], lon=[-55.5, -45.5])
pytestmark = pytest.mark.filterwarnings("ignore:In .* food is at a bound")


def error_of(ds, food, **options):
    length = ds.krill.grow(food=food, **options).length.isel(cohort=0, scenario=0)
    curve = kg.models.get("siegel1987").growth.length(options["recruit_age"] + (length.day - 1) / 365)
    return np.sqrt(((length - curve) ** 2).mean("day", skipna=False))


def test_a_lazy_grid_reaches_the_fit_of_one_cell_at_a_time(no_compute, monkeypatch):
    with no_compute(), monkeypatch.context() as patch:
        patch.setattr(calibration, "_FEW_CELLS", 0)
        lazy = GRID.chunk(month=5, lon=1).krill.calibrate_food(**SHORT)
        bpr = GRID.chunk().krill.bpr(food=lazy, **SHORT)
    eager = GRID.krill.calibrate_food(**SHORT)
    assert lazy.dims == eager.dims == ("age_month", "lat", "lon")
    assert_allclose(lazy.rms_error, eager.rms_error, rtol=1e-5)
    assert_allclose(bpr, GRID.krill.bpr(food=eager, **SHORT), rtol=1e-4)
    assert_allclose(eager.rms_error, error_of(GRID, eager, **SHORT), rtol=1e-9)
    assert eager.rms_error.isnull().values.tolist() == [[False, False], [True, True]]


def test_many_cells_in_memory_give_one_warning_and_a_bar(monkeypatch, capsys):
    monkeypatch.setattr(calibration, "_FEW_CELLS", 2)
    with pytest.warns(kg.KrillgridWarning, match="In 2 of 2 cells, food is at a bound") as caught:
        food = GRID.krill.calibrate_food(highest=0.05, progress=True, **SHORT)
    assert len(caught) == 1
    assert float(food.max()) == pytest.approx(0.05)
    assert "4/4" in capsys.readouterr().err
    assert GRID.chunk().krill.calibrate_food(progress=True, **SHORT).chunks is None


@pytest.mark.parametrize(
    "options",
    [
        {"model": "atkinson2006", "start": "11-15", "days": 120, "recruit_age": 1.9, "recruit_length": 31},
        {"model": "ryabov2017", "days": 90, "recruit_age": 1, "recruit_length": 21},
        {**SHORT, "parameters": {"a": xr.DataArray([6.0, 8.0], dims="draw")}},
        {**SHORT, "max_age": xr.DataArray([1.5, 2], dims="case")},
    ],
    ids=["season", "law", "parameters", "lives"],
)
def test_other_runs(options, monkeypatch):
    monkeypatch.setattr(calibration, "_FEW_CELLS", 0)
    cell = GRID.isel(lat=0, lon=0)
    food = cell.chunk().krill.calibrate_food(**options).compute()
    assert (food.rms_error < 1).all()
    if "case" not in food.dims:
        assert_allclose(food.rms_error, error_of(cell, food, **options), rtol=0.01)
    else:
        assert food.count("age_month").values.tolist() == [6, 12]


def test_a_reference_by_cell_and_one_that_is_too_short(no_compute):
    lengths = xr.DataArray([[21, 21], [30, 36.0]], {"age": [1, 2], "lon": GRID.lon.values[::-1]})
    sea = GRID.isel(lat=0).chunk()
    grown = sea.krill.grow(food=sea.krill.calibrate_food(lengths, **SHORT), **SHORT)
    assert_allclose(grown.length.isel(day=-1).squeeze(), [36, 30], atol=0.7)
    with no_compute(), pytest.raises(kg.InputError, match="from 1 to 2 years"):
        sea.krill.calibrate_food({1: 21, 1.5: 30}, **SHORT)
