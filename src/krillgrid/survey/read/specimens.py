"""Read the lengths and wet masses of single krill."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.errors import InputError, each_warning_once, warn
from krillgrid.models.mass import mass_law
from krillgrid.survey.read import net_samples as net
from krillgrid.survey.read.columns import OF_ONE_SURVEY, served, warn_of_mixed_haul
from krillgrid.survey.read.counts import COUNT
from krillgrid.survey.read.formats import ices
from krillgrid.survey.read.formats.adapter import adapted
from krillgrid.survey.read.groups import groups_of, varying
from krillgrid.survey.read.unit_columns import (
    Measured,
    by_factor,
    length_in,
    warn_of_measures,
    with_stated_units,
)
from krillgrid.tables.reading import TableSource, read_table
from krillgrid.tables.table import Table

GRAMS = {"g": 1.0, "mg": 1e-3, "kg": 1e3, "gram": 1.0, "grams": 1.0, "milligram": 1e-3, "milligrams": 1e-3}
# Species and seasons differ by a factor of two or three, and wrong units by a thousand.
_PLAUSIBLE_FACTOR = 30


@each_warning_once()
def read_specimens(
    source: TableSource,
    *,
    species: str | None = None,
    haul: str | Sequence[str] | None = None,
    length: str | None = None,
    mass: str | None = None,
    species_column: str | None = None,
    length_units: str | None = None,
    mass_units: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    where: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Read the lengths and wet masses of krill that were weighed one by one.

    Parameters
    ----------
    source
        A CSV, TSV or xlsx file, or a DataFrame, with one row per animal. An ICES Biotic file gives its
        Biology.
    species
        The species to keep, if the table has several.
    haul, length, mass, species_column
        Column headings, where they are not the usual ones. Hauls are needed only for resampling.
    length_units, mass_units
        ``"mm"`` or ``"cm"``, and ``"g"`` or ``"mg"``. By default the units in the headings or in
        columns of units, else mm and g.
    sheet, encoding, decimal
        The worksheet, code page and decimal mark, where the file leaves a doubt.
    where
        The rows to keep, by the value or values of any columns, as in ``{"year": 2019}``.

    Returns
    -------
    xarray.Dataset
        ``length`` in mm and ``mass`` in g on ``specimen``, with the coordinates ``haul`` and ``line``.
        One warning counts the rows that were left out.

    Examples
    --------
    >>> kg.read_specimens(pd.DataFrame({"Length": [40, 50], "Wet mass (mg)": [500, 1000]}))["mass"].values
    array([0.5, 1. ])
    """
    given = dict(locals())  # An adapter may fill in any of these keywords that is None.
    expect = [
        *[*net.haul_headings(haul), length, mass, species_column, *net.HAUL, *net.HAUL_FALLBACK],
        *[*net.LENGTH, *net.LENGTH_FALLBACK, *net.MASS, *net.MASS_FALLBACK, *net.SPECIES],
    ]
    biology = partial(ices.flattened, animals=True)
    table = read_table(
        source, expect=expect, reshape=biology, sheet=sheet, encoding=encoding, decimal=decimal
    )
    table, chosen_by = table.where(where)
    read = adapted(table, given, [ices.specimens])
    table, given = read.table, read.keywords
    length = net.length_column(table, given["length"]) or table.require("length", net.LENGTH)
    mass = table.require("mass", net.MASS, given["mass"], fallback=net.MASS_FALLBACK)
    naming = net.haul_columns(table, net.haul_headings(given["haul"]))
    for column in naming:
        table = net.named_hauls(table, column)
    if not naming:
        table = table.leave_out(table.totals(), "a total")
    species_column = net.species_column(table, given["species_column"])
    table, species = net.one_species(table, given["species"], species_column)
    table, _ = net.measured(table, mass, "mass")
    weighed = Measured(mass, "mass|weight|wt|ww", by_factor(GRAMS), "g", mass_units)
    table = with_stated_units(table, [length_in(table, length, length_units), weighed], naming)
    warn_of_measures(table, [length, mass])
    table, lengths = net.read_lengths(table, length, length_units)
    table.warn_left_out()
    _doubt_other_columns(table, naming, mass, chosen_by)

    factor = table.unit_factor(mass, GRAMS, default="g", chosen=mass_units, keyword="mass_units")
    masses = table.numbers(mass) * factor
    ratio = np.median(masses / (mass_law("hewitt2004")(lengths) * GRAMS["mg"]))
    if mass_units is None and not 1 / _PLAUSIBLE_FACTOR < ratio < _PLAUSIBLE_FACTOR:
        raise InputError(
            f"{table.name}: {np.median(masses):g} g at {np.median(lengths):g} mm is {ratio:.3g} times the "
            f"usual wet mass of krill. Give the units of {mass!r} with mass_units='mg' or mass_units='g'."
        )
    coords: dict[str, Any] = {"line": ("specimen", table.lines, {"long_name": "line or row of the table"})}
    if naming:
        coords["haul"] = ("specimen", net.haul_names(table, naming), {"long_name": "haul"})
    columns = served(haul=naming, length=length, mass=mass, species=species_column)
    return xr.Dataset(
        {
            "length": ("specimen", lengths, {"units": "mm", "long_name": "total length"}),
            "mass": ("specimen", masses, {"units": "g", "long_name": "wet mass"}),
        },
        coords=coords,
        attrs=read.attrs(table, species) | columns,
    )


def _doubt_other_columns(table: Table, naming: list[str], mass: str, chosen_by: list[str]) -> None:
    """Warn of krill that were weighed in batches, and of hauls that share a name."""
    for column in table.matching([*COUNT, "n", "number of individuals", "n weighed", "number weighed"]):
        numbers = table.numbers_if_any(column)
        if numbers is None or column in chosen_by:
            continue
        ranks = pd.DataFrame({"krill": np.nan_to_num(numbers, nan=1), "mass": table.numbers(mass)}).rank()
        if (ranks.nunique() > 1).all() and ranks["krill"].corr(ranks["mass"]) > 0.5:
            warn(
                f"{table.name}: {mass!r} follows {column!r}, as if krill were weighed in batches, but each "
                "row is taken as one animal. Give the mass of one krill."
            )
    hauls = groups_of(len(table), net.haul_names(table, naming))
    surveys = [column for column in table.worded(OF_ONE_SURVEY) if column not in {*naming, *chosen_by}]
    if naming and (mixed := varying(table, surveys, hauls)):
        warn_of_mixed_haul(table, mixed[0])
