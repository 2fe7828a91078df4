"""Keeping the cells whose results can be believed."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from krillgrid.checks import checked_fraction
from krillgrid.cohort.plan.scenarios import FACTORS
from krillgrid.errors import InputError, ModelWarning, warn

# The share of a cell's lives that must be plausible. Like the tests of `plausible`, it is our own choice.
PASSING_SHARE = 0.9


def screen(result: xr.Dataset, *, share: float = PASSING_SHARE) -> xr.Dataset:
    """Keep the cells that are ``plausible`` in most cohorts of the first scenario, and make the others NaN.

    One mask serves all cohorts, scenarios and draws. Masking each life by its own flag would average other
    cells in each year, which can turn the sign of a trend. In a comparison, each model has its own mask.

    Parameters
    ----------
    result
        The result of `summary`, `simulate` or `compare_models`. Dask in, dask out.
    share
        The least share of a cell's cohorts and draws that must pass.

    Returns
    -------
    xarray.Dataset
        As ``result`` is. In the cells that are kept, ``plausible`` still shows the lives that fail.

    Examples
    --------
    >>> sea = xr.Dataset({"temperature": ("cell", [0.5, 6.0])})
    >>> sea.krill.summary(model="siegel1987").krill.screen().bpr.notnull().values.ravel().tolist()
    [True, False]
    """
    share = checked_fraction("share", share)
    if "plausible" not in result:
        raise InputError(
            "screen needs the variable 'plausible', which this dataset lacks. Screen the whole result of "
            "summary() or simulate(). One that was saved before krillgrid 0.4.0 must be computed again."
        )
    kept = passing_cells(result["plausible"], share).variable
    if kept.chunks is None and not kept.any():
        warn(
            f"No cell is plausible in {share:.0%} of its lives, so the whole result is NaN. Look at its "
            "departure and final_length, and choose a model that suits this forcing.",
            ModelWarning,
        )
    masked = {
        name: variable.where(kept)  # type: ignore[no-untyped-call]
        for name, variable in result.data_vars.variables.items()
        if set(kept.dims) <= set(variable.dims)
    }
    return result.assign(masked).assign_attrs(screen=f"plausible in {share:.0%} of lives or more")


def passing_cells(plausible: xr.DataArray, share: float = PASSING_SHARE) -> xr.DataArray:
    """Tell which cells pass in at least a `share` of the lives of the first scenario."""
    first: dict[Hashable, int] = {"scenario": 0} if "scenario" in plausible.dims else {}
    # Unstacking sorts each factor, so there the first scenario is the one nearest to no change.
    for name in FACTORS.keys() & set(plausible.dims):
        levels = plausible[name].values
        first[name] = int(np.abs(levels).argmin()) if levels.dtype.kind == "f" else 0
    lives = plausible.isel(first, drop=True)
    pooled = [dim for dim in ("cohort", "draw") if dim in lives.dims]
    count = lives.count(pooled)
    return (count > 0) & (lives.sum(pooled) / count.clip(1) >= share)
