"""How kernels are compiled and cached."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-add only: the other fast-math flags would let the compiler assume away NaN.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]


def step(function: F) -> F:
    """A part of a kernel, called only from compiled code."""
    return cast(F, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)(function))


def loop(function: F) -> F:
    """A `step` that makes no array. It counts no references, which would cost more than a short loop."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, **OPTIONS}
    return cast(F, numba.njit(**options)(function))


def formula(function: F) -> F:
    """Arithmetic that must be inlined for the loop around it to be vectorised. It makes no array."""
    options = {
        "forceinline": True,
        "_nrt": False,
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
        **OPTIONS,
    }
    return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """An entry point, cached on disk if there is anywhere to write."""
    # Numba notices changes only in the entry point's own file, and names its cache after this.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return cast(F, numba.njit(cache=True, **OPTIONS)(function))
    except RuntimeError:
        pass  # Neither the install nor a home folder can be written to.
    configured = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = _private_temporary_folder()
        return cast(F, numba.njit(cache=True, **OPTIONS)(function))
    except (OSError, RuntimeError):
        return cast(F, numba.njit(**OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = configured


def _private_temporary_folder() -> str:
    """The cache holds machine code, so a folder that others can write to will not do."""
    if not hasattr(os, "getuid"):
        raise OSError("cannot tell who owns the temporary folder")
    folder = Path(tempfile.gettempdir()) / f"krillgrid-kernels-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise OSError(f"{folder} is not private")
    return str(folder)
