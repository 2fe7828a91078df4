"""This module opens NASA's monthly TOMS grids of erythemal irradiance as forcing."""

# mypy: allow-untyped-calls

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.arrays import Floats
from krillgrid.errors import InputError, each_warning_once
from krillgrid.forcing.read.toms_files import GridFile, Sources, find_grids, unpack
from krillgrid.forcing.read.toms_grid import read_grid
from krillgrid.quantities import UV

_MONTHS_A_BLOCK = 12

_MONTH = np.timedelta64(1, "M")


@each_warning_once()
def open_toms(source: Sources, *, mask_low_values: bool = False) -> xr.Dataset:
    """Open monthly TOMS erythemal grids, in NASA's text format, as lazy forcing.

    Parameters
    ----------
    source
        A folder, a pattern such as ``"toms/198*.txt"``, a file, a tar or zip archive, or a list of these.
        Dates come from the headers, so names and order do not matter.
    mask_low_values
        The files spell some values of 10 and 100 mW m⁻² as 1 and 10. True makes those cells NaN,
        where their neighbours show the fault.

    Returns
    -------
    xarray.Dataset
        ``uv`` in W m⁻² on (time, lat, lon), stamped on the 15th of every month from the first to the
        last. Months without a file, and cells that the satellite did not see, are NaN.
    """
    grids = _by_month(find_grids(source))
    months = np.arange(min(grids), max(grids) + _MONTH, _MONTH)
    header = next(iter(grids.values())).header
    uv = _lazy_stack(
        [grids.get(month) for month in months], (header.lat.size, header.lon.size), mask_low_values
    )
    time = (months.astype("datetime64[D]") + np.timedelta64(14, "D")).astype("datetime64[ns]")
    return xr.Dataset(
        {"uv": (("time", "lat", "lon"), uv, UV.attrs)},
        {
            "time": ("time", time, {"standard_name": "time"}),
            "lat": ("lat", header.lat.values, {"standard_name": "latitude", "units": "degrees_north"}),
            "lon": ("lon", header.lon.values, {"standard_name": "longitude", "units": "degrees_east"}),
        },
        {
            "title": "Monthly noon erythemal irradiance from TOMS",
            "source": "NASA GSFC: " + "; ".join(sorted({grid.header.product for grid in grids.values()})),
            "months_read": len(grids),
            "low_values": "masked" if mask_low_values else "as in the files",
        },
    )


def _by_month(grids: list[GridFile]) -> dict[np.datetime64, GridFile]:
    chosen: dict[np.datetime64, GridFile] = {}
    unpacked = cache(unpack)
    for grid in grids:
        if (grid.header.lat, grid.header.lon) != (grids[0].header.lat, grids[0].header.lon):
            raise InputError(f"{grid.name} is not on the grid of {grids[0].name}. Open them separately.")
        first = chosen.setdefault(grid.header.month, grid)
        if first is not grid and not np.array_equal(
            _read(first, unpacked), _read(grid, unpacked), equal_nan=True
        ):
            raise InputError(
                f"{first.name} and {grid.name} both hold {grid.header.month}, with different values. "
                "Leave one out."
            )
    return chosen


def _read(grid: GridFile, members: Callable[[Path], dict[str, bytes]], mask: bool = False) -> Floats:
    content = members(grid.path)[grid.member] if grid.member else grid.path.read_bytes()
    return read_grid(content, grid.name, mask_low_values=mask)


def _read_block(
    grids: list[GridFile | None], shape: tuple[int, int], mask: bool, paths: list[Path], *archives: Any
) -> Floats:
    members = dict(zip(paths, archives, strict=True))
    block = np.full((len(grids), *shape), np.nan)
    for position, grid in enumerate(grids):
        if grid is not None:
            block[position] = _read(grid, members.__getitem__, mask)
    return block


def _lazy_stack(grids: list[GridFile | None], shape: tuple[int, int], mask: bool) -> Any:
    import dask.array as da
    from dask.base import tokenize

    # The name follows the files' dates, so that a resumed save notices a changed file.
    files = [grid and (grid.name, grid.path.stat().st_size, grid.path.stat().st_mtime_ns) for grid in grids]
    name = f"toms-{tokenize(files, mask)}"
    blocks = [grids[start : start + _MONTHS_A_BLOCK] for start in range(0, len(grids), _MONTHS_A_BLOCK)]
    graph: dict[Any, Any] = {}
    for index, block in enumerate(blocks):
        # An archive can only be read from its start, so one task unpacks it for all blocks.
        archives = {
            grid.path: f"unpack-{tokenize(name, str(grid.path))}" for grid in block if grid and grid.member
        }
        graph |= {key: (partial(unpack, path),) for path, key in archives.items()}
        graph[name, index, 0, 0] = (
            partial(_read_block, block, shape, mask, list(archives)),
            *archives.values(),
        )
    return da.Array(graph, name, (tuple(map(len, blocks)), shape[:1], shape[1:]), dtype=np.float64)
