"""Sizing the work from the output, which can be thousands of times the input."""

import math
from collections.abc import Hashable, Mapping

from krillgrid.chunks.sizes import RECORD_BYTES, even, tile

CHUNK_BYTES = 32 * 2**20  # of one result variable
LIVES_PER_TASK = 2**20  # about a second's work


def choose_chunks(
    cells: Mapping[Hashable, int], cohorts: int, scenarios: int, rows: int, input_values: int, summed: bool
) -> dict[Hashable, int]:
    """Return chunk sizes for the cells (at most those given), ``cohort`` and ``scenario``.

    `rows` is the number of days in a result, and `input_values` the size of one cell's forcing. With
    `summed`, all cohorts go into one result.
    """
    series = max(1, min(CHUNK_BYTES // (8 * rows), LIVES_PER_TASK // (cohorts if summed else 1)))
    cohorts = 1 if summed else cohorts
    # Without days, cohorts and scenarios stay together and share their work. With days, writing
    # is what costs, and large tiles make a map quick to read.
    together = cohorts * scenarios if rows == 1 else 1
    most_cells = max(1, min(max(series // together, 256), series, RECORD_BYTES // (8 * max(input_values, 1))))
    chunks = tile(cells, most_cells)
    room = series // math.prod(chunks.values())
    cohort_chunk = even(cohorts, room)
    return {"cohort": cohort_chunk, "scenario": even(scenarios, room // cohort_chunk), **chunks}
