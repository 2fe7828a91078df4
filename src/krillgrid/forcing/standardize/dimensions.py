"""This module judges whether a dimension counts time, levels or cells."""

import re
from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from krillgrid.chunks.lazy import read_axis
from krillgrid.errors import InputError, suggest
from krillgrid.forcing.standardize.conventions import roles
from krillgrid.forcing.standardize.horizontal import is_position
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.variable_names import SOURCE_NAME
from krillgrid.model_calendar import cells_of, is_steps
from krillgrid.quantities import AGE_MONTH, COMPANIONS, QUANTITIES

_HORIZONTAL = (
    r"[xy][cghpqtuv]?|[ij]|[a-z]?(lat|lon)[a-z]?|latitude|longitude|xi|eta|easting|northing|tile|face"
    r"|cell|node?|elem|element|vertex|vertices|col|column|pixel|[xy]ax"
)
_CELLS = (
    r"region|member|mem|case|draw|trajectory|trajectorie|traj|track|particle|experiment|exp|expver|model|mod"
    r"|run|sim|simulation|ens|ensemble|realization|realisation|scenario|ssp|rcp|gcm|esm|source|variant|chain"
    r"|station|stn|site|location|loc|place|area|zone|box|boxe|basin|sector|stratum|strata|subarea|ssmu|polygon"
    r"|poly|mooring|float|replicate|rep|trial|haul|transect|distance|species|sex|id|number|cohort|quantile"
    r"|[ps]id|offset|delta|shift|warming|param|parameter|setting|option|group|class|type"
)
# A whole name, without its digits and punctuation, is one of these words or a count or an index of them.
_KINDS = {
    "month": r"mon|mth|month|moy|monthof(the)?year|(calendar|clim)month",
    "day of year": r"doy|dayof(the)?y(ea)?r|y(ea)?r?day|j(ulian)?day",
    "day": r"day|dayofmonth",
    "year": r"(calendar)?y(ea)?r",
    "season": r"season|seas|quarter",
    "time": r"t|[a-z]?time[a-z]*|date|datetime|[a-z]?step|rec|record|week(ofyear)?|pentad|dekad|hour|frame"
    r"|snapshot|zeit|temps|tiempo|juld|tax",
    "level": r"([a-z]|model|ocean|std|standard|half|full|nav|sig|sigma)?(lev|lvl|level|lay|layer)[a-z]?"
    r"|z[a-z]?|z(rho|md|ld|ud|mid|star|slice|pos|bar|grid|coord|ax[a-z]*)|z[tw]k|k([cfklpuz]|max)?|[gz]?dep[a-z]?|dz[a-z]?"
    r"|vert(ical)?(lev[a-z]*|lay[a-z]*|coord)?|pres|pressure|altitude|height|sig|sigma|s(rho|w)|s[tw]ocean"
    r"|bottomtop|tiefe|profondeur|profundidad",
    "band": r"band",
    "casts": r"profile|prof|cast|point",
}
# Names that say nothing. Those of the first kind are given to depth as well as to time.
_BLANK = re.compile(r"n|n?[dhls]|(phony|unnamed|fake)?dim|index|axis|bin|sensor|instrument")
_VAGUE = re.compile(rf"{_BLANK.pattern}|[a-z]{{0,3}}|observation|sample|iter|unlimited")
_DEPTH_LABEL = re.compile(r".*depth=[\d.]+|(\D*[ _])?-?\d+(\.\d+)?[ _]?(m|dbar)")
_DATE_LABEL = re.compile(r"\D*(1[89]|2[0-3])\d\d[-._/]?(0[1-9]|1[0-2])([-._/]?[0-3]\d)?(\D.*)?")
# Only these names surely mean an axis. Others, such as "step" and "k", are everyday names for a sweep too.
_SURE_NAMES = {
    "time": r"n?time\w*|\w+_time|t|tdim|dates?|datetime",
    "month": r"months?|mon",
    "day of year": r"dayofyear|day_of_year|doy",
    "level": r"depth\w*|z|z_?[tlwi]\d*|z_[tl]\w*|n?z(md|ld|ud)\d*|nz\d*|pres|pressure|altitude|sigma"
    r"|s_(rho|w)|s[tw]_ocean|bottom_top|\w*(lev|lvl|level|layer)[a-z]?s?\d*",
}
_LENGTH_UNITS = r"c?m|met(er|re)s?|ft|feet|fathoms?"
_LEVEL_UNITS = r"levels?|layers?|[km]?pa|(d|deci)?bars?"
_LEVEL_STANDARD_NAMES = re.compile(r"sea_water_(pressure|.*density|sigma)")
_TIME_KINDS = ("month", "day of year", "day", "year", "season", "time")


def words(text: object) -> list[str]:
    """Split a name into its words in lower case, without digits or punctuation."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", str(text))]


@lru_cache(maxsize=1024)
def named_as(name: Hashable) -> str | None:
    """Return what a name looks like: "horizontal", "cells", a key of `_KINDS`, or None."""
    parts = words(name) or [""]
    if name in (*QUANTITIES, *COMPANIONS, AGE_MONTH):
        return "cells"
    for kind, pattern in _KINDS.items():
        if re.fullmatch(
            rf"(n|i|num|numberof)?({pattern})s?(dim|idx|index|axis|id|num|number)?", "".join(parts)
        ):
            return kind
    # The last word of a name says what is counted, as in "time_case" and "ocean_time".
    for part in reversed(parts):
        if part == "time" or part.startswith("depth"):
            return "time" if part == "time" else "level"
        for kind, pattern in (("horizontal", _HORIZONTAL), ("cells", _CELLS)):
            if re.fullmatch(rf"n?({pattern})s?", part):
                return kind
    return "level" if parts[0] in ("z", "lev", "level", "vertical") else None


def surely_named(dim: Hashable, kind: str) -> bool:
    """Tell whether a name can only mean an axis of this kind."""
    return named_as(dim) == kind and bool(re.fullmatch(_SURE_NAMES[kind], str(dim).lower()))


def has_names(labels: xr.Variable | None) -> bool:
    """Tell whether labels are words that spell neither dates nor depths, as those of cases are."""
    if labels is None or labels.dtype.kind not in "OUS" or not labels.size:
        return False
    texts = [str(label) for label in labels.values]
    return not any(_DATE_LABEL.fullmatch(t) or _DEPTH_LABEL.fullmatch(t) or t[:1].isdigit() for t in texts)


def variables_along(ds: xr.Dataset, dim: Hashable) -> dict[Hashable, xr.Variable]:
    """Return the variables on this dimension alone, other than forcing."""
    return {n: v for n, v in ds.variables.items() if v.dims == (dim,) and n not in (*QUANTITIES, *COMPANIONS)}


def is_counter(values: NDArray[Any]) -> bool:
    """Tell whether labels only number their places, from 0 or from 1."""
    if values.dtype.kind not in "fiu" or values.size == 0:
        return False
    return bool(values.min() in (0, 1) and (np.diff(np.sort(values)) == 1).all())


def has_positions(ds: xr.Dataset, dim: Hashable) -> bool:
    """Tell whether latitude or longitude changes along a dimension."""
    positions = (v for name, v in ds.variables.items() if dim in v.dims and is_position(name, v))
    return any(v.ndim > 1 or v.size == 1 or np.unique(read_axis(v)).size > 1 for v in positions)


def is_cells(ds: xr.Dataset, dim: Hashable) -> bool:
    """Tell whether a dimension surely counts places or cases."""
    if named_as(dim) in ("cells", "horizontal", "casts") or isinstance(ds.indexes.get(dim), pd.MultiIndex):
        return True
    own = ds.variables.get(dim)
    if own is not None and (
        roles(own) & {"X", "Y"} or named_as(str(own.attrs.get("standard_name"))) == "cells"
    ):
        return True
    return has_positions(ds, dim)


def how_to_declare(dim: Hashable, likely: str = "") -> str:
    """Return the cures for a dimension that is not understood, the `likely` one first."""
    cures = {
        "depth": f"depths in metres, ds.rename({{{dim!r}: 'depth'}}).assign_coords(depth=[5, 15, ...])",
        "time": f"dates, ds.rename({{{dim!r}: 'time'}}).assign_coords(time=xr.date_range(...))",
        "cells": f"separate cells, ds.rename({{{dim!r}: '{dim}_cell'}})",
    }
    listed = "; ".join(cures[kind] for kind in sorted(cures, key=lambda kind: kind != likely))
    return (
        f"Say what it holds: {listed}. Or use kg.open_forcing(..., axes={{{dim!r}: ...}}) with the depths, "
        "the dates, 'month' or 'cells'."
    )


def settle_other_dimensions(ds: xr.Dataset, field: Hashable, notes: Notes) -> None:
    """Refuse a dimension that is surely not cells, and warn of one that may be time or depth.

    A name or the look of labels is never enough to refuse, since a user's sweep may have any.
    """
    variable = ds.variables[field]
    others = cells_of(variable)
    lacks = {"time": not any(map(is_steps, variable.dims)), "depth": "depth" not in variable.dims}
    for dim in others:
        size, own, name = variable.sizes[dim], ds.variables.get(dim), "".join(words(dim))
        stacked = isinstance(ds.indexes.get(dim), pd.MultiIndex)
        if size == 1 or named_as(dim) in ("cells", "horizontal") or stacked:
            continue
        if has_names(own) and named_as(dim) not in ("season", "level"):
            continue
        subject, could_be = f"The dimension {dim!r} of the {field}", [axis for axis in lacks if lacks[axis]]
        numbered = own is None or is_counter(read_axis(own))
        placed = _is_placed(ds, [other for other in others if other != dim])
        long, vague = lacks["time"] and size >= 12, bool(_VAGUE.fullmatch(name))
        is_raster = "spatial_ref" in ds.variables or {"x", "y"} <= set(others) or (placed and long)
        if named_as(dim) == "band" and numbered and lacks["time"] and is_raster:
            raise InputError(
                f"The {field} has {size} raster bands, as a GeoTIFF does, and they are not described by "
                f"dates or months. {how_to_declare(dim, 'time')}"
            )
        tracked = any(word.startswith(("traj", "particle")) for other in others for word in words(other))
        if lacks["time"] and name == "obs" and tracked:
            raise InputError(
                f"{subject} counts steps of tracks, without dates. {how_to_declare(dim, 'time')}"
            )
        if lacks["depth"] and own is not None and _states_levels(own):
            raise InputError(f"{subject} holds levels, but not their depths. {how_to_declare(dim, 'depth')}")
        if likely := _likely_axis(ds, dim, others, vague, lacks):
            notes.warn(
                f"{subject} looks like {likely}, but was taken for cells. {how_to_declare(dim, likely)}"
            )
        elif could_be and numbered and not is_cells(ds, dim):
            blank = bool(_BLANK.fullmatch(name))
            # A user who sweeps over a dimension of their own labels it, and names the variable as we do.
            unlabelled = placed and (long or blank or (own is None and name != "sample"))
            if SOURCE_NAME in variable.attrs or unlabelled or ((blank or vague) and len(name) > 1 and long):
                notes.warn(
                    f"{subject} is only numbered, and could be {' or '.join(could_be)}, but was taken for "
                    f"cells. {how_to_declare(dim, could_be[0])}"
                )


def _states_levels(labels: xr.Variable) -> bool:
    """Tell whether attributes declare labels to be levels, or the pressure or density of sea water."""
    units = str(labels.attrs.get("units", "")).strip().lower()
    if re.fullmatch(r"kg ?(m\^?-3|/ ?m\^?3)", units) and labels.dtype.kind in "fiu":
        return bool(read_axis(labels).min() > 20)  # Chlorophyll has these units too.
    stated = str(labels.attrs.get("standard_name"))
    return bool(re.fullmatch(_LEVEL_UNITS, units) or _LEVEL_STANDARD_NAMES.search(stated))


def _likely_axis(
    ds: xr.Dataset, dim: Hashable, cells: list[Hashable], vague: bool, lacks: Mapping[str, bool]
) -> str | None:
    """Return the axis that a dimension resembles, by its name, the variables along it or its labels."""
    kind, own = named_as(dim), ds.variables.get(dim)
    # Beside a time axis, years and seasons are those of separate runs.
    if kind in _TIME_KINDS and (lacks["time"] or kind not in ("year", "season")):
        return "time"
    beside = {
        named_as(name) for name, v in ds.variables.items() if dim in v.dims and set(v.dims) <= set(cells)
    }
    if lacks["time"] and kind is None and beside & set(_TIME_KINDS):
        return "time"
    if is_cells(ds, dim):
        return None
    if lacks["depth"] and "level" in {kind, *beside}:
        return "depth"
    return None if own is None else _look_of(own, vague, lacks)


def _look_of(labels: xr.Variable, vague: bool, lacks: Mapping[str, bool]) -> str | None:
    """Return "time" or "depth" if the labels of a dimension resemble an axis that the forcing lacks."""
    values = read_axis(labels)
    for axis, pattern in (("time", _DATE_LABEL), ("depth", _DEPTH_LABEL)):
        if values.dtype.kind in "OUS" and lacks[axis] and all(pattern.fullmatch(str(v)) for v in values):
            return axis
    units = str(labels.attrs.get("units", "")).strip().lower()
    described = {named_as(word) for word in words(labels.attrs.get("long_name", "")) if len(word) > 2}
    spans = labels.dtype.kind == "m" or re.fullmatch(r"(second|minute|hour|day|week|month|year)s?", units)
    if lacks["time"] and (spans or ("cells" not in described and described & set(_TIME_KINDS))):
        return "time"
    if lacks["depth"] and re.fullmatch(_LENGTH_UNITS, units):
        return "depth"
    if values.dtype.kind not in "fiu" or values.size < 3 or is_counter(values) or units not in ("", "1"):
        return None
    sizes = np.abs(values.astype(float))
    if not ((np.diff(sizes) > 0).all() or (np.diff(sizes) < 0).all()):
        return None
    low, high, spacing = sizes.min(), sizes.max(), np.diff(np.sort(sizes))
    # Years, or dates written as 200801 or 20080131.
    if lacks["time"] and any(1800 * shift <= low and high < 2400 * shift for shift in (1, 100, 10_000)):
        return "time"
    widening = values.size >= 5 and (np.diff(spacing) >= 0).all() and spacing[-1] > spacing[0]
    if lacks["depth"] and low <= 50 <= high <= 11_000 and (vague or widening or values.max() <= 0):
        return "depth"
    return None


def _is_placed(ds: xr.Dataset, dims: list[Hashable]) -> bool:
    """Tell whether the data have their place without the dimension in question."""
    return any(named_as(dim) == "horizontal" or has_positions(ds, dim) for dim in dims)


def declare(ds: xr.Dataset, dim: Hashable, meaning: Any) -> xr.Dataset:
    """Give a dimension the meaning or the labels that the user states for it."""
    size = ds.sizes[dim]
    if isinstance(meaning, str):
        names = {"cells": f"{dim}_cell", "depth": "depth", "time": "time", "month": "month"}
        if meaning not in names:
            raise InputError(f"axes= calls {dim!r} {meaning!r}. {suggest(meaning, names)}")
        if meaning == "cells" and dim in ds.variables:
            ds = ds.assign_coords({dim: ds.variables[dim].values})
        return ds.rename({dim: names[meaning]}) if dim != names[meaning] else ds
    labels = np.asarray(meaning)
    if labels.shape != (size,):
        raise InputError(f"axes= gives {labels.size} labels for {dim!r}, which has {size}.")
    name, attrs = ("depth", {"units": "m"}) if labels.dtype.kind in "fiu" else ("time", {})
    if name in ds.dims and dim != name:
        raise InputError(f"axes= makes {dim!r} the {name}, but there is a dimension {name!r} already.")
    ds = ds.drop_vars([dim, name], errors="ignore")
    return (ds if dim == name else ds.rename_dims({dim: name})).assign_coords({name: (name, labels, attrs)})
