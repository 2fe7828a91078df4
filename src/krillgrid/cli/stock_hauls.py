"""Take the recruitment of ``krillgrid stock`` from net hauls, and write the setup that results."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import xarray as xr

from krillgrid import stock
from krillgrid.cli import settings
from krillgrid.cli.messages import option
from krillgrid.cli.survey import parsed_area, parsed_pairs
from krillgrid.errors import InputError
from krillgrid.survey.read.hauls import read_hauls
from krillgrid.survey.scaling import scale_to_catch

TEXT_OPTIONS = ("sheet", "encoding", "decimal", "day_first")
_READING = ("species", "haul", "length", "ignore", *TEXT_OPTIONS)
OPTIONS: settings.Group = {
    "hauls": {
        "type": Path,
        "metavar": "FILE",
        "help": "lengths by haul, which replace the setup's recruitment",
    },
    "max_length": {"type": float, "metavar": "MM", "help": "of the longest recruits, such as 36"},
    "survey": {"nargs": "+", "metavar": "COLUMN", "help": "what makes a survey: year (default), season, ..."},
    "area": {"nargs": "+", "metavar": "KM2", "help": "STRATUM=KM2 for each stratum, or a table of both"},
    "caught": {"metavar": "COLUMN", "help": "scale counts to the catch: a column of the hauls, or a table"},
    "volume": {"metavar": "COLUMN", "help": "divide counts by the m3 filtered, likewise"},
    "where": {"action": "append", "metavar": "COLUMN=VALUE", "help": "keep only these rows; may be repeated"},
    "species": {"help": "the species to keep"},
    **{
        name: {"metavar": "COLUMN", "help": "where it is not a usual heading"} for name in ("length", "count")
    },
    **{
        name: {"action": "append", "metavar": "COLUMN", "help": "as for krillgrid survey"}
        for name in ("haul", "ignore")
    },
}


def recruitment_of(given: settings.Settings) -> xr.Dataset | None:
    """Return the recruit proportion of the hauls, or None if there are no hauls."""
    if "hauls" not in given:
        if idle := list(settings.chosen(given, OPTIONS)):
            raise InputError(f"{option(idle[0])} has no effect without --hauls. Add that, or leave it out.")
        return None
    if "max_length" not in given:
        raise InputError("--hauls needs --max-length, the length in mm of the longest recruits, such as 36.")
    reading: dict[str, Any] = {name: given.get(name) for name in _READING}
    reading["count"] = False if given.get("count") == "none" else given.get("count")
    where = parsed_pairs(given.get("where", []), "--where", "COLUMN=VALUE")
    hauls = read_hauls(given["hauls"], where=where, **reading)
    if "caught" in given or "volume" in given:
        hauls = scale_to_catch(hauls, given.get("caught"), given.get("volume"))
    area: Any = parsed_area(given.get("area"))
    return stock.recruit_proportion(hauls, given["max_length"], survey=given.get("survey", "year"), area=area)


def as_toml(setup: stock.Setup) -> str:
    """Return a setup as TOML, which writes numbers, text and lists as JSON does."""
    values = {name: value for name, value in dataclasses.asdict(setup).items() if value is not None}
    return "".join(f"{name} = {json.dumps(value, ensure_ascii=False)}\n" for name, value in values.items())
