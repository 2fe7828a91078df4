"""This module lays out a block's forcing for the kernel: its steps, and the rows that need them."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from krillgrid.arrays import Floats, Integers
from krillgrid.cohort.plan.scenario_fields import CHANGES
from krillgrid.forcing.light import daylight_fraction, uv_rows
from krillgrid.kernels.layout import OTHERS, Daylight, Forcing, Light, Series, Timeline
from krillgrid.model_calendar import MONTH_DAYS, TimeAxis, first_day, month_number
from krillgrid.quantities import SERIES

_NO_ROWS = np.zeros(0, np.int64)
_UNUSED = Series(np.zeros((1, 0, 0)), _NO_ROWS, np.zeros((0, 12)), _NO_ROWS, _NO_ROWS, 0.0, False, False)
_ROWS = {**SERIES, **CHANGES}


class Columns(NamedTuple):
    """Hold values on (..., column) and the column of each cell, so that broadcasting copies nothing."""

    values: Floats
    column: Integers


def plain(array: NDArray[Any]) -> Floats:
    """Return an array as contiguous float64, the one kind that the kernel is compiled for."""
    return np.require(array, np.float64, ["C", "W", "A"])


@dataclass
class BlockForcing:
    """Hold the forcing that all the groups of cells in one block share."""

    fields: Mapping[str, Columns]
    axes: Mapping[str, TimeAxis]
    food_by_age: bool
    fills_food: bool
    ice_threshold: float
    screens_only: bool
    damage_rate: float

    @functools.cached_property
    def _month_days(self) -> dict[str, Floats]:
        """Return the weights of the monthly means that fill gaps."""
        weights = {name: axis.month_days() for name, axis in self.axes.items() if name in SERIES}
        weights |= {name: np.zeros((self.axes[name].start.size, 12)) for name in CHANGES if name in self.axes}
        if self.food_by_age or ("food" in weights and not self.fills_food):
            # No other year can stand in for a month of age.
            weights["food"] = np.zeros((self.fields["food"].values.shape[1], 12))
        return weights

    @functools.cached_property
    def _daylight_by_year(self) -> Daylight:
        """Return the daylight on each day of the year, for each distinct latitude."""
        latitudes, which = np.unique(self.fields["latitude"].values, return_inverse=True)
        fraction = daylight_fraction(np.arange(1, 366)[:, None], latitudes)
        column = which.ravel()[self.fields["latitude"].column]
        return Daylight(fraction, _NO_ROWS, column, bool(np.isnan(latitudes).any()))

    def between(self, begin: int, end: int, edges: Integers, birthdays: Integers, cells: Integers) -> Forcing:
        """Return the forcing from day `begin` until `end`, cut at the `edges` and monthly `birthdays`."""
        months = np.arange(int(month_number(begin)), int(month_number(end)) + 1)[:, None]
        cuts = [first_day(months) + np.minimum([0, *birthdays], MONTH_DAYS[months % 12]), edges, [begin, end]]
        for name, axis in self.axes.items():
            if axis.dated and name not in ("uv", "latitude"):
                cuts += [axis.start, axis.stop]
        starts = np.unique(np.clip(np.concatenate(cuts, axis=None), begin, end))
        firsts, days = starts[:-1], np.arange(begin, end)
        month = month_number(firsts)
        segment = np.repeat(np.arange(starts.size), np.append(np.diff(starts), 1))

        food = self._series("food", firsts)
        if self.food_by_age:
            ages = np.arange(self.fields["food"].values.shape[1])
            food = food._replace(step=ages, month=ages % 12)
        uv, uv_days = _UNUSED, Light(_NO_ROWS, _NO_ROWS, np.zeros(0), _NO_ROWS, 0.0)
        if "uv" in self.axes:
            row_days, uv_days = uv_rows(self.axes["uv"], days, self.damage_rate)
            uv = self._series("uv", row_days)
        return Forcing(
            timeline=Timeline(
                starts - begin, month % 12, month, firsts - first_day(month), segment, begin % 365
            ),
            temperature=self._series("temperature", firsts),
            food=food,
            others=tuple(self._series(name, firsts) for name in OTHERS),
            changes=tuple(self._series(name, firsts) for name in CHANGES),
            extinction=self._series("extinction", firsts),
            uv=uv,
            uv_days=uv_days,
            daylight=self._daylight(days, cells),
            food_by_age=self.food_by_age,
            ice_threshold=self.ice_threshold,
            screens_only=self.screens_only,
        )

    def _series(self, name: str, days: Integers) -> Series:
        """Return a variable with one row for each of these model days."""
        if name not in self.axes:
            return _UNUSED
        row, steps = _ROWS[name], self.axes[name].steps_on(days)
        values, column = self.fields[name]
        zero, pauses = row.unfilled == "zero", row.unfilled == "pause"
        return Series(
            values, column, self._month_days[name], steps, month_number(days) % 12, row.floor, zero, pauses
        )

    def _daylight(self, days: Integers, cells: Integers) -> Daylight:
        """Return the daylight that these cells have on these model days."""
        if "latitude" not in self.fields:
            return Daylight(np.zeros((0, 1)), _NO_ROWS, _NO_ROWS, False)
        if "latitude" not in self.axes:
            return self._daylight_by_year._replace(row=days % 365)
        # Drifting krill: only these cells, on these days.
        values, column = self.fields["latitude"]
        steps, own = self.axes["latitude"].steps_on(days)[:, None], np.zeros_like(column)
        own[cells] = np.arange(cells.size)
        latitude = np.where(steps >= 0, values[0][steps, column[cells]], np.nan)
        fraction = plain(daylight_fraction(days[:, None] % 365 + 1, latitude))
        return Daylight(fraction, np.arange(days.size), own, bool(np.isnan(latitude).any()))
