"""Find what the rows of a table of backscatter are: intervals, or their depth layers and classes."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from krillgrid.arrays import Flags, Floats, Indices
from krillgrid.errors import InputError, listed, warn
from krillgrid.survey.read.columns import OF_ONE_SURVEY
from krillgrid.survey.read.formats.echoview import region_columns
from krillgrid.survey.read.groups import groups_of, repeats, varying
from krillgrid.survey.read.net_samples import SPECIES, identifiers, species_column
from krillgrid.survey.read.track import DISTANCE, LOG
from krillgrid.survey.read.unused import REMARKS
from krillgrid.tables.table import Table

INTERVAL = [*identifiers("interval"), "edsu", "esdu"]
INTERVAL_FALLBACK = [*identifiers("edsu", "esdu"), "interval num", "interval index"]
_LAYER = [*identifiers("layer"), "layer depth min"]
_DEPTH = r"depth|layers?|range|z(?:min|max|top|mid)?|top|upper"
_OF_THE_SEABED = r"sea\w*|water|\w*floor|exclude|bathy\w*|^bottom"
_VAGUE_CLASS = ["class", "category"]
_CLASS = [*identifiers("region class", *_VAGUE_CLASS), "acocat", "sa category", "acoustic category", *SPECIES]
_KRILL = re.compile(r"krill|superba|^kri$|swarm|^euphausi(id|ids|idae|acea)$", re.IGNORECASE)
_NOT_KRILL = re.compile(r"\b(non?|not|ice)[\W_]*krill|(fish|salp)", re.IGNORECASE)
_WHEN = r"time|date|datetime|timestamp|ping"
_WHERE = r"lat|latitude|lon|long|longitude"
COUNTERS = r"id|index|n|no|nr|number|row|record|segment|bin|cell|sample|point|mile|obs|seq\w*"
_STRATUM_LIKE = (
    r"^(?:survey )?(?:region|zone|area|sub ?area|asd|division|block|sector|box|ssmu)"
    r"(?: id| no| name| code| num)?$"
)
_LONGEST_SURVEY = 240  # days
_DATES = "date|datetime|time|timestamp"


def class_column(table: Table, chosen: object = None) -> str | None:
    """Return the column that says what made each echo, given any classes that the user has `chosen`."""
    column = next(iter(table.matching(_CLASS)), None) or species_column(table, None)
    # A plain "class" or "category" may be of anything, unless it names animals or divides intervals.
    if column and chosen is None and column in table.matching(_VAGUE_CLASS):
        animals = [name for name in set(table.text(column)) if _KRILL.search(name) or _NOT_KRILL.search(name)]
        interval = table.matching([*INTERVAL, *INTERVAL_FALLBACK])
        places = groups_of(len(table), *map(table.labels, interval + table.worded(r"transect|strat\w*")))
        return column if animals or (interval and varying(table, [column], places)) else None
    return column


def krill_rows(table: Table, column: str | None, chosen: str | Sequence[str] | None, nasc: Floats) -> Flags:
    """Mark the rows whose echoes count. The others still show that their stretch of track was sampled."""
    if column is None:
        if chosen is not None:
            raise InputError(
                f"{table.name} has no column of classes, such as 'Region_class', for region_class=."
            )
        return np.ones(len(table), dtype=bool)
    if chosen is not None:
        return table.holds(column, chosen)
    labels = table.labels(column)
    present = sorted(set(labels[nasc > 0]))
    krill = [name for name in present if _KRILL.search(name) and not _NOT_KRILL.search(name)]
    if len(present) <= 1:
        if present and not krill and re.search("fish|salp|noise|bad|myctoph", present[0], re.IGNORECASE):
            warn(f"{table.name}: all echoes are of {column} {present[0]!r}, yet are taken as krill.")
        return np.ones(len(table), dtype=bool)
    if len(krill) != 1:
        raise InputError(
            f"{table.name} has echoes of the classes {listed(present)} in {column!r}. Name those that are "
            "krill with region_class=."
        )
    warn(
        f"{table.name}: of the classes in {column!r}, only {krill[0]!r} is counted, and not "
        f"{listed(name for name in present if name != krill[0])}. Confirm or change that with region_class=."
    )
    return np.asarray(labels == krill[0])


def layer_columns(table: Table, chosen: str | None) -> list[str]:
    return [table.require("layer", _LAYER, chosen)] if chosen else table.matching(_LAYER)


def intervals_of(
    table: Table, tracks: Indices, interval: str | None, parts: list[str], used: Collection[str]
) -> tuple[Indices, list[str]]:
    """Return each row's interval, and the columns that part an interval into rows whose NASC adds up.

    NASC is an integral over depth, so layers, regions and classes add, and must not be averaged.
    """

    def within(places: Indices, columns: list[str]) -> Indices:
        return groups_of(len(table), places, *(table.labels(column) for column in columns))

    if interval is not None:
        if (unplaced := table.blank(interval)).any():
            table.refuse(unplaced, interval, "is not an interval. Give each row its interval's number.")
        places = within(tracks, [interval])
        if not repeats(within(places, parts)):
            return places, parts
        differing = varying(table, [c for c in table.columns if c not in used], within(places, parts))
        depths = [column for column in _depths(table) if column in differing]
        others = [c for c in differing if c in table.worded(f"{OF_ONE_SURVEY}|{_WHEN}|channel|region")]
        if depths and not others and not repeats(within(places, parts + depths)):
            return places, parts + depths
        differing = sorted(differing, key=lambda column: len(set(table.text(column))))
        cure = "Give one row per cell, and a column of transects."
        if differing:
            cure = (
                f"Those rows differ in {listed(differing, 4)}. Choose among them with where=, or name the "
                "column with transect=, stratum= or layer=."
            )
        twice = pd.Series(within(places, parts)).duplicated()
        table.refuse(twice, interval, f"occurs twice in one transect and layer. {cure}")

    parts = varying(
        table, [column for column in parts if column not in region_columns(table)], groups_of(len(table))
    )
    if not parts:
        return np.arange(len(table)), []
    positions = _positions(table)
    layered = bool(set(parts) - {class_column(table, chosen=True)})
    for columns in [positions, *([column] for column in positions), []]:
        places = within(tracks, columns)
        if (columns or tracks.any()) and not repeats(within(places, parts)):
            # A position that is noted for each cell apart does not bring an interval's layers together.
            commonest = pd.crosstab(tracks, within(groups_of(len(table)), parts)).max(axis=1).sum()
            if not layered or commonest >= 0.9 * (places.max() + 1):
                return places, parts
    raise InputError(
        f"{table.name} has depth layers or classes in {listed(parts)}, but no column 'Interval' by which to "
        "add them up. Name it with interval=."
    )


def _depths(table: Table) -> list[str]:
    """Return the columns that give the depth of a layer, and not that of the seabed."""
    return [column for column in table.worded(_DEPTH) if column not in table.worded(_OF_THE_SEABED)]


def _positions(table: Table) -> list[str]:
    """Return the columns that place a row along the track, by distance, time or position."""
    found = [*table.matching([*LOG, *DISTANCE[:2], "dist s"]), *table.worded(f"{_WHEN}|{_WHERE}")]
    return list(dict.fromkeys(found))


def warn_of_structure(
    table: Table, used: Collection[str], tracks: Indices, by_interval: bool, stratified: bool
) -> list[str]:
    """Name and return the columns that could part the rows into layers, surveys or strata, but did not."""
    unused = [column for column in table.columns if column not in {*used, *table.worded(f"{REMARKS}|speed")}]
    everything = groups_of(len(table))
    named: list[str] = []

    def among(pattern: str) -> list[str]:
        return [column for column in table.worded(pattern) if column in unused]

    def tell(columns: list[str], message: str) -> None:
        if columns:
            warn(f"{table.name}: {listed(columns)} {message.replace('COLUMN', repr(columns[0]))}")
            named.extend(columns)
            unused[:] = [column for column in unused if column not in columns]

    spans = _spans(table)
    too_long = [column for column, (days, _) in spans.items() if days > _LONGEST_SURVEY]
    if not too_long and any(years == 2 for _, years in spans.values()):  # One summer across New Year.
        unused = [column for column in unused if column not in table.worded("year|yr")]
    tell(
        varying(table, among("year|yr|season|^survey(?: id| name| code| no)?$"), everything)
        + [column for column in among(_DATES) if column in too_long][:1],
        "shows more than one year or survey, yet all rows make one survey. Choose with where={COLUMN: ...}.",
    )
    if not stratified:
        of_echoview = region_columns(table) if by_interval else []
        strata = [
            c for c in among(_STRATUM_LIKE) if c not in of_echoview and _groups_transects(table, c, tracks)
        ]
        tell(strata, "may name strata, yet all rows make one stratum. Give stratum=COLUMN, or stratum=False.")
    tell(
        varying(table, among(OF_ONE_SURVEY), tracks),
        "varies within a transect, yet those rows make one. Choose with where={COLUMN: ...}, or rename the "
        "transects.",
    )
    of_samples = table.worded("occupied|samples|data")
    shares = [c for c in among(r"fraction|proportion|percent\w*|pct|%|share") if c not in of_samples]
    tell(
        varying(table, shares, everything),
        "may be the share of the echoes that is krill, yet all are counted. If so, multiply the NASC by it.",
    )
    if by_interval:
        return named
    kinds = {column: len(set(table.text(column)) - {""}) for column in unused}
    recurring = [column for column in unused if 1 < kinds[column] <= len(table) / 2]
    tell(
        varying(table, [column for column in _depths(table) if column in recurring], tracks),
        "looks like depth layers, but the rows are averaged as if each held the whole water column. To add "
        "layers up, name the columns with interval= and layer=.",
    )
    positions = _positions(table)
    recurring = [column for column in unused if 1 < kinds[column] < len(table) and column not in positions]
    places = groups_of(len(table), tracks, *(table.labels(column) for column in positions))
    if not positions:
        counters = table.worded(COUNTERS)
        recurring = [c for c in recurring if c not in counters and _is_crossed(table, c, tracks)]
    elif places.max() + 1 > 0.75 * len(table):
        recurring = []  # A lost fix or a stop repeats a position now and then. Layers repeat them all.
    tell(
        varying(table, recurring, places),
        "varies among rows that seem to cover the same track, yet they are averaged. Choose rows with "
        "where={COLUMN: ...}, or name the column with layer=, interval=, transect= or stratum=.",
    )
    return named


def _groups_transects(table: Table, column: str, tracks: Indices) -> bool:
    """Tell whether a column parts the rows otherwise than by naming each row or transect."""
    names = len(set(table.labels(column)) - {""})
    if column not in region_columns(table):
        return names > 1
    return 1 < names < len(table) and bool(names <= tracks.max() or varying(table, [column], tracks))


def _is_crossed(table: Table, column: str, tracks: Indices) -> bool:
    """Tell whether every transect has each of a few values equally often, as it would have layers."""
    if len(set(table.text(column))) > 50:
        return False
    often = pd.crosstab(tracks, table.labels(column)).to_numpy()
    once_each = often.max() == 1 and often.mean() >= 0.6
    return bool(once_each or (often == often[:, :1]).all())


def _spans(table: Table) -> dict[str, tuple[float, int]]:
    """Return the days and the number of years spanned by each column of dates, and by year and month."""
    spans: dict[str, tuple[float, int]] = {}
    year, month = table.first("year", "yr"), table.first("month")
    # Reading every ping's time is slow, so a few rows are read, with one of each year among them.
    rows = np.linspace(0, len(table) - 1, 20).astype(int)
    if year:
        rows = np.append(rows, np.unique(table.text(year), return_index=True)[1])
    few = table.select(np.isin(np.arange(len(table)), rows))
    for column in table.worded(_DATES):
        with suppress(InputError):
            if len(dates := pd.DatetimeIndex(few.dates(column)).dropna()):
                spans[column] = (dates.max() - dates.min()).days, dates.year.nunique()
    if year and month:
        with suppress(InputError):
            years = table.numbers(year)
            spans[year] = 30 * float(np.ptp(12 * years + table.numbers(month))), np.unique(years).size
    return spans
