"""Fits to synthetic hauls and growth rates together, and saving them."""

import json
import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from simulated_hauls import hauls_from
from zarr.storage import MemoryStore

import krillgrid as kg
from krillgrid.models.description import rebuilt

TRUE = {"recruit_length": 23.0, "pace": 0.008, "food_gain": 22.0, "thermal": 0.6}
START = kg.models.get("seasonal-fitted").derive(max_age=4, asymptote=55, sharpness=3, peak_day=2)
TRUTH = START.derive(**TRUE)
YEARS = range(2003, 2011)
MONTHS = pd.date_range("2000", "2013-12", freq="MS")
FOOD = np.random.default_rng(0).lognormal(-0.7, 0.5, 14).repeat(12)
SEA = xr.Dataset({"temperature": 1.0, "chlorophyll": ("time", FOOD)}, {"time": MONTHS})


def law(sites, pace, food_gain, thermal, **_):
    season = np.exp(3 * (np.cos(2 * np.pi * (sites.date.dt.dayofyear - 2) / 365) - 1))
    goal = 55 + food_gain * (sites.chlorophyll / (0.33 + sites.chlorophyll) - 0.6)
    heat = thermal * (0.0078 * sites.temperature - 0.0101 * sites.temperature**2)
    return season * (pace * (goal - sites.length) + heat)


def table(seed, size):
    random = np.random.default_rng(seed)
    spans = {"length": (25, 50), "temperature": (-1, 4.5), "chlorophyll": (0.1, 3)}
    sites = xr.Dataset({name: ("site", random.uniform(*span, size)) for name, span in spans.items()})
    sites["date"] = "site", np.resize(pd.to_datetime(["2001-01-10", "2001-02-20"]), size)
    return sites.assign(growth_rate=law(sites, **TRUE) + random.normal(0, 0.004, size))


TABLES = {"first": table(1, 30), "second": table(2, 20)}
TABLES["second"]["temperature"][3] = np.nan


def fit_of(hauls, free, sea=SEA, **options):
    return sea.krill.fit_to_hauls(
        hauls, free, **{"model": START, "bootstrap": 0, "progress": False, **options}
    )


@pytest.fixture(scope="module")
def hauls():
    return hauls_from(SEA, YEARS, 1, krill=3000, model=TRUTH)[0]


@pytest.fixture(scope="module")
def fit(hauls):
    return fit_of(hauls, list(TRUE), growth=TABLES, bootstrap=12, seed=1)


def skill(sites, values):
    sites = sites.dropna("site")
    return (1 - ((law(sites, **values) - sites.growth_rate) ** 2).mean() / sites.growth_rate.var()).item()


def test_known_parameters_are_recovered(fit):
    assert fit.estimates == pytest.approx(TRUE, rel=0.04)
    for name, value in TRUE.items():
        assert abs(fit.estimates[name] - value) < 4 * fit.draws[name].std() < 0.2 * value
    assert fit.model.haul_years == (1992, 2020)
    assert "19 growth rates of second" in fit.model.comment
    assert "second" in repr(fit)


def test_each_body_of_evidence_counts_alike(fit, hauls):
    def misfit(values):
        scores = SEA.krill.score(hauls, START.derive(**values))
        penalty = 0.002 * (np.log(scores.cohort_strength) ** 2).mean()
        return ((scores.divergence + penalty) / scores.null).item() + sum(
            1 - skill(t, values) for t in TABLES.values()
        )

    # Along pace, which hauls and rates both show, the parabola through three points has its foot at the fit.
    low, at, high = (
        misfit(fit.estimates | {"pace": fit.estimates["pace"] + step}) for step in (-1e-4, 0, 1e-4)
    )
    assert abs(1e-4 * (low - high) / (2 * (low - 2 * at + high))) < 2e-6


def test_the_scores_of_tables_and_of_what_is_left_out(fit, hauls):
    scores = fit.growth_scores
    assert (scores.table.values.tolist(), scores.sites.values.tolist()) == (["first", "second"], [30, 19])
    assert_allclose(scores.skill, [skill(each, fit.estimates) for each in TABLES.values()])
    assert_allclose(scores.modelled[1, :20], law(TABLES["second"], **fit.estimates))
    # Without the hauls it is a least-squares fit to the rates, which say nothing of the recruits.
    rows = [each.dropna("site") for each in TABLES.values()]
    terms = [(1, 0, 0), (1, 1, 0), (0, 0, 1)]
    design = np.vstack(
        [
            np.transpose([law(t, *x) for x in terms]) / t.growth_rate.std().item() / t.sizes["site"] ** 0.5
            for t in rows
        ]
    )
    wanted = np.hstack([t.growth_rate / t.growth_rate.std() / t.sizes["site"] ** 0.5 for t in rows])
    plain, fed, thermal = np.linalg.lstsq(design, wanted)[0]
    from_rates = START.derive(pace=plain + fed, food_gain=fed / (plain + fed), thermal=thermal)
    assert fit.scores.left_out_skill.item() == pytest.approx(
        SEA.krill.score(hauls, from_rates).skill.item(), abs=0.002
    )


def test_a_table_that_is_left_out_has_no_say(hauls):
    heated = TABLES["first"].assign(growth_rate=law(TABLES["first"], **TRUE | {"thermal": 1.5}))
    got = fit_of(hauls, "thermal", growth=[TABLES["second"], heated], model=TRUTH).growth_scores
    assert got.table.values.tolist() == ["table 1", "table 2"]
    assert got.left_out_skill[1] == pytest.approx(skill(heated, TRUE), abs=0.02)
    assert got.skill[1] > got.left_out_skill[1] + 0.1


@dataclass(frozen=True, kw_only=True)
class Steady(kg.models.Law):
    rate: float = kg.models.parameter(0.02, "mm day-1")
    compiled = False

    @staticmethod
    def step(krill, env, p):
        krill.length += p.rate


@pytest.mark.parametrize(
    ("model", "name", "true"), [("wiedenmann2008", "d", 9.0), ("atkinson2006", "a", -0.11)]
)
def test_other_models_are_fitted_to_rates(model, name, true):
    # The moults start without food, so the tables must be run with what the free parameter reads.
    start = kg.models.get(model).derive(recruit_age=1, recruit_length=22, max_age=3, **{name: 0})
    sea, truth = xr.Dataset({"temperature": 1.0}), start.derive(**{name: true})
    sites = TABLES["first"].assign(
        growth_rate=("site", TABLES["first"].krill.score_growth(truth).modelled[0].data)
    )
    hauls = hauls_from(sea, YEARS[:3], 1, model=truth, food=0.3)[0]
    assert fit_of(hauls, name, sea, growth=sites, model=start, food=0.3).estimates[name] == pytest.approx(
        true, rel=0.01
    )


@dataclass(frozen=True, kw_only=True)
class Unbounded(kg.models.Law):
    k: float = kg.models.parameter(0.002, "day-1")

    @staticmethod
    def step(krill, env, p):
        krill.length += p.k * (50 - krill.length)


def test_a_law_that_breaks_down_in_far_trials_is_fitted():
    sea, start = xr.Dataset({"temperature": 1.0}), START.derive(growth=Unbounded(), max_age=3)
    hauls = hauls_from(sea, YEARS[:3], 1, model=start.derive(k=0.003))[0]
    sites = TABLES["first"].assign(growth_rate=0.003 * (50 - TABLES["first"].length))
    assert fit_of(hauls, "k", sea, growth=sites, model=start).estimates["k"] == pytest.approx(0.003, rel=0.01)
    with pytest.raises(kg.InputError, match="negative or infinite"):
        fit_of(hauls, "k", sea, model=start.derive(k=-5))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop_vars("length"), "'table 2' cannot be used. The observations have no 'length'"),
        (lambda t: t.drop_vars("date"), "no 'date'"),
        (lambda t: t.drop_vars("chlorophyll"), "give the table a variable chlorophyll"),
        (lambda t: t.drop_vars("temperature"), "needs temperature"),
        (lambda t: t.assign(temperature=t.temperature.where(t.site < 2)), "2 sites have"),
        (lambda t: t.assign(temperature=t.temperature.expand_dims(member=2)), "more than one value a site"),
        (lambda t: t.assign(growth_rate=0 * t.growth_rate), "rates are the same"),
        (lambda t: t.to_dataframe(), r"\.to_xarray\(\)"),
    ],
)
def test_bad_tables(hauls, change, message):
    with pytest.raises(kg.InputError, match=message):
        fit_of(hauls, "pace", growth=[TABLES["second"], change(TABLES["first"])])


def test_parameters_that_vary_cannot_be_given_to_tables(hauls):
    with pytest.raises(kg.InputError, match="Give single numbers"):
        fit_of(hauls, "pace", growth=TABLES, parameters={"thermal": xr.DataArray([1.0], dims="region")})


def assert_same(opened, fit):
    for name, value in vars(fit).items():
        if isinstance(value, xr.Dataset):
            xr.testing.assert_identical(getattr(opened, name), value)
        else:
            assert getattr(opened, name) == value


@pytest.mark.parametrize("name", ["fit.nc", "fit.zarr"])
def test_a_fit_is_saved_and_opened(fit, name, tmp_path):
    kg.save(fit, tmp_path / name)
    opened = kg.open_fit(tmp_path / name)
    assert_same(opened, fit)
    assert repr(opened) == repr(fit)
    bpr = [SEA.krill.bpr(model=each.model, parameters=each.draws) for each in (opened, fit)]
    xr.testing.assert_identical(*bpr)


def test_a_fit_is_saved_in_a_store(fit):
    kg.save(fit, store := MemoryStore())
    assert_same(kg.open_fit(store), fit)


def test_a_fit_of_ones_own_law_needs_that_law(fit, tmp_path, monkeypatch):
    own = replace(fit, model=START.derive(growth=Steady(rate=0.03)), draws=None, growth_scores=None)
    kg.save(own, path := tmp_path / "fit.nc")
    for given in (Steady(), START.derive(growth=Steady(), max_age=2)):
        assert_same(kg.open_fit(path, model=given), own)
    for given in (None, "ryabov2017"):
        with pytest.raises(kg.InputError, match="Steady, which is your own code"):
            kg.open_fit(path, model=given)

    def step(krill, env, p):
        krill.length += math.sqrt(p.rate)

    monkeypatch.setattr(Steady, "step", staticmethod(step))
    with pytest.warns(kg.ModelWarning, match="code of Steady is not what it was"):
        kg.open_fit(path, model=Steady())


def test_what_is_not_a_fit_is_refused(fit, tmp_path):
    kg.save(fit.scores, tmp_path / "scores.nc")
    with pytest.raises(kg.InputError, match="open_result"):
        kg.open_fit(tmp_path / "scores.nc")
    kg.save(fit, tmp_path / "fit.nc")
    with pytest.raises(kg.InputError, match="Leave model out"):
        kg.open_fit(tmp_path / "fit.nc", model="siegel1987")
    whole = kg.open_result(tmp_path / "fit.nc", chunks=None).load()
    for text, message in [('{"type": "os.system"}', "this release lacks"), ("{", "cannot be read")]:
        kg.save(whole.assign_attrs(model_parameters=text), tmp_path / "changed.nc", overwrite=True)
        with pytest.raises(kg.InputError, match=message):
            kg.open_fit(tmp_path / "changed.nc")


def test_every_model_is_rebuilt_from_its_description():
    staged = [kg.models.get(name, stage="male") for name in ("tarling2006", "atkinson2006")]
    for model in [*map(kg.models.get, kg.models.names()), *staged, START.derive(tau=[0.4] * 12)]:
        assert rebuilt(json.loads(json.dumps(model.describe())), {}) == model


def test_what_ships():
    draws = kg.datasets.fitted_draws("seasonal-fitted")
    assert (draws.sizes["draw"], len(draws), draws.model) == (200, 7, "seasonal-fitted")
    assert kg.datasets.fitted_draws().model == "wiedenmann2008-fitted"
    sites = kg.datasets.observed_growth("kawaguchi2006")
    first = sites.sel(site=1)
    assert (sites.sizes["site"], first.date.dt.month, first.length, first.growth_rate) == (30, 12, 20, 0.204)
    assert sites.krill.score_growth("seasonal-fitted").skill.item() == pytest.approx(0.69, abs=0.01)
    for load in (kg.datasets.fitted_draws, kg.datasets.observed_growth):
        with pytest.raises(kg.InputError, match="siegel1987"):
            load("siegel1987")
