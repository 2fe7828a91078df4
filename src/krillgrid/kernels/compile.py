"""These decorators compile the kernels and cache them on disk."""

import functools
import gc
import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import locket
import numba

from krillgrid.kernels import numba_internals as internals
from krillgrid.kernels.layout import Life, Run
from krillgrid.progress import notify

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-add only: the other fast-math flags would let the compiler assume away NaN.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
INNER: dict[str, Any] = {**internals.NOT_FROM_PYTHON, **internals.NOT_FROM_C, **OPTIONS}
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]
# A process that holds a lock for longer than this many seconds has probably been suspended.
_LONGEST_WAIT = 120


def step(function: F) -> F:
    """Compile a function that only compiled code calls."""
    return cast(F, numba.njit(**INNER)(function))


def loop(function: F) -> F:
    """Compile a `step` that makes no array, without the reference counts that would slow a short loop."""
    return cast(F, numba.njit(**internals.NO_REFERENCE_COUNTS, **INNER)(function))


def formula(function: F) -> F:
    """Compile a `loop` that is inlined, so that the loop around it can be vectorised."""
    return cast(F, numba.njit(forceinline=True, **internals.NO_REFERENCE_COUNTS, **INNER)(function))


def kernel(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk if there is anywhere to write."""
    return cast(F, _cached(function, OPTIONS))


def part(function: F) -> F:
    """Mark a part of the cohort kernel, which is compiled and cached alone and is called by its `address`.

    It takes the `Run`, and then only a `Life` or whole numbers. It returns a whole number or nothing.
    """
    return cast(
        F, _cached(function, {**internals.NOT_FROM_PYTHON, **internals.NO_REFERENCE_COUNTS, **OPTIONS})
    )


@functools.cache
def address(function: Any, run: internals.Packed) -> int:
    """Return the address of a `part`, compiling it or loading it from the cache on first use."""
    life = numba.types.NamedTuple([numba.typeof(kind()) for kind in Life.__annotations__.values()], Life)
    kinds = {Run: run, Life: life, int: numba.int64, None: numba.none}
    *arguments, result = (kinds[hint] for hint in inspect.get_annotations(function.py_func).values())
    return internals.address_of(function, tuple(arguments), result)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Return a compiled function whose cache is in Numba's usual folder, or else in a temporary one."""
    # Numba notices changes only in the function's own file, and names its cache after this.
    function.__qualname__ += f"_{_DIGEST}"
    compiled, lock = numba.njit(**options)(function), functools.partial(_one_at_a_time, function.__name__)
    configured = numba.config.CACHE_DIR
    try:
        internals.cache_on_disk(compiled, lock, _announce)
    except RuntimeError:  # Neither the install nor a home folder can be written to.
        with suppress(OSError, RuntimeError):
            numba.config.CACHE_DIR = _private_temporary_folder()
            internals.cache_on_disk(compiled, lock, _announce)
    finally:
        numba.config.CACHE_DIR = configured
    return compiled


@contextmanager
def _one_at_a_time(name: str, folder: Path) -> Iterator[None]:
    """Wait while another process compiles this function, so that this one can then load it from the cache."""
    with ExitStack() as held:
        # Where no lock can be had, each process compiles for itself.
        with suppress(OSError, locket.LockError):
            held.enter_context(locket.lock_file(str(folder / f"{name}.lock"), timeout=_LONGEST_WAIT))
        # Compiling makes many objects and little garbage, and looking for that takes an eighth of its time.
        if gc.isenabled():
            gc.disable()
            held.callback(gc.enable)
        yield


@functools.cache
def _announce() -> None:
    """Say, once in a process, that a compile is under way."""
    notify("Compiling the loops that this run needs. It takes some seconds, and later runs reuse them.")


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
