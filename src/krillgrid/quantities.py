"""One table holds what a run reads: names, units, limits, and what becomes of a gap.

Opening, combining, `check`, the command, the kernel's inputs and the manual all read these rows.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from krillgrid.errors import InputError


@dataclass(frozen=True)
class Conversion:
    """A value in canonical units is the stated value × scale + offset."""

    scale: float = 1.0
    offset: float = 0.0
    # For a temperature without units. No sea water has the same number in kelvin and in °C.
    kelvin_if_large: bool = False
    # Of a logarithm, which is undone first.
    base: float | None = None


SAME = Conversion()
KELVIN = Conversion(offset=-273.15)
UV_INDEX = Conversion(scale=0.025)
SEA_WATER_DENSITY = 1025.0
_CARBON_MG_PER_MMOL = 12.011


@dataclass(frozen=True)
class Signs:
    """These signs identify a quantity in a file, from the surest to the weakest. All are in lower case."""

    standard_name: str
    names: tuple[str, ...]
    long_name: str
    # Producers invent standard names, so only one that plainly means another thing overrules a name.
    contradicted_by: str = "velocity|speed|thickness|extent|^sea_ice_area$"


@dataclass(frozen=True)
class Quantity:
    """A row of the table describes one input of a run."""

    name: str
    units: str
    long_name: str
    lowest: float = 0.0
    highest: float = math.inf
    cure: str = 'Check the "units" attribute.'
    signs: Signs = field(default=Signs("(?!)", (), "(?!)"), repr=False)
    # Units that UDUNITS does not know or reads otherwise (to it, C is the coulomb), as patterns for
    # text in lower case without spaces or brackets.
    spellings: Mapping[str, Conversion] = field(default_factory=dict, repr=False, hash=False)
    # How a variable without units, and under another name, is read. None refuses it.
    unstated: Conversion | None = SAME
    # Lower values count as this.
    floor: float = 0.0
    # A gap takes the mean of its calendar month. This is what happens if no year has that month.
    unfilled: Literal["nan", "pause", "zero"] = "nan"
    # The value where the forcing lacks the variable. None: a run that reads it is refused.
    absent: float | None = None
    # Products code land, coast and the pole hole as numbers above the highest value.
    has_flags: bool = False
    # An undeclared code in fields without depth: the product that uses it, the code, and what it stands for.
    surface_code: tuple[str, float, float] | None = field(default=None, repr=False)

    @property
    def attrs(self) -> dict[str, str]:
        return {"units": self.units, "long_name": self.long_name}

    @property
    def gap_rule(self) -> str:
        """Say what a run does with a month that no year has."""
        return {"nan": "NaN", "pause": "growth pauses", "zero": "counts as zero"}[self.unfilled]

    def check(self, values: NDArray[Any], label: str | None = None) -> None:
        """Refuse values that this quantity cannot take. NaN passes: it is a gap."""
        if values.size == 0:
            return
        low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        if low < self.lowest or high > self.highest:
            found = high if high > self.highest else low
            raise InputError(
                f"{label or self.name} holds {found:g}, but {self.long_name} lies between "
                f"{self.lowest:g} and {self.highest:g} {self.units}. {self.cure} "
                "If the value marks missing data, mask it with .where(), or open its table with average=."
            )


def _by_name(*rows: Quantity) -> dict[str, Quantity]:
    return {row.name: row for row in rows}


_MG_PER_M3 = {
    r"mg(m-3|/m3)|(ug|μg)(l-1|/l)": SAME,
    r"kg(m-3|/m3)": Conversion(1e6),
    r"(ug|μg)(kg-1|/kg)": Conversion(SEA_WATER_DENSITY / 1000),
}

# fmt: off
TEMPERATURE = Quantity(
    "temperature", "degC", "sea water temperature", -5.0, 45.0,
    'If the data are in kelvin, set their "units" attribute to "K".',
    Signs(
        r"sea_water_(potential_|conservative_)?temperature|sea_surface_(foundation_|skin_|subskin_)?temperature",
        (
            "temperature", "thetao", "bigthetao", "tos", "temp", "votemper", "sosstsst", "toce", "t_an",
            "sst", "sst4", "analysed_sst", "sea_surface_temperature", "theta", "water_temp", "pottmp",
            "ptemp", "sea_water_temperature", "water_temperature", "sea_temperature",
        ),
        r"(sea ?water |ocean |water )(potential |conservative )?temperature|potential temperature"
        r"|sea surface temperature",
        contradicted_by="soil|snow|sea_ice|land|brightness|^surface_temperature",
    ),
    spellings={
        r"(deg(ree)?s?|°|o)?(c|celsius|celcius|centigrade)": SAME,
        r"(deg(ree)?s?|°)?(k|kelvins?)": KELVIN,
        r"(deg(ree)?s?|°)?(f|fahrenheit)": Conversion(5 / 9, -160 / 9),
    },
    unstated=Conversion(kelvin_if_large=True),
    floor=-math.inf,
    surface_code=("HadISST", -1000.0, -1.8),
)
# Instruments give slightly negative chlorophyll, which the models count as zero.
CHLOROPHYLL = Quantity(
    "chlorophyll", "mg m-3", "chlorophyll a concentration", -0.5, 1000.0,
    'Check the "units" attribute, and undo any logarithm.',
    Signs(
        r"mass_concentration_(of_)?(phytoplankton_expressed_as_)?chlorophyll(_a|_concentration)?_in_sea_water",
        (
            "chlorophyll", "chl", "chla", "chl_a", "chlor_a", "chlos", "chlorophyll_a", "chl1_mean",
            "chl_ocx", "cphl",
        ),
        r"(total )?chlorophyll([- ]a)?( concentration)?",
    ),
    spellings=_MG_PER_M3,
    unfilled="pause",
)
UV = Quantity(
    "uv", "W m-2", "noon erythemal irradiance", 0.0, 1.2,
    'UV is never that strong: if the data are in milliwatts, set their "units" attribute to "mW m-2".',
    Signs(
        r"ultraviolet_index",
        ("uv", "uvi", "uv_index", "uvindex", "erythemal_irradiance", "erythemaldoserate", "uvbed"),
        r"(local )?(noon )?erythemal (uv )?(irradiance|dose rate)|uv index",
    ),
    spellings={r"w(m-2|/m2)": SAME, r"mw(m-2|/m2)": Conversion(1e-3), r"uvi|(uv)?index": UV_INDEX},
    unstated=None,
    unfilled="zero",
)
SEA_ICE = Quantity(
    "sea_ice", "1", "sea ice area fraction", -0.01, 1.01,
    'If the data are percentages, set their "units" attribute to "%".',
    Signs(
        r"sea_ice_area_fraction",
        (
            "sea_ice", "siconc", "sic", "aice", "icec", "ice_conc", "ileadfra", "soicecov", "siarea",
            "sea_ice_fraction", "sea_ice_concentration", "seaice_conc", "cdr_seaice_conc",
            "cdr_seaice_conc_monthly",
        ),
        r"(sea[- ])?ice (area fraction|concentration)",
    ),
    spellings={
        r"1|(area)?(fraction(al)?|frac|proportion)(of[a-z]+)?|[a-z,:]*0(-|to|and)1|m2(m-2|/m2)": SAME,
        r"%|(percent(age)?|/cent|pct)(of[a-z]+)?|[a-z,:%]*0(-|to|and)100%?": Conversion(0.01),
        r"tenths|[a-z,:]*0(-|to|and)10": Conversion(0.1),
    },
    has_flags=True,
)
# Models' ice algae and zooplankton come in many currencies and size classes, so these two are found only
# under their own names.
ICE_ALGAE = Quantity(
    "ice_algae", "mg m-3", "chlorophyll a of ice algae", -0.5, 10_000.0,
    signs=Signs("(?!)", ("ice_algae",), "(?!)"),
    spellings=_MG_PER_M3,
    absent=0.0,
)
ANIMAL_FOOD = Quantity(
    "animal_food", "mg m-3", "carbon of animal food", 0.0, 10_000.0,
    signs=Signs("(?!)", ("animal_food",), "(?!)"),
    spellings={
        r"mg(c|carbon)(m-3|/m3)|(ug|μg)(c|carbon)(l-1|/l)": SAME,
        r"g(c|carbon)(m-3|/m3)": Conversion(1e3),
        r"mmol(c|carbon)(m-3|/m3)|(u|μ)mol(c|carbon)(l-1|/l)": Conversion(_CARBON_MG_PER_MMOL),
        r"mol(c|carbon)(m-3|/m3)": Conversion(1e3 * _CARBON_MG_PER_MMOL),
        **_MG_PER_M3,
    },
    absent=0.0,
)
# fmt: on
EXTINCTION = Quantity("extinction", "m-1", "the extinction coefficient", 0.0, 100.0)

# The dimension of what is given by month of age, from 1.
AGE_MONTH = "age_month"
# What is looked for in files.
QUANTITIES = _by_name(TEMPERATURE, CHLOROPHYLL, UV, SEA_ICE, ICE_ALGAE, ANIMAL_FOOD)
# What varies through a life, under the names that a run has for it.
SERIES = {"food" if row is CHLOROPHYLL else name: row for name, row in QUANTITIES.items()}
SERIES["extinction"] = EXTINCTION
# What a run works out for itself.
DERIVED = _by_name(
    Quantity("day_length", "1", "share of the 24 hours between sunrise and sunset", 0.0, 1.0),
    Quantity("day_of_year", "1", "day of the year, from 1 to 365", 1.0, 365.0),
    Quantity("age", "year", "age at the start of the day"),
)
LIFE_HISTORY = _by_name(
    Quantity("start_month", "1", "month of day 1", 1.0, 12.0, spellings={"months?(ofyear)?": SAME}),
    Quantity("recruit_age", "year", "age on day 1", 0.0, 50.0),
    Quantity("max_age", "year", "age at the end of life", 0.0, 50.0),
    # To UDUNITS, a heading's "Mm" is a megametre.
    Quantity("recruit_length", "mm", "length on day 1", spellings={"mm": SAME, "cm": Conversion(10.0)}),
    Quantity("natural_mortality", "year-1", "predation mortality M"),
    Quantity("background_mortality", "year-1", "other natural mortality m₀"),
)
# Other variables that a run reads if they are there, so that losing one changes its result.
COMPANIONS = (*(name for name in SERIES if name not in QUANTITIES), *LIFE_HISTORY)
