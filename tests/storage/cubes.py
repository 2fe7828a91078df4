"""Synthetic results with the shape of real ones, and ways to make their computation fail."""

import os
import signal
import time
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

from krillgrid import InputError, provenance

DIMS = ("cohort", "day", "scenario", "lat", "lon")
SHAPE = (3, 40, 2, 5, 6)
BLOCK = (1, 40, 1, 3, 6)
BLOCKS = 12


def _block(seed, control, block_id=None, block_info=None):
    """Files in the control folder steer a run without changing its dask name."""
    offset = 0.0
    if control:
        control = Path(control)
        with open(control / "calls", "a") as log:
            log.write(f"{os.getpid()}\n")
        orders = {file.name: file.read_text() for file in control.iterdir() if file.name != "calls"}
        time.sleep(float(orders.get("pause", 0)))
        offset = float(orders.get("offset", 0))
        if "stop" in orders and len(calls(control)) > 6:
            if orders["stop"] == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            raise {"crash": RuntimeError, "input": InputError, "interrupt": KeyboardInterrupt}[orders["stop"]]
    values = np.random.default_rng([seed, *block_id]).random(block_info[None]["chunk-shape"]) + offset
    values[..., 0] = np.nan
    values[:, 0, ..., 1] = 0.0
    return values


def calls(control):
    log = Path(control) / "calls"
    return log.read_text().split() if log.exists() else []


def cube(control="", seed=0):
    chunks = da.core.normalize_chunks(BLOCK, SHAPE)
    shared = da.map_blocks(_block, seed, str(control), chunks=chunks, meta=np.empty((0,) * 5))
    return xr.Dataset(
        {
            "length": (DIMS, shared * 60, {"units": "mm", "long_name": "length"}),
            "mass": (DIMS, shared * 900, {"units": "mg", "long_name": "wet mass"}),
        },
        {
            "cohort": [2010, 2011, 2012],
            "day": ("day", np.arange(1, 41), {"units": "days", "long_name": "day of life"}),
            "scenario": ["baseline", "warming=+1 °C"],
            "warming": ("scenario", [0.0, 1.0], {"units": "K"}),
            "lat": np.linspace(-60, -68, 5),
            "lon": np.linspace(300, 310, 6),
        },
        {**provenance.stamp(), "model": "synthetic", "layers": [0.0, 50.0]},
    )
