"""Wiedenmann et al. 2008, on the Scotia Sea sample."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from krillgrid.analysis.climate import food_offset, warming_food_surface
from krillgrid.analysis.fishing import bpr_by_fishing
from krillgrid.analysis.regression import temperature_regression
from krillgrid.analysis.transport import transported_recruits
from krillgrid.cohort import operators
from krillgrid.cohort.population import biomass
from krillgrid.datasets.samples import scotia_sea, wiedenmann_figure
from krillgrid.errors import KrillgridWarning, silenced
from krillgrid.fitting.calibration import calibrate_food
from krillgrid.plot import analyses, cohorts
from krillgrid.plot.lines import draw_lines
from krillgrid.plot.style import COLOURS
from krillgrid.validation.report import Comparison, Row, numbers, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER = "Wiedenmann et al. 2008"
PENINSULA, GEORGIA, TRANSPORTED = "antarctic_peninsula", "south_georgia", "south_georgia_transported"
NAMES = {PENINSULA: "Peninsula", GEORGIA: "South Georgia", TRANSPORTED: "South Georgia, transported"}

_BASIS = """\
**Reconstructed temperatures** are a reason for every difference below, and the table adds any other. The
paper's profiles are not available, so the sample is a climatology, shifted each year to the annual means of
Fig. 2. Its seasons and its differences between depths are therefore the same in every year, and not the
paper's. Food is that of Fig. 3. Fig. 4 serves only for comparison."""
_AVERAGE_COHORT = 1996


@dataclass(frozen=True)
class Runs:
    forcing: xr.Dataset
    bpr: xr.DataArray  # with the transported recruits as a third region
    regression: xr.Dataset
    population: xr.Dataset
    food: xr.DataArray
    capped_food: xr.DataArray  # at the Peninsula, up to 5 mg m⁻³


def compare() -> Comparison:
    ds = scotia_sea()
    drifted = transported_recruits(ds, PENINSULA, GEORGIA).reset_coords(drop=True)
    local = operators.bpr(ds).reset_coords(drop=True)
    bpr = xr.concat([local, drifted.expand_dims(region=[TRANSPORTED])], "region", join="outer")
    with warnings.catch_warnings():
        # The table reports this.
        warnings.filterwarnings("ignore", f"In {PENINSULA}, food is at a bound", KrillgridWarning)
        food = calibrate_food(ds), calibrate_food(ds.sel(region=[PENINSULA]), highest=5)
    runs = Runs(ds, bpr.squeeze(), temperature_regression(ds).squeeze(), biomass(ds).squeeze(), *food)
    rows = [
        *_bpr_rows(runs),
        *_regression_rows(runs),
        *_fishing_rows(runs),
        *_biomass_rows(runs),
        *_climate_rows(runs),
        *_food_rows(runs),
    ]
    drawings = _temperature, _food, _bpr, _growth, _regression, _fishing, _anomaly, _contours
    figures = {f"wiedenmann2008_fig{n}": partial(draw, runs) for n, draw in enumerate(drawings, 2)}
    return Comparison(PAPER, _BASIS, rows, figures)


def _bpr_rows(runs: Runs) -> list[Row]:
    published = {PENINSULA: "99, 147, 171.9", GEORGIA: "285.5, 325, 369.8", TRANSPORTED: "267, 314, 386.2"}
    rows = []
    for region, text in published.items():
        ours = runs.bpr.sel(region=region).to_series().dropna()
        correlation = ours.corr(wiedenmann_figure("fig4_bpr")[region])
        rows.append(
            Row(
                f"BPR, {NAMES[region]}: lowest, mean, highest (mg)",
                text,
                numbers([ours.min(), ours.mean(), ours.max()], ".1f"),
                f"The correlation with Fig. 4 over cohorts is {correlation:.2f}.",
            )
        )
    return rows


def _regression_rows(runs: Runs) -> list[Row]:
    rows = []
    for region, text in {PENINSULA: "175.9 (119 to 232)", GEORGIA: "−131.7 (−181 to −83)"}.items():
        fit = runs.regression.sel(region=region, window=3)
        limits = numbers([fit["slope_lower"], fit["slope_upper"]], ".0f", " to ")
        quantity = f"Slope of BPR on the temperature of years 1–3, {NAMES[region]} (mg/°C, 95% interval)"
        rows.append(Row(quantity, text, f"{numbers(fit['slope'], '.1f')} ({limits})"))
    best = numbers(runs.regression["best_window"], ".0f")
    return [*rows, Row("Years of temperature that fit best: Peninsula, South Georgia", "3, 3", best)]


def _fishing_rows(runs: Runs) -> list[Row]:
    curve = bpr_by_fishing(runs.forcing.sel(region=GEORGIA), [0, 0.35], cohorts=_AVERAGE_COHORT).squeeze()
    reason = (
        f"We take {_AVERAGE_COHORT}, the average cohort of Fig. 4, and its `death_mass`, since the "
        f"figure leaves out the share M/(F + M) of Eq. 9. "
        f"With it, BPR at F = 0.35 is {float(curve['bpr'][1]):.0f}."
    )
    quantity = "Fig. 7, average cohort at F = 0 and 0.35 a year (mg)"
    return [Row(quantity, "325, 250", numbers(curve["death_mass"], ".0f"), reason)]


def _biomass_rows(runs: Runs) -> list[Row]:
    def span(anomaly: xr.DataArray) -> str:
        return numbers([anomaly.min(), anomaly.max()], "+.3f", " to ")

    rows = []
    for region, text in {PENINSULA: "−0.20 to +0.40", GEORGIA: "−0.29 to +0.175"}.items():
        population = runs.population.sel(region=region)
        new_year = population["biomass"].where(population["time"].dt.dayofyear == 1)
        reason = (
            f"Ours are annual means, and the paper does not say which day it took: 1 January "
            f"gives {span(new_year / new_year.mean() - 1)}."
        )
        rows.append(Row(f"Biomass anomaly, {NAMES[region]}", text, span(population["anomaly"]), reason))
    return rows


def _climate_rows(runs: Runs) -> list[Row]:
    offset = food_offset(runs.forcing.sel(region=GEORGIA), 1)["food_change"]
    warmed = warming_food_surface(runs.forcing.sel(region=PENINSULA), np.arange(51) / 10, 0)["bpr"]
    finest = float(warmed.idxmax("warming").squeeze())
    return [
        Row("Extra food that offsets +1 °C, South Georgia", "about 40%", numbers(offset, ".0%")),
        Row(
            "Warming with the highest BPR, Peninsula (°C)",
            "2.5 to 3 in the text, about 2.3 in Fig. 9",
            numbers(warmed[::5].idxmax("warming"), "g"),
            f"That is in steps of 0.5 °C; steps of 0.1 give {finest:g}.",
        ),
    ]


def _food_rows(runs: Runs) -> list[Row]:
    larvae = runs.food.sel(region=PENINSULA, age_month=slice(1, 14))
    adults = runs.food.sel(age_month=slice(15, None))
    by_month = adults.groupby((adults["age_month"] - 1) % 12 + 1).mean().to_pandas()
    peaks = [numbers(sorted(by_month[region].nlargest(3).index), "d") for region in (PENINSULA, GEORGIA)]
    figure = wiedenmann_figure("fig3_food").loc[15:, GEORGIA].mean()
    return [
        Row(
            "Food fitted to Siegel's curve, mean after month 14: Peninsula, South Georgia (mg m⁻³)",
            f"0.25, {figure:.2f} (from Fig. 3)",
            numbers(adults.mean("age_month"), ".2f"),
        ),
        Row("Its three highest months, Peninsula (1 is January)", "9, 10, 11", peaks[0]),
        Row("Its three highest months, South Georgia", "1, 2, 3", peaks[1]),
        Row(
            "Fitted food, Peninsula: mean of the first 14 months (mg m⁻³)",
            "4.6",
            numbers(larvae.mean(), ".1f"),
            "No food makes larvae as large as Siegel's, so the fit runs to its bound of 12. Fig. 3 is flat "
            f"at 5, and that bound gives {float(runs.capped_food.sel(age_month=slice(1, 14)).mean()):.1f}.",
        ),
    ]


def _title(number: int, what: str) -> str:
    return f"After {PAPER}, Fig. {number}: {what}\nOn reconstructed temperatures"


def _named(result: xr.DataArray) -> xr.DataArray:
    return result.assign_coords(region=[NAMES[region] for region in result["region"].values])


def _temperature(runs: Runs) -> "Figure":
    figure, (ax,) = panels(_title(2, "annual means (crosses: the paper)") + ", fitted to all but age 1+")
    habitats = {
        "antarctic_peninsula_age0": (PENINSULA, 0, "Peninsula, age 0"),
        "antarctic_peninsula_age1plus": (PENINSULA, 1, "Peninsula, age 1+"),
        GEORGIA: (GEORGIA, 1, "South Georgia"),
    }
    published = wiedenmann_figure("fig2_temperature")
    for colour, (column, (region, age, name)) in zip(COLOURS, habitats.items(), strict=False):
        met = operators.habitat_temperature(runs.forcing.sel(region=region), recruit_age=age, max_age=age + 1)
        ax.plot(met["cohort"], met.mean("day"), color=colour, label=name)
        ax.plot(published[column], "x", color=colour, markersize=4)
    ax.set(xlabel="Year", ylabel="Temperature met by krill (°C)")
    ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return figure


def _food(runs: Runs) -> "Figure":
    figure, axes = panels(_title(3, "food fitted to Siegel's curve (crosses: the paper)"), 2)
    for ax, months in zip(axes, (slice(1, 14), slice(15, 72)), strict=True):
        ours = _named(runs.food.sel(age_month=months))
        draw_lines(ours, ours["age_month"], ax, marker="o", markersize=3)
        for colour, region in zip(COLOURS, (PENINSULA, GEORGIA), strict=False):
            ax.plot(wiedenmann_figure("fig3_food")[region].loc[months], "x", color=colour, markersize=4)
    return figure


def _bpr(runs: Runs) -> "Figure":
    figure, (ax,) = panels(_title(4, "BPR by cohort (dotted: the paper)"))
    cohorts.bpr(_named(runs.bpr), ax=ax)
    for colour, region in zip(COLOURS, runs.bpr["region"].values, strict=False):
        ax.plot(wiedenmann_figure("fig4_bpr")[region], ":", color=colour)
    ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return figure


def _extremes(runs: Runs, region: str) -> xr.DataArray:
    """Return the cohorts with the highest, the most nearly average and the lowest BPR."""
    bpr = runs.bpr.sel(region=region).to_series().dropna()
    years = {"largest": bpr.idxmax(), "average": (bpr - bpr.mean()).abs().idxmin(), "smallest": bpr.idxmin()}
    labels = [f"{rank} ({year})" for rank, year in years.items()]
    return xr.DataArray(list(years.values()), {"rank": labels})


def _growth(runs: Runs) -> "Figure":
    figure, axes = panels(_title(5, "growth of three cohorts, ranked by BPR"), 3)
    grown = operators.grow(runs.forcing)["length"].squeeze("scenario")
    arriving = grown.sel(region=PENINSULA, day=366).reset_coords(drop=True)
    arriving = arriving.assign_coords(cohort=arriving["cohort"] + 1)
    drifted = operators.grow(runs.forcing.sel(region=GEORGIA), recruit_length=arriving)["length"]
    for ax, region in zip(axes, NAMES, strict=True):
        length = drifted if region == TRANSPORTED else grown.sel(region=region)
        cohorts.growth(length.sel(cohort=_extremes(runs, region)), ax=ax)
        ax.set(title=NAMES[region], ylim=(0, 62))
    return figure


def _regression(runs: Runs) -> "Figure":
    figure, axes = panels(_title(6, "BPR against early temperature"), 2)
    for ax, region in zip(axes, (PENINSULA, GEORGIA), strict=True):
        analyses.temperature_regression(runs.regression.sel(region=region), window=3, ax=ax)
        ax.set_title(NAMES[region])
    return figure


def _fishing(runs: Runs) -> "Figure":
    figure, axes = panels(_title(7, "fishing at South Georgia, cohorts ranked by our BPR"), 2)
    curves = bpr_by_fishing(runs.forcing.sel(region=GEORGIA), np.linspace(0, 1, 21))
    titles = {"death_mass": "As the paper drew it", "bpr": "By its Eq. 9"}
    for ax, (variable, title) in zip(axes, titles.items(), strict=True):
        analyses.bpr_by_fishing(curves.sel(cohort=_extremes(runs, GEORGIA)), variable, ax=ax)
        ax.set(title=title, ylim=(0, 380))
    return figure


def _anomaly(runs: Runs) -> "Figure":
    figure, (ax,) = panels(_title(8, "annual mean biomass, relative to its mean"))
    cohorts.biomass_anomaly(_named(runs.population["anomaly"]), ax=ax)
    return figure


def _contours(runs: Runs) -> "Figure":
    figure, axes = panels(_title(9, "warming against food"), 2)
    for ax, (region, warmest) in zip(axes, {PENINSULA: 5, GEORGIA: 2}.items(), strict=True):
        grid = np.linspace(0, warmest, 21), np.linspace(-1, 1, 21)
        with silenced():  # The paper's grid reaches water so warm and poor that its krill shrink away.
            surface = warming_food_surface(runs.forcing.sel(region=region), *grid)
        analyses.warming_food_surface(surface, ax=ax)
        ax.set_title(NAMES[region])
    return figure
