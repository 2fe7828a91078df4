"""This module finds the group of a file, a store or a DataTree that holds the forcing."""

from collections.abc import Callable, Mapping
from pathlib import PurePosixPath

import xarray as xr

from krillgrid.errors import InputError, listed, suggest
from krillgrid.forcing.read.uv_products import is_temis
from krillgrid.forcing.standardize.horizontal import is_position
from krillgrid.forcing.standardize.variable_names import candidates

# The key in the encoding that says which group was chosen.
GROUP = "krillgrid_group"


def holds_forcing(ds: xr.Dataset, chosen: Mapping[str, str | None]) -> bool:
    """Tell whether a dataset has a variable that the user named or, if none was named, a known one."""
    if named := [name for name in chosen.values() if name]:
        return any(name in ds.data_vars for name in named)
    return is_temis(ds) or any(name in ds.data_vars or candidates(ds, name) for name in chosen)


def chosen_group(
    groups: Mapping[str, xr.Dataset], group: str | None, chosen: Mapping[str, str | None], label: str
) -> xr.Dataset:
    """Return the group that the user named, or else the only one with forcing. `groups` are keyed by path.

    It gains the attributes and axes of the groups above it. If it has no positions, it takes those that one
    other group has for its dimensions, as the swaths of ocean colour need.
    """
    if group is None:
        found = [path for path, ds in groups.items() if holds_forcing(ds, chosen)]
        if len(found) > 1:
            raise InputError(
                f"{label} has forcing in the groups {listed(found, 20)}. Choose, as in group={found[0]!r}."
            )
        if not found:
            contents = "; ".join(
                f"{p} has {listed(ds.data_vars)}" for p, ds in groups.items() if ds.data_vars
            )
            raise InputError(
                f"No group of {label} holds forcing that can be recognised: {contents}. Name the variable, "
                "as in temperature='...', and if need be its group with group=."
            )
        group = found[0]
    path = PurePosixPath("/", str(group))
    if str(path) not in groups:
        raise InputError(f"{label} has no group {group!r}. {suggest(path, groups)}")
    ds = groups[str(path)].copy()
    dims = set(ds.dims)
    for parent in (groups[str(above)] for above in path.parents):
        ds = ds.assign(
            _fitting(parent, ds, lambda name, _: name in dims or name.endswith(("bnds", "bounds")))
        )
        ds.attrs = {**parent.attrs, **ds.attrs}
    if not any(is_position(name, variable) for name, variable in ds.variables.items()):
        offered = [own for other in groups.values() if (own := _fitting(other, ds, is_position))]
        ds = ds.assign_coords(offered[0]) if len(offered) == 1 else ds
    ds.encoding = {GROUP: str(path)}
    return ds


def _fitting(other: xr.Dataset, ds: xr.Dataset, is_wanted: Callable[..., object]) -> dict[str, xr.Variable]:
    """Return the wanted variables of another group that lie on this group's dimensions."""
    return {
        str(name): variable
        for name, variable in other.variables.items()
        if name not in ds.variables
        and is_wanted(str(name), variable)
        and set(variable.dims) & set(ds.dims)
        and all(ds.sizes.get(dim, size) == size for dim, size in variable.sizes.items())
    }
