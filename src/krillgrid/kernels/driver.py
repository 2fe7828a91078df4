"""This is the one loop over cells, scenarios and cohorts that every model and every output goes through.

The loop calls the kernel's parts by their addresses. So a run compiles only the parts that it uses, and each
part is compiled once, whatever it is later combined with.
"""

import ctypes
from typing import Any

import numpy as np

from krillgrid.arrays import Floats
from krillgrid.kernels import daily, diagnostics, loading, mortality
from krillgrid.kernels import layout as at
from krillgrid.kernels.compile import address, formula, loop, part
from krillgrid.kernels.growth import curves, daily_rates, moults
from krillgrid.kernels.law import stepper
from krillgrid.kernels.law.code import LawCode
from krillgrid.kernels.law.comparison import compare_with_python
from krillgrid.kernels.law.interpreter import failure
from krillgrid.kernels.layout import LANES, Life, Parts, Run
from krillgrid.kernels.loading import pick
from krillgrid.kernels.numba_internals import call, call_for_int, packed
from krillgrid.kernels.workspace import make_workspace

_WENT_WELL = -2
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)
# Each kind of law has a part for the terms that cohorts share, and a part that grows one cohort.
_LAWS = {
    at.NO_GROWTH: (None, None),
    at.POWER_MOULTS: (moults.share_power_terms, moults.grow_by_power_moults),
    at.LOGISTIC_MOULTS: (moults.share_logistic_terms, moults.grow_by_logistic_moults),
    at.DAILY_RATE: (daily_rates.share_rate_terms, daily_rates.grow_daily),
    at.BERTALANFFY: (daily_rates.share_bertalanffy_terms, daily_rates.grow_daily),
    at.SEASONAL: (daily_rates.share_seasonal_terms, daily_rates.grow_daily),
    at.CURVE: (None, curves.follow_curve),
    at.OWN_LAW: (None, stepper.grow_by_law),
}


def run_cohorts(run: Run, law: LawCode | None) -> None:
    """Fill the outputs and the warnings of a run."""
    if law is not None:
        compare_with_python(run, law, _execute)
    work, failed = _execute(run, law)
    if failed != _WENT_WELL and law is not None:
        raise failure(law, work.law_rows, work.history.length[max(failed, 0)], failed + 1)


def _execute(run: Run, law: LawCode | None) -> tuple[at.Workspace, int]:
    """Call the kernel, and return its working arrays and what `_run` returned."""
    writes_days = any(array.size for array in run.days[:-1]) and not run.days.moult_growth.size
    run = run._replace(work=make_workspace(run, law), writes_days=writes_days)
    with packed(run) as (kind, words):
        # The addresses depend on the run's type, so they are written into its words once that is known.
        for name, function in _parts_for(run).items():
            words[kind.offsets["parts"] + Parts._fields.index(name)] = address(function, kind)
        return run.work, _ENTRY(address(_run, kind))(words)


def _parts_for(run: Run) -> dict[str, Any]:
    """Return the parts that a run uses, by their names in `Parts`."""
    totals, hazards, by_moults = run.totals, run.hazards, run.work.history.by_moults
    share_terms, grow = _LAWS[run.species.growth.kind]
    needs_deaths = (
        run.writes_days or totals.bpr.size or totals.yield_per_recruit.size or totals.death_mass.size
    )
    # Under UV, or a hazard that follows age or length, the deaths must be summed day by day.
    always_by_day = run.writes_days or hazards.by_age.size or hazards.selectivity.size
    by_day = (run.scenarios.uv_hazard > 0) | bool(always_by_day)
    sum_deaths = mortality.sum_deaths_by_moult if by_moults else mortality.sum_deaths_by_day
    reads_gaps = totals.filled.size or totals.paused.size or not run.warnings[at.MOSTLY_FILLED]
    candidates = {
        "load_tile": (loading.load_tile, True),
        "share_forcing": (loading.share_forcing, True),
        "share_terms": (share_terms, share_terms),
        "find_unknown": (loading.find_unknown, True),
        "grow": (grow, grow),
        "count_extrapolated": (diagnostics.count_extrapolated, totals.extrapolated.size),
        "measure_departure": (diagnostics.measure_departure, totals.departure.size or totals.plausible.size),
        "judge_plausible": (diagnostics.judge_plausible, totals.plausible.size),
        "count_gaps": (diagnostics.count_gaps, reads_gaps),
        "check_shrinking": (diagnostics.check_shrinking, grow and not run.warnings[at.SHRUNK]),
        "moult_growth": (moults.moult_growth, run.days.moult_growth.size),
        "list_moults_by_day": (daily.list_moults_by_day, needs_deaths and by_day.any() and by_moults),
        "live_by_day": (daily.live_by_day, needs_deaths and by_day.any()),
        "sum_deaths": (sum_deaths, needs_deaths and not by_day.all()),
    }
    return {name: function for name, (function, is_used) in candidates.items() if is_used}


@part
def _run(run: Run) -> int:
    """Run every tile, and return `_WENT_WELL` or the day (from 0) on which a law failed."""
    cells, lives, scenarios, work, parts = run.cells, run.lives, run.scenarios, run.work, run.parts
    start, reports_gaps = run.forcing.timeline.start, run.totals.filled.size + run.totals.paused.size > 0
    for offset in range(0, cells.size, LANES):
        # The last tile repeats its last cell, so that every cell goes through the same instructions.
        for lane in range(LANES):
            work.tile.cells[lane] = cells[min(offset + lane, cells.size - 1)]
        gaps = call_for_int(parts.load_tile, (run,))
        # The scenarios of a group have the same growth, which is that of their leader.
        for group in range(scenarios.group_start.size - 1):
            leader = scenarios.order[scenarios.group_start[group]]
            call(parts.share_forcing, (run, leader))
            if parts.share_terms:
                call(parts.share_terms, (run,))
            for cohort in range(lives.first.size):
                first, stop = lives.first[cohort], lives.stop[cohort]
                if first < 0:
                    continue
                life = Life(
                    cohort, first, stop, lives.following[cohort], start[first], start[stop] - start[first],
                    lives.birth_month[cohort], lives.birth_day[cohort], lives.age[cohort],
                )  # fmt: skip
                call(parts.find_unknown, (run, life, leader, gaps))
                for lane in range(LANES):
                    recruit = pick(lives.recruit_length, cohort, work.tile.cells[lane])
                    work.history.length[0, lane] = recruit
                    work.known[lane] = offset + lane < cells.size and not np.isnan(
                        work.unknown[lane] + recruit
                    )

                last = call_for_int(parts.grow, (run, life, leader)) if parts.grow else life.days
                if run.species.growth.kind == at.OWN_LAW and last < life.days:
                    return last  # type: ignore[no-any-return]
                for measure in (parts.count_extrapolated, parts.measure_departure, parts.judge_plausible):
                    if measure:
                        call(measure, (run, life, last))
                if reports_gaps or (gaps and not group and not run.warnings[at.MOSTLY_FILLED]):
                    call(parts.count_gaps, (run, life))
                if parts.check_shrinking and not run.warnings[at.SHRUNK]:
                    call(parts.check_shrinking, (run, last))
                if parts.list_moults_by_day:
                    call(parts.list_moults_by_day, (run, life, last))

                for place in range(scenarios.group_start[group + 1] - scenarios.group_start[group]):
                    scenario = scenarios.order[scenarios.group_start[group] + place]
                    under_uv = scenarios.uv_hazard[scenario] > 0
                    _set_hazards(run, cohort, scenario, under_uv)
                    if parts.moult_growth:
                        call(parts.moult_growth, (run, life, scenario))
                    if parts.sum_deaths and not under_uv:
                        call(parts.sum_deaths, (run, life, last, place % work.decay.shape[0]))
                    elif parts.live_by_day:
                        call(parts.live_by_day, (run, life, scenario))
                    _write_totals(run, life, last, scenario, under_uv)
    return _WENT_WELL


@formula
def _set_hazards(run: Run, cohort: int, scenario: int, under_uv: bool) -> None:
    """Put each lane's hazards in `sums`, and mark as `wanted` the lanes in which all are known."""
    work, hazards, sums = run.work, run.hazards, run.work.sums
    by_scenario = run.scenarios.fishing[scenario]
    for lane in range(LANES):
        cell = work.tile.cells[lane]
        sums[mortality.NATURAL, lane] = pick(hazards.natural_mortality, cohort, cell)
        sums[mortality.BACKGROUND, lane] = pick(hazards.background, cohort, cell)
        sums[mortality.FISHING, lane] = by_scenario + pick(hazards.fishing, cohort, cell)
    for lane in range(LANES):
        hazard = (
            sums[mortality.NATURAL, lane] + sums[mortality.BACKGROUND, lane] + sums[mortality.FISHING, lane]
        )
        sums[mortality.HAZARD, lane] = hazard
        with_uv = hazard + work.uv_unknown[lane] if under_uv else hazard
        work.wanted[lane] = work.known[lane] & (with_uv == with_uv)  # Only NaN differs from itself.


@formula
def _write_totals(run: Run, life: Life, last: int, scenario: int, under_uv: bool) -> None:
    """Write every total that is asked for."""
    out, work, sums, counts = run.totals, run.work, run.work.sums, run.work.counts
    place, filled = (life.cohort, scenario), diagnostics.FILLED_WITH_UV if under_uv else diagnostics.FILLED
    _put(out.bpr, work, place, sums[mortality.BPR])
    _put(out.yield_per_recruit, work, place, sums[mortality.YIELD])
    _put(out.death_mass, work, place, sums[mortality.DEATH_MASS])
    _put(out.final_length, work, place, work.history.length[last])
    _put(out.departure, work, place, counts[diagnostics.DEPARTURE])
    _put(out.plausible, work, place, counts[diagnostics.PLAUSIBLE])
    _put(out.extrapolated, work, place, counts[diagnostics.EXTRAPOLATED])
    _put(out.filled, work, place, counts[filled])
    _put(out.paused, work, place, counts[diagnostics.PAUSED])


@loop
def _put(total: Floats, work: at.Workspace, place: tuple[int, int], values: Floats) -> None:
    """Copy the `wanted` lanes to a (cohort, scenario) of a total, if that total is asked for."""
    if total.size:
        row = total[place]
        for lane in range(LANES):
            if work.wanted[lane]:
                row[np.uint64(work.tile.cells[lane])] = values[lane]
