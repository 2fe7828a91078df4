"""``krillgrid run``, which runs cohorts on files."""

import argparse
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import xarray as xr

from krillgrid.analysis.comparison import compare_models
from krillgrid.cli import settings
from krillgrid.cli.common import add_command
from krillgrid.cli.forcing import keywords_by_model, opened
from krillgrid.cohort import operators
from krillgrid.cohort.plan.outputs import UNLIKE_OBSERVED
from krillgrid.errors import InputError, import_extra, warn
from krillgrid.files.credentials import redact_addresses
from krillgrid.storage import open_result, save

_EXAMPLES = """
krillgrid run sst.nc -o out.zarr --food 0.5 --recruit-age 1 --recruit-length 22
krillgrid run sst.nc chl.nc -o out.zarr --regions areas.geojson --warming 0 1 2
krillgrid run sst.nc -o out.zarr --food 0.5 --regions ross=170,-160,-76,-66
krillgrid run sst.nc chl.nc -o season.zarr --model atkinson2006 fach2002 \\
    --start 11-01 --days 165 --recruit-age 1 --recruit-length 26
krillgrid run --config run.toml --scheduler tcp://127.0.0.1:8786 --resume

A TOML file has the flags as keys, such as forcing = "sst.nc", max_age = 5 and warming = [0, 1].
Flags override it. Its paths are relative to the folder that you run in.
"""
_SHARES = {"extrapolated": "outside the law's fitted range", "filled": "gap-filled", "paused": "paused"}


def register(commands: Any) -> None:
    summary = "run cohorts on forcing files and save the result"
    settings.add_arguments(add_command(commands, "run", summary, _EXAMPLES, run), saves=True)


def run(args: argparse.Namespace) -> None:
    given = settings.gather(args)
    if "forcing" not in given or "output" not in given:
        raise InputError("Name the forcing and the output, as in: krillgrid run sst.nc -o out.zarr")
    with settings.AS_OPTIONS.applied(), _cluster(given.get("scheduler")), opened(given) as forcing:
        lazy = any(variable.chunks for variable in forcing.variables.values())
        result = _result(forcing if lazy else forcing.chunk(), given)
        dtype = "float32" if given.get("float32") else None
        save(
            result,
            given["output"],
            dtype=dtype,
            **settings.chosen(given, ["resume", "overwrite", "zarr_format"]),
        )
        with open_result(given["output"]) as saved:
            print(_summary(saved, given["output"], given.get("days", 366) > 365))


def _result(forcing: xr.Dataset, given: settings.Settings) -> xr.Dataset:
    """Run one model, or compare several."""
    first, *others = keywords_by_model(given)
    if not others:
        return (operators.simulate if given.get("daily") else operators.summary)(forcing, **first)
    if given.get("daily"):
        raise InputError("--daily takes one model, since each has its own variables. Run them one by one.")
    return compare_models(forcing, [first.pop("model"), *(each["model"] for each in others)], **first)


def _cluster(address: str | None) -> AbstractContextManager[object]:
    """Connect to a dask scheduler, if one is named."""
    if address is None:
        return nullcontext()
    distributed = import_extra("distributed", "cluster")
    try:
        # A default client that fails to connect would stay dask's default.
        with distributed.Client(address, set_as_default=False) as probe:
            workers = probe.nthreads()
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            redact_addresses(f"No dask scheduler answers at {address} ({error}). ")
            + "Start one, and give its address as tcp://HOST:PORT."
        ) from None
    if not workers:
        warn("The scheduler has no workers yet. The run waits for one.")
    return distributed.Client(address)  # type: ignore[no-any-return]


def _summary(saved: xr.Dataset, output: str, whole_lives: bool) -> str:
    several = "model" in saved.dims
    sizes = ", ".join(f"{dim}: {size}" for dim, size in saved["bpr"].sizes.items())
    lines = [
        f"Wrote {redact_addresses(output)}: {'models' if several else saved.attrs['model']} on ({sizes})"
    ]
    if not several:
        return "\n".join([*lines, *_facts(saved, whole_lives)])
    for name in saved["model"].values:
        lines += [str(name), *(f"  {line}" for line in _facts(saved.sel(model=name), whole_lives))]
    return "\n".join(lines)


def _facts(saved: xr.Dataset, whole_lives: bool) -> Iterator[str]:
    """Yield the lines that sum up the saved result of one model."""
    ranges = [name for name in ("bpr", "final_length") if name in saved]
    # Filled, because dask warns of a block that is all NaN.
    facts = xr.Dataset(
        {
            **{f"{name}_low": saved[name].fillna(float("inf")).min() for name in ranges},
            **{f"{name}_high": saved[name].fillna(0).max() for name in ranges},
            **{name: saved[name].sum() for name in (*_SHARES, "departure", "plausible")},
            **{f"{name}_count": saved[name].count() for name in (*_SHARES, "departure", "bpr")},
            "unlike": (saved["departure"] > UNLIKE_OBSERVED).sum(),
        }
    ).compute()
    size, count = saved["bpr"].size, int(facts["bpr_count"])
    if not count:
        yield "All BPR is NaN. To see why, give the same settings to krillgrid inspect."
        return
    spans = {
        name: f"{float(facts[f'{name}_low']):.4g} to {float(facts[f'{name}_high']):.4g}" for name in ranges
    }
    yield f"BPR is {spans['bpr']} mg" + (
        f"; {size - count:,} of {size:,} values are NaN" if count < size else ""
    )
    if "final_length" in spans:
        yield f"Final length is {spans['final_length']} mm"
    # A season's only birthday is often its day 1, which tells nothing of the model.
    if whole_lives and (screened := int(facts["departure_count"])):
        yield (
            f"Departure from observed length at age: {float(facts['departure']) / screened:.1f} mm on "
            f"average; {int(facts['unlike']) / screened:.0%} of lives are above {UNLIKE_OBSERVED:g} mm, "
            "unlike any krill caught"
        )
    yield f"Plausible: {float(facts['plausible']) / count:.0%} of lives pass the screen"
    shares = [
        f"{float(facts[name] / facts[f'{name}_count']):.1%} {text}"
        for name, text in _SHARES.items()
        if facts[f"{name}_count"]
    ]
    yield f"Days: {', '.join(shares)}"
