"""These are the hauls and forcing in Area 48 by which models are scored, and to which two were fitted."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from krillgrid import models
from krillgrid.datasets import observed_growth, southern_ocean
from krillgrid.fitting.haul_fit import HaulFit, fit_to_hauls
from krillgrid.forcing.add_depth import add_depth
from krillgrid.forcing.grid.regions import regional_mean
from krillgrid.forcing.read.opening import open_forcing
from krillgrid.survey.read.hauls import read_hauls

HAUL_FILES = ("amlr_lengths_1991-2011.csv", "KobsLFDs.csv")
CHLOROPHYLL_FILE = "Sweeney_2005.nc"
DATED_CHLOROPHYLL_FILE = "area48_chlorophyll_1985-2020.csv"
SST_FILE = "cobe_sst2_1970-2009_scotia.nc"
BOXES = {
    "south_shetlands": (-62, -54, -63, -59),
    "south_orkneys": (-48, -43, -62, -59),
    "south_georgia": (-40, -34, -56, -53),
}
DATES = {"south_shetlands": "01-15", "south_orkneys": "03-01", "south_georgia": "08-01"}
START = models.get("wiedenmann2008").derive(recruit_age=1, recruit_length=25, d=0)
# Round values, so that the fit owes nothing to its own earlier result.
SEASONAL_START = {
    "recruit_length": 22,
    "pace": 0.005,
    "asymptote": 55,
    "food_gain": 20,
    "sharpness": 2,
    "peak_day": 0,
    "thermal": 0.5,
}
GROWTH_TABLES = ("atkinson2006", "kawaguchi2006")
_LEGS = {"A": "01-25", "D": "02-27"}


def hauls(amlr: Path, observers: Path, legs: Sequence[str] = ("A",)) -> dict[str, xr.Dataset]:
    """Read the hauls: these legs of AMLR's cruises, and the observers' two best-covered months."""
    surveyed, fished = read_hauls(amlr), read_hauls(observers).sel(length=slice(12, 64))

    def season(subarea: str, months: list[int]) -> xr.Dataset:
        return fished.isel(haul=(fished["subarea"] == subarea) & fished["month"].isin(months))

    return {
        "south_shetlands": surveyed.isel(haul=surveyed["leg"].isin(legs) & (surveyed["year"] >= 1992)),
        "south_orkneys": season("48.2", [2, 3]),
        "south_georgia": season("48.3", [7, 8]),
    }


def dated_hauls(amlr: Path, observers: Path) -> dict[str, xr.Dataset]:
    """Read the hauls with both of AMLR's legs, each with its ``date`` and the name of its ``survey``."""
    dated = {}
    for region, each in hauls(amlr, observers, list(_LEGS)).items():
        years = each["year"].values.astype(int)
        legs = each["leg"].values if "leg" in each.coords else [""] * years.size
        days = [f"{year}-{_LEGS.get(leg, DATES[region])}" for year, leg in zip(years, legs, strict=True)]
        names = [f"{year}{leg}" for year, leg in zip(years, legs, strict=True)]
        dated[region] = each.assign_coords(date=("haul", np.array(days, "M8[ns]")), survey=("haul", names))
    return dated


def dated_forcing(chlorophyll: Path) -> xr.Dataset:
    """Return the regions' climatology of temperature, with their chlorophyll of each year."""
    food = open_forcing(chlorophyll)["chlorophyll"].sel(region=list(BOXES))
    return forcing().assign(chlorophyll=food.reset_coords(drop=True).compute())


def forcing(chlorophyll: Path | None = None) -> xr.Dataset:
    """Return the regions' climatology of temperature, and that of chlorophyll if its file is given."""
    regions = regional_mean(southern_ocean(), BOXES)
    if chlorophyll is None:
        return regions
    food = regional_mean(open_forcing(chlorophyll, units={"chlorophyll": "mg m-3"}), BOXES)["chlorophyll"]
    return regions.assign(chlorophyll=food.reset_coords(drop=True).compute())


def refit(hauls: dict[str, xr.Dataset], bootstrap: int) -> HaulFit:
    """Repeat the fit that gave ``wiedenmann2008-fitted``."""
    free = ["recruit_length", "increment.a"]
    return fit_to_hauls(
        forcing(), hauls, free, model=START, date=DATES, bootstrap=bootstrap, seed=1, progress=False
    )


def refit_seasonal(
    sea: xr.Dataset, hauls: dict[str, xr.Dataset], bootstrap: int = 0, **held: float
) -> HaulFit:
    """Repeat the fit that gave ``seasonal-fitted``, with any of its parameters `held` at a value."""
    return fit_to_hauls(
        sea,
        hauls,
        [name for name in SEASONAL_START if name not in held],
        growth=[observed_growth(name) for name in GROWTH_TABLES],
        model=models.get("seasonal-fitted").derive(**SEASONAL_START | held),
        survey="survey",
        bootstrap=bootstrap,
        seed=1,
        progress=False,
    )


def dated_temperature(sst: Path) -> xr.Dataset:
    """Return the South Shetlands' surface temperature of each year, with the climatology's depths."""
    return regional_mean(
        add_depth(open_forcing(sst)), {"south_shetlands": BOXES["south_shetlands"]}
    ).compute()
