"""Time ``bpr()`` end to end against a NumPy daily loop, on synthetic monthly forcing.

python benchmarks/speed.py [--cells 10000]
"""

import argparse
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import dask
import numpy as np
import xarray as xr

import krillgrid as kg

MONTH_DAYS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
MONTH_OF_DAY = np.repeat(np.arange(72), MONTH_DAYS * 6)
DAILY_M = 0.0025
FIRST_RESULT = """
import time, xarray as xr, krillgrid as kg
start = time.process_time()
xr.Dataset({"temperature": 0.5}).krill.bpr(food=0.5)
print(time.process_time() - start)
"""


def processor() -> str:
    """Return the processor's name and its widest vector instructions, on which the ratios depend."""
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = re.search(r"model name\s*: (.*)", info)
    widest = "AVX-512" if "avx512f" in info else "AVX2" if "avx2" in info else platform.machine()
    return f"{name[1] if name else platform.processor()} ({widest}), {os.cpu_count()} cores"


def first_results() -> list[float]:
    """Return the processor seconds of the first bpr() in a process with an empty cache, and in the next."""
    with tempfile.TemporaryDirectory() as cache:
        command, environment = [sys.executable, "-c", FIRST_RESULT], {**os.environ, "NUMBA_CACHE_DIR": cache}
        return [float(subprocess.check_output(command, env=environment)) for _ in range(2)]


def forcing(cells: int, years: int = 35) -> xr.Dataset:
    """Unrelated cells: the worst case for a kernel that steps neighbours together."""
    rng = np.random.default_rng(0)
    shape = (12 * years, cells)
    return xr.Dataset(
        {
            "temperature": (("time", "cell"), rng.uniform(-1.5, 4, shape)),
            "chlorophyll": (("time", "cell"), rng.uniform(0.1, 2, shape)),
            "uv": (("time", "cell"), rng.uniform(0, 0.12, shape)),
        },
        {
            "time": xr.date_range("1970", periods=12 * years, freq="MS"),
            "latitude": ("cell", rng.uniform(-70, -50, cells)),
        },
    )


def superba_mass(length):
    s = (length - 0.971) / 1.001
    piece = (s >= (0.0470 / 0.0072) ** (1 / 0.9)).astype(int) + (s >= 40)
    return np.array([0.0470, 0.0072, 0.0016])[piece] * s ** np.array([2.121, 3.021, 3.423])[piece]


def numpy_moults(temperature, food):
    """One cohort, a day at a time, vectorised over cells."""
    length = np.full(temperature.shape[1], 2.0)
    progress, moult, bpr = np.zeros_like(length), np.ones_like(length), np.zeros_like(length)
    rate = np.exp(-3.5371 + 0.5358 * np.log(temperature[0] + 2))
    for day, month in enumerate(MONTH_OF_DAY):
        t, f = temperature[month], food[month]
        bpr += np.exp(-DAILY_M * day) * -np.expm1(-DAILY_M) * superba_mass(length)
        next_rate = np.exp(-3.5371 + 0.5358 * np.log(temperature[MONTH_OF_DAY[min(day + 1, 2189)]] + 2))
        progress += rate
        due = progress + next_rate / 2 >= moult
        g = 6.6 - 0.385 * length + 0.00259 * length**2 + 17.53 * f / (0.332 + f) + 0.595 * t - 0.477 * t**2
        length = np.where(due, np.clip(length * (1 + g / 100), 2, 60), length)
        moult += due
        rate = next_rate
    return bpr


def numpy_daily_rate(temperature, food):
    length = np.full(temperature.shape[1], 2.0)
    bpr = np.zeros_like(length)
    for day, month in enumerate(MONTH_OF_DAY):
        t, f = temperature[month], food[month]
        bpr += np.exp(-DAILY_M * day) * -np.expm1(-DAILY_M) * superba_mass(length)
        rate = (
            -0.066
            + 0.002 * length
            - 0.000061 * length**2
            + 0.385 * f / (0.328 + f)
            + 0.0078 * t
            - 0.0101 * t**2
        )
        length = np.clip(length + rate, 2, 60)
    return bpr


def timed(function, repeats=3):
    """The best time in seconds, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=10_000)
    ds = forcing(parser.parse_args().cells)
    warnings.simplefilter("ignore", kg.KrillgridWarning)
    print(processor())
    print("first result: {:.1f} s with compiling, {:.1f} s from the cache".format(*first_results()))

    def microseconds(**options):
        seconds, result = timed(lambda: ds.krill.bpr(**options))
        return 1e6 * seconds / result.size, result

    print(f"µs for one cohort in one cell and scenario; {ds.sizes['cell']:,} cells, 35 years, one thread")
    for model, loop in (("wiedenmann2008", numpy_moults), ("atkinson2006", numpy_daily_rate)):
        ours, result = microseconds(model=model)
        # The loop takes as long for each cohort, so the first stands for all.
        seconds, expected = timed(lambda loop=loop: loop(ds.temperature.values, ds.chlorophyll.values))
        np.testing.assert_allclose(result[0, 0], expected, rtol=1e-9)
        theirs = 1e6 * seconds / expected.size
        print(f"{model:26}{ours:7.2f}   NumPy daily loop {theirs:6.1f}   {theirs / ours:4.0f} times")
    for model in (
        "tarling2006",
        "seasonal-fitted",
        "richerson2018-superba",
        "richerson2018-macrura-2",
        "richerson2018-macrura-vb",
    ):
        print(f"{model:26}{microseconds(model=model)[0]:7.2f}")
    seasons = {
        name: xr.DataArray(np.linspace(1, 5, ds.sizes["cell"]), dims="cell")
        for name in ("sharpness", "peak_day")
    }
    print(
        f"{'seasonal, varied by cell':26}{microseconds(model='seasonal-fitted', parameters=seasons)[0]:7.2f}"
    )
    fished = kg.scenarios(fishing_mortality=np.arange(10) / 10)
    print(f"{'with 10 values of F':26}{microseconds(scenarios=fished)[0]:7.2f}")
    plain, lit = microseconds()[0], microseconds(scenarios=kg.scenarios(uv_sensitivity=0.001))[0]
    print(f"{'with UV':26}{lit:7.2f}   {lit / plain:.1f} times a run without")
    draws = {"increment.a": xr.DataArray(np.linspace(6, 7, 10), dims="draw")}
    print(f"{'with 10 draws':26}{microseconds(parameters=draws)[0]:7.2f}")
    coast = ds.assign(temperature=ds.temperature.where(ds["cell"] % 10 == 0))
    seconds, result = timed(lambda: coast.krill.bpr())
    print(f"{'with 9 cells in 10 land':26}{1e6 * seconds / result.size:7.2f}")

    lazy = ds.chunk(cell=-(-ds.sizes["cell"] // 8)).krill.bpr(
        scenarios=kg.scenarios(warming=np.arange(8) / 4)
    )
    seconds = {}
    for threads in (1, 2):
        with dask.config.set(scheduler="threads", num_workers=threads):
            seconds[threads] = timed(lazy.compute)[0]
    print(f"two threads against one: {seconds[1] / seconds[2]:.2f} times")


if __name__ == "__main__":
    main()
