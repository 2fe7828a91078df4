"""Refusing a count that could not fit in memory, before anything of that size is made."""

from krillgrid.chunks.memory import free_memory
from krillgrid.errors import InputError


def require_few_enough(name: str, count: int, bytes_each: float, cure: str = "Give fewer.") -> None:
    """Refuse a count whose items would take over half of the free memory, and state the limit."""
    if count * bytes_each > 2**28 and count > (most := int(free_memory() / 2 / bytes_each)):
        raise InputError(
            f"{name} is {count:,}, and the limit is {most:,}, which would take half of the free "
            f"memory. {cure}"
        )
