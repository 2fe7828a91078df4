"""Bahlburg et al. 2023: eight growth models through one summer off the South Orkneys (their Fig. 2)."""

from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid import models
from krillgrid.cohort import operators
from krillgrid.datasets.samples import FOLDER
from krillgrid.plot.style import COLOURS
from krillgrid.validation.report import Comparison, Row, numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER = "Bahlburg et al. 2023"
_LATITUDE = -60.96
# The comparison's "1 November" is day 306 of the year.
_FIRST_DAY = "2001-11-02"

_BASIS = """\
Krill of 26 mm grow for 165 days at 60.96°S, 45.46°W, on the surface temperature and chlorophyll of the
paper's Fig. 2. Forcing and curves were read by program from the vector paths of the copy that is kept with
the paper's code (February 2023), which we have not compared with the printed figure.

The season begins on day 306 of the year, 2 November. Rows give the final length in mm. Our defaults follow
each model's own paper, from which the comparison's code departs in several ways."""
_FIXED_MOULTS = "The comparison rounds each period between moults to whole days and fixes it in advance"
_SMOOTHED = "other curves between the laws for small and large krill, 0.25 mm classes and Runge–Kutta steps"


class _Case(NamedTuple):
    column: str
    reason: str  # `{}` stands for the final length with the changes
    changes: dict[str, Any] | None = None  # that give what the comparison ran
    age: float = 1.0


CASES = {
    "tarling2006": _Case(
        "tarling",
        f"{_FIXED_MOULTS}, from the length before the moult, and takes each increment from the period's mean "
        "temperature and food. Ours follow each day's.",
    ),
    "atkinson2006": _Case(
        "atkinson",
        "The comparison uses the juveniles' law below 35 mm, and that for all krill only from there.",
    ),
    "wiedenmann2008": _Case(
        "wiedenmann",
        f"{_FIXED_MOULTS}, so that later warming does not shorten it, and takes each increment from the "
        "period's means. Wiedenmann et al. take the moult day's values.",
    ),
    "ryabov2017": _Case(
        "ryabov",
        "The comparison starts on day 200 of life, which keeps these krill larvae all season. Ours are a "
        "year old. `recruit_age=199/365` gives {}.",
        {},
        199 / 365,
    ),
    "fach2002": _Case(
        "fach",
        f"The comparison has {_SMOOTHED}. Its code now applies Q₁₀ to assimilation and respiration "
        "(`q10=1, process_q10=3.5` gives {}), but the figure is older, and has it on the net gain like ours.",
        {"q10": 1, "process_q10": 3.5},
    ),
    "bahlburg2021": _Case(
        "serbik",
        "The comparison leaves out the assimilation efficiency of 0.8. `assimilation=0.087` gives {}.",
        {"assimilation": 0.087},
    ),
    "hofmann2000": _Case("hofmann", f"The comparison has {_SMOOTHED}."),
    "jager2015": _Case(
        "jager",
        "The comparison gives it SERBIK's split budget, which shrinks juveniles that the paper's rule only "
        "stops, and a higher assimilation. `split_budget=True, assimilation=0.045` gives {}.",
        {"split_budget": True, "assimilation": 0.045},
    ),
}


def figure_2() -> pd.DataFrame:
    """Return each day's forcing in their Fig. 2, and each model's length at the start of that day."""
    return pd.read_csv(FOLDER / "published/bahlburg2023_fig2_south_orkney.csv", index_col="day")


def lengths(name: str, as_compared: bool = False) -> np.ndarray:
    """Return our lengths on the figure's 166 days."""
    table, case = figure_2(), CASES[name]
    sea = xr.Dataset(
        {column: ("time", table[column].to_numpy()) for column in ("temperature", "chlorophyll")},
        {"time": pd.date_range(_FIRST_DAY, periods=len(table))},
    )
    model = models.get(name)
    grown = operators.grow(
        sea,
        model=model.derive(**case.changes) if as_compared and case.changes else model,
        start=_FIRST_DAY[5:],
        days=len(table),
        recruit_age=case.age if as_compared else 1,
        recruit_length=26,
        latitude=_LATITUDE,
    )
    return grown["length"].values.ravel()


def compare() -> Comparison:
    table, ours = figure_2(), {name: lengths(name) for name in CASES}
    changed = {name: lengths(name, True) for name, case in CASES.items() if case.changes is not None}
    rows = [
        Row(
            f"Fig. 2, `{name}`",
            numbers(table[case.column].iloc[-1], ".2f"),
            numbers(ours[name][-1], ".2f"),
            case.reason.format(numbers(changed.get(name, ours[name])[-1], ".2f")),
        )
        for name, case in CASES.items()
    ]
    return Comparison(PAPER, _BASIS, rows, {"bahlburg2023_fig2": partial(_draw, ours, changed)})


def _draw(ours: dict[str, np.ndarray], changed: dict[str, np.ndarray]) -> "Figure":
    from matplotlib.figure import Figure

    table, figure = figure_2(), Figure(figsize=(12, 8), layout="constrained")
    figure.suptitle(f"After {PAPER}, Fig. 2: one summer off the South Orkneys", fontsize="medium")
    top, bottom = figure.subfigures(2, height_ratios=[1, 2.6], squeeze=False).flat
    forcing = {"temperature": "Temperature (°C)", "chlorophyll": "Chlorophyll (mg m⁻³)"}
    for ax, (column, label) in zip(top.subplots(1, 2), forcing.items(), strict=True):
        ax.plot(table[column], color="black")
        ax.set(ylabel=label, xlabel="Day of the season")
    axes = bottom.subplots(2, 4, sharex=True, sharey=True)
    for ax, (name, case) in zip(axes.flat, CASES.items(), strict=True):
        ax.plot(table[case.column], color="0.75", linewidth=4, label="published")
        ax.plot(table.index, ours[name], color=COLOURS[0], label="our default")
        if name in changed:
            ax.plot(
                table.index, changed[name], "--", color=COLOURS[1], label="with the comparison's settings"
            )
        ax.set(title=name, xlabel="Day of the season", ylabel="Total length (mm)")
        ax.label_outer()
    axes[-1, -1].legend(frameon=False)
    return figure
