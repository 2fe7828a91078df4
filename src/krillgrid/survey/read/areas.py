"""Read the areas of strata. A column headed "Area" as often holds a name, or the number of a subarea."""

import re

import numpy as np
import pandas as pd

from krillgrid.arrays import Floats
from krillgrid.errors import InputError
from krillgrid.survey.read.backscatter import NAUTICAL_MILE
from krillgrid.survey.read.formats import stox
from krillgrid.survey.read.net_samples import STRATUM, stratum_column
from krillgrid.tables.reading import TableSource, read_table
from krillgrid.tables.table import Table

AREA = ["area", "stratum area", "survey area"]
_SQUARE_MILE = (NAUTICAL_MILE / 1000) ** 2
SQUARE_KILOMETRES = {"km2": 1.0, "sq km": 1.0, "m2": 1e-6, "nmi2": _SQUARE_MILE, "nm2": _SQUARE_MILE}
# CCAMLR's areas, subareas and divisions, with their points or without.
_SUBAREA = re.compile(r"48([.,]?[1-6])?|58([.,]?[4-7]([.,]?[1-4])?)?|88([.,]?[1-3])?")


def square_kilometres(table: Table, column: str, insist: bool = False, default: str = "km2") -> Floats:
    """Return a column of areas in km². Refuse what looks like a subarea's number, unless told to `insist`."""
    areas = table.numbers(column)
    labels = {f"{area:g}" for area in np.unique(areas[np.isfinite(areas)])}
    if not insist and not table.units(column) and labels and all(map(_SUBAREA.fullmatch, labels)):
        table.refuse(
            np.isfinite(areas), column, "looks like a CCAMLR subarea. If it is km², head it 'area (km2)'."
        )
    return areas * table.unit_factor(column, SQUARE_KILOMETRES, default=default, keyword=None)


def area_column(table: Table, chosen: str | None, stratified: bool) -> tuple[str | None, str]:
    """Return the column of areas, or None and the reason. That is no error, since area= may give them."""
    if chosen is not None:
        return table.require("area", AREA, chosen), ""
    usable, reason = [], ""
    for column in table.matching(AREA):
        try:
            areas = square_kilometres(table, column)
        except InputError as error:
            reason = str(error)
            continue
        if not stratified and not table.units(column) and np.isin(areas, np.arange(21)).all():
            reason = (
                f"{table.name}: {column!r} seems to number the areas. If it is km², head it 'area (km2)'."
            )
        elif np.isfinite(areas).any():
            usable.append(column)
    if len(usable) > 1:
        return None, f"{table.name} has areas in {usable[0]!r} and {usable[1]!r}."
    return (usable[0], "") if usable else (None, reason)


def read_areas(source: TableSource, backscatter_producer: str = "") -> dict[str, float]:
    """Read the area of each stratum in km², from a table with the columns stratum and area."""
    table = read_table(source, expect=[*STRATUM, *AREA])
    stratum, areas = stratum_column(table, None), table.matching(AREA)
    areas = [column for column in areas if table.units(column)] or areas
    if stratum is None or len(areas) != 1:
        raise InputError(f"{table.name} needs one column 'stratum' and one 'area', and has {table.columns}.")
    table = table.leave_out(table.totals() | table.blank(stratum), "a total or no stratum")
    table.warn_left_out()
    names = table.labels(stratum)
    if (repeated := pd.Series(names).duplicated()).any():
        table.refuse(repeated, stratum, "occurs twice. Give one area for each stratum.")
    units = stox.area_units(table, backscatter_producer)
    return dict(zip(names, square_kilometres(table, areas[0], units != "km2", units).tolist(), strict=True))
