"""Find the columns of a table by name, and read them as checked values."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from krillgrid.arrays import Flags, Floats, Indices, Integers
from krillgrid.errors import InputError, MissingDataWarning, listed, suggest, warn
from krillgrid.tables import values
from krillgrid.tables.headers import key, matches, split_units, words

# True would be taken for the same value as 1, and the others cannot be compared by hash.
_AS_TEXT = (bool, np.bool_, list, dict, set)
_TOTAL = re.compile(r"(grand |sub-?)?totals?\b.*|.* total|sum:?|all hauls", re.IGNORECASE)
_TOTAL_OR_MEAN = re.compile(rf"{_TOTAL.pattern}|(mean|average|all):?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Table:
    """A table holds rows under a header. A column is named by its heading, as `find` returns it."""

    name: str
    columns: list[str]
    cells: NDArray[np.object_]
    lines: Integers
    separator: str = ""
    decimal: str | None = None
    day_first: bool | None = None
    units_row: Mapping[str, str] = field(default_factory=dict)
    left_out: Mapping[str, list[int]] = field(default_factory=dict)

    # Readers ask of the same column many times. A table that is made from this one starts afresh.
    _distinct: dict[str, tuple[Indices, list[Any]]] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    def find(
        self, keyword: str, names: Iterable[str], chosen: str | None = None, *, fallback: Iterable[str] = ()
    ) -> str | None:
        """Return the column that the user chose with ``keyword=``, else one with a usual name, else None.

        Case, spaces, punctuation and units are ignored. ``fallback`` holds vaguer names, tried if none
        of ``names`` is there. Two matches are an error.
        """
        if chosen is not None:
            found = [column for column in self.columns if column == chosen]
            found = found or [column for column in self.columns if key(column) == key(chosen)]
            found = found or self.matching([chosen])
            if not found:
                raise InputError(
                    f"{self.name} has no column {chosen!r} for {keyword}=. {suggest(chosen, self.columns)}"
                )
        else:
            found = self.matching(names) or self.matching(fallback)
        if len(found) > 1:
            raise InputError(
                f"{self.name} has more than one column that could be the {keyword}: "
                f"{', '.join(map(repr, found))}. Name one with {keyword}=."
            )
        return found[0] if found else None

    def require(
        self, keyword: str, names: Iterable[str], chosen: str | None = None, *, fallback: Iterable[str] = ()
    ) -> str:
        """Find a column as `find` does, and refuse a table that lacks it."""
        column = self.find(keyword, names, chosen, fallback=fallback)
        if column is None:
            raise InputError(
                f"{self.name} has no {keyword} column. Name it with {keyword}=. "
                f"{suggest(keyword, self.columns)}"
            )
        return column

    def matching(self, names: Iterable[str]) -> list[str]:
        """Return every column that has one of these names."""
        keys = {key(name) for name in names}
        return [column for column in self.columns if matches(column, keys)]

    def first(self, *names: str) -> str | None:
        """Return the column with the first of these names that the table has, or None."""
        return next((column for name in names for column in self.matching([name])), None)

    def with_column(self, column: str, cells: ArrayLike) -> "Table":
        """Return the table with a column replaced, or added at the end. NaN becomes an empty cell."""
        columns = self.columns if column in self.columns else [*self.columns, column]
        grid = np.empty((len(self), len(columns)), dtype=object)
        grid[:, : len(self.columns)] = self.cells
        grid[:, columns.index(column)] = np.where(pd.isna(np.asarray(cells)), "", np.asarray(cells, object))
        return replace(self, columns=columns, cells=grid)

    def without(self, columns: Collection[str]) -> "Table":
        """Return the table without some columns."""
        kept = [place for place, column in enumerate(self.columns) if column not in columns]
        return replace(self, columns=[self.columns[place] for place in kept], cells=self.cells[:, kept])

    def worded(self, pattern: str) -> list[str]:
        """Return every column whose heading holds these whole words, as a pattern on `headers.words`."""
        return [column for column in self.columns if re.search(rf"(?<!\S)(?:{pattern})(?!\S)", words(column))]

    def unheaded(self, column: str) -> bool:
        """Tell whether a column has no heading in the file, or the one that pandas makes up for it."""
        return bool(re.fullmatch(r"column \d+|Unnamed: \d+", column))

    def units(self, column: str) -> str | None:
        """Return the units in a heading, or in a row of units below it, as they are written."""
        return self.units_row.get(column) or split_units(column)[1]

    def unit_factor(
        self,
        column: str,
        factors: Mapping[str, float],
        *,
        default: str,
        chosen: str | None = None,
        keyword: str | None = "units",
    ) -> float:
        """Return the factor for a column's units: the user's, else the heading's, else the default."""
        known = {key(units): factor for units, factor in factors.items()}
        if chosen is not None:
            if key(chosen) not in known:
                raise InputError(f"{keyword}={chosen!r} is not known. {suggest(chosen, factors)}")
            return known[key(chosen)]
        written = self.units(column) or default
        # "Length (AT, mm)" holds more than its units.
        named = {known[key(part)] for part in [written, *re.split("[,;]", written)] if key(part) in known}
        if len(named) != 1:
            cure = f"Give them with {keyword}=." if keyword else "Correct the heading."
            raise InputError(
                f"{self.name}: the units {written!r} of column {column!r} are not known. "
                f"{cure} {suggest(written, factors)}"
            )
        return named.pop()

    def blank(self, column: str) -> Flags:
        """Mark where a column is empty, or says NA, NaN, null or the like."""
        return self._each(column, values.is_blank, bool)

    def totals(self, column: str | None = None) -> Flags:
        """Mark the rows that start with "Total" or "Sum", or that have those or "Mean" in a given column."""
        if column is not None:
            return self._each(column, lambda cell: bool(_TOTAL_OR_MEAN.fullmatch(str(cell))), bool)
        firsts = (next((cell for cell in row if cell != ""), "") for row in self.cells)
        return np.array([bool(_TOTAL.fullmatch(str(cell))) for cell in firsts], dtype=bool)

    def text(self, column: str) -> NDArray[np.object_]:
        """Return a column as labels, "" where empty. "NA" stays, since it may be a name: see `blank`."""
        return self._each(column, values.label, object)

    def labels(self, column: str) -> NDArray[np.object_]:
        """Return `text`, with labels that differ only in case or spaces spelled like the first of them."""
        codes, distinct = pd.factorize(self.text(column))
        spellings: dict[str, str] = {}
        spelled = [spellings.setdefault(values.label_key(text), text) for text in distinct]
        return np.array(spelled, dtype=object)[codes]

    def numbers_if_any(self, column: str) -> Floats | None:
        """Return `numbers`, or None if the column is empty or holds anything else."""
        try:
            numbers = self.numbers(column)
        except InputError:
            return None
        return numbers if np.isfinite(numbers).any() else None

    def has_numbers(self, column: str) -> bool:
        """Tell whether any cell is a number, so that the column is not one of text."""
        return any(map(values.looks_numeric, set(self.text(column))))

    def numbers(self, column: str) -> Floats:
        """Return a column as finite numbers, NaN where blank. Anything else is an error."""
        codes, distinct = self._coded(column)
        parsed = np.full(len(distinct), np.nan)
        mark = None
        for code, cell in enumerate(distinct):
            if values.is_blank(cell):
                continue
            if isinstance(cell, str):
                readings = {values.number(cell, "."), values.number(cell, ",")} - {None}
                if len(readings) > 1:
                    mark = mark or self._decimal_mark(column, codes == code)
                    readings = {values.number(cell, mark)}
                value = readings.pop() if readings else None
            else:
                value = _plain_number(cell)
            if value is None or not np.isfinite(value):
                self.refuse(codes == code, column, "is not a number. Correct it, or leave the cell empty.")
            parsed[code] = value
        return parsed[codes]

    def dates(self, column: str) -> NDArray[np.datetime64]:
        """Return a column as ``datetime64[s]``, NaT where blank. A month without a day is its first."""
        codes, distinct = pd.factorize(self._cells(column))
        filled = np.array([not values.is_blank(cell) for cell in distinct], dtype=bool)
        readings = {
            order: np.array([values.date(cell, order) for cell in distinct], dtype="datetime64[s]")
            for order in ([True, False] if self.day_first is None else [self.day_first])
        }
        unread = {order: filled & np.isnat(dates) for order, dates in readings.items()}
        possible = [order for order in readings if not unread[order].any()]
        if not possible:
            never = np.logical_and.reduce(list(unread.values()))
            if never.any():
                self.refuse(never[codes], column, "is not a date. Write dates as 2024-01-31.")
            fewest = min(unread.values(), key=np.count_nonzero)
            self.refuse(fewest[codes], column, "has day and month in another order than the other rows.")
        doubtful = filled & (readings[possible[0]] != readings[possible[-1]])
        if self.day_first is None and possible == [True]:
            doubtful = np.array([values.has_short_year(cell) for cell in distinct], dtype=bool)
        if doubtful.any():
            self.refuse(
                doubtful[codes],
                column,
                "can be read as more than one date. Give day_first=True for day/month/year or "
                "day_first=False for month/day/year, or write dates as 2024-01-31.",
            )
        return readings[possible[0]][codes]

    def refuse(self, rows: ArrayLike, column: str, problem: str) -> NoReturn:
        """Raise for the first row of a mask: "<file>, line 7, column 'x': '<value>' <problem>"."""
        first = int(np.argmax(rows))
        raise InputError(
            f"{self.name}, {self._line_word} {self.lines[first]}, column {column!r}: "
            f"{values.label(self._cells(column)[first])!r} {problem}"
        )

    def select(self, rows: ArrayLike) -> "Table":
        """Return the rows of a mask, without counting the others as left out."""
        mask = np.asarray(rows, dtype=bool)
        return replace(self, cells=self.cells[mask], lines=self.lines[mask])

    def where(self, wanted: Mapping[str, Any] | None) -> tuple["Table", list[str]]:
        """Return the rows that have one of the wanted values in each named column, and those columns."""
        if wanted is not None and not isinstance(wanted, Mapping):
            raise InputError(
                f"where is {wanted!r:.60}; give columns and values, as in where={{'year': 2019}}."
            )
        table, columns = self, []
        for heading, choice in (wanted or {}).items():
            columns.append(column := self.require("where", [], heading))
            table = table.select(table.holds(column, choice))
        return table, columns

    def holds(self, column: str, choice: Any) -> Flags:
        """Mark where a column has a label, or one of several. A label that it lacks is an error."""
        codes, present = pd.factorize(self.labels(column))
        held = np.zeros(len(present), dtype=bool)
        for label in choice if pd.api.types.is_list_like(choice) else [choice]:
            if not any(same := values.same_as(label, list(present))):
                raise InputError(
                    f"{self.name} has no {label!r} in {column!r}. {suggest(label, present[:30])}"
                )
            held |= same
        return held[codes]

    def leave_out(self, rows: ArrayLike, reason: str) -> "Table":
        """Return the table without the rows of a mask, which `warn_left_out` counts under this reason."""
        mask = np.asarray(rows, dtype=bool)
        if not mask.any():
            return self
        lines = sorted(self.left_out.get(reason, []) + self.lines[mask].tolist())
        return replace(self.select(~mask), left_out={**self.left_out, reason: lines})

    def warn_left_out(self) -> None:
        """Warn once of all rows left out, by reason. Raise if no row is left."""
        reasons = "; ".join(
            f"{len(lines)} with {reason} ({self._line_word}{_plural(len(lines))} {listed(lines, 3, '{}')})"
            for reason, lines in self.left_out.items()
        )
        if not len(self):
            raise InputError(f"{self.name} has no usable rows{f': {reasons}' if reasons else ''}.")
        if total := sum(map(len, self.left_out.values())):
            warn(f"{self.name}: left out {total} row{_plural(total)}: {reasons}.", MissingDataWarning)

    def provenance(self) -> dict[str, str | int]:
        """Return the attributes that say where a result was read from."""
        return {"source": self.name, "rows_left_out": sum(map(len, self.left_out.values()))}

    @property
    def _line_word(self) -> str:
        return "line" if self.separator else "row"

    def _cells(self, column: str) -> NDArray[np.object_]:
        return self.cells[:, self.columns.index(column)]

    def _coded(self, column: str) -> tuple[Indices, list[Any]]:
        """Return which of a column's distinct cells each row has, and those cells."""
        if column not in self._distinct:
            cells = self._cells(column)
            if not self.separator:
                cells = np.array([str(c) if isinstance(c, _AS_TEXT) else c for c in cells], dtype=object)
            codes, distinct = pd.factorize(cells)
            self._distinct[column] = codes, list(distinct)
        return self._distinct[column]

    def _each(self, column: str, function: Callable[[Any], Any], dtype: type) -> NDArray[Any]:
        """Apply a function to every cell of a column, calling it once for each distinct cell."""
        codes, distinct = self._coded(column)
        return np.array([function(cell) for cell in distinct], dtype=dtype)[codes]

    def _decimal_mark(self, column: str, rows: Flags) -> values.Mark:
        """Settle what 1,234 or 1.234 means: by the user's word, the column, or the rest of the table."""
        if self.decimal is not None:
            return "," if self.decimal == "," else "."
        cells = self._cells(column)
        marks = _proven_marks(cells)
        if len(marks) == 1:
            return marks.pop()
        written: values.Mark = "," if "," in cells[np.argmax(rows)] else "."
        if not marks:
            if written == "." and self.separator == ",":
                return "."
            marks = _proven_marks(self.cells.ravel())
            if marks == {written} or (not marks and written == "." and self.separator != ";"):
                return written
            # Columns pasted together may differ in their marks, so only whole numbers vouch for thousands.
            if len(marks) == 1 and 2 * sum(str(cell).isdigit() for cell in cells) > len(cells):
                return marks.pop()
        self.refuse(rows, column, "may hold a decimal or a thousands mark. Give decimal='.' or decimal=','.")


def _plural(count: int) -> str:
    return "s" if count > 1 else ""


def _proven_marks(cells: NDArray[np.object_]) -> set[values.Mark]:
    """Return the decimal marks that some cell can only be read with."""
    return {mark for cell in set(cells) if (mark := values.decimal_mark(cell))}


def _plain_number(cell: Any) -> float | None:
    if isinstance(cell, bool | np.bool_ | np.datetime64 | np.timedelta64):
        return None
    try:
        return float(cell)
    except (TypeError, ValueError):
        return None
