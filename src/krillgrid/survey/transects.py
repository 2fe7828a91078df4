"""Estimate a survey's mean backscatter and its spatial variance (Jolly & Hampton 1990)."""

import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.arrays import Floats
from krillgrid.checks import checked_number
from krillgrid.errors import EstimateWarning, InputError, suggest, warn
from krillgrid.forcing.grid.shapes import Region
from krillgrid.survey.read.areas import SQUARE_KILOMETRES, read_areas
from krillgrid.survey.read.backscatter import FAINTEST_NASC
from krillgrid.survey.read.exports import Tables
from krillgrid.survey.read.nasc import read_nasc
from krillgrid.survey.spatial.regions import outlines_of, square_kilometres
from krillgrid.tables.headers import key
from krillgrid.tables.reading import TableSource
from krillgrid.tables.values import label, label_key

Nasc = float | xr.Dataset | xr.DataArray | Tables | Mapping[Any, Tables]
Area = float | Mapping[Any, float] | TableSource | None

# More than the whole Southern Ocean south of 30°S, so an area this large is in other units.
_LARGEST_AREA = 1.2e8


@dataclass(frozen=True)
class Backscatter:
    """The mean NASC over an area in km². Its error is NaN unless each stratum has two transects."""

    mean: float
    area: float
    error: float = np.nan
    degrees_of_freedom: float = np.nan
    strata: pd.DataFrame = field(default_factory=pd.DataFrame)
    attrs: dict[str, Any] = field(default_factory=dict)
    log: bool = False  # whether errors multiply the mean, as m·exp(CV·t)
    intervals: pd.DataFrame = field(default_factory=pd.DataFrame)
    outlines: dict[str, Region] = field(default_factory=dict)

    def of_stratum(self, name: str) -> "Backscatter":
        row = self.strata.to_dict("index")[name]
        return Backscatter(
            row["nasc"], row["area"], row["variance"] ** 0.5, row["transects"] - 1, log=self.log
        )

    def weighted(self, factors: Floats) -> "Backscatter":
        """Return the area's mean of NASC times a factor for each stratum, which is its density."""
        strata = self.strata.assign(
            nasc=self.strata["nasc"] * factors, variance=self.strata["variance"] * factors**2
        )
        return replace(_over_strata(strata), log=self.log)

    def draw_strata(self, random: np.random.Generator, size: int, factors: Floats) -> Floats:
        """Draw each stratum's mean from a multivariate t, so that their `weighted` sum has its own t."""
        whole, means = self.weighted(factors), self.strata["nasc"].to_numpy()
        scale = np.sqrt(whole.degrees_of_freedom / random.chisquare(whole.degrees_of_freedom, (size, 1)))
        errors = (
            random.standard_normal((size, len(means))) * scale * self.strata["variance"].to_numpy() ** 0.5
        )
        if not (self.log and whole.mean):
            return np.asarray(np.maximum(means + errors, 0))
        # The strata keep their proportions, and are scaled so that the total is exactly m·exp(CV·t).
        weights, drawn = factors * self.strata["area"].to_numpy() / self.area, _scaled(means, errors)
        return np.asarray(drawn * (_scaled(whole.mean, errors @ weights) / (drawn @ weights))[:, None])

    def limits(self, confidence: float) -> Floats:
        """Return the lower and upper limit of the mean, from Student's t."""
        from scipy.special import stdtrit

        tail = (1 - confidence) / 2
        return self._shifted(stdtrit(self.degrees_of_freedom, [tail, 1 - tail]))

    def draw(self, random: np.random.Generator, size: int) -> Floats:
        """Draw means from Student's t."""
        return self._shifted(random.standard_t(self.degrees_of_freedom, size))

    def _shifted(self, errors: Floats) -> Floats:
        if self.log:
            return _scaled(self.mean, self.error * errors)
        return np.maximum(self.mean + self.error * errors, 0)


def _scaled(mean: Any, errors: Floats) -> Floats:
    """Return m·exp(error/m). The exponent is bounded, since Student's t of two transects can overflow."""
    return np.asarray(mean * np.exp(np.clip(errors / np.where(mean > 0, mean, 1), -100, 100)))


def backscatter_of(
    nasc: Nasc, area: Area, frequency: float, outlines: Mapping[str, Region] | None = None
) -> Backscatter:
    """Return the mean NASC and its error, from anything that ``nasc=`` and ``area=`` take."""
    if isinstance(nasc, xr.DataArray) and nasc.ndim == 0:
        has_units = nasc.attrs.get("units")
        nasc = (_as_intervals(nasc.expand_dims("row"), frequency)["nasc"] if has_units else nasc).item()
    if isinstance(nasc, xr.DataArray | xr.Dataset):
        nasc = _as_intervals(nasc, frequency)
    elif _is_tables(nasc):
        nasc = read_nasc(nasc, frequency=frequency)
    if isinstance(nasc, xr.Dataset):
        if nasc.attrs.get("frequency_kHz", frequency) != frequency:
            raise InputError(f"nasc is at {nasc.attrs['frequency_kHz']:g} kHz. Give that as frequency= too.")
        rows = _intervals(nasc)
        outlines = outlines_of(_strata_in(rows), outlines) if outlines else {}
        if area is None and outlines and "area" not in rows:
            area = {name: square_kilometres(outline) for name, outline in outlines.items()}
        if area is None and "why_no_area" in nasc.attrs and "area" not in nasc.variables:
            raise InputError(
                f"The survey's area is missing. Give it in km² with area=. {nasc.attrs['why_no_area']}"
            )
        described = [name for name in nasc.attrs if name.startswith(("column_", "source"))]
        read = {f"nasc_{name}": nasc.attrs[name] for name in described}
        if area is not None:
            read.pop("nasc_column_area", None)
        if isinstance(area, str | os.PathLike | pd.DataFrame):
            area = read_areas(area, nasc.attrs.get("source_format", ""))
        return replace(_jolly_hampton(rows, area), attrs=read, intervals=rows, outlines=outlines)
    if not isinstance(nasc, numbers.Real):
        raise InputError(f"nasc is {nasc!r:.60}; give one mean in m² nmi⁻², or a table of transects.")
    if outlines:
        raise InputError(
            "A map needs intervals with positions, and nasc is one mean. Give a table, or leave outline= out."
        )
    if nasc < 0:
        raise InputError(f"nasc is {nasc}, but a negative NASC is impossible. Give m² nmi⁻², not dB.")
    if 0 < float(nasc) < FAINTEST_NASC:
        warn(f"nasc is {nasc:g} m2/nmi2, or almost no krill. If it is in m2/m2, multiply it by 4π·1852².")
    return Backscatter(checked_number("nasc", nasc), _checked_area("area", area))


def _as_intervals(given: xr.Dataset | xr.DataArray, frequency: float) -> xr.Dataset:
    """Return the result of `read_nasc` as it is, and any other labelled backscatter as that reads it."""
    data = given.to_dataset(name="nasc") if isinstance(given, xr.DataArray) else given
    if "nasc" in data and data["nasc"].ndim == 1:
        if "column_nasc" in data.attrs:
            return data
        if not (np.isfinite(data["nasc"]) & (data["nasc"] >= 0)).all():
            raise InputError("An interval's nasc is missing or negative. Drop such intervals first.")
    return read_nasc(data, frequency=frequency)


def _is_tables(nasc: object) -> TypeGuard[Tables | Mapping[Any, Tables]]:
    if isinstance(nasc, str | os.PathLike | pd.DataFrame | xr.Dataset | xr.DataArray):
        return True
    many = list(nasc.values()) if isinstance(nasc, Mapping) else nasc
    return isinstance(many, Sequence) and len(many) > 0 and all(map(_is_tables, many))


def _checked_area(name: str, area: object) -> float:
    """Return one area in km², and refuse one that must be in other units."""
    if area is None:
        raise InputError("The survey's area is missing. Give it in km² with area=.")
    if isinstance(area, xr.DataArray) and not area.ndim:
        factors = {key(units): factor for units, factor in SQUARE_KILOMETRES.items()}
        if key(units := area.attrs.get("units", "km2")) not in factors:
            raise InputError(f"{name} has the units {units!r}. {suggest(units, SQUARE_KILOMETRES)}")
        area = area.item() * factors[key(units)]
    value = checked_number(name, area, above=0)
    if value > _LARGEST_AREA:
        raise InputError(f"{name} is {value:g}, more than the Southern Ocean. Give it in km², not m².")
    return value


def _intervals(nasc: xr.Dataset) -> pd.DataFrame:
    """Return the checked intervals as a table. Without distances, they weigh alike."""
    if "nasc" not in nasc or nasc["nasc"].ndim != 1 or not nasc["nasc"].size:
        raise InputError("A Dataset given as nasc needs the variable nasc(interval), as from read_nasc.")
    wanted = ("nasc", "stratum", "transect", "distance", "area", "lon", "lat")
    names = [name for name in wanted if name in nasc.variables]
    rows = pd.DataFrame({name: nasc[name].broadcast_like(nasc["nasc"]).values for name in names})
    if "distance" not in rows:
        rows["distance"] = 1.0
    for name, usable in (("nasc", rows["nasc"] >= 0), ("distance", rows["distance"] > 0)):
        if not (usable & np.isfinite(rows[name])).all():
            raise InputError(f"An interval's {name} is missing or negative. Drop such intervals first.")
    for name in {"stratum", "transect"} & set(names):
        rows[name] = rows[name].map(label)
    return rows


def _jolly_hampton(rows: pd.DataFrame, area: Area) -> Backscatter:
    """Average the intervals by transect, the transects by length, and the strata by area."""
    areas = _stratum_areas(rows, area)
    has_transects = "transect" in rows
    rows = rows.assign(
        stratum=rows.get("stratum", areas.index[0]),
        transect=rows.get("transect", ""),
        integral=rows["nasc"] * rows["distance"],
    )
    transects = rows.groupby(["stratum", "transect"])[["integral", "distance"]].sum()
    strata = pd.DataFrame(
        [_stratum(transects.loc[[name]]) for name in areas.index],
        index=areas.index,
        columns=["nasc", "variance", "transects"],
    ).assign(area=areas)
    lone = strata.index[strata["transects"] < 2]
    if len(lone):
        cause = (
            f"Stratum {lone[0]!r} has a single transect" if has_transects else "nasc has no transect column"
        )
        warn(
            f"{cause}, so the spatial variance is unknown and the intervals are for net sampling only.",
            EstimateWarning,
        )
    return _over_strata(strata)


def _over_strata(strata: pd.DataFrame) -> Backscatter:
    """Combine the strata's means and variances, weighted by area."""
    share = strata["area"] / strata["area"].sum()
    mean, total_area = float((share * strata["nasc"]).sum()), float(strata["area"].sum())
    if (strata["transects"] < 2).any():
        return Backscatter(mean, total_area, strata=strata)
    parts = share**2 * strata["variance"]
    freedom = strata["transects"] - 1
    # Satterthwaite's approximation, which is n − 1 for one stratum.
    effective = parts.sum() ** 2 / (parts**2 / freedom).sum() if parts.any() else freedom.sum()
    return Backscatter(mean, total_area, float(np.sqrt(parts.sum())), float(effective), strata)


def _stratum(transects: pd.DataFrame) -> tuple[float, float, int]:
    """Return a stratum's mean, the variance of that mean, and the number of its transects."""
    n = len(transects)
    weight = transects["distance"] / transects["distance"].mean()
    density = transects["integral"] / transects["distance"]
    mean = (weight * density).sum() / n
    return mean, (weight**2 * (density - mean) ** 2).sum() / (n * (n - 1)) if n > 1 else np.nan, n


def _strata_in(rows: pd.DataFrame) -> list[str]:
    return sorted(set(rows["stratum"])) if "stratum" in rows else ["survey"]


def _stratum_areas(rows: pd.DataFrame, area: Area) -> "pd.Series[float]":
    """Return the km² of each stratum, from the keyword or else from the table's own column."""
    names = _strata_in(rows)
    if area is None and "area" in rows:
        area = _areas_in(rows.assign(stratum=rows.get("stratum", names[0])))
    if not isinstance(area, Mapping | pd.Series):
        if len(names) > 1:
            raise InputError(
                f"nasc has {len(names)} strata, and each needs its area in km², as in "
                f"area={{{names[0]!r}: ..., {names[1]!r}: ...}} or in a column 'area'."
            )
        return pd.Series({names[0]: _checked_area("area", area)})
    given = {label_key(name): value for name, value in area.items()}
    if len(given) != len(area) or set(given) != {label_key(name) for name in names}:
        have = "no stratum column (name it with stratum=)"
        if "stratum" in rows:
            have = f"the strata {', '.join(names)}"
        raise InputError(
            f"area is given for {', '.join(label(name) for name, _ in area.items())}, but nasc has {have}. "
            "Give one area for each stratum that has transects."
        )
    return pd.Series({name: _checked_area(f"The area of {name!r}", given[label_key(name)]) for name in names})


def _areas_in(rows: pd.DataFrame) -> dict[Any, float]:
    """Return the area of each stratum from a column that repeats it on every row."""
    areas = rows.groupby("stratum")["area"]
    if (differing := areas.nunique() > 1).any():
        raise InputError(
            f"The column of areas varies within {differing.idxmax()!r}. Give each row the area of its whole "
            "stratum, or give area=."
        )
    return areas.first().to_dict()
