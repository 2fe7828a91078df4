"""Check a projection's keywords, and fit its recruitment."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from krillgrid.arrays import Floats
from krillgrid.checks import checked_fraction, checked_number, one_of, settled_seed, whole_number
from krillgrid.chunks.memory import require_few_enough, require_memory
from krillgrid.errors import InputError
from krillgrid.stock.distributions import DISTRIBUTIONS
from krillgrid.stock.parameters import Setup
from krillgrid.stock.recruitment import fit_recruitment
from krillgrid.stock.runs import BY_GAMMA, Settings
from krillgrid.stock.user_draws import read_pairs, recruit_series

TABLE_DIMS = ("_table", "_class", "_point")
_RUNS_PER_TASK = 250
# Beyond this the power series in F would lose digits.
_HIGHEST_MAX_F = 10


class Request(NamedTuple):
    """A request is a projection whose inputs are checked, and whose recruitment is fitted."""

    settings: Settings
    tables: xr.DataArray  # lengths on TABLE_DIMS, in any number of cells
    pairs: xr.Dataset
    recruits: Floats
    by_gamma: tuple[str, ...]  # the variables to keep
    runs_per_task: int
    lazy: bool
    progress: bool | None


def make_request(setup: Setup, tables: xr.DataArray, gammas: ArrayLike, given: Mapping[str, Any]) -> Request:
    """Check the keywords that `project` and `project_stock` share, and fit recruitment unless it is given.

    `given` holds the caller's arguments by name, so that neither caller has to list them again.
    """
    runs, max_f, distribution, chunks = (given[name] for name in ("runs", "max_f", "distribution", "chunks"))
    if checked_number("max_f", max_f, above=0) > _HIGHEST_MAX_F:
        raise InputError(f"max_f is {max_f:g}; give {_HIGHEST_MAX_F} a year or less. The base case has 1.5.")
    own = None if given["pairs"] is None else read_pairs(given["pairs"], setup, distribution)
    named = distribution if own is None else own.attrs.get("distribution")
    settings = Settings(
        setup=setup,
        gammas=_checked_gammas(gammas),
        years=whole_number("years", given["years"], 1),
        max_f=float(max_f),
        distribution=one_of("distribution", "inverse_beta" if named is None else named, DISTRIBUTIONS),
        seed=settled_seed(given["seed"]),
        stocks=whole_number("stocks", given["stocks"], 1),
        recruitment_depletion=checked_fraction("recruitment_depletion", given["recruitment_depletion"]),
    )
    if runs is None:
        runs = setup.runs if own is None else min(setup.runs, own.sizes["run"])
    runs = whole_number("runs", runs, 1)
    if own is not None and own.sizes["run"] < runs:
        raise InputError(f"There are {own.sizes['run']} pairs for {runs} runs. Give more, or lower runs=.")
    by_gamma = BY_GAMMA if given["details"] else BY_GAMMA[:1]
    lazy = chunks is not None or tables.chunks is not None
    chunks = _RUNS_PER_TASK if chunks is None else whole_number("chunks", chunks, 1)
    # One task holds about three copies of its runs' unfished stocks, and of their years at each γ.
    in_task, cure = 24 * min(runs, chunks), "Give fewer, or fewer runs to a task with chunks=."
    require_few_enough("stocks", settings.stocks, in_task * (setup.classes + setup.plus_group), cure)
    require_few_enough("years", settings.years, in_task * len(settings.gammas), cure)
    if not lazy:
        cells = math.prod(size for dim, size in tables.sizes.items() if dim not in TABLE_DIMS)
        _require_memory(8 * len(by_gamma) * len(settings.gammas) * runs * (settings.years + 1) * cells)
    series = recruit_series(given["recruits"], setup, runs, settings.years)
    progress = given["progress"]
    if own is None:
        own = fit_recruitment(
            setup, runs=runs, seed=settings.seed, distribution=settings.distribution, progress=progress
        )
    return Request(settings, tables, own.isel(run=slice(runs)), series, by_gamma, chunks, lazy, progress)


def _checked_gammas(given: Any) -> tuple[float, ...]:
    try:
        values = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim != 1 or not values.size or not ((values >= 0) & (values <= 1)).all():
        raise InputError(f"gammas is {given!r:.60}; give fractions from 0 to 1, such as [0, 0.05, 0.1].")
    if np.unique(values).size < values.size:
        raise InputError(f"gammas is {given!r:.60}, which repeats a value; give each once.")
    return tuple(values.tolist())


def _require_memory(size: int) -> None:
    try:
        require_memory(size)
    except InputError:
        raise InputError(
            f"These runs would take {size / 1e9:,.1f} GB, over half of the free memory. Ask for fewer "
            "gammas, runs, scenarios or regions. In Python, pass details=False, or chunks=250 to stay lazy."
        ) from None
