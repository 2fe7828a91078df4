"""This module reads temperature casts from a table with a row for each measurement."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from krillgrid.arrays import Flags, Floats
from krillgrid.errors import InputError
from krillgrid.forcing.read import columns as usual
from krillgrid.forcing.read.profile_formats import ARGO_GOOD, COLUMNS
from krillgrid.forcing.standardize.depth_axis import METRES_PER_DECIBAR
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.pipeline import standardize_array
from krillgrid.quantities import TEMPERATURE
from krillgrid.tables.headers import split_units
from krillgrid.tables.reading import TableSource, read_table
from krillgrid.tables.table import Table

_CAST = ("cast", "cast id", "profile", "profile id", "wod unique cast")
_ARGO_CAST = ("platform number", "cycle number", "direction")
_FLAG = (
    "flag",
    "qc",
    "quality",
    "quality flag",
    "temp qc",
    "temperature qc",
    "temperature flag",
    "temp flag",
)
_PLACE_FLAGS = ("position qc", "time qc", "juld qc", "date qc")


def read_cast_table(
    source: TableSource,
    chosen: Mapping[str, str | None],
    good_flags: Any,
    reading: Mapping[str, Any],
    notes: Notes,
) -> pd.DataFrame:
    names = TEMPERATURE.signs.names
    places = [*usual.DEPTH, *usual.PRESSURE, *usual.LATITUDE, *usual.LONGITUDE]
    expect = [*_CAST, *usual.DATE, *places, *names, *_adjusted(names)]
    table = read_table(source, expect=[*expect, *chosen.values()], **reading)
    temperature = table.require(
        "temperature", names, chosen["temperature"], fallback=["t", *_adjusted(names)]
    )
    levels = [*usual.PRESSURE, *([] if table.matching(usual.PRESSURE) else _adjusted(usual.PRESSURE))]
    depth = table.require("depth", usual.DEPTH, chosen["depth"], fallback=levels)
    lat = table.require("latitude", usual.LATITUDE, chosen["latitude"])
    lon = table.require("longitude", usual.LONGITUDE, chosen["longitude"])
    cast = table.find("cast", _CAST, chosen["cast"], fallback=["station"])
    when = usual.date_columns(table, chosen["date"])
    table = table.leave_out(table.totals(), "a total")
    for column in [*when.values(), lat, lon, *([] if _adjusted_column(table, depth) else [depth])]:
        table = table.leave_out(table.blank(column), f"no {column}")
    table.warn_left_out()

    rows = pd.DataFrame(
        {"time": usual.row_dates(table, when), "lat": table.numbers(lat), "lon": table.numbers(lon)}
    )
    for column, degrees, limit in ((lat, rows["lat"], 90), (lon, rows["lon"], 360)):
        if (degrees.abs() > limit).any():
            table.refuse(degrees.abs() > limit, column, "is not a position in decimal degrees.")
    if cast:
        rows["cast"] = table.labels(cast)
    elif len(parts := [c for name in _ARGO_CAST for c in table.matching([name])[:1]]) > 1:
        rows["cast"] = ["_".join(labels) for labels in zip(*map(table.text, parts), strict=True)]
    else:
        rows["cast"] = (rows.groupby(["time", "lat", "lon"], sort=False).ngroup() + 1).astype(str)
    factors = {"m": 1.0, "meters": 1.0, "metres": 1.0, "cm": 0.01}
    factors |= dict.fromkeys(["dbar", "db", "decibar", "decibars"], METRES_PER_DECIBAR)
    depths, depth_flags = _best(table, depth, rows["cast"], chosen["depth"] is None, notes)
    pressure = (
        "dbar" if depth in table.matching(_adjusted(usual.PRESSURE)) else usual.depth_units(table, depth)
    )
    depths = depths * table.unit_factor(depth, factors, default=pressure)
    rows["depth"] = -depths if np.sum(depths < 0) > np.sum(depths > 0) else depths
    units = table.units(temperature)
    numbers, flags = _best(table, temperature, rows["cast"], chosen["temperature"] is None, notes)
    values = xr.DataArray(numbers, dims="cell", name=temperature, attrs={"units": units} if units else {})
    if not units:
        notes.add(f"The column {temperature!r} has no units, and was read as degC.")
    rows["temperature"] = standardize_array(values if units else values.rename(None), "temperature").values
    if chosen["flag"] is not None or flags is None:
        flagged = table.find("flag", _FLAG, chosen["flag"])
        if flagged is not None and flagged not in _flag_columns(table, temperature):
            flags = table.text(flagged)
    rows["good"] = _flagged_good(table, flags, depth_flags, good_flags)
    return rows[COLUMNS]


def _adjusted(names: Iterable[str]) -> list[str]:
    return [f"{name} adjusted" for name in names]


def _adjusted_column(table: Table, column: str) -> str | None:
    return next(iter(table.matching(_adjusted([split_units(column)[0]]))), None)


def _flag_columns(table: Table, column: str) -> list[str]:
    name = split_units(column)[0]
    return table.matching([f"{name} qc", f"{name} flag"])


def _best(
    table: Table, column: str, casts: pd.Series, free: bool, notes: Notes
) -> tuple[Floats, NDArray[Any] | None]:
    """Return values and their flags. If `free`, adjusted ones are taken where a profile has them."""
    values = table.numbers(column)
    flags = next((table.text(name) for name in _flag_columns(table, column)), None)
    if not free or (adjusted := _adjusted_column(table, column)) is None:
        return values, flags
    better, better_flags = _best(table, adjusted, casts, False, notes)
    if mode := next(
        iter(table.matching([f"{split_units(column)[0]} data mode"]) or table.matching(["data mode"])), None
    ):
        used = np.isin([_flag(text).upper() for text in table.text(mode)], ["A", "D"])
    else:
        # An adjusted value that was withdrawn does not bring the raw one back.
        stated = better_flags is not None and np.isin([_flag(text) for text in better_flags], ["3", "4"])
        used = pd.Series((np.abs(better) < 99_999) | stated).groupby(casts).transform("any").to_numpy()
    notes.add(f"{adjusted!r} replaces {column!r} in the profiles that have been adjusted.")
    if better_flags is not None:
        flags = np.where(used & (better_flags != ""), better_flags, "1" if flags is None else flags)
    return np.where(used, better, values), flags


def _flag(text: str) -> str:
    """Return a bare flag. Exports write Argo's characters as 1, 1.0, 1,0 or b'1'."""
    return re.sub(r"^b'|'$|[.,]0+$", "", text)


def _flagged_good(
    table: Table, flags: NDArray[Any] | None, depth_flags: NDArray[Any] | None, good_flags: Any
) -> Flags:
    if flags is None:
        if good_flags is not None:
            raise InputError(f"{table.name} has no column of flags for good_flags=. Name it with flag=.")
        return np.ones(len(table), dtype=bool)
    if good_flags is None and table.matching(["data mode", *_adjusted(TEMPERATURE.signs.names)]):
        good_flags = ARGO_GOOD
    if good_flags is None:
        raise InputError(
            f"{table.name} has the quality flags {sorted(set(flags))}. "
            "Schemes differ. Name the good ones: good_flags=[0] for WOD, [1, 2] for Argo."
        )
    if depth_flags is None:
        depth_flags = next((table.text(c) for c in table.matching(f"{n} qc" for n in usual.PRESSURE)), flags)
    columns = [flags, depth_flags, *map(table.text, table.matching(_PLACE_FLAGS))]
    accepted = [str(flag) for flag in np.atleast_1d(good_flags)]
    return np.asarray(np.isin([[_flag(text) for text in column] for column in columns], accepted).all(axis=0))
