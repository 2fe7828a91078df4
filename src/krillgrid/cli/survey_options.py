"""Define the options of ``krillgrid survey``, and how its messages name them."""

import argparse
from pathlib import Path
from typing import Any

from krillgrid.cli.messages import Rewording
from krillgrid.models.mass import MASS_LAWS
from krillgrid.survey.biomass import LIMITS
from krillgrid.survey.outliers import CHOICES
from krillgrid.survey.read.length_classes import PLACES
from krillgrid.survey.samples import METHODS

HAUL_OPTIONS = (
    "species",
    "haul",
    "length",
    "count",
    "species_column",
    "length_units",
    "sheet",
    "day_first",
    "length_width",
    "length_at",
    "length_prefix",
    "ignore",
)
NASC_OPTIONS = (
    "transect",
    "stratum",
    "distance",
    "interval",
    "layer",
    "region_class",
    "nasc_units",
    "ignore",
)
ESTIMATE_OPTIONS = (
    "target_strength",
    "frequency",
    "bootstrap",
    "method",
    "confidence",
    "seed",
    "outliers",
    "target_strength_error",
    "calibration_error",
    "limits",
)
TEXT_OPTIONS = ("encoding", "decimal")
ABOUT_HAULS: dict[str, Any] = {
    r"\b(count|distance|stratum)=False": r"--\1 none",
    r"\bwhere=\{'([^']*)': \.\.\.\}": r"--where '\1=VALUE'",
    r", or leave them out with hauls\.drop_sel\(haul=\[\.\.\.\]\)": "",
    r"\bignore=\[(.*?)\]": lambda names: "--ignore " + names[1].replace("', '", "' --ignore '"),
    r"hauls\.krill\.scale_to_catch": "--caught",
    r"\bhaul=\[('[^']*'), \.\.\.\]": r"--haul \1 --haul ...",
}
_SPELLED_OTHERWISE = {
    **ABOUT_HAULS,
    r"hauls\.sel\(length=slice\(([\d.]+), ([\d.]+)\)\)": r"--length-range \1 \2",
    r"read_hauls\(stratum=\.\.\.\)": "--haul-stratum",
    r"\bconversion=\{'([^']*)': '([^']*)'\}": r"--conversion '\1=\2'",
    r", in read_nasc": "",
    r"\blabel=": "--region-label",
    r"\bnasc='": "--nasc-column '",
    r"\bnasc=": "--nasc-column",
    r"\barea=\{.*\}": "--area NAME=KM2 NAME=KM2",
}
_OTHER_OPTIONS = "mass mass_units area bins caught volume where outline subareas"
AS_OPTIONS = Rewording(
    [*HAUL_OPTIONS, *ESTIMATE_OPTIONS, *NASC_OPTIONS, *TEXT_OPTIONS, *_OTHER_OPTIONS.split()],
    _SPELLED_OTHERWISE,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("hauls", type=Path, nargs="?", metavar="HAULS", help="lengths by haul: CSV, TSV or xlsx")
    add(
        "--nasc",
        required=True,
        nargs="+",
        action="extend",
        help="mean NASC in m2/nmi2; a table of intervals or transects; or files, patterns or folders "
        "with a file for each transect, each of which may follow STRATUM=",
    )
    add("--area", nargs="+", metavar="KM2", help="km2, STRATUM=KM2 for each stratum, or a table of both")
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("biomass_by_length.csv"),
        help="a table, or .nc for the whole result, as stock --biomass takes it (default: %(default)s)",
    )
    add("--figure", type=Path, help="PNG, PDF or SVG (default: the output's name with .png)")
    add("--overwrite", action="store_true", help="replace earlier output")

    estimate = parser.add_argument_group("estimate")
    law = estimate.add_mutually_exclusive_group()
    law.add_argument(
        "--length-mass", choices=list(MASS_LAWS), default="hewitt2004", help="default: %(default)s"
    )
    law.add_argument(
        "--specimens", type=Path, metavar="FILE", help="lengths and masses, refitted in each resample"
    )
    add = estimate.add_argument
    add(
        "--outliers",
        choices=CHOICES,
        default=CHOICES[0],
        help="masses far from the law (default: %(default)s)",
    )
    add(
        "--conversion",
        nargs="+",
        default=["shared"],
        metavar="HOW",
        help="'shared' (the default): one factor from all hauls; 'stratum': each from its own hauls; "
        "or STRATUM=OTHER for those that use another's hauls",
    )
    add("--caught", metavar="COLUMN", help="scale counts to the catch: a column of HAULS, or a table")
    add("--volume", metavar="COLUMN", help="divide counts by the m3 filtered: a column of HAULS, or a table")
    for name in ("target-strength", "calibration"):
        add(f"--{name}-error", type=float, default=0, metavar="DB", help="standard error, for the intervals")
    add("--target-strength", type=Path, metavar="FILE", help="table of length and TS in dB")
    add("--frequency", type=float, default=120, metavar="KHZ", help="default: %(default)s")
    add("--bins", type=float, nargs="+", metavar="MM", help="one width, or the edges (default: 1)")
    add(
        "--length-range", type=float, nargs=2, metavar="MM", help="keep only krill from one length to another"
    )
    add("--bootstrap", type=int, default=2000, metavar="N", help="resamples (default: %(default)s)")
    add("--method", choices=METHODS, default=METHODS[0], help="bootstrap (default: %(default)s)")
    add("--confidence", type=float, default=0.95, help="default: %(default)s")
    add("--seed", type=int, default=0, help="default: %(default)s")
    add("--limits", choices=LIMITS, default=LIMITS[0], help="of the mean NASC (default: %(default)s)")

    add = parser.add_argument_group("map, from a polygon file or NAME=WEST,EAST,SOUTH,NORTH").add_argument
    add("--outline", nargs="+", metavar="REGION", help="the surveyed water, with a region for each stratum")
    add("--subareas", nargs="+", metavar="REGION", help="the regions among which to share the biomass")
    add("--region-label", metavar="COLUMN", help="the column that names the polygons")

    add = parser.add_argument_group("tables, where the usual headings and forms do not apply").add_argument
    add("--species", help="the species to keep")
    add("--haul", action="append", metavar="COLUMN", help="repeat it if several columns together name a haul")
    for name in ("length", "species-column", "haul-stratum", "mass", "nasc-column", "interval", "layer"):
        add(f"--{name}", metavar="COLUMN")
    for name in ("count", "transect", "stratum", "distance"):
        add(f"--{name}", metavar="COLUMN", type=_heading, help="or 'none' to use no such column")
    add(
        "--where",
        action="append",
        metavar="COLUMN=VALUE",
        help="keep only these rows, in each table with that column",
    )
    add("--region-class", action="append", metavar="CLASS", help="the echoes that are krill; may be repeated")
    add("--ignore", action="append", metavar="COLUMN", help="a column that does not matter; may be repeated")
    add("--length-width", type=float, metavar="MM", help="of the classes in which krill were measured")
    add("--length-at", choices=PLACES, default=PLACES[0], help="where in its class a length lies")
    add("--length-prefix", action="append", metavar="WORDS", help="before the lengths in the headings")
    add("--nasc-units", metavar="UNITS", help="of the tables: m2/nmi2 or m2/m2")
    add("--length-units", metavar="UNITS", help="of HAULS: mm or cm")
    add("--mass-units", metavar="UNITS", help="g or mg")
    add("--sheet", help="the worksheet of HAULS")
    add("--encoding", help="such as cp1251")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark")
    add("--day-first", action=argparse.BooleanOptionalAction, help="whether 01/02/2024 is 1 February")


def _heading(text: str) -> str | bool:
    return False if text == "none" else text
