"""Hold and check a stock's setup, which is the input of a projection."""

import dataclasses
import json
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from krillgrid.arrays import Floats
from krillgrid.checks import checked_number, one_of, whole_number
from krillgrid.chunks.memory import require_few_enough
from krillgrid.cohort.plan.schedule import day_of_year
from krillgrid.errors import InputError, suggest

Window = tuple[int, int]
SHAPES = ("ramp", "logistic")

_LEAST_WHOLE = {"steps": 1, "first_age": 0, "plus_group": 0, "surveys": 2, "recruit_class": 1, "runs": 1}
_POSITIVE = ("l_inf", "k", "mass_a", "maturity_width", "selectivity_width", "recruit_mean", "recruit_sd")
_NOT_NEGATIVE = ("growth_start", "growth_end", "mass_b", "survey_log_sd")


@dataclass(frozen=True, kw_only=True)
class Setup:
    """A setup holds the biology, seasons and survey of a stock. `load_setup` makes one.

    Parameters
    ----------
    name, note
        What results say about the setup.
    reference, steps
        The model year starts on this ``"MM-DD"`` and has this many steps, so points 0 to ``steps``.
    first_age, last_age
        The whole ages of the youngest and oldest class at point 0.
    plus_group
        The number of further years that the oldest class holds in an unfished stock. 0 is no plus group.
    l_inf, k, t0
        The von Bertalanffy curve, in mm and years.
    growth_start, growth_end
        The fractions of the year between which all its growth falls.
    mass_a, mass_b
        Mass in g is ``mass_a * length**mass_b``.
    maturity_l50, selectivity_l50
        The length in mm at one half: a number, or the (lowest, highest) between which each run draws it.
    maturity_width, selectivity_width
        In mm: the whole rise of a ramp from 0 to 1, or L₉₅ − L₅₀ of a logistic curve.
    maturity_shape, selectivity_shape
        ``"ramp"`` or ``"logistic"``.
    spawning, monitoring
        (first, last), both included, as points counted from 0 or as ``"MM-DD"``.
    fishing
        One such window, or several. These may cross the reference date.
    recruit_mean, recruit_sd, surveys
        The mean and standard deviation of the recruit proportion, and the number of surveys behind them.
    recruit_class
        The position of the recruits among the classes, from 1.
    survey_log_sd
        The standard deviation of the logarithm of the biomass survey: √ln(1 + CV²).
    mortality_pattern
        Factors on M, used as given: one for each class, or a table of points by classes.
    runs
        The number of runs, unless `project` is given another.
    """

    name: str = "own setup"
    note: str = ""
    reference: str = "10-01"
    steps: int = 365
    first_age: int = 1
    last_age: int
    plus_group: int = 0
    l_inf: float
    k: float
    t0: float = 0.0
    growth_start: float = 0.0
    growth_end: float = 1.0
    mass_a: float
    mass_b: float
    maturity_l50: tuple[float, float]
    maturity_width: float
    maturity_shape: str = "ramp"
    selectivity_l50: tuple[float, float]
    selectivity_width: float
    selectivity_shape: str = "ramp"
    spawning: Window
    monitoring: Window
    fishing: tuple[Window, ...]
    recruit_mean: float
    recruit_sd: float
    surveys: int
    recruit_class: int
    survey_log_sd: float
    mortality_pattern: tuple[Any, ...] | None = None
    runs: int = 10_000

    def __post_init__(self) -> None:
        for name, least in _LEAST_WHOLE.items():
            self._set(name, whole_number(name, getattr(self, name), least))
        self._set("last_age", whole_number("last_age", self.last_age, self.first_age + 1))
        # A projection holds about twenty tables with a number for each step of each age.
        sizes = {"steps": self.steps + 1, "last_age": self.classes, "plus_group": self.plus_group}
        largest = max(sizes, key=sizes.__getitem__)
        cells = (self.steps + 1) * (self.classes + self.plus_group)
        require_few_enough(largest, getattr(self, largest), 160 * cells / sizes[largest], "Give less.")
        for name in _POSITIVE:
            self._set(name, checked_number(name, getattr(self, name), above=0))
        for name in _NOT_NEGATIVE:
            self._set(name, checked_number(name, getattr(self, name), least=0))
        self._set("t0", checked_number("t0", self.t0))
        for name in ("name", "note"):
            self._set(name, str(getattr(self, name)))
        day_of_year("reference", self.reference)
        for name in ("maturity", "selectivity"):
            self._set(f"{name}_l50", _limits(f"{name}_l50", getattr(self, f"{name}_l50")))
            one_of(f"{name}_shape", getattr(self, f"{name}_shape"), SHAPES)
        self._settle_windows()
        self._settle_pattern()
        self._check_growth()
        self._check_recruitment()

    @property
    def classes(self) -> int:
        """Return the number of age classes."""
        return self.last_age - self.first_age + 1

    def derive(self, **changes: Any) -> Self:
        """Return a copy with some inputs changed.

        Parameters
        ----------
        **changes
            New values, by the names of `Setup`. Windows are kept as points, so a new ``steps`` or
            ``reference`` needs them again.

        Returns
        -------
        Setup
            Its name says that it was changed, unless ``name`` is given.
        """
        for name in changes:
            if name not in FIELDS:
                raise InputError(f"A setup has no {name!r}. {suggest(name, FIELDS)}")
        for name in ("steps", "reference"):
            moved = changes.get(name, getattr(self, name)) != getattr(self, name)
            if moved and not {"spawning", "monitoring", "fishing"} <= set(changes):
                raise InputError(
                    f"A new {name} moves every point. Give spawning, monitoring and fishing too."
                )
        changed = dataclasses.replace(self, **changes)
        if "name" in changes or changed == self or self.name.endswith(", changed"):
            return changed
        return dataclasses.replace(changed, name=f"{self.name}, changed")

    def _as_json(self) -> str:
        return json.dumps(dataclasses.asdict(self), ensure_ascii=False)

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _window(self, name: str, given: Any) -> Window:
        if np.ndim(np.array(given, dtype=object)) != 1 or len(given) != 2:
            raise InputError(f"{name} is {given!r:.60}; give (first, last), as points or as 'MM-DD'.")
        first, last = (self._point(name, end) for end in given)
        return first, last

    def _point(self, name: str, given: object) -> int:
        if isinstance(given, str):
            days = (day_of_year(name, given) - day_of_year("reference", self.reference)) % 365
            return round(days * self.steps / 365)
        point = whole_number(f"A point of {name}", given, 0)
        if point > self.steps:
            raise InputError(f"{name} has the point {point}, and the year's points are 0 to {self.steps}.")
        return point

    def _settle_windows(self) -> None:
        """Turn the windows into points. A fishing season that crosses the reference date becomes two."""
        for name in ("spawning", "monitoring"):
            first, last = self._window(name, getattr(self, name))
            if first > last:
                raise InputError(
                    f"{name} runs from point {first} to {last}, across the reference date {self.reference}. "
                    "Choose a reference date outside it."
                )
            self._set(name, (first, last))
        several = np.ndim(np.array(self.fishing, dtype=object)) == 2
        windows: list[Window] = []
        for given in self.fishing if several else [self.fishing]:
            first, last = self._window("fishing", given)
            windows += [(first, last)] if first <= last else [(0, last), (first, self.steps)]
        self._set("fishing", tuple(windows))

    def _settle_pattern(self) -> None:
        """Check the pattern of mortality, and keep it as tuples so that setups can be compared."""
        if self.mortality_pattern is None:
            return
        try:
            pattern = np.array(self.mortality_pattern, dtype=float)
        except (TypeError, ValueError):
            pattern = np.array(np.nan)
        shapes = [(self.classes,), (self.steps + 1, self.classes)]
        if pattern.shape not in shapes or not (np.isfinite(pattern) & (pattern >= 0)).all():
            raise InputError(
                f"mortality_pattern has the shape {pattern.shape}; give numbers of 0 or more in the shape "
                f"{shapes[0]}, by class, or {shapes[1]}, by point and class."
            )
        self._set(
            "mortality_pattern",
            tuple(pattern.tolist() if pattern.ndim == 1 else map(tuple, pattern.tolist())),
        )

    def _check_growth(self) -> None:
        if not self.growth_start < self.growth_end <= 1:
            raise InputError(
                f"growth_start is {self.growth_start:g} and growth_end is {self.growth_end:g}; "
                "give fractions of the year from 0 to 1, the start before the end."
            )
        lengths = standard_lengths(self)
        if lengths.min() < 0:
            raise InputError(
                f"With t0 = {self.t0:g}, krill of age {self.first_age} are {lengths.min():.3g} mm long. "
                "Lower t0, or raise first_age."
            )

    def _check_recruitment(self) -> None:
        if self.recruit_mean >= 1:
            raise InputError(f"recruit_mean is {self.recruit_mean:g}; give a proportion between 0 and 1.")
        if self.recruit_class >= self.classes + self.plus_group:
            raise InputError(
                f"recruit_class is {self.recruit_class}, which leaves no older class among the "
                f"{self.classes}. It is a position among the classes, from 1, and not an age."
            )


FIELDS = tuple(field.name for field in dataclasses.fields(Setup))


def _limits(name: str, given: Any) -> tuple[float, float]:
    """Return the lowest and highest L₅₀, from one length or a pair."""
    ends = list(given) if np.iterable(given) and not isinstance(given, str) else [given, given]
    if len(ends) != 2:
        raise InputError(f"{name} is {given!r:.60}; give one length in mm, or (lowest, highest).")
    low = checked_number(name, ends[0], least=0)
    return low, checked_number(f"The highest {name}", ends[1], least=low)


def standard_lengths(setup: Setup) -> Floats:
    """Return the seasonal von Bertalanffy curve in mm, on (class, point)."""
    ages = np.arange(setup.first_age, setup.last_age + 1)[:, None]
    seasons, within = np.divmod(ages + np.arange(setup.steps + 1) / setup.steps - setup.growth_start, 1)
    grown = np.maximum(0, seasons + np.minimum(1, within / (setup.growth_end - setup.growth_start)))
    lengths: Floats = -setup.l_inf * np.expm1(-setup.k * (grown - setup.t0))
    return lengths
