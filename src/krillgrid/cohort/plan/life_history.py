"""The life history of a run: where each setting comes from, and which values are possible."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from krillgrid.checks import checked_number
from krillgrid.chunks.sources import with_checked_source
from krillgrid.cohort.plan.schedule import TIMING, TRACK, day_of_year, whole_months
from krillgrid.errors import InputError
from krillgrid.forcing.standardize.units import as_labelled, in_units_of
from krillgrid.model_calendar import model_days
from krillgrid.models import Model
from krillgrid.models.growth import Curve
from krillgrid.quantities import LIFE_HISTORY, Quantity

FEW_VALUES = 100
_DAYS = Quantity("days", "day", "number of daily steps", 1.0, 365 * LIFE_HISTORY["max_age"].highest)


def dataset_default(ds: xr.Dataset, name: str, model: Model) -> xr.DataArray | None:
    """Return the dataset's variable of that name, unless it is marked as another model's."""
    if name not in ds.variables:
        return None
    owner = ds[name].attrs.get("model")
    return ds[name] if not owner or owner in (model.name, model.based_on) else None


def as_array(name: str, value: object) -> xr.DataArray:
    """Return a keyword as a named DataArray, and refuse what is neither a number nor one of those."""
    value = as_labelled(value)
    if isinstance(value, xr.DataArray):
        if value.dtype.kind not in "fiu":
            raise InputError(f"{name} holds {value.dtype}; give numbers.")
        return with_checked_source(value).rename(name)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Iterable) and not isinstance(value, str):
        raise InputError(
            f"{name} is a {type(value).__name__}; give a number, or a DataArray with named dimensions."
        )
    return xr.DataArray(checked_number(name, value), name=name)


def life_history(ds: xr.Dataset, model: Model, options: Mapping[str, Any]) -> dict[str, xr.DataArray]:
    """Take each setting from its keyword, or else from the dataset, or else from the model."""
    life = _season(options) | _tracks(ds)
    replaced = {"start_month": "start" in life or "track_start" in life, "max_age": "days" in life}
    for name, quantity in LIFE_HISTORY.items():
        given, stored = options.get(name), dataset_default(ds, name, model)
        if given is None and replaced.get(name):
            continue
        value = next((v for v in (given, stored, getattr(model, name)) if v is not None), None)
        if value is None and not isinstance(model.growth, Curve):
            raise InputError(f"The model {model.name} has no recruit_length; pass one, in mm.")
        # An infinite length stands for the length that a curve has at the recruits' age.
        life[name] = (
            xr.DataArray(np.inf, name=name)
            if value is None
            else in_units_of(quantity, _unwrapped(as_array(name, value)), may_be_inherited=True)
        )
    # These fix the result's axes, and so cannot wait for the user's compute().
    for name in (name for name in TIMING if name in life):
        life[name] = life[name].copy(deep=False, data=life[name].values)
        check_values(name, life[name].values, model)
    if "days" not in life and "track_start" not in life:
        _require_whole_months("recruit_age", life["recruit_age"].values, ", or give days=")
    return life


def _unwrapped(array: xr.DataArray) -> xr.DataArray:
    """Take back into memory a few values that .chunk() merely wrapped, which needs no task."""
    if array.chunks is None or array.size > FEW_VALUES:
        return array
    from krillgrid.chunks.dask_internals import wrapped_values

    values = wrapped_values(array.data)
    return array if values is None else array.copy(deep=False, data=values)


def _season(options: Mapping[str, Any]) -> dict[str, xr.DataArray]:
    """Return the settings `start`, as a day of the year from 0, and `days`, if they were given."""
    for new, old in (("start", "start_month"), ("days", "max_age")):
        if options.get(new) is not None and options.get(old) is not None:
            raise InputError(f"{new} stands in place of {old}; give one of the two.")
    season = {}
    if (start := options.get("start")) is not None:
        texts = start if isinstance(start, xr.DataArray) else xr.DataArray(np.empty((), object))
        given = texts.values.ravel().tolist() if texts is start else [start]
        days = np.reshape([day_of_year("start", text) for text in given], texts.shape)
        season["start"] = texts.copy(data=days.astype(float)).rename("start")
    if options.get("days") is not None:
        season["days"] = in_units_of(_DAYS, _unwrapped(as_array("days", options["days"])))
    return season


def _tracks(ds: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return the first day and the number of days of each track, if the forcing was sampled along tracks."""
    if not all(name in ds.variables for name in TRACK):
        return {}
    start, days = (_unwrapped(ds[name].reset_coords(drop=True)) for name in TRACK)
    if start.dtype.kind in "fiu":
        # A file that was opened without decoding holds the dates as numbers.
        start = xr.decode_cf(start.to_dataset(name="first"))["first"].rename("track_start")
    stamps, known = start.values.ravel(), start.notnull().values.ravel()
    first = np.full(stamps.shape, np.nan)
    if known.any():
        first[known] = model_days(
            (pd.DatetimeIndex if stamps.dtype.kind == "M" else xr.CFTimeIndex)(stamps[known])
        )
    return {"track_start": start.copy(data=first.reshape(start.shape)), "track_days": days}


def _require_whole_months(name: str, years: NDArray[Any], other: str = "") -> None:
    wrong = ~whole_months(years) & ~np.isnan(years)
    if wrong.any():
        raise InputError(
            f"{name} holds {years[wrong][0]:g}; give years in whole months, such as 1 or 1.25{other}."
        )


def check_values(name: str, values: NDArray[Any], model: Model) -> None:
    """Refuse impossible values of one life-history parameter. NaN passes, and gives NaN."""
    values = values[~np.isnan(values)]
    if name in ("start", *TRACK):
        return
    if name == "recruit_length":
        on_curve = np.isposinf(values) & isinstance(model.growth, Curve)
        wrong = ((values < model.min_length) | (values > model.max_length)) & ~on_curve
        cure = f"{model.min_length:g} to {model.max_length:g} mm, the lengths of {model.name}"
    elif name == "start_month":
        wrong, cure = ~np.isin(values, range(1, 13)), "a month from 1 to 12"
    elif name == "days":
        wrong = (values < 1) | (values > _DAYS.highest) | (np.floor(values) != values)
        cure = f"a whole number from 1 to {_DAYS.highest:g}"
    elif name in TIMING:
        youngest = getattr(model.growth, "youngest", 0) if isinstance(model.growth, Curve) else 0
        oldest = LIFE_HISTORY[name].highest
        wrong, cure = (values < youngest) | (values > oldest), f"{youngest:g} to {oldest:g} years"
        cure += f", as the curve of {model.name} begins at age {youngest:g}" if youngest else ""
    elif name == "latitude":
        wrong, cure = np.abs(values) > 90, "degrees north, from -90 to 90"
    else:
        wrong = (values < 0) | np.isinf(values)
        cure = "0 or more" + (", per year" if "mortality" in name else "")
    if wrong.any():
        raise InputError(f"{name} holds {values[wrong][0]:g}; give {cure}.")
    if name == "max_age":
        _require_whole_months(name, values)
