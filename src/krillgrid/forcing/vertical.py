"""Bringing a vertical axis to `depth`: metres, positive down, ascending."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.errors import InputError
from krillgrid.forcing.notes import Notes
from krillgrid.forcing.units import is_unstated, linear_conversion
from krillgrid.forcing.values import read_axis

DEPTH_ATTRS = {"units": "m", "long_name": "depth", "standard_name": "depth", "positive": "down", "axis": "Z"}
# Within 0.3% in the top 1000 m of the Southern Ocean.
METRES_PER_DECIBAR = 0.99
_DEEPEST_SEA = 11_000.0
_NAMES = re.compile(
    r"depth\w*|z|z_[tl]\w*|zt|zlev|lev|levels?|olevel|st_ocean|nav_lev|pres|pressure|altitude|s_rho|sigma|layer"
)
_METRES = {
    r"m|met(er|re)s?": 1.0,
    r"cm|centimet(er|re)s?": 0.01,
    r"db|dbars?|decibars?": METRES_PER_DECIBAR,
}


def find_vertical(ds: xr.Dataset, dims: Iterable[Hashable]) -> tuple[Hashable, Hashable] | None:
    """The vertical one among `dims`, and the name of the variable that gives its levels."""
    for dim in dims:
        along = [name for name, v in ds.variables.items() if v.dims == (dim,) and v.dtype.kind in "fiu"]
        named = bool(_NAMES.fullmatch(str(dim).lower()))
        if named or str(dim).lower() in ("k", "nz"):
            for name in along:
                if name != dim and dim != "depth" and str(name).lower().startswith("depth"):
                    return dim, name
        attrs = ds.variables[dim].attrs if dim in along else {}
        marked = attrs.get("axis") == "Z" or "positive" in attrs or attrs.get("standard_name") == "depth"
        if named or marked:
            return dim, dim
    return None


def standardize_depth(ds: xr.Dataset, dim: Hashable, levels: Hashable, notes: Notes) -> xr.Dataset:
    depths = depths_in_metres(ds, dim, levels, notes)
    bounds = ds.variables[levels].attrs.get("bounds")
    if dim == "depth" and bounds is None and np.array_equal(depths, ds.variables[dim].values):
        ds = ds.copy()
        ds.variables[dim].attrs = {**DEPTH_ATTRS, **ds.variables[dim].attrs, "units": "m", "positive": "down"}
    else:
        if "depth" in ds.dims and dim != "depth":
            ds = ds.rename(depth="depth_other")
        elif "depth" in ds.variables and "depth" not in (dim, levels):
            ds = ds.rename_vars(depth="depth_other")
        ds = ds.drop_vars([dim, levels, bounds], errors="ignore")
        if dim != "depth":
            notes.add(f"The depth axis is {levels!r}.")
            ds = ds.rename_dims({dim: "depth"})
        ds = ds.assign_coords(depth=("depth", depths, DEPTH_ATTRS))
    if (np.diff(depths) < 0).any():
        notes.add("Depths were sorted from the surface down.")
        ds = ds.isel(depth=sorting(depths))
    return ds


def sorting(values: NDArray[Any]) -> slice | NDArray[np.intp]:
    """The indexer that sorts `values`: a slice if possible, which copies nothing."""
    order = np.argsort(values, kind="stable")
    return slice(None, None, -1) if (np.diff(order) == -1).all() else order


def depths_in_metres(ds: xr.Dataset, dim: Hashable, levels: Hashable, notes: Notes) -> NDArray[np.float64]:
    cure = f'Give the depths in metres: ds.assign_coords({dim}=("{dim}", depths, {{"units": "m"}})).'
    if levels not in ds.variables or ds.variables[levels].dtype.kind not in "fiu":
        raise InputError(f"The vertical dimension {dim!r} has no numbers for its depths. {cure}")
    variable = ds.variables[levels]
    standard_name = str(variable.attrs.get("standard_name", ""))
    if re.match("ocean_(s_|sigma_coordinate|double_sigma)", standard_name) or dim == "s_rho":
        raise InputError(
            f"{dim!r} is a terrain-following coordinate, whose levels lie at other depths in every cell. "
            "Interpolate to fixed depths first (with xroms or xgcm), or select the top level with .isel()."
        )
    values = np.asarray(read_axis(variable), dtype=np.float64)
    if not np.isfinite(values).all() or np.unique(values).size < values.size:
        raise InputError(f"{levels!r} has missing or repeated depths: {values.tolist()}. {cure}")

    values = values * _metres_per_unit(levels, values, variable.attrs.get("units"), cure, notes)
    if (values < 0).any():
        if (values > 0).any():
            raise InputError(f"{levels!r} runs from {values.min():g} to {values.max():g} m. {cure}")
        notes.add(f"{levels!r} is negative below the surface: its sign was changed.")
        values = np.abs(values)
    if values.max(initial=0) > _DEEPEST_SEA:
        raise InputError(
            f"{levels!r} reaches {values.max():g} m, deeper than any sea. "
            'If it is in centimetres, set its "units" attribute to "cm".'
        )
    return values


def _metres_per_unit(name: Hashable, values: NDArray[Any], units: object, cure: str, notes: Notes) -> float:
    if is_unstated(units):
        if name != "depth":
            if values.size > 1 and values.min() in (0, 1) and (np.diff(np.sort(values)) == 1).all():
                raise InputError(f"{name!r} numbers its levels, and does not say how deep they are. {cure}")
            notes.doubt(f'{name!r} has no units: assumed metres. To state them, set its "units" attribute.')
        return 1.0
    scale = next((s for word, s in _METRES.items() if re.fullmatch(word, str(units).strip().lower())), None)
    if scale is None:
        conversion = linear_conversion(str(units), "m")
        if conversion is None:
            raise InputError(f"{name!r} has the units {units!r}, which are not a depth. {cure}")
        scale = conversion.scale
    if scale != 1:
        notes.add(f"{name!r} was converted from {units} to metres (times {scale:g}).")
    return scale
