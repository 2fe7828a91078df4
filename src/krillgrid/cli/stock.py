"""``krillgrid stock`` projects a stock and finds the harvest rate that CCAMLR's rules allow."""

import argparse
from functools import partial
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid import stock
from krillgrid.chunks.sizes import largest_field
from krillgrid.cli import settings, stock_hauls
from krillgrid.cli.common import add_command, refuse_existing
from krillgrid.cli.forcing import opened, run_keywords
from krillgrid.cli.messages import Rewording, option
from krillgrid.cli.survey_options import ABOUT_HAULS
from krillgrid.errors import InputError
from krillgrid.model_calendar import cells_of
from krillgrid.plot import stock as figures
from krillgrid.stock.cohorts import EXTENSIONS, ORIGINS
from krillgrid.stock.distributions import DISTRIBUTIONS
from krillgrid.stock.environment import project_stock
from krillgrid.stock.rules import FOUND
from krillgrid.storage import open_result, save
from krillgrid.tables.writing import write_csv

_EXAMPLES = """
krillgrid stock 48.1-2021 --seed 1
krillgrid stock setup.toml --gammas 0:0.06:0.002 --biomass 19.2e6 -o assessment
krillgrid stock Setup_pars_48.1_Initial_values.rds --pairs pairs.csv
krillgrid stock 48.1-2022 --hauls hauls.csv --max-length 36 --caught catch.csv --area areas.csv -o assessment
krillgrid stock 48.1-2021 --forcing sst.nc chl.nc --regions areas.geojson --warming 0 1 --runs 2000
"""
_PROJECTION: settings.Group = {
    "gammas": {"nargs": "+", "metavar": "GAMMA", "help": "harvest rates, or FIRST:LAST:STEP"},
    "runs": {"type": int, "metavar": "N", "help": "default: the setup's, which is 10,000 for a preset"},
    "seed": {"type": int, "metavar": "N", "help": "default: a fresh one, which is reported"},
    "years": {"type": int, "metavar": "N", "help": "of fishing; default: 20"},
    "max_f": {"type": float, "metavar": "F", "help": "the highest fishing mortality; default: 1.5 a year"},
    "distribution": {"choices": DISTRIBUTIONS, "help": "of recruitment; default: inverse_beta"},
    "pairs": {"metavar": "FILE", "help": "M and CV for each run: a table, or Grym's Rec_pars .rds"},
}
_GROWTH: settings.Group = {
    "first_year": {"type": int, "nargs": "+", "metavar": "YEAR", "help": "of year 0; default: the earliest"},
    "baseline_years": {"type": int, "nargs": "+", "metavar": "YEAR", "help": "of SSB0; default: year 0"},
    "grow_from": {"choices": ORIGINS, "help": "default: recruitment"},
    "extend": {"choices": EXTENSIONS, "help": "repeat the last year's food, or hold length from max age"},
}
_ON_FORCING: settings.Group = {
    "forcing": {"nargs": "+", "metavar": "FILE", "help": "as for krillgrid run"},
    **{
        name: settings.MODEL[name]
        for name in ("model", "food", "recruit_age", "recruit_length", "ice_threshold")
    },
    **{name: settings.SCENARIOS[name] for name in ("warming", "food_change")},
    **_GROWTH,
    **settings.PLACES,
    **settings.READING,
}
_AS_OPTIONS = Rewording(
    [*_PROJECTION, *_GROWTH, *stock_hauls.OPTIONS],
    {
        # A cure that no option offers stands in a last sentence that begins "In Python".
        r" In Python, .*": "",
        # Cohorts' warnings may offer options of krillgrid run that this command lacks.
        r", or [^,.]*--(?:start|days)\b[^,.]*": "",
        **ABOUT_HAULS,
        r"See kg\.stock\.Setup": "See docs/stock.md",
    },
)
_FILES = ("runs.nc", "decision.csv", "rules.csv", "decision_rules.png", "spawning_biomass.png")
_MOST_CASES = 20
_MOST_PLACES = 100


def register(commands: Any) -> None:
    summary = "project a stock and find the harvest rate that CCAMLR's rules allow"
    parser = add_command(commands, "stock", summary, _EXAMPLES, run)
    parser.add_argument(
        "setup", metavar="SETUP", help=f"{', '.join(stock.presets())}, or a .toml or .rds file"
    )
    parser.add_argument(
        "--biomass", metavar="TONNES", help="for a catch limit: a number, or a saved biomass_by_length result"
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="write the runs, tables and figures here"
    )
    parser.add_argument(
        "--interpolated", action="store_true", help="base the limit on the interpolated gamma"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier run's files")
    groups = {"projection": _PROJECTION, "recruitment from hauls": stock_hauls.OPTIONS}
    for title, group in (groups | {"growth from the environment": _ON_FORCING}).items():
        section = parser.add_argument_group(title)
        for name, how in group.items():
            section.add_argument(option(name), default=None, **how)


def run(args: argparse.Namespace) -> None:
    given = {name: value for name, value in vars(args).items() if value is not None}
    if args.output:
        refuse_existing([args.output / name for name in _FILES], args.overwrite)
    if "gammas" in given:
        given["gammas"] = [gamma for word in given["gammas"] for gamma in _gammas(word)]
    tables: dict[str, pd.DataFrame] = {}
    with _AS_OPTIONS.applied(), settings.AS_OPTIONS.applied():
        biomass = None if args.biomass is None else _biomass(args.biomass)
        if (shares := stock_hauls.recruitment_of(given)) is not None:
            given["setup"] = stock.load_setup(given["setup"], recruitment=shares)
            tables["recruit_proportion.csv"] = (
                shares[["proportion", "hauls", "strata"]].to_dataframe().reset_index()
            )
        runs = _projected(given)
        decision = stock.decide(runs)
        if biomass is not None:
            limit = stock.catch_limit(decision, biomass, interpolated=args.interpolated)
            if shared := [name for name in limit if "subarea_catch_limit" in str(name)]:
                tables["subareas.csv"] = limit[shared].to_dataframe().reset_index()
            decision = decision.assign(
                {name: limit[name] for name in limit if name not in [*decision, *shared]}
            )
    print(_summary(runs, decision))
    if "subareas.csv" in tables:
        print(f"\nThe limit by sub-area, in t:\n{tables['subareas.csv'].round().to_string(index=False)}")
    if args.output:
        _write(runs, decision, tables, args)


def _gammas(word: str) -> list[float]:
    """Parse one word of --gammas, which is a number or FIRST:LAST:STEP."""
    try:
        numbers = [float(part) for part in word.split(":")]
    except ValueError:
        numbers = []
    if len(numbers) == 1:
        return numbers
    if len(numbers) != 3 or not (numbers[2] > 0 and 0 <= (numbers[1] - numbers[0]) / numbers[2] <= 1000):
        raise InputError(f"--gammas has {word!r}. Give numbers, or FIRST:LAST:STEP with up to 1,000 steps.")
    first, last, step = numbers
    return [round(first + step * k, 12) for k in range(int((last - first) / step + 1e-9) + 1)]


def _biomass(text: str) -> xr.Dataset | float:
    """Parse --biomass as tonnes, or open it as a saved survey."""
    biomass: Any
    try:
        biomass = float(text)
    except ValueError:
        if not Path(text).exists() or Path(text).suffix.lower() == ".csv":
            raise InputError(
                f"--biomass is {text!r}; give tonnes, as in 19.2e6, or a whole survey result, from "
                "krillgrid survey -o survey.nc."
            ) from None
        with open_result(text) as saved:
            biomass = saved.load()
    stock.catch_limit(0, biomass)  # So that a mistake shows before the projection, not after it.
    return biomass  # type: ignore[no-any-return]


def _projected(given: settings.Settings) -> xr.Dataset:
    """Run the projection, with growth from the environment if there is forcing."""
    keywords = settings.chosen(given, _PROJECTION)
    if "forcing" not in given:
        reading = stock_hauls.TEXT_OPTIONS if "hauls" in given else ()
        if idle := [name for name in settings.chosen(given, _ON_FORCING) if name not in reading]:
            raise InputError(f"{option(idle[0])} has no effect without --forcing. Add that, or leave it out.")
        return stock.project(given["setup"], **keywords, details="output" in given)
    with opened(given) as forcing:
        keywords |= settings.chosen(given, _GROWTH) | run_keywords(given)
        field = forcing.variables[largest_field(forcing)]
        if "regions" not in given and np.prod([field.sizes[dim] for dim in cells_of(field)]) > _MOST_PLACES:
            raise InputError("A stock lives in a region, not in each cell of a grid. Average with --regions.")
        return project_stock(forcing.load(), given["setup"], **keywords)


def _summary(runs: xr.Dataset, decision: xr.Dataset) -> str:
    """Return the text that the command prints."""
    attrs, grid, mortality = runs.attrs, runs["gamma"].values, runs["natural_mortality"].values
    setup = stock.load_setup(runs)
    rejected = f"; {attrs['share_rejected']:.0%} of draws rejected" if "share_rejected" in attrs else ""
    lines = {
        "Setup": f"{attrs['setup']}. {attrs.get('setup_note', '')}",
        "Runs": f"{runs.sizes['run']:,} of {attrs['years']} years, seed {attrs['seed']}; "
        f"{grid.size} values of gamma from {grid.min():g} to {grid.max():g}",
        "Recruits": f"a proportion of {setup.recruit_mean:.3f}, SD {setup.recruit_sd:.3f}, in "
        f"{setup.surveys} surveys",
        "Recruitment": f"{attrs['distribution']}, median CV {np.median(runs['recruit_cv']):.2f}; mean M "
        f"{mortality.mean():.2f} a year ({mortality.min():.2f} to {mortality.max():.2f}){rejected}",
    }
    if "reference" in decision.dims:
        years = attrs["baseline_years"]
        baseline = "the same in every year" if years == "any" else f"baseline years {years}"
        lines["Growth"] = f"{attrs['model']}, {baseline}. {attrs['comment']}"
    else:
        lines |= _one_case(decision)
    text = [fill(f"{title:<13}{line}", 100, subsequent_indent=" " * 13) for title, line in lines.items()]
    return "\n".join(text + (["", _many_cases(decision)] if "reference" in decision.dims else []))


def _one_case(decision: xr.Dataset) -> dict[str, str]:
    """Describe a single decision, as lines by title."""

    def found(suffix: str) -> str:
        if (status := decision[f"status{suffix}"].item()) != FOUND:
            return f"none: {status}"
        value, between, error = (
            float(decision[f"gamma{suffix}{kind}"]) for kind in ("", "_interpolated", "_interpolated_error")
        )
        return f"{value:g} on the grid, {between:.4f} +/- {error:.4f} interpolated"

    binds = {"both": "; both rules bind", "neither": ""}.get(
        rule := decision["rule"].item(), f"; {rule} binds"
    )
    lines = {
        "Unfished": f"depletion {float(decision['depletion_unfished']):.3f}, "
        f"escapement {float(decision['escapement_unfished']):.3f}",
        "gamma_1": f"{found('_1')} (depletion)",
        "gamma_2": f"{found('_2')} (escapement)",
        "gamma": found("") + binds,
    }
    if "catch_limit" in decision and decision["status"] == FOUND:
        lines["Catch limit"] = (
            f"{float(decision['catch_limit']):,.0f} t a year: "
            f"{float(decision['catch_limit'] / decision['total_biomass']):.4g} of "
            f"{float(decision['total_biomass']):,.0f} t"
        )
    return lines


def _many_cases(decision: xr.Dataset) -> str:
    """Lay out the decisions of several places and scenarios as a table."""
    cases = decision.reset_coords(drop=True).to_dataframe([*decision["gamma"].dims[:0:-1], "reference"])
    shown = cases[[]].assign(
        **{
            "D(0)": cases["depletion_unfished"].map("{:.3f}".format),
            "E(0)": cases["escapement_unfished"].map("{:.3f}".format),
            "gamma": cases["gamma"].map("{:g}".format).where(cases["status"] == FOUND, cases["status"]),
            "binds": cases["rule"],
        }
    )
    if "catch_limit" in cases:
        shown["limit (t)"] = cases["catch_limit"].map("{:,.0f}".format).where(cases["status"] == FOUND, "")
    shown[""] = np.where(cases["precautionary"], "precautionary", "")
    more = f"\nand {len(shown) - 2 * _MOST_CASES} more rows" if len(shown) > 2 * _MOST_CASES else ""
    table = (
        shown.head(2 * _MOST_CASES).reset_index().rename(columns={"reference": "SSB0"}).to_string(index=False)
    )
    return "\n".join(line.rstrip() for line in table.splitlines()) + more


def _write(
    runs: xr.Dataset, decision: xr.Dataset, tables: dict[str, pd.DataFrame], args: argparse.Namespace
) -> None:
    """Write the runs, the tables and, for a few cases, the figures."""
    from matplotlib.figure import Figure

    folder, overwrite = args.output, args.overwrite
    setups = ["setup_from_hauls.toml"] if args.hauls else []
    refuse_existing([folder / name for name in [*tables, *setups]], overwrite)
    result, answer, curves, *pictures = (folder / name for name in _FILES)
    folder.mkdir(parents=True, exist_ok=True)
    save(runs, result, overwrite=overwrite)
    note = " ".join(runs.attrs[name] for name in ("setup_note", "comment") if name in runs.attrs)
    by_gamma = runs[["depletion", "depletion_error", "escapement", "escapement_error"]]
    for table, path in ((decision.expand_dims(setup=[runs.attrs["setup"]]), answer), (by_gamma, curves)):
        write_csv(table.to_dataframe().reset_index().assign(note=note), path)
    for name, further in tables.items():
        write_csv(further, folder / name)
    for name in setups:
        (folder / name).write_text(stock_hauls.as_toml(stock.load_setup(runs)), encoding="utf-8")
    written = [*_FILES[:3], *tables, *setups]
    if decision["gamma"].size <= _MOST_CASES:
        rules = partial(figures.decision_rules, interpolated=args.interpolated)
        drawings: list[Any] = [rules, figures.spawning_biomass]
        for draw, path in zip(drawings, pictures, strict=True):
            figure = Figure(figsize=(10 if decision["gamma"].size > 2 else 7, 4.5), layout="constrained")
            draw(runs, ax=figure.add_subplot())
            figure.savefig(path, dpi=150)
            written.append(path.name)
    else:
        for path in pictures:
            path.unlink(missing_ok=True)  # An earlier run's, which --overwrite replaces.
    print(f"Wrote {', '.join(written)} in {folder}")
