"""Project a stock on the standard growth curve."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from krillgrid.errors import each_warning_once
from krillgrid.stock.apply import run_all
from krillgrid.stock.parameters import standard_lengths
from krillgrid.stock.request import TABLE_DIMS, make_request
from krillgrid.stock.setups import SetupSource, load_setup
from krillgrid.stock.user_draws import Pairs


@each_warning_once()
def project(
    setup: SetupSource = "48.1-2021",
    gammas: ArrayLike | None = None,
    *,
    runs: int | None = None,
    seed: int | None = None,
    years: int = 20,
    max_f: float = 1.5,
    distribution: str | None = None,
    pairs: Pairs | None = None,
    recruits: ArrayLike | None = None,
    stocks: int = 1000,
    recruitment_depletion: float = 0.2,
    details: bool = True,
    chunks: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Project a stock under constant catches, as CCAMLR's Generalised Yield Model does.

    Each run has its own natural mortality, recruitment, maturity, selectivity and survey error, which all
    values of γ share. They depend on the seed and the run's number alone.

    Parameters
    ----------
    setup
        A preset's name, a `Setup`, a mapping with Grym's names, or a file: see `load_setup`.
    gammas
        The yearly catches, as fractions of the biomass surveyed in year 0. By default 0 to 0.15 by 0.005.
    runs
        By default the setup's 10,000, or the number of ``pairs`` if that is less.
    seed
        By default a fresh one, which the result records.
    years
        The number of years of fishing.
    max_f
        The highest fishing mortality, per year. A catch that needs more falls short.
    distribution
        Of recruitment: ``"inverse_beta"`` (the default), ``"lognormal"`` or ``"gamma"``.
    pairs
        M and recruitment CV for each run, in place of fitting them: a table with the columns ``M`` and
        ``CV``, one of Grym's ``Rec_pars`` .rds files, or a result of `fit_recruitment` or of this function.
    recruits
        Recruitment over its mean from year 1, by year or by run and year, in place of drawing it. A DataArray
        whose ``year`` goes back to the oldest class's recruitment (−6 for seven classes) sets year 0's
        stock too. SSB₀ still comes from the distribution.
    stocks
        The number of unfished stocks whose median spawning biomass is a run's SSB₀.
    recruitment_depletion
        Recruitment falls in proportion to spawning biomass below this fraction of SSB₀. 0 turns that off.
    details
        Whether to keep ``fishing_mortality``, ``catch`` and ``recruits``, each as large as ``ssb``.
    chunks
        Runs in each dask task. If given, the result is lazy. Otherwise it is computed on dask's present
        scheduler: all cores, or the cluster if a client is active.
    progress
        Whether to show a progress bar. By default one appears after three seconds.

    Returns
    -------
    xarray.Dataset
        ``depletion`` and ``escapement`` by ``gamma``, each with its Monte Carlo ``_error``;
        ``ssb(gamma, run, year)`` and ``ssb_unfished(run, year)``; and by ``run``, ``ssb0``,
        ``survey_biomass`` and the drawn parameters. Biomass is in g per mean recruit. Pass it to `decide`.

    References
    ----------
    Constable & de la Mare 1996, CCAMLR Science 3.

    Examples
    --------
    >>> runs = kg.stock.project("48.1-2021", gammas=[0, 0.11], runs=300, seed=1)
    >>> dict(runs.ssb.sizes)
    {'gamma': 2, 'run': 300, 'year': 21}
    """
    arguments = dict(locals())
    setup = load_setup(setup)
    tables = xr.DataArray(standard_lengths(setup)[None], dims=TABLE_DIMS)
    request = make_request(setup, tables, np.arange(31) / 200 if gammas is None else gammas, arguments)
    choice = np.zeros((1, years + 1), np.int64)
    return run_all(request, choice, None)
