"""The graph of BPR for a 1/12° ensemble: its size and the time to build it. Nothing is computed.

python benchmarks/ensemble.py [--members 10]

The forcing is a Zarr store that has its axes and no chunks: 35 years of monthly maps on 25 levels.
"""

import argparse
import tempfile
import time

import cloudpickle
import dask
import dask.array as da
import numpy as np
import xarray as xr

import krillgrid as kg


def write_axes(path: str, members: int) -> None:
    coords = {
        "member": np.arange(members),
        "time": xr.date_range("1970", periods=420, freq="MS"),
        "depth": xr.Variable("depth", np.geomspace(0.5, 400, 25), {"units": "m"}),
        "lat": -80 + np.arange(420) / 12,
        "lon": np.arange(4320) / 12,
    }
    values = da.empty([len(axis) for axis in coords.values()], dtype="f4", chunks=(1, 1, 1, -1, -1))
    ds = xr.Dataset({"thetao": (tuple(coords), values, {"units": "degC"})}, coords)
    ds.to_zarr(path, zarr_format=2, compute=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--members", type=int, default=10)
    with tempfile.TemporaryDirectory() as folder:
        write_axes(folder, parser.parse_args().members)
        start = time.perf_counter()
        forcing = kg.open_forcing(folder)
        opened = time.perf_counter()
        bpr = forcing.krill.bpr(food=0.5, scenarios=kg.scenarios(warming=np.arange(20) / 10))
        built = time.perf_counter()
        print(f"{forcing.nbytes / 1e9:,.0f} GB of forcing, {bpr.size / 1e9:.1f} billion lives")
        print(f"opening {opened - start:.1f} s, building {built - opened:.1f} s")
        graph = dask.optimize(bpr.data)[0].dask
        print(f"dask optimises it in {time.perf_counter() - built:.1f} s", flush=True)
        print(f"{len(bpr.data.dask):,} tasks as built, {len(graph):,} once optimised")
        print(f"{len(cloudpickle.dumps(bpr.data.dask)) / 1e6:.1f} MB pickled")


if __name__ == "__main__":
    main()
