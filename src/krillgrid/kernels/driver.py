"""The one loop over cells, scenarios and cohorts that every model and every output goes through."""

from typing import NamedTuple

import numpy as np

from krillgrid.arrays import Flags, Floats, Integers
from krillgrid.kernels import daily, diagnostics, empirical, mortality
from krillgrid.kernels import layout as at
from krillgrid.kernels.compile import kernel, loop
from krillgrid.kernels.law import stepper
from krillgrid.kernels.law.code import LawCode
from krillgrid.kernels.law.interpreter import failure, row_count
from krillgrid.kernels.layout import (
    LANES,
    Days,
    Forcing,
    Hazards,
    History,
    Life,
    Lives,
    Scenarios,
    Species,
    Terms,
    Tile,
    Totals,
)
from krillgrid.kernels.loading import find_unknown, load_tile, pick

_WENT_WELL = -2
_MOST_DECAYS = 256


class Workspace(NamedTuple):
    """Every working array, made once for all tiles."""

    tile: Tile
    terms: Terms
    history: History
    moults: daily.Moults
    law_rows: Floats
    inside: Floats  # (segment + 1, lane)
    sums: Floats
    counts: Floats
    decay: Floats  # (scenario of a group, day + 2) survival under a constant hazard, then that hazard
    unknown: Floats  # (lane) NaN where growth lacks forcing
    uv_unknown: Floats  # (lane) NaN where UV is unknown
    known: Flags  # (lane) a real cell, whose growth can be computed
    wanted: Flags  # (lane) and whose deaths can be too, in this scenario


def run_cohorts(
    cells: Integers,
    forcing: Forcing,
    species: Species,
    law: LawCode | None,
    lives: Lives,
    hazards: Hazards,
    scenarios: Scenarios,
    totals: Totals,
    days: Days,
    warnings: Flags,
) -> None:
    """Run some cells, which share their dates of birth, recruitment and death.

    `found` gains what there is to warn of. What that it has already is not looked for.
    """
    start = forcing.timeline.start
    longest = int((start[lives.stop] - start[lives.first])[lives.first >= 0].max())
    work = _workspace(forcing, species, law, longest, scenarios.order.size, days.state.shape[0])
    by_day = any(array.size for array in days[:-1]) and not days.moult_growth.size
    failed = _run(cells, forcing, species, lives, hazards, scenarios, totals, days, warnings, work, by_day)
    if failed != _WENT_WELL and law is not None:
        raise failure(law, work.law_rows, work.history.length[max(failed, 0)], failed + 1)


def _workspace(
    forcing: Forcing, species: Species, law: LawCode | None, days: int, scenarios: int, states: int
) -> Workspace:
    segments, layers = forcing.timeline.month.size, forcing.temperature.values.shape[0]
    food_rows, uv_rows = max(segments, forcing.food.step.size), forcing.uv.step.size
    ages = min(layers, 2)

    def zeros(*shape: int) -> Floats:
        # A vector that straddles two lines of the cache takes twice as long to load.
        size = LANES * int(np.prod(shape))
        room = np.zeros(size + 8)
        first = -room.ctypes.data % 64 // 8
        return room[first : first + size].reshape(*shape, LANES)

    def flags(*shape: int) -> Flags:
        return np.zeros((*shape, LANES), bool)

    means = zeros(layers, segments)
    tile = Tile(
        cells=np.zeros(LANES, np.int64),
        coefficients=zeros(len(species.growth.coefficients)),
        layers=means,
        temperature=zeros(ages, segments) if ages > 1 else means,
        food=zeros(1, food_rows),
        others=zeros(len(forcing.others), 1, segments),
        changes=zeros(len(forcing.changes), 1 + max(len(each.values) for each in forcing.changes), segments),
        held=zeros(segments),
        extinction=zeros(1, segments),
        uv=zeros(1, uv_rows),
        filled=flags(segments),
        food_filled=flags(food_rows),
        extinction_filled=flags(segments),
        uv_filled=flags(uv_rows),
        daylight=zeros(len(forcing.daylight.fraction)),
    )
    by_moults = species.growth.kind in (at.POWER_MOULTS, at.LOGISTIC_MOULTS)
    steps = days + 2
    return Workspace(
        tile=tile,
        terms=Terms._make([*zeros(3, ages, segments), *zeros(2, food_rows)]),
        history=History(
            np.zeros((steps, LANES), np.int32), zeros(steps), zeros(steps), zeros(states, steps), by_moults
        ),
        moults=daily.Moults(np.zeros(steps, np.uint32), np.zeros(steps * LANES, np.uint32)),
        law_rows=zeros(0 if law is None else row_count(law)),
        inside=zeros(segments + 1),
        sums=zeros(mortality.SUM_ROWS),
        counts=zeros(diagnostics.COUNT_ROWS),
        decay=np.full((min(scenarios, _MOST_DECAYS), steps), np.nan),
        unknown=zeros(),
        uv_unknown=zeros(),
        known=flags(),
        wanted=flags(),
    )


@kernel
def _run(
    cells: Integers,
    forcing: Forcing,
    species: Species,
    lives: Lives,
    hazards: Hazards,
    scenarios: Scenarios,
    totals: Totals,
    days: Days,
    warnings: Flags,
    work: Workspace,
    by_day: bool,
) -> int:
    """Returns `_WENT_WELL`, or the day (from 0) on which a law failed."""
    tile, terms, history, counts, growth = work.tile, work.terms, work.history, work.counts, species.growth
    start, grows = forcing.timeline.start, growth.kind != at.NO_GROWTH
    for offset in range(0, cells.size, LANES):
        # The last tile repeats its last cell, so that every cell goes through the same instructions.
        for lane in range(LANES):
            tile.cells[lane] = cells[min(offset + lane, cells.size - 1)]
        gaps = load_tile(tile, forcing, growth, species.habitat)
        for group in range(scenarios.group_start.size - 1):
            leader = scenarios.order[scenarios.group_start[group]]
            warming, food_change = (
                tile.changes[0, scenarios.layers[0, leader]],
                tile.changes[1, scenarios.layers[1, leader]],
            )
            empirical.share_terms(
                terms,
                tile,
                forcing,
                growth,
                scenarios.warming[leader],
                scenarios.food_factor[leader],
                warming,
                food_change,
            )
            for cohort in range(lives.first.size):
                first, stop = lives.first[cohort], lives.stop[cohort]
                if first < 0:
                    continue
                life = Life(
                    cohort, first, stop, lives.following[cohort], start[first], start[stop] - start[first],
                    lives.birth_month[cohort], lives.birth_day[cohort], lives.age[cohort],
                )  # fmt: skip
                find_unknown(
                    work.unknown,
                    work.uv_unknown,
                    tile,
                    terms,
                    forcing,
                    life,
                    warming,
                    food_change,
                    growth,
                    gaps,
                )
                for lane in range(LANES):
                    history.length[0, lane] = recruit = pick(lives.recruit_length, cohort, tile.cells[lane])
                    unknown = work.unknown[lane] + recruit
                    work.known[lane] = offset + lane < cells.size and not np.isnan(unknown)

                last = life.days
                if growth.kind == at.OWN_LAW:
                    last = stepper.trace(
                        history, work.law_rows, work.known, tile, terms, forcing, growth,
                        species.mass, life, scenarios.uv_factor[leader], warnings,
                    )  # fmt: skip
                    if last < life.days:
                        return last
                elif grows:
                    last = empirical.trace(history, tile, terms, forcing, growth, species.mass, life)

                if totals.extrapolated.size:
                    diagnostics.count_extrapolated(
                        counts, work.inside, history, last, terms, forcing, species.fitted, life
                    )
                if totals.departure.size:
                    diagnostics.measure_departure(
                        counts, history, last, forcing.timeline, species.observed, life
                    )
                if totals.filled.size + totals.paused.size or (
                    gaps and not group and not warnings[at.MOSTLY_FILLED]
                ):
                    with_uv = totals.filled.size > 0 and forcing.uv.step.size > 0
                    diagnostics.count_gaps(counts, tile, terms, forcing, life, with_uv)
                    for lane in range(LANES):
                        warnings[at.MOSTLY_FILLED] |= (
                            work.known[lane] and 2 * counts[diagnostics.FILLED, lane] > life.days
                        )
                if grows and not warnings[at.SHRUNK]:
                    warnings[at.SHRUNK] = diagnostics.any_shrank(
                        counts, history.length, last, growth.min_length, work.known
                    )

                listed = not history.by_moults
                for position in range(scenarios.group_start[group], scenarios.group_start[group + 1]):
                    scenario = scenarios.order[position]
                    uv_factor, under_uv = scenarios.uv_factor[scenario], scenarios.uv_hazard[scenario] > 0
                    _set_hazards(
                        work.sums,
                        work.wanted,
                        work.known,
                        work.uv_unknown,
                        hazards,
                        tile.cells,
                        cohort,
                        scenarios.fishing[scenario],
                        under_uv,
                    )
                    if days.moult_growth.size:
                        out = days.moult_growth[cohort, 0, scenario]
                        empirical.moult_growth(out, work.wanted, history, tile, terms, forcing, growth, life)
                    if under_uv or by_day or hazards.by_age.size or hazards.selectivity.size:
                        if not listed:
                            listed = True
                            daily.list_by_day(work.moults, history, last, life.days)
                        case = daily.Case(
                            life, scenario, scenarios.uv_hazard[scenario] * uv_factor, uv_factor, by_day
                        )
                        daily.live(
                            work.sums, days, case, history, work.moults, tile, terms, forcing,
                            species.habitat, hazards, lives.recruits, work.uv_unknown, work.wanted,
                        )  # fmt: skip
                    else:
                        mortality.sum_deaths(
                            work.sums,
                            history,
                            last,
                            life.days,
                            work.decay[(position - scenarios.group_start[group]) % len(work.decay)],
                        )
                    _write_totals(
                        totals,
                        work.sums,
                        counts,
                        history.length[last],
                        tile.cells,
                        work.wanted,
                        life,
                        scenario,
                        under_uv,
                    )
    return _WENT_WELL


@loop
def _set_hazards(
    sums: Floats,
    wanted: Flags,
    known: Flags,
    uv_unknown: Floats,
    hazards: Hazards,
    cells: Integers,
    cohort: int,
    fishing: float,
    under_uv: bool,
) -> None:
    for lane in range(LANES):
        cell = cells[lane]
        sums[mortality.NATURAL, lane] = natural = pick(hazards.natural_mortality, cohort, cell)
        sums[mortality.BACKGROUND, lane] = background = pick(hazards.background, cohort, cell)
        sums[mortality.FISHING, lane] = fished = fishing + pick(hazards.fishing, cohort, cell)
        wanted[lane] = known[lane] and not np.isnan(
            natural + background + fished + (uv_unknown[lane] if under_uv else 0.0)
        )


@loop
def _write_totals(
    out: Totals,
    sums: Floats,
    counts: Floats,
    final: Floats,
    cells: Integers,
    wanted: Flags,
    life: Life,
    scenario: int,
    under_uv: bool,
) -> None:
    for lane in range(LANES):
        if not wanted[lane]:
            continue
        place = (life.cohort, scenario, cells[lane])
        if out.bpr.size:
            out.bpr[place] = sums[mortality.BPR, lane]
        if out.yield_per_recruit.size:
            out.yield_per_recruit[place] = sums[mortality.YIELD, lane]
        if out.death_mass.size:
            out.death_mass[place] = sums[mortality.DEATH_MASS, lane]
        if out.final_length.size:
            out.final_length[place] = final[lane]
        if out.departure.size:
            out.departure[place] = counts[diagnostics.DEPARTURE, lane]
        if out.extrapolated.size:
            out.extrapolated[place] = counts[diagnostics.EXTRAPOLATED, lane] / life.days
        if out.filled.size:
            out.filled[place] = (
                counts[diagnostics.FILLED_WITH_UV if under_uv else diagnostics.FILLED, lane] / life.days
            )
        if out.paused.size:
            out.paused[place] = counts[diagnostics.PAUSED, lane] / life.days
