import numpy as np
import pytest
import xarray as xr

import krillgrid as kg
from krillgrid.forcing.grid.labels import label_positions
from krillgrid.forcing.grid.overlaps import _shared


def uniform(value, step=1.0, name="field", **attrs):
    lat, lon = np.arange(-65 + step / 2, -55, step), np.arange(-60 + step / 2, -40, step)
    return xr.DataArray(
        np.full((lat.size, lon.size), value), {"lat": lat, "lon": lon}, name=name, attrs=attrs
    )


def both_means(field):
    for data in (field, field.to_dataset()):
        for mean in (kg.regrid(data, uniform(0, 2)), data.krill.regional_mean({"a": (-60, -40, -65, -55)})):
            yield mean if isinstance(mean, xr.DataArray) else mean.to_dataarray()


@pytest.mark.parametrize("value", [3e9, 1e15, 999.0, 9999.0, -99.0, 32767.0])
def test_large_and_round_values_are_kept(value):
    for mean in both_means(uniform(value, units="mg")):
        np.testing.assert_allclose(mean, value)


@pytest.mark.parametrize(
    "described",
    [{"name": "sst", "units": "degC"}, {"name": "food"}, {"_FillValue": -999.0}, {"valid_min": 0.0}],
)
def test_fills_are_not_averaged_in(described):
    field = uniform(1.0, **described)
    field[0, 0] = -999
    for mean in both_means(field):
        np.testing.assert_allclose(mean, 1)


def curvilinear(lat, lon):
    lon, lat = np.meshgrid(lon, lat)
    return xr.Dataset(coords={"lat": (("y", "x"), lat), "lon": (("y", "x"), lon)})


@pytest.mark.parametrize("regular", [True, False])
def test_points_on_the_corners_of_cells_are_not_lost(regular):
    lat, lon = np.arange(-79.0, -40, 2), np.arange(1.0, 360, 2)
    ones = xr.DataArray(np.ones((20, 180)), {"lat": lat, "lon": lon})
    ones = ones if regular else xr.DataArray(ones.values, curvilinear(lat, lon).coords, ("y", "x"))
    moved = kg.regrid(ones, like=curvilinear(np.arange(-70.0, -30), np.arange(300.0, 330)))
    np.testing.assert_allclose(moved[:30], 1)
    assert moved[31:].isnull().all()


def test_no_cell_of_a_real_cmip6_grid_is_lost(reference_data):
    ones = xr.DataArray(np.ones((90, 180)), {"lat": np.arange(-89.0, 90, 2), "lon": np.arange(1.0, 360, 2)})
    with kg.open_forcing(next(reference_data.rglob("tos_Omon_IITM*.nc"))) as model:
        np.testing.assert_allclose(kg.regrid(ones, like=model), 1)


def test_shared_lengths_equal_those_of_every_pair():
    rng = np.random.default_rng(0)
    edges = [np.sort(rng.choice(200, size, replace=False)).astype(float) for size in (30, 70)]
    ours, theirs = (rng.permutation(np.stack([e[:-1], e[1:]], axis=1)) for e in edges)
    expected = [[max(0, min(b, d) - max(a, c)) for c, d in theirs] for a, b in ours]
    np.testing.assert_array_equal(_shared(ours, theirs).toarray(), expected)


def test_rows_whose_pairs_of_columns_would_fill_40_gigabytes():
    def strip(n):
        lon = (np.arange(n) + 0.5) * 360 / n
        return xr.DataArray(np.tile(np.arange(n, dtype=float), (2, 1)), {"lat": [-60.0, -59.9], "lon": lon})

    moved = kg.regrid(strip(100_000), like=strip(50_000))
    np.testing.assert_allclose(moved[0], 2 * np.arange(50_000) + 0.5, atol=1e-3)


@pytest.mark.parametrize(
    ("labels", "wanted", "expected"),
    [
        (["b", "a"], ["a", "c"], [1, -1]),
        ([482, 481], ["481"], [1]),
        ([2, 1], [1.0], [1]),
        (np.float32([0.2, 0.1]), [0.1], [1]),
        ([0.1, 0.1 + 1e-12], [0.1 + 1e-12], [1]),
        (["a", "a", "b"], ["a", "b"], [-1, 2]),
    ],
)
def test_labels_match_by_value_and_then_as_text(labels, wanted, expected):
    assert label_positions(labels, wanted).tolist() == expected
