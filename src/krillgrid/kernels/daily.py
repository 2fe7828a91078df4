"""These loops follow a life day by day, for daily outputs or a hazard that changes with UV, age or length."""

from typing import Any

import numpy as np

from krillgrid.arrays import Floats
from krillgrid.kernels import stack
from krillgrid.kernels.ages import days_of, months_old, rows_at
from krillgrid.kernels.compile import formula, loop, part
from krillgrid.kernels.layout import LANES, Forcing, History, Life, Moults, Run, Workspace
from krillgrid.kernels.loading import pick
from krillgrid.kernels.mortality import (
    BACKGROUND,
    BPR,
    DEATH_MASS,
    FISHING,
    NATURAL,
    SMALL_HAZARD,
    YIELD,
    small_day_lived,
)
from krillgrid.kernels.vector_math import exp
from krillgrid.quantities import UV

# Rows of the scratch array. _LIVED is the share of today that those alive at its start live.
_LENGTH, _MASS, _ALIVE, _DAMAGE, _DOSE, _NATURAL, _FISHING = range(7)
_STEADY, _HAZARD, _LIVED, _SPARED, _VALUE, _MASS_DAYS, _DEATH_MASS = range(7, 14)
_ROWS = 14
_HIGHEST_UV = UV.highest


@part
def list_moults_by_day(run: Run, life: Life, last: int) -> None:
    """Link the moults of a history into a list for each day."""
    moults, history, days = run.work.moults, run.work.history, life.days
    for today in range(days + 1):
        moults.first[today] = 0
    for index in range(last, 0, -1):
        for lane in range(LANES):
            if history.length[index, lane] != history.length[index - 1, lane]:
                day, moult = np.uint32(history.day[index, lane]), np.uint32(index * LANES + lane)
                moults.next[moult] = moults.first[day]
                moults.first[day] = moult


@formula
def _update_size(now: Floats, history: History, moults: Moults, today: int, lengths: bool) -> None:
    """Bring the masses up to today, and the lengths too if they are asked for."""
    if history.by_moults and today:
        moult: Any = moults.first[today]
        while moult:
            index, lane = moult // np.uint32(LANES), moult % np.uint32(LANES)
            now[_LENGTH, lane], now[_MASS, lane] = history.length[index, lane], history.mass[index, lane]
            moult = moults.next[moult]
        return
    for each in range(LANES):
        now[_MASS, each] = history.mass[today, each]
    if lengths:
        for each in range(LANES):
            now[_LENGTH, each] = history.length[today, each]


@formula
def _select(now: Floats, sums: Floats, knots: Floats) -> None:
    """Set the fishing hazard from length: linear between knots, level beyond, and a jump at a double knot."""
    for lane in range(LANES):
        now[_FISHING, lane] = knots[1, 0]
    for knot in range(1, knots.shape[1]):
        low, width, below = knots[0, knot - 1], knots[0, knot] - knots[0, knot - 1], knots[1, knot - 1]
        slope = (knots[1, knot] - below) / width if width else 0.0
        high, above = knots[0, knot], knots[1, knot]
        for lane in range(LANES):
            length, share = now[_LENGTH, lane], now[_FISHING, lane]
            share = below + slope * (length - low) if length > low else share
            now[_FISHING, lane] = above if length >= high else share
    for lane in range(LANES):
        now[_FISHING, lane] *= sums[FISHING, lane]
        now[_STEADY, lane] = now[_NATURAL, lane] + sums[BACKGROUND, lane] + now[_FISHING, lane]


@formula
def _stays_small(now: Floats, uv_hazard: float, days: int) -> bool:
    """Tell whether every hazard stays small for so many days, even under the highest UV."""
    large = 0
    for lane in range(LANES):
        damage = now[_DAMAGE, lane] + days * now[_DOSE, lane] * _HIGHEST_UV
        large += now[_STEADY, lane] + uv_hazard * damage >= SMALL_HAZARD
    return large == 0


@formula
def _die(now: Floats, lane: int, z: float, lived: float, spared: float) -> None:
    """Add one day's deaths under the hazard z to a lane's sums, and reduce its survivors."""
    mass_days = now[_ALIVE, lane] * lived * now[_MASS, lane]
    now[_MASS_DAYS, lane] += mass_days
    now[_DEATH_MASS, lane] += z * mass_days
    now[_ALIVE, lane] *= spared


@formula
def _uv_on(forcing: Forcing, date: int) -> tuple[int, int, float, int]:
    """Return the two rows of UV around a day, the weight of the second, and the row of daylight."""
    uv_days = forcing.uv_days
    return uv_days.before[date], uv_days.after[date], uv_days.weight[date], forcing.daylight.row[date]


@formula
def _add_damage(now: Floats, lane: int, before: float, after: float, weight: float, daylight: float) -> None:
    """Add a day's UV damage: D(t + 1) = D(t) + γ · U(t) · f(t) · exp(−k · z(t))."""
    now[_DAMAGE, lane] += now[_DOSE, lane] * (before + weight * (after - before)) * daylight


@formula
def _put(out: Floats, work: Workspace, place: tuple[int, int, int], values: Floats) -> None:
    """Copy a value for each lane to a (cohort, row, scenario) of a daily output, if that output is wanted."""
    if out.size:
        cohort, row, scenario = place
        for lane in range(LANES):
            if work.wanted[lane]:
                out[cohort, row, scenario, np.uint64(work.tile.cells[lane])] = values[lane]


@loop
def _write(run: Run, life: Life, scenario: int, row: int, today: int, segment: int, now: Floats) -> None:
    """Write one day of every daily output that is wanted."""
    out, work, place = run.days, run.work, (life.cohort, row, scenario)
    older, _ = rows_at(run.forcing, work.terms, life, segment)
    _put(out.length, work, place, now[_LENGTH])
    _put(out.mass, work, place, now[_MASS])
    _put(out.survival, work, place, now[_ALIVE])
    _put(out.habitat_temperature, work, place, work.terms.temperature[older, segment])
    for variable in range(out.state.shape[0]):
        _put(out.state[variable], work, place, work.history.state[variable, today])
    for lane in range(LANES):
        now[_VALUE, lane] = now[_NATURAL, lane] * now[_ALIVE, lane] * now[_LIVED, lane] * now[_MASS, lane]
    _put(out.bpr_daily, work, place, now[_VALUE])
    for lane in range(LANES):
        now[_VALUE, lane] = run.scenarios.uv_factor[scenario] * now[_DAMAGE, lane]
    _put(out.uv_damage, work, place, now[_VALUE])
    if out.biomass.size:
        cells = work.tile.cells
        for lane in range(LANES):
            cell = cells[lane]
            if lane == 0 or cell != cells[lane - 1]:
                alive = pick(run.lives.recruits, life.cohort, cell) * now[_ALIVE, lane]
                # One unknown cohort makes the total unknown.
                out.biomass[row, scenario, cell] += alive * now[_MASS, lane] if work.wanted[lane] else np.nan


@part
def live_by_day(run: Run, life: Life, scenario: int) -> None:
    """Follow one cohort through each day, to fill BPR, YIELD, DEATH_MASS and any daily outputs."""
    work, forcing, hazards, out, writes = run.work, run.forcing, run.hazards, run.days, run.writes_days
    sums, history, moults, tile = work.sums, work.history, work.moults, work.tile
    timeline, uv, daylight = forcing.timeline, tile.uv, tile.daylight
    now = stack.rows(_ROWS)
    selective, uv_hazard = (
        hazards.selectivity.size > 0,
        run.scenarios.uv_hazard[scenario] * run.scenarios.uv_factor[scenario],
    )
    damaged = uv_hazard > 0 or (writes and out.uv_damage.size > 0)
    for lane in range(LANES):
        now[_ALIVE, lane], now[_DAMAGE, lane] = 1.0, 0 * work.uv_unknown[lane] if damaged else 0.0
        now[_NATURAL, lane], now[_FISHING, lane] = sums[NATURAL, lane], sums[FISHING, lane]
        sums[BPR, lane] = sums[YIELD, lane] = now[_DEATH_MASS, lane] = 0.0
    for segment in range(life.first, life.stop):
        months = months_old(timeline, life, segment)
        if hazards.by_age.size:
            for lane in range(LANES):
                now[_NATURAL, lane] = hazards.by_age[months, hazards.column[tile.cells[lane]]]
        for lane in range(LANES):
            now[_STEADY, lane] = now[_NATURAL, lane] + sums[BACKGROUND, lane] + now[_FISHING, lane]
            now[_MASS_DAYS, lane] = 0.0
        if damaged:
            depth = run.species.habitat.day_depth[1 if months >= 12 else 0, timeline.month[segment]]
            for lane in range(LANES):
                now[_DOSE, lane] = forcing.uv_days.damage_rate * exp(
                    -tile.extinction[0, segment, lane] * depth
                )
        begin, end = days_of(timeline, life, segment)
        if damaged and not (selective or writes) and _stays_small(now, uv_hazard, end - begin):
            # The usual run under UV, in one loop.
            for today in range(begin, end):
                _update_size(now, history, moults, today, selective)
                before, after, weight, daylight_row = _uv_on(forcing, life.begin + today)
                for lane in range(LANES):
                    z = now[_STEADY, lane] + uv_hazard * now[_DAMAGE, lane]
                    lived = small_day_lived(z)
                    _die(now, lane, z, lived, 1 - z * lived)
                    _add_damage(
                        now,
                        lane,
                        uv[0, before, lane],
                        uv[0, after, lane],
                        weight,
                        daylight[daylight_row, lane],
                    )
            begin = end
        for today in range(begin, end):
            date = life.begin + today
            _update_size(now, history, moults, today, selective or writes)
            if selective:
                _select(now, sums, hazards.selectivity)
            large = 0
            for lane in range(LANES):
                damage = now[_DAMAGE, lane]
                z = now[_STEADY, lane] + (uv_hazard * damage if uv_hazard > 0 else 0.0)
                lived = small_day_lived(z)
                now[_HAZARD, lane], now[_LIVED, lane], now[_SPARED, lane] = z, lived, 1 - z * lived
                large += z >= SMALL_HAZARD
            if large:
                for lane in range(LANES):
                    z, lived, spared = now[_HAZARD, lane], now[_LIVED, lane], now[_SPARED, lane]
                    exact = exp(-z)
                    now[_LIVED, lane] = (1 - exact) / z if z >= SMALL_HAZARD else lived
                    now[_SPARED, lane] = exact if z >= SMALL_HAZARD else spared
            if writes:
                row = out.row[date] if out.row.size else today
                if row >= 0:
                    _write(run, life, scenario, row, today, segment, now)
            if selective:
                for lane in range(LANES):
                    sums[YIELD, lane] += (
                        now[_FISHING, lane] * now[_ALIVE, lane] * now[_LIVED, lane] * now[_MASS, lane]
                    )
            for lane in range(LANES):
                _die(now, lane, now[_HAZARD, lane], now[_LIVED, lane], now[_SPARED, lane])
            if damaged:
                before, after, weight, daylight_row = _uv_on(forcing, date)
                for lane in range(LANES):
                    _add_damage(
                        now,
                        lane,
                        uv[0, before, lane],
                        uv[0, after, lane],
                        weight,
                        daylight[daylight_row, lane],
                    )
        for lane in range(LANES):
            sums[DEATH_MASS, lane] = now[_DEATH_MASS, lane]
            sums[BPR, lane] += now[_NATURAL, lane] * now[_MASS_DAYS, lane]
            sums[YIELD, lane] += 0.0 if selective else now[_FISHING, lane] * now[_MASS_DAYS, lane]
