"""These loops sum the mass of those that die, under a hazard that holds for a whole life."""

import numpy as np
from numpy.typing import NDArray

from krillgrid.arrays import Floats
from krillgrid.kernels import stack
from krillgrid.kernels.compile import formula, loop, part
from krillgrid.kernels.layout import LANES, Life, Run
from krillgrid.kernels.vector_math import exp

# Rows of the array of sums. The first three are hazards a day, and the last is their sum.
NATURAL, FISHING, BACKGROUND, BPR, YIELD, DEATH_MASS, HAZARD = range(7)
SUM_ROWS = 7
SMALL_HAZARD = 1 / 16


@formula
def small_day_lived(z: float) -> float:
    """Return (1 − e^−z)/z, the share of a day that those alive at its start live, for a small hazard z."""
    z2 = z * z
    high = 1 / 120 - z * (1 / 720) + z2 * (1 / 5040 - z * (1 / 40320))
    return 1 - z * 0.5 + z2 * (1 / 6 - z * (1 / 24) + z2 * high)


@part
def sum_deaths_by_moult(run: Run, life: Life, last: int, place: int) -> None:
    """Sum the mass of the dead over a history of moults, for the scenario at a place in its group."""
    # The compiler can tell that arguments do not overlap the stack, so these arrays are passed one by one.
    day, mass = run.work.history.day, run.work.history.mass
    _sum_by_moult(run.work.sums, day, mass, last, life.days, run.work.decay[place])
    _share_by_cause(run.work.sums)


@loop
def _sum_by_moult(
    sums: Floats, day: NDArray[np.int32], mass: Floats, last: int, days: int, decay: Floats
) -> None:
    """Sum the mass of the dead by parts: each change of mass, times all the deaths that come after it.

    Empty steps then add exactly nothing, so that a cell gets the same bits in any tile. If all lanes have
    one hazard, survival is looked up in `decay`, whose last place says which hazard it was made for.
    """
    hazard = sums[HAZARD, 0]
    total, alive, survivors = stack.lanes(np.float64), stack.lanes(np.float64), stack.lanes(np.float64)
    others = 0
    for lane in range(LANES):
        survivors[lane] = exp(-sums[HAZARD, lane] * days)
        total[lane] = mass[0, lane] * (1 - survivors[lane])
        others += sums[HAZARD, lane] != hazard
    if not others and decay[-1] != hazard:
        for today in range(decay.size - 1):
            decay[today] = exp(-hazard * today)
        decay[-1] = hazard
    for index in range(1, last + 1):
        if others:
            for lane in range(LANES):
                alive[lane] = exp(-sums[HAZARD, lane] * day[index, lane])
        else:
            for lane in range(LANES):
                alive[lane] = decay[np.uint32(day[index, lane])]
        for lane in range(LANES):
            gain = mass[index, lane] - mass[index - 1, lane]
            total[lane] += gain * (alive[lane] - survivors[lane])
    for lane in range(LANES):
        sums[DEATH_MASS, lane] = total[lane]


@part
def sum_deaths_by_day(run: Run, life: Life, last: int, place: int) -> None:
    """Sum the mass of the dead over a history that has a step for each day."""
    sums, mass, days = run.work.sums, run.work.history.mass, life.days
    total, alive, spared = stack.lanes(np.float64), stack.lanes(np.float64), stack.lanes(np.float64)
    for lane in range(LANES):
        total[lane], alive[lane], spared[lane] = 0.0, 1.0, exp(-sums[HAZARD, lane])
    for today in range(days):
        for lane in range(LANES):
            total[lane] += alive[lane] * mass[today, lane]
            alive[lane] *= spared[lane]
    for lane in range(LANES):
        z = sums[HAZARD, lane]
        sums[DEATH_MASS, lane] = total[lane] * (
            z * small_day_lived(z) if z < SMALL_HAZARD else 1 - spared[lane]
        )
    _share_by_cause(sums)


@formula
def _share_by_cause(sums: Floats) -> None:
    """Fill BPR and YIELD with their hazards' shares of DEATH_MASS."""
    for lane in range(LANES):
        hazard = sums[HAZARD, lane]
        mass_days = sums[DEATH_MASS, lane] / hazard if hazard != 0 else 0.0
        sums[BPR, lane] = sums[NATURAL, lane] * mass_days
        sums[YIELD, lane] = sums[FISHING, lane] * mass_days
