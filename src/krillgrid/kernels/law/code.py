"""This module holds a law as code, and tells one version of it from another. It does not import Numba."""

import dis
import functools
import hashlib
import numbers
import os
import random
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from enum import Enum
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

# The attribute that marks a function as an equation.
EQUATION = "_krillgrid_equation"
_PUBLISHED = "krillgrid.models.published"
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
    """Return a digest of a law and of all that it refers to, which is the same in every process."""
    return hashlib.sha256("\n".join(_walk(law[:-1])[0]).encode()).hexdigest()[:16]


def used_by(*rules: Rule) -> list[Any]:
    """Return the functions, modules, classes, arrays and other objects that some rules refer to."""
    return _walk(rules)[1]


def instructions_of(*rules: Rule) -> list[dis.Instruction]:
    """Return the bytecode of some rules and of the user's functions that they refer to."""
    codes = (code for function in _own_functions(used_by(*rules)) for code in _nested(function.__code__))
    return [each for code in codes for each in dis.get_instructions(code)]


def sets_mass(rule: Rule) -> bool:
    """Tell whether a rule, or a function that it uses, assigns to an attribute ``mass``."""
    return any((each.opname, each.argval) == ("STORE_ATTR", "mass") for each in instructions_of(rule))


def is_random(thing: object) -> bool:
    """Tell whether something is one of the two modules of random numbers, or one of their functions."""
    owner = getattr(thing, "__self__", None)
    return thing is random or thing is np.random or isinstance(owner, random.Random | np.random.RandomState)


def _walk(root: object) -> tuple[list[str], list[Any]]:
    """Return words that describe all that `root` refers to, and the objects that were reached.

    Of a module or a class, only the attributes that some function names count. One function may hand it to
    another, so the walk is repeated until it reaches no function with new names.
    """
    names = frozenset({"__call__", "__getitem__", "__init__", "__post_init__"})
    while True:
        reached: dict[int, Any] = {}
        words = list(_words(root, names, reached))
        more = names.union(*(_names_in(each.__code__) for each in _own_functions(reached.values())))
        if more == names:
            return words, list(reached.values())
        names = more


def _words(thing: Any, names: frozenset[str], reached: dict[int, Any]) -> Iterator[str]:
    """Yield words that describe one thing, and add it and all that it refers to to `reached`."""
    if isinstance(thing, CodeType):
        yield from _words((thing.co_code, thing.co_names, thing.co_consts), names, reached)
    elif isinstance(thing, tuple | list):
        yield f"({len(thing)} {getattr(thing, '_fields', '')}"
        for item in thing:
            yield from _words(item, names, reached)
    elif isinstance(thing, Mapping):
        yield from _words(list(thing.items()), names, reached)
    elif isinstance(thing, set | frozenset):
        yield repr(sorted(map(repr, thing)))
    elif isinstance(thing, np.ndarray):
        reached[id(thing)] = thing
        yield f"{thing.dtype}{thing.shape}{thing.tolist()}"
    elif isinstance(thing, numbers.Number | str | bytes | np.generic | np.ufunc | Enum | None):
        yield repr(thing)
    elif id(thing) in reached:
        yield f"again {getattr(thing, '__name__', '')}"
    else:
        reached[id(thing)] = thing
        yield from _words(_parts(thing, names), names, reached)


def _parts(thing: Any, names: frozenset[str]) -> list[object]:
    """Return what decides the behaviour of a function, a module, a class or any other object."""
    # Caches, Numba's functions and other decorators keep the user's function here.
    wrapped = getattr(thing, "__dict__", {}).get("__wrapped__")
    if is_random(thing) or (isinstance(thing, FunctionType | ModuleType | type) and _is_library(thing)):
        return [thing.__name__, wrapped, np.random if thing is np and "random" in names else None]
    if isinstance(thing, ModuleType | type):
        return [(name, getattr(thing, name)) for name in sorted(names.intersection(dir(thing)))]
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, property):
        return [thing.fget]
    if isinstance(thing, FunctionType):
        parts = [thing.__code__, thing.__defaults__, thing.__kwdefaults__, vars(thing)]
        for cell in thing.__closure__ or ():
            with suppress(ValueError):  # The variable is not yet assigned.
                parts.append(cell.cell_contents)
        used = sorted(_globals_in(thing.__code__) & thing.__globals__.keys())
        return [*parts, *((name, thing.__globals__[name]) for name in used)]
    if _is_library(type(thing)):
        return [wrapped if wrapped is not None else _by_content(thing)]
    # A pickle holds only the names of the classes and functions that can be imported, so their code is added.
    return [_by_content(thing), type(thing), getattr(thing, "__dict__", None)]


def _by_content(thing: object) -> str:
    """Describe an object by its pickle, since its repr may hide what it holds."""
    import cloudpickle

    try:
        return hashlib.sha256(cloudpickle.dumps(thing)).hexdigest()
    # Pickling may raise anything.
    except Exception:
        return f"{os.getpid()} {id(thing)}"


def _own_functions(things: Iterable[Any]) -> list[FunctionType]:
    """Return those of some things that are functions of the law's author."""
    return [each for each in things if isinstance(each, FunctionType) and not _is_library(each)]


def _is_library(thing: FunctionType | ModuleType | type) -> bool:
    """Tell whether something belongs to a library, whose code the user does not edit."""
    if isinstance(thing, ModuleType):
        return thing.__name__.partition(".")[0] in _LIBRARIES
    # functools.wraps changes a function's __module__, but not its globals.
    module = str(thing.__globals__.get("__name__") if isinstance(thing, FunctionType) else thing.__module__)
    package = module.partition(".")[0]
    if package == "krillgrid":
        return not (module.startswith(_PUBLISHED) or hasattr(thing, EQUATION))
    return package in _LIBRARIES or package in sys.stdlib_module_names


def _nested(code: CodeType) -> Iterator[CodeType]:
    """Yield some code, and that of the functions defined inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


@functools.lru_cache(maxsize=256)
def _globals_in(code: CodeType) -> frozenset[str]:
    """Return the global names that some code reads."""
    instructions = (each for inner in _nested(code) for each in dis.get_instructions(inner))
    return frozenset(each.argval for each in instructions if each.opname == "LOAD_GLOBAL")


@functools.lru_cache(maxsize=256)
def _names_in(code: CodeType) -> frozenset[str]:
    """Return all that some code may look up by name. Its texts count too, since getattr takes those."""
    names = (name for inner in _nested(code) for name in (*inner.co_names, *inner.co_consts))
    return frozenset(name for name in names if isinstance(name, str))
