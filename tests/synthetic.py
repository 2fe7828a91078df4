"""Seeded synthetic forcing."""

import numpy as np
import xarray as xr

DEPTHS = np.array([5.0, 30, 70, 120, 200, 320, 400, 700])


def monthly_forcing(seed=0, years=8, cells=3, *, depth=False, gaps=0.0, calendar="standard", first_year=2000):
    rng = np.random.default_rng(seed)
    time = xr.date_range(f"{first_year}-01-01", periods=12 * years, freq="MS", calendar=calendar)

    def field(low, high, *middle):
        values = rng.uniform(low, high, (len(time), *middle, cells))
        absent = rng.random((len(time), *(1 for _ in middle), cells)) < gaps
        return np.where(absent, np.nan, values)

    ds = xr.Dataset(
        {"chlorophyll": (("time", "cell"), field(0, 2)), "uv": (("time", "cell"), field(0, 0.15))},
        {"time": time, "cell": np.arange(cells), "latitude": ("cell", np.linspace(-75, -50, cells))},
    )
    if depth:
        return ds.assign(temperature=(("time", "depth", "cell"), field(-2.3, 4, DEPTHS.size))).assign_coords(
            depth=DEPTHS
        )
    return ds.assign(temperature=(("time", "cell"), field(-2.3, 4)))


def constant(temperature, **others):
    return xr.Dataset({"temperature": temperature, **others})
