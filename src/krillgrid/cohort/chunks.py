"""Sizing the work from the output, which can be thousands of times the input."""

import math
from collections.abc import Hashable, Mapping
from pathlib import Path

from krillgrid.errors import InputError

CHUNK_BYTES = 32 * 2**20  # of one result variable
INPUT_BYTES = 64 * 2**20  # of the forcing that one task reads
LIVES_PER_TASK = 2**20  # about a second's work


def choose_chunks(
    cells: Mapping[Hashable, int], cohorts: int, scenarios: int, rows: int, input_values: int, summed: bool
) -> dict[Hashable, int]:
    """Chunk sizes for the cells (at most those given), ``cohort`` and ``scenario``.

    `rows` is the number of days in a result, `input_values` the forcing of one cell; with `summed`,
    all cohorts go into one result.
    """
    series = max(1, min(CHUNK_BYTES // (8 * rows), LIVES_PER_TASK // (cohorts if summed else 1)))
    cohorts = 1 if summed else cohorts
    # Without days, cohorts and scenarios stay together and share their work. With days, writing
    # is what costs, and large tiles make a map quick to read.
    together = cohorts * scenarios if rows == 1 else 1
    most_cells = max(1, min(max(series // together, 256), series, INPUT_BYTES // (8 * max(input_values, 1))))
    chunks = _tile(cells, most_cells)
    room = series // math.prod(chunks.values())
    cohort_chunk = _even(cohorts, room)
    return {"cohort": cohort_chunk, "scenario": _even(scenarios, room // cohort_chunk), **chunks}


def _tile(sizes: Mapping[Hashable, int], most: int) -> dict[Hashable, int]:
    """Cut leading dimensions first, which keeps each tile contiguous in the usual layout."""
    chunks = dict(sizes)
    for dim, size in sizes.items():
        others = math.prod(chunks.values()) // size
        chunks[dim] = _even(size, most // others)
    return chunks


def _even(size: int, most: int) -> int:
    """The chunk size, at most `most`, that cuts `size` most evenly."""
    most = max(1, min(size, most))
    divisors = (chunk for chunk in range(most, most // 2, -1) if size % chunk == 0)
    return next(divisors, math.ceil(size / math.ceil(size / most)))


def require_memory(result_bytes: int) -> None:
    """Refuse at once what would otherwise end in swapping or a killed kernel."""
    if result_bytes < 2**28:
        return
    free = _free_memory()
    if result_bytes > free / 2:
        raise InputError(
            f"This run would take {result_bytes / 1e9:,.1f} GB, "
            f"over half of the {free / 1e9:,.1f} GB of free memory. "
            "Chunk the forcing, as in ds.chunk().krill.simulate(), and write the result with kg.save; "
            "or ask for fewer cohorts or scenarios."
        )


def _free_memory() -> int:
    import psutil

    free = int(psutil.virtual_memory().available)
    # Notebook servers run in containers, whose limit is far below the machine's memory.
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        try:
            free = min(free, int(Path(limit).read_text()) - psutil.Process().memory_info().rss)
        except (OSError, ValueError):
            continue
    return max(free, 0)
