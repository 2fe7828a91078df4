"""The hauls and forcing in Area 48 by which models are scored, and to which one was fitted."""

from pathlib import Path

import xarray as xr

from krillgrid import models
from krillgrid.datasets import southern_ocean
from krillgrid.fitting.haul_fit import HaulFit, fit_to_hauls
from krillgrid.forcing.grid.regions import regional_mean
from krillgrid.forcing.read.opening import open_forcing
from krillgrid.survey.read.hauls import read_hauls

HAUL_FILES = ("amlr_lengths_1991-2011.csv", "KobsLFDs.csv")
CHLOROPHYLL_FILE = "Sweeney_2005.nc"
BOXES = {
    "south_shetlands": (-62, -54, -63, -59),
    "south_orkneys": (-48, -43, -62, -59),
    "south_georgia": (-40, -34, -56, -53),
}
DATES = {"south_shetlands": "01-15", "south_orkneys": "03-01", "south_georgia": "08-01"}
START = models.get("wiedenmann2008").derive(recruit_age=1, recruit_length=25, d=0)


def hauls(amlr: Path, observers: Path) -> dict[str, xr.Dataset]:
    """Read the hauls. A survey is AMLR's first leg of a year, or the observers' two best-covered months."""
    surveyed, fished = read_hauls(amlr), read_hauls(observers).sel(length=slice(12, 64))

    def season(subarea: str, months: list[int]) -> xr.Dataset:
        return fished.isel(haul=(fished["subarea"] == subarea) & fished["month"].isin(months))

    return {
        "south_shetlands": surveyed.isel(haul=(surveyed["leg"] == "A") & (surveyed["year"] >= 1992)),
        "south_orkneys": season("48.2", [2, 3]),
        "south_georgia": season("48.3", [7, 8]),
    }


def forcing(chlorophyll: Path | None = None) -> xr.Dataset:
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
