"""This module brings a vertical axis to `depth`: in metres, positive down and ascending."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.arrays import Floats, Indices
from krillgrid.chunks.lazy import read_axis
from krillgrid.errors import InputError
from krillgrid.forcing.standardize import dimensions
from krillgrid.forcing.standardize.conventions import bounds_of, roles
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.units import is_unstated, linear_conversion
from krillgrid.model_calendar import is_steps
from krillgrid.quantities import QUANTITIES

DEPTH_ATTRS = {"units": "m", "long_name": "depth", "standard_name": "depth", "positive": "down", "axis": "Z"}
# Within 0.3% in the top 1000 m of the Southern Ocean.
METRES_PER_DECIBAR = 0.99
_DEEPEST_SEA = 11_000.0
_METRES = {
    r"(m|met(er|re)s?)([ _](below|from|down)\b.*)?": 1.0,
    r"cm|centimet(er|re)s?": 0.01,
    r"db|dbars?|decibars?": METRES_PER_DECIBAR,
}
_EDGES = 2
# These have the units or the name of a depth, and are not that of a level.
_OTHER_LENGTHS = re.compile(
    r"thick|spacing|separation|distance|floor|seabed|bathy|mixed|\b(error|bnds|bounds?|qc|flags?|d[zr]\w?)\b"
)


def find_vertical(ds: xr.Dataset, dims: Iterable[Hashable]) -> tuple[Hashable, Hashable] | None:
    """Return the vertical one among `dims`, and the variable that gives its levels (itself if none does)."""
    dims = [dim for dim in dims if not is_steps(dim) and not str(dim).endswith("_cell")]
    if "depth" in dims and "depth" in ds.indexes and not dimensions.is_counter(ds.variables["depth"].values):
        return "depth", "depth"
    marked = [dim for dim in dims if _is_marked(ds, dim)]
    for dim in marked or dims:
        ranks = {
            name: depth_rank(name, variable) for name, variable in dimensions.variables_along(ds, dim).items()
        }
        best = max(ranks, key=lambda name: (ranks[name], name == dim), default=dim)
        if marked:
            return dim, best if ranks.get(best) else dim
        # One mooring's instruments may be called stations; the depth of several is that of the sea floor.
        mooring = dimensions.named_as(dim) == "cells" and _share_a_position(ds, dim)
        if best == dim and dimensions.named_as(dim) == "level":
            continue  # Its name and its own labels did not mark it.
        if ranks.get(best) and ds.sizes[dim] > 1 and (mooring or not dimensions.is_cells(ds, dim)):
            return dim, best
    return None


def _is_marked(ds: xr.Dataset, dim: Hashable) -> bool:
    """Tell whether a dimension's attributes or its name mark it as vertical."""
    own = ds.variables.get(dim)
    if own is not None and own.dtype.kind in "fiu":
        if roles(own) & {"Z", "vertical"} or "positive" in own.attrs:
            return True
        title = str(own.attrs.get("long_name")).lower()
        if (
            "mixed" not in title
            and dimensions.named_as(title) == "level"
            and not dimensions.is_cells(ds, dim)
        ):
            return True
    if dimensions.named_as(dim) != "level" or (dimensions.has_names(own) and dim != "depth"):
        return False
    if dimensions.surely_named(dim, "level"):
        return True
    # An everyday name, such as k, may stand for anything. It needs depths of its own or beside it.
    if any(depth_rank(name, v) for name, v in ds.variables.items() if dim in v.dims and name != dim):
        return True
    if own is None or own.dtype.kind not in "fiu" or not own.size:
        return ds.sizes[dim] == 1
    if not is_unstated(own.attrs.get("units")):
        return any(linear_conversion(str(own.attrs["units"]), to) for to in ("m", "dbar")) or bool(
            depth_rank(dim, own)
        )
    values = np.sort(np.abs(read_axis(own)))
    one_sign = read_axis(own).min() >= 0 or read_axis(own).max() <= 0
    spaced = (
        (np.diff(values) > 0).all()
        and not (np.diff(values) == 1).all()
        and not (dim == "k" and (values % 1).any())
    )
    return own.size == 1 or bool(
        one_sign and spaced and values[0] <= 500 and 10 <= values[-1] <= _DEEPEST_SEA
    )


def _share_a_position(ds: xr.Dataset, dim: Hashable) -> bool:
    """Tell whether all places along a dimension have the same position, as on a mooring."""
    placed = any(roles(variable) & {"latitude"} for variable in dimensions.variables_along(ds, dim).values())
    return placed and not dimensions.has_positions(ds, dim)


def depth_rank(name: Hashable, variable: xr.Variable) -> int:
    """Rank a variable as depths of levels: 0 is not, 1 lacks units, 2 is edges, 3 pressure, 4 depth."""
    attrs = variable.attrs
    text = " ".join(dimensions.words(f"{name} {attrs.get('long_name', '')} {attrs.get('standard_name', '')}"))
    if variable.dtype.kind not in "fiu" or name in QUANTITIES or _OTHER_LENGTHS.search(text):
        return 0
    named = dimensions.named_as(name) == "level" or any(
        re.fullmatch("z|gdept", word) for word in dimensions.words(name)
    )
    scale = _scale_of(attrs.get("units"))
    if scale is None:
        plain = named and bool(re.search(r"dep|\bz", " ".join(dimensions.words(name))))
        plain = plain or attrs.get("standard_name") == "depth"
        if not (plain and is_unstated(attrs.get("units"))):
            return 0
        return int(variable.ndim > 1 or not dimensions.is_counter(read_axis(variable)))
    if not (named or scale == METRES_PER_DECIBAR or "depth" in text or roles(variable) & {"Z", "vertical"}):
        return 0
    return _EDGES if re.search("bottom|top|interface", text) else 3 if scale == METRES_PER_DECIBAR else 4


def find_moving_depths(ds: xr.Dataset, field: Hashable, dim: Hashable) -> Hashable | None:
    """Return the variable that gives the levels along `dim` another depth in each cell or step."""
    dims = set(ds.variables[field].dims)
    ranks = {
        name: depth_rank(name, variable)
        for name, variable in ds.variables.items()
        if variable.ndim > 1 and dim in variable.dims and set(variable.dims) <= dims and name != dim
    }
    return max(
        (name for name in ranks if ranks[name] not in (0, _EDGES)), key=ranks.__getitem__, default=None
    )


def standardize_depth(ds: xr.Dataset, dim: Hashable, levels: Hashable, notes: Notes) -> xr.Dataset:
    depths = depths_in_metres(ds, dim, levels, notes)
    stated = ds.variables[levels]
    if dim == levels == "depth" and "bounds" not in stated.attrs and np.array_equal(depths, stated.values):
        ds = ds.copy()
        ds.variables[dim].attrs = {**DEPTH_ATTRS, **stated.attrs, "units": "m", "positive": "down"}
    else:
        ds = ds.drop_vars([dim, levels, bounds_of(ds, levels)], errors="ignore")
        if dim != "depth":
            notes.add(f"The depth axis is {levels!r}.")
            ds = without_name_depth(ds).rename_dims({dim: "depth"})
        ds = ds.assign_coords(depth=("depth", depths, DEPTH_ATTRS))
    if (np.diff(depths) < 0).any():
        notes.add("Depths were sorted from the surface down.")
        ds = ds.isel(depth=sorting(depths))
    return ds


def without_name_depth(ds: xr.Dataset) -> xr.Dataset:
    """Rename whatever else is called ``depth``, to free the name."""
    return ds.rename(depth="depth_other") if "depth" in ds.dims or "depth" in ds.variables else ds


def sorting(values: NDArray[Any]) -> slice | Indices:
    """Return the indexer that sorts `values`: a slice if possible, which copies nothing."""
    order = np.argsort(values, kind="stable")
    return slice(None, None, -1) if (np.diff(order) == -1).all() else order


def depths_in_metres(ds: xr.Dataset, dim: Hashable, levels: Hashable, notes: Notes) -> Floats:
    """Return the levels in metres below the surface, and refuse those that cannot be depths."""
    cure = "Open the model's grid file with it, if that has the depths. "
    cure += dimensions.how_to_declare(dim, "depth")
    if levels not in ds.variables or ds.variables[levels].dtype.kind not in "fiu":
        raise InputError(f"The vertical dimension {dim!r} has no numbers for its depths. {cure}")
    variable = ds.variables[levels]
    values = np.asarray(read_axis(variable), dtype=np.float64)
    if not np.isfinite(values).all() or np.unique(values).size < values.size:
        raise InputError(f"{levels!r} has missing or repeated depths: {values.tolist()}. {cure}")
    if is_unstated(variable.attrs.get("units")) and levels != "depth" and values.size > 1:
        text = f"{variable.attrs.get('long_name')} {variable.attrs.get('standard_name')}".lower()
        # Casts are binned by the metre, so steps of 1 number the levels only under a name that says so.
        measured = bool(re.fullmatch(r"z|depth.*|pres(sure)?|altitude", str(levels).lower()))
        counted = (np.diff(np.sort(values)) == 1).all() and not (values % 1).any()
        if (counted and (dimensions.is_counter(values) or not measured)) or re.search("index|number", text):
            raise InputError(f"{levels!r} numbers its levels, and does not say how deep they are. {cure}")
        if np.abs(values).max() <= 1 and not str(levels).lower().startswith("depth"):
            raise InputError(f"{levels!r} holds shares of the water's depth, not depths. {cure}")
    elif is_unstated(variable.attrs.get("units")) and 3 < values.size < 100 and dimensions.is_counter(values):
        notes.warn(f"'depth' has no units and may only number its levels, but was read as metres. {cure}")

    values = values * metres_per_unit(levels, variable.attrs.get("units"), cure, notes)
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
    if (
        levels != dim
        and "bottom" in dimensions.words(levels)
        and values.min() > 0
        and (np.diff(values) > 0).all()
    ):
        notes.add(f"{levels!r} gives the bottoms of layers, whose middles are used.")
        values = values - np.diff(values, prepend=0) / 2
    return values


def _scale_of(units: object) -> float | None:
    """Return the metres in one of these units, if they are a usual spelling for depth."""
    return next((s for word, s in _METRES.items() if re.fullmatch(word, str(units).strip().lower())), None)


def metres_per_unit(name: Hashable, units: object, cure: str, notes: Notes) -> float:
    if is_unstated(units):
        if name != "depth":
            notes.warn(
                f'{name!r} has no units: assumed metres. To state them, set its "units" attribute. '
                f"If it holds separate cases and not depths, rename it to '{name}_cell'."
            )
        return 1.0
    scale = _scale_of(units)
    if scale is None:
        length, pressure = (linear_conversion(str(units), target) for target in ("m", "dbar"))
        # An atmosphere's levels are in these.
        if pressure is not None and not re.fullmatch(r"hPa|mb|mbar|millibars?", str(units)):
            scale = pressure.scale * METRES_PER_DECIBAR
        elif length is not None:
            scale = length.scale
        else:
            raise InputError(f"{name!r} has the units {units!r}, which are not a depth. {cure}")
    if scale != 1:
        notes.add(f"{name!r} was converted from {units} to metres (times {scale:g}).")
    return scale
