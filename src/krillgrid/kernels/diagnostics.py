"""These loops measure how far a life can be believed."""

import numpy as np

from krillgrid.arrays import Floats
from krillgrid.kernels import stack
from krillgrid.kernels.ages import days_of, months_old, rows_at
from krillgrid.kernels.compile import formula, part
from krillgrid.kernels.layout import (
    GROWN,
    LANES,
    MOSTLY_FILLED,
    SHRUNK,
    Life,
    Run,
    Timeline,
)

EXTRAPOLATED, PAUSED, FILLED, FILLED_WITH_UV, DEPARTURE, PLAUSIBLE, _WAS, _STEP = range(8)
COUNT_ROWS = 8
# A law that keeps its own state comes only within rounding of a limit of length.
_ROUNDING = 1e-9
# A life is sampled this many times for a fall to the shortest length.
_SAMPLES = 24


@formula
def _outside(value: float, limits: tuple[float, float]) -> bool:
    """Tell whether a value lies outside its limits. NaN does not."""
    return (value < limits[0]) | (value > limits[1])


@part
def count_gaps(run: Run, life: Life) -> None:
    """Find the shares of days that were PAUSED, FILLED and FILLED_WITH_UV, and warn if most were filled."""
    counts, tile, terms, forcing = run.work.counts, run.work.tile, run.work.terms, run.forcing
    with_uv = run.totals.filled.size > 0 and forcing.uv.step.size > 0
    for lane in range(LANES):
        counts[PAUSED, lane] = counts[FILLED, lane] = counts[FILLED_WITH_UV, lane] = 0.0
    for segment in range(life.first, life.stop):
        _, row = rows_at(forcing, terms, life, segment)
        begin, end = days_of(forcing.timeline, life, segment)
        for lane in range(LANES):
            counts[PAUSED, lane] += np.isnan(terms.of_food[row, lane] + tile.held[segment, lane]) * (
                end - begin
            )
            counts[FILLED, lane] += (tile.filled[segment, lane] | tile.food_filled[row, lane]) * (end - begin)
        if not with_uv:
            continue
        for date in range(life.begin + begin, life.begin + end):
            own = forcing.uv_days.own[date]
            for lane in range(LANES):
                of_growth = tile.filled[segment, lane] | tile.food_filled[row, lane]
                counts[FILLED_WITH_UV, lane] += (
                    of_growth | tile.extinction_filled[segment, lane] | tile.uv_filled[own, lane]
                )
    for lane in range(LANES):
        run.warnings[MOSTLY_FILLED] |= run.work.known[lane] and 2 * counts[FILLED, lane] > life.days
    for row in range(PAUSED, FILLED_WITH_UV + 1):
        for lane in range(LANES):
            counts[row, lane] /= life.days


@formula
def _days_inside(inside: Floats, timeline: Timeline, life: Life, today: int, lane: int) -> float:
    """Return the days before today whose forcing was in range, from the count at each segment's start."""
    segment = min(timeline.segment[life.begin + today], life.stop - 1)
    before, after = inside[segment, lane], inside[segment + 1, lane]
    return before + (life.begin + today - timeline.start[segment] if after > before else 0)  # type: ignore[no-any-return]


@part
def count_extrapolated(run: Run, life: Life, last: int) -> None:
    """Find the share of days on which length, temperature or food was outside the fitted range."""
    counts, history, terms, forcing = run.work.counts, run.work.history, run.work.terms, run.forcing
    # `inside` counts the days before each segment whose forcing was in the fitted range.
    inside, fitted = run.work.inside, run.species.fitted
    timeline = forcing.timeline
    for lane in range(LANES):
        inside[life.first, lane], counts[_WAS, lane], counts[EXTRAPOLATED, lane] = 0.0, 0.0, life.days
    for segment in range(life.first, life.stop):
        older, row = rows_at(forcing, terms, life, segment)
        begin, end = days_of(timeline, life, segment)
        for lane in range(LANES):
            outside = _outside(terms.temperature[older, segment, lane], fitted.temperature) | _outside(
                terms.food[row, lane], fitted.food
            )
            inside[segment + 1, lane] = inside[segment, lane] + (0.0 if outside else end - begin)
    # Length enters or leaves its range only a few times in a life.
    for index in range(last + 1):
        changed = 0
        for lane in range(LANES):
            changed += (0.0 if _outside(history.length[index, lane], fitted.length) else 1.0) != counts[
                _WAS, lane
            ]
        if not changed:
            continue
        for lane in range(LANES):
            change = (0.0 if _outside(history.length[index, lane], fitted.length) else 1.0) - counts[
                _WAS, lane
            ]
            if change:
                today = int(history.day[index, lane]) if history.by_moults else index
                counts[EXTRAPOLATED, lane] += change * _days_inside(inside, timeline, life, today, lane)
                counts[_WAS, lane] += change
    for lane in range(LANES):
        counts[EXTRAPOLATED, lane] -= counts[_WAS, lane] * inside[life.stop, lane]
        counts[EXTRAPOLATED, lane] /= life.days


@part
def measure_departure(run: Run, life: Life, last: int) -> None:
    """Find the root mean square, over the life's birthdays, of length minus the observed. It may be NaN."""
    counts, history = run.work.counts, run.work.history
    timeline, observed = run.forcing.timeline, run.species.observed
    birthdays = 0
    for lane in range(LANES):
        counts[DEPARTURE, lane] = counts[_STEP, lane] = 0.0
    for segment in range(life.first, life.stop):
        months = months_old(timeline, life, segment)
        if (
            months % 12
            or timeline.day_of_month[segment] != life.birth_day
            or not 0 < months // 12 < observed.size
        ):
            continue
        birthdays += 1
        today, _ = days_of(timeline, life, segment)
        for lane in range(LANES):
            index = int(counts[_STEP, lane]) if history.by_moults else today
            while history.by_moults and index < last and history.day[index + 1, lane] <= today:
                index += 1
            counts[_STEP, lane] = index
            counts[DEPARTURE, lane] += (history.length[index, lane] - observed[months // 12]) ** 2
    for lane in range(LANES):
        counts[DEPARTURE, lane] = np.sqrt(counts[DEPARTURE, lane] / birthdays)


@part
def check_shrinking(run: Run, last: int) -> None:
    """Warn if krill that were past their larval size later reach the shortest length."""
    counts, length, known = run.work.counts, run.work.history.length, run.work.known
    shortest = run.species.growth.min_length
    if 2 * shortest > GROWN:
        return
    for lane in range(LANES):
        counts[_WAS, lane] = length[0, lane] if known[lane] else np.nan
    shrunk = 0
    for sample in range(1, _SAMPLES + 1):
        index = sample * last // _SAMPLES
        for lane in range(LANES):
            now, longest = length[index, lane], counts[_WAS, lane]
            shrunk += (longest >= GROWN) & (now <= shortest * (1 + _ROUNDING))
            counts[_WAS, lane] = now if now > longest else longest
    run.warnings[SHRUNK] = shrunk > 0


@part
def judge_plausible(run: Run, life: Life, last: int) -> None:
    """Set PLAUSIBLE to 0 for a life that fails any test of the `Screen`, and otherwise to 1."""
    counts, length, terms, forcing = run.work.counts, run.work.history.length, run.work.terms, run.forcing
    screen, growth, warm_days = run.screen, run.species.growth, stack.lanes(np.float64)
    for lane in range(LANES):
        warm_days[lane] = 0.0
    if forcing.temperature.step.size:
        for segment in range(life.first, life.stop):
            older, _ = rows_at(forcing, terms, life, segment)
            begin, end = days_of(forcing.timeline, life, segment)
            for lane in range(LANES):
                warm_days[lane] += (
                    end - begin if terms.temperature[older, segment, lane] > screen.warmest else 0
                )
    for lane in range(LANES):
        # A departure of NaN passes, since it means that there was nothing to compare with.
        departs = counts[DEPARTURE, lane] > screen.departure
        counts[PLAUSIBLE, lane] = 0.0 if departs | (warm_days[lane] / life.days > screen.warm_share) else 1.0
    if life.days >= screen.short_run:
        return
    shortest, longest = growth.min_length * (1 + _ROUNDING), growth.max_length * (1 - _ROUNDING)
    for index in range(1, last + 1):
        for lane in range(LANES):
            began_inside = (length[0, lane] > shortest) & (length[0, lane] < longest)
            at_limit = (length[index, lane] <= shortest) | (length[index, lane] >= longest)
            counts[PLAUSIBLE, lane] = 0.0 if began_inside & at_limit else counts[PLAUSIBLE, lane]
