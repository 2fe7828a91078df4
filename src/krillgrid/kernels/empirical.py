"""The built-in laws: moults, daily rates and curves, for a tile of cells through one life.

Loops over lanes hold no calls and no real branches, so that they become vector instructions.
"""

import math

import numpy as np

from krillgrid.arrays import Flags, Floats
from krillgrid.kernels import layout as at
from krillgrid.kernels import stack
from krillgrid.kernels.ages import days_of, rows_at
from krillgrid.kernels.compile import formula, loop
from krillgrid.kernels.layout import (
    COEFFICIENT_ROWS,
    LANES,
    Forcing,
    Growth,
    History,
    Life,
    Mass,
    Terms,
    Tile,
)
from krillgrid.kernels.mass import weigh
from krillgrid.kernels.vector_math import exp, log

# Rows of the scratch array that carries each lane's state through a life.
_SURROUNDINGS, _RATE, _NEXT_RATE, _DAYS_LEFT, _TO_MOULT, _MOULTS, _FIRST, _INTERVAL = range(8)
_ROWS = 8


@formula
def _length_term(law: Floats, lane: int, length: float) -> float:
    young, adult = law[at.A, lane], law[at.ADULT_A, lane]
    return _quadratic(law, lane, adult if length >= law[at.ADULT_LENGTH, lane] else young, length)


@formula
def _quadratic(law: Floats, lane: int, a: float, length: float) -> float:
    return a + length * (law[at.B, lane] + length * law[at.C, lane])  # type: ignore[no-any-return]


@formula
def _logistic_moult_rate(law: Floats, lane: int, length: float, temperature: float) -> float:
    young, adult = (
        _logit(law, at.JUVENILE_LOGIT, lane, length, temperature),
        _logit(law, at.ADULT_LOGIT, lane, length, temperature),
    )
    logit = adult if length >= law[at.ADULT_LENGTH, lane] else young
    return 1 / (law[at.TRIAL_DAYS, lane] * (1 + exp(-logit)))  # type: ignore[no-any-return]


@formula
def _logit(law: Floats, row: int, lane: int, length: float, temperature: float) -> float:
    of_temperature = temperature * (law[row + 2, lane] + temperature * law[row + 3, lane])
    return law[row, lane] + law[row + 1, lane] * length + of_temperature  # type: ignore[no-any-return]


@formula
def within_limits(growth: Growth, length: float) -> float:
    length = growth.min_length if length < growth.min_length else length
    return growth.max_length if length > growth.max_length else length


@loop
def share_terms(
    terms: Terms,
    tile: Tile,
    forcing: Forcing,
    growth: Growth,
    warming: float,
    food_factor: float,
    more_warming: Floats,
    more_food: Floats,
) -> None:
    """Work out what the forcing alone decides, once for all cohorts."""
    law, temperature, pace = tile.coefficients, terms.temperature, terms.pace
    built_in = growth.kind != at.OWN_LAW
    for segment in range(forcing.temperature.step.size):
        winter = growth.winter[forcing.timeline.month[segment]]
        for older in range(temperature.shape[0]):
            for lane in range(LANES):
                temperature[older, segment, lane] = tile.temperature[older, segment, lane] + (
                    warming + more_warming[segment, lane]
                )
            if not built_in:
                continue
            for lane in range(LANES):
                value = temperature[older, segment, lane]
                terms.of_temperature[older, segment, lane] = value * (
                    law[at.F, lane] + value * law[at.G, lane]
                )
            if growth.kind == at.POWER_MOULTS:
                for lane in range(LANES):
                    value = temperature[older, segment, lane]
                    rate = exp(-law[at.ALPHA0, lane] - law[at.ALPHA1, lane] * log(value + 2))
                    pace[older, segment, lane] = rate if value > -2 else 0.0
                continue
            for lane in range(LANES):
                pace[older, segment, lane] = law[at.WINTER_FACTOR, lane] if winter else 1.0
            if growth.kind == at.BERTALANFFY:
                for lane in range(LANES):
                    k = law[at.K_INTERCEPT, lane] + law[at.K_SLOPE, lane] * temperature[older, segment, lane]
                    pace[older, segment, lane] *= -math.expm1(-max(k, 0.0) / 365)
    for row in range(forcing.food.step.size):
        segment = 0 if forcing.food_by_age else row
        for lane in range(LANES):
            terms.food[row, lane] = tile.food[0, row, lane] * (food_factor + more_food[segment, lane])
        if built_in:
            for lane in range(LANES):
                food, d = terms.food[row, lane], law[at.D, lane]
                # With d = 0 a law reads no food, and so is not paused for want of it.
                terms.of_food[row, lane] = d * food / (law[at.E, lane] + food) if d != 0 else 0.0
                terms.food[row, lane] = food if d != 0 else np.nan
        else:
            for lane in range(LANES):
                terms.of_food[row, lane] = 0 * terms.food[row, lane]


@formula
def _copy(source: Floats, target: Floats, rows: int) -> None:
    for row in range(rows):
        for lane in range(LANES):
            target[row, lane] = source[row, lane]


@formula
def _next_segment(life: Life, segment: int) -> int:
    return segment + 1 if segment + 1 < life.stop else life.following


@loop
def _list_moults(
    history: History, count: Floats, tile: Tile, terms: Terms, forcing: Forcing, life: Life
) -> int:
    """Put the day of each lane's i-th moult in step i, and what the forcing adds to it in that step's mass.

    These days do not depend on length, so no lane waits for another. Returns the most moults of any lane.
    """
    state, places, dates = stack.rows(_ROWS), stack.lanes(np.uint64), stack.lanes(np.int32)
    day, mass, held = history.day, history.mass, tile.held
    pace, of_temperature, of_food = terms.pace, terms.of_temperature, terms.of_food
    for lane in range(LANES):
        state[_TO_MOULT, lane], state[_MOULTS, lane], places[lane] = 1.0, 0.0, 1
    for segment in range(life.first, life.stop):
        following = _next_segment(life, segment)
        older, row = rows_at(forcing, terms, life, segment)
        next_older, next_row = rows_at(forcing, terms, life, following)
        begin, end = days_of(forcing.timeline, life, segment)
        for lane in range(LANES):
            state[_SURROUNDINGS, lane] = (
                of_temperature[older, segment, lane] + of_food[row, lane] + held[segment, lane]
            )
        for lane in range(LANES):
            next_rate = pace[next_older, following, lane]
            state[_NEXT_RATE, lane] = (
                0.0 if np.isnan(of_food[next_row, lane] + held[following, lane]) else next_rate
            )
        most = np.int32(0)
        for lane in range(LANES):
            rate, to_moult = pace[older, segment, lane], state[_TO_MOULT, lane]
            days = 0.0 if np.isnan(state[_SURROUNDINGS, lane]) else float(end - begin)
            # Moult i is on the first day with d(t) + r(t + 1)/2 ≥ i.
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
                day[index, lane], mass[index, lane] = dates[lane], state[_SURROUNDINGS, lane]
    longest = 0.0
    for lane in range(LANES):
        count[lane] = places[lane] + state[_MOULTS, lane] - 1
        longest = max(longest, count[lane])
    return int(longest)


@loop
def _take_moults(
    history: History, count: Floats, coefficients: Floats, growth: Growth, moults: int, days: int
) -> None:
    day, length, surroundings = history.day, history.length, history.mass
    law, now = stack.rows(COEFFICIENT_ROWS), stack.lanes(np.float64)
    _copy(coefficients, law, at.ADULT_LENGTH + 1)
    for lane in range(LANES):
        now[lane] = length[0, lane]
        for index in range(int(count[lane]) + 1, moults + 1):
            day[index, lane], surroundings[index, lane] = days, np.nan
    for index in range(1, moults + 1):
        for lane in range(LANES):
            before, percent = now[lane], _length_term(law, lane, now[lane]) + surroundings[index, lane]
            after = within_limits(growth, before * (1 + percent * 0.01))
            length[index, lane] = now[lane] = before if np.isnan(percent) else after


@loop
def _moult_by_length(
    history: History, tile: Tile, terms: Terms, forcing: Forcing, growth: Growth, life: Life
) -> int:
    """Each step takes every lane to its next moult in the segment, or is empty. Returns the last step."""
    day, length, temperature = history.day, history.length, terms.temperature
    state, law = stack.rows(_ROWS), stack.rows(COEFFICIENT_ROWS)
    _copy(tile.coefficients, law, at.COEFFICIENT_ROWS)
    last = 0
    for lane in range(LANES):
        state[_TO_MOULT, lane] = 1.0
    for segment in range(life.first, life.stop):
        following = _next_segment(life, segment)
        older, row = rows_at(forcing, terms, life, segment)
        next_older, next_row = rows_at(forcing, terms, life, following)
        begin, end = days_of(forcing.timeline, life, segment)
        for lane in range(LANES):
            surroundings = (
                terms.of_temperature[older, segment, lane]
                + terms.of_food[row, lane]
                + tile.held[segment, lane]
            )
            state[_SURROUNDINGS, lane] = surroundings
            state[_DAYS_LEFT, lane] = 0.0 if np.isnan(surroundings) else end - begin
        for lane in range(LANES):
            pause = 0 * (terms.of_food[next_row, lane] + tile.held[following, lane])
            state[_FIRST, lane] = temperature[next_older, following, lane] + pause
        while True:
            for lane in range(LANES):
                state[_RATE, lane] = _logistic_moult_rate(
                    law, lane, length[last, lane], temperature[older, segment, lane]
                )
            for lane in range(LANES):
                state[_NEXT_RATE, lane] = _logistic_moult_rate(
                    law, lane, length[last, lane], state[_FIRST, lane]
                )
            due = 0
            for lane in range(LANES):
                days_left, next_rate = state[_DAYS_LEFT, lane], state[_NEXT_RATE, lane]
                reach = days_left * state[_RATE, lane] + (0.0 if np.isnan(next_rate) else next_rate / 2)
                moults = (days_left > 0) & (reach >= state[_TO_MOULT, lane])
                state[_MOULTS, lane] = moults
                due += moults
            if not due:
                break
            for lane in range(LANES):
                rate, days_left, to_moult = (
                    state[_RATE, lane],
                    state[_DAYS_LEFT, lane],
                    state[_TO_MOULT, lane],
                )
                wait = np.ceil(to_moult / rate - 0.5)
                wait = wait if wait > 1 else 1.0
                wait = wait if (state[_MOULTS, lane] > 0) & (wait < days_left) else days_left
                state[_DAYS_LEFT, lane] = days_left - wait
                state[_TO_MOULT, lane] = to_moult - wait * rate + state[_MOULTS, lane]
            for lane in range(LANES):
                before = length[last, lane]
                percent = _length_term(law, lane, before) + state[_SURROUNDINGS, lane]
                after = within_limits(growth, before * (1 + percent * 0.01))
                length[last + 1, lane] = after if state[_MOULTS, lane] > 0 else before
            for lane in range(LANES):
                day[last + 1, lane] = np.int32(end - state[_DAYS_LEFT, lane])
            last += 1
        for lane in range(LANES):
            state[_TO_MOULT, lane] -= state[_DAYS_LEFT, lane] * state[_RATE, lane]
    return last


@loop
def _grow_daily(
    history: History, tile: Tile, terms: Terms, forcing: Forcing, growth: Growth, mass: Mass, life: Life
) -> None:
    length, state, law = history.length, stack.rows(_ROWS), stack.rows(COEFFICIENT_ROWS)
    _copy(tile.coefficients, law, at.ASYMPTOTE + 1)
    by_stage = 0
    for lane in range(LANES):
        by_stage += law[at.ADULT_A, lane] != law[at.A, lane]
    for segment in range(life.first, life.stop):
        older, row = rows_at(forcing, terms, life, segment)
        moving = 0
        for lane in range(LANES):
            surroundings = (
                terms.of_temperature[older, segment, lane]
                + terms.of_food[row, lane]
                + tile.held[segment, lane]
            )
            rate = 0.0 if np.isnan(surroundings) else terms.pace[older, segment, lane]
            state[_SURROUNDINGS, lane], state[_RATE, lane] = (
                0.0 if np.isnan(surroundings) else surroundings,
                rate,
            )
            moving += rate != 0
        begin, end = days_of(forcing.timeline, life, segment)
        for today in range(begin, end):
            if not moving:
                for lane in range(LANES):
                    length[today + 1, lane] = length[today, lane]
                for lane in range(LANES):
                    history.mass[today + 1, lane] = history.mass[today, lane]
                continue
            if growth.kind == at.BERTALANFFY:
                for lane in range(LANES):
                    before = length[today, lane]
                    change = state[_RATE, lane] * (law[at.ASYMPTOTE, lane] - before)
                    length[today + 1, lane] = within_limits(growth, before + change)
            elif not by_stage:
                for lane in range(LANES):
                    before = length[today, lane]
                    rate = _quadratic(law, lane, law[at.A, lane], before) + state[_SURROUNDINGS, lane]
                    length[today + 1, lane] = within_limits(growth, before + state[_RATE, lane] * rate)
            else:
                for lane in range(LANES):
                    before = length[today, lane]
                    change = state[_RATE, lane] * (
                        _length_term(law, lane, before) + state[_SURROUNDINGS, lane]
                    )
                    length[today + 1, lane] = within_limits(growth, before + change)
            weigh(mass, length, history.mass, today + 1)


@loop
def _follow_curve(length: Floats, law: Floats, growth: Growth, life: Life) -> None:
    """Recruits of a given length close the gap to the asymptote at the curve's own pace."""
    shortfall, which = growth.shortfall, min(life.cohort, growth.shortfall.shape[0] - 1)
    at_first, state = shortfall[which, 0], stack.rows(_ROWS)
    for lane in range(LANES):
        recruit, asymptote = length[0, lane], law[at.ASYMPTOTE, lane]
        length[0, lane] = asymptote - asymptote * at_first if np.isinf(recruit) else recruit
        state[_RATE, lane] = asymptote - length[0, lane]
        length[0, lane] = within_limits(growth, length[0, lane])
    for today in range(1, life.days + 1):
        left = shortfall[which, today] / at_first if at_first != 0 else 1.0
        for lane in range(LANES):
            length[today, lane] = within_limits(growth, law[at.ASYMPTOTE, lane] - state[_RATE, lane] * left)


@loop
def trace(
    history: History, tile: Tile, terms: Terms, forcing: Forcing, growth: Growth, mass: Mass, life: Life
) -> int:
    """Fill the history from the recruits' lengths in its first step, and return its last step."""
    last = weighed = life.days
    if growth.kind == at.POWER_MOULTS:
        count = stack.lanes(np.float64)
        last = weighed = _list_moults(history, count, tile, terms, forcing, life)
        _take_moults(history, count, tile.coefficients, growth, last, life.days)
    elif growth.kind == at.LOGISTIC_MOULTS:
        last = weighed = _moult_by_length(history, tile, terms, forcing, growth, life)
    elif growth.kind == at.CURVE:
        _follow_curve(history.length, tile.coefficients, growth, life)
    else:
        weighed = 0
    for index in range(weighed + 1):
        weigh(mass, history.length, history.mass, index)
    if growth.kind == at.DAILY_RATE or growth.kind == at.BERTALANFFY:
        # Each day is weighed at once, while it is in the processor's cache.
        _grow_daily(history, tile, terms, forcing, growth, mass, life)
    return last


@loop
def moult_growth(
    out: Floats,
    wanted: Flags,
    history: History,
    tile: Tile,
    terms: Terms,
    forcing: Forcing,
    growth: Growth,
    life: Life,
) -> None:
    """Write what one moult would add to the recruits' length, times their moults a day on day 1."""
    law, segment = tile.coefficients, life.first
    older, row = rows_at(forcing, terms, life, segment)
    for lane in range(LANES):
        length, rate = history.length[0, lane], terms.pace[older, segment, lane]
        if growth.kind == at.LOGISTIC_MOULTS:
            rate = _logistic_moult_rate(law, lane, length, terms.temperature[older, segment, lane])
        forced = (
            terms.of_temperature[older, segment, lane] + terms.of_food[row, lane] + tile.held[segment, lane]
        )
        after = within_limits(growth, length * (1 + (_length_term(law, lane, length) + forced) * 0.01))
        if wanted[lane]:
            out[tile.cells[lane]] = 0.0 if np.isnan(forced) else rate * (after - length)
