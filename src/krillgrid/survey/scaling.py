"""Scale the krill that were measured to those that were caught, and to their density in the water."""

import numbers
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.arrays import Floats
from krillgrid.errors import InputError, MissingDataWarning, listed, suggest, warn
from krillgrid.models.mass import MassLaw, mass_law
from krillgrid.survey.read import net_samples as net
from krillgrid.survey.read.specimens import GRAMS
from krillgrid.survey.samples import of_each_haul, samples_of
from krillgrid.tables.headers import key, split_units
from krillgrid.tables.reading import TableSource, read_table
from krillgrid.tables.values import label, label_key

ByHaul = float | str | Mapping[Any, float] | pd.Series | xr.DataArray | TableSource

_HEADINGS = {
    "caught": ["caught", "catch", "total catch", "number caught", "n caught", "krill caught", "catch weight"],
    "volume": ["volume", "vol", "volume filtered", "filtered volume", "volume m3", "volume filtered m3"],
}
_CATCH_GRAMS = {**GRAMS, "t": 1e6, "tonnes": 1e6}
_NUMBERS = ("1", "", "n", "no", "ind", "count", "number", "numbers", "individuals")
_CUBIC_METRES = {"m3": 1.0, "cubicmetres": 1.0, "cubicmeters": 1.0, "1000m3": 1e3, "l": 1e-3, "litres": 1e-3}


def scale_to_catch(
    hauls: xr.Dataset,
    caught: ByHaul | None = None,
    volume: ByHaul | None = None,
    *,
    length_mass: str | MassLaw = "hewitt2004",
) -> xr.Dataset:
    """Scale each haul's counts to its whole catch, and divide them by the volume filtered.

    As measured, a swarm weighs no more in the pooled lengths than its subsample. After scaling, each haul
    weighs by its catch or its density. Scale before selecting lengths, since the catch is of all lengths.

    Parameters
    ----------
    hauls
        From `read_hauls`.
    caught
        The number of krill in each haul's catch: the name of a coordinate of the hauls, a mapping, Series or
        DataArray by haul, or a table with the columns ``haul`` and ``caught``. A heading or ``units``
        attribute in g, kg or t gives the catch by mass. By default the counts are the whole catch.
    volume
        The water filtered by each haul in m³, in the same forms (the column is ``volume``), or one number.
    length_mass
        The law that turns a catch by mass into a number.

    Returns
    -------
    xarray.Dataset
        The hauls with ``count`` × caught / measured / volume, and the coordinate ``measured``.
        Hauls that caught nothing stay as zeros.

    Examples
    --------
    >>> hauls = kg.read_hauls(pd.DataFrame({"haul": ["A", "B"], "40": [9, 2], "41": [1, 8]}))
    >>> hauls.krill.scale_to_catch({"A": 1000, "B": 10}, volume=100)["count"].values.tolist()
    [[9.0, 1.0], [0.02, 0.08]]
    """
    samples_of(hauls)
    if caught is None and volume is None:
        raise InputError(
            "Give the krill in each haul's catch as caught=, the water filtered as volume=, or both."
        )
    if "scaled_to" in hauls["count"].attrs:
        raise InputError(
            f"The hauls are already scaled to {hauls['count'].attrs['scaled_to']}. Scale the measured counts "
            "once, with caught= and volume= together."
        )
    names = hauls["haul"].values
    measured = hauls["count"].sum("length", skipna=False).values
    factor = np.ones(len(names))
    if caught is not None:
        factor = _raising_factor(hauls, measured, caught, length_mass)
    if volume is not None:
        water, units = _by_haul(hauls, "volume", volume)
        if key(units or "m3") not in _CUBIC_METRES:
            raise InputError(f"volume has the units {units!r}. {suggest(units, _CUBIC_METRES)}")
        if (unusable := (measured > 0) & ~(np.isfinite(water) & (water > 0))).any():
            _refuse("no positive volume", names[unusable])
        factor = factor / np.where(measured > 0, water, 1) / _CUBIC_METRES[key(units or "m3")]
    attrs = {
        "units": "1" if volume is None else "m-3",
        "long_name": "number of krill caught" if volume is None else "number of krill per volume filtered",
        "scaled_to": "catch" if volume is None else "volume" if caught is None else "catch and volume",
    }
    scaled = (hauls["count"] * xr.Variable("haul", factor)).drop_attrs(deep=False).assign_attrs(attrs)
    return hauls.assign(count=scaled).assign_coords(
        measured=("haul", measured, {"units": "1", "long_name": "number of krill measured"})
    )


def _raising_factor(
    hauls: xr.Dataset, measured: Floats, caught: ByHaul, length_mass: str | MassLaw
) -> Floats:
    """Return each haul's catch over its measured sample, both as numbers or both as masses."""
    names = hauls["haul"].values
    catch, units = _by_haul(hauls, "caught", caught)
    if (unusable := (measured > 0) & ~(np.isfinite(catch) & (catch > 0))).any():
        _refuse("measured krill but no positive catch", names[unusable])
    sample, by_mass = measured, key(units or "") in _CATCH_GRAMS
    if by_mass:
        grams = xr.Variable("length", mass_law(length_mass)(hauls["length"].values) * GRAMS["mg"])
        catch, sample = catch * _CATCH_GRAMS[key(units)], (hauls["count"] * grams).sum("length").values
    elif key(units or "") not in _NUMBERS:
        raise InputError(f"caught has the units {units!r}. Give a number of krill, or a mass in g, kg or t.")
    if (unmeasured := (measured == 0) & (catch > 0)).any():
        which = listed(names[unmeasured])
        warn(
            f"These hauls caught krill but have no lengths, and so count as empty: {which}.",
            MissingDataWarning,
        )
    # The mass of the sample is only the law's estimate.
    if (short := (measured > 0) & (catch < sample * (0.5 if by_mass else 1 - 1e-9))).any():
        warn(f"The catch is less than the krill measured in {listed(names[short])}. It is used as given.")
    return np.asarray(np.where(measured > 0, catch, 0) / np.where(measured > 0, sample, 1))


def _refuse(problem: str, names: Any) -> None:
    raise InputError(
        f"{len(names)} of the hauls have {problem}: {listed(names)}. Give it, or leave them out with "
        "hauls.drop_sel(haul=[...])."
    )


def _by_haul(hauls: xr.Dataset, name: str, given: ByHaul) -> tuple[Floats, str | None]:
    """Return a value for each haul, or NaN where there is none, and its units if they are stated."""
    units = None
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        return np.full(hauls.sizes["haul"], float(given)), None
    if isinstance(given, str) and (_coordinates(hauls, given) or not Path(given).suffix):
        coordinate = next(iter(_coordinates(hauls, given)), given)
        each = of_each_haul(hauls, coordinate, name, blanks=True)
        given = xr.DataArray(each, {"haul": hauls["haul"].values}, attrs=hauls[coordinate].attrs)
    if isinstance(given, xr.DataArray):
        if given.dims != ("haul",):
            raise InputError(f"{name} has the dimensions {given.dims}. Give one value for each haul.")
        units = given.attrs.get("units") or split_units(str(given.attrs.get("long_name", "")))[1]
        given = (
            given.to_series() if "haul" in given.coords else given.to_series().set_axis(hauls["haul"].values)
        )
    elif isinstance(given, str | os.PathLike | pd.DataFrame):
        given, units = _read(hauls, name, given)
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"{name} is {given!r:.60}; give a coordinate's name, a mapping by haul, or a table.")
    values = {label_key(haul): value for haul, value in given.items()}
    if len(values) < len(given):
        raise InputError(f"{name} is given more than once for one haul. Give each haul one value.")
    try:
        return np.array([values.get(label_key(haul), np.nan) for haul in hauls["haul"].values], float), units
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not all numbers ({error}). Correct it.") from None


def _coordinates(hauls: xr.Dataset, wanted: str) -> list[Any]:
    """Return the variables by haul that have this name, or that came from this heading."""
    by_haul = [name for name in hauls.variables if hauls[name].dims == ("haul",)]
    return [
        name for name in by_haul if key(wanted) in (key(name), key(hauls[name].attrs.get("long_name", name)))
    ]


def _read(hauls: xr.Dataset, name: str, source: TableSource) -> tuple["pd.Series[float]", str | None]:
    """Read a table of catches or volumes by haul, and return the values and their units."""
    table = read_table(source, expect=[*net.HAUL, *net.HAUL_FALLBACK, *_HEADINGS[name]])
    joint = str(hauls.attrs.get("column_haul", "")).split(", ")
    same = all(table.matching([heading]) for heading in joint if heading) and any(joint)
    naming, columns = net.haul_columns(table, [*joint] if same else [None]), table.matching(_HEADINGS[name])
    if not naming or len(columns) != 1:
        raise InputError(
            f"{table.name} needs one column 'haul' and one {name!r}, and has {listed(table.columns)}."
        )
    for column in naming:
        table = net.named_hauls(table, column)
    table.warn_left_out()
    rows = pd.DataFrame({"haul": net.haul_names(table, naming), "value": table.numbers(columns[0])})
    rows = rows.drop_duplicates()
    return rows.set_index(rows["haul"].map(label))["value"], table.units(columns[0])
