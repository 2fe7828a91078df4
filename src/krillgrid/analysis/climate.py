"""Warming against food, in the mean year (Wiedenmann et al. 2008, Fig. 9)."""

from typing import Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from krillgrid.analysis.mean_year_run import in_mean_year
from krillgrid.analysis.search import crossing, reasons
from krillgrid.analysis.sweeps import described, joined, swept
from krillgrid.checks import checked_number, magnitude
from krillgrid.cohort.operators import bpr
from krillgrid.cohort.plan.options import Options
from krillgrid.cohort.plan.planning import make_plan
from krillgrid.cohort.plan.scenarios import FACTORS, FIELDS, unstack_scenarios
from krillgrid.errors import InputError, silenced


def _bare(result: xr.DataArray) -> xr.DataArray:
    """Drop the one cohort and the one scenario of a result, with their coordinates."""
    return result.isel(cohort=0, scenario=0).drop_vars(
        ["cohort", "scenario", *FACTORS, *FIELDS.values()], errors="ignore"
    )


def warming_food_surface(
    ds: xr.Dataset, warming: ArrayLike, food_change: ArrayLike, **options: Unpack[Options]
) -> xr.Dataset:
    """BPR in the mean year, for every pair of a warming and a change in food.

    Parameters
    ----------
    warming
        Degrees to add, at all depths.
    food_change
        Proportional changes: −0.5 halves the food.

    Returns
    -------
    xarray.Dataset
        On (warming, food_change, ...): ``bpr`` in mg, and its proportional ``change`` from today's.

    References
    ----------
    Wiedenmann et al. 2008, Mar Ecol Prog Ser 358:191-202.

    Examples
    --------
    >>> ds = kg.datasets.scotia_sea()
    >>> surface = ds.krill.warming_food_surface([0, 1], [-0.5, 0, 0.5])
    >>> surface.change.sel(warming=0, food_change=0).values.round(6).tolist()
    [0.0, 0.0]
    """
    ds, options = in_mean_year(ds, options)
    runs = bpr(ds, **swept(options, warming=np.atleast_1d(warming), food_change=np.atleast_1d(food_change)))
    surface = unstack_scenarios(runs).isel(cohort=0, drop=True)
    change = described(surface / _bare(bpr(ds, **options)) - 1, "1", "proportional change in BPR")
    surface = described(surface, runs.attrs["units"], runs.attrs["long_name"])
    attrs = {key: value for key, value in runs.attrs.items() if key not in surface.attrs}
    return xr.Dataset({"bpr": surface, "change": change}, attrs=attrs)


def food_offset(
    ds: xr.Dataset, warming: ArrayLike, *, highest: float = 100.0, **options: Unpack[Options]
) -> xr.Dataset:
    """The proportional change in food that holds the mean year's BPR under warming. It computes at once.

    Parameters
    ----------
    warming
        Degrees to add: one number or several.
    highest
        The greatest change to try; 100 is 101 times the food.

    Returns
    -------
    xarray.Dataset
        ``food_change`` on (warming, ...). It is NaN where no change from −1 to ``highest`` will do, or
        many will, and then there is a ``reason``.

    References
    ----------
    Wiedenmann et al. 2008, Mar Ecol Prog Ser 358:191-202.
    """
    highest = checked_number("highest", highest, above=0)
    ds, options = in_mean_year(ds, options)
    levels = np.atleast_1d(np.asarray(magnitude("warming", warming), dtype=float))
    plan = make_plan(ds, swept(options, warming=levels, food_change=0))
    if "food" not in plan.fields:
        raise InputError(
            f"{plan.model.name} does not use food, so no food can offset warming. Choose another model."
        )
    today = _bare(bpr(ds, **options)).compute()
    food = plan.fields["food"].compute()

    def solve(level: float) -> xr.Dataset:
        def excess(change: xr.DataArray) -> xr.DataArray:
            changed = (food.clip(0) * (1 + change.reset_coords(drop=True))).clip(max=1000).rename("food")
            return (
                _bare(bpr(ds, **swept({**options, "food": changed.drop_attrs(deep=False)}, warming=level)))
                - today
            )

        with silenced():
            found, starved, sated = crossing(excess, -1.0, highest)
        # Krill held at their shortest length give one BPR over a whole range of food.
        stunted = abs(starved) <= 1e-9 * today
        found = found.where(~stunted)
        why = {
            "": found.notnull(),
            "BPR is already that of starving krill, so no one amount of food holds it": stunted,
            "there is no BPR here": starved.isnull(),
            "BPR stays higher even without food": starved > 0,
            f"BPR stays lower even with {1 + highest:g} times the food": sated < 0,
        }
        found = described(found, "1", "change in food that offsets the warming")
        return xr.Dataset({"food_change": found, "reason": reasons(found, why)})

    result = joined([solve(level) for level in levels], "warming")
    return result.assign_coords(
        warming=("warming", levels, {"units": "K", "long_name": "warming"})
    ).assign_attrs(plan.attrs)
