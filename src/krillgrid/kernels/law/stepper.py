"""These loops take a tile of cells through one life under a `Law`.

The law is called by its address, so the driver is compiled and cached once, whatever the law.
"""

import numpy as np

from krillgrid.arrays import Floats
from krillgrid.kernels import layout as at
from krillgrid.kernels.ages import days_of, rows_at
from krillgrid.kernels.compile import formula, loop, part
from krillgrid.kernels.growth.shared import within_limits
from krillgrid.kernels.layout import (
    ACTIVE,
    LANES,
    LENGTH,
    MASS,
    Forcing,
    Growth,
    History,
    Life,
    Mass,
    Run,
    Terms,
    Tile,
)
from krillgrid.kernels.loading import noon_uv
from krillgrid.kernels.mass import weigh
from krillgrid.kernels.numba_internals import call_for_int


@formula
def _is_sound(rows: Floats, states: int) -> bool:
    """Tell whether every active lane has a finite state, and no negative length or mass."""
    wrong = 0
    for row in range(LENGTH, LENGTH + states):
        lowest = 0.0 if row <= MASS else -np.inf
        for lane in range(LANES):
            value = rows[row, lane]
            wrong += (rows[ACTIVE, lane] != 0) & (not ((value >= lowest) & (abs(value) < np.inf)))
    return wrong == 0


@loop
def _load_segment(
    rows: Floats, tile: Tile, terms: Terms, growth: Growth, older: int, segment: int, food: int
) -> None:
    """Copy in the law's inputs that hold for a whole segment."""
    for index in range(growth.stepper.sources.size):
        source, row = growth.stepper.sources[index], LENGTH + growth.stepper.states + index
        if source == at.TEMPERATURE:
            for lane in range(LANES):
                rows[row, lane] = terms.temperature[older, segment, lane]
        elif source == at.FOOD:
            for lane in range(LANES):
                rows[row, lane] = terms.food[food, lane]
        elif source >= at.FIRST_OTHER:
            for lane in range(LANES):
                rows[row, lane] = tile.others[source - at.FIRST_OTHER, 0, segment, lane]


@formula
def _load_day(
    rows: Floats, tile: Tile, forcing: Forcing, growth: Growth, life: Life, today: int, uv_factor: float
) -> None:
    """Copy in the law's inputs that change every day."""
    date = life.begin + today
    for index in range(growth.stepper.sources.size):
        source, row = growth.stepper.sources[index], LENGTH + growth.stepper.states + index
        if source == at.DAY_LENGTH:
            own = forcing.daylight.row[date]
            for lane in range(LANES):
                rows[row, lane] = tile.daylight[own, lane]
        elif source == at.UV:
            for lane in range(LANES):
                rows[row, lane] = uv_factor * noon_uv(tile.uv, forcing.uv_days, date, lane)
        elif source == at.DAY_OF_YEAR or source == at.AGE:
            day_of_year = (date + forcing.timeline.first_day_of_year) % 365 + 1.0
            value = life.age + today / 365 if source == at.AGE else day_of_year
            for lane in range(LANES):
                rows[row, lane] = value


@loop
def _record(history: History, rows: Floats, growth: Growth, mass: Mass, index: int, own_mass: bool) -> None:
    """Hold length within its limits, find the mass, and copy the state to one step of the history."""
    for lane in range(LANES):
        history.length[index, lane] = rows[LENGTH, lane] = within_limits(growth, rows[LENGTH, lane])
    if own_mass:
        for lane in range(LANES):
            history.mass[index, lane] = rows[MASS, lane]
    else:
        weigh(mass, history.length, history.mass, index)
        for lane in range(LANES):
            rows[MASS, lane] = history.mass[index, lane]
    for variable in range(history.state.shape[0]):
        for lane in range(LANES):
            history.state[variable, index, lane] = rows[MASS + 1 + variable, lane]


@part
def grow_by_law(run: Run, life: Life, scenario: int) -> int:
    """Fill the history from the recruits' lengths in its first step, and return the days that went well.

    That is fewer than the life has if the law failed, and −1 if its start did. `rows` then shows how.
    """
    history, rows, known, tile = run.work.history, run.work.law_rows, run.work.known, run.work.tile
    terms, forcing, growth, mass = run.work.terms, run.forcing, run.species.growth, run.species.mass
    uv_factor, warnings = run.scenarios.uv_factor[scenario], run.warnings
    law = growth.stepper
    parameters = LENGTH + law.states + law.sources.size
    for lane in range(LANES):
        rows[ACTIVE, lane], rows[LENGTH, lane] = known[lane], history.length[0, lane]
        for row in range(MASS, LENGTH + law.states):
            rows[row, lane] = 0.0
        for row in range(tile.coefficients.shape[0]):
            rows[parameters + row, lane] = tile.coefficients[row, lane]
    # Plain 0 and False would each have Numba compile this again.
    _record(history, rows, growth, mass, np.int64(0), np.bool_(False))  # type: ignore[arg-type]

    for segment in range(life.first, life.stop):
        older, food = rows_at(forcing, terms, life, segment)
        _load_segment(rows, tile, terms, growth, older, segment, food)
        begin, end = days_of(forcing.timeline, life, segment)
        for today in range(begin, end):
            _load_day(rows, tile, forcing, growth, life, today, uv_factor)
            if today == 0:
                if not (call_for_int(law.start, (rows,)) and _is_sound(rows, law.states)):
                    return -1
                _record(history, rows, growth, mass, today, law.gives_mass)
            if today == begin:
                for lane in range(LANES):
                    paused = np.isnan(terms.of_food[food, lane] + tile.held[segment, lane])
                    rows[ACTIVE, lane] = known[lane] & (not paused)
            if not (call_for_int(law.step, (rows,)) and _is_sound(rows, law.states)):
                return today
            if law.gives_mass and not warnings[at.OUTGROWN]:
                outgrown = 0
                for lane in range(LANES):
                    outgrown += rows[LENGTH, lane] > 1.1 * growth.max_length
                warnings[at.OUTGROWN] = outgrown > 0
            _record(history, rows, growth, mass, today + 1, law.gives_mass)
    return life.days
