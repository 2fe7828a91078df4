"""How the package reports bad input and missing extras, and how it warns."""

import difflib
import importlib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the cure."""


class UnreadableStoreError(InputError):
    """A store that was opened has gone, or has lost a part. Unlike other bad input, it may come back."""


class KrillgridWarning(UserWarning):
    """Something was assumed, left out or not reached, and the user should know.

    It is raised itself for input that looks mistaken or could be read in several ways. Other kinds of
    warning have its subclasses, by which they can be filtered.
    """


class MissingDataWarning(KrillgridWarning):
    """Data are absent or were left out, so part of the result is NaN or rests on less than was given."""


class ModelWarning(KrillgridWarning):
    """A model is used beyond what it was made for, or gives krill that cannot be believed."""


class EstimateWarning(KrillgridWarning):
    """A fit, a search or an interval rests on too little, or did not reach its goal."""


# A warning from inside a block passes through these libraries on its way to the user's line.
_BETWEEN = ("krillgrid.", "xarray.", "dask.", "contextlib")
_said: ContextVar[set[str] | None] = ContextVar("said", default=None)
_withheld: ContextVar[list[str] | None] = ContextVar("withheld", default=None)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Give each warning once in this block, which spans one call of the user's however many runs it makes."""
    token = _said.set(set() if _said.get() is None else _said.get())
    try:
        yield
    finally:
        _said.reset(token)


@contextmanager
def silenced() -> Iterator[list[str]]:
    """Withhold the package's warnings in this block, and collect their messages in the list that it gives.

    Use it for trial runs, which go to extremes on purpose, and for steps whose warnings a later step gives.
    Unlike a filter of the `warnings` module, it does not reach other threads.
    """
    messages: list[str] = []
    token = _withheld.set(messages)
    try:
        yield messages
    finally:
        _withheld.reset(token)


def is_silenced() -> bool:
    """Tell whether warnings are being withheld, so that a lazy result can keep quiet when it is computed."""
    return _withheld.get() is not None


def warn(message: str, kind: type[KrillgridWarning] = KrillgridWarning) -> None:
    """Warn at the first caller outside the package, which is the line that the user wrote."""
    if (withheld := _withheld.get()) is not None:
        withheld.append(message)
        return
    if (said := _said.get()) is not None:
        if message in said:
            return
        said.add(message)
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_BETWEEN):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, kind, stacklevel=level)


def suggest(word: object, choices: Iterable[object]) -> str:
    """Return the end of a message about an unknown name: the nearest choice, then all of them."""
    names = [str(choice) for choice in choices]
    nearest = difflib.get_close_matches(str(word), names, n=1)
    guess = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{guess}Choose from: {', '.join(names) or '(none)'}."


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module}, which comes with krillgrid's {extra!r} extra: "
            f'run pip install ".[{extra}]" in a clone of krillgrid.'
        ) from error


def listed(names: Iterable[object], most: int = 6, form: str = "{!r}") -> str:
    """Join the first few names for a message, with an ellipsis if there are more."""
    texts = [form.format(str(name)) for name in names]
    return ", ".join(texts[:most]) + (", …" if len(texts) > most else "")
