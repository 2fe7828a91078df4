"""The keywords that all cohort methods share."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypedDict

import xarray as xr

from krillgrid.cohort.plan.hazards import ByLength
from krillgrid.cohort.plan.scenarios import FACTORS
from krillgrid.errors import suggest
from krillgrid.models import Model, UVModel

Setting = float | xr.DataArray | None


class Options(TypedDict, total=False):
    """Keywords of the cohort methods, all optional.

    model : str or Model
        One of ``kg.models.names()``, or a model object. Default ``"wiedenmann2008"``.
    food : number, str or DataArray
        mg chl a m⁻³: a number, a variable's name, or an array on ``time``, ``month`` or ``age_month``
        (1 is the first month after birth). Default: the variable ``food``, else ``chlorophyll``.
    recruit_age, max_age : number or DataArray
        Years, in whole months. These and the next four default to the dataset's variable of the same
        name, then to the model's value. An array may vary by region, cell or cohort.
    recruit_length : number or DataArray
        mm on day 1.
    start_month : int or DataArray
        The month whose first day is day 1.
    natural_mortality, background_mortality : number or DataArray
        Predation M and other natural causes m₀, per year. M may be an array on ``age`` in years.
    start : str or DataArray
        Day 1 as ``"MM-DD"``, in place of ``start_month``.
    days : int or DataArray
        The number of daily steps, in place of ``max_age``. ``recruit_age`` may then be any number.
    parameters : dict or Dataset
        Numbers or arrays for any numeric parameters of the model, by name or as ``"increment.a"``.
        A new dimension, such as ``draw``, is carried through like a region.
    selectivity : number, dict or DataArray
        The share of F that each length meets: a knife edge in mm, or shares by ``length`` with straight
        lines between them. Default: all of it, at every length.
    food_gaps : str
        ``"fill"`` a gap in food with the mean of its calendar month (the default), or ``"pause"`` growth.
    dates : bool
        Give daily results a coordinate ``date``. Default: only along drift tracks.
    cohorts : int or list of int
        The years to run. Default: all that fit the record.
    scenarios : Dataset
        From ``kg.scenarios``. Default: one, ``"baseline"``.
    ice_threshold : number
        Pause growth while the fraction ``sea_ice`` is above this. Default: never.
    latitude : number or DataArray
        Degrees north, for day length. Default: the data's own.
    extinction : number, str or DataArray
        Extinction coefficient of UV in m⁻¹. Default: the variable ``extinction``, else 0.15.
    uv_model : UVModel
        Default: the values of Mangel et al. 2010.
    """

    model: str | Model
    food: str | Setting
    recruit_age: Setting
    recruit_length: Setting
    max_age: Setting
    start_month: Setting
    natural_mortality: Setting
    background_mortality: Setting
    start: str | xr.DataArray | None
    days: Setting
    parameters: Mapping[Any, float | xr.DataArray] | None
    selectivity: ByLength | None
    food_gaps: Literal["fill", "pause"] | None
    dates: bool | None
    cohorts: int | Iterable[int] | None
    scenarios: xr.Dataset | None
    ice_threshold: float | None
    latitude: Setting
    extinction: str | Setting
    uv_model: UVModel | None


def check_names(options: Mapping[str, object]) -> None:
    """Refuse an unknown keyword as Python would, with a TypeError, and suggest the right one."""
    for name in options:
        if name in FACTORS:
            raise TypeError(f"{name} is a scenario factor: pass scenarios=kg.scenarios({name}=...).")
        if name not in Options.__annotations__:
            raise TypeError(f"There is no keyword {name!r}. {suggest(name, Options.__annotations__)}")
