"""Survival, UV damage, and the mass of those that die."""

import numpy as np

from krillgrid.kernels.compile import step
from krillgrid.kernels.growth import rows_at
from krillgrid.kernels.layout import LANES, Fate, Floats, Forcing, Lives, Species, Tile, Track
from krillgrid.kernels.vector_math import exp

# Rows of the array of sums. MASS_DAYS is Σ mass · deaths / Z: times M it is BPR, times F the yield.
HAZARD, DEATH_MASS, MASS_DAYS, _ALIVE, _SURVIVORS = range(5)
SUM_ROWS = 5


@step
def accumulate_damage(
    damage: Floats, scratch: Floats, tile: Tile, forcing: Forcing, species: Species, lives: Lives, cohort: int
) -> None:
    """D(t + 1) = D(t) + γ · U(t) · f(t) · exp(−k · z(t))."""
    timeline, light, uv, daylight = forcing.timeline, forcing.light, tile.uv, tile.daylight
    first = lives.first[cohort]
    for lane in range(LANES):
        damage[0, lane] = 0.0
    for segment in range(first, lives.stop[cohort]):
        older, _ = rows_at(timeline.month_number[segment], lives.birth_month[cohort], segment, False)
        depth = species.day_depth[older, timeline.month[segment]]
        for lane in range(LANES):
            scratch[0, lane] = light.damage_rate * exp(-tile.extinction[0, segment, lane] * depth)
        for date in range(timeline.start[segment], timeline.start[segment + 1]):
            today, day_of_year = date - timeline.start[first], (date + light.first_day_of_year) % 365
            before, after, weight = light.before[date], light.after[date], light.weight[date]
            for lane in range(LANES):
                noon = uv[0, before, lane] + weight * (uv[0, after, lane] - uv[0, before, lane])
                dose = scratch[0, lane] * noon * daylight[day_of_year, lane]
                damage[today + 1, lane] = damage[today, lane] + dose


@step
def survive(fate: Fate, sums: Floats, uv_hazard: float, days: int) -> None:
    """Fill the fate's survival and days lived, for Z(t) = HAZARD + uv_hazard · D(t)."""
    survival, lived, damage = fate.survival, fate.lived, fate.damage
    for lane in range(LANES):
        survival[0, lane], lived[days, lane] = 1.0, 0.0
    for today in range(days):
        for lane in range(LANES):
            hazard = sums[HAZARD, lane] + (uv_hazard * damage[today, lane] if uv_hazard > 0 else 0.0)
            alive, spared = survival[today, lane], exp(-hazard)
            survival[today + 1, lane] = alive * spared
            lived[today, lane] = alive * (1 - spared) / hazard if hazard != 0 else alive
    # Summed from the end, so that differences keep their digits when few are left alive.
    for today in range(days - 1, -1, -1):
        for lane in range(LANES):
            lived[today, lane] += lived[today + 1, lane]


# Both sums go by parts: each change of mass, times all the deaths that come after it. The empty steps
# that a lane takes while its neighbours moult then add exactly nothing, so that a cell gets the same
# bits in any tile.


@step
def sum_deaths_by_day(sums: Floats, track: Track, steps: int, fate: Fate) -> None:
    day, mass, survival, lived = track.day, track.mass, fate.survival, fate.lived
    end = int(day[steps, 0])
    for lane in range(LANES):
        sums[DEATH_MASS, lane] = mass[0, lane] * (1 - survival[end, lane])
        sums[MASS_DAYS, lane] = mass[0, lane] * lived[0, lane]
    for index in range(1, steps):
        for lane in range(LANES):
            begin, gain = np.uint32(day[index, lane]), mass[index, lane] - mass[index - 1, lane]
            sums[DEATH_MASS, lane] += gain * (survival[begin, lane] - survival[end, lane])
            sums[MASS_DAYS, lane] += gain * lived[begin, lane]


@step
def sum_deaths_by_step(sums: Floats, track: Track, steps: int, decay: Floats, in_step: bool) -> None:
    """Under a constant hazard, survival is needed only on the days when mass changes.

    If all lanes have one hazard, it is looked up in `decay`, whose last place says which hazard it
    was made for. With `in_step`, all lanes change on the same days.
    """
    day, mass, hazard = track.day, track.mass, sums[HAZARD, 0]
    shared = True
    for lane in range(LANES):
        sums[_SURVIVORS, lane] = exp(-sums[HAZARD, lane] * day[steps, lane])
        sums[DEATH_MASS, lane] = mass[0, lane] * (1 - sums[_SURVIVORS, lane])
        shared &= sums[HAZARD, lane] == hazard
    if shared and decay[-1] != hazard:
        for today in range(decay.size - 1):
            decay[today] = exp(-hazard * today)
        decay[-1] = hazard

    for index in range(1, steps):
        if shared and in_step:
            alive = decay[int(day[index, 0])]
            for lane in range(LANES):
                sums[_ALIVE, lane] = alive
        elif shared:
            for lane in range(LANES):
                sums[_ALIVE, lane] = decay[np.uint32(day[index, lane])]
        else:
            for lane in range(LANES):
                sums[_ALIVE, lane] = exp(-sums[HAZARD, lane] * day[index, lane])
        for lane in range(LANES):
            gain = mass[index, lane] - mass[index - 1, lane]
            sums[DEATH_MASS, lane] += gain * (sums[_ALIVE, lane] - sums[_SURVIVORS, lane])
    for lane in range(LANES):
        hazard = sums[HAZARD, lane]
        sums[MASS_DAYS, lane] = sums[DEATH_MASS, lane] / hazard if hazard != 0 else 0.0
