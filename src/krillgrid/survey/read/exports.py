"""Make one survey of many tables of backscatter: find the files, name them and join their rows."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from krillgrid.errors import InputError, listed, warn
from krillgrid.files.patterns import matching_paths
from krillgrid.survey.read.formats import echopype, ices
from krillgrid.tables.reading import TableSource, read_table
from krillgrid.tables.table import Table
from krillgrid.tables.values import label, label_key

Source = TableSource | xr.Dataset | xr.DataArray
Tables = Source | Sequence[Source]

_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx")


def tables_in(source: Any) -> list[tuple[str | None, Source]]:
    """Return each table, with its stratum if a mapping gives one."""
    is_mapping = isinstance(source, Mapping) and not isinstance(source, xr.Dataset)
    by_stratum: Any = source.items() if is_mapping else [(None, source)]
    found = [
        (name if name is None else label(name), one) for name, given in by_stratum for one in _expanded(given)
    ]
    paths = pd.Series(
        [Path(one).resolve() for _, one in found if isinstance(one, str | os.PathLike)], dtype=object
    )
    if not found or paths.duplicated().any():
        cause = f"{paths[paths.duplicated()].iloc[0].name} is given twice" if found else "No table is given"
        raise InputError(f"{cause}. Give each file of backscatter once.")
    return found


def is_labelled(path: Path) -> bool:
    """Tell whether a path is that of a netCDF file or a Zarr store."""
    return path.suffix.lower() in echopype.SUFFIXES or any(
        (path / name).exists() for name in ("zarr.json", ".zgroup")
    )


def _expanded(given: Tables) -> list[Source]:
    """Return the tables that a list, a folder or a pattern stands for."""
    if not isinstance(given, str | os.PathLike):
        return [one for each in given for one in _expanded(each)] if isinstance(given, Sequence) else [given]
    path = Path(given).expanduser()
    if path.is_dir() and not is_labelled(path):
        files = [file for file in path.iterdir() if file.suffix.lower() in _TABLE_SUFFIXES]
        files = files or [file for file in path.iterdir() if is_labelled(file)]
    elif not path.exists() and any(sign in str(path) for sign in "*?["):
        files = matching_paths(path)
    else:
        return [path]
    # Excel keeps a lock file beside an open workbook, and macOS a hidden one beside every file.
    files = sorted(file for file in files if not file.name.startswith(("~$", ".")))
    files = [file for file in files if file.is_file() or is_labelled(file)]
    if not files:
        raise InputError(f"There is no table at {given}. Check the folder or the pattern.")
    return [*files]


def table_of(source: Source, variable: str | None, **reading: Any) -> tuple[Table, dict[str, Any]]:
    """Return one source as a table, with the keywords that its dimensions imply if it has any."""
    if isinstance(source, xr.Dataset | xr.DataArray) or (isinstance(source, Path) and is_labelled(source)):
        return echopype.as_table(source, variable)
    return read_table(source, reshape=ices.flattened, **reading), {}


def transect_names(sources: list[Source]) -> list[str]:
    """Name transects by their files' stems, or paths if stems recur. A DataFrame gets its place in line."""
    paths = [
        Path(one) if isinstance(one, str | os.PathLike) else Path(str(n)) for n, one in enumerate(sources, 1)
    ]
    stems = [path.stem for path in paths]
    return stems if len(set(map(label_key, stems))) == len(stems) else [path.as_posix() for path in paths]


def joined(parts: list[tuple[pd.DataFrame, dict[str, Any]]]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Join the intervals of several tables, and the attributes that describe how each was read."""
    for name in ("distance", "stratum"):
        lacking = [attrs["source"] for rows, attrs in parts if name not in rows]
        if 0 < len(lacking) < len(parts):
            raise InputError(
                f"Some tables give the {name}, but not {listed(lacking, 3)}. Add it there, or do without by "
                f"giving {name}=False."
            )
    rows = pd.concat([rows for rows, _ in parts], keys=range(len(parts)))
    naming = [name for name in ("stratum", "transect") if name in rows]
    for name in naming:
        rows[name] = rows[name].groupby(rows[name].map(label_key).to_numpy()).transform("first")
    if "transect" in rows:
        files = rows.assign(file=rows.index.get_level_values(0)).groupby(naming)["file"].nunique()
        if (files > 1).any():
            warn(
                f"Transect {listed(files[files > 1].index.get_level_values('transect'))} is in more than one "
                "table, and its rows are joined. If those are different transects, give them different names."
            )
    merged: dict[str, Any] = {}
    for name in dict.fromkeys(name for _, attrs in parts for name in attrs):
        values = [attrs[name] for _, attrs in parts if name in attrs]
        merged[name] = "; ".join(dict.fromkeys(values)) if isinstance(values[0], str) else values[0]
    merged["rows_left_out"] = sum(attrs["rows_left_out"] for _, attrs in parts)
    return rows, merged
