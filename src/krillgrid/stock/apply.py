"""Make the ``apply_ufunc`` call behind every projection, and label its result."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.arrays import Floats, Integers
from krillgrid.errors import ModelWarning, silenced, warn
from krillgrid.progress import computed
from krillgrid.provenance import stamp
from krillgrid.stock import rules
from krillgrid.stock.request import TABLE_DIMS, Request
from krillgrid.stock.runs import BY_GAMMA, BY_RUN, BY_YEAR, Lengths, Settings, draw, simulate
from krillgrid.stock.variables import setup_attrs, with_attrs

_CELLS_PER_TASK = 4


def run_all(request: Request, of_year: Integers, of_baseline: Integers | None) -> xr.Dataset:
    """Simulate every run in every cell.

    The runs take the rows of `of_year` and `of_baseline` in turn, and those point into ``_table``.
    Without a baseline there is one SSB₀, that of year 0.
    """
    settings, tables, pairs = request.settings, request.tables, request.pairs
    cells = [dim for dim in tables.dims if dim not in TABLE_DIMS]
    names = (*request.by_gamma, *BY_YEAR[: 1 if of_baseline is None else None], *BY_RUN)

    block = _Block(settings, names, of_year, of_year[:, :1] if of_baseline is None else of_baseline)
    by_run = {"run": request.runs_per_task}
    inputs = [pairs[name].variable.to_base_variable() for name in ("run", "natural_mortality", "recruit_cv")]
    inputs = [each.chunk(by_run) for each in (*inputs, xr.Variable(("run", "_recruit"), request.recruits))]
    core = [["gamma", "year"] if name in BY_GAMMA else ["year"] if name in BY_YEAR else [] for name in names]
    drawn = ("maturity_l50", "selectivity_l50")
    outputs = xr.apply_ufunc(
        block.runs,
        *inputs,
        tables.variable.chunk(_cell_chunks(tables, cells)),
        input_core_dims=[[], [], [], ["_recruit"], TABLE_DIMS],
        output_core_dims=[*core, *([] for _ in drawn)],
        dask="parallelized",
        output_dtypes=[float] * (len(names) + len(drawn)),
        dask_gufunc_kwargs={"output_sizes": {"gamma": len(settings.gammas), "year": settings.years + 1}},
        keep_attrs=False,
    )
    result = xr.Dataset(dict(zip((*names, *drawn), outputs, strict=True)))
    result = result.assign({name: result[name].isel(dict.fromkeys(cells, 0)) for name in drawn})
    result = result.transpose("gamma", "run", "year", *cells)
    if not request.lazy:
        result = computed(result, "Projecting", request.progress)
        if barren := int((result["ssb0"] == 0).sum()):
            warn(
                f"SSB₀ is 0 in {barren:,} of {result['ssb0'].size:,} runs, as no krill is long enough to be "
                f"mature, so the rules mean nothing there. Check maturity_l50 {settings.setup.maturity_l50}.",
                ModelWarning,
            )
    result = result.assign_coords(gamma=list(settings.gammas), year=np.arange(settings.years + 1))
    result = result.assign_coords(tables.coords).assign(pairs.data_vars)
    return _with_rules(_with_inputs(result, request))


def _cell_chunks(tables: xr.DataArray, cells: list[Hashable]) -> dict[Hashable, int]:
    """Return chunks in which a few cells share a task, and so share its random draws."""
    chunks: dict[Hashable, int] = dict.fromkeys(TABLE_DIMS, -1)
    room = _CELLS_PER_TASK
    for dim in cells:
        chunks[dim] = min(room, tables.sizes[dim])
        room //= chunks[dim]
    return chunks


@dataclass(frozen=True)
class _Block:
    """A block is one task, which simulates some runs in some cells."""

    settings: Settings
    names: tuple[str, ...]
    of_year: Integers
    of_baseline: Integers

    def runs(self, numbers: Any, mortality: Any, cv: Any, recruits: Any, tables: Floats) -> tuple[Any, ...]:
        """Return each variable of `names`, and then the drawn L₅₀ of maturity and of selectivity."""
        numbers, cells = numbers.ravel(), tables.shape[-3 - (numbers.ndim - 1) : -3]
        tables = tables.reshape(*cells, *tables.shape[-3:])
        draws = draw(
            self.settings, numbers, mortality.ravel(), cv.ravel(), recruits.reshape(numbers.size, -1)
        )
        turn = (numbers - 1) % len(self.of_year)
        whole = (len(self.settings.gammas), self.settings.years + 1)
        out = {
            name: np.full(
                (numbers.size, *cells, *whole[0 if name in BY_GAMMA else 1 if name in BY_YEAR else 2 :]),
                np.nan,
            )
            for name in self.names
        }
        for cell in np.ndindex(cells):
            if np.isnan(tables[cell]).any():
                continue
            # Years with the same lengths share their power series.
            firsts: dict[bytes, int] = {}
            same = np.array([firsts.setdefault(table.tobytes(), k) for k, table in enumerate(tables[cell])])
            lengths = Lengths(tables[cell].copy(), same[self.of_year[turn]], same[self.of_baseline[turn]])
            course = simulate(self.settings, draws, lengths)
            for name, values in out.items():
                values[:, *cell] = course[name]
        drawn = [
            np.multiply.outer(l50, np.ones(cells)) for l50 in (draws.maturity_l50, draws.selectivity_l50)
        ]
        return (*out.values(), *drawn)


def _with_inputs(result: xr.Dataset, request: Request) -> xr.Dataset:
    """Record in the result all that is needed to repeat it."""
    settings = request.settings
    given = ~np.isnan(request.recruits[0])
    if given.any():
        result["recruit_series"] = (("run", "recruit_year"), request.recruits[:, given])
        result.coords["recruit_year"] = np.arange(settings.years + 1 - given.sum(), settings.years + 1)
    names = ("distribution", "seed", "years", "max_f", "stocks", "recruitment_depletion")
    result.attrs = {
        **setup_attrs(settings.setup),
        **{name: getattr(settings, name) for name in names},
        "pairs": request.pairs.attrs.get("pairs", "fitted"),
        **{name: value for name, value in request.pairs.attrs.items() if name == "share_rejected"},
        "depletion_level": rules.DEPLETION_LEVEL,
        **stamp(),
    }
    return result


def _with_rules(result: xr.Dataset) -> xr.Dataset:
    """Add depletion and escapement by γ, with their errors."""
    curves = rules.resampled_curves(result, rules.DEPLETION_LEVEL, rules.RESAMPLES)
    summary = rules.rule_curves(curves)
    if "reference" in curves.dims:
        order = np.argsort(curves["gamma"].values, kind="stable")
        with silenced():  # It is for `decide` to warn of a missing γ.
            decision = rules.apply_rules(curves.isel(resample=[0], gamma=order), rules.RISK, rules.ESCAPEMENT)
        summary = summary.assign(
            decision[["depletion_unfished", "escapement_unfished", "precautionary"]].data_vars
        )
    variables = {name: each.variable for part in (summary, result) for name, each in part.data_vars.items()}
    coords = {name: each.variable for part in (summary, result) for name, each in part.coords.items()}
    return with_attrs(xr.Dataset(variables, coords, result.attrs))
