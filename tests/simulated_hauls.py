"""Synthetic hauls from a known model, by a plain loop over `simulate` and without the scoring code."""

import numpy as np
import xarray as xr
from scipy.special import ndtr

LENGTHS = np.arange(12, 63)


def shares(cube, year, day, strengths, spread=3.5, middle=30.0, width=3.0):
    """Of one region's cube, whose cohorts begin on 1 January at age 1. `day` counts from 1."""
    total = np.zeros(LENGTHS.size)
    for age in range(cube.sizes["day"] // 365):
        row = 0 if cube.sizes["cohort"] == 1 else cube.indexes["cohort"].get_loc(year - age)
        mean, alive = (cube[name].values[row, 365 * age + day - 1] for name in ("length", "survival"))
        total += strengths[year - age] * alive * np.diff(ndtr((np.arange(11.5, 63) - mean) / spread))
    total /= 1 + np.exp(-(LENGTHS - middle) / width)
    return total / total.sum()


def hauls_from(ds, years, seed, krill=None, day=15, **options):
    """A haul a year, with `krill` animals, or with the exact shares. Also the cohorts' strengths."""
    random = np.random.default_rng(seed)
    cube = ds.krill.simulate(**options).isel(scenario=0)
    strengths = {year: random.lognormal(0, 0.7) for year in range(years[0] - 6, years[-1] + 1)}
    exact = [shares(cube, year, day, strengths) for year in years]
    counts = exact if krill is None else [random.multinomial(krill, each) for each in exact]
    dates = [np.datetime64(f"{year}-01-01", "ns") + np.timedelta64(day - 1, "D") for year in years]
    coords = {"haul": [f"H{year}" for year in years], "length": LENGTHS, "date": ("haul", dates)}
    return xr.Dataset({"count": (("haul", "length"), np.array(counts, float))}, coords), strengths
