"""This module opens the intake catalog of the shipped samples and of public sources."""

import tempfile
from pathlib import Path
from typing import Any

from krillgrid.errors import import_extra

_PACKAGE = Path(__file__).resolve().parents[2]


def catalog() -> Any:
    """Open the intake catalog of forcing. It needs the ``catalog`` extra.

    Nothing is read until an entry's ``.to_dask()``. Pass what that returns to `open_forcing`. The remote
    entries have ``metadata["status"] == "untried"``.

    Returns
    -------
    intake.catalog.Catalog
        Its entries by name; ``list()`` gives them.

    Examples
    --------
    >>> "temperature" in kg.catalog()["scotia_sea"].to_dask()
    True
    """
    intake = import_extra("intake", "catalog")
    import_extra("intake_xarray", "catalog")
    installed = _PACKAGE / "catalogs" / "forcing.yaml"
    if installed.is_file():
        return intake.open_catalog(str(installed))
    # A clone keeps the file at its top, but the paths in it start from its place in a wheel.
    text = (_PACKAGE.parents[1] / "catalogs" / "forcing.yaml").read_text(encoding="utf-8")
    text = text.replace("{{ CATALOG_DIR }}/..", _PACKAGE.as_posix())
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "forcing.yaml")).write_text(text, encoding="utf-8")
        opened = intake.open_catalog(str(copy))
    opened.autoreload = False  # The copy is gone.
    return opened
