"""Read single cells as people type them: blanks, labels, numbers and dates."""

import datetime as dt
import re
import unicodedata
from typing import Literal

import numpy as np
import pandas as pd

Mark = Literal[".", ","]

_NO_VALUE = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "nat", "nd", "n.d.", "null", "none", "<na>", "#n/a", "missing"]
) | frozenset(["-", "--", "–", "—", ".", "?"])
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r", "\n")

_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}

_CLOCK = re.compile(r"(.*?)(?:,?\s+|T|_)(\d{1,2}:\d\d.*)")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d{1,2})(?:[-/.](\d{1,2}))?|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d{4}|\d\d)")
_MONTH_AND_YEAR = re.compile(r"(\d{1,2})[-/](\d{4})")
_NAMED_MONTH = ("%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %Y", "%Y %b")


def tidy(cell: object) -> object:
    """Return text without stray spaces, ``""`` for an empty cell, and anything else as it is."""
    if isinstance(cell, str):
        if not cell.isascii():
            cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
        cell = " ".join(cell.split())
        if cell.startswith("'") and cell[1:].startswith(_FORMULA_START):
            return cell[1:]
        return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell
    if cell is None or cell is pd.NA or cell is pd.NaT or cell != cell:
        return ""
    return cell


def as_text(cell: str) -> str:
    """Escape text so that no spreadsheet runs it as a formula. `tidy` undoes this."""
    return f"'{cell}" if cell.startswith(_FORMULA_START) or cell.lstrip().startswith(_FORMULA_START) else cell


def is_blank(cell: object) -> bool:
    return isinstance(cell, str) and cell.casefold() in _NO_VALUE


def label(cell: object) -> str:
    """Return a cell as a name: haul 7 is ``"7"``, although a workbook stores 7.0."""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return str(cell)


def label_key(cell: object) -> str:
    """Return a label without case, spaces or a last point, for matching. A space between digits counts."""
    text = " ".join(unicodedata.normalize("NFKC", label(cell)).casefold().split())
    return re.sub(r"(?<!\d) | (?!\d)|(?<=\w)\.$", "", text)


def same_as(wanted: object, labels: list[str]) -> list[bool]:
    """Mark the labels that are the wanted one, as text or as a number: 2019 is also "2019.0"."""

    def value(text: str) -> float | None:
        found = number(text, decimal_mark(text) or ".")
        return found if found is not None and abs(found) < 1e15 else None  # Longer ones lose digits.

    target, exact = value(label(wanted)), [label_key(text) == label_key(wanted) for text in labels]
    if target is None or (any(exact) and isinstance(wanted, str) and not target.is_integer()):
        return exact  # As names, "1.1" and "1.10" differ.
    padded = {text for text in [label(wanted), *labels] if re.match(r"0\d", text)} if any(exact) else set()
    # So do "007" and "7", where the table has the one that was asked for.
    return [
        same or (value(text) == target and not {text, label(wanted)} & padded)
        for text, same in zip(labels, exact, strict=True)
    ]


def number(text: str, decimal: Mark) -> float | None:
    """Return the number that text spells with this decimal mark, if it spells one."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    text = text.removeprefix("'")
    if _SPACED_THOUSANDS.fullmatch(text):
        text = re.sub("[ '’]", "", text)
    if not _NUMBER[decimal].fullmatch(text):
        return None
    return float(text.replace("," if decimal == "." else ".", "").replace(",", "."))


def looks_numeric(text: str) -> bool:
    return number(text, ".") is not None or number(text, ",") is not None


def decimal_mark(cell: object) -> Mark | None:
    """Return the decimal mark that a cell proves: 1,5 proves the comma, and 1,500 or 15 prove nothing."""
    if not isinstance(cell, str):
        return None
    with_point, with_comma = number(cell, "."), number(cell, ",")
    if (with_point is None) == (with_comma is None):
        return None
    return "," if with_point is None else "."


def has_short_year(cell: object) -> bool:
    """Tell whether a date is like 24/01/02, in which the year may be at either end."""
    match = _YEAR_LAST.fullmatch(_split_clock(cell)[0]) if isinstance(cell, str) else None
    return match is not None and len(match[3]) == 2


def date(cell: object, day_first: bool) -> dt.datetime | None:
    """Return the moment that a cell spells, in UTC if it names a zone, or None if it spells none."""
    try:
        if isinstance(cell, dt.date | np.datetime64):
            moment = pd.Timestamp(cell)
        else:
            day, clock = _split_clock(label(cell))
            moment = pd.Timestamp(f"{_day(day, day_first).isoformat()} {clock}")
    except ValueError:
        return None
    if moment.tzinfo is not None:
        moment = moment.tz_convert(None)
    return moment.floor("s").to_pydatetime()


def _split_clock(text: str) -> tuple[str, str]:
    match = _CLOCK.fullmatch(text)
    return (match[1], match[2]) if match else (text, "")


def _day(text: str, day_first: bool) -> dt.date:
    """Parse a date without a time, and raise ValueError if it has no known form."""
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, *day = (int(part) for part in match.groups() if part)
        return dt.date(year, month, day[0] if day else 1)
    if match := _MONTH_AND_YEAR.fullmatch(text):
        return dt.date(int(match[2]), int(match[1]), 1)
    if match := _YEAR_LAST.fullmatch(text):
        order = "%d %m" if day_first else "%m %d"
        layout = f"{order} %Y" if len(match[3]) == 4 else f"{order} %y"
        return dt.datetime.strptime(" ".join(match.groups()), layout).date()
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    shortened = " ".join(word if word.isdigit() else word[:3] for word in words)
    for layout in _NAMED_MONTH:
        try:
            return dt.datetime.strptime(shortened, layout).date()
        except ValueError:
            continue
    raise ValueError(text)
