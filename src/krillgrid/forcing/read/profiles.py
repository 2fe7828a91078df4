"""This module reads temperature casts into one dataset."""

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid import provenance
from krillgrid.errors import InputError, MissingDataWarning, each_warning_once
from krillgrid.forcing.read import profile_formats as formats
from krillgrid.forcing.read.cast_table import read_cast_table
from krillgrid.forcing.read.gridded import NETCDF_STARTS, as_sources, expand
from krillgrid.forcing.standardize.horizontal import POSITION_ATTRS
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.quantities import TEMPERATURE
from krillgrid.tables.reading import TableSource

# The first line of a cast in the World Ocean Database's own format is 80 characters, without separators.
_WOD_LINE = re.compile(rb"[ABCQ]\d{4}[^,;\t\r\n]{75}(\r?\n|$)")
_ARGO_GOOD_FLAGS = (1, 2, 5, 8)
_HIGHEST_LEVEL = -5.0  # Pressure sensors read a little below zero at the surface.


@each_warning_once()
def read_profiles(
    source: TableSource | xr.Dataset | Sequence[TableSource | xr.Dataset],
    *,
    temperature: str | None = None,
    depth: str | None = None,
    date: str | None = None,
    latitude: str | None = None,
    longitude: str | None = None,
    cast: str | None = None,
    flag: str | None = None,
    good_flags: Sequence[int | str] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> xr.Dataset:
    """Read temperature casts, leaving out what their quality flags reject.

    Parameters
    ----------
    source
        World Ocean Database ASCII or ragged netCDF, Argo profile netCDF, or a table with a row for each
        measurement; gzipped or not; or a Dataset from argopy. A pattern or a list may mix them.
        A cast that comes twice counts once.
    temperature, depth, date, latitude, longitude, cast, flag
        A table's columns, if they have unusual names.
    good_flags
        The flags that mark a good measurement in a table. It is required if the table has flags, unless
        it is Argo's, with adjusted values. Those replace the raw ones in profiles of the modes A and D.
    sheet, encoding, decimal, day_first
        How to read a table that leaves them in doubt.

    Returns
    -------
    ``temperature(profile, level)`` with the coordinates ``depth(profile, level)``, and ``time``, ``lat``,
    ``lon`` and ``cast`` by profile. `monthly_layer_means` makes forcing of it.

    Examples
    --------
    >>> rows = {"date": "2001-02-03", "lat": -60, "lon": -50, "depth": [0, 80], "temperature": [1.5, 0.5]}
    >>> kg.read_profiles(pd.DataFrame(rows)).temperature.values
    array([[1.5, 0.5]])
    """
    chosen = {
        "temperature": temperature, "depth": depth, "date": date, "latitude": latitude,
        "longitude": longitude, "cast": cast, "flag": flag,
    }  # fmt: skip
    reading = {"sheet": sheet, "encoding": encoding, "decimal": decimal, "day_first": day_first}
    notes = Notes()
    table_options = (chosen, good_flags, reading, notes)
    frames = []
    for item in as_sources(source):
        if isinstance(item, xr.Dataset):
            flags = _ARGO_GOOD_FLAGS if good_flags is None and "TEMP_QC" in item else good_flags
            frames.append(read_cast_table(_argopy_rows(item), chosen, flags, reading, notes))
            continue
        if isinstance(item, pd.DataFrame):
            frames.append(read_cast_table(item, *table_options))
            continue
        for place in expand(item, None):
            if not place.is_local:
                raise InputError(f"Profiles are read from local files. Download {place!r} first.")
            frames.append(_read_file(Path(place.path), table_options))
    rows = pd.concat([frame.assign(file=number) for number, frame in enumerate(frames)], ignore_index=True)
    return _as_dataset(_usable(rows, notes)).assign_attrs({**provenance.stamp(), **notes.attrs})


def _argopy_rows(ds: xr.Dataset) -> pd.DataFrame:
    """Return a row for each measurement of argopy's Dataset, be it by points or by profiles."""
    if set(ds.dims) not in ({"N_POINTS"}, {"N_PROF", "N_LEVELS"}):
        raise InputError(
            f"The Dataset is on {tuple(ds.dims)}, and so is not argopy's. Give the file's path, or a row for "
            "each measurement with ds.to_dataframe().reset_index()."
        )
    rows = ds.to_dataframe().reset_index(drop=True)
    # Profiles are padded to the length of the longest.
    return rows.dropna(how="all", subset=[name for name in ("PRES", "PRES_ADJUSTED") if name in rows] or None)


def _read_file(path: Path, table_options: tuple[Any, Any, Any, Notes]) -> pd.DataFrame:
    with open(path, "rb") as file:
        start = file.read(100)
    if start.startswith(b"\x1f\x8b"):
        with tempfile.TemporaryDirectory() as folder:
            return _read_file(formats.unzipped(path, Path(folder)), table_options)
    if start.startswith(NETCDF_STARTS):
        return formats.read_netcdf(path)
    if _WOD_LINE.match(start):
        return formats.read_wod_ascii(path)
    return read_cast_table(path, *table_options)


def _usable(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Return the good measurements, with the number of their profile."""
    rows = rows.astype(
        {"time": "datetime64[s]", "lat": float, "lon": float, "temperature": float, "good": bool}
    )
    rows = rows[rows["temperature"].notna() & rows["depth"].notna()]
    notes.add(f"Quality flags rejected {(~rows['good']).sum()} of {len(rows)} measurements.")
    rows = rows[rows["good"]]
    placed = rows["time"].notna() & (rows["lat"].abs() <= 90) & (rows["lon"].abs() <= 360)
    possible = rows["temperature"].between(TEMPERATURE.lowest, TEMPERATURE.highest)
    if possible.sum() < len(rows) / 2:
        TEMPERATURE.check(rows["temperature"].to_numpy())
    usable = placed & possible & rows["depth"].between(_HIGHEST_LEVEL, 11_000)
    if not usable.any():
        raise InputError("No temperature with a good flag, a depth, a date and a position was found.")
    if not usable.all():
        notes.warn(
            f"Left out {(~usable).sum()} measurements with an impossible value, depth, date or position.",
            MissingDataWarning,
        )
    rows = rows[usable].assign(depth=rows["depth"].clip(lower=0))

    # The ship drifts and the clock runs during a cast, but a station's name comes back on other days.
    rows = rows.sort_values(["file", "cast", "time"], kind="stable")
    named = rows.groupby(["file", "cast"])
    moved = (named["time"].diff() > pd.Timedelta(hours=6)) | (named["lat"].diff().abs() > 0.2)
    moved |= ((named["lon"].diff() + 180) % 360 - 180).abs() > 0.5
    rows = rows.assign(visit=moved.cumsum()).sort_index()
    casts = rows.groupby(["file", "cast", "visit"])
    rows = rows.assign(**{name: casts[name].transform("first") for name in ("time", "lat", "lon")})
    same = rows.groupby(["cast", "time", "lat", "lon"], sort=False)
    return rows.assign(profile=same.ngroup())


def _as_dataset(rows: pd.DataFrame) -> xr.Dataset:
    casts = rows.groupby("profile")[["cast", "time", "lat", "lon"]].first()
    levels = rows.groupby(["profile", "depth"], as_index=False)["temperature"].mean()
    place = (levels["profile"].to_numpy(), levels.groupby("profile").cumcount().to_numpy())
    depths, temperatures = np.full((2, len(casts), place[1].max() + 1), np.nan)
    depths[place], temperatures[place] = levels["depth"], levels["temperature"]
    return xr.Dataset(
        {"temperature": (("profile", "level"), temperatures, TEMPERATURE.attrs)},
        coords={
            "depth": (("profile", "level"), depths, {"units": "m", "long_name": "depth", "positive": "down"}),
            "time": ("profile", casts["time"].to_numpy(), {"long_name": "time of the cast"}),
            "lat": ("profile", casts["lat"].to_numpy(), POSITION_ATTRS["lat"]),
            "lon": ("profile", casts["lon"].to_numpy(), POSITION_ATTRS["lon"]),
            "cast": ("profile", casts["cast"].to_numpy(dtype=object), {"long_name": "name of the cast"}),
        },
    )
