"""This module fits a model to net hauls and growth rates, with a bootstrap and tests on what is left out."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid import models
from krillgrid.arrays import Floats
from krillgrid.checks import settled_seed, whole_number
from krillgrid.cohort.plan import model_parameters
from krillgrid.cohort.plan.options import Options, check_names
from krillgrid.cohort.plan.outputs import UNLIKE_OBSERVED
from krillgrid.cohort.plan.planning import DEFAULT_MODEL
from krillgrid.errors import EstimateWarning, ModelWarning, silenced, warn
from krillgrid.fitting.free_parameters import Wanted, free_parameters, starting_model
from krillgrid.fitting.least_squares import Minimum
from krillgrid.fitting.mixture import Mixture
from krillgrid.fitting.problem import Problem, Weights
from krillgrid.fitting.rate_tables import Tables, rate_tables, table_scores
from krillgrid.fitting.skill import as_scores, in_region
from krillgrid.fitting.survey_cohorts import Cohorts
from krillgrid.fitting.surveys import Dates, Hauls, Surveys, surveys_of
from krillgrid.lengths import Bins
from krillgrid.models import Model, MoultGrowth
from krillgrid.progress import counted
from krillgrid.provenance import stamp

BLOCK = 3  # years
_DRAWS_AT_ONCE = 250
_MOST_DRAWS = 100_000
# A second minimum within this factor of the first could be the lower one in some draws.
_RIVAL = 1.25
_SHOWN = ("skill", "left_out_skill", "departure", "at_bound", "sites")


@dataclass(frozen=True, repr=False)
class HaulFit:
    """This holds what `fit_to_hauls` found. Print it for a summary, and keep it with `kg.save`.

    Attributes
    ----------
    model
        The fitted model, for ``model=``.
    estimates
        The fitted values, by the names that were given.
    draws
        Those values for each bootstrap ``draw``, for ``parameters=``. None without a bootstrap.
    scores
        As from `score`, on ``region``. With several regions, or with ``growth=``, it has ``left_out_skill``
        too: the skill in each region of a fit to all the other evidence.
    converged
        Whether the fit to all the evidence converged.
    at_bound
        The parameters that ended on a bound.
    growth_scores
        As from `score_growth`, on ``table``, with ``left_out_skill``. None without ``growth=``.
    """

    model: Model
    estimates: dict[str, float]
    draws: xr.Dataset | None
    scores: xr.Dataset
    converged: bool
    at_bound: tuple[str, ...]
    growth_scores: xr.Dataset | None = None

    def __repr__(self) -> str:
        values = pd.DataFrame({"estimate": self.estimates})
        if self.draws is not None:
            for share in (0.05, 0.95):
                values[f"{share:.0%}"] = [float(self.draws[name].quantile(share)) for name in self.estimates]
        lines = [
            f"{self.model.name}: {'converged' if self.converged else 'NOT CONVERGED'}"
            + (f", with {', '.join(self.at_bound)} on a bound" if self.at_bound else ""),
            values.to_string(float_format="{:.4g}".format),
        ]
        for scores in (self.scores, self.growth_scores):
            if scores is not None:
                shown = [name for name in _SHOWN if name in scores]
                table = scores[shown].to_dataframe()[shown]
                lines.append(table.to_string(float_format="{:.2f}".format, index_names=False))
        return "\n\n".join(lines)


def fit_to_hauls(
    ds: xr.Dataset,
    hauls: Hauls,
    free: Wanted,
    *,
    growth: Tables = None,
    survey: str | Sequence[str] = "year",
    date: Dates = None,
    region: str = "region",
    bins: Bins = None,
    bootstrap: int = 200,
    seed: int | None = None,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> HaulFit:
    """Fit parameters of a model to net hauls, with the same values in all regions. It computes at once.

    It minimises the mean over regions of what `score` minimises in each. The search is local. It starts from
    ``model=`` and, for *E. superba*, also from the values that come nearest to Siegel's curve. Choose a model
    that begins at age 1, since nets do not catch larvae. Judge the result by ``left_out_skill`` and not by
    the skill on its own surveys.

    With ``growth=``, each region and each table of measured rates counts alike. The fit then minimises::

        Σ over regions of (divergence + penalty)/null + Σ over tables of (1 − skill)

    Parameters
    ----------
    hauls, survey, date, region, bins
        As in `score`.
    free
        The names of the parameters to fit, as for ``parameters=``; or ``{name: (lowest, highest)}``, with
        None for no bound.
    growth
        A table of measured growth rates as `score_growth` takes it, or a list or dict of them. Each has its
        own forcing: keywords such as ``food=`` and ``scenarios=`` apply to the hauls alone.
    bootstrap
        How many times to fit again on resampled data. Surveys are drawn in blocks of three years, since
        neighbouring years share cohorts, and the rows of each table singly. The draws cover these parameters
        only, and not the choice of model.
    seed
        For the bootstrap. The draws record the one that was used.
    progress
        Show a bar. By default one appears after three seconds.

    Returns
    -------
    HaulFit
        Its ``model`` goes into ``model=`` and its ``draws`` into ``parameters=``. The model holds the single
        numbers of life history that were given here. Any other keyword, such as ``food=``, must be given
        again.

    References
    ----------
    The blocks are the circular ones of Politis & Romano 1992, in Exploring the Limits of Bootstrap, Wiley.
    """
    check_names(options)
    bootstrap, seed = whole_number("bootstrap", bootstrap, 0, _MOST_DRAWS), settled_seed(seed)
    first = models.get(options.get("model") or DEFAULT_MODEL)
    start, others = starting_model(ds, first, options)
    chosen = free_parameters(ds, start, free, others)
    surveys = surveys_of(hauls, survey, date, region, bins)
    tables = rate_tables(growth, start, chosen, others)
    drawn_surveys = [_resampled(each, bootstrap, [seed, index]) for index, each in enumerate(surveys)]
    drawn_sites = [
        each.resampled(bootstrap, [seed, index]) for index, each in enumerate(tables, len(surveys))
    ]
    cohorts = Cohorts(ds, start, surveys, others, dict(zip(chosen.paths, chosen.start, strict=True)))
    mixtures = [Mixture(*pair) for pair in zip(surveys, cohorts.met, strict=True)]

    bodies = len(surveys) + len(tables)
    fits = 1 + bodies if bodies > 1 else 1
    # Trials go to extremes on purpose, so their warnings are withheld.
    with counted(None, "fits", progress, fits + bootstrap) as bar, silenced():
        cohorts.known(chosen.start)
        problem = Problem(cohorts, mixtures, tables, chosen)
        done = [0.0]

        def advance(count: float) -> None:
            done[0] += count
            bar.update(round(done[0]) - bar.n)

        minima = _whole_and_left_out(problem, fits, advance)
        found, whole = _first(minima), Minimum(*(part[0] for part in minima))
        draws = _bootstrap(problem, whole, drawn_surveys, drawn_sites, advance) if bootstrap else None

    values = problem.values(found.x)[0]
    model = _fitted_model(start, first, problem, values, others)
    scores = _scores(problem, found, model)
    ends = np.isclose(values, [chosen.low, chosen.high], 0, 1e-4 * problem.unit).any(axis=0)
    fit = HaulFit(
        model,
        dict(zip(chosen.names, values.tolist(), strict=True)),
        None if draws is None else _as_draws(problem, draws, model, seed),
        scores,
        bool(found.converged[0]),
        tuple(compress(chosen.names, np.ravel(ends))),
        table_scores(tables, model, problem.values(found.x)[-len(tables) :]) if tables else None,
    )
    _report(fit, found)
    if jumpy := list(compress(chosen.names, problem.jumpy)):
        warn(
            f"{', '.join(jumpy)} changes lengths only in jumps, as by moving the days of moults. The search "
            "may have stopped short of its best value, and its draws vary too little. Compare several "
            "values with score.",
            EstimateWarning,
        )
    return fit


def _resampled(surveys: Surveys, draws: int, seed: list[int]) -> Floats:
    """Return the bootstrap's weights on (draw, survey).

    The surveys of one year stay together, and blocks of years wrap round the ends of the record.
    """
    year = np.unique((surveys.days - surveys.days[0] + 182) // 365, return_inverse=True)[1]
    years = year.max() + 1
    if draws and years <= 2 * BLOCK:
        warn(
            f"The surveys{surveys.place} span {years} years, and blocks of {BLOCK} years can be drawn from "
            "them in few ways, so the draws vary too little or not at all. Do not quote their interval.",
            EstimateWarning,
        )
    firsts = np.random.default_rng(seed).integers(years, size=(draws, -(-years // BLOCK)))
    drawn = ((firsts[..., None] + np.arange(BLOCK)) % years).reshape(draws, BLOCK * firsts.shape[1])
    times = (drawn[:, :years, None] == year).sum(axis=1)
    return np.asarray(times / times.sum(axis=1, keepdims=True))


def _whole_and_left_out(problem: Problem, fits: int, bar: Callable[[float], object]) -> Minimum:
    """Fit to all the evidence, then without each region in turn, and then without each table.

    All fits have the same beginnings, so that none learns from what it leaves out.
    """
    mixtures, tables = problem.mixtures, problem.tables
    used = 1 - np.eye(fits, len(mixtures) + len(tables), -1)
    regions, by_table = used[:, : len(mixtures)], used[:, len(mixtures) :].T
    weights = Weights(
        regions * problem.region_weights if tables else regions / regions.sum(axis=1, keepdims=True),
        [mixture.even.repeat(fits, 0) for mixture in mixtures],
        [kept[:, None] * table.even for kept, table in zip(by_table, tables, strict=True)],
    )
    minima = problem.best(problem.beginnings(), weights, [mixture.starts for mixture in mixtures], bar)
    if tables and len(mixtures) == 1:
        # The fit without the only region cannot tell what the rates do not show, so that keeps its start.
        unseen = np.flatnonzero(~problem.moves_rates)
        minima.x[1][:, unseen] = (problem.free.start / problem.unit)[unseen]
    return minima


def _bootstrap(
    problem: Problem,
    minima: Minimum,
    surveys: Sequence[Floats],
    sites: Sequence[Floats],
    bar: Callable[[float], object],
) -> Minimum:
    """Fit each resampling, starting from the best fit and from its close rivals, since it may prefer one."""
    like_a_better = problem.repeats(minima.x, minima.value, len(minima.x))
    rivals = minima.x[~like_a_better & (minima.value <= _RIVAL * minima.value[0])]
    starts, parts = [], []
    at_fit = problem.cohorts.modelled(problem.values(rivals[:1]))
    for mixture, modelled in zip(problem.mixtures, at_fit, strict=True):
        found = mixture.minima(modelled, mixture.even)
        starts.append(found.x[0, 1:][np.diff(found.value[0]) > 1e-3 * found.value[0, 0]])
    weights = Weights(np.tile(problem.region_weights, (len(surveys[0]), 1)), surveys, sites)
    for rows in np.split(np.arange(len(surveys[0])), range(_DRAWS_AT_ONCE, len(surveys[0]), _DRAWS_AT_ONCE)):
        parts.append(_first(problem.best(rivals, weights.of_trials(rows), starts, bar)))
    return Minimum(*map(np.concatenate, zip(*parts, strict=True)))


def _first(minima: Minimum) -> Minimum:
    """Return the best minimum of each weighting."""
    return Minimum._make(part[:, 0] for part in minima)


def _fitted_model(
    start: Model, first: Model, problem: Problem, values: Floats, options: Mapping[str, Any]
) -> Model:
    """Return the starting model with the fitted values, and a comment that says what it was fitted to."""
    free, mixtures = problem.free, problem.mixtures
    data = "; ".join(
        f"{mixture.met.label}, {mixture.surveys.days.size} surveys of "
        f"{mixture.surveys.days[0] // 365}-{mixture.surveys.days[-1] // 365}"
        for mixture in mixtures
    )
    data += "".join(
        f"; and to {table.observed.size} growth rates of {table.label}" for table in problem.tables
    )
    comment = (
        f"{first.name} with {', '.join(free.names)} fitted to net hauls by krillgrid ({data}). It is not the "
        "published model, and elsewhere it is an extrapolation."
    )
    if options:
        comment += f" It was fitted with {', '.join(f'{name}=' for name in options)}, which it does not hold."
    changes: dict[str, Any] = {**dict(zip(free.paths, values.tolist(), strict=True)), "comment": comment}
    years = [*(start.haul_years or ()), *(day // 365 for each in mixtures for day in each.surveys.days)]
    changes["haul_years"] = (min(years), max(years))
    if start.fitted is not None:
        changes["fitted"] = {"summer_only": False, "with_depth": problem.cohorts.plan.setup.has_depth}
    return model_parameters.with_values(start, changes)


def _scores(problem: Problem, found: Minimum, model: Model) -> xr.Dataset:
    """Score the fit in each region, and also the fit that left that region out."""
    cohorts, values, regions = problem.cohorts, problem.values(found.x), []
    modelled, departures = cohorts.known(values[0]), cohorts.departures(values[:1])[0]
    others = "evidence" if problem.tables else "regions"
    for index, (mixture, part) in enumerate(zip(problem.mixtures, problem.parts, strict=True)):
        x = mixture.lowest(modelled[index], found.x[0, part])[0]
        regions.append(in_region(mixture, modelled[index], x, departures[index], found.converged[0]))
        if len(values) > 1:
            unseen = cohorts.modelled(values[[1 + index]])[index]
            skill = mixture.skill(mixture.lowest(unseen, found.x[1 + index, part])[0], unseen)[0]
            regions[-1]["left_out_skill"] = (
                (),
                skill,
                {"units": "1", "long_name": f"skill of a fit to the other {others}"},
            )
    run = {
        key: value
        for key, value in cohorts.plan.attrs.items()
        if key not in ("parameters", *problem.free.paths)
    }
    run |= {"model_parameters": json.dumps(model.describe()), "model_comment": model.comment}
    return as_scores({model.name: regions}, {model.name: run}).isel(model=0)


def _as_draws(problem: Problem, draws: Minimum, model: Model, seed: int) -> xr.Dataset:
    """Label the bootstrap's values, for ``parameters=``."""
    free, values = problem.free, problem.values(draws.x)
    result = "%" if isinstance(model.growth, MoultGrowth) else "mm day-1"
    variables = {
        name: ("draw", column, {"units": units.replace("result", result), "long_name": path})
        for name, path, units, column in zip(free.names, free.paths, free.units, values.T, strict=True)
    }
    coords = {
        "draw": ("draw", np.arange(len(values)), {"units": "1", "long_name": "bootstrap draw"}),
        "converged": ("draw", draws.converged, {"long_name": "whether the draw's fit converged"}),
    }
    method = f"bootstrap of each region's surveys in circular blocks of {BLOCK} years"
    if problem.tables:
        method += ", and of the rows of each table of growth rates"
    attrs = {"model": model.name, "model_parameters": json.dumps(model.describe(), ensure_ascii=False)}
    return xr.Dataset(variables, coords, {**attrs, "method": method, "seed": seed, **stamp()})


def _report(fit: HaulFit, found: Minimum) -> None:
    """Warn of a fit that did not converge, ended on a bound, or gives unbelievable krill."""
    cure = "Free fewer parameters, bound them, or start from better values."
    if not fit.converged:
        warn(
            f"The fit did not converge, and its values are only where the search stopped. {cure}",
            EstimateWarning,
        )
    elif not found.converged.all():
        labels = fit.scores["region"].values.tolist()
        labels += [] if fit.growth_scores is None else fit.growth_scores["table"].values.tolist()
        stopped = list(compress(labels, ~found.converged[1:]))
        warn(
            f"The fits without {stopped} did not converge, so their left_out_skill is unsure. {cure}",
            EstimateWarning,
        )
    if fit.draws is not None and (failed := int((~fit.draws["converged"]).sum())):
        warn(
            f"{failed} of the {fit.draws.sizes['draw']} draws did not converge; their coordinate converged "
            f"says which. {cure}",
            EstimateWarning,
        )
    if fit.at_bound:
        warn(
            f"{', '.join(fit.at_bound)} ended on a bound, so the data do not settle it, or would be fitted "
            "better by a value beyond the bound.",
            EstimateWarning,
        )
    if (departure := float(fit.scores["departure"].fillna(0).max())) > UNLIKE_OBSERVED:
        warn(
            f"The fitted krill depart by {departure:.0f} mm from observed length at age. Lengths do not "
            "tell ages, so the fit may have put each age on another's mode. Start from a model with "
            "believable lengths at age.",
            ModelWarning,
        )
