import numpy as np
import pandas as pd
import pytest
import xarray as xr
from expected_warnings import SHRINKING

import krillgrid as kg
from krillgrid.forcing.add_depth import add_depth

OCEAN = kg.datasets.southern_ocean()
BOX = OCEAN.sel(lat=slice(-62, -56), lon=slice(-54, -48))


def warmer_surface(by):
    time = pd.date_range("2001-03-01", periods=20, freq="MS")
    sst = BOX.temperature.isel(depth=0, drop=True).sel(month=xr.DataArray(time.month, {"time": time}))
    return (sst.drop_vars("month") + by).assign_attrs(units="degC").to_dataset()


@pytest.mark.parametrize("by", [1.5, -0.1])
def test_the_anomaly_fades_between_50_and_100_m(by):
    sst = warmer_surface(by)
    deep = add_depth(sst).temperature
    assert deep.dims == ("time", "depth", "lat", "lon")
    for depth, share in [(0, 1), (50, 1), (75, 0.5), (100, 0), (300, 0)]:
        usual = BOX.temperature.sel(depth=depth).values[sst.time.dt.month - 1]
        np.testing.assert_allclose(deep.sel(depth=depth), np.maximum(usual + share * by, -2), atol=1e-5)
    assert "no trend" in deep.comment


def test_lazy_equals_eager_and_gaps_stay(no_compute):
    sst = warmer_surface(0.5)
    sst.temperature[3, 1, 1] = np.nan
    with no_compute():
        lazy = add_depth(sst.chunk(time=7, lon=2))
    xr.testing.assert_allclose(lazy.compute(), add_depth(sst))
    assert lazy.temperature[3, :, 1, 1].isnull().all()


def test_points_curvilinear_grids_and_regions():
    sst = warmer_surface(1)
    whole = add_depth(sst).temperature
    np.testing.assert_allclose(add_depth(sst.isel(lat=1, lon=2)).temperature, whole.isel(lat=1, lon=2))
    lat, lon = (axis.values for axis in xr.broadcast(sst.lat, sst.lon))
    bent = xr.Dataset(
        {"temperature": (("time", "y", "x"), sst.temperature.values)},
        {"time": sst.time, "lat": (("y", "x"), lat), "lon": (("y", "x"), lon)},
    )
    np.testing.assert_allclose(add_depth(bent).temperature[..., 1, 1], whole[..., 1, 1])
    boxes = {"a": (-54, -48, -62, -60), "b": (-54, -48, -60, -56)}
    regions = sst.krill.regional_mean(boxes)
    with pytest.raises(kg.InputError, match="before regional_mean"):
        add_depth(regions)
    own = add_depth(regions, OCEAN.krill.regional_mean(boxes).isel(region=[1, 0]))
    np.testing.assert_allclose(own.temperature, whole.krill.regional_mean(boxes), atol=0.02)


def test_bad_input():
    sst = warmer_surface(0)
    with pytest.raises(kg.InputError, match="13 depths already"):
        add_depth(BOX)
    with pytest.raises(kg.InputError, match="from 100 m"):
        add_depth(BOX.sel(depth=[100]))
    with pytest.raises(kg.InputError, match="12 months and several depths"):
        add_depth(sst, BOX.isel(depth=0))
    with pytest.raises(kg.InputError, match="no sea where"):
        add_depth(sst.assign_coords(lat=-sst.lat))
    with pytest.warns(kg.KrillgridWarning, match="does not reach 3 of the 9 cells"):
        add_depth(sst.assign_coords(lat=[-50.0, -44, -38]))


def test_the_fitted_model_asks_for_depth_and_then_is_silent():
    sst = warmer_surface(0).groupby("time.month").mean()
    with pytest.warns(kg.KrillgridWarning, match="add_depth"):
        sst.krill.bpr(model="wiedenmann2008-fitted")
    assert "not the paper's" in add_depth(sst).krill.bpr(model="wiedenmann2008-fitted").model_comment


@pytest.mark.filterwarnings("ignore:.*has no depth")
@SHRINKING
def test_depth_brings_cold_cells_of_ersst_within_the_screen(reference_data):
    sst = kg.open_forcing(reference_data / "ocean/ersstv5_2010-2020.nc", box=(-180, 180, -80, -45)).compute()
    cold = sst.temperature.mean("time") < 3
    for forcing, share in [(sst, 0.58), (add_depth(sst), 0.89)]:
        departure = forcing.krill.summary(model="wiedenmann2008-fitted", cohorts=2012).departure.squeeze()
        found = float((departure.where(cold) <= 10).sum() / departure.where(cold).count())
        assert found == pytest.approx(share, abs=0.03)
