"""This module pools hauls into each region's surveys, each with one date and one length distribution."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.arrays import Floats, Integers
from krillgrid.cohort.plan.schedule import day_of_year
from krillgrid.errors import InputError, MissingDataWarning, suggest, warn
from krillgrid.lengths import Bins, bin_edges, bin_index, class_edges
from krillgrid.model_calendar import first_day, model_days
from krillgrid.survey.samples import of_each_haul

Hauls = xr.Dataset | Mapping[str, xr.Dataset]
Dates = str | Mapping[str, str] | None

FEWEST_SURVEYS = 3
# A summer's growth is about 10 mm, which one date cannot stand for.
_LONGEST_SURVEY = 120


@dataclass(frozen=True)
class Surveys:
    """These are the surveys of one region, in order of date."""

    region: Any  # None if the hauls name none
    labels: list[Any]
    days: Integers
    shares: Floats  # (survey, bin)
    krill: Floats  # counted in each survey
    lower: Floats
    upper: Floats

    @property
    def centres(self) -> Floats:
        return (self.lower + self.upper) / 2

    @property
    def place(self) -> str:
        """The words that name the region in a message."""
        return "" if self.region is None else f" in {self.region!r}"


def surveys_of(
    hauls: Hauls, survey: str | Sequence[str], date: Dates, region: str, bins: Bins
) -> list[Surveys]:
    """Return the surveys of each region of the hauls."""
    by_region = _by_region(hauls, region)
    if isinstance(date, Mapping) and (unknown := [name for name in date if name not in by_region]):
        name = unknown[0]
        raise InputError(f"date has {name!r}, which is no region of the hauls. {suggest(name, by_region)}")
    names = [survey] if isinstance(survey, str) else list(survey)
    return [
        _surveys(name, count, names, date.get(name) if isinstance(date, Mapping) else date, bins)
        for name, count in by_region.items()
    ]


def _by_region(hauls: object, region: str) -> dict[Any, xr.DataArray]:
    """Return the counts of each region, under None if the hauls name no region."""
    if isinstance(hauls, Mapping) and not isinstance(hauls, xr.Dataset) and hauls:
        return {name: _counts(each) for name, each in hauls.items()}
    count = _counts(hauls)
    if region == "region" and region not in count.coords:
        return {None: count}
    labels = of_each_haul(count, region, "region")
    return {name: count.isel(haul=labels == name) for name in pd.unique(labels).tolist()}


def _counts(hauls: object) -> xr.DataArray:
    """Return the counts on (haul, length), with all that describes a haul as coordinates."""
    if not isinstance(hauls, xr.Dataset) or "count" not in hauls or "length" not in hauls.coords:
        raise InputError(
            f"hauls is a {type(hauls).__name__} without count(haul, length). Give the result of "
            "kg.read_hauls, or a dict of them by region."
        )
    if set(hauls["count"].dims) != {"haul", "length"} or not hauls["count"].size:
        raise InputError(f"The hauls' count is on {dict(hauls['count'].sizes)}; it needs hauls and lengths.")
    described = [name for name, variable in hauls.data_vars.items() if set(variable.dims) <= {"haul"}]
    return hauls.set_coords(described)["count"].transpose("haul", "length").compute()


def _surveys(region: Any, count: xr.DataArray, names: list[str], date: str | None, bins: Bins) -> Surveys:
    """Pool one region's hauls into surveys by the coordinates `names`."""
    place = "" if region is None else f" in {region!r}"
    days = _days(count, date, place)
    if "year" in names and "year" not in count.coords:
        count = count.assign_coords(year=("haul", days // 365))
    keys = [pd.Index(of_each_haul(count, name, "survey")) for name in names]
    which, labels = pd.factorize(
        keys[0] if len(keys) == 1 else pd.Index(["/".join(map(str, key)) for key in zip(*keys, strict=True)])
    )
    values, lower, upper = _in_bins(count, bins, place)
    pooled = pd.DataFrame(values).groupby(which).sum().to_numpy()
    dates = pd.Series(days).groupby(which).agg(["mean", "min", "max"])
    krill, span = pooled.sum(axis=1), (dates["max"] - dates["min"]).to_numpy()
    if (krill == 0).any():
        warn(
            f"The surveys {labels[krill == 0].tolist()!s:.80}{place} have no krill, and are left out.",
            MissingDataWarning,
        )
    if span.max() > _LONGEST_SURVEY:
        warn(
            f"The hauls of the survey {labels.tolist()[span.argmax()]!r}{place} span {span.max()} days, and "
            "are all taken as caught on their mean date. Part them with survey=, as in ['year', 'month'], or "
            "by a coordinate of seasons if a summer runs over New Year."
        )
    kept = np.array(
        [index for index in np.argsort(dates["mean"].to_numpy(), stable=True) if krill[index]], int
    )
    if kept.size < FEWEST_SURVEYS:
        raise InputError(
            f"There are {kept.size} surveys{place} by {', '.join(names)}, and cohorts cannot be followed "
            f"through fewer than {FEWEST_SURVEYS}. Give more hauls, or group them otherwise with survey=."
        )
    shares = pooled[kept] / krill[kept, None]
    if np.allclose(shares, shares[0], rtol=0, atol=1e-12):
        raise InputError(
            f"Every survey{place} has the same length distribution, so no model can beat their mean. "
            "Check the hauls, or give narrower bins."
        )
    mean_days = np.round(dates["mean"].to_numpy()[kept]).astype(np.int64)
    return Surveys(region, labels[kept].tolist(), mean_days, shares, krill[kept], lower, upper)


def _days(count: xr.DataArray, date: str | None, place: str) -> Integers:
    """Return each haul's model day: its own date, else `date` in its year, else the 15th of its month."""
    days = np.full(count.sizes["haul"], np.nan)
    within = None if date is None else day_of_year("date", date)
    if "date" in count.coords:
        stamps = of_each_haul(count, "date", "date", blanks=True)
        try:
            if stamps.dtype.kind in "fiu":
                raise ValueError
            index = pd.DatetimeIndex(pd.to_datetime(stamps, format="ISO8601"))
        except (TypeError, ValueError):
            raise InputError(
                f"The hauls' date{place} holds {stamps[0]!s:.40}; give dates, such as '2010-01-15'."
            ) from None
        days[index.notna()] = model_days(index.dropna())
        if date is not None and index.notna().all():
            warn(f"The hauls{place} have their own dates, so date={date!r} is not used.")
    if np.isnan(days).any() and "year" in count.coords:
        year = _whole(count, "year", 1000, 9999)
        if within is not None:
            days = np.where(np.isnan(days), 365 * year + within, days)
        elif "month" in count.coords:
            month = _whole(count, "month", 1, 12)
            # The last term keeps the day missing where the month is.
            middle = 365 * year + first_day(np.nan_to_num(month, nan=1) - 1) + 14 + 0 * month
            days = np.where(np.isnan(days), middle, days)
    if (absent := np.isnan(days)).any():
        raise InputError(
            f"{absent.sum()} of the {days.size} hauls{place} have no date, and length depends on the season. "
            "Name their column with kg.read_hauls(..., date=...); or, if they have a year, say when in it "
            'they were taken, as in date="01-15".'
        )
    return days.astype(np.int64)


def _whole(count: xr.DataArray, name: str, least: int, most: int) -> Floats:
    """Return a coordinate of the hauls as whole numbers within limits, with NaN for blanks."""
    given = pd.Series(of_each_haul(count, name, name, blanks=True))
    values = pd.to_numeric(given, errors="coerce").to_numpy(float)
    wrong = given.notna().to_numpy() & ~np.isin(values, np.arange(least, most + 1))
    if wrong.any():
        raise InputError(f"The hauls' {name} holds {given[wrong].iloc[0]!s:.40}; give {least} to {most}.")
    return values


def _in_bins(count: xr.DataArray, bins: Bins, place: str) -> tuple[Floats, Floats, Floats]:
    """Return counts on (haul, bin) and the edges. A bin holds the classes whose centres lie in it."""
    # Joining regions leaves NaN in the classes that one of them did not have.
    count = count.dropna("length", how="all").sortby("length")
    if not count.size or not (np.isfinite(count) & (count >= 0)).all():
        raise InputError(
            f"Some counts{place} are missing or negative. If hauls were measured over different lengths, "
            "keep those that all share, with .sel(length=slice(...))."
        )
    if "length_from" in count.coords and "haul" in count["length_from"].dims:
        raise InputError("The length classes differ from haul to haul. Give a dict of hauls by region.")
    values, (lower, upper) = count.values.astype(float), class_edges(count)
    if (lower[1:] < upper[:-1] - 1e-6).any():
        raise InputError(
            "Some of the hauls' lengths share a 1 mm class. Give their length_from and length_to."
        )
    if bins is None:
        return values, lower, upper
    centres = (lower + upper) / 2
    index = bin_index(centres, bin_edges(bins, centres[0], centres[-1]))
    inside = np.flatnonzero(index >= 0)
    if not inside.size:
        raise InputError(f"No bin holds any of the hauls' lengths{place}, {lower[0]:g} to {upper[-1]:g} mm.")
    firsts = np.unique(index[inside], return_index=True)[1]
    return (
        np.add.reduceat(values[:, inside], firsts, axis=1),
        lower[inside][firsts],
        np.maximum.reduceat(upper[inside], firsts),
    )
