"""Fit pairs of M and recruitment CV to the recruit proportion of surveys."""

import functools
import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import dask
import numpy as np
import xarray as xr
from dask.system import CPU_COUNT

from krillgrid.arrays import Floats
from krillgrid.checks import one_of, settled_seed, whole_number
from krillgrid.chunks.memory import require_few_enough
from krillgrid.errors import InputError, ModelWarning, warn
from krillgrid.progress import counted
from krillgrid.provenance import stamp
from krillgrid.stock import streams
from krillgrid.stock.distributions import DISTRIBUTIONS, log_quantile, recruit_ratio
from krillgrid.stock.parameters import Setup
from krillgrid.stock.setups import SetupSource, load_setup
from krillgrid.stock.variables import run_numbers, setup_attrs, with_attrs
from krillgrid.stock.year import lifetime_hazard

# Both limits are part of the model: that of the CV cuts off the tail that decides depletion.
HIGHEST_MORTALITY = 10.0
HIGHEST_CV = 10.0
# A block gives up when its tries pass the first number, plus the second for each pair that it has found.
# One of CCAMLR's scenarios needs hundreds a pair.
_FIRST_TRIES, _TRIES_PER_PAIR = 20_000, 2_000
# Even a lazy projection keeps this much for each run: its number, its pair and its share of the tasks.
_BYTES_PER_RUN = 200
_RUNS_PER_BLOCK = 100
_LOWEST_CREDIBLE_MORTALITY = 0.2


class Problem(NamedTuple):
    """The inputs of `fit_kernel.fit_first`, other than one set of surveys."""

    table: Floats
    limits: Floats  # of the table's three axes
    hazard: Floats  # of the recruits' class and older
    mean: float
    sd: float


def fit_recruitment(
    setup: SetupSource,
    *,
    runs: int | None = None,
    seed: int | None = None,
    distribution: str = "inverse_beta",
    progress: bool | None = None,
) -> xr.Dataset:
    """Draw pairs of natural mortality and recruitment CV that agree with the surveys' recruit proportion.

    Each run simulates the surveys once and finds the pair that gives their observed mean and standard
    deviation. Surveys that no pair fits are drawn again. `project` does this itself, with the same
    result for the same seed.

    Parameters
    ----------
    setup
        Anything that `load_setup` takes.
    runs
        The number of pairs. By default the setup's.
    seed
        By default a fresh one, which the result records.
    distribution
        Of recruitment: ``"inverse_beta"``, ``"lognormal"`` or ``"gamma"``.
    progress
        Whether to show a progress bar. By default one appears after three seconds.

    Returns
    -------
    xarray.Dataset
        ``natural_mortality``, ``recruit_cv`` and ``tries`` by ``run``, for ``pairs=``. The attribute
        ``share_rejected`` is the share of simulated surveys that no pair fitted.

    References
    ----------
    de la Mare 1994, CCAMLR Science 1. Pavez et al., CCAMLR WG-SAM-2021/09.

    Examples
    --------
    >>> pairs = kg.stock.fit_recruitment("48.1-2021", runs=500, seed=1)
    >>> round(float(pairs.natural_mortality.mean()), 1), round(float(pairs.recruit_cv.median()), 1)
    (0.9, 0.5)
    """
    setup, seed = load_setup(setup), settled_seed(seed)
    runs = setup.runs if runs is None else whole_number("runs", runs, 1)
    require_few_enough("runs", runs, _BYTES_PER_RUN)
    # Each thread draws up to 32 sets of surveys at once.
    require_few_enough("surveys", setup.surveys, 8 * 32 * (setup.classes + setup.plus_group) * CPU_COUNT)
    problem = problem_of(setup, one_of("distribution", distribution, DISTRIBUTIONS))
    numbers = run_numbers(runs)["run"]
    blocks = np.split(numbers, range(_RUNS_PER_BLOCK, runs, _RUNS_PER_BLOCK))
    # Threads and not dask, so that inputs which no M can meet are refused at once, even on lazy forcing.
    with ThreadPoolExecutor(dask.config.get("num_workers", None) or CPU_COUNT) as pool:
        fitted = pool.map(functools.partial(_fit_block, setup, distribution, problem, seed), blocks)
        mortality, cv, tries = np.hstack(list(counted(fitted, "Fitting recruitment", progress, len(blocks))))
    tries = tries.astype(np.int64)

    rejected = float(1 - runs / tries.sum())
    if np.median(mortality) < _LOWEST_CREDIBLE_MORTALITY:
        warn(
            f"A recruit proportion of {setup.recruit_mean:g} ± {setup.recruit_sd:g} gives M from "
            f"{mortality.min():.2f} to {mortality.max():.2f} a year (median {np.median(mortality):.2f}, "
            f"{rejected:.0%} of draws rejected), which is not credible for krill. "
            "Check that the SD is among surveys, and not among hauls.",
            ModelWarning,
        )
    pairs = {"natural_mortality": ("run", mortality), "recruit_cv": ("run", cv), "tries": ("run", tries)}
    attrs = {"distribution": distribution, "seed": seed, "share_rejected": rejected}
    return with_attrs(xr.Dataset(pairs, run_numbers(runs), {**setup_attrs(setup), **attrs, **stamp()}))


def _fit_block(setup: Setup, distribution: str, problem: Problem, seed: int, numbers: Any) -> Floats:
    """Return M, the CV and the number of tries, by run."""
    from krillgrid.stock.fit_kernel import fit_first

    start, pairs, spent = search_start(problem), np.zeros((3, numbers.size)), 0
    for found, number in enumerate(numbers):
        random, tries, accepted = streams.stream(seed, streams.FIT, int(number)), 0, False
        while not accepted:
            scores = random.standard_normal((min(tries + 1, 32), setup.surveys, problem.hazard.size))
            mortality, cv, accepted, used = fit_first(scores, problem, *start)
            tries += used
            if not accepted and spent + tries > _FIRST_TRIES + _TRIES_PER_PAIR * found:
                raise _unreachable(setup, distribution, f"{found} of {spent + tries:,}", mortality, cv)
        pairs[:, found] = mortality, cv, tries
        spent += tries
    return pairs


def problem_of(setup: Setup, distribution: str) -> Problem:
    hazard = lifetime_hazard(setup)
    # The proportion's SD is well under twice the CV, however the surveys fall.
    table, limits = _quantile_table(distribution, tuple(hazard), min(setup.recruit_sd, 1) / 4)
    older = hazard[setup.recruit_class - 1 :]
    return Problem(table, limits, older - older[0], setup.recruit_mean, setup.recruit_sd)


@functools.lru_cache(maxsize=8)
def _quantile_table(distribution: str, hazard: tuple[float, ...], lowest_cv: float) -> tuple[Floats, Floats]:
    """Tabulate log recruitment, which is smooth on these axes. Exact quantiles would make fits slow."""
    limits = np.array([[0, math.log1p(HIGHEST_MORTALITY)], np.log([lowest_cv, HIGHEST_CV]), [-6, 6]])
    x, y, score = (
        np.linspace(low, high, math.ceil((high - low) / spacing) + 1)
        for (low, high), spacing in zip(limits, (0.08, 0.15, 0.25), strict=True)
    )
    ratio = recruit_ratio(np.expm1(x), np.array(hazard))
    table = log_quantile(distribution, ratio[:, None, None], np.exp(y)[:, None], score)
    return np.broadcast_to(table, (x.size, y.size, score.size)).copy(), limits


def closed_form(problem: Problem) -> tuple[float, float] | None:
    """Return M and the CV from a series in the SD that ignores the number of surveys, if it has a root."""
    from scipy.optimize import brentq

    def excess_and_cv(mortality: Any) -> tuple[Any, Any]:
        older = np.exp(-np.multiply.outer(mortality, problem.hazard[1:]))
        s1, s2 = older.sum(axis=-1), (older**2).sum(axis=-1)
        scale = problem.sd**2 / (s1**2 + s2)
        return 1 / (1 + s1) + scale * (s2 - s1) * (1 + s1) - problem.mean, np.sqrt(scale) * (1 + s1) ** 2

    grid = np.linspace(0, 2.5, 101)
    crossings = np.flatnonzero(np.diff(np.sign(excess_and_cv(grid)[0])))
    if not crossings.size:
        return None
    root = brentq(lambda mortality: excess_and_cv(mortality)[0], *grid[crossings[0] :][:2])
    return root, float(excess_and_cv(root)[1])


def search_start(problem: Problem) -> tuple[float, float]:
    """Return the point on the table's axes from which every search starts."""
    mortality, cv = closed_form(problem) or (0.6, 1.0)
    return math.log1p(mortality), float(np.clip(math.log(cv), *problem.limits[1]))


def _unreachable(setup: Setup, distribution: str, share: str, mortality: float, cv: float) -> InputError:
    """Return the error that explains why no pair gives this recruit proportion."""
    classes = setup.classes + setup.plus_group - setup.recruit_class + 1
    widest = math.sqrt(setup.recruit_mean * (1 - setup.recruit_mean))
    if setup.recruit_mean < 1 / classes:
        cause = (
            f"Even without mortality, recruits are 1/{classes} = {1 / classes:.3f} of their class and older."
        )
    elif mortality >= 0.99 * HIGHEST_MORTALITY:
        cause = f"So high a mean needs M above {HIGHEST_MORTALITY:g} a year."
    else:
        cause = (
            f"The SD is too large for a CV under {HIGHEST_CV:g}: proportions that are all 0 or 1 "
            f"would have {widest:.3f}."
        )
    return InputError(
        f"No M and {distribution} recruitment give a recruit proportion of {setup.recruit_mean:g} with an "
        f"SD of {setup.recruit_sd:g}: {share} tries were accepted, and the last ended at "
        f"M = {mortality:.2f} and CV = {cv:.2f}. {cause} "
        "Check the recruits' length and that the SD is among surveys, or give pairs=."
    )
