"""Write a table as CSV."""

import csv
import os
import re

import numpy as np
import pandas as pd

from krillgrid.tables import values


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a frame's columns (not its index) as UTF-8 CSV in which no text can run as a formula."""

    def safe(cell: object) -> object:
        if isinstance(cell, int | float | np.number):
            return values.tidy(cell)
        return "" if values.tidy(cell) == "" else values.as_text(str(cell))

    rows = [
        [safe(cell) for cell in row]
        for row in [tuple(frame.columns), *frame.itertuples(index=False, name=None)]
    ]
    # Excel needs the byte-order mark to read anything but ASCII.
    plain = all(str(cell).isascii() for row in rows for cell in row)
    # Where the separator is ";", Excel would split an unquoted "a;=1+1" into a formula.
    risky = any(isinstance(cell, str) and re.search("[;\t]", cell) for row in rows for cell in row)
    with open(path, "w", newline="", encoding="utf-8" if plain else "utf-8-sig") as file:
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL).writerows(rows)
