"""What a comparison with a paper consists of, and its table."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Drawing = Callable[[], "Figure"]

NOT_COMPUTED = "not computed"


class Row(NamedTuple):
    """One published value, as text with the paper's own digits, beside ours."""

    quantity: str
    published: str
    ours: str
    reason: str = ""


@dataclass(frozen=True)
class Comparison:
    """``figures`` maps a file's stem to a function that draws it, so that the table needs no drawing."""

    paper: str
    basis: str
    rows: list[Row]
    figures: Mapping[str, Drawing]


def numbers(values: Any, form: str, joint: str = ", ") -> str:
    return joint.join(format(value, form).replace("-", "−") for value in np.ravel(values))


def panels(title: str, columns: int = 1, rows: int = 1) -> tuple["Figure", list["Axes"]]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(max(7, 5 * columns), 0.4 + 3.8 * rows), layout="constrained")
    figure.suptitle(title, fontsize="medium")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def as_markdown(comparisons: Iterable[Comparison]) -> str:
    def line(cells: Sequence[str]) -> str:
        return f"| {' | '.join(cells)} |"

    head = f"{line(['quantity', 'published', 'ours', 'reason for a difference'])}\n|---|---|---|---|"
    return "\n".join(
        "\n".join([f"## {each.paper}\n", f"{each.basis}\n", head, *map(line, each.rows), ""])
        for each in comparisons
    )


def as_frame(comparisons: Iterable[Comparison]) -> pd.DataFrame:
    """Return the comparisons as one table, without Markdown's marks."""
    rows = [[each.paper, *row] for each in comparisons for row in each.rows]
    return pd.DataFrame(rows, columns=["paper", *Row._fields]).replace("[*`]", "", regex=True)
