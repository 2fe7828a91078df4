"""Runs on forcing that was sampled along tracks, where gaps have been filled already, cell by cell."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.arrays import Floats
from krillgrid.cohort.plan.plan import Plan
from krillgrid.forcing.drift.daily_positions import EMPTY_MONTH, FILLED, MISSING, gap_name
from krillgrid.model_calendar import TimeAxis, time_axis
from krillgrid.quantities import SERIES


class _SampledAxis(TimeAxis):
    """The time axis of forcing that was sampled along tracks."""

    def month_days(self, within: tuple[int, int] | None = None) -> Floats:
        """Give no step any weight: the other days of a track are of other places, and cannot fill a gap."""
        return np.zeros((self.start.size, 12))


def on_tracks(plan: Plan) -> Plan:
    """Return the plan with each gap and each day on land treated as in the cell that it came from."""
    sampled = _sampled(plan)
    if not sampled:
        return plan
    fields, axes = dict(plan.fields), dict(plan.axes)
    for name in sampled:
        axes[name] = _SampledAxis(**vars(axes[name]))
    if "food" in sampled:
        food, axis, flags = fields["food"], axes["food"], _flags(plan, "food")
        if flags is not None and not plan.setup.fills_food:
            food = food.where(flags != FILLED)
        # A whole track may lie in the polar night. A last step of no days keeps it from counting as land.
        padded = food.variable.pad({axis.dim: (0, 1)}, constant_values=0)
        fields["food"] = xr.DataArray(
            padded, food.isel({axis.dim: 0}, drop=True).coords, name=food.name, attrs=food.attrs
        )
        axes["food"] = replace(
            axis, start=np.append(axis.start, axis.stop[-1]), stop=np.append(axis.stop, axis.stop[-1])
        )
        if flags is not None:
            # A day on land would only pause growth, where a missing temperature gives NaN by itself.
            on_land = _share_of_life(plan, [flags == MISSING])
            length = (fields["recruit_length"].variable + 0 * on_land).where(on_land == 0)
            fields["recruit_length"] = xr.DataArray(length, name="recruit_length")
    return replace(plan, fields=fields, setup=replace(plan.setup, axes=axes))


def with_filled_days(plan: Plan, filled: xr.Variable) -> xr.Variable:
    """Add the days that were filled before sampling to the kernel's share of filled days."""
    flagged = []
    for name in _sampled(plan):
        if (flags := _flags(plan, name)) is None or (name == "food" and not plan.setup.fills_food):
            continue
        if name == "temperature" and plan.setup.inputs is not None and name not in plan.setup.inputs:
            continue  # Only the screen reads it.
        flagged.append((flags == FILLED) | ((flags == EMPTY_MONTH) & (SERIES[name].unfilled == "zero")))
        if name in ("uv", "extinction") and name not in (plan.setup.inputs or ()):
            flagged[-1] = flagged[-1] & xr.Variable("scenario", plan.scenarios["uv_sensitivity"].values > 0)
    if not flagged:
        return filled
    share: Any = np.maximum(filled, _share_of_life(plan, flagged))
    return xr.Variable(share.dims, share.data, filled.attrs)


def _sampled(plan: Plan) -> list[str]:
    """Return the names of the series that were sampled along tracks."""
    if "track_start" not in plan.fields:
        return []
    names = (name for name in plan.axes if name in SERIES and plan.axes[name].dated)
    return [name for name in names if "track_start" in plan.fields[name].coords]


def _flags(plan: Plan, name: str) -> xr.Variable | None:
    """Return a series' flags of gaps on the plan's cells, or None if a selection has dropped them."""
    ds, field = plan.dataset, plan.fields[name]
    for label in (field.attrs.get("ancillary_variables"), gap_name(field.name)):
        if label in ds.data_vars and set(ds[label].dims) <= {"time", *plan.cells}:
            labels = {dim: plan.coords[dim].values for dim in ds[label].indexes if dim in plan.coords}
            same = all(np.array_equal(ds[dim], values) for dim, values in labels.items())
            return (ds[label] if same else ds[label].sel(labels)).variable
    return None


def _share_of_life(plan: Plan, flagged: list[xr.Variable]) -> Any:
    """Return the share of each life on which any of the flags is set, by cohort and cell."""
    begin, end = plan.life_spans()
    day = xr.Variable("time", time_axis(plan.dataset["time"]).start)
    flags: Any = flagged[0]
    for other in flagged[1:]:
        flags = flags | other
    if flags.chunks is not None:
        day = day.chunk()
    return (flags & (day >= begin) & (day < end)).sum("time") / (end - begin)
