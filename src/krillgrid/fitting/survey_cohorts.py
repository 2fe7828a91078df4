"""This module finds the cohorts that each survey met, and a model's lengths and survival for them."""

import copy
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from krillgrid.arrays import Flags, Floats, Integers
from krillgrid.cohort.plan import model_parameters
from krillgrid.cohort.plan.plan import Plan
from krillgrid.cohort.plan.planning import make_plan
from krillgrid.cohort.plan.schedule import Schedule
from krillgrid.cohort.population import is_dated
from krillgrid.cohort.run.apply import run
from krillgrid.errors import InputError, silenced, suggest, warn
from krillgrid.fitting.surveys import Surveys
from krillgrid.model_calendar import date_text
from krillgrid.models import Model

TRIAL = "_trial"
_YOUNGEST = 365 / 2  # days; nets do not catch larvae
_MOST_VALUES = 2**23


@dataclass(frozen=True)
class Met:
    """These are the cohorts that one region's surveys met.

    Each survey has a slot for every age, and some slots may be empty.
    """

    label: Any
    index: int  # along the forcing's regions
    years: Integers
    cohort: Integers  # (survey, slot), into `years`
    alive: Flags  # (survey, slot)
    age: Floats  # (survey, slot), in years


class Modelled(NamedTuple):
    """These are a model's lengths and survival, both on (trial, survey, slot)."""

    length: Floats
    survival: Floats


class Cohorts:
    """This runs a model on the forcing of the surveys' regions, held in memory for a fit's many runs."""

    def __init__(
        self,
        ds: xr.Dataset,
        model: Model,
        surveys: Sequence[Surveys],
        options: Mapping[str, Any],
        free: Mapping[str, float] | None = None,
    ) -> None:
        """Plan the run. `free` has the starting value of each parameter that trials change."""
        if options.get("cohorts") is not None:
            raise InputError("The surveys' dates decide the cohorts; leave cohorts= out.")
        if model.fitted:
            # The warning says that such a law may not agree with hauls, which is what is being measured.
            model = model_parameters.with_values(model, {"fitted.summer_only": False})
        self.free = list(free or {})
        given: Any = {**options, "model": model}
        if free:
            trials = {path: xr.DataArray([value], dims=TRIAL) for path, value in free.items()}
            given["parameters"] = {**(options.get("parameters") or {}), **trials}
        surveyed = (
            None if is_dated(ds, given) else np.unique(np.hstack([each.days for each in surveys]) // 365)
        )
        with silenced():  # The plan that is run, below, gives the warnings.
            plan = make_plan(ds, given | {"cohorts": surveyed}, whole_lives=False)
        _refuse_other_dimensions(plan)
        self.met = [_met(plan, each) for each in surveys]
        if len(surveys) > 1 and "region" not in plan.coords and plan.axes:
            warn(
                f"The hauls have {len(surveys)} regions and the forcing has none, so all are given the same "
                "water. Give forcing by region, or pool the hauls with .drop_vars('region')."
            )

        years = np.unique(np.concatenate([met.years for met in self.met]))
        alike = plan.record is None and not any("cohort" in field.dims for field in plan.fields.values())
        run_years = years[:1] if alike else years
        self.plan = make_plan(ds, given | {"cohorts": run_years}, whole_lives=False).loaded()
        # Where all cohorts grow alike, the first stands in for each of them at the same age.
        self._rows = [np.searchsorted(run_years, met.years).clip(max=run_years.size - 1) for met in self.met]
        days = [
            each.days[:, None] - 365 * (met.years - run_years[rows])[met.cohort]
            for each, met, rows in zip(surveys, self.met, self._rows, strict=True)
        ]
        self._window = np.unique(np.concatenate([each.ravel() for each in days]))
        self._times = [np.searchsorted(self._window, each) for each in days]

    def modelled(self, trials: Floats) -> list[Modelled]:
        """Return each region's cohorts for `trials` on (trial, free parameter), or NaN if the law fails."""
        each = self._window.size * self.plan.years.size * self.plan.cells.get("region", 1)
        step = max(1, _MOST_VALUES // each)
        if len(trials) <= step:
            try:
                return self._run(trials)
            except InputError:
                # A trial may take a law of the user's where it breaks down, so those trials are sought out.
                if len(trials) == 1:
                    return [Modelled(*np.full((2, 1, *met.alive.shape), np.nan)) for met in self.met]
                step = -(-len(trials) // 2)
        parts = [self.modelled(trials[first : first + step]) for first in range(0, len(trials), step)]
        return [Modelled(*np.concatenate(region, axis=1)) for region in zip(*parts, strict=True)]

    def _run(self, trials: Floats | None) -> list[Modelled]:
        """Return each region's cohorts from one run, of the trials or of the model as it is."""
        result = run(self._with(trials), Modelled._fields, self._window)
        length, survival = (_as_array(result[name], "cohort", "time") for name in Modelled._fields)
        return [
            Modelled(
                *(
                    np.where(met.alive, values[met.index][:, rows[met.cohort], times], 0)
                    for values in (length, survival)
                )
            )
            for met, rows, times in zip(self.met, self._rows, self._times, strict=True)
        ]

    def with_forcing(self, name: str, field: xr.DataArray) -> "Cohorts":
        """Return the same cohorts with other values of one series, on the same steps."""
        other = copy.copy(self)
        other.plan = self.plan.with_fields({name: field})
        return other

    def known(self, trial: Floats | None = None) -> list[Modelled]:
        """Return each region's cohorts for one trial, and refuse it if a cohort has no lengths."""
        found = self._run(None if trial is None else trial[None])
        for met, values in zip(self.met, found, strict=True):
            if (absent := np.isnan(values).any(axis=(0, 1))).any():
                raise InputError(
                    f"{self.plan.model.name} has no lengths for the cohort of "
                    f"{met.years[met.cohort[absent]].min()} in {met.label!r}: its forcing or a parameter is "
                    "missing there, as on land. Mend that, or leave those hauls out."
                )
        return found

    def departures(self, trials: Floats | None = None) -> Floats:
        """Return on (trial, region) the root mean square departure of the cohorts that were met."""
        values = _as_array(run(self._with(trials), ["departure"])["departure"], "cohort")
        squares = [values[met.index][:, rows] ** 2 for met, rows in zip(self.met, self._rows, strict=True)]
        # A young cohort may have no birthday yet.
        return np.sqrt([np.ma.masked_invalid(each).mean(axis=1).filled(np.nan) for each in squares]).T

    def _with(self, trials: Floats | None) -> Plan:
        """Return the plan with the free parameters of these trials."""
        if trials is None:
            return self.plan
        fields = {
            path: xr.DataArray(values, dims=TRIAL) for path, values in zip(self.free, trials.T, strict=True)
        }
        return self.plan.with_fields(fields)


def _as_array(result: xr.DataArray, *last: Hashable) -> Floats:
    """Return the values on (region, trial, *last). Any other dimension has only one place."""
    variable, order = result.variable, ("region", TRIAL, *last)
    variable = variable.isel({dim: 0 for dim in variable.dims if dim not in order})
    return np.asarray(variable.set_dims(order).values)  # type: ignore[no-untyped-call]


def _refuse_other_dimensions(plan: Plan) -> None:
    """Refuse a plan that has more than one run for each region and cohort."""
    sizes = {**plan.cells, "scenario": plan.scenarios.sizes["scenario"]}
    if others := [dim for dim, size in sizes.items() if size > 1 and dim != "region"]:
        raise InputError(
            f"The run is on {others}, and hauls are compared with one run for each region. Average a grid "
            "with regional_mean, and select one place along any other dimension."
        )
    if "track_start" in plan.fields:
        raise InputError("A track carries one cohort, and hauls have every age. Use fixed regions.")
    if name := next((name for name, setting in plan.timing.items() if "cohort" in setting.dims), None):
        raise InputError(f"{name} varies by cohort, so the ages in a survey are not known. Give one value.")


def _region(plan: Plan, surveys: Surveys) -> tuple[Any, int]:
    """Return the label of the surveys' region, and its place in the forcing."""
    labels = np.atleast_1d(plan.coords["region"]).tolist() if "region" in plan.coords else []
    if plan.cells.get("region", 1) > 1 and not labels:
        raise InputError("The forcing's regions have no names. Label them as the hauls' are.")
    if surveys.region is None:
        if len(labels) > 1:
            raise InputError(
                f"The forcing has the regions {labels!s:.80}, and the hauls do not say which is theirs. "
                "Select one with .sel(region=...), name the hauls' coordinate with region=, or give a dict "
                "of hauls by region."
            )
        return (labels or ["all"])[0], 0
    if not labels:
        return surveys.region, 0
    places = [index for index, label in enumerate(labels) if str(label) == str(surveys.region)]
    if len(places) != 1:
        raise InputError(
            f"The hauls have the region {surveys.region!r}, which the forcing "
            f"{'has twice' if places else 'lacks'}. {suggest(surveys.region, labels)}"
        )
    return labels[places[0]], places[0]


def _met(plan: Plan, surveys: Surveys) -> Met:
    """Find the cohorts that were alive at each of a region's surveys, and refuse forcing that misses some."""
    label, index = _region(plan, surveys)
    timing = {
        name: field.isel(region=index, missing_dims="ignore").item() for name, field in plan.timing.items()
    }
    years = np.arange((surveys.days[0] - plan.longest_life) // 365 - 1, surveys.days[-1] // 365 + 1)
    lives, days = Schedule.of(years, timing, whole_tracks=False), surveys.days[:, None]
    alive = lives.known & (lives.begin <= days) & (days < lives.end) & (days - lives.birth >= _YOUNGEST)
    if (empty := ~alive.any(axis=1)).any():
        raise InputError(
            f"On {date_text(surveys.days[empty][0])}, {plan.model.name} has no krill of half a year or more"
            f"{surveys.place}. Run whole lives, without days=, and check recruit_age and max_age."
        )
    if plan.record is not None:
        begin, end = plan.record
        covered = (lives.begin[alive.argmax(axis=1)] >= begin) & (surveys.days < end)
        if not covered.all():
            raise InputError(
                f"The forcing runs from {date_text(begin)} to {date_text(end - 1)}, but the "
                f"surveys{surveys.place} need it from {date_text(lives.begin[alive[0].argmax()])}, when "
                f"their oldest cohort of {plan.model.name} begins, to {date_text(surveys.days[-1])}. It "
                f"covers {covered.sum()} of the {covered.size}. Leave the others out, give a longer record, "
                "or use ds.krill.mean_year()."
            )
    seen = alive.any(axis=0)
    years, born, alive = years[seen], lives.birth[seen], alive[:, seen]
    slots, number = np.arange(alive.sum(axis=1).max()), alive.sum(axis=1, keepdims=True)
    cohort = alive.argmax(axis=1)[:, None] + np.minimum(slots, number - 1)
    return Met(label, index, years, cohort, slots < number, (days - born[cohort]) / 365)
