"""Jager & Ravagnan 2015: DEBkiss for krill (their Tables 1 and 2). Masses are dry, in mg."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from krillgrid.models.law import Law, equation, parameter
from krillgrid.models.model import FittedRange, superba

REFERENCE = "Jager & Ravagnan 2015, Mar Ecol Prog Ser 519:115-128"
SHAPE, DENSITY, YIELD = 0.2, 0.22, 0.8
LARVA = 11.0  # mm, up to which nothing is stored


@equation
def structure_of(length: float) -> float:
    """Return the dry mass of a body of this length."""
    return DENSITY * (SHAPE * length) ** 3


@equation
def spend_a_day(krill: Any, env: Any, light: float, p: Any) -> None:
    """Share a day's income between maintenance, the body and the buffer (Table 1)."""
    size = SHAPE * krill.length
    activity = light * math.exp(p.arrhenius * (1 / 273.15 - 1 / (env.temperature + 273.15)))
    level = env.food / (env.food + p.half_saturation) if p.half_saturation > 0 else 1.0
    income, upkeep = activity * p.assimilation * size**2 * level, activity * p.maintenance * size**3
    surplus = p.kappa * income - upkeep
    if p.split_budget:
        # What is set aside today cannot pay for today's maintenance.
        debt = max(-surplus, 0.0) / YIELD
        drawn = min(krill.buffer, debt)
        growth = YIELD * max(surplus, 0.0) - (debt - drawn)
        buffer = (
            krill.buffer - drawn + YIELD * (1 - p.kappa) * income if krill.length > p.adult_length else 0.0
        )
    else:
        left = krill.buffer + (1 - p.kappa) * income + min(surplus, 0.0)
        growth = YIELD * max(surplus, 0.0) + min(left, 0.0) / YIELD
        buffer = max(left, 0.0) if krill.length > LARVA else 0.0
    krill.buffer = buffer
    krill.structure = min(
        max(krill.structure + growth, structure_of(p.min_length)), structure_of(p.max_length)
    )
    krill.length = (krill.structure / DENSITY) ** (1 / 3) / SHAPE


@dataclass(frozen=True, kw_only=True)
class Jager2015(Law):
    """A ``half_saturation`` of 0 gives the paper's fed krill. ``split_budget`` is that of Bahlburg et al."""

    inputs: ClassVar[tuple[str, ...]] = ("temperature", "food", "day_of_year")
    state = {
        "structure": ("mg", "dry mass of the body"),
        "buffer": ("mg", "dry mass stored for reproduction"),
        "eggs": ("1", "eggs spawned so far"),
    }

    assimilation: float = parameter(0.044, "mg mm-2 day-1", least=0)
    maintenance: float = parameter(0.0032, "mg mm-3 day-1", least=0)
    kappa: float = parameter(0.8, least=0)
    half_saturation: float = parameter(1.0, "mg m-3", least=0)
    arrhenius: float = parameter(8000, "K")
    adult_length: float = parameter(35, "mm", above=0)
    egg_mass: float = parameter(0.028, "mg", above=0)
    split_budget: bool = False

    @staticmethod
    def start(krill: Any, env: Any, p: Any) -> None:
        krill.structure = structure_of(krill.length)

    @staticmethod
    def step(krill: Any, env: Any, p: Any) -> None:
        # The paper has no dates. These are from Bahlburg et al. 2023.
        spawns = krill.length > p.adult_length and (env.day_of_year == 60 or env.day_of_year == 334)
        stored = krill.buffer
        spend_a_day(krill, env, 1.0, p)
        if spawns:
            krill.eggs += stored / p.egg_mass
            krill.buffer = 0.0


MODELS = (
    superba(
        name="jager2015",
        growth=Jager2015(),
        max_length=100,
        fitted=FittedRange(length=(11, 55), temperature=(-1, 1)),
        references=REFERENCE,
        comment="For fed krill in the laboratory. Stunted under about 1 mg m-3 of chlorophyll.",
    ),
)
