"""Building the plan of a run from its keywords, or refusing the run."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from krillgrid import models
from krillgrid.checks import checked_fraction, one_of
from krillgrid.cohort.plan import hazards, life_history, model_parameters, run_warnings
from krillgrid.cohort.plan.attributes import attributes_of
from krillgrid.cohort.plan.cells import (
    RESERVED,
    check_dimensions,
    on_common_cells,
    refuse_grids_on_tracks,
)
from krillgrid.cohort.plan.hazards import BY_AGE
from krillgrid.cohort.plan.inputs import Inputs, Needs, describe, food_for_life, gather
from krillgrid.cohort.plan.options import Options, check_names
from krillgrid.cohort.plan.outputs import DAILY, POPULATION, TOTALS
from krillgrid.cohort.plan.plan import Plan
from krillgrid.cohort.plan.sampled_forcing import on_tracks
from krillgrid.cohort.plan.scenario_fields import check_against, scenario_fields, warn_of_idle_changes
from krillgrid.cohort.plan.scenarios import FACTORS, scenario_table
from krillgrid.cohort.plan.schedule import TIMING, choose_cohorts, common_record, on_years
from krillgrid.cohort.plan.setup import RunSetup
from krillgrid.errors import InputError, ModelWarning, warn
from krillgrid.forcing.grid.layers import LAYER
from krillgrid.forcing.standardize.split_time import or_with_years_apart
from krillgrid.kernels.law.code import LawCode
from krillgrid.model_calendar import time_axis
from krillgrid.models import Law, Model, UVModel, packing
from krillgrid.models.growth import Curve
from krillgrid.models.law import code_of
from krillgrid.quantities import AGE_MONTH

DEFAULT_MODEL = "wiedenmann2008"


@or_with_years_apart
def make_plan(
    ds: xr.Dataset,
    options: Options,
    *,
    grows: bool = True,
    temperature: bool = False,
    uv: bool | None = None,
    whole_lives: bool = True,
    recruits: object = None,
    screened: bool = False,
) -> Plan:
    """Check the keywords of a run, find its inputs and cohorts, and warn of what may mislead.

    Without `grows` no length is worked out, and `temperature` then asks for that forcing all the same. `uv`
    says whether to work out UV damage; by default it is, if a scenario is sensitive to it. Without
    `whole_lives`, cohorts that outlive the record run until its end. A `screened` run takes the temperature
    for `plausible`, even if its law reads none.
    """
    model, given, varied = _model(options)
    scenarios = scenario_table(given.get("scenarios"))
    law_inputs = model_parameters.inputs_under(model, varied) if grows else None
    ice_threshold = _ice_threshold(given.get("ice_threshold"), model) if grows else None
    needs = _needs(law_inputs or (), scenarios, ice_threshold, temperature=temperature, uv=uv)
    if uv is None and "uv" not in needs.series and scenarios["uv_change"].any():
        warn("uv_change has no effect while uv_sensitivity is 0 in every scenario.", ModelWarning)

    # Find the forcing and the settings, and put them on the same cells.
    inputs = gather(ds, model, needs, given)
    changes, change_layers = scenario_fields(scenarios, needs.series)
    forcing = {**inputs.fields, **changes}
    axes = {**inputs.axes, **{name: time_axis(field) for name, field in changes.items()}}
    screen_axes = {}
    if screened and "sea" in forcing and "temperature" in inputs.dataset:
        forcing["temperature"], screen_axes["temperature"] = inputs.dataset["temperature"], axes["sea"]
    settings = life_history.life_history(inputs.dataset, model, given) | inputs.settings | varied
    if not grows:
        del settings["recruit_length"]
    if recruits is not None:
        settings["recruits"] = life_history.as_array("recruits", recruits)
    age_dim = _age_dim(settings, forcing)
    check_dimensions(forcing, settings, varied, age_dim)
    refuse_grids_on_tracks({**forcing, **settings})
    fields, cells, coords = on_common_cells({**forcing, **settings}, axes | screen_axes, age_dim)
    _check_values({name: fields[name] for name in settings if name not in TIMING}, model, varied)
    check_against(scenarios, fields, cells)

    # Choose the cohorts that fit the record.
    record = common_record(axes)
    axes.pop("sea", None)  # It has given its years, and the kernel does not read it.
    whole_tracks = given.get("days") is None and given.get("max_age") is None
    years, schedule = choose_cohorts(fields, record, given.get("cohorts"), whole_lives, whole_tracks)
    running = schedule.select(schedule.fits(record, whole_lives))
    fields = {name: on_years(name, field, years) for name, field in fields.items()}
    settings = {name: fields[name] for name in settings}
    if food_by_age := "food" in fields and AGE_MONTH in fields["food"].dims:
        fields["food"] = food_for_life(fields["food"], *running.months_of_age())
    if age_dim is not None:
        by_age = hazards.by_month_of_age(fields["natural_mortality"], age_dim, *running.months_of_age())
        # The constant mortality becomes 0, and stays NaN in cells where the one by age is missing.
        fields |= {BY_AGE: by_age, "natural_mortality": 0 * by_age.sum(AGE_MONTH, skipna=False)}
        axes[BY_AGE] = time_axis(by_age)

    fills_food = _fills_food(given.get("food_gaps"))
    dated = "track_start" in fields if given.get("dates") is None else bool(given["dates"])
    if dated and record is None and given.get("cohorts") is None:
        raise InputError(
            "The forcing has no dates, so neither has the result. Leave dates out, or give cohorts=."
        )
    law = _prepared(model.growth, cells) if grows and isinstance(model.growth, Law) else None
    selectivity = given.get("selectivity")
    selectivity = np.zeros((2, 0)) if selectivity is None else hazards.knots("selectivity", selectivity)

    # The run can go ahead. Warn of what may mislead in it.
    warned_of_gaps = run_warnings.warn_of_missing_steps(axes, running, fills_food)
    run_warnings.warn_of_missing_months(axes, running)
    run_warnings.warn_of_mortality(settings, age_dim)
    run_warnings.warn_of_parameters(options.get("parameters"), model)
    if law is not None:
        run_warnings.warn_of_law(law)
    if grows:
        warn_of_idle_changes(scenarios, needs.series, model.name)
        run_warnings.warn_of_growth(model, inputs, fields, given, running)
    setup = RunSetup(
        model=model,
        law=law,
        inputs=law_inputs,
        varied=tuple(varied),
        uv_model=_uv_model(given.get("uv_model")),
        axes=axes | screen_axes,
        record=record,
        whole_lives=whole_lives,
        whole_tracks=whole_tracks,
        has_depth="temperature" in fields and "depth" in fields["temperature"].dims,
        food_by_age=food_by_age,
        fills_food=fills_food,
        ice_threshold=ice_threshold,
        selectivity=selectivity,
        factors=np.array([*(scenarios[name].fillna(0).values for name in FACTORS), *change_layers]),
        block_warnings=run_warnings.left_to_blocks(warned_of_gaps, settings["natural_mortality"]),
    )
    sources = {name: describe(field.isel({LAYER: 0}).rename(None)) for name, field in changes.items()}
    attrs = attributes_of(setup, {**inputs.sources, **sources}, settings)
    return on_tracks(
        Plan(setup, years, schedule, scenarios, fields, cells, coords, attrs, inputs.dataset, dated)
    )


def inputs_of(ds: xr.Dataset, options: Options) -> Inputs:
    """Return the forcing that a run of growth reads, whether or not any cohort fits it."""
    model, given, varied = _model(options)
    ice_threshold = _ice_threshold(given.get("ice_threshold"), model)
    needs = _needs(
        model_parameters.inputs_under(model, varied), scenario_table(given.get("scenarios")), ice_threshold
    )
    return gather(ds, model, needs, given)


def _needs(
    inputs: tuple[str, ...],
    scenarios: xr.Dataset,
    ice_threshold: float | None,
    *,
    temperature: bool = False,
    uv: bool | None = None,
) -> Needs:
    """Add to the law's inputs the forcing that the rest of the run reads."""
    damage = bool(scenarios["uv_sensitivity"].any()) if uv is None else uv
    also = {"temperature": temperature, "sea_ice": ice_threshold is not None, "uv": damage}
    return Needs(inputs, frozenset({*inputs, *(name for name, wanted in also.items() if wanted)}), damage)


def _model(options: Options) -> tuple[Model, dict[str, Any], dict[str, xr.DataArray]]:
    """Return the model, the other keywords, and those parameters of the model that are arrays."""
    check_names(options)
    return model_parameters.settle(
        models.get(DEFAULT_MODEL if options.get("model") is None else options["model"]), options
    )


def _prepared(law: Law, cells: Mapping[Hashable, int]) -> LawCode:
    """Compile a law now, so that a fault in it shows on the line that asks for the run."""
    from krillgrid.kernels.law.compiler import entries_of

    taken = {*TOTALS, *DAILY, *POPULATION, *RESERVED, *cells, "date", "time", "state", "row"}
    if clashes := sorted(taken.intersection(law.state), key=str):
        raise InputError(
            f"The law {type(law).__name__} has a state {clashes[0]!r}, a name that results use. Rename it."
        )
    code = code_of(law)
    entries_of(code)
    return code


def _uv_model(given: object) -> UVModel:
    if not isinstance(given, UVModel | None):
        raise InputError(f"uv_model is {given!r:.60}; give a kg.models.UVModel.")
    return given or UVModel()


def _fills_food(food_gaps: object) -> bool:
    return food_gaps is None or one_of("food_gaps", food_gaps, ("fill", "pause")) == "fill"


def _ice_threshold(given: object, model: Model) -> float | None:
    if given is None:
        return None
    threshold = checked_fraction("ice_threshold", given)
    if isinstance(model.growth, Curve):
        raise InputError(
            f"{model.name} is a curve of age alone, which ice cannot pause; leave ice_threshold out."
        )
    return threshold


def _age_dim(settings: Mapping[str, xr.DataArray], forcing: Mapping[str, xr.DataArray]) -> str | None:
    """Return the dimension along which natural mortality changes within a life, if there is one.

    An `age` lists separate cases if other inputs share it, or if its labels cannot be the ages of a life.
    """
    mortality = settings["natural_mortality"]
    if AGE_MONTH in mortality.dims:
        return AGE_MONTH
    others = [field for name, field in {**forcing, **settings}.items() if name != "natural_mortality"]
    if "age" not in mortality.dims or any("age" in field.dims for field in others):
        return None
    youngest = 12 * float(settings["recruit_age"].min()) + 0.5
    return None if hazards.starting_months(mortality, "age", youngest) is None else "age"


def _check_values(settings: Mapping[str, xr.DataArray], model: Model, varied: Mapping[str, object]) -> None:
    """Refuse impossible settings that are in memory. Each block checks the lazy ones."""
    for name, array in settings.items():
        if array.chunks is not None or (
            name == "recruit_length" and {"min_length", "max_length"} & set(varied)
        ):
            continue
        if name in packing.rows_of(model.growth):
            model_parameters.check_values(name, array.values, model)
        elif name not in varied:
            life_history.check_values(name, array.values, model)
