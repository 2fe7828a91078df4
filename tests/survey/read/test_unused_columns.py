"""The one rule for unused columns, and the checks of names and repeated rows, on synthetic tables."""

import pandas as pd
import pytest

from krillgrid import read_hauls, read_nasc
from krillgrid.errors import InputError, KrillgridWarning


def hauls(**columns):
    """The mean length is 40 mm: 32 mm in haul A, and 48 mm in haul B."""
    return pd.DataFrame({"haul": list("AABB"), "length": [30, 50] * 2, "count": [9, 1, 1, 9]} | columns)


def echoes(**columns):
    return pd.DataFrame({"transect": list("AABB"), "NASC": [10, 30, 50, 110]} | columns)


@pytest.mark.parametrize(
    ("read", "table", "named"),
    [
        (read_hauls, hauls(zq=[1.5, 1.5, 4.5, 4.5]), r"'zq' by \+10% as a weight"),
        (read_hauls, hauls(zq=list("xxyy")), "'zq' by -20% as a filter"),
        (read_hauls, hauls(zq=["", "", "x", "x"]), "'zq' by -20% as a filter"),
        (read_hauls, hauls(zq=[90, 10, 1, 9]), "'zq' by -16% as the count"),
        (read_hauls, hauls(**{"percent measured": [12.5, 12.5, 100, 100]}), "as a weight"),
        (read_hauls, pd.DataFrame({"haul": [*"AB"], "zq": [1.5, 4.5], "30": [9, 1], "50": [1, 9]}), r"\+10%"),
        (read_nasc, echoes(zq=[3.5, 0.5, 0.5, 0.5]), "'zq' by -48% as a weight"),
        (read_nasc, echoes(zq=["ok", "ok", "ok", "bad"]), "'zq' by .* as a filter"),
    ],
)
def test_a_column_that_would_move_the_mean_is_named_until_ignored(read, table, named):
    with pytest.warns(KrillgridWarning, match=named) as caught:
        loud = read(table)
    (warning,) = caught
    column = next(name for name in table if f"ignore=[{name!r}]" in str(warning.message))
    assert read(table, ignore=column).equals(loud)


def test_one_warning_names_all_columns_and_a_chosen_one_is_used():
    table = hauls(zq=list("xxyy"), qz=[1.5, 1.5, 4.5, 4.5])
    with pytest.warns(KrillgridWarning, match=r"ignore=\['zq', 'qz'\]") as caught:
        read_hauls(table)
    assert len(caught) == 1
    assert read_hauls(table, where={"zq": "y"})["count"].sum() == 10


def test_small_moves_and_harmless_columns_are_silent():
    by_haul = {"lat": -60.5, "bottom depth": 300, "station": 4, "SST": 0.5, "caught": 10, "volume": 100}
    table = hauls(zq=[1.1, 1.1, 1.7, 1.7], sex=list("MFMF"), stage=[1, 3, 1, 3], mass=[0.2, 1] * 2)
    table = table.assign(
        **{name: [value, value, 1.4 * value, 1.4 * value] for name, value in by_haul.items()}
    )
    assert read_hauls(table)["count"].sum() == 20
    table = echoes(
        time=[5, 9, 20, 70], Sv_mean=[-70, -66, -63, -60], NASC_38=[1, 9, 2, 70], zq=[1.02, 1, 1, 1]
    )
    assert read_nasc(table)["nasc"].mean() == 50


@pytest.mark.parametrize(
    ("name", "kept"),
    [
        ("Euphausia superba Dana, 1850", True),
        ("E. superba (juvenile)", True),
        ("Antarctic krill (Euphausia superba)", True),
        ("Euphausia frigida", False),
        ("not Euphausia superba", False),
    ],
)
def test_a_name_that_holds_the_species(name, kept):
    table = pd.DataFrame({"eventID": [1, 1, 2, 2], "length": [30, 50, 31, 52]})
    table["scientificName"] = [name, "Euphausia superba"] * 2
    found = read_hauls(table, species="Euphausia superba")
    assert (found["count"].sum(), found.attrs["species"]) == (4 if kept else 2, "Euphausia superba")
    if kept:
        assert read_hauls(table)["count"].sum() == 4


def test_one_word_does_not_take_in_another_species():
    table = hauls(species=["krill", "ice krill", "Krill juvenile", "krill"])
    assert read_hauls(table, species="krill")["count"].sum() == 19


@pytest.mark.parametrize(
    ("read", "table"),
    [
        (
            read_hauls,
            pd.DataFrame({"haul": [*"AABBBB"], "length": [30, 45] * 3, "count": [9, 1, 3, 77, 3, 77]}),
        ),
        (read_hauls, pd.DataFrame({"haul": [*"ABB"], "30": [9, 3, 3], "45": [1, 77, 77]})),
        (
            read_hauls,
            pd.DataFrame({"haul": [*"AA", *"B" * 10], "length": [30, 45, *[41, 38, 41, 50, 44] * 2]}),
        ),
        (read_nasc, pd.DataFrame({"transect": [*"ABBC"], "length": [20, 30, 30, 9], "NASC": [5, 9, 9, 2]})),
    ],
)
def test_rows_that_were_pasted_twice(read, table):
    with pytest.warns(KrillgridWarning, match="'B' occurs twice"):
        read(table)


def test_names_that_a_spreadsheet_rounded(csv):
    path = csv("haul,length,count", *(f"4.17748E+16,{mm},{n}" for n in (3, 8, 20) for mm in (31, 44)))
    for source in (path, pd.read_csv(path)):
        with pytest.warns(KrillgridWarning, match=r"4\.17748E\+16 were rounded"):
            read_hauls(source)
    with pytest.warns(KrillgridWarning, match="rounded by a spreadsheet"):
        read_nasc(csv("transect,NASC", "2.02401E+11,5", "2.02401E+11,7"))


@pytest.mark.parametrize(
    ("cells", "wanted", "rows"),
    [
        (["2018.0", "2019.0", "2019"], 2019, [2, 3]),
        (["2018.0", "2019.0", "2019"], "2019", [2, 3]),
        (["01", "02", "12"], [1, 12], [1, 3]),
        (["007", "7", "8"], "007", [1]),
        (["007", "7", "8"], 7, [2]),
        (["1.1", "1.10", "2"], "1.10", [2]),
        (["48.10", "48.2", "48.3"], 48.1, [1]),
    ],
)
def test_where_compares_numbers_as_numbers(csv, cells, wanted, rows):
    path = csv("zq,NASC", *(f"{cell},{row}" for row, cell in enumerate(cells, 1)))
    assert read_nasc(path, where={"zq": wanted})["nasc"].values.tolist() == rows
    with pytest.raises(InputError, match="no 5 in 'zq'"):
        read_nasc(path, where={"zq": 5})
