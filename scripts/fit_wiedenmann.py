"""Fit the model wiedenmann2008-fitted again, from the hauls in a data folder.

python scripts/fit_wiedenmann.py FOLDER             print its constants, and rewrite its shipped draws
python scripts/fit_wiedenmann.py FOLDER --others    print the table of other candidates in docs/scoring.md

The constants go in src/krillgrid/models/published/wiedenmann2008_fitted.py. A test holds them to this fit.
"""

import argparse
import warnings
from pathlib import Path

import krillgrid as kg
from krillgrid.datasets.observed import draws_file
from krillgrid.validation import area48

FROM_AGE_1 = {"recruit_age": 1, "recruit_length": 25}
MOULTS = area48.START
DAILY = kg.models.get("atkinson2006").derive(d=0, a=0.1, **FROM_AGE_1)
BERTALANFFY = MOULTS.derive(
    growth=kg.models.BertalanffyGrowth(asymptote=55, k_intercept=1.0, k_slope=0, winter_factor=0)
)
SIEGEL, ROSENBERG = (kg.models.get(name).derive(**FROM_AGE_1) for name in ("siegel1987", "rosenberg1986"))
# Each also has recruit_length free.
CANDIDATES = [
    ("`wiedenmann2008`, d = 0", MOULTS, ["a"]),
    ("with food", MOULTS.derive(d=1), ["a", "d"]),
    ("with a length term", MOULTS, ["a", "b"]),
    ("with both length terms", MOULTS, ["a", "b", "c"]),
    ("with a temperature term", MOULTS, ["a", "f"]),
    ("with no temperature in the increment", MOULTS.derive(f=0, g=0), ["a"]),
    ("the same, with a length term", MOULTS.derive(f=0, g=0), ["a", "b"]),
    ("with the pace of moults", MOULTS, ["a", "alpha0"]),
    ("with mortality", MOULTS, ["a", "natural_mortality"]),
    ("`tarling2006`, d = 0", kg.models.get("tarling2006").derive(d=0, **FROM_AGE_1), ["a", "adult_a"]),
    ("`atkinson2006`, d = 0", DAILY, ["a"]),
    ("with a winter slowdown", DAILY, ["a", "winter_factor"]),
    ("with no growth in May–September", DAILY.derive(winter_factor=0), ["a"]),
    ("the same, with a length term", DAILY.derive(winter_factor=0), ["a", "b"]),
    ("von Bertalanffy, none in winter", BERTALANFFY, ["asymptote", "k_intercept"]),
    ("the same, by temperature", BERTALANFFY, ["asymptote", "k_intercept", "k_slope"]),
    ("`siegel1987`", SIEGEL, ["asymptote", "k"]),
    ("`rosenberg1986`", ROSENBERG, ["asymptote", "k"]),
]


def found(folder: Path, name: str) -> Path:
    return next(iter(sorted(folder.rglob(name))), folder / name)


def refit(hauls: dict) -> None:
    fit = area48.refit(hauls, bootstrap=200)
    print(fit, "\n", {name: round(value, 2) for name, value in fit.estimates.items()})
    fit.draws.to_pandas()[list(fit.estimates)].round(3).to_csv(draws_file("wiedenmann2008-fitted"))


def compare(hauls: dict, chlorophyll: Path) -> None:
    forcing = area48.forcing(chlorophyll)
    print(
        "| model | also fitted | own skill | left out: Shetlands | Orkneys | Georgia | mean |\n"
        + "|---" * 7
        + "|"
    )
    for title, model, names in CANDIDATES:
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always")
            fit = forcing.krill.fit_to_hauls(
                hauls,
                ["recruit_length", *names],
                model=model,
                date=area48.DATES,
                bootstrap=0,
                progress=False,
            )
        left_out = fit.scores.left_out_skill.values
        skills = [
            f"{skill:.2f}".replace("-", "−")
            for skill in (fit.scores.skill.mean(), *left_out, left_out.mean())
        ]
        values = ", ".join(f"`{name}` {fit.estimates[name]:.3g}".replace("-", "−") for name in names)
        print(
            "|", " | ".join([title, values, *skills]), "|", *(doubt.message for doubt in doubts), flush=True
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--others", action="store_true")
    args = parser.parse_args()
    hauls = area48.hauls(*(found(args.folder, name) for name in area48.HAUL_FILES))
    if args.others:
        compare(hauls, found(args.folder, area48.CHLOROPHYLL_FILE))
    else:
        refit(hauls)
