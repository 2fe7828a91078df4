"""These tables give the units and the long name of each result variable."""

from collections.abc import Mapping

# name: (units, long name)
TOTALS = {
    "bpr": ("mg", "biomass per recruit"),
    "yield_per_recruit": ("mg", "yield per recruit"),
    "death_mass": ("mg", "mass of all deaths per recruit"),
    "final_length": ("mm", "total length after the last day"),
    "departure": ("mm", "RMS departure from observed length at age (Siegel 1987)"),
    "extrapolated": ("1", "share of days outside the growth law's fitted range"),
    "filled": ("1", "share of days with gap-filled forcing"),
    "paused": ("1", "share of days with growth paused"),
}
DAILY = {
    "length": ("mm", "total length"),
    "mass": ("mg", "wet mass"),
    "survival": ("1", "survival"),
    "bpr_daily": ("mg", "biomass per recruit that reaches predators on the day"),
    "uv_damage": ("1", "UV damage"),
    "habitat_temperature": ("degC", "temperature met by krill"),
}
# What `growth_rate` asks of a moult model. It is written for day 1 alone.
_FIRST_DAY = {"moult_growth": ("mm day-1", "increment of a moult over the days between moults")}
POPULATION = {"biomass": ("mg", "total biomass")}

# The departure, in mm, above which krill are unlike any that have been observed.
UNLIKE_OBSERVED = 10.0

COHORT_ATTRS = {"units": "1", "long_name": "cohort"}
DAY_ATTRS = {"units": "1", "long_name": "day since recruitment"}


def attributes(name: str, state: Mapping[str, tuple[str, str]]) -> dict[str, str]:
    """Return the attributes of a result variable, which may be part of a law's `state`."""
    units, long_name = {**TOTALS, **DAILY, **_FIRST_DAY, **POPULATION, **state}[name]
    return {"units": units, "long_name": long_name}
