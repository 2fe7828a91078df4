"""What 0.2.0 ran correctly still runs, with its numbers."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import krillgrid as kg
from krillgrid.errors import KrillgridWarning, silenced
from krillgrid.forcing.standardize.pipeline import standardize, standardize_array

ONE = xr.Dataset({"temperature": 0.5})
YEAR = xr.DataArray(np.zeros(12), {"month": range(1, 13)})
NAMES = [
    "k", "year", "season", "band", "step", "frame", "week", "record", "period", "decade", "hour", "quarter",
    "snapshot", "n", "d", "index", "bin", "axis", "dim_0", "height", "epoch", "sample",
    "k2", "z_score", "vertical_mixing", "level_of_food", "dep",
]  # fmt: skip


def random_labels(rng, size):
    """Labels that make neither a record, nor a year of months, nor a profile."""
    kinds = [
        None,
        np.arange(size),
        np.arange(size) + 1,
        [f"case {letter}" for letter in "abcdef"[:size]],
        2000 + np.cumsum(rng.integers(2, 40, size)),
        np.sort(rng.uniform(0.01, 5, size)),
        [f"{2000 + 30 * n}-01" for n in range(size)],
        pd.to_timedelta(np.arange(size), unit="D"),
    ]
    return kinds[rng.integers(len(kinds))]


@pytest.mark.parametrize("name", NAMES)
def test_a_sweep_is_cells_under_any_everyday_name_and_labels(name):
    rng = np.random.default_rng(NAMES.index(name))
    for _ in range(8):
        values = rng.uniform(0.2, 2, rng.integers(2, 7))
        labels = random_labels(rng, values.size)
        sweep = xr.DataArray(values, {} if labels is None else {name: labels}, [name])
        others = {"depth": [0.0, 100, 400], "lat": [-61.0, -60]}
        if name != "year":  # Years that follow on would join the months in one record.
            others["month"] = range(1, 13)
        sweep = sweep.expand_dims({dim: own for dim, own in others.items() if rng.random() < 0.5})
        with silenced():
            xr.testing.assert_equal(standardize(sweep.to_dataset(name="temperature")).temperature, sweep)
            xr.testing.assert_equal(standardize_array(sweep, "chlorophyll"), sweep)


@pytest.mark.parametrize("name", NAMES[:10])
def test_each_case_of_a_sweep_runs_as_it_does_alone(name):
    sweep = xr.DataArray([0.5, 1.0], {name: [1, 2]})
    with silenced():
        food, warmth = ONE.krill.bpr(food=sweep), xr.Dataset({"temperature": sweep}).krill.bpr(food=0.5)
    np.testing.assert_allclose(food.squeeze(), [412.804, 544.179], atol=1e-3)
    np.testing.assert_allclose(warmth.squeeze(), [412.804, 469.750], atol=1e-3)


def test_a_food_sweep_whose_labels_look_like_depths():
    food = [0.1, 0.5, 1, 5, 10, 50]
    with silenced():
        result = ONE.krill.bpr(food=xr.DataArray(food, {"chl": food}))
    np.testing.assert_allclose(result.squeeze()[:3], [39.772, 412.804, 544.179], atol=1e-3)


def by_year(years):
    return (xr.DataArray([-1.0, 0, 1, 2], {"year": years}) + YEAR).to_dataset(name="temperature")


@pytest.mark.parametrize("years", [[2020, 2050, 2080, 2100], list("abcd"), [0, 10, 20, 30]])
def test_climatologies_for_years_apart(years):
    result = by_year(years).krill.bpr(food=0.5)
    np.testing.assert_allclose(result.squeeze(), [120.673, 333.749, 469.75, 514.168], atol=1e-3)


def test_years_too_few_for_a_life_are_climatologies():
    with silenced() as said:
        result = by_year([2020, 2021, 2022, 2023]).krill.bpr(food=0.5)
    assert any("climatology of its own" in message for message in said)
    np.testing.assert_allclose(result.squeeze(), [120.673, 333.749, 469.75, 514.168], atol=1e-3)


@pytest.mark.parametrize(
    ("dim", "labels", "axis"),
    [
        ("season", ["DJF", "MAM", "JJA", "SON"], "month"),
        ("step", range(1, 13), "month"),
        ("k", [5, 50, 200], "depth"),
        ("z", np.arange(2.0, 9), "depth"),
    ],
)
def test_labels_that_make_a_sensible_axis_are_read_as_one_with_a_warning(dim, labels, axis):
    ds = xr.Dataset({"temperature": xr.DataArray(np.ones(len(labels)), {dim: labels})})
    with pytest.warns(KrillgridWarning, match=f"{dim}_cell"):
        assert standardize(ds).temperature.dims == (axis,)


@pytest.mark.parametrize(
    "beside",
    [
        {"sampled": pd.to_datetime(["2001-01-05", "2001-01-05", "2003-07-01"])},
        {"sampled": pd.to_datetime(["1990-01-05", "2001-03-05", "2003-07-01"])},
        {"year": [1990, 2001, 2003], "month": [1, 3, 7]},
    ],
)
def test_dates_that_make_no_record_only_label_cases(beside):
    ds = xr.Dataset({"temperature": ("cruise", [0.5] * 3)}, {k: ("cruise", v) for k, v in beside.items()})
    with silenced():
        np.testing.assert_allclose(ds.krill.bpr(food=0.5).squeeze(), [412.804] * 3, atol=1e-3)


@pytest.mark.parametrize("column", [{"food": np.nan}, {"food": "high"}, {"recruit_length": [20, 21]}])
def test_a_column_that_cannot_be_used_is_left_out(column):
    table = pd.DataFrame({"date": ["2001-01", "2001-02"], "temperature": [1, 2], **column})
    with pytest.warns(KrillgridWarning, match="is left out"):
        ds = kg.open_forcing(table)
    assert list(ds) == ["temperature"]
    assert ds.temperature.values.tolist() == [1, 2]


@pytest.mark.parametrize("units", ["mm TL", "years", "degrees_north"])
def test_settings_with_qualified_or_inherited_units(units):
    with silenced():
        result = ONE.krill.bpr(food=0.5, recruit_length=xr.DataArray(20, attrs={"units": units}))
    assert result.item() == ONE.krill.bpr(food=0.5, recruit_length=20).item()


def test_a_climatology_that_names_its_year():
    ds = (YEAR + 0.5).assign_coords(year=("month", [2001] * 12)).to_dataset(name="temperature")
    with silenced():
        assert ds.krill.bpr(food=0.5).item() == pytest.approx(412.804, abs=1e-3)
