"""Read any table, whether CSV, TSV, xlsx or a DataFrame, into checked columns.

A reader of one kind of table is written like this:

>>> frame = pd.DataFrame({"Age": [1, 2, 3], "Length (cm)": ["2,2", "", "4,1"]})
>>> table = read_table(frame, expect=["age", "length"])
>>> length = table.require("length", ["length", "total length"], chosen=None)
>>> table = table.leave_out(table.blank(length), "blank length")
>>> table.numbers(length) * table.unit_factor(length, {"mm": 1, "cm": 10}, default="mm")
array([22., 41.])

It ends with ``table.warn_left_out()``, and passes its user's ``sheet``, ``encoding``, ``decimal`` and
``day_first`` on to `read_table`, because the messages offer those keywords as cures.
"""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from krillgrid.errors import InputError, warn
from krillgrid.tables import values
from krillgrid.tables.headers import Row, find_header, is_units_row, key
from krillgrid.tables.rows import read_rows
from krillgrid.tables.table import Table

TableSource = str | os.PathLike[str] | pd.DataFrame


def read_table(
    source: TableSource,
    *,
    expect: Iterable[str | None] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    reshape: Callable[[list[Row]], list[Row]] = list,
) -> Table:
    """Read a CSV, TSV or xlsx file, or take a DataFrame.

    ``expect`` holds every column name that the caller will look for, with the user's own (None is
    skipped). It tells the header from title rows, and the data sheet from the others. ``reshape`` may
    rearrange the rows first, for a format that keeps several tables in one file.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    if isinstance(source, pd.DataFrame):
        name, separator, rows = "the table", "", reshape(_frame_rows(source))
    elif isinstance(source, str | os.PathLike):
        expected = {key(column) for column in expect if column} - {""}
        name, rows, separator = read_rows(Path(source).expanduser(), expected, sheet, encoding)
        rows = reshape(rows)
        rows = rows[find_header(rows, expected)[0] :] if rows else rows
    else:
        raise InputError(f"A table must be a file's path or a DataFrame, not {type(source).__name__}.")
    if len(rows) < 2:
        raise InputError(f"{name} has no rows of data under a header.")

    header, body = rows[0][1], [row for row in rows[1:] if not _is_comment(row[1])]
    if _has_unheaded_last_column(name, header, body, separator):
        header = [*header, ""]
    cells = _grid(name, header, body)
    used = (cells != "").any(axis=0) | [heading != "" for heading in header]
    columns = [column for column, keep in zip(_headings(header), used, strict=True) if keep]
    lines = np.array([line for line, _ in body], dtype=np.int64)
    table = Table(name, columns, cells[:, used], lines, separator, decimal, day_first)
    if len(table) > 1 and is_units_row(list(table.cells[0]), list(table.cells[1])):
        units = zip(columns, map(values.label, table.cells[0]), strict=True)
        units_row = {column: cell.strip("()[]") for column, cell in units if not values.is_blank(cell)}
        table = replace(table.select(lines != lines[0]), units_row=units_row)
    if any(isinstance(heading, str) and heading for heading in header):
        repeats = (table.cells == np.array(header, dtype=object)[used]).all(axis=1)
        table = table.leave_out(repeats, "the header again")
    return table


def _frame_rows(frame: pd.DataFrame) -> list[Row]:
    """Return a DataFrame's header and filled rows. A named index becomes columns."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    body = ([values.tidy(cell) for cell in row] for row in frame.itertuples(index=False, name=None))
    rows = [(number, cells) for number, cells in enumerate(body, 1) if any(cell != "" for cell in cells)]
    return [(0, [values.tidy(column) for column in frame.columns]), *rows]


def _is_comment(cells: list[object]) -> bool:
    # "#12" may be a haul's name, so a comment is words after "# ", with no number beside them.
    return str(cells[0]).startswith("# ") and not any(values.looks_numeric(str(cell)) for cell in cells[1:])


def _has_unheaded_last_column(name: str, header: list[object], body: list[Row], separator: str) -> bool:
    """Tell whether rows with one cell too many end in a further column, and have not been shifted."""
    width = len(header)
    long = [cells for _, cells in body if len(cells) > width and cells[width] != ""]
    if not long or any(cell != "" for cells in long for cell in cells[width + 1 :]):
        return False
    if key(header[-1]) == "samplecount":  # Echoview gives the values that follow it no heading.
        return True

    def numeric(rows: list[list[object]], position: int) -> set[bool]:
        cells = (str(row[position]) for row in rows if len(row) > position)
        return {values.looks_numeric(cell) for cell in cells if not values.is_blank(cell)}

    if len(long) < len(body):
        others = [cells for _, cells in body if len(cells) <= width or cells[width] == ""]
        remarks = numeric(long, width) == {False}
        return remarks and all(numeric(long, place) <= numeric(others, place) for place in range(width))
    row_names = [cells[0] for cells in long] == [str(number + 1) for number in range(len(long))]
    decimal_commas = separator == "," and any(
        all(re.fullmatch(r"-?\d+,\d+", f"{cells[place]},{cells[place + 1]}") for cells in long)
        for place in range(width)
    )
    # R's write.table leaves the first column without a heading, and a decimal comma splits a cell in two.
    if row_names or (decimal_commas and not any("." in str(cell) for cells in long for cell in cells)):
        return False
    warn(f"{name}: every row has one cell more than the header. The last is taken to have no heading.")
    return True


def _grid(name: str, header: list[object], body: list[Row]) -> NDArray[np.object_]:
    """Return the cells as an array as wide as the header, and refuse a longer row."""
    grid = np.full((len(body), len(header)), "", dtype=object)
    for index, (line, cells) in enumerate(body):
        if any(cell != "" for cell in cells[len(header) :]):
            raise InputError(
                f"{name}, line {line} has {len(cells)} cells, but the header has {len(header)}. "
                "Give each column a heading, and put quotation marks round a cell that holds the separator."
            )
        grid[index, : len(cells)] = cells[: len(header)]
    return grid


def _headings(header: list[object]) -> list[str]:
    """Return distinct headings. A repeated one gets a "*", which `key` ignores, so a look-up finds both."""
    seen: Counter[str] = Counter()
    headings = []
    for position, cell in enumerate(header, 1):
        heading = values.label(cell) or f"column {position}"
        headings.append(heading + "*" * seen[heading])
        seen[heading] += 1
    return headings
