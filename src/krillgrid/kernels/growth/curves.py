"""This part applies the curves of length at age."""

import numpy as np

from krillgrid.kernels import layout as at
from krillgrid.kernels import stack
from krillgrid.kernels.compile import part
from krillgrid.kernels.growth.shared import (
    within_limits,
)
from krillgrid.kernels.layout import LANES, Life, Run
from krillgrid.kernels.mass import weigh


@part
def follow_curve(run: Run, life: Life, scenario: int) -> int:
    """Grow one cohort along a curve. Recruits off the curve close their gap to the asymptote at its pace."""
    history, law, growth = run.work.history, run.work.tile.coefficients, run.species.growth
    length, shortfall = history.length, growth.shortfall[min(life.cohort, growth.shortfall.shape[0] - 1)]
    at_first, gap = shortfall[0], stack.lanes(np.float64)
    for lane in range(LANES):
        recruit, asymptote = length[0, lane], law[at.ASYMPTOTE, lane]
        length[0, lane] = asymptote - asymptote * at_first if np.isinf(recruit) else recruit
        gap[lane] = asymptote - length[0, lane]
        length[0, lane] = within_limits(growth, length[0, lane])
    for today in range(1, life.days + 1):
        left = shortfall[today] / at_first if at_first != 0 else 1.0
        for lane in range(LANES):
            length[today, lane] = within_limits(growth, law[at.ASYMPTOTE, lane] - gap[lane] * left)
    for today in range(life.days + 1):
        weigh(run.species.mass, length, history.mass, today)
    return life.days
