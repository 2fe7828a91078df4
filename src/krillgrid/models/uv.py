"""This module holds the parameters of UV damage."""

from dataclasses import dataclass, field

from krillgrid.models.parameters import Parameters, number

REFERENCE = "Mangel et al. 2010"


@dataclass(frozen=True)
class UVModel(Parameters):
    """How irradiance becomes damage, and damage a hazard. The defaults are the paper's.

    Attributes
    ----------
    mortality_per_damage
        m_d, the daily hazard of one unit of damage.
    damage_rate
        γ, the damage of one day at 1 W m⁻².

    References
    ----------
    Mangel et al. 2010, Ecol Model 221:2095-2101.
    """

    mortality_per_damage: float = field(default=0.352, metadata=number("day-1", least=0))
    damage_rate: float = field(default=1.88, metadata=number("m2 W-1 day-1", least=0))
