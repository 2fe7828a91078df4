"""Read columns that say, row by row, in which units or by which measure another column is written."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from krillgrid.errors import InputError, listed, warn
from krillgrid.survey.read.net_samples import MILLIMETRES
from krillgrid.tables.headers import key, split_units, words
from krillgrid.tables.table import Table

_UNIT_WORDS = r"units? of measure(?:ment)?|units?|uom"
_NO_SUBJECT = r"(?:measure\w*|value|data|original)?(?: ?(?:name|code))?"
_LENGTH_WORDS = r"length|len|lngt|size|tl"
_OF_COUNTS = re.compile(
    r"%|(?:#|n|nos?|nr|num\w*|ind\w*|counts?|krill|perc\w*|prop\w*)(?![a-z]).*", re.IGNORECASE
)
_MEASURE = (
    rf"^(?:(?:{_LENGTH_WORDS}|measure\w*) )+(?:type|kind|method|measure\w*|definition|standard)$"
    r"|^(?:type of (?:length|measure\w*)|measure|measurement)$"
)
_PART_OF_THE_BODY = re.compile(r"carapace|uropod|^r?cl$", re.IGNORECASE)
_UNUSABLE = re.compile(r"inch|in$|db\b", re.IGNORECASE)
_LONGEST_KRILL = 100


@dataclass(frozen=True)
class Measured:
    """A quantity that a reader uses, with its column if it has just one.

    ``called`` is a pattern of its names. ``meaning`` is equal for spellings of one unit, and None for others.
    """

    column: str
    called: str
    meaning: Callable[[str], object]
    default: str = ""
    chosen: str | None = None
    fits: Callable[[str], bool] = lambda _: True


def by_factor(factors: Mapping[str, float]) -> Callable[[str], float | None]:
    """Return a function that gives the factor of written units, or None for units that are not listed."""
    known = {key(units): factor for units, factor in factors.items()}

    def meaning(units: str) -> float | None:
        return next((known[key(part)] for part in re.split("[,;]", units) if key(part) in known), None)

    return meaning


def length_in(table: Table, column: str, chosen: str | None) -> Measured:
    """Describe a column of krill lengths. Units that would make giants of them belong to something else."""
    meaning = by_factor(MILLIMETRES)

    def fits(units: str) -> bool:
        numbers = table.numbers_if_any(column)
        return numbers is None or bool(np.nanmedian(numbers) * (meaning(units) or 1) < _LONGEST_KRILL)

    return Measured(column, _LENGTH_WORDS, meaning, "mm", chosen, fits)


def any_counts() -> Measured:
    """Describe counts, which may be in any units so long as all rows share them."""
    return Measured(
        "",
        r"counts?|abundance|density|number",
        lambda units: key(units) if _OF_COUNTS.fullmatch(units) else None,
    )


def with_stated_units(table: Table, quantities: Sequence[Measured], used: Collection[str] = ()) -> Table:
    """Return the table with the units that its columns of units give, as if a row of units gave them."""
    for column in table.worded(_UNIT_WORDS):
        if column in used or table.blank(column).all() or table.numbers_if_any(column) is not None:
            continue
        subject = " ".join(re.sub(rf"\b(?:{_UNIT_WORDS}|of)\b", "", words(column)).split())
        if re.fullmatch(_NO_SUBJECT, subject):
            described = _told_by_its_cells(table, column, quantities)
        else:
            described = [
                quantity
                for quantity in quantities
                if re.fullmatch(rf"(?:(?:total|body|wet|krill) )?(?:{quantity.called})(?: code)?", subject)
                or key(subject) == key(split_units(quantity.column)[0])
            ]
        for quantity in described:
            if (units := _one_unit(table, column, quantity)) and quantity.column:
                table = replace(table, units_row={**table.units_row, quantity.column: units})
    return table


def _told_by_its_cells(table: Table, column: str, quantities: Sequence[Measured]) -> list[Measured]:
    """Return the quantity that a column headed only "units" describes, as far as its cells tell."""
    written = list(dict.fromkeys(table.text(column)[~table.blank(column)]))
    found = [
        q for q in quantities if any(q.meaning(units) is not None and q.fits(units) for units in written)
    ]
    unsettled = [q for q in quantities if q.default and not (q.chosen or table.units(q.column))]
    if len(found) > 1 or (not found and unsettled):
        message = f"{table.name}: it is not plain what {listed(written)} in column {column!r} describes"
        if any(map(_UNUSABLE.match, written)) and not table.worded("sv|ts|mvbs|threshold"):
            raise InputError(f"{message}. Convert the values to mm, g or m² nmi⁻², and remove that column.")
        warn(f"{message}, so it is not used. Put the units in the headings, as in 'length (mm)'.")
        return []
    return found


def _one_unit(table: Table, column: str, quantity: Measured) -> str | None:
    """Return the units that a column states for a quantity, and refuse mixed or contradictory ones."""

    def meaning(units: str) -> object:
        known = quantity.meaning(units)
        return key(units) if known is None else known

    rows = table.select(~table.totals())
    if quantity.column:
        rows = rows.select(~(rows.blank(quantity.column) | rows.totals(quantity.column)))
    written: list[str] = list(dict.fromkeys(rows.text(column)[~rows.blank(column)]))
    headed = table.units(quantity.column)
    headed = headed if headed and quantity.meaning(headed) is not None else None
    # An empty cell may mean the units above it, or the usual ones.
    unstated = quantity.chosen or headed or quantity.default
    implied = [unstated] if unstated and rows.blank(column).any() else []
    if len(set(map(meaning, written + implied))) > 1:
        raise InputError(
            f"{table.name}: column {column!r} gives mixed units: {listed(dict.fromkeys(rows.text(column)))}. "
            f"Convert to one unit and state it in every row, or choose with where={{{column!r}: ...}}."
        )
    if not written or quantity.chosen:
        return None
    if headed and meaning(headed) != meaning(written[0]):
        raise InputError(
            f"{table.name}: {quantity.column!r} is headed as {headed}, but column {column!r} says "
            f"{written[0]!r}. Correct one of them."
        )
    return None if headed else written[0]


def warn_of_measures(table: Table, used: Collection[str]) -> list[str]:
    """Name the columns which say that the lengths are not all total lengths, and return them."""
    found = []
    for column in table.worded(_MEASURE):
        kinds = list(dict.fromkeys(table.labels(column)[~table.blank(column)]))
        if column not in used and (len(kinds) > 1 or any(map(_PART_OF_THE_BODY.search, kinds))):
            found.append(column)
            warn(
                f"{table.name}: column {column!r} says {listed(kinds)}, yet every length is taken as a total "
                f"length. Convert the others, or choose rows with where={{{column!r}: ...}}."
            )
    return found
