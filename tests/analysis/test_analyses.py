import numpy as np
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL, SHRINKING
from numpy.testing import assert_allclose
from scipy import stats
from synthetic import constant, monthly_forcing

import krillgrid as kg
from krillgrid.datasets.samples import wiedenmann_figure

DS = kg.datasets.scotia_sea()
GEORGIA = DS.sel(region="south_georgia")


def test_transported_recruits():
    bpr = DS.krill.transported_recruits("antarctic_peninsula", "south_georgia").squeeze().dropna("cohort")
    assert bpr.cohort.values.tolist() == list(range(1971, 2001))
    assert_allclose([bpr.min(), bpr.mean(), bpr.max()], [256.4, 304.3, 351.9], rtol=0.01)
    published = wiedenmann_figure("fig4_bpr")["south_georgia_transported"].dropna()
    assert np.corrcoef(bpr, published)[0, 1] == pytest.approx(0.82, abs=0.03)


def test_fishing():
    got = GEORGIA.krill.bpr_by_fishing([0, 0.35], cohorts=1996).squeeze()
    assert_allclose([*got.death_mass, got.bpr[1]], [336, 269, 194], rtol=0.01)
    assert_allclose(got.bpr + got.yield_per_recruit, got.death_mass)


@pytest.mark.parametrize("measure", ["bpr", "death_mass"])
def test_fishing_for_a_target(measure):
    got = DS.krill.fishing_for_bpr(250, measure=measure).sel(cohort=1996, scenario="baseline")
    assert np.isnan(got.fishing_mortality[0])
    assert got.reason.values.tolist() == ["below the target even without fishing", ""]
    again = GEORGIA.krill.bpr_by_fishing(got.fishing_mortality[1].item(), cohorts=1996)
    assert_allclose(again[measure], 250, rtol=1e-8)


def test_a_target_beyond_the_search_is_nan():
    got = GEORGIA.krill.fishing_for_bpr(10, highest=0.1, cohorts=1996)
    assert got.fishing_mortality.isnull().all()
    assert "even at F = 0.1" in got.reason.item()


@RAW_CHLOROPHYLL
def test_regression(no_compute):
    got = DS.krill.temperature_regression().squeeze("scenario")
    assert_allclose(got.slope.sel(window=3), [193, -122], atol=0.5)
    one = got.sel(window=2, region="antarctic_peninsula").dropna("cohort")
    fit = stats.linregress(one.temperature, one.bpr)
    upper = fit.slope + fit.stderr * stats.t.ppf(0.975, 28)
    expected = [fit.slope, fit.intercept, fit.pvalue, fit.rvalue**2, upper]
    assert_allclose(
        [one.slope, one.intercept, one.p_value, one.r_squared, one.slope_upper], expected, rtol=1e-8
    )
    assert_allclose(got.best_window, got.r_squared.idxmax("window"))
    assert got.slope.sel(window=6, region="south_georgia").isnull()
    with no_compute():
        DS.chunk().krill.temperature_regression()
    with pytest.raises(kg.InputError, match="2 fit"):
        monthly_forcing(years=7).krill.temperature_regression()


@SHRINKING
def test_warming_and_food():
    surface = DS.krill.warming_food_surface(np.arange(0, 5.1, 0.5), [0, 0.5])
    assert surface.bpr.sel(region="antarctic_peninsula", food_change=0).idxmax("warming") == 2
    assert_allclose(surface.change.sel(warming=0, food_change=0), 0)
    offset = DS.krill.food_offset([1, 6]).sel(region="south_georgia")
    assert offset.food_change[0].item() == pytest.approx(0.5, abs=0.005)
    assert_allclose(GEORGIA.krill.warming_food_surface(1, offset.food_change[0].item()).change, 0, atol=1e-8)
    assert np.isnan(offset.food_change[1])
    assert "stays lower" in offset.reason[1].item()


def test_calibration_against_siegel():
    with pytest.warns(kg.KrillgridWarning, match="antarctic_peninsula, food is at a bound"):
        food = DS.krill.calibrate_food()
    georgia = food.sel(region="south_georgia")
    assert round(georgia.rms_error.item(), 1) == 0.2
    assert round(georgia.mean().item(), 2) == 0.25
    assert set(np.argsort(georgia.values[12:].reshape(5, 12).mean(0))[-2:] + 1) == {2, 3}
    assert food.attrs["model"] == "wiedenmann2008"
    assert DS.krill.bpr(food=food).sel(cohort=1980).notnull().all()


def test_calibration_recovers_a_known_trajectory():
    sea = GEORGIA.krill.mean_year()
    known = xr.DataArray(0.3 + 0.15 * np.sin(np.arange(72) / 2), {"age_month": np.arange(1, 73)})
    truth = sea.krill.grow(food=known).length.values.ravel()
    food = GEORGIA.krill.calibrate_food(xr.DataArray(truth, {"age": 1 + np.arange(truth.size) / 365}))
    error = np.sqrt(np.mean((sea.krill.grow(food=food).length.values.ravel() - truth) ** 2))
    assert error < 0.1
    assert food.rms_error == pytest.approx(error, rel=1e-6)
    with pytest.raises(kg.InputError, match="from 1 to 6 years"):
        GEORGIA.krill.calibrate_food({1: 22, 3: 45})


@RAW_CHLOROPHYLL
def test_comparison_gives_the_total_and_shares():
    names = ["richerson2018-superba", "richerson2018-macrura-2"]
    got = constant(3.0).krill.compare_models(names, food=kg.datasets.polar_front_chlorophyll()).squeeze()
    assert_allclose(got.total[1], 78.041 + 482.226, atol=1e-3)
    assert round(got.share[1].item(), 2) == 0.86
    assert_allclose(got.share[1] + got.first_share[1], 1)
    assert DS.krill.compare_models(names).bpr.count("cohort").values[:, 0, 0].tolist() == [29, 31]


def test_no_one_amount_of_food_offsets_warming_where_krill_never_grow():
    got = constant(("cell", [1.0, 7.0, 12.0])).krill.food_offset(1, food=0.5).squeeze()
    assert got.food_change.notnull().values.tolist() == [True, False, False]
    assert all("starving" in reason for reason in got.reason.values[1:])


def test_dimensions_that_a_keyword_brings_keep_their_labels():
    members = xr.DataArray([0.3, 0.6], {"member": ["low", "high"]})
    fit = GEORGIA.krill.temperature_regression(food=members)
    assert_allclose(fit.slope.sel(member="high"), GEORGIA.krill.temperature_regression(food=0.6).slope)
    limit = GEORGIA.krill.fishing_for_bpr(100, cohorts=1980, background_mortality=members).fishing_mortality
    assert (limit.sel(member="low") - limit.sel(member="high")).item() == pytest.approx(0.3)


def test_transport_in_the_mean_year_holds_for_any_cohort():
    steady = DS.krill.mean_year().krill
    route = "antarctic_peninsula", "south_georgia"
    assert (
        steady.transported_recruits(*route, cohorts=2000).item() == steady.transported_recruits(*route).item()
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DS.krill.transported_recruits(*DS.region.values, cohorts=1970), "arrive in 1971 to 2000"),
        (lambda: DS.krill.relative_survival([1979, 1980]), "one cohort"),
        (lambda: DS.rename(region="model").krill.compare_models(["siegel1987"]), "rename.model="),
        (lambda: DS.rename(region="window").krill.temperature_regression(), "rename.window="),
        (lambda: DS.krill.biomass(recruits=xr.DataArray([1.0], {"year": [1970]})), "rename.year='cohort'"),
        (lambda: monthly_forcing(years=5).krill.compare_models(["atkinson2006"]), "With atkinson2006"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(kg.InputError, match=message):
        call()


def test_transport_takes_ages_that_are_a_year_apart_only_to_within_rounding():
    ages, life = xr.DataArray([1 / 12, 13 / 12], {"region": DS.region.values}), {"food": 0.4}
    got = DS.krill.transported_recruits(*DS.region.values, recruit_age=ages, recruit_length=4, **life)
    young = DS.isel(region=0).krill.grow(recruit_age=1 / 12, recruit_length=4, cohorts=1980, **life)
    arrival = young.length.sel(day=366).item()
    expected = GEORGIA.krill.bpr(recruit_age=13 / 12, recruit_length=arrival, cohorts=1981, **life)
    assert got.sel(cohort=1981).item() == pytest.approx(expected.item())
