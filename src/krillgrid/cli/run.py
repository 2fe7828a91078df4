"""``krillgrid run``."""

import argparse
import tomllib
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import xarray as xr

from krillgrid.cohort import operators
from krillgrid.cohort.life import LIFE_HISTORY
from krillgrid.cohort.scenarios import FACTORS, scenarios
from krillgrid.errors import InputError, import_extra, suggest
from krillgrid.forcing.quantities import QUANTITIES
from krillgrid.forcing.regions import regional_mean
from krillgrid.io.open_forcing import open_forcing
from krillgrid.io.results import open_result, save
from krillgrid.io.results.credentials import redact_addresses

_EXAMPLES = """examples:
  krillgrid run sst.nc -o out.zarr --food 0.5 --recruit-age 1 --recruit-length 22
  krillgrid run sst.nc chl.nc -o out.zarr --regions areas.geojson --warming 0 1 2
  krillgrid run --config run.toml --resume

A TOML file has the flags as keys, such as forcing = "sst.nc", max_age = 5 and warming = [0, 1].
Flags override it. Its paths are relative to the folder that you run in.
"""
_COHORT_KEYWORDS = ("model", "food", *LIFE_HISTORY, "cohorts", "ice_threshold", "latitude")


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


_SETTINGS: dict[str, dict[str, Any]] = {
    "output": {"help": "a Zarr store, or a .nc file"},
    "model": {"help": "see krillgrid models"},
    "food": {"type": _number_or_name, "help": "mg m-3, or a variable's name"},
    **{
        name: {"type": float, "metavar": "X", "help": "default: the forcing's, else the model's"}
        for name in LIFE_HISTORY
    },
    "cohorts": {"type": int, "nargs": "+", "metavar": "YEAR", "help": "default: all that fit"},
    "ice_threshold": {"type": float, "metavar": "X", "help": "pause growth above this ice fraction"},
    "latitude": {"type": float, "metavar": "X", "help": "for day length under UV"},
    **{name: {"metavar": "VARIABLE", "help": f"the variable that holds {name}"} for name in QUANTITIES},
    "regions": {"nargs": "+", "help": "average over a polygon file, or antarctic_peninsula, south_georgia"},
    "region_label": {"metavar": "COLUMN", "help": "the polygon file's column of names"},
    **{
        name: {"type": float, "nargs": "+", "metavar": "X", "help": f"scenarios: {FACTORS[name][1]}"}
        for name in FACTORS
    },
    "daily": {"action": "store_true", "help": "write the daily cube, not only lifetime totals"},
    "float32": {"action": "store_true", "help": "store single precision"},
    "scheduler": {"metavar": "ADDRESS", "help": "run on this dask scheduler"},
    "resume": {"action": "store_true", "help": "finish an interrupted run"},
    "overwrite": {"action": "store_true", "help": "replace an existing result"},
}


def register(commands: Any) -> None:
    summary = "run cohorts on forcing files and save the result"
    parser = commands.add_parser(
        "run",
        help=summary,
        description=summary,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "forcing", nargs="*", metavar="FORCING", help="netCDF, Zarr, CSV or xlsx; a pattern; or several"
    )
    parser.add_argument("--config", type=Path, metavar="TOML", help="read the settings from this file")
    for name, how in _SETTINGS.items():
        short = ["-o"] if name == "output" else []
        parser.add_argument(*short, f"--{name.replace('_', '-')}", default=None, **how)
    parser.set_defaults(run=run)


def _read_config(path: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}") from None
    settings = {key.replace("-", "_"): value for key, value in table.items()}
    for key, value in settings.items():
        if key != "forcing" and key not in _SETTINGS:
            raise InputError(f"{path} has the unknown key {key!r}. {suggest(key, ['forcing', *_SETTINGS])}")
        how = _SETTINGS.get(key, {"nargs": "+"})
        if "action" in how and not isinstance(value, bool):
            raise InputError(f"{path} has {key} = {value!r}; write true or false, without quotes.")
        texts = value if "nargs" in how and isinstance(value, list) else [value]
        if "action" not in how and "type" not in how and not all(isinstance(text, str) for text in texts):
            raise InputError(f"{path} has {key} = {value!r}; write text in quotes.")
    return settings


def run(args: argparse.Namespace) -> None:
    settings = _read_config(args.config) if args.config else {}
    settings |= {
        name: value for name in ("forcing", *_SETTINGS) if (value := getattr(args, name)) not in (None, [])
    }
    if "forcing" not in settings or "output" not in settings:
        raise InputError("Name the forcing and the output, as in: krillgrid run sst.nc -o out.zarr")

    def chosen(names: Any) -> dict[str, Any]:
        return {name: settings[name] for name in names if name in settings}

    with ExitStack() as stack:
        if "scheduler" in settings:
            stack.enter_context(import_extra("distributed", "cluster").Client(settings["scheduler"]))
        forcing = stack.enter_context(open_forcing(settings["forcing"], **chosen(QUANTITIES)))
        if "regions" in settings:
            regions = settings["regions"]
            regions = regions[0] if isinstance(regions, list) and len(regions) == 1 else regions
            forcing = regional_mean(forcing, regions, label=settings.get("region_label"))
        operator = operators.simulate if settings.get("daily") else operators.summary
        lazy = forcing if forcing.chunks else forcing.chunk()
        result = operator(lazy, scenarios=scenarios(**chosen(FACTORS)), **chosen(_COHORT_KEYWORDS))
        dtype = "float32" if settings.get("float32") else None
        save(result, settings["output"], dtype=dtype, **chosen(["resume", "overwrite"]))
        with open_result(settings["output"]) as saved:
            _summarise(saved["bpr"], settings["output"])


def _summarise(bpr: xr.DataArray, output: str) -> None:
    known = bpr.notnull()
    facts = xr.Dataset(
        {"count": known.sum(), "low": bpr.where(known, float("inf")).min(), "high": bpr.fillna(0).max()}
    )
    count, low, high = (fact.item() for fact in facts.compute().values())
    sizes = ", ".join(f"{dim}: {size}" for dim, size in bpr.sizes.items())
    print(f"Wrote {redact_addresses(output)} ({sizes})")
    print(
        f"BPR is {low:.4g} to {high:.4g} mg, and NaN in {1 - count / bpr.size:.0%}"
        if count
        else "All BPR is NaN"
    )
