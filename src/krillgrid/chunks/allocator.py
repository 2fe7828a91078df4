"""Letting a dask worker reuse the memory that it has just freed."""

import ctypes
import os
import platform
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


@cache
def reuse_freed_memory() -> None:
    """Raise glibc's thresholds to the most that they reach by themselves, if dask's default has frozen them.

    dask starts workers with MALLOC_TRIM_THRESHOLD_=65536. Every buffer above 128 kB, such as those inside
    Blosc and NumPy, is then fetched from the system a page at a time. Any other setting is the user's own.
    """
    settings = {name: value for name, value in os.environ.items() if name.startswith("MALLOC_")}
    if settings == {"MALLOC_TRIM_THRESHOLD_": "65536"} and platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, 64 * 2**20)
