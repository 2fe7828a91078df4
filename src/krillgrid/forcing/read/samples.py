"""This module averages the samples of a station record by day or by month."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from krillgrid.arrays import Floats, Indices
from krillgrid.errors import InputError, silenced
from krillgrid.forcing.standardize.daily_highest import highest_by_day, steps_by_day
from krillgrid.forcing.standardize.dates import typical_step
from krillgrid.forcing.standardize.fill_values import Cleaner
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.units import conversion_for
from krillgrid.quantities import UV, Quantity

PERIODS: Mapping[str, str] = {"day": "datetime64[D]", "month": "datetime64[M]"}
# With values in fewer hours of a day, UV is taken to be sampled about noon and not logged.
_LOGGED_HOURS = 7


def periods_of(dates: NDArray[Any], average: str) -> tuple[Indices, NDArray[Any]]:
    """Return the period of each date, and the starts of all periods from the first to the last."""
    own = dates.astype(PERIODS[average])
    periods = np.append(np.arange(own.min(), own.max()), own.max())
    return (own - own.min()).astype(np.intp), periods.astype("datetime64[s]")


def averaged(
    values: Floats,
    places: Indices,
    series: Indices,
    dates: NDArray[Any] | None,
    quantity: Quantity,
    name: str,
    units: object,
) -> tuple[pd.Series, int]:
    """Return the mean at each place in the values' own units, and how many impossible ones were left out.

    Samples are averaged by day first, so that a day with replicates counts no more than another.
    Rows that differ only in their dates have the same number in `series`.
    """
    base, impossible = None, np.zeros(values.size, bool)
    try:
        with silenced():  # What is assumed of the units is said when the means are standardized.
            conversion = conversion_for(quantity, name, units, "", Notes())
            converted, base = Cleaner(quantity, conversion)(values), conversion.base
        impossible = ~np.isnan(values) & ~((converted >= quantity.lowest) & (converted <= quantity.highest))
        # Wrong units are for a run to refuse, and must not pass for spikes.
        if (impossible & ~np.isnan(converted)).sum() > np.isfinite(converted).sum() / 2:
            impossible &= np.isnan(converted)
    except InputError:
        pass  # Units that cannot be read are refused later, with the file's name.
    samples = pd.Series(np.where(impossible, np.nan, values if base is None else base ** values.clip(max=30)))
    if dates is not None and quantity is UV:
        samples = _noon_of_each(samples, series, dates)
    days = samples.groupby([places, 0 * places if dates is None else dates.astype("datetime64[D]")])
    means = days.mean().groupby(level=0).mean()
    return (means if base is None else np.log(means) / np.log(base)), int(impossible.sum())


def _noon_of_each(uv: pd.Series, series: Indices, dates: NDArray[Any]) -> pd.Series:
    """Replace each sample with its day's highest value. Replicates at one moment are averaged first."""
    noons = np.full(uv.size, np.nan)
    for rows in uv.groupby(series).indices.values():
        moments = uv.iloc[rows].groupby(dates[rows]).mean().dropna()
        index = pd.DatetimeIndex(moments.index)
        highest = moments.groupby(index.floor("D")).max()
        if index.floor("h").nunique() >= _LOGGED_HOURS * max(highest.size, 1):
            # A logger's day may miss noon, or hold parts of two, as a grid's may.
            steps = steps_by_day(index, typical_step(index.to_numpy()) or 1.0)[1]
            highest[:] = highest_by_day(
                xr.Variable("time", moments.to_numpy()), xr.Variable((), False), steps
            )
        noons[rows] = highest.reindex(dates[rows].astype("datetime64[D]"))
    return pd.Series(noons)
