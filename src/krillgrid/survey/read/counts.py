"""Find which column counts the krill. A heading is a guess, which the data must bear out."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from krillgrid.arrays import Floats, Indices
from krillgrid.errors import InputError, listed, warn
from krillgrid.survey.read import net_samples as net
from krillgrid.survey.read.groups import groups_of, repeats, varying
from krillgrid.survey.read.unused import REMARKS
from krillgrid.tables.table import Table

_PLAINLY_COUNTS = ["count", "counts", "frequency", "freq"]
COUNT = [*_PLAINLY_COUNTS, "number measured", "n measured", "krill count"]
COUNT_FALLBACK = [
    *["n", "no", "nr", "num", "number", "numbers", "abundance", "quantity", "individuals"],
    *["individual count", "number of individuals", "number of krill", "n krill"],
]
SHARE = [
    *["fr", "frq", "proportion", "prop", "percent", "percentage", "pct", "perc", "share", "fraction"],
    *["relative frequency", "rel freq", "density", "dens", "cnt", "tally"],
    *[f"{word} at length" for word in ("number", "numbers", "no", "n")],
    *["hl no at lngt", "length frequency"],
]
HEADINGS = [*COUNT, *COUNT_FALLBACK, *SHARE]
SHARE_WORDS = r"%|percent\w*|perc|pct|prop|proportions?|shares?|fractions?|frac|fr|rel|relative"
_SOUNDS_LIKE_A_COUNT = (
    r"%|counts?|freq\w*|prop\w*|perc\w*|pct|abund\w*|dens\w*|raised|scaled|ind|indiv\w*|qty|quantity"
    r"|(?:n|no|num|number|numbers) (?:of|per|at|m|caught|measured|krill)"
)
# What is noted of one animal, and so rightly differs between the rows of a haul.
_PARTS_OF_A_CATCH = (
    r"sex|gender|stages?|matur\w*|age|old|gravid|colou?r|moult\w*|condition|gut|stomach|fullness"
    r"|spermatophores?"
)
_MEASUREMENTS = (
    r"mass|weight|wt|ww|dw|wm|carapace|cl|eye|telson|uropod|width|height|diameter|length|len|tl|sl"
)
_IDENTIFIERS = r"id|index|row|record|serial|specimen|individual|animal|(?:krill|fish) (?:no|nr|number)"


def describes_animals(table: Table) -> set[str]:
    """Return the columns that describe single krill, and those of remarks."""
    described = table.worded(f"{_PARTS_OF_A_CATCH}|{_MEASUREMENTS}|{REMARKS}")
    return {*described, *table.matching(net.MASS_FALLBACK)}


def count_column(
    table: Table, hauls: Indices, lengths: NDArray[np.object_], used: Collection[str]
) -> str | None:
    """Return the column of counts or shares, or None if each row is one animal."""
    tiers = [[c for c in table.matching(names) if c not in used] for names in (COUNT, COUNT_FALLBACK, SHARE)]
    named = [column for tier in tiers for column in tier]
    others = _unexplained(table, hauls, {*used, *named})
    tiers.append([column for column in others if _adds_to_a_whole(table.numbers(column), hauls)])
    of_hauls = [column for column in named if _describes_hauls(table, column, hauls, lengths)]
    # A column of shares must hold numbers; under a heading such as "count", anything else is a mistake.
    tiers[2] = [column for column in tiers[2] if table.has_numbers(column)]
    candidates = next(filter(None, ([c for c in tier if c not in of_hauls] for tier in tiers)), [])
    if not candidates and tiers[1] and not table.matching(_PLAINLY_COUNTS):
        # Beside shares that make a whole, however flat, a number that never varies is a sample size.
        candidates = [
            c for c in tiers[2] if np.nanmax(np.bincount(hauls, table.numbers(c)), initial=0) <= 1.005
        ][:1]
    if len(candidates) > 1 and _disagreeing(table, candidates[0], candidates[1:], hauls):
        raise InputError(
            f"{table.name} has more than one column that could be the count: {listed(candidates)}. "
            "Name one with count=."
        )
    if not candidates:
        constant = [column for column in tiers[0] + tiers[1] if column in of_hauls]
        return _count_that_never_varies(table, constant, hauls, lengths)
    column = candidates[0]
    if column in tiers[1]:
        _refuse_serial_numbers(table, column, hauls)
    _doubt_running_totals(table, column, hauls)
    return column


def other_counts(
    table: Table, count: str | None, hauls: Indices, used: Collection[str]
) -> tuple[list[str], list[str]]:
    """Return the unused columns that could replace the count, and those that tell nothing new about it.

    The latter are each haul's sample size, catch or volume, and the count again as a share or a running sum.
    """
    named = table.worded(f"{_SOUNDS_LIKE_A_COUNT}|totals?|sum") + table.matching(HEADINGS)
    others = _unexplained(table, hauls, used)
    alike = [c for c in others if count and not _disagreeing(table, count, [c], hauls)]
    shares = [c for c in alike if c in table.worded(SHARE_WORDS) or _adds_to_a_whole(table.numbers(c), hauls)]
    of_hauls = {*named, *table.matching(["catch", "caught"]), *table.worded("catch weight|caught|vol|volume")}
    # A share that is given once for a haul, as in "percent measured", tells how it was subsampled.
    of_hauls -= set(table.worded(rf"(?:{SHARE_WORDS}) \w+|\w+ (?:{SHARE_WORDS})|fraction|factor"))
    idle = [*shares, *table.worded(r"cum\w*"), *(of_hauls - set(others))]
    return [c for c in others if c in {*named, *alike} and c not in idle], idle


def _unexplained(table: Table, hauls: Indices, known: Collection[str]) -> list[str]:
    """Return the columns of numbers that vary within a haul, and are no serial numbers or measurements."""
    skipped = {*known, *describes_animals(table), *table.worded(_IDENTIFIERS)}
    skipped -= set(table.worded(_SOUNDS_LIKE_A_COUNT)) - set(known)
    found = []
    for column in table.columns:
        numbers = None if column in skipped else table.numbers_if_any(column)
        if numbers is None or (numbers < 0).mean() > 0.5 or _is_serial(numbers, hauls):
            continue
        if not (table.unheaded(column) and (np.diff(numbers) > 0).all()) and varying(table, [column], hauls):
            found.append(column)
    return found


def _describes_hauls(table: Table, column: str, hauls: Indices, lengths: NDArray[np.object_]) -> bool:
    """Tell whether a column is the same at all lengths of nearly every haul, as a sample size is."""
    rows = pd.DataFrame({"length": lengths, "value": table.text(column)})[~table.blank(column)]
    distinct = rows.groupby(hauls[rows.index]).nunique()
    several = pd.Series(lengths).groupby(hauls).nunique() > 1
    several = several if several.any() else pd.Series(np.bincount(hauls) > 2)
    values = distinct["value"].reindex(several.index[several], fill_value=1)
    return bool(len(values) and (values == 1).mean() >= 0.9)


def _count_that_never_varies(
    table: Table, columns: list[str], hauls: Indices, lengths: NDArray[np.object_]
) -> str | None:
    """Decide whether a column that is constant within hauls holds counts, when no other column does."""
    if not columns:
        return None
    column = columns[0]
    numbers, rows = table.numbers(column), np.bincount(hauls)
    repeated = repeats(groups_of(len(hauls), hauls, lengths))
    plainly_counts = column in table.matching(_PLAINLY_COUNTS)
    if (np.nan_to_num(numbers, nan=1) == 1).all() or (plainly_counts and not repeated):
        return column
    if np.unique(hauls[np.isfinite(numbers)]).size == np.isfinite(numbers).sum():
        return None  # Written once for each haul.
    if (numbers == rows[hauls]).all() and len(hauls) > 2 * len(rows):
        return None
    if np.unique(numbers).size > 1:
        message = (
            f"{table.name}: column {column!r} is the same at every length of a haul, like a sample size. "
            f"Name the counts with count=, give count=False if each row is one animal, or count={column!r}."
        )
        if not plainly_counts and (repeated or len(hauls) - len(rows) > 3):
            raise InputError(message)
        warn(message)
    return column


def _adds_to_a_whole(numbers: Floats, hauls: Indices) -> bool:
    """Tell whether the numbers add up to 1, or to 100, in every haul."""
    sums = np.bincount(hauls, np.nan_to_num(numbers))
    sums = sums[sums > 0]
    return len(sums) > 1 and any(np.allclose(sums, whole, rtol=0.005) for whole in (1, 100))


def _disagreeing(table: Table, column: str, rivals: list[str], hauls: Indices) -> list[str]:
    """Return the rivals that are not the same length frequencies on another scale."""

    def shares(name: str) -> Floats:
        numbers = np.nan_to_num(table.numbers(name)).clip(0)
        return np.asarray(numbers / np.maximum(np.bincount(hauls, numbers), 1e-300)[hauls])

    return [rival for rival in rivals if not np.allclose(shares(rival), shares(column), atol=0.011)]


def _is_serial(numbers: Floats, hauls: Indices) -> bool:
    """Tell whether the numbers run 1, 2, 3, … within hauls."""
    steps = pd.Series(numbers).sort_values().groupby(pd.Series(hauls)).diff().dropna()
    in_order = pd.Series(numbers).groupby(hauls).diff().dropna()
    return bool(len(steps) >= 5 and (steps == 1).mean() > 0.9 and (len(steps) >= 20 or (in_order == 1).all()))


def _refuse_serial_numbers(table: Table, column: str, hauls: Indices) -> None:
    """Refuse a column such as "No" if it numbers the animals and does not count them."""
    if _is_serial(table.numbers(column), hauls):
        raise InputError(
            f"{table.name}: column {column!r} runs 1, 2, 3, … like a serial number. Give count=False if "
            f"each row is one animal, or count={column!r} if it holds counts."
        )


def warn_of_missed_counts(
    table: Table, hauls: Indices, lengths: NDArray[np.object_], count: str | None, used: Collection[str]
) -> list[str]:
    """Warn if rows that were taken as single animals look like a frequency table, and return the suspects.

    Animals come in any order and repeat their lengths. Rows of a frequency table do neither.
    """
    others = _unexplained(table, hauls, used)
    if not others or (count and not _describes_hauls(table, count, hauls, lengths)):
        return []
    kinds = [table.labels(column) for column in table.worded(_PARTS_OF_A_CATCH)]
    sizes = pd.to_numeric(pd.Series(lengths).str.extract(r"(\d+\.?\d*)")[0])

    def like_frequencies(parts: Indices) -> bool:
        steps, runs = sizes.groupby(parts).diff().dropna(), parts.max() + 1
        if len(steps) and max((steps > 0).mean(), (steps < 0).mean()) >= 0.95:
            return True
        many = len(table) >= 8 * runs and not (sizes % 1).any()
        same_in_all = runs > 1 and len(table) >= 0.8 * runs * sizes.nunique()
        return bool(many or same_in_all) and not repeats(groups_of(len(table), parts, lengths))

    if not (like_frequencies(hauls) or like_frequencies(groups_of(len(table), hauls, *kinds))):
        others = [column for column in others if column in table.worded(_SOUNDS_LIKE_A_COUNT)]
    if others:
        taken = f"{count!r} is taken as the count" if count else "each row is taken as one animal"
        warn(
            f"{table.name}: {taken}. If {' or '.join(map(repr, others))} holds counts, name "
            f"it with count=. Else give count={count or False!r}."
        )
    return others


def _doubt_running_totals(table: Table, column: str, hauls: Indices) -> None:
    """Warn if the counts rise to 1 or 100 in every haul, as cumulative frequencies do."""
    by_haul = pd.Series(table.numbers(column)).groupby(hauls)
    steps, last = by_haul.diff().dropna(), by_haul.last()
    whole = any(np.allclose(last, total, rtol=0.005) for total in (1, 100))
    if whole and (steps >= 0).all() and (steps > 0).sum() >= max(3, 2 * len(last)):
        warn(
            f"{table.name}: {column!r} rises to {last.iloc[0]:g} in every haul, like a cumulative frequency, "
            "but is taken as the count. Give each length's own share."
        )
