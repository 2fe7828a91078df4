"""Levels that follow the sea floor, against a plain loop over columns."""

import numpy as np
import pytest
import xarray as xr
from oceans import EAST, MONTHS, NORTH

import krillgrid as kg
from krillgrid.errors import InputError
from krillgrid.forcing.standardize.pipeline import standardize

S = (np.arange(30) - 29.5) / 30
C = -(np.cosh(5 * S) - 1) / (np.cosh(5) - 1)
FLOOR, CRITICAL = np.array([[90.0, 420, 3000], [260, 800, 4200]]), 50.0
SURFACE = np.random.default_rng(1).normal(0, 1, (MONTHS.size, 1, 2, 3))
DIMS = ("ocean_time", "s_rho", "eta_rho", "xi_rho")


def profile(depth):
    return 2 - 1.5 * np.exp(-depth / 90) * np.cos(np.arange(MONTHS.size) / 2)[:, None, None, None]


def depths_below_surface(transform):
    s, c = S[:, None, None], C[:, None, None]
    if transform == 1:
        stretched = CRITICAL * s + (FLOOR - CRITICAL) * c
        return -stretched * (1 + SURFACE / FLOOR)
    return -(SURFACE + FLOOR) * ((CRITICAL * s + FLOOR * c) / (CRITICAL + FLOOR) if transform == 2 else s)


def roms(transform=2):
    attrs = {"standard_name": f"ocean_s_coordinate_g{transform}", "positive": "up"}
    attrs["formula_terms"] = "s: s_rho C: Cs_r eta: zeta depth: h depth_c: hc"
    if transform == 0:
        attrs = {
            "standard_name": "ocean_sigma_coordinate",
            "formula_terms": "sigma: s_rho eta: zeta depth: h",
        }
    lat, lon = np.meshgrid([-63.0, -61], [-58.0, -55, -52], indexing="ij")
    return xr.Dataset(
        {
            "temp": (DIMS, profile(depths_below_surface(transform)), {"units": "Celsius"}),
            "zeta": ((DIMS[0], *DIMS[2:]), SURFACE[:, 0], {"units": "meter", "long_name": "free-surface"}),
            "h": (DIMS[2:], FLOOR, {"units": "meter", "long_name": "bathymetry at RHO-points"}),
            "Cs_r": ("s_rho", C),
            "hc": ((), CRITICAL, {"units": "meter"}),
        },
        {
            "ocean_time": MONTHS,
            "s_rho": ("s_rho", S, attrs),
            "lat_rho": (DIMS[2:], lat, NORTH),
            "lon_rho": (DIMS[2:], lon, EAST),
        },
    )


def assert_interpolated(ds, transform=2):
    depths = depths_below_surface(transform)[:, ::-1]
    values, got = profile(depths), ds.temperature.transpose("time", "depth", ...).values
    for step, row, column in np.ndindex(3, 2, 3):
        z, ours = depths[step, :, row, column], got[step, :, row, column]
        wet = np.searchsorted(ds.depth, z[-1]) + 1
        np.testing.assert_allclose(ours[:wet], np.interp(ds.depth, z, values[step, :, row, column])[:wet])
        assert np.isnan(ours[wet:]).all()


@pytest.mark.parametrize("transform", [0, 1, 2])
def test_formula_terms(transform, read):
    assert_interpolated(read(roms(transform)), transform)


def test_old_roms_and_given_depths(read):
    old = roms().assign_coords(s_rho=S).assign(Vtransform=2)
    assert_interpolated(read(old))
    heights = (DIMS, -depths_below_surface(2), {"units": "m"})
    assert_interpolated(read(old[["temp"]].assign_coords(z_rho=heights)))


def test_files_in_time_with_their_grid_are_lazy_and_give_the_true_bpr(tmp_path, no_compute):
    ds = roms()
    for part in (0, 18):
        ds.drop_vars("h").isel(ocean_time=slice(part, part + 18)).to_netcdf(tmp_path / f"avg{part}.nc")
    ds[["h"]].to_netcdf(tmp_path / "grid.nc")
    with pytest.raises(InputError, match=r"need \['h'\].*grid file"):
        kg.open_forcing(tmp_path / "avg*.nc")
    with no_compute():
        opened = kg.open_forcing(tmp_path)
        bpr = [d.krill.bpr(food=0.5, max_age=2) for d in (opened, ds.chunk(s_rho=7, xi_rho=2))]
    fine = np.arange(0.0, 400, 2)
    values = np.where(fine[:, None, None] <= FLOOR, profile(fine[:, None, None]), np.nan)
    true = xr.Dataset({"temperature": (("time", "depth", "y", "x"), values)}, {"time": MONTHS, "depth": fine})
    with opened:
        np.testing.assert_allclose(bpr, [true.krill.bpr(food=0.5, max_age=2)] * 2, rtol=3e-3)


def test_land_ice_shelves_and_chlorophyll():
    ds = roms().assign(
        mask_rho=(DIMS[2:], [[0, 1, 1], [1, 1, 1]]), zice=(DIMS[2:], [[0, -200, 0], [0, 0, 0]])
    )
    result = standardize(ds.assign(chl=ds.temp.assign_attrs(units="mg m-3")))
    assert result.temperature.notnull().any(["time", "depth"]).values.tolist() == [[0, 0, 1], [1, 1, 1]]
    np.testing.assert_array_equal(result.chlorophyll, result.temperature)
