"""``krillgrid demo``, which runs the shipped sample."""

import argparse
from typing import Any

from krillgrid.cli.common import add_command, add_folder, refuse_existing
from krillgrid.cohort import operators
from krillgrid.cohort.plan.scenarios import scenarios
from krillgrid.datasets import scotia_sea
from krillgrid.plot import cohorts
from krillgrid.storage import save


def register(commands: Any) -> None:
    summary = "run the Scotia Sea sample, and write a Zarr cube and a figure"
    add_folder(add_command(commands, "demo", summary, "krillgrid demo -o out", run), "krillgrid-demo")


def run(args: argparse.Namespace) -> None:
    from matplotlib.figure import Figure

    store, picture = args.output / "scotia_sea.zarr", args.output / "scotia_sea.png"
    refuse_existing([store, picture], args.overwrite)
    print("Running the Scotia Sea sample, a reconstruction.", flush=True)
    cube = operators.simulate(scotia_sea(), scenarios=scenarios(warming=[0, 1, 2]))
    args.output.mkdir(parents=True, exist_ok=True)
    save(cube, store, overwrite=args.overwrite)

    figure = Figure(figsize=(10, 3.8), layout="constrained")
    baseline = cube.sel(scenario="baseline")
    cohorts.growth(baseline, ax=figure.add_subplot(121))
    cohorts.bpr(baseline, ax=figure.add_subplot(122))
    figure.savefig(picture, dpi=110)

    means = cube["bpr"].mean("cohort").transpose("region", "scenario").to_pandas()
    print(f"\nBPR in mg, mean over cohorts\n{means.round(1).to_string()}\n\nWrote {store} and {picture}")
