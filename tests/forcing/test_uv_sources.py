"""UV from each kind of source is that of noon, or the user is told. Most values are synthetic."""

import math

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from skies import DAYS, LAT, LON, MONTHS, field, hourly, loss, noon, sea, sun

import krillgrid as kg

WEEKS = DAYS[:20]


def granule(day):
    return {"GranuleYear": day.year, "GranuleMonth": day.month, "GranuleDay": day.day}


def test_omi_in_hdf_eos5(tmp_path):
    for number, day in enumerate(DAYS[:3]):
        with h5py.File(tmp_path / f"{3 - number}.he5", "w") as file:
            file.create_group("HDFEOS/ADDITIONAL/FILE_ATTRIBUTES").attrs.update(granule(day))
            grid = file.create_group("HDFEOS/GRIDS/OMI UVB Product")
            grid.attrs["GridSpan"] = "(-180,180,-90,90)"
            rate = np.arange(180.0)[:, None] + np.arange(360) / 100 + number
            rate[0, 0] = -1
            grid.create_dataset("Data Fields/ErythemalDoseRate", data=rate).attrs.update(
                Units="mW/m2", MissingValue=-1.0
            )
            grid.create_dataset("Data Fields/CSUVindex", data=rate / 10).attrs.update(Units="unitless")
    uv = kg.open_forcing(tmp_path).uv
    assert uv.chunks
    assert uv.indexes["time"].equals(DAYS[:3])
    assert uv[:, 0, 0].isnull().all()
    np.testing.assert_allclose(uv.sel(lat=-60.5, lon=-79.5), [0.030, 0.031, 0.032])
    clear = kg.open_forcing(tmp_path / "3.he5", uv="CSUVindex", box=(-80, -79, -61, -60))
    np.testing.assert_allclose(clear.uv, 0.075)
    assert "clear sky" in clear.attrs["krillgrid_notes"]


@pytest.mark.parametrize("name", [None, "UVindex"])
def test_omi_from_the_subsetter(tmp_path, name):
    for number, day in enumerate(DAYS[:3]):
        rate = field(50.0 + 25 * number, units="mW/m2").isel(time=0, drop=True)
        ds = xr.Dataset({"ErythemalDoseRate": rate, "UVindex": (rate / 25).assign_attrs(units="unitless")})
        ds.attrs = {f"HDFEOS_ADDITIONAL_FILE_ATTRIBUTES.{key}": value for key, value in granule(day).items()}
        ds.to_netcdf(tmp_path / f"{number}.nc4")
    uv = kg.open_forcing(tmp_path, uv=name).uv
    assert uv.indexes["time"].equals(DAYS[:3])
    np.testing.assert_allclose(uv[:, 0, 0], [0.05, 0.075, 0.1])


def test_real_omi_files(reference_data):
    whole = kg.open_forcing(reference_data / "uv/*.he5").uv.sel(time="2024-10-01")
    assert whole.sel(lat=-60.5, lon=-60.5).values == pytest.approx(0.129715, abs=5e-7)
    cut = kg.open_forcing(reference_data / "uv/*.nc4").uv.sel(time=slice("2023-10-01", "2023-10-03"))
    np.testing.assert_allclose(cut.mean(["lat", "lon"]), [0.038086, 0.043080, 0.024791], atol=5e-7)


def test_temis(tmp_path):
    for year in (2009, 2010):
        days = DAYS[DAYS.year == year]
        index = (("days", "latitude", "longitude"), 40 * sun(days, at_noon=True), {"units": "1"})
        ds = xr.Dataset(
            {"uvi_clear": index, "date": ("days", days.strftime("%Y%m%d").astype(int))},
            {"days": days.day_of_year, "latitude": LAT, "longitude": LON},
        )
        ds.to_netcdf(tmp_path / f"uvief{year}_world.nc", group="PRODUCT")
    opened = kg.open_forcing(tmp_path)
    xr.testing.assert_allclose(opened.uv, noon())
    assert "clear sky" in opened.attrs["krillgrid_notes"]
    xr.testing.assert_allclose(kg.combine_forcing(uv=ds).uv, noon().sel(time="2010"))


def as_forecast(uv):
    """Two runs a day of twelve hours each, as CAMS gives them."""
    dims = ("forecast_reference_time", "forecast_period")
    valid = uv.time.values.reshape(-1, 12)
    coords = {dims[0]: valid[:, 0], dims[1]: valid[0] - valid[0, 0], "valid_time": (dims, valid)}
    values = ((*dims, "lat", "lon"), uv.values.reshape(-1, 12, 2, 2), uv.attrs)
    return xr.Dataset({"uvbed": values}, {**coords, "lat": LAT, "lon": LON}).transpose(dims[1], ...)


@pytest.mark.parametrize("layout", [xr.DataArray.to_dataset, as_forecast, lambda uv: uv[::-1].T.to_dataset()])
def test_hourly_uv_becomes_each_days_highest(layout, tmp_path, no_compute):
    ds = layout(hourly(WEEKS))
    ds.to_netcdf(tmp_path / "cams.nc")
    with no_compute():
        routes = [kg.open_forcing(source) for source in (ds, ds.chunk(7), tmp_path / "cams.nc")]
    for opened in routes:
        xr.testing.assert_allclose(opened.uv.transpose("time", "lat", "lon"), noon(WEEKS))


def test_a_run_takes_hourly_uv_as_it_is():
    right = loss(kg.combine_forcing(sea(), uv=noon()))
    np.testing.assert_allclose(loss(kg.combine_forcing(sea(), uv=hourly())), right)
    np.testing.assert_allclose(loss(sea().assign(uvbed=hourly().rename(time="valid_time"))), right)


def test_a_day_whose_noon_is_missing_is_a_gap():
    uv = hourly(WEEKS)[:-18]
    uv[24 + 13 : 24 + 19] = np.nan
    opened = kg.open_forcing(uv).uv
    assert np.flatnonzero(opened.isnull().all(["lat", "lon"])).tolist() == [1, 19]
    xr.testing.assert_allclose(opened[2:19], noon(WEEKS)[2:19])


NOT_NOON = {
    "declared mean": lambda uv: (
        uv.resample(time="D").mean().rename("uv").assign_attrs(cell_methods="time: mean")
    ),
    "described mean": lambda uv: uv.resample(time="MS").mean().assign_attrs(long_name="daily mean UV"),
    "undeclared mean": lambda uv: uv.resample(time="D").mean(),
    "in milliwatts": lambda uv: (1e3 * uv.resample(time="D").mean()).assign_attrs(units="mW m-2"),
    "12 UTC": lambda uv: uv[12::24],
    "0 UTC": lambda uv: uv[::24],
    "21 UTC, under any name": lambda uv: uv[21::24].rename("uv").drop_attrs(),
    "six-hourly": lambda uv: uv[::6],
}


@pytest.mark.parametrize("change", NOT_NOON.values(), ids=NOT_NOON)
@pytest.mark.parametrize("chunks", [None, {}])
def test_uv_that_is_not_of_noon_warns_once(change, chunks):
    uv = change(hourly(DAYS[:365]))
    with pytest.warns(kg.KrillgridWarning, match="noon") as heard:
        kg.open_forcing(uv if chunks is None else uv.chunk()).compute()
    assert len(heard) == 1


@pytest.mark.parametrize(
    "uv",
    [
        lambda: hourly(WEEKS).resample(time="D").max(),
        lambda: hourly(WEEKS)[15::24],
        lambda: noon().assign_coords(time=DAYS + pd.Timedelta(hours=12)),
        lambda: noon().resample(time="MS").mean().assign_attrs(cell_methods="time: mean"),
        lambda: noon().sel(time="2009-06"),
        lambda: noon().chunk(time=30),
        lambda: noon().assign_attrs(long_name="erythemally weighted UV-B, 280-315 nm"),
    ],
)
def test_clean_uv_gives_no_warning(uv):
    np.testing.assert_allclose(kg.open_forcing(uv()).uv, uv())


@pytest.mark.parametrize(
    "words",
    [
        "Daily maximum dose rate, integrated UV-B 290-315 nm",
        "Downward UV radiation at the surface",
        "Vitamin D",
    ],
)
def test_other_quantities_are_refused(words):
    uv = noon().assign_attrs(long_name=words)
    with pytest.raises(kg.InputError, match="erythemal"):
        kg.open_forcing(uv)
    with pytest.raises(kg.InputError, match="erythemal"):
        loss(kg.open_forcing(sea().assign(uv=uv.rename(time="time_uv"))))


def by_the_formula(day, latitude, ozone):
    declination = math.asin(
        0.39795 * math.cos(0.2163108 + 2 * math.atan(0.9671396 * math.tan(0.0086 * (day - 186))))
    )
    mu = math.cos(math.radians(latitude) - declination)
    if mu <= 0:
        return 0.0
    x = 0.7245 * mu + 0.2755
    uva = (1 + 0.033 * math.cos(2 * math.pi * day / 365)) * 2.0877 * x * math.exp(-1.0597 / x)
    return uva * (0.0477 * (1000 * mu / ozone) ** 1.6325 + 5.6499 / ozone + 0.0485)


@pytest.mark.parametrize(
    ("units", "scale"), [("DU", 1), ("m", 1e-5), ("kg m**-2", 2.1415e-5), ("mol m-2", 4.4615e-4)]
)
@pytest.mark.parametrize(
    ("day", "latitude", "ozone", "right"),
    [
        (288, -62.5, 300, 0.0672609),
        (288, -62.5, 150, 0.1690321),
        (15, -54.5, 300, 0.1836554),
        (172, -70, 300, 0),
    ],
)
def test_check_values_of_uv_from_ozone(day, latitude, ozone, right, units, scale):
    column = xr.DataArray(np.full(730, ozone * scale), {"time": DAYS}, attrs={"units": units}).assign_coords(
        lat=latitude
    )
    for uv in (kg.uv_from_ozone(column)[day - 1], kg.uv_from_ozone(column[day - 1])):
        assert uv.item() == pytest.approx(right, abs=5e-8)


def test_monthly_ozone_is_averaged_over_its_days_lazily(no_compute):
    ozone = field(np.random.default_rng(0).uniform(150, 350, (24, 2, 2)), units="DU")
    share = xr.DataArray(np.linspace(0.5, 0.9, 24).reshape(12, 2), {"month": range(1, 13), "lon": LON})
    with no_compute():
        uv = kg.uv_from_ozone(ozone.chunk(time=5), share)
    xr.testing.assert_allclose(uv, kg.uv_from_ozone(ozone, share))
    october = np.mean([by_the_formula(day, -60, ozone[21, 1, 0].item()) for day in range(274, 305)])
    assert uv[21, 1, 0].values == pytest.approx(october * share[9, 0].item())
    constant = kg.uv_from_ozone(xr.DataArray(300), 0.7, latitude=-62)
    assert constant.sel(month=1) == pytest.approx(
        0.7 * np.mean([by_the_formula(d, -62, 300) for d in range(1, 32)])
    )


def test_missing_and_impossible_ozone():
    ozone = xr.DataArray(np.zeros(12), {"month": range(1, 13)})
    np.testing.assert_array_equal(kg.uv_from_ozone(ozone, latitude=-80).sel(month=[1, 6]), [np.nan, 0])
    for keywords, words in [({"latitude": -60}, "units"), ({}, "latitude")]:
        with pytest.raises(kg.InputError, match=words):
            kg.uv_from_ozone(ozone + 0.003, **keywords)
    with pytest.raises(kg.InputError, match="percentage"):
        kg.uv_from_ozone(ozone + 300, 70, latitude=-60)


@pytest.mark.parametrize("last", ["2009-12", "2010-12"], ids=["apart", "overlapping"])
def test_joining_two_products(last, no_compute):
    monthly = noon().resample(time="MS").mean()
    earlier = (1.25 * monthly.sel(time=slice(last))).assign_coords(
        time=lambda uv: uv.time + pd.Timedelta(days=14)
    )
    later = noon().sel(time="2010").reindex(lon=[-63.0, -57, -48, -42], method="nearest")
    with no_compute(), pytest.warns(kg.KrillgridWarning, match="2010-01.*adjust=True"):
        joined = kg.join_uv(earlier.chunk(), later.chunk())
    np.testing.assert_allclose(joined.uv_step, 0.8)
    np.testing.assert_allclose(joined.uv / monthly, np.repeat([1.25, 1], 48).reshape(24, 2, 2))
    assert joined.uv_product.values.tolist() == ["earlier"] * 12 + ["later"] * 12
    adjusted = kg.join_uv(earlier, later, adjust=True)
    np.testing.assert_allclose(loss(kg.combine_forcing(sea(), adjusted)), loss(sea().assign(uv=monthly)))
    with pytest.raises(kg.InputError, match="earlier first"):
        kg.join_uv(later, earlier)


def lit():
    return sea().assign(uv=field(0.1, units="W m-2").where(lambda uv: ~uv.time.dt.month.isin([6, 7])))


@pytest.mark.parametrize(
    "without_winter",
    [
        lambda k: k.where(~k.time.dt.month.isin([6, 7])),
        lambda k: k.where(~k.time.dt.month.isin([6, 7])).chunk(time=5, lat=1),
        lambda k: k.sel(time=~k.time.dt.month.isin([6, 7])),
        lambda k: k.groupby("time.month").mean().drop_sel(month=[6, 7]),
    ],
)
def test_extinction_may_lack_the_dark_months(without_winter):
    k = without_winter(field(0.1, units="m-1"))
    np.testing.assert_allclose(loss(lit(), extinction=k), loss(lit(), extinction=0.1))


def test_extinction_along_a_track_may_lack_them_too():
    track = pd.DataFrame({"date": ["2009-01-01", "2010-12-31"], "lat": -60, "lon": -45})
    k = field(0.1, units="m-1")
    got, right = (
        lit().assign(extinction=each).krill.along(track).krill.uv_damage()
        for each in (k + 0 * lit().uv.drop_attrs(), k)
    )
    assert right.max() > 0
    np.testing.assert_allclose(got, right)


def test_extinction_comes_on_its_own_grid(tmp_path):
    coords = {"month": range(1, 13), "lat": np.arange(-65.5, -58), "lon": np.arange(-67.5, -37)}
    k = xr.DataArray(np.full((12, 8, 31), 0.001), coords, name="extinction", attrs={"units": "cm-1"})
    k.to_netcdf(tmp_path / "k.nc")
    for forcing in (
        kg.combine_forcing(lit(), k),
        kg.combine_forcing(tmp_path / "k.nc", lit()),
        kg.combine_forcing(lit(), extinction=k.rename("k310")),
    ):
        np.testing.assert_allclose(loss(forcing), loss(lit(), extinction=0.1))


@pytest.mark.parametrize(
    ("name", "words"), [("Kd_490", ""), ("KD490", ""), ("k", "attenuation at 443 nm"), ("KdPAR", "")]
)
def test_extinction_of_visible_light_is_questioned(name, words):
    k = field(0.05, MONTHS, name, units="m^-1", long_name=words)
    with pytest.warns(kg.KrillgridWarning, match="490"):
        loss(kg.combine_forcing(lit(), extinction=k))


def test_uv_from_ozone_keeps_the_stamps_of_its_source():
    ozone = field(300.0, WEEKS + pd.Timedelta(hours=12))
    assert kg.uv_from_ozone(ozone).indexes["time"].equals(ozone.indexes["time"])
