"""A block's forcing as the kernel wants it: its own steps, and the row in which each one is needed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from krillgrid.forcing.daylight import daylight_fraction
from krillgrid.forcing.timeline import TimeAxis, first_day, month_number
from krillgrid.kernels.layout import Floats, Forcing, Integers, Light, Series, Timeline

_NO_ROWS = np.zeros(0, np.int64)
_UNUSED = Series(np.zeros((1, 0, 0)), _NO_ROWS, np.zeros((0, 12)), _NO_ROWS, _NO_ROWS)
_DARK = Light(_NO_ROWS, _NO_ROWS, np.zeros(0), _NO_ROWS, np.zeros((0, 0)), _NO_ROWS, 0, 0.0)
_MIDDLE_OF_MONTH = 14  # days after the first


class Columns(NamedTuple):
    """Values on (..., column), and the column of each cell. Broadcasting copies nothing."""

    values: Floats
    column: Integers


def plain(array: NDArray[Any]) -> Floats:
    """The one kind of array that the kernel is compiled for."""
    return np.require(array, np.float64, ["C", "W", "A"])


def build_forcing(
    fields: Mapping[str, Columns],
    axes: Mapping[str, TimeAxis],
    begin: int,
    end: int,
    *,
    food_by_age: bool,
    ice_threshold: float,
    damage_rate: float,
) -> Forcing:
    """For the model days from `begin` until `end`."""
    edges = [
        first_day(np.arange(int(month_number(begin)), int(month_number(end)) + 1)),
        np.array([begin, end]),
    ]
    for name, axis in axes.items():
        if axis.dated and name != "uv":
            edges += [axis.start, axis.stop]
    starts = np.unique(np.clip(np.concatenate(edges), begin, end))
    months = month_number(starts[:-1])

    def on_days(name: str, days: Integers) -> Series:
        if name not in axes:
            return _UNUSED
        return Series(
            *fields[name], axes[name].month_days(), axes[name].steps_on(days), month_number(days) % 12
        )

    food = on_days("food", starts[:-1])
    if food_by_age:
        # No other year can stand in for a month of age.
        ages = np.arange(fields["food"].values.shape[1])
        food = Series(*fields["food"], np.zeros((ages.size, 12)), ages, ages % 12)
    uv, light = _UNUSED, _DARK
    if "uv" in axes:
        row_days, light = _light(axes["uv"], np.arange(begin, end), fields["latitude"], damage_rate)
        uv = on_days("uv", row_days)
    return Forcing(
        timeline=Timeline(starts - begin, months % 12, months),
        temperature=on_days("temperature", starts[:-1]),
        food=food,
        sea_ice=on_days("sea_ice", starts[:-1]),
        extinction=on_days("extinction", starts[:-1]),
        uv=uv,
        light=light,
        food_by_age=food_by_age,
        ice_threshold=ice_threshold,
    )


def _light(axis: TimeAxis, days: Integers, latitude: Columns, damage_rate: float) -> tuple[Integers, Light]:
    """A day in each row of UV, and how every day lies between the rows."""
    if axis.dated and axis.step != "monthly":
        row_days = days
        own = before = after = np.arange(days.size)
        weight = np.zeros(days.size)
    else:
        first, last = int(month_number(days[0])) - 1, int(month_number(days[-1])) + 1
        if axis.dated:
            first = max(first, int(month_number(axis.span[0])))
            last = min(last, int(month_number(axis.span[1] - 1)))
        row_days = first_day(np.arange(first, last + 1)) + _MIDDLE_OF_MONTH
        following = np.searchsorted(row_days, days, side="right")
        before, after = np.maximum(following - 1, 0), np.minimum(following, row_days.size - 1)
        weight = (days - row_days[before]) / np.maximum(row_days[after] - row_days[before], 1)
        own = month_number(days) - first
    latitudes, which = np.unique(latitude.values, return_inverse=True)
    daylight = daylight_fraction(np.arange(1, 366)[:, None], latitudes)
    index = which.ravel()[latitude.column]
    return row_days, Light(before, after, weight, own, daylight, index, int(days[0] % 365), damage_rate)
