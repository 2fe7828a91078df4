"""Turning functions of a dataset into accessor methods, so that each is written and documented once."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar, Unpack

import xarray as xr

from krillgrid.cohort.plan.options import Options
from krillgrid.errors import each_warning_once

P = ParamSpec("P")
R = TypeVar("R")


class Accessor:
    """The base of ``.krill`` and ``.krill.plot``, which holds the data that their methods work on."""

    def __init__(self, data: xr.Dataset | xr.DataArray) -> None:
        self._data = data


def method(function: Callable[Concatenate[Any, P], R]) -> Callable[Concatenate[Any, P], R]:
    """Make a method that passes the accessor's data first, and lists the shared keywords in its help."""

    @functools.wraps(function)
    def bound(self: Accessor, /, *args: P.args, **kwargs: P.kwargs) -> R:
        with each_warning_once():
            return function(self._data, *args, **kwargs)

    signature = inspect.signature(function)
    *named, last = signature.parameters.values()
    if last.annotation == Unpack[Options]:
        shared = [name for name in Options.__annotations__ if name not in signature.parameters]
        keywords = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in shared]
        bound.__dict__["__signature__"] = signature.replace(parameters=[*named, *keywords])
        listing = inspect.cleandoc(Options.__doc__ or "").partition("\n\n")[2]
        bound.__doc__ = f"{inspect.getdoc(function)}\n\nOther Parameters\n----------------\n{listing}"
    return bound
