"""This module matches the labels of regions, members and other cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.arrays import Indices


def label_positions(labels: Any, wanted: Any) -> Indices:
    """Return the place of each wanted label among `labels`, or −1 unless it is there exactly once.

    Equal labels match first. Then those that read alike as text do, with floats in single precision:
    a table gives "481" where a file gives 481, and files store one grid in either precision.
    """
    labels, wanted = (pd.Index(np.atleast_1d(each), tupleize_cols=False) for each in (labels, wanted))
    if labels.equals(wanted):
        return np.arange(wanted.size)
    positions = _positions(labels, wanted)
    if (positions < 0).any():
        texts = (pd.Index([_as_text(label) for label in each]) for each in (labels, wanted))
        positions = np.where(positions < 0, _positions(*texts), positions)
    return positions


def _positions(labels: pd.Index, wanted: pd.Index) -> Indices:
    once = np.flatnonzero(~labels.duplicated(keep=False))
    return np.append(once, -1)[labels[once].get_indexer(wanted)]


def _as_text(label: object) -> str:
    if isinstance(label, tuple):
        return repr([_as_text(part) for part in label])
    return str(np.float32(label) if isinstance(label, float | np.floating) else label)


def assigned(ds: xr.Dataset, fields: Mapping[Any, xr.DataArray]) -> xr.Dataset:
    """Assign fields that are on the dataset's own cells. `Dataset.assign` stumbles over stacked ones."""
    coords = {
        key: c.variable for f in fields.values() for key, c in f.coords.items() if key not in ds.variables
    }
    return ds.assign_coords(coords).assign({name: field.variable for name, field in fields.items()})
