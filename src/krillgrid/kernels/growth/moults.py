"""These parts apply `models.MoultGrowth`."""

import numpy as np

from krillgrid.arrays import Floats
from krillgrid.kernels import layout as at
from krillgrid.kernels import stack
from krillgrid.kernels.ages import days_of, rows_at
from krillgrid.kernels.compile import formula, part
from krillgrid.kernels.growth.shared import (
    copy_rows,
    forcing_term,
    length_term,
    share_quadratic,
    within_limits,
)
from krillgrid.kernels.layout import COEFFICIENT_ROWS, LANES, Growth, Life, Run
from krillgrid.kernels.mass import weigh
from krillgrid.kernels.vector_math import exp, log

# Rows of the scratch array that carries each lane's state through a life. _TO_MOULT is i − d(t) of (M2).
_FORCED, _RATE, _NEXT_RATE, _DAYS_LEFT, _TO_MOULT, _MOULTS, _FIRST, _INTERVAL, _NEXT_TEMPERATURE = range(9)
_ROWS = 9


@formula
def _moulted(growth: Growth, length: float, percent: float) -> float:
    """Return the length after a moult (M3)."""
    return within_limits(growth, length * (1 + percent * 0.01))


@formula
def _next_segment(life: Life, segment: int) -> int:
    """Return the segment of the day after this segment's last."""
    return segment + 1 if segment + 1 < life.stop else life.following


@part
def share_power_terms(run: Run) -> None:
    """Work out the terms of Q, and the moults a day of a `PowerInterval`."""
    share_quadratic(run)
    law, terms = run.work.tile.coefficients, run.work.terms
    for older in range(terms.temperature.shape[0]):
        for segment in range(run.forcing.temperature.step.size):
            for lane in range(LANES):
                t = terms.temperature[older, segment, lane]
                rate = exp(-law[at.ALPHA0, lane] - law[at.ALPHA1, lane] * log(t + 2))
                terms.pace[older, segment, lane] = rate if t > -2 else 0.0


@part
def grow_by_power_moults(run: Run, life: Life, scenario: int) -> int:
    """Grow one cohort under a `PowerInterval`, with each lane's i-th moult in step i.

    The days of these moults do not depend on length, so they are listed first and no lane waits for another.
    Until the lengths are known, a step's mass holds the forcing's terms of Q.
    """
    history, tile, terms, forcing = run.work.history, run.work.tile, run.work.terms, run.forcing
    state, places, dates = stack.rows(_ROWS), stack.lanes(np.uint64), stack.lanes(np.int32)
    day, mass, held = history.day, history.mass, tile.held
    pace, of_food = terms.pace, terms.of_food
    for lane in range(LANES):
        state[_TO_MOULT, lane], state[_MOULTS, lane], places[lane] = 1.0, 0.0, 1
    for segment in range(life.first, life.stop):
        following = _next_segment(life, segment)
        older, row = rows_at(forcing, terms, life, segment)
        next_older, next_row = rows_at(forcing, terms, life, following)
        begin, end = days_of(forcing.timeline, life, segment)
        for lane in range(LANES):
            state[_FORCED, lane] = forcing_term(run.work, older, segment, row, lane)
        for lane in range(LANES):
            next_rate = pace[next_older, following, lane]
            paused = np.isnan(of_food[next_row, lane] + held[following, lane])
            state[_NEXT_RATE, lane] = 0.0 if paused else next_rate
        most = np.int32(0)
        for lane in range(LANES):
            rate, to_moult = pace[older, segment, lane], state[_TO_MOULT, lane]
            days = 0.0 if np.isnan(state[_FORCED, lane]) else float(end - begin)
            # This many moults fall in the segment, by (M1) and (M2).
            moults = np.floor(days * rate + state[_NEXT_RATE, lane] / 2 - to_moult) + 1
            moults = moults if moults < days else days
            moults = moults if moults > 0 else 0.0
            state[_INTERVAL, lane], state[_FIRST, lane] = 1 / rate, to_moult
            state[_TO_MOULT, lane] = to_moult + moults - days * rate
            places[lane] += np.uint32(np.int32(state[_MOULTS, lane]))
            state[_MOULTS, lane] = moults
            most = max(most, np.int32(moults))
        # A lane with fewer moults writes steps that its later ones overwrite.
        for moult in range(most):
            for lane in range(LANES):
                wait = np.ceil((state[_FIRST, lane] + moult) * state[_INTERVAL, lane] - 0.5)
                wait = wait if wait > moult + 1 else moult + 1.0
                dates[lane] = np.int32(begin + (wait if wait < end - begin else float(end - begin)))
            for lane in range(LANES):
                index = places[lane] + np.uint64(moult)
                day[index, lane], mass[index, lane] = dates[lane], state[_FORCED, lane]
    last, count = 0, stack.lanes(np.int64)
    for lane in range(LANES):
        count[lane] = np.int64(places[lane] + state[_MOULTS, lane] - 1)
        last = max(last, count[lane])

    length, law, now = history.length, stack.rows(COEFFICIENT_ROWS), stack.lanes(np.float64)
    copy_rows(tile.coefficients, law, at.ADULT_LENGTH + 1)
    for lane in range(LANES):
        now[lane] = length[0, lane]
        for empty in range(count[lane] + 1, last + 1):
            day[empty, lane], mass[empty, lane] = life.days, np.nan
    for step in range(1, last + 1):
        for lane in range(LANES):
            before, percent = now[lane], length_term(law, lane, now[lane]) + mass[step, lane]
            after = _moulted(run.species.growth, before, percent)
            length[step, lane] = now[lane] = before if np.isnan(percent) else after
    for step in range(last + 1):
        weigh(run.species.mass, length, mass, step)
    return last


@part
def share_logistic_terms(run: Run) -> None:
    """Work out the terms of Q. A `LogisticInterval` depends on length, so cohorts cannot share it."""
    share_quadratic(run)


@formula
def _logistic_moult_rate(law: Floats, lane: int, length: float, temperature: float) -> float:
    """Return the moults a day of a `LogisticInterval`, or NaN if the temperature is."""
    young = _logit(law, at.JUVENILE_LOGIT, lane, length, temperature)
    adult = _logit(law, at.ADULT_LOGIT, lane, length, temperature)
    logit = adult if length >= law[at.ADULT_LENGTH, lane] else young
    return 1 / (law[at.TRIAL_DAYS, lane] * (1 + exp(-logit)))  # type: ignore[no-any-return]


@formula
def _logit(law: Floats, row: int, lane: int, length: float, temperature: float) -> float:
    """Return the `Logit` whose four coefficients begin at this row."""
    of_temperature = temperature * (law[row + 2, lane] + temperature * law[row + 3, lane])
    return law[row, lane] + law[row + 1, lane] * length + of_temperature  # type: ignore[no-any-return]


@part
def grow_by_logistic_moults(run: Run, life: Life, scenario: int) -> int:
    """Grow one cohort under a `LogisticInterval`. A step takes each lane to its next moult, or is empty."""
    history, tile, terms, forcing = run.work.history, run.work.tile, run.work.terms, run.forcing
    growth = run.species.growth
    day, length, temperature = history.day, history.length, terms.temperature
    state, law = stack.rows(_ROWS), stack.rows(COEFFICIENT_ROWS)
    copy_rows(tile.coefficients, law, at.ADULT_LOGIT + 4)
    last = 0
    for lane in range(LANES):
        state[_TO_MOULT, lane] = 1.0
    for segment in range(life.first, life.stop):
        following = _next_segment(life, segment)
        older, row = rows_at(forcing, terms, life, segment)
        next_older, next_row = rows_at(forcing, terms, life, following)
        begin, end = days_of(forcing.timeline, life, segment)
        for lane in range(LANES):
            forced = forcing_term(run.work, older, segment, row, lane)
            state[_FORCED, lane] = forced
            state[_DAYS_LEFT, lane] = 0.0 if np.isnan(forced) else end - begin
        for lane in range(LANES):
            pause = 0 * (terms.of_food[next_row, lane] + tile.held[following, lane])
            state[_NEXT_TEMPERATURE, lane] = temperature[next_older, following, lane] + pause
        while True:
            for lane in range(LANES):
                t = temperature[older, segment, lane]
                state[_RATE, lane] = _logistic_moult_rate(law, lane, length[last, lane], t)
            for lane in range(LANES):
                t = state[_NEXT_TEMPERATURE, lane]
                state[_NEXT_RATE, lane] = _logistic_moult_rate(law, lane, length[last, lane], t)
            due = 0
            for lane in range(LANES):
                days_left, next_rate = state[_DAYS_LEFT, lane], state[_NEXT_RATE, lane]
                reach = days_left * state[_RATE, lane] + (0.0 if np.isnan(next_rate) else next_rate / 2)
                moults = (days_left > 0) & (reach >= state[_TO_MOULT, lane])  # (M2)
                state[_MOULTS, lane] = moults
                due += moults
            if not due:
                break
            for lane in range(LANES):
                rate, days_left = state[_RATE, lane], state[_DAYS_LEFT, lane]
                to_moult = state[_TO_MOULT, lane]
                wait = np.ceil(to_moult / rate - 0.5)
                wait = wait if wait > 1 else 1.0
                wait = wait if (state[_MOULTS, lane] > 0) & (wait < days_left) else days_left
                state[_DAYS_LEFT, lane] = days_left - wait
                state[_TO_MOULT, lane] = to_moult - wait * rate + state[_MOULTS, lane]
            for lane in range(LANES):
                before = length[last, lane]
                percent = length_term(law, lane, before) + state[_FORCED, lane]
                after = _moulted(growth, before, percent)
                length[last + 1, lane] = after if state[_MOULTS, lane] > 0 else before
            for lane in range(LANES):
                day[last + 1, lane] = np.int32(end - state[_DAYS_LEFT, lane])
            last += 1
        for lane in range(LANES):
            state[_TO_MOULT, lane] -= state[_DAYS_LEFT, lane] * state[_RATE, lane]
    for step in range(last + 1):
        weigh(run.species.mass, length, history.mass, step)
    return last


@part
def moult_growth(run: Run, life: Life, scenario: int) -> None:
    """Write what one moult would add to the recruits' length, times their moults a day on day 1."""
    work, growth, law, segment = run.work, run.species.growth, run.work.tile.coefficients, life.first
    older, row = rows_at(run.forcing, work.terms, life, segment)
    for lane in range(LANES):
        length, rate = work.history.length[0, lane], work.terms.pace[older, segment, lane]
        if growth.kind == at.LOGISTIC_MOULTS:
            rate = _logistic_moult_rate(law, lane, length, work.terms.temperature[older, segment, lane])
        percent = length_term(law, lane, length) + forcing_term(work, older, segment, row, lane)
        if work.wanted[lane]:
            change = 0.0 if np.isnan(percent) else rate * (_moulted(growth, length, percent) - length)
            run.days.moult_growth[life.cohort, 0, scenario, work.tile.cells[lane]] = change
