"""BPR from a synthetic archive with one compressed map a chunk, beside a plain single read of the same files.

python benchmarks/archive.py [--gigabytes 0.26 2.6] [--layouts netcdf zarr daily] [--workers 2] [--repeats 1]

Each measurement has a process of its own. Bytes are all that the processes read, scratch included, which
needs Linux. Memory is the peak of their sum, sampled every 20 ms.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import nullcontext, suppress
from itertools import product
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import psutil
import xarray as xr
from speed import first_results, processor

import krillgrid as kg

# Like GLORYS: 50 levels, of which 30 reach 350 m.
DEPTHS = np.geomspace(0.5, 5700, 50) + np.arange(50) * 6.8
TIMES = {
    "netcdf": xr.date_range("1970", periods=420, freq="MS"),
    "zarr": xr.date_range("1970", periods=420, freq="MS"),
    "daily": xr.date_range("2000", periods=3700, freq="D"),
}


def ocean(dates, cells: int) -> xr.Dataset:
    rows = max(1, round((cells / 4) ** 0.5))
    lat, lon = np.linspace(-75, -50, rows), np.linspace(0, 360, cells // rows, endpoint=False)
    rng = np.random.default_rng(dates[0].toordinal())
    season = np.cos(2 * np.pi * dates.day_of_year.values / 365)[:, None] * np.exp(-DEPTHS / 80)
    values = (season[..., None, None] + (lat[:, None] + 75) / 10).astype("f4")
    values = values + rng.random((*season.shape, lat.size, lon.size), "f4") / 5
    coords = {"time": dates, "depth": ("depth", DEPTHS, {"units": "m"}), "lat": lat, "lon": lon}
    return xr.Dataset({"thetao": (tuple(coords), values, {"units": "degC"})}, coords)


def write(layout: str, gigabytes: float, folder: Path) -> Path:
    dates, steps = TIMES[layout], 1 if layout == "daily" else 12
    cells = round(gigabytes * 1e9 / (4 * DEPTHS.size * dates.size))
    path = folder / "archive"
    path.mkdir()
    for first in range(0, dates.size, steps):
        ds = ocean(dates[first : first + steps], cells)
        chunk = (1, *ds.thetao.shape[1:])
        if layout != "zarr":
            packing = {"zlib": True, "complevel": 1, "chunksizes": chunk}
            ds.to_netcdf(path / f"{dates[first]:%Y%m%d}.nc", encoding={"thetao": packing})
        elif first:
            ds.to_zarr(path, append_dim="time", zarr_format=2)
        else:
            ds.to_zarr(path, mode="w", zarr_format=2, encoding={"thetao": {"chunks": chunk}})
    return path


def read_once(path: Path) -> None:
    """With xarray, a year or a file at a time, keeping nothing."""
    if (path / ".zgroup").exists():
        values = xr.open_zarr(path, chunks=None).thetao
        for first in range(0, len(values), 12):
            values[first : first + 12].to_numpy()
    for file in sorted(path.glob("*.nc")):
        with xr.open_dataset(file) as ds:
            ds.thetao.to_numpy()


def run(path: Path) -> None:
    with kg.open_forcing(path) as forcing:
        kg.save(forcing.krill.bpr(food=0.5), path.with_name("bpr.zarr"), overwrite=True, progress=False)


def warm_up() -> None:
    """Imports and compiled kernels are loaded before anything is counted."""
    with tempfile.TemporaryDirectory() as folder, dask.config.set(scheduler="synchronous"):
        ocean(TIMES["netcdf"][:84], 4).to_netcdf(f"{folder}/a.nc")
        kg.save(kg.open_forcing(f"{folder}/a.nc").krill.bpr(food=0.5), f"{folder}/a.zarr")


def measure(job: str, path: Path, workers: int) -> dict[str, float]:
    warm_up()
    client = nullcontext()
    if workers:
        from distributed import Client

        client = Client(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
        client.run(warm_up)
    with client:
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        peak, done = 0, threading.Event()

        def watch() -> None:
            nonlocal peak
            while not done.wait(0.02):
                with suppress(psutil.Error):
                    peak = max(peak, sum(process.memory_info().rss for process in processes))

        def totals() -> np.ndarray:
            cpu = sum(sum(process.cpu_times()[:2]) for process in processes)
            return np.array([time.perf_counter(), cpu, sum(p.io_counters().read_chars for p in processes)])

        threading.Thread(target=watch, daemon=True).start()
        before = totals()
        {"read": read_once, "run": run}[job](path)
        seconds, cpu, size = totals() - before
        done.set()
    return {"seconds": seconds, "cpu": cpu, "bytes": size, "peak": peak}


def compare(title: str, path: Path, workers: int, repeats: int) -> None:
    """Print the median figures of each job. The jobs take turns, so that all meet the same conditions."""
    jobs = {"plain read": ("read", 0), "threads": ("run", 0)}
    if workers:
        jobs["cluster"] = "run", workers
    # Reading the files puts them in the system's cache, so that no job waits for the disk.
    size = sum(len(file.read_bytes()) for file in path.rglob("*") if file.is_file())
    runs = {label: [] for label in jobs}
    for _, (label, (job, count)) in product(range(repeats), jobs.items()):
        command = [sys.executable, __file__, "--measure", job, path, "--workers", str(count)]
        runs[label].append(json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout))
    medians = {label: pd.DataFrame(own).median() for label, own in runs.items()}
    for label, got in medians.items():
        print(
            f"{title}  {label:10}{got.seconds:8.2f}{got.cpu:7.1f}"
            f"{got.seconds / medians['plain read'].seconds:11.2f}{got.cpu / medians['threads'].cpu:17.2f}"
            f"{got.bytes / size:17.2f}{got.peak / 1e9:9.2f}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--gigabytes", type=float, nargs="+", default=[0.26, 2.6], help="before compression")
    parser.add_argument("--layouts", nargs="+", choices=list(TIMES), default=list(TIMES))
    parser.add_argument("--workers", type=int, default=2, help="of the cluster; 0 leaves it out")
    parser.add_argument("--repeats", type=int, default=1, help="of each measurement, for a median")
    parser.add_argument("--keep", help="a folder in which the archives are kept for the next run")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.measure:
        print(json.dumps(measure(args.measure[0], Path(args.measure[1]), args.workers)))
        return

    print(processor())
    print("first result: {:.1f} s with compiling, {:.1f} s from the cache".format(*first_results()))
    print("layout     GB  job        seconds  CPU s  of a read  of threads' CPU  bytes / archive  peak GB")
    for layout, gigabytes in product(args.layouts, args.gigabytes):
        with nullcontext(args.keep) if args.keep else tempfile.TemporaryDirectory() as parent:
            folder = Path(parent, f"{layout}-{gigabytes}")
            if not folder.exists():
                folder.mkdir(parents=True)
                write(layout, gigabytes, folder)
            os.sync()
            compare(f"{layout:7}{gigabytes:6}", folder / "archive", args.workers, args.repeats)


if __name__ == "__main__":
    main()
