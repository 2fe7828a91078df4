"""What UV costs (Mangel et al. 2010)."""

from typing import Unpack

import numpy as np
import xarray as xr

from krillgrid.analysis.sweeps import changed, described, joined
from krillgrid.cohort.operators import bpr, survival
from krillgrid.cohort.plan.hazards import BY_AGE
from krillgrid.cohort.plan.options import Options
from krillgrid.cohort.plan.planning import make_plan
from krillgrid.cohort.plan.schedule import requested_years
from krillgrid.cohort.run.apply import run
from krillgrid.errors import InputError
from krillgrid.model_calendar import first_day

# October to March, named for the year in which it begins, and April to September.
_SEASONS = {"summer": (9, 15), "winter": (3, 9)}


def relative_survival(ds: xr.Dataset, reference: int, **options: Unpack[Options]) -> xr.DataArray:
    """Each cohort's survival over that of a reference cohort, on the same day of life.

    Parameters
    ----------
    reference
        The year of the cohort to divide by.

    Returns
    -------
    xarray.DataArray
        On (cohort, day, scenario, ...). Below 1, a cohort fares worse than the reference.

    References
    ----------
    Mangel et al. 2010, Ecol Model 221:2095-2101, Fig. 3b.
    """
    years = requested_years(reference)
    if years.size > 1:
        raise InputError(f"reference is {reference!r}; give the year of one cohort.")
    reference = int(years[0])
    alive = survival(ds, **options)
    base = survival(ds, **changed(options, cohorts=reference)).isel(cohort=0, drop=True)
    ratio: xr.DataArray = (
        alive
        / base.variable.pad(day=(0, max(0, alive.sizes["day"] - base.sizes["day"])))[: alive.sizes["day"]]
    )
    return ratio.rename("relative_survival").assign_attrs(
        alive.attrs, long_name=f"survival relative to the cohort of {reference}", reference_cohort=reference
    )


def uv_loss(ds: xr.Dataset, **options: Unpack[Options]) -> xr.Dataset:
    """What predators lose to UV. At least one scenario must have a ``uv_sensitivity``.

    Returns
    -------
    xarray.Dataset
        On (cohort, scenario, ...): ``bpr``, ``bpr_without_uv`` and the ``loss`` in mg, and ``loss_share``.

    References
    ----------
    Mangel et al. 2010, Ecol Model 221:2095-2101.

    Examples
    --------
    >>> ds = kg.datasets.scotia_sea()
    >>> loss = ds.krill.uv_loss(scenarios=kg.scenarios(uv_sensitivity=0.001), cohorts=1990)
    >>> bool((loss.loss > 0).all())
    True
    """
    plan = make_plan(ds, options)
    if not plan.has_uv:
        raise InputError("No scenario is sensitive to UV; pass scenarios=kg.scenarios(uv_sensitivity=0.001).")
    with_uv = run(plan, ["bpr"])
    insensitive = plan.scenarios.assign_coords(
        {name: plan.scenarios[name] * 0 for name in ("uv_sensitivity", "uv_change")}
    )
    without = bpr(ds, **changed(options, scenarios=insensitive, cohorts=plan.years))
    loss = without.variable - with_uv["bpr"].variable
    variables = {
        "bpr_without_uv": (without.variable, "mg", "BPR without UV"),
        "loss": (loss, "mg", "BPR lost to UV"),
        "loss_share": (loss / without.variable, "1", "share of BPR lost to UV"),
    }
    # A cell that has no UV has no value with it, and so none to set beside that.
    known = with_uv["bpr"].variable.notnull()
    for name, (values, units, long_name) in variables.items():
        values = values.where(known).transpose(*known.dims)  # type: ignore[no-untyped-call]
        with_uv[name] = values.dims, values.data, {"units": units, "long_name": long_name}
    return with_uv


def seasonal_mortality(ds: xr.Dataset, **options: Unpack[Options]) -> xr.Dataset:
    """Non-predation mortality (background and UV) by year and season, for the Krill Predator Fishery Model.

    Summer runs from October of its year to March of the next, and winter from April to September.

    Returns
    -------
    xarray.Dataset
        ``mortality`` (year, season, scenario, ...) is −ln of the share that would survive the season if these
        were the only deaths, with ages weighted by their numbers at its start under equal recruitment.
        It is NaN unless the cohorts of every age were run. ``by_age`` has each cohort that lives
        through the season. Use ``.mortality.to_dataframe()`` for a table.

    References
    ----------
    Mangel et al. 2010, Ecol Model 221:2095-2101.
    """
    plan = make_plan(ds, options, grows=False)
    if plan.record is None and options.get("cohorts") is None:
        raise InputError("Seasons need years: give dated forcing, or cohorts=, such as range(2000, 2010).")
    if any(plan.timing[name].ndim for name in plan.timing.keys() & {"start", "start_month", "track_start"}):
        raise InputError("Seasons need one start_month for all cells and cohorts.")
    if BY_AGE in plan.fields or options.get("selectivity") is not None:
        raise InputError("Seasons need one natural_mortality for all ages, and fishing without selectivity.")
    plan.reserve("year", "season", "age")
    life = run(plan, ["survival", "uv_damage"] if plan.has_uv else ["survival"])
    alive = life["survival"]
    daily = alive * 0 + plan.fields["background_mortality"].variable / 365
    if plan.has_uv:
        per_damage = life["uv_sensitivity"] * plan.setup.uv_model.mortality_per_damage
        daily += (per_damage * life["uv_damage"]).where(per_damage > 0, 0)
    start = plan.schedule.begin[plan.schedule.known][0] % 365
    first_days, last_days = plan.life_spans()
    days_of_life = (last_days - first_days).fillna(0).max("cohort")  # type: ignore[no-untyped-call]
    ages = np.arange(-1, plan.longest_life // 365 + 1)
    years = np.arange(plan.years.min() - 1, plan.years.max() + ages[-1] + 1)
    known = plan.fields["natural_mortality"].variable + plan.scenarios["fishing_mortality"].variable

    def on_day(values: xr.DataArray, day: np.ndarray) -> xr.DataArray:
        """Return the value on one day (from 0) of each age, and NaN outside the life."""
        index = xr.Variable("age", day)
        inside = (index >= 0) & (index < alive.sizes["day"])
        return (
            values.isel(day=index.copy(data=day.clip(0, alive.sizes["day"] - 1)))
            .drop_vars("day")
            .where(inside)
        )

    def by_year(values: xr.DataArray) -> xr.DataArray:
        """Relabel values on (cohort, age) by the year in which each cohort has that age."""
        parts = [
            values.isel(age=index)
            .assign_coords(cohort=plan.years + age)
            .reindex(cohort=years)
            .rename(cohort="year")
            for index, age in enumerate(ages)
        ]
        return joined(parts, "age")

    totals, cohorts = [], []
    for first, stop in _SEASONS.values():
        begin, end = (first_day(12 * ages + edge) - start for edge in (first, stop))
        number, days = on_day(alive, begin), int(end[0] - begin[0])
        # The last day is added by itself, since a life that ends on it has no survival for the next.
        hazard = -np.log(on_day(alive, end - 1) / number) - known * (days - 1) / 365 + on_day(daily, end - 1)
        own = xr.DataArray(hazard).clip(0)
        numbers, rates = by_year(number.where(own.notnull())), by_year(own)
        expected = ((xr.Variable("age", begin) >= 0) & (xr.Variable("age", end) <= days_of_life)).sum("age")
        total = numbers.sum("age")
        spared = (numbers * np.exp(-rates)).sum("age") / total.where(total > 0)
        totals.append(xr.DataArray(-np.log(spared)).where(rates.count("age") == expected))
        cohorts.append(rates)

    def by_season(parts: list[xr.DataArray], long_name: str) -> xr.DataArray:
        return described(joined(parts, "season").transpose("year", "season", ...), "1", long_name)

    result = xr.Dataset(
        {
            "mortality": by_season(totals, "non-predation mortality over the season"),
            "by_age": by_season(cohorts, "non-predation mortality over the season, of one cohort"),
        },
        attrs=plan.attrs,
    )
    result["year"].attrs = {"long_name": "year in which the season begins"}
    age = ("age", ages, {"units": "year", "long_name": "the season's year minus the cohort's"})
    return result.assign_coords(season=("season", list(_SEASONS), {"long_name": "season"}), age=age)
