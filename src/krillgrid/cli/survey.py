"""``krillgrid survey`` estimates biomass by length from net hauls and acoustics."""

import argparse
import re
from pathlib import Path
from typing import Any

import xarray as xr

from krillgrid.cli import survey_output as output
from krillgrid.cli.common import add_command, refuse_existing
from krillgrid.cli.forcing import parsed_regions
from krillgrid.cli.survey_options import (
    AS_OPTIONS,
    ESTIMATE_OPTIONS,
    HAUL_OPTIONS,
    NASC_OPTIONS,
    TEXT_OPTIONS,
    add_arguments,
)
from krillgrid.errors import InputError, MissingDataWarning, warn
from krillgrid.storage import save
from krillgrid.survey.biomass import biomass_by_length
from krillgrid.survey.read.backscatter import NASC
from krillgrid.survey.read.exports import table_of, tables_in
from krillgrid.survey.read.formats import ices
from krillgrid.survey.read.hauls import read_hauls
from krillgrid.survey.read.nasc import read_nasc
from krillgrid.survey.read.net_samples import LENGTH, MASS, species_column
from krillgrid.survey.read.specimens import read_specimens
from krillgrid.survey.scaling import scale_to_catch
from krillgrid.tables.reading import read_table
from krillgrid.tables.writing import write_csv

Nasc = float | list[str] | dict[str, list[str]]

_EXAMPLES = """
krillgrid survey hauls.csv --nasc 17.8 --area 775732
krillgrid survey nets.xlsx --species "Euphausia superba" --count NO --nasc 17.8 --area 775732 --bins 5
krillgrid survey hauls.csv --nasc intervals.csv --area north=52000 south=31000 --specimens masses.csv
krillgrid survey hauls.csv --nasc north="N*.csv" south="S*.csv" --area areas.csv --conversion stratum
krillgrid survey hauls.csv --nasc intervals.csv --outline box.geojson --subareas ssmu.geojson --limits log
"""


def register(commands: Any) -> None:
    summary = "estimate biomass by length from net hauls and acoustics, as a CSV and a figure"
    add_arguments(add_command(commands, "survey", summary, _EXAMPLES, run))


def run(args: argparse.Namespace) -> None:
    if args.hauls is None:
        if len(args.nasc) < 2:
            raise InputError(
                "The table of hauls is missing. Give it first: krillgrid survey HAULS --nasc ..."
            )
        args.hauls = Path(args.nasc.pop())  # --nasc takes every word up to the next option.
    figure = args.figure or args.output.with_suffix(".png")
    kind = args.output.suffix.lower()
    if kind not in (".csv", ".nc") or figure.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(
            f"--output must end in .csv or .nc, and --figure in .png, .pdf or .svg: {args.output}, {figure}."
        )
    nasc = _nasc(args.nasc)
    exports = [] if isinstance(nasc, float) else [one for _, one in tables_in(nasc)]
    outputs = [args.output, figure]
    _check_outputs(args, exports, outputs)
    with AS_OPTIONS.applied():
        result = _estimate(args, nasc, exports)
    further = output.further_tables(result) if kind == ".csv" else {}
    tables = {args.output.with_stem(f"{args.output.stem}_{name}"): table for name, table in further.items()}
    figures = {figure.with_stem(figure.stem + end): draw for end, draw in output.figures_of(result).items()}
    outputs = [args.output, *tables, *figures]
    _check_outputs(args, exports, outputs)
    print(output.report(result))
    for path in outputs:
        path.parent.mkdir(parents=True, exist_ok=True)
    if kind == ".csv":
        output.write_table(result, args.output)
    else:
        save(result, args.output, overwrite=args.overwrite)
    for path, table in tables.items():
        write_csv(table, path)
    for path, draw in figures.items():
        output.write_figure(result, path, draw)
    print(f"Wrote {', '.join(map(str, outputs[:-1]))} and {outputs[-1]}")


def _number(text: str) -> float | None:
    """Return the number that a word spells, or None if it may be a file's name."""
    try:
        return float(text)
    except ValueError:
        if re.fullmatch(r"[\d., ]+", text):
            raise InputError(f"{text!r} is not a number. Write it like 775732 or 17.8.") from None
        return None


def parsed_pairs(words: list[str], flag: str, form: str) -> dict[str, list[str]]:
    """Parse NAME=VALUE words, of which several may share a name."""
    pairs: dict[str, list[str]] = {}
    for word in words:
        name, _, value = word.partition("=")
        if not name or not value:
            raise InputError(f"{flag} has {word!r}. Give {form}.")
        pairs.setdefault(name, []).append(value)
    return pairs


def _nasc(words: list[str]) -> Nasc:
    """Parse --nasc as one mean, a list of files, or files by stratum."""
    if all("=" not in word or Path(word).exists() for word in words):
        numbers = [number for word in words if (number := _number(word)) is not None]
        if numbers and len(words) > 1:
            raise InputError(f"--nasc has {' '.join(words)}. Give one mean, or tables.")
        return numbers[0] if numbers else words
    return parsed_pairs(words, "--nasc", "STRATUM= before every file, or before none")


def _check_outputs(args: argparse.Namespace, exports: list[Any], outputs: list[Path]) -> None:
    """Refuse to write over an input, or over earlier output without --overwrite."""
    given = [args.hauls, *exports, args.specimens, args.target_strength, args.caught, args.volume]
    given += args.area or []
    inputs = [Path(name) for name in given if name and Path(name).exists()]
    for path in outputs:
        if path.exists() and any(path.samefile(source) for source in inputs):
            raise InputError(f"{path} is one of the inputs. Choose another name with --output.")
    refuse_existing(outputs, args.overwrite)


def _selections(
    args: argparse.Namespace, exports: list[Any], text: dict[str, Any]
) -> list[dict[str, list[str]]]:
    """Return the parts of --where that hold for the hauls, for the specimens and for the backscatter."""
    wanted = parsed_pairs(args.where or [], "--where", "COLUMN=VALUE")
    found = []
    for source, sheet in (
        (args.hauls, args.sheet),
        (args.specimens, None),
        (next(iter(exports), None), None),
    ):
        expect = [*wanted, *LENGTH, *MASS, *NASC, *ices.HEADINGS]
        table = None
        if source and wanted:
            table, _ = table_of(source, args.nasc_column, expect=expect, sheet=sheet, **text)
        found.append({name: values for name, values in wanted.items() if table and table.matching([name])})
    if unknown := [name for name in wanted if not any(name in selection for selection in found)]:
        raise InputError(f"No table has a column {unknown[0]!r} for --where. Check its spelling.")
    return found


def _hauls(args: argparse.Namespace, reading: dict[str, Any]) -> xr.Dataset:
    """Read the hauls, scale them to their catches, and only then keep the range of lengths."""
    options = {name: getattr(args, name) for name in HAUL_OPTIONS}
    hauls = read_hauls(args.hauls, stratum=args.haul_stratum, **options, **reading)
    kept = hauls.sel(length=slice(*sorted(args.length_range))) if args.length_range else hauls
    if outside := float(hauls["count"].drop_sel(length=kept["length"].values).sum()):
        warn(
            f"--length-range leaves out {outside:g} of {float(hauls['count'].sum()):g} krill.",
            MissingDataWarning,
        )
    if args.caught or args.volume:
        hauls = scale_to_catch(hauls, args.caught, args.volume, length_mass=args.length_mass)
    return hauls.sel(length=kept["length"].values)


def _estimate(args: argparse.Namespace, nasc: Nasc, exports: list[Any]) -> xr.Dataset:
    text = {name: getattr(args, name) for name in TEXT_OPTIONS}
    of_hauls, of_specimens, of_nasc = _selections(args, exports, text)
    hauls = _hauls(args, {**text, "where": of_hauls})
    options = {name: getattr(args, name) for name in NASC_OPTIONS}
    if isinstance(nasc, float) and args.nasc_units:
        raise InputError("--nasc-units is for tables. Give a single mean in m2/nmi2.")
    conversion: str | dict[str, list[str]] = args.conversion[0]
    if args.conversion not in (["shared"], ["stratum"]):
        conversion = parsed_pairs(args.conversion, "--conversion", "shared, stratum, or STRATUM=OTHER")
    options |= {"nasc": args.nasc_column, "frequency": args.frequency, "where": of_nasc}
    return biomass_by_length(
        hauls,
        nasc=nasc if isinstance(nasc, float) else read_nasc(nasc, **options, **text),
        area=parsed_area(args.area),
        length_mass=_specimens(args, text, of_specimens) if args.specimens else args.length_mass,
        bins=args.bins[0] if args.bins and len(args.bins) == 1 else args.bins,
        conversion=conversion,
        **{name: parsed_regions(getattr(args, name), f"--{name}") for name in ("outline", "subareas")},
        label=args.region_label,
        **{name: getattr(args, name) for name in ESTIMATE_OPTIONS},
    )


def _specimens(args: argparse.Namespace, text: dict[str, Any], where: dict[str, list[str]]) -> xr.Dataset:
    """Read the specimens. Headings given for the hauls hold here too, where this table has them."""
    given = {"haul": args.haul, "length": [args.length], "species_column": [args.species_column]}
    wanted = [heading for headings in given.values() for heading in headings or []]
    table = read_table(args.specimens, expect=[*wanted, args.mass, *LENGTH, *MASS], **text)
    shared: dict[str, Any] = {
        name: getattr(args, name)
        for name, headings in given.items()
        if getattr(args, name) and all(table.matching([heading]) for heading in headings)
    }
    species = args.species if "species_column" in shared or species_column(table, None) else None
    masses = {"mass": args.mass, "mass_units": args.mass_units}
    return read_specimens(args.specimens, species=species, where=where, **masses, **shared, **text)


def parsed_area(words: list[str] | None) -> float | dict[str, float] | Path | None:
    """Parse --area as one number, a table's path, or km² by stratum."""
    if not words:
        return None
    if len(words) == 1 and ("=" not in words[0] or Path(words[0]).exists()):
        area = _number(words[0])
        return Path(words[0]) if area is None else area
    areas: dict[str, float] = {}
    for word in words:
        stratum, _, value = word.rpartition("=")
        if not stratum or stratum in areas or (area := _number(value)) is None:
            raise InputError(
                f"--area has {word!r}. Give one number, one table, or STRATUM=KM2 once for each."
            )
        areas[stratum] = area
    return areas
