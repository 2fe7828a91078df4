"""This module refuses an operation on forcing that cannot fit in memory."""

from collections.abc import Iterator
from contextlib import contextmanager

from krillgrid.chunks.memory import free_memory
from krillgrid.errors import InputError


@contextmanager
def within_memory(needed: float, task: str, cure: str) -> Iterator[None]:
    """Refuse at once a block that needs more bytes than are free, and later if it runs out all the same."""
    refusal = f"{task} would take about {needed / 1e9:,.1f} GB"
    if needed > 2**28 and needed > (free := free_memory()):
        raise InputError(f"{refusal}, and the limit is the {free / 1e9:,.1f} GB of free memory. {cure}")
    try:
        yield
    except MemoryError:
        raise InputError(f"{refusal}, which is beyond the memory limit of this process. {cure}") from None
