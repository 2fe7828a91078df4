"""Synthetic tables of hauls, as people publish them. Each gives the right lengths, or names the cause."""

import numpy as np
import pandas as pd
import pytest

from krillgrid.errors import InputError, KrillgridWarning
from krillgrid.lengths import bin_edges, bin_index, class_edges
from krillgrid.survey.conversion import conversion_factors
from krillgrid.survey.read.hauls import read_hauls
from krillgrid.survey.read.specimens import read_specimens

LONG = {"haul": list("AAABBB"), "length": [30, 40, 50] * 2}
SHARES = [0.9, 0.1, 0, 0.9, 0.1, 0]


def mean_length(hauls):
    return float((hauls["count"] * hauls["length"]).sum() / hauls["count"].sum())


def long(**columns):
    return pd.DataFrame(LONG | columns)


@pytest.mark.parametrize(
    ("table", "count"),
    [
        (long(n=200, fr=SHARES), "fr"),
        (long(N=[200] * 3 + [50] * 3, Proportion=SHARES), "Proportion"),
        (long(**{"number measured": 150, "%": [90, 10, 0] * 2}), "%"),
        (long(n=200, percent=["90%", "10%", "0%"] * 2), "percent"),
        (long(Anteil=SHARES, n=10), "Anteil"),
        (long(**{"Density (ind/m3)": [1.8, 0.2, 0] * 2}), "Density (ind/m3)"),
        (long(n=[9, 1, 0] * 2, fr=SHARES, cumulative_percent=[90, 100, 100] * 2), "n"),
        (long(individualCount=[300] * 3 + [20] * 3, NO=[9, 1, 0] * 2), "NO"),
        (long(Frequency=120, n=[9, 1, 0] * 2), "n"),
    ],
)
def test_the_data_tell_which_column_counts(table, count):
    hauls = read_hauls(table)
    assert (mean_length(hauls), hauls.attrs["column_count"]) == (pytest.approx(31), count)


def test_a_sample_size_beside_single_animals():
    animals = pd.DataFrame({"haul": list("AAAAAABBB"), "length": [30] * 6 + [60] * 3, "n": [6] * 6 + [3] * 3})
    assert mean_length(read_hauls(animals)) == 40
    with pytest.raises(InputError, match="'n' is the same at every length"):
        read_hauls(animals.assign(length=range(30, 39), n=animals["n"] * 100))


@pytest.mark.parametrize(
    ("table", "named"),
    [
        (long(Antall=[9, 1, 0, 4, 4, 1]), "'Antall' holds counts"),
        (long(n=[9, 1, 0] * 2, raised_number=[9, 50, 0] * 2), "'raised_number' by .* as the count"),
        (pd.concat([long(count=[n, 2, 3] * 2, net=f"RMT{n}") for n in (1, 8)]), "'net' by"),
        (pd.concat([long(count=[n, 2, 3] * 2, Art=art) for n, art in ((1, "a"), (9, "b"))]), "'Art' by"),
        (pd.concat([long(count=[1, 2, 3] * 2, season=year) for year in (2018, 2019)]), "differ in 'season'"),
        (pd.concat([long(Y=year) for year in (2018, 2019)]), "differ in 'Y'"),
        (pd.DataFrame({"haul": "A", "layer": [1, 2], "30": [1, 9], "41": [3, 4]}), "'layer' by"),
        (long(count=[1, 2, 3] * 2, Jahr=[2018, 2018, 2019, 2018, 2019, 2019]), "'Jahr' by"),
        (long(count=[1, 2, 3] * 2, SubFactor=[9, 1, 1] * 2), "'SubFactor' by"),
        (long(length=[41, 20, 40, 21, 43, 22], Art=list("ababab")), "'Art' by"),
        (long(length=[40, 30, 50, 30, 50, 40], Cantidad=[1, 30, 0, 3, 7, 2]), "'Cantidad' holds counts"),
        (long(frequency=[0.5, 0.9, 1, 0.2, 0.7, 1]), "like a cumulative frequency"),
        (long(count=[9, 1, 0, 1, 2, 7], Valid=[True] * 3 + [False] * 3), "'Valid' by"),
    ],
)
def test_a_column_that_could_change_the_lengths_is_named(table, named):
    with pytest.warns(KrillgridWarning, match=named) as caught:
        read_hauls(table)
    assert len(caught) == 1


def test_sexes_add_up_and_rows_can_be_chosen():
    table = pd.concat([long(count=[9, 1, 0] * 2, sex=sex, net=net) for sex in "MF" for net in (1, 8)])
    assert read_hauls(table, where={"net": 8})["count"].sum() == 40
    assert read_hauls(table, where={"Net": [1, 8]})["count"].sum() == 80
    with pytest.raises(InputError, match="no 25 in 'net'"):
        read_hauls(table, where={"net": 25})


@pytest.mark.parametrize("heading", ["Art", "spp", "Especie", "organism"])
def test_species_are_known_by_their_names(heading):
    table = long(
        **{heading: ["Euphausia superba", "Thysanoessa macrura", "Salpa thompsoni"] * 2, "mass": 0.2}
    )
    for reader in (read_hauls, read_specimens):
        with pytest.raises(InputError, match="3 species"):
            reader(table)
    assert mean_length(read_hauls(table, species="E. superba")) == 30


@pytest.mark.parametrize("form", ["Dens{}", "DensES{}", "n_{}mm", "RMT8_{}", "{}mm_count", "Size {} (mm)"])
def test_any_words_round_the_lengths_in_headings(form):
    counts = {form.format(length): [n] for length, n in ((30, 1), (40, 2), (50, 1))}
    assert mean_length(read_hauls(pd.DataFrame({"tow": "A", "Volume (m3)": 9, **counts, "Total": 4}))) == 40


def test_two_runs_of_headings_need_a_choice():
    table = pd.DataFrame({"haul": ["A"], "M30": 1, "M31": 1, "M32": 1, "F30": 0, "F31": 0, "F32": 3})
    with pytest.raises(InputError, match=r"'M30', 'F30'.*length_prefix="):
        read_hauls(table)
    assert mean_length(read_hauls(table, length_prefix="F")) == 32
    assert mean_length(read_hauls(table, length_prefix=["M", "F"])) == 31.5


@pytest.mark.parametrize(
    ("labels", "edges"),
    [
        (["16-20mm", "21-25mm", "26-35mm"], [15.5, 20.5, 25.5, 35.5]),
        (["15–20", "20–25", "25–30"], [15, 20, 25, 30]),
        (["15-19.9", "20-24.9", "25-29.9"], [15, 20, 25, 30]),
        (["(15,20]", "(20,25]", "(25,30]"], [15, 20, 25, 30]),
        (["1.5-2 cm", "2-2.5 cm", "2.5-3 cm"], [15, 20, 25, 30]),
        (["L16_20", "L21_25", "L26_30"], [15.5, 20.5, 25.5, 30.5]),
        (["X16.20", "X21.25", "X26.30"], [15.5, 20.5, 25.5, 30.5]),
        (["16 to 20", "21", "22 to 30"], [15.5, 20.5, 21.5, 30.5]),
    ],
)
def test_ranges_as_headings_or_cells(labels, edges):
    across = pd.DataFrame([["A", 1, 2, 3, 0]], columns=["haul", *labels, ">60"])
    down = pd.DataFrame({"haul": "A", "length": labels, "count": [1, 2, 3]})
    for hauls in (read_hauls(across), read_hauls(down)):
        assert bin_edges(hauls, 0, 0).tolist() == edges
        assert hauls["count"].values.tolist() == [[1, 2, 3]]
        np.testing.assert_allclose(hauls["length"], np.convolve(edges, [0.5, 0.5], "valid"))


def test_the_ends_of_classes_in_two_columns(csv):
    hauls = read_hauls(csv("haul,Length from,Length to,count", "A,28,32,3", "A,33,37,1"))
    assert bin_edges(hauls, 0, 0).tolist() == [27.5, 32.5, 37.5]


def test_masses_by_length_are_not_counts(csv):
    with pytest.raises(InputError, match="seem to hold masses"):
        read_hauls(csv("haul,Biomass30,Biomass40", "A,1,5"))


def test_classes_of_two_millimetres():
    table = pd.DataFrame({"haul": "A", "length": range(30, 50, 2), "count": range(10, 30, 2)})
    hauls = read_hauls(table)
    assert [edges[0] for edges in class_edges(hauls)] == [29, 31]
    assert bin_index([30.9, 31], bin_edges(hauls, 0, 0)).tolist() == [0, 1]
    assert class_edges(read_hauls(table, length_at="lower"))[0][0] == 30
    assert class_edges(read_hauls(table[:3], length_width=2))[1].tolist() == [31, 33, 35]
    with pytest.raises(InputError, match="not classes of 5 mm"):
        read_hauls(table, length_width=5)

    own, fine, points = (
        conversion_factors(source, bins=bins, bootstrap=0)
        for source, bins in ((hauls, None), (hauls, 1), (read_hauls(table, length_width=1), None))
    )
    np.testing.assert_allclose(own["conversion_factor"], points["conversion_factor"][::2])
    np.testing.assert_allclose(fine["frequency"][:3], np.array([10 / 4, 10 / 2, 10 / 4 + 12 / 4]) / 190)
    assert fine["total_conversion_factor"] == pytest.approx(float(own["total_conversion_factor"]))


@pytest.mark.parametrize(
    "lines",
    [
        ['"","AP","SS","Klen"', '"30",1,0,30', '"40",1,2,40', '"50",0,2,50'],
        ["Length (cm),AP,SS,Total", "3,1,0,1", "4,1,2,3", "5,0,2,2"],
        [",AP,SS", "30,1,", "40,1,2", "50,,2"],
        ["TL,AP,SS", "50,0,2", "40,1,2", "30,1,0"],
    ],
)
def test_lengths_down_and_groups_across(csv, lines):
    count = read_hauls(csv(*lines))["count"].sel(length=[30, 40, 50])
    assert count.to_pandas().T.to_dict("list") == {"AP": [1, 1, 0], "SS": [0, 2, 2]}


def test_frequencies_without_a_haul_column():
    table = long(count=[9, 1, 0] * 2)
    assert read_hauls(table.assign(year=[2018] * 3 + [2019] * 3).drop(columns="haul"))["year"].size == 2
    with pytest.warns(KrillgridWarning, match="'place' name the hauls"):
        assert read_hauls(table.rename(columns={"haul": "place"}))["haul"].values.tolist() == ["A", "B"]


def test_an_empty_haul_stays_and_spaces_part_no_haul(csv):
    hauls = read_hauls(csv("haul,length,count", "ST 1,40,2", "st1.,41,3", "ST 2,,0"))
    assert hauls["count"].sum("length").to_series().to_dict() == {"ST 1": 5, "ST 2": 0}


def test_a_bad_cell_among_shares_is_no_reason_to_count_the_sample_size():
    with pytest.raises(InputError, match="is not a number"):
        read_hauls(long(n=200, fr=[0.9, "c. 0.1", 0] * 2))


def test_specimens_weighed_in_batches():
    table = pd.DataFrame({"length": 40, "n": [1, 5, 10, 2], "mass": [0.5, 2.5, 5, 1]})
    with pytest.warns(KrillgridWarning, match="'mass' follows 'n'"):
        read_specimens(table)


def test_the_observers_file(reference_data):
    hauls = read_hauls(reference_data / "survey/KobsLFDs.csv")
    result = conversion_factors(hauls.sel(length=slice(10, 67)), bootstrap=0)
    assert result["total_conversion_factor"] == pytest.approx(0.3276, abs=5e-5)
    assert (hauls.sizes["haul"], result.attrs["column_count"]) == (220, "fr")
    assert [hauls[name][0].item() for name in ("subarea", "year", "month")] == ["48.2", 2010, 1]
    assert set(hauls["length_to"].values - hauls["length_from"].values) == {2}


def test_the_distributions_of_the_2019_survey(reference_data):
    result = conversion_factors(
        read_hauls(reference_data / "survey/jason_indeed.csv"),
        target_strength=reference_data / "survey/SDWBA-TS-38-70-120-200.csv",
        by="haul",
        bootstrap=0,
    )
    expected = {"AP": 0.413735, "SS": 0.345401, "ESS": 0.361828}
    assert result["total_conversion_factor"].to_series().to_dict() == pytest.approx(expected, abs=5e-7)
