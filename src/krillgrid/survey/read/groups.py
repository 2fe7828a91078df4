"""Number groups of rows, and find the columns that vary within them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from krillgrid.arrays import Indices
from krillgrid.tables.table import Table


def groups_of(size: int, *parts: NDArray[Any]) -> Indices:
    """Return a number for each combination of values, in the order of first appearance."""
    groups = np.zeros(size, dtype=np.intp)
    for part in parts:
        codes, distinct = pd.factorize(part, use_na_sentinel=False)
        groups = pd.factorize(groups * len(distinct) + codes)[0]
    return groups


def repeats(groups: Indices) -> bool:
    """Tell whether any group of `groups_of` has more than one row."""
    return bool(groups.max(initial=-1) + 1 < len(groups))


def varying(table: Table, columns: Iterable[str], groups: Indices) -> list[str]:
    """Return the columns in which rows of one group differ. Blank cells are passed over."""
    found = []
    for column in columns:
        filled = ~table.blank(column)
        within = groups_of(int(filled.sum()), groups[filled], table.labels(column)[filled])
        if within.max(initial=-1) + 1 > np.unique(groups[filled]).size:
            found.append(column)
    return found
