"""Turn a file's bytes into rows of cells, by finding its separator and skipping its preamble."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from krillgrid.errors import InputError
from krillgrid.tables.headers import LONGEST_PREAMBLE, Row, after_preamble, find_header
from krillgrid.tables.text import decode
from krillgrid.tables.values import tidy
from krillgrid.tables.workbooks import read_workbook

# A comma is late in the list, because it also occurs inside the cells of the others.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLED_ROWS = 200


def read_rows(
    path: Path, expected: Collection[str], sheet: str | int | None, encoding: str | None
) -> tuple[str, list[Row], str]:
    """Return a name for messages, the rows that are not empty, and the separator ("" in a workbook)."""
    content = path.read_bytes()
    if content.startswith(b"PK\x03\x04"):
        title, rows = read_workbook(path.name, content, expected, sheet)
        return f"{path.name} (sheet {title!r})", rows, ""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path.name} is an old or password-protected workbook. Save it as .xlsx or CSV.")
    text = _without_comment_block(re.sub("\r\n?", "\n", decode(path.name, content, encoding)))
    if declared := re.match(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator, text = _separator_and_table(text, expected)
    try:
        return path.name, list(_split(text, separator)), separator
    except csv.Error as error:
        raise InputError(f"{path.name}, {error}. Look for a quotation mark that is not closed.") from None


def _without_comment_block(text: str) -> str:
    """Blank out an opening /* … */ or opening comment lines, which are not CSV, and keep the line count."""
    # The last comment line stays, since it may be the header.
    block = re.match(r"\s*/\*.*?\*/[^\n]*|(?:(?:#|//|%)[^\n]*\n+(?=#|//|%)){20,}", text, re.DOTALL)
    if block is None or (not text.lstrip().startswith("/*") and re.search(r"^#\d", block[0], re.MULTILINE)):
        return text
    return "\n" * block[0].count("\n") + text[block.end() :]


def _separator_and_table(text: str, expected: Collection[str]) -> tuple[str, str]:
    """Return the separator, and the text with empty lines in place of a long preamble."""
    lines = text.split("\n", LONGEST_PREAMBLE)
    filled = [index for index, line in enumerate(lines[:LONGEST_PREAMBLE]) if line.strip()]
    trials = [(separator, text) for separator in _SEPARATORS]
    for separator in _SEPARATORS[:-1]:
        if start := after_preamble([lines[index].count(separator) for index in filled]):
            trials.append((separator, "\n" * filled[start] + "\n".join(lines[filled[start] :])))
    fitness = [_fitness(table, separator, expected) for separator, table in trials]
    whole = max(range(len(_SEPARATORS)), key=fitness.__getitem__)
    best = max(range(len(trials)), key=fitness.__getitem__)
    # Lines are passed over only for a header with more of the expected names.
    return trials[best if fitness[best][0] > fitness[whole][0] else whole]


def _split(text: str, separator: str) -> Iterator[Row]:
    """Yield the line number and the tidied cells of each row that is not empty."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # An unclosed quotation mark swallows the following rows into one cell.
            if reader.line_num > line and any(_holds_rows(cell, separator, len(cells)) for cell in cells):
                raise csv.Error("a quoted cell runs on over other rows")
            if separator == " " and cells[:1] == [""]:
                cells = cells[1:]
            if any(tidied := [tidy(cell) for cell in cells]):
                yield line, tidied
            line = reader.line_num + 1
    except csv.Error as error:
        raise csv.Error(f"line {line}: {error}") from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Tell whether a quoted cell has swallowed whole rows of the table."""
    return any(line.count(separator) >= max(width - 1, 1) for line in cell.split("\n")[1:])


def _fitness(text: str, separator: str, expected: Collection[str]) -> tuple[int, bool]:
    """Return how many expected names a separator brings out, and whether it splits most rows."""
    rows: list[Row] = []
    with suppress(csv.Error):  # Judge by the rows so far. If this separator wins, the error comes again.
        rows.extend(islice(_split(text[:200_000], separator), _SAMPLED_ROWS))
    if not rows:
        return 0, False
    header, score = find_header(rows, expected)
    widths = [len(cells) for _, cells in rows[header:]]
    if separator == " ":
        # Spaces occur in names too, so they must give a perfect grid and be the only candidate.
        others = any(other in str(cell) for cell in rows[header][1] for other in _SEPARATORS[:-1])
        return (score, True) if len(set(widths)) == 1 and widths[0] > 1 and not others else (0, False)
    return score, widths[0] > 1 and 2 * sum(width > 1 for width in widths) >= len(widths)
