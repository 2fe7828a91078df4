"""Read acoustic backscatter along transects, from one table or from a file for each transect."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from krillgrid import provenance
from krillgrid.arrays import Indices
from krillgrid.checks import checked_number
from krillgrid.errors import InputError, each_warning_once
from krillgrid.forcing.standardize.horizontal import POSITION_ATTRS
from krillgrid.survey.read import backscatter, cells, exports, track
from krillgrid.survey.read.areas import AREA, SQUARE_KILOMETRES, area_column, square_kilometres
from krillgrid.survey.read.backscatter import NASC_UNITS
from krillgrid.survey.read.columns import read_degrees, served
from krillgrid.survey.read.exports import Tables
from krillgrid.survey.read.formats import echopype, echoview, ices, stox
from krillgrid.survey.read.formats.adapter import Adapted, Given, adapted_rows
from krillgrid.survey.read.groups import groups_of
from krillgrid.survey.read.net_samples import STRATUM, identifiers, stratum_column, warn_of_rounded_names
from krillgrid.survey.read.unit_columns import Measured, by_factor, with_stated_units
from krillgrid.survey.read.unused import Ignore, Mean, ignored, warn_of_repeats, warn_of_unused
from krillgrid.tables.headers import key
from krillgrid.tables.table import Table

Heading = str | Literal[False] | None

_TRANSECT = identifiers("transect")
_TRANSECT_FALLBACK = identifiers("line")
_TRANSECT_WORDS = r"^(?:transect|trans|tran)(?: num| nbr| label| index| idx| key| ref)?$"
_POSITION = {"lat": ["lat m", "lat", "latitude"], "lon": ["lon m", "lon", "long", "longitude"]}
_OF_THE_ECHOES = r"nasc|s ?[av]|abc|mvbs|ts|density|biomass|abundance"
_ALONG_THE_TRACK = r"log|vl|ping|cum\w*|gps|start|end|stop|dist [sme]|interval|layer|range|file\w*"
_ADAPTERS = (stox.backscatter, ices.backscatter, echopype.backscatter, echoview.backscatter)
_EXPECTED = [
    *[*backscatter.NASC, *backscatter.AREA_COEFFICIENT, *_TRANSECT, *STRATUM, *track.DISTANCE, *AREA],
    *[*cells.INTERVAL, *_POSITION["lat"], *_POSITION["lon"], "ping index", "sample count", *ices.HEADINGS],
]
_ATTRS = {
    "nasc": {"units": NASC_UNITS, "long_name": "nautical area scattering coefficient"},
    "distance": track.DISTANCE_ATTRS,
    "area": {"units": "km2", "long_name": "area of stratum"},
    **POSITION_ATTRS,
}


@dataclass(frozen=True)
class _Choices:
    """The keywords for one table, from the user or else from the adapter of its format."""

    nasc: str | None
    transect: Heading
    stratum: Heading
    distance: Heading
    area: Heading
    interval: str | None
    layer: str | None
    region_class: str | Sequence[str] | None
    nasc_units: str | None
    frequency: float
    one_of_many: bool
    # Only adapters name these columns.
    classes: str | None = None
    lat: str | None = None
    lon: str | None = None


@each_warning_once()
def read_nasc(
    source: Tables | Mapping[Any, Tables],
    *,
    nasc: str | None = None,
    transect: Heading = None,
    stratum: Heading = None,
    distance: Heading = None,
    area: Heading = None,
    frequency: float = 120,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    interval: str | None = None,
    layer: str | None = None,
    region_class: str | Sequence[str] | None = None,
    nasc_units: str | None = None,
    where: Mapping[str, Any] | None = None,
    ignore: Ignore = None,
) -> xr.Dataset:
    """Read the backscatter of krill, for ``biomass_by_length(nasc=...)``.

    That method reads tables with the usual headings by itself. Call this for other headings, or to
    look at the intervals or select among them.

    Parameters
    ----------
    source
        A CSV, TSV or xlsx file, or a DataFrame, with one row per transect, per interval, or per
        interval and depth layer. Layers are added up. The exports of Echoview and StoX, ICES's Acoustic
        files, and echopype's NASC (also as a Dataset, netCDF or Zarr) are read by their own rules.
        Or many such sources, as a list, a pattern or a folder, or a mapping from each stratum to its
        own. Each of many is one transect, named after its file, unless it has a column of transects.
    nasc, transect, stratum, distance, area
        Column headings, where they are not the usual ones, or False to ignore a usual one. ``distance``
        is the length of track that a row covers, and ``area`` that of the row's stratum.
    frequency
        In kHz. Selects the rows or the column, if the table gives frequencies.
    sheet, encoding, decimal
        The worksheet, code page and decimal mark, where the file leaves a doubt.
    interval, layer
        The headings of the intervals and of their depth layers, where they are not the usual ones.
    region_class
        The class or classes of echoes that are krill. Intervals with only other echoes count as zero.
    nasc_units
        ``"m2/nmi2"`` or ``"m2/m2"``. By default the units in the heading or in a column of units,
        else m² nmi⁻².
    where
        The rows to keep, by the value or values of any columns, as in ``{"year": 2019}``.
    ignore
        Columns to pass over. Any other that is not used, and that would move the mean NASC by over 5%
        as a weight or as a filter, is named in a warning.

    Returns
    -------
    xarray.Dataset
        ``nasc(interval)`` in m² nmi⁻², with the other columns as coordinates. The attributes ``column_*``
        tell which column served for what. One warning for each table counts the rows that were left out,
        among them those with Echoview's codes for no data.

    Examples
    --------
    >>> cells = pd.DataFrame({"Interval": [1, 1, 2], "Layer": [1, 2, 1], "NASC": [10, 5, 30]})
    >>> kg.read_nasc(cells)["nasc"].values
    array([15., 30.])
    """
    frequency = checked_number("frequency", frequency, above=0)
    sources = exports.tables_in(source)
    headings = {"nasc": nasc, "transect": transect, "stratum": stratum, "distance": distance, "area": area}
    headings |= {"interval": interval, "layer": layer}
    given = {**headings, "region_class": region_class, "nasc_units": nasc_units, "frequency": frequency}
    given["one_of_many"] = len(sources) > 1
    expect = [*(heading or None for heading in headings.values()), *_EXPECTED]
    text, parts = {"sheet": sheet, "encoding": encoding, "decimal": decimal}, []
    names = exports.transect_names([one for _, one in sources])
    for (stratum_name, one), name in zip(sources, names, strict=True):
        table, labelled = exports.table_of(one, nasc, expect=expect, **text)
        read, chosen_by = _prepared(table, given, labelled, where, ignore)
        rows, attrs = _intervals(read.table, _Choices(**read.keywords), chosen_by, stratum_name is not None)
        if read.producer:
            attrs["source_format"] = read.producer
        if len(sources) > 1 and transect is not False and "transect" not in rows:
            rows["transect"] = name
        parts.append((rows if stratum_name is None else rows.assign(stratum=stratum_name), attrs))
    rows, attrs = parts[0] if len(parts) == 1 else exports.joined(parts)
    variables = {
        name: ("interval", np.asarray(rows[name]), _ATTRS.get(name, {"long_name": name}))
        for name in rows.columns
    }
    intervals = xr.Dataset(variables, attrs={**provenance.stamp(), **attrs})
    return intervals.set_coords([name for name in variables if name != "nasc"])


def _prepared(
    table: Table, given: Given, labelled: Given, where: Mapping[str, Any] | None, ignore: Ignore
) -> tuple[Adapted, list[str]]:
    """Adapt a table and keep the wanted rows. Also return the columns by which they were chosen.

    `labelled` holds what the dimensions of a Dataset say, which serves where nothing else does.
    """
    read, chosen_by = adapted_rows(table.without(ignored(table, ignore)), given, _ADAPTERS, where)
    table, keywords = read.table, read.keywords
    # A column that the user has added to an export, under a usual name, overrules the format's own.
    transects = table.matching([*_TRANSECT, *_TRANSECT_FALLBACK]) + table.worded(_TRANSECT_WORDS)
    for name, usual in (("transect", transects), ("distance", table.matching(track.DISTANCE))):
        if given[name] is None and set(usual) - {keywords["interval"]}:
            keywords[name] = None
    keywords |= {name: value for name, value in labelled.items() if keywords[name] is None}
    named = {key(value) for value in keywords.values() if isinstance(value, str)}
    return replace(read, table=table.without([c for c in read.understood if key(c) not in named])), chosen_by


def _grouping(table: Table, choices: _Choices) -> dict[str, str]:
    """Return the headings of the stratum and the transect, as far as the table has them."""
    found = {}
    if choices.stratum is not False:
        found["stratum"] = stratum_column(table, choices.stratum)
    if choices.transect is not False:
        names = [c for c in table.matching(_TRANSECT) if table.units(c) is None]  # Not "Transect (km)".
        usual = table.find(
            "transect", _TRANSECT, choices.transect or (names[0] if len(names) == 1 else None)
        ) or next(iter(table.worded(_TRANSECT_WORDS)), None)
        found["transect"] = usual or table.find("transect", _TRANSECT_FALLBACK)
    return {name: column for name, column in found.items() if column}


def _intervals(
    table: Table, choices: _Choices, chosen_by: list[str], stratum_given: bool
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return a row for each interval of one table, and the attributes that describe the reading."""
    nasc = backscatter.backscatter_column(table, choices.nasc, choices.frequency)
    grouping = _grouping(table, choices)
    if stratum_given and "stratum" in grouping and len(set(table.labels(grouping["stratum"]))) > 1:
        raise InputError(
            f"{table.name} is given for one stratum, but has several in {grouping['stratum']!r}."
        )
    interval = table.find("interval", cells.INTERVAL, choices.interval, fallback=cells.INTERVAL_FALLBACK)
    layers = cells.layer_columns(table, choices.layer)
    classes = choices.classes or cells.class_column(table, choices.region_class)
    frequencies = backscatter.frequency_columns(table)
    table = table.leave_out(table.totals(), "a total")
    for column in [*grouping.values(), *layers, *filter(None, [interval, classes])]:
        table = table.leave_out(table.totals(column) & ~table.totals(column).all(), "a total")
    for name, column in grouping.items():
        table = table.leave_out(table.blank(column), f"no {name}")
        warn_of_rounded_names(table, column)
    table = backscatter.at_frequency(table, choices.frequency)

    def tracks_of(table: Table) -> Indices:
        return groups_of(len(table), *(table.labels(column) for column in grouping.values()))

    sampled, table = table, _with_backscatter(table, nasc)
    naming = [*grouping.values(), interval or nasc]
    table = with_stated_units(table, _quantities(table, nasc, choices), naming)
    values = table.numbers(nasc) * backscatter.to_nasc(table, nasc, choices.nasc_units)
    tracks = tracks_of(table)
    regions = [column for column in echoview.region_columns(table) if column not in grouping.values()]
    echoview.refuse_swarms(table, nasc, tracks, interval, classes, layers)
    values = np.where(cells.krill_rows(table, classes, choices.region_class, values), values, 0)
    used = [nasc, *grouping.values(), *chosen_by, *frequencies, *filter(None, [interval, classes])]
    # Only PRC_NASC can be added over the regions in a cell.
    spread = nasc.casefold().startswith("prc")
    parts = [*layers, *filter(None, [classes]), *(regions if spread else [])]
    places, parts = cells.intervals_of(table, tracks, interval, parts, used)
    of_regions = bool(regions or classes or spread)
    miles, weighed_by = track.distances(table, choices.distance, tracks, places, of_regions)
    if counter := interval or (miles is None and next(iter(table.matching([*track.LOG, "dist m"])), None)):
        track.warn_of_skips(sampled, counter, tracks_of(sampled), grouping.get("transect"), bool(interval))

    columns: dict[str, NDArray[Any]] = {"nasc": values}
    columns |= {name: table.labels(column) for name, column in grouping.items()}
    if miles is not None:
        columns["distance"] = miles
    stratified = stratum_given or "stratum" in grouping
    area, why_no_area = (None, "") if choices.area is False else area_column(table, choices.area, stratified)
    if area:
        columns["area"] = square_kilometres(table, area, insist=True)
    for name, usual in _POSITION.items():
        found = table.matching([getattr(choices, name)] if getattr(choices, name) else usual)
        if len(found) == 1 and table.numbers_if_any(found[0]) is not None:
            columns[name] = read_degrees(table, found[0])
    used += [*parts, *weighed_by]
    if area and stratified:
        used.append(area)
    settled = stratified or choices.stratum is False
    used += cells.warn_of_structure(table, used, tracks, bool(interval or parts), settled)
    weights = np.ones(len(table)) if miles is None else np.nan_to_num(miles).clip(0)
    mean = Mean("mean NASC", values, weights, places, tracks)
    _warn_of_unused(table, mean, [*used, *regions], choices)
    if "transect" in grouping and len(table.columns) > len(grouping) + 1:  # Bare values may well repeat.
        names = pd.Series(columns["transect"]).groupby(tracks).first().tolist()
        warn_of_repeats(table, mean, names, "transect", counted=bool(np.median(np.bincount(tracks)) == 1))
    known = weights > 0
    table = table.leave_out(~known, "no distance")
    table.warn_left_out()
    combine = {name: {"nasc": "sum", "distance": "max"}.get(name, "first") for name in columns}
    attrs: dict[str, Any] = table.provenance() | served(
        nasc=nasc, **grouping, interval=interval, layer=[c for c in parts if c not in (classes, *regions)]
    )
    attrs |= served(distance=weighed_by, area=area, frequency=frequencies, region_class=classes)
    if frequencies or backscatter.frequency_in(nasc):
        attrs["frequency_kHz"] = choices.frequency
    if why_no_area:
        attrs["why_no_area"] = why_no_area
    return pd.DataFrame(columns)[known].groupby(places[known]).agg(combine), attrs


def _warn_of_unused(table: Table, mean: Mean, used: list[str], choices: _Choices) -> None:
    """Apply the rule for unused columns. Other measures of the same echoes, and of position, are harmless."""
    known = [*used, *table.worded(f"{_OF_THE_ECHOES}|{_ALONG_THE_TRACK}"), *table.matching(track.DISTANCE)]
    known += table.matching([*_TRANSECT_FALLBACK, *identifiers(*cells.COUNTERS.split("|"))])
    if choices.distance is not None:
        known += table.worded("length|len|distance|dist|nmi?|km|miles|duration")
    warn_of_unused(table, known, mean, "or name the track that each row covers with distance=, in read_nasc.")


def _quantities(table: Table, nasc: str, choices: _Choices) -> list[Measured]:
    """Return the quantities that a column of units may describe."""
    quantities = [backscatter.backscatter_in(nasc, choices.nasc_units)]
    for chosen, usual, called, factors in (
        (choices.distance, track.DISTANCE, "distance|dist", track.NAUTICAL_MILES),
        (choices.area, AREA, "area", SQUARE_KILOMETRES),
    ):
        columns = [] if chosen is False else table.matching([chosen] if chosen else usual)
        quantities += [Measured(column, called, by_factor(factors)) for column in columns]
    return quantities


def _with_backscatter(table: Table, nasc: str) -> Table:
    """Leave out the rows without a NASC, and refuse a negative one."""
    table = table.leave_out(table.blank(nasc), "a blank NASC")
    table = table.leave_out(echoview.is_no_data(table.numbers(nasc)), "a no-data code for NASC")
    if (negative := table.numbers(nasc) < 0).any():
        table.refuse(negative, nasc, "is a negative NASC. Give m² nmi⁻², not dB, and leave gaps empty.")
    if not len(table):
        table.warn_left_out()
    return table
