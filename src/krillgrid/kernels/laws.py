"""The equations of growth and mass, for one animal."""

import numpy as np

from krillgrid.kernels.compile import formula
from krillgrid.kernels.layout import Law, Mass
from krillgrid.kernels.vector_math import exp, log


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
    return -np.expm1(-max(law.k_intercept + law.k_slope * temperature, 0.0) / 365)


@formula
def within_limits(law: Law, length: float) -> float:
    length = law.min_length if length < law.min_length else length
    return law.max_length if length > law.max_length else length


@formula
def log_wet_mass(law: Mass, length: float) -> float:
    s = law.scale * (length - law.offset)
    log_coefficient, exponent = law.log_coefficient[0], law.exponent[0]
    for piece in range(1, 4):
        log_coefficient = law.log_coefficient[piece] if s >= law.start[piece] else log_coefficient
        exponent = law.exponent[piece] if s >= law.start[piece] else exponent
    return log_coefficient + exponent * log(s)
