"""``stage_forcing``: an archive reduced and regrouped once, for many runs."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import xarray as xr

from krillgrid import models as published
from krillgrid import provenance
from krillgrid.chunks.sizes import by_cell, default_chunks
from krillgrid.errors import InputError
from krillgrid.files.xarray_internals import is_loaded
from krillgrid.forcing.drift.daily_positions import gap_name
from krillgrid.forcing.grid.layers import as_layer_means
from krillgrid.forcing.read.opening import open_forcing
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.pipeline import standardize
from krillgrid.models.choice import Models, with_labels
from krillgrid.quantities import COMPANIONS, QUANTITIES
from krillgrid.storage.opening import open_result
from krillgrid.storage.saving import save

if TYPE_CHECKING:
    from zarr.abc.store import Store


def stage_forcing(
    ds: xr.Dataset,
    store: "str | os.PathLike[str] | Store",
    *,
    models: Models | None = None,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Read forcing once, and store what runs need of it, with each cell's whole record together.

    Temperature profiles become the means of the habitat's layers, and other quantities keep their top
    level. Runs on the store give the same numbers as runs on `ds`. A second call finishes an
    interrupted store, or just opens a finished one.

    Parameters
    ----------
    ds
        Forcing, as from `open_forcing`. Cut it to a box, or average it over regions, first.
    store
        The path or fsspec address of the Zarr store, or a zarr Store. `open_forcing` opens it later.
    models
        The models whose layers are kept. By default, all the published ones. A run that needs
        another layer is refused.
    overwrite
        Replace a store that was staged from other forcing, or for other layers.
    storage_options, progress
        As for `save`.

    Returns
    -------
    xarray.Dataset
        The staged forcing, opened lazily.

    Examples
    --------
    >>> import tempfile
    >>> ocean = xr.Dataset({"temperature": ("depth", [0.5, 1.0, 2.0])}, {"depth": [0, 100, 400]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     staged = kg.stage_forcing(ocean, f"{folder}/habitat.zarr", models="wiedenmann2008")
    ...     staged.temperature.values.round(2)
    array([0.62, 0.88, 1.08, 1.67])
    """
    if not isinstance(ds, xr.Dataset):
        raise InputError(
            f"stage_forcing takes a Dataset first, then the store, but got a {type(ds).__name__}. "
            "Open files with kg.open_forcing."
        )
    in_files = any(v.chunks is None and not is_loaded(v) for v in ds.data_vars.variables.values())
    ds = open_forcing(ds) if in_files else standardize(ds)
    if not any(name in ds.data_vars for name in QUANTITIES):
        raise InputError(f"None of {list(ds.data_vars)} is known as forcing. Name it with kg.open_forcing.")
    chosen = with_labels(published.names() if models is None else models)
    layers = {layer for _, model in chosen for layer in model.migration.layers}

    # Other fields, such as salinity, would be most of the reading.
    steps = {dim for dim in ds.dims if dim in ("depth", "month") or str(dim).startswith("time")}
    read = {*QUANTITIES, *COMPANIONS}
    # Runs along tracks also read the flags of gaps, and the positions.
    read |= {*map(gap_name, read), "lat", "lon"}
    unused = [name for name, field in ds.data_vars.items() if name not in read and steps & {*field.dims}]
    notes = Notes(ds.attrs)
    if unused:
        notes.add(f"Staging left out {', '.join(map(repr, unused))}.")
    ds = ds.drop_vars(unused)
    if not any(variable.chunks for variable in ds.data_vars.variables.values()):
        ds = ds.assign(ds.chunk(default_chunks(ds)).data_vars.variables)
    fields = {
        name: field.isel(depth=0, drop=True).variable
        for name, field in ds.data_vars.items()
        if "depth" in field.dims and name != "temperature"
    }
    staged = ds.drop_dims("depth", errors="ignore").assign(fields)
    if "temperature" in ds and "depth" in ds["temperature"].dims:
        staged["temperature"] = as_layer_means(ds["temperature"], layers)
        notes.add("The temperature was staged as the means of layers.")
    staged = by_cell(staged).assign_attrs({**provenance.stamp(), **notes.attrs})
    save(staged, store, resume=True, overwrite=overwrite, storage_options=storage_options, progress=progress)
    opened: xr.Dataset = open_result(store, storage_options=storage_options)
    return opened
