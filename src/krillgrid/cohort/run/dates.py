"""The date of each day of a daily result, and where drifting krill were on it."""

import numpy as np
import xarray as xr

from krillgrid.cohort.plan.plan import Plan
from krillgrid.model_calendar import dates, time_axis


def dates_and_places(plan: Plan, rows: int) -> dict[str, xr.Variable]:
    """Return `date`, and for tracks `lat` and `lon`, on (cohort, day, ...) and missing outside a life."""
    begin, end = plan.life_spans()
    days = (begin + xr.Variable("day", np.arange(rows))).transpose("cohort", "day", ...)
    living = (days < end).transpose(*days.dims).values
    # cftime has no missing date, so there the days outside a life have the first.
    known = np.where(living, days.values, np.nanmin(begin.values)).astype(np.int64)
    distinct, which = np.unique(known, return_inverse=True)
    values = dates(distinct)[which].reshape(days.shape)
    if values.dtype.kind == "M":
        values[~living] = np.datetime64("NaT", "s")
    coords = {"date": xr.Variable(days.dims, values, {"long_name": "date"})}

    for name in ("lat", "lon"):
        if "track_start" not in plan.fields or name not in plan.dataset.variables:
            continue
        place = plan.dataset[name]
        axis = time_axis(place)
        if axis.dated:
            steps = days.copy(data=axis.steps_on(known))  # type: ignore[no-untyped-call]
            own = {dim: xr.Variable([dim], np.arange(size)) for dim, size in place.sizes.items()}
            on_days = place.variable.isel({**own, axis.dim: steps}).where((days < end) & (steps >= 0))  # type: ignore[no-untyped-call]
            coords[name] = xr.Variable(on_days.dims, on_days.data, place.attrs).transpose(
                "cohort", "day", ...
            )
    return coords
