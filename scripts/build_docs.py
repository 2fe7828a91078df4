"""Rewrite sections of docs/validation.md.

python scripts/build_docs.py --toms FOLDER    the papers' sections
python scripts/build_docs.py --data FOLDER    its sections on files that do not ship; --only ccamlr for one
"""

import argparse
import re
from pathlib import Path

from krillgrid.validation import ON_DATA, compare_all, find_files
from krillgrid.validation.report import Comparison, as_markdown

DOCS = Path(__file__).parent.parent / "docs"

VALIDATION = """\
# Comparison with published work

```sh
krillgrid reproduce -o papers --toms FOLDER --data FOLDER
```

This writes the tables below as `validation.md` and `validation.csv`, and redraws the papers' figures. Without
`--toms` ([NASA's monthly grids](toms.md)) it leaves out the UV cohorts. No default was adjusted to meet a
published value. Tests compare this page with the command's output, and `scripts/build_docs.py` rewrites it.

Some sections need files that are not ours to ship. The command computes each one whose files are in the
`--data` folder, which takes a few minutes.

| section | files |
|---|---|
"""


def validation_page(comparisons: list[Comparison]) -> str:
    """These comparisons in place of their old sections. The others stay as they are."""
    old = re.split(r"^(?=## )", (DOCS / "validation.md").read_text(encoding="utf-8"), flags=re.MULTILINE)[1:]
    sections = {text.partition("\n")[0]: text.rstrip() + "\n" for text in old}
    sections |= {f"## {each.paper}": as_markdown([each]) for each in comparisons}
    files = ""
    for module in ON_DATA:
        files += f"| {module.TITLE} | `{'`, `'.join(module.FILES)}` |\n"
        if optional := getattr(module, "OPTIONAL_FILES", ()):
            files += f"| its tests of dated forcing | `{'`, `'.join(optional)}` |\n"
    return "\n".join([VALIDATION + files, *sections.values()])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--toms", type=Path)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--only", metavar="MODULE")
    args = parser.parse_args()
    if not (args.toms or args.data):
        parser.error("give --toms, --data or both")
    comparisons = compare_all(args.toms) if args.toms else []
    for module, paths in (find_files(args.data) if args.data else {}).items():
        if args.only in (None, module.__name__.rpartition(".")[2]):
            comparisons.append(module.compare(*paths))
    if comparisons:
        (DOCS / "validation.md").write_text(validation_page(comparisons), encoding="utf-8")
