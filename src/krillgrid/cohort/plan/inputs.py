"""Finding the forcing that a run needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.checks import checked_number
from krillgrid.chunks.sources import with_checked_source
from krillgrid.cohort.plan.life_history import as_array, dataset_default
from krillgrid.errors import InputError, suggest
from krillgrid.forcing.extinction import warn_of_visible_light, with_dark_months
from krillgrid.forcing.grid.layers import needed_levels
from krillgrid.forcing.standardize.horizontal import find_latitude
from krillgrid.forcing.standardize.pipeline import standardize, standardize_array
from krillgrid.forcing.standardize.units import as_labelled, in_units_of
from krillgrid.forcing.standardize.variable_names import candidates
from krillgrid.model_calendar import TimeAxis, time_axis
from krillgrid.models import Model
from krillgrid.models.packing import is_superba
from krillgrid.quantities import AGE_MONTH, EXTINCTION, SERIES

DEFAULT_EXTINCTION = 0.15


@dataclass(frozen=True)
class Needs:
    """The forcing that a run reads."""

    inputs: tuple[str, ...]  # what the growth law reads
    series: frozenset[str]  # those inputs, and what the rest of the run reads
    damage: bool  # whether UV damage is worked out


@dataclass(frozen=True)
class Inputs:
    """The standardized forcing of a run.

    A run that reads no temperature has a field ``sea``, which is 1 in the cells that have data.
    """

    dataset: xr.Dataset
    fields: dict[str, xr.DataArray]
    axes: dict[str, TimeAxis]
    sources: dict[str, str | float]
    settings: dict[str, xr.DataArray]  # a latitude that stays the same
    food_is_chlorophyll: bool
    hidden: str | None  # the chlorophyll that a variable `food` overrides


def gather(ds: xr.Dataset, model: Model, needs: Needs, options: Mapping[str, Any]) -> Inputs:
    """Standardize the dataset, and take each series that the run needs from it or from the keywords."""
    food, fed = as_labelled(options.get("food")), "food" in needs.series
    if fed and food is None and dataset_default(ds, "food", model) is not None:
        food = "food"
    named_food = food if fed and isinstance(food, str) and food != "food" else None
    for name in (food if fed else None, options.get("extinction") if needs.damage else None):
        if isinstance(name, str) and name not in ds.data_vars:
            raise InputError(f"The dataset has no variable {name!r}. {suggest(name, ds.data_vars)}")
    food_is_chlorophyll = fed and (food is None or named_food is not None)
    wanted = {"temperature", *needs.series}
    if food_is_chlorophyll:
        wanted.add("chlorophyll")
    ds = standardize(ds, chlorophyll=named_food, only=wanted)

    fields: dict[str, xr.DataArray] = {}
    sources: dict[str, str | float] = {}
    users = {"sea_ice": "ice_threshold", "uv": "UV damage (uv_sensitivity above zero)"}
    for name, quantity in SERIES.items():
        if name == "extinction" and needs.damage:
            fields[name], sources[name] = _extinction(ds, as_labelled(options.get(name)), model)
        elif name not in needs.series:
            continue
        elif name == "food":
            fields[name], sources[name] = _food(ds, food, model)
        elif name not in ds.data_vars and quantity.absent is not None:
            fields[name], sources[name] = xr.DataArray(quantity.absent), quantity.absent
        else:
            user = users[name] if name in users and name not in needs.inputs else f"The model {model.name}"
            fields[name] = _required(ds, name, user)
    fields = {name: field if name == "temperature" else _surface(field) for name, field in fields.items()}
    fields = {name: with_checked_source(field) for name, field in fields.items()}
    if needs.damage and "track_start" not in ds.variables:  # `along` has done this on the grid.
        fields["extinction"] = with_dark_months(fields["extinction"], fields["uv"])
    settings = {}
    if needs.damage or "day_length" in needs.series:
        latitude = _latitude(
            ds, options.get("latitude"), "UV damage" if needs.damage else f"The model {model.name}"
        )
        if time_axis(latitude).dated:
            fields["latitude"] = latitude
        else:
            settings["latitude"] = latitude
    axes = {name: time_axis(field.rename(name)) for name, field in fields.items()}
    _check_age_axis(fields, axes)

    grid = None if "temperature" in needs.series else _grid_variable(ds, needs)
    if grid is not None:
        axes["sea"] = time_axis(grid)
        grid = with_checked_source(needed_levels(grid, model.migration.layers))
        within = [dim for dim in grid.dims if dim in (axes["sea"].dim, "depth")]
        sea = xr.where(grid.notnull().any(within), 1.0, np.nan)  # type: ignore[no-untyped-call]
        fields = {"sea": sea, **fields}
    return Inputs(ds, fields, axes, sources, settings, food_is_chlorophyll, _chlorophyll_beside_food(ds))


def _chlorophyll_beside_food(ds: xr.Dataset) -> str | None:
    """Return the chlorophyll variable that `food` overrides, unless an attribute says that it should."""
    if "food" not in ds:
        return None
    found = ["chlorophyll"] if "chlorophyll" in ds else candidates(ds.drop_vars("food"), "chlorophyll")
    return next((str(name) for name in found if ds[name].attrs.get("superseded_by") != "food"), None)


def _grid_variable(ds: xr.Dataset, needs: Needs) -> xr.DataArray | None:
    """Return the variable that gives its cells and years to a run that reads no temperature."""
    if "temperature" in ds:
        return ds["temperature"]
    if not needs.series & SERIES.keys():
        for name in ("uv", "chlorophyll"):
            other = standardize(ds, only=[name])
            if name in other:
                return other[name]
    return None


def _required(ds: xr.Dataset, name: str, user: str) -> xr.DataArray:
    """Return a variable that `user` cannot do without."""
    if name not in ds.data_vars:
        raise InputError(
            f"{user} needs {name}, and none of the variables {list(ds.data_vars)} is known as that. "
            f"Rename it to {name!r}, or name it with kg.open_forcing(..., {name}=...)."
        )
    return ds[name]


def _food(ds: xr.Dataset, food: object, model: Model) -> tuple[xr.DataArray, str | float]:
    """Return the food, and what the attributes say of its source."""
    if isinstance(food, xr.DataArray):
        return standardize_array(food, "chlorophyll"), describe(food)
    if isinstance(food, str) and food == "food":
        return standardize_array(ds["food"], "chlorophyll"), "the variable 'food'"
    if food is not None and not isinstance(food, str):
        amount = checked_number("food", as_array("food", food).item(), least=0)
        return xr.DataArray(amount), amount
    if "chlorophyll" not in ds.data_vars:
        theirs = f" (its 'food' is marked for {ds['food'].attrs['model']})" if "food" in ds else ""
        other = (
            ' For temperature alone, use model="wiedenmann2008-fitted".' if is_superba(model.species) else ""
        )
        raise InputError(
            f"The model {model.name} needs food, and the dataset has no chlorophyll{theirs}. Pass food= as a "
            "number in mg m-3, a variable's name, or an array such as kg.datasets.polar_front_chlorophyll()."
            f"{other}"
        )
    return ds["chlorophyll"], f"the variable {food or 'chlorophyll'!r}"


def _extinction(ds: xr.Dataset, given: object, model: Model) -> tuple[xr.DataArray, str | float]:
    """Return the extinction of UV, and what the attributes say of its source."""
    if given is None:
        given = DEFAULT_EXTINCTION if dataset_default(ds, "extinction", model) is None else "extinction"
    if isinstance(given, str):
        field, source = ds[given], f"the variable {given!r}"
    elif isinstance(given, xr.DataArray):
        field, source = given, describe(given)
    else:
        value = checked_number("extinction", given, least=0)
        return xr.DataArray(value), value
    warn_of_visible_light(field)
    return in_units_of(EXTINCTION, standardize_array(field, None), may_be_inherited=True), source


def _surface(field: xr.DataArray) -> xr.DataArray:
    """Keep the top level: the laws were fitted to surface chlorophyll, and UV is given at the surface."""
    return field.isel(depth=0, drop=True) if "depth" in field.dims else field


def _check_age_axis(fields: dict[str, xr.DataArray], axes: dict[str, TimeAxis]) -> None:
    """Refuse forcing by month of age, unless it is food with proper labels."""
    for name, field in fields.items():
        if AGE_MONTH not in field.dims:
            continue
        if name != "food" or axes[name].dim is not None:
            raise InputError(
                f"{name} is on {field.dims}; only food can be on {AGE_MONTH!r}, and then not on dates too."
            )
        months = field[AGE_MONTH].values if AGE_MONTH in field.coords else np.array([0])
        if (
            months.dtype.kind not in "fiu"
            or months.min() < 1
            or (months % 1).any()
            or len(set(months)) < len(months)
        ):
            raise InputError(
                f"food needs an {AGE_MONTH!r} coordinate of distinct whole months, from 1 for the first."
            )


def describe(array: xr.DataArray) -> str:
    """Name an array and its dimensions, for an attribute."""
    name = "an array" if array.name is None else f"the array {array.name!r}"
    return f"{name} on ({', '.join(map(str, array.dims))})"


def _latitude(ds: xr.Dataset, given: object, user: str) -> xr.DataArray:
    latitude = find_latitude(ds) if given is None else as_array("latitude", given)
    if latitude is None:
        raise InputError(
            f"{user} needs a latitude for day length, and the dataset has none. "
            "Pass latitude= in degrees north, such as latitude=-62."
        )
    if given is not None and latitude.attrs.get("units") in ("radian", "radians", "rad"):
        return latitude.copy(data=np.degrees(latitude.data)).assign_attrs(units="degrees_north")
    return latitude


def food_for_life(food: xr.DataArray, first: int, stop: int) -> xr.DataArray:
    """Put a schedule of food on every month from birth, so that row 0 is the first month.

    The month after the last is kept if the schedule has it, because it decides a moult on the last day.
    """
    months = food[AGE_MONTH].values.tolist()
    absent = sorted(set(range(first + 1, stop + 1)).difference(months))
    if absent:
        raise InputError(
            f"food has no {AGE_MONTH} {absent[0]}, and krill live through months {first + 1} to {stop} of "
            "age. Extend the schedule, or change recruit_age or max_age."
        )
    return food.reindex({AGE_MONTH: np.arange(1, stop + 1 + (stop + 1 in months))})
