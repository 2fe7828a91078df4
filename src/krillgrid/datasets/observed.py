"""These functions give published growth rates, and the uncertainty of our own fits to observed krill."""

from pathlib import Path

import pandas as pd
import xarray as xr

from krillgrid.checks import one_of
from krillgrid.datasets.samples import FOLDER
from krillgrid.models.published import atkinson2006, seasonal_fitted
from krillgrid.quantities import CHLOROPHYLL, TEMPERATURE

_FITTED = ("wiedenmann2008-fitted", "seasonal-fitted")
_PARAMETERS = {
    "recruit_length": ("mm", "length at age 1"),
    "increment.a": ("%", "intercept of the increment at a moult"),
    "pace": ("day-1", "share of the gap to the asymptote that a day closes at the season's height"),
    "asymptote": ("mm", "length grown toward"),
    "food_gain": ("mm", "gain in the asymptote from no food to plenty"),
    "sharpness": ("1", "sharpness of the growing season"),
    "peak_day": ("day", "day of the year of fastest growth"),
    "thermal": ("1", "share of Atkinson's effect of temperature"),
}


def draws_file(model: str) -> Path:
    """Return the file that holds a fitted model's draws."""
    return FOLDER / f"{one_of('model', model, _FITTED).replace('-', '_')}_draws.csv"


def fitted_draws(model: str = "wiedenmann2008-fitted") -> xr.Dataset:
    """Return 200 bootstrap draws of the parameters of a model that krillgrid fitted, for ``parameters=``.

    They are from fits to the same evidence, resampled: hauls in blocks of three years, and growth rates by
    site. They cover the fitted parameters only: not mortality, and not the choice of model.

    Parameters
    ----------
    model
        ``"wiedenmann2008-fitted"`` or ``"seasonal-fitted"``.

    Returns
    -------
    xarray.Dataset
        On ``draw``: ``recruit_length``, with ``increment.a`` or with the six parameters of the seasonal law.

    Examples
    --------
    >>> sea = kg.datasets.southern_ocean().sel(lat=-61.5, lon=-55.5)
    >>> sea.krill.bpr(model="wiedenmann2008-fitted", parameters=kg.datasets.fitted_draws()).sizes["draw"]
    200
    """
    draws = pd.read_csv(draws_file(model), index_col="draw").to_xarray()
    draws["draw"].attrs = {"units": "1", "long_name": "bootstrap draw"}
    for name, values in draws.items():
        values.attrs["units"], values.attrs["long_name"] = _PARAMETERS[str(name)]
    return draws.assign_attrs(model=model)


def observed_growth(name: str = "atkinson2006") -> xr.Dataset:
    """Return a published table of growth rates that were measured on krill at sea.

    Parameters
    ----------
    name
        ``"atkinson2006"`` has 42 sites of the Scotia Sea in summer, with SeaWiFS chlorophyll. One lacks a
        temperature. The table has no positions, so all are at 55°S.

        ``"kawaguchi2006"`` has 30 rates from the Indian sector, by month from December to April, ``sex`` and
        length. Each is dated the 15th of its month in a nominal year. Temperature and chlorophyll were not
        measured: they are climatological means of 60–120°E, 67–62°S.

    Returns
    -------
    xarray.Dataset
        On ``site``, as `score_growth` takes it: ``date``, ``length``, ``growth_rate``, ``temperature`` and
        ``chlorophyll``.

    References
    ----------
    Atkinson et al. 2006, Limnol Oceanogr 51:973-987, Table 1.

    Kawaguchi et al. 2006, Mar Ecol Prog Ser 306:1-15, Table 2.
    """
    if one_of("name", name, ("atkinson2006", "kawaguchi2006")) == "atkinson2006":
        path = FOLDER / "published" / "atkinson2006_table1_growth.csv"
        table = pd.read_csv(path, index_col="site", parse_dates=["date"])
        table = table.rename(
            columns={"growth_mm_day": "growth_mm_per_day", "chlorophyll_seawifs": "chlorophyll"}
        )
        latitude, attrs = -55.0, {"references": atkinson2006.REFERENCE}
    else:
        table = pd.read_csv(FOLDER / "published" / "kawaguchi2006_table2_growth.csv")
        table.index = pd.RangeIndex(1, len(table) + 1, name="site")
        table["date"] = pd.to_datetime(
            [f"{2000 if month == 12 else 2001}-{month:02}-15" for month in table["month"]]
        )
        comment = (
            "The year is nominal. Temperature and chlorophyll are climatological, and were not measured."
        )
        latitude, attrs = -64.5, {"references": seasonal_fitted.KAWAGUCHI, "comment": comment}
    columns = {
        "length": ("length_mm", {"units": "mm", "long_name": "mean length"}),
        "growth_rate": ("growth_mm_per_day", {"units": "mm day-1", "long_name": "observed growth rate"}),
        "temperature": ("temperature", TEMPERATURE.attrs),
        "chlorophyll": ("chlorophyll", CHLOROPHYLL.attrs),
    }
    variables = {key: ("site", table[column].to_numpy(float), own) for key, (column, own) in columns.items()}
    coords = {key: table[key].to_xarray() for key in ("date", "sex") if key in table}
    sites = xr.Dataset(variables, coords, {"title": name, **attrs})
    return sites.assign_coords(latitude=((), latitude, {"units": "degrees_north"}))
