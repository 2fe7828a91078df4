"""Check values from a separate calculation, on the real hauls."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL, SHRINKING
from numpy.testing import assert_allclose

import krillgrid as kg
from krillgrid.datasets.observed import fitted_draws
from krillgrid.fitting import haul_fit
from krillgrid.fitting.haul_fit import fit_to_hauls
from krillgrid.fitting.skill import score
from krillgrid.validation import area48, find_files, observed

FITTED = kg.models.get("wiedenmann2008-fitted")
SEASONAL = kg.models.get("seasonal-fitted")
CHECKED = FITTED.derive(recruit_length=25.3, a=12.75)
FROM_25 = kg.models.get("wiedenmann2008").derive(recruit_age=1, recruit_length=25)


@pytest.fixture(scope="module")
def files(reference_data):
    return find_files(reference_data)[observed]


@pytest.fixture(scope="module")
def hauls(files):
    return area48.hauls(*files[:2])


@pytest.fixture(scope="module")
def forcing(files):
    return area48.forcing(files[2])


@pytest.fixture(scope="module")
def ocean(files):
    chlorophyll = kg.open_forcing(files[2], units={"chlorophyll": "mg m-3"})
    return kg.combine_forcing(kg.datasets.southern_ocean(), chlorophyll).compute()


@RAW_CHLOROPHYLL
@SHRINKING
def test_the_share_of_cold_cells_within_the_screen(ocean):
    cold = ocean.temperature.isel(depth=0, drop=True).mean("month") < 3
    assert cold.sum() == 1490
    for model, share in [("wiedenmann2008", 0.51), (FITTED, 0.90)]:
        departure = ocean.krill.summary(model=model).departure.where(cold)
        assert (departure <= 10).sum() / departure.count() == pytest.approx(share, abs=0.015)


def test_skill_at_the_south_shetlands(forcing, hauls):
    checks = {
        "siegel1987": 0.42,
        "rosenberg1986": 0.53,
        "wiedenmann2008": -0.08,
        "tarling2006": -0.17,
        "atkinson2006": -0.56,
        "richerson2018-superba": -0.44,
        "ryabov2017": 0.42,
    }
    got = score(forcing.isel(region=0), hauls["south_shetlands"], list(checks), date="01-15").squeeze()
    assert_allclose(got.skill, list(checks.values()), atol=0.02)
    assert got.sizes["survey"] == 19
    # Lengths do not tell ages: this model scores as Siegel's curve does, with every age wrong.
    ages = got.cohort_length.sel(model="ryabov2017", survey=2005).dropna("cohort")[::-1]
    assert_allclose(ages, [4.6, 9.5, 17.8, 31.4, 45.2], atol=0.1)
    assert got.departure.sel(model="ryabov2017") > 20


def test_skill_in_three_regions(forcing, hauls):
    # The check of Siegel's curve has no krill under a year old. An August survey would meet them.
    siegel = kg.models.get("siegel1987").derive(recruit_age=1)
    got = score(forcing, hauls, [siegel, FROM_25, FITTED], date=area48.DATES)
    assert_allclose(got.null, [0.23022, 0.24094, 0.25661], atol=5e-6)
    assert_allclose(got.skill, [[0.42, 0.43, 0.31], [-0.27, -0.35, -1.54], [0.63, 0.60, 0.45]], atol=0.02)


def test_the_lengths_of_the_checked_fit():
    grown = area48.forcing().isel(region=0).krill.grow(model=CHECKED).length.squeeze()
    assert_allclose(grown[14::365], [25.3, 39.7, 45.3, 47.1, 47.7], atol=0.1)


@pytest.fixture
def none_left_out(monkeypatch):
    """Skip the fits that leave out a region, which are three quarters of the work."""
    whole = haul_fit._whole_and_left_out
    monkeypatch.setattr(haul_fit, "_whole_and_left_out", lambda problem, _, bar: whole(problem, 1, bar))


def test_the_shipped_model_and_draws_are_what_the_fit_gives(hauls, none_left_out):
    fit = area48.refit(hauls, bootstrap=4)
    shipped = [FITTED.recruit_length, FITTED.growth.increment.a]
    assert_allclose(list(fit.estimates.values()), shipped, atol=0.01)
    assert (np.abs(np.subtract(shipped, [25.3, 12.75])) <= [0.5, 0.2]).all()
    draws = fitted_draws().isel(draw=slice(4))
    xr.testing.assert_allclose(fit.draws.drop_vars("converged"), draws, atol=0.02)


def test_chlorophyll_adds_no_skill(forcing, hauls, none_left_out):
    free = {"recruit_length": None, "a": None, "d": (0, None)}
    with pytest.warns(kg.KrillgridWarning, match="d ended on a bound"):
        fit = fit_to_hauls(
            forcing, hauls, free, model=FROM_25, date=area48.DATES, bootstrap=0, progress=False
        )
    assert fit.estimates == pytest.approx({"recruit_length": 25.76, "a": 12.78, "d": 0}, abs=0.02)


@pytest.fixture(scope="module")
def evidence(files):
    return observed.measure(*files, draws=2)


def five_skills(evidence, model):
    return [*evidence.hauls.skill.sel(model=model), *(each.skill.sel(model=model) for each in evidence.rates)]


def test_both_fitted_models_on_five_bodies_of_evidence(evidence):
    assert evidence.hauls.date.count("survey").values.tolist() == [36, 10, 10]
    assert evidence.hauls.null[0] == pytest.approx(0.2475, abs=5e-5)
    assert [each.sites.item() for each in evidence.rates] == [41, 30]
    assert_allclose(five_skills(evidence, SEASONAL.name), [0.62, 0.59, 0.33, 0.23, 0.69], atol=0.03)
    assert_allclose(five_skills(evidence, FITTED.name), [0.53, 0.61, 0.45, -7.5, -0.45], atol=0.03)
    assert_allclose(evidence.on_climatology.skill[0], [0.61, 0.54, 0.24], atol=0.03)


def test_the_shipped_seasonal_model_and_draws_are_what_the_fit_gives(evidence):
    fit = evidence.fit
    shipped = {"recruit_length": SEASONAL.recruit_length, **vars(SEASONAL.growth)}
    checks = dict(zip(shipped, [19.9, 0.0067, 54.4, 30.6, 2.94, 2, 0.04], strict=True))
    draws = fitted_draws(SEASONAL.name)
    for name, value in fit.estimates.items():
        spread = draws[name].std().item()
        assert value == pytest.approx(shipped[name], abs=0.03 * spread)
        assert value == pytest.approx(checks[name], abs=0.1 * spread)
        assert_allclose(fit.draws[name], draws[name][:2], atol=0.1 * spread)
    assert fit.model.haul_years == SEASONAL.haul_years == FITTED.haul_years


def test_the_response_to_warming_at_south_georgia(files):
    sea = area48.dated_forcing(files[3])

    def change(model, **options):
        bpr = sea.sel(region="south_georgia").krill.bpr(
            model=model, scenarios=kg.scenarios(warming=[0, 1]), **options
        )
        bpr = bpr.mean("cohort")
        return bpr.isel(scenario=1) / bpr.isel(scenario=0) - 1

    # These are the estimates of area48.refit_seasonal(..., thermal=1).
    warm = SEASONAL.derive(
        thermal=1,
        recruit_length=19.98,
        pace=0.005947,
        asymptote=62.1,
        food_gain=63.84,
        sharpness=4.044,
        peak_day=2.766,
    )
    assert_allclose([change(each) for each in (SEASONAL, warm, FITTED)], [-0.01, -0.21, -0.31], atol=0.01)
    drawn = change(SEASONAL, parameters=fitted_draws(SEASONAL.name))
    assert drawn.quantile(0.95) == 0
    # The check's lower limit, −9%, is from only 30 resamples, so it is compared with sets of 30 of ours.
    limits = np.quantile(np.random.default_rng(0).choice(drawn.values, (1000, 30)), 0.05, axis=1)
    assert np.quantile(limits, 0.05) < -0.09 < np.quantile(limits, 0.95)
    on_hauls = score(sea, area48.dated_hauls(*files[:2]), warm, survey="survey").skill[0]
    on_rates = [
        kg.datasets.observed_growth(name).krill.score_growth(warm).skill[0] for name in area48.GROWTH_TABLES
    ]
    assert_allclose([*on_hauls, *on_rates], [0.57, 0.55, 0.33, 0.09, 0.67], atol=0.03)


@pytest.mark.parametrize(
    ("subarea", "region", "box", "checks"),
    [
        ("481N", "south_shetlands", area48.BOXES["south_shetlands"], [0.31, 0.27]),
        ("481S", "bransfield", (-62, -56, -64.5, -62.5), [0.20, 0.35]),
    ],
)
def test_hauls_that_neither_model_was_fitted_to(files, subarea, region, box, checks):
    fished = kg.read_hauls(files[1]).sel(length=slice(12, 64))
    food = kg.open_forcing(files[3]).chlorophyll.sel(region=region, drop=True)
    sea = kg.datasets.southern_ocean().krill.regional_mean({region: box}).assign(chlorophyll=food)
    got = score(
        sea, fished.isel(haul=fished.subarea == subarea), [SEASONAL, FITTED], survey=["year", "month"]
    )
    assert_allclose(got.skill.squeeze(), checks, atol=0.03)


def test_the_hauls_show_the_years_of_food_and_not_the_warm_years(evidence):
    food, warmth = (each.isel(model=0) for each in evidence.shifts)
    assert (food.sizes["shift"], warmth.sizes["shift"]) == (33, 37)
    assert_allclose([*food.skill, *warmth.skill], [0.617, 0.589, 0.326, 0.662], atol=0.003)
    means = [*food.shifted_skill.mean("shift"), *warmth.shifted_skill.mean("shift")]
    assert_allclose(means, [0.592, 0.538, 0.238, 0.655], atol=0.003)
    assert_allclose([*food.chance * 34 - 1, *warmth.chance * 38 - 1], [0, 1, 0, 6], atol=2)
    assert food.head_start.all() & warmth.head_start.all()


def test_the_seasonal_model_is_plausible_in_cold_water_alone(ocean):
    summary = ocean.krill.summary(model=SEASONAL).squeeze()
    surface = ocean.temperature.isel(depth=0, drop=True).mean("month")
    assert summary.plausible.where(surface < 3).mean() > 0.99
    assert summary.plausible.where(surface > 7).max() == 0


def test_the_section_needs_no_dated_forcing(evidence, tmp_path):
    for name in observed.FILES:
        (tmp_path / name).touch()
    with pytest.warns(kg.KrillgridWarning, match="CCAMLR's krill assessment needs"):
        assert find_files(tmp_path)[observed] == [*(tmp_path / name for name in observed.FILES), None, None]
    text = observed.describe(replace(evidence, fit=None, shifts=[])).basis
    assert [words in text for words in ("| `seasonal-fitted` |", "MODIS", "shifts")] == [True, False, False]


def test_the_page_is_current(evidence):
    comparison = observed.describe(evidence)
    page = (Path(__file__).parents[2] / "docs" / "validation.md").read_text(encoding="utf-8")
    # Where the selectivity hardly matters, rounding decides whether it reaches its bound.
    assert comparison.basis.replace(" †", "") in page.replace(" †", "")
    assert all(" | ".join(row) in page for row in comparison.rows)
    assert len(comparison.figures["observed_hauls"]().axes) == 36
