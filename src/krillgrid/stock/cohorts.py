"""Find the lengths of a stock's age classes in each calendar year, from cohorts that grow on forcing."""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import xarray as xr

from krillgrid.arrays import Floats, Integers
from krillgrid.cohort.plan.options import Options
from krillgrid.cohort.plan.plan import Plan
from krillgrid.cohort.plan.planning import inputs_of, make_plan
from krillgrid.cohort.plan.schedule import day_of_year
from krillgrid.cohort.run.apply import run
from krillgrid.errors import InputError, silenced
from krillgrid.model_calendar import Span, date_text
from krillgrid.quantities import AGE_MONTH
from krillgrid.stock.parameters import Setup, standard_lengths
from krillgrid.stock.request import TABLE_DIMS

ORIGINS = ("recruitment", "birth")
EXTENSIONS = ("food", "length")
_OLDEST_MONTH = 12 * 30


@dataclass(frozen=True)
class AgeClasses:
    """The forcing and the settings with which the cohorts of one forcing are grown."""

    forcing: xr.Dataset
    setup: Setup
    options: dict[str, Any]
    record: Span | None
    lead: int  # days from a cohort's day 1 to its entry into class 1
    grown: int  # days of growth, after which length is held

    @property
    def reference(self) -> int:
        return day_of_year("reference", self.setup.reference)

    @property
    def earliest_year(self) -> int | None:
        """Return the first model year all of whose classes began inside the record."""
        if self.record is None:
            return None
        return -((self.reference - self.lead - self.record[0]) // 365) + self.setup.classes - 1

    def require(self, years: Integers, what: str, cure: str) -> None:
        """Refuse model years whose classes would grow outside the record."""
        begin = 365 * (int(years.min()) - self.setup.classes + 1) + self.reference - self.lead
        end = 365 * (int(years.max()) + 1) + self.reference
        if self.record is not None and (begin < self.record[0] or end > self.record[1]):
            raise InputError(
                f"{what} needs {(end - begin) / 365:.4g} years of forcing, from the start of the oldest "
                f"class on {date_text(begin)} to {date_text(end - 1)}. The forcing runs from "
                f"{date_text(self.record[0])} to {date_text(self.record[1] - 1)}. {cure}"
            )

    def tables(self, years: Integers, scenarios: xr.Dataset | None) -> tuple[xr.DataArray, Plan]:
        """Return lengths on `TABLE_DIMS`, with a table for each of these model years, and the plan."""
        entries = years[:, None] - np.arange(self.setup.classes)
        cohorts = entries + (self.reference - self.lead) // 365
        labels = np.unique(cohorts)
        options = {**self.options, "cohorts": labels.tolist(), "scenarios": scenarios}
        plan = make_plan(self.forcing, cast(Options, options), whole_lives=False)
        plan.reserve("gamma", "run", "year", "reference")
        length = run(plan, ["length"])["length"]
        if length.chunks is not None:
            chunks = {dim: -1 if dim in ("cohort", "day") else "auto" for dim in length.dims}
            length = length.copy(data=length.variable.chunk(chunks).data)

        points = np.arange(self.setup.steps + 1) * 365 / self.setup.steps
        days = np.minimum(self.lead + 365 * np.arange(self.setup.classes)[:, None] + points, self.grown)
        ends_record = self.record is not None and self.record[1] == 365 * (years.max() + 1) + self.reference
        tables: xr.DataArray = xr.apply_ufunc(
            _tables,
            length,
            kwargs={
                "cohorts": np.searchsorted(labels, cohorts),
                "days": days,
                "last": int(years.argmax()) if ends_record else None,
            },
            input_core_dims=[["cohort", "day"]],
            output_core_dims=[TABLE_DIMS],
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={
                "output_sizes": dict(zip(TABLE_DIMS, (years.size, *days.shape), strict=True))
            },
            keep_attrs=False,
        )
        return tables, plan


def _tables(length: Floats, cohorts: Integers, days: Floats, last: int | None) -> Floats:
    """Interpolate the cohorts' daily lengths to the points of each model year."""
    before, after = np.floor(days).astype(int), np.ceil(days).astype(int)
    start, end = length[..., cohorts[..., None], before], length[..., cohorts[..., None], after]
    tables: Floats = start + (days - before) * (end - start)
    if last is not None:
        # The record's closing instant is no day of it. The last day's growth is taken as the day before's.
        closing = (
            2 * length[..., cohorts[last], after[:, -1] - 1] - length[..., cohorts[last], after[:, -1] - 2]
        )
        tables[..., last, :, -1] = np.where(
            np.isnan(tables[..., last, :, -1]), closing, tables[..., last, :, -1]
        )
    return tables


def age_classes_of(
    forcing: xr.Dataset, setup: Setup, given: Options, grow_from: str, extend: str | None
) -> AgeClasses:
    """Settle when the cohorts start and how long they grow, from trial plans."""
    options: dict[str, Any] = dict(given)
    reference = day_of_year("reference", setup.reference)
    if grow_from == "recruitment":
        draws = options.get("parameters")
        if isinstance(draws, xr.Dataset) and "model" in draws.attrs and "recruit_age" not in options:
            # A fit's recruit_length is for the model's own first day, and not for the reference date.
            options["parameters"] = draws.drop_vars("recruit_length", errors="ignore")
        # Krill are born about 1 January, so that class 1 is three quarters of a year old on 1 October.
        start = {
            "recruit_age": (round(12 * reference / 365) or 12) / 12,
            "recruit_length": float(standard_lengths(setup)[0, 0]),
        }
        start = {name: value for name, value in start.items() if name not in options.get("parameters", ())}
        options = {**start, "start": setup.reference, **options}
    food = inputs_of(forcing, given).fields.get("food")
    schedule = food.sortby(AGE_MONTH) if food is not None and AGE_MONTH in food.dims else None
    if schedule is not None:
        options["food"] = _repeated(schedule)
    fed = np.inf if schedule is None else float(schedule[AGE_MONTH][-1]) / 12

    def trial(**changes: Any) -> Plan:
        with silenced():
            return make_plan(forcing, cast(Options, options | changes), whole_lives=False)

    first_day = trial(days=1, max_age=None)
    age, lead = _one_value(first_day, "recruit_age"), 0
    if grow_from == "birth":
        if age:
            raise InputError(
                f"grow_from='birth' needs recruits of age 0, and recruit_age is {age:g}. "
                "Pass recruit_age=0 with a recruit_length, or grow from recruitment."
            )
        _one_value(first_day, "start" if "start" in first_day.fields else "start_month")
        lead = (reference - int(first_day.schedule.begin[0, 0])) % 365 or 365
    grown = lead + 365 * setup.classes
    months = math.ceil(12 * (age + grown / 365) - 0.1)
    if extend == "length":
        life = trial(max_age=min(fed, _one_value(trial(), "max_age"))).schedule
        grown = min(grown, int((life.end - life.begin).max()))
    elif extend is None and 12 * fed < months - 0.5:
        raise InputError(
            f"The food schedule ends at {fed:g} years of age, and class {setup.classes} lives to "
            f"{months / 12:.3g}. Give food to month {months}; or pass extend='food' to repeat its last year, "
            "or extend='length' to hold length from the model's max_age."
        )
    # One day more, for the length at the end of the last.
    options |= {"days": grown + 1, "max_age": None}
    return AgeClasses(forcing, setup, options, first_day.record, lead, grown)


def _one_value(plan: Plan, name: str) -> float:
    """Return a field of a plan that must be the same in every place."""
    values = np.unique(plan.fields[name].values)
    if values.size > 1:
        raise InputError(
            f"{name} is {values[0]:g} in some places and {values[1]:g} in others. "
            f"Pass one {name}=, or project the places apart."
        )
    return float(values[0])


def _repeated(schedule: xr.DataArray) -> xr.DataArray:
    """Extend a food schedule by repeating its last year. `age_classes_of` decides how much is used."""
    later = np.arange(int(schedule[AGE_MONTH][-1]) + 1, _OLDEST_MONTH + 1)
    known = schedule.sizes[AGE_MONTH]
    cycle = np.arange(later.size) % min(12, known) + max(known - 12, 0)
    longer = schedule.isel({AGE_MONTH: [*range(known), *cycle]})
    return longer.assign_coords({AGE_MONTH: [*schedule[AGE_MONTH].values, *later]})
