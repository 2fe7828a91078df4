"""``krillgrid reproduce``, which recomputes the papers' values."""

import argparse
from pathlib import Path
from typing import Any

from krillgrid.cli.common import add_command, add_folder, refuse_existing
from krillgrid.tables.writing import write_csv
from krillgrid.validation import compare_all
from krillgrid.validation.report import NOT_COMPUTED, as_frame, as_markdown

_EXAMPLES = """
krillgrid reproduce -o papers
krillgrid reproduce -o papers --toms toms_grids/ --overwrite
"""


def register(commands: Any) -> None:
    summary = "recompute the papers' values and redraw their figures"
    parser = add_command(commands, "reproduce", summary, _EXAMPLES, run)
    add_folder(parser, "krillgrid-papers")
    parser.add_argument(
        "--toms",
        type=Path,
        metavar="FOLDER",
        help="NASA's monthly TOMS erythemal grids, or an archive of them, for the UV cohorts",
    )
    parser.add_argument(
        "--data",
        type=Path,
        metavar="FOLDER",
        help="files that do not ship, for the comparisons that need them",
    )


def run(args: argparse.Namespace) -> None:
    markdown, spreadsheet = args.output / "validation.md", args.output / "validation.csv"
    refuse_existing([markdown, spreadsheet], args.overwrite)
    comparisons = compare_all(args.toms, args.data)
    figures = {
        args.output / f"{stem}.png": draw for each in comparisons for stem, draw in each.figures.items()
    }
    refuse_existing(figures, args.overwrite)

    args.output.mkdir(parents=True, exist_ok=True)
    for path, draw in figures.items():
        draw().savefig(path, dpi=120)
    markdown.write_text(f"# Comparison with the papers\n\n{as_markdown(comparisons)}", encoding="utf-8")
    write_csv(as_frame(comparisons), spreadsheet)

    for each in comparisons:
        computed = sum(row.ours != NOT_COMPUTED for row in each.rows)
        print(f"{each.paper}: {computed} of {len(each.rows)} rows computed")
    print(f"Wrote {markdown}, {spreadsheet.name} and {len(figures)} figures")
