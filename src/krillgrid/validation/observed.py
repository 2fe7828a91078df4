"""Every model of *E. superba* against net hauls and against observed growth rates."""

from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from krillgrid import models
from krillgrid.datasets.observed import observed_growth
from krillgrid.errors import silenced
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

_HAULS = """\
The [skill](scoring.md) of each model against net hauls, with its departure in mm in brackets. A † marks a fit
in which the spread or the selectivity ended on a bound. The hauls are those of the US AMLR Program (NOAA; the
first leg of 19 years from 1992 to 2011, taken as 15 January, 12–60 mm) and of CCAMLR's fishery observers (10
years each from 2010 to 2020, 12–64 mm: February and March in Subarea 48.2, July and August in 48.3). Forcing
is the regional mean of `southern_ocean()` and of the chlorophyll climatology of Sweeney et al. 2005, with no
ice algae or animal food, which some energy budgets count on. `wiedenmann2008-fitted` was fitted to these
hauls, so its test is the last row."""
_RATES = """\
The next table compares one day's growth, in mm, with the mean of the 41 sites with a temperature in
Table 1 of Atkinson et al. 2006. Their standard deviation is {deviation:.3f}, which is the RMS error to beat.
Atkinson's laws and Tarling's moults were fitted to these very krill, and Ryabov et al. tuned a factor to
them, so those scores are no test."""
_DRAWN = ["siegel1987", "wiedenmann2008", "wiedenmann2008-fitted"]


def compare(amlr: Path, observers: Path, chlorophyll: Path) -> Comparison:
    names = [name for name in models.names() if models.get(name).species == SUPERBA]
    hauls = area48.hauls(amlr, observers)
    with silenced():  # Some models shrink their krill, which the departures in the table show.
        scores = score(area48.forcing(chlorophyll), hauls, names, date=area48.DATES)
    scores = scores.sortby(-scores["skill"].mean("region"))
    left_out = area48.refit(hauls, bootstrap=0).scores["left_out_skill"]
    lines = [
        ["model", *map(place_name, scores["region"].values), "mean"],
        ["---"] * (2 + scores.sizes["region"]),
        *(_line(scores.isel(model=index)) for index in range(len(names))),
        [
            "`wiedenmann2008-fitted`, fitted without that region",
            *(numbers(each, ".2f") for each in (*left_out, left_out.mean())),
        ],
    ]
    rates = score_growth(observed_growth(), names)
    scored = rates["modelled"].notnull().all("model")
    observed = rates["observed"].where(scored)
    rows = [
        Row(
            f"summer growth, `{one['model'].item()}`",
            numbers(observed.mean(), ".3f"),
            numbers(observed.mean() + one["mean_error"], ".3f"),
            f"RMS error {numbers(one['rms_error'], '.3f')}, correlation {numbers(one['correlation'], '.2f')}",
        )
        for one in (rates.isel(model=index) for index in rates["rms_error"].values.argsort())
    ]
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    basis = "\n\n".join([_HAULS, table, _RATES.format(deviation=float(observed.std()))])
    return Comparison(TITLE, basis, rows, {"observed_hauls": lambda: _figure(scores)})


def _line(scores: xr.Dataset) -> list[str]:
    cells = [
        f"{numbers(skill, '.2f')} ({departure:.0f}){' †' if bound else ''}"
        for skill, departure, bound in zip(
            *(scores[name].values for name in ("skill", "departure", "at_bound")), strict=True
        )
    ]
    return [f"`{scores['model'].item()}`", *cells, numbers(scores["skill"].mean(), ".2f")]


def _figure(scores: xr.Dataset) -> "Figure":
    figure, axes = panels("Net hauls at the South Shetlands: the share of krill by length in mm", 4, 5)
    figure.set_size_inches(16, 12)
    drawn = plots.score(scores.sel(model=_DRAWN).isel(region=0), ax=axes)
    for spare in axes[len(drawn) :]:
        spare.remove()
    return figure
