import subprocess
import sys

import dask.array
import numpy as np
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic import monthly_forcing

import krillgrid as kg
from krillgrid.chunks import result_sizes

RUNS = kg.scenarios(warming=[0, 1], uv_sensitivity=[0, 0.001])


@settings(max_examples=12)
@given(
    sizes=st.fixed_dictionaries(
        {"time": st.integers(3, 48), "cell": st.integers(1, 5), "depth": st.integers(2, 8)}
    ),
    method=st.sampled_from(["bpr", "simulate", "survival", "habitat_temperature", "uv_damage"]),
    chunk_bytes=st.sampled_from([2**14, 2**25]),
)
@RAW_CHLOROPHYLL
def test_any_chunking_equals_numpy(sizes, method, chunk_bytes):
    ds = monthly_forcing(years=4, cells=5, depth=True, gaps=0.1)
    ds = ds.assign(
        recruit_age=("cell", [0, 1, 0, 1, 1]),
        recruit_length=("cell", [2, 22, 2, 25, 20]),
        natural_mortality=("cell", [1, 1, 1, 0.5, 0.7]),
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(result_sizes, "CHUNK_BYTES", chunk_bytes)
        lazy = getattr(ds.chunk(sizes).krill, method)(max_age=2, scenarios=RUNS)
    assert dask.is_dask_collection(lazy)
    xr.testing.assert_identical(lazy.compute(), getattr(ds.krill, method)(max_age=2, scenarios=RUNS))


@pytest.mark.parametrize("method", ["bpr", "summary", "grow", "survival", "simulate", "habitat_temperature"])
def test_building_computes_nothing(method, no_compute):
    with no_compute():
        assert dask.is_dask_collection(
            getattr(kg.datasets.scotia_sea().chunk(time=1).krill, method)(scenarios=RUNS)
        )


@pytest.mark.parametrize(
    "name", ["recruit_length", "natural_mortality", "background_mortality", "temperature"]
)
@RAW_CHLOROPHYLL
def test_building_runs_no_task_behind_the_scheduler(name):
    calls = []
    upstream = dask.array.full(2, 3.0).map_blocks(lambda block: calls.append(1) or block, meta=np.empty(0))
    lazy = monthly_forcing(cells=2).assign({name: ("cell", upstream)}).krill.bpr()
    assert not calls
    xr.testing.assert_equal(
        lazy.compute(), monthly_forcing(cells=2).assign({name: ("cell", [3.0, 3])}).krill.bpr()
    )
    assert calls


def test_an_age_that_must_be_computed_goes_through_the_scheduler(no_compute):
    """It fixes the result's axes."""
    ds = monthly_forcing(cells=2).assign(max_age=("cell", dask.array.full(2, 3) + 1))
    with no_compute(), pytest.raises(pytest.fail.Exception, match="dask computed"):
        ds.krill.bpr()


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "julian"])
@RAW_CHLOROPHYLL
def test_calendars_agree(calendar):
    xr.testing.assert_equal(monthly_forcing(calendar=calendar).krill.bpr(), monthly_forcing().krill.bpr())


@RAW_CHLOROPHYLL
def test_a_cell_does_not_depend_on_its_neighbours():
    ds = monthly_forcing(cells=150)
    xr.testing.assert_equal(ds.krill.bpr().isel(cell=[3, 140]), ds.isel(cell=[3, 140]).krill.bpr())


@RAW_CHLOROPHYLL
def test_chunks_follow_the_output_and_the_graph_does_not_follow_days():
    ds = monthly_forcing(cells=1).isel(cell=0, drop=True)
    wide = ds.assign(
        temperature=ds.temperature + xr.DataArray(dask.array.zeros((100, 1440)), dims=["y", "x"])
    )
    assert np.prod(wide.krill.grow(scenarios=RUNS.isel(scenario=[0, 2])).length.data.chunksize) * 8 <= 2**25
    tasks = [len(wide.krill.bpr(max_age=age, cohorts=2000).data.dask) for age in (3, 6)]
    assert tasks[0] == tasks[1]


@RAW_CHLOROPHYLL
def test_a_cube_with_many_more_chunks_than_its_forcing_raises_no_warning():
    forcing = monthly_forcing(years=12, cells=3000).chunk(cell=1000)
    length = forcing.krill.simulate(scenarios=RUNS).length
    assert length.data.npartitions >= 10 * forcing.temperature.data.npartitions


def test_task_names_are_the_same_in_every_process():
    """Resuming a save depends on it."""
    code = "import krillgrid as kg; print(kg.datasets.scotia_sea().chunk().krill.simulate().length.data.name)"
    theirs = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.strip()
    assert theirs == kg.datasets.scotia_sea().chunk().krill.simulate().length.data.name


def test_parameters_are_matched_by_label():
    ds = kg.datasets.scotia_sea()
    reversed_food = ds.food.isel(region=[1, 0])
    xr.testing.assert_equal(ds.krill.bpr(food=reversed_food), ds.krill.bpr())
    one = ds.sel(region="south_georgia")
    xr.testing.assert_equal(one.krill.bpr(food=reversed_food), ds.krill.bpr().sel(region="south_georgia"))


def test_days_outside_a_life_and_cohorts_that_do_not_fit_are_nan():
    length = kg.datasets.scotia_sea().krill.grow(cohorts=[1980, 2000, 2003]).length.squeeze("scenario")
    assert length.count("day").values.tolist() == [[2190, 1825], [0, 1825], [0, 0]]


@RAW_CHLOROPHYLL
def test_unstacking_keeps_each_value_with_its_factors():
    bpr = monthly_forcing().krill.bpr(
        scenarios=kg.scenarios(warming=[2, 0], food_change=[0, -0.5], fishing_mortality=[1])
    )
    grid = kg.unstack_scenarios(bpr)
    assert grid.dims == ("cohort", "warming", "food_change", "fishing_mortality", "cell")
    np.testing.assert_array_equal(
        grid.sel(warming=2, food_change=-0.5, fishing_mortality=1),
        bpr.sel(scenario="warming=2, food_change=-0.5, fishing_mortality=1"),
    )
