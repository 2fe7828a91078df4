"""This module asks cf-xarray what a file says of itself in the CF conventions.

cf-xarray is shown only the attributes that a question concerns. A fault elsewhere in the file then stops
nothing, and the answer can be kept for the next file with the same header.
"""

import importlib
import warnings
from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from krillgrid.arrays import Floats
from krillgrid.chunks.lazy import spread

Header = tuple[tuple[str, str], ...]

# xarray may move these from the attributes to the encoding, though they describe the data, not their storage.
LINKS = ("bounds", "climatology", "cell_measures", "grid_mapping", "formula_terms")
_ROLE_ATTRS = (
    "standard_name", "long_name", "units", "axis", "positive", "cartesian_axis", "_CoordinateAxisType",
    "grads_dim",
)  # fmt: skip


def _cf(data: xr.Dataset | xr.DataArray) -> Any:
    importlib.import_module("cf_xarray")
    return data.cf


def _header(variable: xr.Variable, *keys: str) -> Header:
    """Return the text attributes among `keys`, in a form that can be a cache's key."""
    stated = ((key, variable.attrs.get(key, variable.encoding.get(key))) for key in keys)
    return tuple((key, text.strip()) for key, text in stated if isinstance(text, str))


def _stand_in(header: Header, names: tuple[Hashable, ...] = ()) -> xr.Dataset:
    """Make a dataset in which "this" has the header, and other variables have only their names."""
    return xr.Dataset(coords={**dict.fromkeys(names, 0), "this": ((), 0, dict(header))})


def roles(variable: xr.Variable) -> frozenset[str]:
    """Return those of X, Y, Z, T, latitude, longitude, vertical and time that the attributes declare."""
    header = _header(variable, *_ROLE_ATTRS)
    return _roles(header) if header else frozenset()


@lru_cache(maxsize=4096)
def _roles(header: Header) -> frozenset[str]:
    cf = _cf(_stand_in(header))
    return frozenset([*cf.axes, *cf.coordinates])


def standard_names(ds: xr.Dataset) -> dict[Hashable, str]:
    """Return the standard name of each variable that has one, in lower case."""
    stated: Mapping[Any, list[Hashable]] = _cf(ds).standard_names
    return {name: str(text).strip().lower() for text, names in stated.items() for name in names}


def bounds_of(ds: xr.Dataset, name: Hashable) -> Hashable | None:
    """Return the variable that holds the bounds of another, if it is there."""
    header = _header(ds.variables[name], "bounds")
    return _linked(header, tuple(ds.variables), "bounds") if header else None


def area_of(ds: xr.Dataset, name: Hashable) -> Hashable | None:
    """Return the variable that holds the areas of another's cells, if it is there."""
    header = _header(ds.variables[name], "cell_measures")
    return _linked(header, tuple(ds.variables), "area") if header else None


@lru_cache(maxsize=256)
def _linked(header: Header, names: tuple[Hashable, ...], link: str) -> Hashable | None:
    """Return the variable that a header names as its bounds or its area."""
    cf = _cf(_stand_in(header, tuple(name for name in names if any(str(name) in t for _, t in header))))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            found = cf.bounds.get("this") if link == "bounds" else cf.cell_measures.get(link)
        except ValueError:
            return None
    return found[0] if found else None


def grid_mapping_of(ds: xr.Dataset, name: Hashable) -> Hashable | None:
    """Return the variable that describes the map projection of another."""
    header = _header(ds.variables[name], "grid_mapping")
    mappings = {
        # A mapping may be given as well-known text alone.
        key: ((), 0, {"grid_mapping_name": "stated"})
        for key, variable in ds.variables.items()
        if {"grid_mapping_name", "crs_wkt", "spatial_ref"} & variable.attrs.keys()
    }
    if not mappings:
        return None
    found = _cf(xr.DataArray(0, mappings, attrs=dict(header))).grid_mapping_names.get("stated", [*mappings])
    return found[0] if len(found) == 1 else None


def formula_terms(variable: xr.Variable) -> dict[str, str]:
    """Return the variable for each term of a parametric vertical coordinate, by the term in lower case."""
    header = _header(variable, "formula_terms")
    try:
        terms = _cf(xr.DataArray(0, attrs=dict(header))).formula_terms if header else {}
    except ValueError:
        return {}
    return {term.lower(): name for term, name in terms.items()}


def heights(standard_name: str, terms: Mapping[str, NDArray[Any]]) -> Floats:
    """Evaluate a parametric coordinate, on terms that broadcast against each other."""
    known = {"eta": "sea_surface_height_above_geoid", "depth": "sea_floor_depth_below_geoid"}
    ndim = max(values.ndim for values in terms.values())
    ds = xr.Dataset()
    for term, values in terms.items():
        dims = [f"axis{axis}" for axis, size in enumerate(values.shape) if size != 1]
        ds[term] = (dims, values.squeeze(), {"standard_name": known[term]} if term in known else {})
    formula = " ".join(f"{term}: {term}" for term in terms)
    ds.coords["level"] = ("level", [0], {"standard_name": standard_name, "formula_terms": formula})
    _cf(ds).decode_vertical_coords(outnames={"level": "height"})
    return spread(ds.variables["height"], [f"axis{axis}" for axis in range(ndim)]).values
