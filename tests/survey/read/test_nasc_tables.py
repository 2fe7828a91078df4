"""Synthetic tables of backscatter, as programs export them. Each gives the right mean, or names the cause."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from krillgrid.errors import InputError, KrillgridWarning
from krillgrid.survey.read.nasc import read_nasc
from krillgrid.survey.transects import backscatter_of

PER_SQUARE_METRE = 4 * np.pi * 1852**2
NASC = [100, 100, 100, 10, 10, 10]
LOG = np.array([926, 2778, 4630, 6482, 8334, 10186])


def mean(nasc, area=1000, **options):
    return backscatter_of(read_nasc(nasc, **options) if options else nasc, area, 120).mean


def twice(**columns):
    """Two transects alike."""
    return pd.concat([pd.DataFrame({"Transect": name, **columns}) for name in "AB"], ignore_index=True)


@pytest.mark.parametrize(
    "columns",
    [
        {"Frequency_kHz": [38, 120], "NASC": [10, 60]},
        {"freq (Hz)": [38000, 120000], "NASC": [10, 60]},
        {"channel": ["GPT 38 kHz 1", "GPT 120 kHz 2"], "NASC": [10, 60]},
        {"Transducer": ["ES38-7", "ES120-7C"], "NASC": [10, 60]},
        {"NASC_38": [10], "NASC_120": [60]},
        {"sA038": [10], "sA120": [60], "sA200": [70]},
        {"NASC 38kHz (m2/nmi2)": [10], "NASC 120kHz (m2/nmi2)": [60]},
        {"NASC (38 kHz)": [10], "NASC (120 kHz)": [60]},
        {"NASC [m² n.mi.⁻²]": [60]},
        {"sa (m2/m2)": [60 / PER_SQUARE_METRE]},
        {"sa_m2_per_m2": [60 / PER_SQUARE_METRE]},
        {"sa (m² m⁻²)": [60 / PER_SQUARE_METRE]},
        {"PRC_ABC": [60 / PER_SQUARE_METRE]},
        {"ABC": [1], "NASC": [60]},
        {"Area": "West", "NASC": [60], "Latitude": "60°30'S"},
        {"Layer": [1, 2], "NASC": [40, 20]},
        {"Log": [5, 5, 6, 6], "Layer": [1, 2, 1, 2], "NASC": [40, 30, 30, 20]},
        {"Interval": [1, 1], "Depth_min": [0, 50], "Depth_max": [50, 100], "NASC": [40, 20]},
        {"EDSU": [10, 20, 30], "NASC": [50, 60, 70]},
    ],
)
def test_frequencies_units_and_layers(columns):
    assert mean(twice(**columns)) == pytest.approx(60)


def test_a_total_of_layers_is_not_another_layer():
    with pytest.warns(KrillgridWarning, match="2 with a total"):
        assert mean(twice(Interval=1, Layer=[1, 2, "Total"], NASC=[40, 20, 60])) == 60


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"NASC (38 kHz)": [10]}, "not 120 kHz"),
        ({"sa": [1e-6]}, "nasc_units='m2/m2'"),
        ({"sa (m2/m2)": [60]}, "unlike backscatter in m2/m2"),
        ({"NASC (m2/km2)": [60]}, "units 'm2/km2'"),
        ({"NASC (1000 m2/nmi2)": [60]}, "not known"),
        ({"Region_ID": [1, 2], "Corrected_length": [40, 60], "NASC": 3000}, "each swarm"),
        ({"Length": [40, 60], "Thickness": 5, "NASC": 3000}, "each swarm"),
        ({"School ID": [1, 2], "NASC": 3000}, "each swarm"),
        ({"Region_name": ["Region 1", "Region 2"], "NASC": 3000}, "each swarm"),
        ({"Interval": 1, "Year": [2018, 2019], "NASC": 1}, "differ in 'Year'"),
        ({"Interval": 1, "Channel": [1, 2], "NASC": 1}, "differ in 'Channel'"),
        ({"Interval": 1, "acocat": [12, 31], "NASC": 1}, "'12', '31'.*region_class="),
        ({"stratum_num": [1, 2], "NASC": 1}, "2 strata"),
    ],
)
def test_refusals(columns, message):
    with pytest.raises(InputError, match=message):
        mean(twice(**columns))


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"Band": ["low", "high"], "NASC": 1}, "'Band' varies"),
        ({"Time": ["10:00", "10:00", "10:06", "10:06"], "Kanal": [1, 2, 1, 2], "NASC": 1}, "'Kanal' varies"),
        ({"Year": [2018, 2019], "NASC": 1}, "'Year' shows more than one year"),
        ({"Date": ["2018-01-05", "2019-01-07"], "NASC": 1}, "'Date' shows more than one year"),
        ({"Krill fraction": [0.1, 0.4, 0.5], "Interval": [1, 2, 3], "NASC": 1}, "share of the echoes"),
        ({"nmi": [1, 9], "Interval": [1, 2], "NASC": [1, 5]}, "'nmi' by .*distance="),
        ({"Distance (km)": [1, 2], "NASC": 1}, "rises along each transect"),
        ({"Vessel": ["KPH", "CDH"], "NASC": 1}, "'Vessel' varies within a transect"),
        ({"Zone": ["N", "S"], "NASC": 1}, "'Zone' may name strata"),
        ({"Area": [48.1, 48.2], "NASC": 1}, "'Area' may name strata"),
        ({"Interval": [1, 2, 3], "On effort": ["y", "y", "n"], "NASC": [1, 1, 9]}, "'On effort' by"),
        ({"Interval": [1, 2, 5, 6], "NASC": 1}, "4 intervals are skipped.*Interval 5 of transect 'A'"),
        ({"Interval": [3, 7, 9], "NASC": 1}, "8 intervals are skipped"),
        ({"Log": [1.0, 2.0, 3.0, 7.0], "NASC": 1}, "6 intervals are skipped"),
        ({"Interval": [1, 2], "Region_ID": [1, 2], "NASC": 1}, "export PRC_NASC"),
    ],
)
def test_a_column_that_could_change_the_mean_is_named(columns, named):
    with pytest.warns(KrillgridWarning, match=named) as caught:
        read_nasc(twice(**columns))
    assert len(caught) == 1


def test_transect_names_that_come_up_again():
    table = pd.DataFrame({"Gebiet": list("NNNSS"), "Transect": [1, 2, 3, 1, 2], "NASC": [1, 2, 3, 8, 9]})
    with pytest.warns(KrillgridWarning, match="'Gebiet' varies"):
        read_nasc(table)


def test_other_classes_are_track_without_krill():
    table = twice(
        Region_ID=[1, 2, 3, 0],
        Region_class=["Krill", "fish", "non-krill", ""],
        Interval=[1, 1, 2, 3],
        NASC=[900, 900, 900, 0],
        PRC_NASC=[30, 90, 60, 0],
        Dist_S=[100, 500, 2000, 3704],
        Dist_E=[150, 900, 2010, 5556],
    )
    with pytest.warns(KrillgridWarning, match="only 'Krill' is counted"):
        assert mean(table) == 10
    assert mean(table, region_class=["krill", "fish"]) == 40
    assert read_nasc(table, region_class="krill").attrs["column_nasc"] == "PRC_NASC"
    assert mean(twice(Species=["KRI", "ANI"], NASC=[15, 80]), region_class="KRI") == 15


@pytest.mark.parametrize("order", [range(6), [0, 1, 2, 2, 4, 5], [0, 1, 3, 2, 4, 5], range(5, -1, -1)])
def test_a_running_distance_is_no_weight(order):
    log = LOG[list(order)]
    assert mean(twice(Interval=range(6), NASC=NASC, Dist_M=log)) == 55
    ends = {"Dist_S": LOG - 926, "Dist_E": LOG + 926}
    assert mean(twice(Interval=range(6), NASC=NASC, Dist_M=log, **ends)) == pytest.approx(55)
    table = twice(NASC=NASC, distance=log / 1852 + 4000)
    array = xr.DataArray(table["NASC"].values, dims="row").assign_coords(
        transect=("row", table["Transect"].values), distance=("row", table["distance"].values)
    )
    for nasc in (table, array):
        with pytest.warns(KrillgridWarning) as caught:
            assert mean(nasc) == 55
        assert "ship's log" in str(caught[0].message)


def test_true_lengths_still_weigh():
    random = np.random.default_rng(1)
    for _ in range(20):
        table = twice(NASC=random.gamma(1, 50, 8)).assign(distance=random.uniform(0.2, 1, 16).round(2))
        assert mean(table) == pytest.approx(np.average(table["NASC"], weights=table["distance"]))
    assert mean(twice(NASC=[10, 40], VL_start=[0, 2], VL_end=[2, 3])) == 20
    whole = pd.DataFrame(
        {"transect": list("AAAB"), "transect length": [3, 3, 3, 1], "NASC": [10, 10, 10, 50]}
    )
    assert mean(whole) == 20


def test_labelled_arrays_are_read_like_tables():
    nasc = xr.DataArray(
        [[[1, 1], [1, 1]], [[40, 20], [30, 30]]] / np.array(PER_SQUARE_METRE),
        {"frequency": [38, 120], "distance": [0.5, 1.5], "depth": [0, 50]},
        attrs={"units": "m2 m-2"},
    )
    with pytest.warns(KrillgridWarning, match="no transect column"):
        assert mean(nasc) == pytest.approx(60)
    assert mean(xr.DataArray(60 / PER_SQUARE_METRE, attrs={"units": "m2/m2"})) == pytest.approx(60)
    assert mean(read_nasc(twice(NASC=[10, 40], length=[2, 1]))["nasc"]) == 20


@pytest.mark.parametrize("area", [48.1, 481, "58.4.2", "West", 2])
def test_a_subarea_is_no_area(area):
    table = twice(NASC=[1], Area=area)
    with pytest.raises(InputError, match=r"area is missing.*'Area'"):
        mean(table, area=None)
    assert backscatter_of(twice(**{"NASC": [1], "Area (km2)": 481}), None, 120).area == 481


def test_a_file_for_each_transect(tmp_path):
    header = "Ping_index,Distance_gps,Distance_vl,Ping_date,Ping_time,Latitude,Longitude,Sample_count"
    for name, values in {"n/T1": [10, 20], "n/T2": [30], "s/T1": [1, 3], "s/T2": [5, 7]}.items():
        rows = (
            f"{i},{i}.5,10{i},2024-02-13,10:0{i}:00,-60.{i},-45,1,{nasc}" for i, nasc in enumerate(values)
        )
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}.csv").write_text("\n".join([header, *rows]))
    assert read_nasc(tmp_path / "n")["transect"].values.tolist() == ["T1", "T1", "T2"]
    assert len(set(read_nasc(tmp_path / "*/*.csv")["transect"].values)) == 4
    strata = {"N": tmp_path / "n/*.csv", "S": [tmp_path / "s/T1.csv", tmp_path / "s/T2.csv"]}
    assert backscatter_of(strata, {"N": 1, "S": 3}, 120).strata["nasc"].tolist() == [20, 4]
    with pytest.raises(InputError, match=r"T1\.csv is given twice"):
        read_nasc([tmp_path / "n", tmp_path / "n/T1.csv"])
    with pytest.raises(InputError, match="no table at"):
        read_nasc(tmp_path / "*.tsv")
    with pytest.raises(InputError, match="Some tables give the distance"):
        read_nasc([pd.DataFrame({"NASC": [1], "length": 2}), tmp_path / "n"])
    with pytest.warns(KrillgridWarning, match="'A', 'B' is in more than one table"):
        read_nasc([twice(NASC=[1]), twice(NASC=[2])])
