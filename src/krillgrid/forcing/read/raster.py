"""This module turns a GeoTIFF's bands into variables or time steps, by what the file says of each."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.errors import InputError, import_extra
from krillgrid.files.location import Location
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.time_axis import MONTH_NUMBERS

TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

# 2001-01-15, X2001.01.15 (R), 20010115_sst (Earth Engine) or 2001-01, with or without a time of day.
_DATE = re.compile(
    r"(?<!\d)([12]\d{3})(?:([-./_])(\d\d)(?:\2(\d\d))?|(\d\d)(\d\d))(?:[T ](\d\d):?(\d\d)[\d:.]*Z?)?(?!\d)"
)
_DATE_TAGS = ("time", "date", "datetime", "start_datetime")
_BY_BAND = ("long_name", "units", "scale_factor", "add_offset", "scales", "offsets", "_FillValue")


def open_geotiff(place: Location, notes: Notes) -> xr.Dataset:
    """Open a GeoTIFF with its nodata masked and its packing in attributes. A remote file is loaded."""
    import_extra("rioxarray", "raster")
    stem = Path(place.path.partition("?")[0]).stem
    if place.is_local:
        return _open(place.path, stem, repr(place), notes)
    with tempfile.TemporaryDirectory() as folder:
        place.fs.get_file(place.path, f"{folder}/copy.tif")
        with _open(f"{folder}/copy.tif", stem, repr(place), notes) as ds:
            return ds.compute()


def _open(path: str, stem: str, label: str, notes: Notes) -> xr.Dataset:
    import rasterio  # type: ignore[import-untyped]
    import rioxarray

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        warnings.simplefilter("ignore", PendingDeprecationWarning)  # rioxarray's own use of affine
        warnings.filterwarnings("ignore", "(Scales|Offsets) differ across bands")
        with rasterio.open(path) as file:
            tags = [file.tags(band) for band in file.indexes]
            texts = [text or "" for text in file.descriptions]
            packing = list(zip(file.units, file.scales, file.offsets, strict=True))
            file_tags, is_placed = file.tags(), not file.transform.is_identity
        raster = rioxarray.open_rasterio(path, masked=True, cache=False, parse_coordinates=is_placed)
    if not isinstance(raster, xr.DataArray):
        raise InputError(f"{label} is a TIFF of several images. Write each as a GeoTIFF of its own.")
    close = raster.close
    if is_placed and raster.rio.crs is not None and "x" in raster.coords:
        raster = raster.rio.write_coordinate_system()
    common = {k: v for k, v in raster.attrs.items() if k not in _BY_BAND and not k.startswith("STATISTICS_")}
    units = raster.attrs.get("units")
    common |= {"grid_mapping": raster.rio.grid_mapping} if raster.rio.crs is not None else {}

    def variable(bands: Any, name: str) -> xr.Variable:
        first, *others = (packing[band] for band in np.atleast_1d(bands))
        if any(other != first for other in others):
            raise InputError(f"The bands of the GeoTIFF {label} differ in units or scale. Write them alike.")
        attrs = {**common, "long_name": name}
        stated = first[0] or tags[np.ravel(bands)[0]].get("units") or (isinstance(units, str) and units)
        attrs |= {"units": stated} if stated else {}
        attrs |= {"scale_factor": first[1], "add_offset": first[2]} if first[1:] != (1, 0) else {}
        part: xr.Variable = raster.variable[bands] if "band" in raster.dims else raster.variable
        part.attrs, part.encoding = attrs, {}
        return part

    coords = {name: coord.variable for name, coord in raster.coords.items() if name != "band"}
    fallback = str(tags[0].get("NETCDF_VARNAME") or _without_date(stem)[0] or "band")
    if "band" not in raster.dims:  # Converted from netCDF by GDAL, whose tags keep the axes.
        variables = {fallback: variable(np.arange(len(texts)), str(raster.attrs.get("long_name", fallback)))}
        ds = xr.Dataset(variables, coords)
    else:
        series: dict[str, dict[Any, int]] = {}
        for band, (text, own) in enumerate(zip(texts, tags, strict=True)):
            name, when = _without_date(text)
            if when is None:
                when = _tagged_date({**file_tags, **own} if len(texts) == 1 else own)
            if series.setdefault(name or fallback, {}).setdefault(when, band) != band:
                raise InputError(
                    f"The GeoTIFF {label} does not say what sets its {len(texts)} bands apart. Describe each "
                    "by its date, month or variable; or open it with rioxarray.open_rasterio, rename 'band' "
                    "to 'time', 'month' or 'depth', assign its values, and pass that array."
                )
        parts = [_series(name, bands, variable, label, notes) for name, bands in series.items()]
        ds = xr.merge(parts, join="outer", compat="no_conflicts", combine_attrs="override")
        ds = ds.assign_coords(coords)
    ds.attrs = {key: value for key, value in file_tags.items() if "#" not in key}
    ds.set_close(close)
    return ds


def _series(name: str, bands: dict[Any, int], variable: Any, label: str, notes: Notes) -> xr.Dataset:
    if list(bands) == [None]:
        return xr.Dataset({name: variable(bands[None], name)})
    if len({type(when) for when in bands}) > 1:
        raise InputError(f"Only some bands of {name!r} in the GeoTIFF {label} have a date. Date them all.")
    dim = "month" if isinstance(next(iter(bands)), int) else "time"
    notes.add(f"The GeoTIFF's bands were read as steps in {dim}, by their descriptions.")
    ds = xr.Dataset({name: variable(np.array(list(bands.values())), name)}, {"band": list(bands)})
    return ds.rename(band=dim)


def _without_date(text: str) -> tuple[str, pd.Timestamp | int | None]:
    """Split a band's description into what it holds, and its date or month."""
    when: pd.Timestamp | int | None = None
    if found := _DATE.search(text):
        year, _, month, day, packed_month, packed_day, hour, minute = found.groups()
        parts = (year, month or packed_month, day or packed_day or 1, hour or 0, minute or 0)
        try:
            when = pd.Timestamp(*map(int, parts))  # type: ignore[call-overload]
            text = f"{text[: found.start()].removesuffix('X')} {text[found.end() :]}"
        except ValueError:
            pass
    elif (
        len(months := [word for word in re.findall("[A-Za-z]+", text) if word.lower() in MONTH_NUMBERS]) == 1
    ):
        when, text = MONTH_NUMBERS[months[0].lower()], text.replace(months[0], " ")
        if year_found := re.search(r"(?<!\d)[12]\d{3}(?!\d)", text):
            rest = text.replace(year_found[0], " ")
            if not re.search(r"\d", rest):
                when, text = pd.Timestamp(int(year_found[0]), when, 1), rest
    # "Band 3", "layer.3" and "sst_3" tell nothing but the band's place.
    text = text if when is not None else re.sub(r"[ ._-]*\d+$", "", text)
    name = " ".join(text.split()).strip(" ._-")
    return "" if name.lower() in ("band", "layer", "lyr", "b") else name, when


def _tagged_date(tags: dict[str, str]) -> pd.Timestamp | int | None:
    """Return the date in a band's tags. TIFFTAG_DATETIME is not used, since it is when the file was made."""
    texts = [value for key, value in tags.items() if key.lower() in _DATE_TAGS]
    return _without_date(texts[0])[1] if texts else None
