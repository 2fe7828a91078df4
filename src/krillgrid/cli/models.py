"""``krillgrid models``, which lists the models."""

import argparse
from typing import Any

from krillgrid import models
from krillgrid.cli.common import add_command
from krillgrid.quantities import SERIES


def register(commands: Any) -> None:
    add_command(
        commands, "models", "list the models, what they need and what they are for", "krillgrid models", run
    )


def run(args: argparse.Namespace) -> None:
    print(
        f"{'model':26}{'species':21}{'start month':>11}{'ages':>8}{'M a year':>10}  "
        f"{'needs [and may use]':44}fit for"
    )
    for model in map(models.get, models.names()):
        ages = f"{model.recruit_age:g}-{model.max_age:g}"
        life = f"{model.start_month:11}{ages:>8}{model.natural_mortality:10g}"
        print(f"{model.name:26}{model.species:21}{life}  {_needs(model):44}{model.comment}")


def _needs(model: models.Model) -> str:
    series = [name for name in model.growth.inputs if name in SERIES]
    needed = [name for name in series if SERIES[name].absent is None]
    if "day_length" in model.growth.inputs:
        needed.append("latitude")
    optional = [name for name in series if name not in needed]
    return (", ".join(needed) or "nothing") + (f" [{', '.join(optional)}]" if optional else "")
