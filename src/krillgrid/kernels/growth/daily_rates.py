"""These parts apply the laws under which length changes every day.

Each day is weighed at once, while it is in the processor's cache.
"""

import math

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
    quadratic,
    share_quadratic,
    within_limits,
)
from krillgrid.kernels.layout import COEFFICIENT_ROWS, LANES, Life, Run
from krillgrid.kernels.mass import weigh
from krillgrid.kernels.vector_math import exp

# The last rows of `Terms.season` say which parameters it was made for.
_SEASON_SHARPNESS, _SEASON_PEAK = 365, 366
_ANGLE_PER_DAY = 2 * math.pi / 365
_DAY_COSINE, _DAY_SINE = (function(_ANGLE_PER_DAY * np.arange(1, 366)) for function in (np.cos, np.sin))


@formula
def _winter_factor(run: Run, segment: int, lane: int) -> float:
    """Return the factor w by which winter slows growth."""
    factor: float = run.work.tile.coefficients[at.WINTER_FACTOR, lane]
    return factor if run.species.growth.winter[run.forcing.timeline.month[segment]] else 1.0


@part
def share_rate_terms(run: Run) -> None:
    """Work out the terms of Q and the factor w of `models.DailyGrowth`."""
    share_quadratic(run)
    pace = run.work.terms.pace
    for older in range(pace.shape[0]):
        for segment in range(run.forcing.temperature.step.size):
            for lane in range(LANES):
                pace[older, segment, lane] = _winter_factor(run, segment, lane)


@part
def share_bertalanffy_terms(run: Run) -> None:
    """Work out the share of the gap to the asymptote that `models.BertalanffyGrowth` closes in a day."""
    law, terms = run.work.tile.coefficients, run.work.terms
    for older in range(terms.pace.shape[0]):
        for segment in range(run.forcing.temperature.step.size):
            for lane in range(LANES):
                k = (
                    law[at.K_INTERCEPT, lane]
                    + law[at.K_SLOPE, lane] * terms.temperature[older, segment, lane]
                )
                share = -math.expm1(-max(k, 0.0) / 365)  # (B1), (B2)
                terms.pace[older, segment, lane] = _winter_factor(run, segment, lane) * share


@formula
def _tabulate_season(season: Floats, law: Floats) -> None:
    """Fill in s(J) of (S1) for every day and lane, unless the table was made for these parameters."""
    changed = 0
    for lane in range(LANES):
        changed += season[_SEASON_SHARPNESS, lane] != law[at.SHARPNESS, lane]
        changed += season[_SEASON_PEAK, lane] != law[at.PEAK_DAY, lane]
    if not changed:
        return
    cosine, sine, sharpness = stack.lanes(np.float64), stack.lanes(np.float64), stack.lanes(np.float64)
    for lane in range(LANES):
        season[_SEASON_SHARPNESS, lane] = sharpness[lane] = law[at.SHARPNESS, lane]
        season[_SEASON_PEAK, lane] = peak = law[at.PEAK_DAY, lane]
        cosine[lane], sine[lane] = math.cos(_ANGLE_PER_DAY * peak), math.sin(_ANGLE_PER_DAY * peak)
    for day in range(365):
        for lane in range(LANES):
            # This is the cosine of the difference of the two angles, without a call.
            closeness = _DAY_COSINE[day] * cosine[lane] + _DAY_SINE[day] * sine[lane]
            season[day, lane] = exp(sharpness[lane] * (closeness - 1))


@part
def share_seasonal_terms(run: Run) -> None:
    """Work out all of `models.SeasonalGrowth` but its term of length."""
    law, terms = run.work.tile.coefficients, run.work.terms
    _tabulate_season(terms.season, law)
    for row in range(run.forcing.food.step.size):
        for lane in range(LANES):
            food = terms.food[row, lane]
            goal = law[at.ASYMPTOTE, lane] + law[at.FOOD_GAIN, lane] * (food / (0.33 + food) - 0.6)  # (S2)
            terms.of_food[row, lane] = law[at.PACE, lane] * goal
    for older in range(terms.pace.shape[0]):
        for segment in range(run.forcing.temperature.step.size):
            for lane in range(LANES):
                t = terms.temperature[older, segment, lane]
                terms.of_temperature[older, segment, lane] = (
                    law[at.THERMAL, lane] * t * (0.0078 - 0.0101 * t)
                )  # (S3)
                terms.pace[older, segment, lane] = 1.0


@part
def grow_daily(run: Run, life: Life, scenario: int) -> int:
    """Grow one cohort under any of the three daily laws."""
    length, mass, growth = run.work.history.length, run.work.history.mass, run.species.growth
    # These hold a segment's terms of forcing and its factor on a day's growth. Both are 0 if it is paused.
    forced, factor, law = stack.lanes(np.float64), stack.lanes(np.float64), stack.rows(COEFFICIENT_ROWS)
    copy_rows(run.work.tile.coefficients, law, COEFFICIENT_ROWS)
    terms, by_stage = run.work.terms, 0
    for lane in range(LANES):
        by_stage += law[at.ADULT_A, lane] != law[at.A, lane]
    weigh(run.species.mass, length, mass, np.int64(0))  # type: ignore[arg-type]
    for segment in range(life.first, life.stop):
        older, row = rows_at(run.forcing, terms, life, segment)
        moving = 0
        for lane in range(LANES):
            term, pace = forcing_term(run.work, older, segment, row, lane), terms.pace[older, segment, lane]
            forced[lane], factor[lane] = (0.0, 0.0) if np.isnan(term) else (term, pace)
            moving += factor[lane] != 0
        begin, end = days_of(run.forcing.timeline, life, segment)
        for today in range(begin, end):
            if not moving:
                for lane in range(LANES):
                    length[today + 1, lane] = length[today, lane]
                for lane in range(LANES):
                    mass[today + 1, lane] = mass[today, lane]
                continue
            if growth.kind == at.SEASONAL:
                season = terms.season[(run.forcing.timeline.first_day_of_year + life.begin + today) % 365]
                for lane in range(LANES):
                    before = length[today, lane]
                    rate = factor[lane] * (forced[lane] - law[at.PACE, lane] * before)
                    length[today + 1, lane] = within_limits(growth, before + season[lane] * rate)  # (S4)
            elif growth.kind == at.BERTALANFFY:
                for lane in range(LANES):
                    before = length[today, lane]
                    gap = law[at.ASYMPTOTE, lane] - before
                    length[today + 1, lane] = within_limits(growth, before + factor[lane] * gap)  # (B2)
            elif by_stage:
                for lane in range(LANES):
                    before = length[today, lane]
                    rate = length_term(law, lane, before) + forced[lane]
                    length[today + 1, lane] = within_limits(growth, before + factor[lane] * rate)  # (D1)
            else:
                for lane in range(LANES):
                    before = length[today, lane]
                    rate = quadratic(law, lane, law[at.A, lane], before) + forced[lane]
                    length[today + 1, lane] = within_limits(growth, before + factor[lane] * rate)  # (D1)
            weigh(run.species.mass, length, mass, today + 1)
    return life.days
