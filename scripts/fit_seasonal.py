"""Fit the model seasonal-fitted again, from the hauls and chlorophyll in a data folder.

python scripts/fit_seasonal.py FOLDER             print its constants, and rewrite its shipped draws
python scripts/fit_seasonal.py FOLDER --others    print the table of other candidates in docs/fitted.md

The constants go in src/krillgrid/models/published/seasonal_fitted.py. A test holds them to this fit.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import xarray as xr
from fit_wiedenmann import found

import krillgrid as kg
from krillgrid.datasets.observed import draws_file
from krillgrid.errors import silenced
from krillgrid.validation import area48

SEVEN = list(area48.SEASONAL_START)
SEASONAL = kg.models.get("seasonal-fitted").derive(**area48.SEASONAL_START)
FROM_AGE_1 = {"recruit_age": 1, "recruit_length": 22}
DAILY, MOULTS = (kg.models.get(name).derive(**FROM_AGE_1) for name in ("atkinson2006", "wiedenmann2008"))


def holding(**held: float) -> tuple[kg.models.Model, list[str]]:
    """Return the seasonal model with some parameters held, and the names of the others."""
    return SEASONAL.derive(**held), [name for name in SEVEN if name not in held]


CANDIDATES = {
    "`seasonal-fitted`": holding(),
    "`thermal` held at 1": holding(thermal=1),
    "`thermal` held at 0": holding(thermal=0),
    "`food_gain` held at 0": holding(food_gain=0),
    "`peak_day` held at the solstice": holding(peak_day=-10),
    "`recruit_length` held at Siegel's 21 mm": holding(recruit_length=21),
    "the same, with `thermal` 0 and the solstice": holding(recruit_length=21, thermal=0, peak_day=-10),
    "with `natural_mortality` free": (SEASONAL, [*SEVEN, "natural_mortality"]),
    "`atkinson2006`: a, b, d, winter factor": (DAILY, ["recruit_length", "a", "b", "d", "winter_factor"]),
    "`wiedenmann2008`: a, b, d": (MOULTS, ["recruit_length", "a", "b", "d"]),
}


def refit(sea: xr.Dataset, hauls: dict) -> None:
    fit = area48.refit_seasonal(sea, hauls, bootstrap=200)
    print(fit, f"\n{int(fit.draws.converged.sum())} draws converged, in {time.process_time():.0f} s of CPU")
    fit.draws.to_pandas()[SEVEN].to_csv(draws_file("seasonal-fitted"), float_format="%.4g")


def compare(sea: xr.Dataset, hauls: dict) -> None:
    tables = [kg.datasets.observed_growth(name) for name in area48.GROWTH_TABLES]
    print(
        "| model | free | own skill | left out: Shetlands | Orkneys | Georgia | Atkinson | Kawaguchi | mean |"
    )
    print("|---" * 9 + "|")
    for title, (model, free) in CANDIDATES.items():
        with silenced() as warnings:
            fit = sea.krill.fit_to_hauls(
                hauls, free, growth=tables, model=model, survey="survey", bootstrap=0, progress=False
            )
        own, left_out = (
            np.append(fit.scores[name], fit.growth_scores[name]) for name in ("skill", "left_out_skill")
        )
        skills = [f"{skill:.2f}".replace("-", "−") for skill in (own.mean(), *left_out, left_out.mean())]
        print("|", " | ".join([title, str(len(free)), *skills]), "|", *warnings, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--others", action="store_true")
    args = parser.parse_args()
    hauls = area48.dated_hauls(*(found(args.folder, name) for name in area48.HAUL_FILES))
    sea = area48.dated_forcing(found(args.folder, area48.DATED_CHLOROPHYLL_FILE))
    (compare if args.others else refit)(sea, hauls)
