"""A model bundles a growth law, a mass law, a life history and a migration."""

from dataclasses import dataclass, field, replace
from typing import Any, Self, get_args

import numpy as np

from krillgrid.checks import checked_number
from krillgrid.errors import InputError
from krillgrid.models.growth import DailyGrowth, GrowthLaw, MoultGrowth, Quadratic, refuse_unread_fields
from krillgrid.models.mass import MassLaw, mass_law
from krillgrid.models.migration import SEASONAL_MIGRATION, Migration
from krillgrid.models.parameters import Parameters, number

SUPERBA = "Euphausia superba"


@dataclass(frozen=True, kw_only=True)
class FittedRange(Parameters):
    """The conditions that a law was fitted on.

    Parameters
    ----------
    length, temperature, food
        (lowest, highest) in mm, °C and mg m⁻³. None is no limit. Days outside count as ``extrapolated``.
    summer_only
        The law was measured in summer alone, so whole lives on raw chlorophyll get a warning.
    with_depth
        It was fitted on the temperatures that migrating krill meet, so temperature without depth gets a
        warning.
    """

    length: tuple[float, float] | None = None
    temperature: tuple[float, float] | None = None
    food: tuple[float, float] | None = None
    summer_only: bool = False
    with_depth: bool = False

    def __post_init__(self) -> None:
        for name in ("length", "temperature", "food"):
            limits = getattr(self, name)
            if limits is None:
                continue
            if np.shape(limits) != (2,):
                raise InputError(f"The fitted {name} is {limits!r}; give (lowest, highest) or None.")
            low = checked_number(f"The lowest fitted {name}", limits[0])
            self._set(name, (low, checked_number(f"The highest fitted {name}", limits[1], above=low)))

    def _shown(self, name: str) -> str:
        return super()._shown(name).replace(", ", " to ")


@dataclass(frozen=True, kw_only=True)
class Model(Parameters):
    """Everything that a cohort run needs to know about a kind of krill.

    Attributes
    ----------
    name, species, references
        What results say about the model.
    growth, mass, migration
        The laws. ``mass`` may be given by name.
    recruit_age, max_age
        Years, in whole months.
    recruit_length
        mm. None, for a curve, starts on the curve.
    start_month
        The month, 1 to 12, whose first day is the cohort's day 1.
    natural_mortality, background_mortality
        Predation M and other natural causes m₀, per year.
    min_length, max_length
        Length is held between these, in mm.
    fitted
        The range outside which a day counts as ``extrapolated``. None if it is not known.
    based_on
        The name of the model that this one was derived from. A dataset's defaults for that
        model apply to this one too.
    comment
        What the model is fit for. Results carry it.
    haul_years
        The first and last year of the net hauls that the model was fitted to, or None. On hauls of those
        years it has a head start, which `score_driver` reports.
    """

    name: str
    species: str
    growth: GrowthLaw
    mass: MassLaw
    migration: Migration = SEASONAL_MIGRATION
    recruit_age: float = field(default=0.0, metadata=number("year", least=0))
    recruit_length: float | None = field(default=None, metadata=number("mm", above=0))
    max_age: float = field(metadata=number("year", above=0))
    start_month: int = 1
    natural_mortality: float = field(metadata=number("year-1", least=0))
    background_mortality: float = field(default=0.0, metadata=number("year-1", least=0))
    min_length: float = field(default=2.0, metadata=number("mm", above=0))
    max_length: float = field(metadata=number("mm", above=0))
    fitted: FittedRange | None = None
    references: str = ""
    based_on: str = ""
    comment: str = ""
    haul_years: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("mass", mass_law(self.mass))
        self._require("name", str)
        self._require("species", str)
        self._require("growth", *get_args(GrowthLaw))
        refuse_unread_fields(self.growth)
        self._require("migration", Migration)
        self._require("fitted", FittedRange, type(None))
        if self.start_month not in range(1, 13):
            raise InputError(f"start_month is {self.start_month!r}; give a month from 1 to 12.")
        self._set("start_month", int(self.start_month))
        if self.haul_years is not None:
            if np.shape(self.haul_years) != (2,):
                raise InputError(f"haul_years is {self.haul_years!r}; give (first, last) or None.")
            self._set(
                "haul_years", tuple(sorted(int(checked_number("haul_years", y)) for y in self.haul_years))
            )
        checked_number("max_age", self.max_age, above=self.recruit_age)
        checked_number("min_length", self.min_length, above=self.mass.offset)
        checked_number("max_length", self.max_length, above=self.min_length)

    @property
    def response(self) -> Quadratic | None:
        """The quadratic in the growth law, if it has one."""
        if isinstance(self.growth, MoultGrowth):
            return self.growth.increment
        return self.growth.rate if isinstance(self.growth, DailyGrowth) else None

    @property
    def needs_food(self) -> bool:
        """Whether the growth law reads food."""
        return "food" in self.growth.inputs

    @property
    def needs_temperature(self) -> bool:
        """Whether the growth law reads temperature."""
        return "temperature" in self.growth.inputs

    def derive(self, **changes: Any) -> Self:
        """Return a copy with some parameters changed, named ``<name>-derived`` unless ``name`` is given.

        Another kind of growth law drops what belonged to the old one: its fitted range, its references, and
        the food and life history that a dataset holds for it.

        Parameters
        ----------
        **changes
            Any field of the model or of its parts, by its name or, where two parts share that, as
            ``"adult.intercept"``. A dict changes fields inside a part.

        Returns
        -------
        Model

        Examples
        --------
        >>> model = kg.models.get("wiedenmann2008").derive(tau=0.3, increment={"d": 15})
        >>> model.name, model.migration.tau, model.growth.increment.d
        ('wiedenmann2008-derived', 0.3, 15.0)
        """
        same_species = changes.get("species", self.species) == self.species
        lineage: dict[str, Any] = {
            "name": f"{self.name.removesuffix('-derived')}-derived",
            "based_on": (self.based_on or self.name) if same_species else "",
            "comment": "",
        }
        growth = changes.get("growth", self.growth)
        if isinstance(growth, Parameters) and _kind_of(growth) != _kind_of(self.growth):
            unknown = FittedRange()
            blank = replace(self, fitted=unknown, references="", haul_years=None)
            model = Parameters.derive(blank, **{**lineage, "based_on": "", **changes})
            return replace(model, fitted=None) if model.fitted is unknown else model
        return super().derive(**{**lineage, **changes})


def _kind_of(law: Parameters) -> list[type]:
    """Return the classes of a law and its parts, which tell one kind of law from another."""
    return [type(law), *(type(part) for part in vars(law).values() if isinstance(part, Parameters))]


def superba(**fields: Any) -> Model:
    """Build a model of *E. superba* with the life history, mass and migration of Wiedenmann et al. 2008."""
    usual: dict[str, Any] = {
        "species": SUPERBA,
        "mass": "superba",
        "recruit_length": 2,
        "max_age": 6,
        "natural_mortality": 0.9125,
        "max_length": 60,
    }
    return Model(**{**usual, **fields})
