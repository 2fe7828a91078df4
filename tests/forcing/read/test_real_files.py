import numpy as np
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL, SHRINKING

import krillgrid as kg
from krillgrid.errors import KrillgridWarning
from krillgrid.forcing.grid.regions import regional_mean
from krillgrid.forcing.read.combining import combine_forcing
from krillgrid.forcing.read.opening import open_forcing

pytestmark = pytest.mark.filterwarnings("ignore:.*has no units")
LIFE = {"recruit_age": 1, "recruit_length": 22}


@pytest.mark.parametrize(
    "name",
    ["ocean/ocean_*", "ocean/ersst*", "layouts/nemo*", "layouts/pop.nc", "layouts/tos_O*", "layouts/tos_oc*"],
)
def test_scotia_sea_temperatures_are_plausible(reference_data, name):
    with open_forcing(reference_data / name) as ds:
        peninsula, georgia = regional_mean(ds).temperature.values.reshape(-1, 2).T
    assert -2 < np.nanmean(peninsula) < np.nanmean(georgia) < 7


def test_chlorophyll_files(reference_data):
    with open_forcing(reference_data / "ocean/Sweeney_2005.nc") as ds:
        expected = [0.80, 0.65, 0.47, 0.32, 0.24, 0.13, 0.17, 0.17, 0.22, 0.26, 0.54, 1.01]
        np.testing.assert_allclose(regional_mean(ds).chlorophyll[:, 0], expected, atol=0.005)
    with open_forcing(reference_data / "layouts/S2008*") as ds:
        assert ds.time.values[0] == np.datetime64("2008-01-01")
        assert ds.chlorophyll.count() == 11


@SHRINKING
def test_ersst_bpr_saves_and_reopens(reference_data, tmp_path):
    with open_forcing(reference_data / "ocean/ersstv5_2010-2020.nc") as ds:
        bpr = ds.krill.bpr(food=0.5, **LIFE).compute()
        np.testing.assert_array_equal(bpr[0, 0].isnull(), ds.temperature[0].isnull())
    assert bpr.cohort.values.tolist() == list(range(2010, 2016))
    kg.save(bpr, tmp_path / "a.zarr")
    reopened = kg.open_result(tmp_path / "a.zarr")
    xr.testing.assert_equal(reopened if isinstance(reopened, xr.DataArray) else reopened.bpr, bpr)


def test_the_atlas_gives_a_map_with_migration(reference_data):
    with open_forcing(reference_data / "ocean/ocean_atlas_subset.nc", box="south_georgia") as ds:
        migrating, surface = (d.krill.bpr(food=0.5, **LIFE).values for d in (ds, ds.isel(depth=0)))
    assert np.nanmin(np.abs(migrating - surface)) > 0
    assert np.isfinite(migrating).sum() >= 8


@RAW_CHLOROPHYLL
def test_ersst_with_sweeney_in_the_management_units(reference_data):
    ds = combine_forcing(
        reference_data / "ocean/ersstv5_2010-2020.nc", reference_data / "ocean/Sweeney_2005.nc"
    )
    units = reference_data / "regions/CCAMLR_SSMU.json"
    with pytest.warns(KrillgridWarning, match="'APBSW', 'SOSE'"):
        assert regional_mean(ds, units).sizes["region"] == 17
    bpr = regional_mean(ds, units, partial_cells=True).krill.bpr(**LIFE).values
    assert bpr.shape == (6, 1, 17)
    assert (bpr > 100).all()


@RAW_CHLOROPHYLL
def test_the_modis_table_runs_through_its_empty_winters(reference_data):
    ds = combine_forcing(reference_data / "ocean/area48_modis_chla_2002-2019.csv", temperature=0.5)
    bpr = ds.krill.bpr(**LIFE)
    assert ds.chlorophyll.isnull().mean() > 0.2
    np.testing.assert_array_equal(
        bpr.notnull().all(["cohort", "scenario"]), ds.chlorophyll.notnull().any("time")
    )
