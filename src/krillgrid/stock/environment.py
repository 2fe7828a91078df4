"""Project a stock with growth from the environment, which extends CCAMLR's method."""

from contextlib import nullcontext
from typing import Any, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from krillgrid.arrays import Integers
from krillgrid.checks import one_of, whole_number
from krillgrid.cohort.plan.cells import on_cells_of
from krillgrid.cohort.plan.options import Options, check_names
from krillgrid.cohort.plan.scenarios import scenario_table
from krillgrid.errors import InputError, MissingDataWarning, silenced, suggest, warn
from krillgrid.stock.apply import run_all
from krillgrid.stock.cohorts import EXTENSIONS, ORIGINS, age_classes_of
from krillgrid.stock.parameters import Setup
from krillgrid.stock.request import TABLE_DIMS, make_request
from krillgrid.stock.setups import SetupSource, load_setup
from krillgrid.stock.user_draws import Pairs
from krillgrid.stock.variables import with_attrs

CAVEAT = (
    "This extends CCAMLR's method, and covers growth alone: the environment sets length, and through it "
    "mass, maturity and selectivity. Recruitment and survival do not respond to it."
)
_SET_BY_THE_STOCK = {
    "natural_mortality": "M comes from the recruit proportion, or from pairs=",
    "background_mortality": "M comes from the recruit proportion, or from pairs=",
    "selectivity": "the setup has the selectivity",
    "dates": "results are by year of the projection",
    "cohorts": "first_year= and years= choose the cohorts",
    "days": "the setup's classes set the length of life",
    "max_age": "the setup's classes set the length of life, unless extend='length'",
    "start": "cohorts start on the setup's reference date, unless grow_from='birth'",
    "start_month": "cohorts start on the setup's reference date, unless grow_from='birth'",
}
_TABLE = TABLE_DIMS[0]
# Forcing without dates is the same in any year.
_ANY_YEAR = 2000


def project_stock(
    ds: xr.Dataset,
    setup: SetupSource = "48.1-2021",
    gammas: ArrayLike | None = None,
    *,
    runs: int | None = None,
    seed: int | None = None,
    years: int = 20,
    first_year: ArrayLike | None = None,
    baseline_years: ArrayLike | None = None,
    baseline: xr.Dataset | None = None,
    spread_over: str | None = None,
    grow_from: str = "recruitment",
    extend: str | None = None,
    max_f: float = 1.5,
    distribution: str | None = None,
    pairs: Pairs | None = None,
    recruits: ArrayLike | None = None,
    stocks: int = 1000,
    recruitment_depletion: float = 0.2,
    details: bool = False,
    chunks: int | None = None,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    """Project a stock as CCAMLR does, with lengths from a growth model, by scenario and place.

    This extends CCAMLR's method, and covers growth alone: recruitment and survival stay as in
    ``kg.stock.project``, with the same draws for the same seed. Mass follows the setup's law, not the
    model's. Compare a scenario with the same model's baseline, never with the standard curve.

    Parameters
    ----------
    setup, runs, seed, years, max_f, distribution, pairs, recruits, stocks, recruitment_depletion
        As in ``kg.stock.project``. The setup needs a first age of 1 and no plus group.
    gammas
        By default 0 to 0.2 by 0.005.
    first_year
        The calendar year in which year 0 starts, by default the earliest that the record allows. The runs
        take several in turn, which keeps one odd last year from deciding the escapement.
    baseline_years
        The calendar years whose lengths, without any scenario, give the fixed SSB₀.
        By default ``first_year``.
    baseline
        The forcing of those years, if it is not this dataset.
    spread_over
        A dimension of the forcing or of ``parameters``, such as ensemble members, that the runs take in turn.
    grow_from
        ``"recruitment"``: cohorts start on the reference date at the standard curve's first length.
        ``"birth"``: they have the model's own start, at age 0.
    extend
        The growth law runs to the end of the oldest class. ``"food"`` repeats the last year of a food
        schedule that ends before then. ``"length"`` holds length from the model's ``max_age``.
    details, chunks, progress
        As in ``kg.stock.project``. The result is also lazy if the forcing is.

    Returns
    -------
    xarray.Dataset
        As from ``kg.stock.project``, by ``scenario`` and the forcing's own dimensions. The rules are given
        for each ``reference``: the ``"fixed"`` ``ssb0`` of the baseline, so that a loss to the climate counts
        against the fishery, and the ``"moving"`` ``ssb0_moving`` of each year's lengths, which measures
        fishing alone. ``precautionary`` marks the one with the lower γ. Places with missing lengths are NaN.

    References
    ----------
    Constable & de la Mare 1996, CCAMLR Science 3. Wiedenmann et al. 2008, doi:10.3354/meps07350.

    Examples
    --------
    >>> peninsula = kg.datasets.scotia_sea().sel(region="antarctic_peninsula")
    >>> runs = peninsula.krill.project_stock(gammas=[0, 0.1], runs=100, seed=1, extend="food")
    >>> runs.escapement.dims
    ('gamma', 'reference', 'scenario')
    """
    arguments = dict(locals())
    setup, years = load_setup(setup), whole_number("years", years, 1)
    given = _checked_options(options, setup, grow_from, extend)
    scenarios = given.pop("scenarios", None)
    for name in ("fishing_mortality", "uv_sensitivity", "uv_change"):
        if scenario_table(scenarios)[name].any():
            raise InputError(
                f"A scenario has {name}, which does not act on growth. Fishing is set by gammas=."
            )

    cohorts = age_classes_of(ds, setup, given, grow_from, extend)
    earliest = _ANY_YEAR if cohorts.earliest_year is None else cohorts.earliest_year
    starts = _years("first_year", earliest if first_year is None else first_year)
    calendar = starts[:, None] + np.arange(years + 1)
    cure = "Give a longer record, or change first_year= or years=. In Python, use ds.krill.mean_year()."
    cohorts.require(calendar, f"A projection of {years} years from {starts.min()}", cure)
    unchanged = cohorts if baseline is None else age_classes_of(baseline, setup, given, grow_from, extend)
    base_years = starts if baseline_years is None else _years("baseline_years", baseline_years)
    unchanged.require(base_years, "The baseline", "Give a longer record, or other baseline_years.")

    distinct = np.unique(calendar)
    tables, plan = cohorts.tables(distinct, scenarios)
    with silenced() if baseline is None else nullcontext():  # The same forcing has already been warned of.
        tables = _joined(tables, unchanged.tables(base_years, None)[0])
    of_year = np.searchsorted(distinct, calendar)
    of_baseline = np.tile(distinct.size + np.arange(base_years.size), (starts.size, 1))
    turns: dict[str, Any] = {} if cohorts.record is None else {"first_year": starts}
    if spread_over is not None:
        members = _members(tables, spread_over)
        offsets = tables.sizes[_TABLE] * np.arange(members.size)[:, None]
        of_year, of_baseline = (
            (rows[:, None] + offsets).reshape(-1, rows.shape[1]) for rows in (of_year, of_baseline)
        )
        turns = {name: values.repeat(members.size) for name, values in turns.items()}
        turns[spread_over] = members
        tables = _end_to_end(tables, spread_over)
    if tables.chunks is None:
        _check_lengths(tables)

    request = make_request(setup, tables, np.arange(41) / 200 if gammas is None else gammas, arguments)
    result = run_all(request, of_year, of_baseline)
    result = result.assign_coords(
        {name: ("run", np.resize(each, result.sizes["run"])) for name, each in turns.items()}
    )
    growth = {name: value for name, value in plan.attrs.items() if not name.endswith(("mortality", "days"))}
    result.attrs = {
        "comment": CAVEAT,
        **growth,
        **result.attrs,
        "references": f"{result.attrs['references']}; {plan.attrs['references']}",
        "grow_from": grow_from,
        "extend": extend or "nothing",
        "days_of_growth": cohorts.grown,
        "baseline": "this forcing, without any scenario" if baseline is None else "another forcing",
        "baseline_years": "any" if unchanged.record is None else ", ".join(map(str, base_years)),
    }
    return with_attrs(result)


def _checked_options(options: Options, setup: Setup, grow_from: str, extend: str | None) -> Any:
    """Return the cohort keywords that were given, and refuse those that the setup decides."""
    check_names(options)
    one_of("grow_from", grow_from, ORIGINS)
    if extend is not None:
        one_of("extend", extend, EXTENSIONS)
    if setup.first_age != 1 or setup.plus_group:
        raise InputError(
            f"The setup has first_age={setup.first_age} and plus_group={setup.plus_group}. Growth on forcing "
            "follows single cohorts from their first year, and needs first_age=1 and plus_group=0."
        )
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    allowed = {
        "start": grow_from == "birth",
        "start_month": grow_from == "birth",
        "max_age": extend == "length",
    }
    for name, reason in _SET_BY_THE_STOCK.items():
        if name in [*given, *given.get("parameters", ())] and not allowed.get(name):
            raise InputError(f"Leave {name}= out: {reason}.")
    return given


def _years(name: str, given: Any) -> Integers:
    years = np.atleast_1d(np.asarray(given))
    if years.ndim != 1 or not years.size or years.dtype.kind not in "fiu" or not (years % 1 == 0).all():
        raise InputError(
            f"{name} is {given!r:.60}; give a calendar year, or several, as in range(1976, 1981)."
        )
    return years.astype(np.int64)


def _joined(tables: xr.DataArray, baseline: xr.DataArray) -> xr.DataArray:
    """Append the baseline's tables to the projection's, in every scenario."""
    baseline = baseline.isel(scenario=0, drop=True)
    if extra := set(baseline.dims).difference(tables.dims, tables.coords):
        raise InputError(
            f"The baseline has the dimension {extra.pop()!r}, and the forcing has not. Select one."
        )
    baseline = on_cells_of(tables, baseline, "The baseline", set(TABLE_DIMS))
    spread = baseline.variable.set_dims({**tables.sizes, _TABLE: baseline.sizes[_TABLE]})  # type: ignore[no-untyped-call]
    return xr.DataArray(xr.Variable.concat([tables.variable, spread], _TABLE), tables.coords)  # type: ignore[no-untyped-call]


def _members(tables: xr.DataArray, dim: str) -> Any:
    """Return the labels along the dimension that the runs take in turn."""
    choices = [other for other in tables.dims if other not in (*TABLE_DIMS, "scenario")]
    if dim not in choices:
        raise InputError(
            f"spread_over is {dim!r}, which is no dimension of the forcing. {suggest(dim, choices)}"
        )
    return tables[dim].values


def _end_to_end(tables: xr.DataArray, dim: str) -> xr.DataArray:
    """Put the tables of all members of a dimension one after another."""
    parts = [tables.variable.isel({dim: member}) for member in range(tables.sizes[dim])]
    coords = tables.drop_vars([name for name, coord in tables.coords.items() if dim in coord.dims]).coords
    return xr.DataArray(xr.Variable.concat(parts, _TABLE), coords)  # type: ignore[no-untyped-call]


def _check_lengths(tables: xr.DataArray) -> None:
    """Warn of places that lack some lengths. Land has none at all, and gets no warning."""
    missing = tables.isnull()
    lacking, empty = missing.any(TABLE_DIMS), missing.all(TABLE_DIMS)
    cure = "Fill the gaps in the forcing, or choose other years. ds.krill.check() tells what is missing."
    if lacking.all():
        raise InputError(f"No place has a length for every class in every year. {cure}")
    if count := int((lacking & ~empty).sum()):
        warn(
            f"{count} of {lacking.size} places and scenarios lack some lengths, and so are NaN. {cure}",
            MissingDataWarning,
        )
