"""This module matches the labels of regions, members and other cells."""

from typing import Any

import numpy as np
import pandas as pd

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
