import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from simulated_hauls import hauls_from, shares

import krillgrid as kg
from krillgrid.datasets.observed import observed_growth
from krillgrid.fitting.rates import score_growth
from krillgrid.fitting.skill import score

FITTED = "wiedenmann2008-fitted"
DS = kg.datasets.scotia_sea()
AP, SG = DS.region.values.tolist()
PENINSULA = DS.sel(region=AP)


@pytest.fixture(scope="module")
def truth():
    # The record ends in 2004, so the youngest cohorts of the last surveys outlive it.
    longer = xr.concat([PENINSULA.temperature, PENINSULA.temperature[:60]], "time")
    longer["time"] = xr.date_range("1970-01-01", periods=480, freq="MS")
    return hauls_from(longer.to_dataset(), [1995, 1996, *range(1998, 2005)], 0, model=FITTED), longer


@pytest.fixture
def hauls(truth):
    return truth[0][0].copy(deep=True)


def test_the_true_model_scores_1_and_gives_back_the_net(truth, hauls):
    got = score(PENINSULA, hauls, [FITTED, "siegel1987"]).sel(region=AP)
    true = got.sel(model=FITTED)
    assert true.skill > 0.98 > 0.85 > got.skill.sel(model="siegel1987")
    assert_allclose([true.spread, true.selectivity_length, true.selectivity_width], [3.5, 30, 3], rtol=0.1)
    strengths = true.cohort_strength.sel(cohort=slice(1994, 2004))
    assert np.corrcoef(np.log([strengths, [truth[0][1][year] for year in range(1994, 2005)]]))[0, 1] > 0.99
    assert true.at_bound == ""
    assert got.departure.sel(model="siegel1987") == pytest.approx(0, abs=1e-9)


def test_expected_shares_and_skill_follow_the_formula(truth, hauls):
    hauls["count"] = hauls["count"].roll(length=1)
    got = score(PENINSULA, hauls, FITTED).squeeze()
    cube = truth[1].to_dataset().krill.simulate(model=FITTED).isel(scenario=0)
    net = [got[name].item() for name in ("spread", "selectivity_length", "selectivity_width")]
    mixed = np.array(
        [shares(cube, year, 15, got.cohort_strength.to_series(), *net) for year in got.survey.values]
    )
    expected, observed = 0.999 * mixed + 0.001 / 51, hauls["count"].values
    assert_allclose(got.expected, expected, rtol=1e-9)
    divergence, null = (
        (observed * np.log(observed / each)).sum(1).mean() for each in (expected, observed.mean(0))
    )
    assert_allclose([got.divergence, got.null, got.skill], [divergence, null, 1 - divergence / null])


def test_a_climatology_is_a_record_that_repeats(hauls):
    year = PENINSULA[["temperature"]].krill.mean_year()
    repeated = year.sel(month=DS.time.dt.month).drop_vars("month")
    steady, dated = (score(each, hauls, FITTED) for each in (year, repeated.chunk(time=100)))
    assert_allclose(steady.cohort_length, dated.cohort_length, rtol=1e-12)
    assert_allclose(steady.skill, dated.skill)


def test_regions_are_matched_by_name_and_may_have_their_own_classes(hauls):
    coarse = hauls.isel(length=slice(50)).coarsen(length=2).sum()
    coarse = coarse.assign_coords(length_from=coarse.length - 1, length_to=coarse.length + 1)
    both = score(DS, {SG: coarse, AP: hauls}, FITTED).squeeze()
    assert_allclose(both.skill.sel(region=AP), score(PENINSULA, hauls, FITTED).skill.item())
    binned = score(DS.sel(region=SG), hauls, FITTED, bins=np.arange(12, 63, 2))
    assert_allclose(both.skill.sel(region=SG), binned.skill.item())
    assert both.bin_width.max("length").values.tolist() == [2, 1]
    joined = xr.concat([hauls.assign_coords(area=("haul", [name] * 9)) for name in (SG, AP)], "haul")
    assert_allclose(score(DS, joined, FITTED, region="area").skill[0, 1], both.skill.sel(region=AP))


def test_hauls_are_pooled_on_their_mean_date_or_on_the_one_given(hauls):
    skill, week = score(PENINSULA, hauls, FITTED).skill.item(), np.timedelta64(7, "D")
    short = hauls.where(hauls.length < 40, 0).assign_coords(date=hauls.date - week)
    long = hauls.where(hauls.length >= 40, 0).assign_coords(date=hauls.date + week)
    by_year = hauls.assign_coords(year=hauls.date.dt.year).drop_vars("date")
    assert score(PENINSULA, xr.concat([short, long], "haul"), FITTED).skill == pytest.approx(skill)
    assert score(PENINSULA, by_year, FITTED, date="01-15").skill == pytest.approx(skill)
    by_month = score(PENINSULA, by_year.assign_coords(month=1), FITTED, survey=["year", "month"])
    assert (by_month.skill.item(), by_month.survey[0]) == (pytest.approx(skill), "1995/1")


def test_a_score_can_be_saved(hauls, tmp_path):
    scores = score(PENINSULA, hauls, [FITTED, "siegel1987"])
    kg.save(scores, tmp_path / "scores.nc")
    assert_allclose(kg.open_result(tmp_path / "scores.nc").expected, scores.expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda h: (PENINSULA, h.drop_vars("date")), "9 of the 9 hauls have no date"),
        (lambda h: (DS, {"ross": h}), "region 'ross', which the forcing lacks"),
        (lambda h: (PENINSULA, h.assign_coords(region=SG)), "which the forcing lacks"),
        (lambda h: (DS, h), "do not say which is theirs"),
        (
            lambda h: (PENINSULA.sel(time=slice("1993", None)), h),
            "need it from 1991-01-01.* covers 7 of the 9",
        ),
        (lambda h: (PENINSULA.sel(time=slice("2003")), h), "to 2004-01-15. It covers 8 of the 9"),
        (lambda h: (PENINSULA, h.isel(haul=[0, 1])), "There are 2 surveys"),
        (lambda h: (PENINSULA, h.where(h.date.dt.year + h.length != 2010)), "missing or negative"),
        (lambda h: (PENINSULA, h * 0 + 1), "same length distribution"),
        (lambda h: (PENINSULA, "hauls.csv"), "kg.read_hauls"),
        (lambda h: (kg.datasets.southern_ocean(), h), "regional_mean"),
        (lambda h: (kg.datasets.southern_ocean().isel(lat=0, lon=0), h), "as on land"),
    ],
)
def test_bad_input(hauls, change, message):
    with pytest.raises(kg.InputError, match=message):
        score(*change(hauls), FITTED)


def test_doubts_are_heard_once(hauls):
    with pytest.warns(kg.KrillgridWarning, match="add_depth") as caught:
        score(PENINSULA.isel(depth=0, drop=True), hauls, FITTED)
    assert len(caught) == 1
    late = hauls.assign_coords(date=hauls.date + np.timedelta64(340, "D"))
    with pytest.warns(kg.KrillgridWarning, match="span 339 days"):
        score(PENINSULA, xr.concat([hauls, late], "haul").isel(haul=[1, 2, 3, 10]), FITTED)
    with pytest.warns(kg.KrillgridWarning, match=r"\[1998\] have no krill"):
        score(PENINSULA, hauls.where(hauls.haul != "H1998", 0), FITTED)


def test_growth_rates_of_atkinson_et_al():
    checks = {
        "atkinson2006": (0.007, 0.051, 0.69),
        "hofmann2000": (-0.002, 0.134, 0.41),
        "fach2002": (-0.005, 0.141, 0.42),
        "jager2015": (-0.181, 0.202, 0.48),
        "bahlburg2021": (-0.134, 0.162, 0.46),
        "ryabov2017": (-0.009, 0.059, 0.52),
    }
    got, wanted = score_growth(observed_growth(), checks.keys()), np.array(list(checks.values())).T
    assert_allclose([got.mean_error, got.rms_error], wanted[:2], atol=5e-4)
    assert_allclose(got.correlation, wanted[2], atol=5e-3)
    assert got.model[got.skill > 0].values.tolist() == ["atkinson2006", "ryabov2017"]


def test_growth_rates_from_a_table_in_other_units():
    sites = observed_growth()
    usual = score_growth(sites)
    table = sites.to_dataframe().assign(
        date=lambda t: t.date.astype(str), growth_rate=lambda t: t.growth_rate * 7
    )
    own = table.reset_index(drop=True).to_xarray()
    own.growth_rate.attrs["units"], own.temperature.attrs["units"] = "mm/week", "degC"
    food = own.chlorophyll.isel(index=slice(None, None, -1)).assign_attrs(units="mg m-3")
    assert_allclose(score_growth(own.drop_vars("chlorophyll"), food=food).rms_error, usual.rms_error)
    assert_allclose(score_growth(sites.swap_dims(site="date")).rms_error, usual.rms_error)
    with pytest.raises(kg.InputError, match="no 'length'"):
        score_growth(sites.rename(length="size"))
    with pytest.raises(kg.InputError, match="2 sites have"):
        score_growth(sites.isel(site=[0, 1]))


def test_hauls_without_a_survey_do_not_make_one_of_their_own(hauls):
    cruise = np.array([f"c{number}" for number in range(hauls.sizes["haul"])], dtype=object)
    cruise[[0, 3]] = ""
    with pytest.raises(kg.InputError, match="2 of the hauls have no cruise"):
        score(PENINSULA, hauls.assign_coords(cruise=("haul", cruise)), FITTED, survey="cruise")
