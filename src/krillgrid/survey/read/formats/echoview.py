"""Read the integration results that Echoview exports, by cells or by regions.

Users often rename or trim the columns of an export, so the rules for regions and for codes of no data are
applied to every table.
"""

import re
from typing import Any

import numpy as np

from krillgrid.arrays import Flags, Floats, Indices
from krillgrid.errors import InputError, listed, warn
from krillgrid.survey.read.backscatter import backscatter_column
from krillgrid.survey.read.formats.adapter import Adapted, Given
from krillgrid.survey.read.groups import groups_of, repeats, varying
from krillgrid.survey.read.net_samples import identifiers
from krillgrid.tables.headers import key
from krillgrid.tables.table import Table

_SIGNATURE = r"(?:lat|lon|time|date|ping) [sme]$|dist [se]$|prc \w+|process id|ev filename|sample count"
# These describe how a cell was integrated. None of them weighs it.
_OF_THE_INTEGRATION = (
    r"^(?:process id|ev filename|program version|num \w+|[\w ]*samples|sample count|exclude (?:above|below)"
    r"|(?:minimum|maximum) \w+ threshold|(?:height|thickness) mean|standard deviation|skewness|kurtosis"
    r"|cent(?:er|re) of mass|inertia|proportion occupied|equivalent area|aggregation index|\w+ volume|alpha"
    r"|gain \w+|area backscatter strength)"
)
_REGION = identifiers("region", "swarm", "school", "aggregation")
_SWARM = "(?:swarm|school|aggregation)"
_OF_A_SWARM = (
    rf"(?:(?:un)?corrected|^{_SWARM}) (?:length|thickness|height|area|perimeter|id|no|nr|number|name)"
)


def backscatter(table: Table, given: Given) -> Adapted | None:
    """Adapt an export of integration results, or of the values of a line of NASC."""
    has_log = "Dist_M" in table.columns
    if not (table.worded(_SIGNATURE) or (has_log and table.worded("layer|interval"))):
        return None
    keywords: dict[str, Any] = {}
    if table.unheaded(table.columns[-1]) and table.columns[-2] == table.first("Sample_count"):
        keywords["nasc"] = table.columns[-1]  # The values that follow Sample_count get no heading.
    if not keywords and given["nasc"] is None:
        # PRC_NASC spreads a region's echoes over the whole cell, so that it can be added up.
        keywords["nasc"] = backscatter_column(table, None, given["frequency"], prefer="prc")
    if not given["one_of_many"]:  # Many exports may come from one Echoview file.
        keywords["transect"] = table.first("EV_filename")
    for name in ("lat", "lon"):
        ends = table.worded(f"^{name} [se]$")
        keywords[name] = None if table.first(name, f"{name} m") else next(iter(ends), None)
    if has_log and "Dist_M" not in (given["distance"], given["interval"]):
        # Dist_M is the distance run at the middle of the interval, and not a length in metres.
        table = table.with_column("log (Dist_M)", table.text("Dist_M")).without(["Dist_M"])
    return Adapted(table, keywords, table.worded(_OF_THE_INTEGRATION), "Echoview")


def is_no_data(values: Floats) -> Flags:
    """Mark Echoview's special export values, which stand for no data."""
    return np.isin(values, [-999, -9999, 9999, -99999]) | (np.abs(values) > 9e37)


def region_columns(table: Table) -> list[str]:
    """Return the columns that tell one of Echoview's regions from another."""
    return [column for column in table.matching(_REGION) if key(column) != "region"]


def refuse_swarms(
    table: Table, nasc: str, tracks: Indices, interval: str | None, classes: str | None, layers: list[str]
) -> None:
    """Refuse a table with a row for each swarm, and warn of one that may be.

    A swarm's NASC is a mean over its own length, and says nothing of the empty water between swarms.
    """
    regions = region_columns(table)
    of_swarms = table.worded(_OF_A_SWARM) or table.matching(["swarm", "school"])
    if classes and regions and re.search("swarm|school", " ".join(set(table.text(classes))), re.IGNORECASE):
        of_swarms.append(classes)
    if interval is None and table.worded("length") and not layers:
        of_swarms += table.worded("thickness|perimeter|compactness|elongation")
    several = varying(table, regions, tracks)
    if interval is None:
        one_each = [
            column for column in several if not repeats(groups_of(len(table), tracks, table.text(column)))
        ]
        if of_swarms or (one_each and tracks.any()):
            raise InputError(
                f"{table.name} has a row for each swarm or region ({listed(of_swarms or one_each, 2)}) and "
                "no column 'Interval'. Those rows leave out the empty track between them. Export by cells, "
                "or by regions by cells with PRC_NASC and empty cells."
            )
        described = table.worded(rf"^{_SWARM} (?!nasc|count)\w+")
        if one_each := one_each or (regions if classes else []) or described:
            warn(
                f"{table.name} may have a row for each region ({one_each[0]!r}). If those are swarms, the "
                "mean is far too high. If they are transects, name them with transect=, or give ignore=."
            )
    elif (several or of_swarms) and not key(nasc).startswith("prc"):
        warn(
            f"{table.name} is by regions ({listed(several or of_swarms, 1)}), where {nasc!r} is the mean "
            "over a region alone. If regions fill only part of their intervals, that is too high: export "
            "PRC_NASC."
        )
