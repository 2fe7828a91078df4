"""Scenarios: combinations of changes, on one dimension."""

import itertools
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from krillgrid.errors import InputError

Result = TypeVar("Result", xr.DataArray, xr.Dataset)

# Units, long name, lowest and highest value of each factor.
FACTORS = {
    "warming": ("K", "warming", -50.0, 50.0),
    "food_change": ("1", "proportional change in food", -1.0, np.inf),
    "fishing_mortality": ("year-1", "fishing mortality", 0.0, np.inf),
    "uv_sensitivity": ("1", "UV sensitivity η", 0.0, np.inf),
    "uv_change": ("1", "proportional change in UV", -1.0, np.inf),
}
# Marks a factor that was given as a list, and so is a dimension when unstacked even with one value.
_LISTED = "listed"


def scenarios(
    *,
    warming: ArrayLike = 0.0,
    food_change: ArrayLike = 0.0,
    fishing_mortality: ArrayLike = 0.0,
    uv_sensitivity: ArrayLike = 0.0,
    uv_change: ArrayLike = 0.0,
) -> xr.Dataset:
    """Every combination of the given values, for the ``scenarios=`` keyword.

    Parameters
    ----------
    warming
        °C added to every temperature.
    food_change, uv_change
        Proportions: −0.5 halves, 1 doubles.
    fishing_mortality
        F, per year.
    uv_sensitivity
        η of Mangel et al. 2010. At 0, UV does no harm.

    Returns
    -------
    xarray.Dataset
        Only coordinates: the labels on ``scenario``, and each factor along it. Select from it
        to run some combinations and not others.

    Examples
    --------
    >>> kg.scenarios(warming=[0, 1], food_change=[0, -0.5]).scenario.values.tolist()
    ['baseline', 'food_change=-0.5', 'warming=1', 'warming=1, food_change=-0.5']
    """
    given = dict(
        zip(FACTORS, (warming, food_change, fishing_mortality, uv_sensitivity, uv_change), strict=True)
    )
    levels = {name: _checked(name, values) for name, values in given.items()}
    for name, values in levels.items():
        if len({_text(value) for value in values}) < len(values):
            raise InputError(f"{name} is {values.tolist()}, which repeats a value; give each once.")
    rows = list(itertools.product(*levels.values()))
    labels = [
        ", ".join(f"{name}={_text(value)}" for name, value in zip(FACTORS, row, strict=True) if value)
        or "baseline"
        for row in rows
    ]
    coords: dict[str, Any] = {"scenario": ("scenario", labels, {"long_name": "scenario"})}
    for (name, (units, long_name, *_)), column in zip(FACTORS.items(), np.array(rows).T, strict=True):
        listed = {_LISTED: 1} if np.ndim(given[name]) and len(levels[name]) == 1 else {}
        coords[name] = ("scenario", column, {"units": units, "long_name": long_name, **listed})
    return xr.Dataset(coords=coords)


def _text(value: float) -> str:
    return f"{value:.12g}"


def _checked(name: str, given: Any) -> np.ndarray[Any, np.dtype[np.float64]]:
    try:
        values = np.atleast_1d(np.asarray(given, dtype=float)) + 0.0
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise InputError(f"{name} is {given!r}; give a finite number or a list of them.")
    *_, lowest, highest = FACTORS[name]
    outside = values[(values < lowest) | (values > highest)]
    if outside.size:
        limits = f"{lowest:g} or more" if np.isinf(highest) else f"{lowest:g} to {highest:g}"
        hint = " Changes are proportions: -0.5 halves." if name.endswith("_change") else ""
        raise InputError(f"{name} holds {outside[0]:g}; give {limits}.{hint}")
    return values


def scenario_table(given: xr.Dataset | xr.DataArray | None) -> xr.Dataset:
    """The checked coordinates of what a user gave as ``scenarios=``."""
    if given is None:
        return scenarios()
    if not isinstance(given, xr.Dataset | xr.DataArray) or not {"scenario", *FACTORS} <= set(given.coords):
        raise InputError(f"scenarios is {given!r:.60}; make it with kg.scenarios(warming=[0, 1], ...).")
    labels = np.atleast_1d(given["scenario"].values)
    if len(set(labels)) < len(labels):
        raise InputError(f"The scenarios {labels.tolist()} repeat a label; use .drop_duplicates('scenario').")
    coords = {"scenario": ("scenario", labels, given["scenario"].attrs)}
    for name in FACTORS:
        values = np.broadcast_to(_checked(name, given[name].values), labels.shape).copy()
        coords[name] = ("scenario", values, given[name].attrs)
    return xr.Dataset(coords=coords)


def unstack_scenarios(result: Result) -> Result:
    """Replace ``scenario`` with one dimension for each factor that was given as a list.

    The other factors become scalar coordinates. Combinations that were not run are NaN.

    Examples
    --------
    >>> runs = kg.scenarios(warming=[0, 1, 2], food_change=[-0.5, 0])
    >>> kg.unstack_scenarios(kg.datasets.scotia_sea().krill.bpr(scenarios=runs)).dims
    ('cohort', 'warming', 'food_change', 'region')
    """
    if "scenario" not in result.dims:
        raise InputError(f"The result has the dimensions {tuple(result.dims)}, and no 'scenario' to unstack.")
    factors: dict[str, xr.DataArray] = {
        name: result[name].compute() for name in FACTORS if name in result.coords
    }
    varied = [
        name for name, values in factors.items() if len(np.unique(values)) > 1 or _LISTED in values.attrs
    ]
    combinations = {
        tuple(float(factors[name][i]) for name in varied) for i in range(result.sizes["scenario"])
    }
    if len(combinations) < result.sizes["scenario"]:
        raise InputError("Two scenarios have the same factors; select one of them before unstacking.")

    def spread(dims: Any) -> list[Any]:
        return [new for dim in dims for new in (varied if dim == "scenario" else [dim])]

    bare = result.drop_vars(["scenario", *factors], errors="ignore")
    if len(varied) > 1:
        indexed = bare.assign_coords({name: factors[name].variable for name in varied})
        unstacked = indexed.set_index(scenario=varied).unstack("scenario")
    elif varied:
        unstacked = bare.assign_coords({varied[0]: factors[varied[0]].variable}).swap_dims(scenario=varied[0])
    else:
        unstacked = bare.isel(scenario=0)
    for name, values in factors.items():
        attrs = {key: value for key, value in values.attrs.items() if key != _LISTED}
        levels = (name, unstacked[name].values, attrs) if name in varied else ((), values.values[0], attrs)
        unstacked = unstacked.assign_coords({name: levels})
    if isinstance(unstacked, xr.DataArray):
        return unstacked.transpose(*spread(result.dims))
    return unstacked.assign(
        {name: unstacked[name].transpose(*spread(result[name].dims)) for name in unstacked}
    )
