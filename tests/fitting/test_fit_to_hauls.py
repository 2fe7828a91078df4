import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from simulated_hauls import hauls_from

import krillgrid as kg
from krillgrid.fitting import problem
from krillgrid.fitting.haul_fit import fit_to_hauls
from krillgrid.fitting.skill import score

DS = kg.datasets.scotia_sea()
AP, SG = DS.region.values.tolist()
SEA = DS[["temperature"]]
STEADY = SEA.sel(region=AP).krill.mean_year()
START = kg.models.get("wiedenmann2008").derive(recruit_age=1, recruit_length=20, d=0)
TRUE = {"recruit_length": 24.0, "increment.a": 13.2}
YEARS = range(1985, 1997)


def fit(ds, hauls, free=tuple(TRUE), **options):
    return fit_to_hauls(ds, hauls, free, **{"model": START, "bootstrap": 0, "progress": False, **options})


@pytest.fixture(scope="module")
def hauls():
    return hauls_from(STEADY, YEARS, 1, krill=1000, model=START, parameters=TRUE)[0]


def test_known_parameters_are_recovered_from_two_regions_of_a_record():
    both = {
        name: hauls_from(SEA.sel(region=name), YEARS, seed, day=day, model=START, parameters=TRUE)[0]
        for name, seed, day in [(AP, 1, 15), (SG, 2, 40)]
    }
    with pytest.warns(kg.KrillgridWarning, match="food, recruit_age, recruit_length are for wiedenmann2008"):
        got = fit(DS, both)
    assert got.converged
    assert got.draws is None
    assert got.estimates == pytest.approx(TRUE, abs=0.1)
    assert (got.scores.left_out_skill > 0.97).all()
    # The dataset's own recruits, which are for wiedenmann2008, do not overrule the fit.
    assert_allclose(score(DS, both, got.model).skill[0], got.scores.skill, atol=1e-3)
    assert (DS.krill.grow(model=got.model).length[:, 0] == got.estimates["recruit_length"]).all()
    assert "not the published model" in got.model.comment
    assert "left_out_skill" in repr(got)


def test_left_out_skill_is_that_of_a_fit_to_the_others(hauls):
    sea = SEA.krill.mean_year()
    other = hauls_from(sea.sel(region=SG), YEARS, 2, model=START, parameters={**TRUE, "increment.a": 13.8})[0]
    scores = fit(sea, {AP: hauls, SG: other}).scores.sel(region=SG)
    by_hand = score(sea, {SG: other}, fit(sea, {AP: hauls}).model).skill.item()
    assert scores.left_out_skill == pytest.approx(by_hand, abs=0.01)
    assert scores.left_out_skill < scores.skill - 0.05


def test_draws_cover_the_truth_repeat_and_go_into_parameters(hauls, capsys):
    got = fit(STEADY, hauls, bootstrap=40, seed=1, progress=True)
    assert "41/41" in capsys.readouterr().err
    for name, value in TRUE.items():
        low, high = got.draws[name].quantile([0.025, 0.975])
        assert value - 0.6 < low < value < high < value + 0.6
    xr.testing.assert_allclose(fit(STEADY, hauls, bootstrap=5, seed=1).draws, got.draws.isel(draw=slice(5)))
    bpr = STEADY.krill.bpr(model=got.model, parameters=got.draws)
    assert bpr.min() < STEADY.krill.bpr(model=START, parameters=TRUE) < bpr.max()


@pytest.mark.filterwarnings("ignore:The fitted krill depart")
@pytest.mark.parametrize(
    ("model", "true"),
    [("siegel1987", {"k": 0.55, "asymptote": 56.0}), ("ryabov2017", {"recruit_length": 27.0})],
)
def test_other_kinds_of_law(model, true):
    options = {"model": model, "recruit_age": 1, "max_age": 4, **({"food": 1.0} if "k" not in true else {})}
    model = kg.models.get(model).derive(recruit_length=22) if "k" not in true else model
    hauls = hauls_from(STEADY, YEARS[:6], 3, parameters=true, **options)[0]
    got = fit(STEADY, hauls, list(true), **{**options, "model": model})
    assert got.estimates == pytest.approx(true, rel=0.03)
    assert (got.model.max_age, "food=" in got.model.comment) == (4, "food" in options)


def test_bounds_jumps_few_years_and_no_convergence_are_said(hauls, monkeypatch):
    near = START.derive(a=13.2, recruit_length=24)
    with pytest.warns(kg.KrillgridWarning, match="a ended on a bound"):
        assert fit(STEADY, hauls, {"a": (None, 13)}, model=near).estimates == {"a": pytest.approx(13)}
    with pytest.warns(kg.KrillgridWarning, match="alpha0 changes lengths only in jumps"):
        fit(STEADY, hauls.isel(haul=slice(4)), "alpha0", model=near)
    with pytest.warns(kg.KrillgridWarning, match="span 4 years"):
        fit(STEADY, hauls.isel(haul=slice(4)), "a", model=near, bootstrap=2)
    monkeypatch.setattr(problem, "STEPS", 1)
    with pytest.warns(kg.KrillgridWarning, match="did not converge"):
        stopped = fit(STEADY, hauls)
    assert "NOT CONVERGED" in repr(stopped)


@pytest.mark.parametrize(
    ("free", "ds", "message"),
    [
        (["recruit_lenght"], STEADY, "Did you mean 'recruit_length'"),
        ([], STEADY, "name one or more"),
        (["a", "increment.a"], STEADY, "each once"),
        (["max_age"], STEADY, "whole months"),
        (["e"], STEADY, "changes neither the lengths nor the survival"),
        ({"a": 12}, STEADY, r"give \(lowest, highest\)"),
        (["recruit_length"], STEADY.assign(recruit_length=np.float64(22)), "would overrule the fitted model"),
    ],
)
def test_bad_input(hauls, free, ds, message):
    with pytest.raises(kg.InputError, match=message):
        fit(ds, hauls, free)
