"""This module works out day length, clear-sky UV, and how each day's UV lies between the steps."""

import numpy as np
from numpy.typing import ArrayLike

from krillgrid.arrays import Floats, Integers
from krillgrid.kernels.layout import Light
from krillgrid.model_calendar import TimeAxis, first_day, month_number

_MIDDLE_OF_MONTH = 14  # days after the first


def _declination(day_of_year: ArrayLike) -> Floats:
    """Return the sun's declination in radians (Forsythe et al. 1995)."""
    revolution = 0.2163108 + 2 * np.arctan(0.9671396 * np.tan(0.0086 * (np.asarray(day_of_year) - 186)))
    return np.asarray(np.arcsin(0.39795 * np.cos(revolution)))


def clear_sky_uv(day_of_year: ArrayLike, latitude: ArrayLike, ozone: Floats | float) -> Floats:
    """Return noon erythemal irradiance in W m⁻² under a clear sky, from ozone in DU (Allaart et al. 2004)."""
    height = np.maximum(np.cos(np.radians(np.asarray(latitude, dtype=float)) - _declination(day_of_year)), 0)
    x = 0.7245 * height + 0.2755
    nearness = 1 + 0.033 * np.cos(2 * np.pi * np.asarray(day_of_year) / 365)
    share = 0.0477 * (1000 * height / ozone) ** 1.6325 + 5.6499 / ozone + 0.0485
    return np.where(height == 0, 0.0, nearness * 2.0877 * x * np.exp(-1.0597 / x) * share)


def daylight_fraction(day_of_year: ArrayLike, latitude: ArrayLike) -> Floats:
    """Return the share of the 24 hours between sunrise and sunset (Forsythe et al. 1995)."""
    declination = _declination(day_of_year)
    phi = np.radians(np.asarray(latitude, dtype=float))
    # In place, because on a curvilinear grid this is a table of every day in every cell.
    cosine = np.asarray(np.sin(phi) * np.sin(declination))
    cosine += np.sin(np.radians(0.8333))
    cosine /= np.cos(phi)
    cosine /= np.cos(declination)
    night = np.arccos(np.clip(cosine, -1, 1, out=cosine), out=cosine)
    night /= -np.pi
    night += 1
    return np.asarray(night)


def uv_rows(axis: TimeAxis, days: Integers, damage_rate: float) -> tuple[Integers, Light]:
    """Return a day in each row of UV, and how every day lies between the rows."""
    if axis.dated and axis.step != "monthly":
        row_days = days
        own = before = after = np.arange(days.size)
        weight = np.zeros(days.size)
    else:
        first, last = int(month_number(days[0])) - 1, int(month_number(days[-1])) + 1
        if axis.dated:
            first = max(first, int(month_number(axis.span[0])))
            last = min(last, int(month_number(axis.span[1] - 1)))
        row_days = first_day(np.arange(first, last + 1)) + _MIDDLE_OF_MONTH
        following = np.searchsorted(row_days, days, side="right")
        before, after = np.maximum(following - 1, 0), np.minimum(following, row_days.size - 1)
        weight = (days - row_days[before]) / np.maximum(row_days[after] - row_days[before], 1)
        own = month_number(days) - first
    return row_days, Light(before, after, weight, own, damage_rate)
