"""What is missing is not a value, what is a value is not missing, and what is implausible is said."""

import numpy as np
import pytest
import xarray as xr
from oceans import DAYS, assert_same, sea

import krillgrid as kg
from krillgrid.errors import InputError, KrillgridWarning
from krillgrid.forcing.standardize.pipeline import standardize

CELLS = ("depth", "lat", "lon")


def banked():
    """A sea with a shallow bank, the same with zeros for its floor, and where it is wet."""
    clean = sea()
    clean.temperature[:, 4:, 0, 0] = np.nan
    return clean, clean.fillna(0), clean.temperature[0].notnull().values


@pytest.mark.parametrize(
    ("name", "dry", "attrs"),
    [
        ("hFacC", 0, {}),
        ("tmask", 0, {}),
        ("m", 1, {"standard_name": "land_binary_mask"}),
        ("mask", 1, {"flag_values": [0, 1], "flag_meanings": "water land"}),
        ("mask", 0, {}),
    ],
)
def test_masks_of_the_sea_floor(name, dry, attrs, read):
    clean, zeros, wet = banked()
    assert_same(read(zeros.assign({name: (CELLS, np.where(wet, 1 - dry, dry), attrs)})), clean)


def test_a_mask_in_a_grid_file_with_other_names(tmp_path):
    clean, zeros, wet = banked()
    zeros.to_netcdf(tmp_path / "t.nc")
    xr.Dataset({"tmask": (("t", "z", "y", "x"), wet[None].astype("i1"))}).to_netcdf(tmp_path / "mesh_mask.nc")
    with kg.open_forcing(tmp_path) as ds:
        assert_same(standardize(ds), clean)
    salinity = clean.isel(time=0, drop=True).rename(temperature="so")
    for other in (xr.Dataset({"tmask": (("y", "x"), np.ones((7, 7)))}), salinity):
        with pytest.raises(InputError, match="nothing that fits the grid"):
            kg.open_forcing([zeros, other])


def test_zeros_without_a_mask_are_doubted_once_at_any_depth(read):
    with pytest.warns(KrillgridWarning, match="exactly 0") as said:
        read(banked()[1])
    assert len(said) == 1


def test_zeros_among_rounded_values_are_real(read):
    ds = sea()
    ds["temperature"] = (ds.temperature - 1.5).round(1)
    assert (read(ds).temperature == 0).sum() > 20


def test_zero_kelvin_is_missing():
    clean, _, _ = banked()
    kelvin = (clean.temperature + 273.15).fillna(0).assign_attrs(units="K")
    assert_same(standardize(kelvin.to_dataset()), clean)


@pytest.mark.parametrize(
    ("attrs", "packed"),
    [
        ({"valid_range": np.float32([-1.8, 45])}, False),
        ({"valid_min": -1.8}, False),
        ({"valid_range": "-1.8, 45"}, False),
        ({"flag_values": [-4.5], "flag_meanings": "cloud"}, False),
        ({"valid_min": np.int16(-180), "valid_max": np.int16(4500)}, True),
        ({"valid_range": np.float32([-1.8, 45])}, True),
        ({"flag_values": np.int16([-450])}, True),
    ],
)
def test_valid_ranges_and_flags(attrs, packed, read):
    clean = sea(depth=False).round(2)
    clean.temperature[3], clean.temperature[4] = np.nan, -1.8
    ds = clean.fillna(-4.5)
    ds.temperature.attrs |= attrs
    packing = {"dtype": "i2", "scale_factor": np.float32(0.01), "_FillValue": -32768}
    assert_same(read(ds, encoding={"temperature": packing if packed else {"dtype": "f4"}}), clean, atol=1e-5)


def test_a_range_that_outlived_its_units_is_doubted():
    with pytest.warns(KrillgridWarning, match="outside its valid range"):
        standardize(sea().assign(temperature=sea().temperature.assign_attrs(valid_range=[270.0, 320.0])))


def test_minus_1000_is_freezing_water_at_the_surface_only(read):
    clean, deep = sea(depth=False), sea()
    clean.temperature[7, 0], deep.temperature[:, 5] = -1.8, np.nan
    coded = clean.where(clean.temperature != -1.8, -1000)
    assert_same(read(coded.assign_attrs(Title="Monthly version of HadISST")), clean)
    with pytest.warns(KrillgridWarning, match="-1000, which was read as -1.8"):
        assert_same(read(coded), clean)
    assert_same(read(deep.fillna(-1000)), deep)


def test_the_cavity_under_an_ice_shelf_is_no_sea(read):
    ds, clean = sea(), sea()
    ds.temperature[:, :3, 0, 0], clean.temperature[:, :, 0, 0] = np.nan, np.nan
    ds.temperature[:, 0, 1, 1] = clean.temperature[:, 0, 1, 1] = np.nan
    assert_same(read(ds), clean)
    assert_same(standardize(ds.chunk(depth=1)), clean)
    regions = ds.isel(lat=0, drop=True).drop_vars("lon").rename(lon="region")
    assert_same(standardize(regions), regions)


def icy():
    clean = sea(DAYS, depth=False)
    clean.temperature[:, 0, 0] = np.nan
    winter = 0.8 * clean.time.dt.month.isin([7, 8]) * (clean.time.dt.year == 2004)
    clean["sea_ice"] = (0 * clean.temperature + winter).assign_attrs(units="1")
    return clean


def test_ice_that_is_missing_in_open_water(read):
    clean = icy()
    product = clean.assign(sea_ice=clean.sea_ice.where(clean.sea_ice > 0))
    assert_same(read(product.rename(sea_ice="siconc")), clean, "sea_ice")
    with pytest.warns(KrillgridWarning, match="often missing and never 0"):
        standardize(product)


def test_ice_with_zeros_keeps_its_gaps(read):
    clean = icy()
    clean.sea_ice[:400] = np.nan
    assert_same(read(clean.rename(sea_ice="siconc")), clean, "sea_ice")


def green(change, **attrs):
    ds = sea(depth=False)
    return ds.assign(chl=change(ds.temperature / 2).assign_attrs({"units": "mg m-3", **attrs}))


@pytest.mark.parametrize(
    ("ds", "doubt"),
    [
        (green(np.log10), "logarithms"),
        (green(lambda chl: np.log10(chl + 1), long_name="log10 of chlorophyll"), "described as a logarithm"),
        (green(lambda chl: 600 * chl), "thousand times"),
        (green(lambda chl: chl / 1e6), "kg m-3"),
    ],
)
def test_implausible_chlorophyll(ds, doubt, read):
    with pytest.warns(KrillgridWarning, match=doubt):
        read(ds)


@pytest.mark.parametrize(
    "ds",
    [
        green(np.log10, units="log10(mg m-3)"),
        green(np.log, units="ln(re 1 mg/m^3)"),
        green(lambda chl: chl, long_name="Chlorophyll-a concentration in seawater (not log-transformed)"),
        green(lambda chl: chl, units="milligrams of chlorophyll per cubic metre"),
        green(lambda chl: chl, units="micrograms per liter"),
        green(lambda chl: chl, units="milligram m-3"),
        green(lambda chl: chl / 1e6, units="kilogram meter-3"),
        green(lambda chl: chl * 1e3, units="ug m-3"),
    ],
)
def test_chlorophyll_units(ds):
    np.testing.assert_allclose(standardize(ds).chlorophyll, ds.temperature / 2)


@pytest.mark.parametrize(
    ("name", "units", "expected"),
    [
        ("sea_ice", "Fraction between 0.0 - 1.0", 0.5),
        ("sea_ice", "fraction (0 to 1)", 0.5),
        ("sea_ice", "Percent (0-100)", 0.005),
        ("sea_ice", "per cent", 0.005),
        ("uv", "milliwatts per square meter", 0.0005),
        ("temperature", "degrees Celsius (ITS-90)", 0.5),
    ],
)
def test_units_in_words(name, units, expected):
    assert standardize(xr.Dataset({name: ((), 0.5, {"units": units})}))[name] == pytest.approx(expected)


def test_a_fault_in_one_quantity_stops_only_the_run_that_reads_it():
    ds, life = sea(depth=False), {"food": 0.5, "max_age": 2}
    ice = ds.temperature.assign_attrs(units="furlongs")
    rivals = {name: ds.temperature.assign_attrs(units="1") for name in ("sic", "aice")}
    for source, fault in (
        (ds.assign(siconc=ice), "furlongs"),
        ([ds, ice.to_dataset(name="siconc")], "furlongs"),
        (ds.assign(rivals), "could each be"),
    ):
        opened = kg.open_forcing(source)
        np.testing.assert_array_equal(opened.krill.bpr(**life), ds.krill.bpr(**life))
        assert opened.krill.regional_mean({"all": (-59, -51, -64, -60)}).temperature.notnull().all()
        with pytest.raises(InputError, match=fault):
            opened.krill.bpr(**life, ice_threshold=0.5)


def test_quality_flags_are_applied_or_named(read):
    ds, clean = sea(), sea()
    flags = np.ones(ds.temperature.shape, "i1")
    ds.temperature[5:8], clean.temperature[5:8], flags[5:8] = 9, np.nan, 4
    ds.temperature.attrs["ancillary_variables"] = "qc"
    meanings = {"flag_meanings": "good_data bad_data"}
    assert_same(read(ds.assign(qc=(ds.temperature.dims, flags, {"flag_values": [1, 4], **meanings}))), clean)
    with pytest.warns(KrillgridWarning, match="'qc' can flag values"):
        standardize(ds.assign(qc=(ds.temperature.dims, flags, {"flag_masks": [1, 4], **meanings})))
