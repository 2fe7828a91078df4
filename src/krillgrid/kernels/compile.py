"""These decorators compile the kernels and cache them on disk."""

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
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **OPTIONS}


def step(function: F) -> F:
    """Compile a function that only compiled code calls."""
    return cast(F, numba.njit(**_INNER)(function))


def loop(function: F) -> F:
    """Compile a `step` that makes no array, without the reference counts that would slow a short loop."""
    return cast(F, numba.njit(_nrt=False, **_INNER)(function))


def formula(function: F) -> F:
    """Compile a `loop` that is inlined, so that the loop around it can be vectorised."""
    return cast(F, numba.njit(forceinline=True, _nrt=False, **_INNER)(function))


def kernel(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk if there is anywhere to write."""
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
    """Return a temporary folder that no other user can write to, since the cache holds machine code."""
    if not hasattr(os, "getuid"):
        raise OSError("cannot tell who owns the temporary folder")
    folder = Path(tempfile.gettempdir()) / f"krillgrid-kernels-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise OSError(f"{folder} is not private")
    return str(folder)
