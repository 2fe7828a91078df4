"""Helpers for studies that run their own scenarios on top of the user's."""

from collections.abc import Sequence
from typing import Any, cast

import xarray as xr

from krillgrid.arrays import Data
from krillgrid.cohort.plan.options import Options
from krillgrid.cohort.plan.scenarios import FACTORS, level_of, scenario_table, scenarios
from krillgrid.errors import InputError


def changed(options: Options, **changes: Any) -> Options:
    """Return the options with some keywords changed."""
    return cast(Options, {**options, **changes})


def swept(options: Options, **factors: Any) -> Options:
    """Return the options with every combination of `factors` added to their one scenario."""
    base = scenario_table(options.get("scenarios"))
    if base.sizes["scenario"] > 1 or any(base[name].any() for name in factors):
        raise InputError(
            f"This varies {' and '.join(factors)} itself. Give at most one scenario, without that."
        )
    return {
        **options,
        "scenarios": scenarios(**{**{name: level_of(base, name) for name in FACTORS}, **factors}),
    }


def joined(runs: Sequence[Data], dim: str) -> Data:
    """Concatenate runs on the same cells without comparing, and so computing, their other coordinates."""
    return xr.concat(runs, dim, coords="minimal", compat="override", join="exact")


def described(array: xr.DataArray, units: str, long_name: str) -> xr.DataArray:
    """Return the array with these units and this long name as its only attributes."""
    return array.drop_attrs(deep=False).assign_attrs(units=units, long_name=long_name)
