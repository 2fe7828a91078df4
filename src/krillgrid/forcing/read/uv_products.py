"""These adapters give the UV products of OMI and TEMIS their dates and positions, and choose their field."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from krillgrid.errors import InputError, suggest
from krillgrid.files.headers import opened_hdf5
from krillgrid.files.location import Location
from krillgrid.files.xarray_internals import Key, lazy_array
from krillgrid.forcing.read.table import COLUMNS
from krillgrid.forcing.standardize.notes import Notes

_OMI_GRID = "HDFEOS/GRIDS/OMI UVB Product"
# The rate and the index are one field in two units. Those that begin with CS are for a clear sky.
_OMI_FIELDS = ("ErythemalDoseRate", "UVindex", "CSErythemalDoseRate", "CSUVindex")
_OMI_ATTRS = {
    "Units": "units", "Title": "long_name", "MissingValue": "missing_value", "_FillValue": "_FillValue",
    "ScaleFactor": "scale_factor", "Offset": "add_offset",
}  # fmt: skip
_CLEAR_SKY = "The uv is for a clear sky. Clouds take about a third off in the Southern Ocean."


def adapted(ds: xr.Dataset, chosen: str | None, notes: Notes) -> xr.Dataset:
    """Return a known product in a form that the general reader takes, and any other dataset as it is."""
    if is_temis(ds):
        return _temis(ds, chosen, notes)
    granule = {str(key).rpartition("Granule")[2]: v for key, v in ds.attrs.items() if "Granule" in str(key)}
    if {"Year", "Month", "Day"} <= granule.keys() and any(name in ds for name in (*_OMI_FIELDS, chosen)):
        day = pd.Timestamp("-".join(str(int(_plain(granule[part]))) for part in ("Year", "Month", "Day")))
        return _omi(ds, day, chosen, notes)
    return ds


def _omi(ds: xr.Dataset, day: pd.Timestamp, chosen: str | None, notes: Notes) -> xr.Dataset:
    """Date a day of OMUVBd by its granule, since its StartUTC and EndUTC are two days apart."""
    name = chosen if chosen in ds else next(name for name in _OMI_FIELDS if name in ds)
    if str(name).startswith("CS"):
        notes.add(_CLEAR_SKY)
    coverage = {"time_coverage_start": f"{day:%Y-%m-%d}", "time_coverage_end": f"{day:%Y-%m-%d}T23:59:59"}
    return ds.assign_attrs({**coverage, COLUMNS: {"uv": chosen or name}})


def open_omi(place: Location, chosen: str | None) -> xr.Dataset | None:
    """Open the UV of an OMUVBd file in HDF-EOS5 lazily. Return None for any other HDF5 file."""
    with opened_hdf5(place) as file:
        if f"{_OMI_GRID}/Data Fields" not in file:
            return None
        fields = file[f"{_OMI_GRID}/Data Fields"]
        name = chosen or next((name for name in _OMI_FIELDS if name in fields), _OMI_FIELDS[0])
        if name not in fields:
            raise InputError(f"{place!r} has no field {name!r}. {suggest(name, fields)}")
        field, span = fields[name], _plain(file[_OMI_GRID].attrs["GridSpan"])
        if field.ndim != 2:
            raise InputError(f"{place!r} is not a daily map. Use the level 3 product, OMUVBd.")
        attrs = {new: _plain(field.attrs[old]) for old, new in _OMI_ATTRS.items() if old in field.attrs}
        about = file["HDFEOS/ADDITIONAL/FILE_ATTRIBUTES"].attrs
        granule = {key: _plain(about[key]) for key in about if key.startswith("Granule")}
        data = lazy_array(field.shape, field.dtype, partial(_read, place, field.name), slices_only=True)
    west, east, south, north = map(float, span.strip("()").split(","))
    rows, columns = data.shape
    lat = south + (np.arange(rows) + 0.5) * (north - south) / rows
    lon = west + (np.arange(columns) + 0.5) * (east - west) / columns
    coords = {"lat": ("lat", lat, {"units": "degrees_north"}), "lon": ("lon", lon, {"units": "degrees_east"})}
    return xr.Dataset({name: xr.Variable(("lat", "lon"), data, attrs)}, coords, granule)


def _plain(attribute: Any) -> Any:
    """Turn an HDF5 attribute of one value into a number or text."""
    value = np.ravel(attribute)[0]
    return value.decode() if isinstance(value, bytes) else value


def _read(place: Location, name: str, key: Key) -> NDArray[Any]:
    with place.credentials_hidden(), opened_hdf5(place) as file:
        return np.asarray(file[name][key])


def is_temis(ds: xr.Dataset) -> bool:
    """Tell whether a dataset is the group PRODUCT of one of TEMIS's yearly files of the UV index."""
    return "uvi_clear" in ds and "date" in ds.variables and ds.variables["date"].dims == ("days",)


def _temis(ds: xr.Dataset, chosen: str | None, notes: Notes) -> xr.Dataset:
    """Put a year of TEMIS on its dates, which are numbers such as 20080131. A day without one is padding."""
    numbers = np.nan_to_num(ds["date"].values.astype(float)).astype(np.int64)
    dates = ds["date"].values if ds["date"].dtype.kind == "M" else numbers.astype(str)
    dates = pd.to_datetime(dates, format="%Y%m%d", errors="coerce")
    if dates.isna().all():
        raise InputError(
            f"TEMIS's 'date' holds {numbers[0]}, not a date such as 20080131. Use a yearly file."
        )
    ds = ds.drop_vars(["date", "days"], errors="ignore").rename_dims(days="time")
    ds = ds.assign_coords(time=dates).isel(time=np.flatnonzero(dates.notna()))
    ds["uvi_clear"].attrs = {**ds["uvi_clear"].attrs, "units": "UV index", "long_name": "noon UV index"}
    notes.add(_CLEAR_SKY)
    return ds.assign_attrs({COLUMNS: {"uv": chosen or "uvi_clear"}})
