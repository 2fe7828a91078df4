"""Read the Acoustic and Biotic files of ICES's acoustic trawl database, whole or as one of their tables."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from krillgrid.arrays import Floats
from krillgrid.errors import InputError
from krillgrid.survey.read.formats.adapter import (
    Adapted,
    Given,
    in_classes,
    krill_categories,
    of_species,
    starting,
)
from krillgrid.survey.read.groups import groups_of, varying
from krillgrid.survey.read.track import NAUTICAL_MILES
from krillgrid.tables.headers import Row, key
from krillgrid.tables.table import Table

Record = tuple[int, dict[Any, object]]

# These tell the header of an Acoustic file from its rows, which hold words such as "distance".
HEADINGS = ("LogDistance", "DataValue")
_PRODUCER = "ICES"
_HAUL_KEYS = ("CruiseLocalID", "HaulGear", "HaulNumber")
_SAMPLE_KEYS = (*_HAUL_KEYS, "CatchSpeciesCode", "CatchSpeciesCategory")
# Each length code has a width of class, and a unit in which the class is written, both in mm.
_LENGTH_CODES = {"mm": (1, 1), "halfcm": (5, 1), "cm": (10, 10)}
_GRAMS = {"gr": 1, "g": 1, "kg": 1000}
_RAISED = "CatchNumberAtLength, raised"


def flattened(rows: list[Row], animals: bool = False) -> list[Row]:
    """Join the sections of an ICES file into one table. The rows of any other file are returned as they are.

    Each row of such a file starts with its section's name, and then with "Header" or "Record".
    A Biotic file gives its numbers at length, or with `animals` the rows of Biology.
    """
    if not any(cells[1:2] == ["Header"] for _, cells in rows[:20]):
        return rows
    headings: dict[object, list[object]] = {}
    sections: dict[object, list[Record]] = defaultdict(list)
    for line, cells in rows:
        if cells[1:2] == ["Header"]:
            headings[cells[0]] = cells[2:]
        elif cells[1:2] == ["Record"] and cells[0] in headings:
            pairs = zip(headings[cells[0]], cells[2:], strict=False)
            sections[cells[0]].append((line, {name: cell for name, cell in pairs if name and cell != ""}))
    if sections["Data"]:
        kilohertz = {
            r.get("InstrumentID"): r.get("InstrumentFrequency", "") for _, r in sections["Instrument"]
        }
        records = [
            (line, record | {"InstrumentFrequency": kilohertz.get(record.get("InstrumentID"), "")})
            for line, record in sections["Data"]
        ]
    else:
        hauls = _by_keys(sections["Haul"], _HAUL_KEYS)
        measured = sections["Biology"] if animals else _measured(sections["Catch"], sections["Biology"])
        records = [
            (line, hauls.get(tuple(map(record.get, _HAUL_KEYS)), [(0, {})])[0][1] | record)
            for line, record in measured
        ]
    if not records and (sections["Catch"] or sections["Biology"]):
        lacking = "rows of Biology" if animals else "CatchLengthClass or BiologyLengthClass"
        raise InputError(f"This ICES Biotic file has no lengths. Fill in {lacking}.")
    columns: list[object] = list(dict.fromkeys(name for _, record in records for name in record))
    body = [(line, [record.get(name, "") for name in columns]) for line, record in records]
    return [(0, columns), *body] if records else rows


def _by_keys(records: list[Record], keys: tuple[str, ...]) -> dict[tuple[object, ...], list[Record]]:
    groups = defaultdict(list)
    for line, record in records:
        groups[tuple(map(record.get, keys))].append((line, record))
    return groups


def _measured(catch: list[Record], biology: list[Record]) -> Iterator[Record]:
    """Yield each sample's numbers at length: those of Catch, or else a count of its animals in Biology."""
    samples, animals = _by_keys(catch, _SAMPLE_KEYS), _by_keys(biology, _SAMPLE_KEYS)
    for keys in samples | animals:
        if at_length := [record for record in samples[keys] if "CatchLengthClass" in record[1]]:
            yield from at_length
            continue
        sample = dict(samples[keys][0][1]) if samples[keys] else {}
        sample |= {name: value for name, value in zip(_SAMPLE_KEYS, keys, strict=True) if value is not None}
        if "CatchSpeciesCategoryNumber" in sample:
            sample.pop("CatchSubsamplingFactor", None)  # Biology may hold only a part of the subsample.
        by_length = _by_keys(animals[keys], ("BiologyLengthCode", "BiologyLengthClass"))
        for (code, length), alike in by_length.items():
            if length is not None:
                found = {"CatchLengthCode": code or "", "CatchLengthClass": length}
                yield alike[0][0], sample | found | {"CatchNumberAtLength": len(alike)}


def backscatter(table: Table, given: Given) -> Adapted | None:
    """Adapt the Data of an Acoustic file, which has a row for each log distance, channel and category."""
    nasc, log = table.first("DataValue"), table.first("LogDistance")
    if not (nasc and log):
        return None
    table.select(~table.totals(log)).numbers(log)  # A mistyped log would pass for another interval.
    table = _without_invalid(table, "LogValidity", "I")
    if frequency := table.first("InstrumentFrequency"):
        table = table.with_column("Frequency", table.text(frequency))
    named = [c for c in table.matching(["DataSaCategory", "DataEchoType"]) if not table.blank(c).all()]
    category, units = next(iter(named), None), table.first("SamplePingAxisIntervalUnit")
    distance = table.first("SamplePingAxisInterval")
    understood = starting(table, "log(?!time)|samplechannel|samplesv|calibration|data(acquisition|process)")
    if distance and units and set(table.text(units)) <= set(NAUTICAL_MILES):
        miles = table.numbers(distance) * [NAUTICAL_MILES[name] for name in table.text(units)]
        table = table.with_column(distance, miles)
        understood += starting(table, "sampleping")
    keywords = {
        "nasc": nasc,
        "interval": log,
        "layer": table.first("SampleChannelDepthUpper"),
        "distance": distance if distance in understood else None,
        "classes": category,
        "region_class": krill_categories(table, category),
        "lat": table.first("LogLatitude"),
        "lon": table.first("LogLongitude"),
    }
    return Adapted(table, keywords, understood, _PRODUCER, [*named[:1], "SampleChannelDepthUpper"])


def hauls(table: Table, given: Given) -> Adapted | None:
    """Adapt the numbers at length of a Biotic file, and raise each subsample to its catch."""
    length, count = table.first("CatchLengthClass"), table.first("CatchNumberAtLength")
    if not (length and count):
        return None
    table, keywords = _valid_samples(table, given)
    keywords |= {"length": length, "count": count}
    for name, ending in (("latitude", "Latitude"), ("longitude", "Longitude"), ("date", "Time")):
        if column := table.first(f"HaulStart{ending}"):
            with suppress(InputError):  # No biomass depends on these, so an unreadable one stays as text.
                (table.dates if name == "date" else table.numbers)(column)
                keywords[name] = column
    understood = [column for column in starting(table, "haul|catch") if key(column) != "catchlengthtype"]
    factors = _raising_factors(table, count)
    if given["count"] is not None:
        understood = [column for column in understood if key(column) != "catchsubsamplingfactor"]
    elif (factors != 1).any():
        table, keywords["count"] = table.with_column(_RAISED, table.numbers(count) * factors), _RAISED
    if (code := table.first("CatchLengthCode")) and key(given["length"] or length) == key(length):
        widths, units = _decoded(table, code, length, _LENGTH_CODES, (1, 1)).reshape(-1, 2).T
        keywords["length_units"] = "mm"
        if (widths > 1).any():  # Whole millimetres are the usual classes of krill.
            lower = table.numbers(length) * units
            table, classes = in_classes(table, length, lower, widths, given["length_units"] or "mm")
            keywords |= classes
    return Adapted(table, keywords, understood, _PRODUCER)


def specimens(table: Table, given: Given) -> Adapted | None:
    """Adapt the Biology of a Biotic file. Lengths become the centres of their classes, and masses grams."""
    length, mass = table.first("BiologyLengthClass"), table.first("BiologyIndividualWeight")
    if not (length and mass):
        return None
    table, keywords = _valid_samples(table, given)
    if (code := table.first("BiologyLengthCode")) and not given["length_units"]:
        widths, units = _decoded(table, code, length, _LENGTH_CODES, (1, 1)).reshape(-1, 2).T
        table = table.with_column(length, table.numbers(length) * units + np.where(widths > 1, widths / 2, 0))
    if (code := table.first("BiologyWeightUnit")) and not given["mass_units"]:
        table = table.with_column(mass, table.numbers(mass) * _decoded(table, code, mass, _GRAMS, 1))
    return Adapted(table, keywords | {"length": length, "mass": mass}, producer=_PRODUCER)


def _valid_samples(table: Table, given: Given) -> tuple[Table, dict[str, Any]]:
    """Return the valid rows of the chosen species, and the keywords that name the species and the hauls."""
    for name, invalid in (("HaulValidity", "I"), ("CatchSpeciesValidity", "0")):
        table = _without_invalid(table, name, invalid)
    table, keywords = of_species(table, table.first("CatchSpeciesCode"), given)
    if number := table.first("HaulNumber"):
        parting = varying(table, table.matching(_HAUL_KEYS), groups_of(len(table), table.labels(number)))
        keywords["haul"] = [*parting, number]
    return table, keywords


def _without_invalid(table: Table, name: str, code: str) -> Table:
    """Leave out the rows that have a code of invalidity in a column, if the table has that column."""
    flags: list[str] = list(table.text(column)) if (column := table.first(name)) else []
    return table.leave_out([flag.upper() == code for flag in flags], f"{name} {code}")


def _decoded(table: Table, column: str, of: str, codes: Given, unused: Any) -> Floats:
    """Return what each row's code stands for. Rows without a value in the column `of` need no code."""
    written = [key(text) for text in table.text(column)]
    if (unknown := ~np.isin(written, list(codes)) & ~table.blank(of)).any():
        table.refuse(unknown, column, f"is not a code of ICES. Give one of {', '.join(codes)}.")
    return np.array([codes.get(code, unused) for code in written])


def _raising_factors(table: Table, count: str) -> Any:
    """Return each row's subsampling factor, else its category's number over those measured, else 1."""
    factors = pd.Series(np.full(len(table), np.nan))
    if stated := table.first("CatchSubsamplingFactor"):
        factors = pd.Series(table.numbers(stated))
    if caught := table.first("CatchSpeciesCategoryNumber"):
        keys = map(table.labels, table.matching([*_SAMPLE_KEYS, "CatchSpeciesSex"]))
        measured = pd.Series(table.numbers(count)).groupby(groups_of(len(table), *keys)).transform("sum")
        factors = factors.fillna(table.numbers(caught) / measured.where(measured > 0))
    return factors.where(factors > 0, 1).to_numpy()
