import numpy as np
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL
from plain_projection import one_run, one_year

import krillgrid as kg
from krillgrid import stock
from krillgrid.stock import cohorts, projection
from krillgrid.stock.environment import project_stock
from krillgrid.stock.parameters import standard_lengths

pytestmark = RAW_CHLOROPHYLL

BASE = stock.load_setup("48.1-2021")
QUICK = {"gammas": [0, 0.1, 0.3], "runs": 8, "seed": 3, "stocks": 30, "years": 4}
FED = QUICK | {"food": "chlorophyll"}


@pytest.fixture(scope="module")
def sample():
    return kg.datasets.scotia_sea()


@pytest.fixture(scope="module")
def peninsula(sample):
    return sample.sel(region="antarctic_peninsula", drop=True)


def assert_same_runs(ours, standard):
    ours = ours.isel(scenario=0, drop=True)
    for name in ("ssb", "ssb0", "survey_biomass"):
        np.testing.assert_allclose(ours[name], standard[name], rtol=1e-10)
    np.testing.assert_allclose(ours.ssb0_moving / standard.ssb0, 1, rtol=1e-10)
    for name in ("depletion", "escapement"):
        np.testing.assert_allclose(ours[name] - standard[name], 0, atol=1e-10)


def test_cohorts_on_the_standard_curve_give_the_standard_runs(peninsula, monkeypatch):
    curve = standard_lengths(BASE)
    life = np.append(curve[:, :-1], curve[-1, -1])

    def on_the_curve(plan, outputs, run=cohorts.run):
        grown = run(plan, outputs).isel(day=slice(life.size))
        return grown * 0 + xr.DataArray(life, dims="day")

    monkeypatch.setattr(cohorts, "run", on_the_curve)
    assert_same_runs(project_stock(peninsula, **FED), stock.project(**QUICK))


def test_forcing_that_repeats_gives_the_standard_runs_with_its_lengths(peninsula, monkeypatch):
    year = peninsula[["temperature", "chlorophyll"]].groupby("time.month").mean()
    start = {"start_month": 10, "recruit_age": 0.75, "recruit_length": standard_lengths(BASE)[0, 0]}
    life = year.krill.grow(**start, max_age=8).length.values.ravel()
    table = np.array([life[365 * j :][:366] for j in range(7)])
    monkeypatch.setattr(projection, "standard_lengths", lambda setup: table)
    ours = project_stock(year, **QUICK)
    assert_same_runs(ours, stock.project(**QUICK))
    assert ours.precautionary.all()


@pytest.mark.parametrize(("grow_from", "lead"), [("recruitment", 0), ("birth", 273)])
def test_each_class_is_its_own_cohort(peninsula, grow_from, lead):
    start = (
        {}
        if lead
        else {"start_month": 10, "recruit_age": 0.75, "recruit_length": standard_lengths(BASE)[0, 0]}
    )
    warmed = kg.scenarios(warming=[0, 0.5])
    length = peninsula.krill.grow(food="chlorophyll", max_age=8, scenarios=warmed, **start).length

    def table(year, scenario):
        return np.array([length.sel(cohort=year - j)[lead + 365 * j :, scenario][:366] for j in range(7)])

    series = xr.DataArray(np.linspace(1.5, 0.5, 11), {"year": range(-6, 5)})
    keywords = {"recruits": series, "scenarios": warmed, "grow_from": grow_from, "first_year": [1980, 1983]}
    result = project_stock(peninsula, **FED, **keywords)
    for run, first in ((1, 1980), (2, 1983)):
        ours = result.sel(run=run, gamma=0.1).isel(scenario=1)
        assert ours.first_year == first
        ssb, _ = one_run(BASE, [table(first + y, 1) for y in range(5)], ours, series.values, 0.1, 1.5)
        np.testing.assert_allclose(ours.ssb, ssb, rtol=1e-9)

    # With constant recruitment and three stocks, SSB₀ is the middle one of three unwarmed years.
    pairs = xr.Dataset({"natural_mortality": ("run", [0.8]), "recruit_cv": ("run", [0.0])})
    keywords |= {"baseline_years": [1977, 1990, 1985], "pairs": pairs, "runs": 1, "stocks": 3}
    result = project_stock(peninsula, **FED | keywords).isel(run=0)
    biology = (np.exp(-0.8 * np.arange(7)), 0.8, float(result.maturity_l50), 30, 0)
    each = [one_year(BASE, table(year, 0), *biology).ssb for year in (1977, 1990, 1985)]
    np.testing.assert_allclose(result.ssb0, np.median(each))
    np.testing.assert_allclose(result.ssb0_moving[4, 1], one_year(BASE, table(1984, 1), *biology).ssb)


def test_a_run_depends_on_no_other_gamma_place_or_scenario(sample, no_compute):
    scenarios = kg.scenarios(warming=[0, 1, 2])
    whole = project_stock(sample, **FED, scenarios=scenarios, details=True)
    assert whole.ssb.dims == ("gamma", "run", "year", "scenario", "region")
    with pytest.warns(kg.KrillgridWarning, match="One biomass"):
        assert "growth alone" in stock.catch_limit(stock.decide(whole.chunk()), 1e6).comment
    part = project_stock(
        sample.isel(region=[1]), **FED | {"gammas": [0.3]}, scenarios=scenarios.isel(scenario=[2])
    )
    xr.testing.assert_identical(part.ssb, whole.ssb.isel(gamma=[2], region=[1], scenario=[2]))
    with no_compute():
        lazy = project_stock(sample.chunk(region=1), **FED, scenarios=scenarios, details=True, chunks=3)
    xr.testing.assert_identical(lazy.compute(), whole)


def test_the_mass_factor_changes_no_ratio(peninsula):
    usual, heavy = (project_stock(peninsula, BASE.derive(mass_a=a), **FED) for a in (2e-6, 7e-3))
    xr.testing.assert_allclose(usual.escapement, heavy.escapement, rtol=1e-11)


def test_the_sample_gives_the_values_of_a_separate_calculation(peninsula, tmp_path):
    """Those are from 1,000 runs, with errors of 0.005 in γ."""
    keywords = {
        "extend": "food",
        "baseline_years": range(1976, 1997),
        "scenarios": kg.scenarios(warming=[0, 1]),
    }
    runs = project_stock(peninsula, gammas=np.arange(4, 11) / 50, runs=800, seed=1, **keywords)
    with pytest.warns(kg.KrillgridWarning, match="1 of 4 cases"):
        decision = stock.decide(runs)
    np.testing.assert_allclose(decision.escapement_unfished, [[1.05, 1.6], [1, 1]], rtol=0.05)
    np.testing.assert_allclose(decision.gamma_1_interpolated, [[0.132, np.nan], [0.140, 0.164]], atol=0.02)
    np.testing.assert_allclose(decision.gamma_2_interpolated, [[0.144, np.nan], [0.126, 0.129]], atol=0.02)
    assert decision.precautionary.sel(scenario="warming=1").values.tolist() == [False, True]
    xr.testing.assert_equal(decision.precautionary, runs.precautionary)
    kg.save(runs, tmp_path / "runs.nc")
    with kg.open_result(tmp_path / "runs.nc") as saved:
        xr.testing.assert_identical(saved.load(), runs)
    assert stock.decide(runs.sel(reference="moving")).gamma.equals(decision.gamma.sel(reference="moving"))


def test_members_are_taken_in_turn_and_a_baseline_may_be_another_forcing(sample):
    apart = project_stock(sample, **FED)
    spread = project_stock(sample, **FED, spread_over="region")
    for run in (1, 2, 3):
        np.testing.assert_array_equal(
            spread.ssb.sel(run=run), apart.ssb.sel(run=run, region=spread.region.sel(run=run))
        )
    warm = sample.assign(temperature=sample.temperature.copy(data=sample.temperature + 1))
    ours = project_stock(warm, **FED, baseline=sample.isel(region=[1, 0]))
    expected = project_stock(sample, **FED, scenarios=kg.scenarios(warming=1))
    np.testing.assert_allclose(ours.ssb / ours.ssb0, expected.ssb / expected.ssb0)


def test_a_record_of_just_the_right_length_and_one_too_short(peninsula):
    exact = project_stock(peninsula.sel(time=slice("1970-10", "1981-09")), **FED)
    xr.testing.assert_allclose(exact.ssb, project_stock(peninsula, **FED).ssb, rtol=1e-12)
    with pytest.raises(kg.InputError, match=r"needs 11 years of forcing.*1970-10-01 to 1981-09-30"):
        project_stock(peninsula.sel(time=slice("1970-10", "1981-08")), **FED)


def test_a_short_food_schedule_is_extended_only_when_asked(peninsula):
    with pytest.raises(kg.InputError, match="Give food to month 93"):
        project_stock(peninsula, **QUICK)
    food = peninsula.food.isel(age_month=[*range(72), *range(60, 72), *range(60, 69)])
    given = project_stock(peninsula, **QUICK, food=food.assign_coords(age_month=range(1, 94)))
    xr.testing.assert_equal(project_stock(peninsula, **QUICK, extend="food").ssb, given.ssb)

    def tables(extend):
        grown = cohorts.age_classes_of(peninsula, BASE, {}, "recruitment", extend)
        return grown.tables(np.array([1980]), None)[0].transpose(..., "_class", "_point").values[0, 0]

    held, fed = tables("length"), tables("food")
    np.testing.assert_array_equal(held[:5], fed[:5])
    # Age 6 comes on 1 January, at point 92 of class 6.
    np.testing.assert_array_equal(held[5], fed[5, np.minimum(np.arange(366), 92)])
    assert np.ptp(held[6]) == 0


def test_other_steps_are_interpolated_between_days(peninsula):
    setup = BASE.derive(steps=146, spawning=(30, 55), monitoring=(37, 42), fishing=(0, 145))
    fine, coarse = (
        cohorts.age_classes_of(
            peninsula, each, {"model": "atkinson2006", "recruit_length": 23}, "recruitment", None
        )
        .tables(np.array([1980]), None)[0]
        .squeeze()
        for each in (BASE, setup)
    )
    np.testing.assert_allclose(coarse[1], np.interp(np.arange(147) * 2.5, np.arange(366), fine[1]))


@pytest.mark.parametrize("model", ["siegel1987", "richerson2018-superba", "bahlburg2021"])
def test_every_kind_of_model(peninsula, model):
    result = project_stock(peninsula, **QUICK | {"runs": 2}, food=3, model=model, latitude=-62)
    assert result.model == model
    assert result.ssb.notnull().all()


def test_a_year_may_start_on_any_day_and_parameters_may_vary(peninsula):
    windows = {"spawning": ("12-15", "02-15"), "monitoring": ("01-01", "01-15"), "fishing": (0, 364)}
    setup = BASE.derive(reference="10-17", **windows)
    start = {"model": "atkinson2006", "recruit_age": 0.8, "recruit_length": 24}
    table = cohorts.age_classes_of(peninsula, setup, start, "recruitment", None).tables(
        np.array([1980]), None
    )[0]
    life = peninsula.krill.grow(**start, start="10-17", days=1200, cohorts=1978).length.squeeze()
    np.testing.assert_array_equal(table.squeeze()[2], life[730:1096])

    draws = xr.DataArray([6.6, 6.9], dims="draw")
    varied = project_stock(peninsula, **FED, parameters={"increment.a": draws})
    xr.testing.assert_allclose(varied.ssb.isel(draw=0), project_stock(peninsula, **FED).ssb)
    assert (varied.ssb0.diff("draw") > 0).all()


def test_land_is_missing_and_no_sea_is_an_error(sample):
    dry = sample.assign(temperature=sample.temperature.where(sample.region != "south_georgia"))
    decision = stock.decide(project_stock(dry, **FED | {"gammas": [0, 0.9]}), escapement=0.5)
    assert decision.status.isel(reference=0, scenario=0).values.tolist() == ["found", "missing"]
    with pytest.raises(kg.InputError, match="No place has a length"):
        project_stock(dry.isel(region=[1]), **FED)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"setup": BASE.derive(plus_group=2)}, "plus_group=0"),
        ({"setup": BASE.derive(first_age=2)}, "first_age=1"),
        ({"natural_mortality": 0.8}, "recruit proportion"),
        ({"selectivity": 30}, "setup has"),
        ({"max_age": 6}, "length of life"),
        ({"scenarios": kg.scenarios(fishing_mortality=0.2)}, "gammas="),
        ({"grow_from": "birth"}, "recruit_age is 0 in some places and 1"),
        ({"grow_from": "birth", "recruit_age": 1}, "age 0"),
        ({"first_year": 1975}, "1969-10-01"),
        ({"baseline_years": 2010}, "The baseline needs"),
        ({"spread_over": "member"}, "region"),
    ],
)
def test_bad_input(sample, keywords, message):
    with pytest.raises(kg.InputError, match=message):
        project_stock(sample, **FED | keywords)


def test_deciding_on_a_reopened_result_computes_nothing(peninsula, no_compute, tmp_path):
    runs = project_stock(peninsula, **FED)
    kg.save(runs, tmp_path / "runs.zarr")
    reopened = kg.open_result(tmp_path / "runs.zarr")
    with no_compute():
        decision = stock.decide(reopened)
    np.testing.assert_array_equal(decision.depletion_unfished, runs.depletion_unfished)
