"""Growth, survival and biomass per recruit of cohorts."""

from typing import Unpack

import xarray as xr

from krillgrid.cohort.plan.options import Options
from krillgrid.cohort.plan.outputs import TOTALS
from krillgrid.cohort.plan.plan import Plan
from krillgrid.cohort.plan.planning import make_plan
from krillgrid.cohort.run.apply import run


def _one(plan: Plan, name: str) -> xr.DataArray:
    return run(plan, [name])[name].assign_attrs(plan.attrs)


def bpr(ds: xr.Dataset, **options: Unpack[Options]) -> xr.DataArray:
    """Biomass per recruit: the mass, in mg, that one recruit can be expected to give to predators.

    Returns
    -------
    xarray.DataArray
        On (cohort, scenario, ...). `summary` adds how far it can be trusted.

    References
    ----------
    Wiedenmann et al. 2008, Mar Ecol Prog Ser 358:191-202.

    Examples
    --------
    >>> sea = xr.Dataset({"temperature": 0.5})
    >>> round(sea.krill.bpr(food=0.5).item(), 4)
    412.8044
    """
    return _one(make_plan(ds, options), "bpr")


def summary(ds: xr.Dataset, **options: Unpack[Options]) -> xr.Dataset:
    """Every lifetime total of each cohort, without a day axis.

    Returns
    -------
    xarray.Dataset
        On (cohort, scenario, ...): ``bpr``, ``yield_per_recruit`` and ``death_mass`` in mg; the
        ``final_length`` in mm; the ``departure`` in mm from observed length at age, which is above 10 for
        krill unlike any that have been caught; and the shares of the cohort's days that were ``extrapolated``
        beyond the law's fitted range, ran on gap-``filled`` forcing, or had growth ``paused``.

    References
    ----------
    Wiedenmann et al. 2008, Mar Ecol Prog Ser 358:191-202.

    Examples
    --------
    >>> sea = xr.Dataset({"temperature": 0.5})
    >>> sea.krill.summary(food=0.5).final_length.item()
    60.0
    """
    return run(make_plan(ds, options), list(TOTALS))


def grow(ds: xr.Dataset, **options: Unpack[Options]) -> xr.Dataset:
    """The length and mass of each cohort on each day of its life.

    Returns
    -------
    xarray.Dataset
        On (cohort, day, scenario, ...): ``length`` in mm, wet ``mass`` in mg, and the state of a
        `kg.models.Law`.

    Examples
    --------
    >>> sea = xr.Dataset({"temperature": 0.5})
    >>> round(sea.krill.grow(food=0.5).length.sel(day=365).item(), 4)
    19.9889
    """
    plan = make_plan(ds, options, uv=False)
    return run(plan, ["length", "mass", *plan.state])


def survival(ds: xr.Dataset, **options: Unpack[Options]) -> xr.DataArray:
    """The share of recruits alive at the start of each day.

    It needs no temperature. If the dataset has one, that gives the cells, the land and the years.

    Returns
    -------
    xarray.DataArray
        On (cohort, day, scenario, ...); 1 on day 1.

    Examples
    --------
    >>> sea = xr.Dataset({"temperature": 0.5})
    >>> round(sea.krill.survival(natural_mortality=1).sel(day=366).item(), 4)
    0.3679
    """
    # Only fishing by length makes survival depend on growth.
    return _one(make_plan(ds, options, grows=options.get("selectivity") is not None), "survival")


def simulate(ds: xr.Dataset, **options: Unpack[Options]) -> xr.Dataset:
    """The whole run: every daily result and the main totals. On a grid it is large; `summary` is not.

    Returns
    -------
    xarray.Dataset
        On (cohort, day, scenario, ...): ``length``, ``mass``, the state of a `Law`, ``survival``,
        ``bpr_daily``, and ``uv_damage`` if a scenario is sensitive to UV. On (cohort, scenario, ...):
        ``bpr``, and ``departure``, ``extrapolated``, ``filled`` and ``paused`` as in `summary`.
    """
    plan = make_plan(ds, options)
    daily = ["length", "mass", *plan.state, "survival", "bpr_daily", *(["uv_damage"] if plan.lit else [])]
    return run(plan, [*daily, "bpr", "departure", "extrapolated", "filled", "paused"])


def habitat_temperature(ds: xr.Dataset, **options: Unpack[Options]) -> xr.DataArray:
    """The temperature that each cohort meets, after vertical migration, gap filling and warming.

    Returns
    -------
    xarray.DataArray
        On (cohort, day, scenario, ...), in °C.

    Examples
    --------
    >>> sea = xr.Dataset({"temperature": ("depth", [0.0, 4.0])}, {"depth": [0, 400]})
    >>> met = sea.krill.habitat_temperature(recruit_age=1, recruit_length=22)
    >>> met.sel(day=[15, 200]).values.ravel().round(3).tolist()
    [0.25, 2.125]
    """
    return _one(make_plan(ds, options, grows=False, temperature=True, uv=False), "habitat_temperature")


def uv_damage(ds: xr.Dataset, **options: Unpack[Options]) -> xr.DataArray:
    """The UV damage D that each cohort has gathered.

    It follows ``uv_change``, and does not depend on ``uv_sensitivity``.

    Returns
    -------
    xarray.DataArray
        On (cohort, day, scenario, ...); 0 on day 1.

    References
    ----------
    Mangel et al. 2010, Ecol Model 221:2095-2101.
    """
    return _one(make_plan(ds, options, grows=False, uv=True), "uv_damage")
