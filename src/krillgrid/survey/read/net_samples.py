"""Read what tables of hauls and of specimens share: haul names, species, and lengths in millimetres."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from krillgrid.arrays import Floats
from krillgrid.errors import InputError, listed, suggest, warn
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

_STAGES = re.compile(r"(sub)?adults?|juv(eniles?)?|(fe)?males?|larvae?|furcilia|calyptopis|gravid")
_NEGATIONS = {"non", "not", "other", "except", "excluding"}
_SPELLINGS = ("meter", "meters", "metre", "metres")
MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "µm": 0.001, "um": 0.001}
MILLIMETRES |= {part + word: mm for part, mm in (("milli", 1.0), ("centi", 10.0)) for word in _SPELLINGS}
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
    skipped = table.worded(f"{REMARKS}|target|id|project|survey|cruise|gear|by ?catch|predator|prey|diet")
    for column in table.columns:
        names = {cell for cell in table.cells[:, table.columns.index(column)] if isinstance(cell, str)} - {""}
        short = all(len(name.split()) <= 4 and not re.search(r"\d|[Tt]arget", name) for name in names)
        if short and column not in skipped and any(map(_KNOWN_TAXA.search, names)):
            return column
    return next((c for c in table.worded(f"^(?:{_SPECIES_WORDS})(?: id| code| name)?$")), None)


def named_hauls(table: Table, haul: str) -> Table:
    """Return the table without its totals, notes and other rows that belong to no haul."""
    table = table.leave_out(table.totals(haul), "a total in place of a haul")
    table = table.leave_out(table.blank(haul), "no haul")
    warn_of_rounded_names(table, haul)
    return table


def warn_of_rounded_names(table: Table, column: str) -> None:
    """Warn of long numbers that a spreadsheet has rounded, so that different names may have become one."""
    names = list(dict.fromkeys(table.text(column)))
    rounded = [name for name in names if re.fullmatch(r"\d[.,]\d+E\+\d\d|\dE\+\d\d", name, re.IGNORECASE)]
    # Where they are stored as numbers, 6 digits survive in a CSV file and 15 in a workbook.
    if all(re.fullmatch(r"\d{6}0{6,}|\d{15}0+", name) for name in names):
        rounded = [f"{int(name):.5E}" for name in names]
    if rounded:
        warn(
            f"{table.name}: names in {column!r} such as {rounded[0]} were rounded by a spreadsheet, so "
            "several may have become one. Export that column again as text."
        )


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
        species = next((one for one in present if all(_holds_species(name, one) for name in present)), None)
        if species is None:
            raise InputError(
                f"{table.name} holds {len(present)} species in {column!r}: {listed(present, 20, '{}')}. "
                "Choose one with species=."
            )
    wanted = [name for name in present if _holds_species(name, str(species))]
    spellings = [name for name in wanted if _is_species(_words(name), _words(species))] or [str(species)]
    fullest = max(spellings, key=len)
    if not wanted or not all(_is_species(_words(name), _words(fullest)) for name in spellings):
        raise InputError(f"{table.name} has no one species {species!r}. {suggest(species, present)}")
    table = table.leave_out(table.blank(column), "no species")
    return table.select(np.isin(table.labels(column), wanted)), fullest


def _words(name: object) -> list[str]:
    return re.findall(r"[^\W_]+", str(name).casefold())


def _is_species(name: list[str], other: list[str]) -> bool:
    """Tell whether the words of two names agree, if need be with one genus cut to its initial."""
    if len(name) > 1 and name[1:] == other[1:] and (name[0] == other[0][0] or other[0] == name[0][0]):
        return True
    return key(name) == key(other)


def _holds_species(name: str, species: str) -> bool:
    """Tell whether a name is that of a species, perhaps with an author, a stage or other names beside it."""
    words, wanted = _words(name), _words(species)
    if any(_is_species(part, wanted) for part in [words, *map(_words, name.split("/"))]):
        return True
    if len(wanted) < 2:
        # One word is weak evidence: "ice krill" is not "krill", but "krill juvenile" is.
        return [word for word in words if not _STAGES.fullmatch(word)] == wanted
    runs = (words[start : start + len(wanted)] for start in range(len(words)))
    return not _NEGATIONS & set(words) and any(_is_species(run, wanted) for run in runs)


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
