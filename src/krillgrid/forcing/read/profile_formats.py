"""This module reads the formats of casts. Each reader gives a row for every measurement, good or not."""

import gzip
import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from krillgrid.arrays import Flags
from krillgrid.errors import InputError, import_extra
from krillgrid.forcing.standardize.dates import decode
from krillgrid.forcing.standardize.depth_axis import METRES_PER_DECIBAR

COLUMNS = ["cast", "time", "lat", "lon", "depth", "temperature", "good"]
# Argo: good, probably good, changed, estimated (as are positions under ice).
ARGO_GOOD = ["1", "2", "5", "8"]


def read_wod_ascii(path: Path) -> pd.DataFrame:
    wod = import_extra("wodpy.wod", "profiles")
    rows = []
    with tempfile.TemporaryFile("w+", encoding="latin-1", newline="\n") as file:
        # wodpy counts on full lines, and editors strip trailing blanks and the last newline.
        with open(path, encoding="latin-1") as original:
            file.writelines(line.rstrip("\n").ljust(80) + "\n" for line in original if line.strip())
        file.seek(0)
        while True:
            try:
                cast = wod.WodProfile(file)
            except (ValueError, AssertionError, IndexError, KeyError, TypeError) as error:
                raise InputError(
                    f"{path.name} breaks off or is not World Ocean Database ASCII near byte {file.tell()}. "
                    "Fetch it again."
                ) from error
            # A cast without its day still has a month, which is all that monthly means need.
            when = cast.datetime() or pd.to_datetime(
                f"{cast.year()}-{cast.month()}", format="%Y-%m", errors="coerce"
            )
            place = (str(cast.uid()), when, cast.latitude(), cast.longitude())
            levels = zip(
                cast.z().filled(np.nan), cast.t().filled(np.nan), ~np.asarray(cast.t_qc_mask()), strict=True
            )
            rows += [(*place, *level) for level in levels]
            if cast.is_last_profile_in_file(file):
                return pd.DataFrame(rows, columns=COLUMNS)


def unzipped(path: Path, folder: Path) -> Path:
    copy = folder / path.stem
    with gzip.open(path) as packed, open(copy, "wb") as plain:
        shutil.copyfileobj(packed, plain)
    return copy


def read_netcdf(path: Path) -> pd.DataFrame:
    with xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False) as ds:
        if "Temperature_row_size" in ds.variables:
            return _wod_ragged(ds)
        if "N_PROF" in ds.dims and "TEMP" in ds.variables:
            return _argo(ds)
    raise InputError(
        f"{path.name} holds neither World Ocean Database casts of temperature (a ragged array) nor Argo "
        "profiles. For a grid, use kg.open_forcing; for other casts, pass a table."
    )


def _times(variable: xr.DataArray) -> NDArray[Any]:
    known = np.isfinite(variable.values)
    times = np.full(variable.shape, np.datetime64("NaT", "s"))
    times[known] = decode(variable.values[known], variable.attrs, variable.name)
    return times


def _wod_ragged(ds: xr.Dataset) -> pd.DataFrame:
    # A cast without temperature has depths all the same, so each array has its own offsets.
    depths, counts = (ds[f"{name}_row_size"].fillna(0).values.astype(int) for name in ("z", "Temperature"))
    if ((counts != 0) & (counts != depths)).any():
        raise InputError("A cast has another number of temperatures than of depths. Fetch the file again.")
    cast = np.repeat(np.arange(counts.size), counts)
    level = np.flatnonzero(np.repeat(counts > 0, depths))
    good = np.ones(cast.size, dtype=bool)
    for name, index in (
        ("z_WODflag", level), ("z_IQUODflag", level), ("Temperature_WODprofileflag", cast),
        ("Temperature_WODflag", slice(None)), ("Temperature_IQUODflag", slice(None)),
    ):  # fmt: skip
        if name in ds.variables:
            flags = ds[name].values[index]
            meanings = str(ds[name].attrs.get("flag_meanings", "accepted"))
            # Later IQuOD releases grade from 1 (passed) to 4 (bad) instead.
            good &= ~(flags > (0 if meanings.startswith("accepted") else 2))
    place = [ds["wod_unique_cast"].values.astype(str), _times(ds["time"]), ds["lat"].values, ds["lon"].values]
    columns = [*(part[cast] for part in place), ds["z"].values[level], ds["Temperature"].values, good]
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))


def _text(variable: xr.DataArray) -> NDArray[np.str_]:
    return np.char.strip(variable.values.astype("S").astype(str))


def _argo(ds: xr.Dataset) -> pd.DataFrame:
    def best(name: str) -> tuple[NDArray[Any], Flags]:
        """Take adjusted values where a profile has been adjusted, even if they were then withdrawn."""
        values, flags = ds[name].values, _text(ds[f"{name}_QC"])
        if f"{name}_ADJUSTED" in ds:
            modes = np.isin(_text(ds["DATA_MODE"]), ["A", "D"]) if "DATA_MODE" in ds else None
            adjusted = ds[f"{name}_ADJUSTED"].notnull().any("N_LEVELS").values if modes is None else modes
            values = np.where(adjusted[:, None], ds[f"{name}_ADJUSTED"].values, values)
            flags = np.where(adjusted[:, None], _text(ds[f"{name}_ADJUSTED_QC"]), flags)
        return values, np.isin(flags, ARGO_GOOD)

    (pressure, good_pressure), (temperature, good_temperature) = best("PRES"), best("TEMP")
    placed = np.isin(_text(ds["POSITION_QC"]), ARGO_GOOD) & np.isin(_text(ds["JULD_QC"]), ARGO_GOOD)
    parts = zip(_text(ds["PLATFORM_NUMBER"]), ds["CYCLE_NUMBER"].values, _text(ds["DIRECTION"]), strict=True)
    names = np.array([f"{platform}_{cycle:03.0f}{direction}" for platform, cycle, direction in parts])
    place = [names, _times(ds["JULD"]), ds["LATITUDE"].values, ds["LONGITUDE"].values]
    columns = [
        *(np.repeat(part, ds.sizes["N_LEVELS"]) for part in place),
        pressure.ravel() * METRES_PER_DECIBAR,
        temperature.ravel(),
        (good_pressure & good_temperature & placed[:, None]).ravel(),
    ]
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))
