"""Check hauls, turn them into plain arrays, and draw resamples of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from krillgrid.arrays import Floats, Indices, Labelled
from krillgrid.errors import InputError, suggest
from krillgrid.lengths import class_edges

METHODS = ("ordinary", "bayesian")


@dataclass(frozen=True)
class Samples:
    """The counts of the hauls with krill, in the length classes that occur."""

    names: list[str]
    positions: Indices
    lengths: Floats
    counts: Floats
    widths: Floats


def samples_of(hauls: xr.Dataset) -> Samples:
    """Return the hauls as arrays, sorted by name so that a seed gives one result in any order of rows."""
    if "count" not in hauls or set(hauls["count"].dims) != {"haul", "length"} or "length" not in hauls.coords:
        found = ", ".join(f"{name}{variable.dims}" for name, variable in hauls.data_vars.items())
        raise InputError(
            f"This needs count(haul, length), as from read_hauls. The dataset has {found or 'nothing'}. "
            "A single haul needs a list: hauls.sel(haul=[name])."
        )
    units = hauls["length"].attrs.get("units", "mm")
    if units != "mm" or hauls["length"].dtype.kind not in "fiu" or hauls["length"].isnull().any():
        raise InputError(f"The hauls' length has units {units!r} or is not all numbers. Give it in mm.")
    counts = hauls["count"].transpose("haul", "length").values.astype(float)
    if (unusable := ~(np.isfinite(counts) & (counts >= 0))).any():
        raise InputError(
            f"The hauls have a count of {counts[unusable][0]}. Select hauls with .sel() or "
            ".where(..., drop=True), and join tables with xr.concat(..., join='outer', fill_value=0)."
        )
    if not counts.any():
        raise InputError("The hauls hold no krill. Check the selection of species, hauls and lengths.")
    names = np.array([str(name) for name in hauls["haul"].values])
    order = np.argsort(np.char.lower(names), kind="stable")
    positions = order[counts[order].sum(axis=1) > 0]
    occurs = counts.any(axis=0)
    starts, ends = (edges[occurs] for edges in class_edges(hauls))
    lengths, firsts, class_of = np.unique((starts + ends) / 2, return_index=True, return_inverse=True)
    by_class = np.zeros((len(positions), len(lengths)))
    np.add.at(by_class.T, class_of, counts[positions][:, occurs].T)
    return Samples(names[positions].tolist(), positions, lengths, by_class, (ends - starts)[firsts])


def of_each_haul(hauls: Labelled, name: str, keyword: str, *, blanks: bool = False) -> NDArray[Any]:
    """Return the coordinate that the user named with a keyword. Refuse gaps, unless `blanks` is set."""
    variables = hauls.variables if isinstance(hauls, xr.Dataset) else hauls.coords
    known = [other for other, variable in variables.items() if set(variable.dims) <= {"haul"}]
    if name not in known:
        raise InputError(
            f"The hauls have no coordinate {name!r}. Name one with {keyword}=. {suggest(name, known)}"
        )
    values = np.broadcast_to(hauls[name].values, hauls.sizes["haul"])
    if not blanks and (blank := pd.isna(values) | (values.astype(str) == "")).any():
        raise InputError(
            f"{blank.sum()} of the hauls have no {name}, such as {str(hauls['haul'].values[blank][0])!r}. "
            "Give it, or leave them out with hauls.drop_sel(haul=[...])."
        )
    return values


def haul_weights(random: np.random.Generator, hauls: int, resamples: int, method: str) -> Floats:
    """Draw how often each haul counts in each resample. A row sums to the number of hauls."""
    if method == "bayesian":
        return random.dirichlet(np.ones(hauls), resamples) * hauls
    return random.multinomial(hauls, np.full(hauls, 1 / hauls), resamples).astype(float)
