"""This module measures the skill of models against net hauls."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.arrays import Floats
from krillgrid.cohort.plan.options import Options
from krillgrid.cohort.plan.outputs import COHORT_ATTRS, TOTALS
from krillgrid.cohort.plan.planning import DEFAULT_MODEL
from krillgrid.errors import EstimateWarning, warn
from krillgrid.fitting.mixture import NET, Mixture
from krillgrid.fitting.survey_cohorts import Cohorts, Modelled
from krillgrid.fitting.surveys import Dates, Hauls, surveys_of
from krillgrid.lengths import Bins
from krillgrid.model_calendar import dates
from krillgrid.models.choice import Models, by_label
from krillgrid.provenance import stamp

METHOD = (
    "krillgrid's own length-frequency analysis, in the tradition of Fournier et al. 1990 (Can J Fish Aquat "
    "Sci 47:301-317). Cohort strengths and selectivity are fitted to the surveys that are scored, so compare "
    "models with each other and not with 0, and read departure and at_bound beside each skill."
)
_VARIABLES = {
    "skill": ("1", "skill against net hauls"),
    "departure": TOTALS["departure"],
    "at_bound": ("1", "what ended on a bound"),
    "converged": ("1", "whether the fit converged"),
    "divergence": ("1", "mean divergence of the expected lengths from the observed"),
    "null": ("1", "mean divergence of the long-term mean from the observed"),
    "spread": ("mm", "standard deviation of length in a cohort"),
    "selectivity_length": ("mm", "length at which half are caught"),
    "selectivity_width": ("mm", "width of the selectivity curve"),
    "cohort_strength": ("1", "relative number of recruits"),
    "cohort_length": ("mm", "modelled length on the survey's date"),
    "observed": ("1", "observed share of krill"),
    "expected": ("1", "expected share of krill"),
    "total_count": ("1", "sum of the counts in the survey"),
    "bin_width": ("mm", "width of the length bin"),
}
_COORDS = {
    "length": {"units": "mm", "long_name": "total length"},
    "cohort": COHORT_ATTRS,
    **{name: {"long_name": name} for name in ("model", "region", "survey", "date")},
}


def score(
    ds: xr.Dataset,
    hauls: Hauls,
    models: Models | None = None,
    *,
    survey: str | Sequence[str] = "year",
    date: Dates = None,
    region: str = "region",
    bins: Bins = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    """Score how well each model's lengths agree with net hauls, survey by survey. It computes at once.

    A survey is expected to hold the model's living cohorts of half a year or more, each with a normal spread
    of lengths, seen through a logistic selectivity. The spread, the selectivity and the cohorts' strengths
    are fitted for each model and region. Skill is 1 for a perfect match, and 0 for one no better than the
    region's mean length distribution. Lengths do not tell ages, so a model can score well with every age
    wrong: read ``departure`` and ``at_bound`` beside it.

    Parameters
    ----------
    hauls
        From `kg.read_hauls`, or a dict of such hauls by region, whose length classes may then differ.
        A class without krill counts as an observation of none.
    models
        Names or models, or a dict of them by label. Default: the one of ``model=``.
    survey
        The coordinate or coordinates of the hauls that group them into surveys. Each region needs three.
    date
        ``"MM-DD"``, or a dict of them by region, for hauls that have only a year. Without it, hauls with a
        year and a month count as taken on the 15th.
    region
        The coordinate of the hauls that holds the names of the forcing's regions.
    bins
        A width in mm or edges, to join the hauls' length classes. Classes outside the edges are left out.

    Returns
    -------
    xarray.Dataset
        On (model, region): ``skill``; the cohorts' ``departure`` from observed length at age; the fitted
        ``spread``, ``selectivity_length`` and ``selectivity_width``; and ``at_bound``, which names those that
        ended on a bound. Also ``cohort_strength`` and ``cohort_length``, and the ``observed`` and
        ``expected`` shares by survey and length, which ``.krill.plot.score()`` draws.

    References
    ----------
    The method is krillgrid's own, in the tradition of Fournier et al. 1990, Can J Fish Aquat Sci 47:301-317.
    """
    chosen = by_label(models, options.get("model"), DEFAULT_MODEL)
    surveys = surveys_of(hauls, survey, date, region, bins)
    runs = {label: Cohorts(ds, model, surveys, options) for label, model in chosen.items()}
    results: dict[str, list[xr.Dataset]] = {}
    for label, cohorts in runs.items():
        mixtures = map(Mixture, surveys, cohorts.met)
        results[label] = []
        for mixture, modelled, departure in zip(
            mixtures, cohorts.known(), cohorts.departures()[0], strict=True
        ):
            x, converged = mixture.lowest(modelled)
            if not converged:
                place = mixture.surveys.place
                warn(
                    f"The mixture of {label}{place} did not converge, so its skill is too low.",
                    EstimateWarning,
                )
            results[label].append(in_region(mixture, modelled, x, departure, converged))
    return as_scores(results, {label: cohorts.plan.attrs for label, cohorts in runs.items()})


def in_region(
    mixture: Mixture, modelled: Modelled, x: Floats, departure: float, converged: bool
) -> xr.Dataset:
    """Return the scores of one model in one region, whose mixture has the unknowns `x`."""
    surveys, met = mixture.surveys, mixture.met
    skill = mixture.skill(x, modelled)[0]
    lengths = np.full((surveys.days.size, met.years.size), np.nan)
    lengths[np.nonzero(met.alive)[0], met.cohort[met.alive]] = modelled.length[0][met.alive]
    variables: dict[str, Any] = {
        "skill": skill,
        "departure": departure,
        "at_bound": np.array(", ".join(mixture.on_bounds(x[0])), dtype=object),
        "converged": converged,
        "divergence": (1 - skill) * mixture.null,
        "null": mixture.null,
        **dict(zip(NET, mixture.net(x[0]), strict=True)),
        "cohort_strength": ("cohort", np.exp(x[0, len(NET) :])),
        "cohort_length": (("survey", "cohort"), lengths),
        "observed": (("survey", "length"), surveys.shares),
        "expected": (("survey", "length"), mixture.expected(x, modelled)[0]),
        "total_count": ("survey", surveys.krill),
        "bin_width": ("length", surveys.upper - surveys.lower),
        "date": ("survey", dates(surveys.days)),
    }
    coords = {"region": met.label, "cohort": met.years, "survey": surveys.labels, "length": surveys.centres}
    return xr.Dataset(variables, coords)


def as_scores(
    results: Mapping[str, Sequence[xr.Dataset]], attrs: Mapping[str, Mapping[str, Any]]
) -> xr.Dataset:
    """Join each model's regions into one labelled result, with the attributes of each model's run."""
    joining: dict[str, Any] = {"join": "outer", "coords": "minimal", "compat": "override"}
    by_model = [xr.concat(regions, "region", data_vars="all", **joining) for regions in results.values()]
    of_hauls = ("null", "observed", "total_count", "bin_width", "date")
    own = [name for name in by_model[0].data_vars if name not in of_hauls]
    scores = xr.concat(
        by_model, pd.Index(list(results), dtype=object, name="model"), data_vars=own, **joining
    )
    scores = scores.transpose("model", "region", "survey", ...).set_coords(["bin_width", "date"])
    for name, (units, long_name) in _VARIABLES.items():
        scores[name].attrs = {"units": units, "long_name": long_name}
    for name, described in _COORDS.items():
        scores[name].attrs = described
    return scores.assign_attrs(method=METHOD, **attrs_of_runs(attrs))


def attrs_of_runs(attrs: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Return attributes that record each model's run, and the references of all."""
    runs = {
        label: {
            **{key: run[key] for key in run if key not in stamp()},
            "model_parameters": json.loads(run["model_parameters"]),
        }
        for label, run in attrs.items()
    }
    references = dict.fromkeys(
        part for run in attrs.values() for part in run["references"].split("; ") if part
    )
    return {"models": json.dumps(runs, ensure_ascii=False), "references": "; ".join(references), **stamp()}
