"""Mortality that changes through a life: fishing by length, and natural mortality by age."""

import json
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.arrays import Floats
from krillgrid.checks import is_quantity
from krillgrid.errors import InputError
from krillgrid.forcing.standardize.units import as_labelled, in_units_of, scale_to
from krillgrid.quantities import AGE_MONTH, DERIVED

# The field that holds natural_mortality when that is by age.
BY_AGE = "mortality_by_age"
_LENGTH_UNITS = {"mm": 1, "millimeter": 1, "centimeter": 10, "meter": 1000}

ByLength = float | Mapping[float, float] | pd.Series | xr.DataArray


def knots(name: str, given: ByLength) -> Floats:
    """Return a share by length as two rows, lengths and shares, between which it runs in straight lines.

    A single length is a knife edge: the share is 1 from that length on.
    """
    given = as_labelled(_in_millimetres(name, given))
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        table: Any = [[given, given], [0, 1]]
    elif isinstance(given, xr.DataArray) and given.dims == ("length",) and "length" in given.coords:
        units = given["length"].attrs.get("units", "mm")
        scale = _LENGTH_UNITS.get(units)
        shares = given.values * (0.01 if given.attrs.get("units") == "percent" else 1)
        table = [given["length"].values * scale, shares] if scale else []
    elif isinstance(given, Mapping | pd.Series):
        table = list(zip(*((_in_millimetres(name, at), share) for at, share in given.items()), strict=True))
    else:
        table = []
    try:
        table = np.array(table, dtype=float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    if not table.size or not np.isfinite(table).all() or (table < 0).any() or (table[1] > 1).any():
        raise InputError(
            f"{name} must be one length in mm, or shares from 0 to 1 by length in mm: a dict such as "
            "{27: 0, 38: 1}, a Series, or a DataArray on 'length'."
        )
    if isinstance(given, numbers.Real) and given <= 1:
        raise InputError(
            f"{name} is {given:g}, but one number is a length in mm, such as 35, and not a share."
        )
    return np.ascontiguousarray(table[:, np.argsort(table[0], kind="stable")])


def _in_millimetres(name: str, length: Any) -> Any:
    """Convert one length that is a quantity of pint's, and return anything else as it is."""
    if is_quantity(length) and np.ndim(length.magnitude) == 0:
        return float(length.magnitude) * scale_to(name, length.units, "mm")
    return length


def as_text(table: Floats) -> str:
    """Write the result of `knots` as JSON, for an attribute."""
    return json.dumps(dict(zip(("length", "share"), table.tolist(), strict=True)))


def share_at(length: Any, table: Floats) -> Any:
    """Return the share at each length, read from `knots` as the kernel reads it."""
    return np.where(length >= table[0, -1], table[1, -1], np.interp(length, *table))


def starting_months(mortality: xr.DataArray, dim: str, youngest: float) -> Floats | None:
    """Return the month of age, from 0, at which each value of a mortality begins to hold.

    Return None unless the labels rise in whole months, from the month `youngest` or an earlier one.
    """
    if dim not in mortality.coords or mortality[dim].dtype.kind not in "fiu":
        return None
    ages = xr.DataArray(mortality[dim].values, attrs=mortality[dim].attrs)
    # The first month of age is 1, and the first year 0.
    try:
        months = ages.values - 1.0 if dim == AGE_MONTH else 12 * in_units_of(DERIVED["age"], ages).values
    except InputError:
        return None
    whole = np.round(months)
    is_schedule = (np.abs(months - whole) <= 1e-3).all() and (np.diff(months) > 0).all()
    return whole if is_schedule and whole[0] <= youngest else None


def by_month_of_age(mortality: xr.DataArray, dim: str, first: int, stop: int) -> xr.DataArray:
    """Spread mortality over every month from birth until `stop`. Each value holds until the next age."""
    months = starting_months(mortality, dim, first)
    if months is None:
        raise InputError(
            f"natural_mortality needs a coordinate {dim!r} that rises in whole months from the recruits' "
            f"age, {first + 1 if dim == AGE_MONTH else first / 12:g}, or from a younger one. Each value "
            "holds until the next."
        )
    rows = np.searchsorted(months, np.arange(stop), side="right") - 1
    return mortality.drop_vars(dim).isel({dim: rows.clip(0)}).rename({dim: AGE_MONTH})
