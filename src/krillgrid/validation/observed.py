"""This module sets every model of *E. superba* against net hauls and against measured growth rates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from krillgrid import models
from krillgrid.datasets.observed import observed_growth
from krillgrid.errors import silenced
from krillgrid.fitting.driver import score_driver
from krillgrid.fitting.haul_fit import HaulFit
from krillgrid.fitting.rates import score_growth
from krillgrid.fitting.skill import score
from krillgrid.models.model import SUPERBA
from krillgrid.plot import scores as plots
from krillgrid.plot.style import place_name
from krillgrid.validation import area48
from krillgrid.validation.report import Comparison, Row, numbers, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TITLE = "Observed krill"
FILES = (*area48.HAUL_FILES, area48.CHLOROPHYLL_FILE)
OPTIONAL_FILES = (area48.DATED_CHLOROPHYLL_FILE, area48.SST_FILE)

_SKILLS = """\
### Every model on hauls and growth rates

Each cell is a [skill](scoring.md): 1 is perfect, and 0 is no better than the mean of the observations. The
departure in mm is in brackets, and a † marks a spread or a selectivity that ended on a bound.

{table}

- **Hauls** at the South Shetlands are those of the US AMLR Program (NOAA), 12–60 mm: 36 surveys from 1992 to
  2011, with leg A taken as 25 January and leg D as 27 February.
- The other hauls are those of CCAMLR's fishery observers, 12–64 mm, in 10 years each from 2010 to 2020:
  February and March in Subarea 48.2, and July and August in 48.3.
- **Forcing** is the regional mean of `southern_ocean()`, with no ice algae or animal food, which some energy
  budgets count on. Chlorophyll is the climatology of Sweeney et al. 2005{dated}.
- **Growth rates** are those of Atkinson et al. 2006 (41 sites) and Kawaguchi et al. 2006 (30 rates).
  `candy2006` has no krill as small as Kawaguchi's.
- **A score on the data that a model was fitted to is no test.** `seasonal-fitted` was fitted to all five
  columns, and `wiedenmann2008-fitted` to the hauls but for leg D. Atkinson's laws and Tarling's moults were
  fitted to Atkinson's krill, and Ryabov et al. tuned a factor to them."""
_ANOMALIES = """, times each season's anomaly
  in SeaWiFS and MODIS from 1997/98 to 2018/19"""
_SHIFTS = """\
### Do the true years explain the hauls?

[`score_driver`](scoring.md#does-a-driver-explain-the-years) shifts one variable by whole years. Both models
were fitted to these hauls, so they have a head start. Temperature is COBE-SST2 (JMA) with `add_depth`, and is
scored on leg A of 1992 to 2009, taken as 15 January.

{table}"""
_MEANS = """\
### Mean growth in summer

This compares one day's growth, in mm, with the mean of Atkinson's 41 sites. Their standard deviation is
{deviation:.3f}, which is the RMS error to beat."""
_SEASONAL, _MOULTS = "seasonal-fitted", "wiedenmann2008-fitted"


@dataclass(frozen=True)
class Evidence:
    """These are the scores behind the section. The fit and the shift tests need the optional files."""

    hauls: xr.Dataset
    rates: list[xr.Dataset]  # for each table
    on_climatology: xr.Dataset  # the hauls' scores of the seasonal model
    fit: HaulFit | None
    shifts: list[xr.Dataset]


def compare(*files: Path | None) -> Comparison:
    """Compute the section from the paths of `FILES` and `OPTIONAL_FILES`."""
    return describe(measure(*files))  # type: ignore[arg-type]


def measure(
    amlr: Path, observers: Path, climatology: Path, chlorophyll: Path | None, sst: Path | None, draws: int = 0
) -> Evidence:
    """Score every model, fit the seasonal one again with so many `draws`, and shift the drivers."""
    names = [name for name in models.names() if models.get(name).species == SUPERBA]
    hauls, steady = area48.dated_hauls(amlr, observers), area48.forcing(climatology)
    sea = steady if chlorophyll is None else area48.dated_forcing(chlorophyll)
    with silenced():  # Some models shrink their krill, which the departures in the table show.
        scores = score(sea, hauls, names, survey="survey")
    fit, shifts = None, []
    if chlorophyll is not None:
        fit = area48.refit_seasonal(sea, hauls, draws)
        shifts.append(score_driver(sea, hauls, "chlorophyll", _SEASONAL, survey="survey"))
    if sst is not None:
        first_legs = area48.hauls(amlr, observers)["south_shetlands"]
        covered = first_legs.isel(haul=first_legs["year"] <= 2009)
        shifts.append(
            score_driver(area48.dated_temperature(sst), covered, "temperature", _MOULTS, date="01-15")
        )
    rates = []
    for table in map(observed_growth, area48.GROWTH_TABLES):
        able = [name for name in names if models.get(name).min_length <= table["length"].min()]
        rates.append(score_growth(table, able).reindex(model=names))
    return Evidence(scores, rates, score(steady, hauls, _SEASONAL, survey="survey"), fit, shifts)


def describe(evidence: Evidence) -> Comparison:
    """Write the section's text and tables."""
    rates = evidence.rates[0]
    observed = rates["observed"].where(rates["modelled"].notnull().all("model"))
    rows = [
        Row(
            f"summer growth, `{one['model'].item()}`",
            numbers(observed.mean(), ".3f"),
            numbers(observed.mean() + one["mean_error"], ".3f"),
            f"RMS error {numbers(one['rms_error'], '.3f')}, correlation {numbers(one['correlation'], '.2f')}",
        )
        for one in (rates.isel(model=index) for index in rates["rms_error"].values.argsort())
    ]
    parts = [_SKILLS.format(table=_skill_table(evidence), dated="" if evidence.fit is None else _ANOMALIES)]
    if evidence.shifts:
        parts.append(_SHIFTS.format(table=_shift_table(evidence.shifts)))
    parts.append(_MEANS.format(deviation=float(observed.std())))
    return Comparison(TITLE, "\n\n".join(parts), rows, {"observed_hauls": lambda: _figure(evidence.hauls)})


def _skill_table(evidence: Evidence) -> str:
    """Write a row for each model, with the best mean skill first, and then the seasonal model's tests."""
    hauls, fit, lines = evidence.hauls, evidence.fit, []
    on_rates = np.transpose([each["skill"] for each in evidence.rates])
    for index in np.argsort(-np.nanmean(np.hstack([hauls["skill"], on_rates]), axis=1)):
        one = hauls.isel(model=index)
        lines.append([f"`{one['model'].item()}`", *_haul_cells(one), *_cells(on_rates[index])])
    if fit is not None and fit.growth_scores is not None:
        left_out = [*fit.scores["left_out_skill"], *fit.growth_scores["left_out_skill"]]
        lines.append([f"`{_SEASONAL}`, on the climatology", *_haul_cells(evidence.on_climatology), "", ""])
        lines.append([f"`{_SEASONAL}`, fitted without that column", *_cells(left_out)])
    return _table(["model", *map(place_name, hauls["region"].values), "Atkinson", "Kawaguchi"], lines)


def _haul_cells(scores: xr.Dataset) -> list[str]:
    columns = (scores[name].values.ravel() for name in ("skill", "departure", "at_bound"))
    return [
        f"{numbers(skill, '.2f')} ({departure:.0f}){' †' if bound else ''}"
        for skill, departure, bound in zip(*columns, strict=True)
    ]


def _cells(skills: Iterable[Any], form: str = ".2f") -> list[str]:
    return ["" if np.isnan(skill) else numbers(skill, form) for skill in skills]


def _shift_table(tests: Sequence[xr.Dataset]) -> str:
    lines = []
    for test in tests:
        for region in test["region"].values:
            one, shifts = test.sel(region=region).isel(model=0), test.sizes["shift"]
            names = [f"`{one['model'].item()}`", test.attrs["driver"], place_name(region)]
            as_well = f"{round(one['chance'].item() * (1 + shifts)) - 1} of {shifts}"
            lines.append([*names, *_cells([one["skill"], one["shifted_skill"].mean()], ".3f"), as_well])
    return _table(
        ["model", "driver", "region", "skill", "mean when shifted", "shifts that do as well"], lines
    )


def _table(head: list[str], lines: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(line)} |" for line in [head, ["---"] * len(head), *lines])


def _figure(scores: xr.Dataset) -> "Figure":
    figure, axes = panels("Net hauls at the South Shetlands: the share of krill by length in mm", 6, 6)
    figure.set_size_inches(20, 14)
    drawn = plots.score(scores.sel(model=["wiedenmann2008", _MOULTS, _SEASONAL]).isel(region=0), ax=axes)
    for spare in axes[len(drawn) :]:
        spare.remove()
    return figure
