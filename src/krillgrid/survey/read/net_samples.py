"""Read what tables of hauls and of specimens share: haul names, species, and lengths in millimetres."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from krillgrid.arrays import Floats
from krillgrid.errors import InputError, suggest, warn
from krillgrid.survey.read.unused import REMARKS
from krillgrid.tables.headers import key
from krillgrid.tables.table import Table


def identifiers(*things: str) -> list[str]:
    """Return the usual headings of a column that names each of these things."""
    return [
        f"{thing} {word}" for thing in things for word in ("", "id", "no", "nr", "number", "name", "code")
    ]


HAUL = identifiers("haul", "trawl", "tow", "net haul", "device operation")
HAUL_FALLBACK = identifiers("station", "stn", "event", "set", "sample", "net")
_HAUL_WORDS = r"(?:haul|trawl|tow|station|stn|event) (?:num|nbr|label|key|ref|idx|index)"
SPECIES = identifiers("species", "taxon", "scientific")
STRATUM = [*identifiers("stratum"), "strata"]
LENGTH = ["length", "total length", "length total", "body length", "krill length", "length class", "len"]
LENGTH_FALLBACK = ["tl", "at", "lt", "l", "size", "size class", "length bin", "at length", "length at"]
MASS = [
    f"{kind} {word}"
    for kind in ("", "wet", "body", "fresh", "individual")
    for word in ("mass", "weight", "wt")
]
MASS_FALLBACK = ["ww", "wm", "w"]

_SPECIES_WORDS = r"species|spec|spp?|taxon|taxa|(?:latin|common) name|aphia(?: ?id)?"
_KNOWN_TAXA = re.compile(
    r"euphausi|thysanoessa|salpa|themisto|pleuragramma|electrona|superba|crystalloroph|macrura|frigida"
    r"|triacantha|vallentini|thompsoni|(antarctic|ice) krill|^(kri|krill|salps?)$",
    re.IGNORECASE,
)

_SPELLINGS = ("meter", "meters", "metre", "metres")
MILLIMETRES = {
    "mm": 1.0,
    "cm": 10.0,
    "m": 1000.0,
    "µm": 0.001,
    "um": 0.001,
    **{f"milli{word}": 1.0 for word in _SPELLINGS},
    **{f"centi{word}": 10.0 for word in _SPELLINGS},
}
# No krill reaches 7 cm, and survey nets hold hardly any under 7 mm.
_LONGEST_IN_CM = 7
LONGEST_IN_A_NET = 1000


def haul_headings(haul: str | Sequence[str] | None) -> list[str | None]:
    """Return the user's ``haul=`` as a list, in which None stands for the usual heading."""
    if not haul:
        return [None]
    return [haul] if isinstance(haul, str) else list(haul)


def haul_columns(table: Table, chosen: list[str | None]) -> list[str]:
    """Return the columns that together name a haul, if the table has any."""
    found = [table.find("haul", HAUL, heading, fallback=HAUL_FALLBACK) for heading in chosen]
    return [column for column in found if column] or table.worded(_HAUL_WORDS)[:1]


def length_column(table: Table, chosen: str | None) -> str | None:
    """Find the column of lengths by a usual name, or as the only one that speaks of no other length."""
    if column := table.find("length", LENGTH, chosen, fallback=LENGTH_FALLBACK):
        return column
    others = table.worded(
        r"carapace|telson|uropod|eye|tow|haul|trawl|net|wire|cable|mean|min|max|sd|at l\w+|freq\w*|\d+"
    )
    found = [column for column in table.worded(r"k?len|k?length|lngt|^mm$") if column not in others]
    return found[0] if len(found) == 1 else None


def stratum_column(table: Table, chosen: str | None) -> str | None:
    """Find the column of strata, by a usual name or by any that starts like one."""
    if column := table.find("stratum", STRATUM, chosen):
        return column
    found = [
        c for c in table.worded(r"strat|strat(?:um|a)\w*") if c not in table.worded(r"area|km|weight|depth")
    ]
    return found[0] if len(found) == 1 else None


def species_column(table: Table, chosen: str | None) -> str | None:
    """Find the column of species by a usual name, else by the names that it holds, else by a vaguer name."""
    if column := table.find("species_column", SPECIES, chosen):
        return column
    skipped = table.worded(f"{REMARKS}|target|id|project|survey|cruise")
    for column in table.columns:
        names = {cell for cell in table.cells[:, table.columns.index(column)] if isinstance(cell, str)} - {""}
        short = all(len(name.split()) <= 4 and not re.search(r"\d", name) for name in names)
        if short and column not in skipped and any(map(_KNOWN_TAXA.search, names)):
            return column
    return next((c for c in table.worded(f"^(?:{_SPECIES_WORDS})(?: id| code| name)?$")), None)


def named_hauls(table: Table, haul: str) -> Table:
    """Return the table without its totals, notes and other rows that belong to no haul."""
    table = table.leave_out(table.totals(haul), "a total in place of a haul")
    return table.leave_out(table.blank(haul), "no haul")


def haul_names(table: Table, columns: list[str]) -> NDArray[np.object_]:
    """Return each row's haul, from the columns that together name it."""
    if not columns:
        return np.full(len(table), "all", dtype=object)
    parts = zip(*(table.labels(column) for column in columns), strict=True)
    return np.array(["/".join(words) for words in parts], dtype=object)


def one_species(table: Table, species: str | None, column: str | None) -> tuple[Table, str | None]:
    """Return the rows of the chosen species, or of the only one, and its name."""
    if column is None or table.blank(column).all():
        if species is not None and len(table):
            warn(
                f"{table.name} names no species, so all rows are taken to be {species}. "
                "If it has a column of species, name it with species_column=."
            )
        return table, species
    present = sorted(set(table.labels(column)[~table.blank(column)]))
    if species is None:
        species = max(present, key=len)
        if not all(_is_species(name, species) for name in present):
            raise InputError(
                f"{table.name} holds {len(present)} species: {', '.join(present)}. Choose one with species=."
            )
    wanted = [name for name in present if _is_species(name, str(species))]
    if not wanted or not all(_is_species(name, max(wanted, key=len)) for name in wanted):
        raise InputError(f"{table.name} has no one species {species!r}. {suggest(species, present)}")
    table = table.leave_out(table.blank(column), "no species")
    return table.select(np.isin(table.labels(column), wanted)), max(wanted, key=len)


def _is_species(name: str, other: str) -> bool:
    """Whether two names agree, if need be with one genus cut to its initial."""
    first, second = sorted((re.findall(r"[^\W_]+", text.casefold()) for text in (name, other)), key=_letters)
    if len(first) > 1 and first[1:] == second[1:] and first[0] == second[0][0]:
        return True
    return key(name) == key(other)


def _letters(words: list[str]) -> int:
    return sum(map(len, words))


def measured(table: Table, column: str, what: str) -> tuple[Table, Floats]:
    """Return the rows with a positive measurement, and the measurements."""
    table = table.leave_out(table.blank(column), f"a blank {what}")
    table = table.leave_out(table.numbers(column) <= 0, f"a {what} of zero or less")
    return table, table.numbers(column)


def read_lengths(table: Table, column: str, units: str | None) -> tuple[Table, Floats]:
    """Return the rows with a length, and their lengths in mm."""
    table, lengths = measured(table, column, "length")
    lengths = lengths * table.unit_factor(
        column, MILLIMETRES, default="mm", chosen=units, keyword="length_units"
    )
    if (too_long := lengths > LONGEST_IN_A_NET).any():
        table.refuse(too_long, column, "is over a metre. Correct it, or give the units with length_units=.")
    check_millimetres(table, lengths, units)
    return table, lengths


def check_millimetres(table: Table, lengths: Floats, units: str | None) -> None:
    """Refuse lengths that look like centimetres, unless the user gave their units."""
    if units is None and lengths.size and np.median(lengths) < _LONGEST_IN_CM:
        raise InputError(
            f"{table.name}: lengths of {lengths.min():g}–{lengths.max():g} look like centimetres. "
            "Give length_units='cm', or length_units='mm' if the krill really are that small."
        )
