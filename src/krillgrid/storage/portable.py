"""Turning a result into a plain Dataset that both formats can hold, and back.

What had to change is noted in one attribute, so that the result reopens as it was.
"""

import importlib
import json
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid import provenance
from krillgrid.errors import InputError
from krillgrid.files.credentials import redact_addresses

NOTES = "krillgrid_storage"
GLOBAL = ""  # Stands for the dataset where notes are kept by variable.
_UNNAMED = "result"
_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset")
_POINTERS = ("bounds", "climatology", "grid_mapping", "cell_measures", "ancillary_variables")

Notes = dict[str, Any]


def prepare(result: xr.Dataset | xr.DataArray) -> tuple[xr.Dataset, Notes]:
    """Return a copy with no encoding left from its source, and the notes that undo the other changes."""
    notes: Notes = {}
    if isinstance(result, xr.DataArray):
        name = _UNNAMED if result.name is None or result.name in result.coords else result.name
        notes["array"] = {"variable": name, "name": result.name}
        result = result.to_dataset(name=name)
    if not isinstance(result, xr.Dataset):
        raise InputError(
            f"save takes an xarray Dataset or DataArray first, then the target, but got a "
            f"{type(result).__name__}. A pandas table converts with .to_xarray()."
        )
    for dim in result.dims:
        if isinstance(index := result.indexes.get(dim), pd.MultiIndex):
            # Files cannot hold a stacked index, so its levels are stored as plain coordinates.
            notes.setdefault("stacked", {})[dim] = list(index.names)
            result = result.reset_index(dim)

    small = {
        name: variable
        for name, variable in result.variables.items()
        if variable.chunks is not None and (name in result.coords or not is_bulk(variable))
    }
    # Together, so that the tasks that they share run once.
    loaded = importlib.import_module("dask").compute(*small.values()) if small else ()
    sources = {**result.variables, **dict(zip(small, loaded, strict=True))}
    variables = {
        name: _plain_variable(name, variable, is_coordinate=name in result.coords)
        for name, variable in sources.items()
    }
    dataset = xr.Dataset(
        {name: variables[name] for name in result.data_vars},
        {name: variables[name] for name in result.coords},
        _plain_attrs(result.attrs, "the result"),
    )
    dataset.attrs.pop(NOTES, None)
    for key, value in provenance.stamp().items():
        if key not in dataset.attrs:
            change_attr(dataset, notes, GLOBAL, key, value)
    for name, variable in dataset.variables.items():
        for key in _POINTERS:
            if key in variable.attrs and str(variable.attrs[key]).split(" ")[-1] not in dataset.variables:
                change_attr(dataset, notes, name, key, None)
        if "since" in str(variable.attrs.get("units", "")):
            notes.setdefault("undecoded_times", []).append(name)
        elif variable.dtype.kind == "O" and variable.size and not is_text(variable):
            notes.setdefault("cftime", []).append(name)
    return dataset, notes


def attrs_of(dataset: xr.Dataset, owner: Hashable) -> dict[Any, Any]:
    return dataset.attrs if owner == GLOBAL else dataset.variables[owner].attrs


def change_attr(dataset: xr.Dataset, notes: Notes, owner: Hashable, key: str, value: Any) -> None:
    """Set an attribute in the file alone, or with None leave it out."""
    attrs = attrs_of(dataset, owner)
    notes.setdefault("attrs", {}).setdefault(owner, {}).setdefault(key, attrs.get(key))
    if attrs.get(key, "") is None:  # Above, None stands for an attribute that was absent.
        notes.setdefault("none_attrs", []).append([owner, key])
    if value is None:
        del attrs[key]
    else:
        attrs[key] = value


def with_notes(dataset: xr.Dataset, notes: Notes) -> xr.Dataset:
    if not notes:
        return dataset
    return dataset.assign_attrs({NOTES: json.dumps(notes, sort_keys=True, default=lambda v: v.tolist())})


def read_notes(attrs: Mapping[Any, Any]) -> Notes:
    return dict(json.loads(attrs.get(NOTES, "{}")))


def restore(dataset: xr.Dataset, notes: Notes) -> xr.Dataset | xr.DataArray:
    """Undo ``prepare``. Notes may name variables that another tool has since dropped."""
    result = dataset.copy()
    result.attrs.pop(NOTES, None)
    for owner, originals in notes.get("attrs", {}).items():
        attrs = attrs_of(result, owner) if owner == GLOBAL or owner in result.variables else {}
        for key, value in originals.items():
            if value is None and [owner, key] not in notes.get("none_attrs", []):
                attrs.pop(key, None)
            else:
                attrs[key] = value
    # The codecs and shards of one format would stop xarray from writing another.
    result = result.drop_encoding()
    for name, variable in list(result.variables.items()):
        if is_text(variable):
            text = np.array(variable.values.tolist(), dtype=str).reshape(variable.shape)
            result[name] = xr.Variable(variable.dims, text, variable.attrs)
    for dim, label in notes.get("labels", {}).items():
        if label in result.variables:
            result = result.assign_coords({dim: result.variables[label]}).drop_vars(label)
    for levels in notes.get("stacked", {}).values():
        if all(level in result.coords for level in levels):
            result = result.set_xindex(levels)

    array = notes.get("array")
    restored: xr.Dataset | xr.DataArray = result
    if array and list(result.data_vars) == [array["variable"]]:
        restored = result[array["variable"]]
        restored.name = array["name"]
    restored.set_close(dataset.close)
    return restored


def is_text(variable: xr.Variable) -> bool:
    if variable.dtype.kind == "O":
        return all(isinstance(value, str) for value in variable.values.flat)
    return variable.dtype.kind in "UT"


def is_bulk(variable: xr.Variable) -> bool:
    """Tell whether a data variable is written block by block. The others are small, and are loaded."""
    return variable.dtype.kind in "fiub" and variable.ndim > 0 and variable.size > 0


def _plain_variable(name: Hashable, source: xr.Variable, *, is_coordinate: bool) -> xr.Variable:
    for word in (name, *source.dims):
        if (
            not isinstance(word, str)
            or not word
            or "/" in word
            or word.startswith(".")
            or word == "zarr.json"
        ):
            raise InputError(f"{word!r} cannot be a name in a file. Use .rename() to make it a plain word.")
    variable = source.to_base_variable().copy(deep=False)
    if is_coordinate or not isinstance(variable.dtype, np.dtype) or not is_bulk(variable):
        variable = xr.Variable(source.dims, _plain_values(name, source.values))
    variable.encoding = {}
    variable.attrs = _plain_attrs(source.attrs, repr(name))
    for key in _PACKING:
        value = variable.attrs.pop(key, np.nan)
        if not np.all(pd.isna(value)):
            raise InputError(
                f"{name!r} has the attribute {key} = {value}, so a reader would change its values. If they "
                "are still packed, use xarray.decode_cf; if they are real, delete the attribute."
            )
    return variable


def _plain_values(name: Hashable, values: Any) -> Any:
    import cftime

    if values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8")
    if values.dtype.kind in "UT":
        # Zarr 3 has no agreed type for strings of fixed width.
        return values.astype(object)
    if values.dtype.kind == "O":
        for value in values.flat:
            if not isinstance(value, str | cftime.datetime):
                raise InputError(
                    f"{name!r} holds {value!r}, a {type(value).__name__}, among objects that files cannot "
                    "hold. Convert it with .astype(str) or .astype(float)."
                )
    return values


def _plain_attrs(attrs: Mapping[Any, Any], owner: str) -> dict[str, Any]:
    """Return attributes with credentials blanked, and refuse those that files cannot hold."""

    def plain(value: Any) -> Any:
        if isinstance(value, str):
            return redact_addresses(str(value))
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        return value

    for key, value in attrs.items():
        try:
            json.dumps(value, default=lambda item: item.tolist())
        except (TypeError, AttributeError):
            raise InputError(
                f"The attribute {key!r} of {owner} is a {type(value).__name__}, which files cannot hold. "
                "Make it text or a number, or delete it."
            ) from None
    return {str(key): plain(value) for key, value in attrs.items()}
