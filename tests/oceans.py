"""A synthetic sea in canonical form, and the routes by which a user may bring a file to a run."""

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.forcing.read.opening import open_forcing
from krillgrid.forcing.standardize.pipeline import standardize
from krillgrid.model_calendar import time_axis

LEVELS = np.array([4.0, 15, 45, 110, 220, 380])
MONTHS = pd.date_range("2003-01", periods=36, freq="MS")
DAYS = pd.date_range("2003-01-01", "2004-12-31")
NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}


def sea(time=MONTHS, depth=True):
    values = np.random.default_rng(3).uniform(0.2, 3, (len(time), LEVELS.size, 2, 3))
    ds = xr.Dataset(
        {"temperature": (("time", "depth", "lat", "lon"), values, {"units": "degC"})},
        {
            "time": time,
            "depth": LEVELS,
            "lat": ("lat", [-63.0, -61], NORTH),
            "lon": ("lon", [-58.0, -55, -52], EAST),
        },
    )
    return ds if depth else ds.isel(depth=0, drop=True)


def with_axis(ds, old, new, labels=None, **attrs):
    """The dimension under another name, with other labels or none."""
    ds = ds.drop_vars(old).rename_dims({old: new}) if old != new else ds.drop_vars(old)
    return ds if labels is None else ds.assign_coords({new: (new, labels, attrs)})


def days_since(dates, origin="2000-01-01"):
    return np.asarray((dates - pd.Timestamp(origin)) / pd.Timedelta(days=1))


def _plainly(path, **how):
    with xr.open_dataset(path, **how) as ds:
        return standardize(ds).compute()


def _opened(path):
    with open_forcing(path) as ds:
        return standardize(ds).compute()


ROUTES = {
    "open_forcing": _opened,
    "xarray": _plainly,
    "dask": lambda path: _plainly(path, chunks={}),
}


def assert_same(ds, expected, name="temperature", atol=1e-9):
    """The same values on the same days and depths. Cells may have any names, in the same order."""
    ours, theirs = time_axis(ds[name]), time_axis(expected[name])
    np.testing.assert_array_equal([ours.start, ours.stop], [theirs.start, theirs.stop])
    assert ("depth" in ds[name].dims) == ("depth" in expected[name].dims)
    if "depth" in expected[name].dims:
        np.testing.assert_allclose(ds["depth"], expected["depth"], rtol=1e-6)
    a, b = (d[name].transpose(ours.dim, "depth", ..., missing_dims="ignore") for d in (ds, expected))
    np.testing.assert_allclose(a.values.ravel(), b.values.ravel(), atol=atol)
