"""The comparisons with published work, reached through ``krillgrid reproduce``. Internal.

The papers' comparisons run on what ships. Each module of `ON_DATA` needs files that are not ours to ship: it
has a ``TITLE``, the names of its ``FILES``, and ``compare``, which takes their paths in that order. After
those come the paths of its ``OPTIONAL_FILES``, if it has any, with None for each that is absent.
"""

from pathlib import Path
from types import ModuleType

from krillgrid.errors import InputError, MissingDataWarning, warn
from krillgrid.validation import bahlburg, ccamlr, mangel, observed, richerson, smith, wiedenmann
from krillgrid.validation.report import Comparison

ON_DATA: list[ModuleType] = [ccamlr, observed]


def compare_all(toms: Path | None, data: Path | None = None) -> list[Comparison]:
    # First, so that a mistake in `data` or `toms` shows at once.
    found = {} if data is None else find_files(data)
    uv = mangel.compare(toms)
    papers = [wiedenmann.compare(), richerson.compare(), uv, smith.compare(), bahlburg.compare()]
    return papers + [module.compare(*paths) for module, paths in found.items()]


def find_files(data: Path) -> dict[ModuleType, list[Path | None]]:
    """Return the comparisons whose files are all in a folder or its subfolders, with those files."""
    found, lacking = {}, []
    for module in ON_DATA:
        if absent := [name for name in module.FILES if not any(data.rglob(name))]:
            lacking.append(f"{module.TITLE} needs {', '.join(absent)}")
        else:
            names = [*module.FILES, *getattr(module, "OPTIONAL_FILES", ())]
            found[module] = [min(data.rglob(name), default=None) for name in names]
    if not found:
        raise InputError(f"{data} has the files of no comparison: {'; '.join(lacking)}.")
    if lacking:
        warn(
            f"Some comparisons are left out, for files that {data} lacks: {'; '.join(lacking)}.",
            MissingDataWarning,
        )
    return found
