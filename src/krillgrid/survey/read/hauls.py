"""Read the length frequencies of net hauls, from a table in any of four layouts."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.errors import InputError, each_warning_once, listed, warn
from krillgrid.survey.read import columns, counts, layouts
from krillgrid.survey.read import net_samples as net
from krillgrid.survey.read.formats import ices, stox
from krillgrid.survey.read.formats.adapter import adapted
from krillgrid.survey.read.groups import groups_of, repeats, varying
from krillgrid.survey.read.length_classes import classes_of
from krillgrid.survey.read.unit_columns import any_counts, length_in, warn_of_measures, with_stated_units
from krillgrid.survey.read.unused import Ignore, Mean, ignored, warn_of_repeats, warn_of_unused
from krillgrid.tables.reading import TableSource, read_table
from krillgrid.tables.table import Table

_DESCRIBING = {"type": "type", "stratum": "stratum", "lat": "latitude", "lon": "longitude", "date": "date"}
_GROUPING = ("subarea", "stratum", "year", "month", "leg", "date", "type")


@each_warning_once()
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
    ignore: Ignore = None,
) -> xr.Dataset:
    """Read the lengths of krill in net hauls.

    Parameters
    ----------
    source
        A CSV, TSV or xlsx file, or a DataFrame, with one row per animal, one per haul and length with a
        count, one per haul with a column for each length, or one per length with a column for each haul
        or group. Counts may be fractional, and lengths may be ranges such as ``16-20``. StoX's
        length distributions and ICES's Biotic files are read by their own rules.
    species
        The species to keep, if the table has several. Names that add an author or a stage are kept too.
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
    ignore
        Columns that are known not to matter. Any other that is not used, and that would move the mean
        length by over 5% as a weight or as a filter, is named in a warning.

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
    given = dict(locals())  # An adapter may fill in any of these keywords that is None.
    if (lat and latitude) or (lon and longitude):
        raise InputError("lat= and lon= are short for latitude= and longitude=; give each column once.")
    given |= {"latitude": lat or latitude, "longitude": lon or longitude, "haul": haul or None}
    given["length_at"] = None if length_at == "centre" else length_at
    expect = [
        *[*net.haul_headings(haul), length, count or None, species_column],
        *map(given.get, _DESCRIBING.values()),
        *[*net.HAUL, *net.HAUL_FALLBACK, *net.LENGTH, *net.LENGTH_FALLBACK, *net.SPECIES],
        *[*counts.HEADINGS, *columns.DESCRIBING_NAMES],
    ]
    text: dict[str, Any] = {"sheet": sheet, "encoding": encoding, "decimal": decimal, "day_first": day_first}
    table = read_table(source, expect=expect, reshape=ices.flattened, **text)
    table, chosen_by = layouts.tidied(table).where(where)
    read = adapted(table, given, (stox.hauls, ices.hauls))
    table, given, passed_over = read.table, read.keywords, ignored(table, ignore)
    length, count, length_units = given["length"], given["count"], given["length_units"]
    chosen = {name: given[keyword] for name, keyword in _DESCRIBING.items()}

    naming = net.haul_columns(table, net.haul_headings(given["haul"]))
    for column in naming:
        table = net.named_hauls(table, column)
    species_column = net.species_column(table, given["species_column"])
    table, species = net.one_species(table, given["species"], species_column)
    if not len(table):
        table.warn_left_out()
    described = columns.describing_columns(table, chosen)
    known = [*naming, *chosen_by, *described.values(), *filter(None, [species_column])]
    known += [*read.understood, *passed_over]

    lengths_down = length or table.matching(net.LENGTH) or (not naming and net.length_column(table, None))
    headings = {} if lengths_down else layouts.length_headings(table, known, length_prefix)
    if headings:
        naming = naming or _groups_as_hauls(table, described, list(headings), None)
        found = layouts.counts_under_headings(table, headings, length_units, known)
        measures = warn_of_measures(found.table, [*headings, *passed_over])
        used, count = list(headings), layouts.GROUP_COUNT
        length = f"{used[0]} … {used[-1]}"
    else:
        length = net.length_column(table, length) or _side_of_a_pivot(table, naming)
        table = with_stated_units(table, [length_in(table, length, length_units), any_counts()], known)
        measures = warn_of_measures(table, [length, count or length, *passed_over])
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
    classes, lengths = classes_of(
        table.name, found.first, found.last, given["length_width"], given["length_at"] or "centre"
    )
    grid = np.zeros((len(names), lengths.sizes["length"]))
    np.add.at(grid, (haul_of_row[:, None], classes), found.counts)
    coordinates, mixed = columns.haul_coordinates(table, haul_of_row, used, described, chosen, passed_over)
    known += [*used, *naming, *mixed, *measures]
    if not headings and given["count"] is None:
        known += counts.warn_of_missed_counts(table, haul_of_row, table.text(length), count, known)
    krill = found.counts.sum(axis=1)
    lengths_by_row = (found.counts * (found.first + found.last) / 2).sum(axis=1) / np.maximum(krill, 1e-300)
    mean = Mean("mean length", lengths_by_row, krill, np.arange(len(table)), haul_of_row)
    _warn_of_unused(table, mean, None if headings else count, given["count"], known)
    counted = bool(headings) or bool((krill > 1).any() or (krill % 1).any())
    warn_of_repeats(table, mean, list(names), "haul", counted)
    roles = columns.served(haul=naming, length=length, count=count, species=species_column, **described)
    return xr.Dataset(
        {"count": (("haul", "length"), grid, {"units": "1", "long_name": "number of krill"})},
        coords={"haul": ("haul", names, {"long_name": "haul"}), **lengths.variables, **coordinates},
        attrs=read.attrs(table, species) | roles,
    )


def _warn_of_unused(
    table: Table, mean: Mean, count: str | None, chosen: str | bool | None, known: list[str]
) -> None:
    """Apply the rule for unused columns. A user who has chosen the count is not asked about it again."""
    rivals, idle = counts.other_counts(table, count, mean.groups, known)
    known = [*known, *rivals, *idle, *counts.describes_animals(table)]
    known += table.worded("size|distance|duration")
    numeric = [column for column in table.columns if table.has_numbers(column)]
    if chosen is False:
        known += varying(table, numeric, mean.groups)
    elif count in table.worded("raised|scaled|expanded"):
        known += numeric
    cure = "name other counts with count=, or give each haul's whole catch to hauls.krill.scale_to_catch."
    warn_of_unused(table, known, mean, cure, rivals if chosen is None else [])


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
    column = table.require("count", counts.COUNT, count) if count else None
    if not naming:
        counting = [column] if column else table.matching(counts.HEADINGS)
        if count is False or not counting:
            table.require("haul", net.HAUL)
        table = table.leave_out(table.totals(), "a total")
        naming = _groups_as_hauls(table, described, [length, *counting], length)
    measured = table.select(~table.blank(length))
    if count is None and len(measured):
        hauls = groups_of(len(measured), net.haul_names(measured, naming))
        column = counts.count_column(measured, hauls, measured.text(length), [*known, *naming, length])
    return table, naming, column


def _groups_as_hauls(
    table: Table, described: Mapping[str, str], used: list[str], length: str | None
) -> list[str]:
    """Return the columns that set length frequencies apart, to name the hauls of a table that has none."""
    everything = groups_of(len(table))
    usual = [described[name] for name in _GROUPING if name in described] + table.worded(columns.OF_ONE_SURVEY)
    naming = varying(table, dict.fromkeys(usual), everything)
    animals = counts.describes_animals(table) - {length}
    within = [table.labels(column) for column in [*filter(None, [length]), *animals]]

    def cells(parting: list[str]) -> Any:
        return groups_of(len(table), *within, *(table.labels(column) for column in parting))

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
