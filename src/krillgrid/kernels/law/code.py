"""This module holds a law as code, and tells one version of it from another. It does not import Numba."""

import dis
import functools
import hashlib
import numbers
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from enum import Enum
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

# The attribute that marks a function as an equation.
EQUATION = "_krillgrid_equation"
_LIBRARIES = ("builtins", "math", "numpy", "numba", "scipy", "pandas", "xarray")

Rule = Callable[[Any, Any, Any], None]


class LawCode(NamedTuple):
    """Hold a law's functions and names. The names are in the order of the rows that hold them."""

    name: str
    start: Rule
    step: Rule
    state: tuple[str, ...]
    inputs: tuple[str, ...]
    parameters: tuple[str, ...]  # ending with the model's two limits of length
    gives_mass: bool
    compiled: bool
    digest: str = ""


def digest_of(law: LawCode) -> str:
    """The same in every process. It covers the functions and constants that the law refers to."""
    return hashlib.sha256("\n".join(_words(law[:-1], frozenset(), set())).encode()).hexdigest()[:16]


def _words(thing: Any, names: frozenset[str], seen: set[Any]) -> Iterator[str]:
    """`names` are all that the function in hand looks up, as globals or as attributes."""
    # Numba keeps the function of a ufunc one level further down.
    thing = getattr(getattr(thing, "_dispatcher", thing), "py_func", thing)
    if isinstance(thing, FunctionType) and _is_library(thing):
        yield thing.__qualname__
    elif isinstance(thing, FunctionType | ModuleType | type):
        if (thing, names) not in seen and not _is_library(thing):
            seen.add((thing, names))
            own = _names_in(thing.__code__) if isinstance(thing, FunctionType) else names
            yield from _words(_parts(thing, own), own, seen)
    elif isinstance(thing, CodeType):
        yield from _words((thing.co_code, thing.co_names, thing.co_consts), names, seen)
    elif isinstance(thing, tuple | list):
        yield f"({len(thing)} {getattr(thing, '_fields', '')}"
        for item in thing:
            yield from _words(item, names, seen)
    elif isinstance(thing, Mapping):
        yield from _words(list(thing.items()), names, seen)
    elif isinstance(thing, set | frozenset):
        yield repr(sorted(map(repr, thing)))
    elif isinstance(thing, np.ndarray):
        yield f"{thing.dtype}{thing.shape}{thing.tolist()}"
    elif isinstance(thing, numbers.Number | str | bytes | np.generic | np.ufunc | Enum | None):
        yield repr(thing)
    else:
        yield _by_content(thing)


def _by_content(thing: object) -> str:
    """Describe an object by its pickle, since its repr may hide what it holds."""
    import cloudpickle

    try:
        return hashlib.sha256(cloudpickle.dumps(thing)).hexdigest()
    # Pickling may raise anything.
    except Exception:
        return f"{os.getpid()} {id(thing)}"


def sets_mass(rule: Rule) -> bool:
    """Tell whether a rule, or a function that it uses, assigns to an attribute ``mass``."""
    reached: set[Any] = set()
    list(_words(rule, frozenset(), reached))
    codes = (thing.__code__ for thing, _ in reached if isinstance(thing, FunctionType))
    steps = (each for code in codes for each in dis.get_instructions(code))
    return any((each.opname, each.argval) == ("STORE_ATTR", "mass") for each in steps)


def _parts(thing: Any, names: frozenset[str]) -> list[object]:
    if not isinstance(thing, FunctionType):
        return [(name, getattr(thing, name)) for name in sorted(names) if name in dir(thing)]
    parts: list[object] = [thing.__code__, thing.__defaults__, thing.__kwdefaults__, hasattr(thing, EQUATION)]
    for cell in thing.__closure__ or ():
        with suppress(ValueError):  # not yet assigned
            parts.append(cell.cell_contents)
    used = sorted(_globals_in(thing.__code__) & thing.__globals__.keys())
    return parts + [(name, thing.__globals__[name]) for name in used]


def _is_library(thing: FunctionType | ModuleType | type) -> bool:
    module = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__
    return str(module).partition(".")[0] in _LIBRARIES


@functools.lru_cache(maxsize=256)
def _globals_in(code: CodeType) -> frozenset[str]:
    """Return the global names that some code reads, its inner functions included."""
    own = frozenset(each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL")
    return own.union(
        *(_globals_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    )


@functools.lru_cache(maxsize=256)
def _names_in(code: CodeType) -> frozenset[str]:
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return frozenset(code.co_names).union(*inner)
