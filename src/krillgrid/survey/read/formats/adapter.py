"""Define what an adapter returns, and the steps that several adapters share."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from krillgrid import provenance
from krillgrid.arrays import Floats
from krillgrid.errors import warn
from krillgrid.survey.read.net_samples import MILLIMETRES, one_species
from krillgrid.tables.headers import key
from krillgrid.tables.table import Table

Given = Mapping[str, Any]

# FAO's three-letter codes for Euphausia superba, the genus Euphausia and the family Euphausiidae.
_KRILL_CODES = ("KRI", "KRX", "KRZ")
_APHIA_ID, _KRILL_NAME = "236217", "Euphausia superba"


@dataclass(frozen=True)
class Adapted:
    """A table, the reader's keywords for it, and the columns that need no second look."""

    table: Table
    keywords: dict[str, Any]
    understood: Sequence[str] = ()
    producer: str = ""
    of_echoes: Sequence[str] = ()  # columns that divide the echoes of an interval, and not the track

    def attrs(self, table: Table, species: str | None) -> dict[str, Any]:
        """Return the attributes of a result that was read from the rows of `table`."""
        found = {"source_format": self.producer, "species": species}
        return provenance.stamp() | table.provenance() | {name: text for name, text in found.items() if text}


Adapter = Callable[[Table, Given], Adapted | None]


def adapted(table: Table, given: Given, adapters: Sequence[Adapter]) -> Adapted:
    """Apply the first adapter that knows a table. The user's keywords overrule those of the adapter."""
    found = next(filter(None, (adapter(table, given) for adapter in adapters)), Adapted(table, {}))
    keywords = dict(given) | {
        name: value for name, value in found.keywords.items() if given.get(name) is None
    }
    return replace(found, keywords=keywords)


def adapted_rows(
    whole: Table, given: Given, adapters: Sequence[Adapter], where: Given | None
) -> tuple[Adapted, list[str]]:
    """Adapt the rows of backscatter that `where` chooses, and return the columns that chose them too."""
    read, of_echoes = adapted(whole, given, adapters), {}
    if isinstance(where, Mapping) and read.of_echoes:
        of_echoes = {name: value for name, value in where.items() if key(name) in map(key, read.of_echoes)}
        where = {name: value for name, value in where.items() if name not in of_echoes}
    table, chosen_by = whole.where(where)
    read = adapted(table, given, adapters) if where else read
    table, keywords = read.table, read.keywords
    for name, wanted in of_echoes.items():
        # Dropping the rows of other categories or channels would drop the track that holds no krill.
        column, nasc = table.require("where", [], name), table.require("nasc", [], keywords["nasc"])
        table = table.with_column(nasc, np.where(table.holds(column, wanted), table.numbers(nasc), 0))
        if column == keywords["classes"]:
            keywords["region_class"] = wanted
    return replace(read, table=table), chosen_by


def starting(table: Table, pattern: str) -> list[str]:
    """Return the columns whose headings start with a pattern, in any case and without their spaces."""
    return [column for column in table.columns if re.match(pattern, key(column))]


def krill_categories(table: Table, column: str | None) -> list[str] | None:
    """Return the acoustic categories in a column that are codes of krill, or None if there is none."""
    return [name for name in set(table.labels(column)) if name in _KRILL_CODES] or None if column else None


def of_species(table: Table, column: str | None, given: Given) -> tuple[Table, dict[str, Any]]:
    """Return the rows of the chosen species, and the keywords that say so. Krill's AphiaID gets its name."""
    if column is None or given["species_column"] or table.blank(column).all():
        return table, {}
    names = [
        f"{name}/{_KRILL_NAME}" if _APHIA_ID in name.split("/") and _KRILL_NAME not in name else name
        for name in table.text(column)
    ]
    table, species = one_species(table.with_column(column, names), given["species"], column)
    return table, {"species_column": column, "species": species}


def in_classes(
    table: Table, length: str, lower: Floats, widths: Floats, units: str
) -> tuple[Table, dict[str, Any]]:
    """Return a table whose lengths are the lower edges of classes of one width, and keywords that say so.

    `lower` and `widths` are in mm. The column is written in `units`.
    """
    width = round(float(np.nanmax(widths)), 6)
    if np.nanmin(widths) < 0.999 * width:
        warn(
            f"{table.name}: lengths were measured in classes of {np.nanmin(widths):g} to {width:g} mm, and "
            "all are put into the widest. To keep finer classes, choose their rows with where=."
        )
    steps = (lower[np.isfinite(lower)] - np.nanmin(lower)) / width
    if not np.allclose(steps, steps.round(), atol=1e-4):
        lower = np.floor(lower / width + 1e-6) * width
    keywords = {"length_units": units, "length_width": width, "length_at": "lower"}
    return table.with_column(length, lower / MILLIMETRES.get(units, 1)), keywords
