"""Recruits that drift in from another region (Wiedenmann et al. 2008)."""

from typing import Unpack

import xarray as xr

from krillgrid.analysis.sweeps import changed, joined
from krillgrid.cohort.operators import bpr
from krillgrid.cohort.plan.options import Options
from krillgrid.cohort.plan.planning import make_plan
from krillgrid.cohort.run.apply import run
from krillgrid.errors import InputError, suggest


def transported_recruits(
    ds: xr.Dataset, source: str, destination: str, **options: Unpack[Options]
) -> xr.DataArray:
    """BPR in one region, whose recruits have the length that they reached in another.

    A cohort of ``destination`` starts at the length that the cohort of ``source`` born in the same year
    has at that age, in the same scenario. Only cohorts whose whole life fits the record are sources.

    Parameters
    ----------
    source
        The label, on ``region``, of where the krill grow up.
    destination
        That of where they recruit. Its ``recruit_age`` must be whole years above the source's.

    Returns
    -------
    xarray.DataArray
        BPR at the destination in mg, on (cohort, scenario, ...).

    References
    ----------
    Wiedenmann et al. 2008, Mar Ecol Prog Ser 358:191-202.
    """
    regions = ds.indexes.get("region", [])
    for region in (source, destination):
        if region not in regions:
            raise InputError(f"The forcing has no region {region!r}. {suggest(region, regions)}")
    arriving = ds.sel(region=destination)
    origin, plan = (
        make_plan(ds.sel(region=source), {**options, "cohorts": None}),
        make_plan(arriving, options),
    )
    if any(setting.ndim for each in (origin, plan) for setting in each.timing.values()):
        raise InputError("Transport needs one recruit_age, max_age and start_month in each region.")
    # Ages such as 13/12 and 1/12 are a year apart only to within rounding.
    years = round(float(plan.fields["recruit_age"] - origin.fields["recruit_age"]), 3)
    same_month = plan.schedule.begin.flat[0] % 365 == origin.schedule.begin.flat[0] % 365
    if not same_month or years < 1 or years % 1 or 365 * years >= origin.longest_life:
        raise InputError(
            f"Krill must recruit to {destination} whole years older than to {source}, in the same "
            f"month and within their life; the ages differ by {years:g}. Pass recruit_age by region."
        )
    length = run(origin, ["length"])["length"].sel(day=365 * int(years) + 1, drop=True)
    if origin.record is None:
        length = length.isel(cohort=0, drop=True)
    else:
        length = length.assign_coords(cohort=length["cohort"] + int(years))
        if not length["cohort"].isin(plan.years).any():
            first, last = length["cohort"].values[[0, -1]]
            raise InputError(
                f"Recruits from {source} arrive in {first} to {last}; choose cohorts among those."
            )
    parts = [
        bpr(
            arriving,
            **changed(
                options,
                scenarios=plan.scenarios.isel(scenario=[index]),
                recruit_length=length.isel(scenario=index, drop=True).reset_coords(drop=True),
            ),
        )
        for index in range(plan.scenarios.sizes["scenario"])
    ]
    result = joined(parts, "scenario")
    return result.assign_attrs(recruit_length=f"transported from {source}")
