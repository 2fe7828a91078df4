"""Project a stock in compiled code.

Yield and spawning biomass are sums over the year's points of the form Σ k·exp(−F·G). Each is expanded once
as a power series in F, which then serves every γ and every year with the same lengths. The series is taken
about the middle of G's range, and has enough terms to be exact to rounding.

Numba's cache notices edits only to an entry point's own file and to ``kernels/``, so this file uses no
compiled code from elsewhere in ``stock/``.
"""

import math
from typing import Any

import numba
import numpy as np

from krillgrid.kernels.compile import formula, kernel, step
from krillgrid.kernels.vector_math import exp

_LOG_19 = math.log(19)


@step
def _ogive(lengths: Any, l50: float, width: float, is_logistic: bool, out: Any) -> None:
    """Fill `out` with the share that is mature, or selected, at each length."""
    slope = 1 / width
    if is_logistic:
        for i in range(lengths.size):
            out[i] = 1 / (1 + exp(_LOG_19 * slope * (l50 - lengths[i])))
    else:
        for i in range(lengths.size):
            out[i] = min(max(0.5 + slope * (lengths[i] - l50), 0.0), 1.0)


@step
def _survival(mortality: float, hazard: Any, out: Any) -> None:
    for j in range(hazard.shape[0]):
        for i in range(hazard.shape[1]):
            out[j, i] = exp(-mortality * hazard[j, i])


@step
def _span(weights: Any) -> tuple[int, int]:
    """Return the slice outside which the weights are zero."""
    first, stop = 0, weights.size
    while weights[first] == 0:
        first += 1
    while weights[stop - 1] == 0:
        stop -= 1
    return first, stop


@kernel
def unfished(year: Any, lengths: Any, masses: Any, tables: Any, mortality: Any, l50: Any, out: Any) -> None:
    """Compute the spawning and monitored biomass of one krill of each class at point 0, without fishing.

    `lengths` and `masses` are on (table, class, point), and `tables` chooses some for each run.
    `out` is on (2, run, class, chosen table).
    """
    survival, mature = np.empty(year.hazard.shape), np.empty(year.effort.size)
    first, stop = _span(year.spawning)
    monitored_first, monitored_stop = _span(year.monitoring)
    for run in range(tables.shape[0]):
        _survival(mortality[run], year.hazard, survival)
        for chosen in range(tables.shape[1]):
            table = tables[run, chosen]
            for j in range(survival.shape[0]):
                length = lengths[table, j, first:stop]
                _ogive(length, l50[run], year.maturity_width, year.maturity_is_logistic, mature)
                spawning, monitored = 0.0, 0.0
                for i in range(first, stop):
                    spawning += year.spawning[i] * mature[i - first] * masses[table, j, i] * survival[j, i]
                for i in range(monitored_first, monitored_stop):
                    monitored += year.monitoring[i] * masses[table, j, i] * survival[j, i]
                out[0, run, j, chosen], out[1, run, j, chosen] = spawning, monitored


# Free to reorder its sums, without which they cannot be vectorised.
@numba.njit(nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})  # type: ignore[misc, untyped-decorator]
def _expand(weights: Any, offsets: Any, series: Any) -> None:
    """Expand Σ weight·exp(F·offset) in powers of F, two at a time. This overwrites `weights`."""
    inverse_factorial = 1.0
    for power in range(0, series.size, 2):
        even, odd = 0.0, 0.0
        for i in range(weights.size):
            following = weights[i] * offsets[i]
            even += weights[i]
            odd += following
            weights[i] = following * offsets[i]
        series[power] = even * inverse_factorial
        series[power + 1] = odd * inverse_factorial / (power + 1)
        inverse_factorial /= (power + 1) * (power + 2)


@step
def _expand_year(
    year: Any, lengths: Any, masses: Any, survival: Any, l50s: Any, middle: float, work: Any, out: Any
) -> None:
    """Compute the series of yield and SSB for one krill of each class, and each class's final G."""
    yields, spawners, exposure = out
    share, offsets, weights = work[0], work[1], work[2]
    steps = share.size - 1
    first, stop = _span(year.spawning)
    for j in range(lengths.shape[0]):
        _ogive(lengths[j], l50s[1], year.selectivity_width, year.selectivity_is_logistic, share)
        for i in range(steps + 1):
            share[i] *= year.effort[i] / steps
            weights[i] = share[i] * masses[j, i] * survival[j, i]
        weights[0] /= 2
        weights[steps] /= 2
        integral, offsets[0] = 0.0, middle
        for i in range(1, steps + 1):
            integral += (share[i - 1] + share[i]) / 2
            offsets[i] = middle - integral
        exposure[j] = integral
        _expand(weights, offsets, yields[j])

        _ogive(lengths[j, first:stop], l50s[0], year.maturity_width, year.maturity_is_logistic, share)
        for i in range(first, stop):
            weights[i] = year.spawning[i] * share[i - first] * masses[j, i] * survival[j, i]
        _expand(weights[first:stop], offsets[first:stop], spawners[j])


@formula
def _combine(numbers: Any, by_class: Any, series: Any) -> None:
    """Add up the classes' series, weighted by their numbers."""
    for power in range(series.size):
        total = 0.0
        for j in range(numbers.size):
            total += numbers[j] * by_class[j, power]
        series[power] = total


@formula
def _value_and_slope(series: Any, middle: float, f: float) -> tuple[float, float]:
    """Evaluate a series and its derivative at F, by Horner's rule."""
    value, slope = 0.0, 0.0
    for power in range(series.size - 1, -1, -1):
        slope = slope * f + value
        value = value * f + series[power]
    scale = exp(-f * middle)
    return scale * value, scale * (slope - middle * value)


@formula
def _fishing(series: Any, middle: float, catch: float, max_f: float) -> tuple[float, float]:
    """Return F and the yield that it gives, by Newton's method inside a bracket."""
    most = max_f * _value_and_slope(series, middle, max_f)[0]
    if most < catch:
        return max_f, most
    low, high = 0.0, max_f
    f = min(catch / (series[0] + (series[1] - middle * series[0]) * catch / series[0]), max_f)
    for _ in range(100):
        if not low < f <= high:
            f = (low + high) / 2
        value, slope = _value_and_slope(series, middle, f)
        excess = f * value - catch
        low, high = (f, high) if excess < 0 else (low, f)
        change = excess / (value + f * slope)
        f -= change
        if abs(change) <= 1e-8 * f:  # The error that is left is about the square of this.
            break
    return f, catch


@kernel
def project(
    year: Any, lengths: Any, masses: Any, tables: Any, draws: Any, catches: Any, limits: Any, out: Any
) -> None:
    """Write SSB, F, yield and recruits into `out`, which is on (4, run, γ, year).

    `tables` gives the table of lengths and masses for each run and year. Recruitment falls in proportion
    to SSB below each run's `threshold`. `catches` is on (run, γ).
    """
    mortality, maturity_l50, selectivity_l50, stock, recruits, threshold = draws
    max_f, middle, terms = limits
    classes, points = year.hazard.shape
    survival, work = np.empty((classes, points)), np.empty((3, points))
    yields, spawners, exposure = np.empty((classes, terms)), np.empty((classes, terms)), np.empty(classes)
    series, stocks = np.empty(terms), np.empty((catches.shape[1], classes))
    for run in range(tables.shape[0]):
        _survival(mortality[run], year.hazard, survival)
        l50s = (maturity_l50[run], selectivity_l50[run])
        for y in range(tables.shape[1]):
            table = tables[run, y]
            if y == 0 or table != tables[run, y - 1]:
                expanded = (yields, spawners, exposure)
                _expand_year(year, lengths[table], masses[table], survival, l50s, middle, work, expanded)
            for g in range(catches.shape[1]):
                numbers = stocks[g]
                f, caught = 0.0, 0.0
                if y == 0:
                    for j in range(classes):
                        numbers[j] = stock[run, j]
                else:
                    oldest = numbers[classes - 1] if year.plus_group else 0.0
                    for j in range(classes - 1, 0, -1):
                        numbers[j] = numbers[j - 1]
                    numbers[classes - 1] += oldest
                    last_ssb = out[0, run, g, y - 1]
                    depletion = last_ssb / threshold[run] if last_ssb < threshold[run] else 1.0
                    numbers[0] = recruits[run, y - 1] * depletion
                    if catches[run, g] > 0:
                        _combine(numbers, yields, series)
                        f, caught = _fishing(series, middle, catches[run, g], max_f)
                _combine(numbers, spawners, series)
                out[0, run, g, y] = _value_and_slope(series, middle, f)[0]
                out[1, run, g, y], out[2, run, g, y], out[3, run, g, y] = f, caught, numbers[0]
                for j in range(classes):
                    numbers[j] *= survival[j, points - 1] * exp(-f * exposure[j])
