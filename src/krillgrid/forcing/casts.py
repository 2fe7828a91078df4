"""This module averages temperature casts into monthly forcing by region and layer."""

from typing import Any

import numpy as np
import xarray as xr

from krillgrid import provenance
from krillgrid.arrays import Floats
from krillgrid.errors import InputError, MissingDataWarning
from krillgrid.forcing.grid.regions import LATITUDE_ATTRS
from krillgrid.forcing.grid.shapes import as_regions
from krillgrid.forcing.standardize.dates import without_time_zones
from krillgrid.forcing.standardize.depth_axis import DEPTH_ATTRS
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.quantities import TEMPERATURE


def monthly_layer_means(
    profiles: xr.Dataset,
    regions: Any = None,
    *,
    label: str | None = None,
    thickness: float = 50.0,
    max_depth: float = 350.0,
) -> xr.Dataset:
    """Average casts by month, region and depth layer, as Wiedenmann et al. (2008) made their forcing.

    A cast is interpolated linearly between its levels and averaged over the part of each layer that it spans.
    Every cast that reaches into a layer then counts once, however many levels it has.

    Parameters
    ----------
    profiles
        From `read_profiles`.
    regions, label
        As for `regional_mean`. By default, the paper's two regions.
    thickness, max_depth
        Of each layer, and of all together, in metres.

    Returns
    -------
    ``temperature`` and ``profile_count`` on ``(time, depth, region)``, for every month of the years that
    have a cast. A month without one is NaN, which the cohort methods fill as a gap.

    References
    ----------
    Wiedenmann et al. 2008, Mar Ecol Prog Ser 358:191-202.
    """
    if (
        not {"temperature", "depth", "time", "lat", "lon"} <= set(profiles.variables)
        or "level" not in profiles.dims
    ):
        raise InputError(
            "monthly_layer_means needs casts from kg.read_profiles. For a grid, use regional_mean."
        )
    if not 0 < thickness <= max_depth < np.inf:
        raise InputError(
            f"thickness ({thickness}) must be above 0 and at most max_depth ({max_depth}), in metres."
        )
    profiles, shapes = without_time_zones(profiles), as_regions(regions, label)
    lon, lat = profiles["lon"].values, profiles["lat"].values
    inside = np.array([shape.contains(lon, lat) for shape in shapes.values()])
    if not inside.any():
        raise InputError(
            f"None of the {lat.size} profiles lies in {', '.join(shapes)}. "
            f"They span longitudes {lon.min():g} to {lon.max():g} and latitudes {lat.min():g} to "
            f"{lat.max():g}: give regions that hold them."
        )
    used = inside.any(axis=0)
    profiles = profiles.isel(profile=used).transpose("profile", "level")
    inside, lat = inside[:, used], lat[used]
    edges = np.append(np.arange(0, max_depth - 1e-9, thickness), max_depth)
    casts = zip(profiles["depth"].values, profiles["temperature"].values, strict=True)
    layers = np.array([_cast_layers(depths, values, edges) for depths, values in casts])

    months = profiles["time"].values.astype("datetime64[M]")
    years = months.astype("datetime64[Y]")
    axis = np.arange(years.min(), years.max() + np.timedelta64(1, "Y"), dtype="datetime64[M]")
    step = np.searchsorted(axis, months)
    totals = np.zeros((axis.size, edges.size - 1, len(shapes)))
    counts = np.zeros(totals.shape, dtype=np.int32)
    for index, members in enumerate(inside):
        np.add.at(totals[..., index], step[members], np.nan_to_num(layers[members]))
        np.add.at(counts[..., index], step[members], ~np.isnan(layers[members]))
    means = np.divide(totals, counts, out=np.full_like(totals, np.nan), where=counts > 0)

    notes = Notes(profiles.attrs)
    notes.add(f"{used.sum()} of {used.size} profiles were averaged by month, in layers of {thickness:g} m.")
    for index, name in enumerate(shapes):
        unseen = np.flatnonzero(counts[..., index].reshape(-1, 12, edges.size - 1).sum(axis=(0, 2)) == 0) + 1
        if unseen.size == 12:
            notes.warn(f"No profile lies in {name!r}: the means there are NaN.", MissingDataWarning)
        elif unseen.size:
            notes.warn(
                f"{name!r} has no profile in the months {unseen.tolist()} of any year, "
                "so no cohort can run there.",
                MissingDataWarning,
            )
    latitudes = [
        lat[members].mean() if members.any() else shape.extent()[1].mean()
        for members, shape in zip(inside, shapes.values(), strict=True)
    ]
    dims = ("time", "depth", "region")
    return xr.Dataset(
        {
            "temperature": (dims, means, TEMPERATURE.attrs),
            "profile_count": (dims, counts, {"units": "1", "long_name": "number of profiles in the mean"}),
        },
        coords={
            "time": axis.astype("datetime64[ns]"),
            "depth": ("depth", (edges[:-1] + edges[1:]) / 2, {**DEPTH_ATTRS, "layer_thickness": thickness}),
            "region": ("region", np.array(list(shapes), dtype=object), {"long_name": "region"}),
            "latitude": ("region", latitudes, LATITUDE_ATTRS),
        },
        attrs={**provenance.stamp(), "layer_thickness": thickness, "max_depth": max_depth, **notes.attrs},
    )


def _cast_layers(depths: Floats, values: Floats, edges: Floats) -> Floats:
    """Average one cast over each layer. It says nothing of the water below its end, so it is not extended."""
    known = ~(np.isnan(depths) | np.isnan(values))
    depths, values = depths[known], values[known]
    means = np.full(edges.size - 1, np.nan)
    if not depths.size:
        return means
    for layer in range(means.size):
        top, bottom = max(edges[layer], depths[0]), min(edges[layer + 1], depths[-1])
        if top < bottom:
            nodes = np.concatenate([[top], depths[(depths > top) & (depths < bottom)], [bottom]])
            means[layer] = np.trapezoid(np.interp(nodes, depths, values), nodes) / (bottom - top)
        elif depths.size == 1 and edges[layer] <= depths[0] < edges[layer + 1]:
            means[layer] = values[0]
    return means
