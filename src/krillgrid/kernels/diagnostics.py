"""These loops measure how far a life can be believed."""

import numpy as np

from krillgrid.arrays import Flags, Floats
from krillgrid.kernels.ages import days_of, months_old, rows_at
from krillgrid.kernels.compile import formula, loop
from krillgrid.kernels.layout import GROWN, LANES, Fitted, Forcing, History, Life, Terms, Tile, Timeline

EXTRAPOLATED, PAUSED, FILLED, FILLED_WITH_UV, DEPARTURE, _WAS, _STEP = range(7)
COUNT_ROWS = 7
# A life is sampled this many times for a fall to the shortest length.
_SAMPLES = 24


@formula
def _outside(value: float, limits: tuple[float, float]) -> bool:
    """Tell whether a value lies outside its limits. NaN does not."""
    return (value < limits[0]) | (value > limits[1])


@loop
def count_gaps(counts: Floats, tile: Tile, terms: Terms, forcing: Forcing, life: Life, with_uv: bool) -> None:
    """Fill PAUSED and FILLED, and FILLED_WITH_UV if asked, with days."""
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


@formula
def _days_inside(inside: Floats, timeline: Timeline, life: Life, today: int, lane: int) -> float:
    """Return the days before today whose forcing was in range, from the count at each segment's start."""
    segment = min(timeline.segment[life.begin + today], life.stop - 1)
    before, after = inside[segment, lane], inside[segment + 1, lane]
    return before + (life.begin + today - timeline.start[segment] if after > before else 0)  # type: ignore[no-any-return]


@loop
def count_extrapolated(
    counts: Floats,
    inside: Floats,
    history: History,
    last: int,
    terms: Terms,
    forcing: Forcing,
    fitted: Fitted,
    life: Life,
) -> None:
    """`inside` is scratch, for the days so far whose forcing was in the fitted range."""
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


@loop
def measure_departure(
    counts: Floats, history: History, last: int, timeline: Timeline, observed: Floats, life: Life
) -> None:
    """The root mean square, over the birthdays in the life, of length minus the observed. NaN without one."""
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


@loop
def any_shrank(counts: Floats, length: Floats, last: int, shortest: float, known: Flags) -> bool:
    """Whether krill that were no larvae are later found at the shortest length."""
    if 2 * shortest > GROWN:
        return False
    for lane in range(LANES):
        counts[_WAS, lane] = length[0, lane] if known[lane] else np.nan
    shrunk = 0
    for sample in range(1, _SAMPLES + 1):
        index = sample * last // _SAMPLES
        for lane in range(LANES):
            now, longest = length[index, lane], counts[_WAS, lane]
            # A law that keeps its own state comes within rounding of the limit.
            shrunk += (longest >= GROWN) & (now <= shortest * (1 + 1e-9))
            counts[_WAS, lane] = now if now > longest else longest
    return shrunk > 0
