"""Richerson et al. 2018: two species at constant temperatures."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from krillgrid import life_history, models
from krillgrid.analysis.comparison import compare_models
from krillgrid.analysis.sweeps import described
from krillgrid.cohort import operators
from krillgrid.datasets import polar_front_chlorophyll
from krillgrid.plot import analyses, cohorts
from krillgrid.plot.lines import draw_lines
from krillgrid.validation.report import Comparison, Drawing, Row, numbers, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER = "Richerson et al. 2018"
SUPERBA, ONE, TWO, BERTALANFFY = "E. superba", "T. macrura 1", "T. macrura 2", "T. macrura vB"
_NAMES = {SUPERBA: "superba", ONE: "macrura-1", TWO: "macrura-2", BERTALANFFY: "macrura-vb"}
FITTED_RATIO = 0.84

_BASIS = f"""\
*E. superba* agrees. For *T. macrura*, **the printed equations do not give the paper's numbers.** Its mass
law was fitted on 9–22 mm and is used up to 40, on a length convention that the paper does not spell out.
Scaling the standard length by {FITTED_RATIO} comes close. That ratio is fitted, not published, so it is
not the default: use `.derive(length_ratio={FITTED_RATIO})`. Temperatures run from 0 to 3 °C in steps of
0.1."""


def _model(name: str, ratio: float = 1) -> models.Model:
    model = models.get(f"richerson2018-{_NAMES[name]}")
    return model.derive(name=name, length_ratio=1 if name == SUPERBA else ratio)


def _sea(temperatures: np.ndarray | list[float]) -> xr.Dataset:
    axis = xr.Variable("celsius", temperatures, {"units": "degC", "long_name": "temperature"})
    # The paper's cycle is the model's food, and not raw chlorophyll of the kind that a run warns of.
    return xr.Dataset({"temperature": axis, "food": polar_front_chlorophyll()}, {"celsius": axis})


def compare() -> Comparison:
    sea = _sea(np.arange(31) / 10)
    runs = {
        ratio: compare_models(sea, [_model(name, ratio) for name in _NAMES]).squeeze(drop=True)
        for ratio in (1, FITTED_RATIO)
    }
    figures: dict[str, Drawing] = {
        "richerson2018_fig1": _rates,
        "richerson2018_fig2": _growth,
        "richerson2018_fig3": _daily_bpr,
        "richerson2018_fig4": partial(_totals, runs),
    }
    return Comparison(PAPER, _BASIS, [*_parameter_rows(), *_bpr_rows(runs)], figures)


def _parameter_rows() -> list[Row]:
    mortality = life_history.natural_mortality(
        k=[0.521, 0.266, 0.432], asymptote=[40, 45.2, 37.5], mature_length=11
    )
    rows = [Row("Table 1, M of *T. macrura* (a year)", "1.37, 0.83, 1.04", numbers(mortality, ".2f"))]
    table = {
        1: (4, "−0.103, 0.00225, −0.000125, 0.107, −0.0133"),
        2: (3.5, "−0.0101, 0.00225, −0.000125, 0.0686, −0.0098"),
    }
    for number, (peak, printed) in table.items():
        rate = models.Quadratic.from_traits(
            peak_rate=0.12, peak_length=9, peak_temperature=peak, max_length=40, max_temperature=7
        )
        ours = numbers([rate.a, rate.b, rate.c, rate.f, rate.g], ".3g")
        rows.append(Row(f"Table 2, a, b, c, f and g of model {number}, from its traits", printed, ours))
    return rows


def _bpr_rows(runs: dict[float, xr.Dataset]) -> list[Row]:
    superba = runs[1]["bpr"].sel(model=SUPERBA)
    best = superba.max()

    def measures(run: xr.Dataset) -> list[str]:
        warm, enough = run.sel(celsius=3), run["total"].sel(model=TWO) >= best
        highest = float(run["celsius"].where(enough).max())
        return [
            numbers(warm["bpr"].sel(model=TWO) / best, ".0%"),
            numbers(warm["bpr"].sel(model=BERTALANFFY) / best, ".0%"),
            numbers(warm["share"].sel(model=TWO), ".0%"),
            f"{highest:g} or more" if enough[-1] else f"{highest:g}",
        ]

    published = {
        "*T. macrura* model 2 at 3 °C, of the highest *E. superba* BPR": "57.3%",
        "The von Bertalanffy model, likewise": "27.5%",
        "Model 2's share of both species at 3 °C": "72%",
        "Both species stay above the highest *E. superba* BPR up to (°C)": "1.9",
    }
    both = zip(published.items(), measures(runs[1]), measures(runs[FITTED_RATIO]), strict=True)
    rows = [
        Row(quantity, text, printed, f"Not reproduced. The fitted ratio gives {fitted}.")
        for (quantity, text), printed, fitted in both
    ]
    slowed = operators.bpr(_sea([3.0]), model=_model(BERTALANFFY).derive(winter_factor=0.1)) / best
    rows[1] = rows[1]._replace(
        reason=f"{rows[1].reason} The paper also calls this model oscillating, and prints no season for it: "
        f"`winter_factor=0.1`, as in the other two, gives {numbers(slowed, '.0%')} without any ratio."
    )
    return [
        Row(
            "*E. superba* BPR at 1.9 °C, of its highest",
            "about two-thirds",
            numbers(superba.sel(celsius=1.9) / best, ".0%"),
            "The paper gives only a round figure.",
        ),
        *rows,
    ]


def _rates() -> "Figure":
    figure, axes = panels(f"After {PAPER}, Fig. 1: daily growth in summer", 2)
    sea = _sea(np.linspace(-1, 8, 46))
    sizes = xr.DataArray([10, 20, 30, 35], {"recruits": ["10 mm", "20 mm", "30 mm", "35 mm"]})
    for ax, name in zip(axes, (ONE, TWO), strict=True):
        grown = operators.grow(sea, model=_model(name), recruit_length=sizes, start_month=1, days=2)
        rate = grown["length"].sel(day=2) - grown["length"].sel(day=1)
        draw_lines(described(rate, "mm day-1", "growth rate"), sea["celsius"], ax)
        ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
        ax.set_title(name)
    return figure


def _growth() -> "Figure":
    figure, axes = panels(f"After {PAPER}, Fig. 2: growth at constant temperatures", 2, 2)
    sea = _sea([0.0, 1, 2, 3, 4]).assign_coords(celsius=[f"{degrees} °C" for degrees in range(5)])
    for ax, name in zip(axes, _NAMES, strict=True):
        cohorts.growth(operators.grow(sea, model=_model(name)), ax=ax)
        ax.set_title(name)
    return figure


def _daily_bpr() -> "Figure":
    figure, axes = panels(f"After {PAPER}, Fig. 3: BPR over a life, by the printed equations", 2, 2)
    sea = _sea([0.0, 1, 2, 3])
    lives = [operators.simulate(sea, model=_model(name))["bpr_daily"] for name in _NAMES]
    daily = xr.concat(lives, "model", coords="minimal", compat="override", join="outer")
    daily = described(daily.assign_coords(model=list(_NAMES)), "mg day-1", "BPR")
    for ax, degrees in zip(axes, sea["celsius"].values, strict=True):
        cohorts.over_life(daily.sel(celsius=degrees), ax)
        ax.set_title(f"{degrees:g} °C")
    return figure


def _totals(runs: dict[float, xr.Dataset]) -> "Figure":
    title = f"above by the printed equations, below with the fitted length ratio of {FITTED_RATIO}"
    figure, axes = panels(f"After {PAPER}, Fig. 4: the two species; {title}", 3, 2)
    for run, row in zip(runs.values(), (axes[:3], axes[3:]), strict=True):
        best = run["bpr"].sel(model=SUPERBA).max()
        both = run["total"].fillna(run["bpr"]) / best
        run = run.assign(
            both=described(both, "1", "BPR with E. superba, over its highest alone"),
            share=described(run["share"], "1", "share of T. macrura"),
        )
        for ax, variable in zip(row, ("bpr", "both", "share"), strict=True):
            analyses.compare_models(run, variable, against="celsius", ax=ax)
        row[1].axhline(1, color="0.6", linewidth=0.8, zorder=0)
    return figure
