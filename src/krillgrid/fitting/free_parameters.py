"""This module settles which parameters a fit may change, where they start, and how far they may go."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.arrays import Floats
from krillgrid.cohort.plan import model_parameters
from krillgrid.cohort.plan.life_history import dataset_default
from krillgrid.cohort.plan.schedule import TIMING
from krillgrid.errors import InputError, warn
from krillgrid.models import Model
from krillgrid.models.growth import Curve
from krillgrid.models.parameters import field_at, value_at
from krillgrid.quantities import LIFE_HISTORY

Wanted = str | Sequence[str] | Mapping[str, tuple[float | None, float | None] | None]

_FAR = 1e9


@dataclass(frozen=True)
class Free:
    """These are the free parameters of a fit."""

    names: list[str]  # as the user wrote them
    paths: list[str]
    units: list[str]
    start: Floats
    low: Floats
    high: Floats


def starting_model(ds: xr.Dataset, model: Model, options: Mapping[str, Any]) -> tuple[Model, dict[str, Any]]:
    """Return the model to fit, which takes in the keywords that are single numbers, and the other keywords.

    It is based on no other model, so that what a dataset holds for that one can never overrule the fit.
    """
    model, given, arrays = model_parameters.settle(model, options)
    given = {name: value for name, value in given.items() if value is not None and name != "model"}
    lineage: dict[str, Any] = {
        "name": f"{model.name.removesuffix('-derived').removesuffix('-from-hauls')}-from-hauls",
        "based_on": "",
    }
    own = model_parameters.with_values(model, lineage)
    marked = [
        name
        for name in ("food", *LIFE_HISTORY)
        if name not in given
        and dataset_default(ds, name, model) is not None
        and dataset_default(ds, name, own) is None
    ]
    if marked:
        warn(
            f"The dataset's {', '.join(marked)} are for {model.based_on or model.name} as it is, and a fit "
            "makes another model, so they are not used. To use one, pass it, as in "
            f"{marked[0]}=ds[{marked[0]!r}]."
        )
    single = {
        name: given.pop(name)
        for name in LIFE_HISTORY
        if isinstance(given.get(name), numbers.Real) and dataset_default(ds, name, own) is None
    }
    return model_parameters.with_values(own, single), given | ({"parameters": arrays} if arrays else {})


def free_parameters(ds: xr.Dataset, model: Model, wanted: Wanted, options: Mapping[str, Any]) -> Free:
    """Check the names and bounds that the user gave, and return the free parameters."""
    names = [wanted] if isinstance(wanted, str) else list(wanted)
    paths = [model_parameters.path_of(model, name) for name in names]
    if not paths or len(set(paths)) < len(paths):
        raise InputError(
            f"free is {names}; name one or more parameters, each once, as in ['recruit_length']."
        )
    rows = []
    for name, path in zip(names, paths, strict=True):
        if path in TIMING:
            raise InputError(
                f"{name} goes in whole months, and cannot be fitted. Score a model for each value."
            )
        if dataset_default(ds, path, model) is not None or path in {*options, *options.get("parameters", ())}:
            raise InputError(
                f"{name} is to be fitted, but is also a variable of the dataset or an array among the "
                "keywords, which would overrule the fitted model. Drop that."
            )
        start = _start(model, path)
        bounds = wanted[name] if isinstance(wanted, Mapping) else None
        low, high = _bounds(name, bounds, *(_furthest(model, path, start, end) for end in (-_FAR, _FAR)))
        rows.append((min(max(start, low), high), low, high))
    units = [field_at(model, tuple(path.split("."))).metadata.get("units", "1") for path in paths]
    return Free(names, paths, units, *np.array(rows).T)


def _start(model: Model, path: str) -> float:
    """Return the value from which a parameter starts."""
    value = value_at(model, tuple(path.split(".")))
    if value is None and path == "recruit_length" and isinstance(model.growth, Curve):
        value = model.growth.length(np.array(model.recruit_age))
    if value is None:
        raise InputError(f"{path} of {model.name} has no value to start from. Give it one with derive().")
    return float(value)


def _furthest(model: Model, path: str, start: float, end: float) -> float:
    """Return the last value on the way to `end` that the model accepts, found by bisection."""
    if path == "recruit_length":
        return model.min_length if end < start else model.max_length

    def allowed(value: float) -> bool:
        try:
            model_parameters.with_values(model, {path: value})
        except InputError:
            return False
        return True

    if allowed(end):
        return float(np.sign(end) * np.inf)
    for _ in range(64):
        middle = (start + end) / 2
        start, end = (middle, end) if allowed(middle) else (start, middle)
    return round(start, 8) if allowed(round(start, 8)) else start


def _bounds(name: str, given: Any, low: float, high: float) -> tuple[float, float]:
    """Return the user's bounds, held within those that the model allows."""
    if given is None:
        return low, high
    try:
        lowest, highest = (
            own if end is None else float(end) for end, own in zip(given, (low, high), strict=True)
        )
        if not np.maximum(lowest, low) < np.minimum(highest, high):
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(
            f"The bounds of {name} are {given!r:.60}; give (lowest, highest), with None for no bound. The "
            f"model allows {low:g} to {high:g}, and gives the starting value."
        ) from None
    return max(lowest, low), min(highest, high)
