"""This module questions an extinction that is not for UV, and fills the dark months that satellites miss."""

import re
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.errors import MissingDataWarning, warn
from krillgrid.forcing.monthly import climatology_of
from krillgrid.forcing.standardize.dates import month_starts
from krillgrid.forcing.standardize.variable_names import SOURCE_NAME
from krillgrid.model_calendar import month_number, time_axis

_VISIBLE = re.compile(r"k_?d?[ _(]?(4[1-9]\d|5\d\d|par)(?![\da-z])|\b(4[1-9]\d|5\d\d) ?nm|\bpar\b")


def warn_of_visible_light(extinction: xr.DataArray) -> None:
    """Warn of a coefficient that is named or described as that of visible light, such as Kd(490)."""
    about = (extinction.attrs.get(key, "") for key in (SOURCE_NAME, "long_name"))
    if _VISIBLE.search(" ".join(map(str, [extinction.name, *about])).lower()):
        warn(
            "The extinction is described as that of visible light, such as Kd at 490 nm. UV fades several "
            "times as fast, so the loss to UV will be far too large, and no published relation converts one "
            "to the other. Give k in the UV. If it is, pass it with .drop_attrs().rename('extinction')."
        )


def with_dark_months(extinction: xr.DataArray, uv: xr.DataArray) -> xr.DataArray:
    """Give a cell's mean extinction to the calendar months in which it never has extinction or UV."""
    axis, light = time_axis(extinction), time_axis(uv)
    if axis.dim is None:
        return extinction
    if not axis.month_days().any(axis=0).all():
        if axis.dim == "month":
            extinction = extinction.reindex(month=np.arange(1, 13))
        elif axis.step == "monthly":
            starts = extinction.assign_coords({axis.dim: month_starts(extinction[axis.dim].values)})
            extinction = starts.resample({axis.dim: "MS"}).asfreq()
        axis = time_axis(extinction)
    if extinction.chunks is None and extinction.notnull().all():
        return extinction
    means = climatology_of(extinction.reset_coords(drop=True), None)
    sun = uv if light.dim is None else climatology_of(uv.reset_coords(drop=True), None)
    try:
        sun = sun.reindex_like(means).broadcast_like(means["month"])
    except ValueError:
        return extinction  # The run refuses cells that do not match, and says how to match them.
    if not set(sun.dims) <= set(means.dims):
        sun = sun.max(set(sun.dims) - set(means.dims))
    fill = xr.apply_ufunc(
        _fill_for_dark_months,
        *(part if part.chunks is None else part.chunk(month=-1) for part in (means, sun)),
        input_core_dims=[["month"], ["month"]],
        output_core_dims=[["month"]],
        dask="parallelized",
        output_dtypes=[float],
    ).variable.astype(extinction.dtype)
    steps = fill.isel(month=xr.Variable([axis.dim], month_number(axis.middle_days()) % 12))
    filled = extinction.variable.fillna(steps)  # type: ignore[no-untyped-call]
    return extinction.copy(data=filled.transpose(*extinction.dims).data)


def _fill_for_dark_months(extinction: NDArray[Any], uv: NDArray[Any]) -> NDArray[Any]:
    """From monthly means on the last axis, return the cell's mean in its dark months, and else NaN."""
    is_missing = np.isnan(extinction)
    count = (~is_missing).sum(axis=-1, keepdims=True)
    if (is_missing & (uv > 0) & (count > 0)).any():
        warn(
            "In some cells the extinction is never known in a month that has UV, so lives that include that "
            "month are NaN under UV damage. Fill it, as with extinction.fillna(0.15).",
            MissingDataWarning,
        )
    mean = np.nansum(extinction, axis=-1, keepdims=True) / np.where(count > 0, count, np.nan)
    return np.where(is_missing & ~(uv > 0), mean, np.nan)
