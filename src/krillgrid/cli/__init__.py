"""The ``krillgrid`` command. Each subcommand is a module with ``register(commands)``."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from types import ModuleType

from krillgrid._version import __version__
from krillgrid.cli import demo, inspect, models, survey
from krillgrid.errors import InputError

COMMANDS: list[ModuleType] = [demo, inspect, models, survey]


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="krillgrid")
    parser.add_argument("--version", action="version", version=f"krillgrid {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in COMMANDS:
        module.register(commands)
    args = parser.parse_args(argv)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: print(f"krillgrid: warning: {message}", file=sys.stderr)
        try:
            return args.run(args) or 0
        except (InputError, OSError, ImportError) as error:
            print(f"krillgrid: error: {' '.join(str(error).split())}", file=sys.stderr)
            return 1
