"""This module builds a model again from the plain values of its ``describe()``.

A description only names classes. They are looked up among krillgrid's own and those of a model that the user
hands over, so nothing in it is imported or run.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from krillgrid import models
from krillgrid.errors import InputError, ModelWarning, warn
from krillgrid.models.parameters import Parameters


def classes_in(value: object) -> Iterator[type[Parameters]]:
    """Yield the class of a bundle of parameters and those of its parts, at any depth."""
    if isinstance(value, Parameters):
        yield type(value)
        value = tuple(getattr(value, field.name) for field in dataclasses.fields(value))
    if isinstance(value, tuple):
        for part in value:
            yield from classes_in(part)


def own_classes() -> set[type[Parameters]]:
    """Return the classes that krillgrid's models are made of, or can be."""
    public = [getattr(models, name) for name in models.__all__]
    exported = {each for each in public if isinstance(each, type) and issubclass(each, Parameters)}
    return exported.union(classes_in(tuple(map(models.get, models.names()))))


def rebuilt(description: Any, users: Mapping[str, type[Parameters]]) -> Any:
    """Return what a description describes. `users` has the user's own classes, by name."""
    kinds = {kind.__name__: kind for kind in own_classes()} | dict(users)

    def build(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(build, value))
        if not isinstance(value, dict):
            return value
        name = value["type"]
        if name not in kinds:
            raise InputError(f"The model has a part {name!r:.60} that this release lacks. Upgrade krillgrid.")
        fields = {key: build(item) for key, item in value.items() if key not in ("type", "code")}
        if name in users and (odd := set(fields) ^ {field.name for field in dataclasses.fields(users[name])}):
            raise InputError(
                f"The {name} that was saved and the one in model= differ in the parameters {sorted(odd)}. "
                "Give the class as it was when it was fitted."
            )
        part = kinds[name](**fields)
        if name in users and part.describe().get("code") != value.get("code"):
            warn(
                f"The code of {name} is not what it was when the fit was saved. If its equations have "
                "changed, the fitted values and scores no longer hold.",
                ModelWarning,
            )
        return part

    return build(description)
