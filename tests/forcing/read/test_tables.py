"""Tables of forcing and of casts lose no column that matters."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL
from oceans import DAYS, assert_same, sea

import krillgrid as kg
from krillgrid.errors import InputError, KrillgridWarning

YEAR = sea(DAYS[:365], depth=False).isel(lat=0, lon=0, drop=True)


@pytest.mark.parametrize(
    "columns",
    [
        {"dayOfYear": DAYS[:365].day_of_year},
        {"DOY": np.arange(365)},
        {"day": np.arange(365) + 1},
        {"month": DAYS[:365].month, "day": DAYS[:365].day},
    ],
)
def test_days_of_the_year(columns):
    table = pd.DataFrame({**columns, "temperature": YEAR.temperature})
    assert_same(kg.open_forcing(table), YEAR.groupby("time.month").mean())
    assert_same(kg.open_forcing(table.assign(year=2003)), YEAR)


def test_days_that_no_year_has():
    with pytest.raises(InputError, match="not a day of the year"):
        kg.open_forcing(pd.DataFrame({"day": [1, 200, 400], "temperature": 1.0}))


def regions():
    rows = pd.MultiIndex.from_product(
        [["a", "b"], range(1, 13), [0, 200]], names=["region", "month", "depth"]
    )
    return rows.to_frame(index=False).assign(temperature=0.5)


@RAW_CHLOROPHYLL
def test_food_and_life_history_come_along():
    table = regions()
    table["food"] = table.month / 10
    table["recruit_age"] = 1
    table["Recruit Length (Cm)"] = np.where(table.region == "a", 2.2, 3.0)
    table.loc[[0, 24], "natural_mortality"] = [0.5, 0.7]
    by_region = xr.Dataset(
        {
            "temperature": 0.5,
            "recruit_length": ("region", [22, 30]),
            "natural_mortality": ("region", [0.5, 0.7]),
        },
        {"region": ["a", "b"]},
    ).expand_dims(month=np.arange(1, 13))
    by_region = by_region.assign(
        {name: by_region[name][0].drop_vars("month") for name in list(by_region)[1:]}
    )
    by_region["temperature"] = by_region.temperature + xr.zeros_like(by_region.natural_mortality)
    expected = by_region.krill.bpr(food=by_region.month / 10, recruit_age=1)
    np.testing.assert_allclose(kg.open_forcing(table).krill.bpr(), expected)


def test_life_history_cannot_change_through_the_year():
    with pytest.warns(KrillgridWarning, match=r"left out.*row 3.*differs along month"):
        assert "max_age" not in kg.open_forcing(regions().assign(max_age=lambda table: table.month))


def test_other_columns_are_named():
    assert "['salinity'] are not used" in kg.open_forcing(regions().assign(salinity=34)).krillgrid_notes
    with pytest.warns(KrillgridWarning, match="temp_qc"):
        kg.open_forcing(regions().assign(temp_qc=4))


def argo():
    """A profile in real time, and a delayed one of which a level was withdrawn."""
    nan = np.nan
    return pd.DataFrame(
        {
            "PLATFORM_NUMBER": 7900001, "CYCLE_NUMBER": [1, 1, 2, 2, 2], "DATA_MODE": list("RRDDD"),
            "TIME": ["2010-01-01"] * 2 + ["2010-01-11"] * 3, "LATITUDE": -60, "LONGITUDE": -50,
            "PRES": [10, 20, 10, 20, 30], "PRES_QC": 1, "POSITION_QC": 1,
            "PRES_ADJUSTED": [nan, nan, 12, 22, 32], "PRES_ADJUSTED_QC": [nan, nan, 1, 1, 1],
            "TEMP": [1.0, 2, 3, 4, 5], "TEMP_QC": [1, 4, 3, 1, 1],
            "TEMP_ADJUSTED": [nan, nan, 3.5, nan, 5.5], "TEMP_ADJUSTED_QC": [nan, nan, 1, 4, 2],
        }
    )  # fmt: skip


@pytest.mark.parametrize(
    "table", [argo(), argo().drop(columns="DATA_MODE"), argo().rename(columns=str.lower)]
)
@pytest.mark.parametrize("good_flags", [None, [1, 2]])
def test_argo_tables_use_adjusted_values_and_their_flags(table, good_flags):
    casts = kg.read_profiles(table, good_flags=good_flags)
    np.testing.assert_allclose(casts.temperature, [[1, np.nan], [3.5, 5.5]])
    np.testing.assert_allclose(casts.depth / 0.99, [[10, np.nan], [12, 32]])


def test_flags_with_decimal_commas(tmp_path):
    argo().to_csv(tmp_path / "a.csv", sep=";", decimal=",", index=False)
    xr.testing.assert_equal(kg.read_profiles(tmp_path / "a.csv"), kg.read_profiles(argo()))


def test_a_named_column_goes_with_its_own_flags():
    assert kg.read_profiles(argo(), temperature="TEMP").temperature.sum() == 1 + 4 + 5
    assert kg.read_profiles(argo(), temperature="TEMP_ADJUSTED", good_flags=[1]).temperature.sum() == 3.5


@pytest.mark.parametrize("change", [bytes.rstrip, lambda text: text.replace(b"\n", b"\r\n") + b"\r\n"])
def test_wod_ascii_however_it_ends(reference_data, tmp_path, change):
    original = min((reference_data / "profiles").glob("*.dat"), key=lambda path: path.stat().st_size)
    (tmp_path / "casts").write_bytes(change(original.read_bytes()))
    xr.testing.assert_equal(kg.read_profiles(tmp_path / "casts"), kg.read_profiles(original))
    (tmp_path / "casts").write_bytes(original.read_bytes().rstrip()[:-30])
    with pytest.raises(InputError, match="breaks off"):
        kg.read_profiles(tmp_path / "casts")


def test_a_thinner_last_layer_counts_once():
    dates = np.repeat([f"2001-{month:02}-15" for month in range(1, 13)], 2)
    rows = pd.DataFrame({"date": dates, "lat": -60, "lon": -50, "depth": [0, 400] * 12, "temperature": 2.0})
    layers = kg.read_profiles(rows).krill.monthly_layer_means("antarctic_peninsula", thickness=100)
    np.testing.assert_allclose(layers.krill.mean_year().krill.habitat_temperature(), 2)
