"""The keyword ``parameters=``, which replaces any number of a model by another or by an array."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.cohort.plan.life_history import as_array
from krillgrid.errors import InputError
from krillgrid.forcing.standardize.units import in_units_of
from krillgrid.models import Model
from krillgrid.models.parameters import Parameters, field_at, locate, value_at
from krillgrid.quantities import LIFE_HISTORY, Quantity


def with_values(model: Model, values: Mapping[str, Any]) -> Model:
    """Return the model with other values. It keeps its name, so a dataset's defaults for it still apply."""
    return Parameters.derive(model, **values) if values else model


def path_of(model: Model, name: str) -> str:
    """Return the whole dotted name of a numeric parameter."""
    path = locate(model, name)
    value = value_at(model, path)
    if not isinstance(value, numbers.Real) and "units" not in field_at(model, path).metadata:
        raise InputError(f"{name} of {model.name} is not one number. Change it with the model's derive().")
    return ".".join(path)


def settle(model: Model, options: Mapping[str, Any]) -> tuple[Model, dict[str, Any], dict[str, xr.DataArray]]:
    """Sort ``parameters=`` into single numbers, life history and arrays.

    Return the model with the numbers, the options with the life history, and the arrays by dotted name.
    """
    given = options.get("parameters")
    if given is None:
        return model, dict(options), {}
    if not isinstance(given, Mapping):
        raise InputError(
            f'parameters is a {type(given).__name__}; give a Dataset, or a dict such as {{"a": 7}}.'
        )
    options, single, arrays = {**options, "parameters": None}, {}, {}
    seen: dict[str, str] = {}
    for name, value in given.items():
        path = path_of(model, name)
        if path in seen or options.get(path) is not None:
            raise InputError(
                f"{name} is in parameters, and is given again as {seen.get(path, 'a keyword')}. Keep one."
            )
        seen[path] = name
        if path in LIFE_HISTORY:
            options[path] = value
            continue
        if isinstance(value, bool) or getattr(value, "dtype", None) == np.bool_:
            value = value + 0  # A switch counts as 0 or 1.
        array = _in_own_units(model, path, as_array(name, value))
        if array.ndim or array.chunks is not None or array.isnull():
            arrays[path] = array
        else:
            single[path] = array.item()
    return with_values(model, single), options, arrays


def _in_own_units(model: Model, path: str, array: xr.DataArray) -> xr.DataArray:
    units = field_at(model, tuple(path.split("."))).metadata.get("units", "result")
    # A quadratic's coefficients have the units of whatever it gives.
    return array if "result" in units else in_units_of(Quantity(str(array.name), units, path), array)


def inputs_under(model: Model, arrays: Mapping[str, object]) -> tuple[str, ...]:
    """Return the forcing that the law reads. A quadratic whose d varies reads food, whatever its own d."""
    fed = {path: 1.0 for path in arrays if path in ("growth.increment.d", "growth.rate.d")}
    return tuple(with_values(model, fed).growth.inputs)


def check_values(path: str, values: NDArray[Any], model: Model) -> None:
    """Refuse values that the model does not allow. Each limit is a bound, so the extremes tell."""
    known = values[~np.isnan(values)]
    if known.size:
        for extreme in {known.min(), known.max()}:
            with_values(model, {path: float(extreme)})
