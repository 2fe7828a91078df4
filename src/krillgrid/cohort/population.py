"""All living cohorts together, by date."""

import itertools
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.arrays import Floats, Integers
from krillgrid.cohort.plan.cells import on_cells_of
from krillgrid.cohort.plan.life_history import as_array
from krillgrid.cohort.plan.options import Options
from krillgrid.cohort.plan.plan import Plan
from krillgrid.cohort.plan.planning import inputs_of, make_plan
from krillgrid.cohort.run.apply import run
from krillgrid.errors import InputError, warn
from krillgrid.forcing.standardize.units import in_units_of
from krillgrid.lengths import Bins, bin_edges, length_coordinates
from krillgrid.model_calendar import Span, date_text, model_days
from krillgrid.models import Model
from krillgrid.quantities import Quantity
from krillgrid.tables import values

_SPREAD = Quantity("spread", "mm", "standard deviation of length in a cohort", 0.0, 30.0)
# The default bins reach this many standard deviations past the longest krill.
_TAIL = 4


def is_dated(ds: xr.Dataset, options: Options) -> bool:
    """Tell whether the forcing has dates, and so decides the cohorts' years."""
    inputs = inputs_of(ds, options)
    return "track_start" in inputs.dataset.variables or any(axis.dated for axis in inputs.axes.values())


def _plan(ds: xr.Dataset, recruits: object, options: Options, years: Span) -> tuple[Plan, list[Span | None]]:
    """Return the plan of a population, and the span of days on which each of its schedules has every age.

    Forcing without dates is run for the `years` from the first to the last.
    """
    undated = options.get("cohorts") is None and not is_dated(ds, options)
    # Arrays by cohort need years that they have.
    first: Options = {**options, "cohorts": range(years[0] - 1, years[1] + 1)} if undated else options
    plan = make_plan(ds, first, whole_lives=False, recruits=recruits)
    steady = undated and plan.record is None
    if steady:
        options = {**options, "cohorts": range(years[0] - plan.longest_life // 365 - 1, years[1] + 1)}
        plan = make_plan(ds, options, whole_lives=False, recruits=recruits)
    if "track_start" in plan.fields:
        raise InputError(
            "A track carries one cohort, and a population has every age. Use fixed cells or regions."
        )
    for name, setting in plan.timing.items():
        if "cohort" in setting.dims:
            raise InputError(
                f"{name} varies by cohort, so no date is known to have every age. Give one value."
            )
    if (np.diff(plan.years) != 1).any():
        raise InputError(f"cohorts is {plan.years.tolist()}; a population needs consecutive years, in order.")
    spans: list[Span | None] = []
    for index in range(plan.schedule.known.shape[1]):
        schedule = plan.schedule.select((slice(None), index))
        if schedule.known.any():
            begin, end = (
                schedule.every_age(plan.record) if schedule.fits(plan.record, False).any() else (0, 0)
            )
            if steady:
                begin, end = max(begin, 365 * years[0]), min(end, 365 * (years[1] + 1))
            spans.append((begin, end) if begin < end else None)
    return plan, spans


def biomass(
    ds: xr.Dataset, *, recruits: float | xr.DataArray = 1000, **options: Unpack[Options]
) -> xr.Dataset:
    """Total biomass on each date: the sum over the living cohorts of recruits × survival × mass.

    It starts on the first date that has every age, and counts young cohorts whose lives run past the
    record's end. Forcing without dates gives the steady year, as year 0.

    Parameters
    ----------
    recruits
        The number in each cohort: one number, or an array by cohort, region or cell.

    Returns
    -------
    xarray.Dataset
        ``biomass`` (time, scenario, ...) in mg; for whole calendar years, ``annual_mean`` and its
        ``anomaly`` as a proportion of the mean over years.
    """
    plan, spans = _plan(ds, recruits, options, (0, 0))
    plan.reserve("year")
    known = [span for span in spans if span is not None]
    if not known:
        raise InputError(
            f"No date has krill of every age: that takes {plan.longest_life / 365:.3g} years or more "
            "of forcing. Give a longer record or more cohorts, or lower max_age."
        )
    begin, end = min(span[0] for span in known), max(span[1] for span in known)
    result = run(plan, ["biomass"], (begin, end))
    # Annual means are taken over the calendar years that lie wholly in the span.
    years = np.arange(-(-begin // 365), end // 365)
    first = -begin % 365
    daily = result["biomass"].variable[first : first + 365 * years.size]
    means = daily.data.reshape(years.size, 365, *daily.shape[1:]).mean(axis=1)
    annual = xr.Variable(
        ("year", *daily.dims[1:]), means, {"units": "mg", "long_name": "annual mean biomass"}
    )
    known_years = annual.notnull().sum("year")
    anomaly = annual / (annual.sum("year") / known_years.clip(1)) - 1
    anomaly.attrs = {"units": "1", "long_name": "biomass anomaly"}
    return result.assign(annual_mean=annual, anomaly=anomaly).assign_coords(
        year=("year", years, {"long_name": "year"})
    )


def population_by_length(
    ds: xr.Dataset,
    date: Any,
    *,
    bins: Bins = None,
    recruits: float | xr.DataArray = 1000,
    spread: float | xr.DataArray = 0,
    **options: Unpack[Options],
) -> xr.Dataset:
    """The modelled population on one date or several, in a survey's length bins.

    Parameters
    ----------
    date
        Such as ``"2000-01-15"``. A list gives a dimension ``time``. 29 February counts as 1 March.
    bins
        Hauls or a survey result, a width in mm, or edges. Default: 1 mm.
    recruits
        As in `biomass`.
    spread
        The standard deviation in mm of the lengths in a cohort, such as `score` fits; it may vary by region.
        With 0, each cohort falls in one bin. A spread shares out a cohort's number by a normal curve, and its
        biomass by that curve times the mass at each length. It changes no total.

    Returns
    -------
    xarray.Dataset
        ``abundance``, ``biomass`` in mg, and ``biomass_share`` of the whole population, on (length, scenario,
        ...). ``biomass_outside`` is what lies outside the bins, such as larvae too small for a net.

    Examples
    --------
    >>> sea = xr.Dataset({"temperature": 0.5})
    >>> dates = ["2000-01-15", "2000-07-15"]
    >>> both = sea.krill.population_by_length(dates, model="siegel1987", spread=3, bins=5)
    >>> dict(both.abundance.sizes)
    {'length': 15, 'time': 2, 'scenario': 1}
    """
    days = _model_days(date)
    window, order = np.unique(days, return_inverse=True)
    plan, spans = _plan(ds, recruits, options, (window[0] // 365, window[-1] // 365))
    plan.reserve("length")
    for span, day in itertools.product(spans, (window[0], window[-1])):
        if span is None or not span[0] <= day < span[1]:
            period = (
                "on no date" if span is None else f"from {date_text(span[0])} to {date_text(span[1] - 1)}"
            )
            raise InputError(
                f"On {date_text(day)} not every age is modelled everywhere; that holds {period}."
            )
    cohorts = run(plan, ["length", "mass", "survival"], window).isel(time=order.reshape(days.shape))
    deviation = _spread(spread, cohorts["length"])

    begin, end = plan.life_spans()
    today = xr.Variable(["time"] * days.ndim, days)
    absent = (begin > today) | (end <= today)
    number = (cohorts["survival"].variable * plan.fields["recruits"].variable).where(~absent, 0)  # type: ignore[no-untyped-call]
    mass = (number * cohorts["mass"].variable).where(~absent, 0)
    length = cohorts["length"].variable.where(~absent, plan.model.min_length)  # type: ignore[no-untyped-call]

    # Either limit may vary, through parameters=.
    shortest, longest = (
        float(extreme(plan.fields.get(name, getattr(plan.model, name))))
        for name, extreme in (("min_length", np.nanmin), ("max_length", np.nanmax))
    )
    edges = bin_edges(bins, shortest, longest + _TAIL * deviation.values.max())
    if length.chunks is not None:
        length, number, mass = (each.chunk({"cohort": -1}) for each in (length, number, mass))
    abundance, biomass, outside = xr.apply_ufunc(
        _in_bins,
        length,
        number,
        mass,
        deviation,
        input_core_dims=[["cohort"]] * 3 + [[]],
        output_core_dims=[["length"], ["length"], []],
        kwargs={"edges": edges, "model": plan.model, "longest": longest},
        dask="parallelized",
        output_dtypes=[float] * 3,
        dask_gufunc_kwargs={"output_sizes": {"length": edges.size - 1}},
    )

    def described(array: xr.Variable, units: str, long_name: str) -> xr.Variable:
        array = array.transpose("length", ..., missing_dims="ignore")
        return xr.Variable(array.dims, array.data, {"units": units, "long_name": long_name})

    variables = {
        "abundance": described(abundance, "1", "number of krill"),
        "biomass": described(biomass, "mg", "biomass"),
        "biomass_share": described(biomass / mass.sum("cohort", skipna=False), "1", "share of biomass"),
        "biomass_outside": described(outside, "mg", "biomass outside the bins"),
    }
    coords = cohorts.drop_vars([*cohorts.data_vars, "cohort"]).coords
    attrs = {
        **cohorts.attrs,
        "spread": deviation.values.item() if deviation.size == 1 else str(deviation.values.tolist())[:200],
    }
    return xr.Dataset(variables, coords, attrs).assign_coords(length_coordinates(edges))


def _model_days(date: Any) -> Integers:
    """Return dates as model days, with one dimension, or with none for a single date."""
    try:
        given = np.asarray(date)
        stamps = pd.DatetimeIndex([pd.Timestamp(str(each)) for each in given.ravel()])
        if given.ndim > 1 or not given.size or stamps.hasnans:
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(
            f"date is {date!r:.80}; give a date such as '2000-01-15', or a list of them."
        ) from None
    for text, stamp in zip(given.ravel().tolist(), stamps, strict=True):
        if isinstance(text, str) and len({values.date(text, order) for order in (True, False)} - {None}) > 1:
            warn(f"date={text!r} is taken as {stamp:%d %B %Y}. Write the year first, as in {stamp:%Y-%m-%d}.")
    return model_days(stamps).reshape(given.shape)


def _spread(spread: object, lengths: xr.DataArray) -> xr.Variable:
    """Check the standard deviation of length in a cohort, and put it on the population's cells."""
    array = in_units_of(_SPREAD, as_array("spread", spread)).compute()
    if others := set(array.dims) - (set(lengths.dims) - {"cohort", "time"}):
        raise InputError(
            f"spread is on {sorted(map(str, others))}, which the population is not. Select along that."
        )
    if not ((array >= 0) & (array <= _SPREAD.highest)).all():
        raise InputError(
            f"spread reaches {array.min(skipna=False):g} to {array.max(skipna=False):g}; give 0 to "
            f"{_SPREAD.highest:g} mm."
        )
    return on_cells_of(lengths, array, "spread", set()).variable


def _in_bins(
    length: Floats, number: Floats, mass: Floats, spread: Floats, edges: Floats, model: Model, longest: float
) -> tuple[Floats, Floats, Floats]:
    """Sum the cohorts on the last axis into bins, and return their numbers, masses and the mass outside."""
    from scipy.special import ndtr

    length, number, mass, spread = np.broadcast_arrays(length, number, mass, np.asarray(spread)[..., None])
    # The bins are cut into steps of 1 mm at most, over all lengths that have any krill, for their masses.
    cuts = np.union1d(edges, np.arange(0.5, longest + 2 * _TAIL * spread.max(initial=0) + 1))
    middles = np.concatenate([cuts[:1] - 0.5, (cuts[:-1] + cuts[1:]) / 2, cuts[-1:] + 0.5])
    step_mass = model.mass(np.maximum(middles, model.min_length))
    numbers, masses = (np.zeros((*length.shape[:-1], middles.size)) for _ in range(2))
    for cohort in range(length.shape[-1]):
        living = number[..., cohort] != 0
        mean, deviation = length[..., cohort][living][:, None], spread[..., cohort][living][:, None]
        below = (np.round(mean, 6) < cuts).astype(float)
        if deviation.any():
            below = np.where(deviation > 0, ndtr((cuts - mean) / np.maximum(deviation, 1e-9)), below)
        shares = np.diff(below, prepend=0, append=1)
        numbers[living] += shares * number[..., cohort][living][:, None]
        shares *= step_mass
        masses[living] += shares / shares.sum(axis=1, keepdims=True) * mass[..., cohort][living][:, None]
    firsts = np.append(0, np.searchsorted(cuts, edges) + 1)
    numbers, masses = (np.add.reduceat(each, firsts, axis=-1) for each in (numbers, masses))
    return numbers[..., 1:-1], masses[..., 1:-1], masses[..., 0] + masses[..., -1]
