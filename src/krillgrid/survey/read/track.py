"""Find how much track each interval stands for. A position along the track is no weight."""

from typing import Literal

import numpy as np
import pandas as pd

from krillgrid.arrays import Floats, Indices
from krillgrid.errors import MissingDataWarning, warn
from krillgrid.survey.read.backscatter import NAUTICAL_MILE
from krillgrid.survey.read.formats.echoview import is_no_data
from krillgrid.tables.table import Table

DISTANCE_ATTRS = {"units": "nautical_mile", "long_name": "distance covered"}
_VAGUE = ["distance", "dist"]
DISTANCE = [*_VAGUE, "length", "transect length", "interval length"]
_DISTANCE_FALLBACK = ["segment length", "track length", "interval distance", "edsu length", "esdu length"]
LOG = [
    *["log", "vessel log", "ship log", "ships log", "log distance", "log start", "vl start", "vl mid"],
    *["distance gps", "distance vl", "cumulative distance", "cum dist", "along track distance"],
]
_ENDS = {
    ("dist s", "dist e"): "m",
    **dict.fromkeys([("vl start", "vl end"), ("log start", "log end"), ("log start", "log stop")], "nmi"),
    **dict.fromkeys([("start log", "end log"), ("dist start", "dist end")], "nmi"),
    **dict.fromkeys([("distance start", "distance end"), ("start distance", "end distance")], "nmi"),
}
NAUTICAL_MILES = {
    **dict.fromkeys(["nmi", "nm", "nmile", "nautical mile", "nautical miles"], 1.0),
    **dict.fromkeys(["km", "kilometres", "kilometers"], 1000 / NAUTICAL_MILE),
    **dict.fromkeys(["m", "metres", "meters"], 1 / NAUTICAL_MILE),
}


def distances(
    table: Table, chosen: str | Literal[False] | None, tracks: Indices, places: Indices, regions: bool
) -> tuple[Floats | None, list[str]]:
    """Return each row's nautical miles, or None if all weigh alike, and the columns that were understood.

    ``tracks`` numbers the transects and ``places`` the intervals. With ``regions``, rows are parts of cells.
    """
    if chosen is False:
        return None, []
    if chosen is not None:
        column = table.require("distance", DISTANCE, chosen)
        if _is_running(table.numbers(column), tracks, places):
            warn(
                f"{table.name}: {column!r} runs on like a ship's log, but weighs the rows, as distance= asks."
            )
        return _lengths(table, column, tracks, places), [column]

    found = table.matching(DISTANCE) or table.matching(_DISTANCE_FALLBACK)
    logs = [column for column in found if _is_running(table.numbers(column), tracks, places)]
    found = [column for column in found if column not in logs]
    if len(found) > 1:
        table.require("distance", found)
    if found:
        _doubt_short_runs(table, found[0], tracks, places)
        return _lengths(table, found[0], tracks, places), found
    for (start, end), units in _ENDS.items():
        ends = table.matching([start])[:1] + table.matching([end])[:1]
        if len(ends) == 2 and (spans := _spans(table, ends, units, tracks, places, regions)) is not None:
            return spans, ends
    for column in logs:
        warn(
            f"{table.name}: {column!r} runs on like a ship's log, so it is a position, and the intervals "
            "weigh alike. Confirm with distance=False, or name the column of their lengths with distance=."
        )
    return None, []


def _doubt_short_runs(table: Table, column: str, tracks: Indices, places: Indices) -> None:
    """Warn of a distance that rises along transects too short to tell a length from a ship's log."""
    rows = pd.DataFrame({"value": table.numbers(column), "track": tracks}).groupby(places).first()
    steps = rows.groupby("track")["value"].diff().dropna()
    if column in table.matching(_VAGUE) and len(steps) >= 2 and (steps > 0).all():
        warn(
            f"{table.name}: {column!r} weighs the rows, but rises along each transect as a ship's log would. "
            f"Confirm with distance={column!r}, or give distance=False."
        )


def _lengths(table: Table, column: str, tracks: Indices, places: Indices) -> Floats:
    """Return a column of track lengths in nautical miles."""
    numbers = table.numbers(column)
    miles = np.where(is_no_data(numbers) & (numbers != 9999), np.nan, numbers)
    miles = miles * table.unit_factor(column, NAUTICAL_MILES, default="nmi", keyword=None)
    by_track = pd.DataFrame({"miles": miles, "place": places}).groupby(tracks)
    if column in table.matching(["transect length"]) and (by_track["miles"].nunique() <= 1).all():
        # The whole transect's length, written on each of its intervals.
        return np.asarray(by_track["miles"].transform("max") / by_track["place"].transform("nunique"))
    return miles


def _spans(
    table: Table, ends: list[str], units: str, tracks: Indices, places: Indices, regions: bool
) -> Floats | None:
    """Return end less start, if those are the ends of intervals and differ enough to weigh by."""
    start, end = (table.numbers_if_any(column) for column in ends)
    if start is None or end is None:
        return None
    known = (start >= 0) & (end < 9e37)
    rows = pd.DataFrame({"start": start, "end": end, "track": tracks}).where(pd.Series(known), axis=0)
    whole = rows.groupby(places).agg({"start": "min", "end": "max", "track": "first"}).sort_values("start")
    span = whole["end"] - whole["start"]
    if regions:
        # The ends of a region within its cell leave gaps in the track. Those of whole cells do not.
        covered = (span / -whole.groupby("track")["start"].diff(-1)).dropna()
        if covered.empty or (covered < 0.9).any():
            return None
    if units != "m" and span.min() > 0.9 * span.max():
        return None  # Equal intervals, but for where the pings fell.
    factor = table.unit_factor(ends[1], NAUTICAL_MILES, default=units, keyword=None)
    return np.asarray((span[places] if regions else rows["end"] - rows["start"]) * factor)


def _is_running(values: Floats, tracks: Indices, places: Indices) -> bool:
    """Tell whether values climb or fall along the transects, even if one is repeated or out of order."""
    rows = pd.DataFrame({"value": values, "track": tracks}).groupby(places).first().dropna()
    runs = [run.to_numpy() for _, run in rows.groupby("track")["value"] if len(run) > 1]
    steps = np.concatenate([np.diff(run) for run in runs] or [np.zeros(0)])
    if len(steps) < 3 or np.mean(steps == 0) > 0.4:
        return False
    if len(steps) >= 4 and ((steps > 0).all() or (steps < 0).all()):
        return True
    usual = np.median(steps)
    if (np.abs(steps - usual) < 0.1 * abs(usual)).sum() >= max(4, 0.7 * len(steps)):
        return True
    in_order = np.concatenate([np.diff(np.sort(run)) for run in runs])
    step = np.median(in_order)
    even = np.mean(np.abs(in_order - step) < 0.25 * step)
    trends = np.array([_trend(run) for run in runs])
    sizes = np.array([len(run) - 1 for run in runs])
    # Transects may be run in either direction, but in a short one any order looks like a trend.
    trend = abs(np.average(np.abs(trends) if sizes.min() >= 4 else trends, weights=sizes))
    # Lengths that were rounded are evenly apart too, but repeat, and differ by far less than their size.
    shuffled = even == 1 and sizes.min() >= 5 and (step >= 0.1 * rows["value"].min() or len(steps) >= 20)
    return bool(
        shuffled
        or (trend >= 0.75 and (even >= 0.6 or len(steps) >= 10))
        or (trend >= 0.9 and len(steps) >= 5)
    )


def _trend(run: Floats) -> float:
    """Return Spearman's correlation with the order of the rows."""
    return float(np.corrcoef(pd.Series(run).rank(), np.arange(len(run)))[0, 1]) if np.ptp(run) else 0.0


def warn_of_skips(table: Table, column: str, tracks: Indices, transect: str | None, numbered: bool) -> None:
    """Warn of skipped intervals. An export without its empty cells lacks them, and has too high a mean."""
    numbers = table.numbers_if_any(column)
    if numbers is None:
        return
    rows = (
        pd.DataFrame({"track": tracks, "at": numbers}).dropna().drop_duplicates().sort_values(["track", "at"])
    )
    steps = rows.groupby("track")["at"].diff().dropna()
    if steps.empty:
        return
    # Intervals may be named by their log or their first ping, and then go up in larger steps.
    step: float = steps.quantile(0.25, interpolation="lower").item()
    if numbered and not (steps % 1).any() and (step < 5 or steps.max() > 1.25 * steps.min()):
        common = np.gcd.reduce(steps.to_numpy(dtype=np.int64))
        step = common if common >= 5 else 1
    skipped = (steps / step).round().sub(1).where(steps > 1.75 * step, 0)
    if skipped.any():
        row = int(skipped.index[skipped > 0][0])
        where = f" of transect {table.labels(transect)[row]!r}" if transect else ""
        warn(
            f"{table.name}: {skipped.sum():.0f} intervals are skipped beside the {len(rows)} given, the "
            f"first before {column} {numbers[row]:g}{where}. If they held no krill, the mean is too high: "
            "export empty cells too, or add them with a NASC of 0.",
            MissingDataWarning,
        )
