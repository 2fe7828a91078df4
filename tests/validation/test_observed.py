"""Check values from a separate calculation, on the real hauls."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL, SHRINKING
from numpy.testing import assert_allclose

import krillgrid as kg
from krillgrid.datasets.observed import fitted_draws
from krillgrid.fitting.haul_fit import fit_to_hauls
from krillgrid.fitting.skill import score
from krillgrid.validation import area48, find_files, observed

FITTED = kg.models.get("wiedenmann2008-fitted")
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


@RAW_CHLOROPHYLL
@SHRINKING
def test_the_share_of_cold_cells_within_the_screen(files):
    chlorophyll = kg.open_forcing(files[2], units={"chlorophyll": "mg m-3"})
    ocean = kg.combine_forcing(kg.datasets.southern_ocean(), chlorophyll).compute()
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


def test_the_shipped_model_and_draws_are_what_the_fit_gives(hauls):
    fit = area48.refit(hauls, bootstrap=4)
    shipped = [FITTED.recruit_length, FITTED.growth.increment.a]
    assert_allclose(list(fit.estimates.values()), shipped, atol=0.01)
    assert (np.abs(np.subtract(shipped, [25.3, 12.75])) <= [0.5, 0.2]).all()
    draws = fitted_draws().isel(draw=slice(4))
    xr.testing.assert_allclose(fit.draws.drop_vars("converged"), draws, atol=0.02)


def test_chlorophyll_adds_no_skill(forcing, hauls):
    free = {"recruit_length": None, "a": None, "d": (0, None)}
    with pytest.warns(kg.KrillgridWarning, match="d ended on a bound"):
        fit = fit_to_hauls(
            forcing, hauls, free, model=FROM_25, date=area48.DATES, bootstrap=0, progress=False
        )
    assert fit.estimates == pytest.approx({"recruit_length": 25.76, "a": 12.78, "d": 0}, abs=0.02)


def test_the_page_is_current(files):
    comparison = observed.compare(*files)
    page = (Path(__file__).parents[2] / "docs" / "validation.md").read_text(encoding="utf-8")
    # Where the selectivity hardly matters, rounding decides whether it reaches its bound.
    assert comparison.basis.replace(" †", "") in page.replace(" †", "")
    assert all(" | ".join(row) in page for row in comparison.rows)
    assert len(comparison.figures["observed_hauls"]().axes) == 19
