"""Relate life history to von Bertalanffy growth (Richerson et al. 2018). Rates are per year."""

import numpy as np
from numpy.typing import ArrayLike

from krillgrid.arrays import Floats
from krillgrid.errors import InputError

__all__ = ["age_at_maturity", "boltzmann_k", "ford_walford", "length_at_maturity", "natural_mortality"]


_BOLTZMANN = 8.617333262e-5  # eV/K


def _positive(**given: ArrayLike) -> list[Floats]:
    """Return the arguments as arrays, and refuse any value of zero or less."""
    arrays = {name: np.asarray(value, dtype=float) for name, value in given.items()}
    for name, values in arrays.items():
        if (values <= 0).any():
            raise InputError(f"{name} holds {values[values <= 0][0]:g}; give values above zero.")
    return list(arrays.values())


def age_at_maturity(*, k: ArrayLike, mortality: ArrayLike, b: ArrayLike = 1.0) -> Floats:
    """Return the optimal age at maturity, ln(1 + b·k/M)/k.

    Parameters
    ----------
    k
        The von Bertalanffy growth rate, per year.
    mortality
        Natural mortality M, per year.
    b
        Fecundity goes as length to this power.

    Returns
    -------
    numpy.ndarray
        Years.

    References
    ----------
    Richerson et al. 2018, Mar Ecol Prog Ser 588:59-70.

    Examples
    --------
    >>> round(float(kg.life_history.age_at_maturity(k=0.5, mortality=0.5)), 3)
    1.386
    """
    k, mortality, b = _positive(k=k, mortality=mortality, b=b)
    return np.log1p(b * k / mortality) / k


def length_at_maturity(
    *, k: ArrayLike, mortality: ArrayLike, asymptote: ArrayLike, b: ArrayLike = 1.0
) -> Floats:
    """Return the length at the optimal age, L∞·b/(b + M/k).

    Parameters
    ----------
    k
        The von Bertalanffy growth rate, per year.
    mortality
        Natural mortality M, per year.
    asymptote
        L∞, in mm.
    b
        Fecundity goes as length to this power.

    Returns
    -------
    numpy.ndarray
        Length in mm.

    References
    ----------
    Richerson et al. 2018, Mar Ecol Prog Ser 588:59-70.
    """
    k, mortality, asymptote, b = _positive(k=k, mortality=mortality, asymptote=asymptote, b=b)
    return asymptote * b / (b + mortality / k)


def natural_mortality(
    *, k: ArrayLike, asymptote: ArrayLike, mature_length: ArrayLike, b: ArrayLike = 1.0
) -> Floats:
    """Return the M that makes an observed length at maturity optimal, k·b·(L∞ − L*)/L*.

    Parameters
    ----------
    k
        The von Bertalanffy growth rate, per year.
    asymptote
        L∞, in mm.
    mature_length
        L*, in mm.
    b
        Fecundity goes as length to this power.

    Returns
    -------
    numpy.ndarray
        M, per year.

    References
    ----------
    Richerson et al. 2018, Mar Ecol Prog Ser 588:59-70.

    Examples
    --------
    >>> round(float(kg.life_history.natural_mortality(k=0.521, asymptote=40, mature_length=11)), 2)
    1.37
    """
    k, asymptote, mature_length, b = _positive(k=k, asymptote=asymptote, mature_length=mature_length, b=b)
    if (mature_length >= asymptote).any():
        raise InputError(f"mature_length is {mature_length}; give a length below the asymptote, {asymptote}.")
    return k * b * (asymptote - mature_length) / mature_length


def ford_walford(lengths: ArrayLike) -> tuple[float, float]:
    """Estimate k and L∞ from mean lengths at consecutive ages, by regressing each on the one before.

    Parameters
    ----------
    lengths
        Three or more, a year apart, in mm.

    Returns
    -------
    tuple of float
        k per year, and L∞ in mm.

    References
    ----------
    Richerson et al. 2018, Mar Ecol Prog Ser 588:59-70.

    Examples
    --------
    >>> np.round(kg.life_history.ford_walford([30, 45, 52.5]), 3).tolist()
    [0.693, 60.0]
    """
    (lengths,) = _positive(lengths=lengths)
    if lengths.ndim != 1 or lengths.size < 3 or not (np.diff(lengths) > 0).all():
        raise InputError(f"lengths is {lengths}; give three or more rising lengths, a year apart.")
    slope, intercept = np.polyfit(lengths[:-1], lengths[1:], 1)
    if slope >= 1 - 1e-9:
        raise InputError(f"Growth does not slow in {lengths}, so it has no asymptote. Add older ages.")
    return float(-np.log(slope)), float(intercept / (1 - slope))


def boltzmann_k(temperature: ArrayLike, *, k_at_zero: ArrayLike, activation_energy: ArrayLike) -> Floats:
    """Return the growth rate k at a temperature, by the Boltzmann factor.

    Parameters
    ----------
    temperature
        In °C.
    k_at_zero
        k at 0 °C, per year.
    activation_energy
        In eV.

    Returns
    -------
    numpy.ndarray
        k, per year.

    References
    ----------
    Richerson et al. 2018, Mar Ecol Prog Ser 588:59-70, Supplement 2.
    """
    k_at_zero, energy = _positive(k_at_zero=k_at_zero, activation_energy=activation_energy)
    kelvin = 273 + np.asarray(temperature, dtype=float)
    k: Floats = k_at_zero * np.exp(energy / _BOLTZMANN * (1 / 273 - 1 / kelvin))
    return k
