"""Tables with columns that only resemble those of units, classes, swarms, species or surveys."""

import pandas as pd
import pytest

from krillgrid import read_hauls, read_nasc
from krillgrid.errors import KrillgridWarning, MissingDataWarning

ECHOES = pd.DataFrame({"transect": [1, 1, 2, 2], "NASC": [20, 21, 21, 20]})
NETS = pd.DataFrame({"haul": [*"AABB"], "length": [40, 41, 40, 41], "count": [1, 2, 3, 4]})


@pytest.mark.parametrize(
    "columns",
    [
        {"category": ["day", "day", "night", "night"]},
        {"category": ["day", "day", "night", "night"], "Interval": [1, 2, 1, 2]},
        {"swarm count": [1, 2, 3, 4]},
        {"method": "120-38 kHz dB difference"},
        {"year": [2018, 2019, 2019, 2019], "month": [12, 1, 1, 1]},
        {"year": [2018, 2018, 2019, 2019], "date": pd.date_range("2018-12-30", periods=4)},
    ],
)
def test_backscatter_is_read_in_silence(columns):
    assert read_nasc(ECHOES.assign(**columns))["nasc"].values.tolist() == [20, 21, 21, 20]


@pytest.mark.parametrize("heading", ["NASC (10-250 m)", "NASC (m2/sq nmi)", "NASC (day/night)"])
def test_notes_in_a_heading_are_no_units(heading):
    assert read_nasc(ECHOES.rename(columns={"NASC": heading}))["nasc"].sum() == 82


@pytest.mark.parametrize(
    ("columns", "doubt"),
    [
        ({"units": "knots"}, "not plain"),
        ({"swarm depth": [40, 41, 43, 42]}, "If those are swarms"),
        ({"year": [2018, 2018, 2019, 2019], "month": 1}, "more than one year"),
        (
            {"year": [2018, 2018, 2019, 2019], "export date": pd.date_range("2020-05-01", periods=4)},
            "one year",
        ),
    ],
)
def test_backscatter_is_read_with_a_warning(columns, doubt):
    with pytest.warns(KrillgridWarning, match=doubt):
        assert read_nasc(ECHOES.assign(**columns))["nasc"].sum() == 82


@pytest.mark.parametrize(
    "columns",
    [
        {"bycatch": ["salps"] * 2 + ["Themisto"] * 2},
        {"type": ["Antarctic krill target"] * 2 + ["routine"] * 2},
    ],
)
def test_other_animals_that_describe_a_haul_are_not_its_species(columns):
    assert read_hauls(NETS.assign(**columns))["count"].sum() == 10


@pytest.mark.parametrize("columns", [{"unit": "RMT8"}, {"mesh": 0.5, "unit": "cm"}])
def test_units_of_something_else(columns):
    with pytest.warns(KrillgridWarning, match="not plain"):
        assert read_hauls(NETS.assign(**columns))["length"].values.tolist() == [40, 41]


def test_plain_numbers_are_the_lengths_among_several_runs():
    table = pd.DataFrame({"haul": ["A"], "40": 1, "41": 2, "volume": 900, "Temp10": 1, "Temp50": 0.5})
    with pytest.warns(KrillgridWarning, match="plain numbers are read"):
        assert read_hauls(table)["count"].values.tolist() == [[1, 2]]
    assert read_hauls(table, length_prefix="")["count"].values.tolist() == [[1, 2]]


def test_many_tables_do_not_repeat_a_warning():
    with pytest.warns(MissingDataWarning, match="a blank NASC") as given:
        read_nasc([pd.DataFrame({"NASC": [1, None, 3], "lat": -60})] * 3)
    assert len(given) == 1
