"""The mean year of a record."""

import numpy as np
import xarray as xr

from krillgrid.forcing.standardize import standardize
from krillgrid.forcing.timeline import time_axis


def mean_year(ds: xr.Dataset) -> xr.Dataset:
    """Replace every dated variable with its mean for each calendar month, weighted by days."""
    ds = standardize(ds)
    dated, means = set(), {}
    for name, field in ds.data_vars.items():
        axis = time_axis(field)
        if axis.dated and field.dtype.kind in "fiu":
            dated.add(axis.dim)
            days = xr.DataArray(axis.month_days(), {"month": np.arange(1, 13)}, [axis.dim, "month"])
            means[name] = field.weighted(days).mean([axis.dim], keep_attrs=True).transpose("month", ...)
    return ds.drop_dims(list(dated)).assign(means)
