"""This module joins quantities from several sources on one grid and one period."""

from collections.abc import Collection, Mapping

import numpy as np
import xarray as xr

from krillgrid.errors import InputError
from krillgrid.forcing.grid.matching import moved_to_cells, placed
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.model_calendar import date_text, shared_span, spans_text, time_axis
from krillgrid.quantities import COMPANIONS, QUANTITIES


def combine(sources: Mapping[str, xr.Dataset], alone: Collection[str] = ()) -> xr.Dataset:
    """Join the quantities, each from the standardized dataset that `sources` gives for it.

    Food, extinction and life history come along, except from the sources that give one quantity `alone`.
    """
    names = [name for name in (*QUANTITIES, *COMPANIONS) if name in sources]
    notes = Notes(*(sources[name].attrs for name in names))
    sources = _common_period({name: sources[name] for name in names}, notes)
    result = sources[names[0]].drop_vars(names[1:], errors="ignore")
    result = result.drop_dims([f"time_{name}" for name in names[1:]], errors="ignore")
    for name in (name for name in names if name in COMPANIONS):
        if any(name in sources[other].data_vars for other in names if other != name):
            notes.warn(f"Two sources hold {name}. The one that was given by itself is used.")
    origins = {name: sources[name] for name in names[1:]}
    for name in (name for name in names[1:] if name not in alone):
        for other in (
            other for other in COMPANIONS if other in sources[name].data_vars and other not in names
        ):
            earlier = origins.get(other, sources[names[0]])
            if other not in earlier:
                origins[other] = sources[name]
            elif name not in earlier:
                notes.warn(f"Two sources hold {other}. The one beside the {name} is left out.")
    for name, source in origins.items():
        field = placed(source, name)
        if "depth" in field.dims:
            notes.add(f"The {name} is that of its top level, at {float(field['depth'][0]):g} m.")
            field = field.isel(depth=0, drop=True)
        ours, theirs = (data.coords.get("region") for data in (result, field))
        if ours is not None and theirs is not None and ours.ndim == theirs.ndim == 0 and ours != theirs:
            notes.warn(
                f"The {name} is that of the region {theirs.item()!r}, and the {names[0]} that of "
                f"{ours.item()!r}, whose name the result bears. If that is meant, select with drop=True."
            )
        field = moved_to_cells(result, names[0], field, notes)
        field = _on_axis_of(result, field, notes)
        scalars = [key for key, coordinate in field.coords.items() if coordinate.ndim == 0]
        result = result.drop_vars([dim for dim in field.dims if dim not in result.dims], errors="ignore")
        result = xr.merge(
            [result, field.drop_vars(scalars)], join="outer", compat="override", combine_attrs="override"
        )
    return result.assign_attrs(notes.attrs)


def _common_period(sources: dict[str, xr.Dataset], notes: Notes) -> dict[str, xr.Dataset]:
    axes = {name: axis for name, ds in sources.items() if (axis := time_axis(ds[name])).dated}
    spans = {name: axis.span for name, axis in axes.items()}
    if len(set(spans.values())) < 2:
        return sources
    (first, stop), periods = shared_span(spans), spans_text(spans)
    kept = {name: np.flatnonzero((axis.stop > first) & (axis.start < stop)) for name, axis in axes.items()}
    if first >= stop or not all(steps.size for steps in kept.values()):
        raise InputError(
            f"The sources have no period in common: {periods}. To use one in every year, make it a "
            'climatology with .groupby("time.month").mean().'
        )
    notes.add(f"The common period is {date_text(first)} to {date_text(stop - 1)} ({periods}).")
    return {
        name: ds.isel({axes[name].dim: slice(kept[name][0], kept[name][-1] + 1)}) if name in kept else ds
        for name, ds in sources.items()
    }


def _on_axis_of(result: xr.Dataset, field: xr.DataArray, notes: Notes) -> xr.DataArray:
    """Share `time` if that loses no step and stretches none; else keep an axis of one's own."""
    theirs = time_axis(field)
    if not theirs.dated:
        return field
    field = field.drop_vars(
        [key for key, c in field.coords.items() if theirs.dim in c.dims and key != theirs.dim]
    )
    if theirs.dim != "time":
        field = field.drop_vars("time", errors="ignore").rename({theirs.dim: "time"})
    if "time" not in result.dims:
        return field
    ours = time_axis(result["time"])
    same = np.array_equal(ours.start, theirs.start) and np.array_equal(ours.stop, theirs.stop)
    if same or (ours.step == theirs.step == "monthly" and np.isin(theirs.start, ours.start).all()):
        if not same:
            field = field.assign_coords(time=theirs.start).reindex(time=ours.start)
        return field.assign_coords(time=result.variables["time"])
    notes.add(f"The {field.name} keeps its own {theirs.step} steps, on 'time_{field.name}'.")
    return field.rename(time=f"time_{field.name}")
