"""Estimate the recruit proportion of net surveys, which sets a stock's mortality and recruitment."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.checks import checked_number, one_of
from krillgrid.errors import InputError, MissingDataWarning, each_warning_once, warn
from krillgrid.provenance import stamp
from krillgrid.stock.variables import with_attrs
from krillgrid.survey.read.areas import read_areas
from krillgrid.survey.samples import of_each_haul, samples_of
from krillgrid.tables.reading import TableSource
from krillgrid.tables.values import label, label_key

_WEIGHTS = ("krill", "haul")


@each_warning_once()
def recruit_proportion(
    hauls: xr.Dataset,
    max_length: float,
    *,
    survey: str | Sequence[str] = "year",
    area: Mapping[Any, float] | TableSource | None = None,
    stratum: str = "stratum",
    weights: str = "krill",
) -> xr.Dataset:
    """Return the share of recruits in each survey, and its mean and standard deviation among surveys.

    Parameters
    ----------
    hauls
        From `read_hauls`, best after ``scale_to_catch``: as measured, a swarm weighs no more than its
        subsample, and the largest catches are of small krill. Empty hauls count as zeros.
    max_length
        Recruits are the krill up to and including this length in mm. It matters more than the data do.
    survey
        The coordinate, or several, that tells which survey a haul belongs to. ``"season"`` is
        July to June by the hauls' dates, named by the year in which it ends. It also stands in for
        ``"year"`` where the hauls have dates but no year.
    area
        The area of each stratum, as a mapping or a table. Hauls are then averaged within strata, and
        strata weighted by area. By default all hauls of a survey are pooled.
    stratum
        The coordinate that holds the strata.
    weights
        ``"krill"``: a haul weighs by its numbers. ``"haul"``: every haul with krill weighs the same.

    Returns
    -------
    xarray.Dataset
        ``proportion``, ``hauls`` and ``strata`` by ``survey``, and ``recruit_mean``, ``recruit_sd`` and
        ``surveys``. The attribute ``weights`` says what was averaged. Pass it, or a selection of its
        surveys, to `load_setup` as ``recruitment=``.

    References
    ----------
    de la Mare 1994, CCAMLR Science 1. Kinzey et al., CCAMLR WG-EMM-2022/02.

    Examples
    --------
    >>> table = pd.DataFrame({"haul": ["A", "B"], "year": [2001, 2002], "36": [6, 2], "37": [4, 8]})
    >>> kg.stock.recruit_proportion(kg.read_hauls(table), 36).proportion.values.tolist()
    [0.6, 0.2]
    """
    max_length = checked_number("max_length", max_length, above=0)
    one_of("weights", weights, _WEIGHTS)
    rows = _recruits_by_haul(hauls, max_length)
    names = [survey] if isinstance(survey, str) else list(survey)
    labels = [_survey_labels(hauls, name, alone=len(names) == 1) for name in names]
    rows["survey"] = (
        labels[0] if len(labels) == 1 else [", ".join(map(label, each)) for each in zip(*labels, strict=True)]
    )
    if area is None:
        rows["stratum"] = hauls[stratum].values if stratum in hauls.coords else ""
        if stratum != "stratum" or (rows.groupby("survey")["stratum"].nunique() > 1).any():
            warn(f"The hauls of each survey are pooled across {stratum!r}. To weight by area, give area=.")
        rows["stratum"], rows["area"] = "", 1.0
    else:
        rows["stratum"] = [label_key(name) for name in of_each_haul(hauls, stratum, "stratum")]
        rows["area"] = _areas(area, rows["stratum"])

    by_survey = rows.groupby("survey").agg(hauls=("krill", "size"), strata=("stratum", "nunique"))
    if weights == "haul":
        rows = rows[rows["krill"] > 0]
        rows = rows.assign(recruits=rows["recruits"] / rows["krill"], krill=1.0)
    strata = rows.groupby(["survey", "stratum"])[["recruits", "krill", "area"]].mean()
    totals = strata.mul(strata["area"], axis=0).groupby("survey").sum()
    by_survey.insert(0, "proportion", totals["recruits"] / totals["krill"])
    if empty := by_survey.index[by_survey["proportion"].isna()].tolist():
        warn(
            f"The surveys {empty} caught no krill, so they have no proportion and are left out of the mean.",
            MissingDataWarning,
        )

    counted = {
        "catch": "numbers caught",
        "volume": "measured krill per volume",
        "catch and volume": "densities",
    }
    what = counted.get(hauls["count"].attrs.get("scaled_to", ""), "measured krill")
    what = "the hauls' proportions" if weights == "haul" else what
    result = xr.Dataset(
        {name: ("survey", by_survey[name].to_numpy()) for name in by_survey},
        {"survey": by_survey.index.to_numpy()},
        {
            "max_length": max_length,
            "weights": f"{what}, {'pooled' if area is None else 'by stratum area'}",
            **{name: hauls.attrs[name] for name in ("source", "species") if name in hauls.attrs},
            **stamp(),
        },
    )
    known = by_survey["proportion"].dropna()
    return with_attrs(result.assign(recruit_mean=known.mean(), recruit_sd=known.std(), surveys=known.size))


def _survey_labels(hauls: xr.Dataset, name: str, alone: bool) -> Any:
    """Return each haul's value of a coordinate, or its season, and warn if that cuts a survey in two."""
    year, month = _calendar(hauls)
    season = year + (month >= 7)
    if name in ("year", "season") and name not in hauls.variables and np.isfinite(season).any():
        if lacking := np.isnan(season).sum():
            raise InputError(
                f"{lacking} of the hauls have no date. Give it, or name their surveys with survey=."
            )
        if np.intersect1d(year[month == 6], year[month == 7]).size:
            warn(
                "Hauls of June and July are put into different seasons. If they are one survey, name it "
                "with survey=."
            )
        return season.astype(int)
    labels = of_each_haul(hauls, name, "survey")
    summer = (month >= 10) | (month <= 3)
    split = pd.Series(labels[summer]).groupby(season[summer]).nunique() > 1
    if name == "year" and alone and split.any():
        warn(
            f"Surveys are calendar years, which split {split.sum()} of the summers at New Year and mix "
            "their year classes. To keep each summer whole, give survey='season'."
        )
    return labels


def _calendar(hauls: xr.Dataset) -> tuple[Any, Any]:
    """Return each haul's calendar year and month, or NaN where the hauls do not tell."""
    known = {name: hauls[name].values for name in ("date", "year", "month") if name in hauls.variables}
    table = pd.DataFrame(known, range(hauls.sizes["haul"]))
    if "date" in table and table["date"].dtype.kind == "M":
        return table["date"].dt.year.to_numpy(float), table["date"].dt.month.to_numpy(float)
    numbers = table.reindex(columns=["year", "month"]).apply(pd.to_numeric, errors="coerce")
    year, month = numbers.to_numpy(float).T
    return np.where(np.isnan(month), np.nan, year), month


def _recruits_by_haul(hauls: xr.Dataset, max_length: float) -> pd.DataFrame:
    """Count the recruits and all krill in each haul."""
    samples = samples_of(hauls)
    is_recruit = samples.lengths <= max_length
    if is_recruit.all() or not is_recruit.any():
        raise InputError(
            f"max_length is {max_length:g} mm, and the krill are {samples.lengths[0]:g} to "
            f"{samples.lengths[-1]:g} mm long. Give that of the longest recruits, such as 36."
        )
    # Lengths up to and including 36 mm end at the edge 36.5.
    cut = np.abs(samples.lengths - (np.floor(max_length) + 0.5)) < samples.widths / 2 - 0.5 - 1e-9
    if cut.any():
        centre, half = samples.lengths[cut][0], samples.widths[cut][0] / 2
        raise InputError(
            f"max_length is {max_length:g} mm, in the class of {centre - half:g} to {centre + half:g} mm. "
            "Give the last length of a class."
        )
    numbers = np.zeros((hauls.sizes["haul"], 2))
    numbers[samples.positions] = samples.counts @ np.transpose([is_recruit, np.ones(is_recruit.size)])
    return pd.DataFrame(numbers, columns=["recruits", "krill"])


def _areas(area: Any, strata: "pd.Series[str]") -> list[float]:
    """Return the area of each haul's stratum."""
    if isinstance(area, str | os.PathLike | pd.DataFrame):
        area = read_areas(area)
    if not isinstance(area, Mapping | pd.Series):
        raise InputError(f"area is {area!r:.60}; give a mapping from stratum to area, or a table of both.")
    given = {
        label_key(name): checked_number(f"The area of {name!r}", value, above=0)
        for name, value in area.items()
    }
    if absent := sorted(set(strata).difference(given)):
        raise InputError(f"area has no {absent[0]!r}. Give every stratum's area, or leave its hauls out.")
    return [given[name] for name in strata]
