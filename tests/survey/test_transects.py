import numpy as np
import pandas as pd
import pytest
from scipy import stats

from krillgrid.errors import InputError, KrillgridWarning
from krillgrid.survey.biomass import biomass_by_length
from krillgrid.survey.read.nasc import read_nasc
from krillgrid.survey.transects import backscatter_of

# By hand. North: weights 0.5, 1, 1.5, so the mean is 140/6 and the variance (400 + 100 + 900)/9/6.
# South: mean 6, variance 4.
TRANSECTS = pd.DataFrame(
    {
        "stratum": ["North"] * 3 + ["South"] * 2,
        "transect": [1, 2, 3, 1, 2],
        "length": [1, 2, 3, 2, 2],
        "nasc": [10, 20, 30, 4, 8],
    }
)
AREAS = {"North": 3000, "South": 1000}
MEAN, VARIANCE = 0.75 * 140 / 6 + 0.25 * 6, 0.75**2 * 1400 / 54 + 0.25**2 * 4


def test_jolly_hampton_by_hand(hauls):
    intervals = TRANSECTS.loc[TRANSECTS.index.repeat(TRANSECTS["length"])].drop(columns="length")
    in_miles = pd.DataFrame({"Stratum": list(AREAS), "Area (nmi²)": np.array([3000, 1000]) / 1.852**2})
    for nasc, area in (
        (TRANSECTS, AREAS),
        (intervals, {"south": 1000, "NORTH": 3000}),
        (read_nasc(TRANSECTS), in_miles),
        (TRANSECTS.assign(area=TRANSECTS["stratum"].map(AREAS)), None),
    ):
        result = biomass_by_length(hauls, nasc=nasc, area=area, bootstrap=0)
        assert [result["nasc"], result["nasc_error"] ** 2, result["area"]] == pytest.approx(
            [MEAN, VARIANCE, 4000]
        )
        assert result["stratum_nasc"].values == pytest.approx([140 / 6, 6])
        assert result["stratum_biomass"].sum().item() == pytest.approx(result["total_biomass"].item())


def test_three_intervals(hauls):
    nasc = np.random.default_rng(1).normal(20, 1.5, 12)
    table = pd.DataFrame({"transect": range(12), "nasc": nasc})
    result = biomass_by_length(hauls, nasc=table, area=1000, seed=1, bootstrap=10_000, keep_replicates=True)
    nets_alone = biomass_by_length(hauls, nasc=nasc.mean(), area=1000, seed=1, bootstrap=10_000)

    def limits(dataset, name):
        return np.array([dataset[f"{name}_lower"], dataset[f"{name}_upper"]])

    net, transect, both = (limits(result, f"total_biomass{source}") for source in ("_net", "_transect", ""))
    np.testing.assert_allclose(net, limits(nets_alone, "total_biomass"))
    textbook = np.array(stats.t.interval(0.95, 11, nasc.mean(), stats.sem(nasc)))
    np.testing.assert_allclose(transect, textbook * result["total_conversion_factor"].item() * 1000)
    assert np.ptp(both) == pytest.approx(np.hypot(np.ptp(net), np.ptp(transect)), rel=0.05)
    np.testing.assert_allclose(result["biomass_replicates"].sum("length"), result["total_biomass_replicates"])


def test_the_transect_interval_covers_a_known_mean():
    random, covered = np.random.default_rng(2), []
    table = read_nasc(pd.DataFrame({"stratum": list("AAAABBBB"), "transect": range(8), "nasc": 1.0}))
    for _ in range(150):
        table["nasc"].values = random.gamma(16, np.repeat([30, 10], 4) / 16)
        lower, upper = backscatter_of(table, {"A": 1, "B": 3}, 120).limits(0.95)
        covered.append(lower < 15 < upper)
    assert 0.9 <= np.mean(covered) < 1


def test_an_echoview_export(tmp_path):
    (tmp_path / "cells.csv").write_text(
        "Process_ID, Interval, Layer, Sv_mean, NASC, Dist_S, Dist_E, Lat_S, Lat_M, Lon_M, EV_filename\n"
        '7, 1, 1, -70.1, 10.5, 0, 1852, -60, -60.1, -45.0, "D:\\T1.EV"\n'
        '7, 1, 2, -75.0, 4.5, 0, 1852, -60, -60.1, -45.0, "D:\\T1.EV"\n'
        '7, 1, 3, -9.9e+37, -9.9e+37, 0, 1852, -60, -60.1, -45.0, "D:\\T1.EV"\n'
        '7, 2, 1, -999, 0.0, 1852, 2778, 999, 999.0, 999.0, "D:\\T1.EV"\n'
        '7, 3, 1, 9999, 9999.0, 2778, 4630, -60, -60.2, -45.0, "D:\\T1.EV"\n'
        '8, 1, 1, -60, 30, 0, 1852, -61, -61.1, -46.0, "D:\\T2.EV"\n'
        '8, 2, 1, -60, -9999, 1852, 3704, -61, -61.2, -46.0, "D:\\T2.EV"\n'
    )
    with pytest.warns(KrillgridWarning, match="3 with a no-data code"):
        intervals = read_nasc(tmp_path / "cells.csv")
    assert intervals["nasc"].values.tolist() == [15, 0, 30]
    assert intervals["distance"].values.tolist() == [1, 0.5, 1]
    np.testing.assert_array_equal(intervals["lat"], [-60.1, np.nan, -61.1])
    assert backscatter_of(intervals, 100, 120).mean == pytest.approx(45 / 2.5)


def test_one_frequency_is_chosen():
    table = pd.DataFrame({"Frequency": [38, 120], "Interval": 1, "NASC": [1, 2]})
    assert read_nasc(table)["nasc"].item() == 2
    with pytest.raises(InputError, match="at 38 kHz"):
        backscatter_of(read_nasc(table, frequency=38), 100, 120)


@pytest.mark.parametrize(
    ("table", "area", "cause"),
    [
        (TRANSECTS[:4], AREAS, "'South' has a single transect"),
        (TRANSECTS[["nasc"]], 10, "no transect column"),
    ],
)
def test_an_unknown_variance_is_not_zero(hauls, table, area, cause):
    with pytest.warns(KrillgridWarning, match=cause):
        result = biomass_by_length(hauls, nasc=table, area=area, bootstrap=10)
    assert result.attrs["intervals"] == "net sampling"
    assert "total_biomass_transect_lower" not in result


@pytest.mark.parametrize(
    ("table", "area", "message"),
    [
        (TRANSECTS, 4000, "each needs its area"),
        (TRANSECTS, {"North": 1}, "strata North, South"),
        (TRANSECTS, {**AREAS, "West": 5}, "West"),
        (TRANSECTS.assign(area=range(1, 6)), None, "varies within 'North'"),
        (TRANSECTS.assign(nasc=[1, -2, 3, 4, 5]), AREAS, "row 2.*negative NASC"),
        (pd.DataFrame({"Layer": [1, 2], "NASC": 1}), 1, "no column 'Interval'"),
        (pd.DataFrame({"Interval": [1, 1], "NASC": 1}), 1, "occurs twice"),
    ],
)
def test_refusals(table, area, message):
    with pytest.raises(InputError, match=message):
        backscatter_of(table, area, 120)


def test_unusual_headings_of_layers_and_distances():
    table = pd.DataFrame({"transect": [1, 1, 2, 2], "NASC": [10, 10, 20, 20]})
    with pytest.warns(KrillgridWarning, match="'Depth_mean' looks like depth layers"):
        read_nasc(table.assign(Depth_mean=[25, 75, 25, 75]))
    read = read_nasc(table.assign(**{"Dist (nmi)": [1, 1, 5, 5], "Bottom depth": [900, 900, 400, 400]}))
    assert read["distance"].values.tolist() == [1, 1, 5, 5]
