"""These functions give growth as an index of habitat, over one day and over a season."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import xarray as xr

from krillgrid.analysis.sweeps import changed, described
from krillgrid.checks import magnitude
from krillgrid.cohort.plan import model_parameters
from krillgrid.cohort.plan.inputs import Inputs
from krillgrid.cohort.plan.life_history import as_array
from krillgrid.cohort.plan.options import Options, check_names
from krillgrid.cohort.plan.plan import Plan
from krillgrid.cohort.plan.planning import inputs_of, make_plan
from krillgrid.cohort.plan.run_warnings import warn_of_parameters
from krillgrid.cohort.plan.schedule import TRACK, day_of_year
from krillgrid.cohort.run.apply import run
from krillgrid.errors import InputError, silenced
from krillgrid.forcing.standardize.dates import as_index
from krillgrid.model_calendar import TimeAxis, date_text, first_day, model_days
from krillgrid.models import Model, MoultGrowth, SeasonalGrowth, get
from krillgrid.models.growth import Curve, SlowedInWinter

DEFAULT_MODEL = "atkinson2006"
# Atkinson et al. 2006, Table 6, all stages.
DRY_MASS_EXPONENT = 3.89
_ADULT_AGE = 2.0
# For one day's growth, each step of the forcing is run as a cell of its own.
_STEP = "step_cell"
_COHORT_OPTIONS = ("recruit_age", "max_age", "start_month", "start", "days", "cohorts", "dates", "food_gaps")

Lengths = float | Sequence[float] | xr.DataArray


def growth_potential(ds: xr.Dataset, *, length: Lengths = 40, **options: Unpack[Options]) -> xr.DataArray:
    """Return dry mass at the end of a season over dry mass at its start. Above 1 is growth habitat.

    By default the model is ``"atkinson2006"``, and krill of age 2 grow for 90 days from 1 December, or for
    the whole of a drift track. Dry mass follows length to the power 3.89 under every model.

    Parameters
    ----------
    length
        mm on the first day. A list gives a dimension ``length``.

    Returns
    -------
    xarray.DataArray
        On (cohort, scenario, ...).

    References
    ----------
    The index is after Hill et al. 2013, PLoS ONE 8:e72246, and Veytia et al. 2020, Nat Clim Change
    10:568-575. Growth and dry mass are from Atkinson et al. 2006, Limnol Oceanogr 51:973-987.

    Examples
    --------
    >>> sea = xr.Dataset({"temperature": 0.5, "chlorophyll": 1.0})
    >>> round(sea.krill.growth_potential(start="12-01", days=90, length=40).item(), 4)
    3.7056
    """
    options = _with_length(options, length)
    # A default gives way to the user's value, whether that came as a keyword or in `parameters`.
    _, given, _ = model_parameters.settle(get(options["model"]), options)
    usual: dict[str, Any] = {"recruit_age": _ADULT_AGE}
    if not all(name in ds.variables for name in TRACK):
        usual |= {"start": "12-01"} if given.get("start_month") is None else {}
        usual |= {"days": 90} if given.get("max_age") is None else {}
    usual = {name: value for name, value in usual.items() if given.get(name) is None}
    plan = make_plan(ds, changed(options, **usual), uv=False)
    final = run(plan, ["final_length"])["final_length"]
    index = (final / plan.fields["recruit_length"].variable) ** DRY_MASS_EXPONENT
    return described(index, "1", "growth potential").assign_attrs(plan.attrs).rename("growth_potential")


def growth_rate(
    ds: xr.Dataset,
    length: Lengths = 40,
    *,
    age: float | xr.DataArray | None = None,
    date: str | xr.DataArray | None = None,
    **options: Unpack[Options],
) -> xr.DataArray:
    """Return how fast a krill of one length grows, in mm a day, at each step of the forcing.

    Nothing carries over from step to step. Under a moult model the rate is the increment of one moult over
    the days between moults. Under an energy budget it is the first day's growth of a krill with an empty
    buffer. A step without a value gives NaN: gaps are neither filled nor paused. The default model is
    ``"atkinson2006"``.

    Parameters
    ----------
    length
        mm. A list gives a dimension ``length``.
    age
        Years. It decides the depths that krill live at, and the rate of a curve. By default krill are
        in their third year.
    date
        ``"MM-DD"``, or an array of such texts or of dates, for forcing without a time axis. With one, each
        step is taken on its middle day.

    Returns
    -------
    xarray.DataArray
        On (time or month, scenario, ...). Of several time axes, it has the one with the shortest steps.

    Examples
    --------
    >>> sea = xr.Dataset({"temperature": 0.5, "chlorophyll": 1.0})
    >>> round(sea.krill.growth_rate(length=40, model="atkinson2006").item(), 4)
    0.2077
    """
    plan, inputs = plan_one_day(ds, length, age, date, options)
    rate, (axis, source) = rate_on(plan), _finest_axis(inputs)
    if axis is not None and source is not None:
        rate = rate.rename({_STEP: axis.dim}).transpose(axis.dim, ...)
        rate = rate.assign_coords(
            {k: c.variable for k, c in source.coords.items() if c.ndim and set(c.dims) <= set(rate.dims)}
        )
        if "time" not in rate.dims and axis.dated:
            rate = rate.drop_vars("time", errors="ignore").rename({axis.dim: "time"})
    kept = {name: value for name, value in plan.attrs.items() if name not in _COHORT_OPTIONS}
    return (
        described(rate, "mm day-1", "growth rate").assign_attrs(kept | inputs.sources).rename("growth_rate")
    )


def plan_one_day(
    ds: xr.Dataset, length: Lengths, age: float | xr.DataArray | None, date: object, options: Options
) -> tuple[Plan, Inputs]:
    """Plan one day's growth with each step of the forcing as a cell, and return that forcing too."""
    if name := next((name for name in _COHORT_OPTIONS if options.get(name) is not None), None):
        raise InputError(f"growth_rate follows no cohort, so it has no {name}. It takes age= and date=.")
    options = _with_length(options, length)
    model, given, varied = model_parameters.settle(get(options["model"]), options)
    warn_of_parameters(options.get("parameters"), model)
    inputs = inputs_of(ds, options)
    axis = _finest_axis(inputs)[0]
    day = _days(inputs, axis, date, model)
    steps = xr.Dataset(
        {name: _on_days(field, inputs.axes[name], axis, day) for name, field in inputs.fields.items()}
    )
    if age is None:
        age = _ADULT_AGE + (day - first_day(model.start_month - 1)) % 365 / 365
    start = day.copy(data=np.vectorize(lambda number: date_text(number)[-5:], otypes=[object])(day.values))
    given |= {"start": start, "days": 1, "recruit_age": age, "food": steps.get("food"), "dates": False}
    given["latitude"] = steps.get("latitude", inputs.settings.get("latitude"))
    if "sea" in steps:
        # The law reads no temperature, so this one only marks the land.
        steps["temperature"] = 0 * steps["sea"]
    # Food and a drifting latitude are now keywords. A latitude that is a coordinate stays.
    steps = steps.drop_vars({"sea", "food", "latitude"}.intersection(steps.data_vars))
    options = changed({}, **{**given, "model": model, "parameters": varied})
    with silenced():  # Warnings about whole lives do not bear on one day.
        plan = make_plan(steps.assign_attrs(inputs.dataset.attrs), options, uv=False)
    if plan.record is not None:
        raise InputError(
            "A scenario has dates of its own. Give its field by month, or add it to the forcing."
        )
    return plan, inputs


def rate_on(plan: Plan) -> xr.DataArray:
    """Run a plan from `plan_one_day`, and return its growth in mm a day."""
    if isinstance(plan.model.growth, MoultGrowth):
        rate = run(plan, ["moult_growth"])["moult_growth"].isel(day=0, drop=True)
    else:
        rate = run(plan, ["final_length"])["final_length"] - plan.fields["recruit_length"].variable
    return rate.isel(cohort=0, drop=True)


def _with_length(options: Options, length: Lengths) -> Options:
    """Return the options with `length` as the recruits' length, and with this module's default model."""
    check_names(options)
    if options.get("recruit_length") is not None:
        raise InputError("Here the length on the first day is called length; leave recruit_length out.")
    if isinstance(parameters := options.get("parameters"), Mapping) and "recruit_length" in parameters:
        raise InputError(
            "Here the length on the first day is called length, and parameters has a recruit_length too. "
            'Leave that out, as with draws.drop_vars("recruit_length").'
        )
    length = magnitude("length", length)
    if not isinstance(length, xr.DataArray | str) and np.ndim(length) == 1:
        labels = xr.Variable("length", np.asarray(length), {"units": "mm", "long_name": "total length"})
        length = xr.DataArray(labels, {"length": labels})
    model = DEFAULT_MODEL if options.get("model") is None else options["model"]
    return changed(options, model=model, recruit_length=as_array("length", length))


def _finest_axis(inputs: Inputs) -> tuple[TimeAxis | None, xr.DataArray | None]:
    """Return the time axis with the shortest steps, and a variable that has it.

    The axis of a variable that the model does not read counts only if no other variable has one.
    """
    axes = {name: axis for name, axis in inputs.axes.items() if axis.dim is not None}
    if not axes:
        return None, None
    name = min(axes, key=lambda n: (n == "sea", not axes[n].dated, np.median(axes[n].stop - axes[n].start)))
    dim = axes[name].dim
    others = (variable for variable in inputs.dataset.data_vars.values() if dim in variable.dims)
    return axes[name], next(others) if name == "sea" else inputs.fields[name]


def _days(inputs: Inputs, axis: TimeAxis | None, date: object, model: Model) -> xr.DataArray:
    """Return the model day on which each step's rate is taken."""
    if axis is not None:
        if date is not None:
            raise InputError(
                f"The forcing has its own dates, on {axis.dim!r}. Leave date out, or .sel() them."
            )
        return xr.DataArray(axis.middle_days(), dims=_STEP)
    coords = inputs.dataset.coords
    if date is None and "time" in coords and coords["time"].dtype.kind in "MO":
        date = coords["time"].reset_coords(drop=True)
    if date is None and "month" in coords and coords["month"].dtype.kind in "iu":
        return coords["month"].reset_coords(drop=True).copy(data=first_day(coords["month"].values - 1) + 14)
    if date is None:
        if _is_seasonal(model, inputs):
            raise InputError(
                f"Growth under {model.name} depends on the season here, and the forcing has no time axis. "
                'Give the day, as in date="01-15".'
            )
        date = "01-15"
    given = date if isinstance(date, xr.DataArray) else xr.DataArray(np.array(date, dtype=object))
    values = given.values.ravel()
    if given.isnull().any():
        raise InputError("date has missing values. Leave out the places that have none.")
    if values.dtype.kind == "M" or hasattr(values[0], "calendar"):
        days = model_days(as_index(values))
    else:
        days = np.array([day_of_year("date", text) for text in values.tolist()])
    return given.copy(data=days.reshape(given.shape)).drop_attrs(deep=False)


def _is_seasonal(model: Model, inputs: Inputs) -> bool:
    """Tell whether the rate depends on the date even under constant forcing."""
    growth = model.growth
    return bool(
        {"day_of_year", "day_length"} & set(growth.inputs)
        or isinstance(growth, Curve | SeasonalGrowth)
        or (isinstance(growth, SlowedInWinter) and growth.winter_factor != 1)
        or any("depth" in field.dims for field in inputs.fields.values())
    )


def _on_days(field: xr.DataArray, own: TimeAxis, axis: TimeAxis | None, day: xr.DataArray) -> xr.DataArray:
    """Return a field's value on each of the days, without its own time axis."""
    unwanted: list[Hashable] = [k for k, c in field.coords.items() if own.dim in c.dims or k in TRACK]
    field = field.drop_vars([*unwanted, "time", "month"], errors="ignore")
    if own.dim not in field.dims:
        return field
    if axis is not None and np.array_equal([own.start, own.stop], [axis.start, axis.stop]):
        return field.rename({own.dim: _STEP})
    steps = own.steps_on(day.values)
    field = field.isel({own.dim: np.maximum(steps, 0)}).rename({own.dim: _STEP})
    return field.where(xr.DataArray(steps >= 0, dims=_STEP))
