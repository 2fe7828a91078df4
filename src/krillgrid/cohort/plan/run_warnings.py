"""The warnings of a run that can be computed, but is unlikely to be what the user meant.

Each ``on_`` function yields messages, which `make_plan` gives to `errors.warn`. The blocks warn of what
only computing can show.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.cohort.plan.inputs import Inputs
from krillgrid.cohort.plan.life_history import dataset_default
from krillgrid.cohort.plan.schedule import Schedule
from krillgrid.errors import is_silenced
from krillgrid.forcing.grid.layers import is_staged
from krillgrid.forcing.standardize.units import in_units_of
from krillgrid.kernels.law.code import LawCode, sets_mass
from krillgrid.kernels.layout import GROWN, MOSTLY_FILLED, OUTGROWN, SHRUNK
from krillgrid.model_calendar import TimeAxis, date_text, month_number, time_axis
from krillgrid.models import Model
from krillgrid.quantities import AGE_MONTH, LIFE_HISTORY, SERIES

DAILY_MORTALITY = OUTGROWN + 1
FINDINGS = (MOSTLY_FILLED, SHRUNK, OUTGROWN, DAILY_MORTALITY)
# No krill live a century, and no larva is a year old.
_LEAST_MORTALITY = 0.02
_LONGEST_LARVA = 8.0


def to_watch(told_of_gaps: bool, mortality: xr.DataArray) -> tuple[int, ...]:
    settled = {
        MOSTLY_FILLED: told_of_gaps,
        DAILY_MORTALITY: mortality.chunks is None or "units" in mortality.attrs,
    }
    return tuple(what for what in FINDINGS if not is_silenced() and not settled.get(what))


def looks_daily(mortality: NDArray[Any]) -> bool:
    return bool(0 < np.fmax.reduce(mortality, axis=None) < _LEAST_MORTALITY)


def found(what: int, model: Model) -> str:
    """Of what only computing shows. Every block words it alike, so that it is shown once."""
    if what == MOSTLY_FILLED:
        return (
            "Some cohorts live mostly on forcing that was filled in from monthly means. summary() gives each "
            'one\'s share as filled; food_gaps="pause" pauses the days without food instead.'
        )
    if what == DAILY_MORTALITY:
        return (
            f"natural_mortality is under {_LEAST_MORTALITY:g}, and is taken per year. If it is a daily rate, "
            "multiply it by 365."
        )
    if what == OUTGROWN:
        return (
            f"The law of {model.name} takes some krill well past its max_length of {model.max_length:g} mm. "
            "Length is held there, but the mass that the law gives is not, and BPR counts that mass. Bound "
            "it in the step, with p.max_length."
        )
    return (
        f"Some krill of {model.name} shrink from {GROWN:g} mm or more to the shortest length allowed, "
        f"{model.min_length:g} mm, and live on there. Real krill would have died, so those results mean "
        "nothing: the water is too warm or too poor for this law. summary() shows them by their final_length "
        "or departure."
    )


def on_growth(
    model: Model, inputs: Inputs, fields: Mapping[str, xr.DataArray], options: Mapping[str, Any], longest: int
) -> Iterator[str]:
    """Warn of a model that is used outside the conditions of its fit, and of doubtful recruits."""
    ds, fitted = inputs.dataset, model.fitted
    if fitted and fitted.summer_only and longest > 365 and _is_raw(inputs):
        yield (
            f"The law of {model.name} was fitted in summer, and here it runs whole lives on raw chlorophyll. "
            "That gives giants where blooms are rich and dwarfs where they are poor, and agrees with net "
            'hauls worse than their mean does. Use model="wiedenmann2008-fitted", or '
            "food=ds.krill.calibrate_food(), or run one summer with start= and days=. summary() gives each "
            "cohort's departure from observed krill."
        )
    if fitted and fitted.with_depth and (lack := lack_of_depth(fields.get("temperature"), model)):
        yield (
            f"{model.name} was fitted on the temperatures that krill meet as they migrate, and this "
            f"temperature {lack}. Near the surface they would spend the winter near freezing, and stay "
            "too small. Use ds.krill.add_depth() on the surface's, or temperature down to 350 m."
        )
    hides = (
        "food" in fields and options.get("food") is None and dataset_default(ds, "food", model) is not None
    )
    if hides and inputs.hidden is not None:
        yield (
            f"The dataset's {inputs.hidden!r} is not used, because its variable 'food' comes first. "
            f"Say which is meant, with food={inputs.hidden!r} or food='food'."
        )
    if options.get("recruit_length") is None:
        yield from _on_recruits(model, ds, fields)


def lack_of_depth(temperature: xr.DataArray | None, model: Model) -> str | None:
    """Say how the temperature falls short of the deepest layer that krill live in, if it does."""
    if temperature is None or is_staged(temperature):
        return None
    if "depth" not in temperature.dims:
        return "has no depth"
    depth = temperature["depth"]
    reach = float(depth.max()) + float(depth.attrs.get("layer_thickness", 0)) / 2
    return f"ends at {reach:g} m" if reach < max(top for top, _ in model.migration.layers) else None


def on_parameters(parameters: object, model: Model) -> Iterator[str]:
    """Warn of draws that were fitted for another model."""
    owner = parameters.attrs.get("model") if isinstance(parameters, xr.Dataset) else None
    if owner and owner not in (model.name, model.based_on):
        yield (
            f"These parameters were fitted for {owner}, and are put into {model.name}, whose other numbers "
            "differ. Give their own model as model=. If this is meant, pass parameters.drop_attrs()."
        )


def _is_raw(inputs: Inputs) -> bool:
    """Tell whether food is observed or modelled chlorophyll, and not a number, a schedule or a mean year."""
    food = inputs.fields.get("food")
    if food is None or AGE_MONTH in food.dims:
        return False
    return inputs.food_is_chlorophyll or time_axis(food).dated or food.ndim > 1


def _on_recruits(model: Model, ds: xr.Dataset, fields: Mapping[str, xr.DataArray]) -> Iterator[str]:
    """Warn if the age of recruits was changed, while their length is still the default for another age."""
    length, age = fields["recruit_length"], fields["recruit_age"]
    if length.chunks is not None or np.isinf(length.values).any():
        return
    if dataset_default(ds, "recruit_length", model) is None:
        own_age = 0.0 if length.item() < _LONGEST_LARVA else model.recruit_age
        odd = np.abs(age.variable - own_age) >= (1 if model.recruit_age > own_age else 0.5)
    elif (stored := dataset_default(ds, "recruit_age", model)) is not None and stored.chunks is None:
        stored = in_units_of(LIFE_HISTORY["recruit_age"], stored, may_be_inherited=True)
        odd = np.abs(age.variable - stored.variable) >= 0.5
    else:
        return
    ages, lengths, wrong = (
        array.values for array in xr.broadcast(*map(xr.DataArray, (age.variable, length.variable, odd)))
    )
    if wrong.any():
        yield (
            f"recruit_age is {ages[wrong][0]:g}, but recruit_length is still {lengths[wrong][0]:g} mm, the "
            "default for another age. Give recruit_length too; Siegel's curve has 21, 36 and 45 mm at 1, 2 "
            "and 3."
        )


def on_mortality(settings: Mapping[str, xr.DataArray], age_dim: str | None) -> Iterator[str]:
    """Warn of a mortality that looks like a daily rate, or like a curve by age that is run as cases."""
    mortality = settings["natural_mortality"]
    # A mortality that states its units is meant as it is.
    if mortality.chunks is None and "units" not in mortality.attrs and looks_daily(mortality.values):
        highest = float(mortality.max())
        yield (
            f"natural_mortality is {highest:g}, and is taken per year: such krill would live "
            f"{1 / highest:.0f} years. If it is a daily rate, give {365 * highest:.4g}."
        )
    if age_dim == "age" and "units" not in mortality["age"].attrs:
        yield (
            "natural_mortality is on 'age', and is taken to change with age within each life. To confirm "
            """that, give the ages their units, with mortality.age.attrs["units"] = "years". If each value """
            "is meant as a run of its own, rename the dimension."
        )
    for name in ("natural_mortality", "background_mortality"):
        for dim in {"age", "length"}.intersection(settings[name].dims) - {age_dim}:
            yield (
                f"{name} is on {dim!r}, and each of its values makes a run of its own, in which it holds for "
                "life. Within a life, only natural_mortality can change, along an 'age' that nothing else "
                "has, and whose labels rise in whole months from the recruits' age or a younger one. If "
                "separate runs are meant, rename the dimension."
            )


def on_law(law: LawCode) -> Iterator[str]:
    """Warn of a law whose `gives_mass` disagrees with what its step does."""
    weighs = sets_mass(law.step)
    if law.gives_mass and not weighs:
        yield (
            f"The law {law.name} has gives_mass = True, but its step never sets krill.mass, which so stays "
            "that of a recruit."
        )
    if weighs and not law.gives_mass:
        yield (
            f"The step of the law {law.name} sets krill.mass, but the model's mass law overrules it. To keep "
            "it, add gives_mass = True."
        )


def on_missing_months(axes: Mapping[str, TimeAxis], schedule: Schedule) -> Iterator[str]:
    """Warn of calendar months with no data in any year, since their gaps cannot be filled."""
    for name, axis in axes.items():
        if axis.dim is None or name not in SERIES or SERIES[name].unfilled != "nan":
            continue
        absent = np.flatnonzero(~axis.month_days().any(axis=0))
        if not absent.size:
            continue
        begin, end = schedule.begin, schedule.end
        if axis.dated:
            begin, end = np.clip(begin, *axis.span), np.clip(end, *axis.span)
        so_far = np.append(0, np.cumsum(np.isin(month_number(np.arange(2 * 365)) % 12, absent)))
        if (so_far[begin % 365 + np.minimum(end - begin, 365)] > so_far[begin % 365]).any():
            yield (
                f"The {name} has no step in the months {(absent + 1).tolist()}, so cohorts that live through "
                "them are NaN. Give whole years, or run one season with start= and days=."
            )


def on_missing_steps(axes: Mapping[str, TimeAxis], schedule: Schedule, fills_food: bool) -> Iterator[str]:
    """Warn of cohorts that live mostly in a gap of the time axis, as when files are missing."""
    for name, axis in axes.items():
        if not axis.dated or name in ("uv", "sea") or (name == "food" and not fills_food):
            continue
        holes = np.flatnonzero(axis.start[1:] > axis.stop[:-1])
        if not holes.size:
            continue
        absent = np.append(0, np.cumsum(axis.steps_on(np.arange(*axis.span)) < 0))
        begin, end = (
            np.clip(days - axis.span[0], 0, absent.size - 1) for days in (schedule.begin, schedule.end)
        )
        years = np.unique(schedule.begin[2 * (absent[end] - absent[begin]) > end - begin] // 365)
        if years.size:
            hole = holes[np.argmax((axis.start[1:] - axis.stop[:-1])[holes])]
            yield (
                f"The {name} has a gap from {date_text(axis.stop[hole])} to "
                f"{date_text(axis.start[hole + 1] - 1)}. The cohorts {years.tolist()} live mostly on missing "
                "steps, which are filled in from monthly means. Add the files that are missing, or choose "
                "other years with cohorts=."
            )
