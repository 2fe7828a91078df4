"""The plain arrays that the cohort kernel reads and writes. Importing this does not import Numba.

Cells are stepped ``LANES`` at a time, as a tile; the last axis of every working array is the lane.
Time is cut into segments, within which the calendar month and all forcing but UV are constant.
Days are counted from the start of the first segment.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Four = tuple[float, float, float, float]

LANES = 64
MASS_BITS = 9

NO_GROWTH, POWER_MOULTS, LOGISTIC_MOULTS, DAILY_RATE, BERTALANFFY, CURVE = range(6)


class Law(NamedTuple):
    """A growth law. Each kind reads the fields that it needs."""

    kind: int
    min_length: float
    max_length: float
    a: float = 0.0
    adult_a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    d: float = 0.0
    e: float = 1.0
    f: float = 0.0
    g: float = 0.0
    adult_length: float = np.inf
    alpha0: float = 0.0
    alpha1: float = 0.0
    juvenile_logit: Four = (0.0, 0.0, 0.0, 0.0)
    adult_logit: Four = (0.0, 0.0, 0.0, 0.0)
    trial_days: float = 1.0
    asymptote: float = 0.0
    k_intercept: float = 0.0
    k_slope: float = 0.0


class Mass(NamedTuple):
    """Power laws of s = scale · (L − offset), tabulated so that no power is taken in the loop.

    A row is chosen by the bits of s: the first `MASS_BITS` of its fraction and the last of its
    exponent. It holds the mass at the middle of the values that share those bits.
    """

    offset: float
    scale: float
    start: Four
    exponent: Four
    rows: int  # for each piece; a power of two
    table: Floats  # (piece × row)


class Fitted(NamedTuple):
    length: tuple[float, float]
    temperature: tuple[float, float]
    food: tuple[float, float]


class Species(NamedTuple):
    law: Law
    mass: Mass
    fitted: Fitted
    season: Floats  # (month) factor on a daily rate
    shortfall: Floats  # (age in days) of a curve
    day_layer: Integers  # (month); layer 0 is that of age 0
    night_layer: Integers  # (month)
    tau: Floats  # (month)
    day_depth: Floats  # (age 0 or older, month)


class Series(NamedTuple):
    """One forcing variable, and the rows in which the kernel wants it. No rows: not in use."""

    values: Floats  # (layer, step, column)
    column: Integers  # (cell)
    month_days: Floats  # (step, month) days of each step in each calendar month
    step: Integers  # (row), or −1 where the record has no step
    month: Integers  # (row)


class Timeline(NamedTuple):
    start: Integers  # (segment + 1) first day of each segment
    month: Integers  # (segment) 0 is January
    month_number: Integers  # (segment) months since year 0


class Light(NamedTuple):
    """UV on each day lies between two rows of its series."""

    before: Integers  # (day)
    after: Integers  # (day)
    weight: Floats  # (day) of `after`
    own: Integers  # (day) the row that the day belongs to
    daylight: Floats  # (day of year, latitude)
    latitude: Integers  # (cell) index into daylight
    first_day_of_year: int
    damage_rate: float


class Forcing(NamedTuple):
    timeline: Timeline
    temperature: Series
    food: Series
    sea_ice: Series
    extinction: Series
    uv: Series
    light: Light
    food_by_age: bool  # rows of food are months of age, not segments
    ice_threshold: float


class Lives(NamedTuple):
    first: Integers  # (cohort) first segment, or −1 if the cohort does not run
    stop: Integers  # (cohort) the segment after the last
    birth_month: Integers  # (cohort) as Timeline.month_number
    age_days: Integers  # (cohort) age on day 1
    origin: Integers  # (cohort) the day that goes in row 0 of the daily outputs
    recruit_length: Floats  # (cohort, cell); infinite to start on the curve
    predation: Floats  # (cohort, cell) per day
    background: Floats  # (cohort, cell) per day
    recruits: Floats  # (cohort, cell)


class Scenarios(NamedTuple):
    warming: Floats
    food_factor: Floats
    fishing: Floats  # per day
    uv_hazard: Floats  # η · m_d
    uv_factor: Floats
    order: Integers  # scenarios, with those of the same growth next to each other
    group_start: Integers  # (group + 1) index into order


class Outputs(NamedTuple):
    """NaN where nothing is written. An output that is not wanted is empty."""

    bpr: Floats  # (cohort, scenario, cell)
    yield_per_recruit: Floats
    death_mass: Floats
    extrapolated: Floats
    filled: Floats
    paused: Floats
    length: Floats  # (cohort, day, scenario, cell)
    mass: Floats
    survival: Floats
    bpr_daily: Floats
    uv_damage: Floats
    habitat_temperature: Floats
    biomass: Floats  # (day, scenario, cell), added to


class Tile(NamedTuple):
    """The forcing of one tile, with gaps filled."""

    cells: Integers  # (lane)
    layers: Floats  # (layer, segment, lane)
    temperature: Floats  # (age 0 or older, segment, lane)
    food: Floats  # (1, row, lane); NaN pauses growth
    sea_ice: Floats  # (1, segment, lane)
    extinction: Floats  # (1, segment, lane)
    uv: Floats  # (1, row, lane)
    filled: Flags  # (segment, lane)
    food_filled: Flags  # (row, lane)
    light_filled: Flags  # (segment, lane)
    uv_filled: Flags  # (row, lane)
    daylight: Floats  # (day of year, lane); NaN where the cell has no UV at all


class Terms(NamedTuple):
    """The parts of the growth law that depend on forcing alone, which all cohorts share."""

    temperature: Floats  # (age 0 or older, segment, lane), with warming
    pace: Floats  # (age 0 or older, segment, lane) moults a day, or the factor on a daily rate
    of_temperature: Floats  # (age 0 or older, segment, lane)
    food: Floats  # (row, lane), with the scenario's change
    of_food: Floats  # (row, lane); NaN pauses growth
    of_ice: Floats  # (segment, lane) 0, or NaN to pause growth


class Track(NamedTuple):
    """One cohort's life in steps: ``length[i]`` holds from ``day[i]`` until ``day[i + 1]``."""

    day: Floats  # (step + 1, lane) 0 is the cohort's day 1
    length: Floats  # (step, lane)
    mass: Floats  # (step, lane)
    at_segment: Integers  # (segment + 1) the step that holds as each segment begins
    known: Flags  # (lane) false where the life cannot be computed


class Fate(NamedTuple):
    """One cohort's mortality day by day, which only UV and the daily outputs need."""

    survival: Floats  # (day + 1, lane)
    lived: Floats  # (day + 1, lane) days that a recruit can expect to live from this day on
    damage: Floats  # (day + 1, lane), before the scenario's change
