import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.collections import LineCollection

import krillgrid as kg
from krillgrid.forcing.drift.along import along
from krillgrid.plot.tracks import track_map

OCEAN = kg.datasets.southern_ocean().krill.cut_to_box((-70, -30, -66, -50))
RUNS = OCEAN.krill.summary(food=0.25, scenarios=kg.scenarios(warming=[0, 1]))
TODAY = RUNS.isel(scenario=0, cohort=0)


@pytest.fixture(autouse=True)
def close():
    yield
    plt.close("all")


def place(lon, lat, middle=0):
    return (90 + lat) * np.sin(np.radians(lon - middle)), (90 + lat) * np.cos(np.radians(lon - middle))


def texts(ax):
    return {text.get_text() for text in ax.texts}


def test_exactly_the_cells_that_are_not_plausible_are_hatched():
    ax = TODAY.krill.plot.map()
    (hatch,) = (patch.get_path() for patch in ax.patches if patch.get_hatch())
    middle = float(TODAY.lon.mean())
    hatched = [
        [hatch.contains_point(place(x, y, middle)) for x in TODAY.lon.values] for y in TODAY.lat.values
    ]
    assert 0 < np.mean(hatched) < 1
    np.testing.assert_array_equal(hatched, TODAY.plausible == 0)
    assert "not plausible" in ax.get_legend().texts[0].get_text()
    assert {"60°S", "50°W"} <= texts(ax)
    for plain in (
        TODAY.krill.plot.map(hatch=False),
        TODAY.bpr.krill.plot.map(),
        (TODAY - TODAY.mean()).krill.plot.map(),
    ):
        assert not any(patch.get_hatch() for patch in plain.patches)
    older = TODAY.drop_vars("plausible").krill.plot.map()
    assert any(patch.get_hatch() for patch in older.patches)


def test_the_coast_has_the_continent_and_the_islands():
    ax = kg.datasets.southern_ocean().temperature[0, 0].krill.plot.map()
    land = max((patch.get_path() for patch in ax.patches), key=lambda path: len(path.vertices))
    ashore = [(0, -89), (179.9, -86), (90, -70), (-36.8, -54.3), (-45.6, -60.6), (69.5, -49.3), (-69, -54)]
    afloat = [(-40, -70), (180, -75), (-59, -62.9), (-60, -58)]
    assert [land.contains_point(place(*at)) for at in ashore + afloat] == [True] * 7 + [False] * 4
    assert {"50°S", "60°S", "70°S", "90°W", "180°"} <= texts(ax)


def test_panels_share_one_scale_and_hold_their_own_values():
    axes = RUNS.krill.plot.map("final_length", by="scenario", vmax=45)
    assert [ax.get_title() for ax in axes] == ["baseline", "warming=1"]
    for index, ax in enumerate(axes):
        mesh = ax.collections[0]
        np.testing.assert_array_equal(mesh.get_array().filled(np.nan), RUNS.final_length[0, index])
        assert mesh.get_clim() == (RUNS.final_length.min(), 45)
    grid = OCEAN.temperature.isel(month=[0, 6], depth=[0, 1, 2]).krill.plot.map(by=["month", "depth"])
    assert grid[3].get_subplotspec().get_geometry()[:3] == (2, 3, 3)
    assert grid[3].get_title() == "July, depth 0"


def test_a_comparison_on_a_grid_is_a_map_a_model_and_their_spread():
    names = ["atkinson2006", "wiedenmann2008", "tarling2006"]
    season = {"start": "11-01", "days": 60, "recruit_age": 1, "recruit_length": 26, "food": 0.5}
    result = OCEAN.krill.compare_models(names, **season)
    axes = result.krill.plot.compare_models("final_length")
    assert [ax.get_title() for ax in axes] == [*names, "spread among models"]
    spread = result.final_length.std("model", ddof=1, skipna=False).squeeze()
    np.testing.assert_allclose(axes[-1].collections[0].get_array().filled(np.nan), spread)


def test_regions_are_outlined_and_named():
    ax = TODAY.krill.plot.map(box=(-70, -30, -68, -50), regions=["south_georgia"])
    assert "South Georgia" in texts(ax)
    assert np.hypot(*(ax.lines[-1].get_xydata() - place(-43, -56, -50)).T).min() < 1e-9


def test_polygons_in_metres_are_outlined(reference_data):
    ax = TODAY.krill.plot.map(box=(-70, -30, -68, -50), regions=reference_data / "regions/CCAMLR_ASD.json")
    points = np.concatenate([line.get_xydata() for line in ax.lines if line.get_color() == "black"])
    # The corner that Subareas 48.1 and 48.2 share.
    assert np.hypot(*(points - place(-50, -60, -50)).T).min() < 0.05


def test_tracks_across_the_date_line_are_coloured_by_day():
    table = pd.DataFrame({"date": ["2010-12-01", "2010-12-21"], "lat": -62, "lon": [170, -170]})
    drift = along(kg.datasets.southern_ocean(), table)
    grown = drift.krill.grow(model="atkinson2006", food=1, recruit_age=1, recruit_length=25)
    (lines,) = (each for each in track_map(grown).collections if isinstance(each, LineCollection))
    np.testing.assert_array_equal(lines.get_array(), grown.length.squeeze()[:-1])
    np.testing.assert_allclose(
        [s[0] for s in lines.get_segments()], np.transpose(place(np.arange(170, 190), -62, 180)), atol=1e-9
    )
    ax = kg.datasets.southern_ocean().temperature[0, 0].krill.plot.map(tracks=drift)
    assert len(ax.collections[-1].get_segments()) == 20
    with pytest.raises(kg.InputError, match="depth"):
        track_map(drift, "temperature")
    with pytest.raises(kg.InputError, match=r"plot\.tracks"):
        grown.krill.plot.map("length")


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: TODAY.bpr.krill.plot.map("final_length"), "array 'bpr' alone"),
        (lambda: TODAY.bpr.krill.plot.bpr_by_fishing("death_mass"), "array 'bpr' alone"),
        (lambda: RUNS.krill.plot.map(), "by='scenario'"),
        (lambda: RUNS.krill.plot.map(by="model"), "no dimension"),
        (lambda: TODAY.krill.plot.map(box=(10, 20, -60, -50)), "No cell lies in the box"),
        (lambda: TODAY.krill.plot.map(tracks=xr.Dataset()), "Tracks need lat and lon"),
    ],
)
def test_what_cannot_be_drawn_opens_no_figure(draw, message):
    with pytest.raises(kg.InputError, match=message):
        draw()
    assert not plt.get_fignums()
