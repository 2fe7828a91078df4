"""A report on forcing: what was understood, what is missing, and what can run."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import xarray as xr

from krillgrid.cohort.plan.options import Options
from krillgrid.cohort.plan.planning import make_plan
from krillgrid.cohort.plan.run_warnings import lack_of_depth
from krillgrid.cohort.run.apply import run
from krillgrid.errors import InputError, silenced
from krillgrid.forcing.standardize.pipeline import standardize
from krillgrid.model_calendar import cells_of, date_text, time_axis
from krillgrid.quantities import AGE_MONTH, QUANTITIES, Quantity


@dataclass(frozen=True)
class Report:
    """What `check` found. It prints as text, and ``ok`` says whether the run can go ahead."""

    variables: tuple[str, ...]
    notes: tuple[str, ...]
    cohorts: tuple[int, ...]
    problems: tuple[str, ...]
    cells: tuple[str, ...] = ()
    advice: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.problems

    def __repr__(self) -> str:
        years = self.cohorts
        consecutive = len(years) > 1 and (np.diff(years) == 1).all()
        listed = f"{years[0]} to {years[-1]}" if consecutive else ", ".join(map(str, years))
        sections = {
            "Forcing": self.variables or ("none was recognised",),
            "Taken for cells, each run by itself": self.cells,
            "Recognised, converted and assumed": self.notes,
            "Cohorts that fit": (listed,) if years else (),
            "In the way": self.problems or ("nothing",),
            "Likely to mislead": self.advice,
        }
        return "\n".join("\n  ".join([title, *lines]) for title, lines in sections.items() if lines)


def check(ds: xr.Dataset, **options: Unpack[Options]) -> Report:
    """Say what the forcing holds, which cohorts can run with these keywords, and what stands in the way.

    It reads the data once, to find the range and the gaps.

    Parameters
    ----------
    ds
        Forcing.
    **options
        The keywords of the run, as for `bpr`.

    Returns
    -------
    A report that prints as text. Its ``cells`` are the dimensions that are neither time nor depth, and its
    ``advice`` is what may mislead in a run that can go ahead.

    Examples
    --------
    >>> report = kg.datasets.scotia_sea().krill.check()
    >>> report.ok, report.cohorts[0], report.cohorts[-1]
    (True, 1970, 2000)
    """
    variables: list[str] = []
    notes: list[str] = []
    faults: dict[str, str] = {}
    cells: dict[str, None] = {}
    advice: list[str] = []
    for name, quantity in QUANTITIES.items():
        try:
            # Whether missing ice is open water depends on the temperature.
            beside = ["temperature"] if name == "sea_ice" and "temperature" not in faults else []
            standard = standardize(ds, only=[name, *beside])
            notes += str(standard.attrs.get("krillgrid_notes", "")).splitlines()
            if name in standard:
                lines, extremes = _describe(standard[name], quantity)
                variables += lines
                cells |= {f"{dim}: {standard.sizes[dim]}": None for dim in cells_of(standard.variables[name])}
                quantity.check(extremes)
        except InputError as error:
            faults[name] = str(error)
    try:
        with silenced() as withheld:
            plan = make_plan(ds, options)
        advice += [message for message in withheld if message not in notes]
        lack = lack_of_depth(
            plan.fields.get("temperature"), plan.model, plan.schedule.select(plan.schedule.known)
        )
        if lack and not any("add_depth" in sentence for sentence in advice):
            advice.append(
                f"The temperature {lack}, so it also stands for the deep water in which krill spend the "
                "winter. If it is that of the surface, ds.krill.add_depth() gives it a profile."
            )
        if "food" in plan.fields and AGE_MONTH in plan.fields["food"].dims:
            # Only a run finds a schedule that is too short for some of the cells.
            run(plan, ["bpr"])["bpr"].count().compute()
    except InputError as error:
        years, problems, used = [], [str(error)], {"temperature"}
    else:
        years, problems = plan.years[plan.schedule.fits(plan.record).any(axis=1)].tolist(), []
        used = set(plan.fields) | {str(field.name) for field in plan.fields.values()}
    problems += [fault for name, fault in faults.items() if name in used]
    notes += [f"Not used in this run, but: {fault}" for name, fault in faults.items() if name not in used]
    return Report(
        tuple(variables),
        tuple(dict.fromkeys(notes)),
        tuple(years),
        tuple(dict.fromkeys(problems)),
        tuple(cells),
        tuple(advice),
    )


def _describe(field: xr.DataArray, quantity: Quantity) -> tuple[list[str], np.ndarray]:
    """Read a variable, and return the lines that describe it and its lowest and highest value."""
    axis = time_axis(field)
    present = field.notnull().any("depth") if "depth" in field.dims else field.notnull()
    present = present.variable.set_dims({axis.dim: 1, **present.sizes})  # type: ignore[no-untyped-call]
    in_month = axis.month_days() > 0
    months_seen: Any = sum(
        present.isel({axis.dim: np.flatnonzero(steps)}).any([axis.dim]).astype(int) for steps in in_month.T
    )
    values = field.variable
    facts = xr.Dataset(
        {
            "low": values.fillna(np.inf).min(),  # type: ignore[no-untyped-call]
            "high": values.fillna(-np.inf).max(),  # type: ignore[no-untyped-call]
            "present": present.sum(),
            "sea": (months_seen > 0).sum(),
            "whole": (months_seen == in_month.any(axis=0).sum()).sum(),
        }
    ).compute()
    low, high, sea = float(facts["low"]), float(facts["high"]), int(facts["sea"])
    if not sea:
        raise InputError(f"{quantity.name} has no value at all. Check the area and period that you selected.")

    sizes = ", ".join(f"{dim}: {size}" for dim, size in field.sizes.items())
    begin, end = axis.span
    period = f", {date_text(begin)} to {date_text(end - 1)}" if axis.dated else ""
    lines = [f"{quantity.name} ({sizes}): {low:.4g} to {high:.4g} {quantity.units}", f"  {axis.step}{period}"]
    if "depth" in field.dims:
        lines.append(f"  depths {float(field['depth'][0]):g} to {float(field['depth'][-1]):g} m")
    if "track_start" in field.coords:
        # Its gaps were filled in the cells that it came from, and it has no values before or after a track.
        return [*lines, f"  {sea} of {present.size // axis.start.size} tracks have data"], np.array(
            [low, high]
        )
    missing = 1 - int(facts["present"]) / (sea * axis.start.size)
    lines.append(
        f"  {sea} of {present.size // axis.start.size} cells have data; {missing:.1%} of their steps are gaps"
    )
    absent = np.flatnonzero(axis.start[1:] > axis.stop[:-1])
    if absent.size and axis.dated:
        days = int((axis.start[1:] - axis.stop[:-1])[absent].sum())
        lines.append(f"  {days} days have no step, the first on {date_text(axis.stop[absent[0]])}")
    if lacking := sea - int(facts["whole"]):
        cure = " (if missing means none, use .fillna(0))" if quantity.absent == 0 else ""
        lines.append(f"  {lacking} cells lack a calendar month in every year: {quantity.gap_rule}{cure}")
    return lines, np.array([low, high])
