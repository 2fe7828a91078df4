"""These formulas give exp and log in plain arithmetic, good to 1e-14.

The C library's versions are calls, which stop the compiler from stepping several cells at once.
"""

import math

import numpy as np

from krillgrid.kernels.compile import formula

_LN2 = math.log(2)
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
# Adding this leaves a double's nearest integer in its lowest bits.
_ROUNDER = 1.5 * 2.0**52
_ROOT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.uint64)
_SHIFT_TO_ROOT_HALF = np.float64(1.0).view(np.uint64) - _ROOT_HALF_BITS
_TWO_52_BITS = np.float64(2.0**52).view(np.uint64)
_FRACTION_BITS = np.uint64(52)
_FRACTION_MASK = np.uint64(2**52 - 1)
_EXPONENT_BIAS = np.uint64(1023)


@formula
def exp(x: float) -> float:
    """Return e^x, with x held within ±700. NaN gives NaN."""
    x = -700.0 if x < -700.0 else x
    x = 700.0 if x > 700.0 else x
    shifted = x * (1 / _LN2) + _ROUNDER
    twos = shifted - _ROUNDER
    r = x - twos * _LN2_HIGH - twos * _LN2_LOW
    # The Taylor series, grouped so that its terms do not wait for each other.
    r2 = r * r
    r4 = r2 * r2
    low = 1 + r + r2 * (1 / 2 + r * (1 / 6))
    middle = 1 / 24 + r * (1 / 120) + r2 * (1 / 720 + r * (1 / 5040))
    high = 1 / 40320 + r * (1 / 362880) + r2 * (1 / 3628800 + r * (1 / 39916800))
    power_bits = (np.float64(shifted).view(np.uint64) + _EXPONENT_BIAS) << _FRACTION_BITS
    return (low + r4 * (middle + r4 * high)) * np.uint64(power_bits).view(np.float64)


@formula
def log(x: float) -> float:
    """Return the natural logarithm of a finite x above 0."""
    # x = m · 2^twos with m between √½ and √2; then log m = 2·atanh((m − 1)/(m + 1)).
    bits = np.float64(x).view(np.uint64) + _SHIFT_TO_ROOT_HALF
    twos = np.uint64((bits >> _FRACTION_BITS) | _TWO_52_BITS).view(np.float64) - (2.0**52 + 1023)
    m = np.uint64((bits & _FRACTION_MASK) + _ROOT_HALF_BITS).view(np.float64)
    z = (m - 1) / (m + 1)
    z2 = z * z
    z4 = z2 * z2
    low = 2 + z2 * (2 / 3) + z4 * (2 / 5 + z2 * (2 / 7))
    high = 2 / 9 + z2 * (2 / 11) + z4 * (2 / 13 + z2 * (2 / 15) + z4 * (2 / 17))
    return twos * _LN2 + z * (low + z4 * z4 * high)


@formula
def whole_exp(x: float) -> float:
    """Return e^x for any x, as 0 below −700 and as infinite above 700."""
    value = exp(x)
    value = 0.0 if x < -700.0 else value
    return np.inf if x > 700.0 else value


@formula
def whole_log(x: float) -> float:
    """Return the natural logarithm of any x."""
    value = log(x)
    value = value if x < np.inf else x
    value = value if x > 0 else -np.inf
    return value if x >= 0 else np.nan


@formula
def whole_power(x: float, y: float) -> float:
    """Return x^y for any x and y, with the special cases of C."""
    size = abs(np.float64(x))
    value = whole_exp(y * whole_log(size))
    half = 0.5 * y
    negative = np.nan if np.floor(y) != y else (value if np.floor(half) == half else -value)
    value = negative if x < 0 else value
    return 1.0 if (y == 0) | (x == 1) else value
