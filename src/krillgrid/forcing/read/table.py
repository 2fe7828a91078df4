"""This module reads forcing from a long-form table, with a row for each date, region and depth."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from krillgrid.arrays import Floats, Indices
from krillgrid.errors import InputError, MissingDataWarning, warn
from krillgrid.forcing.read import columns as headings
from krillgrid.forcing.read.samples import averaged, periods_of
from krillgrid.forcing.standardize.dates import month_starts
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.quantities import COMPANIONS, LIFE_HISTORY, QUANTITIES, SERIES
from krillgrid.tables.headers import key, split_units
from krillgrid.tables.reading import TableSource, read_table
from krillgrid.tables.table import Table

_REGION = ("region", "poly", "polygon", "ssmu", "subarea", "region name")
_VAGUE_REGION = ("area", "site", "station", "zone", "stratum", "location", "box")
# The attribute that tells open_forcing which variable holds which quantity.
COLUMNS = "krillgrid_columns"
_STEPS = ("time", "month", "dayofyear", "season")
_FLAGS = re.compile(r"(?<![a-z])(qc|flags?|quality)(?![a-z])", re.IGNORECASE)
_MOST_VALUES = 200_000_000


def read_forcing_table(
    source: TableSource,
    chosen: Mapping[str, str | None],
    columns: Mapping[str, str | None],
    reading: Mapping[str, Any],
    average: str | None = None,
    stated_units: str | Mapping[str, str] | None = None,
) -> xr.Dataset:
    """Return a dataset with the table's own units, for `standardize`. Rows that are absent become NaN."""
    known = [
        *headings.DATE,
        *headings.DEPTH,
        *_REGION,
        *headings.LATITUDE,
        *headings.LONGITUDE,
        *headings.DAY_OF_YEAR,
        *COMPANIONS,
        "year",
        "month",
    ]
    usual = [*known, "value", *(name for quantity in QUANTITIES.values() for name in quantity.signs.names)]
    table = read_table(source, expect=[*usual, *chosen.values(), *columns.values()], **reading)
    table = table.leave_out(table.totals(), "a total")
    table, keys, attrs, positions = _keys(table, columns, average)
    notes = Notes()
    fields = _fields(table, chosen, notes)
    if not fields:
        raise InputError(
            f"{table.name} has no column of temperature, chlorophyll, UV or sea ice among {table.columns}. "
            f"Say which holds what, as in temperature={table.columns[-1]!r}."
        )
    table.warn_left_out()
    if flags := [column for column in table.columns if _FLAGS.search(column) and any(table.text(column))]:
        warn(f"{table.name} has the quality flags {flags}, which are not applied. Remove the bad rows.")

    codes, coords = [], {}
    for dim, values in keys.items():
        if average and dim == "time":
            code, labels = periods_of(values, average)
        else:
            code, labels = pd.factorize(values, sort=dim != "region")
        codes.append(code)
        coords[dim] = (dim, np.asarray(labels), attrs.get(dim, {}))
    shape = tuple(len(coordinate[1]) for coordinate in coords.values())
    if np.prod(shape, dtype=float) > _MOST_VALUES:
        raise InputError(f"The rows of {table.name} form no grid. For casts, use kg.read_profiles.")
    places = np.ravel_multi_index(codes, shape) if codes else np.zeros(len(table), dtype=np.intp)
    repeated = pd.Index(places).duplicated()
    if repeated.any() and not average:
        table.refuse(
            repeated,
            next(iter(fields.values())),
            f"is a second value for the same {', '.join(keys) or 'place and time'}. If these are "
            'replicates, give average="day" or average="month". If not, name the column that tells them '
            "apart with date=, region= or depth=.",
        )

    ds = xr.Dataset(coords=coords, attrs={COLUMNS: {}})
    left_out = []

    def numbers_in(column: str, name: str, label: str, units: object) -> Floats:
        """Return a column's numbers or, if they are to be averaged, the mean of each row's period."""
        if not average or name in LIFE_HISTORY:
            return table.numbers(column)
        quantity = (QUANTITIES | SERIES)[name]
        series = places % int(np.prod(shape[1:]))  # Time is the first dimension.
        means, count = averaged(
            table.numbers(column), places, series, keys.get("time"), quantity, label, units
        )
        if count:
            left_out.append(f"{count} of {column!r}")
        return np.asarray(means.reindex(places))

    for name, column in fields.items():
        values, units = np.full(shape, np.nan), table.units(column)
        # The canonical name implies canonical units; any other heading stays, for the messages.
        label = name if column in table.matching([name]) else column
        given = stated_units if isinstance(stated_units, Mapping) else {name: stated_units}
        values.flat[places] = numbers_in(column, name, label, given.get(name) or given.get(label) or units)
        ds[label] = (tuple(keys), values, {"units": units} if units else {})
        ds.attrs[COLUMNS][name] = label
    for name in COMPANIONS:
        own = next(iter(table.matching([name])), None)
        if own is None or own in fields.values():
            continue
        # "natural_mortality" and "recruit_age" are names whole, not a name and its units.
        units = table.units_row.get(own) or (split_units(own)[1] if key(own) != key(name) else None)
        try:
            table.find(name, [name])  # This refuses two such columns.
            numbers = numbers_in(own, name, name, units)
            dims, values = _companion(table, own, name, numbers, dict(zip(keys, codes, strict=True)), ds)
            ds[name] = (dims, values, {"units": units} if units else {})
        except InputError as error:
            warn(
                f"The column {own!r} is left out, so a run takes {name} from elsewhere. {error}",
                MissingDataWarning,
            )
    if average:
        notes.add(f"The rows were averaged by {average}.")
    if left_out:
        notes.warn(
            f"{table.name}: impossible values were left out of the means: {', '.join(left_out)}.",
            MissingDataWarning,
        )
    read = {*fields.values(), *table.matching([*known, *_VAGUE_REGION, *headings.PRESSURE, "day"])}
    if unread := [column for column in table.columns if column not in (*read, *columns.values())]:
        notes.add(f"The columns {unread} are not used.")
    ds.attrs |= notes.attrs
    for name, values in positions.items():
        groups = codes[list(keys).index("region")] if "region" in keys else np.zeros(len(table))
        means = pd.Series(values).groupby(groups).mean().to_numpy()
        ds.coords[name] = ("region", means) if "region" in keys else means[0]
    return ds


def _fields(table: Table, chosen: Mapping[str, str | None], notes: Notes) -> dict[str, str]:
    """Return the column of each quantity. One that was not asked for and cannot be read is left out."""
    fields, faults = {}, {}
    for name, quantity in QUANTITIES.items():
        try:
            if (column := table.find(name, quantity.signs.names, chosen.get(name))) is None:
                continue
            # A column that was named for one quantity is not found again as another.
            if chosen.get(name) or column not in chosen.values():
                table.numbers(column)
                fields[name] = column
        except InputError as error:
            # To name nothing is to ask for the temperature at least.
            if chosen.get(name) or (name == "temperature" and not any(chosen.values())):
                raise
            faults[name] = error
    if faults and not fields:
        raise next(iter(faults.values()))
    for name, fault in faults.items():
        is_coded = any("code" in column.lower() for column in table.matching(QUANTITIES[name].signs.names))
        if is_coded:
            notes.add(f"The {name} is left out. {fault}")
        else:
            notes.warn(f"The {name} is left out. {fault}", MissingDataWarning)
    return fields


def _companion(
    table: Table, column: str, name: str, numbers: Floats, codes: Mapping[str, Indices], ds: xr.Dataset
) -> tuple[list[str], Floats]:
    """Read food or life history on only the dimensions along which it changes."""
    given = ~np.isnan(numbers)
    if not given.any():
        raise InputError(f"{table.name} has an empty column {column!r}. Fill it in, or remove it.")
    rows = pd.DataFrame({**codes, "value": numbers, "all": 0})[given]
    dims = list(codes)
    # A series with empty cells has gaps, and is not constant just because few values are left.
    steady = name in LIFE_HISTORY or given.all()
    for dim in (dim for dim in codes if dim == "depth" or (steady and dim in _STEPS)):
        rest = [other for other in dims if other != dim]
        values = rows.groupby([*rest, "all"])["value"]
        if values.nunique().max() == 1:
            dims = rest
        elif name in LIFE_HISTORY:
            changed = np.zeros(len(table), dtype=bool)
            changed[given] = rows["value"] != values.transform("first")
            table.refuse(changed, column, f"differs along {dim}, but each place has one {name} for life.")
    grid = np.full([ds.sizes[dim] for dim in dims], np.nan)
    grid[tuple(rows[dim].to_numpy() for dim in dims)] = numbers[given] if dims else numbers[given][0]
    return dims, grid


def _keys(
    table: Table, columns: Mapping[str, str | None], average: str | None
) -> tuple[Table, dict[str, NDArray[Any]], dict[str, dict[str, str]], dict[str, NDArray[Any]]]:
    """Return the usable rows, their places along each dimension, those dimensions' attrs, and positions."""
    when = headings.date_columns(table, columns.get("date"))
    region = table.find("region", _REGION, columns.get("region"), fallback=_VAGUE_REGION)
    depth = table.find("depth", headings.DEPTH, columns.get("depth"), fallback=headings.PRESSURE)
    lat, lon = table.find("latitude", headings.LATITUDE), table.find("longitude", headings.LONGITUDE)
    for column in filter(None, [*when.values(), depth, *([] if region else [lat, lon])]):
        table = table.leave_out(table.blank(column), f"no {column}")
    if region:
        table = table.leave_out(table.text(region) == "", f"no {region}")

    keys: dict[str, NDArray[Any]] = {}
    attrs, positions = {}, {}
    if depth:
        keys["depth"], attrs["depth"] = table.numbers(depth), {"units": headings.depth_units(table, depth)}
    if region:
        keys["region"] = _labels(table, region)
    for name, short, position in (("latitude", "lat", lat), ("longitude", "lon", lon)):
        if position and not region and np.unique(table.numbers(position)).size > 1:
            keys[short] = table.numbers(position)
        elif position and (name == "latitude" or not region):
            positions[name] = table.numbers(position)
    if set(when) == {"month"} and headings.holds_months(table, when["month"]):
        keys = {"month": headings.months_in(table, when["month"]), **keys}
    elif when and "year" not in when and "date" not in when and set(when) != {"month"}:
        keys = {"dayofyear": headings.days_of_year(table, when), **keys}
    elif not when and (season := table.find("date", ["season"])):
        keys = {"season": table.text(season), **keys}
    elif when and len(table):
        dates = headings.row_dates(table, when)
        keys = {"time": dates if average else _by_month_if_monthly(dates, keys), **keys}
    return table, keys, attrs, positions


def _labels(table: Table, column: str) -> NDArray[Any]:
    labels = table.text(column)
    spellings: dict[str, str] = {}
    for label in pd.unique(labels):
        other = spellings.setdefault(" ".join(label.casefold().split()), label)
        if other != label:
            table.refuse(labels == label, column, f"is also written {other!r}. Spell each region one way.")
    if len(labels) and all(re.fullmatch(r"0|[1-9]\d{0,8}", label) for label in spellings):
        return labels.astype(np.int64)
    return labels


def _by_month_if_monthly(dates: NDArray[Any], keys: Mapping[str, NDArray[Any]]) -> NDArray[Any]:
    """Let regions that are sampled once a month, each on its own day, share the month."""
    months = month_starts(dates)
    shared = np.unique(months).size < np.unique(dates).size
    return months if shared and not pd.DataFrame({"month": months, **keys}).duplicated().any() else dates
