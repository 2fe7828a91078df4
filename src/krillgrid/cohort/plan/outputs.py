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
    "plausible": ("1", "1 if the life passes the screen of departure, length limits and warm water"),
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

# A life is not `plausible` if it fails any of three tests. These thresholds are krillgrid's own choice.
# 1. Its departure, in mm, is above this, so that the krill are unlike any that have been observed.
UNLIKE_OBSERVED = 10.0
# 2. It starts between the model's limits of length, and reaches one of them in a run of fewer days than this.
SHORT_RUN_DAYS = 365
# 3. On more than this share of its days, the water is warmer than the model's fitted range.
MOST_WARM_SHARE = 0.1
WARMEST_FOR_SUPERBA = 5.0  # °C, for a model without a fitted range of temperature

COHORT_ATTRS = {"units": "1", "long_name": "cohort"}
DAY_ATTRS = {"units": "1", "long_name": "day since recruitment"}


def attributes(name: str, state: Mapping[str, tuple[str, str]]) -> dict[str, str]:
    """Return the attributes of a result variable, which may be part of a law's `state`."""
    units, long_name = {**TOTALS, **DAILY, **_FIRST_DAY, **POPULATION, **state}[name]
    return {"units": units, "long_name": long_name}
