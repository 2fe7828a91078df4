"""Loading the shipped samples and the tables read from published figures."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.quantities import CHLOROPHYLL

FOLDER = Path(__file__).parent


def _load(name: str) -> xr.Dataset:
    return xr.load_dataset(FOLDER / f"{name}.nc", engine="netcdf4").drop_encoding()


def scotia_sea() -> xr.Dataset:
    """A reconstruction of the forcing of Wiedenmann et al. 2008: two regions, monthly, 1970–2004.

    ``temperature`` is the World Ocean Atlas climatology, shifted each year to the paper's annual means;
    it is not a record of observations. ``chlorophyll`` and ``uv`` repeat monthly means. ``food``,
    ``recruit_age`` and ``recruit_length`` are the paper's, and are defaults for ``wiedenmann2008`` alone.

    Returns
    -------
    xarray.Dataset
        On ``time``, ``depth`` and ``region``, with ``food`` on ``age_month``.

    References
    ----------
    Wiedenmann et al. 2008, Mar Ecol Prog Ser 358:191-202.
    """
    return _load("scotia_sea")


def southern_ocean() -> xr.Dataset:
    """The World Ocean Atlas monthly temperature climatology south of 45°S, 0–400 m, on a 2° grid.

    Returns
    -------
    xarray.Dataset
        ``temperature`` in °C, on (month, depth, lat, lon).
    """
    return _load("southern_ocean")


def polar_front_chlorophyll() -> xr.DataArray:
    """The food cycle of Richerson et al. 2018, on ``month``.

    May to September, when their krill do not grow, have no published value and are NaN. Any model
    that needs food pauses in those months.

    Returns
    -------
    xarray.DataArray
        Chlorophyll in mg m⁻³.

    References
    ----------
    Richerson et al. 2018, Mar Ecol Prog Ser 588:59-70, after Moore & Abbott 2002.
    """
    values = [0.39, 0.3, 0.24, 0.22, *[np.nan] * 5, 0.21, 0.35, 0.6]
    source = "Richerson et al. 2018, after Moore & Abbott 2002"
    month = xr.Variable("month", np.arange(1, 13), {"long_name": "month of the year"})
    return xr.DataArray(
        values, {"month": month}, ["month"], "chlorophyll", {**CHLOROPHYLL.attrs, "source": source}
    )


def wiedenmann_figure(name: str) -> pd.DataFrame:
    """Load ``fig2_temperature``, ``fig3_food`` or ``fig4_bpr``, read by program from the paper."""
    return pd.read_csv(FOLDER / "published" / f"wiedenmann_{name}.csv", index_col=0)
