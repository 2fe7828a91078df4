"""Read the tables that StoX writes, as the manual of RstoxBase describes its data types."""

import numpy as np

from krillgrid.errors import warn
from krillgrid.survey.read.formats.adapter import (
    Adapted,
    Given,
    in_classes,
    krill_categories,
    of_species,
    starting,
)
from krillgrid.survey.read.net_samples import MILLIMETRES
from krillgrid.tables.headers import key
from krillgrid.tables.table import Table

PRODUCER = "StoX"
_WEIGHTS = ("MeanNASCWeight", "SumNASCWeight", "NASCWeight", "EffectiveLogDistance")
_OF_CHANNELS = "(min|max)(channel|layer)depth|channelreference"
_OF_HAULS = r"station|individual|\w*length(res|distr)|effectivetow|\w+netopening|trawldoor|m(in|ax)haul"


def backscatter(table: Table, given: Given) -> Adapted | None:
    """Adapt NASCData, SumNASCData or MeanNASCData."""
    nasc, category, unit = table.first("NASC"), table.first("AcousticCategory"), table.first("EDSU", "PSU")
    if not (nasc and (table.first(*_WEIGHTS[:3]) or (category and table.first("EDSU")))):
        return None
    # Track that was sailed and holds none of the target has NA for both its category and its NASC.
    empty = table.blank(nasc) & (table.blank(category) if category else True)
    table = table.with_column(nasc, np.where(empty, 0, table.numbers(nasc)))
    if psu := table.first("PSU"):
        table = table.select(~table.blank(psu))  # This track was assigned to no transect.
    if weight := table.first(*_WEIGHTS):
        table = table.select((table.numbers(weight) != 0) | (table.numbers(nasc) > 0))
    if (reference := table.first("ChannelReferenceType")) and "P" in table.text(reference):
        table = table.leave_out(table.text(reference) == "B", "a bottom channel, which pelagic ones cover")
    keywords = {
        "nasc": nasc,
        "transect": psu,
        "interval": unit,
        "layer": table.first("Channel", "Layer"),
        "distance": weight,
        "classes": category,
        "region_class": krill_categories(table, category),
    }
    understood = table.matching(_WEIGHTS) + starting(table, _OF_CHANNELS)
    return Adapted(
        table, keywords, understood, PRODUCER, ("AcousticCategory", "Channel", "ChannelReferenceType")
    )


def hauls(table: Table, given: Given) -> Adapted | None:
    """Adapt LengthDistributionData, whose lengths are the lower edges of classes, in cm."""
    length, resolution = table.first("IndividualTotalLength"), table.first("LengthResolution")
    count, species = table.first("WeightedNumber"), table.first("SpeciesCategory")
    if sum(map(bool, (length, resolution, count, species))) < 2:
        return None
    if length and count:
        table = table.select(~(table.blank(length) & table.blank(count)))  # These hauls caught nothing.
    table, keywords = of_species(table, species, given)
    keywords |= {"haul": table.first("Haul", "Station", "PSU"), "count": count, "length": length}
    weight = next(iter(starting(table, "(sum|mean)?lengthdistributionweight")), None)
    if count and weight and given["count"] is None:  # A PSU's mean stands for all its stations.
        table = table.with_column(count, table.numbers(count) * np.nan_to_num(table.numbers(weight), nan=1))
    if length and resolution and key(given["length"] or length) == key(length):
        units = given["length_units"] or table.units(length) or "cm"
        if table.numbers_if_any(resolution) is not None and units in MILLIMETRES:
            lower, widths = (table.numbers(column) * MILLIMETRES[units] for column in (length, resolution))
            table, classes = in_classes(table, length, lower, widths, units)
            keywords |= classes
    return Adapted(table, keywords, starting(table, _OF_HAULS), PRODUCER)


def area_units(table: Table, backscatter_producer: str) -> str:
    """Return the units of areas that state none. StratumAreaData is in nmi², but only its name says so."""
    if "stratumarea" in key(table.name) and {"Stratum", "Area"} <= set(table.columns):
        return "nmi2"
    if PRODUCER in backscatter_producer and {"Stratum", "Area"} <= set(table.columns):
        warn(
            f"{table.name}: 'Area' is taken as km², but StoX, which wrote the backscatter, gives areas in "
            "square nautical miles. Head the column 'Area (nmi2)' or 'Area (km2)'."
        )
    return "km2"
