"""Time ``bpr()`` for laws written in Python, each against its own NumPy daily loop, on synthetic forcing.

python benchmarks/laws.py [--cells 5000]
"""

import argparse
import math
import time
import warnings
from dataclasses import dataclass

import numpy as np
from speed import DAILY_M, MONTH_OF_DAY, forcing, superba_mass, timed

import krillgrid as kg
from krillgrid.forcing.light import daylight_fraction

WET = np.array([[0.0470, 2.121], [0.0072, 3.021], [0.0016, 3.423]])
CROSSINGS = (WET[:-1, 0] / WET[1:, 0]) ** (1 / np.diff(WET[:, 1]))


@dataclass(frozen=True, kw_only=True)
class CarbonBudget(kg.models.Law):
    """Invented, and written without a thought for speed."""

    inputs = ("temperature", "food", "day_length")
    state = {"carbon": ("mg", "carbon mass")}
    gives_mass = True
    intake: float = kg.models.parameter(0.04, "mg0.25 day-1", above=0)

    @staticmethod
    def start(krill, env, p):
        krill.carbon = 0.1 * krill.mass

    @staticmethod
    def step(krill, env, p):
        gain = p.intake * krill.carbon**0.75 * env.day_length * env.food / (0.3 + env.food)
        loss = 0.008 * krill.carbon**0.8 * math.exp(0.07 * env.temperature)
        krill.carbon = max(krill.carbon + gain - loss, 1e-3)
        krill.mass = krill.carbon / 0.1
        krill.length = (krill.mass / 0.00385) ** (1 / 3.2)


# Each loop takes (day of life, day of year, temperature, food, day length) and yields the mass on each day.


def invented(days, cells):
    carbon = np.full(cells, 0.1 * superba_mass(np.array(2.0)))
    for _, _, t, food, light in days:
        yield carbon / 0.1
        gain = 0.04 * carbon**0.75 * light * food / (0.3 + food)
        carbon = np.maximum(carbon + gain - 0.008 * carbon**0.8 * np.exp(0.07 * t), 1e-3)
        np.clip((carbon / 0.1 / 0.00385) ** (1 / 3.2), 2, 60)  # the length, which the law also gives


def carbon_of(length):
    a, b = WET[np.searchsorted(CROSSINGS, length)].T
    return 0.366 * (0.216 * a * length**b) ** 1.037


def bridged(dry, a0, b0, d0, a1, b1, d1):
    h, x, small = d1 - d0, (dry - d0) / (d1 - d0), dry <= d0
    cubic = a0 * d0**b0 * (1 - x) ** 2 * (1 + x * (2 + h * b0 / d0)) + a1 * d1**b1 * x**2 * (
        3 - 2 * x - (1 - x) * (h * b1 / d1)
    )
    return np.where(small | (dry >= d1), np.where(small, a0, a1) * dry ** np.where(small, b0, b1), cubic)


def carbon_budget(days, cells, fach=False):
    length, limits, crossings = np.full(cells, 2.0), carbon_of(np.array([2.0, 60])), carbon_of(CROSSINGS)
    carbon = carbon_of(length)
    for _, day, t, food, _ in days:
        yield superba_mass(length)
        dry = (carbon / 0.366) ** (1 / 1.037)
        taken = (
            np.where(length < 12, 36.0, 30.0) * bridged(dry, 0.00085, 0.825, 26, 0.00343, 0.514, 84) * food
        )
        ration, saving = taken / carbon, 0.5 * min(max(min(day - 105, 295 - day) / 45, 0), 1)
        cost = 1 - saving + np.where(ration < 0.015, 0, np.minimum(10 * ration, 1))
        net = (
            np.minimum(taken, 0.2 * carbon)
            - 24 * 0.0005357 * bridged(dry, 0.686, 1.031, 1.5, 0.847, 0.85, 6.3) * cost
        )
        net = net * 3.5 ** (t / 10) if fach else net
        carbon = np.clip(np.minimum(carbon + net, carbon_of(length + 0.25)), *limits)
        a, b = WET[np.searchsorted(crossings, carbon)].T
        length = ((carbon / 0.366) ** (1 / 1.037) / 0.216 / a) ** (1 / b)


def debkiss(days, cells, serbik=False):
    a, kappa, arrhenius = (0.0696, 0.7, 0.662249 / 8.617333262e-5) if serbik else (0.044, 0.8, 8000)
    length, body, buffer = np.full(cells, 2.0), np.full(cells, 0.22 * 0.4**3), np.zeros(cells)
    for _, day, t, food, light in days:
        yield superba_mass(length)
        m = np.exp(arrhenius * (1 / 273.15 - 1 / (t + 273.15))) * (
            0.2224 + 0.03703 * 24 * light if serbik else 1
        )
        income, adult = m * (a * 0.04) * length**2 * food / (food + 1), length > 35
        spare = kappa * income - m * (0.0032 / 0.22) * body
        if serbik:
            left = buffer + np.minimum(spare, 0) / 0.8
            spawns = (day >= 274 or day <= 90) & (buffer > 0.028 * (150.83 * length - 3027.244))
            buffer = np.where(adult & ~spawns, np.maximum(left, 0) + 0.8 * (1 - kappa) * income, 0)
            loss = np.minimum(left, 0)
        else:
            left = buffer + (1 - kappa) * income + np.minimum(spare, 0)
            buffer = np.where((length > 11) & ~(adult & (day in (60, 334))), np.maximum(left, 0), 0)
            loss = np.minimum(left, 0) / 0.8
        body = np.maximum(body + 0.8 * np.maximum(spare, 0) + loss, 0.22 * 0.4**3)
        length = np.cbrt(body / 0.22) / 0.2


def net_production(days, cells):
    length, least = np.full(cells, 2.2), 0.0058 * 2.2 ** (1.805 + 0.238 * math.log(2.2))
    mass = np.full(cells, least)
    for age, day, _, food, _ in days:
        yield superba_mass(length)
        summer = math.exp((math.cos(2 * math.pi * (day + 30) / 365) - 1) / (math.pi * 100 / 365) ** 2)
        activity, upkeep = (0, 0) if age < 30 else (1, 0.01) if age <= 365 else (0.2 + 0.8 * summer, 0.003)
        net = mass * (1.04 * 0.04 * activity * food / (food + 0.5) - upkeep)
        mass = np.maximum(mass + np.where(net > 0, net / (1 + np.exp(0.2 * (length - 43))), net), least)
        length = np.exp((np.sqrt(1.805**2 + 4 * 0.238 * np.log(mass / 0.0058)) - 1.805) / (2 * 0.238))


def yearly_steps(days, cells):
    """Each cell has its own recruits, as a run allows."""
    curve = kg.models.get("candy2006").growth
    shortfall, gap = curve.shortfall(2 + np.arange(4 * 365) / 365), np.full(cells, curve.asymptote)
    for left, _ in zip(shortfall, days, strict=False):
        yield superba_mass(np.clip(curve.asymptote - gap * left, 28, 61.06))


LOOPS = {
    "invented": invented,
    "hofmann2000": carbon_budget,
    "fach2002": lambda days, cells: carbon_budget(days, cells, fach=True),
    "jager2015": debkiss,
    "bahlburg2021": lambda days, cells: debkiss(days, cells, serbik=True),
    "ryabov2017": net_production,
    "candy2006": yearly_steps,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=5000)
    cells = parser.parse_args().cells
    ds = forcing(cells, years=15)
    temperature, food = ds.temperature.values, ds.chlorophyll.values
    light = daylight_fraction(np.arange(1, 366)[:, None], ds.latitude.values)
    days = [
        (n + 1, n % 365 + 1, temperature[month], food[month], light[n % 365])
        for n, month in enumerate(MONTH_OF_DAY)
    ]
    warnings.simplefilter("ignore", kg.KrillgridWarning)
    ds.isel(cell=[0]).krill.bpr()

    print(f"µs for one cohort in one cell; {cells:,} cells, 15 years, one thread")
    for name, loop in LOOPS.items():
        own = name == "invented"
        model = kg.models.get("wiedenmann2008").derive(growth=CarbonBudget()) if own else kg.models.get(name)
        start = time.perf_counter()
        ds.isel(cell=[0]).krill.bpr(model=model)
        first_use = time.perf_counter() - start

        def by_loop(loop=loop):
            return -np.expm1(-DAILY_M) * sum(
                math.exp(-DAILY_M * n) * mass for n, mass in enumerate(loop(days, cells))
            )

        ours, result = timed(lambda model=model: ds.krill.bpr(model=model))
        theirs, expected = timed(by_loop)
        np.testing.assert_allclose(result[0, 0], expected, rtol=1e-8)
        ours, theirs = 1e6 * ours / result.size, 1e6 * theirs / cells
        print(
            f"{name:14}{ours:7.1f}   NumPy daily loop {theirs:6.1f}   {theirs / ours:5.1f} times   first use "
            f"{first_use:.1f} s"
        )


if __name__ == "__main__":
    main()
