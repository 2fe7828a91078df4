"""This module makes the working arrays of the cohort kernel."""

import math

import numpy as np

from krillgrid.arrays import Flags, Floats
from krillgrid.kernels import diagnostics, mortality
from krillgrid.kernels import layout as at
from krillgrid.kernels.law.code import LawCode
from krillgrid.kernels.law.interpreter import row_count
from krillgrid.kernels.layout import LANES, History, Moults, Run, Terms, Tile, Workspace

# Survival is tabulated for at most this many scenarios at once.
_MOST_DECAYS = 256


def make_workspace(run: Run, law: LawCode | None) -> Workspace:
    """Return the working arrays for a run."""
    forcing, species, lives, start = run.forcing, run.species, run.lives, run.forcing.timeline.start
    days = int((start[lives.stop] - start[lives.first])[lives.first >= 0].max())
    scenarios, states = run.scenarios.order.size, run.days.state.shape[0]
    segments, layers = forcing.timeline.month.size, forcing.temperature.values.shape[0]
    food_rows, uv_rows = max(segments, forcing.food.step.size), forcing.uv.step.size
    ages = min(layers, 2)

    def zeros(*shape: int) -> Floats:
        # A vector that straddles two lines of the cache takes twice as long to load.
        size = LANES * math.prod(shape)
        if not size:
            return np.zeros((*shape, LANES))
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
        ignored=flags(segments),
        uv_filled=flags(uv_rows),
        daylight=zeros(len(forcing.daylight.fraction)),
    )
    by_moults = species.growth.kind in (at.POWER_MOULTS, at.LOGISTIC_MOULTS)
    steps = days + 2
    season = zeros(365 + 2 if species.growth.kind == at.SEASONAL else 0)
    season[-2:] = np.nan  # It has not been made for any parameters yet.
    return Workspace(
        tile=tile,
        terms=Terms._make([*zeros(3, ages, segments), *zeros(2, food_rows), season]),
        history=History(
            np.zeros((steps, LANES), np.int32), zeros(steps), zeros(steps), zeros(states, steps), by_moults
        ),
        moults=Moults(np.zeros(steps, np.uint32), np.zeros(steps * LANES, np.uint32)),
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
