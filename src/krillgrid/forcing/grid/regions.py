"""This module averages gridded data over regions."""

from typing import Any

import numpy as np
import xarray as xr

from krillgrid import provenance
from krillgrid.arrays import Data, Floats, Indices
from krillgrid.errors import InputError, MissingDataWarning, suggest
from krillgrid.forcing.grid.averaging import Weights, weighted_means
from krillgrid.forcing.grid.geometry import (
    Grid,
    cells_at,
    degrees,
    grid_variables,
    on_grid,
    require_grid,
    stated_areas,
    unit_vectors,
    unstacked,
)
from krillgrid.forcing.grid.layers import warn_of_staged
from krillgrid.forcing.grid.shapes import Region, as_regions
from krillgrid.forcing.standardize.dimensions import named_as
from krillgrid.forcing.standardize.fill_values import is_forcing, ready_to_average
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.pipeline import decoded, standardize
from krillgrid.forcing.standardize.projections import with_positions
from krillgrid.quantities import COMPANIONS, QUANTITIES

LATITUDE_ATTRS = {"units": "degrees_north", "standard_name": "latitude", "long_name": "mean latitude"}
_SAMPLES_A_REGION = 400_000
# Not all of it, since an ocean's grid leaves out the land that a region may hold.
_LEAST_COVER = 0.8


def regional_mean(
    data: Data,
    regions: Any = None,
    *,
    label: str | None = None,
    area: str | xr.DataArray | None = None,
    partial_cells: bool = False,
) -> Data:
    """Average forcing or results over regions, weighting each cell by its area.

    Missing cells (land, cloud, ice) are left out of each mean. Dask in, dask out.

    Parameters
    ----------
    data
        On a regular or a curvilinear grid.
    regions
        ``{name: (west, east, south, north)}``, where a box may cross 180° and a Shapely polygon in degrees
        may stand for it; a polygon file or a GeoDataFrame in any CRS; or the names
        ``"antarctic_peninsula"`` and ``"south_georgia"`` of Wiedenmann et al. (2008), which are the default.
    label
        The column of a polygon file that names the regions. Polygons that share a name form one region.
    area
        The cells' areas, or their variable's name. By default the dataset's own, else those of its geometry.
    partial_cells
        By default a cell counts wholly if its centre is in the region. With True, every cell counts by the
        share of it that is inside, which suits regions not much larger than a cell.

    Returns
    -------
    The data with ``region`` in place of the grid, and the coordinate ``latitude(region)``. A region
    without a cell is NaN, with a warning unless it lies off the grid while others lie on it. A grid that
    covers under 80% of a region gets a warning too.

    Examples
    --------
    >>> sst = xr.Dataset(
    ...     {"temperature": (("lat", "lon"), [[0.0, 1.0, 5.0], [0.0, 1.0, 5.0]])},
    ...     coords={"lat": [-61.0, -60.0], "lon": [179.0, 181.0, 183.0]},
    ... )
    >>> sst.krill.regional_mean({"ross": (178, -178, -61.5, -59.5)}).temperature.values
    array([0.5])
    """
    if isinstance(data, xr.DataArray):
        name = "values" if data.name is None else data.name
        alone = decoded(data.to_dataset(name=name))
        if data.dtype.kind in "fiub":
            alone[name] = ready_to_average(alone.variables[name], name)
        means = _regional_means(with_positions(alone, name, Notes()), regions, label, area, partial_cells)
        return means[name].rename(data.name)
    data = decoded(data)
    others = {
        n: v for n, v in data.data_vars.variables.items() if v.dtype.kind in "fiu" and not is_forcing(n, v)
    }
    data = data.assign({name: ready_to_average(variable, name) for name, variable in others.items()})
    means = _regional_means(standardize(data), regions, label, area, partial_cells)
    return means.assign_attrs({**provenance.stamp(), **means.attrs})


def _regional_means(
    ds: xr.Dataset, regions: Any, label: str | None, area: str | xr.DataArray | None, partial_cells: bool
) -> xr.Dataset:
    if isinstance(area, xr.DataArray):
        area = unstacked(area.to_dataset(name="_area"))["_area"]
    ds = unstacked(ds)
    grid = require_grid(ds, "average over regions")
    warn_of_staged(ds, "regional_mean")
    if "region" in ds.dims and "region" not in grid.dims:
        raise InputError("The data have a dimension 'region' beside their grid. Rename it first.")
    shapes = as_regions(regions, label)
    areas, origin = _areas(ds, grid, area)
    ds = _spread_over(ds, grid)
    members = [_members(grid, shape, partial_cells) for shape in shapes.values()]
    cells = np.concatenate([cells for cells, _ in members])
    weights = Weights(
        np.repeat(np.arange(len(shapes)), [cells.size for cells, _ in members]),
        cells,
        np.concatenate([shares for _, shares in members])
        * (grid.areas(cells) if areas is None else areas[cells]),
    )

    notes = Notes(ds.attrs)
    rule = "the part of each cell that is inside" if partial_cells else "the cells whose centres are inside"
    notes.add(f"Regional means take {rule}, weighted by {origin}.")
    measured = any("area:" in str(variable.attrs.get("cell_measures")) for variable in ds.variables.values())
    is_mesh = measured or (named_as(grid.dims[0]) == "horizontal" and grid.shape[0] > 1000)
    if areas is None and len(grid.dims) == 1 and is_mesh:
        notes.warn(
            "The cells of this mesh count equally, as their areas are unknown. Open the file of areas "
            "(areacello) with the data, or give area=."
        )
    geometry = grid_variables(ds, grid) | {area if isinstance(area, str) else None}
    result = ds.drop_dims(grid.dims).drop_vars(["latitude", "region", *geometry - {None}], errors="ignore")
    for name, array in ds.data_vars.items():
        if set(grid.dims) <= set(array.dims) and name not in geometry and array.dtype.kind in "fiub":
            result[name] = weighted_means(array, grid, weights, {"region": (len(shapes),)})

    total = np.bincount(weights.targets, weights.weights, len(shapes))
    moment = np.bincount(weights.targets, weights.weights * grid.positions(cells)[1], len(shapes))
    middles = np.array([_cap(shape)[0] for shape in shapes.values()])
    latitude = np.divide(moment, total, out=degrees(middles)[1], where=total > 0)
    names = np.array(list(shapes), dtype=object)
    result = result.assign_coords(
        region=("region", names, {"long_name": "region"}), latitude=("region", latitude, LATITUDE_ATTRS)
    )
    is_outside = np.array(
        [not t and _is_outside(grid, s) for t, s in zip(total, shapes.values(), strict=True)]
    )
    if is_outside.any():
        message = (
            f"The grid does not reach {', '.join(map(repr, names[is_outside]))}: the means there are NaN."
        )
        # A file of regions usually reaches beyond a regional grid, which is a fault only if all of them do.
        if is_outside.all():
            notes.warn(message, MissingDataWarning)
        notes.add(message)
    if (is_empty := (total == 0) & ~is_outside).any():
        cure = "" if partial_cells else " If a region is smaller than the cells, use partial_cells=True."
        notes.warn(
            f"No cell lies in {', '.join(map(repr, names[is_empty]))}: the means there are NaN.{cure}",
            MissingDataWarning,
        )
    slivers = [
        f"{cover:.0%} of {name!r}"
        for (name, shape), own in zip(shapes.items(), members, strict=True)
        if own[0].size
        and len(grid.dims) >= 2
        and (cover := _cover(grid, shape, own, partial_cells)) < _LEAST_COVER
    ]
    if slivers:
        notes.warn(
            f"The grid covers {', '.join(slivers)}: the means there are of that part alone. Open a wider "
            "box if the rest is sea.",
            MissingDataWarning,
        )
    _warn_of_empty_regions(result.isel(region=total > 0), notes)
    return result.assign_attrs(notes.attrs)


def _is_outside(grid: Grid, region: Region) -> bool:
    """Tell whether a region that holds no cell's centre has no part on the grid either."""
    longitude, latitude = degrees(_cap(region)[0][None])
    return bool(cells_at(grid, latitude, longitude)[0] < 0) and not _members(grid, region, True)[0].size


def _spread_over(ds: xr.Dataset, grid: Grid) -> xr.Dataset:
    """Put on the whole grid what a run reads and is given by latitude or longitude alone."""
    sizes = dict(zip(grid.dims, grid.shape, strict=True))
    for name in (*QUANTITIES, *COMPANIONS):
        if name in ds.variables and sizes.keys() & (variable := ds.variables[name]).dims:
            if sizes.keys() - variable.dims:
                variable = variable.set_dims({**variable.sizes, **sizes})  # type: ignore[no-untyped-call]
            ds = ds.drop_vars(name).assign({name: variable})
    return ds


def _warn_of_empty_regions(means: xr.Dataset, notes: Notes) -> None:
    """Warn of regions without any value. Lazy data cannot be looked at yet."""
    for name, array in means.data_vars.items():
        if name in QUANTITIES and "region" in array.dims and array.chunks is None:
            empty = array.isnull().all([dim for dim in array.dims if dim != "region"])
            if empty.any():
                listed = ", ".join(map(repr, means["region"].values[empty.values]))
                notes.warn(
                    f"No cell in {listed} has a value of {name}: the means there are NaN.", MissingDataWarning
                )


def _areas(ds: xr.Dataset, grid: Grid, area: str | xr.DataArray | None) -> tuple[Floats | None, str]:
    """Return the cells' areas, or None to judge them from the spacing, and their origin for the notes."""
    if area is None:
        spacing = "the areas that the grid's spacing implies" if len(grid.dims) >= 2 else "nothing"
        return stated_areas(ds, grid) or (None, spacing)
    if isinstance(area, str):
        if area not in ds.variables:
            raise InputError(f"area={area!r} names no variable. {suggest(area, ds.variables)}")
        area = ds[area]
    sizes = dict(zip(grid.dims, grid.shape, strict=True))
    if not isinstance(area, xr.DataArray) or dict(area.sizes) != sizes:
        raise InputError(
            f"area must be a DataArray of the sizes {sizes}, not {getattr(area, 'sizes', area)}."
        )
    for dim in set(area.indexes) & set(ds.indexes):
        if not np.allclose(area[dim], ds[dim], atol=1e-4):
            raise InputError(f"area has other values of {dim!r} than the data. Cut and order both alike.")
    return on_grid(area.variable, grid), "the cell areas given"


def _cap(region: Region) -> tuple[Floats, float]:
    """Return the centre and the radius, in radians, of a circle that holds the region."""
    points = unit_vectors(*region.extent())
    mean = points.mean(axis=0)
    centre = mean / np.linalg.norm(mean) if np.linalg.norm(mean) > 1e-6 else points[0]
    radius = 1.05 * float(np.arccos(np.clip(points @ centre, -1, 1)).max()) + 1e-4
    return centre, radius if radius < np.pi / 2 else np.pi


def _cover(grid: Grid, region: Region, members: tuple[Indices, Floats], sampled: bool) -> float:
    """Return the share of a region that is on the grid.

    Whole cells can understate it, so then it is sampled.
    """
    cells, shares = members
    cover = float(shares @ grid.areas(cells) / region.area())
    if cover < _LEAST_COVER and not sampled:
        return _cover(grid, region, _members(grid, region, partial_cells=True), sampled=True)
    return cover


def _members(grid: Grid, region: Region, partial_cells: bool) -> tuple[Indices, Floats]:
    """Return the cells of a region, and the share of each that counts."""
    centre, radius = _cap(region)
    partial_cells = partial_cells and len(grid.dims) >= 2
    middle, span = float(degrees(centre)[1]), np.degrees(radius) + (15 if partial_cells else 0)
    cells = grid.cells_between(middle - span, middle + span)
    distance = np.arccos(np.clip(unit_vectors(*grid.positions(cells)) @ centre, -1, 1))
    cells = cells[distance <= radius + (1.2 * grid.reach(cells) if partial_cells else 0)]
    if partial_cells and cells.size:
        count = int(np.clip(np.sqrt(_SAMPLES_A_REGION / cells.size), 1, 100))
        shares = region.contains(*grid.samples(cells, count)).mean(axis=1)
    else:
        shares = region.contains(*grid.positions(cells)).astype(np.float64)
    return cells[shares > 0], shares[shares > 0]
