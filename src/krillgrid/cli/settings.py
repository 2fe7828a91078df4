"""What ``run`` and ``inspect`` are told, by flags or by a TOML file with the same names."""

import argparse
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from krillgrid.cli.messages import Rewording, option
from krillgrid.errors import InputError, suggest
from krillgrid.quantities import QUANTITIES
from krillgrid.tables.text import read_toml

Settings = dict[str, Any]
Group = dict[str, dict[str, Any]]  # the arguments of add_argument, by setting


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _number(metavar: str, text: str, **more: Any) -> dict[str, Any]:
    return {"type": float, "metavar": metavar, "help": text, **more}


def _switch(text: str) -> dict[str, Any]:
    return {"action": "store_true", "help": text}


MODEL: Group = {
    "model": {"metavar": "NAME", "help": "see krillgrid models"},
    "food": {"type": _number_or_name, "help": "mg m-3, or a variable's name; default: the chlorophyll"},
    "start_month": _number("1-12", "the month of day 1"),
    "start": {"metavar": "MM-DD", "help": "day 1, in place of --start-month"},
    "days": {"type": int, "metavar": "N", "help": "the number of daily steps, in place of --max-age"},
    "recruit_age": _number("YEARS", "age on day 1"),
    "recruit_length": _number("MM", "length on day 1"),
    "max_age": _number("YEARS", "age at the end of life"),
    "natural_mortality": _number("M", "predation, per year"),
    "background_mortality": _number("M0", "other natural causes, per year"),
    "selectivity": _number("MM", "fishing takes krill from this length; default: all"),
    "food_gaps": {"choices": ("fill", "pause"), "help": "for days without chlorophyll; default: fill"},
    "cohorts": {"type": int, "nargs": "+", "metavar": "YEAR", "help": "default: all that fit"},
    "ice_threshold": _number("0-1", "pause growth above this fraction of sea ice"),
    "latitude": _number("DEGREES", "for day length"),
    "extinction": {"type": _number_or_name, "metavar": "K", "help": "of UV: per m, or a variable's name"},
}
SCENARIOS = {
    "warming": _number("DEGREES", "added to every temperature", nargs="+"),
    "food_change": _number("X", "a proportion: -0.5 halves", nargs="+"),
    "fishing_mortality": _number("F", "per year", nargs="+"),
    "uv_sensitivity": _number("ETA", "such as 0.001; at 0, UV does no harm", nargs="+"),
    "uv_change": _number("X", "a proportion: 0.1 adds a tenth", nargs="+"),
}
PLACES = {
    "box": _number("DEGREES", "read only this: west east south north", nargs=4),
    "regions": {
        "nargs": "+",
        "metavar": "REGION",
        "help": "average over a polygon file; NAME=WEST,EAST,SOUTH,NORTH; antarctic_peninsula, south_georgia",
    },
    "region_label": {"metavar": "COLUMN", "help": "the polygon file's column of names"},
    "add_depth": _switch("give surface temperature the profile of a climatology"),
    "reach": _number("METRES", "for --add-depth: how deep the surface's changes go; default: 100"),
    "partial_cells": _switch("count each cell by the share of it that is in the region"),
}
READING: Group = {
    **{
        name: {"metavar": "VARIABLE", "help": f"holds the {row.long_name}"}
        for name, row in QUANTITIES.items()
    },
    "units": {"nargs": "+", "metavar": "QUANTITY=UNITS", "help": "mend wrong units, as in temperature=K"},
    "axes": {
        "nargs": "+",
        "metavar": "DIM=WHAT",
        "help": "what a dimension holds: depth, time, month, cells, or depths as 5,15,25",
    },
    "time_stamps": {
        "choices": ["start", "middle", "end"],
        "help": "the part of its step that a date without bounds marks",
    },
    **{f"{name}_column": {"metavar": "COLUMN", "help": "of a table"} for name in ("date", "region", "depth")},
    "group": {"help": "of a file or store in which several hold forcing"},
    "average": {"choices": ["day", "month"], "help": "average a table's replicates and irregular samples"},
    "sheet": {"help": "of a workbook"},
    "encoding": {"help": "of a table, such as cp1251"},
    "decimal": {"metavar": "MARK", "help": "of a table: . or ,"},
    "day_first": {"action": argparse.BooleanOptionalAction, "help": "whether 01/02/2024 is 1 February"},
}
SAVING = {
    "output": {"metavar": "OUT", "help": "a Zarr store, or a .nc file"},
    "daily": _switch("write the daily cube, not only lifetime totals"),
    "float32": _switch("store single precision"),
    "zarr_format": {"type": int, "choices": (2, 3), "help": "2 suits older readers; default: 3"},
    "scheduler": {"metavar": "ADDRESS", "help": "run on this dask scheduler"},
    "resume": _switch("finish an interrupted run"),
    "overwrite": _switch("replace an existing result"),
}
GROUPS: dict[str, Group] = {
    "output": SAVING,
    "model and life history (default: the forcing's variable of that name, else the model's value)": {
        **MODEL,
        "model": {
            "nargs": "+",
            "action": "extend",
            "metavar": "NAME",
            "help": "one or more; see krillgrid models",
        },
    },
    "scenarios (every combination is run)": SCENARIOS,
    "places": PLACES,
    "reading, where the files leave a doubt": READING,
}
_ALL = {"forcing": {"nargs": "*"}, **{name: how for group in GROUPS.values() for name, how in group.items()}}

_SPELLED_OTHERWISE = {
    r"kg\.open_forcing\(\.\.\., (.*?)(?:\.\.\.)?\)": r"\1",
    r'\bunits=\{"(\w+)": "(.*?)"\}': r"--units '\1=\2'",
    r"\b(date|region|depth)=(?=[ ,.]|$)": r"--\1-column",
    r"\blabel=": "--region-label",
    r'\b(model|food_gaps)="(.*?)"': r"\1='\2'",
    r", or food=ds\.krill\.calibrate_food\(\)": "",
    r"ds\.krill\.add_depth\(\)": "--add-depth",
    r"\bsummary\(\)": "The result",
    r"a variable's name, or an array such as kg\S+": "or a variable's name, or add a file of chlorophyll.",
    r", or a DataArray with named dimensions": "",
    r"\bsave\(\.\.\., resume=True\)": "--resume",
}
# Scenario labels look like keywords, and are not.
AS_OPTIONS = Rewording([name for name in _ALL if name not in SCENARIOS], _SPELLED_OTHERWISE)


def add_arguments(parser: argparse.ArgumentParser, *, saves: bool) -> None:
    parser.add_argument(
        "forcing", nargs="*", metavar="FORCING", help="netCDF, Zarr, CSV or xlsx; a pattern; or several"
    )
    parser.add_argument("--config", type=Path, metavar="TOML", help="read the settings from this file")
    for title, settings in GROUPS.items():
        if saves or settings is not SAVING:
            group = parser.add_argument_group(title)
            for name, how in settings.items():
                flags = ["-o", option(name)] if name == "output" else [option(name)]
                group.add_argument(*flags, default=None, **how)


def gather(args: argparse.Namespace) -> Settings:
    """Return the settings of the TOML file and of the flags, which override it."""
    flags = {name: value for name in _ALL if (value := getattr(args, name, None)) not in (None, [])}
    # In "--model NAME sst.nc", the option has taken the file too.
    names = flags.get("model", [])
    if files := [word for word in names[1:] if re.search(r"[./*]", word) or Path(word).exists()]:
        flags["model"] = [word for word in names if word not in files]
        flags["forcing"] = [*flags.get("forcing", []), *files]
    return (_read_config(args.config) if args.config else {}) | flags


def chosen(settings: Settings, names: Iterable[str]) -> Settings:
    """Return those of the named settings that were given."""
    return {name: settings[name] for name in names if name in settings}


def _read_config(path: Path) -> Settings:
    table = read_toml(path)
    settings: Settings = {}
    for key, value in table.items():
        name = key.replace("-", "_")
        if name not in _ALL and isinstance(value, dict):
            raise InputError(f"{path} has a section [{key}]. Remove that line: its keys go at the top.")
        if name not in _ALL:
            raise InputError(f"{path} has the unknown key {key!r}. {suggest(name, _ALL)}")
        if name in settings:
            raise InputError(f"{path} sets {name} twice, with - and with _. Keep one.")
        if cure := _cure(name, value):
            raise InputError(f"{path} has {key} = {value!r}; write {cure}.")
        settings[name] = value
    return settings


def _cure(name: str, value: object) -> str:
    """Say what to write instead if a value is of the wrong kind, or return an empty string."""
    how = _ALL[name]
    if "action" in how and "nargs" not in how:
        return "" if isinstance(value, bool) else "true or false, without quotes"
    if isinstance(value, dict) and name in ("regions", "units", "axes"):
        return ""
    wanted, kinds = {
        None: ("text in quotes", (str,)),
        int: ("a whole number", (int,)),
        float: ("a number", (int, float)),
        _number_or_name: ("a number, or a name in quotes", (int, float, str)),
    }[how.get("type")]
    values = value if "nargs" in how and isinstance(value, list) else [value]
    if values and all(type(each) in kinds for each in values):
        return ""
    return f"{wanted}, or a list of such" if "nargs" in how else wanted
