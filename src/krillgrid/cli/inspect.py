"""``krillgrid inspect``."""

import argparse
from typing import Any

from krillgrid.cohort.check import check
from krillgrid.forcing.quantities import QUANTITIES
from krillgrid.io.open_forcing import open_forcing


def register(commands: Any) -> None:
    summary = "say what a forcing file holds and which cohorts can run on it"
    parser = commands.add_parser(
        "inspect", help=summary, description=summary, epilog="example: krillgrid inspect sst.nc --food 0.5"
    )
    parser.add_argument(
        "forcing", nargs="+", metavar="FILE", help="netCDF, Zarr, CSV or xlsx; a pattern; or several"
    )
    parser.add_argument("--model", help="see krillgrid models")
    parser.add_argument(
        "--food", type=float, help="constant food in mg m-3, if the files have no chlorophyll"
    )
    for name in QUANTITIES:
        parser.add_argument(
            f"--{name.replace('_', '-')}", metavar="VARIABLE", help=f"the variable that holds {name}"
        )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    with open_forcing(args.forcing, **{name: getattr(args, name) for name in QUANTITIES}) as forcing:
        print(check(forcing, model=args.model, food=args.food))
