"""Draw and simulate a block of runs in plain arrays, under one set of lengths."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from krillgrid.arrays import Floats, Integers
from krillgrid.stock import distributions, streams
from krillgrid.stock.parameters import Setup
from krillgrid.stock.year import lifetime_hazard, year_of

BY_RUN = ("ssb0", "survey_biomass")
BY_YEAR = ("ssb_unfished", "ssb0_moving")
BY_GAMMA = ("ssb", "fishing_mortality", "catch", "recruits")


@dataclass(frozen=True)
class Settings:
    """The settings are all that the runs of one projection share."""

    setup: Setup
    gammas: tuple[float, ...]
    years: int
    max_f: float
    distribution: str
    seed: int
    stocks: int
    recruitment_depletion: float


class Draws(NamedTuple):
    """The draws are by run first. Recruitments are by class, then by the further years of a plus group."""

    mortality: Floats
    maturity_l50: Floats
    selectivity_l50: Floats
    survey_score: Floats
    unfished: Floats  # on (run, stock, class): the recruitments behind SSB₀
    initial: Floats  # on (run, class): those of year 0
    recruits: Floats  # on (run, year), from year 1


class Lengths(NamedTuple):
    """Tables of length, and which of them each run takes."""

    tables: Floats  # on (table, class, point)
    of_year: Integers  # on (run, year)
    of_baseline: Integers  # on (run, baseline year)


def draw(settings: Settings, numbers: Integers, mortality: Floats, cv: Floats, given: Floats) -> Draws:
    """Make each run's draws. `given` holds recruits on (run, year), and NaN where they are to be drawn."""
    setup, hazard = settings.setup, lifetime_hazard(settings.setup)
    ratio = distributions.recruit_ratio(mortality, hazard)
    behind_ssb0 = settings.stocks * hazard.size
    uniform, score = np.empty((2, numbers.size)), np.empty(numbers.size)
    recruits = np.empty((numbers.size, behind_ssb0 + hazard.size + settings.years))
    for row, number in enumerate(numbers):
        random = streams.stream(settings.seed, streams.RUN, int(number))
        uniform[:, row], score[row] = random.random(2), random.standard_normal()
        recruits[row] = distributions.draw(
            random, settings.distribution, ratio[row], cv[row], recruits.shape[1]
        )
    series = np.where(np.isnan(given), recruits[:, behind_ssb0:], given)
    return Draws(
        mortality=np.array(mortality, dtype=float),
        maturity_l50=np.interp(uniform[0], [0, 1], setup.maturity_l50),
        selectivity_l50=np.interp(uniform[1], [0, 1], setup.selectivity_l50),
        survey_score=score,
        unfished=recruits[:, :behind_ssb0].reshape(numbers.size, settings.stocks, hazard.size),
        initial=series[:, hazard.size - 1 :: -1],
        recruits=series[:, hazard.size :].copy(),
    )


def simulate(settings: Settings, draws: Draws, lengths: Lengths) -> dict[str, Floats]:
    """Return the variables of `BY_RUN`, `BY_YEAR` and `BY_GAMMA`, on (run, γ, year) as far as they vary."""
    from krillgrid.stock import run_kernel

    setup, year = settings.setup, year_of(settings.setup)
    runs = draws.mortality.size
    masses = setup.mass_a * lengths.tables**setup.mass_b
    survivorship = np.exp(-np.outer(draws.mortality, lifetime_hazard(setup)))
    class_of = np.minimum(np.arange(survivorship.shape[1]), setup.classes - 1)

    def per_recruit(tables: Integers) -> Floats:
        """Return spawning and monitored biomass, on (2, run, recruitment, table)."""
        out = np.empty((2, runs, setup.classes, tables.shape[1]))
        run_kernel.unfished(
            year, lengths.tables, masses, tables.copy(), draws.mortality, draws.maturity_l50, out
        )
        return out[:, :, class_of] * survivorship[:, :, None]

    def each_stock(spawning: Floats) -> Floats:
        """Return the SSB of the unfished stocks, on (run, table, stock)."""
        return np.ascontiguousarray(spawning.mT) @ draws.unfished.mT

    stocks = np.arange(draws.unfished.shape[1])
    baseline = each_stock(per_recruit(lengths.of_baseline)[0])
    ssb0 = _median(baseline[:, stocks % baseline.shape[1], stocks])
    changes = bool((lengths.of_year != lengths.of_year[:, :1]).any())
    spawning, monitored = per_recruit(lengths.of_year if changes else lengths.of_year[:, :1])
    moving = _median(each_stock(spawning))

    error = np.exp(setup.survey_log_sd * draws.survey_score - setup.survey_log_sd**2 / 2)
    surveyed = (monitored[..., 0] * draws.initial).sum(axis=1) * error
    stock = np.add.reduceat(survivorship * draws.initial, np.arange(setup.classes), axis=1)
    catches = np.outer(surveyed, [0, *settings.gammas])
    out = np.empty((len(BY_GAMMA), *catches.shape, settings.years + 1))
    threshold = settings.recruitment_depletion * ssb0
    biology = (draws.mortality, draws.maturity_l50, draws.selectivity_l50)
    each_run = (*biology, stock.copy(), draws.recruits, threshold)
    limits = _series_limits(year.effort, settings.max_f)
    run_kernel.project(year, lengths.tables, masses, lengths.of_year.copy(), each_run, catches, limits, out)
    return {
        "ssb0": ssb0,
        "survey_biomass": surveyed,
        "ssb_unfished": out[0, :, 0],
        "ssb0_moving": np.broadcast_to(moving, lengths.of_year.shape),
        **dict(zip(BY_GAMMA, out[:, :, 1:], strict=True)),
    }


def _median(values: Floats) -> Any:
    """Return the median along the last axis. Sorting in place is several times as quick as NumPy's."""
    values.sort()
    return (values[..., (values.shape[-1] - 1) // 2] + values[..., values.shape[-1] // 2]) / 2


def _series_limits(effort: Floats, max_f: float) -> tuple[float, float, int]:
    """Return F's limit, the middle of G's range, and the even number of terms that is exact to rounding."""
    middle = float(np.trapezoid(effort)) / (effort.size - 1) / 2
    terms = 2
    while (max_f * middle) ** terms / math.factorial(terms) > 1e-15 * math.exp(-max_f * middle):
        terms += 2
    return max_f, middle, terms
