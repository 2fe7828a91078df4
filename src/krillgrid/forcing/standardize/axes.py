"""This module gives forcing the axes `time` or `month`, and `depth`. All other dimensions are cells."""

from collections.abc import Hashable, Sequence
from contextlib import suppress

import numpy as np
import xarray as xr

from krillgrid.errors import InputError
from krillgrid.forcing.standardize import depth_axis, time_axis
from krillgrid.forcing.standardize.dates import find_time, holds_dates, is_time
from krillgrid.forcing.standardize.dimensions import (
    how_to_declare,
    is_cells,
    named_as,
    settle_other_dimensions,
    surely_named,
    variables_along,
)
from krillgrid.forcing.standardize.noon_uv import SAMPLING, at_noon
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.projections import with_positions
from krillgrid.forcing.standardize.split_time import unfolded
from krillgrid.forcing.standardize.terrain import follows_terrain, on_fixed_depths, with_fixed_depths
from krillgrid.model_calendar import cells_of, is_steps
from krillgrid.quantities import QUANTITIES


def standardize_axes(
    ds: xr.Dataset, fields: Sequence[Hashable], notes: Notes, stamps: str | None = None, forcing: bool = False
) -> xr.Dataset:
    """Standardize the time and depth axes of `fields`. The first field to have one gives it its name.

    Quantities, and all fields if they are `forcing`, must have no other dimension that looks like either.
    """
    settled: set[Hashable] = set()
    for field in [name for name in fields if name in ds.variables and SAMPLING in ds.variables[name].attrs]:
        ds = at_noon(ds, field, notes)
    for field in fields:
        if field not in ds.variables:
            continue
        dims = ds.variables[field].dims
        strict = (forcing or field in (*QUANTITIES, "food")) and not ("day" in dims and _is_result(dims))
        if not settled.issuperset(dims):
            ds = with_positions(ds, field, notes)
            if strict:
                ds = unfolded(with_band_labels(ds, field), field, notes)
            ds = _standardize_calendar(ds, field, settled, notes, stamps, strict)
            ds = _standardize_levels(ds, field, fields, settled, notes)
        if strict:
            settle_other_dimensions(ds, field, notes)
            _warn_of_dated_cells(ds, field, notes)
        settled.update(dim for dim in ds.variables[field].dims)
    return ds


def _is_result(dims: Sequence[Hashable]) -> bool:
    return "cohort" in dims or "scenario" in dims


def with_band_labels(ds: xr.Dataset, field: Hashable) -> xr.Dataset:
    """Label a raster's bands by their dates or months, which rioxarray lists as the long name."""
    variable = ds.variables[field]
    if "band" not in variable.dims:
        return ds
    labels = xr.Variable("band", np.atleast_1d(variable.attrs.get("long_name", "")).astype(str))
    if labels.size == variable.sizes["band"] and (holds_dates(labels) or _are_months(labels)):
        ds = ds.assign_coords(band=labels).copy()
        del ds.variables[field].attrs["long_name"]
        return ds
    return ds.isel(band=0, drop=True) if variable.sizes["band"] == 1 else ds


def _are_months(labels: xr.Variable) -> bool:
    if labels.dtype.kind not in "OUS" or not 1 < labels.size <= 12 or str(labels.values[0]).isdigit():
        return False
    return bool((time_axis.month_numbers(labels.values) > 0).all())


def _standardize_calendar(
    ds: xr.Dataset, field: Hashable, settled: set[Hashable], notes: Notes, stamps: str | None, strict: bool
) -> xr.Dataset:
    """Give a field the axis `time` or `month`, if one of its dimensions is that."""
    dims = [dim for dim in ds.variables[field].dims if dim not in settled]
    found = None if settled.intersection(["time", "month"], ds.variables[field].dims) else find_time(ds, dims)
    dated = found is not None and found[1] in ds.variables and holds_dates(ds.variables[found[1]])
    for dim in dims:
        if (dated and found is not None and dim == found[0]) or named_as(dim) in ("cells", "horizontal"):
            continue
        if surely_named(dim, "month"):
            return time_axis.standardize_months(ds, dim, notes)
        if surely_named(dim, "day of year"):
            return time_axis.standardize_days_of_year(ds, dim, notes)
        if dated or any(
            is_steps(other) or surely_named(other, "month") for other in ds[field].dims if other != dim
        ):
            continue
        # Under any other name, labels that do not fit a climatology are those of cells.
        with suppress(InputError):
            if (climatology := _as_climatology(ds, dim, notes, strict)) is not None:
                return climatology
    if found is None or not (strict or dated):
        return ds
    name = f"time_{field}"
    target = name if "time" in settled or (found[0] == name and field in QUANTITIES) else "time"
    return time_axis.standardize_time(ds, *found, target, notes, stamps)


def _as_climatology(ds: xr.Dataset, dim: Hashable, notes: Notes, strict: bool) -> xr.Dataset | None:
    """Read a dimension as months, days of the year or seasons, if its name or its labels suggest that."""
    own, kind = ds.variables.get(dim), named_as(dim)
    if kind == "day of year" or (kind == "day" and strict and ds.sizes[dim] in (360, 365, 366)):
        return time_axis.standardize_days_of_year(ds, dim, notes)
    if kind == "month":
        return time_axis.standardize_months(ds, dim, notes)
    if own is None:
        return None
    if are_months := _are_months(own):
        groups = time_axis.month_numbers(own.values)[:, None].tolist()
    else:
        groups = (time_axis.season_months(own.values[:13]) if strict else None) or [[]]
    months = np.sort(np.concatenate(groups))
    steps = np.diff(months, append=months[:1] + 12)
    if not months.size or (steps == 0).any():
        return None
    if len(groups) < 12 and not surely_named(dim, "time"):
        # A few months that lie apart, such as January and July, make no year to live through.
        if months.size <= 6 and (steps > 1).sum() > 1:
            notes.warn(f"{dim!r} names months that lie apart, which are run as separate cases.")
            return None
        notes.warn(
            f"{dim!r} was read as the months of one year, by its labels. {how_to_declare(dim, 'cells')}"
        )
    if are_months:
        return time_axis.standardize_months(ds, dim, notes)
    return time_axis.standardize_seasons(ds, dim, groups, notes)


def _standardize_levels(
    ds: xr.Dataset, field: Hashable, fields: Sequence[Hashable], settled: set[Hashable], notes: Notes
) -> xr.Dataset:
    """Give a field the axis `depth`, interpolating if its levels move."""
    dims = [dim for dim in ds.variables[field].dims if dim not in settled]
    vertical = depth_axis.find_vertical(ds, dims)
    unknown = [dim for dim in dims if not is_steps(dim) and not is_cells(ds, dim)]
    if vertical is None and len(unknown) != 1:
        return ds
    dim, levels = vertical or (unknown[0], None)
    stated = levels in ds.variables and ds.variables[levels].ndim == 1
    if not (
        stated and (levels == "depth" or depth_axis.depth_rank(levels, ds.variables[levels]))
    ) or follows_terrain(ds, dim):
        if ds.sizes[dim] == 1 and vertical is not None:
            notes.add(f"The {field} has one level along {dim!r}, which is used as it is.")
            return ds.isel({dim: 0}, drop=True)
        sharing = [name for name in fields if name in ds.variables and dim in ds.variables[name].dims]
        moved = {name: v for name in sharing if (v := on_fixed_depths(ds, name, dim, notes)) is not None}
        if moved and "depth" in settled:
            return ds.assign({name: variable.isel(depth=0) for name, variable in moved.items()})
        if moved:
            return with_fixed_depths(ds, moved, dim)
    if vertical is None:
        return ds
    if "depth" in settled:
        top = int(depth_axis.depths_in_metres(ds, *vertical, notes).argmin())
        notes.add(f"The {field} has depth levels of its own, of which the top one is used.")
        return ds.assign({field: ds.variables[field].isel({dim: top})})
    return depth_axis.standardize_depth(ds, *vertical, notes)


def _warn_of_dated_cells(ds: xr.Dataset, field: Hashable, notes: Notes) -> None:
    """Warn of cells that each have a date, since they may be the steps of one record."""
    variable = ds.variables[field]
    if any(map(is_steps, variable.dims)):
        return
    for dim in cells_of(variable):
        if ds.sizes[dim] > 1 and (dated := [n for n, v in variables_along(ds, dim).items() if is_time(n, v)]):
            notes.warn(
                f"Each {dim!r} has a date in {dated[0]!r}, but is run as a cell whose {field} never changes. "
                f"If they are the steps of one record, use ds.swap_dims({{{dim!r}: {dated[0]!r}}})."
            )
