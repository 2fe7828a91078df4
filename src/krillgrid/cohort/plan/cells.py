"""This module puts every input of a run on the same cells, by label."""

from collections.abc import Collection, Hashable, Mapping

import numpy as np
import xarray as xr

from krillgrid.cohort.plan.scenarios import FACTORS
from krillgrid.errors import InputError
from krillgrid.forcing.grid.labels import label_positions
from krillgrid.forcing.grid.layers import LAYER
from krillgrid.forcing.standardize.horizontal import find_latitude, find_longitude, find_positions
from krillgrid.model_calendar import TimeAxis, time_axis
from krillgrid.quantities import AGE_MONTH, LIFE_HISTORY

RESERVED = ("cohort", "day", "scenario", *FACTORS)


def refuse_dimensions(name: str, field: xr.DataArray, reserved: set[str]) -> None:
    """Refuse a field with a dimension whose name the results need."""
    if taken := next((dim for dim in field.dims if dim in reserved), None):
        other = "cohort" if (name, taken) == ("recruits", "year") else f"forcing_{taken}"
        raise InputError(
            f"{name} has a dimension {taken!r}, a name that results use for their own. "
            f"Rename it, as in .rename({taken}={other!r})."
        )


def check_dimensions(
    forcing: dict[str, xr.DataArray],
    parameters: dict[str, xr.DataArray],
    varied: Collection[str],
    age_dim: str | None,
) -> None:
    """Refuse reserved dimensions in the forcing, and parameters that vary within a life."""
    for name, field in forcing.items():
        refuse_dimensions(f"The forcing's {name}", field, set(RESERVED))
    for name, field in parameters.items():
        by_age = name == "natural_mortality" and age_dim is not None
        allowed = (age_dim,) if by_age else () if name in ("latitude", *varied) else ("cohort",)
        banned = {*RESERVED, "time", "depth", AGE_MONTH, time_axis(field).dim}.difference(allowed)
        if dim := next((dim for dim in field.dims if dim in banned), None):
            where = "scenario and cohort" if dim == "cohort" else "scenario"
            raise InputError(
                f"{name} varies along {dim!r}, but it holds for a whole life in every "
                f"{where}. Give it without that dimension."
            )


def refuse_grids_on_tracks(fields: dict[str, xr.DataArray]) -> None:
    """Refuse a gridded field beside tracks, since it would be multiplied with them and not sampled."""
    if "track_start" not in fields:
        return
    for name, field in fields.items():
        for position in find_positions(field.coords.to_dataset()):
            along = {"time", *fields["track_start"].dims}
            if position.ndim and along.isdisjoint(position.dims):
                raise InputError(
                    f"{name} is on a grid, and the forcing is along tracks. Put it into the forcing before "
                    "along(), or give one value for each track."
                )


def on_common_cells(
    fields: dict[str, xr.DataArray], axes: dict[str, TimeAxis], age_dim: str | None
) -> tuple[dict[str, xr.DataArray], dict[Hashable, int], xr.Coordinates]:
    """Align the fields, and return them with the sizes and coordinates of their cells.

    The first field to have a dimension gives it its labels and its place in the result.
    """
    aligned: dict[str, xr.DataArray] = {}
    cells: dict[Hashable, int] = {}
    keywords: dict[Hashable, str] = {}
    coords = xr.Dataset()
    for name, field in fields.items():
        steps = axes[name].dim if name in axes else None
        own = {steps, "depth", "cohort", AGE_MONTH, LAYER, age_dim}.intersection(field.dims)
        if aligned:
            empty = np.broadcast_to(0, tuple(cells.values()))
            field = on_cells_of(xr.DataArray(empty, coords.coords, tuple(cells)), field, name, own, keywords)
        new = {dim: size for dim, size in field.sizes.items() if dim not in own and dim not in cells}
        if empty_dims := [dim for dim, size in new.items() if size == 0]:
            raise InputError(
                f"{name} has no cells along {empty_dims[0]!r}. "
                "If you took a slice, check which way the axis runs."
            )
        cells |= new
        keywords |= {} if name in axes or name == "sea" else dict.fromkeys(new, name)
        # Scalar coordinates say where the forcing is from only if they are the first field's.
        unwanted = [
            label
            for label, coord in field.coords.items()
            if own.intersection(coord.dims)
            or label in (*RESERVED, "time", "month", "depth", AGE_MONTH, *LIFE_HISTORY, *coords.coords)
            or (aligned and not set(new).intersection(coord.dims))
        ]
        coords = coords.assign_coords(field.drop_vars(unwanted).coords)
        aligned[name] = field
    return aligned, cells, coords.coords


def on_cells_of(
    frame: xr.DataArray,
    field: xr.DataArray,
    name: str,
    own: set[Hashable],
    keywords: Mapping[Hashable, str] | None = None,
) -> xr.DataArray:
    """Give `field` the frame's labels, in the frame's order, on all dimensions but its `own`.

    Labels are never intersected: every cell of the frame must be in the field. `keywords` names the
    input behind each of the frame's dimensions that the forcing did not give.
    """
    if field.ndim == len(own):
        return field
    _refuse_other_grid(frame, field, name)
    for dim in [dim for dim in field.dims if dim not in own]:
        labelled = dim in frame.coords and dim in field.indexes
        other, cure = "the forcing", "or put the two on one grid with kg.regrid or kg.combine_forcing."
        if keywords and dim in keywords:
            other, cure = keywords[dim], f"or, to run every pair of values, rename {dim!r} in one of them."
        if labelled and frame[dim].dims in ((), (dim,)):
            field = _select_labels(
                field, name, dim, frame[dim], f"as {other} does. Give it the same labels, {cure}"
            )
        elif dim in frame.dims and frame.sizes[dim] != field.sizes[dim]:
            raise InputError(
                f"{name} has {field.sizes[dim]} values along {dim!r} and {other} has {frame.sizes[dim]}. "
                f"Give it as many, {cure}"
            )
    return field


def _select_labels(
    field: xr.DataArray, name: str, dim: Hashable, wanted: xr.DataArray, cure: str
) -> xr.DataArray:
    index, labels = field.indexes[dim], np.atleast_1d(wanted.values)
    if wanted.ndim and np.array_equal(index, labels):
        return field
    positions = label_positions(index, labels)
    if (positions < 0).any():
        raise InputError(
            f"{name} does not have {dim}={labels[positions < 0].tolist()[0]!r} exactly once, {cure}"
        )
    return field.isel({dim: positions if wanted.ndim else positions[0]})


def _refuse_other_grid(frame: xr.DataArray, field: xr.DataArray, name: str) -> None:
    """Refuse two grids whose dimensions have different names, since they would be multiplied."""
    if set(field.dims) <= set(frame.dims):
        return
    for find in (find_latitude, find_longitude):
        ours, theirs = find(frame.coords.to_dataset()), find(field.coords.to_dataset())
        if ours is not None and theirs is not None and set(theirs.dims) - {*frame.dims, *frame.coords}:
            raise InputError(
                f"{name} has its {theirs.name} on {theirs.dims}, and the forcing has its {ours.name} on "
                f"{ours.dims}. Put them on one grid with kg.regrid or kg.combine_forcing."
            )
