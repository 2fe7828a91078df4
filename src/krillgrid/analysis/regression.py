"""BPR against the temperature of early life (Wiedenmann et al. 2008, Fig. 6)."""

from typing import Any, Unpack

import numpy as np
import xarray as xr

from krillgrid.analysis.sweeps import changed, described
from krillgrid.cohort.operators import habitat_temperature
from krillgrid.cohort.plan.options import Options
from krillgrid.cohort.plan.planning import make_plan
from krillgrid.cohort.run.apply import run
from krillgrid.errors import InputError
from krillgrid.forcing.add_depth import warn_of_added_depth

_FEWEST = 3


def _student(name: str, *arguments: Any) -> Any:
    """Apply a function of Student's t distribution from scipy.special, lazily if the input is lazy."""
    from scipy import special

    return xr.apply_ufunc(getattr(special, name), *arguments, dask="parallelized", output_dtypes=[float])


def temperature_regression(ds: xr.Dataset, **options: Unpack[Options]) -> xr.Dataset:
    """Regress BPR, over cohorts, on the mean temperature of the first 1, 2, … years after recruitment.

    Neighbouring cohorts share most of their years, so the intervals and p, which like the paper's take
    cohorts as independent, are too narrow and too small.

    Returns
    -------
    xarray.Dataset
        On (window, scenario, ...): ``slope`` with 95% limits, ``intercept``, ``p_value`` and ``r_squared``.
        Also ``best_window``, with the highest R², and the points: ``bpr`` and ``temperature``.

    References
    ----------
    Wiedenmann et al. 2008, Mar Ecol Prog Ser 358:191-202.

    Examples
    --------
    >>> ds = kg.datasets.scotia_sea()
    >>> (ds.krill.temperature_regression().slope.sel(window=3) > 0).values.ravel().tolist()
    [True, False]
    """
    plan = make_plan(ds, options)
    plan.reserve("window")
    count, years = int(plan.schedule.fits(plan.record).sum(axis=0).max()), plan.longest_life // 365
    if count < _FEWEST or years < 1:
        raise InputError(
            f"A regression needs {_FEWEST} or more cohorts that live a year or more, "
            f"and {count} fit the forcing. Give a longer dated record."
        )
    warn_of_added_depth(plan.dataset)
    y = run(plan, ["bpr"])["bpr"]
    met = habitat_temperature(ds, **changed(options, cohorts=plan.years))
    windows = xr.DataArray(np.arange(1, years + 1), dims="window", name="window")
    means = [
        met.isel(day=slice(365 * n)).mean("day", skipna=False).reset_coords(drop=True) for n in windows.values
    ]
    # Food may add dimensions that the temperature lacks.
    x = xr.align(xr.concat(means, windows), y, join="right")[0].where(y.notnull())

    n = x.count("cohort")
    n = n.where(n >= _FEWEST)
    x_mean, y_mean = x.sum("cohort") / n, y.where(x.notnull()).sum("cohort") / n
    dx, dy = x - x_mean, (y - y_mean).where(x.notnull())
    sxx, sxy, syy = ((a * b).sum("cohort") for a, b in ((dx, dx), (dx, dy), (dy, dy)))
    # Below this spread, temperatures differ only by rounding.
    sxx = sxx.where(sxx > 1e-18)
    slope = sxy / sxx
    error = ((syy - slope * sxy).clip(0) / (n - 2) / sxx) ** 0.5
    margin = _student("stdtrit", n - 2, 0.975) * error
    r_squared = slope * sxy / syy.where(syy > 0)
    best = (r_squared.fillna(-1).argmax("window") + 1).where(r_squared.notnull().any("window"))
    variables = {
        "slope": described(slope, "mg K-1", "slope"),
        "slope_lower": described(slope - margin, "mg K-1", "lower 95% limit of the slope"),
        "slope_upper": described(slope + margin, "mg K-1", "upper 95% limit of the slope"),
        "intercept": described(y_mean - slope * x_mean, "mg", "BPR at 0 °C"),
        "p_value": described(
            2 * _student("stdtr", n - 2, -abs(slope / error.clip(1e-300))), "1", "p of the slope"
        ),
        "r_squared": described(r_squared, "1", "R²"),
        "best_window": described(best, "year", "window with the highest R²"),
        "temperature": described(x, "degC", "mean temperature in the window"),
        "bpr": y,
    }
    result = xr.Dataset(variables, attrs=plan.attrs).transpose("cohort", "window", "scenario", ...)
    result["window"].attrs = {"units": "year", "long_name": "years after recruitment"}
    return result
