"""Every variable of a stock assessment's results, against plain sums and loops."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from plain_projection import SMALL, one_run, one_year

import krillgrid as kg
from krillgrid import stock
from krillgrid.stock import streams
from krillgrid.stock.parameters import standard_lengths

GRID = np.arange(1, 13) / 20


def assert_every_variable(result, expected):
    assert set(result.data_vars) == set(expected)
    for name, value in expected.items():
        if isinstance(value, str):
            assert result[name] == value, name
        else:
            np.testing.assert_allclose(result[name], value, rtol=1e-8, atol=1e-12, err_msg=name)


def resamples(runs):
    """The runs themselves, and then the 200 seeded resamples of them."""
    random, size = streams.stream(runs.seed, streams.RESAMPLE), runs.sizes["run"]
    return [np.arange(size), *(random.integers(size, size=size) for _ in range(200))]


def curves(ssb, ssb0, rows):
    """Depletion and escapement by γ, for `ssb` on (γ, run, year)."""
    depletion = (ssb[:, rows].min(2) < 0.2 * ssb0[rows]).mean(1)
    return depletion, np.median(ssb[:, rows, -1], axis=1) / np.median(ssb0[rows])


def test_project():
    setup = SMALL.derive(maturity_l50=(36, 40), selectivity_l50=(30, 35), survey_log_sd=0.3)
    series = np.array([0.7, 1.2, 0.9, 1.4, 0.5, 1.1, 1.0])
    pairs, gammas = pd.DataFrame({"M": [0.6, 0.8, 1.0], "CV": 0}), [0.1, 0.9]
    recruits = xr.DataArray(series, {"year": range(-2, 5)})
    result = stock.project(setup, gammas, seed=2, years=4, pairs=pairs, recruits=recruits, max_f=4)

    lengths, by_run = standard_lengths(setup), []
    for number, m in enumerate(pairs["M"], 1):
        random = streams.stream(2, streams.RUN, number)
        uniform, score = random.random(2), random.standard_normal()
        biology = (m, 36 + 4 * uniform[0], 30 + 5 * uniform[1])
        alive = np.cumprod([1, *one_year(setup, lengths, np.ones(3), *biology, 0).survivors[:2]])
        first = one_year(setup, lengths, alive * series[2::-1], *biology, 0)
        run = pd.Series(
            dict(zip(("natural_mortality", "maturity_l50", "selectivity_l50"), biology, strict=True))
        )
        run["ssb0"] = one_year(setup, lengths, alive, *biology, 0).ssb
        run["survey_biomass"] = first.monitored * np.exp(0.3 * score - 0.3**2 / 2)
        by_run.append(run)
    expected = {name: column.to_numpy() for name, column in pd.DataFrame(by_run).items()}
    courses = np.array([[one_run(setup, [lengths] * 5, run, series, g, 4) for run in by_run] for g in gammas])
    ssb, f, ssb0 = courses[:, :, 0], courses[:, :, 1], expected["ssb0"]
    wanted = np.multiply.outer(gammas, expected["survey_biomass"])[..., None] * (np.arange(5) > 0)
    assert (f == 4).any()
    assert (result.catch.values[f == 4] < wanted[f == 4]).all()
    thinned = np.minimum(1, ssb[..., :-1] / (0.2 * ssb0[:, None]))
    assert thinned.min() < 1
    rules = np.array([curves(ssb, ssb0, rows) for rows in resamples(result)])
    expected |= {
        "recruit_cv": 0,
        "recruit_series": np.tile(series, (3, 1)),
        "ssb": ssb,
        "ssb_unfished": [one_run(setup, [lengths] * 5, run, series, 1e-15, 4)[0] for run in by_run],
        "fishing_mortality": f,
        "catch": np.where(f == 4, result.catch, wanted),
        "recruits": np.insert(thinned, 0, 1, axis=2) * series[2:],
        "depletion": rules[0, 0],
        "escapement": rules[0, 1],
        "depletion_error": rules[1:, 0].std(0, ddof=1),
        "escapement_error": rules[1:, 1].std(0, ddof=1),
    }
    assert_every_variable(result, expected)


@pytest.fixture(scope="module")
def runs():
    """Synthetic runs whose spawning biomass falls in a straight line with γ."""
    random = np.random.default_rng(3)
    ssb0, slope = random.uniform(1, 2, 41), random.uniform(0.3, 2.4, 41)
    unfished = ssb0[:, None] * random.uniform(0.9, 1.1, (41, 3))
    variables = {
        "ssb": (("gamma", "run", "year"), unfished * (1 - np.outer(GRID, slope))[..., None]),
        "ssb_unfished": (("run", "year"), unfished),
        "ssb0": ("run", ssb0),
        "survey_biomass": ("run", random.lognormal(1, 0.5, 41)),
    }
    return xr.Dataset(variables, {"gamma": GRID, "year": range(3)}, {"seed": 5})


def test_decide(runs):
    def largest(excess):
        """The largest γ that passes, and the crossing, where a flat stretch counts at its middle."""
        middles = pd.Series(GRID).groupby(excess).mean()
        return GRID[excess <= 0].max(), np.interp(0, middles.index, middles)

    found = []
    for rows in resamples(runs):
        depletion, escapement = curves(runs.ssb.values, runs.ssb0.values, rows)
        first, second = largest(depletion - 0.1), largest(0.75 - escapement)
        found.append([np.minimum(first, second), first, second])
    found = np.array(found)
    expected = dict.fromkeys(["status", "status_1", "status_2"], "found") | {"rule": "escapement"}
    for i, name in enumerate(["gamma", "gamma_1", "gamma_2"]):
        for j, kind in enumerate(["", "_interpolated"]):
            expected |= {name + kind: found[0, i, j], f"{name}{kind}_error": found[1:, i, j].std(ddof=1)}
    expected |= {
        "depletion_unfished": 0,
        "escapement_unfished": np.median(runs.ssb_unfished[:, -1]) / np.median(runs.ssb0),
        "median_catch": found[0, 0, 0] * np.median(runs.survey_biomass),
    }
    assert_every_variable(stock.decide(runs), expected)


@pytest.mark.parametrize("kind", ["", "_interpolated"])
def test_catch_limit(runs, kind):
    decision = stock.decide(runs)
    gamma, error = decision[f"gamma{kind}"].item(), decision[f"gamma{kind}_error"].item()
    survey = xr.Dataset({"total_biomass": 1000, "total_biomass_lower": 600, "total_biomass_upper": 1700})
    expected = {
        "catch_limit": 1000 * gamma,
        "catch_limit_error": 1000 * error,
        "catch_limit_lower": 600 * gamma,
        "catch_limit_upper": 1700 * gamma,
        "gamma": gamma,
        "gamma_error": error,
        "rule": "escapement",
        "status": "found",
        "total_biomass": 1000,
    }
    assert_every_variable(stock.catch_limit(decision, survey, interpolated=bool(kind)), expected)


def test_recruit_proportion():
    table = {"haul": [*"ABCDE"], "year": [1, 1, 2, 3, 3], "stratum": [*"nsnnn"]}
    hauls = kg.read_hauls(pd.DataFrame(table | {"36": [8, 1, 3, 5, 0], "37": [2, 9, 1, 5, 10]}))
    shares = [(3 * 8 + 1) / (3 * 10 + 10), 3 / 4, 5 / 20]
    mean = sum(shares) / 3
    expected = {
        "proportion": shares,
        "hauls": [2, 1, 2],
        "strata": [2, 1, 1],
        "recruit_mean": mean,
        "recruit_sd": (sum((share - mean) ** 2 for share in shares) / 2) ** 0.5,
        "surveys": 3,
    }
    assert_every_variable(stock.recruit_proportion(hauls, 36, area={"n": 3, "s": 1}), expected)


def test_fit_recruitment():
    """The surveys of a run's last try, made again with its pair, have the setup's mean and SD."""
    setup = stock.load_setup("48.1-2022")
    pairs = stock.fit_recruitment(setup, runs=8, seed=1, distribution="lognormal")
    assert set(pairs.data_vars) == {"natural_mortality", "recruit_cv", "tries"}
    assert pairs.share_rejected == pytest.approx(1 - 8 / pairs.tries.sum())
    for number in pairs.run.values:
        pair = pairs.sel(run=number)
        scores = streams.stream(1, streams.FIT, number).standard_normal((pair.tries.item(), 12, 6))[-1]
        spread = np.sqrt(np.log(1 + pair.recruit_cv.item() ** 2))
        numbers = np.exp(spread * scores - pair.natural_mortality.item() * np.arange(6))
        shares = numbers[:, 0] / numbers.sum(1)
        assert [shares.mean(), shares.std(ddof=1)] == pytest.approx([0.5047, 0.2406], abs=1e-3)


def test_one_biomass_for_several_regions(runs):
    decision = stock.decide(runs)
    gamma, regions = decision.gamma.item(), decision.expand_dims(region=["48.1", "48.3"])
    with pytest.warns(kg.KrillgridWarning, match="all 2 values of 'region'"):
        stock.catch_limit(regions, 1000)
    own = xr.DataArray([50, 1000, 7], {"region": ["48.3", "48.1", "48.2"]})
    np.testing.assert_allclose(stock.catch_limit(regions, own).catch_limit, [1000 * gamma, 50 * gamma])
    assert (stock.catch_limit(decision.expand_dims(scenario=[0, 1]), 1000).catch_limit == 1000 * gamma).all()
    with pytest.raises(kg.InputError, match="for every region"):
        stock.catch_limit(regions, own[1:])
