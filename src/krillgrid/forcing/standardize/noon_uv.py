"""This module brings UV to erythemal irradiance at local noon, or says why it is not that."""

import re
from collections.abc import Hashable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.chunks.lazy import applied, is_loaded, read_axis
from krillgrid.errors import InputError
from krillgrid.forcing.light import clear_sky_uv
from krillgrid.forcing.standardize.daily_highest import highest_by_day, steps_by_day
from krillgrid.forcing.standardize.dates import (
    as_index,
    decode,
    find_time,
    holds_dates,
    typical_step,
)
from krillgrid.forcing.standardize.horizontal import find_latitude, find_longitude
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.plausibility import KRILL_LATITUDE, WarnOnce, sample_of, thinned
from krillgrid.forcing.standardize.units import how_to_state
from krillgrid.forcing.standardize.variable_names import SOURCE_NAME
from krillgrid.model_calendar import model_days
from krillgrid.quantities import SERIES, UV

# This attribute carries what the source said of its sampling from one step of standardizing to the next.
SAMPLING = "krillgrid_sampling"
_NOT_NOON = (
    "The uv seems to be a daily mean, or to be for one hour of UTC, but the models need that of local noon. "
    "A daily mean gives about a third of the loss. Give the hourly values, of which each day's highest is "
    'taken. If these are noon values, set the attribute cell_methods to "time: maximum".'
)
_ERYTHEMAL = re.compile(r"eryth|index|\buvi\b|uvbed|biologically effective|\bcie\b")
_OTHER_QUANTITY = re.compile(r"unweighted|integrated uv|downward uv radiation|vitamin|\bdna\b|\bplant")
_BAND = re.compile(r"uv[- ]?[ab]\b|ultraviolet[- ][ab]\b|\d ?nm\b")


def sampling_of(name: str, attrs: Mapping[Any, Any], notes: Notes) -> str:
    """Refuse UV that is not erythemal, and return what its attributes say of the time of day.

    That is "noon", "daily mean", "mean" over each step, "point" in time, "instant" for a product of instants
    that may have been reduced since, or "" for nothing.
    """
    parts = (attrs.get(key, "") for key in ("long_name", "standard_name", "title", "Title"))
    stated = " ".join(map(str, parts)).lower().replace("_", " ")
    text = f"{attrs.get(SOURCE_NAME, name)} {stated}".lower().replace("_", " ")
    cure = (
        'Use a product\'s erythemal irradiance or UV index. If this is one, say "erythemal" in its long_name.'
    )
    if not _ERYTHEMAL.search(text) and _OTHER_QUANTITY.search(stated):
        raise InputError(
            f"{name!r} is described as {stated.strip()!r}, but the models need erythemal irradiance, which "
            f"weights each wavelength by its harm and cannot be told from that. {cure}"
        )
    if not _ERYTHEMAL.search(text) and _BAND.search(text):
        notes.warn(f"The uv is named as a band of UV, and if unweighted is many times the erythemal. {cure}")
    methods = str(attrs.get("cell_methods", "")).lower()
    if re.search("noon|midday|daily ?max", text) or re.search(r"time: *max", methods):
        return "noon"
    if re.search(r"(daily|24[- ]?h\w*)[- ]?(mean|average)", text) or "mean within days" in methods:
        return "daily mean"
    if method := re.search(r"time: *(mean|point)", methods):
        return method[1]
    return "instant" if "uvbed" in text or attrs.get("GRIB_stepType") == "instant" else ""


def at_noon(ds: xr.Dataset, field: Hashable, notes: Notes) -> xr.Dataset:
    """Reduce several steps a day to each day's highest, and warn of single steps that are not for noon."""
    variable, sampling = ds.variables[field], ds.variables[field].attrs[SAMPLING]
    found, valid = find_time(ds, variable.dims), ds.variables.get("valid_time")
    # A forecast, such as CAMS's, is on the start of each run and the hours since then.
    is_forecast = valid is not None and valid.ndim == 2 and set(valid.dims) <= set(variable.dims)
    stamps = valid if is_forecast else ds.variables.get(found[1]) if found else None
    if stamps is not None and stamps.size > 1 and holds_dates(stamps):
        dates = decode(read_axis(stamps), stamps.attrs, "time").ravel()
        if (step := typical_step(np.unique(dates)) or 1.0) < 0.75 or is_forecast:
            return _daily_highest(ds, field, stamps.dims, dates, min(step, 1.0), notes)
        hour, longitude = as_index(dates[:1]).hour[0], find_longitude(ds)
        # Daily products are stamped at 0 or 12 h whatever they hold, so those hours alone show nothing.
        if sampling == "point" or (sampling == "instant" and hour) or (not sampling and hour % 12):
            east = np.nan if longitude is None else read_axis(longitude.variable)
            if (np.abs((hour + east / 15) % 24 - 12) > 1.5).any() or (longitude is None and sampling):
                sampling = "daily mean"
        if sampling == "mean" and step < 1.5:
            sampling = "daily mean"
    if sampling == "daily mean":
        notes.warn(_NOT_NOON)
    return ds


def _daily_highest(
    ds: xr.Dataset,
    field: Hashable,
    dims: tuple[Hashable, ...],
    dates: NDArray[Any],
    step: float,
    notes: Notes,
) -> xr.Dataset:
    """Replace the steps along `dims` with the highest value of each day, as lazily as they are held."""
    variable, index = ds.variables[field], as_index(dates)
    if len(dims) > 1:
        variable = variable if variable.chunks or is_loaded(variable) else variable.chunk("auto")
        variable = variable.stack({"_step": dims})  # type: ignore[no-untyped-call]
    dim, order = ("_step" if len(dims) > 1 else dims[0]), np.argsort(dates, kind="stable")
    variable, index = variable.transpose(dim, ...), index[order]
    variable = variable if (np.diff(order) == 1).all() else variable.isel({dim: order})
    days, steps = steps_by_day(index, step)
    longitude, cells = find_longitude(ds), dict(list(variable.sizes.items())[1:])
    is_west = xr.Variable((), False)
    if longitude is not None and set(longitude.dims) <= set(cells):
        is_west = xr.Variable(longitude.dims, read_axis(longitude.variable) % 360 > 180)
    is_west = is_west.set_dims(cells)  # type: ignore[no-untyped-call]
    # Other forcing keeps the steps, so the days then need an axis of their own.
    is_shared = any(
        set(dims) & set(ds[name].dims) for name in {*SERIES, "chlorophyll"} - {field} if name in ds
    )
    axis = f"time_{field}" if is_shared or "time" in set(ds.dims) - set(dims) else "time"
    data = highest_by_day(variable, is_west, steps)
    notes.add("The uv is the highest value of each day. A day with a gap next to that value is missing.")
    if step > 2.01 / 24:
        notes.warn(
            f"The uv has a value only every {24 * step:g} hours, so its highest may be well below noon's."
        )
    attrs = {**variable.attrs, "cell_methods": "time: maximum", SAMPLING: "noon"}
    ds = ds.drop_vars([field]) if is_shared else ds.drop_dims(dims).drop_vars(axis, errors="ignore")
    return ds.assign_coords({axis: days}).assign({field: xr.Variable((axis, *cells), data, attrs)})


def with_judged_uv(ds: xr.Dataset, field: Hashable, notes: Notes) -> xr.Dataset:
    """Warn of UV that does not fit the height of the sun: in each block if in dask, and else in a sample."""
    ds = ds.copy()
    variable, found = ds.variables[field], find_latitude(ds)
    sampling = variable.attrs.pop(SAMPLING, "")
    is_suspect = sampling == "instant" or (
        sampling == "mean" and "uvbed" in (field, variable.attrs.get(SOURCE_NAME))
    )
    is_usable = found is not None and found.chunks is None and set(found.dims) <= set(variable.dims)
    latitude = found.variable if found is not None and is_usable else xr.Variable((), KRILL_LATITUDE)
    day = xr.Variable((), np.nan)  # Without a time axis, no value is known to be of summer.
    for dim in set(variable.dims) & set(ds.indexes):
        if dim == "month":
            day = xr.Variable([dim], 30.4 * ds[dim].values - 15)
        elif holds_dates(ds.variables[dim]) and hasattr(ds.indexes[dim], "month"):
            day = xr.Variable([dim], model_days(ds.indexes[dim]) % 365 + 1)
    others = [day, latitude.to_base_variable()]
    if variable.chunks is not None:
        judged = partial(_judged, is_suspect, tuple(notes.lines), WarnOnce())
        return ds.assign({field: applied(judged, variable, others)})
    sample = [part.isel(sample_of(ds, field), missing_dims="ignore") for part in (variable, *others)]
    for message in _warnings_for(is_suspect, *(part.set_dims(variable.dims).values for part in sample)):  # type: ignore[no-untyped-call]
        notes.warn(message)
    return ds


def _judged(
    is_suspect: bool, told: tuple[str, ...], warn: WarnOnce, uv: NDArray[Any], *others: NDArray[Any]
) -> NDArray[Any]:
    for message in _warnings_for(is_suspect, uv, *others):
        if message not in told:
            warn(message)
    return uv


def _warnings_for(is_suspect: bool, *arrays: NDArray[Any]) -> Iterator[str]:
    """Yield the warnings that UV calls for, given its days of the year and its latitudes."""
    uv, day, latitude = (thinned(array, keep_missing=True) for array in np.broadcast_arrays(*arrays))
    clear = np.where(np.isnan(uv), 0, clear_sky_uv(day, latitude, 300.0))
    is_summer = clear > 0.06
    if is_suspect and is_summer.sum() >= 20 and np.quantile(uv[is_summer] / clear[is_summer], 0.9) < 0.55:
        # Even among clouds, one noon in ten comes nearer to a clear sky's than this.
        yield _NOT_NOON
    elif is_summer.any() and 0 < np.nanmax(uv) < 0.005:
        yield (
            "The uv stays below 0.005 W m-2 in summer, when about 0.1 is usual, so its units are probably "
            f"wrong. If it was in W m-2 already, {how_to_state('uv', 'W m-2')}."
        )
    # Tropical mountains do reach this. An impossible constant is left for the run that reads it to refuse.
    if ((uv > 0.6) & (np.abs(latitude) > 35) & ((uv <= UV.highest) | np.isfinite(day))).any():
        yield (
            "The uv exceeds 0.6 W m-2, which erythemal irradiance does not, so it is unweighted or its units "
            f"are wrong. If it is in milliwatts, {how_to_state('uv', 'mW m-2')}."
        )
