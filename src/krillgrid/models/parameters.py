"""This module gives every bundle of parameters its validation, change by name, and plain description."""

import dataclasses
import functools
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any, Self

from krillgrid.checks import checked_number
from krillgrid.errors import InputError, suggest

FieldPath = tuple[str, ...]
_PAGE_WIDTH = 100


def number(units: str, *, above: float | None = None, least: float | None = None) -> dict[str, Any]:
    """Return the metadata of a field that is a finite number with units and, optionally, a lower limit."""
    return {"units": units, "above": above, "least": least}


@dataclasses.dataclass(frozen=True)
class Parameters:
    """This is a frozen bundle whose numeric fields are checked against their metadata."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            optional = field.default is None and value is None
            if "units" in field.metadata and getattr(value, "ndim", 0) > 0:
                raise InputError(
                    f"{field.name} is an array, but a model has one value. Give arrays to a run, in "
                    "parameters=."
                )
            if "units" in field.metadata and not optional:
                limits = {key: field.metadata[key] for key in ("above", "least")}
                self._set(field.name, checked_number(field.name, value, **limits))

    def _set(self, name: str, value: object) -> None:
        """Set a field of the frozen bundle, during its validation."""
        object.__setattr__(self, name, value)

    def _require(self, name: str, *kinds: type) -> None:
        """Refuse a field that is not of one of these classes."""
        value = getattr(self, name)
        if not isinstance(value, kinds):
            if isinstance(value, type) and issubclass(value, kinds):
                raise InputError(f"{name} is the class {value.__name__}; give {value.__name__}().")
            raise InputError(f"{name} is {value!r}; give a {' or '.join(kind.__name__ for kind in kinds)}.")

    def derive(self, **changes: Any) -> Self:
        """Return a copy with some parameters changed.

        A keyword is the name of a field at any depth. Its value replaces the field, or, if it
        is a dict and the field is itself a bundle, changes fields inside it.
        """
        own: dict[str, Any] = {}
        nested: dict[str, dict[str, Any]] = {}
        # A part that is being replaced is searched as it will be.
        parts = {name: value for name, value in changes.items() if isinstance(value, Parameters)}
        for name, value in changes.items():
            head, *rest = locate(self, name, parts)
            if rest:
                nested.setdefault(head, {})[".".join(rest)] = value
            elif isinstance(value, Mapping) and isinstance(getattr(self, head), Parameters):
                nested.setdefault(head, {}).update(value)
            else:
                own[head] = value
        for head, inner in nested.items():
            own[head] = own.get(head, getattr(self, head)).derive(**inner)
        return dataclasses.replace(self, **own)

    def describe(self) -> dict[str, Any]:
        """Return every parameter as plain values that JSON can hold.

        Returns
        -------
        dict
            The ``type`` and each field, with a dict for each part.
        """
        fields = {field.name: _plain(getattr(self, field.name)) for field in dataclasses.fields(self)}
        return {"type": type(self).__name__, **fields}

    def __str__(self) -> str:
        rows = list(_rows(self, ""))
        width = max((len(name) for name, _ in rows), default=0) + 2
        lines = [
            textwrap.fill(text, _PAGE_WIDTH, initial_indent=name.ljust(width), subsequent_indent=" " * width)
            for name, text in rows
        ]
        return "\n".join([type(self).__name__, *lines])

    def _shown(self, name: str) -> str:
        """Return a field's value as `print` shows it."""
        return _text(getattr(self, name))


def _paths(bundle: Parameters, parts: Mapping[str, Parameters]) -> Iterator[FieldPath]:
    """Yield the path of every field at any depth, looking into `parts` in place of the bundle's own."""
    for field in dataclasses.fields(bundle):
        yield (field.name,)
        part = parts.get(field.name, getattr(bundle, field.name))
        if isinstance(part, Parameters):
            yield from ((field.name, *path) for path in _paths(part, {}))


def locate(bundle: Parameters, name: str, parts: Mapping[str, Parameters] | None = None) -> FieldPath:
    """Return the path of the one field that a name means. A dotted name is the end of a path."""
    paths, wanted = list(_paths(bundle, parts or {})), tuple(str(name).split("."))
    found = [wanted] if wanted in paths else [path for path in paths if path[-len(wanted) :] == wanted]
    if not found:
        known = dict.fromkeys(".".join(path[-len(wanted) :]) for path in paths)
        raise InputError(f"{type(bundle).__name__} has no parameter {name!r}. {suggest(name, known)}")
    if len(found) > 1:
        owner = found[0][-len(wanted) - 1]
        raise InputError(
            f"{name!r} is a parameter of both {' and '.join(path[-len(wanted) - 1] for path in found)}; "
            f"say which, as in {owner}={{{name!r}: ...}} or '{owner}.{name}'."
        )
    return found[0]


def value_at(bundle: Parameters, path: FieldPath) -> Any:
    """Return the value at the end of a path."""
    return functools.reduce(getattr, path, bundle)


def field_at(bundle: Parameters, path: FieldPath) -> dataclasses.Field[Any]:
    """Return the dataclass field at the end of a path."""
    return next(field for field in dataclasses.fields(value_at(bundle, path[:-1])) if field.name == path[-1])


def _rows(bundle: Parameters, indent: str) -> Iterator[tuple[str, str]]:
    """Yield the indented name and the text of each field, for `print`."""
    indent += "  "
    for field in dataclasses.fields(bundle):
        value, units = getattr(bundle, field.name), field.metadata.get("units", "1")
        if isinstance(value, Parameters):
            yield indent + field.name, type(value).__name__
            yield from _rows(value, indent)
        elif value is not None and value != "":
            plain = units == "1" or units.startswith("result")
            yield indent + field.name, bundle._shown(field.name) + ("" if plain else f" {units}")


def _text(value: object) -> str:
    """Format a value for `print`."""
    if isinstance(value, tuple):
        return ", ".join(map(_text, value)) or "none"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _plain(value: Any) -> Any:
    """Return a value in a form that JSON can hold."""
    if isinstance(value, Parameters):
        return value.describe()
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
