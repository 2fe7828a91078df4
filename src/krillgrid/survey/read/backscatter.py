"""Find which column holds the backscatter, at which frequency, and in which units."""

import math
import re

import numpy as np

from krillgrid.arrays import Floats
from krillgrid.errors import InputError, listed, suggest, warn
from krillgrid.survey.read.unit_columns import Measured
from krillgrid.tables.headers import key, split_units
from krillgrid.tables.table import Table

NAUTICAL_MILE = 1852.0
NASC_UNITS = "m2 nautical_mile-2"
NASC = ["nasc", "prc nasc", "sa", "mean nasc", "nasc mean", "krill nasc", "nasc krill"]
AREA_COEFFICIENT = ["abc", "prc abc", "area backscattering coefficient"]
# A survey's NASC is tens to thousands. The same echoes in m² m⁻² are below a thousandth.
FAINTEST_NASC = 1e-3

_SPELLED_OUT = ["nautical area scattering coefficient", "sa krill", "krill sa", "total nasc", "nasc total"]
# MacLennan et al. 2002: s_A = 4π·1852²·s_a.
_FACTORS = {"m2/nmi2": 1.0, "m2/m2": 4 * math.pi * NAUTICAL_MILE**2}
_MILE = "(?:nmi|nm|nmiles?|nauticalmiles?|mn)"
_UNIT_KEYS = {"m2/nmi2": rf"m2(?:per)?(?:{_MILE}2|sq{_MILE})", "m2/m2": r"m2(?:per)?m2"}
_LOOKS_LIKE_UNITS = re.compile(r"m\W{0,3}[2²]|/|\b(?:ha|km|g|kg|t|log\w*|ln)\b|\d ?e|10\W", re.IGNORECASE)
_KILOHERTZ = re.compile(r"(\d+(?:\.\d+)?)[ _]?khz", re.IGNORECASE)
_BARE_FREQUENCY = re.compile(r"(?<![\d.])0?(18|38|70|120|200|333)(?![\d.])")
_FREQUENCY_HEADING = re.compile(
    r"(acoustic|nominal|transducer|echosounder)?freq(uency)?(nominal)?(in)?(k?hz)?|f?k?hz"
)


def backscatter_column(table: Table, chosen: str | None, frequency: float, prefer: str = "") -> str:
    """Return the user's column, or else the usual one at this frequency in kHz. It may `prefer` a prefix."""
    if chosen is not None:
        found = [table.require("nasc", NASC, chosen)]
    else:
        names = ({key(name) for name in tier} for tier in ([*NASC, *_SPELLED_OUT], AREA_COEFFICIENT))
        found = next(filter(None, ([c for c in table.columns if _bare(c) in keys] for keys in names)), [])
    if not found:
        return _unheaded_values(table)
    at = {column: frequency_in(column) for column in found}
    found = [column for column in found if at[column] == frequency] or [c for c in found if at[c] is None]
    if not found:
        raise InputError(
            f"{table.name} holds {listed(at)}, but not {frequency:g} kHz. Choose with frequency=."
        )
    found = [column for column in found if key(column).startswith(prefer)] or found
    if len(found) > 1:
        raise InputError(
            f"{table.name} has more than one column that could be the nasc: {listed(found)}. Name one with "
            "nasc=."
        )
    return found[0]


def _unheaded_values(table: Table) -> str:
    """Return a last column of numbers that has no heading, in a table with no column of NASC."""
    *others, last = table.columns
    if not (others and table.unheaded(last) and table.numbers_if_any(last) is not None):
        return table.require("nasc", NASC)
    warn(f"{table.name}: the last column has no heading, and is taken as NASC. Confirm with nasc={last!r}.")
    return last


def frequency_in(heading: str) -> float | None:
    """Return the kHz in a heading such as ``NASC_120`` or ``sA (38 kHz)``."""
    match = _KILOHERTZ.search(heading)
    if match is None and len(re.findall(r"\d{2,}", heading)) == 1 and not re.search(r"\d\d[ _]?m\b", heading):
        match = _BARE_FREQUENCY.search(heading)
    return float(match[1]) if match else None


def _bare(heading: str) -> str:
    """Return a heading's key without its frequency and units."""
    name = split_units(heading)[0] if re.search(r"[(\[{]", heading) else heading
    if frequency_in(name) is not None:
        name = _BARE_FREQUENCY.sub("", _KILOHERTZ.sub("", name))
    return re.sub(rf"(at)?(in)?({'|'.join(_UNIT_KEYS.values())}|db)?$", "", key(name), count=1)


def backscatter_in(column: str, chosen: str | None) -> Measured:
    """Describe a column of backscatter, so that a column of units can be matched to it."""

    def meaning(written: str) -> str | None:
        return next((units for units, keys in _UNIT_KEYS.items() if re.fullmatch(keys, key(written))), None)

    default = "m2/m2" if _bare(column) in map(key, AREA_COEFFICIENT) else "m2/nmi2"
    return Measured(column, "nasc|s ?a|abc|backscatter", meaning, default, chosen)


def to_nasc(table: Table, column: str, chosen: str | None) -> float:
    """Return the factor from a column's units to m² nmi⁻². Check it on the values, unless it was chosen."""
    # Brackets in a heading may also hold the depths or the hours that were integrated.
    written = chosen or re.sub(r"(?i)\d+ ?[-–] ?\d+ ?m\b|day/night", "", table.units(column) or "")
    if "db" in written.casefold():
        raise InputError(f"{table.name}: column {column!r} is in decibels. Give NASC in m² nmi⁻².")
    stated = key(chosen) if chosen else f"{key(column)} {key(written)}"
    units = next((units for units, pattern in _UNIT_KEYS.items() if re.search(pattern, stated)), None)
    scaled = re.search(r"10\W|1000|\de\W?\d|log|\bln\b", _KILOHERTZ.sub("", written), re.IGNORECASE)
    if scaled or (units is None and (chosen or _LOOKS_LIKE_UNITS.search(written))):
        raise InputError(
            f"{table.name}: the units {written!r} of column {column!r} are not known. Convert the values, or "
            f"give the units with nasc_units=. {suggest(written, _FACTORS)}"
        )
    if units is None:
        units = "m2/m2" if written == "1" or _bare(column) in map(key, AREA_COEFFICIENT) else "m2/nmi2"
    largest = table.numbers(column).max(initial=0)
    odd = 0 < largest < FAINTEST_NASC if units == "m2/nmi2" else largest > 0.1
    if odd and chosen is None:
        raise InputError(
            f"{table.name}: {column!r} reaches {largest:g}, which is unlike backscatter in {units}. Give "
            "nasc_units='m2/m2' or nasc_units='m2/nmi2', which is 43 million times larger for the same echo."
        )
    return _FACTORS[units]


def frequency_columns(table: Table) -> list[str]:
    """Return the columns that are headed as frequencies, or that name kHz in every row, as channels do."""
    headed = [column for column in table.columns if _FREQUENCY_HEADING.fullmatch(key(column))]
    return headed or [column for column in table.columns if _named_frequencies(table, column) is not None]


def _named_frequencies(table: Table, column: str) -> Floats | None:
    """Return the kHz in cells such as "GPT 120 kHz", or "ES120-7C" in a column of transducers."""
    if column in table.worded("filename|file|transect|path") or not len(table):
        return None
    pattern = _BARE_FREQUENCY if column in table.worded("^f$|channel|transducer|sounder") else _KILOHERTZ
    first = str(table.cells[0, table.columns.index(column)])
    if not pattern.search(first) or (pattern is _KILOHERTZ and len(set(_BARE_FREQUENCY.findall(first))) > 1):
        return None  # "120-38 kHz" names a method, and no channel.
    found = [pattern.search(text) for text in table.text(column)]
    return np.array([float(match[1]) for match in found if match]) if all(found) else None


def at_frequency(table: Table, frequency: float) -> Table:
    """Return the rows at one frequency in kHz, if a column gives frequencies."""
    for column in frequency_columns(table):
        if table.blank(column).all():
            continue
        table = table.leave_out(table.blank(column), "no frequency")
        named = _named_frequencies(table, column)
        kilohertz = table.numbers(column) if named is None else named
        kilohertz = np.where(kilohertz > 5000, kilohertz / 1000, kilohertz)
        if frequency not in kilohertz:
            held = ", ".join(f"{value:g}" for value in np.unique(kilohertz)[:12])
            raise InputError(
                f"{table.name} holds {held} kHz in {column!r}, not {frequency:g}. Choose with frequency=."
            )
        table = table.select(kilohertz == frequency)
    return table
