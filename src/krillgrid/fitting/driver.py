"""This module tests whether the true years of a variable explain net hauls better than shifted years do."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.arrays import Floats
from krillgrid.cohort.plan.options import Options
from krillgrid.cohort.plan.planning import DEFAULT_MODEL, inputs_of
from krillgrid.errors import EstimateWarning, InputError, silenced, warn
from krillgrid.fitting.mixture import Mixture
from krillgrid.fitting.skill import attrs_of_runs
from krillgrid.fitting.survey_cohorts import Cohorts, Modelled
from krillgrid.fitting.surveys import Dates, Hauls, Surveys, surveys_of
from krillgrid.forcing.standardize.variable_names import candidates
from krillgrid.lengths import Bins
from krillgrid.model_calendar import TimeAxis, date_text
from krillgrid.models import Model
from krillgrid.models.choice import Models, by_label
from krillgrid.quantities import QUANTITIES, SERIES

_FEWEST_YEARS = 6
_METHOD = (
    "krillgrid's own test. The driver is rolled along its record by 2 to n - 2 whole years, and each is "
    "scored as by score. chance is (1 + the shifts that do as well as the true years)/(1 + the shifts)."
)
_HEAD_START = (
    "was fitted to hauls of these years, so where head_start is set the true years have an advantage, and "
    "chance may be too low."
)
_ATTRS = {
    "skill": {"units": "1", "long_name": "skill against net hauls"},
    "shifted_skill": {"units": "1", "long_name": "skill with the driver's years shifted"},
    "chance": {"units": "1", "long_name": "share of the records that do as well as the true one"},
    "head_start": {"units": "1", "long_name": "whether the model was fitted to hauls of these years"},
    "shift": {"units": "year", "long_name": "years by which the driver is delayed"},
    **{name: {"long_name": name} for name in ("model", "region")},
}


def score_driver(
    ds: xr.Dataset,
    hauls: Hauls,
    variable: str,
    models: Models | None = None,
    *,
    survey: str | Sequence[str] = "year",
    date: Dates = None,
    region: str = "region",
    bins: Bins = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    """Test whether a variable's true years explain net hauls better than shifted ones. It computes at once.

    The model is scored on dated forcing. Then the variable is rolled along its record of n years by 2, 3, …,
    n − 2 whole years, which keeps its seasons and its runs of good years, and each is scored again::

        chance = (1 + the number of shifts that do as well) / (1 + the number of shifts)

    If the variable has no bearing on the hauls, every ``chance`` from 1/(n − 2) to 1 is about as likely.

    Parameters
    ----------
    hauls, models, survey, date, region, bins
        As in `score`.
    variable
        Forcing that the model reads, such as ``"chlorophyll"`` or ``"temperature"``. It needs dates, and six
        years or more. The other variables stay as they are, and may be climatologies.

    Returns
    -------
    xarray.Dataset
        On (model, region): ``skill``, ``chance``, and ``head_start``, which is True if the model was fitted
        to hauls of the surveys' years. Its ``chance`` may then be too low. ``shifted_skill`` is also on
        ``shift``. ``.krill.plot.score_driver()`` draws them.
    """
    chosen = by_label(models, options.get("model"), DEFAULT_MODEL)
    surveys = surveys_of(hauls, survey, date, region, bins)
    names = {label: _series_of(ds, variable, model, options) for label, model in chosen.items()}
    runs = {label: Cohorts(ds, model, surveys, options) for label, model in chosen.items()}
    tests = [_tested(cohorts, surveys, names[label]) for label, cohorts in runs.items()]
    result = xr.concat(tests, pd.Index(list(runs), dtype=object, name="model"), data_vars="all", join="exact")
    as_well = result["shifted_skill"] >= result["skill"]
    result["chance"] = (1 + as_well.sum("shift")) / (1 + result.sizes["shift"])
    for name, attrs in _ATTRS.items():
        result[name].attrs = dict(attrs)
    result.attrs = {"driver": variable, "method": _METHOD}
    if ahead := result["model"].values[result["head_start"].any("region").values].tolist():
        result.attrs["comment"] = f"{' and '.join(ahead)} {_HEAD_START}"
    return result.assign_attrs(attrs_of_runs({label: cohorts.plan.attrs for label, cohorts in runs.items()}))


def _series_of(ds: xr.Dataset, variable: object, model: Model, options: Mapping[str, Any]) -> str:
    """Return the run's own name for a variable, and refuse one that is not read or cannot be shifted."""
    given: Any = {**options, "model": model}
    with silenced():  # The run gives the warnings.
        inputs = inputs_of(ds, given)
    # A variable answers to its name in the dataset too, as "sst" does for temperature.
    read = {name: name for name in inputs.fields if name in SERIES}
    known = {name: name for name in read if name in QUANTITIES}
    if inputs.food_is_chlorophyll:
        known["chlorophyll"] = "food"
    for quantity, name in known.items():
        own = given["food"] if name == "food" and isinstance(given.get("food"), str) else None
        found = [own] if own else [quantity] if quantity in ds else [quantity, *candidates(ds, quantity)]
        read |= dict.fromkeys(map(str, found), name)
    if not isinstance(variable, str) or variable not in read:
        raise InputError(
            f"{model.name} does not read {variable!r:.40} in this run, so shifting it would change nothing. "
            f"It reads {', '.join(read) or 'no forcing'}. Name a variable that is read, or change the model."
        )
    axis = inputs.axes[read[variable]]
    if not axis.dated:
        raise InputError(f"{variable} has no dates, so it has no years to shift. Give a dated record of it.")
    if _years(axis) < _FEWEST_YEARS:
        raise InputError(
            f"{variable} runs from {date_text(axis.span[0])} to {date_text(axis.span[1] - 1)}, and the test "
            f"needs {_FEWEST_YEARS} whole years or more. Give a longer record."
        )
    return read[variable]


def _years(axis: TimeAxis) -> int:
    """Return the number of whole years in a record."""
    return (axis.span[1] - axis.span[0]) // 365


def _rolled(field: xr.DataArray, axis: TimeAxis, years: int) -> xr.DataArray:
    """Give each step the value of the same day some years before, wrapping round the record's whole years."""
    begin = axis.span[0]
    steps = axis.steps_on(begin + (axis.middle_days() - begin - 365 * years) % (365 * _years(axis)))
    # A day that no step covers becomes a gap, which the run fills as it does any other.
    moved = field.variable.isel({axis.dim: steps}).where(xr.Variable([axis.dim], steps >= 0))  # type: ignore[no-untyped-call]
    return field.copy(data=moved.transpose(*field.dims).data)


def _tested(cohorts: Cohorts, surveys: Sequence[Surveys], name: str) -> xr.Dataset:
    """Score one model in every region, on the true record and on each shifted one."""
    field, axis = cohorts.plan.fields[name], cohorts.plan.axes[name]
    shifts = list(range(2, _years(axis) - 1))
    true = cohorts.known()
    with silenced():  # The true record has given the warnings.
        shifted = [cohorts.with_forcing(name, _rolled(field, axis, years)).known() for years in shifts]
    mixtures = map(Mixture, surveys, cohorts.met)
    skills = np.array([_skills(*each) for each in zip(mixtures, true, *shifted, strict=True)])
    first, last = cohorts.plan.model.haul_years or (np.inf, -np.inf)
    variables = {
        "skill": ("region", skills[:, 0]),
        "shifted_skill": (("region", "shift"), skills[:, 1:]),
        "head_start": (
            "region",
            [any(first <= year <= last for year in each.days // 365) for each in surveys],
        ),
    }
    return xr.Dataset(variables, {"region": [met.label for met in cohorts.met], "shift": shifts})


def _skills(mixture: Mixture, *records: Modelled) -> Floats:
    """Return the skill of each record in one region, the true one first.

    The true record is searched as in `score`. The others start from the usual nets and from its best mixture,
    which finds their minima with a quarter of the work.
    """
    x, converged = mixture.lowest(records[0])
    together = Modelled(*np.concatenate(records, axis=1))
    starts = np.tile(np.vstack([mixture.starts, x]), (len(records), 1, 1))
    found = mixture.minima(together, mixture.even.repeat(len(records), 0), starts)
    if not (converged and found.converged[:, 0].all()):
        warn(
            f"Some mixtures{mixture.surveys.place} did not converge, so their skill is too low.",
            EstimateWarning,
        )
    skills = mixture.skill(found.x[:, 0], together)
    # A shift that changes nothing must tie with the true years, whatever the last digits of the two searches.
    return np.where(np.isclose(skills, skills[0], 0, 1e-9), mixture.skill(x, records[0]), skills)
