"""This module joins two products of UV, such as TOMS and OMI, into one monthly record."""

from typing import Any

import numpy as np
import xarray as xr

from krillgrid.errors import InputError, each_warning_once
from krillgrid.forcing.grid.matching import moved_to_cells
from krillgrid.forcing.read.combining import combine_forcing
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.model_calendar import time_axis
from krillgrid.provenance import stamp
from krillgrid.quantities import UV

_FEWEST_DAYS = 15
_MONTHS_COMPARED = 60


@each_warning_once()
def join_uv(earlier: Any, later: Any, *, adjust: bool = False) -> xr.Dataset:
    """Join two products of UV into one monthly record on the cells of the first. Dask in, dask out.

    Parameters
    ----------
    earlier, later
        Dated UV, as `combine_forcing` takes it. A month needs 15 days with a value. From its first month on,
        the later product is used.
    adjust
        Multiply the earlier product by the step. Otherwise a warning says that the step is left in.

    Returns
    -------
    xarray.Dataset
        ``uv``, with ``uv_product`` saying which each month is from, and ``uv_step``: the ratio of the later
        product to the earlier in each cell. It is taken over the months that they share or, if those are
        under a year, over the five years on each side of the join.
    """
    old, new = (combine_forcing(uv=source) for source in (earlier, later))
    notes = Notes(old.attrs, new.attrs)
    before = _monthly(old["uv"], "earlier")
    after = moved_to_cells(before.to_dataset(name="uv"), "uv", _monthly(new["uv"], "later"), notes)
    first, join = before.indexes["time"][0], after.indexes["time"][0]
    if type(first) is not type(join) or first >= join:
        raise InputError(
            f"The products begin on {first} and {join}. Give the earlier first, in one calendar."
        )
    shared = before.indexes["time"].intersection(after.indexes["time"])
    if shared.size >= 12:
        pair = [field.sel(time=shared) for field in (before, after)]
        how = f"the {shared.size} months that they share"
    else:
        sides = before.isel(time=slice(-_MONTHS_COMPARED, None)), after.isel(time=slice(_MONTHS_COMPARED))
        pair = list(xr.align(*(side.groupby("time.month").mean() for side in sides)))
        how = "the five years on each side, so that it includes any real change"
    dim, both = time_axis(pair[0]).dim if pair[0].size else "month", pair[0].notnull() & pair[1].notnull()
    low, high = (field.where(both).sum([dim]) for field in pair)
    step = high / low.where(low > 0)
    notes.add(f"The uv changes product in {join:%Y-%m}. uv_step is the ratio of the two over {how}.")
    if adjust:
        before = before * step
        notes.add("The earlier uv was multiplied by uv_step.")
    else:
        notes.warn(
            f"The uv changes product in {join:%Y-%m}, and the step can pass for a trend. Its size is in "
            "the variable uv_step, and adjust=True takes it out."
        )
    months = xr.date_range(first, after.indexes["time"][-1], freq="MS", calendar=before["time"].dt.calendar)
    parts = [before.reindex(time=months[months < join]), after.reindex(time=months[months >= join])]
    uv = xr.concat(parts, "time", coords="minimal", compat="override", join="override")
    product = ("time", np.where(months < join, "earlier", "later"), {"long_name": "product of the UV"})
    step.attrs = {"units": "1", "long_name": "ratio of the later product of UV to the earlier"}
    uv.attrs = UV.attrs
    return xr.Dataset({"uv": uv, "uv_step": step}, {"uv_product": product}, {**stamp(), **notes.attrs})


def _monthly(uv: xr.DataArray, label: str) -> xr.DataArray:
    """Return monthly means, stamped on the first of each month."""
    axis = time_axis(uv)
    if not axis.dated:
        raise InputError(f"The {label} uv has no dates. Give a dated record.")
    days = xr.DataArray(axis.stop - axis.start, {"time": uv["time"]}) * uv.notnull()
    total = days.resample(time="MS").sum()
    return ((uv * days).resample(time="MS").sum() / total.where(total >= _FEWEST_DAYS)).rename("uv")
