"""From a command's settings to forcing and the keywords of a run."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import xarray as xr

from krillgrid.cli.messages import option
from krillgrid.cli.settings import MODEL, SCENARIOS, Settings, chosen
from krillgrid.cohort.plan.scenarios import scenarios
from krillgrid.errors import InputError
from krillgrid.forcing.add_depth import add_depth
from krillgrid.forcing.grid.regions import regional_mean
from krillgrid.forcing.read.opening import open_forcing
from krillgrid.quantities import QUANTITIES


@contextmanager
def opened(settings: Settings) -> Iterator[xr.Dataset]:
    if "forcing" not in settings:
        raise InputError("Name the forcing files, on the command line or as forcing in the TOML file.")
    for name, needed in {"region_label": "regions", "partial_cells": "regions", "reach": "add_depth"}.items():
        if settings.get(name) and settings.get(needed, False) is False:
            raise InputError(
                f"{option(name)} has no effect without {option(needed)}. Add that, or leave it out."
            )
    reading = chosen(
        settings,
        [*QUANTITIES, "box", "time_stamps", "sheet", "encoding", "decimal", "day_first", "group", "average"],
    )
    reading |= {name: settings.get(f"{name}_column") for name in ("date", "region", "depth")}
    reading["axes"] = _axes(settings.get("axes"))
    with open_forcing(settings["forcing"], units=_units(settings.get("units")), **reading) as source:
        forcing = add_depth(source, **chosen(settings, ["reach"])) if settings.get("add_depth") else source
        if "regions" not in settings:
            yield forcing
        else:
            yield regional_mean(
                forcing,
                parsed_regions(settings["regions"], "--regions"),
                label=settings.get("region_label"),
                partial_cells=settings.get("partial_cells", False),
            )


def run_keywords(settings: Settings) -> Settings:
    return {**chosen(settings, MODEL), "scenarios": scenarios(**chosen(settings, SCENARIOS))}


def keywords_by_model(settings: Settings) -> list[Settings]:
    """Return the keywords of each run that the settings ask for."""
    keywords = run_keywords(settings)
    names = keywords.pop("model", [None])
    return [{**keywords, "model": name} for name in ([names] if isinstance(names, str) else names)]


def _pairs(words: list[str], flag: str, form: str) -> dict[str, str]:
    pairs = {name.strip(): value.strip() for name, _, value in (word.partition("=") for word in words)}
    if len(pairs) < len(words) or not all([*pairs, *pairs.values()]):
        raise InputError(f"{flag} has {' '.join(words)}. Write each as {form}, and each name once.")
    return pairs


def _units(given: str | list[str] | dict[str, str] | None) -> str | dict[str, str] | None:
    if given is None or isinstance(given, dict):
        return given
    words = [given] if isinstance(given, str) else given
    return words[0] if len(words) == 1 and "=" not in words[0] else _pairs(words, "--units", "QUANTITY=UNITS")


def _axes(given: str | list[str] | dict[str, Any] | None) -> dict[str, Any] | None:
    if given is None or isinstance(given, dict):
        return given
    pairs = _pairs([given] if isinstance(given, str) else given, "--axes", "DIM=WHAT")
    depths = re.compile(r"-?\d+\.?\d*(,-?\d+\.?\d*)*")
    return {
        dim: list(map(float, what.split(","))) if depths.fullmatch(what) else what
        for dim, what in pairs.items()
    }


def parsed_regions(given: str | list[str] | dict[str, Any] | None, flag: str) -> Any:
    """Parse a polygon file's path, the names of regions, or boxes as NAME=WEST,EAST,SOUTH,NORTH."""
    if given is None or isinstance(given, dict):
        return given
    words, form = [given] if isinstance(given, str) else given, "NAME=WEST,EAST,SOUTH,NORTH"
    if not any(re.fullmatch(r"(.*=)?[-+\d., ]+", word) for word in words):
        return words[0] if len(words) == 1 else words
    boxes = _pairs(words, flag, form)
    try:
        return {name: tuple(map(float, box.split(","))) for name, box in boxes.items()}
    except ValueError:
        raise InputError(f"{flag} has {' '.join(words)}. Write each as {form}, in degrees.") from None
