"""This module fits a food schedule to a growth curve, as in Fig. 3 of Wiedenmann et al. 2008."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.analysis.mean_year_run import in_mean_year
from krillgrid.checks import checked_number
from krillgrid.cohort.plan.cells import on_cells_of
from krillgrid.cohort.plan.options import Options
from krillgrid.cohort.plan.plan import Plan
from krillgrid.cohort.plan.planning import make_plan
from krillgrid.errors import EstimateWarning, InputError, warn
from krillgrid.fitting.food_fit import FoodFit, lengths_at
from krillgrid.progress import computed, counted
from krillgrid.quantities import AGE_MONTH

Reference = str | xr.DataArray | pd.Series | Mapping[float, float]

# Up to this many cells in memory are fitted one at a time, and named in warnings.
_FEW_CELLS = 200
_CELLS_A_TASK = 256
# An RMS error in mm that shows food to be of no help, as in warm water, where krill shrink on any.
_LOST = 10


def calibrate_food(
    ds: xr.Dataset,
    reference: Reference = "siegel1987",
    *,
    highest: float = 12.0,
    smoothing: float = 0.01,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> xr.DataArray:
    """Fit the food by month of age whose growth in the mean year is closest to a reference, in every cell.

    Dask in, dask out. More than 200 cells are fitted many at a time, which is far quicker and reaches the
    same error. A lazy result is fitted again by everything that is computed
    from it, so compute or save it first.

    Parameters
    ----------
    reference
        ``"siegel1987"``, ``"rosenberg1986"``, or your lengths in mm by age in years since birth: a dict, a
        Series, or a DataArray on ``age`` (and region). They are interpolated linearly.
    highest
        The upper bound on food, in mg m⁻³. The lower is 0.
    smoothing
        The cost, in mm of RMS error, of changing from no food to plenty between two months. It decides the
        months without a moult, which growth says nothing about.
    progress
        True computes at once, even on lazy forcing, and shows a bar. By default, forcing in memory gets one
        after three seconds.

    Returns
    -------
    xarray.DataArray
        On (age_month, ...), for ``food=``. Its coordinates give each cell's residual ``rms_error`` in mm, its
        ``months_at_bound``, in which the model cannot follow the reference, and whether it ``converged``.
    """
    highest = checked_number("highest", highest, above=0, units="mg / m ** 3")
    smoothing = checked_number("smoothing", smoothing, above=0)
    if options.get("food") is not None:
        raise InputError("calibrate_food finds the food; leave food= out.")
    ds, options = in_mean_year(ds, {**options, "food": 1.0})
    plan = make_plan(ds, options, uv=False)
    if "food" not in plan.fields:
        raise InputError(
            f"{plan.model.name} does not use food, so there is none to fit. Choose another model."
        )
    if plan.scenarios.sizes["scenario"] > 1:
        raise InputError("calibrate_food fits one scenario at a time; select one.")

    lengths = _reference(reference, plan)
    fields = {name: field for name, field in plan.fields.items() if name != "food"}
    own = {name: tuple(dim for dim in field.dims if dim not in plan.cells) for name, field in fields.items()}
    inputs = [
        *(field.variable.to_base_variable() for field in fields.values()),
        lengths.rename(age="_age").variable,
    ]
    lazy, cells = any(each.chunks is not None for each in inputs), math.prod(plan.cells.values())
    fit = FoodFit(
        plan=plan.for_food_trials(),
        axes={
            name: (dims, xr.Coordinates({dim: fields[name][dim].variable for dim in dims}))
            for name, dims in own.items()
        },
        reference=reference if isinstance(reference, str) else lengths["age"].values.astype(float),
        months=plan.schedule.months_of_age()[1],
        highest=highest,
        smoothing=smoothing,
        together=cells > _FEW_CELLS,
    )
    with counted(None, "cells", False if lazy else progress, cells) as bar:
        food, error, bounded, converged = xr.apply_ufunc(
            fit if lazy else replace(fit, done=bar.update),
            *(_in_tasks(inputs, plan.cells) if lazy else inputs),
            input_core_dims=[*own.values(), ["_age"]],
            output_core_dims=[[AGE_MONTH], [], [], []],
            dask="parallelized",
            output_dtypes=[float, float, float, bool],
            dask_gufunc_kwargs={"output_sizes": {AGE_MONTH: fit.months}},
        )

    attrs = {**plan.attrs, "units": "mg m-3", "long_name": "fitted food", "food": "fitted"}
    attrs |= {"highest": highest, "smoothing": smoothing}
    attrs["reference"] = reference if isinstance(reference, str) else "lengths at age"
    error.attrs = {"units": "mm", "long_name": "RMS error of the fitted lengths"}
    bounded.attrs = {"units": "1", "long_name": "months in which food is at a bound"}
    converged.attrs = {"long_name": "whether the fit converged"}
    notes = {"rms_error": error, "months_at_bound": bounded, "converged": converged}
    result = xr.DataArray(food.transpose(AGE_MONTH, *plan.cells), name="food", attrs=attrs).assign_coords(
        plan.coords
    )
    result = result.assign_coords(
        {name: note.transpose(*plan.cells) for name, note in notes.items()},
    ).assign_coords(age_month=(AGE_MONTH, np.arange(1, fit.months + 1), {"long_name": "month of age"}))
    if lazy and progress:
        result = computed(result.to_dataset(), "tasks", progress)["food"]
    if result.chunks is None:
        (_warn_of_all if fit.together else _warn_of_each)(result, highest)
    return result


def _reference(reference: Reference, plan: Plan) -> xr.DataArray:
    """Return the lengths on ``age`` and any of the cells' dimensions, or a placeholder for a curve.

    A reference that all cells share is checked now, so that a lazy fit does not fail later.
    """
    if isinstance(reference, str):
        lengths = xr.DataArray([np.nan], {"age": [0.0]})
    elif isinstance(reference, xr.DataArray):
        frame = xr.DataArray(np.broadcast_to(0, tuple(plan.cells.values())), plan.coords, tuple(plan.cells))
        lengths = on_cells_of(frame, reference, "reference", {"age"})
        if set(lengths.dims) - set(plan.cells) != {"age"} or "age" not in lengths.coords:
            raise InputError(f"reference is on {lengths.dims}; give lengths on a coordinate 'age', in years.")
    else:
        series = pd.Series(reference, dtype=float)
        lengths = xr.DataArray(series.to_numpy(), {"age": np.asarray(series.index, dtype=float)})
    if lengths.ndim == 1:
        lives = plan.schedule.select(plan.schedule.known)
        ends = np.array([lives.age.min(), (lives.age + (lives.end - lives.begin - 1) / 365).max()])
        given = reference if isinstance(reference, str) else lengths.to_series().dropna().sort_index()
        lengths_at(given, ends, plan.model.min_length)
    return lengths


def _in_tasks(inputs: list[xr.Variable], cells: Mapping[Hashable, int]) -> list[xr.Variable]:
    """Rechunk into few cells a task, whatever the forcing's chunks, since the fitting takes the time."""
    chunks, room = {}, _CELLS_A_TASK
    for dim, size in reversed(list(cells.items())):
        chunks[dim] = min(size, room)
        room //= chunks[dim]
    return [
        each.chunk({dim: chunks.get(dim, -1) for dim in each.dims}) if each.ndim else each for each in inputs
    ]


def _warn_of_each(food: xr.DataArray, highest: float) -> None:
    """Warn of each cell, by name, whose food is at a bound or whose fit did not converge."""
    error = food["rms_error"]
    for place in np.ndindex(error.shape):
        cell = error[place]
        name = (
            ", ".join(str(error[dim].values[index]) for dim, index in zip(error.dims, place, strict=True))
            or "this forcing"
        )
        if cell["months_at_bound"]:
            warn(
                f"In {name}, food is at a bound (0 or {highest:g} mg m-3) in "
                f"{cell['months_at_bound'].item():g} months, so the model cannot follow the reference "
                f"there. The RMS error is {cell.item():.2f} mm.",
                EstimateWarning,
            )
        if not cell["converged"]:
            warn(
                f"In {name}, the fit of food stopped before it converged, at an RMS error of "
                f"{cell.item():.2f} mm.",
                EstimateWarning,
            )


def _warn_of_all(food: xr.DataArray, highest: float) -> None:
    """Warn once of how many cells have food at a bound, and once of how many did not converge."""
    error = food["rms_error"]
    if bounded := int(((food["months_at_bound"] > 0) | (error > _LOST)).sum()):
        warn(
            f"In {bounded} of {int(error.count())} cells, food is at a bound (0 or {highest:g} mg m-3) in "
            "some months, or of no help, so the model cannot follow the reference there. The coordinate "
            f"rms_error reaches {float(error.max()):.2f} mm.",
            EstimateWarning,
        )
    if stopped := int((~food["converged"]).sum()):
        warn(
            f"In {stopped} cells the fit of food stopped early; the coordinate converged says where.",
            EstimateWarning,
        )
