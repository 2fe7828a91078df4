"""How much memory is free, and the refusal of work that cannot fit in it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from krillgrid.errors import InputError

# Work of fewer bytes than this is not checked against the free memory.
_ALWAYS_FITS = 2**28


def free_memory() -> int:
    """Return the bytes that this process can still take, within a container's limit and its own."""
    import psutil

    free = int(psutil.virtual_memory().available)
    # Notebook servers run in containers, whose limit is far below the machine's memory.
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        try:
            free = min(free, int(Path(limit).read_text()) - psutil.Process().memory_info().rss)
        except (OSError, ValueError):
            continue
    if sys.platform != "win32":
        import resource

        # Batch systems limit a job's address space, as ``ulimit -v`` does.
        if (most := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            free = min(free, most - psutil.Process().memory_info().vms)
    return max(free, 0)


def require_memory(result_bytes: int) -> None:
    """Refuse at once what would otherwise end in swapping or a killed kernel."""
    if result_bytes < _ALWAYS_FITS:
        return
    free = free_memory()
    if result_bytes > free / 2:
        raise InputError(
            f"This run would take {result_bytes / 1e9:,.1f} GB, "
            f"over half of the {free / 1e9:,.1f} GB of free memory. "
            "Chunk the forcing, as in ds.chunk().krill.simulate(), and write the result with kg.save; "
            "or ask for fewer cohorts or scenarios."
        )


def require_few_enough(name: str, count: int, bytes_each: float, cure: str = "Give fewer.") -> None:
    """Refuse a count whose items would take over half of the free memory, and state the limit."""
    if count * bytes_each > _ALWAYS_FITS and count > (most := int(free_memory() / 2 / bytes_each)):
        raise InputError(
            f"{name} is {count:,}, and the limit is {most:,}, which would take half of the free "
            f"memory. {cure}"
        )


@contextmanager
def within_memory(needed: float, task: str, cure: str) -> Iterator[None]:
    """Refuse at once a block that needs more bytes than are free, and later if it runs out all the same."""
    refusal = f"{task} would take about {needed / 1e9:,.1f} GB"
    if needed > _ALWAYS_FITS and needed > (free := free_memory()):
        raise InputError(f"{refusal}, and the limit is the {free / 1e9:,.1f} GB of free memory. {cure}")
    try:
        yield
    except MemoryError:
        raise InputError(f"{refusal}, which is beyond the memory limit of this process. {cure}") from None
