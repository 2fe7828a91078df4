"""What fishing costs: BPR (Wiedenmann et al. 2008, Fig. 7) and spawners."""

from collections.abc import Hashable
from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from krillgrid.analysis.search import crossing, reasons
from krillgrid.analysis.sweeps import changed, described, joined, swept
from krillgrid.checks import checked_number, one_of
from krillgrid.cohort.operators import summary
from krillgrid.cohort.plan.cells import RESERVED, on_cells_of, refuse_dimensions
from krillgrid.cohort.plan.hazards import ByLength, as_text, knots, share_at
from krillgrid.cohort.plan.inputs import describe
from krillgrid.cohort.plan.life_history import as_array
from krillgrid.cohort.plan.options import Options
from krillgrid.cohort.plan.plan import Plan
from krillgrid.cohort.plan.planning import make_plan
from krillgrid.cohort.plan.scenarios import unstack_scenarios
from krillgrid.cohort.plan.schedule import day_of_year
from krillgrid.cohort.run.apply import run
from krillgrid.errors import InputError
from krillgrid.forcing.standardize.units import in_units_of
from krillgrid.quantities import Quantity


def bpr_by_fishing(ds: xr.Dataset, fishing_mortality: ArrayLike, **options: Unpack[Options]) -> xr.Dataset:
    """BPR, yield and the mass of all deaths, against fishing mortality.

    Parameters
    ----------
    fishing_mortality
        The values of F, per year.

    Returns
    -------
    xarray.Dataset
        ``bpr``, ``yield_per_recruit`` and ``death_mass`` in mg, with a dimension ``fishing_mortality``.

    References
    ----------
    Wiedenmann et al. 2008, Mar Ecol Prog Ser 358:191-202. Its Fig. 7 shows ``death_mass``.
    """
    totals = summary(ds, **swept(options, fishing_mortality=np.atleast_1d(fishing_mortality)))
    return unstack_scenarios(totals[["bpr", "yield_per_recruit", "death_mass"]])


def fishing_for_bpr(
    ds: xr.Dataset,
    target: float | xr.DataArray,
    *,
    measure: str = "bpr",
    highest: float = 20.0,
    **options: Unpack[Options],
) -> xr.Dataset:
    """The fishing mortality that brings each cohort down to a target. It computes at once.

    Parameters
    ----------
    target
        mg: one number, or an array by cohort, scenario, region or cell, such as ``0.75 * ds.krill.bpr()``.
    measure
        ``"bpr"``, or ``"death_mass"`` as in the paper's Fig. 7.
    highest
        The highest F to try, per year.

    Returns
    -------
    xarray.Dataset
        ``fishing_mortality``, which is NaN where no F reaches the target, and then a ``reason``.

    References
    ----------
    Wiedenmann et al. 2008, Mar Ecol Prog Ser 358:191-202.
    """
    highest = checked_number("highest", highest, above=0, units="1 / year")
    one_of("measure", measure, ("bpr", "death_mass"))
    plan = make_plan(ds, options)
    if plan.scenarios["fishing_mortality"].any():
        raise InputError("This solves for fishing_mortality; leave it out of the scenarios.")
    plan, goal = _loaded_with_target(plan, target)

    def solve(index: int) -> xr.Dataset:
        one, wanted = plan.in_scenario(index), goal.isel(scenario=index, missing_dims="ignore")

        def excess(fishing: xr.DataArray) -> xr.DataArray:
            value = run(one.with_fields({"fishing_by_cell": xr.DataArray(fishing.variable)}), [measure])[
                measure
            ]
            return value.isel(scenario=0).drop_vars("fishing_mortality") - wanted

        found, unfished, at_highest = crossing(excess, 0.0, highest)
        why = {
            "": found.notnull(),
            "there is no target here": xr.DataArray(wanted.isnull()),
            "the cohort has no BPR here": unfished.isnull(),
            "below the target even without fishing": unfished < 0,
            f"above the target even at F = {highest:g}": at_highest > 0,
        }
        found = described(found, "year-1", "fishing mortality that gives the target")
        return xr.Dataset({"fishing_mortality": found, "reason": reasons(found, why)})

    parts = [solve(index).expand_dims("scenario") for index in range(plan.scenarios.sizes["scenario"])]
    result = joined(parts, "scenario")
    result = result.assign_coords(plan.scenarios.drop_vars("fishing_mortality").coords)
    recorded = describe(xr.DataArray(goal)) if goal.ndim else float(goal)
    return result.transpose("cohort", "scenario", ...).assign_attrs(
        plan.attrs, target=recorded, measure=measure
    )


def _loaded_with_target(plan: Plan, target: object) -> tuple[Plan, xr.Variable]:
    """Read the inputs once for the many runs of a search, and add the target's dimensions to the cells."""
    goal = (
        as_array("target", target)
        if isinstance(target, xr.DataArray)
        else xr.DataArray(checked_number("target", target, above=0))
    )
    goal = in_units_of(Quantity("target", "mg", "biomass per recruit"), goal)
    if goal.sizes.get("scenario") == 1:
        goal = goal.isel(scenario=0, drop=True)
    labels: dict[Hashable, Any] = {"cohort": plan.years, "scenario": plan.scenarios["scenario"].values}
    sizes = {**{dim: len(values) for dim, values in labels.items()}, **plan.cells}
    frame = xr.DataArray(
        np.broadcast_to(0, tuple(sizes.values())), {**labels, **plan.coords.indexes}, tuple(sizes)
    )
    goal = on_cells_of(frame, goal, "target", set())
    new = {dim: size for dim, size in goal.sizes.items() if dim not in sizes}
    refuse_dimensions("target", goal, set(RESERVED).intersection(new))
    goal = goal.compute()
    if (goal <= 0).any():
        raise InputError(f"target holds {float(goal.min()):g}; give values above 0, in mg.")
    plan = plan.loaded()
    labels = {dim: goal[dim].variable for dim in new if dim in goal.coords}
    mortality = plan.fields["natural_mortality"].expand_dims(new).assign_coords(labels)
    return plan.with_fields({"natural_mortality": mortality}), goal.variable


def spawning_biomass_per_recruit(
    ds: xr.Dataset,
    maturity: ByLength,
    *,
    season: tuple[str, str] = ("12-15", "02-15"),
    **options: Unpack[Options],
) -> xr.DataArray:
    """The mass of spawners, in mg, that one recruit can be expected to give over its life.

    It is survival × mass × maturity, averaged over the days of each spawning season and added over the
    seasons. A season that the life covers in part counts for that part.

    Parameters
    ----------
    maturity
        The length in mm from which krill spawn, or the mature share by length, as for ``selectivity``.
        CCAMLR's ramp for Subarea 48.1 in 2021 was about ``{31.5: 0, 37.5: 1}``.
    season
        The first and last day of spawning, as ``"MM-DD"``.

    Returns
    -------
    xarray.DataArray
        On (cohort, scenario, ...).

    Examples
    --------
    >>> fished = kg.scenarios(fishing_mortality=[0, 0.5])
    >>> sea = xr.Dataset({"temperature": 0.5})
    >>> spawners = sea.krill.spawning_biomass_per_recruit(35, food=0.3, selectivity=30, scenarios=fished)
    >>> bool(spawners[0, 1] < spawners[0, 0])
    True
    """
    table = knots("maturity", maturity)
    if isinstance(season, str) or np.shape(season) != (2,):
        raise InputError(
            f'season is {season!r:.40}; give its first and last day, such as ("12-15", "02-15").'
        )
    first, last = (day_of_year("season", day) for day in season)
    plan = make_plan(ds, changed(options, dates=False))
    life = run(plan, ["length", "mass", "survival"])
    begin, end = plan.life_spans()
    days, spawning_days = begin + xr.Variable("day", np.arange(life.sizes["day"])), (last - first) % 365 + 1
    mature = xr.apply_ufunc(
        partial(share_at, table=table), life["length"], dask="parallelized", output_dtypes=[float]
    )
    spawners = (life["survival"] * life["mass"] * mature).where(xr.DataArray(days < end), 0)
    total = (spawners * ((days - first) % 365 < spawning_days)).sum("day", skipna=False) / spawning_days
    total = described(
        total.where(life["length"].isel(day=0, drop=True).notnull()), "mg", "spawning biomass per recruit"
    )
    recorded = {"maturity": as_text(table), "season": " to ".join(season)}
    return total.rename("spawning_biomass_per_recruit").assign_attrs(plan.attrs, **recorded)
