"""Hofmann & Lascara 2000: a carbon budget. It ignores temperature. Masses are in mg."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from krillgrid.models.law import Law, equation, parameter
from krillgrid.models.model import FittedRange, superba

REFERENCE = "Hofmann & Lascara 2000, Mar Ecol Prog Ser 194:219-231"


@equation
def carbon_of(length: float) -> float:
    """Return carbon from length (Tables 2 and 3). The mass laws meet, so that it has an inverse."""
    x = math.log(length)
    wet = max(math.log(0.0470) + 2.121 * x, math.log(0.0072) + 3.021 * x, math.log(0.0016) + 3.423 * x)
    return 0.366 * math.exp(1.037 * (math.log(0.216) + wet))


@equation
def length_of(carbon: float) -> float:
    """Return length from carbon, as the inverse of `carbon_of`."""
    wet = math.log(carbon / 0.366) / 1.037 - math.log(0.216)
    larva, adult = (wet - math.log(0.0470)) / 2.121, (wet - math.log(0.0016)) / 3.423
    return math.exp(min(larva, (wet - math.log(0.0072)) / 3.021, adult))


@equation
def bridged(dry: float, a0: float, b0: float, d0: float, a1: float, b1: float, d1: float) -> Any:
    """Return a0·dry^b0 up to d0, a1·dry^b1 from d1, and between them the cubic that joins both smoothly."""
    h, x = d1 - d0, (dry - d0) / (d1 - d0)
    low = a0 * d0**b0 * (1 - x) ** 2 * (1 + 2 * x + x * h * b0 / d0)
    high = a1 * d1**b1 * x**2 * (3 - 2 * x - (1 - x) * h * b1 / d1)
    outside = (a0 if dry <= d0 else a1) * dry ** (b0 if dry <= d0 else b1)
    return low + high if d0 < dry < d1 else outside


@equation
def plant_carbon(env: Any, p: Any) -> Any:
    """Return the plankton and ice algae on offer, in mg C m⁻³."""
    from_ice = p.ice_algae_share * env.ice_algae
    return p.carbon_per_chlorophyll * (max(env.food, from_ice) if p.richer_source else env.food + from_ice)


@equation
def net_gain(krill: Any, food: float, day_of_year: float, pace: float, p: Any) -> Any:
    """Return the carbon gained a day (Eqs. 2–5) on food in mg C m⁻³. `pace` scales gains and losses."""
    dry = (krill.carbon / 0.366) ** (1 / 1.037)
    cleared = bridged(dry, 0.00085, 0.825, 26.0, 0.00343, 0.514, 84.0)  # m³ a day
    oxygen = bridged(dry, 0.686, 1.031, 1.5, 0.847, 0.85, 6.3)  # µl an hour
    feeding = 0.9 if krill.length < 12 else 0.75
    assimilated = pace * p.assimilation * feeding * cleared * food
    ration = assimilated / krill.carbon
    feeding_cost = 0.0 if ration < p.free_ration else min(10 * ration, 1.0)  # Fig. 5
    winter = min(max(min(day_of_year - 105, 295 - day_of_year) / 45, 0.0), 1.0)  # Fig. 5
    respired = pace * 24 * 0.0005357 * oxygen * (1 + feeding_cost - p.winter_saving * winter)
    return min(assimilated, p.max_ration * krill.carbon) - respired


@equation
def add_carbon(krill: Any, gain: float, p: Any) -> None:
    """Add a day's gain to the krill, within the limits on length and on its daily growth."""
    carbon = max(krill.carbon + gain, 1e-9)
    length = length_of(carbon)
    krill.length = max(min(length, krill.length + p.max_rate, p.max_length), p.min_length)
    krill.carbon = carbon if krill.length == length else carbon_of(krill.length)


@dataclass(frozen=True, kw_only=True)
class Hofmann2000(Law):
    """With ``richer_source``, krill eat plankton or ice algae, whichever gives more, and not both."""

    inputs: ClassVar[tuple[str, ...]] = ("food", "ice_algae", "day_of_year")
    state = {"carbon": ("mg", "carbon mass")}

    carbon_per_chlorophyll: float = parameter(50, least=0)
    ice_algae_share: float = parameter(0.05, least=0)
    assimilation: float = parameter(0.8, least=0)
    winter_saving: float = parameter(0.5, least=0)
    free_ration: float = parameter(0.015, "day-1", least=0)
    max_ration: float = parameter(0.2, "day-1", least=0)
    max_rate: float = parameter(0.25, "mm day-1", least=0)
    richer_source: bool = False

    @staticmethod
    def start(krill: Any, env: Any, p: Any) -> None:
        krill.carbon = carbon_of(krill.length)

    @staticmethod
    def step(krill: Any, env: Any, p: Any) -> None:
        add_carbon(krill, net_gain(krill, plant_carbon(env, p), env.day_of_year, 1.0, p), p)


MODELS = (
    superba(
        name="hofmann2000",
        growth=Hofmann2000(),
        fitted=FittedRange(length=(2, 60), food=(0.1, 2)),
        references=REFERENCE,
        comment="For coastal water near 0 °C west of the Peninsula. Stunted under about 1 mg m-3 of "
        "chlorophyll.",
    ),
)
