"""Projected, unstructured and tiled grids."""

import numpy as np
import pytest
import xarray as xr
from oceans import EAST, NORTH, sea

import krillgrid as kg
from krillgrid.errors import KrillgridWarning
from krillgrid.forcing.standardize.horizontal import find_latitude, find_longitude
from krillgrid.forcing.standardize.pipeline import standardize

BOX = {"all": (-59.5, -50.5, -64, -60)}
# NSIDC's southern grid.
STEREOGRAPHIC = {
    "grid_mapping_name": "polar_stereographic", "straight_vertical_longitude_from_pole": 0.0,
    "latitude_of_projection_origin": -90.0, "standard_parallel": -70.0, "semi_major_axis": 6378273.0,
    "inverse_flattening": 298.279411123064,
}  # fmt: skip


def projected(mapping, x, y, **attrs):
    values = (("y", "x"), np.ones((2, 2)), {"units": "degC", "grid_mapping": "crs"})
    return xr.Dataset({"sst": values, "crs": ((), 0, mapping)}, {"x": ("x", x, attrs), "y": ("y", y, attrs)})


@pytest.mark.parametrize(("units", "metres"), [("meters", 1), ("km", 1000)])
def test_the_published_corners_of_the_nsidc_grid(units, metres, read):
    pytest.importorskip("pyproj")
    x, y = np.array([[-3950e3, 3950e3], [4350e3, -3950e3]]) / metres
    ds = read(projected(STEREOGRAPHIC, x, y, units=units))
    np.testing.assert_allclose(find_latitude(ds), [[-39.23, -39.23], [-41.45, -41.45]], atol=0.01)
    np.testing.assert_allclose(find_longitude(ds) % 360, [[317.76, 42.24], [225, 135]], atol=0.01)


def test_a_rotated_pole_and_plain_degrees():
    pytest.importorskip("pyproj")
    pole = {"grid_north_pole_latitude": 30.0, "grid_north_pole_longitude": -170.0}
    ds = standardize(projected({"grid_mapping_name": "rotated_latitude_longitude", **pole}, [0, 1], [0, 1]))
    np.testing.assert_allclose([ds.lat[:, 0], ds.lon[:, 0]], [[60, 61], [10, 10]], atol=1e-6)
    ds = kg.open_forcing(projected({"grid_mapping_name": "latitude_longitude"}, [-55, -54], [-60, -61]))
    assert ds.lat.values.tolist() == [-60, -61]


def mesh():
    return sea(depth=False).stack(ncells=["lat", "lon"], create_index=False)


def test_a_mesh_is_weighted_by_its_file_of_areas():
    area = xr.DataArray([1.0, 1, 1, 9, 9, 9], dims="ncells")
    ds = mesh()
    ds.temperature.attrs["cell_measures"] = "area: areacello"
    means = kg.open_forcing([ds, area.to_dataset(name="areacello")]).krill.regional_mean(BOX)
    np.testing.assert_allclose(means.temperature[:, 0], ds.temperature.weighted(area).mean("ncells"))
    with pytest.warns(KrillgridWarning, match="count equally"):
        ds.krill.regional_mean(BOX)


def test_a_mesh_in_radians_is_weighted_by_its_triangles():
    ds, size = mesh(), np.array([0.1, 0.1, 0.1, 0.3, 0.3, 0.3])
    weights = xr.DataArray(size**2, dims="ncells") * np.cos(np.radians(ds.lat))
    expected = ds.temperature.weighted(weights).mean("ncells")
    for name, corners in (("lat", [0, 0, 1]), ("lon", [0, 1, 0])):
        attrs = {"units": "radian", "standard_name": f"{name}{'itude' if name == 'lat' else 'gitude'}"}
        ds[f"c{name}_bnds"] = (
            ("ncells", "nv"),
            np.radians(ds[name].values[:, None] + np.outer(size, corners)),
        )
        ds.coords[f"c{name}"] = ("ncells", np.radians(ds[name].values), {**attrs, "bounds": f"c{name}_bnds"})
    means = ds.drop_vars(["lat", "lon"]).krill.regional_mean(BOX)
    np.testing.assert_allclose(means.temperature[:, 0], expected, rtol=1e-4)


def test_a_mesh_takes_depths_and_positions_from_its_grid_file():
    clean = sea().stack(nod2=["lat", "lon"], create_index=False)
    data = clean.drop_vars(["lat", "lon", "depth"]).rename(depth="nz1")
    grid = xr.Dataset({"lat": clean.lat.variable, "lon": clean.lon.variable})
    grid.coords["nz1"] = ("nz1", clean.depth.values, {"units": "m"})
    xr.testing.assert_equal(kg.open_forcing([data, grid]), clean)


@pytest.mark.parametrize("chunks", [None, {"tile": 1, "j": 1}])
def test_tiles(chunks):
    plain = sea(depth=False)
    lat, lon = (part.values for part in xr.broadcast(plain.lat, plain.lon))
    dims = ("tile", "j", "i")
    ds = xr.Dataset(
        {
            "THETA": (
                ("time", *dims),
                np.stack([plain.temperature + 9, plain.temperature], 1),
                {"units": "degC"},
            )
        },
        {"time": plain.time, "YC": (dims, [lat, lat], NORTH), "XC": (dims, [lon + 90, lon], EAST)},
    )
    expected = plain.krill.regional_mean(BOX).temperature
    for box in (None, BOX["all"]):
        tiled = kg.open_forcing(ds, chunks=chunks, box=box)
        np.testing.assert_allclose(tiled.krill.regional_mean(BOX).temperature, expected, rtol=1e-3)
    moved = kg.combine_forcing(plain, chlorophyll=ds.THETA.rename("chl").assign_attrs(units="mg m-3"))
    np.testing.assert_allclose(moved.chlorophyll, plain.temperature)
