"""This module turns temperature profiles into the means of depth layers."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.arrays import Floats
from krillgrid.chunks.lazy import float_type
from krillgrid.errors import InputError, warn
from krillgrid.quantities import TEMPERATURE

LAYER = "_layer"
# Attributes of ``depth`` in staged forcing, whose levels are the means of layers.
_STAGED = ("layer_depths", "layer_tops", "layer_bottoms")
_VALUES_AT_ONCE = 2**18


def needed_levels(profiles: xr.DataArray, layers: Sequence[tuple[float, float]]) -> xr.DataArray:
    """Return the levels from the surface to the first at or below the deepest layer."""
    if "depth" not in profiles.dims or is_staged(profiles):
        return profiles
    deepest = max(bottom for _, bottom in layers)
    return profiles.isel(depth=slice(int(np.searchsorted(profiles["depth"].values, deepest)) + 1))


def layer_means(temperature: xr.DataArray, layers: Sequence[tuple[float, float]]) -> xr.DataArray:
    """Replace ``depth`` with `LAYER`, one time step at a time, so that any chunking in time will do."""
    if is_staged(temperature):
        return _staged_layers(temperature, layers)
    profiles = needed_levels(temperature, layers)
    depths, bounds = np.array(profiles["depth"], dtype=float), np.array(layers, dtype=float)
    if "layer_thickness" in profiles["depth"].attrs:
        # These are layer means already, and interpolating between them would blur them.
        half = float(profiles["depth"].attrs["layer_thickness"]) / 2
        profiles = profiles.isel(depth=np.repeat(np.arange(depths.size), 2))
        # The last layer may be thinner.
        depths = np.maximum.accumulate((depths[:, None] + [-half, half]).ravel())
    function = partial(_layer_means, depths=depths, layers=bounds)
    others = [dim for dim in profiles.dims if dim != "depth"]
    data: Any = profiles.transpose(*others, "depth").data
    if profiles.chunks is None:
        means = function(data)
    else:
        data = data.rechunk({data.ndim - 1: -1}, method="tasks")
        chunks, meta = (*data.chunks[:-1], (len(layers),)), np.empty((0,) * data.ndim)
        means = data.map_blocks(function, chunks=chunks, meta=meta)
    coords = {name: coord for name, coord in profiles.coords.items() if "depth" not in coord.dims}
    return xr.DataArray(means, coords, [*others, LAYER], temperature.name)


def is_staged(data: xr.DataArray | xr.Dataset) -> bool:
    """Tell whether the levels are the layer means that `stage_forcing` stores."""
    return "depth" in data.dims and _STAGED[0] in data["depth"].attrs


def warn_of_staged(data: xr.DataArray | xr.Dataset, step: str) -> None:
    """Warn of averaging staged forcing, whose layers have values below the sea floor of shelves."""
    if is_staged(data):
        warn(
            f"This forcing was staged, so its temperatures are layer means, and {step} gives other numbers "
            f"than it would on the original levels, most of all over shelves. For those, use {step} before "
            "staging."
        )


def as_layer_means(temperature: xr.DataArray, layers: Collection[tuple[float, float]]) -> xr.DataArray:
    """Return layer means on ``depth``, marked so that `layer_means` takes them as they are."""
    ordered = sorted(layers, key=lambda layer: (sum(layer), layer))
    tops, bottoms = np.array(ordered, dtype=float).T
    # Two layers can share a middle, and depths must differ.
    middles = (tops + bottoms) / 2
    middles += (np.arange(middles.size) - np.searchsorted(middles, middles)) / 1024
    marks = {key: values.tolist() for key, values in zip(_STAGED, (middles, tops, bottoms), strict=True)}
    attrs = {"units": "m", "positive": "down", "standard_name": "depth", "long_name": "middle of the layer"}
    means = layer_means(temperature, ordered).rename({LAYER: "depth"}).transpose(*temperature.dims)
    return means.assign_coords(depth=("depth", middles, attrs | marks)).assign_attrs(temperature.attrs)


def _staged_layers(temperature: xr.DataArray, layers: Sequence[tuple[float, float]]) -> xr.DataArray:
    """Pick a run's layers from staged forcing, or refuse if any is absent."""
    depth = temperature["depth"]
    stated = {
        at: (top, bottom)
        for at, top, bottom in zip(*(np.ravel(depth.attrs[k]) for k in _STAGED), strict=True)
    }
    held = [stated.get(at) for at in depth.values]
    if lacking := [layer for layer in layers if layer not in held]:
        lacks, has = (", ".join("{:g}–{:g}".format(*x) for x in group if x) for group in (lacking, held))
        raise InputError(
            f"This run needs the mean temperature of {lacks} m, but the forcing was staged with the layers "
            f"{has or 'none'} m. Stage the original forcing again, with this run's model among models=."
        )
    order = [held.index(layer) for layer in layers]
    chosen = temperature if order == list(range(len(held))) else temperature.isel(depth=order)
    return chosen.drop_vars("depth").rename(depth=LAYER).transpose(..., LAYER)


def _layer_means(profiles: NDArray[Any], depths: Floats, layers: Floats) -> Floats:
    from krillgrid.kernels import layer_means as kernels

    shape = profiles.shape[:-1]
    # Files keep depth second, after time; stepping through that order needs no transposed copy.
    by_step = np.moveaxis(profiles.reshape(shape[0] if shape else 1, -1, depths.size), -1, 1)
    means = np.zeros((len(layers), by_step.shape[0], by_step.shape[2]))
    batch = max(1, _VALUES_AT_ONCE // by_step[0].size)
    limits = np.array([TEMPERATURE.lowest, TEMPERATURE.highest], float_type(profiles.dtype))
    for first in range(0, len(by_step), batch):
        part = np.require(by_step[first : first + batch], limits.dtype, ["C", "W", "A"])
        if kernels.layer_means(part, depths.copy(), layers.copy(), limits, means, first):
            TEMPERATURE.check(profiles)
    return np.moveaxis(means.reshape(len(layers), *shape), 0, -1)
