"""Split column headings into a name and units, and find which row of a file holds them."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from functools import lru_cache
from statistics import median_low

from krillgrid.tables.values import label, looks_numeric

Row = tuple[int, list[object]]
"""A line number and the cells on that line."""

LONGEST_PREAMBLE = 5000
_SEARCHED_ROWS = 200
_UNITS = (
    r"mm|cm|[uμ]m|m|km|nmi|nm|mg|g|kg|grams?|milligrams?|(?:milli|centi|kilo)?met(?:er|re)s?"
    r"|km\^?2|nmi\^?2|nm\^?2|m\^?2|db|dbar|°\s?[cfk]|deg(?:rees?)?[ _]?[cfk]|celsius|kelvin"
    r"|deg(?:rees?)?(?:[ _](?:north|east))?|days?|years?|months?|hours?|utc|%|k?hz"
    r"|(?:[mkuμ]?g|m?w|k?j|m\^?2)[ _/.]*(?:m|l|nmi)\^?-?[123]?"
)
_ONLY_UNITS = re.compile(rf"[(\[]?(?:{_UNITS})[)\]]?", re.IGNORECASE)
_BRACKETED = re.compile(r"(.*?\S)\s*[(\[{](.*)[)\]}]\W*")
_SUFFIXED = re.compile(rf"(.*?[^\W_])(?:[\s_]in[\s_]|[\s_.,/:-]+)({_UNITS})\.?", re.IGNORECASE)
_CAMEL_CASE = re.compile(r"(.*[a-z])(M[mM]|C[mM]|M[gG]|K[gG]|G|K[mM]2?)")


def key(name: object) -> str:
    """Return a name without its case, accents, spaces and punctuation."""
    return _key(str(name))


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def words(heading: str) -> str:
    """Return a heading's words in lower case, one space apart: ``"haulNo_2"`` is ``"haul no 2"``."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading))
    return " ".join(re.findall(r"\d+|[^\W\d_]+|%", parted.casefold()))


@lru_cache(maxsize=4096)
def split_units(heading: str) -> tuple[str, str | None]:
    """Split a heading such as ``"Length (mm)"`` or ``"length_mm"`` into a name and its units."""
    text = unicodedata.normalize("NFKC", heading).replace("−", "-")
    for pattern in (_BRACKETED, _SUFFIXED, _CAMEL_CASE):
        if match := pattern.fullmatch(text):
            return match[1], match[2].strip() or None
    return text, None


def matches(heading: str, keys: Collection[str]) -> bool:
    """Tell whether a heading, with or without its units, is one of some keys."""
    return key(heading) in keys or key(split_units(heading)[0]) in keys


def find_header(rows: Sequence[Row], expected: Collection[str]) -> tuple[int, int]:
    """Return the index of the header among non-empty rows, and how many expected keys it holds."""
    header, score = _header_in(rows[:_SEARCHED_ROWS], expected)
    if start := after_preamble([sum(cell != "" for cell in cells) for _, cells in rows[:LONGEST_PREAMBLE]]):
        later, later_score = _header_in(rows[start : start + _SEARCHED_ROWS], expected)
        if later_score > score:
            return start + later, later_score
    return header, score


def after_preamble(widths: Sequence[int]) -> int:
    """Return where to look for a header below a long preamble: above the last run of equal rows, else 0."""
    if len(widths) < _SEARCHED_ROWS // 2:
        return 0
    usual = median_low(widths[-3:])
    start = len(widths) - 2
    while start and widths[start - 1] == usual:
        start -= 1
    return start - 3 if start > _SEARCHED_ROWS // 4 else 0


def _header_in(rows: Sequence[Row], expected: Collection[str]) -> tuple[int, int]:
    """Choose the row with the most expected names, or else the first that is as wide as the table."""
    filled = [sum(cell != "" for cell in cells) for _, cells in rows]
    usual_width = median_low(filled[len(filled) // 2 :])
    # A title or a "Station: 12" line may hold an expected name, but is narrower than the table.
    wide = [index for index, width in enumerate(filled) if 2 * width > usual_width]
    scores = {
        index: sum(isinstance(cell, str) and matches(cell, expected) for cell in rows[index][1])
        for index in wide
    }
    best = max(wide, key=lambda index: (scores[index], filled[index] >= usual_width))
    if scores[best]:
        return best, scores[best]
    # The top left cell is empty in a table saved with its index.
    first = next(index for index in wide if filled[index] + (rows[index][1][0] == "") >= usual_width)

    def has_numbers(index: int) -> bool:
        return any(looks_numeric(str(cell)) for cell in rows[index][1])

    # The last column may have no heading.
    short = first - 1 in wide and filled[first - 1] == usual_width - 1 > 1
    return first - (short and has_numbers(first) and not has_numbers(first - 1)), 0


def is_units_row(cells: Sequence[object], below: Sequence[object]) -> bool:
    """Tell whether the row under the header gives units, as in ERDDAP's files. `below` is the next row."""
    numbers = [cell for cell in cells if not isinstance(cell, str) or looks_numeric(cell)]
    # A lone "M" or "G" is more likely a sex or a stage than metres or grams.
    under_units = [
        under
        for cell, under in zip(cells, below, strict=True)
        if _ONLY_UNITS.fullmatch(unicodedata.normalize("NFKC", str(cell)).replace("−", "-"))
        and cell not in ("M", "G")
    ]
    if not numbers:
        return bool(under_units) or set(cells) <= {"", "-"}
    # CF writes the units of a ratio, a count or salinity as a number.
    return all(label(cell).casefold() in ("1", "1.0", "1e-3", "0.001") for cell in numbers) and any(
        label(under).lstrip("+-−")[:1].isdigit() for under in under_units
    )
