import subprocess
import sys

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from plain_projection import SMALL, one_run

import krillgrid as kg
from krillgrid import stock
from krillgrid.stock import distributions
from krillgrid.stock.parameters import standard_lengths
from krillgrid.stock.rules import weighted_medians

BASE = stock.load_setup("48.1-2021")
QUICK = {"runs": 12, "seed": 3, "stocks": 50, "years": 6}


@pytest.fixture(scope="module")
def runs():
    return stock.project("48.1-2021", [0, 0.08, 0.11, 0.13, 0.16], runs=1500, seed=1)


def test_the_base_case_agrees_with_grym(runs):
    """Grym's values from 2,500 runs, within three standard errors of the difference."""
    for name, theirs, error in [
        ("depletion", [0, 0.015, 0.053, 0.094], [0.0004, 0.002, 0.004, 0.006]),
        ("escapement", [1.002, 0.816, 0.747, 0.702], [0.006, 0.006, 0.007, 0.006]),
    ]:
        assert (abs(runs[name][:4] - theirs) < 3 * np.hypot(runs[f"{name}_error"].values[:4], error)).all()


def test_the_2022_case_agrees_with_grym_and_says_what_it_is():
    result = stock.project("48.1-2022", [0, 0.0338, 0.06], runs=1500, seed=1)
    for name, theirs, error in [
        ("depletion", [0.015, 0.093, 0.209], [0.002, 0.004, 0.008]),
        ("escapement", [1.015, 0.894, 0.791], [0.009, 0.010, 0.015]),
    ]:
        assert (abs(result[name] - theirs) < 3 * np.hypot(result[f"{name}_error"].values, error)).all()
    assert result.share_rejected == pytest.approx(0.25, abs=0.03)
    assert "reconstruction" in stock.catch_limit(result, 1e6).setup_note


@pytest.mark.parametrize(
    ("setup", "max_f"),
    [
        (BASE, 1.5),
        (
            BASE.derive(maturity_shape="logistic", selectivity_shape="logistic", fishing=("09-01", "11-15")),
            10,
        ),
        (SMALL.derive(plus_group=3, survey_log_sd=0.3), 4),
    ],
)
def test_runs_equal_direct_sums(setup, max_f):
    first = 1 - setup.classes - setup.plus_group
    series = xr.DataArray(np.random.default_rng(1).gamma(2, 0.5, 7 - first), {"year": range(first, 7)})
    result = stock.project(setup, [0.03, 0.2, 0.6], **QUICK | {"runs": 2}, max_f=max_f, recruits=series)
    assert (result.fishing_mortality == max_f).any()
    for run in result.run.values:
        for gamma in result.gamma.values:
            ours = result.sel(run=run, gamma=gamma)
            ssb, f = one_run(setup, [standard_lengths(setup)] * 7, ours, series.values, gamma, max_f)
            np.testing.assert_allclose([ours.ssb, ours.fishing_mortality], [ssb, f], rtol=1e-9)


def test_a_run_depends_on_the_seed_and_its_number_alone(no_compute):
    whole = stock.project(gammas=[0.1, 0, 0.2], **QUICK)
    with no_compute():
        lazy = stock.project(gammas=[0.2], **QUICK | {"runs": 7, "years": 4}, chunks=3)
        decision = stock.decide(lazy)
    xr.testing.assert_identical(lazy.ssb, whole.ssb.sel(gamma=[0.2], run=slice(7), year=slice(4)))
    with pytest.warns(kg.KrillgridWarning, match="give smaller gammas"):
        assert decision.status.compute() != "missing"
    assert not stock.project(gammas=[0.2], **QUICK | {"seed": 4}).ssb0.isin(whole.ssb0).any()
    xr.testing.assert_equal(whole.ssb_unfished, whole.ssb.sel(gamma=0, drop=True))


def test_the_mass_factor_changes_no_ratio():
    usual, heavy = (stock.project(BASE.derive(mass_a=a), [0, 0.2], **QUICK) for a in (2e-6, 7e-3))
    xr.testing.assert_allclose(usual.ssb / usual.ssb0, heavy.ssb / heavy.ssb0, rtol=1e-11)
    xr.testing.assert_allclose(usual.fishing_mortality, heavy.fishing_mortality, rtol=1e-11)


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_a_saved_result_holds_all_that_repeats_it(suffix, tmp_path):
    result = stock.project(
        SMALL, [0, 0.1, 0.9], runs=30, stocks=20, distribution="gamma", recruits=[1, 2, 0.5], years=3
    )
    kg.save(result, tmp_path / f"runs.{suffix}")
    with kg.open_result(tmp_path / f"runs.{suffix}") as saved:
        xr.testing.assert_identical(saved.load(), result)
        assert stock.load_setup(saved) == SMALL
        names = ("seed", "years", "max_f", "distribution", "stocks", "recruitment_depletion")
        again = stock.project(
            saved,
            saved.gamma,
            runs=30,
            recruits=saved.recruit_series.rename(recruit_year="year"),
            **{name: saved.attrs[name] for name in names},
        )
    xr.testing.assert_identical(again, result)


def test_a_decision_saves_and_every_variable_is_described(runs, tmp_path):
    decision = stock.decide(runs)
    kg.save(decision, tmp_path / "decision.nc")
    with kg.open_result(tmp_path / "decision.nc") as saved:
        xr.testing.assert_equal(stock.catch_limit(saved.load(), 1e6), stock.catch_limit(decision, 1e6))
    for result in (runs, decision, stock.catch_limit(decision, 1e6)):
        for variable in result.variables.values():
            assert variable.attrs["long_name"]
            assert variable.dtype.kind == "U" or variable.attrs["units"]


def test_a_cluster_gives_the_same_and_shows_progress(capsys):
    distributed = pytest.importorskip("distributed")
    expected = stock.project(gammas=[0.1], **QUICK, progress=True)
    assert "Projecting: 100%" in capsys.readouterr().err
    with distributed.Client(processes=False, n_workers=1, dashboard_address="127.0.0.1:0", protocol="inproc"):
        xr.testing.assert_identical(stock.project(gammas=[0.1], **QUICK, progress=True), expected)
    assert "Projecting: 100%" in capsys.readouterr().err


def test_importing_the_projection_does_not_import_numba():
    code = "import sys, krillgrid.stock, krillgrid.cli; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("name", distributions.DISTRIBUTIONS)
def test_draws_follow_the_quantiles_that_the_fit_uses(name):
    draws = distributions.draw(np.random.default_rng(1), name, 1.2, 0.6, 100_000)
    assert (draws.mean(), draws.std()) == pytest.approx((1, 0.6), abs=0.02)
    quantiles = np.exp(distributions.log_quantile(name, 1.2, 0.6, np.array([-1, 0, 2.0])))
    assert (draws[:, None] < quantiles).mean(axis=0) == pytest.approx([0.1587, 0.5, 0.9772], abs=0.005)


@pytest.mark.parametrize("name", distributions.DISTRIBUTIONS)
def test_fits_from_the_table_hold_with_exact_quantiles(name):
    from scipy import stats

    from krillgrid.stock import streams

    setup = BASE.derive(recruit_mean=0.45, recruit_sd=0.3, plus_group=2)
    pairs = stock.fit_recruitment(setup, runs=15, seed=2, distribution=name)
    for run, m, cv, tries in pairs.to_dataframe().itertuples():
        u = stats.norm.cdf(streams.stream(2, streams.FIT, run).standard_normal((tries, 17, 8))[-1])
        alive = np.exp(-m * np.arange(1, 9))
        mu = 1 / alive.sum()
        law = {
            "inverse_beta": stats.betaprime(mu + (1 + mu) / cv**2, 2 + (1 + 1 / mu) / cv**2),
            "lognormal": stats.lognorm(np.sqrt(np.log1p(cv**2))),
            "gamma": stats.gamma(1 / cv**2),
        }[name]
        numbers = alive * law.ppf(u)
        share = numbers[:, 0] / numbers.sum(axis=1)
        assert (share.mean(), share.std(ddof=1)) == pytest.approx((0.45, 0.3), abs=1e-5)


def test_very_variable_recruitment_gives_ccamlrs_pairs():
    setup = BASE.derive(recruit_mean=0.4089218, recruit_sd=0.3039708, surveys=21)
    with dask.config.set(num_workers=1):
        pairs = stock.fit_recruitment(setup, runs=1000, seed=1)
    assert pairs.natural_mortality.mean() == pytest.approx(0.564, abs=3 * 0.135 / 1000**0.5)
    assert pairs.recruit_cv.quantile([0.05, 0.5, 0.95]).values == pytest.approx([1.68, 3.04, 7.5], rel=0.08)
    assert pairs.share_rejected == pytest.approx(0.8, abs=0.02)
    xr.testing.assert_equal(stock.fit_recruitment(setup, runs=250, seed=1), pairs.sel(run=slice(250)))


@pytest.mark.parametrize(
    ("mean", "sd", "cause"),
    [(0.05, 0.02, "recruits are 1/6 = 0.167"), (0.5, 0.49, "all 0 or 1 would have 0.500")],
)
def test_recruitment_that_no_mortality_gives(mean, sd, cause):
    with pytest.raises(kg.InputError, match=f"0 of 20,0.. tries.*{cause}"):
        stock.project(BASE.derive(recruit_mean=mean, recruit_sd=sd), runs=1, seed=1)


def test_a_mortality_near_zero_is_doubted():
    with pytest.warns(kg.KrillgridWarning, match="not credible"):
        stock.fit_recruitment(BASE.derive(recruit_mean=0.252, recruit_sd=0.338, surveys=21), runs=20, seed=1)


def test_own_pairs(tmp_path):
    fitted = stock.project(gammas=[0.1], **QUICK, distribution="lognormal")
    pairs = stock.fit_recruitment(BASE, runs=12, seed=3, distribution="lognormal")
    xr.testing.assert_equal(stock.project(gammas=[0.1], **QUICK, pairs=pairs).ssb, fitted.ssb)
    table = pd.DataFrame({"M": pairs.natural_mortality, "CV": pairs.recruit_cv})
    table.to_csv(tmp_path / "pairs.csv")
    read = stock.project(
        gammas=[0.1], **QUICK | {"runs": None}, pairs=tmp_path / "pairs.csv", distribution="lognormal"
    )
    xr.testing.assert_allclose(read.ssb, fitted.ssb)
    assert read.pairs == "pairs.csv"
    with pytest.raises(kg.InputError, match="fitted for lognormal"):
        stock.project(pairs=pairs, distribution="gamma")
    with pytest.raises(kg.InputError, match=r"R\.mean = 0\.557"):
        stock.project("48.1-2022", pairs=pairs)
    with pytest.warns(kg.KrillgridWarning, match="other ages"):
        stock.project(gammas=[0.1], **QUICK, pairs=table.assign(mnQ=5))


def test_a_stock_that_never_matures_has_no_answer():
    with pytest.warns(kg.KrillgridWarning, match="long enough to be mature"):
        result = stock.project(BASE.derive(maturity_l50=70), [0, 0.1], **QUICK)
    assert stock.decide(result).gamma.isnull()


def test_constant_recruitment_is_an_equilibrium():
    result = stock.project(gammas=[0], pairs=pd.DataFrame({"M": [0.8], "CV": [0]}), seed=1)
    np.testing.assert_allclose(result.ssb / result.ssb0, 1)


def test_a_recruit_series_leaves_the_other_draws_alone():
    usual = stock.project(gammas=[0], **QUICK)
    series = np.linspace(0.5, 1.5, 12 * 6).reshape(12, 6)
    own = stock.project(gammas=[0], **QUICK, recruits=series, recruitment_depletion=0)
    np.testing.assert_array_equal(own.recruits[0, :, 1:], series)
    xr.testing.assert_equal(own[["ssb0", "survey_biomass"]], usual[["ssb0", "survey_biomass"]])
    with pytest.warns(kg.KrillgridWarning, match="mean of 300"):
        stock.project(gammas=[0], **QUICK, recruits=[300] * 6)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"gammas": [5, 10]}, "fractions from 0 to 1"),
        ({"gammas": [0.1, 0.1]}, "repeats"),
        ({"gammas": [np.nan]}, "fractions"),
        ({"distribution": "beta"}, "inverse_beta"),
        ({"max_f": 45_000}, "10 a year or less"),
        ({"runs": 0}, "runs is 0"),
        ({"recruits": [1, 1]}, "each of 1 to 6"),
        ({"recruits": [1, 1, np.nan, 1, 1, 1]}, "holds nan"),
        ({"recruits": np.ones((2, 6))}, "2 series for 12 runs"),
        ({"recruits": xr.DataArray(np.ones(6), {"year": range(2001, 2007)})}, "count from the survey"),
        ({"pairs": pd.DataFrame({"M": [0.8], "CV": [0.5]})}, "1 pairs for 12 runs"),
        ({"pairs": pd.DataFrame({"M": [0.8, None], "CV": [0.5, 1]})}, "0 to 10"),
        ({"pairs": pd.DataFrame({"M": [0.8], "SD": [0.5]})}, "one column CV"),
        ({"runs": 10**7, "years": 1000}, "free memory"),
    ],
)
def test_bad_keywords(keywords, message):
    with pytest.raises(kg.InputError, match=message):
        stock.project(**QUICK | keywords)


def test_the_rules_are_those_of_the_runs(runs):
    depletion = ((runs.ssb / runs.ssb0).min("year") < 0.2).mean("run")
    np.testing.assert_allclose(runs.depletion, depletion)
    np.testing.assert_allclose(runs.escapement, runs.ssb.sel(year=20).median("run") / runs.ssb0.median())
    np.testing.assert_allclose(runs.depletion_error, np.sqrt(depletion * (1 - depletion) / 1500), rtol=0.2)
    xr.testing.assert_equal(stock.decide(runs.isel(gamma=[3, 0, 4, 1, 2])), stock.decide(runs))
    assert (
        stock.decide(runs, depletion_level=0.4, escapement=0.5).gamma
        < stock.decide(runs, escapement=0.5).gamma
    )


def test_errors_match_the_scatter_between_independent_sets_of_runs(runs):
    parts = [stock.decide(runs.isel(run=slice(k, None, 10)), risk=0.5) for k in range(10)]
    scatter = np.std([part.gamma_2_interpolated for part in parts], ddof=1)
    assert 0.5 < scatter / np.mean([part.gamma_2_interpolated_error for part in parts]) < 2


@pytest.mark.parametrize("size", [1, 2, 7, 1000, 1001])
def test_medians_of_resamples(size):
    random = np.random.default_rng(size)
    values, picks = random.random(size).round(2), random.integers(size, size=(20, size))
    counts = np.array([np.bincount(row, minlength=size) for row in picks], dtype=float)
    np.testing.assert_array_equal(weighted_medians(values, counts), np.median(values[picks], axis=1))


@pytest.mark.parametrize(
    ("gammas", "keywords", "status", "warning"),
    [
        ([0, 0.08], {}, "above the grid", "only a lower bound"),
        ([0.16], {}, "below the grid", "smaller gammas"),
        ([0.08, 0.16], {"depletion_level": 0.9}, "fails without fishing", "even without fishing"),
    ],
)
def test_no_answer_is_reported_as_none(runs, gammas, keywords, status, warning):
    with pytest.warns(kg.KrillgridWarning, match=warning):
        decision = stock.decide(runs.sel(gamma=gammas), **keywords)
    assert decision.status == status
    assert decision.gamma.isnull() & decision.gamma_interpolated.isnull()
    assert stock.catch_limit(decision, 1e6).catch_limit.isnull()


def test_one_rule_may_lie_above_the_grid(runs):
    decision = stock.decide(runs, risk=0.9, escapement=0.78)
    assert (decision.gamma, decision.rule, decision.status_1) == (0.08, "escapement", "above the grid")
    assert decision.gamma_1.isnull()


def test_bad_decisions(runs):
    with pytest.raises(kg.InputError, match="not a percentage"):
        stock.decide(runs, risk=10)
    with pytest.raises(kg.InputError, match="with a list"):
        stock.decide(runs.sel(gamma=0.08))
    with pytest.raises(kg.InputError, match="whole result"):
        stock.decide(runs.ssb)


def test_a_catch_limit_from_a_survey(runs):
    hauls = kg.read_hauls(pd.DataFrame({"haul": [*"ABC"], "30": [9, 2, 4], "50": [1, 8, 3]}))
    survey, decision = hauls.krill.biomass_by_length(nasc=20, area=1e5, seed=1), stock.decide(runs)
    limit = stock.catch_limit(decision, survey)
    assert limit.catch_limit == decision.gamma * survey.total_biomass
    assert limit.catch_limit_upper == decision.gamma * survey.total_biomass_upper
    assert stock.catch_limit(runs, survey, interpolated=True).gamma == decision.gamma_interpolated
    with pytest.warns(kg.KrillgridWarning, match="survey_log_sd="):
        stock.catch_limit(decision, survey.assign(total_cv=0.6))
    with pytest.raises(kg.InputError, match="tonnes"):
        stock.catch_limit(0.1, survey.total_density)
    with pytest.raises(kg.InputError, match="and then the biomass"):
        stock.catch_limit(6e7, 0.09)


@pytest.mark.parametrize("name", ["stocks", "years", "runs", "surveys", "steps", "last_age", "plus_group"])
@pytest.mark.parametrize("chunks", [None, 250])
def test_a_count_beyond_any_memory_is_refused_with_its_limit(name, chunks):
    def project():
        keywords, setup = {"runs": 10, "chunks": chunks}, {"based_on": "48.1-2021"}
        (keywords if name in ("stocks", "years", "runs") else setup)[name] = 10**12
        if name == "steps":
            setup |= dict.fromkeys(["spawning", "monitoring", "fishing"], ("01-01", "02-01"))
        return kg.stock.project(setup, gammas=[0], seed=1, **keywords)

    with pytest.raises(kg.InputError, match=f"{name} is 1,000,000,000,000, and the limit is|runs would take"):
        project()
