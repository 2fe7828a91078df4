"""Growth, survival and biomass per recruit of cohorts."""

from typing import Unpack

import xarray as xr

from krillgrid.cohort.plan.options import Options
from krillgrid.cohort.plan.outputs import TOTALS
from krillgrid.cohort.plan.plan import Plan
from krillgrid.cohort.plan.planning import make_plan
from krillgrid.cohort.run.apply import run


def _one(plan: Plan, name: str) -> xr.DataArray:
    """Run a plan for one output, and return it as an array that records the run."""
    return run(plan, [name])[name].assign_attrs(plan.attrs)


def bpr(ds: xr.Dataset, **options: Unpack[Options]) -> xr.DataArray:
    """Biomass per recruit: the mass, in mg, that one recruit can be expected to give to predators.

    Returns
    -------
    xarray.DataArray
        On (cohort, scenario, ...). `summary` adds how far it can be trusted.

    Notes
    -----
    Each day's deaths are shared among their causes in proportion to their rates, and BPR adds up the mass
    of the predators' share::

        BPR = Σ_t  S(t) · (1 − exp(−Z(t))) · M / (365 · Z(t)) · W(t)

    S is the `survival` to the start of day t, Z that day's hazard from all causes, M the
    ``natural_mortality`` per year, and W the mass that `grow` gives.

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
        ``plausible`` is 0 for a life that departs by over 10 mm, reaches a limit of length in under a year,
        or spends over a tenth of its days in water warmer than the fitted range. Otherwise it is 1.

    References
    ----------
    Wiedenmann et al. 2008, Mar Ecol Prog Ser 358:191-202.

    Examples
    --------
    >>> sea = xr.Dataset({"temperature": 0.5})
    >>> sea.krill.summary(food=0.5).final_length.item()
    60.0
    """
    return run(make_plan(ds, options, screened=True), list(TOTALS))


def grow(ds: xr.Dataset, **options: Unpack[Options]) -> xr.Dataset:
    """The length and mass of each cohort on each day of its life.

    Returns
    -------
    xarray.Dataset
        On (cohort, day, scenario, ...): ``length`` in mm, wet ``mass`` in mg, and the state of a
        `kg.models.Law`.

    Notes
    -----
    Each model has its own law, which its class in `kg.models` states. In the default model, a krill of
    length L at the habitat temperature T grows by an increment at each moult::

        interval = exp(α₀ + α₁ · ln(T + 2))                          days
        increment = a + b·L + c·L² + d·C / (e + C) + f·T + g·T²      % of L

    where C is the food. Length stays within the model's limits. Mass follows the model's
    `kg.models.MassLaw`, which is made of pieces of the form W = α·L^β.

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

    Notes
    -----
    Survival falls each day by the hazard Z of all causes together::

        S(1) = 1,   S(t + 1) = S(t) · exp(−Z(t))
        Z(t) = (M + m₀ + s(L) · F) / 365 + η · m_d · D(t)

    M is the ``natural_mortality``, m₀ the ``background_mortality`` and F the scenario's
    ``fishing_mortality``, all per year; s is the ``selectivity`` at length L. η is the scenario's
    ``uv_sensitivity``, m_d the UV model's ``mortality_per_damage``, and D the `uv_damage`.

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
        ``bpr``, and ``departure``, ``extrapolated``, ``filled``, ``paused`` and ``plausible`` as in
        `summary`.
    """
    plan = make_plan(ds, options, screened=True)
    daily = ["length", "mass", *plan.state, "survival", "bpr_daily"]
    if plan.has_uv:
        daily.append("uv_damage")
    return run(plan, [*daily, "bpr", "departure", "extrapolated", "filled", "paused", "plausible"])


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

    Notes
    -----
    Damage builds up with the UV that reaches the krill by day, and is never repaired::

        D(1) = 0,   D(t + 1) = D(t) + γ · U(t) · f(t) · exp(−k · z(t))

    γ is the UV model's ``damage_rate``, U the erythemal irradiance at noon in W m⁻², f the share of the day
    between sunrise and sunset, k the ``extinction``, and z the middle of the krill's daytime layer.

    References
    ----------
    Mangel et al. 2010, Ecol Model 221:2095-2101.
    """
    return _one(make_plan(ds, options, grows=False, uv=True), "uv_damage")
