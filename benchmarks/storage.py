"""Time and memory of saving a daily cube: python benchmarks/storage.py [GIGABYTES]

The baseline is zarr-python writing blocks that are already in memory, with the same codecs and layout.
"""

import resource
import sys
import tempfile
import time

import dask
import dask.array as da
import numpy as np
import xarray as xr
import zarr

import krillgrid as kg


def timed(action):
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def synthetic_cube(gigabytes):
    cells = int(gigabytes * 1e9 / (4 * 8 * 1825))
    season = np.cos(np.arange(12) * np.pi / 6)[:, None]
    temperature = season + np.random.default_rng(0).uniform(0, 3, cells)
    forcing = xr.Dataset(
        {"temperature": (("month", "cell"), temperature, {"units": "degC"})}, {"month": np.arange(1, 13)}
    )
    return forcing.chunk().krill.simulate(food=0.5, recruit_age=1, recruit_length=22)


def plain_write(cube, folder):
    """Write each variable's first block to all its places."""
    sources, targets = [], []
    firsts = dask.compute(*(variable.data.blocks[(0,) * variable.ndim] for variable in cube.values()))
    for (name, variable), first in zip(cube.items(), firsts, strict=True):
        like = zarr.open_array(f"{folder}/run.zarr/{name}")
        layout = {key: getattr(like, key) for key in ("shape", "dtype", "chunks", "shards", "compressors")}
        targets.append(zarr.create_array(f"{folder}/plain/{name}", fill_value=np.nan, **layout))

        def repeat(block_info=None, first=first):
            return first[tuple(map(slice, block_info[None]["chunk-shape"]))]

        sources.append(da.map_blocks(repeat, chunks=variable.chunks, meta=first, name=f"plain-{name}"))
    return timed(lambda: da.store(sources, targets, lock=False))


cube = synthetic_cube(float(sys.argv[1]) if len(sys.argv) > 1 else 1)
synthetic_cube(0.001).compute()
with tempfile.TemporaryDirectory() as folder:
    saving = timed(lambda: kg.save(cube, f"{folder}/run.zarr", progress=False))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    print(f"{cube.nbytes / 1e9:.1f} GB: simulate and save {saving:.1f} s, peak {peak:.2f} GB", flush=True)
    for chunks in ("stored", None):
        length = kg.open_result(f"{folder}/run.zarr", chunks=chunks).length
        one_map, trajectory = timed(length.isel(day=900).load), timed(length.isel(cell=5).load)
        print(f"chunks={chunks}: one map {one_map:.3f} s, one trajectory {trajectory:.3f} s", flush=True)
    plain = plain_write(cube, folder)
    print(f"the same bytes through zarr {plain:.1f} s: ratio {saving / plain:.2f}")
