"""The one ``apply_ufunc`` call behind every cohort result."""

import math
import warnings
from collections.abc import Hashable, Sequence
from functools import partial
from operator import getitem
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.arrays import Integers
from krillgrid.chunks.memory import require_memory
from krillgrid.chunks.result_sizes import choose_chunks
from krillgrid.chunks.sizes import in_blocks
from krillgrid.cohort.plan.outputs import COHORT_ATTRS, DAY_ATTRS, TOTALS, attributes
from krillgrid.cohort.plan.plan import Plan
from krillgrid.cohort.plan.sampled_forcing import with_filled_days
from krillgrid.cohort.run.block import CohortBlock
from krillgrid.cohort.run.dates import dates_and_places
from krillgrid.forcing.grid.layers import LAYER, layer_means, needed_levels
from krillgrid.model_calendar import Span, dates
from krillgrid.quantities import AGE_MONTH

# Biomass is summed over cohorts inside a block, which therefore gets them as a core dimension.
_SUMMED = "_cohorts"


def run(plan: Plan, outputs: Sequence[str], window: Span | Integers | None = None) -> xr.Dataset:
    """Compute the `outputs` of a plan, lazily if any of its inputs is lazy.

    Daily outputs are by age, or by date if there is a `window` of model days: a span, or an array that rises.
    """
    on = np.arange(*window) if isinstance(window, tuple) else window
    summed = "biomass" in outputs
    totals = tuple(name for name in outputs if name in TOTALS)
    daily = tuple(name for name in outputs if name not in TOTALS)
    row_dim = "day" if on is None else "time"
    rows = 1 if not daily else plan.longest_life if on is None else on.size
    lazy = any(field.chunks is not None for field in plan.fields.values())
    if not lazy:
        series = (
            (1 if summed else plan.years.size)
            * plan.scenarios.sizes["scenario"]
            * math.prod(plan.cells.values())
        )
        require_memory(8 * (series * (len(totals) + rows * len(daily)) + _forcing_copies(plan)))

    inputs = _inputs(plan, summed)
    if lazy:
        inputs = _chunked(inputs, plan, rows, summed)
    core_dims = [[dim for dim in array.dims if _is_core(dim, plan)] for array in inputs.values()]
    results: dict[str, xr.Variable] = {}
    warned: set[int] = set()
    # Totals have tasks of their own, so that asking a cube for its BPR never builds a day axis.
    for names, added in ((daily, {row_dim: rows}), (totals, {})):
        if not names:
            continue
        block = CohortBlock(plan.setup, names, rows, on, tuple(inputs), len(plan.cells), warned)
        with warnings.catch_warnings():
            # dask takes it for an accident that cohorts and scenarios multiply the forcing's chunks.
            warnings.filterwarnings("ignore", "Increasing number of chunks")
            variables = xr.apply_ufunc(
                partial(_on_blocks, block, core_dims, added) if lazy else block,
                *inputs.values(),
                input_core_dims=core_dims,
                output_core_dims=[list(added)] * len(names),
                dask="allowed",
            )
        for name, variable in zip(names, variables if len(names) > 1 else [variables], strict=True):
            variable = variable.transpose("cohort", *added, "scenario", *plan.cells)
            results[name] = variable.isel(cohort=0) if summed else variable
            results[name].attrs = attributes(name, plan.state)

    if "filled" in results:
        results["filled"] = with_filled_days(plan, results["filled"])
    coords = {} if summed else {"cohort": ("cohort", plan.years, COHORT_ATTRS)}
    if on is not None:
        coords["time"] = ("time", dates(on), {"long_name": "date"})
    elif daily:
        coords["day"] = ("day", np.arange(1, rows + 1), DAY_ATTRS)
    result = xr.Dataset({name: results[name] for name in outputs}, coords, dict(plan.attrs))
    result = result.assign_coords(plan.scenarios.coords).assign_coords(plan.coords)
    return result.assign_coords(dates_and_places(plan, rows)) if plan.dated and "day" in coords else result


def _on_blocks(block: CohortBlock, cores: list[list[Hashable]], added: dict[str, int], *arrays: Any) -> Any:
    """Apply `block` to dask arrays, whose core dimensions come last and have one chunk each.

    dask's own ``apply_gufunc`` would copy each block of forcing into an order that the kernel cannot read.
    """
    import dask.array as da

    axes, indexed = [f"axis {n}" for n in range(2 + block.cell_axes)], []
    for array, core in zip(map(da.asarray, arrays), cores, strict=True):
        indexed += [array, (*axes[len(axes) + len(core) - array.ndim :], *core)]
    meta = np.empty((0,) * (len(axes) + len(added)))
    settings = {"new_axes": added, "concatenate": False, "meta": meta, "token": block.__name__}
    results = da.blockwise(partial(_run_block, block), (*axes, *added), *indexed, **settings)  # type: ignore[no-untyped-call]
    if len(block.outputs) == 1:
        return results
    return tuple(results.map_blocks(getitem, n, meta=meta) for n in range(len(block.outputs)))


def _run_block(block: CohortBlock, *inputs: Any) -> Any:
    """Run a block on its inputs, which dask has wrapped in one list for each core dimension."""
    while any(isinstance(each, list) for each in inputs):
        inputs = tuple(each[0] if isinstance(each, list) else each for each in inputs)
    return block(*inputs)


def _forcing_copies(plan: Plan) -> int:
    """Return the most values that the kernel's own copy of the forcing can hold."""
    layers = plan.model.migration.layers
    return sum(needed_levels(plan.fields[name], layers).size for name in plan.axes)


def _is_core(dim: Hashable, plan: Plan) -> bool:
    return dim not in ("cohort", "scenario", *plan.cells)


def _inputs(plan: Plan, summed: bool) -> dict[str, xr.Variable]:
    """Return bare variables, ordered so that ``apply_ufunc`` has the axes (cohort, scenario, *cells)."""
    years = xr.Variable("cohort", plan.years)
    inputs: dict[str, xr.Variable] = {
        "cohort": years,
        "scenario": xr.Variable("scenario", np.arange(plan.scenarios.sizes["scenario"])),
    }
    for name, field in plan.fields.items():
        if name not in plan.axes:
            inputs[name] = field.variable.to_base_variable()
            continue
        step = AGE_MONTH if AGE_MONTH in field.dims else plan.axes[name].dim
        if "depth" in field.dims:
            field = field.transpose(*([] if step is None else [step]), ...).reset_coords(drop=True)
            field = layer_means(field, plan.model.migration.layers)
        # Each variable has its own steps and layers, so each needs its own names for them.
        core = {LAYER: f"_{name}_layer", step: f"_{name}_step"}
        variable = _renamed(field.variable, core)
        variable = variable.set_dims({**{dim: 1 for dim in core.values()}, **variable.sizes})  # type: ignore[no-untyped-call]
        inputs[name] = variable.transpose(..., *core.values())
    if summed:
        for name, variable in inputs.items():
            if name not in (*plan.axes, "scenario"):
                variable = _renamed(variable, {"cohort": _SUMMED})
                inputs[name] = variable.set_dims({_SUMMED: plan.years.size, **variable.sizes})  # type: ignore[no-untyped-call]
        inputs["cohort"] = inputs["cohort"].set_dims({"cohort": 1, _SUMMED: plan.years.size})  # type: ignore[no-untyped-call]
    return inputs


def _renamed(variable: xr.Variable, names: dict[Hashable, str]) -> xr.Variable:
    return xr.Variable([names.get(dim, dim) for dim in variable.dims], variable.data)


def _chunked(inputs: dict[str, xr.Variable], plan: Plan, rows: int, summed: bool) -> dict[str, xr.Variable]:
    """Rechunk the inputs into blocks that hold whole records, and whose results are of a good size."""
    given = dict(plan.cells)
    for variable in reversed(inputs.values()):
        given |= {dim: max(sizes) for dim, sizes in variable.chunksizes.items() if dim in given}
    input_values = sum(
        math.prod(size for dim, size in inputs[name].sizes.items() if dim not in plan.cells)
        for name in plan.axes
        if set(inputs[name].dims).intersection(plan.cells)
    )
    chunks = choose_chunks(
        given, plan.years.size, plan.scenarios.sizes["scenario"], rows, input_values, summed
    )
    return {name: in_blocks(variable, chunks) for name, variable in inputs.items()}
