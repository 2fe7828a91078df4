"""Warming and change in food that vary from place to place, as forcing of a run."""

import math
from collections.abc import Collection, Hashable, Mapping

import numpy as np
import xarray as xr

from krillgrid.arrays import Integers
from krillgrid.cohort.plan.scenarios import FACTORS, FIELDS
from krillgrid.errors import InputError, ModelWarning, warn
from krillgrid.forcing.grid.layers import LAYER
from krillgrid.forcing.standardize.pipeline import standardize_array
from krillgrid.forcing.standardize.units import in_units_of
from krillgrid.model_calendar import time_axis
from krillgrid.quantities import AGE_MONTH, SAME, TEMPERATURE, Quantity

_CURES = {
    "warming": "Give the difference from today.",
    "food_change": "Changes are proportions: -0.5 halves.",
}
# A difference is the same in kelvin and in °C.
_DEGREES = {text: SAME for text, how in TEMPERATURE.spellings.items() if how.scale == 1}
CHANGES = {
    field: Quantity(
        field, *FACTORS[name], _CURES[name], spellings=_DEGREES if name == "warming" else {}, floor=-math.inf
    )
    for name, field in FIELDS.items()
}
ACTS_ON = {"warming": "temperature", "food_change": "food"}


def scenario_fields(
    table: xr.Dataset, read: Collection[str] = tuple(ACTS_ON.values())
) -> tuple[dict[str, xr.DataArray], Integers]:
    """Return each factor's fields as the layers of one array, and the layer of each (factor, scenario).

    The layer is −1 where the factor is a number. A change in what the run does not `read` is left out.
    """
    fields, layers = {}, np.full((len(FIELDS), table.sizes["scenario"]), -1)
    for row, (name, field) in enumerate(FIELDS.items()):
        spatial = table[name].isnull().values
        if not spatial.any() or ACTS_ON[name] not in read:
            continue
        texts, layers[row, spatial] = np.unique(table[field].values[spatial], return_inverse=True)
        arrays = [_standardized(name, table.attrs[field][text]) for text in texts]
        if len({time_axis(array).dim for array in arrays} - {None}) > 1:
            raise InputError(
                f"Of the fields of {name}, some are on month and some on time. Run them apart, or give them "
                "one axis, as with by_month.sel(month=dated.time.dt.month, drop=True)."
            )
        try:
            arrays = list(xr.broadcast(*xr.align(*arrays, join="exact")))
        except ValueError:
            raise InputError(
                f"The fields of {name} have different labels. Give them the same cells and dates, as with "
                "kg.regrid."
            ) from None
        fields[field] = xr.concat(arrays, LAYER, coords="minimal", compat="override").rename(field)
    return fields, layers


def warn_of_idle_changes(table: xr.Dataset, read: Collection[str], model: str) -> None:
    """Warn of each factor that changes forcing which the model does not read."""
    for name, changed in ACTS_ON.items():
        if changed not in read and (table[name] != 0).any():
            warn(
                f"{name} has no effect on {model}, which reads no {changed}. Choose a model that does.",
                ModelWarning,
            )


def _standardized(name: str, field: xr.DataArray) -> xr.DataArray:
    field = in_units_of(CHANGES[FIELDS[name]], standardize_array(field, None))
    if "depth" in field.dims:
        raise InputError(
            f"The field of {name} has depth, but a scenario moves every level alike. Select or average over "
            "depth, or change the forcing itself with kg.apply_delta."
        )
    return field


def check_against(table: xr.Dataset, fields: Mapping[str, xr.DataArray], cells: Collection[Hashable]) -> None:
    """Refuse a field that the run's food cannot take, and warn of a list that looks like a field."""
    change = fields.get(FIELDS["food_change"])
    if change is not None and AGE_MONTH in fields["food"].dims and time_axis(change).dim is not None:
        raise InputError(
            "Food is by month of age, so a field of food_change cannot vary by date. Average it over time."
        )
    for name in FIELDS:
        dim = table.attrs.get(f"{name}_listed_along")
        if dim in cells:
            warn(
                f"{name} was an array along {dim!r}, and each of its values is a scenario for all cells. "
                f"To make it one field, put it in a list: kg.scenarios({name}=[array])."
            )
        elif dim == "time":
            warn(
                f"{name} was an array along 'time' without regular dates a month or less apart, so each of "
                "its values is a scenario for all dates. To make it change in time, give it monthly dates, "
                "as with .resample(time='MS').ffill(). If scenarios are meant, pass its .values."
            )
