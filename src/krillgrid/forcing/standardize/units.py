"""This module converts the units that a file states to the canonical ones."""

import math
import re
import unicodedata
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.checks import is_quantity
from krillgrid.errors import InputError, warn
from krillgrid.files.xarray_internals import held_data
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.quantities import QUANTITIES, SAME, UV_INDEX, Conversion, Quantity

_UNSTATED = {"", "nounits", "nounit", "none", "unknown", "n/a", "na", "-", "?", "unitless", "dimensionless"}

# The model's year has 365 days, and that of UDUNITS 365.24. To UDUNITS, "a" is an area.
_MODEL_CALENDAR = {
    r"(?<![a-z])(years?|yrs?|y|a|annum)(?![a-z])": "common_year",
    r"(?<![a-z])(months?|mo)(?![a-z])": "(730 hour)",
    r"^\s*(per\b|/)": "1/",
}
_IN_WORDS = {
    r"\b(cubic[ _]met(er|re)s?|met(er|re)s?[ _]cubed)": "m3",
    r"\b(square[ _]met(er|re)s?|met(er|re)s?[ _]squared?)": "m2",
    r"(?<=[a-z])[ _]per[ _]": "/",
    r"\bmilli(?=gram|watt)": "m",
    r"\bmicro(?=gram)": "u",
    r"\bkilo(?=gram)": "k",
    r"gram(me)?s?\b": "g",
    r"watts?\b": "W",
    r"\blit(er|re)s?\b": "l",
    r"(?<=\d)\.0+\b": "",
    # As pint writes them: "kilogram / meter ** 3".
    r"\bmet(er|re)s?\b": "m",
    r" \*\* ": "^",
    r" ([*/]) ": r"\1",
    r",? ?\(?\bi(p)?ts-?(90|68)\b\)?,?": "",
}
_POSITION = r"degrees?_(north|east)"
# Settings are worked out from positions, depths and ages as well as from forcing, as in 4.6 / lifespan.
_INHERITED = rf"{_POSITION}|k?m|met(er|re)s?|years?|yrs?"
_QUALIFIER = r" (old|of age|TL|SL|AT|total length)$"
_LOGARITHM = re.compile(r"(log_?10|lg|ln)[ _]*(?:of )?[(\[]?(?:re:? )?(?:1 )?(.*?)[)\]]?", re.IGNORECASE)


def is_unstated(units: object) -> bool:
    return units is None or _squeeze(str(units)) in _UNSTATED


def _dequantified(variable: xr.Variable) -> xr.Variable | None:
    """Return a variable of pint's quantities with its units as an attribute, or None for any other."""
    data = held_data(variable)
    block: Any = getattr(data, "_meta", None)
    if is_quantity(data):
        values, units = data.magnitude, data.units
    elif is_quantity(block):  # .chunk() puts a quantity in each block.
        values, units = data.map_blocks(getattr, "magnitude", meta=block.magnitude), block.units
    else:
        return None
    return xr.Variable(variable.dims, values, {**variable.attrs, "units": str(units)}, variable.encoding)


def without_pint(ds: xr.Dataset) -> xr.Dataset:
    """Move the units of pint's quantities to the attributes, where all other units are."""
    plain = {name: found for name, v in ds.variables.items() if (found := _dequantified(v)) is not None}
    if not plain:
        return ds
    coords = [name for name in plain if name in ds.coords]
    return ds.drop_vars(coords).assign(plain).set_coords(coords)


def as_labelled(value: Any) -> Any:
    """Turn a quantity of pint's, bare or in an array, into an array with units. Return all else as it is."""
    if isinstance(value, xr.DataArray):
        if any(_dequantified(v) is not None for v in (value.variable, *value.coords.variables.values())):
            return without_pint(value.to_dataset(name="_values"))["_values"].rename(value.name)
    elif is_quantity(value) and np.ndim(value.magnitude) == 0:
        return xr.DataArray(value.magnitude, attrs={"units": str(value.units)})
    return value


def scale_to(name: str, units: object, target: str) -> float:
    """Return the factor that converts a difference or a rate, for which the origin of a scale is nothing."""
    if is_unstated(units) and target == "1":
        return 1.0
    spellings = QUANTITIES["temperature"].spellings if target == "K" else {}
    return _parse(
        Quantity(name, target, name, spellings=spellings), name, str(units).removeprefix("delta_")
    ).scale


def conversion_for(
    quantity: Quantity, name: str, units: object, description: str, notes: Notes
) -> Conversion:
    """Return the conversion that brings the variable `name` to the units of `quantity`."""
    if units == quantity.units:
        return SAME
    is_index = quantity.name == "uv" and re.search(r"\buvi\b|index", f"{name} {description}".lower())
    if is_index and (is_unstated(units) or str(units) == "1"):
        notes.add(f"{name!r} was converted from UV index to W m-2 (1 is 25 mW m-2).")
        return UV_INDEX
    if is_unstated(units):
        return SAME if name == quantity.name else _assume(quantity, name, notes)
    if logarithm := _LOGARITHM.fullmatch(str(units).strip()):
        base = math.e if logarithm[1].lower() == "ln" else 10.0
        conversion = replace(_parse(quantity, name, logarithm[2]), base=base)
    else:
        conversion = _parse(quantity, name, str(units))
    if conversion != SAME:
        notes.add(f"{name!r} was converted from {units} to {quantity.units}.")
    return conversion


def warn_of_logarithm(quantity: Quantity, name: str, description: str, notes: Notes) -> None:
    """Warn of a variable that is described as a logarithm, though its units are not."""
    text = f"{name} {description}".lower().replace("_", " ")
    if re.search(r"(?<!not )(?<!non-)\b(log(10|arithm\w*)?|ln)\b", text):
        notes.warn(
            f"{name!r} is described as a logarithm, but its units are not, and it was read as it is. "
            f"If it is one, {how_to_state(quantity.name, f'log10({quantity.units})')}."
        )


def in_units_of(quantity: Quantity, array: xr.DataArray, *, may_be_inherited: bool = False) -> xr.DataArray:
    """Convert a setting to the canonical units. One without units is in them already.

    xarray hands attributes on through arithmetic, so a setting that was worked out from forcing has the
    forcing's units. With `may_be_inherited`, those get a warning and not a refusal.
    """
    units = array.attrs.get("units")
    if is_unstated(units) or units == quantity.units:
        return array
    try:
        if re.fullmatch(_POSITION, str(units)):  # UDUNITS would convert it to radians.
            raise InputError(f"{quantity.name} has the units {units!r}, which are those of a position.")
        conversion = _parse(quantity, quantity.name, re.sub(_QUALIFIER, "", str(units)))
    except InputError:
        spellings = (spelling for forcing in QUANTITIES.values() for spelling in forcing.spellings)
        of_forcing = any(re.fullmatch(spelling, _squeeze(str(units))) for spelling in spellings)
        if not (may_be_inherited and (of_forcing or re.fullmatch(_INHERITED, str(units)))):
            raise
        warn(
            f"{quantity.name} has the units {units!r}, which look handed on from the forcing, and is taken "
            f"as {quantity.units}. To confirm that, {how_to_state(quantity.name, quantity.units)}."
        )
        conversion = SAME
    values = array.data * conversion.scale + conversion.offset
    return array.copy(deep=False, data=values).assign_attrs(units=quantity.units)


def how_to_state(quantity: str, example: str) -> str:
    """Return the end of a message that tells how to state units."""
    if quantity not in QUANTITIES:
        return f'set its "units" attribute, as in .assign_attrs(units="{example}")'
    return f'set its "units" attribute, or use kg.open_forcing(..., units={{"{quantity}": "{example}"}})'


def _assume(quantity: Quantity, name: str, notes: Notes) -> Conversion:
    """Return the conversion for a variable without units, with a warning, or refuse it."""
    if quantity.unstated is None:
        raise InputError(
            f"{name!r} has no units, and could be in W m-2, mW m-2 or UV index: "
            f"{how_to_state(quantity.name, 'mW m-2')}."
        )
    reading = "a fraction from 0 to 1" if quantity.units == "1" else quantity.units
    reading += " (kelvin where above 200)" if quantity.unstated.kelvin_if_large else ""
    notes.warn(
        f"{name!r} has no units: assumed {reading}. "
        f"To state them, {how_to_state(quantity.name, quantity.units)}."
    )
    return quantity.unstated


@lru_cache(maxsize=1024)
def _plain(units: str) -> str:
    """Write superscripts as digits and words as symbols, and drop the substance from "mg Chl a/m³"."""
    text = unicodedata.normalize("NFKC", units).replace("−", "-")
    text = re.sub(r"(?i)[ _]?(of )?chl(orophyll)?([-_ ]?a)?", "", text)
    for words, symbol in _IN_WORDS.items():
        text = re.sub(words, symbol, text, flags=re.IGNORECASE)
    return text.strip()


def _squeeze(units: str) -> str:
    """Reduce units to the form that the spellings of a quantity match."""
    return re.sub(r"[\s_^*.·(){}\[\]]", "", _plain(units).lower())


def _parse(quantity: Quantity, name: str, units: str) -> Conversion:
    for spelling, conversion in quantity.spellings.items():
        if re.fullmatch(spelling, _squeeze(units)):
            return conversion
    if quantity.name == "uv" and re.match(r"[km]?j|joule", _squeeze(units)) and "s" not in _squeeze(units):
        raise InputError(
            f"{name!r} is a dose, in {units}, but the models need the erythemal irradiance at noon, "
            "in W m-2, which cannot be told from a dose. Use the product's noon irradiance or UV index."
        )
    linear = _in_model_calendar(_plain(units), quantity.units)
    if linear is None:
        raise InputError(
            f"{name!r} has the units {units!r}, which cannot be converted to {quantity.units}, the units of "
            f"{quantity.long_name}. If the label is wrong, {how_to_state(quantity.name, quantity.units)}."
        )
    return linear


def _in_model_calendar(units: str, target: str) -> Conversion | None:
    """Convert units with a year of 365 days, and months of a twelfth of that."""
    if "year" in target:
        for pattern, meaning in _MODEL_CALENDAR.items():
            units, target = (re.sub(pattern, meaning, text.lower()) for text in (units, target))
    return linear_conversion(units, target)


def linear_conversion(units: str, target: str) -> Conversion | None:
    """Ask UDUNITS for a conversion. Return None unless it is a change of scale and origin."""
    import cf_units

    try:
        with cf_units.suppress_errors():
            stated = cf_units.Unit(units)
            zero, one, two = (float(stated.convert(value, target)) for value in (0.0, 1.0, 2.0))
    except ValueError:
        return None
    scale = one - zero
    # UDUNITS also converts to reciprocals and logarithms.
    if not abs(two - one - scale) <= 1e-9 * abs(scale) < math.inf:
        return None
    return Conversion(float(f"{scale:.12g}"), zero)
