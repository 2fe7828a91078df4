"""Counting the days on which a result rests on extrapolation or on missing forcing."""

import numpy as np

from krillgrid.kernels.compile import formula, step
from krillgrid.kernels.growth import rows_at
from krillgrid.kernels.layout import LANES, Floats, Forcing, Lives, Species, Terms, Tile, Track

EXTRAPOLATED, PAUSED, FILLED, FILLED_WITH_UV = range(4)
COUNT_ROWS = 4


@formula
def _outside(value: float, limits: tuple[float, float]) -> bool:
    return (value < limits[0]) | (value > limits[1])


@step
def count_days(
    counts: Floats,
    track: Track,
    tile: Tile,
    terms: Terms,
    forcing: Forcing,
    species: Species,
    lives: Lives,
    cohort: int,
) -> None:
    timeline, fitted, first = forcing.timeline, species.fitted, lives.first[cohort]
    day, length = track.day, track.length
    for count in range(COUNT_ROWS):
        for lane in range(LANES):
            counts[count, lane] = 0.0
    for segment in range(first, lives.stop[cohort]):
        older, row = rows_at(
            timeline.month_number[segment], lives.birth_month[cohort], segment, forcing.food_by_age
        )
        begin = timeline.start[segment] - timeline.start[first]
        end = timeline.start[segment + 1] - timeline.start[first]
        for index in range(track.at_segment[segment], track.at_segment[segment + 1] + 1):
            for lane in range(LANES):
                outside = (
                    _outside(length[index, lane], fitted.length)
                    | _outside(terms.temperature[older, segment, lane], fitted.temperature)
                    | _outside(terms.food[row, lane], fitted.food)
                )
                overlap = min(day[index + 1, lane], end) - max(day[index, lane], begin)
                counts[EXTRAPOLATED, lane] += overlap if outside else 0.0
        for lane in range(LANES):
            paused = np.isnan(terms.of_food[row, lane] + terms.of_ice[segment, lane])
            counts[PAUSED, lane] += paused * (end - begin)
            counts[FILLED, lane] += (tile.filled[segment, lane] | tile.food_filled[row, lane]) * (end - begin)
        if forcing.uv.step.size:
            for date in range(timeline.start[segment], timeline.start[segment + 1]):
                own = forcing.light.own[date]
                for lane in range(LANES):
                    counts[FILLED_WITH_UV, lane] += (
                        tile.filled[segment, lane]
                        | tile.food_filled[row, lane]
                        | tile.light_filled[segment, lane]
                        | tile.uv_filled[own, lane]
                    )
