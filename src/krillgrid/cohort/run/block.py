"""This is the function that ``apply_ufunc`` calls on each block, which passes NumPy arrays to the kernel."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krillgrid.arrays import Flags, Floats, Integers
from krillgrid.cohort.plan import life_history, model_parameters, run_warnings
from krillgrid.cohort.plan.hazards import BY_AGE
from krillgrid.cohort.plan.outputs import TOTALS
from krillgrid.cohort.plan.scenario_fields import CHANGES
from krillgrid.cohort.plan.schedule import TIMING, Schedule, distinct_columns
from krillgrid.cohort.plan.setup import RunSetup
from krillgrid.cohort.run.kernel_call import BlockResults
from krillgrid.cohort.run.series import Columns, plain
from krillgrid.kernels.layout import Scenarios
from krillgrid.models import packing
from krillgrid.quantities import SERIES


@dataclass(frozen=True)
class CohortBlock:
    """Run the cohorts of one block.

    Inputs lie on (cohort, scenario, *cells), forcing with (layer, step) after that.

    With `dates`, which are model days, daily outputs are by date and not by age. For ``biomass``, cohorts
    are summed, so the cohort axis has one place and inputs by cohort have it last instead.
    """

    setup: RunSetup
    outputs: tuple[str, ...]
    rows: int
    dates: Integers | None
    names: tuple[str, ...]
    cell_axes: int
    warned: set[int]  # shared by the blocks of one run, so that each warning is given once

    __name__ = "cohorts"  # of dask's tasks

    def __dask_tokenize__(self) -> object:
        """Identify the run for dask. A law counts by its code, since pickles of its class vary."""
        from dask.base import normalize_token

        setup = {
            **vars(self.setup),
            "model": self.setup.model.describe(),
            "law": self.setup.law and self.setup.law.digest,
        }
        return repr(normalize_token({**vars(self), "setup": setup, "warned": None}))

    def __call__(self, *arrays: NDArray[Any]) -> Floats | tuple[Floats, ...]:
        """Run one block, and return its outputs in the order of `outputs`."""
        named = {name: self._leading(name, array) for name, array in zip(self.names, arrays, strict=True)}
        years, scenarios = named.pop("cohort").ravel(), self._scenarios(named.pop("scenario").ravel())
        shape = np.broadcast_shapes(*(array.shape[array.ndim - self.cell_axes :] for array in named.values()))
        fields = {name: self._columns(array, shape) for name, array in named.items()}
        sizes = {
            "cohort": years.size,
            "scenario": scenarios.order.size,
            "cell": math.prod(shape),
            "row": self.rows,
        }
        run = BlockResults(self.setup, self.outputs, self.dates, fields, scenarios, sizes)

        # Cells run together if they share their dates, and the parameters that the kernel has one of.
        shared = [name for name in named if name in TIMING or name in self.setup.varied]
        shared = [name for name in shared if name not in run.coefficient_rows]
        table = self._columns(np.stack(np.broadcast_arrays(*(named[name] for name in shared))), shape)
        for values, cells in _groups(table, self._check(fields, sizes["cell"])):
            settings = dict(zip(shared, values, strict=True))
            timing = {name: settings.pop(name) for name in shared if name in TIMING}
            model = model_parameters.with_values(
                self.setup.model, {name: float(v[0]) for name, v in settings.items()}
            )
            run.add(cells, Schedule.of(years, timing, self.setup.whole_tracks), model)

        if run_warnings.DAILY_MORTALITY in self.setup.block_warnings:
            run.warnings[run_warnings.DAILY_MORTALITY] = run_warnings.looks_daily(
                fields.get(BY_AGE, fields["natural_mortality"]).values
            )
        for warning in self.setup.block_warnings:
            if run.warnings[warning] and warning not in self.warned:
                self.warned.add(warning)
                run_warnings.warn_from_block(warning, self.setup.model)
        if "extrapolated" in run.out and self.setup.model.fitted is None:
            run.out["extrapolated"][:] = np.nan
        results = tuple(_for_apply_ufunc(name, run.out[name], shape) for name in self.outputs)
        return results if len(results) > 1 else results[0]

    def _leading(self, name: str, array: NDArray[Any]) -> NDArray[Any]:
        """Return an input with the cell axes last, after (layer, step) or after the cohort."""
        core = 2 if name in self.setup.axes else 1 if "biomass" in self.outputs and name != "scenario" else 0
        array = np.asarray(array)
        array = array.reshape((1,) * (2 + self.cell_axes + core - array.ndim) + array.shape)
        if name == "scenario":
            return array
        return np.moveaxis(array[0, 0], range(-core, 0), range(core)) if core else array[:, 0]

    def _columns(self, array: NDArray[Any], shape: tuple[int, ...]) -> Columns:
        """Flatten an input's cell axes, and note which of its columns each cell of the block reads."""
        split = array.ndim - self.cell_axes
        own = array.shape[split:]
        column = np.broadcast_to(np.arange(math.prod(own)).reshape(own), shape).flatten()
        return Columns(plain(array).reshape(*array.shape[:split], -1), column)

    def _check(self, fields: dict[str, Columns], cells: int) -> Flags:
        """Refuse impossible values, and find the cells that have the forcing that all scenarios need."""
        at_sea, setup = np.ones(cells, bool), self.setup
        for name, (values, column) in fields.items():
            if name in SERIES:
                highest = np.fmax.reduce(values, axis=(0, 1))
                SERIES[name].check(np.append(highest, np.fmin.reduce(values, axis=None)), name)
                if name not in ("uv", "extinction"):
                    at_sea &= ~np.isnan(highest)[column]
            elif name in CHANGES:
                CHANGES[name].check(values)
            elif name == "sea" or name in setup.varied:
                at_sea &= ~np.isnan(values[0])[column]
                if name in packing.rows_of(setup.model.growth):
                    model_parameters.check_values(name, values, setup.model)
            elif name != "recruit_length":
                life_history.check_values(name, values, setup.model)
        return at_sea

    def _scenarios(self, indices: Integers) -> Scenarios:
        """Return the block's scenarios, grouped so that those with the same growth compute it once."""
        setup = self.setup
        warming, food_change, fishing, sensitivity, uv_change, *layers = setup.factors[:, indices].copy(
            order="C"
        )
        of_growth = [warming, food_change, *layers]
        if "uv" in (setup.inputs or ()):
            of_growth.append(uv_change)
        growth, group = distinct_columns(np.array(of_growth))
        order = np.argsort(group, kind="stable")
        return Scenarios(
            warming=warming,
            food_factor=1 + food_change,
            fishing=fishing / 365,
            uv_hazard=sensitivity
            * (setup.uv_model.mortality_per_damage if "extinction" in setup.axes else 0),
            uv_factor=1 + uv_change,
            layers=np.array(layers, np.int64),
            order=order,
            group_start=np.searchsorted(group[order], np.arange(growth.shape[1] + 1)),
        )


def _groups(table: Columns, at_sea: Flags) -> Iterator[tuple[Floats, Integers]]:
    """Yield each distinct column of a table that some cells at sea have, with those cells."""
    distinct, which = distinct_columns(table.values)
    cells = np.flatnonzero(at_sea)
    group = which[table.column[cells]]
    order = np.argsort(group, kind="stable")
    present, firsts = np.unique(group[order], return_index=True)
    for index, members in zip(present, np.split(cells[order], firsts[1:]), strict=False):
        yield distinct[..., index], members


def _for_apply_ufunc(name: str, array: Floats, shape: tuple[int, ...]) -> Floats:
    """Return a view of an output with days last. The final transpose restores the order in memory."""
    array = array.reshape(*array.shape[:-1], *shape)
    if name in TOTALS:
        return array
    return np.moveaxis(array[None] if name == "biomass" else array, 1, -1)
