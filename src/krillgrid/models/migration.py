"""This module says where in the water column krill are, by month and time of day."""

from calendar import month_abbr
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from krillgrid.arrays import Floats
from krillgrid.errors import InputError
from krillgrid.models.parameters import Parameters

Layer = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Migration(Parameters):
    """Depth layers as (top, bottom) in metres. One value stands for all twelve months.

    Attributes
    ----------
    day, night
        The layer by day and by night from age 1, January first.
    tau
        The share of the 24 hours spent in the day layer.
    first_year
        The layer of age 0.
    """

    day: tuple[Layer, ...]
    night: tuple[Layer, ...]
    tau: float | tuple[float, ...] = 0.5
    first_year: Layer = (0.0, 50.0)

    def __post_init__(self) -> None:
        self._set("day", _layers("day", self.day, 12))
        self._set("night", _layers("night", self.night, 12))
        self._set("first_year", _layers("first_year", self.first_year, 1)[0])
        tau = _numbers(self.tau)
        if tau.shape not in ((), (12,)) or not ((tau >= 0) & (tau <= 1)).all():
            raise InputError(f"tau is {self.tau!r}; give one share from 0 to 1, or one for each month.")
        self._set("tau", tuple(tau.tolist()) if tau.ndim else float(tau))

    @classmethod
    def from_seasons(cls, seasons: Mapping[Iterable[int], tuple[Layer, Layer]], **others: Any) -> "Migration":
        """Build the table by season.

        Parameters
        ----------
        seasons
            ``{months: (day layer, night layer)}``, with each month from 1 to 12 once.
        **others
            ``tau`` and ``first_year``.

        Returns
        -------
        Migration
            For ``derive(migration=...)``.

        Examples
        --------
        >>> summer, winter = ((0, 50), (0, 50)), ((100, 200), (50, 100))
        >>> kg.models.Migration.from_seasons({(12, 1, 2): summer, range(3, 12): winter}).day[6]
        (100.0, 200.0)
        """
        rows = sorted((month, layers) for months, layers in seasons.items() for month in months)
        months = [month for month, _ in rows]
        if months != list(range(1, 13)):
            raise InputError(f"The seasons hold the months {months}; name each month from 1 to 12 once.")
        return cls(
            day=tuple(day for _, (day, _) in rows), night=tuple(night for _, (_, night) in rows), **others
        )

    @property
    def layers(self) -> list[Layer]:
        """The distinct layers, that of age 0 first."""
        return list(dict.fromkeys([self.first_year, *self.day, *self.night]))

    def _shown(self, name: str) -> str:
        """Describe a table of layers by its runs of months."""
        if name == "tau":
            return super()._shown(name)
        if name == "first_year":
            return "{:g}–{:g} m".format(*self.first_year)
        runs = [
            (layer, list(months)) for layer, months in groupby(range(12), getattr(self, name).__getitem__)
        ]
        names = [
            "–".join(dict.fromkeys(month_abbr[months[end] + 1] for end in (0, -1))) for _, months in runs
        ]
        return "; ".join(
            f"{text} {top:g}–{bottom:g} m" for text, ((top, bottom), _) in zip(names, runs, strict=True)
        )


def _numbers(value: object) -> Floats:
    """Return a value as an array of floats, or NaN if it is not numeric."""
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def _layers(name: str, value: object, count: int) -> tuple[Layer, ...]:
    """Check that a value is one layer or `count` of them, and return `count` layers."""
    depths = _numbers(value)
    if depths.shape in ((2,), (count, 2)) and np.isfinite(depths).all():
        depths = np.broadcast_to(depths, (count, 2))
        if (depths[:, 0] >= 0).all() and (depths[:, 0] < depths[:, 1]).all():
            return tuple((float(top), float(bottom)) for top, bottom in depths)
    each = ", or one for each month" if count > 1 else ""
    raise InputError(f"{name} is {value!r}; give (top, bottom) in metres down from the surface{each}.")


SEASONAL_MIGRATION = Migration.from_seasons(
    {
        (1, 2, 3): ((0, 50), (0, 50)),
        (4, 5, 6, 10, 11, 12): ((100, 150), (50, 100)),
        (7, 8, 9): ((250, 350), (100, 150)),
    }
)
