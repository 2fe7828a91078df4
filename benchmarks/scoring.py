"""Time scores, fits and calibration on synthetic hauls.

python benchmarks/scoring.py                  seconds of wall and of CPU time
python benchmarks/scoring.py --joint          the fit to hauls and growth rates, against its limits
python benchmarks/scoring.py --coverage 50    how often 90% intervals hold the truth, in 50 sets of hauls
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
import xarray as xr

import krillgrid as kg
from krillgrid.validation import area48

TRUTH = {"recruit_length": 25.0, "increment.a": 12.8}
SURVEYS = {"south_shetlands": 19, "south_orkneys": 10, "south_georgia": 10}
REGIONS = area48.forcing()


def synthetic_hauls(seed: int) -> dict[str, xr.Dataset]:
    """A haul of 300 krill a year. Cohorts differ in strength, and in length at age 1 by 1 mm."""
    random, hauls = np.random.default_rng(seed), {}
    for region, count in SURVEYS.items():
        cohorts, years = np.arange(1986, 1992 + count), np.arange(1992, 1992 + count)
        recruits = xr.DataArray(random.lognormal(0, 0.8, cohorts.size), {"cohort": cohorts})
        lengths = recruits.copy(data=random.normal(TRUTH["recruit_length"], 1, cohorts.size))
        dates = [f"{year}-{area48.DATES[region]}" for year in years]
        population = REGIONS.sel(region=region).krill.population_by_length(
            dates,
            model=area48.START,
            parameters={**TRUTH, "recruit_length": lengths},
            recruits=recruits,
            spread=4,
            bins=np.arange(12, 62),
        )
        caught = population.abundance.squeeze("scenario") / (1 + np.exp((32 - population.length) / 4))
        counts = random.multinomial(300, (caught / caught.sum("length")).values.T)
        coords = {"haul": years, "length": caught.length.values, "date": ("haul", caught.time.values)}
        hauls[region] = xr.Dataset({"count": (("haul", "length"), counts)}, coords)
    return hauls


def fitted(hauls: dict[str, xr.Dataset], bootstrap: int):
    return REGIONS.krill.fit_to_hauls(
        hauls, list(TRUTH), model=area48.START, bootstrap=bootstrap, seed=1, progress=False
    )


def report(what: str, work: Callable[[], object], each: int = 1) -> float:
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    wall, cpu = (time.perf_counter() - wall) / each, (time.process_time() - cpu) / each
    print(f"{what:<62}{wall:7.3f} s, {cpu:7.3f} s of CPU", flush=True)
    return cpu


def speed() -> None:
    hauls, sample = synthetic_hauls(1), kg.datasets.scotia_sea().isel(region=0, drop=True)
    first = hauls["south_shetlands"]
    earlier = first.assign_coords(date=first.date - np.timedelta64(3653, "D"))
    REGIONS.isel(region=0).krill.score(first, "wiedenmann2008-fitted")
    sample.krill.score(earlier, "wiedenmann2008-fitted")
    report(
        "Scoring 19 surveys on a climatology",
        lambda: REGIONS.isel(region=0).krill.score(first, "wiedenmann2008-fitted"),
    )
    report(
        "Scoring 19 surveys on 35 years of forcing",
        lambda: sample.krill.score(earlier, "wiedenmann2008-fitted"),
    )
    report("Fitting three regions, and leaving out each", lambda: fitted(hauls, 0))
    report("The same with 200 bootstrap draws", lambda: fitted(hauls, 200))
    grid = kg.datasets.southern_ocean().sel(lat=slice(-66, -52)).isel(lon=slice(None, None, 3)).chunk()
    for model, cells in (
        ("wiedenmann2008", grid),
        ("atkinson2006", grid.isel(lon=slice(8))),
        ("ryabov2017", grid.isel(lon=slice(4))),
    ):
        sea = int(cells.temperature[0, 0].count())
        food = cells.krill.calibrate_food(model=model)
        report(f"calibrate_food for {model}, each of {sea} cells", food.compute, sea)


def joint_evidence() -> tuple[xr.Dataset, dict[str, xr.Dataset]]:
    """Return 36 years of synthetic chlorophyll, and 56 synthetic surveys of krill that lived on it."""
    random, months = np.random.default_rng(1), xr.date_range("1985", "2020-12", freq="MS")
    food = np.array([[0.4], [0.5], [0.9]]) * random.lognormal(0, 0.4, (3, 36)).repeat(12, axis=1)
    sea = REGIONS.assign(chlorophyll=xr.DataArray(food, {"region": REGIONS.region, "time": months}))
    dates = {region: [f"{year}-{day}" for year in range(2011, 2021)] for region, day in area48.DATES.items()}
    dates["south_shetlands"] = [f"{year}-{day}" for year in range(1992, 2010) for day in ("01-25", "02-27")]
    hauls = {}
    for region, days in dates.items():
        recruits = xr.DataArray(random.lognormal(0, 0.8, 36), {"cohort": range(1985, 2021)})
        population = sea.sel(region=region).krill.population_by_length(
            days, model="seasonal-fitted", recruits=recruits, spread=4, bins=np.arange(12, 62)
        )
        caught = population.abundance.squeeze("scenario") / (1 + np.exp((32 - population.length) / 4))
        counts = random.multinomial(300, (caught / caught.sum("length")).values.T)
        coords = {
            "length": caught.length.values,
            "date": ("haul", caught.time.values),
            "survey": ("haul", days),
        }
        hauls[region] = xr.Dataset({"count": (("haul", "length"), counts)}, coords)
    return sea, hauls


def joint() -> None:
    """Time a fit of seven parameters to three regions and both tables that ship."""
    sea, hauls = joint_evidence()
    sea.krill.score(hauls, "seasonal-fitted", survey="survey")
    times = [
        report(
            "Fitting hauls and growth rates, and leaving out each", lambda: area48.refit_seasonal(sea, hauls)
        ),
        report("The same with 200 bootstrap draws", lambda: area48.refit_seasonal(sea, hauls, 200)),
    ]
    report(
        "Shifting 36 years of chlorophyll in three regions",
        lambda: sea.krill.score_driver(hauls, "chlorophyll", "seasonal-fitted", survey="survey"),
    )
    if times[0] > 20 or times[1] > 180:
        raise SystemExit("The joint fit is over its limit: 20 s of CPU, and 180 s with the draws.")


def coverage(sets: int) -> None:
    fits = [fitted(synthetic_hauls(seed), 100) for seed in range(sets)]
    for name, true in TRUTH.items():
        errors = [fit.estimates[name] - true for fit in fits]
        low, high = np.transpose([fit.draws[name].quantile([0.05, 0.95]) for fit in fits])
        print(
            f"{name}: error {np.mean(errors):+.3f} ± {np.std(errors):.3f}, spread of draws "
            f"{np.mean([fit.draws[name].std() for fit in fits]):.3f}, covered in "
            f"{((low < true) & (true < high)).sum()} of {sets}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--coverage", type=int, metavar="SETS")
    parser.add_argument("--joint", action="store_true")
    args = parser.parse_args()
    if args.coverage:
        coverage(args.coverage)
    elif args.joint:
        joint()
    else:
        speed()
