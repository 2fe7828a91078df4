"""Time and peak memory of BPR on a synthetic circumpolar 0.25° grid, for 30 cohorts and 20 scenarios.

python benchmarks/scale.py ROWS [--monthly-chunks]

140 rows of latitude reach from 80°S to 45°S. Run it at 14 and at 140.
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import dask.array
import numpy as np
import xarray as xr

import krillgrid as kg


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=int)
    parser.add_argument(
        "--monthly-chunks", action="store_true", help="one chunk a month, as from a file a month"
    )
    args = parser.parse_args()
    lat, lon = -80 + np.arange(args.rows) / 4, np.arange(1440) / 4
    chunks = (1, -1, -1) if args.monthly_chunks else (-1, 7, -1)
    noise = dask.array.random.default_rng(0).random(
        (420, lat.size, lon.size), chunks=chunks, dtype=np.float32
    )
    ds = xr.Dataset(
        {"temperature": (("time", "lat", "lon"), 5.5 * noise - 1.5)},
        {"time": xr.date_range("1970", periods=420, freq="MS"), "lat": lat, "lon": lon},
    )
    xr.Dataset({"temperature": 1.0}).krill.bpr(food=0.5)

    start = time.perf_counter()
    runs = kg.scenarios(warming=[0, 0.5, 1, 1.5, 2], food_change=[-0.5, 0], fishing_mortality=[0, 0.2])
    bpr = ds.krill.bpr(food=0.5, scenarios=runs)
    with tempfile.TemporaryDirectory() as folder:
        kg.save(bpr, Path(folder) / "bpr.zarr", progress=False)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(f"{bpr.size:,} lives, {len(bpr.data.dask):,} tasks, {seconds:.1f} s, peak {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    main()
