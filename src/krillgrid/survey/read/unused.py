"""Warn of what a table holds beyond the columns that were read: weights, filters and repeated rows."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from krillgrid.arrays import Floats, Indices
from krillgrid.errors import listed, warn
from krillgrid.survey.read.groups import groups_of
from krillgrid.tables.table import Table

Ignore = str | Sequence[str] | None

REMARKS = "comments?|remarks?|notes?|observations?"
# These tell when, where and in what water a sample was taken, which is no reason to weigh it or drop it.
_HARMLESS = (
    r"\w*date\w*|\w*time\w*|year|yr|season|month|week|day|doy|hour|minute|second|utc"
    r"|lat|lon|long|\w*latitude|\w*longitude|[xy]|easting|northing|\w*depth|bottom|speed|heading|course"
    r"|station|stn|cast|transect|strat\w*|area|sub ?area|region|zone|site|location|cruise|leg"
    rf"|temp\w*|sst|sal|salinity|chl\w*|wind|units?|{REMARKS}"
)
_NAMES_OF_THINGS = r"id|index|no|nr|code|row|record|serial"
_LARGEST_SHIFT = 0.05
_MOST_KINDS = 12
# A filter that keeps less of the data than this is not a likely one, and would move any mean by chance.
_LEAST_KEPT = 0.1


@dataclass(frozen=True)
class Mean:
    """A mean over the rows of a table. Rows of one `unit` add their values, and share one weight.

    `groups` numbers each row's haul or transect.
    """

    name: str
    values: Floats
    weights: Floats
    units: Indices
    groups: Indices

    def shift(self, weights: Floats) -> float:
        """Return the relative change of the mean under other weights, or 0 if either mean is undefined."""
        before, after = self._under(self.weights), self._under(weights)
        return float(after / before - 1) if before > 0 and np.isfinite(after) else 0.0

    def _under(self, weights: Floats) -> float:
        by_unit = np.zeros(self.units.max() + 1)
        np.maximum.at(by_unit, self.units, weights)
        return float(weights @ self.values / by_unit.sum()) if by_unit.any() else np.nan


def ignored(table: Table, ignore: Ignore) -> list[str]:
    """Return the columns that ``ignore=`` names. One of many tables need not have them all."""
    return table.matching([ignore] if isinstance(ignore, str) else ignore or [])


def warn_of_unused(
    table: Table, known: Collection[str], mean: Mean, cure: str, other_counts: Collection[str] = ()
) -> None:
    """Name, in one warning, the columns that would move the mean by over 5% as a weight or as a filter.

    Columns of `other_counts` are tried in place of the weights, and the rest as factors on them.
    """
    harmless, moves = {*known, *table.worded(_HARMLESS)}, {}
    for column in table.columns:
        if column in other_counts:
            trials = [("the count", np.nan_to_num(table.numbers(column)).clip(0))]
        elif column in harmless:
            continue
        else:
            trials = list(_trials(table, column, mean))
        shifts = [(mean.shift(weights), role) for role, weights in trials]
        shift, role = max(shifts, key=lambda pair: abs(pair[0]), default=(0, ""))
        if abs(shift) > _LARGEST_SHIFT:
            moves[column] = f"{column!r} by {shift:+.0%} as {role}"
    if moves:
        first = next(iter(moves))
        warn(
            f"{table.name}: columns that were not used would move the {mean.name}: "
            f"{listed(moves.values(), 20, '{}')}. Choose rows with where={{{first!r}: ...}}, {cure} If they "
            f"do not matter, give ignore={list(moves)}."
        )


def _trials(table: Table, column: str, mean: Mean) -> Iterator[tuple[str, Floats]]:
    """Yield the weights that rows would have under each use that a column could be meant for."""
    numbers = table.numbers_if_any(column)
    if numbers is not None and _numbers_rows(table, column, numbers, mean.groups):
        return
    if numbers is not None and np.nanmin(numbers) >= 0 and column not in table.worded(_NAMES_OF_THINGS):
        factors = np.nan_to_num(numbers, nan=1)
        yield "a weight", mean.weights * factors
        if 0 < factors.min() <= factors.max() <= 1:  # The share that was sampled divides.
            yield "a weight", mean.weights / factors
    labels = np.where(table.blank(column), "", table.labels(column))
    kinds, groups = groups_of(len(table), labels), mean.groups.max() + 1
    count = kinds.max() + 1
    is_measure = numbers is not None and np.nansum(numbers % 1) > 0
    is_split = all(re.fullmatch(r"1/\d+|1?", label) for label in set(labels))
    # A label that differs for every row, haul or transect is only another name for it.
    is_name = count > 2 and count in (len(table), groups) and not is_split
    is_name = is_name and groups_of(len(table), kinds, mean.groups).max() + 1 == count
    if count > _MOST_KINDS or is_measure or is_name:
        return
    for kind in range(count):
        for kept in (mean.weights * (kinds == kind), mean.weights * (kinds != kind)):
            if kept.sum() >= _LEAST_KEPT * mean.weights.sum():
                yield "a filter", kept


def _numbers_rows(table: Table, column: str, numbers: Floats, groups: Indices) -> bool:
    """Tell whether a column only counts the rows, of the table or of each haul or transect."""
    steps = pd.Series(numbers).groupby(groups).diff().dropna()
    in_groups = len(steps) > groups.max() + 1 and (steps == 1).all()
    overall = len(table) > 2 and (np.diff(numbers) == 1).all()
    return bool(in_groups or overall or (table.unheaded(column) and column == table.columns[0]))


def warn_of_repeats(table: Table, mean: Mean, names: Sequence[str], what: str, counted: bool) -> None:
    """Warn of hauls or transects all of whose rows occur twice, as when they were pasted again.

    Rows that are `counted` should never repeat. Single animals or intervals may, so they need more evidence.
    """
    filled = mean.weights > 0
    table, groups = table.select(filled), mean.groups[filled]
    cells = [mean.values[filled], mean.weights[filled]] + [
        table.text(column)
        for column in table.columns
        if (numbers := table.numbers_if_any(column)) is None or not (np.diff(numbers) == 1).all()
    ]
    repeated = []
    rows = pd.Series(groups_of(len(table), groups, *cells))
    for group in np.setdiff1d(groups, groups[~rows.duplicated(keep=False)]):
        own = rows.to_numpy()[groups == group]
        often = np.unique(own, return_counts=True)[1]
        times = np.gcd.reduce(often)
        in_order = (own.reshape(times, -1) == own[: len(own) // times]).all()
        if times > 1 and (counted or often.size >= (4 if in_order else 20)):
            repeated.append(names[int(group)])
    if repeated:
        warn(
            f"{table.name}: every row of {what} {listed(repeated)} occurs twice or more, and counts each "
            f"time. If the {what} was pasted twice, remove the repeat."
        )
