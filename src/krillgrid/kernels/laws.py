"""The equations of growth and mass, for one animal."""

import math

import numpy as np

from krillgrid.kernels.compile import formula
from krillgrid.kernels.layout import MASS_BITS, Law, Mass
from krillgrid.kernels.vector_math import exp, log

_DROPPED_BITS = np.uint64(52 - MASS_BITS)
_HALF_A_ROW = np.uint64(2 ** (51 - MASS_BITS))


@formula
def length_term(law: Law, length: float) -> float:
    a = law.adult_a if length >= law.adult_length else law.a
    return a + length * (law.b + length * law.c)


@formula
def food_term(law: Law, food: float) -> float:
    return law.d * food / (law.e + food)


@formula
def temperature_term(law: Law, temperature: float) -> float:
    return temperature * (law.f + temperature * law.g)


@formula
def power_moult_rate(law: Law, temperature: float) -> float:
    rate = exp(-law.alpha0 - law.alpha1 * log(temperature + 2))
    return rate if temperature > -2 else 0.0


@formula
def logistic_moult_rate(law: Law, length: float, temperature: float) -> float:
    a, b, c, d = law.adult_logit if length >= law.adult_length else law.juvenile_logit
    return 1 / (law.trial_days * (1 + exp(-(a + b * length + temperature * (c + temperature * d)))))


@formula
def bertalanffy_share(law: Law, temperature: float) -> float:
    """The share of the way to the asymptote that is grown in a day."""
    return -math.expm1(-max(law.k_intercept + law.k_slope * temperature, 0.0) / 365)


@formula
def within_limits(law: Law, length: float) -> float:
    length = law.min_length if length < law.min_length else length
    return law.max_length if length > law.max_length else length


@formula
def mass_lookup(law: Mass, length: float) -> tuple[np.uint64, float]:
    """The nearest row of the table, and its factor (1 + δ)^exponent. A cubic gives that to 3e-12."""
    s = law.scale * (length - law.offset)
    first_row, exponent = 0, law.exponent[0]
    for piece in range(1, 4):
        first_row = piece * law.rows if s >= law.start[piece] else first_row
        exponent = law.exponent[piece] if s >= law.start[piece] else exponent
    leading = np.float64(s).view(np.uint64) >> _DROPPED_BITS
    middle = np.uint64((leading << _DROPPED_BITS) | _HALF_A_ROW).view(np.float64)
    delta = (s - middle) / middle
    slope = exponent * delta
    series = slope * (1 + (slope - delta) * (0.5 + (slope - 2 * delta) * (1 / 6)))
    return np.uint64(first_row) + (leading & np.uint64(law.rows - 1)), 1 + series
