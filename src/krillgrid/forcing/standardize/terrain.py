"""This module interpolates levels that follow the sea floor, or otherwise move, to fixed depths."""

import re
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.chunks.lazy import applied, read_axis
from krillgrid.errors import InputError
from krillgrid.forcing.standardize.conventions import formula_terms, heights
from krillgrid.forcing.standardize.depth_axis import (
    DEPTH_ATTRS,
    find_moving_depths,
    metres_per_unit,
    without_name_depth,
)
from krillgrid.forcing.standardize.notes import Notes

# Every edge of the default habitats is among them.
FIXED_DEPTHS = np.concatenate(
    [np.arange(0.0, 50, 5), np.arange(50, 150, 10), np.arange(150, 400, 25), [400, 500, 600, 800, 1000]]
)
_COLUMNS_AT_ONCE = 2000
_TERMS = {
    "ocean_s_coordinate_g1": ("s", "c", "depth", "depth_c"),
    "ocean_s_coordinate_g2": ("s", "c", "depth", "depth_c"),
    "ocean_s_coordinate": ("s", "depth", "a", "b", "depth_c"),
    "ocean_sigma_coordinate": ("sigma", "depth"),
}
# For ROMS and CROCO files from before those wrote their formula.
_ROMS_TERMS = {"s": "s_rho", "c": "Cs_r", "eta": "zeta", "depth": "h", "depth_c": "hc"}


def follows_terrain(ds: xr.Dataset, dim: Hashable) -> bool:
    stated = str(ds.variables[dim].attrs.get("standard_name")) if dim in ds.variables else ""
    return dim == "s_rho" or bool(re.match("ocean_(s_|sigma_coordinate|sigma/|double_sigma)", stated))


def on_fixed_depths(ds: xr.Dataset, field: Hashable, dim: Hashable, notes: Notes) -> xr.Variable | None:
    """Return the field with `depth` in place of `dim`, or None unless the file says that its levels move."""
    variable = ds.variables[field]
    axis, whole = variable.dims.index(dim), {dim: FIXED_DEPTHS.size}
    moving = find_moving_depths(ds, field, dim)
    if moving is not None:
        scale = metres_per_unit(moving, ds.variables[moving].attrs.get("units"), "State them in m.", notes)
        result = applied(partial(_from_depths, axis, scale), variable, [ds.variables[moving]], whole)
        notes.add(f"The {field} was interpolated to fixed depths from those in {moving!r}.")
    elif follows_terrain(ds, dim):
        formula, terms = _formula(ds, variable, dim)
        result = applied(
            partial(_from_formula, axis, formula, tuple(terms)), variable, [*terms.values()], whole
        )
        notes.add(f"The {field} was interpolated to fixed depths from the levels {dim!r} ({formula}).")
    else:
        return None
    result.dims = tuple("depth" if name == dim else name for name in result.dims)
    return result


def with_fixed_depths(ds: xr.Dataset, fields: dict[Hashable, xr.Variable], dim: Hashable) -> xr.Dataset:
    ds = ds.drop_vars(list(fields))
    if dim == "depth" or not any(dim in variable.dims for variable in ds.data_vars.values()):
        ds = ds.drop_dims([dim], errors="ignore")
    return without_name_depth(ds).assign_coords(depth=("depth", FIXED_DEPTHS, DEPTH_ATTRS)).assign(fields)


def _formula(ds: xr.Dataset, field: xr.Variable, dim: Hashable) -> tuple[str, dict[str, xr.Variable]]:
    """Return the name of the formula for terrain-following levels, and the variable of each term."""
    own = ds.variables.get(dim, xr.Variable((), 0))
    formula, names = str(own.attrs.get("standard_name", "")), formula_terms(own)
    formula = "ocean_sigma_coordinate" if formula.startswith("ocean_sigma/") else formula
    if dim == "s_rho" and (formula not in _TERMS or not names):
        transform = _term(ds, "Vtransform", dim)
        if transform is not None:
            formula = f"ocean_s_coordinate_g{int(read_axis(transform).flat[0])}"
        elif ds.attrs.get("VertCoordType") == "NEW":
            formula = "ocean_s_coordinate_g2"
        names = {**_ROMS_TERMS, "s": "s_rho" if _term(ds, "sc_r", dim) is None else "sc_r"}
    cure = (
        "Open the model's grid file with it, as in kg.open_forcing([history, grid]); or interpolate to "
        "depths with xroms or xgcm, or select the top level with .isel()."
    )
    if formula not in _TERMS:
        raise InputError(
            f"{dim!r} is a terrain-following coordinate, and the file does not say by which of the formulas "
            f"{', '.join(_TERMS)} (in ROMS, Vtransform). {cure}"
        )
    found = {term: _term(ds, names.get(term, ""), dim) for term in (*_TERMS[formula], "eta")}
    if found["eta"] is None or not set(found["eta"].dims) <= set(field.dims):
        # The surface moves by a metre or two.
        found["eta"] = xr.Variable((), 0.0)
    terms = {term: v for term, v in found.items() if v is not None and set(v.dims) <= set(field.dims)}
    if absent := [names.get(term, term) for term in found if term not in terms]:
        raise InputError(f"{dim!r} is a terrain-following coordinate, whose depths need {absent}. {cure}")
    return formula, {term: variable.to_base_variable() for term, variable in terms.items()}


def _term(ds: xr.Dataset, name: str, dim: Hashable) -> xr.Variable | None:
    """Find a formula's term among the variables or the global attributes."""
    if name in ds.variables:
        return ds.variables[name]
    values = np.asarray(ds.attrs.get(name, ""))
    if values.dtype.kind not in "fiu" or values.size not in (1, ds.sizes[dim]):
        return None
    return xr.Variable((), values.item()) if values.size == 1 else xr.Variable((dim,), values)


def _from_formula(
    axis: int, formula: str, names: tuple[str, ...], values: NDArray[Any], *terms: NDArray[Any]
) -> NDArray[Any]:
    given = {name: term.astype(np.float64) for name, term in zip(names, terms, strict=True)}
    surface = np.where(np.abs(given["eta"]) < 1e3, given["eta"], 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        # The levels at rest are the same at every step, and stretch with the column as the surface moves.
        at_rest = -heights(formula, {**given, "eta": np.zeros((1,) * values.ndim)})
        return _interpolated(values, at_rest * (1 + surface / given["depth"]), axis)


def _from_depths(axis: int, scale: float, values: NDArray[Any], depths: NDArray[Any]) -> NDArray[Any]:
    return _interpolated(values, np.abs(depths * scale), axis)


def _interpolated(values: NDArray[Any], depths: NDArray[Any], axis: int) -> NDArray[Any]:
    values, depths = (np.moveaxis(part, axis, 0) for part in np.broadcast_arrays(values, depths))
    shape = (FIXED_DEPTHS.size, *values.shape[1:])
    values, depths = values.reshape(len(values), -1), depths.reshape(len(depths), -1)
    result = np.empty((shape[0], values.shape[1]), values.dtype)
    for first in range(0, values.shape[1], _COLUMNS_AT_ONCE):
        part = np.s_[:, first : first + _COLUMNS_AT_ONCE]
        result[part] = _columns(values[part], depths[part])
    return np.moveaxis(result.reshape(shape), 0, axis)


def _columns(values: NDArray[Any], depths: NDArray[Any]) -> NDArray[Any]:
    """Interpolate columns linearly. The first fixed depth beyond each end takes the value at that end."""
    count, targets = values.shape[1], FIXED_DEPTHS[:, None]
    columns = np.arange(count)
    depths = np.where(np.isnan(values) | ~(depths < 2e4), np.nan, depths)
    order = np.argsort(depths, axis=0) * count + columns
    values, depths = values.take(order), depths.take(order)
    last = np.maximum(np.isfinite(depths).sum(axis=0) - 1, 0)
    top, bottom = depths[0], depths[last, columns]
    # A top level nearer to the surface than to the next level stands for the surface.
    top = np.where(2 * top <= depths[1], 0, top) if len(depths) > 1 else top
    slots = np.searchsorted(FIXED_DEPTHS, depths) * count + columns
    passed = (
        np.bincount(slots.ravel(), minlength=(targets.size + 1) * count).reshape(-1, count)[:-1].cumsum(0)
    )
    above, below = (
        index * count + columns for index in (np.maximum(passed - 1, 0), np.minimum(passed, last))
    )
    upper, lower, at_upper = depths.take(above), depths.take(below), values.take(above)
    share = np.divide(targets - upper, lower - upper, out=np.zeros(upper.shape), where=lower > upper)
    neighbours = np.concatenate([[[-np.inf]], targets, [[np.inf]]])
    wet = (neighbours[:-2] < bottom) & (neighbours[2:] > top)
    return np.where(wet, at_upper + share * (values.take(below) - at_upper), np.nan)
