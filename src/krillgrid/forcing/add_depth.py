"""This module gives temperature at depth to forcing that has only the surface."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.arrays import Flags
from krillgrid.checks import checked_number
from krillgrid.chunks.lazy import float_type
from krillgrid.datasets import southern_ocean
from krillgrid.errors import InputError, MissingDataWarning, ModelWarning, warn
from krillgrid.forcing.grid.averaging import Weights, weighted_means
from krillgrid.forcing.grid.geometry import EARTH_RADIUS, Grid, find_grid, unit_vectors
from krillgrid.forcing.grid.labels import assigned, label_positions
from krillgrid.forcing.grid.overlaps import regridding_weights
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.pipeline import standardize
from krillgrid.model_calendar import month_number, time_axis
from krillgrid.quantities import TEMPERATURE

# In metres: the surface's anomaly holds in full down to here.
_MIXED = 50.0
# The attribute of the temperature that says at what depth the anomaly is gone.
_MARK = "anomaly_reach"
_DEEPEST_SURFACE = 10.0
_FREEZING = -2.0
# How far a coastal cell looks for a profile, in Earth radii: 300 km.
_REACH = 300 / EARTH_RADIUS
_MOST_CHUNK_VALUES = 2**25
_MONTH = "_month"


def add_depth(
    ds: xr.Dataset, climatology: xr.Dataset | xr.DataArray | None = None, *, reach: float = 100.0
) -> xr.Dataset:
    """Give surface temperature the depth profiles of a climatology.

    On surface temperature alone, krill spend the winter near freezing, when they are in fact in warmer
    water below. Here each profile is the climatology's for that place and month, moved by the surface's
    anomaly: in full down to 50 m, and less and less to `reach`. **Water below that has no trend** and is the
    same every year, so a change that the surface shows is felt only in part. Dask in, dask out.

    Parameters
    ----------
    climatology
        Temperature on ``month`` and ``depth``: on any grid, on the dataset's own regions, or one profile for
        all places. Default: `kg.datasets.southern_ocean`, which ends at 45°S. A coastal cell takes the
        nearest profile within 300 km.
    reach
        The depth in metres, below 50, at which the anomaly has faded to nothing.

    Returns
    -------
    xarray.Dataset
        The forcing, with ``temperature`` on the climatology's depths and nowhere below −2 °C.

    Examples
    --------
    >>> sst = xr.Dataset({"temperature": -1.0}, {"lat": -54, "lon": -36})
    >>> sst.krill.add_depth().temperature.sel(month=8, depth=[0, 300]).values.round().tolist()
    [-1.0, 2.0]
    """
    reach = checked_number("reach", reach, above=_MIXED)
    ds = standardize(ds)
    surface = _surface(ds)
    profiles, source = _profiles(climatology)
    axis = time_axis(surface)
    if axis.dim is None:
        surface = surface.expand_dims(month=np.arange(1, 13))
        axis = time_axis(surface)
    depth = profiles["depth"]
    sst = _in_small_chunks(surface.variable, depth.size)
    months = xr.Variable([axis.dim], month_number(axis.middle_days()) % 12)
    dtype = float_type(sst.dtype)
    temperature = xr.apply_ufunc(
        _shifted,
        sst,
        months,
        _placed(profiles, surface, sst),
        input_core_dims=[[], [], [_MONTH, "depth"]],
        output_core_dims=[["depth"]],
        kwargs={"share": np.interp(depth.values, [_MIXED, reach], [1.0, 0.0]), "dtype": dtype},
        dask="parallelized",
        output_dtypes=[dtype],
    ).transpose(axis.dim, "depth", ...)
    comment = (
        f"The profiles are those of {source}, moved by the surface's anomaly down to {reach:g} m. "
        "Deeper water has no trend."
    )
    temperature.attrs = {**surface.attrs, **TEMPERATURE.attrs, "comment": comment, _MARK: reach}
    notes = Notes(ds.attrs)
    notes.add(comment)
    ds = _without_depth(ds).drop_vars("temperature").assign_coords(depth=depth.variable)
    return assigned(ds, {"temperature": xr.DataArray(temperature, surface.coords)}).assign_attrs(notes.attrs)


def warn_of_added_depth(ds: xr.Dataset) -> None:
    """Warn that a regression on temperature misleads if `add_depth` made that temperature."""
    if "temperature" in ds and (reach := ds["temperature"].attrs.get(_MARK)) is not None:
        warn(
            f"This temperature is from add_depth, and changes between years only above {float(reach):g} m. "
            "Krill meet that mostly in summer, so the slope is not the effect of a warmer sea, and may "
            "have the other sign. For that, use kg.scenarios(warming=...), or temperature measured at depth.",
            ModelWarning,
        )


def _surface(ds: xr.Dataset) -> xr.DataArray:
    """Return the surface temperature, and refuse one that is from deeper water."""
    if "temperature" not in ds.data_vars:
        raise InputError(
            f"add_depth needs surface temperature, and none of the variables {list(ds.data_vars)} is known "
            "as that. Rename it to 'temperature', or name it with kg.open_forcing(..., temperature=...)."
        )
    surface = ds["temperature"]
    if "depth" in surface.coords:
        depths = np.atleast_1d(surface["depth"])
        if "depth" in surface.dims and depths.size > 1:
            raise InputError(
                f"The temperature has {depths.size} depths already, down to {depths.max():g} m. Use it as it "
                "is, or keep only its surface, with .isel(depth=0)."
            )
        if depths.size == 1 and depths[0] > _DEEPEST_SURFACE:
            raise InputError(f"The temperature is from {depths[0]:g} m; add_depth needs that of the surface.")
    return _without_depth(ds)["temperature"]


def _without_depth(ds: xr.Dataset) -> xr.Dataset:
    """Keep the top level of every variable, which is all that a run reads of the others."""
    return ds.isel(depth=0, drop=True) if "depth" in ds.dims else ds.drop_vars("depth", errors="ignore")


def _profiles(climatology: object) -> tuple[xr.DataArray, str]:
    """Return the climatology on (`_MONTH`, depth, ...), and its name for the notes."""
    source = "the World Ocean Atlas" if climatology is None else "a given climatology"
    if climatology is None:
        climatology = southern_ocean()
    if isinstance(climatology, xr.DataArray):
        climatology = climatology.to_dataset(name="temperature")
    if not isinstance(climatology, xr.Dataset):
        raise InputError(f"climatology is a {type(climatology).__name__}; open it with kg.open_forcing.")
    profiles = standardize(climatology, only=["temperature"]).get("temperature")
    if profiles is None or profiles.sizes.get("month") != 12 or profiles.sizes.get("depth", 0) < 2:
        found = "no temperature" if profiles is None else f"temperature on {dict(profiles.sizes)}"
        raise InputError(
            f"The climatology has {found}; it needs 12 months and several depths. A dated record becomes "
            "one with .groupby('time.month').mean()."
        )
    if profiles["depth"][0] > _DEEPEST_SURFACE:
        raise InputError(f"The climatology begins at {profiles['depth'].item(0):g} m; it needs the surface.")
    return profiles.sortby("month").rename(month=_MONTH).transpose(_MONTH, "depth", ...), source


def _in_small_chunks(sst: xr.Variable, levels: int) -> xr.Variable:
    """Shrink the chunks, since each is about to grow by the number of levels."""
    if sst.chunks is None or np.prod(sst.data.chunksize) * levels <= _MOST_CHUNK_VALUES:
        return sst
    return sst.copy(data=sst.data.rechunk("auto", block_size_limit=_MOST_CHUNK_VALUES * 4 // levels))


def _placed(profiles: xr.DataArray, surface: xr.DataArray, sst: xr.Variable) -> xr.Variable:
    """Return the profiles of the surface's own cells, lazy if the surface is."""
    places = [dim for dim in profiles.dims if dim not in (_MONTH, "depth")]
    source, target = find_grid(profiles), find_grid(surface)
    if source is None or not source.dims:
        positions = {
            dim: label_positions(profiles[dim].values, surface[dim].values)
            for dim in places
            if dim in surface.dims
        }
        if len(positions) < len(places) or any((found < 0).any() for found in positions.values()):
            raise InputError(
                f"The climatology has no grid, and its {places} are not those of the temperature. Give it "
                "the same regions, or a latitude and longitude."
            )
        return profiles.variable.isel(positions).compute()
    if set(places) != set(source.dims):
        raise InputError(f"The climatology is on {places}; select along all but its latitude and longitude.")
    if target is None:
        raise InputError(
            "add_depth needs to know where the temperature is, and finds no fixed latitude and longitude. "
            "Use it on the grid, before regional_mean or along; or give climatology= on the same regions."
        )
    variable = profiles.variable.compute()
    wet = variable.isel(depth=0).notnull().any(_MONTH).transpose(*source.dims).values.ravel()
    weights = _weights(source, target, wet)
    sizes = dict(zip(target.dims, target.shape, strict=True)) or {"_point": 1}
    chunks = {dim: sst.chunksizes.get(dim, (size,)) for dim, size in sizes.items()}
    field = xr.DataArray(variable.chunk() if sst.chunks else variable, name="temperature")
    placed = weighted_means(field, source, weights, chunks)
    return placed if target.dims else placed.isel(_point=0)


def _weights(source: Grid, target: Grid, wet: Flags) -> Weights:
    """Weight profiles by shared area, and give a cell that shares none with the sea its nearest profile."""
    from scipy.spatial import KDTree

    if not target.dims:
        target = Grid(("_point",), target.latitude.reshape(1), target.longitude.reshape(1), regular=False)
    weights = regridding_weights(source, target)
    placed = np.flatnonzero(np.isfinite(target.latitude))
    outside = np.setdiff1d(placed, weights.targets[weights.weights > 0])
    weights = weights.take(wet[weights.cells] & (weights.weights > 0))
    bare, sea = np.setdiff1d(placed, weights.targets), np.flatnonzero(wet)
    distance, nearest = KDTree(unit_vectors(*source.positions(sea))).query(
        unit_vectors(*target.positions(bare))
    )
    near = distance <= _REACH
    lost = np.intersect1d(outside, bare[~near]).size
    extent = f"The climatology (latitude {np.nanmin(source.latitude):g} to {np.nanmax(source.latitude):g})"
    if not weights.targets.size and not near.any():
        raise InputError(f"{extent} has no sea where the temperature is. Give another climatology=.")
    if lost:
        warn(
            f"{extent} does not reach {lost} of the {placed.size} cells, whose temperature is now NaN. "
            "Keep the part that it covers with cut_to_box, or give another climatology=.",
            MissingDataWarning,
        )
    return Weights(
        np.concatenate([weights.targets, bare[near]]),
        np.concatenate([weights.cells, sea[nearest[near]]]),
        np.concatenate([weights.weights, np.ones(near.sum())]),
    )


def _shifted(
    sst: NDArray[Any], months: NDArray[Any], profiles: NDArray[Any], share: NDArray[Any], dtype: np.dtype[Any]
) -> NDArray[Any]:
    """Move each month's usual profile by the surface's anomaly, of which each level takes its `share`."""
    TEMPERATURE.check(sst)
    cells = np.indices(profiles.shape[:-2], sparse=True)
    usual = profiles.astype(dtype)[(*cells, months)]
    moved = usual + share.astype(dtype) * (sst[..., None] - usual[..., :1])
    return np.asarray(np.maximum(moved, _FREEZING), dtype=dtype)
