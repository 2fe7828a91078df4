"""Find where a table of hauls has its lengths: in a column, in the headings, or down the side of groups."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from krillgrid.arrays import Flags, Floats
from krillgrid.errors import InputError, MissingDataWarning, listed, suggest, warn
from krillgrid.survey.read import net_samples as net
from krillgrid.survey.read.counts import HEADINGS, SHARE_WORDS, describes_animals
from krillgrid.survey.read.length_classes import Label, parse_labels
from krillgrid.survey.read.unit_columns import any_counts, length_in, with_stated_units
from krillgrid.tables.headers import key, words
from krillgrid.tables.table import Table

GROUP_HEADING, GROUP_COUNT = "(the headings)", "(the cells)"
_LENGTHS = "each length"
_OPEN_RANGE = "is a range with an open end, so its krill have no length. Give it both ends, as in 60-64."


@dataclass(frozen=True)
class Counts:
    """Krill by row and column of a table, with the first and last length in mm of each class."""

    table: Table
    first: Floats
    last: Floats
    counts: Floats


def tidied(table: Table) -> Table:
    """Return the table without the signs after percentages, and with the two ends of a class as a range."""
    cells, columns = table.cells.copy(), list(table.columns)
    for column in cells.T:
        if all(cell == "" or (isinstance(cell, str) and cell.endswith("%")) for cell in column):
            column[:] = [cell.rstrip("% ") for cell in column]
    first, last = (
        [column for column in table.worded(end) if column in table.worded("length|len|size")]
        for end in ("from|min|lower|start", "to|max|upper|end")
    )
    counted = table.matching(HEADINGS) and len(parse_labels(columns)) < 2
    if len(first) == len(last) == 1 and counted and not table.matching([*net.LENGTH, *net.LENGTH_FALLBACK]):
        ends = zip(table.text(first[0]), table.text(last[0]), strict=True)
        cells[:, columns.index(first[0])] = [low and f"{low}-{high}" for low, high in ends]
        columns[columns.index(first[0])] = f"length ({table.units(first[0]) or 'mm'})"
    return replace(table, cells=cells, columns=columns)


def length_headings(
    table: Table, taken: Collection[str], prefix: str | Sequence[str] | None
) -> dict[str, Label]:
    """Return the columns that are headed by a length or a range, with whatever words all of them share."""
    families: dict[str, dict[str, Label]] = defaultdict(dict)
    headed = [column for column in table.columns if column not in taken and not table.unheaded(column)]
    for column, label in parse_labels(headed).items():
        families[label.family][column] = label
    families = {name: family for name, family in families.items() if len(family) > 1}
    if prefix is not None:
        chosen = [prefix] if isinstance(prefix, str) else list(prefix)
        found = [next(iter(parse_labels([f"{word} 1"]).values())).family for word in chosen]
        for word, name in zip(chosen, found, strict=True):
            if name not in families:
                raise InputError(
                    f"{table.name} has no lengths headed {word!r}. {suggest(key(word), families)}"
                )
        return {column: label for name in found for column, label in families[name].items()}
    # Net1 and Net2, or Depth100 and Depth200, are not lengths.
    likely = [
        family
        for name, family in families.items()
        if not name or 7 <= np.median([label.first for label in family.values()]) < 100
    ]
    longest = max(map(len, likely), default=0)
    likely = [family for family in likely if len(family) > 2 or len(family) == longest]
    if len(likely) > 1:
        runs = f"{table.name} has more than one run of length headings, from {listed(map(min, likely))}."
        cure = "Choose one by its words with length_prefix=, or list several to add them up."
        if "" not in families:
            raise InputError(f"{runs} {cure}")
        warn(f"{runs} The plain numbers are read, which length_prefix='' confirms. {cure}")
        return families[""]
    if likely and re.search("mass|weight|wt", (label := next(iter(likely[0].values()))).family):
        raise InputError(
            f"{table.name}: columns such as {next(iter(likely[0]))!r} seem to hold masses, and numbers of "
            f"krill are needed. If they are numbers, give length_prefix={label.family!r}."
        )
    return likely[0] if likely else {}


def counts_under_headings(
    table: Table, headings: dict[str, Label], units: str | None, used: Collection[str]
) -> Counts:
    """Read a table with a row for each haul and a column for each length."""
    _check_neighbours(table, list(headings))
    for column, label in headings.items():
        if (label.open_ended or not label.last) and np.nansum(table.numbers(column)):
            problem = _OPEN_RANGE if label.open_ended else "is no length. Correct it."
            raise InputError(f"{table.name}: column {column!r} {problem}")
    headings = {column: label for column, label in headings.items() if label.last and not label.open_ended}
    columns = list(headings)
    bare = replace(table, units_row={})  # Units below these headings are those of the counts.
    stated = _units_of_headings(table, list(headings.values()), units, used)
    factors = [
        bare.unit_factor(
            "", net.MILLIMETRES, default=label.units or stated, chosen=units, keyword="length_units"
        )
        for label in headings.values()
    ]
    first, last = (
        np.array([[label.first, label.last] for label in headings.values()]).reshape(-1, 2).T * factors
    )
    distinct = {(label.family, length) for label, length in zip(headings.values(), first, strict=True)}
    if not columns or last.max() > net.LONGEST_IN_A_NET or len(distinct) < len(columns):
        raise InputError(
            f"{table.name}: the headings {listed(columns, 3)} are not distinct krill lengths. "
            "Correct them, or name the column of lengths with length=."
        )
    net.check_millimetres(table, last, units)

    counts = np.column_stack([table.numbers(column) for column in columns])
    negative = (counts < 0).any(axis=1)
    table, counts = table.leave_out(negative, "a negative count"), counts[~negative]
    unmeasured = np.isnan(counts).all(axis=1)
    table, counts = table.leave_out(unmeasured, "no counts"), counts[~unmeasured]
    return Counts(table, first[None, :], last[None, :], _without_gaps(table, counts))


def _units_of_headings(table: Table, labels: list[Label], units: str | None, used: Collection[str]) -> str:
    """Return the units that a column of units gives to lengths in headings, or else mm."""
    if not labels:
        return "mm"
    # A column with the middle length stands in for the headings.
    middle = labels[len(labels) // 2]
    units_row = {_LENGTHS: middle.units} if middle.units else {}
    table = replace(table.with_column(_LENGTHS, middle.last), units_row=units_row)
    table = with_stated_units(table, [length_in(table, _LENGTHS, units), any_counts()], used)
    return table.units(_LENGTHS) or "mm"


def _without_gaps(table: Table, counts: Floats) -> Floats:
    """Return the counts with zeros in empty cells, and warn if the table writes other zeros out."""
    # A pivot table leaves its zeros empty. Beside written zeros, an empty cell may mean something else.
    if np.isnan(counts).any() and (counts == 0).any():
        warn(
            f"{table.name}: {np.isnan(counts).sum()} empty cells among written zeros add no krill. "
            "Fill them in, or remove their hauls if those counts are unknown.",
            MissingDataWarning,
        )
    return np.nan_to_num(counts)


def _check_neighbours(table: Table, lengths: list[str]) -> None:
    """Warn of a mistyped heading among the lengths, whose krill would otherwise be dropped in silence."""
    positions = [table.columns.index(column) for column in lengths]
    first, last = min(positions), max(positions)
    families = {column: label.family for column, label in parse_labels(table.columns).items()}
    for position in range(max(first - 1, 1), min(last + 2, len(table.columns))):
        column = table.columns[position]
        of_another_run = list(families.values()).count(families.get(column, "?")) > 2
        if column in lengths or of_another_run:
            continue
        if first < position < last or (re.search(r"\d", column) and not table.units(column)):
            warn(f"{table.name}: the heading {column!r} is not a length, so that column adds no krill.")


def groups_across(table: Table, length: str, described: Collection[str]) -> Table | None:
    """Turn lengths down and groups across into a row for each group and length, or else return None."""
    table = table.leave_out(table.totals(length) | table.totals(), "a total")
    table = table.leave_out(table.blank(length), "a blank length")
    lengths, labels = table.numbers_if_any(length), table.text(length)
    if lengths is None:
        parsed = parse_labels(list(labels))
        lengths = np.array([parsed[label].first if label in parsed else np.nan for label in labels])
    steps = np.diff(lengths[np.isfinite(lengths)])
    if not len(steps) or not ((steps > 0).all() or (steps < 0).all()):
        return None
    groups: dict[str, Floats] = {}
    skipped = {length, *described, *table.worded(r"(grand )?totals?|sum|all|mean|cum\w*")}
    for column in table.columns:
        if column in skipped or table.unheaded(column) or table.blank(column).all():
            continue
        if not table.has_numbers(column):
            continue
        if not np.array_equal(numbers := table.numbers(column), lengths):
            groups[column] = numbers
    named = {*describes_animals(table), *table.matching(HEADINGS)}
    if not groups or (len(groups) == 1 and np.ptp(steps)) or named & set(groups):
        return None
    groups = _without_repeated_shares(table, groups)
    counts = _without_gaps(table, np.concatenate(list(groups.values())))
    names = np.repeat(np.array(list(groups), dtype=object), len(table))
    sides = np.tile(table.cells[:, table.columns.index(length)], len(groups))
    return replace(
        table,
        columns=[GROUP_HEADING, length, GROUP_COUNT],
        cells=np.column_stack([names, sides, counts.astype(object)]),
        lines=np.tile(table.lines, len(groups)),
    )


def _without_repeated_shares(table: Table, groups: dict[str, Floats]) -> dict[str, Floats]:
    """Leave out a column of shares that is proportional to another, since it holds the same krill again."""
    sums = {column: np.nansum(numbers) for column, numbers in groups.items()}
    shares = {column: np.nan_to_num(groups[column]) / total for column, total in sums.items() if total > 0}
    headed = set(table.worded(SHARE_WORDS))
    whole = {column for column, total in sums.items() if np.isclose(total, [1, 100], rtol=0.005).any()}
    stems = {column: key(re.sub(rf"(?<!\S)(?:{SHARE_WORDS})(?!\S)", "", words(column))) for column in groups}

    def repeats(column: str, other: str) -> bool:
        if column in headed:  # Percentages may be rounded to whole numbers.
            rival, rounding = other not in headed or stems[other] == stems[column], 0.011
        else:
            rival, rounding = other not in headed and other not in whole, 0.001
        return rival and bool(np.abs(shares[column] - shares[other]).max() <= rounding)

    repeated: list[str] = []
    for column in reversed(shares):
        others = (other for other in shares if other != column and other not in repeated)
        if (column in headed or column in whole) and any(repeats(column, other) for other in others):
            repeated.insert(0, column)
    if repeated:
        warn(
            f"{table.name}: left out {listed(repeated)}, as shares that repeat other columns. If they are "
            "hauls of their own, give the table a row for each haul."
        )
    return {column: numbers for column, numbers in groups.items() if column not in repeated}


def counts_in_a_column(table: Table, length: str, count: str | None, units: str | None) -> Counts:
    """Read a table with a row for each animal, or for each haul and length."""
    lengths = table.numbers_if_any(length)
    unusable = table.blank(length) if lengths is None else ~(lengths > 0)
    if count is not None:
        # A row that counts no krill needs no length, and may be all that shows a haul was empty.
        empty = unusable & (table.numbers_if_any(count) == 0)
        if empty.any() and not unusable.all():
            cells, column = table.cells.copy(), table.columns.index(length)
            cells[empty, column] = cells[np.argmin(unusable), column]
            table = replace(table, cells=cells)
    table = table.leave_out(table.blank(length), "a blank length")
    if lengths is not None:
        table, _ = net.measured(table, length, "length")
    if count is not None:
        table = table.leave_out(table.blank(count), "a blank count")
        table = table.leave_out(table.numbers(count) < 0, "a negative count")
    counts = np.ones(len(table)) if count is None else table.numbers(count)

    texts = table.text(length)
    labels = {} if lengths is not None else parse_labels(list(dict.fromkeys(texts)))
    if not any(label.last > label.first for label in labels.values()):
        table, first = net.read_lengths(table, length, units)
        return Counts(table, first[:, None], first[:, None], counts[:, None])
    unread = np.array([text not in labels or bool(labels[text].family) for text in texts])
    if unread.any():
        table.refuse(unread, length, "is not a length or a range of lengths. Correct it.")
    open_ended: Flags = np.array([labels[text].open_ended for text in texts])
    if (open_ended & (counts > 0)).any():
        table.refuse(open_ended & (counts > 0), length, _OPEN_RANGE)
    table, counts, texts = table.select(~open_ended), counts[~open_ended], texts[~open_ended]
    written = next((label.units for label in labels.values() if label.units), "mm")
    factor = table.unit_factor(length, net.MILLIMETRES, default=written, chosen=units, keyword="length_units")
    first, last = np.array([[labels[text].first, labels[text].last] for text in texts]).T * factor
    net.check_millimetres(table, last, units)
    return Counts(table, first[:, None], last[:, None], counts[:, None])
