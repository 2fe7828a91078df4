"""Turn the columns that describe a whole haul into coordinates."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from krillgrid.arrays import Floats, Indices
from krillgrid.errors import InputError, warn
from krillgrid.forcing.standardize.horizontal import POSITION_ATTRS
from krillgrid.survey.read.groups import varying
from krillgrid.survey.read.net_samples import MASS, STRATUM, identifiers, stratum_column
from krillgrid.tables.headers import split_units
from krillgrid.tables.table import Table


def _position(*names: str) -> list[str]:
    forms = ("{}", "{} dec", "{} dd", "decimal {}", "start {}", "{} start", "start {} dec")
    return [form.format(name) for name in names for form in forms]


USUAL_NAMES = {
    "type": ["type", "haul type", "trawl type", "tow type", "station type"],
    "stratum": STRATUM,
    "lat": _position("lat", "latitude"),
    "lon": _position("lon", "long", "longitude"),
    "date": ["date", "datetime", "start date", "date start", "event date", "haul date", "timestamp"],
}
# These are kept under their own headings too.
_ALSO_NAMED = {
    "year": [*identifiers("year", "yr"), "survey year", "yyyy"],
    "month": [*identifiers("month"), "mon", "mo", "mth"],
    "subarea": [*identifiers("subarea", "asd"), "ccamlr subarea"],
    "leg": [*identifiers("leg"), "cruise leg", "survey leg"],
}
_STRATUM_FALLBACK = identifiers("region")
DESCRIBING_NAMES = [name for names in (USUAL_NAMES | _ALSO_NAMED).values() for name in names]
OF_ONE_SURVEY = r"year|yr|season|cruise|survey|voyage|expedition|vessel|ship|leg|subarea|asd"
_OF_ONE_ANIMAL = ["sex", "stage", "maturity", "maturity stage", *MASS]
_NAMES = ("stratum", "subarea")
_EDGES = ("length_from", "length_to", "length_label")
_LONGEST_HAUL = np.timedelta64(1, "D")


def describing_columns(table: Table, chosen: Mapping[str, str | None]) -> dict[str, str]:
    """Return the heading of each usual description of a haul. Of two candidates, neither is taken."""
    found = {}
    for name, usual in (USUAL_NAMES | _ALSO_NAMED).items():
        if chosen.get(name) is not None or len(table.matching(usual)) == 1:
            found[name] = table.require(name, usual, chosen.get(name))
    if not table.matching(STRATUM) and "stratum" not in found:
        regions = table.matching(_STRATUM_FALLBACK)
        if column := stratum_column(table, None) or (regions[0] if len(regions) == 1 else None):
            found["stratum"] = column
    # One letter is a weak sign, so the values must bear it out.
    for name, letter, least, most in (("year", "y", 1900, 2100), ("month", "m", 1, 12)):
        if name in found:
            continue
        for column in table.matching([letter]):
            numbers = table.numbers_if_any(column)
            whole = numbers is not None and np.isin(numbers, np.arange(least, most + 1)).all()
            if whole and column not in found.values() and (name == "year" or "year" in found):
                found[name] = column
    return found


def haul_coordinates(
    table: Table,
    haul_of_row: Indices,
    used: Collection[str],
    described: Mapping[str, str],
    chosen: Mapping[str, str | None],
    ignored: Collection[str],
) -> tuple[dict[str, xr.Variable], list[str]]:
    """Return the usual columns under their usual names, and every other that is constant within hauls.

    Also return the columns that were warned of, because they show that one name stands for several hauls.
    """
    coordinates: dict[str, xr.Variable] = {}
    taken, mixed = {*used, *table.matching(_OF_ONE_ANIMAL)}, []
    aliases = {
        name: column
        for name, column in described.items()
        if name in _ALSO_NAMED
        or (chosen.get(name) is None and column not in table.matching(USUAL_NAMES[name]))
    }
    for name, column in described.items():
        if name in aliases:
            continue
        values, attrs = _typed(table, column, name, insist=chosen.get(name) is not None)
        by_haul = pd.Series(values, dtype=values.dtype).mask(table.blank(column)).groupby(haul_of_row)
        is_date = values.dtype.kind == "M"
        if (by_haul.max() - by_haul.min() > _LONGEST_HAUL if is_date else by_haul.nunique() > 1).any():
            mixed.append(column)
        firsts = by_haul.first().fillna("") if values.dtype == object else by_haul.first()
        coordinates[name] = xr.Variable("haul", firsts.to_numpy(dtype=values.dtype), attrs)
        taken.add(column)

    of_one_survey = {*table.worded(OF_ONE_SURVEY), *aliases.values()}
    for column in table.columns:
        blank = table.blank(column) if column not in taken else None
        if blank is None or blank.all():
            continue
        if varying(table, [column], haul_of_row):
            if column in of_one_survey:
                mixed.append(column)
            continue
        # A haul's value may be written on its first row alone.
        order = np.lexsort((blank, haul_of_row))
        rows = order[np.unique(haul_of_row[order], return_index=True)[1]]
        if (blank == blank[rows][haul_of_row]).all() or column in of_one_survey:
            name = _variable_name(column, {"haul", "length", "count", *_EDGES, *coordinates})
            coordinates[name] = _plain_coordinate(table, column, rows)
            for alias in (alias for alias in aliases if aliases[alias] == column and alias != name):
                coordinates[alias] = _plain_coordinate(table, column, rows, text=alias in _NAMES)
    for column in mixed:
        if column not in ignored:
            warn_of_mixed_haul(table, column)
    return coordinates, mixed


def warn_of_mixed_haul(table: Table, column: str) -> None:
    warn(
        f"{table.name}: rows of one haul differ in {column!r}, yet count as one haul. If haul names are "
        f"used more than once, give the columns that tell hauls apart, as in haul=[{column!r}, ...]."
    )


def _typed(table: Table, column: str, name: str, insist: bool) -> tuple[NDArray[Any], dict[str, str]]:
    """Read dates and positions as such. No biomass depends on them, so unreadable ones stay as text."""
    try:
        if name == "date":
            return table.dates(column), {"long_name": "date"}
        if name in POSITION_ATTRS:
            return read_degrees(table, column), POSITION_ATTRS[name]
    except InputError as error:
        if insist:
            raise
        warn(f"{error} The column is kept as text.")
    return table.labels(column), {"long_name": column}


def read_degrees(table: Table, column: str) -> Floats:
    """Read signed degrees north or east. Codes for no fix, such as 999, become NaN."""
    degrees = table.numbers(column)
    if re.fullmatch(r"(°|deg\w*?)?[ _]*(s|w|south|west)", table.units(column) or "", re.IGNORECASE):
        degrees = -np.abs(degrees)
    return np.where(np.abs(degrees) <= 360, degrees, np.nan)


def _plain_coordinate(table: Table, column: str, rows: Indices, text: bool = False) -> xr.Variable:
    """Return a column's value on one row of each haul, as numbers if they all are."""
    values: NDArray[Any] = table.labels(column)[rows]
    if not text and not any(re.match(r"0\d", label) for label in values):  # Station 007 is a name.
        with suppress(InputError):
            values = table.numbers(column)[rows]
            if (values % 1 == 0).all() and np.abs(values).max() < 2**53:
                values = values.astype(np.int64)
    return xr.Variable("haul", values, {"long_name": column})


def _variable_name(heading: str, taken: Collection[str]) -> str:
    """Turn a heading into a variable's name that is not yet taken."""
    name = "_".join(re.findall(r"[^\W_]+", split_units(heading)[0].casefold())) or "column"
    if name in taken:
        name = "_".join(re.findall(r"[^\W_]+", heading.casefold())) or name
    while name in taken:
        name += "_"
    return name


def served(**columns: str | list[str] | None) -> dict[str, str]:
    """Return the attributes that record which column served for what."""
    return {
        f"column_{role}": column if isinstance(column, str) else ", ".join(column)
        for role, column in columns.items()
        if column
    }
