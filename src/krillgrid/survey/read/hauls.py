"""Read the length frequencies of net hauls, from a table in any of four layouts."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid import provenance
from krillgrid.errors import InputError, listed, warn
from krillgrid.survey.read import layouts
from krillgrid.survey.read import net_samples as net
from krillgrid.survey.read.columns import (
    DESCRIBING_NAMES,
    OF_ONE_SURVEY,
    describing_columns,
    haul_coordinates,
    served,
)
from krillgrid.survey.read.counts import (
    COUNT,
    COUNT_FALLBACK,
    SHARE,
    count_column,
    describes_animals,
)
from krillgrid.survey.read.groups import groups_of, repeats, varying
from krillgrid.survey.read.length_classes import classes_of
from krillgrid.survey.read.mixtures import warn_of_mixed_rows, warn_of_raising
from krillgrid.survey.read.unit_columns import any_counts, length_in, warn_of_measures, with_stated_units
from krillgrid.survey.read.unused import warn_of_flags
from krillgrid.tables.reading import TableSource, read_table
from krillgrid.tables.table import Table

_GROUPING = ("subarea", "stratum", "year", "month", "leg", "date", "type")


def read_hauls(
    source: TableSource,
    *,
    species: str | None = None,
    haul: str | Sequence[str] | None = None,
    length: str | None = None,
    count: str | Literal[False] | None = None,
    species_column: str | None = None,
    type: str | None = None,
    stratum: str | None = None,
    latitude: str | None = None,
    longitude: str | None = None,
    date: str | None = None,
    length_units: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    lat: str | None = None,
    lon: str | None = None,
    where: Mapping[str, Any] | None = None,
    length_width: float | None = None,
    length_at: str = "centre",
    length_prefix: str | Sequence[str] | None = None,
) -> xr.Dataset:
    """Read the lengths of krill in net hauls.

    Parameters
    ----------
    source
        A CSV, TSV or xlsx file, or a DataFrame, with one row per animal, one per haul and length with a
        count, one per haul with a column for each length, or one per length with a column for each haul
        or group. Counts may be fractional, and lengths may be ranges such as ``16-20``.
    species
        The species to keep, if the table has several.
    haul, length, count, species_column, type, stratum, latitude, longitude, date
        Column headings, where they are not the usual ones. ``haul`` may be several columns that
        together name a haul. ``count=False`` says that each row is one animal.
    length_units
        ``"mm"`` or ``"cm"``. By default the units in the heading or in a column of units, else mm.
    sheet, encoding, decimal, day_first
        The worksheet, code page, decimal mark and order of dates, where the file leaves a doubt.
    lat, lon
        Short for ``latitude`` and ``longitude``.
    where
        The rows to keep, by the value or values of any columns, as in ``{"year": 2019}``.
    length_width
        The width in mm of the classes in which the krill were measured. By default 1, or the step of
        eight or more lengths that lie evenly 2 mm or more apart.
    length_at
        Whether a length in the table is the ``"centre"`` or the ``"lower"`` edge of its class.
    length_prefix
        The words before the lengths in the headings, if there are several runs, as in ``M30``, ``F30``.
        Several are added up.

    Returns
    -------
    xarray.Dataset
        ``count(haul, length)``, with the columns that describe a haul as coordinates. Classes other than
        whole millimetres have their edges in ``length_from`` and ``length_to``. The attributes
        ``column_*`` tell which column served for what. One warning counts the rows that were left out.

    Examples
    --------
    >>> table = pd.DataFrame({"Haul": ["A", "A", "B"], "Length (mm)": [41.2, 40.5, 42.0]})
    >>> kg.read_hauls(table)["count"].values.tolist()
    [[2.0, 0.0], [0.0, 1.0]]
    """
    chosen_hauls = net.haul_headings(haul)
    if (lat and latitude) or (lon and longitude):
        raise InputError("lat= and lon= are short for latitude= and longitude=; give each column once.")
    chosen = {"type": type, "stratum": stratum, "lat": lat or latitude, "lon": lon or longitude, "date": date}
    expect = [
        *[*chosen_hauls, length, count or None, species_column, *chosen.values()],
        *[*net.HAUL, *net.HAUL_FALLBACK, *net.LENGTH, *net.LENGTH_FALLBACK, *net.SPECIES],
        *[*COUNT, *COUNT_FALLBACK, *SHARE, *DESCRIBING_NAMES],
    ]
    table = read_table(
        source, expect=expect, sheet=sheet, encoding=encoding, decimal=decimal, day_first=day_first
    )
    table, chosen_by = layouts.tidied(table).where(where)
    naming = net.haul_columns(table, chosen_hauls)
    for column in naming:
        table = net.named_hauls(table, column)
    species_column = net.species_column(table, species_column)
    table, species = net.one_species(table, species, species_column)
    if not len(table):
        table.warn_left_out()
    described = describing_columns(table, chosen)
    known = [*naming, *chosen_by, *described.values(), *filter(None, [species_column])]

    lengths_down = length or table.matching(net.LENGTH) or (not naming and net.length_column(table, None))
    headings = {} if lengths_down else layouts.length_headings(table, known, length_prefix)
    if headings:
        naming = naming or _groups_as_hauls(table, described, list(headings), None)
        found = layouts.counts_under_headings(table, headings, length_units, known)
        measures = warn_of_measures(found.table, headings)
        used, length, count = (
            list(headings),
            f"{next(iter(headings))} … {list(headings)[-1]}",
            layouts.GROUP_COUNT,
        )
    else:
        length = net.length_column(table, length) or _side_of_a_pivot(table, naming)
        table = with_stated_units(table, [length_in(table, length, length_units), any_counts()], known)
        measures = warn_of_measures(table, [length, count or length])
        if not naming and count is None and (across := layouts.groups_across(table, length, known)):
            table, naming, count, described = across, [layouts.GROUP_HEADING], layouts.GROUP_COUNT, {}
        table, naming, count = _hauls_and_counts(table, naming, length, count, described, known)
        found = layouts.counts_in_a_column(table, length, count, length_units)
        used = [length, count or length]
    table = found.table
    table.warn_left_out()
    if len(naming) == 1 and naming[0] not in described.values():
        used += naming  # The parts of a joint name, such as the year, stay as coordinates.

    haul_of_row, names = pd.factorize(net.haul_names(table, naming))
    classes, lengths = classes_of(table.name, found.first, found.last, length_width, length_at)
    grid = np.zeros((len(names), lengths.sizes["length"]))
    np.add.at(grid, (haul_of_row[:, None], classes), found.counts)
    coordinates, mixed = haul_coordinates(table, haul_of_row, used, described, chosen)
    mixed += warn_of_flags(table, [column for column in table.columns if column not in known])
    mixed += warn_of_mixed_rows(found, haul_of_row, [*used, *known, *naming, *mixed, *measures])
    warn_of_raising(table, haul_of_row, count, [*used, *known, *naming, *mixed])
    columns = served(haul=naming, length=length, count=count, species=species_column, **described)
    return xr.Dataset(
        {"count": (("haul", "length"), grid, {"units": "1", "long_name": "number of krill"})},
        coords={"haul": ("haul", names, {"long_name": "haul"}), **lengths.variables, **coordinates},
        attrs={
            **provenance.stamp(),
            **table.provenance(),
            **columns,
            **({"species": species} if species else {}),
        },
    )


def _side_of_a_pivot(table: Table, naming: list[str]) -> str:
    """Return a first column of lengths that has no heading. Row numbers start at 0 or 1; lengths do not."""
    side = table.numbers_if_any(table.columns[0]) if table.unheaded(table.columns[0]) and not naming else None
    if side is not None and side[0] > 1:
        return table.columns[0]
    return table.require("length", net.LENGTH)


def _hauls_and_counts(
    table: Table,
    naming: list[str],
    length: str,
    count: str | Literal[False] | None,
    described: Mapping[str, str],
    known: list[str],
) -> tuple[Table, list[str], str | None]:
    """Find the columns that name a haul and the column of counts, in a table with a column of lengths."""
    column = table.require("count", COUNT, count) if count else None
    if not naming:
        counting = [column] if column else table.matching([*COUNT, *COUNT_FALLBACK, *SHARE])
        if count is False or not counting:
            table.require("haul", net.HAUL)
        table = table.leave_out(table.totals(), "a total")
        naming = _groups_as_hauls(table, described, [length, *counting], length)
    measured = table.select(~table.blank(length))
    if count is None and len(measured):
        hauls = groups_of(len(measured), net.haul_names(measured, naming))
        column = count_column(measured, hauls, measured.text(length), [*known, *naming, length])
    return table, naming, column


def _groups_as_hauls(
    table: Table, described: Mapping[str, str], used: list[str], length: str | None
) -> list[str]:
    """Return the columns that set length frequencies apart, to name the hauls of a table that has none."""
    everything = groups_of(len(table))
    usual = [described[name] for name in _GROUPING if name in described] + table.worded(OF_ONE_SURVEY)
    naming = varying(table, dict.fromkeys(usual), everything)
    animals = describes_animals(table) - {length}
    within = [table.labels(column) for column in [*filter(None, [length]), *animals]]

    def cells(columns: list[str]) -> Any:
        return groups_of(len(table), *within, *(table.labels(column) for column in columns))

    if not repeats(cells(naming)):
        return naming
    for column in table.columns:
        names_rows = length is None and column == table.columns[0]
        if column in {*used, *naming, *animals} or (table.unheaded(column) and not names_rows):
            continue
        if not repeats(cells([*naming, column])) and (
            names_rows or len(set(table.text(column))) <= len(table) / 2
        ):
            warn(
                f"{table.name} has no haul column, so {listed([*naming, column])} name the hauls. Confirm "
                "with haul=."
            )
            return [*naming, column]
    return [table.require("haul", net.HAUL)]
