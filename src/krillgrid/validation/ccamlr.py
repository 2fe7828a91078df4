"""The stock projection against the results that CCAMLR stores with its krill base case."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid import stock
from krillgrid.errors import silenced
from krillgrid.plot.stock import decision_rules
from krillgrid.validation.report import Comparison, Row, numbers, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TITLE = "CCAMLR's krill assessment"
FILES = ("ccamlr_2021_scenarios.csv", "ccamlr_2021_curves.csv", "Rec_pars_48.1_0.557_0.126.csv")

_BASIS = """\
The published values are the results stored with CCAMLR's base case for Subarea 48.1 (D. Maschette and S.
Wotherspoon, `ccamlr/Grym_Base_Case`), computed with Grym. Theirs and ours are each of 10,000 runs, on
their grid of γ, with different random numbers; ours have seed 1 and their own recruitment fits. Each γ is
interpolated, and ± is our Monte Carlo standard error. A gap is in standard errors of the difference,
which takes their error to equal ours. Of their 36 scenarios these are the 12 with the base case's mass
law. A scenario is named by its recruit proportion (mean, SD, surveys) and its maturity ramp."""
_SEED = 1
_INPUTS = ["R.mean", "R.sd", "R.class", "R.nsurveys", "mat50Min", "mat50Max", "matrange", "a", "b"]


def compare(scenarios: Path, curves: Path, pairs: Path) -> Comparison:
    stored, by_gamma = pd.read_csv(scenarios, index_col="Scenario"), pd.read_csv(curves, index_col="Scenario")
    rows, runs = base_case(stored.iloc[0], by_gamma, pd.read_csv(pairs))
    for _, scenario in stored[stored["b"] == stored["b"].iloc[0]].iloc[1:].iterrows():
        title = (
            f"{scenario['R.mean']:.3f}, {scenario['R.sd']:.3f}, {scenario['R.nsurveys']:.0f}; "
            f"{scenario['mat50Min']:g}–{scenario['mat50Max']:g} mm"
        )
        rows.append(_gammas(title, scenario, by_gamma, _projected(scenario, by_gamma)))
    decision = stock.decide(
        stock.project("48.1-2022", np.arange(41) / 500, seed=_SEED, details=False, progress=False)
    )
    reason = "The inputs are a reconstruction, not checked against the report. "
    reason += _verdict(_gap(0.0338, decision.gamma_interpolated, decision.gamma_interpolated_error))
    rows.append(Row("γ of WG-FSA-2022, preset `48.1-2022`", "0.0338", _with_error(decision, "gamma"), reason))
    base = by_gamma.loc[[stored.index[0]]]
    return Comparison(TITLE, _BASIS, rows, {"ccamlr_base_case": lambda: _figure(runs, base)})


def base_case(
    scenario: "pd.Series[Any]", by_gamma: pd.DataFrame, pairs: pd.DataFrame
) -> tuple[list[Row], xr.Dataset]:
    runs, theirs = _projected(scenario, by_gamma), by_gamma.loc[[scenario.name]].set_index("gamma")
    rows = [_gammas("base case", scenario, by_gamma, runs)]
    for name, column in (("depletion", "depletion_probability"), ("escapement", "escapement")):
        # A probability of 0 has no resampling error, so one run's worth is the least.
        error = np.maximum(runs[f"{name}_error"], 1 / runs.sizes["run"])
        gap = _gap(theirs[column].to_numpy(), runs[name], error)
        shown = [0, 0.08, 0.109, 0.129]
        rows.append(
            Row(
                f"Base case: {name} at γ = {numbers(shown, 'g')}",
                numbers(theirs[column].loc[shown], ".3f"),
                numbers(runs[name].sel(gamma=shown), ".3f"),
                f"Over all {len(theirs)} values of γ: {_verdict(gap).lower()}",
            )
        )
    sampled = "Different random numbers."
    ssb0 = (format(float(value), ".3f") for value in (theirs["median_ssb0"].iloc[0], runs["ssb0"].median()))
    rows.append(Row("Base case: median SSB₀ (g a recruit)", next(ssb0), next(ssb0), sampled))
    both: list[Any] = [
        (pairs["M"], pairs["CV"]),
        (runs["natural_mortality"].values, runs["recruit_cv"].values),
    ]
    published, ours = (
        numbers([m.mean(), m.std(), *np.quantile(cv, [0.05, 0.5, 0.95])], ".3f") for m, cv in both
    )
    rows.append(Row("Base case: mean and SD of M; recruitment CV at 5, 50, 95%", published, ours, sampled))
    return rows, runs


def _projected(scenario: "pd.Series[Any]", by_gamma: pd.DataFrame) -> xr.Dataset:
    setup = {"based_on": "48.1-2021", **scenario[_INPUTS].to_dict()}
    gammas = by_gamma.loc[[scenario.name], "gamma"].to_numpy()
    with silenced():  # Two of their inputs give an M near 0.
        pairs = _pairs(*scenario[_INPUTS[:4]])
        return stock.project(setup, gammas, seed=_SEED, pairs=pairs, details=False, progress=False)


@functools.cache
def _pairs(*recruitment: float) -> xr.Dataset:
    """Fit the pairs of M and recruitment CV, once for all scenarios that differ only in maturity."""
    setup = {"based_on": "48.1-2021", **dict(zip(_INPUTS, recruitment, strict=False))}
    return stock.fit_recruitment(setup, seed=_SEED, progress=False)


def _gammas(title: str, scenario: "pd.Series[Any]", by_gamma: pd.DataFrame, runs: xr.Dataset) -> Row:
    with silenced():  # The table says where no γ passes.
        decision = stock.decide(runs)
    theirs = scenario[["gamma1_interpolated", "gamma2_interpolated"]].to_numpy(dtype=float)
    ours, errors = (
        np.array([decision[f"gamma_{rule}_interpolated{kind}"] for rule in "12"]) for kind in ("", "_error")
    )
    reason = _verdict(_gap(theirs, ours, errors))
    if (np.isnan(theirs) != np.isnan(ours)).any():
        unfished = by_gamma.loc[[scenario.name], "depletion_probability"].min()
        ours_unfished, error = (float(runs[name].sel(gamma=0)) for name in ("depletion", "depletion_error"))
        reason = (
            f"Depletion without fishing is at the limit: {unfished:.3f}, and ours {ours_unfished:.3f} ± "
            f"{error:.3f}. For γ₂: {reason.lower()}"
        )
    return Row(
        f"γ₁, γ₂: {title}",
        ", ".join("none" if np.isnan(value) else f"{value:.4f}" for value in theirs),
        ", ".join(_with_error(decision, f"gamma_{rule}") for rule in "12"),
        reason,
    )


def _with_error(decision: xr.Dataset, name: str) -> str:
    value, error = (float(decision[f"{name}_interpolated{kind}"]) for kind in ("", "_error"))
    return (
        str(decision[name.replace("gamma", "status")].item())
        if np.isnan(value)
        else f"{value:.4f} ± {error:.4f}"
    )


def _gap(theirs: Any, ours: Any, error: Any) -> float:
    return float(np.nanmax(np.abs(np.asarray(ours) - theirs) / (np.sqrt(2) * np.asarray(error))))


def _verdict(gap: float) -> str:
    return f"{'Within' if gap <= 3 else 'Beyond'} sampling error; the largest gap is {gap:.1f}."


def _figure(runs: xr.Dataset, theirs: pd.DataFrame) -> "Figure":
    figure, (ax,) = panels("CCAMLR's base case: ours as lines, the stored results as crosses")
    decision_rules(runs, ax=ax)
    ax.plot(theirs["gamma"], theirs[["depletion_probability", "escapement"]], "k+", markersize=4)
    return figure
