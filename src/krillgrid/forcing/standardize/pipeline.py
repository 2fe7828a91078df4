"""This module turns any dataset into forcing with canonical names, units and axes."""

import warnings
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.chunks.sources import with_checked_sources
from krillgrid.errors import InputError, suggest
from krillgrid.files.xarray_internals import is_loaded
from krillgrid.forcing.standardize import masks
from krillgrid.forcing.standardize.axes import standardize_axes
from krillgrid.forcing.standardize.conventions import LINKS
from krillgrid.forcing.standardize.dates import with_origins, without_time_zones
from krillgrid.forcing.standardize.dimensions import named_as
from krillgrid.forcing.standardize.fill_values import Cleaner, cleaned, declared, without_fills
from krillgrid.forcing.standardize.noon_uv import SAMPLING, sampling_of, with_judged_uv
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.plausibility import WARNED_OF, ValueWarner, warn_of_values
from krillgrid.forcing.standardize.unchanged import is_unchanged
from krillgrid.forcing.standardize.units import (
    as_labelled,
    conversion_for,
    is_unstated,
    warn_of_logarithm,
    without_pint,
)
from krillgrid.forcing.standardize.variable_names import SOURCE_NAME, find_variable
from krillgrid.quantities import CHLOROPHYLL, QUANTITIES, SAME, UV, Quantity

_UNDECODED = frozenset(
    {"_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned", "coordinates"}
)
CANNOT_BE_USED = "cannot be used"
_RANGES = ("valid_range", "valid_min", "valid_max", "actual_range", "flag_values", "flag_meanings")


def standardize(
    ds: xr.Dataset,
    *,
    units: Mapping[str, str] | None = None,
    only: Collection[str] | None = None,
    **chosen: str | None,
) -> xr.Dataset:
    """Give a dataset the canonical names, units and axes, as lazily as it is held.

    Parameters
    ----------
    ds
        Decoded or not. It is left as it is.
    units
        Units that replace the stated ones, by quantity or by variable name.
    only
        The quantities to look for; the others pass through like any variable. By default all are
        looked for, and one that cannot be read is left for the run that needs it to refuse.
    **chosen
        The variable that holds each quantity. By default it is looked for.
    """
    notes = Notes(ds.attrs)
    wanted = {name: chosen.get(name) for name in QUANTITIES if only is None or name in only}
    if not units and not any(chosen.values()) and is_unchanged(ds):
        return _with_value_warnings(ds, wanted, notes)
    renamed = "sea_ice" not in ds.data_vars
    ds = standardize_quantities(ds, wanted, units or {}, notes, defer_errors=only is None)
    fields = [name for name in wanted if is_canonical(ds, name)]
    if only is None and not fields:
        ds = standardize_quantities(ds, wanted, units or {}, notes)
    ds = standardize_axes(ds, [*fields, *({"food"} & set(ds.data_vars))] or list(ds.data_vars), notes)
    ds = settle_values(ds, [name for name in fields if is_loaded(ds.variables[name])], fields, renamed, notes)
    ds.attrs = {**ds.attrs, **notes.attrs}
    return ds


def _with_value_warnings(ds: xr.Dataset, names: Collection[str], notes: Notes) -> xr.Dataset:
    """Look for implausible values in every block that is read, since opening looked only at a sample."""
    ds = ds.copy()
    ds.encoding = {}
    for name in set(names).intersection(WARNED_OF, ds.data_vars):
        ds[name] = cleaned(ds.variables[name], ValueWarner(name, tuple(notes.lines)))
    return ds


def is_canonical(ds: xr.Dataset, quantity: str) -> bool:
    """Tell whether the dataset holds a quantity under its own name and in its own units."""
    return (
        quantity in ds.data_vars and ds.variables[quantity].attrs.get("units") == QUANTITIES[quantity].units
    )


def settle_values(
    ds: xr.Dataset, sampled: Sequence[str], fields: Sequence[str], renamed_ice: bool, notes: Notes
) -> xr.Dataset:
    """Take the steps that need the axes, and warn of implausible values in the `sampled` fields."""
    warn_of_values(ds, sampled, notes)
    if "uv" in fields:
        ds = with_judged_uv(ds, "uv", notes)
    if "sea_ice" in fields:
        ds = masks.with_open_water(ds, renamed_ice, notes)
    return masks.without_cavities(ds) if "temperature" in fields else ds


def standardize_array(array: xr.DataArray, quantity: str | None) -> xr.DataArray:
    """Do for one array what `standardize` does for a dataset. The array keeps its name.

    With `quantity` None the units stay as they are. An array without units is taken as canonical if it has
    no name, the quantity's name or the name "food". Its dated axis, if any, is always called `time`.
    """
    notes, array = Notes(), as_labelled(array)
    label = "values" if array.name is None or array.name in array.coords else array.name
    ds = decoded(array.to_dataset(name=label))
    if quantity is None:
        ds[label] = cleaned(_numbers(ds, label), Cleaner())
    else:
        given = label in ("values", "food")
        name = quantity if given and "units" not in array.attrs else str(label)
        ds[label] = _canonical(ds, label, QUANTITIES[quantity], name, None, notes, warn_on_read=not given)
        if not given and is_loaded(ds.variables[label]) and quantity in WARNED_OF:
            ValueWarner(quantity, ())(ds.variables[label].values)
    ds = _without_encoding(ds)
    own_axes = [dim for dim in ds.dims if dim in [f"time_{name}" for name in QUANTITIES]]
    if own_axes:
        ds = ds.drop_vars("time", errors="ignore").rename({own_axes[0]: "time"})
    ds = standardize_axes(ds, [label], notes, forcing=True)
    result = (with_judged_uv(ds, label, notes) if quantity == "uv" else ds)[label]
    result.name = array.name
    return result


def decoded(ds: xr.Dataset) -> xr.Dataset:
    """Return a shallow copy, unpacked and with its declared fill values masked. Times are left for later.

    Every operation on forcing begins here, so this is where a store that the user opened comes to be watched.
    """
    ds = with_checked_sources(without_time_zones(without_pint(ds))).copy()
    if any(_UNDECODED.intersection(variable.attrs) for variable in ds.variables.values()):
        for variable in ds.variables.values():
            variable.encoding = {k: v for k, v in variable.encoding.items() if k not in variable.attrs}
            for key in ("_FillValue", "missing_value"):
                if isinstance(variable.attrs.get(key), str) and variable.dtype.kind in "fiu":
                    variable.attrs[key] = _number_or_nan(variable.attrs[key], variable.dtype)
        with warnings.catch_warnings():
            # Two fill values are no cause for alarm: both are masked.
            warnings.simplefilter("ignore", xr.SerializationWarning)
            ds = xr.decode_cf(ds, decode_times=False, decode_timedelta=False)
    with_origins(ds)
    return ds


def _number_or_nan(text: str, dtype: np.dtype[np.generic]) -> np.generic | float:
    try:
        return dtype.type(float(text.rstrip("f")))
    except ValueError:
        return np.nan


def find_variables(
    ds: xr.Dataset, wanted: Mapping[str, str | None], notes: Notes, defer_errors: bool
) -> dict[str, Hashable]:
    """Return the variable of each quantity. With `defer_errors`, rivals are left for a run to refuse."""
    found, faults = {}, []
    for quantity, chosen in wanted.items():
        try:
            if (name := find_variable(ds, quantity, chosen)) is not None:
                found[quantity] = name
        except InputError as error:
            if not defer_errors or chosen is not None or quantity == "temperature":
                raise
            faults.append(error)
            notes.add(f"The {quantity} {CANNOT_BE_USED}: {error}")
    if faults and not found:
        raise faults[0]
    return found


def standardize_quantities(
    ds: xr.Dataset,
    wanted: Mapping[str, str | None],
    units: Mapping[str, str],
    notes: Notes,
    *,
    defer_errors: bool = False,
    warn_on_read: bool = True,
) -> xr.Dataset:
    """Find, rename, mask and convert the `wanted` quantities, each given with its variable if known.

    With `defer_errors`, a quantity whose units cannot be read keeps them. With `warn_on_read`, lazy values
    are looked at as they are read.
    """
    ds = decoded(ds)
    found = find_variables(ds, wanted, notes, defer_errors)
    for key in units:
        if key not in found and key not in found.values():
            raise InputError(f"units= names {key!r}, which is not in this forcing. {suggest(key, found)}")

    variables = {}
    for quantity, name in found.items():
        stated = units.get(quantity, units.get(str(name)))
        if name != quantity:
            notes.add(f"The {quantity} is the variable {name!r}.")
        variable = _numbers(ds, name)
        try:
            variables[quantity] = _canonical(
                ds, name, QUANTITIES[quantity], str(name), stated, notes, warn_on_read
            )
        except InputError as error:
            if not defer_errors or stated is not None or quantity == "temperature":
                raise
            notes.add(f"The {quantity} {CANNOT_BE_USED}: {error}")
            variables[quantity] = _left_unconverted(variable, str(name))
        if name != quantity:
            variables[quantity].attrs[SOURCE_NAME] = str(name)
    renamed = [name for quantity, name in found.items() if name != quantity]
    if renamed:
        ds = ds.drop_vars(renamed)
    for name, limits in (("food", CHLOROPHYLL), ("extinction", None)):
        # Here, before anything can average a fill value in.
        if name in ds.data_vars and ds[name].dtype.kind in "fiu":
            variables[name] = cleaned(ds.variables[name], Cleaner(limits))
    ds = ds.assign(variables)
    if found and any(v.ndim > 1 for v in ds.coords.variables.values()):
        ds = _without_rival_positions(ds, [variables[quantity] for quantity in found])
    return _without_encoding(ds)


def _numbers(ds: xr.Dataset, name: Hashable) -> xr.Variable:
    variable = ds.variables[name]
    if variable.dtype.kind not in "fiub":
        raise InputError(f"{name!r} holds {variable.dtype}, not numbers. Convert it with .astype(float).")
    return variable


def _left_unconverted(variable: xr.Variable, name: str) -> xr.Variable:
    """Mask the fill values of a variable whose units cannot be read, and keep those units."""
    result = without_fills(variable, name)
    result.attrs = {key: value for key, value in variable.attrs.items() if key not in _RANGES}
    if is_unstated(result.attrs.get("units")):
        # Under its canonical name, no units would mean the canonical ones.
        result.attrs["units"] = "not stated"
    return result


def _canonical(
    ds: xr.Dataset,
    key: Hashable,
    quantity: Quantity,
    name: str,
    stated: str | None,
    notes: Notes,
    warn_on_read: bool,
) -> xr.Variable:
    """Return one variable masked and converted, with the attributes of its quantity."""
    source = _numbers(ds, key)
    attrs, encoding = source.attrs, source.encoding
    if stated is not None:
        notes.add(f"The units of {name!r} were given as {stated}.")
    sampling = {SAMPLING: sampling_of(name, attrs, notes)} if quantity is UV else {}
    description = f"{attrs.get('standard_name', '')} {attrs.get('long_name', '')}"
    conversion = conversion_for(quantity, name, stated or attrs.get("units"), description, notes)
    if quantity is CHLOROPHYLL and conversion.base is None and stated is None:
        warn_of_logarithm(quantity, name, description, notes)
    declares = declared(name, attrs, encoding)
    if quantity.surface_code is not None and not any(named_as(dim) == "level" for dim in source.dims):
        about = " ".join(value for value in ds.attrs.values() if isinstance(value, str)).lower()
        declares = replace(declares, coded=True, names_product=quantity.surface_code[0].lower() in about)
    # Values in memory are judged later, as a whole, and the warnings noted.
    warns_later = warn_on_read and quantity.name in WARNED_OF and not is_loaded(source)
    warner = ValueWarner(quantity.name, tuple(notes.lines)) if warns_later else None
    cleaner = Cleaner(quantity, conversion, declares, warner)
    wet = masks.without_dry_cells(ds, key, quantity.name, notes)
    result = cleaned(masks.without_bad_values(ds, key, wet, notes), cleaner)

    kept: dict[Any, Any] = {key: value for key, value in result.attrs.items() if key not in _RANGES}
    links = {key: encoding[key] for key in LINKS if key in encoding}
    result.attrs = {"long_name": quantity.long_name, **links, **kept, **sampling, "units": quantity.units}
    if conversion.base is not None or (stated is not None and quantity is CHLOROPHYLL):
        result.attrs["long_name"] = quantity.long_name
    if conversion != SAME and quantity.name == "uv":
        result.attrs.pop("standard_name", None)
        result.attrs["long_name"] = quantity.long_name
    result.encoding = {"coordinates": encoding["coordinates"]} if "coordinates" in encoding else {}
    return result


def _without_rival_positions(ds: xr.Dataset, fields: list[xr.Variable]) -> xr.Dataset:
    """Keep the forcing's own positions on a staggered grid, while the encoding still tells which they are."""
    listed = " ".join(str(field.encoding.get("coordinates", "")) for field in fields).split()
    positions = {
        name: str(variable.attrs.get("units"))
        for name, variable in ds.coords.variables.items()
        if variable.ndim > 1 and variable.attrs.get("units") in ("degrees_north", "degrees_east")
    }
    settled = {units for name, units in positions.items() if name in listed}
    return ds.drop_vars(
        [name for name, units in positions.items() if units in settled and name not in listed]
    )


def _without_encoding(ds: xr.Dataset) -> xr.Dataset:
    """Drop all encodings, keeping the links between variables. This changes `ds`, which must be a copy."""
    for variable in ds.variables.values():
        if variable.encoding:
            links = {key: variable.encoding[key] for key in LINKS if key in variable.encoding}
            # A range in packed numbers would be misread once the packing is forgotten.
            spent = _RANGES[:3] if {"scale_factor", "add_offset"} & variable.encoding.keys() else ()
            variable.attrs = {**links, **{k: v for k, v in variable.attrs.items() if k not in spent}}
            variable.encoding = {}
    ds.encoding = {}
    return ds
