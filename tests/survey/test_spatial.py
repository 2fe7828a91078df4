"""Maps and sub-areas: check values, plain loops, synthetic fields, and the Western Core Box."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

import krillgrid as kg
from krillgrid.cli import main
from krillgrid.errors import InputError, KrillgridWarning, MissingDataWarning, silenced
from krillgrid.survey.spatial import geometry, sharing, simulation, strata
from krillgrid.survey.spatial.variogram import Pairs, Variogram, kriged

NETS = pd.DataFrame({"haul": [*"ABCD"], "stratum": [*"WWEE"], "40": [9, 7, 4, 1], "42": [1, 4, 8, 9]})
HAULS = kg.read_hauls(NETS)
BOX = (-46, -45, -60.5, -60)
HALVES = {"south": (-47, -43, -61, -60.25), "north": (-47, -43, -60.25, -59)}


def track(seed=1, west=-46, level=1.0):
    """Five synthetic transects of 1 km intervals, richer in the south, with zeros."""
    random = np.random.default_rng(seed)
    lat, lon = (
        a.ravel() for a in np.meshgrid(np.linspace(-60.495, -60.005, 56), west + np.arange(5) / 5 + 0.1)
    )
    field = np.cumsum(random.normal(0, 0.25, (5, 56)), axis=1).ravel() - 4 * (lat + 60.25)
    nasc = 30 * level * (np.exp(field) - 0.5).clip(0)
    return pd.DataFrame({"transect": np.repeat(range(5), 56), "lat": lat, "lon": lon, "NASC": nasc})


def survey(nasc=None, **options):
    options = {"outline": BOX, "subareas": HALVES, "seed": 1, "bootstrap": 400} | options
    return HAULS.krill.biomass_by_length(nasc=track() if nasc is None else nasc, **options)


@pytest.fixture(scope="module")
def result():
    return survey(keep_replicates=True, calibration_error=0.3)


def test_kriging_check_values():
    """PyKrige, GSTools and gstlearn agree on the values at the two points."""
    given = Variogram(20, 80, 5), np.array([[0, 0], [4, 0], [0, 3], [6, 5.0]]), np.array([0, 10, 40, 2.0])
    targets = np.array([[2, 1], [5, 4.0]])
    assert kriged(*given, targets[:1]) == pytest.approx((13.217922, 57.434697), abs=1e-6)
    assert kriged(*given, targets[1:]) == pytest.approx((9.105468, 59.948969), abs=1e-6)
    mean, variance = kriged(*given, targets, np.array([0.5, 0.5]))
    assert (mean, variance**0.5) == pytest.approx((11.161695, 4.760695), abs=1e-6)


def test_back_transform_check_values():
    levels, shares = np.array([0, 3, 9, 40.0]), np.array([0.4, 0.2, 0.2, 0.2])
    values = simulation.transformed_back(np.array([0, 1.0]), levels, shares, 0.75)
    assert values == pytest.approx([5.349641, 27.928521], abs=1e-6)


def test_the_variogram_equals_a_plain_loop_and_its_fit_recovers_a_model():
    random = np.random.default_rng(1)
    points, values = random.uniform(0, 40, (70, 2)), random.normal(size=70)
    pairs = Pairs.among(points, 2)
    plain = pd.DataFrame(
        [
            (np.hypot(*(points[i] - points[j])), (values[i] - values[j]) ** 2 / 2)
            for i in range(70)
            for j in range(i)
        ]
    )
    classes = plain.groupby((plain[0] / 2).round())
    counts = classes.size().reindex(range(1, 21))
    expected = classes.mean().reindex(range(1, 21)).where(counts >= 30)
    assert 0 < expected[0].isna().sum() < 10
    np.testing.assert_array_equal(pairs.counts, counts)
    np.testing.assert_allclose([pairs.distances, pairs.semivariance(values[:, None])], expected.T)
    model = pairs.fit(0.3 + 0.6 * (1 - np.exp(-pairs.distances / 8)))
    assert (model.nugget, model.sill, model.range) == pytest.approx((0.3, 0.6, 8))


def test_gibbs_sweeps_give_the_truncated_normal(monkeypatch):
    monkeypatch.setattr(simulation, "_ZEROS_PER_BLOCK", 2)
    random, covariance = (
        np.random.default_rng(1),
        0.7 * np.exp(-abs(np.subtract.outer(range(4), range(4))) / 3),
    )
    covariance += 0.3 * np.eye(4)
    chains = np.tile([[-1.0], [-1], [-1], [1.2]], (1, 20_000))
    for _ in range(8):
        simulation._sweep(chains, np.arange(3), 0.1, np.linalg.inv(covariance), random)
    slope = covariance[:3, 3]
    free = random.multivariate_normal(1.2 * slope, covariance[:3, :3] - np.outer(slope, slope), 300_000)
    kept = free[(free < 0.1).all(axis=1)]
    np.testing.assert_allclose(chains[:3].mean(axis=1), kept.mean(axis=0), atol=0.02)
    np.testing.assert_allclose(np.cov(chains[:3]), np.cov(kept.T), atol=0.015)


def test_the_projection_is_lamberts():
    pyproj = pytest.importorskip("pyproj")
    lon, lat = np.array([170, 185.0, 179]), np.array([-70, -62.0, -75])
    plane = geometry.Plane(178, -68)
    theirs = pyproj.Proj("+proj=laea +lon_0=178 +lat_0=-68 +R=6371000 +units=km")(lon, lat)
    np.testing.assert_allclose(plane.project(lon, lat).T, theirs, atol=1e-6)
    np.testing.assert_allclose(plane.degrees(plane.project(lon, lat)), [lon, lat])


def test_segments_are_means_by_length():
    rows = pd.DataFrame({"transect": "A", "x": [0.5, 1.25, 2.5, 3.75], "y": 0.0, "nasc": [3, 9, 10, 20.0]})
    segments = geometry.segments_of(rows.assign(w=[1, 0.5, 2, 0.5]), 2)
    np.testing.assert_allclose(segments[["x", "nasc", "w"]], [[0.75, 5, 1.5], [2.75, 12, 2.5]])


def test_the_map_and_the_subareas_share_out_the_total(result):
    area = 6371**2 * np.radians(1) * (np.sin(np.radians(60.5)) - np.sin(np.radians(60)))
    plain = HAULS.krill.biomass_by_length(
        nasc=track(), area=area, seed=1, bootstrap=400, calibration_error=0.3
    )
    xr.testing.assert_allclose(result[list(plain)], plain)
    tonnes = result["density_map"] * result["map_area"]
    assert tonnes.sum() == pytest.approx(result["total_biomass"].item())
    assert result["subarea_biomass"].sum() == pytest.approx(result["total_biomass"].item())
    south = result.sel(subarea="south")
    assert south["subarea_share"] == pytest.approx(
        float(tonnes.where(result["lat"] < -60.25).sum() / tonnes.sum()), abs=0.02
    )
    assert south["subarea_share"] == pytest.approx(
        track().query("lat < -60.25")["NASC"].sum() / track()["NASC"].sum(), abs=0.08
    )
    assert south["subarea_area"] == pytest.approx(area / 2, rel=0.02)
    assert south["subarea_density"] == pytest.approx(
        (south["subarea_biomass"] / south["subarea_area"]).item()
    )
    np.testing.assert_allclose(south["subarea_biomass_by_length"], south["subarea_share"] * result["biomass"])
    assert set(result["subarea_map"].where(result["lat"] < -60.28).to_series().dropna()) == {0}
    assert result["track_nasc"].mean() == pytest.approx(track()["NASC"].mean())
    assert (result["track_lat"].mean(), result["track_lon"].mean()) == pytest.approx(
        (-60.25, -45.5), abs=1e-3
    )
    assert result["stratum_kriged_nasc"] == pytest.approx(result["nasc"].item(), rel=0.1)


def test_the_limits_of_a_subarea_hold_every_source(result):
    t = np.random.default_rng([1, 6]).standard_t(4, 400)
    bias = 10 ** (np.random.default_rng([1, 3]).normal(0, 0.3, 400) / 10)
    nasc = (
        result["nasc"].item() * np.exp(result["total_cv_transect"].item() * t) * bias * result["area"].item()
    )
    south = result.sel(subarea="south")
    share = south["subarea_share_replicates"].values
    by_length = (share * nasc)[:, None] * result["conversion_factor_replicates"].values
    for name, values in {"share": share, "biomass": by_length.sum(1), "biomass_by_length": by_length}.items():
        limits = [south[f"subarea_{name}_{side}"] for side in ("lower", "upper")]
        np.testing.assert_allclose(limits, np.percentile(values, [2.5, 97.5], axis=0))
    assert 0.01 < share.std() < 0.2


def test_a_seed_repeats_the_map_in_any_order_of_rows_and_units_of_distance(result, tmp_path, capsys):
    shuffled = survey(track().sample(frac=1, random_state=1).assign(distance=1000), progress=True)
    assert "Mapping" in capsys.readouterr().err
    np.testing.assert_allclose(shuffled["subarea_share"], result["subarea_share"], atol=0.02)
    xr.testing.assert_equal(survey(subareas=None, bootstrap=0)["density_map"], result["density_map"])
    assert not survey(seed=2, subareas=None, bootstrap=0)["density_map"].equals(result["density_map"])
    kg.save(result, tmp_path / "survey.nc")
    with kg.open_result(tmp_path / "survey.nc") as saved:
        assert saved.krill.plot.density(ax=Figure().subplots()).lines
        assert saved.krill.plot.variogram(ax=Figure().subplots()).lines
        xr.testing.assert_identical(saved.load(), result)


def test_a_position_of_zeros_is_no_fix():
    table = track()
    table.loc[7, ["lat", "lon"]] = 0
    with pytest.warns(MissingDataWarning, match="1 intervals of 'survey' have no position"):
        assert survey(table, bootstrap=0)["track_lat"].max() < -60


def test_the_date_line_changes_nothing(result):
    moved = track().assign(lon=(track()["lon"] + 225.5 + 180) % 360 - 180)
    halves = {name: (178, -178, *box[2:]) for name, box in HALVES.items()}
    across = survey(moved, outline=(179.5, -179.5, -60.5, -60), subareas=halves)
    np.testing.assert_allclose(across["subarea_share"], result["subarea_share"], atol=0.01)


def two_strata():
    nasc = pd.concat([track().assign(stratum="W"), track(2, -45, 3).assign(stratum="E")])
    return nasc, {"W": BOX, "E": (-45, -44, -60.5, -60)}


def test_each_stratum_keeps_its_own_biomass():
    nasc, outlines = two_strata()
    parts = {"far west": (-47, -45.5, -61, -59), "west": (-45.5, -45, -61, -59), "east": (-45, -43, -61, -59)}
    result = survey(nasc, outline=outlines, subareas=parts | {"away": (0, 5, -61, -59)}, conversion="stratum")
    assert result["subarea"].values.tolist() == list(parts)
    biomass = result["subarea_biomass"].values
    np.testing.assert_allclose([biomass[2], biomass[:2].sum()], result["stratum_biomass"])
    np.testing.assert_allclose(result["subarea_biomass_by_length"][2], result["stratum_biomass_by_length"][0])


@pytest.mark.parametrize("conversion", ["shared", "stratum"])
def test_log_limits(conversion):
    nets = kg.read_hauls(NETS.assign(**{"40": [9, 9, 1, 1], "42": [1, 1, 9, 9]}))
    options = {"area": {"W": 100, "E": 50}, "conversion": conversion, "seed": 1, "bootstrap": 20_000}
    result = nets.krill.biomass_by_length(nasc=two_strata()[0], limits="log", **options)
    total, cv = result["total_biomass"].item(), result["total_cv_transect"].item()
    expected = total * np.exp(stats.t.ppf([0.025, 0.975], result.transect_degrees_of_freedom) * cv)
    for name, tolerance in (("total_biomass_transect", 1e-9), ("total_biomass", 0.05)):
        assert [result[f"{name}_lower"], result[f"{name}_upper"]] == pytest.approx(expected, rel=tolerance)
    upper = result["stratum_biomass"] * np.exp(stats.t.ppf(0.975, 4) * result["stratum_cv_transect"])
    np.testing.assert_allclose(result["stratum_biomass_upper"], upper, rtol=0.06)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"nasc": track().drop(columns="lat")}, "needs the positions"),
        ({"nasc": 20}, "intervals with positions"),
        ({"outline": (45, 46, -60.5, -60)}, "All the track.*outside"),
        ({"outline": None, "area": 100}, "needs outline="),
        ({"subareas": {"away": (0, 5, -61, -59)}}, "None of the sub-areas"),
        ({"nasc": two_strata()[0]}, "nothing for the stratum 'E', 'W'"),
        ({"limits": "skew"}, "symmetric, log"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(InputError, match=cause):
        survey(**options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"nasc": track().assign(lat=track()["lat"].mask(track().index < 9))}, "9 intervals.*no position"),
        ({"outline": (-46, -45.25, -60.5, -60)}, "20% of the track.*outside"),
        ({"subareas": {"south": HALVES["south"]}}, r"do not cover the outline: (49|50)\.\d%"),
        ({"subareas": HALVES | {"all": BOX}}, "'south', 'north', 'all' overlap"),
        ({"area": 6000}, "encloses 3,068 km²"),
        ({"nasc": two_strata()[0], "outline": {"W": BOX, "E": (-45.3, -44, -60.5, -60)}}, "'W' overlaps 'E'"),
    ],
)
def test_one_warning_names_the_cause(options, cause):
    with pytest.warns(KrillgridWarning, match=cause) as caught:
        survey(**options)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("nasc", "cause"),
    [
        (track()[::19], "too few pairs"),
        (track().assign(NASC=np.tile([5, 5, 40, 40], 70)), "pure nugget"),
        (track().assign(NASC=7), "the same all along"),
    ],
)
def test_a_flat_map_gives_shares_without_limits(nasc, cause):
    with pytest.warns(KrillgridWarning, match=cause):
        result = survey(nasc)
    np.testing.assert_allclose(result["subarea_share"], 0.5, atol=0.02)
    assert result[["subarea_share_lower", "subarea_biomass_upper"]].to_dataarray().isnull().all()


def test_all_zeros():
    with pytest.warns(KrillgridWarning, match="all zeros"):
        result = survey(track().assign(NASC=0), limits="log")
    assert (result["density_map"].max(), result["subarea_biomass"].sum()) == (0, 0)
    assert result["subarea_share"].isnull().all()


def test_a_large_survey_gets_larger_cells(result, monkeypatch):
    monkeypatch.setattr(sharing, "_MOST_CELLS", 100)
    monkeypatch.setattr(strata, "_MOST_SEGMENTS", 100)
    with pytest.warns(KrillgridWarning, match="cells of 6 km, from segments of up to 3 km"):
        coarse = survey()
    np.testing.assert_allclose(coarse["subarea_share"], result["subarea_share"], atol=0.04)


def test_the_figures(result):
    ax = result.krill.plot.density(ax=Figure().add_subplot())
    np.testing.assert_array_equal(ax.collections[0].get_array().filled(np.nan), result["density_map"])
    assert (len(ax.lines), [text.get_text() for text in ax.texts]) == (5, ["south", "north"])
    ax = result.krill.plot.variogram(ax=Figure().add_subplot())
    assert ax.lines[0].get_ydata()[0] == result["variogram_nugget"]
    np.testing.assert_allclose(ax.collections[0].get_offsets()[:, 1], result["variogram"][0])
    with pytest.raises(InputError, match="outline="):
        result.drop_vars("density_map").krill.plot.density()


def test_a_catch_limit_is_shared_as_the_biomass_is(result):
    limit = kg.stock.catch_limit(0.1, result)
    for end in ("", "_lower", "_upper"):
        expected = 0.1 * result["total_biomass"] * result[f"subarea_share{end}"]
        np.testing.assert_allclose(limit[f"subarea_catch_limit{end}"], expected)


def test_the_commands(result, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    NETS.to_csv("hauls.csv", index=False)
    track().to_csv("nasc.csv", index=False)
    words = (
        "survey hauls.csv --nasc nasc.csv --seed 1 --limits log --outline box=-46,-45,-60.5,-60 --subareas"
    )
    words = [*words.split(), "south=-47,-43,-61,-60.25", "north=-47,-43,-60.25,-59"]
    assert main([*words, "-o", "a.csv"]) == main([*words, "-o", "b.nc"]) == 0
    assert f"{result['subarea_share'][0].item():.1%}" in capsys.readouterr().out
    np.testing.assert_allclose(pd.read_csv("a_subareas.csv")["biomass_t"], result["subarea_biomass"])
    assert sorted(path.name for path in tmp_path.glob("a*.png")) == ["a.png", "a_map.png", "a_variogram.png"]
    with silenced():
        assert (
            main(
                [
                    "stock",
                    "48.1-2021",
                    "--runs",
                    "40",
                    "--gammas",
                    "0:0.3:0.05",
                    "--seed",
                    "1",
                    "--biomass",
                    "b.nc",
                    "-o",
                    "out",
                ]
            )
            == 0
        )
    limit = pd.read_csv("out/decision.csv")["catch_limit"].item()
    assert limit > 0
    np.testing.assert_allclose(
        pd.read_csv("out/subareas.csv")["subarea_catch_limit"], limit * result["subarea_share"]
    )


@pytest.mark.parametrize(
    ("year", "design", "kriging", "unscaled", "south"),
    [
        (2005, (77.280, 0.647), (77.41, 44.81), 91.2, (0.81, 0.59, 0.93)),
        (2010, (13.947, 0.281), (15.87, 3.51), 13.6, (0.52, 0.38, 0.65)),
        (2014, (27.483, 0.315), (26.89, 9.85), 27.5, (0.54, 0.47, 0.61)),
        (2019, (20.636, 0.268), (20.75, 5.97), 20.6, (0.43, 0.33, 0.53)),
    ],
)
def test_the_western_core_box(reference_data, monkeypatch, year, design, kriging, unscaled, south):
    """The expected values come from a separate implementation of the method."""
    shapely = pytest.importorskip("shapely")

    def box(bottom, top):
        corners = shapely.get_coordinates(shapely.box(-66.5, bottom, 66.5, top).segmentize(5))
        turned = (corners @ [1, 1j]) * np.exp(1j * np.radians(12))
        return shapely.Polygon(np.transpose(plane.degrees(np.column_stack([turned.real, turned.imag]))))

    plane, means = geometry.Plane(-38.58, -53.60), []

    def mapped(*given):
        stratum = strata.mapped(*given)
        means.append(given[3].shares() @ stratum.simulation.fields.mean(axis=1))
        return stratum

    monkeypatch.setattr(sharing, "mapped", mapped)
    table = pd.read_csv(reference_data / "survey/south_georgia_wcb_acoustic.csv").query(
        f"shifted_year == {year}"
    )
    halves = {"south": box(-40, 0), "north": box(0, 40)}
    result = survey(kg.read_nasc(table, nasc="krill"), outline=box(-40, 40), subareas=halves, bootstrap=1000)
    result = result.isel(stratum=0, subarea=0)
    assert (result["nasc"], result["total_cv_transect"]) == pytest.approx(design, abs=0.001)
    assert (result["stratum_kriged_nasc"], result["stratum_kriged_nasc_error"]) == pytest.approx(
        kriging, rel=0.01
    )
    assert means == [pytest.approx(unscaled, rel=0.06)]
    assert result["subarea_share"] == pytest.approx(south[0], abs=0.03)
    assert (result["subarea_share_lower"], result["subarea_share_upper"]) == pytest.approx(
        south[1:], abs=0.05
    )
