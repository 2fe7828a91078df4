"""This module brings one field to the cells of another: grids by area, and regions by name."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.errors import InputError, MissingDataWarning
from krillgrid.forcing.grid.averaging import weighted_means
from krillgrid.forcing.grid.geometry import Grid, extent_text, find_grid
from krillgrid.forcing.grid.labels import label_positions
from krillgrid.forcing.grid.overlaps import regridding_weights
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.model_calendar import time_axis
from krillgrid.quantities import AGE_MONTH


def placed(ds: xr.Dataset, name: str) -> xr.DataArray:
    """Return a variable with its positions as coordinates."""
    return ds.set_coords([key for key in ("lat", "lon", "latitude") if key in ds.data_vars])[name]


def _places(field: xr.DataArray) -> list[Hashable]:
    """Return the dimensions that count a field's cells."""
    return [dim for dim in field.dims if dim not in ("depth", AGE_MONTH, "cohort", time_axis(field).dim)]


def moved_to_cells(result: xr.Dataset, base: str, field: xr.DataArray, notes: Notes) -> xr.DataArray:
    """Bring a field to the cells of the variable `base` in `result`."""
    source = None if "region" in field.dims else find_grid(field)
    target = None if "region" in result.dims else find_grid(result)
    if source is not None and source.dims:
        if "track_start" in result.coords:
            raise InputError(
                f"The {field.name} is on a grid, and the {base} is along tracks. Take this step on the grid, "
                "before along()."
            )
        if target is not None:
            field = regridded(field, source, target, result, base, notes)
            return _matched(field, result, [dim for dim in _places(field) if dim not in target.dims], notes)
        if _places(result[base]) and not set(source.dims) <= set(result.dims):
            raise InputError(
                f"The {field.name} is on a grid, but the {base} is on {_places(result[base])}, without fixed "
                f"positions. Average the {field.name} over the same regions first, with regional_mean."
            )
    elif target is not None and target.dims and not set(_places(field)) <= set(result.dims):
        raise InputError(
            f"The {base} is on a grid, but the {field.name} is on {_places(field)}, without "
            f"positions. Average the {base} over the same regions with regional_mean, or .sel() one."
        )
    for dim in _places(field):
        # The base was selected along this dimension already.
        if dim in result.coords and result[dim].ndim == 0 and dim in field.indexes:
            (position,) = label_positions(field[dim].values, result[dim].values)
            if position >= 0:
                field = field.isel({dim: position}, drop=True)
    return _matched(field, result, _places(field), notes)


def _matched(field: xr.DataArray, result: xr.Dataset, dims: list[Hashable], notes: Notes) -> xr.DataArray:
    """Match regions, members and the like by their labels."""
    for dim in (dim for dim in dims if dim in result.dims):
        if dim not in field.indexes or dim not in result.indexes:
            if field.sizes[dim] != result.sizes[dim]:
                raise InputError(
                    f"The {field.name} has another length along {dim!r}, and no labels to match by."
                )
            continue
        ours, theirs = (data[dim].values for data in (result, field))
        positions = label_positions(theirs, ours)
        absent = [str(label) for label in ours[positions < 0]]
        if absent and not field.indexes[dim].is_unique:
            raise InputError(f"The {field.name} repeats some {dim} labels. Keep one of each.")
        if len(absent) == len(ours):
            raise InputError(
                f"The {field.name} has none of the {dim} labels {absent[:8]}: its own are "
                f"{[str(label) for label in theirs[:8]]}. "
                f"Select and relabel them, with .sel() and .assign_coords({dim}=...)."
            )
        if absent:
            notes.warn(
                f"The {field.name} lacks the {dim} labels {absent}, and is NaN there.", MissingDataWarning
            )
        field = field.drop_vars(
            [key for key, c in field.coords.items() if dim in c.dims and key in result.variables]
        )
        field = field.assign_coords({dim: np.arange(theirs.size)}).reindex({dim: positions})
        field = field.assign_coords({dim: result.variables[dim]})
    return field


def regridded(
    field: xr.DataArray, source: Grid, target: Grid, result: xr.Dataset, base: str, notes: Notes
) -> xr.DataArray:
    """Move a field from one grid to another, and warn if it covers only a part."""
    coords = {
        key: c.variable for key, c in field.coords.items() if c.ndim and not set(c.dims) & set(source.dims)
    }
    if is_same_grid(source, target):
        renamed = dict(zip(source.dims, target.dims, strict=True))
        dims = [renamed.get(dim, dim) for dim in field.dims]
        return xr.DataArray(field.data, coords, dims, field.name, field.attrs)

    weights = regridding_weights(source, target)
    covered = np.unique(weights.targets[weights.weights > 0]).size
    located = int(np.isfinite(target.latitude).sum())
    if covered == 0:
        raise InputError(
            f"The grid of the {field.name} ({extent_text(source)}) does not meet that of the {base} "
            f"({extent_text(target)}). Use sources that cover the same sea."
        )
    if covered < located:
        notes.warn(
            f"The {field.name} ({extent_text(source)}) covers {covered} of the {located} cells of the "
            f"{base}, and is NaN in the others. cut_to_box keeps the part that both cover.",
            MissingDataWarning,
        )
    how = "by the area that cells share" if source.regular and target.regular else "from the nearest cells"
    notes.add(f"The {field.name} was brought to the grid of the {base} {how}.")
    tiles: Mapping[Any, tuple[int, ...]] = result.variables[base].chunksizes
    chunks = {dim: tiles.get(dim, (size,)) for dim, size in zip(target.dims, target.shape, strict=True)}
    return xr.DataArray(weighted_means(field, source, weights, chunks), coords, name=field.name)


def is_same_grid(one: Grid, other: Grid) -> bool:
    return one.shape == other.shape and all(
        np.allclose(a, b, rtol=0, atol=1e-4, equal_nan=True)
        for a, b in ((one.latitude, other.latitude), (one.longitude, other.longitude))
    )
