"""Read the result of echopype's ``compute_NASC``, and other backscatter in a Dataset, netCDF or Zarr."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.errors import InputError
from krillgrid.survey.read.formats.adapter import Adapted, Given
from krillgrid.survey.read.groups import groups_of
from krillgrid.survey.read.track import DISTANCE_ATTRS
from krillgrid.tables.reading import read_table
from krillgrid.tables.table import Table

SUFFIXES = (".nc", ".nc4", ".zarr")
_BIN = "distance bin"


def as_table(source: xr.Dataset | xr.DataArray | Path, chosen: str | None) -> tuple[Table, dict[str, Any]]:
    """Return labelled backscatter as a table with its coordinates as columns, and the keywords to read it."""
    if isinstance(source, Path):
        how: Any = {"engine": "zarr", "consolidated": False} if source.is_dir() else {"engine": "netcdf4"}
        try:
            stored = xr.open_dataset(source, **how)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{source} cannot be read as netCDF or Zarr ({error}). Check the file."
            ) from error
        with stored:
            table, keywords = as_table(stored, chosen)
        return replace(table, name=source.name), keywords
    data = source.to_dataset(name=chosen or "nasc") if isinstance(source, xr.DataArray) else source
    names = [name for name in data.data_vars if str(name).casefold() == (chosen or "nasc").casefold()]
    if len(names) != 1 or not data[names[0]].ndim or not data[names[0]].size:
        raise InputError(
            "A Dataset given as nasc needs the variable nasc(interval), as from read_nasc, or NASC, as from "
            "echopype's compute_NASC."
        )
    dims = data[names[0]].dims
    data = data.drop_vars([name for name in data.variables if not set(data[name].dims) <= set(dims)])
    rows = data.to_dataframe(list(dims)).reset_index()
    if len(dims) == 1 and dims[0] not in {*data.variables, "layer", "depth"}:
        rows = rows.drop(columns=dims[0])  # It only counts the rows.
    headings = {name: str(name) for name in rows.columns} | {
        name: f"{name} ({data[name].attrs['units']})"
        for name in data.variables
        if data[name].attrs.get("units") and data[name].dtype.kind in "fiu"
    }
    weighs = "distance" in data.variables and data["distance"].attrs == DISTANCE_ATTRS
    keywords = {
        "nasc": headings[names[0]],
        # A distance that labels a dimension is a position, whatever its values.
        "distance": False if "distance" in dims else headings["distance"] if weighs else None,
        "layer": next((headings[dim] for dim in dims if dim in ("depth", "range", "z")), None),
    }
    if "frequency_kHz" in data.attrs:
        rows["frequency"] = data.attrs["frequency_kHz"]
    return read_table(rows.rename(columns=headings)), keywords


def backscatter(table: Table, given: Given) -> Adapted | None:
    """Adapt NASC on (channel, distance, depth), where distance is the start of a bin, in nautical miles."""
    nasc, distance, depth = table.first("NASC"), table.first("distance"), table.first("depth", "echo_range")
    if not (nasc and distance and depth) or (starts := table.numbers_if_any(distance)) is None:
        return None
    bins, layers = np.unique(starts), len(set(table.text(depth)))
    # Other tables have a length of track and the depth of the seabed under these names, but are no grid.
    steps = np.diff(bins) / np.diff(bins).min(initial=np.inf)
    is_grid = np.allclose(steps, steps.round(), atol=0.01) and (
        layers <= len(table) / 2 if steps.size else not bins[0]
    )
    is_whole = table.first("channel") and min(bins.size, layers) > 1 and bins.size * layers <= len(table)
    if not (is_grid and (is_whole or table.first("frequency_nominal"))):
        return None
    keywords: dict[str, Any] = {"interval": distance, "layer": depth, "distance": False}
    if bins.size > 1:
        table, keywords["distance"] = table.with_column(_BIN, np.diff(bins).min().round(6)), _BIN
    # A cell below the seabed, or masked, is NaN and adds nothing. A bin with no value at all is missing.
    keys = table.matching(["channel", "frequency_nominal"]) + table.worded("transect") + [distance]
    blank = pd.Series(table.blank(nasc))
    unsampled = blank.groupby(groups_of(len(table), *map(table.labels, keys))).transform("all")
    return Adapted(table.select(~blank | unsampled), keywords, producer="echopype")
