import geopandas
import numpy as np
import pytest
import regionmask
import shapely
import xarray as xr

from krillgrid.errors import InputError, KrillgridWarning
from krillgrid.forcing.grid.cutting import cut_to_box
from krillgrid.forcing.grid.regions import regional_mean
from krillgrid.forcing.grid.shapes import as_regions

BOX = (176, -176, -66, -58)


def test_a_box_across_180_is_a_cosine_weighted_mean(forcing, no_compute):
    cells = forcing.temperature.sel(lat=[-64, -60], lon=[178, 182])
    expected = cells.weighted(np.cos(np.radians(cells.lat))).mean(["lat", "lon"])
    with no_compute():
        lazy = regional_mean(forcing.chunk(time=7, lat=1, lon=2), BOX)
    for means in (lazy, regional_mean(forcing, BOX)):
        np.testing.assert_allclose(means.temperature.squeeze("region"), expected, atol=1e-12)
    np.testing.assert_array_equal(cut_to_box(forcing, BOX).temperature, cells)


def test_curvilinear_cells_use_stated_areas_or_their_spacing(forcing):
    lat, lon = xr.broadcast(forcing.lat, forcing.lon)
    ds = forcing.drop_vars(["lat", "lon"]).rename(lat="y", lon="x")
    ds = ds.assign_coords(TLAT=(("y", "x"), lat.values), TLONG=(("y", "x"), lon.values))
    np.testing.assert_allclose(
        regional_mean(ds, BOX).temperature, regional_mean(forcing, BOX).temperature, atol=2e-3
    )
    ds["TAREA"] = (("y", "x"), np.arange(1.0, 13).reshape(3, 4))
    expected = ds.temperature[..., :2, 1:3].weighted(ds.TAREA[:2, 1:3]).mean(["y", "x"])
    np.testing.assert_allclose(regional_mean(ds, BOX).temperature[..., 0], expected, atol=1e-12)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # from inside regionmask
def test_polygons_in_any_crs_agree_with_regionmask(tmp_path):
    coords = {"lat": np.arange(-79.5, -40), "lon": np.arange(0.5, 360)}
    field = xr.DataArray(np.random.default_rng(2).random((40, 360)), coords)
    shape = shapely.Polygon([(-60.2, -65.1), (20.3, -70.2), (-30.1, -50.3)]).segmentize(0.05)
    frame = geopandas.GeoDataFrame({"name": ["weddell"]}, geometry=[shape], crs=4326)
    frame.to_crs(6932).to_file(tmp_path / "a.gpkg")
    inside = regionmask.Regions([shape]).mask(field).notnull()
    expected = field.weighted(inside * np.cos(np.radians(field.lat))).mean()
    for regions in (frame, tmp_path / "a.gpkg", {"weddell": shape}):
        np.testing.assert_allclose(regional_mean(field, regions).sel(region="weddell"), expected)


def test_regions_smaller_than_a_cell(forcing):
    small = {"bay": (179, 180.5, -61, -59)}
    with pytest.warns(KrillgridWarning, match="No cell lies in 'bay'"):
        assert regional_mean(forcing, small).temperature.isnull().all()
    expected = (2 * forcing.chlorophyll[:, 1, 1] + forcing.chlorophyll[:, 1, 2]) / 3
    np.testing.assert_allclose(
        regional_mean(forcing, small, partial_cells=True).chlorophyll[:, 0], expected, rtol=0.02
    )


def test_a_wild_value_is_not_averaged_away(forcing):
    forcing.temperature[0, 0, 1, 1] = -55
    with pytest.raises(InputError, match="-55"):
        regional_mean(forcing, BOX)


@pytest.mark.parametrize("box", [(-42, -62, -66, -59), (-62, -42, -59, -66), (1, 2, 3), "south_gorgia"])
def test_bad_boxes(forcing, box):
    with pytest.raises(InputError):
        regional_mean(forcing, {"a": box})


def test_a_region_that_the_grid_covers_in_part():
    lat, lon = np.arange(-69.5, -50), np.arange(-59.5, -30)
    field = xr.DataArray(np.ones((20, 30)), {"lat": lat, "lon": lon})
    polygon = geopandas.GeoSeries([shapely.box(-40, -65, 0, -55).segmentize(0.5)], ["east"], crs=4326)
    for regions in ({"east": (-40, 0, -65, -55)}, polygon, polygon.to_crs(3031)):
        with pytest.warns(KrillgridWarning, match="covers 25% of 'east'"):
            regional_mean(field, regions)
    # The one centre inside stands for less than the region's area, which is on the grid all the same.
    assert regional_mean(field, {"small": (-41.4, -39.6, -61.4, -59.6)}).item() == 1


def test_the_area_of_a_polygon_round_the_pole():
    cap = geopandas.GeoSeries([shapely.Point(0, -60)], crs=4326).to_crs(6932)
    (ring,) = as_regions(geopandas.GeoSeries([shapely.Point(0, 0).buffer(cap.y[0], 64)], crs=6932)).values()
    assert ring.area() == pytest.approx(2 * np.pi * (1 - np.sin(np.radians(60))), rel=1e-3)
