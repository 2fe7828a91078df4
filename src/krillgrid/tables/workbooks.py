"""Read the rows of a worksheet. Time and memory follow the cells that are filled, not the sheet's extent."""

import io
import posixpath
import re
import warnings
import zipfile
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Collection
from typing import Any
from xml.etree import ElementTree

from krillgrid.errors import InputError, suggest
from krillgrid.tables.headers import Row, find_header, key
from krillgrid.tables.values import tidy

_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]+)(\d+):[A-Z]+(\d+)")
_LAST_ROW = 2**20


def read_workbook(
    name: str, content: bytes, expected: Collection[str], sheet: str | int | None
) -> tuple[str, list[Row]]:
    """Return the title and the filled rows of the chosen sheet, or of the one with the expected columns."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and drop-down lists that it skips.
            pages = _pages(name, content, sheet)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, LookupError, OSError, ValueError, SyntaxError) as error:
        raise InputError(f"{name} is not a readable .xlsx workbook. Save it as .xlsx or CSV.") from error
    scores = {title: find_header(rows, expected)[1] for title, rows in pages.items() if len(rows) > 1}
    if not scores:
        return next(iter(pages), ""), []
    # One expected name can be chance, as in a sheet of notes. Two make a sheet a candidate.
    likely = [title for title, score in scores.items() if score >= min(2, max(scores.values()))]
    if len(likely) > 1:
        raise InputError(f"{name} has tables in sheets {', '.join(map(repr, likely))}. Name one with sheet=.")
    return likely[0], pages[likely[0]]


def _pages(name: str, content: bytes, sheet: str | int | None) -> dict[str, list[Row]]:
    """Return the rows of the chosen sheet, or of every visible one, by title."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), data_only=True, read_only=True)
    titles = [page.title for page in book.worksheets]
    if sheet is None:
        named = [page.title for page in book.worksheets if page.sheet_state == "visible"]
    else:
        named = [title for title in titles if title == sheet] or [t for t in titles if key(t) == key(sheet)]
        if isinstance(sheet, int) and 0 <= sheet < len(titles):
            named = [titles[sheet]]
        if len(named) != 1:
            raise InputError(f"{name} has no sheet {sheet!r}. {suggest(sheet, titles)}")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = _sheet_parts(archive)
        return {title: _spread(_filled_rows(book[title]), archive.read(parts[title])) for title in named}


def _filled_rows(page: Any) -> list[Row]:
    page.reset_dimensions()  # The stated extent includes cells that were only formatted.
    rows = []
    for line, raw in enumerate(page.iter_rows(values_only=True), start=1):
        if line > _LAST_ROW:
            raise ValueError("more rows than a worksheet can have")
        if raw.count(None) < len(raw):
            cells = ["" if cell is None else tidy(cell) for cell in raw]
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                rows.append((line, cells))
    width = max((len(cells) for _, cells in rows), default=0)
    return [(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def _spread(rows: list[Row], xml: bytes) -> list[Row]:
    """Copy a label that is merged down a column to each of its rows. A title merged across is not copied."""
    from openpyxl.utils import column_index_from_string

    lines = [line for line, _ in rows]
    # openpyxl tells of merged ranges only after making an object for every cell in them.
    for letters, top, bottom in _MERGED.findall(xml):
        column = column_index_from_string(letters.decode()) - 1
        merged = rows[bisect_left(lines, int(top)) : bisect_right(lines, int(bottom))]
        if merged and merged[0][0] == int(top) and column < len(merged[0][1]):
            for _, cells in merged[1:]:
                cells[column] = merged[0][1][column]
    return rows


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return the member of the archive that holds each sheet, by title."""

    def targets(part: str) -> dict[str, tuple[str, str]]:
        folder, file = posixpath.split(part)
        links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{file}.rels")))
        return {
            link.attrib["Id"]: (
                link.attrib["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in links
        }

    book = dict(targets("").values())["officeDocument"]
    parts = targets(book)
    return {
        sheet.attrib["name"]: parts[link][1]
        for sheet in ElementTree.fromstring(archive.read(book)).iterfind(".//{*}sheet")
        for attribute, link in sheet.attrib.items()
        if attribute.endswith("}id") and link in parts
    }
