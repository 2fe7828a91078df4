"""This module masks dry cells and bad values, and finds where missing sea ice is open water."""

import re
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.chunks.lazy import Keys, applied, on_read
from krillgrid.errors import MissingDataWarning
from krillgrid.files.xarray_internals import is_loaded
from krillgrid.forcing.standardize.dimensions import named_as
from krillgrid.forcing.standardize.horizontal import is_position
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.plausibility import sample_of
from krillgrid.forcing.standardize.variable_names import SOURCE_NAME
from krillgrid.model_calendar import cells_of, is_steps
from krillgrid.quantities import QUANTITIES

# The attribute in which a variable lists the masks that it has had, so that none is applied twice.
MASKED_BY = "masked_by"
# By standard name, or by the name without its punctuation.
_ZERO_IS_DRY = re.compile(
    r"seabinarymask|seaareafraction|hfacc|mask(c|inc|rho|t)|tmask(util)?|wet(mask)?|(sea|ocean|water)mask|kmt"
)
_ZERO_IS_SEA = re.compile(r"landbinarymask|zice|isfdraft|landicemask|iceshelf(mask|draft)")
_EITHER = re.compile(r"(land|landsea|ls)?mask|lsm")
# No water this near the surface, over water below, is the cavity under an ice shelf. A thinner gap is taken
# for missing levels, which the value below stands in for.
_SURFACE = 50.0
_BAD = re.compile(r"(?<![a-z])(?<!not_)(bad|fail|failed)(?![a-z])")
_CAVITIES = "ice_shelves"


def mask_kind(name: Hashable, variable: xr.Variable) -> str | None:
    """Return "sea" or "dry" for what a mask marks with other than 0.

    A "?" adds that this is only the custom.
    """
    attrs = variable.attrs
    if variable.dtype.kind not in "fiub" or variable.ndim == 0 or name in QUANTITIES:
        return None
    flat = [re.sub("[^a-z]", "", str(text).lower()) for text in (attrs.get("standard_name"), name)]
    for kind, pattern in (("sea", _ZERO_IS_DRY), ("dry", _ZERO_IS_SEA)):
        if any(pattern.fullmatch(text) for text in flat):
            return kind
    if not _EITHER.fullmatch(flat[1]):
        return None
    meanings = str(attrs.get("flag_meanings", "")).lower().split()
    codes = dict(zip(np.ravel(attrs.get("flag_values", [])).tolist(), meanings, strict=False))
    text = " ".join(str(value) for value in attrs.values()).lower()
    for kind, code in (("sea", 0), ("dry", 1)):
        stated = re.search(rf"\b{code} ?(=|:|is|for|over|on) ?land|land ?(=|:|is) ?{code}\b", text)
        if (stated or codes.get(code) == "land") and (code == 0 or len(codes) <= 2):
            return kind
    return "dry?" if flat[1] == "landmask" else "sea?"


def without_dry_cells(ds: xr.Dataset, name: Hashable, quantity: str, notes: Notes) -> xr.Variable:
    """Apply the dataset's masks of land, sea floor and ice shelves to a variable."""
    field = ds.variables[name]
    for key, mask in ds.variables.items():
        kind = mask_kind(key, mask)
        if kind is None or str(key) in _masks_of(field) or ("?" in kind and quantity != "temperature"):
            continue
        # A field without levels lies at the surface, where models begin their masks.
        extra = [dim for dim in mask.dims if dim not in field.dims]
        if len(extra) < mask.ndim and all(mask.sizes[d] == 1 or named_as(d) == "level" for d in extra):
            if any(named_as(dim) == "level" for dim in field.dims) and any(mask.sizes[d] > 1 for d in extra):
                continue
            field = applied(partial(_masked, kind), field, [mask.isel(dict.fromkeys(extra, 0))])
            field = _marked(field, str(key))
            notes.add(f"Cells that {key!r} marks as dry are missing.")
    return field


def without_bad_values(ds: xr.Dataset, name: Hashable, field: xr.Variable, notes: Notes) -> xr.Variable:
    """Apply the quality flags that a variable names as ancillary."""
    for key in str(field.attrs.get("ancillary_variables", "")).split():
        flags = ds.variables.get(key)
        if flags is None or key in _masks_of(field):
            continue
        bad = [bool(_BAD.search(word)) for word in str(flags.attrs.get("flag_meanings", "")).lower().split()]
        codes = np.ravel(flags.attrs.get("flag_values", []))
        readable = codes.size == len(bad) and codes.dtype.kind in "fiu" and "flag_masks" not in flags.attrs
        if any(bad) and readable and flags.dtype.kind in "fiu" and set(flags.dims) <= set(field.dims):
            field = _marked(applied(partial(_unflagged, tuple(codes[bad].tolist())), field, [flags]), key)
            notes.add(f"Values of {name!r} that {key!r} flags as bad are missing.")
        elif any(bad):
            notes.warn(
                f"{key!r} can flag values of {name!r} as bad, and was not applied. Mask them with .where()."
            )
    return field


def _unflagged(bad: tuple[float, ...], values: NDArray[Any], flags: NDArray[Any]) -> NDArray[Any]:
    return np.where(np.isin(flags, bad), np.nan, values)


def _masked(kind: str, values: NDArray[Any], mask: NDArray[Any]) -> NDArray[Any]:
    """Mask dry cells. A mask whose meaning is only the custom removes nothing but zeros."""
    marked = (mask != 0) & (np.abs(mask.astype(np.float32)) < 1e9)
    dry = ~marked if kind.startswith("sea") else marked
    return np.where(dry & (values == 0) if "?" in kind else dry, np.nan, values)


def _masks_of(field: xr.Variable) -> list[str]:
    return str(field.attrs.get(MASKED_BY, "")).split()


def _marked(field: xr.Variable, mask: str) -> xr.Variable:
    """Record in a field's attributes that a mask was applied."""
    field.attrs[MASKED_BY] = " ".join([*_masks_of(field), mask])
    return field


def without_cavities(ds: xr.Dataset) -> xr.Dataset:
    """Mask the columns of a grid whose upper levels are dry. Profiles of regions and moorings have gaps."""
    field = ds.variables.get("temperature")
    if field is None or "depth" not in field.dims or _CAVITIES in _masks_of(field):
        return ds
    cells = [dim for dim in cells_of(field) if named_as(dim) != "cells"]
    placed = any(v.ndim and set(v.dims) <= set(cells) and is_position(n, v) for n, v in ds.variables.items())
    meshed = any(
        named_as(dim) == "horizontal" and (dim != "cell" or SOURCE_NAME in field.attrs) for dim in cells
    )
    depth = ds.variables["depth"]
    if not (placed or meshed) or "layer_thickness" in depth.attrs or depth.size < 2:
        return ds
    count, axis = max(1, int(np.sum(depth.values <= _SURFACE))), field.dims.index("depth")
    if field.chunks is not None:
        if len(field.chunks[axis]) == 1:
            result = applied(partial(_open_columns, axis, count), field)
        else:
            top = field.isel(depth=slice(count)).notnull().any("depth")
            result = applied(partial(_masked, "sea"), field, [top])
    elif is_loaded(field):
        values = _open_columns(axis, count, field.values)
        return ds if values is field.values else ds.assign(temperature=field.copy(data=values))
    else:
        data = on_read(field.sizes, field.dtype, partial(_read_open_columns, field, count))
        result = xr.Variable(field.dims, data, field.attrs)
    return ds.assign(temperature=_marked(result, _CAVITIES))


def _open_columns(axis: int, count: int, values: NDArray[Any]) -> NDArray[Any]:
    """Mask the columns that have no value in their top `count` levels."""
    columns = np.moveaxis(values, axis, -1)
    covered = np.isnan(columns[..., :count]).all(axis=-1)
    if not covered.any() or np.isnan(columns[covered]).all():
        return values
    return np.where(np.expand_dims(covered, axis), np.nan, values)


def _read_open_columns(field: xr.Variable, count: int, keys: Keys) -> NDArray[Any]:
    """Read some levels from a file, with the top ones that tell whether each column is open."""
    wanted, axis = np.arange(field.sizes["depth"])[keys["depth"]], field.dims.index("depth")
    levels = np.union1d(np.arange(count), wanted)
    key = slice(levels.size) if levels[-1] == levels.size - 1 else levels
    values = _open_columns(axis, count, field.isel({**keys, "depth": key}).values)
    return values if np.array_equal(levels, wanted) else values.take(np.searchsorted(levels, wanted), axis)


def with_open_water(ds: xr.Dataset, renamed: bool, notes: Notes) -> xr.Dataset:
    """Set missing sea ice to 0 in products that never write 0, wherever they have a temperature.

    That is mended in a product's own variable, which was `renamed` just now. Sea ice under its canonical
    name may have come from elsewhere, with true gaps, and only gets a warning.
    """
    ice, sea = ds.variables.get("sea_ice"), ds.variables.get("temperature")
    if ice is None or ice.attrs.get("units") != "1" or (not any(map(is_steps, ice.dims)) and ice.ndim < 2):
        return ds
    if sea is not None and "depth" in sea.dims:
        sea = sea.isel(depth=0)
    if sea is not None and not set(sea.dims) <= set(ice.dims):
        sea = None
    window = sample_of(ds, "sea_ice")
    lazy = ice.chunks is not None or (sea is not None and sea.chunks is not None)
    if lazy and (sea is None or not renamed):
        return ds
    seen = ice.isel(window)
    missing = seen.isnull()
    if sea is not None:
        missing = missing & sea.isel(window, missing_dims="ignore").notnull()
    never_zero = missing.any() & ~(seen == 0).any()
    if sea is not None and renamed and (lazy or never_zero):
        notes.add(
            "Where the sea ice is never 0, it is taken as 0 wherever it is missing beside a temperature."
        )
        return ds.assign(sea_ice=applied(_open_water, ice, [sea, never_zero]))
    if never_zero and missing.values.mean() > 0.3 and seen.notnull().any():
        notes.warn(
            "The sea ice is often missing and never 0, and its gaps are filled from other years. If missing "
            "means open water, as in OISST, say so: ds['sea_ice'] = ds.sea_ice.fillna(0).",
            MissingDataWarning,
        )
    return ds


def _open_water(ice: NDArray[Any], sea: NDArray[Any], never_zero: NDArray[Any]) -> NDArray[Any]:
    return np.where(np.isnan(ice) & ~np.isnan(sea) & never_zero, 0, ice)
