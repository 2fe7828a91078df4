"""Ryabov et al. 2017: net production by stage (their Eqs. 1–3 and Table 1). It ignores temperature.

The forms are the paper's. The numbers are those of Bahlburg et al. 2023.
"""

import math
from dataclasses import dataclass
from typing import Any

from krillgrid.models.law import Law, equation, parameter
from krillgrid.models.model import FittedRange, superba

A, B, C = 0.0058, 1.805, 0.238


@equation
def dry_mass_of(length: float) -> Any:
    """Return the dry mass in mg at a length."""
    return A * length ** (B + C * math.log(length))


@dataclass(frozen=True, kw_only=True)
class Ryabov2017(Law):
    """Larvae take ice algae at face value, where Hofmann & Lascara take a twentieth."""

    inputs = ("food", "ice_algae", "day_of_year", "age")
    state = {"dry_mass": ("mg", "dry mass")}

    intake: float = parameter(0.04, "day-1", least=0)  # mg C for each mg of dry mass
    conversion: float = parameter(1.04, least=0)  # mg of dry mass for each mg C
    half_saturation: float = parameter(0.5, "mg m-3", above=0)
    larval_maintenance: float = parameter(0.01, "day-1", least=0)
    maintenance: float = parameter(0.003, "day-1", least=0)
    winter_activity: float = parameter(0.2, least=0)
    mature_length: float = parameter(43, "mm", above=0)

    @staticmethod
    def start(krill: Any, env: Any, p: Any) -> None:
        krill.dry_mass = dry_mass_of(krill.length)

    @staticmethod
    def step(krill: Any, env: Any, p: Any) -> None:
        day_of_life = 365 * env.age + 1
        embryo, larva = day_of_life < 30 - 1e-6, day_of_life < 365 + 1e-6
        # Table 1. Activity peaks on 1 December, in a summer of 200 days.
        summer = math.exp(
            (math.cos(2 * math.pi * (env.day_of_year + 30) / 365) - 1) / (math.pi * 100 / 365) ** 2
        )
        activity = 1.0 if larva else p.winter_activity + (1 - p.winter_activity) * summer
        both = env.food + env.ice_algae
        food = (env.food**2 + env.ice_algae**2) / both if larva and both > 0 else env.food
        gain = p.conversion * p.intake * activity * food / (food + p.half_saturation)
        net = 0.0 if embryo else krill.dry_mass * (gain - (p.larval_maintenance if larva else p.maintenance))
        # What a fed krill does not put into growth goes to reproduction.
        mass = krill.dry_mass + (
            net / (1 + math.exp(0.2 * (krill.length - p.mature_length))) if net > 0 else net
        )
        krill.dry_mass = min(max(mass, dry_mass_of(p.min_length)), dry_mass_of(p.max_length))
        krill.length = math.exp((math.sqrt(B**2 + 4 * C * math.log(krill.dry_mass / A)) - B) / (2 * C))


MODELS = (
    superba(
        name="ryabov2017",
        growth=Ryabov2017(),
        recruit_length=2.2,
        min_length=2.2,
        max_length=100,
        fitted=FittedRange(food=(0, 2)),
        references="Ryabov et al. 2017, Nat Ecol Evol 1:0177; Bahlburg et al. 2023, PLoS ONE 18:e0286036",
        comment="For whole lives off the Peninsula, on up to about 2 mg m-3 of chlorophyll.",
    ),
)
