"""Synthetic tables in which one column says how to read another. Each is read rightly, or says why not."""

import numpy as np
import pandas as pd
import pytest

from krillgrid import read_hauls, read_nasc, read_specimens
from krillgrid.errors import InputError, KrillgridWarning

IN_CM = [3, 4.1, 5.2] * 2
RAISED = [800, 100, 100, 1, 1, 8]


def by_haul(first, second):
    return [first] * 3 + [second] * 3


def hauls(**columns):
    usual = {"haul": by_haul("A", "B"), "length": [30, 41, 52] * 2, "count": [8, 1, 1, 1, 1, 8]}
    return pd.DataFrame(usual | columns)


def echoes(**columns):
    return pd.DataFrame({"transect": by_haul("A", "B"), "NASC": [100, 10, 10] * 2} | columns)


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"raising_factor": by_haul(100, 1)}, "'raising_factor'.*count=.*scale_to_catch"),
        ({"SubFactor": by_haul(4, None)}, "'SubFactor'.*scale_to_catch"),
        ({"subsample_fraction": by_haul(0.01, 1)}, "'subsample_fraction'"),
        ({"Fraction measured": by_haul(0.01, 1)}, "'Fraction measured'"),
        ({"Split": by_haul("1/8", "1/2")}, "'Split'"),
        ({"aliquot": by_haul(8, 2)}, "'aliquot'"),
        ({"raised_count": RAISED}, "'raised_count' by .*count="),
        ({"Anzahl gesamt": RAISED}, "'Anzahl gesamt'"),
        ({"total": [800, 1, 100, 1, 5, 8]}, "'total' by"),
        ({"length_type": by_haul("AT", "carapace")}, "'length_type' says 'AT', 'carapace'"),
        ({"measure": "Carapace length"}, "'measure' says"),
    ],
)
def test_a_column_that_qualifies_counts_or_lengths_is_named(columns, named):
    with pytest.warns(KrillgridWarning, match=named):
        assert read_hauls(hauls(**columns))["count"].sum() == 20


@pytest.mark.parametrize(
    "columns",
    [
        {"raising_factor": 4},
        {"total_catch": by_haul(100, 10), "volume_filtered": by_haul(900, 700)},
        {"count": [16, 2, 2, 1, 1, 8], "percent": [80, 10, 10, 10, 10, 80]},
        {"raised_count": [80, 10, 10, 10, 10, 80]},
        {"length_type": "AT", "unit": by_haul("mm", "Millimetres")},
        {"units": "ind/m3"},
        {"depth_unit": "m", "management unit": by_haul("APW", "APE")},
        {"length": IN_CM, "unit": "cm"},
        {"length": IN_CM, "LengthUnits": "cm"},
    ],
)
def test_ordinary_columns_are_silent(columns):
    counts = read_hauls(hauls(**columns))["count"].sum("haul")
    assert counts["length"][counts > 0].values.tolist() == [30, 41, 52]


def test_raised_counts_can_be_chosen():
    table = hauls(raised_count=RAISED, raising_factor=by_haul(100, 1))
    assert read_hauls(table, count="raised_count")["count"].sum() == sum(RAISED)


@pytest.mark.parametrize(
    ("read", "table", "cause"),
    [
        (read_hauls, hauls(length=[30, 41, 52, 3, 4.1, 5.2], unit=by_haul("mm", "cm")), "mixed units"),
        (read_hauls, hauls(length=[30, 41, 52, 3, 4.1, 5.2], length_unit=by_haul("", "cm")), "mixed units"),
        (read_hauls, hauls(uom=by_haul("ind/m2", "ind/m3")), "mixed units"),
        (read_hauls, hauls(length_unit="cm").rename(columns={"length": "length_mm"}), "headed as mm"),
        (read_hauls, hauls(unit="inch"), "not plain"),
        (read_hauls, hauls(length_unit="inch"), "'inch'.*not known"),
        (read_specimens, hauls(mass=0.5, weight_unit=by_haul("g", "mg")), "mixed units"),
        (read_nasc, echoes(units=by_haul("m2/nmi2", "m2/m2")), "mixed units"),
        (read_nasc, echoes(units="m2/m2"), "unlike backscatter"),
        (read_nasc, echoes(units="dB"), "not plain"),
    ],
)
def test_doubtful_units_are_refused(read, table, cause):
    with pytest.raises(InputError, match=cause):
        read(table)


def test_a_column_of_units_serves_every_reader():
    wide = read_hauls(pd.DataFrame({"haul": ["A", "B"], "unit": "cm", "4.0": [1, 2], "4.1": [3, 4]}))
    assert wide["length"].values.tolist() == [40, 41]
    krill = read_specimens(
        pd.DataFrame({"length": [4, 5], "unit": "cm", "mass": [500, 900], "mass_unit": "mg"})
    )
    np.testing.assert_allclose([krill["length"], krill["mass"]], [[40, 50], [0.5, 0.9]])
    intervals = read_nasc(echoes(NASC=1e-6, units="m² m⁻²", distance=1.852, distance_unit="km"))
    np.testing.assert_allclose(intervals["nasc"], 4e-6 * np.pi * 1852**2)
    np.testing.assert_allclose(intervals["distance"], 1)


@pytest.mark.parametrize(
    ("lines", "total"),
    [
        (["length,St1 n,St1 %,St2 n,St2 %", "30,80,80,6,60", "41,10,10,3,30", "52,10,10,1,10"], 110),
        (["length,St1 %,St1 n,St2 %,St2 n", "30,33,1,60,6", "41,33,1,30,3", "52,33,1,10,1"], 13),
        (["length,St1 n,p1,St2 n,p2", "30,16,0.8,6,0.6", "41,2,0.1,3,0.3", "52,2,0.1,1,0.1"], 30),
    ],
)
def test_shares_beside_their_counts_are_not_hauls(csv, lines, total):
    with pytest.warns(KrillgridWarning, match="left out '(St1 %', 'St2 %|p1', 'p2)'"):
        found = read_hauls(csv(*lines))
    assert found["haul"].values.tolist() == ["St1 n", "St2 n"]
    assert found["count"].sum() == total


def test_shares_alone_are_hauls(csv):
    assert read_hauls(csv("length,St1 %,St2 %", "30,80,80", "41,10,10", "52,10,10")).sizes["haul"] == 2


def test_vessels_that_differ_between_transects_are_named_until_confirmed():
    table = echoes(ship=by_haul("X", "Y"), NASC=[100, 10, 10, 200, 20, 20])
    with pytest.warns(KrillgridWarning, match="'ship' by .* as a filter"):
        read_nasc(table)
    assert read_nasc(table, where={"ship": ["X", "Y"]}).sizes["interval"] == 6
