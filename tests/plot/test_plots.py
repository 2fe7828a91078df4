import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import krillgrid as kg


@pytest.fixture
def ax():
    figure, axes = plt.subplots()
    yield axes
    plt.close(figure)


def test_bpr_has_a_labelled_line_for_each_region(ax):
    bpr = kg.datasets.scotia_sea().krill.bpr()
    assert bpr.krill.plot.bpr(ax=ax) is ax
    assert ax.get_ylabel() == "Biomass per recruit (mg)"
    for line in ax.lines:
        region = line.get_label().lower().replace(" ", "_")
        np.testing.assert_array_equal(line.get_ydata(), bpr.sel(region=region).squeeze())
    assert len(ax.lines) == 2


def test_the_map_masks_land_and_refuses_more_than_one_field(ax):
    bpr = kg.datasets.southern_ocean().krill.bpr(food=0.5, scenarios=kg.scenarios(warming=[0, 1]))
    with pytest.raises(kg.InputError, match="scenario"):
        bpr.krill.plot.map(ax=ax)
    bpr.isel(scenario=0).krill.plot.map(ax=ax)
    np.testing.assert_array_equal(ax.collections[0].get_array().mask, bpr[0, 0].isnull())


DS = kg.datasets.scotia_sea()
GEORGIA = DS.sel(region="south_georgia")
SPECIES = ["richerson2018-superba", "richerson2018-macrura-2"]


def drawn(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_growth_bundles_many_cohorts_and_names_a_few(ax):
    grown = DS.krill.grow()
    grown.krill.plot.growth(ax=ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["Antarctic Peninsula", "South Georgia"]
    assert len(ax.lines) == 2 * 31 + 2
    ax.clear()
    few = grown.sel(region="antarctic_peninsula", cohort=[1980, 1990])
    few.krill.plot.growth(ax=ax)
    np.testing.assert_array_equal(drawn(ax)["1990"][365], [1, few.length.sel(cohort=1990, day=366).item()])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Years since recruitment", "Total length (mm)")


def test_survival_over_a_life(ax):
    xr.Dataset({"temperature": 1.0}).krill.survival().krill.plot.survival(ax=ax)
    years, alive = ax.lines[0].get_xydata().T
    np.testing.assert_allclose(alive, np.exp(-0.9125 * years))


def test_survival_against_sensitivity_is_in_order_whatever_the_scenarios(ax):
    runs = kg.scenarios(uv_sensitivity=[0.002, 0, 0.001], uv_change=[0, 0.5])
    alive = xr.Dataset({"uv": 0.05}).krill.survival(
        scenarios=runs, latitude=-62, natural_mortality=0, background_mortality=0.1
    )
    alive.krill.plot.survival_by_uv(ax=ax)
    eta, values = drawn(ax)["uv_change=0"].T
    assert eta.tolist() == [0, 0.001, 0.002]
    np.testing.assert_allclose(values[:2], [np.exp(-0.1 * 1649 / 365), 0.45397], atol=5e-6)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("UV sensitivity η", "Survival, day 1650")
    with pytest.raises(kg.InputError, match="days 1 to 2190"):
        alive.krill.plot.survival_by_uv(day=3000)


def test_the_anomaly(ax):
    population = GEORGIA.krill.biomass()
    population.krill.plot.biomass_anomaly(ax=ax)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), population.anomaly.squeeze())


@pytest.mark.parametrize("window", [None, 2])
def test_the_regression_line_is_the_fit_of_its_points(window, ax):
    DS.chunk().krill.temperature_regression().krill.plot.temperature_regression(window=window, ax=ax)
    for points, line in zip(ax.collections, ax.lines, strict=True):
        x, y = np.ma.compress_rows(points.get_offsets()).T
        np.testing.assert_allclose(line.get_ydata(), np.polyval(np.polyfit(x, y, 1), [x.min(), x.max()]))
    assert ("years 1–3: −121.7" if window is None else "years 1–2") in ax.lines[1].get_label()
    assert ax.get_xlabel().endswith("(°C)")


def test_a_window_without_a_fit_says_so(ax):
    DS.krill.temperature_regression().sel(window=6).krill.plot.temperature_regression(ax=ax)
    assert ax.lines[1].get_label() == "South Georgia\nyears 1–6: no fit"


def test_fishing_from_the_analysis_or_from_scenarios(ax):
    levels = [0, 0.2, 0.5]
    curves = GEORGIA.krill.bpr_by_fishing(levels, cohorts=1996)
    curves.krill.plot.bpr_by_fishing("death_mass", ax=ax)
    GEORGIA.krill.bpr(
        scenarios=kg.scenarios(fishing_mortality=levels), cohorts=1996
    ).krill.plot.bpr_by_fishing(ax=ax)
    for line, name in zip(ax.lines, ["death_mass", "bpr"], strict=True):
        np.testing.assert_allclose(line.get_xydata().T, [levels, curves[name].squeeze()])
    assert ax.get_xlabel() == "Fishing mortality (year⁻¹)"


def test_the_heavy_contour_is_the_food_that_offsets_warming(ax):
    surface = DS.krill.warming_food_surface(np.linspace(0, 2, 5), np.linspace(1, -1, 41))
    with pytest.raises(kg.InputError, match="region"):
        surface.krill.plot.warming_food_surface(ax=ax)
    surface.sel(region="south_georgia").krill.plot.warming_food_surface(ax=ax)
    warming, food = ax.collections[-1].get_paths()[0].vertices.T
    assert food[warming == 1] == pytest.approx([0.5], abs=0.01)
    assert ax.get_xlabel() == "Warming (K)"


def test_species_against_temperature_or_warming(ax):
    food = kg.datasets.polar_front_chlorophyll()
    sea = xr.Dataset({"temperature": ("case", [3.0, 1, 2])}, {"case": list("abc")})
    both = sea.krill.compare_models(SPECIES, food=food)
    with pytest.raises(kg.InputError, match=r"against=forcing\.temperature"):
        both.krill.plot.compare_models(ax=ax)
    both.krill.plot.compare_models(against=sea.temperature[::-1], ax=ax)
    assert ax.get_xlabel() == "Temperature (°C)"
    expected = [[1, 2, 3], [346.049, 238.129, 78.041]]
    np.testing.assert_allclose(drawn(ax)[SPECIES[0]].T, expected, atol=1e-3)

    ax.clear()
    runs = kg.scenarios(warming=[1, 2, 3])
    warmed = xr.Dataset({"temperature": 0.0}).krill.compare_models(SPECIES, food=food, scenarios=runs)
    warmed.krill.plot.compare_models("share", ax=ax)
    assert list(drawn(ax)) == SPECIES[1:]
    np.testing.assert_allclose(drawn(ax)[SPECIES[1]][-1], [3, 0.86], atol=0.005)


def test_specimens_draw_their_own_fit(ax):
    length = np.arange(20.0, 60)
    specimens = kg.read_specimens(pd.DataFrame({"length": length, "mass": 4e-6 * length**3.2}))
    assert specimens.krill.plot.length_mass(ax=ax) is ax
    x, y = ax.lines[0].get_xydata().T
    np.testing.assert_allclose(y, 4e-6 * x**3.2)


def test_names_are_drawn_as_they_are_written(ax):
    bpr = DS.assign_coords(region=[r"$\oops$", "_shelf"]).krill.bpr().assign_attrs(long_name="$^$")
    bpr.krill.plot.bpr(ax=ax).figure.canvas.draw()
    assert [text.get_text().strip("\u200b") for text in ax.get_legend().texts] == [r"\$\oops\$", "_shelf"]


@pytest.mark.parametrize("name", [name for name in dir(DS.krill.plot) if not name.startswith("_")])
@pytest.mark.parametrize("wrong", [DS, DS.temperature], ids=["dataset", "array"])
def test_the_wrong_data_is_an_error_and_opens_no_figure(name, wrong):
    before = plt.get_fignums()
    with pytest.raises(kg.InputError):
        getattr(wrong.krill.plot, name)()
    assert plt.get_fignums() == before


def colour_at(ax, longitude, latitude):
    ax.figure.canvas.draw()
    radius, angle = 90 + latitude, np.radians(longitude)
    x, y = ax.transData.transform((radius * np.sin(angle), radius * np.cos(angle)))
    red, green, blue, _ = np.asarray(ax.figure.canvas.buffer_rgba())[-int(y), int(x)]
    return "sea" if len({red, green, blue}) > 1 else "white" if red == 255 else "grey"


def test_a_selection_across_the_seam_is_drawn_where_it_lies(ax):
    ring = kg.datasets.southern_ocean().temperature.isel(month=0, depth=0).sel(lat=slice(-66, -52))
    ring.where(abs(ring.lon) > 120, drop=True).krill.plot.map(ax=ax)
    places = [(150, -57), (-150, -57), (0, -57), (180, -78), (180, -74)]
    assert [colour_at(ax, *place) for place in places] == ["sea", "sea", "white", "white", "white"]


@pytest.mark.parametrize("pattern", ["pop.nc", "tos_Omon_CESM2*"])
def test_maps_of_displaced_poles_and_unplaced_cells(pattern, reference_data, ax):
    sea = kg.open_forcing(reference_data / "layouts" / pattern).temperature
    sea.krill.plot.map(ax=ax)
    assert [colour_at(ax, longitude, -55) for longitude in (10, 85, 170, -120)] == ["sea"] * 4
    assert colour_at(ax, -70, -47) == "grey"


def test_selections_down_to_one_point_and_to_land(ax):
    GEORGIA.krill.bpr().sel(cohort=1980).krill.plot.bpr(ax=ax)
    GEORGIA.krill.bpr_by_fishing([0.2], cohorts=1980).krill.plot.bpr_by_fishing(ax=ax)
    assert [(line.get_xdata().tolist(), line.get_marker()) for line in ax.lines] == [
        ([1980], "o"),
        ([0.2], "o"),
    ]
    with pytest.warns(kg.KrillgridWarning, match="nothing to draw"):
        xr.Dataset({"temperature": np.nan}).krill.grow(food=1).krill.plot.growth(ax=ax)


def test_a_variable_is_chosen_from_a_dataset():
    totals = kg.datasets.scotia_sea().isel(region=0).krill.summary()
    ax = totals.krill.plot.bpr(variable="final_length")
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), totals.final_length.values.ravel())
    assert ax.get_ylabel() == "Total length after the last day (mm)"
    with pytest.raises(kg.InputError, match="has no variable 'final_length'"):
        totals.bpr.krill.plot.bpr(variable="final_length")


def test_models_are_drawn_by_year_and_the_legend_lists_only_those_with_a_line():
    ds = kg.datasets.scotia_sea().sel(region="south_georgia")
    result = ds.krill.compare_models(
        ["wiedenmann2008", "siegel1987", "tarling2006"], food=0.3, recruit_length=22, recruit_age=1
    )
    result["bpr"] = result.bpr.where(result.model != "siegel1987")
    ax = result.krill.plot.compare_models()
    assert [text.get_text() for text in ax.get_legend().texts] == ["wiedenmann2008", "tarling2006"]
    np.testing.assert_array_equal(ax.lines[1].get_xydata().T, [result.cohort, result.bpr[2, :, 0]])
