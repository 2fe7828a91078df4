"""Scenarios: combinations of changes, on one dimension."""

import itertools
import math
from collections.abc import Mapping, Sequence, Sized
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from krillgrid.arrays import Data, Floats
from krillgrid.checks import is_quantity
from krillgrid.chunks.memory import free_memory
from krillgrid.errors import InputError
from krillgrid.forcing.standardize.units import as_labelled, scale_to
from krillgrid.model_calendar import time_axis

Counted = TypeVar("Counted", bound=Sized)

# Units, long name, lowest and highest value of each factor.
FACTORS = {
    "warming": ("K", "warming", -50.0, 50.0),
    "food_change": ("1", "proportional change in food", -1.0, np.inf),
    "fishing_mortality": ("year-1", "fishing mortality", 0.0, np.inf),
    "uv_sensitivity": ("1", "UV sensitivity η", 0.0, np.inf),
    "uv_change": ("1", "proportional change in UV", -1.0, np.inf),
}
# Marks a factor that was given as a list, and so is a dimension when unstacked even with one value.
_LISTED = "listed"
# What one row of the table takes while it is built.
_BYTES_PER_SCENARIO = 1000
# The factors that may be fields. Such a scenario has NaN for the factor, and the field's name in this
# coordinate. The fields themselves are in the table's attributes, where selecting scenarios leaves them be.
FIELDS = {"warming": "warming_field", "food_change": "food_change_field"}
# An array along any other single dimension is a list of values.
_PLACES_AND_SEASONS = {
    "region", "cell", "trajectory", "lat", "lon", "latitude", "longitude", "month",
}  # fmt: skip

Levels = ArrayLike | Mapping[str, float | xr.DataArray] | Sequence[float | xr.DataArray]


def scenarios(
    *,
    warming: Levels = 0.0,
    food_change: Levels = 0.0,
    fishing_mortality: ArrayLike = 0.0,
    uv_sensitivity: ArrayLike = 0.0,
    uv_change: ArrayLike = 0.0,
) -> xr.Dataset:
    """Every combination of the given values, for the ``scenarios=`` keyword.

    Parameters
    ----------
    warming
        °C added to every temperature. This and ``food_change`` may also be a field: a DataArray on the
        forcing's cells or regions, and on ``month`` or ``time`` if it changes. Several go in a list, or in
        a dict that names them.
    food_change, uv_change
        Proportions: −0.5 halves, 1 doubles.
    fishing_mortality
        F, per year.
    uv_sensitivity
        η of Mangel et al. 2010. At 0, UV does no harm.

    Returns
    -------
    xarray.Dataset
        Only coordinates: the labels on ``scenario``, and each factor along it. Select from it
        to run some combinations and not others.

    Examples
    --------
    >>> kg.scenarios(warming=[0, 1], food_change=[0, -0.5]).scenario.values.tolist()
    ['baseline', 'food_change=-0.5', 'warming=1', 'warming=1, food_change=-0.5']
    """
    given = dict(
        zip(FACTORS, (warming, food_change, fishing_mortality, uv_sensitivity, uv_change), strict=True)
    )
    given = {name: _without_pint(name, values) for name, values in given.items()}
    fields: dict[str, dict[str, xr.DataArray]] = {name: {} for name in FACTORS}
    levels = {name: _levels(name, values, fields[name]) for name, values in given.items()}
    rows = list(itertools.product(*(each.items() for each in _few_enough(levels))))
    labels = [
        ", ".join(f"{name}={text}" for name, (text, value) in zip(FACTORS, row, strict=True) if value)
        or "baseline"
        for row in rows
    ]
    coords: dict[str, Any] = {"scenario": ("scenario", labels, {"long_name": "scenario"})}
    for (name, (units, long_name, *_)), column in zip(FACTORS.items(), zip(*rows, strict=True), strict=True):
        texts, values = zip(*column, strict=True)
        listed = {_LISTED: 1} if len(levels[name]) == 1 and _is_list(given[name]) else {}
        coords[name] = ("scenario", np.array(values), {"units": units, "long_name": long_name, **listed})
        if fields[name]:
            coords[FIELDS[name]] = ("scenario", np.array(texts), {"long_name": long_name})
    attrs: dict[str, Any] = {FIELDS[name]: found for name, found in fields.items() if found}
    lists = {
        name: each.dims[0]
        for name, each in given.items()
        if isinstance(each, xr.DataArray) and each.ndim == 1
    }
    attrs |= {
        f"{name}_listed_along": dim for name, dim in lists.items() if name in FIELDS and not fields[name]
    }
    return xr.Dataset(coords=coords, attrs=attrs)


def _without_pint(name: str, given: Any) -> Any:
    """Convert any quantities of pint's among a factor's values to the factor's own units."""
    units = FACTORS[name][0]
    if isinstance(given, Mapping):
        return {label: _without_pint(name, each) for label, each in given.items()}
    if isinstance(given, list | tuple):
        return [each if isinstance(each, float) else _without_pint(name, each) for each in given]
    if is_quantity(given):
        return given.magnitude * scale_to(name, given.units, units)
    if (array := as_labelled(given)) is given or "units" not in array.attrs:
        return array
    return (array * scale_to(name, array.attrs["units"], units)).assign_attrs(units=units)


def _is_field(given: object) -> bool:
    """Tell whether an array varies over places or seasons, and so is not a list of scenarios."""
    if not isinstance(given, xr.DataArray) or not given.ndim:
        return False
    names = {*given.dims, *(name for name, coord in given.coords.items() if coord.ndim)}
    return given.ndim > 1 or bool(names & _PLACES_AND_SEASONS) or _is_record(given)


def _is_record(given: xr.DataArray) -> bool:
    """Tell whether an array has dates that follow each other as the steps of forcing do."""
    try:
        return given.size > 1 and time_axis(given.sortby(given.dims[0])).dated
    except InputError:
        return False


def _is_list(given: Any) -> bool:
    return isinstance(given, Mapping | list | tuple) or (np.ndim(given) > 0 and not _is_field(given))


def _levels(name: str, given: Any, fields: dict[str, xr.DataArray]) -> dict[str, float]:
    """Return the values of one factor by label. A field has the value NaN, and is added to `fields`."""
    given = [given] if name in FIELDS and _is_field(given) else given
    if isinstance(given, Sized) and not isinstance(given, np.ndarray | xr.DataArray):
        _few_enough({name: given})
    if isinstance(given, Mapping) and name in FIELDS:
        named = [(str(text), each) for text, each in given.items()]
    elif (
        isinstance(given, list | tuple)
        and name in FIELDS
        and any(isinstance(each, xr.DataArray) and each.ndim for each in given)
    ):
        named = [(f"field{index}" if given[1:] else "field", each) for index, each in enumerate(given, 1)]
    elif _is_field(given) and given.ndim > 1:
        raise InputError(
            f"{name} is on {given.dims}, but only warming and food_change may be fields. Give a list."
        )
    else:
        values = _checked(name, given)
        _few_enough({name: values})
        named = [("", value) for value in values.tolist()]
    pairs = []
    for text, each in named:
        if isinstance(each, xr.DataArray) and each.ndim:
            fields[text] = each
            pairs.append((text, math.nan))
        else:
            value = each if not text else _checked(name, each).item()
            pairs.append((_text(value), value))
    if not pairs or len(dict(pairs)) < len(pairs):
        raise InputError(
            f"{name} is {[text for text, _ in pairs]!s:.200}, which repeats a value or has none; give each "
            "once."
        )
    return dict(pairs)


def _few_enough(levels: Mapping[str, Counted]) -> list[Counted]:
    """Return the levels of each factor, unless they would make too many scenarios."""
    count = math.prod(map(len, levels.values()))
    if count > 100_000 and count > (most := free_memory() // 2 // _BYTES_PER_SCENARIO):
        sizes = " × ".join(f"{len(each):,} of {name}" for name, each in levels.items() if len(each) > 1)
        raise InputError(
            f"That is {count:,} scenarios ({sizes}), and the limit is {most:,}, which would take half of the "
            "free memory. Give fewer values, or run them in parts."
        )
    return list(levels.values())


def _text(value: float) -> str:
    return f"{value:.12g}"


def _checked(name: str, given: Any) -> Floats:
    """Return a factor's values as a list of floats, and refuse those outside its limits."""
    try:
        values: Floats = np.atleast_1d(np.asarray(given, dtype=float)) + 0.0
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise InputError(f"{name} is {given!r}; give a finite number or a list of them.")
    *_, lowest, highest = FACTORS[name]
    outside = values[(values < lowest) | (values > highest)]
    if outside.size:
        limits = f"{lowest:g} or more" if np.isinf(highest) else f"{lowest:g} to {highest:g}"
        hint = " Changes are proportions: -0.5 halves." if name.endswith("_change") else ""
        raise InputError(f"{name} holds {outside[0]:g}; give {limits}.{hint}")
    return values


def scenario_table(given: xr.Dataset | xr.DataArray | None) -> xr.Dataset:
    """Check what a user gave as ``scenarios=``, and return its coordinates."""
    if given is None:
        return scenarios()
    if not isinstance(given, xr.Dataset | xr.DataArray) or not {"scenario", *FACTORS} <= set(given.coords):
        raise InputError(f"scenarios is {given!r:.60}; make it with kg.scenarios(warming=[0, 1], ...).")
    labels = np.atleast_1d(given["scenario"].values)
    _few_enough({"scenario": labels})
    if len(set(labels)) < len(labels):
        raise InputError(f"The scenarios {labels.tolist()} repeat a label; use .drop_duplicates('scenario').")
    coords = {"scenario": ("scenario", labels, given["scenario"].attrs)}
    attrs = {
        key: value for key, value in given.attrs.items() if key in FIELDS.values() or key.endswith("_along")
    }
    for name in FACTORS:
        values = np.broadcast_to(given[name].values, labels.shape)
        spatial = np.zeros(labels.shape, bool)
        if name in FIELDS and FIELDS[name] in given.coords:
            spatial, texts = pd.isna(values), np.broadcast_to(given[FIELDS[name]].values, labels.shape)
            known = attrs.get(FIELDS[name])
            if spatial.any() and not (isinstance(known, Mapping) and set(texts[spatial]) <= set(known)):
                raise InputError(
                    f"These scenarios have lost their fields of {name}. Make them again with kg.scenarios."
                )
            texts = np.array(
                [
                    text if own else _text(value)
                    for text, own, value in zip(texts, spatial, values, strict=True)
                ]
            )
            coords[FIELDS[name]] = ("scenario", texts, given[FIELDS[name]].attrs)
        checked = _checked(name, np.where(spatial, 0, values) if spatial.any() else values)
        coords[name] = ("scenario", np.where(spatial, np.nan, checked), given[name].attrs)
    return xr.Dataset(coords=coords, attrs=attrs)


def level_of(table: xr.Dataset, name: str) -> Any:
    """Return what to give `scenarios` to get a factor as it is in a table of one scenario."""
    if not table[name].isnull().item():
        return table[name].item()
    text = table[FIELDS[name]].item()
    return {text: table.attrs[FIELDS[name]][text]}


def unstack_scenarios(result: Data) -> Data:
    """Replace ``scenario`` with one dimension for each factor that was given as a list.

    A factor with fields is labelled by text. The other factors become scalar coordinates. Combinations that
    were not run are NaN.

    Parameters
    ----------
    result
        With a dimension ``scenario``.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        As ``result`` is.

    Examples
    --------
    >>> runs = kg.scenarios(warming=[0, 1, 2], food_change=[-0.5, 0])
    >>> kg.unstack_scenarios(kg.datasets.scotia_sea().krill.bpr(scenarios=runs)).dims
    ('cohort', 'warming', 'food_change', 'region')
    """
    if "scenario" not in result.dims:
        raise InputError(f"The result has the dimensions {tuple(result.dims)}, and no 'scenario' to unstack.")
    factors: dict[str, xr.DataArray] = {
        name: result[FIELDS[name] if FIELDS.get(name) in result.coords else name].compute()
        for name in FACTORS
        if name in result.coords
    }
    varied = [
        name for name, values in factors.items() if len(np.unique(values)) > 1 or _LISTED in values.attrs
    ]
    combinations = {
        tuple(factors[name].values[i] for name in varied) for i in range(result.sizes["scenario"])
    }
    if len(combinations) < result.sizes["scenario"]:
        raise InputError("Two scenarios have the same factors; select one of them before unstacking.")

    def spread(dims: Any) -> list[Any]:
        return [new for dim in dims for new in (varied if dim == "scenario" else [dim])]

    bare = result.drop_vars(["scenario", *factors, *FIELDS.values()], errors="ignore")
    if len(varied) > 1:
        indexed = bare.assign_coords({name: factors[name].variable for name in varied})
        unstacked = indexed.set_index(scenario=varied).unstack("scenario")
    elif varied:
        unstacked = bare.assign_coords({varied[0]: factors[varied[0]].variable}).swap_dims(scenario=varied[0])
    else:
        unstacked = bare.isel(scenario=0)
    for name, values in factors.items():
        attrs = {key: value for key, value in values.attrs.items() if key != _LISTED}
        levels = (name, unstacked[name].values, attrs) if name in varied else ((), values.values[0], attrs)
        unstacked = unstacked.assign_coords({name: levels})
    if isinstance(unstacked, xr.DataArray):
        return unstacked.transpose(*spread(result.dims))
    return unstacked.assign(
        {name: unstacked[name].transpose(*spread(result[name].dims)) for name in unstacked}
    )
