"""These formulas serve several laws: the limits of length, and the terms of `models.Quadratic`."""

import numpy as np

from krillgrid.arrays import Floats
from krillgrid.kernels import layout as at
from krillgrid.kernels.compile import formula
from krillgrid.kernels.layout import LANES, Growth, Run, Workspace


@formula
def within_limits(growth: Growth, length: float) -> float:
    """Return a length held within the model's limits."""
    length = growth.min_length if length < growth.min_length else length
    return growth.max_length if length > growth.max_length else length


@formula
def copy_rows(source: Floats, target: Floats, rows: int) -> None:
    """Copy the first rows of an array, usually to the stack, where nothing can overlap them."""
    for row in range(rows):
        for lane in range(LANES):
            target[row, lane] = source[row, lane]


@formula
def length_term(law: Floats, lane: int, length: float) -> float:
    """Return a + b·L + c·L², with the a of the krill's stage."""
    young, adult = law[at.A, lane], law[at.ADULT_A, lane]
    return quadratic(law, lane, adult if length >= law[at.ADULT_LENGTH, lane] else young, length)


@formula
def quadratic(law: Floats, lane: int, a: float, length: float) -> float:
    """Return a + b·L + c·L² for a given a."""
    return a + length * (law[at.B, lane] + length * law[at.C, lane])  # type: ignore[no-any-return]


@formula
def share_quadratic(run: Run) -> None:
    """Work out the terms of Q that hold the forcing: f·T + g·T² and d·food/(e + food)."""
    law, terms = run.work.tile.coefficients, run.work.terms
    for older in range(terms.temperature.shape[0]):
        for segment in range(run.forcing.temperature.step.size):
            for lane in range(LANES):
                t = terms.temperature[older, segment, lane]
                terms.of_temperature[older, segment, lane] = t * (law[at.F, lane] + t * law[at.G, lane])
    for row in range(run.forcing.food.step.size):
        for lane in range(LANES):
            food, d = terms.food[row, lane], law[at.D, lane]
            # With d = 0 a law reads no food, and so is not paused for want of it.
            terms.of_food[row, lane] = d * food / (law[at.E, lane] + food) if d != 0 else 0.0
            terms.food[row, lane] = food if d != 0 else np.nan


@formula
def forcing_term(work: Workspace, older: int, segment: int, row: int, lane: int) -> float:
    """Return the sum of a law's terms of temperature and food, or NaN if growth is paused."""
    total: float = work.terms.of_temperature[older, segment, lane] + work.terms.of_food[row, lane]
    return total + work.tile.held[segment, lane]  # type: ignore[no-any-return]
