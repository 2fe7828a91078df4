"""Checks of one number, choice or seed that a user gave."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from krillgrid.errors import InputError, suggest

# These keywords have the same units wherever they are taken. The units are written as pint reads them.
_KEYWORD_UNITS = {
    **dict.fromkeys(["recruit_length", "min_length", "max_length", "peak_length", "length_width"], "mm"),
    **dict.fromkeys(["peak_temperature", "max_temperature"], "degC"),
    **dict.fromkeys(["recruit_age", "max_age"], "year"),
    "peak_rate": "mm / day", "frequency": "kHz", "area": "km ** 2", "reach": "m", "latitude": "degree",
    "length": "mm", "target": "mg", "warming": "delta_degC",
}  # fmt: skip


def is_quantity(value: object) -> bool:
    """Tell whether a value carries its units as pint's quantities do, without importing pint."""
    return hasattr(type(value), "__array_ufunc__") and hasattr(value, "magnitude") and hasattr(value, "units")


def magnitude(name: str, value: Any, units: str | None = None) -> Any:
    """Return a quantity of pint's as plain numbers, in `units` or else those of the keyword `name`.

    Anything else is returned as it is.
    """
    if not is_quantity(value):
        return value
    units = units or _KEYWORD_UNITS.get(name)
    try:
        return np.asarray(value.m_as(units or "dimensionless")).tolist()
    except (AttributeError, TypeError, ValueError):
        units = units or "the units that its help states"
        raise InputError(
            f"{name} is a quantity in {value.units}; give one plain number, in {units}."
        ) from None


def checked_number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    least: float | None = None,
    units: str | None = None,
) -> float:
    """Return the value as a float, if it is one finite number within the limits. `units` are for pint."""
    value = magnitude(name, value, units)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r}; give one finite number.")
    result = float(value)
    if above is not None and result <= above:
        raise InputError(f"{name} is {result:g}; give a value above {above:g}.")
    if least is not None and result < least:
        raise InputError(f"{name} is {result:g}; give {least:g} or more.")
    return result


def checked_fraction(name: str, value: object) -> float:
    """Return the value as a float, if it lies from 0 to 1."""
    if (result := checked_number(name, value, least=0)) > 1:
        raise InputError(f"{name} is {result:g}; give a fraction from 0 to 1, not a percentage.")
    return result


def checked_confidence(value: object) -> float:
    """Return a level of confidence, if it lies between 0 and 1."""
    if (result := checked_number("confidence", value, above=0)) >= 1:
        raise InputError(f"confidence is {result:g}; give a proportion below 1, such as 0.95.")
    return result


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return the value, if it is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r:.60}. {suggest(value, choices)}")
    return value


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """Return the value as an int, if it is a whole number within the limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) < 2**63:
        raise InputError(f"{name} is {value!r}; give a whole number, {least} or more.")
    if most is not None and int(value) > most:
        raise InputError(f"{name} is {int(value):,}, and the limit is {most:,}. Give fewer.")
    return int(value)


def settled_seed(seed: int | None) -> int:
    """Return the user's seed or a fresh one, which the result records so that any run can be repeated."""
    return int(np.random.default_rng().integers(2**31)) if seed is None else whole_number("seed", seed, 0)
