"""The models as one plain daily loop, written from the papers and sharing nothing with the package."""

import math

import numpy as np

MONTH_DAYS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
MONTH_OF_DAY = [month for month, days in enumerate(MONTH_DAYS, 1) for _ in range(days)]

# name: start month, max age, M, longest, species
LIFE = {
    "wiedenmann2008": (1, 6, 0.9125, 60, "superba"),
    "tarling2006": (1, 6, 0.9125, 60, "superba"),
    "atkinson2006": (1, 6, 0.9125, 60, "superba"),
    "richerson2018-superba": (2, 6, 0.9125, 60, "superba"),
    "richerson2018-macrura-1": (9, 4, 1.095, 40, "macrura"),
    "richerson2018-macrura-2": (9, 4, 1.095, 40, "macrura"),
    "richerson2018-macrura-vb": (9, 4, 1.095, 45.2, "macrura"),
    "siegel1987": (1, 6, 0.9125, 61, "superba"),
    "rosenberg1986": (1, 6, 0.9125, 60, "superba"),
}
NEEDS_FOOD = ("wiedenmann2008", "tarling2006", "atkinson2006", "richerson2018-superba")
TARLING = {
    "juvenile": (-0.392315, 0.0021159, -0.404726, 0.0687522),
    "male": (1.52581, -0.0529790, -0.213042, 0.0350464),
    "immature_female": (-1.55926, 0.0093231, 0.375765, -0.0733018),
    "mature_female": (2.00098, -0.0566740, 0.152815, -0.0786357),
}
STAGE_INCREMENT = dict(zip(TARLING, (2.52, 1.13, 0.99, -0.40), strict=True))
STAGE_RATE = dict(zip(TARLING, (-0.158, -0.193, -0.192, -0.216), strict=True))


def wet_mass(length, species="superba"):
    s = (length - 0.971) / 1.001
    if species == "macrura":
        return 0.00165 * s**3.705 if s < 17.06 else 0.00013 * s**4.564
    return max(0.0470 * s**2.121, 0.0072 * s**3.021) if s < 40 else 0.0016 * s**3.423


def layer_mean(depths, profile, top, bottom):
    depths, profile = np.asarray(depths, float), np.asarray(profile, float)
    valid = ~np.isnan(profile)
    if not valid.any():
        return math.nan
    knots = np.unique(np.clip([top, bottom, *depths[valid]], top, bottom))
    return np.trapezoid(np.interp(knots, depths[valid], profile[valid]), knots) / (bottom - top)


def layers_of(month, first_year):
    if first_year or month <= 3:
        return (0, 50), (0, 50)
    return ((250, 350), (100, 150)) if 7 <= month <= 9 else ((100, 150), (50, 100))


def daylight(day_of_year, latitude):
    theta = 0.2163108 + 2 * math.atan(0.9671396 * math.tan(0.0086 * (day_of_year - 186)))
    delta, phi = math.asin(0.39795 * math.cos(theta)), math.radians(latitude)
    x = (math.sin(math.radians(0.8333)) + math.sin(phi) * math.sin(delta)) / (math.cos(phi) * math.cos(delta))
    return 1 - math.acos(min(max(x, -1), 1)) / math.pi


def curve(model, age):
    if model == "siegel1987":
        k = 0.4728
        season = 0.9598 * k / (2 * math.pi) * math.sin(2 * math.pi * (age - 0.0272))
        return max(61 * (1 - math.exp(-(k * (age - 0.1418) + season))), 2)
    return max(60 * (1 - math.exp(-0.45 * (int(age) + min(4 * (age % 1), 1)))), 2)


def _stage(length, adult):
    return "juvenile" if length < 35 else adult


def _moult_rate(model, length, t, stage):
    if model == "wiedenmann2008":
        return 1 / math.exp(3.5371 - 0.5358 * math.log(t + 2)) if t > -2 else 0
    a, b, c, d = TARLING[_stage(length, stage)]
    return 1 / (1 + math.exp(-(a + b * length + c * t + d * t * t))) / 5


def _increment(x, t, food, stage):
    if stage is None:
        return 6.6 - 0.385 * x + 0.00259 * x * x + 17.53 * food / (0.332 + food) + 0.595 * t - 0.477 * t * t
    a = STAGE_INCREMENT[_stage(x, stage)]
    return a - 0.184 * x + 0.00107 * x * x + 17.24 * food / (0.323 + food) + 0.845 * t - 0.548 * t * t


def _daily_rate(model, x, t, food, month, stage):
    winter = 5 <= month <= 9
    if model.endswith("vb"):
        return (45.2 - x) * (1 - math.exp(-max(0.123 * t + 0.294, 0) / 365))
    if "macrura" in model:
        a, f, g = (-0.103, 0.107, -0.0133) if model.endswith("1") else (-0.0101, 0.0686, -0.0098)
        return (a + 0.00225 * x - 0.000125 * x * x + f * t + g * t * t) * (0.1 if winter else 1)
    if winter and model == "richerson2018-superba":
        return 0
    if stage is None:
        return (
            -0.066
            + 0.002 * x
            - 0.000061 * x * x
            + 0.385 * food / (0.328 + food)
            + 0.0078 * t
            - 0.0101 * t * t
        )
    a = STAGE_RATE[_stage(x, stage)]
    return a + 0.00674 * x - 0.000101 * x * x + 0.377 * food / (0.321 + food) + 0.013 * t - 0.0115 * t * t


def lengths(model, temperature, food, months, recruit_length, *, paused, recruit_age=0, stage=None):
    """Length on each day, from the temperature, food and calendar month of each day."""
    days = len(months)
    if model in ("siegel1987", "rosenberg1986"):
        return np.array([curve(model, recruit_age + day / 365) for day in range(days)])
    stage = stage or ("mature_female" if model == "tarling2006" else None)
    length, progress, moults = [recruit_length], 0.0, 0
    for day in range(days - 1):
        x, t = length[-1], temperature[day]
        if paused[day]:
            pass
        elif model in ("wiedenmann2008", "tarling2006"):
            progress += _moult_rate(model, x, t, stage)
            ahead = 0 if paused[day + 1] else _moult_rate(model, x, temperature[day + 1], stage)
            if progress + ahead / 2 >= moults + 1:
                moults += 1
                x *= 1 + _increment(x, t, food[day], stage) / 100
        else:
            x += _daily_rate(model, x, t, food[day], months[day], stage)
        length.append(min(max(x, 2), LIFE[model][3]))
    return np.array(length)


def deaths(mass, predation, fishing=0.0, background=0.0, uv_hazard=None):
    """Survival on each day and after the last, and the mass that goes to each cause on each day."""
    survival, eaten, caught, dead = [1.0], [], [], []
    for day, weight in enumerate(mass):
        z = (predation + fishing + background) / 365 + (0 if uv_hazard is None else uv_hazard[day])
        dying = survival[-1] * -math.expm1(-z)
        survival.append(survival[-1] * math.exp(-z))
        eaten.append(predation / 365 / z * dying * weight if z else 0)
        caught.append(fishing / 365 / z * dying * weight if z else 0)
        dead.append(dying * weight)
    return np.array(survival), np.array(eaten), np.array(caught), np.array(dead)


def damage(uv, days_of_year, latitude, recruit_age=0, extinction=0.15):
    result = [0.0]
    for day, day_of_year in enumerate(days_of_year[:-1]):
        layer, _ = layers_of(MONTH_OF_DAY[day_of_year - 1], recruit_age * 365 + day < 365)
        k = extinction if np.isscalar(extinction) else extinction[day]
        result.append(
            result[-1] + 1.88 * uv[day] * daylight(day_of_year, latitude) * math.exp(-k * sum(layer) / 2)
        )
    return np.array(result)


def fill_months(values):
    """Fill a monthly series of whole years, January first, with the means of its calendar months."""
    table = np.array(values, float).reshape(-1, 12)
    for column in table.T:
        if not np.isnan(column).all():
            column[np.isnan(column)] = np.nanmean(column)
    return table.ravel()


def by_day(monthly):
    return np.repeat(monthly, np.tile(MONTH_DAYS, len(monthly) // 12), axis=0)


def between_fifteenths(monthly):
    lengths = np.tile(MONTH_DAYS, len(monthly) // 12)
    return np.interp(np.arange(lengths.sum()), np.cumsum(lengths) - lengths + 14, monthly)


def seasonal_lengths(
    length, days_of_year, temperature, food, *, pace, asymptote, food_gain, sharpness, peak_day, thermal
):
    """Length on each day and after the last, under the seasonal law. A day without food is paused."""
    result = [length]
    for day, t, c in zip(days_of_year, temperature, food, strict=True):
        if not math.isnan(c):
            season = math.exp(sharpness * (math.cos(2 * math.pi * (day - peak_day) / 365) - 1))
            gap = asymptote + food_gain * (c / (0.33 + c) - 0.6) - length
            length = min(max(length + season * (pace * gap + thermal * (0.0078 * t - 0.0101 * t * t)), 2), 60)
        result.append(length)
    return np.array(result)


def failed_screens(length, temperature, age, limits, warmest, superba):
    """The tests of `plausible` that a life fails, from its length on each day and after the last."""
    days = len(length) - 1
    birthdays = [day for day in range(0, days, 365) if superba and age + day // 365 > 0]
    squares = [(length[day] - curve("siegel1987", age + day // 365)) ** 2 for day in birthdays]
    inside = [limits[0] + 1e-7 < x < limits[1] - 1e-7 for x in length]
    fails = {
        "departure": bool(squares) and math.sqrt(sum(squares) / len(squares)) > 10,
        "limit": days < 365 and inside[0] and not all(inside),
        "warm": 10 * sum(t > warmest for t in temperature) > days,
    }
    return {name for name, failed in fails.items() if failed}
