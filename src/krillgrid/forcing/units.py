"""From the units that a file states to the canonical ones."""

import re
import unicodedata
from dataclasses import dataclass

from krillgrid.errors import InputError
from krillgrid.forcing.notes import Notes
from krillgrid.forcing.quantities import Quantity


@dataclass(frozen=True)
class Conversion:
    """canonical = stated × scale + offset"""

    scale: float = 1.0
    offset: float = 0.0
    # For a temperature without units. No sea water has the same number in kelvin and in °C.
    kelvin_if_large: bool = False


SAME = Conversion()
KELVIN = Conversion(offset=-273.15)
UV_INDEX = Conversion(scale=0.025)
SEA_WATER_DENSITY = 1025.0

_UNSTATED = {"", "nounits", "nounit", "none", "unknown", "n/a", "na", "-", "?", "unitless", "dimensionless"}

# Spellings that UDUNITS does not know or reads otherwise (to it, C is the coulomb), as _squeeze gives them.
_SPELLINGS = {
    "temperature": {
        r"(deg(ree)?s?|°|o)?(c|celsius|celcius|centigrade)": SAME,
        r"(deg(ree)?s?|°)?(k|kelvins?)": KELVIN,
        r"(deg(ree)?s?|°)?(f|fahrenheit)": Conversion(5 / 9, -160 / 9),
    },
    "chlorophyll": {
        r"(mg|milligrams?)(m-3|/m3)|(ug|μg|micrograms?)(l-1|/l|/lit(er|re))": SAME,
        r"kg(m-3|/m3)": Conversion(1e6),
        r"(ug|μg)(kg-1|/kg)": Conversion(SEA_WATER_DENSITY / 1000),
    },
    "uv": {
        r"w(m-2|/m2)": SAME,
        r"mw(m-2|/m2)": Conversion(1e-3),
        r"uvi|(uv)?index": UV_INDEX,
    },
    "sea_ice": {
        r"1|fraction|frac|0-1|0to1": SAME,
        r"%|percent(age)?": Conversion(0.01),
        r"tenths": Conversion(0.1),
    },
}


def is_unstated(units: object) -> bool:
    return units is None or _squeeze(str(units)) in _UNSTATED


def conversion_for(
    quantity: Quantity, name: str, units: object, description: str, notes: Notes
) -> Conversion:
    """How to bring the variable `name` to the units of `quantity`."""
    if units == quantity.units:
        return SAME
    is_index = quantity.name == "uv" and re.search(r"\buvi\b|index", f"{name} {description}".lower())
    if is_index and (is_unstated(units) or str(units) == "1"):
        notes.add(f"{name!r} was converted from UV index to W m-2 (1 is 25 mW m-2).")
        return UV_INDEX
    if is_unstated(units):
        return SAME if name == quantity.name else _assume(quantity, name, notes)
    conversion = _parse(quantity, name, str(units))
    if conversion != SAME:
        notes.add(f"{name!r} was converted from {units} to {quantity.units}.")
    return conversion


def how_to_state(quantity: str, example: str) -> str:
    return f'set its "units" attribute, or use kg.open_forcing(..., units={{"{quantity}": "{example}"}})'


def _assume(quantity: Quantity, name: str, notes: Notes) -> Conversion:
    if quantity.name == "uv":
        raise InputError(
            f"{name!r} has no units, and could be in W m-2, mW m-2 or UV index: "
            f"{how_to_state('uv', 'mW m-2')}."
        )
    reading = {"temperature": "degC (kelvin where above 200)", "sea_ice": "a fraction from 0 to 1"}
    notes.doubt(
        f"{name!r} has no units: assumed {reading.get(quantity.name, quantity.units)}. "
        f"To state them, {how_to_state(quantity.name, quantity.units)}."
    )
    return Conversion(kelvin_if_large=quantity.name == "temperature")


def _plain(units: str) -> str:
    """Superscripts as digits, and without the name of the substance ("mg Chl a/m³")."""
    text = unicodedata.normalize("NFKC", units).replace("−", "-")
    return re.sub(r"(?i)[ _]?chl(orophyll)?([-_ ]?a)?", "", text).strip()


def _squeeze(units: str) -> str:
    return re.sub(r"[\s_^*.·(){}\[\]]", "", _plain(units).lower())


def _parse(quantity: Quantity, name: str, units: str) -> Conversion:
    for spelling, conversion in _SPELLINGS[quantity.name].items():
        if re.fullmatch(spelling, _squeeze(units)):
            return conversion
    if quantity.name == "uv" and re.match(r"[km]?j|joule", _squeeze(units)) and "s" not in _squeeze(units):
        raise InputError(
            f"{name!r} is a dose, in {units}, but the models need the erythemal irradiance at noon, "
            "in W m-2, which cannot be told from a dose. Use the product's noon irradiance or UV index."
        )
    linear = linear_conversion(_plain(units), quantity.units)
    if linear is None:
        raise InputError(
            f"{name!r} has the units {units!r}, which cannot be converted to {quantity.units}, the units of "
            f"{quantity.long_name}. If the label is wrong, {how_to_state(quantity.name, quantity.units)}."
        )
    return linear


def linear_conversion(units: str, target: str) -> Conversion | None:
    """What UDUNITS makes of a pair of units. None if it is not a change of scale and origin."""
    import cf_units

    try:
        with cf_units.suppress_errors():
            stated = cf_units.Unit(units)
            zero, one, two = (float(stated.convert(value, target)) for value in (0.0, 1.0, 2.0))
    except ValueError:
        return None
    scale = one - zero
    # UDUNITS also converts to reciprocals and logarithms.
    if not abs(two - one - scale) <= 1e-9 * abs(scale):
        return None
    return Conversion(float(f"{scale:.12g}"), zero)
