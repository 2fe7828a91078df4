"""Mangel et al. 2010: UV in tanks, and at Livingston Island."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from krillgrid import uv_lab
from krillgrid.analysis.sweeps import described
from krillgrid.cohort.operators import survival
from krillgrid.cohort.plan.scenarios import scenarios, unstack_scenarios
from krillgrid.datasets import scotia_sea
from krillgrid.errors import InputError
from krillgrid.forcing.read.toms import open_toms
from krillgrid.plot.cohorts import survival_by_uv
from krillgrid.plot.lines import draw_lines
from krillgrid.validation.report import NOT_COMPUTED, Comparison, Drawing, Row, numbers, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER = "Mangel et al. 2010"
_LAMPS = {"dark": 0, "low UV-B": 0.378, "high UV-B": 0.918}
_COHORTS, _DAY, _MONTHS = [1979, 1984, 1997], 1650, 55
_NEVER_PUBLISHED = "1979-06"

_BASIS = """\
Field survival has no predation and m₀ = 0.1 a year. It uses the TOMS cell at 62.5°S 60.625°W, daylight
for 62°S, and krill in the middle of their daytime layer. The paper gives neither the cell nor that depth."""


def compare(toms: Path | None) -> Comparison:
    """Compare with the paper. Without `toms`, the sample's means give Fig. 3a, and all cohorts are alike."""
    uv = scotia_sea()[["uv"]].sel(region="antarctic_peninsula") if toms is None else _livingston(toms)
    runs = survival(
        uv,
        cohorts=_COHORTS,
        max_age=_MONTHS / 12,
        recruit_age=0,
        latitude=-62,
        natural_mortality=0,
        background_mortality=0.1,
        scenarios=scenarios(uv_sensitivity=np.arange(21) / 10_000),
    )
    alive = unstack_scenarios(runs)
    relative = described(alive / alive.sel(cohort=1979, drop=True), "1", "survival relative to 1979")
    rows = [_laboratory_row(), _field_row(alive, relative, from_toms=toms is not None)]
    figures: dict[str, Drawing] = {
        "mangel2010_fig1_2": _laboratory,
        "mangel2010_fig3": partial(_field, alive, None if toms is None else relative),
    }
    return Comparison(PAPER, _BASIS, rows, figures)


def _livingston(toms: Path) -> xr.Dataset:
    """Return the TOMS cell if it has every month of the three lives. Filled gaps would hide the trend."""
    grids = open_toms(toms)
    # Unlike the cell, the whole map has values in every month that has a file.
    seen = grids["uv"].notnull().any(["lat", "lon"])
    cell = grids.sel(lat=-62.5, lon=-60.625, method="nearest").assign(seen=seen).compute()
    read = cell["seen"].to_series()
    present = {str(date)[:7] for date in read.index[read]} | {_NEVER_PUBLISHED}
    needed = [f"{year + month // 12}-{month % 12 + 1:02}" for year in _COHORTS for month in range(_MONTHS)]
    if absent := [month for month in needed if month not in present]:
        raise InputError(
            f"{toms} lacks {len(absent)} of the months that the cohorts of 1979, 1984 and 1997 live through, "
            f"such as {absent[0]}. Give all grids from {needed[0]} to {needed[-1]}, or leave --toms out."
        )
    return cell[["uv"]]


def _laboratory_row() -> Row:
    def deaths(days: int) -> str:
        return numbers(uv_lab.expected_deaths(_LAMPS, days=days).sum("day")[1:], ".2f")

    reason = f"The 0.01 is unexplained. Ours is for 7 days; the text says 6, which gives {deaths(6)}."
    return Row("Expected deaths of five krill under low and high UV-B", "4.50, 4.97", deaths(7), reason)


def _field_row(alive: xr.DataArray, relative: xr.DataArray, from_toms: bool) -> Row:
    quantity, published = (
        f"Survival to day {_DAY}, cohort of 1997 below that of 1979",
        "5–10%, depending on η",
    )
    if not from_toms:
        return Row(quantity, published, NOT_COMPUTED, "It needs the TOMS grids: pass `--toms`.")
    loss = 1 - relative.sel(day=_DAY)
    low, high = (float(loss.sel(cohort=1997, uv_sensitivity=eta)) for eta in (0.001, 0.002))
    reason = (
        f"η has never been measured, and these two values are our choice. At 0.001, "
        f"survival is {float(alive.sel(cohort=1979, day=_DAY, uv_sensitivity=0.001)):.3f} for 1979, and "
        f"{float(loss.sel(cohort=1984, uv_sensitivity=0.001)):.1%} lower for 1984."
    )
    return Row(quantity, published, f"{low:.1%} at η = 0.001, {high:.1%} at 0.002", reason)


def _laboratory() -> "Figure":
    figure, (left, right) = panels(
        f"After {PAPER}, Figs. 1 and 2: the tank model's predictions, without the observations", 2
    )
    deaths = uv_lab.expected_deaths(_LAMPS, animals=15).assign_attrs(long_name="expected deaths of 15 krill")
    alive = uv_lab.survival(_LAMPS)
    for ax, values in ((left, deaths), (right, alive)):
        draw_lines(
            values, values["day"].assign_attrs(long_name="day", units="1"), ax, marker="o", markersize=3
        )
    return figure


def _field(alive: xr.DataArray, relative: xr.DataArray | None) -> "Figure":
    source = "monthly means of UV; TOMS grids would add panel b" if relative is None else "TOMS"
    title = f"After {PAPER}, Fig. 3: survival without predation\nOn {source}"
    figure, axes = panels(title, 1 if relative is None else 2)
    survival_by_uv(alive.sel(cohort=1979), day=_DAY, ax=axes[0])
    if relative is not None:
        axes[0].set_title("Cohort of 1979")
        survival_by_uv(relative.sel(cohort=_COHORTS[1:]), day=_DAY, ax=axes[1])
    return figure
