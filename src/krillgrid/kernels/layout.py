"""These are the plain arrays that the cohort kernel reads and writes. They do not import Numba.

Cells are stepped ``LANES`` at a time, as a tile; the last axis of every working array is the lane.
Time is cut into segments, within which the calendar month, the month of age and all forcing but UV are
constant. Days are counted from the start of the first segment.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from krillgrid.arrays import Flags, Floats, Integers
from krillgrid.quantities import SERIES

LANES = 64
MASS_BITS = 8

NO_GROWTH, POWER_MOULTS, LOGISTIC_MOULTS, DAILY_RATE, BERTALANFFY, SEASONAL, CURVE, OWN_LAW = range(8)

# The rows of the built-in laws' coefficients. Each logit has four.
A, ADULT_A, B, C, D, E, F, G, ADULT_LENGTH, ALPHA0, ALPHA1, TRIAL_DAYS = range(12)
ASYMPTOTE, K_INTERCEPT, K_SLOPE, WINTER_FACTOR = range(12, 16)
JUVENILE_LOGIT, ADULT_LOGIT = 16, 20
PACE, FOOD_GAIN, SHARPNESS, PEAK_DAY, THERMAL, COEFFICIENT_ROWS = range(24, 30)

# The series that need no work of their own, sea ice first.
OTHERS = (
    "sea_ice",
    *(name for name in SERIES if name not in ("temperature", "food", "uv", "extinction", "sea_ice")),
)
# Where the input of a law comes from: one of these, or one of the others.
SOURCES = ("temperature", "food", "uv", "day_length", "day_of_year", "age", *OTHERS)
TEMPERATURE, FOOD, UV, DAY_LENGTH, DAY_OF_YEAR, AGE, FIRST_OTHER = range(7)
# The first rows that a law works on. The rest of its state follows, then its inputs and its parameters.
ACTIVE, LENGTH, MASS = range(3)

# The warnings that only a run can raise, as places in its array of flags.
MOSTLY_FILLED, SHRUNK, OUTGROWN = range(3)
# Krill that have reached this length, in mm, are no larvae.
GROWN = 20.0


class Stepper(NamedTuple):
    """Hold a `Law` as the addresses of two C functions that take its rows and return 1 unless it raised."""

    start: int
    step: int
    states: int  # length and mass included
    sources: Integers  # (input)
    gives_mass: bool


class Growth(NamedTuple):
    """Hold the growth law's kind, limits and coefficients."""

    kind: int
    min_length: float
    max_length: float
    coefficients: Floats  # (row, column)
    column: Integers  # (cell)
    winter: Flags  # (month)
    shortfall: Floats  # (cohort or 1, day + 1) of a curve
    stepper: Stepper


class Mass(NamedTuple):
    """Hold mass as short cubics of s = scale · (L − offset), good to 1e-11, so that no loop takes a power.

    Values of s that share their exponent and the first `MASS_BITS` of their fraction share a cubic, of their
    distance from the least of them. Each change of piece in the law moves the later rows down by one.
    """

    offset: float
    scale: float
    lowest: float
    highest: float
    first: int  # the leading bits of the lowest s
    start: tuple[float, ...]  # of the three later pieces; infinite for those that there are not
    table: Floats  # (row, power)


class Fitted(NamedTuple):
    """Hold the lowest and highest values that the law was fitted on."""

    length: tuple[float, float]
    temperature: tuple[float, float]
    food: tuple[float, float]


class Habitat(NamedTuple):
    """Say in which depth layers krill live in each month."""

    day_layer: Integers  # (month); layer 0 is that of age 0
    night_layer: Integers  # (month)
    tau: Floats  # (month)
    day_depth: Floats  # (age 0 or older, month)


class Species(NamedTuple):
    """Hold everything that the kernel needs of a model."""

    growth: Growth
    mass: Mass
    fitted: Fitted
    habitat: Habitat
    observed: Floats  # (age in years) the length that departure is measured from; empty if there is none


class Series(NamedTuple):
    """Hold one forcing variable and the rows that the kernel wants. It has no rows if it is not in use."""

    values: Floats  # (layer, step, column)
    column: Integers  # (cell)
    month_days: Floats  # (step, month) days of each step in each calendar month
    step: Integers  # (row), or −1 where the record has no step
    month: Integers  # (row)
    floor: float
    zero: bool  # a gap that no year fills is 0
    pauses: bool  # such a gap pauses growth


class Timeline(NamedTuple):
    """List the segments into which time is cut."""

    start: Integers  # (segment + 1) first day of each segment
    month: Integers  # (segment) 0 is January
    month_number: Integers  # (segment) months since year 0
    day_of_month: Integers  # (segment) from 0
    segment: Integers  # (day + 1)
    first_day_of_year: int  # from 0


class Light(NamedTuple):
    """Say between which two rows of the UV series each day lies."""

    before: Integers  # (day)
    after: Integers  # (day)
    weight: Floats  # (day) of `after`
    own: Integers  # (day) the row that the day belongs to
    damage_rate: float


class Daylight(NamedTuple):
    """Hold the share of the 24 hours in which the sun is up."""

    fraction: Floats  # (row, column)
    row: Integers  # (day); empty if not in use
    column: Integers  # (cell)
    has_gaps: bool


class Forcing(NamedTuple):
    """Hold all the forcing of a block, on one timeline."""

    timeline: Timeline
    temperature: Series
    food: Series
    others: tuple[Series, ...]
    changes: tuple[Series, ...]  # the scenarios' fields of warming and of change in food, a layer each
    extinction: Series
    uv: Series
    uv_days: Light
    daylight: Daylight
    food_by_age: bool  # rows of food are months of age, not segments
    ice_threshold: float
    screens_only: bool  # the law reads no temperature, so any that is given serves `plausible` alone


class Life(NamedTuple):
    """Say when one cohort lives."""

    cohort: int
    first: int  # segment
    stop: int  # the segment after the last
    following: int  # `stop`, or the last segment if the record ends with the life
    begin: int  # day
    days: int
    birth_month: int  # as Timeline.month_number
    birth_day: int  # as Timeline.day_of_month
    age: float  # years, on day 1


class Lives(NamedTuple):
    """Say when each cohort lives, and with what recruits it starts."""

    first: Integers  # (cohort) as in Life, or −1 if the cohort does not run
    stop: Integers
    following: Integers
    birth_month: Integers
    birth_day: Integers
    age: Floats
    recruit_length: Floats  # (cohort, cell); infinite to start on the curve
    recruits: Floats  # (cohort, cell)


class Hazards(NamedTuple):
    """Hold the mortality rates, all per day."""

    natural_mortality: Floats  # (cohort, cell)
    background: Floats  # (cohort, cell)
    fishing: Floats  # (cohort, cell), on top of the scenario's
    by_age: Floats  # (month of age, column) natural mortality in place of the first; empty if not in use
    column: Integers  # (cell)
    selectivity: Floats  # (length or share, knot); empty if all lengths are fished


class Scenarios(NamedTuple):
    """Hold each scenario's changes, and groups the scenarios that share their growth."""

    warming: Floats
    food_factor: Floats
    fishing: Floats  # per day
    uv_hazard: Floats  # η · m_d
    uv_factor: Floats
    layers: Integers  # (change, scenario) its layer in Forcing.changes, or −1
    order: Integers  # scenarios, with those of the same growth next to each other
    group_start: Integers  # (group + 1) index into order


class Totals(NamedTuple):
    """These outputs lie on (cohort, scenario, cell). Each starts as NaN, and is empty if it is not wanted."""

    bpr: Floats
    yield_per_recruit: Floats
    death_mass: Floats
    final_length: Floats
    departure: Floats
    extrapolated: Floats
    filled: Floats
    paused: Floats
    plausible: Floats


class Days(NamedTuple):
    """These outputs lie on (cohort, row, scenario, cell). Each starts as NaN, or is empty if not wanted."""

    length: Floats
    mass: Floats
    survival: Floats
    bpr_daily: Floats
    uv_damage: Floats
    habitat_temperature: Floats
    moult_growth: Floats  # on day 1 alone
    state: Floats  # with the law's variable first
    biomass: Floats  # (row, scenario, cell), added to
    row: Integers  # (day) the row of each date, or −1. Empty if rows are days of life


class Tile(NamedTuple):
    """Hold the forcing of one tile, with gaps filled."""

    cells: Integers  # (lane)
    coefficients: Floats  # (row, lane)
    layers: Floats  # (layer, segment, lane)
    temperature: Floats  # (age 0 or older, segment, lane); one age if there is no depth
    food: Floats  # (1, row, lane); NaN pauses growth
    others: Floats  # (series, 1, segment, lane)
    changes: Floats  # (change, layer, segment, lane); the last layer is all 0
    held: Floats  # (segment, lane) 0, or NaN where one of the others pauses growth
    extinction: Floats  # (1, segment, lane)
    uv: Floats  # (1, row, lane); NaN where the cell has no UV at all
    filled: Flags  # (segment, lane)
    food_filled: Flags  # (row, lane)
    extinction_filled: Flags  # (segment, lane)
    uv_filled: Flags  # (row, lane)
    ignored: Flags  # (segment, lane) takes the gaps that do not count as filled
    daylight: Floats  # (row, lane)


class Terms(NamedTuple):
    """These are the parts of the growth law that depend on forcing alone, which all cohorts share."""

    temperature: Floats  # (age, segment, lane), with warming
    pace: Floats  # (age, segment, lane) moults a day, or the factor on a daily rate
    of_temperature: Floats  # (age, segment, lane)
    food: Floats  # (row, lane), with the scenario's change
    of_food: Floats  # (row, lane); NaN pauses growth
    season: (
        Floats  # (day of the year + 2, lane) of the seasonal law, then the sharpness and peak that made it
    )


class History(NamedTuple):
    """Hold one cohort's life in steps. The last step has the final length.

    With moults, ``length[i]`` holds from ``day[i]`` until ``day[i + 1]``. Otherwise step i is day i.
    """

    day: NDArray[np.int32]  # (step, lane) 0 is the cohort's day 1
    length: Floats  # (step, lane)
    mass: Floats  # (step, lane)
    state: Floats  # (variable, step, lane) of a law, if wanted
    by_moults: bool


class Moults(NamedTuple):
    """Link the moults of each day in a list. A moult is step · LANES + lane, and 0 ends a list."""

    first: NDArray[np.uint32]  # (day + 1)
    next: NDArray[np.uint32]  # (moult)


class Workspace(NamedTuple):
    """Hold every working array. They are made once for all tiles."""

    tile: Tile
    terms: Terms
    history: History
    moults: Moults
    law_rows: Floats
    inside: Floats  # (segment + 1, lane)
    sums: Floats
    counts: Floats
    decay: Floats  # (scenario of a group, day + 2) survival under a constant hazard, then that hazard
    unknown: Floats  # (lane) NaN where growth lacks forcing
    uv_unknown: Floats  # (lane) NaN where UV is unknown
    known: Flags  # (lane) a real cell, whose growth can be computed
    wanted: Flags  # (lane) and whose deaths can be too, in this scenario


class Screen(NamedTuple):
    """Hold the limits past which a life is not `plausible`."""

    departure: float  # mm
    short_run: int  # a run of fewer days must not reach a limit of length
    warmest: float  # °C
    warm_share: float  # of the days


class Parts(NamedTuple):
    """Hold the address of each part of the kernel. A part that the run does not use is 0."""

    load_tile: int = 0
    share_forcing: int = 0
    share_terms: int = 0
    find_unknown: int = 0
    grow: int = 0
    count_extrapolated: int = 0
    measure_departure: int = 0
    judge_plausible: int = 0
    count_gaps: int = 0
    check_shrinking: int = 0
    moult_growth: int = 0
    list_moults_by_day: int = 0
    live_by_day: int = 0
    sum_deaths: int = 0


class Run(NamedTuple):
    """Hold all that the kernel reads and writes, for cells that share their dates of birth and death."""

    cells: Integers
    forcing: Forcing
    species: Species
    lives: Lives
    hazards: Hazards
    scenarios: Scenarios
    screen: Screen
    totals: Totals
    days: Days
    warnings: Flags  # (warning) set when there is cause; one that is set already is not checked again
    # The driver fills in the rest.
    writes_days: bool = False
    work: Workspace = None  # type: ignore[assignment]
    parts: Parts = Parts()
