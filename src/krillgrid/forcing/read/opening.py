"""This module opens files, stores and tables as forcing."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import xarray as xr

from krillgrid._version import __version__
from krillgrid.checks import one_of
from krillgrid.errors import InputError, each_warning_once, suggest
from krillgrid.forcing.grid.cutting import cut_to_box, rows_and_columns
from krillgrid.forcing.grid.shapes import as_box
from krillgrid.forcing.read.access import (
    Named,
    Source,
    TableChoices,
    chunked,
    open_sources,
    with_chunk_numbers,
)
from krillgrid.forcing.read.grid_files import grid_of, with_grid
from krillgrid.forcing.read.gridded import Closer, as_sources
from krillgrid.forcing.read.merging import combine
from krillgrid.forcing.read.positions import with_lat_lon
from krillgrid.forcing.read.samples import PERIODS
from krillgrid.forcing.read.stacking import stack_files
from krillgrid.forcing.read.table import COLUMNS
from krillgrid.forcing.read.uv_products import adapted
from krillgrid.forcing.standardize import pipeline
from krillgrid.forcing.standardize.axes import standardize_axes
from krillgrid.forcing.standardize.dimensions import declare
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.time_stamps import STAMPS
from krillgrid.forcing.standardize.unchanged import mark_standardized
from krillgrid.quantities import QUANTITIES


@each_warning_once()
def open_forcing(
    source: "Source | Sequence[Source]",
    *,
    temperature: str | None = None,
    chlorophyll: str | None = None,
    uv: str | None = None,
    sea_ice: str | None = None,
    ice_algae: str | None = None,
    animal_food: str | None = None,
    units: str | Mapping[str, str] | None = None,
    axes: Mapping[str, Any] | None = None,
    time_stamps: str | None = None,
    box: Sequence[float] | str | None = None,
    chunks: Mapping[str, int] | str | None = "auto",
    storage_options: Mapping[str, Any] | None = None,
    date: str | None = None,
    region: str | None = None,
    depth: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    group: str | None = None,
    average: str | None = None,
) -> xr.Dataset:
    """Open ocean data as they come, and give them canonical names, units and axes.

    Parameters
    ----------
    source
        A netCDF file, a Zarr store, Kerchunk references, a UV product of OMI or TEMIS, or a long-form CSV or
        xlsx table, by path or fsspec address; a pattern, folder or list of them; or a Dataset, DataTree,
        DataFrame or zarr Store. Files of the same quantities are joined in time, and files of different
        quantities as by `combine_forcing`. A model's grid file among them gives its
        positions, depths, masks and cell areas. A GeoTIFF needs the ``raster`` extra.
    temperature, chlorophyll, uv, sea_ice, ice_algae, animal_food
        The variable or column that holds each. By default it is found by its attributes or its name.
    units
        Units that replace the stated ones, by quantity: ``{"temperature": "K"}``, or just ``"K"`` if there
        is one quantity.
    axes
        For dimensions that the file does not explain, what each holds: its depths in metres, its dates, or
        one of ``"depth"``, ``"time"``, ``"month"`` and ``"cells"``, as in ``{"band": "month"}``.
    time_stamps
        Whether dates without bounds mark the ``"start"``, ``"middle"`` or ``"end"`` of their steps.
    box
        ``(west, east, south, north)`` or a region's name. Nothing outside it is read.
    chunks
        By default, files become dask arrays in blocks of about 32 MB, made of whole chunks of the files. Give
        sizes by canonical dimension to change that, or None for no dask. Data in memory stay there.
    storage_options
        For fsspec.
    date, region, depth
        A table's columns, if they have unusual names.
    sheet, encoding, decimal, day_first
        How to read a table that leaves them in doubt.
    group
        The group of a file, a store or a tree. It is needed only if several hold forcing.
    average
        ``"day"`` or ``"month"`` averages a table's replicates and irregular samples, and leaves out
        impossible values with a warning. Of UV it takes each day's highest value first.

    Returns
    -------
    Those of ``temperature`` (°C), ``chlorophyll`` (mg m⁻³), ``uv`` (W m⁻²), ``sea_ice`` (0 to 1),
    ``ice_algae`` (mg chl m⁻³) and ``animal_food`` (mg C m⁻³) that are there, on ``time`` or ``month``,
    ``depth``, ``lat`` and ``lon``. The attribute ``krillgrid_notes`` says what was recognised, converted
    and assumed.

    Examples
    --------
    >>> table = pd.DataFrame({"date": ["2001-01", "2001-02"], "SST (K)": [274.15, 275.15]})
    >>> kg.open_forcing(table).temperature.values
    array([1., 2.])
    """
    if isinstance(chunks, str) and chunks != "auto":
        raise InputError(f"chunks must be 'auto', None or sizes by dimension, not {chunks!r}.")
    if time_stamps is not None:
        one_of("time_stamps", time_stamps, STAMPS)
    if average is not None:
        one_of("average", average, PERIODS)
    chosen = by_quantity(locals())
    columns = {"date": date, "region": region, "depth": depth}
    reading = {"sheet": sheet, "encoding": encoding, "decimal": decimal, "day_first": day_first}
    edges = None if box is None else as_box(box)
    notes = Notes()
    # All that decides the values, for the tasks' names: a resumed save knows its run by them.
    recipe: list[object] = [__version__, chosen, units, edges, columns, reading, time_stamps, group, average]
    recipe += [(dim, np.asarray(meaning).tolist()) for dim, meaning in (axes or {}).items()]

    with ExitStack() as opened:
        table = TableChoices(chosen, columns, reading, average, units)
        raw = open_sources(as_sources(source), storage_options, table, notes, opened, recipe, group)
        if average is not None and not any(COLUMNS in ds.attrs for _, ds in raw):
            raise InputError(
                "average= is for tables. Leave it out, and average with .resample(time='MS').mean()."
            )
        known = [(label, adapted(ds, uv, notes)) for label, ds in raw]
        groups = _by_quantities(_declared(known, axes or {}), chosen, units, notes)
        sources: dict[str, xr.Dataset] = {}
        for quantities, files in groups.items():
            # What is known of the time stamps of one product says nothing of another's.
            own = Notes(files[0][1].attrs)
            ds = stack_files(files, own)
            ds = standardize_axes(
                ds, [name for name in (*quantities, "food") if name in ds], own, time_stamps
            )
            notes.extend(own.lines)
            fields = [name for name in quantities if pipeline.is_canonical(ds, name)]
            ds = with_chunk_numbers(with_lat_lon(ds), files, raw)
            ds.attrs.pop(COLUMNS, None)
            if edges is not None:
                ds = rows_and_columns(ds, edges)
            ds = pipeline.settle_values(
                ds, fields, fields, not any("sea_ice" in file for _, file in raw), notes
            )
            ds = chunked(ds, chunks, repr([*recipe, quantities]))
            if box is not None:
                ds = cut_to_box(ds, box)
            for name in quantities:
                if name in sources:
                    raise InputError(
                        f"The {name} is in {files[0][0]} and in files of other variables. Open them apart."
                    )
                sources[name] = ds
        sources = {name: ds.assign_attrs(notes.attrs) for name, ds in sources.items()}
        result = combine(sources) if len(groups) > 1 else next(iter(sources.values()))
        opened.pop_all()
    # Joined sources have not met each other's masks yet, and what cannot be used is still to be refused.
    usable = len(groups) == 1 and pipeline.CANNOT_BE_USED not in "".join(notes.lines)
    if usable and all(result.variables[name].chunks for name in sources):
        mark_standardized(result)
    result.set_close(Closer([ds for _, ds in raw]))
    return result


def by_quantity(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Pick out the quantities' keywords, which are spelled out so that help and completion show them."""
    return {name: arguments[name] for name in QUANTITIES}


def _declared(raw: list[Named], axes: Mapping[str, Any]) -> list[Named]:
    """Apply the user's axes= to every source."""
    for dim, meaning in axes.items():
        known = {name for _, ds in raw for name in ds.dims}
        if dim not in known:
            raise InputError(
                f"axes= names {dim!r}, which is no dimension. {suggest(dim, sorted(map(str, known)))}"
            )
        raw = [(label, declare(ds, dim, meaning) if dim in ds.dims else ds) for label, ds in raw]
    return raw


def _by_quantities(
    raw: list[Named], chosen: Mapping[str, str | None], units: str | Mapping[str, str] | None, notes: Notes
) -> dict[tuple[str, ...], list[Named]]:
    """Standardize each file's values, add what grid files say, and group the files by their quantities."""
    files, grids = [], []
    for label, ds in raw:
        notes.extend(Notes(ds.attrs).lines)
        wanted = {name: _variable_for(name, chosen[name], ds, raw) for name in QUANTITIES}
        with _blamed_on(label):
            names = pipeline.find_variables(ds, wanted, notes, defer_errors=True)
        if names:
            files.append((label, ds, wanted, names))
        elif len(raw) > 1 and (grid := grid_of(ds)) is not None:
            grids.append((label, grid))
        else:
            raise _no_forcing(label, ds, len(raw) == 1)
    if not files:
        raise _no_forcing(*raw[0], False)

    groups: dict[tuple[str, ...], list[Named]] = {}
    defer_errors = len({name for *_, names in files for name in names}) > 1
    used, unfitted = set(), [label for label, _ in grids]
    for label, ds, wanted, names in files:
        with _blamed_on(label):
            for name, grid in grids:
                if (joined := with_grid(ds, next(iter(names.values())), grid, name)) is not None:
                    ds, unfitted = joined, [other for other in unfitted if other != name]
                    notes.add(f"The grid is described in {name}.")
            if isinstance(units, str) and len(names) > 1:
                raise InputError(
                    f'Say what the units are of, as in units={{"{next(iter(names))}": "{units}"}}.'
                )
            stated = dict.fromkeys(names, units) if isinstance(units, str) else dict(units or {})
            stated = {key: text for key, text in stated.items() if key in names or key in names.values()}
            used |= set(stated)
            wanted = {name: wanted[name] for name in names}
            ds = pipeline.standardize_quantities(
                ds, wanted, stated, notes, defer_errors=defer_errors, warn_on_read=False
            )
        groups.setdefault(tuple(names), []).append((label, ds))
    if unfitted:
        raise InputError(
            f"{unfitted[0]} holds no forcing that can be recognised, and nothing that fits the grid of "
            "the other files. Leave it out, or name its variable, as in chlorophyll='...'."
        )
    if isinstance(units, Mapping) and (unused := set(units) - used):
        raise InputError(
            f"units= names {sorted(unused)}, but the forcing holds {sorted(set().union(*groups))}."
        )
    return groups


@contextmanager
def _blamed_on(label: str) -> Iterator[None]:
    """Put a file's name before any InputError of this block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


class NoForcingError(InputError):
    """A source holds none of the quantities. If it was the only one, `dataset` is what it does hold."""

    dataset: xr.Dataset | None = None


def _no_forcing(label: str, ds: xr.Dataset, is_alone: bool) -> InputError:
    what = f"{label}, a raster such as a GeoTIFF," if "spatial_ref" in ds.variables else label
    example = str(next(iter(ds.data_vars))) if len(ds.data_vars) == 1 else "..."
    error = NoForcingError(
        f"{what} holds no temperature, chlorophyll, UV or sea ice that can be recognised among "
        f"{list(ds.data_vars)}. Name the variable, as in temperature={example!r}."
    )
    error.dataset = ds if is_alone else None
    return error


def _variable_for(quantity: str, chosen: str | None, ds: xr.Dataset, raw: list[Named]) -> str | None:
    """Return the variable that a table or the user chose, unless the choice is meant for another file."""
    if quantity in ds.attrs.get(COLUMNS, {}):
        return str(ds.attrs[COLUMNS][quantity])
    if chosen and chosen not in ds and any(chosen in other for _, other in raw):
        return None
    return chosen
