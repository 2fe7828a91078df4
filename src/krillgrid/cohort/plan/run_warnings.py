"""The warnings of a run that can be computed, but is unlikely to be what the user meant.

`make_plan` gives most of them. Those in `FROM_BLOCKS` show only in computing, and the blocks give them.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid import models
from krillgrid.arrays import Flags, Integers
from krillgrid.cohort.plan.inputs import Inputs
from krillgrid.cohort.plan.life_history import dataset_default
from krillgrid.cohort.plan.model_parameters import path_of
from krillgrid.cohort.plan.schedule import Schedule
from krillgrid.errors import MissingDataWarning, ModelWarning, is_silenced, listed, warn
from krillgrid.forcing.grid.layers import is_staged
from krillgrid.forcing.standardize.units import in_units_of
from krillgrid.kernels.law.code import LawCode, sets_mass
from krillgrid.kernels.layout import GROWN, MOSTLY_FILLED, OUTGROWN, SHRUNK
from krillgrid.model_calendar import TimeAxis, date_text, month_number, time_axis
from krillgrid.models import Model
from krillgrid.quantities import AGE_MONTH, LIFE_HISTORY, SERIES

DAILY_MORTALITY = OUTGROWN + 1
FROM_BLOCKS = (MOSTLY_FILLED, SHRUNK, OUTGROWN, DAILY_MORTALITY)
# No krill live a century, and no larva is a year old.
_LEAST_MORTALITY = 0.02
_LONGEST_LARVA = 8.0


def left_to_blocks(warned_of_gaps: bool, mortality: xr.DataArray) -> tuple[int, ...]:
    """Return the warnings that the blocks must check for, which are those that planning has not settled."""
    settled = {
        MOSTLY_FILLED: warned_of_gaps,
        DAILY_MORTALITY: mortality.chunks is None or "units" in mortality.attrs,
    }
    return () if is_silenced() else tuple(warning for warning in FROM_BLOCKS if not settled.get(warning))


def looks_daily(mortality: NDArray[Any]) -> bool:
    return bool(0 < np.fmax.reduce(mortality, axis=None) < _LEAST_MORTALITY)


def warn_from_block(warning: int, model: Model) -> None:
    """Give one of the warnings in `FROM_BLOCKS`."""
    if warning == MOSTLY_FILLED:
        warn(
            "Some cohorts live mostly on forcing that was filled in from monthly means. summary() gives each "
            'one\'s share as filled; food_gaps="pause" pauses the days without food instead.',
            MissingDataWarning,
        )
    elif warning == DAILY_MORTALITY:
        warn(
            f"natural_mortality is under {_LEAST_MORTALITY:g}, and is taken per year. If it is a daily rate, "
            "multiply it by 365."
        )
    elif warning == OUTGROWN:
        warn(
            f"The law of {model.name} takes some krill well past its max_length of {model.max_length:g} mm. "
            "Length is held there, but the mass that the law gives is not, and BPR counts that mass. Bound "
            "it in the step, with p.max_length.",
            ModelWarning,
        )
    else:
        warn(
            f"Some krill of {model.name} shrink from {GROWN:g} mm or more to the shortest length allowed, "
            f"{model.min_length:g} mm, and live on there. Real krill would have died, so those results mean "
            "nothing: the water is too warm or too poor for this law. summary() shows them by their "
            "final_length, and as not plausible.",
            ModelWarning,
        )


def warn_of_growth(
    model: Model,
    inputs: Inputs,
    fields: Mapping[str, xr.DataArray],
    options: Mapping[str, Any],
    lives: Schedule,
) -> None:
    """Warn of a model that is used outside the conditions of its fit, and of doubtful recruits."""
    ds, fitted = inputs.dataset, model.fitted
    if fitted and fitted.summer_only and (lives.end - lives.begin).max() > 365 and _is_raw(inputs):
        warn(
            f"The law of {model.name} was fitted in summer, and here it runs whole lives on raw chlorophyll. "
            "That gives giants where blooms are rich and dwarfs where they are poor, and agrees with net "
            'hauls worse than their mean does. Use model="seasonal-fitted", or '
            "food=ds.krill.calibrate_food(), or run one summer with start= and days=. summary() says which "
            "lives are plausible.",
            ModelWarning,
        )
    if fitted and fitted.with_depth and (lack := lack_of_depth(fields.get("temperature"), model, lives)):
        warn(
            f"{model.name} was fitted on the temperatures that krill meet as they migrate, and this "
            f"temperature {lack}. Near the surface they would spend the winter near freezing, and stay "
            "too small. Use ds.krill.add_depth() on the surface's, or temperature down to 350 m.",
            ModelWarning,
        )
    hides = (
        "food" in fields and options.get("food") is None and dataset_default(ds, "food", model) is not None
    )
    if hides and inputs.hidden is not None:
        warn(
            f"The dataset's {inputs.hidden!r} is not used, because its variable 'food' comes first. "
            f"Say which is meant, with food={inputs.hidden!r} or food='food'."
        )
    if options.get("recruit_length") is None:
        _warn_of_recruits(model, ds, fields)


def lack_of_depth(temperature: xr.DataArray | None, model: Model, lives: Schedule) -> str | None:
    """Say how the temperature falls short of the deepest layer that these lives reach, if it does."""
    tops = np.array(model.migration.day)[:, 0]
    if (
        temperature is None
        or is_staged(temperature)
        or not _meets(lives.begin, lives.end, tops == tops.max())
    ):
        return None
    if "depth" not in temperature.dims:
        return "has no depth"
    depth = temperature["depth"]
    reach = float(depth.max()) + float(depth.attrs.get("layer_thickness", 0)) / 2
    return f"ends at {reach:g} m" if reach < max(top for top, _ in model.migration.layers) else None


def warn_of_parameters(parameters: object, model: Model) -> None:
    """Warn of draws that were fitted for another model."""
    if not isinstance(parameters, xr.Dataset):
        return
    owner = parameters.attrs.get("model")
    if not owner or owner in (model.name, model.based_on):
        return
    recorded = parameters.attrs.get("model_parameters")
    theirs = (
        json.loads(recorded) if recorded else models.get(owner).describe() if owner in models.names() else {}
    )
    ours, theirs = (dict(_numbers_in(json.loads(json.dumps(each)))) for each in (model.describe(), theirs))
    replaced = {path_of(model, str(name)) for name in parameters}
    if differ := sorted(
        path for path in (ours | theirs).keys() - replaced if ours.get(path) != theirs.get(path)
    ):
        how = f", whose other numbers differ ({listed(differ, 4, '{}')})" if theirs else ""
        warn(
            f"These parameters were fitted for {owner}, and are put into {model.name}{how}. Give their own "
            "model as model=. If this is meant, pass parameters.drop_attrs().",
            ModelWarning,
        )


def _numbers_in(description: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Yield by dotted name the values in a model's description that bear on its growth and BPR."""
    for name, value in description.items():
        if isinstance(value, Mapping) and name != "fitted":
            yield from _numbers_in(value, f"{prefix}{name}.")
        elif prefix or not (isinstance(value, str) or name in ("fitted", "haul_years")):
            yield prefix + name, value


def _meets(begin: Integers, end: Integers, months: Flags) -> bool:
    """Tell whether any span of model days, from `begin` until `end`, has a day in the marked months."""
    so_far = np.append(0, np.cumsum(months[month_number(np.arange(2 * 365)) % 12]))
    return bool((so_far[begin % 365 + np.minimum(end - begin, 365)] > so_far[begin % 365]).any())


def _is_raw(inputs: Inputs) -> bool:
    """Tell whether food is observed or modelled chlorophyll, and not a number, a schedule or a mean year."""
    food = inputs.fields.get("food")
    if food is None or AGE_MONTH in food.dims:
        return False
    return inputs.food_is_chlorophyll or time_axis(food).dated or food.ndim > 1


def _warn_of_recruits(model: Model, ds: xr.Dataset, fields: Mapping[str, xr.DataArray]) -> None:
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
        warn(
            f"recruit_age is {ages[wrong][0]:g}, but recruit_length is still {lengths[wrong][0]:g} mm, the "
            "default for another age. Give recruit_length too; Siegel's curve has 21, 36 and 45 mm at 1, 2 "
            "and 3."
        )


def warn_of_mortality(settings: Mapping[str, xr.DataArray], age_dim: str | None) -> None:
    """Warn of a mortality that looks like a daily rate, or like a curve by age that is run as cases."""
    mortality = settings["natural_mortality"]
    # A mortality that states its units is meant as it is.
    if mortality.chunks is None and "units" not in mortality.attrs and looks_daily(mortality.values):
        highest = float(mortality.max())
        warn(
            f"natural_mortality is {highest:g}, and is taken per year: such krill would live "
            f"{1 / highest:.0f} years. If it is a daily rate, give {365 * highest:.4g}."
        )
    if age_dim == "age" and "units" not in mortality["age"].attrs:
        warn(
            "natural_mortality is on 'age', and is taken to change with age within each life. To confirm "
            """that, give the ages their units, with mortality.age.attrs["units"] = "years". If each value """
            "is meant as a run of its own, rename the dimension."
        )
    for name in ("natural_mortality", "background_mortality"):
        for dim in {"age", "length"}.intersection(settings[name].dims) - {age_dim}:
            warn(
                f"{name} is on {dim!r}, and each of its values makes a run of its own, in which it holds for "
                "life. Within a life, only natural_mortality can change, along an 'age' that nothing else "
                "has, and whose labels rise in whole months from the recruits' age or a younger one. If "
                "separate runs are meant, rename the dimension."
            )


def warn_of_law(law: LawCode) -> None:
    """Warn of a law whose `gives_mass` disagrees with what its step does."""
    weighs = sets_mass(law.step)
    if law.gives_mass and not weighs:
        warn(
            f"The law {law.name} has gives_mass = True, but its step never sets krill.mass, which so stays "
            "that of a recruit."
        )
    if weighs and not law.gives_mass:
        warn(
            f"The step of the law {law.name} sets krill.mass, but the model's mass law overrules it. To keep "
            "it, add gives_mass = True."
        )


def warn_of_missing_months(axes: Mapping[str, TimeAxis], schedule: Schedule) -> None:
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
        if _meets(begin, end, np.isin(range(12), absent)):
            warn(
                f"The {name} has no step in the months {(absent + 1).tolist()}, so cohorts that live through "
                "them are NaN. Give whole years, or run one season with start= and days=.",
                MissingDataWarning,
            )


def warn_of_missing_steps(axes: Mapping[str, TimeAxis], schedule: Schedule, fills_food: bool) -> bool:
    """Warn of cohorts that live mostly in a gap of the time axis, and tell whether there are any."""
    warned = False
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
            warned = True
            hole = holes[np.argmax((axis.start[1:] - axis.stop[:-1])[holes])]
            warn(
                f"The {name} has a gap from {date_text(axis.stop[hole])} to "
                f"{date_text(axis.start[hole + 1] - 1)}. The cohorts {years.tolist()} live mostly on missing "
                "steps, which are filled in from monthly means. Add the files that are missing, or choose "
                "other years with cohorts=.",
                MissingDataWarning,
            )
    return warned
