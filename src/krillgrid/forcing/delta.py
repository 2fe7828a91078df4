"""The delta method makes future forcing by laying a climate model's change on observations."""

import math
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.arrays import Floats, Labelled
from krillgrid.chunks.lazy import float_type
from krillgrid.chunks.memory import within_memory
from krillgrid.errors import InputError, MissingDataWarning, ModelWarning, each_warning_once, silenced, warn
from krillgrid.forcing.grid.geometry import extent_text, find_grid
from krillgrid.forcing.grid.labels import assigned, label_positions
from krillgrid.forcing.grid.layers import is_staged, warn_of_staged
from krillgrid.forcing.grid.matching import is_same_grid, moved_to_cells, placed
from krillgrid.forcing.monthly import climatology_of
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.pipeline import is_canonical, standardize
from krillgrid.forcing.standardize.time_axis import MONTH_ATTRS
from krillgrid.model_calendar import date_text, month_number, time_axis
from krillgrid.provenance import stamp
from krillgrid.quantities import QUANTITIES

# These change by a difference, and stay within the limits. The others change by a ratio.
_SHIFTED = {"temperature": (-2.0, np.inf), "sea_ice": (0.0, 1.0)}
_RATIOS = (0.1, 10.0)


@each_warning_once()
def apply_delta(ocean: Labelled, past: Labelled, future: Labelled) -> xr.Dataset:
    """Lay a climate model's change from one period to another on observed forcing.

    Each period is averaged by calendar month, and moved to the observed grid and depths. Temperature gains
    the difference, but does not fall below −2 °C; sea ice likewise, within 0 to 1. Chlorophyll and UV are
    multiplied by the ratio, held within 0.1 to 10. Dask in, dask out.

    Parameters
    ----------
    ocean
        Observed forcing. What the climate model lacks stays as it is.
    past, future
        The climate model's two periods, on one grid, under any names and units that ``open_forcing`` knows.
        Other dimensions, such as ``member`` or ``experiment``, carry through.

    Returns
    -------
    xarray.Dataset
        Forcing with the observed dates. It is NaN where the climate model has no sea.

    Examples
    --------
    >>> ocean = xr.Dataset({"temperature": 0.5, "chlorophyll": 0.4})
    >>> past = xr.Dataset({"temperature": 2.0, "chlorophyll": 1.0})
    >>> later = kg.apply_delta(ocean, past, future=xr.Dataset({"temperature": 3.0, "chlorophyll": 1.5}))
    >>> later.temperature.item(), round(later.chlorophyll.item(), 6)
    (1.5, 0.6)
    """
    observed, before, after = (
        _standardized(data, name) for name, data in (("ocean", ocean), ("past", past), ("future", future))
    )
    has, had, will = (
        {name for name in QUANTITIES if is_canonical(ds, name)} for ds in (observed, before, after)
    )
    if lone := has & (had ^ will):
        name = min(lone)
        raise InputError(
            f"The {'past' if name in had else 'future'} has {name}, and the other period has none that can "
            "be read. Give it for both, or for neither."
        )
    if not has & had:
        raise InputError(
            f"The ocean has {sorted(has)} and the climate model {sorted(had & will)}, so there is nothing to "
            "change. Name the variables with kg.open_forcing."
        )
    if is_staged(before) or is_staged(after):
        raise InputError(
            "The climate model was staged, and layer means do not tell the change at each depth. Give its "
            "own levels."
        )
    warn_of_staged(observed, "apply_delta")
    notes, result = Notes(observed.attrs), observed.copy()
    for name in (name for name in QUANTITIES if name in has):
        if name not in had:
            if name in before or name in after:
                notes.warn(
                    f"The {name} stays as observed: the climate model's has units that cannot be read."
                )
            else:
                notes.add(f"The {name} stays as observed: the climate model has none.")
            continue
        periods = _alike(*(placed(ds, name) for ds in (before, after)))
        cure = "Chunk the ocean and the model, as in ocean.chunk(), and write the result with kg.save."
        with within_memory(_bytes_needed(observed[name], *periods), f"Changing the {name}", cure):
            means = [
                _on_observed(_monthly_means(field, label, observed[name]), observed, notes)
                for field, label in zip(periods, ("past", "future"), strict=True)
            ]
            result = assigned(result, {name: _changed(observed[name], *means)})
        notes.add(f"The {name} has a climate model's change from {' to '.join(map(_period, periods))}.")
    if "chlorophyll" in has & had and "food" in observed:
        notes.warn(
            "The ocean's variable 'food' is not changed, and a run reads it before the chlorophyll. "
            "Pass food='chlorophyll', or change it with kg.scenarios(food_change=...)."
        )
    return result.assign_attrs({**stamp(), **notes.attrs})


def _bytes_needed(observed: xr.DataArray, past: xr.DataArray, future: xr.DataArray) -> float:
    """Estimate the memory for what is computed at once: the model's months on our cells, and the result."""
    if past.chunks is not None and future.chunks is not None:
        return 0.0
    grid, axis = find_grid(future), time_axis(observed)
    own = {*observed.dims, *(grid.dims if grid else ()), "depth", time_axis(past).dim, time_axis(future).dim}
    members = math.prod(size for dim, size in {**past.sizes, **future.sizes}.items() if dim not in own)
    months = 1 if time_axis(future).dim is None else 12
    steps = months if axis.dim is None else axis.start.size
    lazy = any(field.chunks is not None for field in (observed, past, future))
    cells = observed.size / axis.start.size
    # Each value passes through about three arrays of double precision.
    return 24.0 * members * ((months * cells if grid and grid.dims else 0) + (0 if lazy else steps * cells))


def _standardized(data: Labelled, label: str) -> xr.Dataset:
    if isinstance(data, xr.DataArray) and data.name is not None:
        data = data.to_dataset()
    if not isinstance(data, xr.Dataset):
        raise InputError(
            f"{label} must be a Dataset, or a DataArray with a name. Open files with kg.open_forcing."
        )
    try:
        return standardize(data)
    except InputError as error:
        raise InputError(f"In the {label}: {error}") from None


def _period(field: xr.DataArray) -> str:
    """Describe the years of a field, for the notes."""
    axis = time_axis(field)
    return f"{date_text(axis.span[0])[:4]}–{date_text(axis.span[1] - 1)[:4]}" if axis.dated else "a period"


def _alike(past: xr.DataArray, future: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Refuse periods that are not of one model, since the difference would be that between the models."""
    name, one, other = past.name, find_grid(past), find_grid(future)
    if (one is None) != (other is None) or (one and other and not is_same_grid(one, other)):
        found = [f"{grid.shape} cells, {extent_text(grid)}" if grid else "no grid" for grid in (one, other)]
        raise InputError(
            f"The past and the future {name} are on different grids ({found[0]}; and {found[1]}). Take both "
            "from one model, cut alike, or move one with kg.regrid."
        )
    depths = [field["depth"].values if "depth" in field.dims else np.zeros(0) for field in (past, future)]
    if depths[0].shape != depths[1].shape or not np.allclose(depths[0], depths[1], rtol=1e-4):
        raise InputError(
            f"The past and the future {name} are on different depths. Select the same from both."
        )
    own = {time_axis(past).dim, time_axis(future).dim, "depth", *(one.dims if one else ())}
    for dim in set(past.dims) & set(future.dims) - own:
        ours, theirs = past.get_index(dim), future.get_index(dim)
        positions = label_positions(ours, theirs)
        if (positions >= 0).all() and (dim in past.indexes or ours.size == theirs.size):
            past = past.isel({dim: positions})
        elif ours.size == 1:
            # One historical run serves every experiment.
            past = past.isel({dim: 0}, drop=True)
        else:
            raise InputError(
                f"The future has the {dim} labels {theirs[:6].tolist()}, and the past {ours[:6].tolist()}. "
                "Give each a past of its own, or one past for all."
            )
    return past, future


def _monthly_means(field: xr.DataArray, label: str, observed: xr.DataArray) -> xr.DataArray:
    """Average one period of the model by calendar month, on the levels that the observations need."""
    axis = time_axis(field)
    if "depth" in field.dims and "depth" not in observed.dims:
        field = field.isel(depth=0, drop=True)
    elif "depth" in field.dims:
        field = field.isel(depth=slice(int(np.searchsorted(field["depth"], observed["depth"].max())) + 1))
    if axis.dim is None:
        return field.drop_vars("month", errors="ignore")
    needed = time_axis(observed).month_days().any(axis=0)
    if absent := (np.flatnonzero(needed & ~axis.month_days().any(axis=0)) + 1).tolist():
        raise InputError(f"The {label} {field.name} has no step in the months {absent}. Give whole years.")
    return climatology_of(field, QUANTITIES[str(field.name)])


def _on_observed(means: xr.DataArray, observed: xr.Dataset, notes: Notes) -> xr.DataArray:
    """Move the model's monthly means to the observed depths and cells."""
    name = str(means.name)
    target = observed[name]
    # In depth first, so that each column reaches its full depth before neighbours are averaged.
    if "depth" in means.dims:
        means = xr.apply_ufunc(
            partial(_on_depths, have=means["depth"].values, want=target["depth"].values),
            means if means.chunks is None else means.chunk(depth=-1),
            input_core_dims=[["depth"]],
            output_core_dims=[["depth"]],
            exclude_dims={"depth"},
            dask="parallelized",
            dask_gufunc_kwargs={
                "output_sizes": {"depth": target.sizes["depth"]},
                "meta": np.empty((0,) * means.ndim),
            },
            keep_attrs=True,
        )
    elif "depth" in target.dims:
        notes.warn(
            f"The climate model's {name} has no depth, so every level changes as its surface does. Deep "
            "water usually changes less: give the model's levels if you have them.",
            ModelWarning,
        )
    grid = find_grid(means)
    shared = set(means.dims) & {*target.dims, *observed.coords} - {"month", "depth"}
    if (grid is None or not grid.dims) and not shared:
        return means
    label = f"observed {name}"
    frame = placed(observed, name).to_dataset(name=label)
    with silenced():  # `_lay_on` warns of the observed cells that the model lacks.
        moved = moved_to_cells(frame, label, means.rename(f"climate model's {name}"), Notes())
    if unmatched := shared.intersection(moved.dims).difference(observed.dims):
        dim = unmatched.pop()
        raise InputError(
            f"The ocean is that of {dim}={observed[dim].item()!r}, which the climate model lacks. Select one "
            "of its own with .sel()."
        )
    return moved


def _on_depths(profiles: NDArray[Any], have: NDArray[Any], want: NDArray[Any]) -> Floats:
    """Interpolate linearly between the levels. The deepest value continues below the sea floor."""
    deepest = np.maximum.accumulate(np.where(np.isnan(profiles), 0, np.arange(have.size)), axis=-1)
    profiles = np.take_along_axis(profiles.astype(float), deepest, axis=-1)
    place = np.interp(want, have, np.arange(have.size))
    upper, lower = profiles[..., np.floor(place).astype(int)], profiles[..., np.ceil(place).astype(int)]
    return np.asarray(upper + place % 1 * (lower - upper))


def _changed(observed: xr.DataArray, past: xr.DataArray, future: xr.DataArray) -> xr.DataArray:
    """Apply the difference or the ratio of the two periods to each observed step."""
    name, axis = str(observed.name), time_axis(observed)
    before, after = past.variable, future.variable
    if name in _SHIFTED:
        change = after - before
    else:
        change = (after / before.where(before > 0)).clip(*_RATIOS).where(~(before <= 0), 1)  # type: ignore[no-untyped-call]
    coords = {
        key: coordinate.variable
        for key, coordinate in {**past.coords, **future.coords}.items()
        if coordinate.ndim and not set(coordinate.dims) & {"month", *observed.dims}
    }
    field = observed.variable
    if field.chunks is not None:
        change = change.chunk({dim: field.chunksizes.get(dim, 1) for dim in change.dims if dim != "month"})
    elif change.chunks is not None:
        field = field.chunk(
            {dim: "auto" if dim == axis.dim else change.chunksizes.get(dim, -1) for dim in field.dims}
        )
    if "month" in change.dims and axis.dim is None:
        coords["month"] = xr.Variable("month", np.arange(1, 13), MONTH_ATTRS)
        month = coords["month"] - 1
    elif "month" in change.dims:
        month = xr.Variable([axis.dim], month_number(axis.middle_days(later=True)) % 12)
    else:
        change, month = change.set_dims({"month": 1, **change.sizes}), xr.Variable((), 0)  # type: ignore[no-untyped-call]
    change = xr.Variable(["_month" if dim == "month" else dim for dim in change.dims], change.data)
    dims = list(dict.fromkeys([*month.dims, *field.dims, *change.dims]))
    dims.remove("_month")
    result = xr.apply_ufunc(
        partial(_lay_on, name=name),
        field,
        month,
        change,
        input_core_dims=[[], [], ["_month"]],
        dask="parallelized",
        dask_gufunc_kwargs={"meta": np.empty((0,) * len(dims), float_type(field.dtype))},
    ).transpose(*dims)
    result.attrs = {key: value for key, value in observed.attrs.items() if key != "actual_range"}
    return xr.DataArray(result, observed.coords).assign_coords(coords)


def _lay_on(observed: NDArray[Any], month: NDArray[Any], by_month: NDArray[Any], name: str) -> NDArray[Any]:
    """Apply to a block of observations the change of each step's month, within the quantity's limits."""
    axes = max(np.ndim(observed), np.ndim(month), by_month.ndim - 1) + 1
    by_month, month = (np.reshape(a, (1,) * (axes - a.ndim) + a.shape) for a in (by_month, month[..., None]))
    change = np.take_along_axis(by_month, month, axis=-1)[..., 0]
    if (np.isnan(change) & ~np.isnan(observed)).any():
        warn(
            f"The climate model has no {name} in some cells that have observations. They are NaN.",
            MissingDataWarning,
        )
    if name not in _SHIFTED:
        return np.asarray(observed * change, float_type(observed.dtype))
    # An observation that is beyond a limit already is not moved further, nor pulled back.
    lowest, highest = np.minimum(observed, _SHIFTED[name][0]), np.maximum(observed, _SHIFTED[name][1])
    return np.asarray(np.clip(observed + change, lowest, highest), float_type(observed.dtype))
