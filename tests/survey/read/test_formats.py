"""Synthetic tables in the formats of StoX, ICES, echopype and Echoview, and their producers' real files."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from krillgrid import read_hauls, read_nasc, read_specimens
from krillgrid.errors import InputError, KrillgridWarning
from krillgrid.survey.transects import backscatter_of

NA = np.nan
pytestmark = pytest.mark.filterwarnings("ignore:nasc has no transect column")


def mean_nasc(source, **options):
    return backscatter_of(read_nasc(source, **options) if options else source, 1000, 120).mean


def mean_length(source, **options):
    hauls = read_hauls(source, **options)
    return float((hauls["count"] * hauls["length"]).sum() / hauls["count"].sum())


def stox_transects(**columns):
    table = {"Stratum": "A", "PSU": ["P1", "P2", "P3"], "Frequency": 120_000, "NASC": [10, 20, 90]}
    return pd.DataFrame(table | {"MeanNASCWeight": [60, 30, 10]} | columns)


def test_stox_transects_weigh_by_their_track():
    assert mean_nasc(stox_transects()) == mean_nasc(stox_transects(), transect="PSU") == pytest.approx(21)
    assert mean_nasc(stox_transects(), distance=False) == 40
    assert mean_nasc(stox_transects(distance=[2, 1, 1])) == 32.5
    assert mean_nasc(stox_transects(PSU=["P1", "P2", None], Stratum=["A", "A", None])) == pytest.approx(
        40 / 3
    )


def test_stox_empty_track_is_zero_however_the_category_is_chosen():
    table = pd.DataFrame(
        {
            "transect": [1, 1, 1, 2, 2, 2],
            "EDSU": list("abcdef"),
            "Channel": [NA, 1, NA, NA, 1, NA],
            "AcousticCategory": [None, "KRILL", None, None, "KRILL", None],
            "NASC": [NA, 40, NA, NA, 20, NA],
            "EffectiveLogDistance": 1,
        }
    )
    assert mean_nasc(table) == 10
    more = pd.concat([table, table[1:2].assign(Channel=2), table[4:5].assign(AcousticCategory="ANI")])
    assert mean_nasc(more, region_class="KRILL") == pytest.approx(100 / 6)
    assert mean_nasc(more, where={"AcousticCategory": "KRILL"}) == pytest.approx(100 / 6)
    with pytest.warns(KrillgridWarning, match="1 with a blank NASC"):
        assert mean_nasc(table.assign(NASC=[NA, 40, NA, NA, NA, NA])) == 8
    both = pd.concat([table.assign(ChannelReferenceType="P"), table[1:2].assign(ChannelReferenceType="B")])
    with pytest.warns(KrillgridWarning, match="a bottom channel"):
        assert mean_nasc(both) == 10
    with pytest.raises(InputError, match="differ in 'Beam'"):
        read_nasc(pd.concat([table.assign(Beam="I1"), table.assign(Beam="I2")]))


def test_stox_areas_are_square_nautical_miles(tmp_path):
    for name in ("StratumAreaData.txt", "areas.txt"):
        (tmp_path / name).write_text('"Stratum"\t"Area"\n"A"\t1000\n')
    area = backscatter_of(stox_transects(), tmp_path / "StratumAreaData.txt", 120).area
    assert area == pytest.approx(1000 * 1.852**2)
    with pytest.warns(KrillgridWarning, match="square nautical miles"):
        assert backscatter_of(stox_transects(), tmp_path / "areas.txt", 120).area == 1000


def stox_lengths(**columns):
    table = {"Haul": list("AAABBB"), "IndividualTotalLength": [3.0, 3.5, 4.0] * 2, "LengthResolution": 0.5}
    return pd.DataFrame(table | {"WeightedNumber": [20, 50, 30, 10, 30, 60]} | columns)


def test_stox_lengths_are_lower_edges():
    edges = (30 * 30 + 35 * 80 + 40 * 90) / 200
    for options in ({}, {"length": "IndividualTotalLength", "length_units": "cm"}):
        assert mean_length(stox_lengths(), **options) == pytest.approx(edges + 2.5)
    assert mean_length(stox_lengths(LengthResolution=0.1)) == pytest.approx(edges + 0.5)
    mixed = stox_lengths(
        LengthResolution=[0.5] * 3 + [0.1] * 3, IndividualTotalLength=[3, 3.5, 4, 3.2, 3.9, 4]
    )
    with pytest.warns(KrillgridWarning, match="classes of 1 to 5 mm"):
        assert mean_length(mixed) == pytest.approx(edges + 2.5)


def test_stox_species():
    names = ["krill/1/236217/NA"] * 2 + ["laksesild/2/127312/NA"] * 2
    table = pd.DataFrame(
        {"Haul": list("AABB"), "SpeciesCategory": names, "length": [40, 44, 21, 27], "WeightedNumber": 50}
    )
    with pytest.raises(InputError, match="2 species in 'SpeciesCategory'"):
        read_hauls(table)
    for species in ("krill", "236217", "E. superba", names[0]):
        assert mean_length(table, species=species) == 42


def test_the_stox_files(reference_data):
    folder = reference_data / "survey/stox"
    transects = read_nasc(folder / "MeanNASCData.txt", frequency=38)
    survey = backscatter_of(transects, folder / "StratumAreaData.txt", 38)
    assert (transects.sizes["interval"], round(survey.mean, 3), round(survey.area)) == (8, 14.947, 55_945)
    intervals = read_nasc(folder / "NASCData.txt", frequency=38)
    assert round(np.average(intervals["nasc"], weights=intervals["distance"]), 2) == 6.66
    plain = pd.read_table(folder / "LengthDistributionData.txt")
    expected = 10 * np.average(plain["IndividualTotalLength"] + 0.25, weights=plain["WeightedNumber"])
    assert mean_length(folder / "LengthDistributionData.txt") == pytest.approx(expected)


def ices_data(**columns):
    table = {"LogDistance": np.repeat([100, 101, 102], 2), "SampleChannelDepthUpper": [10, 20] * 3}
    table |= {"LogValidity": "V", "DataSaCategory": "KRZ", "DataUnit": "m2nmi-2"}
    return pd.DataFrame(table | {"DataValue": [5, 5, 15, 15, 400, 400]} | columns)


@pytest.mark.parametrize(
    "options", [{}, {"nasc": "DataValue", "interval": "LogDistance", "layer": "SampleChannelDepthUpper"}]
)
def test_ices_codes_and_weights(options):
    with pytest.warns(KrillgridWarning, match="2 with LogValidity I"):
        assert mean_nasc(ices_data(LogValidity=list("VVVVII")), **options) == 20
    assert mean_nasc(ices_data(DataSaCategory=["KRZ"] * 4 + ["ANI"] * 2), **options) == pytest.approx(40 / 3)
    uneven = ices_data(SamplePingAxisInterval=[1, 1, 1, 1, 0.5, 0.5], SamplePingAxisIntervalUnit="nmi")
    assert mean_nasc(uneven, **options) == pytest.approx(440 / 2.5)
    with pytest.raises(InputError, match="'dB'"):
        read_nasc(ices_data(DataUnit="dB"), **options)


@pytest.mark.parametrize("padded", [True, False])
def test_an_ices_acoustic_file(csv, padded):
    lines = [
        "Instrument,Header,InstrumentFrequency,InstrumentID",
        "Instrument,Record,120,I1",
        "Instrument,Record,38,I2",
        "Cruise,Header,CruiseCountry,CruiseLocalID",
        "Cruise,Record,NO,c1",
        "Data,Header,LogDistance,SampleChannelDepthUpper,LogLatitude,DataSaCategory,DataUnit,DataValue,InstrumentID",
    ]
    for log, value in ((100, 5), (101, 15)):
        for top, instrument, scale in ((10, "I1", 1), (20, "I1", 1), (10, "I2", 7)):
            lines.append(f"Data,Record,{log},{top},-60.5,KRZ,m2nmi-2,{value * scale},{instrument}")
    path = csv(*(line + "," * (8 - line.count(",")) if padded else line for line in lines))
    assert mean_nasc(path) == 20
    at_38 = read_nasc(path, frequency=38)
    assert (at_38["nasc"].values.tolist(), at_38["lat"].values.tolist()) == ([35, 105], [-60.5, -60.5])


ICES_HAULS = [
    "Cruise,Header,CruiseCountry,CruiseLocalID",
    "Cruise,Record,NO,c1",
    "Haul,Header,HaulGear,HaulNumber,HaulValidity,HaulStartLatitude,HaulStartLongitude",
    "Haul,Record,PEL,1,V,-60.1,-45.2",
    "Haul,Record,PEL,2,V,-60.4,-45.9",
    "Haul,Record,PEL,3,I,-60.9,-46.3",
]
CATCH = "Catch,Header,HaulGear,HaulNumber,CatchSpeciesCode"


@pytest.mark.parametrize(
    ("code", "classes", "expected"), [("mm", (42, 51), 45), ("halfcm", (40, 55), 47.5), ("cm", (4, 1), 35)]
)
def test_an_ices_biotic_file(csv, code, classes, expected):
    lines = [*ICES_HAULS, f"{CATCH},CatchLengthCode,CatchLengthClass,CatchNumberAtLength"]
    for haul in (1, 2):
        lines += [
            f"Catch,Record,PEL,{haul},236217,{code},{c},{n}" for c, n in zip(classes, (30, 15), strict=True)
        ]
    assert mean_length(csv(*lines)) == expected
    more = [f"Catch,Record,PEL,3,236217,{code},6,99", "Catch,Record,PEL,1,127312,cm,20,9"]
    with pytest.warns(KrillgridWarning, match="1 with HaulValidity I"):
        hauls = read_hauls(csv(*lines, *more), species="Euphausia superba")
    assert (hauls["count"].sum(), hauls["lat"].values.tolist()) == (90, [-60.1, -60.4])


def test_ices_subsamples_are_raised(csv):
    table = pd.DataFrame(
        {
            "HaulNumber": [1, 1, 2, 2],
            "CatchLengthClass": [40, 47, 41, 50],
            "CatchNumberAtLength": [10, 30, 10, 10],
        }
    )
    assert mean_length(table, length="CatchLengthClass") == pytest.approx(2720 / 60)
    assert mean_length(table.assign(CatchSubsamplingFactor=[1, 1, 4, 4])) == pytest.approx(5450 / 120)
    lines = [*ICES_HAULS, f"{CATCH},CatchSpeciesCategoryNumber", "Catch,Record,PEL,1,236217,300"]
    lines += ["Biology,Header,HaulGear,HaulNumber,CatchSpeciesCode,BiologyLengthCode,BiologyLengthClass"]
    lines += [
        f"Biology,Record,PEL,{haul},236217,mm,{mm}" for haul, mm in ((1, 40), (1, 40), (1, 41), (2, 41))
    ]
    assert read_hauls(csv(*lines))["count"].values.tolist() == [[200, 100], [0, 1]]


def test_the_ices_files(reference_data):
    def records(name, section):
        rows = [line.split(",") for line in (reference_data / "survey" / name).read_text().splitlines()]
        header, *body = (row for row in rows if row[0] == section)
        return pd.DataFrame(body, columns=header)

    data = records("ices_acoustic.csv", "Data").query("DataSaCategory == 'HER'")
    herring = read_nasc(reference_data / "survey/ices_acoustic.csv", frequency=38, region_class="HER")
    assert herring["nasc"].sum() == pytest.approx(data["DataValue"].astype(float).sum())
    catch = records("ices_biotic.csv", "Catch").query("CatchSpeciesCode == '126417'")
    hauls = read_hauls(reference_data / "survey/ices_biotic.csv", species="126417")
    catch = catch[catch["HaulNumber"].isin(hauls["haul"].values)]
    assert hauls["count"].sum() == pytest.approx(catch["CatchSpeciesCategoryNumber"].astype(float).sum())
    assert set(hauls["length_to"].values - hauls["length_from"].values) == {5}


def echopype(level=1.0, step=0.5):
    """This has the shape of compute_NASC's result. At 120 kHz the columns hold 30, 60, 90 and 20."""
    values = np.array([[10, 20], [20, 40], [30, 60], [5, 15.0]]) * level
    return xr.Dataset(
        {
            "NASC": (
                ("channel", "distance", "depth"),
                np.stack([values / 10, values]),
                {"units": "m2 nmi-2"},
            ),
            "frequency_nominal": ("channel", [38_000.0, 120_000.0]),
            "latitude": ("distance", -60 - np.arange(4) / 120),
            "longitude": ("distance", np.full(4, -50.0)),
            "ping_time": ("distance", pd.date_range("2024-02-01", periods=4, freq="3min")),
        },
        coords={
            "channel": ["GPT 38 kHz a", "GPT 120 kHz b"],
            "distance": ("distance", np.arange(4) * step, {"units": "nmi"}),
            "depth": [0.0, 20.0],
        },
    )


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:The data type")
def test_echopype_in_every_form(tmp_path):
    cells = echopype()
    cells.to_netcdf(tmp_path / "T1.nc")
    echopype(3).to_zarr(tmp_path / "T2.zarr")
    table = cells.to_dataframe().reset_index()
    forms = [cells, cells["NASC"], read_nasc(cells), cells.isel(channel=1), cells.sum("depth"), cells.chunk()]
    for form in [*forms, table, table.drop(columns="frequency_nominal"), tmp_path / "T1.nc"]:
        assert mean_nasc(form) == pytest.approx(50)
    for many in ([cells, echopype(3)], tmp_path, tmp_path / "T*", {"N": [cells, tmp_path / "T2.zarr"]}):
        assert mean_nasc(many) == pytest.approx(100)
    assert mean_nasc([cells, echopype(3, step=1.5)]) == pytest.approx(125)
    assert read_nasc(cells, frequency=38)["nasc"].mean() == 5
    assert read_nasc(tmp_path)["transect"].values[[0, -1]].tolist() == ["T1", "T2"]
    (tmp_path / "broken.nc").write_text("no netCDF")
    with pytest.raises(InputError, match="cannot be read as netCDF"):
        read_nasc(tmp_path / "broken.nc")


def test_echopype_cells_below_the_seabed_and_bins_without_pings():
    cells = echopype()
    cells["NASC"][:, 0, 1] = NA
    assert mean_nasc(cells) == 45
    cells["NASC"][:, 0, 0] = NA
    with pytest.warns(KrillgridWarning, match="blank NASC"):
        assert mean_nasc(cells) == pytest.approx(170 / 3)


def test_an_echoview_export_gives_no_warning():
    random = np.random.default_rng(1)
    names = "Height_mean Depth_mean Good_samples No_data_samples Ping_S Ping_E Standard_deviation Inertia"
    table = pd.DataFrame({name: random.gamma(1, 9, 12) for name in names.split()})
    table = table.assign(Process_ID=7, Interval=np.repeat(range(6), 2), Layer=[1, 2] * 6, EV_filename="T1.EV")
    table = table.assign(NASC=random.gamma(0.5, 90, 12), Sv_mean=-random.uniform(60, 80, 12))
    found = read_nasc(table.assign(Lat_S=-60.5, Lon_S=-45.5, Dist_M=926 + 1852 * table["Interval"]))
    assert found["nasc"].mean() == pytest.approx(table["NASC"].sum() / 6)
    assert [found[name][0].item() for name in ("transect", "lat", "lon")] == ["T1.EV", -60.5, -45.5]


def test_choosing_stox_channels_keeps_the_empty_track():
    table = pd.DataFrame(
        {"EDSU": [*"aabc"], "Channel": [1, 2, NA, 1], "NASC": [3, 50, NA, 9], "NASCWeight": 1}
    )
    assert mean_nasc(table, where={"Channel": 1}) == 4


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"PSU": "P1", "AcousticCategory": "krill"}, 30),
        ({"frequency_nominal": 120_000, "distance": [3, 1, 2], "depth": [300, 450, 900]}, 170 / 6),
        ({"EV_filename": "all.EV", "Interval": 1, "trans_num": [1, 2, 3]}, 30),
    ],
)
def test_a_table_that_only_resembles_a_format_is_read_as_any_other(columns, expected):
    assert mean_nasc(pd.DataFrame({"NASC": [10, 20, 60]} | columns)) == pytest.approx(expected)


def test_ices_intervals_in_metres_weigh_too():
    table = ices_data(SamplePingAxisInterval=np.repeat([1852, 1852, 926], 2), SamplePingAxisIntervalUnit="m")
    np.testing.assert_allclose(read_nasc(table)["distance"], [1, 1, 0.5])


def test_the_specimens_of_an_ices_biotic_file(csv):
    path = csv(
        "Haul,Header,HaulNumber,HaulValidity",
        *["Haul,Record,1,V", "Haul,Record,2,V", "Haul,Record,3,I"],
        "Biology,Header,HaulNumber,CatchSpeciesCode,BiologyLengthCode,BiologyLengthClass,BiologyWeightUnit,"
        "BiologyIndividualWeight",
        *["Biology,Record,1,236217,mm,41,gr,0.5", "Biology,Record,2,236217,halfcm,45,kg,0.0008"],
        *["Biology,Record,2,127312,cm,9,gr,7", "Biology,Record,3,236217,mm,30,gr,0.2"],
    )
    with pytest.warns(KrillgridWarning, match="1 with HaulValidity I"):
        krill = read_specimens(path, species="Euphausia superba")
    np.testing.assert_allclose([krill["length"], krill["mass"]], [[41, 47.5], [0.5, 0.8]])
    assert krill["haul"].values.tolist() == ["1", "2"]


def test_stox_areas_in_any_order_of_columns(tmp_path):
    (tmp_path / "StratumAreaData.txt").write_text('"Area"\t"Stratum"\n100\t"A"\n')
    area = backscatter_of(stox_transects(), tmp_path / "StratumAreaData.txt", 120).area
    assert area == pytest.approx(100 * 1.852**2)


def test_stox_mean_length_distributions_weigh_by_their_stations():
    table = {"PSU": ["P1", "P2"], "IndividualTotalLength": [3.0, 5.0], "LengthResolution": 0.1}
    table |= {"WeightedNumber": 10, "MeanLengthDistributionWeight": [1, 3]}
    assert mean_length(pd.DataFrame(table)) == pytest.approx((30.5 + 3 * 50.5) / 4)
