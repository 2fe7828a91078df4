"""This module finds which variable of a dataset holds which quantity."""

import re
from collections.abc import Hashable

import xarray as xr

from krillgrid.errors import InputError, suggest
from krillgrid.forcing.standardize.conventions import standard_names
from krillgrid.quantities import QUANTITIES

# The attribute in which a renamed variable remembers what the file called it.
SOURCE_NAME = "source_name"


# A variable described so has a quantity's name or units, but is something else.
_SOMETHING_ELSE = re.compile(r"anomal|\berror|deviation|uncertaint|tendency|\bair\b|\bbias\b|\bflags?\b")
# MPAS puts the statistic and the group before a variable's name.
_MEAN_OF = re.compile(r"^time[A-Z]\w*?_avg_(activeTracers_)?")
# World Ocean Atlas gives the statistics behind its analysis the standard name of the analysis.
_ATLAS_STATISTICS = {"t_mn", "t_dd", "t_sd", "t_se", "t_oa", "t_ma", "t_gp", "t_sdo", "t_sea"}


def find_variable(ds: xr.Dataset, quantity: str, chosen: str | None = None) -> Hashable | None:
    """Return the name of the one variable that holds a quantity, or None."""
    if chosen is not None:
        if chosen in ds.data_vars:
            return chosen
        if quantity in ds.data_vars and ds.variables[quantity].attrs.get(SOURCE_NAME) == chosen:
            return quantity
        raise InputError(f"{quantity}={chosen!r} names no variable. {suggest(chosen, ds.data_vars)}")
    if quantity in ds.data_vars:
        return quantity
    found = candidates(ds, quantity)
    if len(found) > 1:
        raise InputError(
            f"{' and '.join(map(repr, found))} could each be the {quantity}. Choose one with "
            f"kg.open_forcing(..., {quantity}={found[0]!r}), or rename it to {quantity!r}."
        )
    return found[0] if found else None


def candidates(ds: xr.Dataset, quantity: str) -> list[Hashable]:
    """Return the variables that bear the surest sign that any of them bears."""
    signs = QUANTITIES[quantity].signs
    by_standard_name, by_name, by_long_name = [], [], []
    stated = standard_names(ds)
    for name in ds.data_vars:
        standard_name = stated.get(name, "")
        long_name = str(ds.variables[name].attrs.get("long_name", "")).strip().lower()
        if name in QUANTITIES or (name in _ATLAS_STATISTICS and "t_an" in ds.variables):
            continue
        if _SOMETHING_ELSE.search(f"{standard_name} {long_name}".replace("_", " ")):
            continue
        if re.fullmatch(signs.standard_name, standard_name):
            by_standard_name.append(name)
        elif _MEAN_OF.sub("", str(name)).lower() in signs.names and not re.search(
            signs.contradicted_by, standard_name
        ):
            by_name.append(name)
        elif not standard_name and re.fullmatch(signs.long_name, long_name):
            by_long_name.append(name)
    return by_standard_name or by_name or by_long_name
