"""netCDF files that follow the CF conventions."""

# mypy: allow-untyped-calls

import json
import os
import re
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from krillgrid._version import __version__
from krillgrid.chunks.temporary import TemporaryFolder
from krillgrid.errors import InputError
from krillgrid.files.location import SCRATCH_SUFFIX, Location
from krillgrid.files.netcdf import open_netcdf
from krillgrid.progress import progress_bar
from krillgrid.storage import portable
from krillgrid.storage.portable import GLOBAL, Notes, change_attr
from krillgrid.storage.write_plan import SavePlan

SUFFIXES = {".nc", ".nc4", ".cdf", ".netcdf"}

_LATITUDE = {"standard_name": "latitude", "units": "degrees_north"}
_LONGITUDE = {"standard_name": "longitude", "units": "degrees_east"}
_AXES = {"lat": _LATITUDE, "latitude": _LATITUDE, "lon": _LONGITUDE, "longitude": _LONGITUDE}
_AXES |= {"depth": {"standard_name": "depth", "positive": "down"}}


def follow_cf(dataset: xr.Dataset, notes: Notes) -> xr.Dataset:
    """Add what CF asks for and recast what netCDF cannot hold, noting how to undo both."""
    dataset = dataset.copy()
    for dim in map(str, list(dataset.indexes)):
        if dim in dataset.dims and portable.is_text(dataset.variables[dim]):
            # CF wants numbers in a variable named after its dimension, and labels beside it.
            label = f"{dim}_label"
            while label in dataset.variables:
                label += "_"
            notes.setdefault("labels", {})[dim] = label
            dataset = dataset.drop_vars(dim).assign_coords({label: dataset.variables[dim].to_base_variable()})

    for owner in (GLOBAL, *dataset.variables):
        for key, value in list(portable.attrs_of(dataset, owner).items()):
            if not _survives(value):
                as_is = isinstance(value, list | np.ndarray) and len(value) == 1 and _survives(value[0])
                text = json.dumps(value, default=lambda item: item.tolist())
                change_attr(dataset, notes, owner, key, value[0] if as_is else text)
        for key, value in _defaults(dataset, owner).items():
            if key not in portable.attrs_of(dataset, owner):
                change_attr(dataset, notes, owner, key, value)
    change_attr(dataset, notes, GLOBAL, "Conventions", "CF-1.11")
    return dataset


def _survives(value: Any) -> bool:
    """Tell whether netCDF gives an attribute back as it was."""
    if isinstance(value, list | np.ndarray) and np.ndim(np.array(value, dtype=object)) == 1:
        kinds = {isinstance(item, str) for item in value}
        return len(value) > 1 and len(kinds) == 1 and all(np.isscalar(v) and _survives(v) for v in value)
    if isinstance(value, int):
        return not isinstance(value, bool) and abs(value) < 2**63
    return isinstance(value, str | float | np.number)


def _defaults(dataset: xr.Dataset, owner: Any) -> dict[str, str]:
    """Return the attributes that CF expects of the file or of one variable."""
    if owner == GLOBAL:
        return {"title": "krillgrid result", "history": f"Saved by krillgrid {__version__}"}
    if any(variable.attrs.get("bounds") == owner for variable in dataset.variables.values()):
        return {}
    variable = dataset.variables[owner]
    defaults = {"long_name": owner.replace("_", " ")}
    if owner in dataset.coords:
        defaults |= _AXES.get(owner, {})
    if variable.dtype.kind in "MO" and not portable.is_text(variable):
        defaults |= {"standard_name": "time"} if owner == "time" else {}
        defaults |= {"units_metadata": "leap_seconds: none"} if variable.dtype.kind == "M" else {}
    return defaults


def write(
    dataset: xr.Dataset,
    plan: SavePlan,
    run: dict[str, str],
    target: Location,
    show: bool | None,
    confirm: Callable[[], None],
) -> None:
    """Write the file under a name of its own, and give it the target's when it is whole and confirmed."""
    notes = portable.read_notes(dataset.attrs)
    notes |= {"run": run, "blocks": {array.name: array.data.chunksize for array in plan.arrays}}
    dataset = portable.with_notes(dataset, notes)
    scratch = target.beside(f".{uuid.uuid4().hex[:8]}{SCRATCH_SUFFIX}")
    try:
        if target.is_local:
            _remove_leftovers(target.path)
            _write_file(dataset, plan, scratch.path, f"Writing {target}", show)
            with open(scratch.path, "rb+") as file:
                os.fsync(file.fileno())
        else:
            with TemporaryFolder() as folder:
                path = os.path.join(folder, "result.nc")
                _write_file(dataset, plan, path, f"Writing {target}", show)
                confirm()
                target.fs.put_file(path, (target if target.is_object_store else scratch).path)
        if not target.is_object_store:
            confirm()
            scratch.rename(target)
    except BaseException:
        if not target.is_object_store:
            scratch.remove_file()
        raise


def _remove_leftovers(path: str) -> None:
    """Remove the scratch files that killed saves left beside a target."""
    folder, name = os.path.split(path)
    for other in os.listdir(folder):
        if re.fullmatch(rf"{re.escape(name)}(\.[0-9a-f]{{8}})?{re.escape(SCRATCH_SUFFIX)}", other):
            os.remove(os.path.join(folder, other))


def _write_file(dataset: xr.Dataset, plan: SavePlan, path: str, label: str, show: bool | None) -> None:
    import dask
    from dask.callbacks import Callback

    from krillgrid.chunks.dask_internals import is_store_task

    dataset = dataset.copy()
    encoding: dict[Any, dict[str, Any]] = {}
    for name, variable in dataset.variables.items():
        if variable.dtype.kind == "f" and not (name in dataset.data_vars or variable.isnull().any()):
            encoding[name] = {"_FillValue": None}
    for array in plan.arrays:
        variable = dataset.variables[array.name]
        dataset[array.name] = variable.chunk(dict(zip(variable.dims, array.data.chunksize, strict=True)))
        encoding[array.name] = {
            "zlib": True,
            "complevel": 1,
            "shuffle": True,
            "chunksizes": tuple(map(min, array.layout.chunk, variable.shape)),
        }
        if array.dtype.kind == "f":
            encoding[array.name]["dtype"] = array.dtype

    def after_task(key: Any, *_: Any) -> None:
        if is_store_task(key):
            advance()

    total = sum(array.data.npartitions for array in plan.arrays)
    with (
        progress_bar(label, total, 0, show) as advance,
        Callback(posttask=after_task),
        dask.config.set(scheduler="synchronous"),
    ):
        try:
            dataset.to_netcdf(path, engine="netcdf4", encoding=encoding)
        except BaseException as error:
            # The library cannot close a file that it cannot flush, and deleting an open file frees nothing.
            with suppress(OSError):
                os.truncate(path, 0)
            if not (isinstance(error, RuntimeError) and "NetCDF" in str(error)):
                raise
            raise OSError(f"{label} failed ({error}). Check that the disk has room.") from error


def open_raw(source: Location) -> xr.Dataset:
    """Open a netCDF file without decoding it."""
    try:
        return open_netcdf(source)
    except (PermissionError, FileNotFoundError, ConnectionError):
        raise
    except (OSError, ValueError) as error:
        raise InputError(
            f"{source} is not a netCDF file, or is an incomplete copy of one ({error}). "
            "Give a file or a Zarr store that save wrote."
        ) from error


def run_of(source: Location) -> dict[str, str]:
    """Return the identity of the run that wrote a file, if it has one."""
    try:
        with open_raw(source) as stored:
            return dict(portable.read_notes(stored.attrs).get("run", {}))
    except InputError:
        return {}
