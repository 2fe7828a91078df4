"""This package holds the krill models: the papers' parameters as frozen, validated objects."""

from krillgrid.models.growth import (
    BertalanffyGrowth,
    DailyGrowth,
    LogisticInterval,
    Logit,
    MoultGrowth,
    OscillatingCurve,
    PowerInterval,
    Quadratic,
    SeasonalGrowth,
    SeasonCurve,
)
from krillgrid.models.law import Law, equation, exp, log, parameter, power
from krillgrid.models.mass import MassLaw, PowerLaw, mass_law
from krillgrid.models.migration import Migration
from krillgrid.models.model import FittedRange, Model
from krillgrid.models.published import get, names
from krillgrid.models.traits import from_traits
from krillgrid.models.uv import UVModel

__all__ = [
    "BertalanffyGrowth",
    "DailyGrowth",
    "FittedRange",
    "Law",
    "LogisticInterval",
    "Logit",
    "MassLaw",
    "Migration",
    "Model",
    "MoultGrowth",
    "OscillatingCurve",
    "PowerInterval",
    "PowerLaw",
    "Quadratic",
    "SeasonCurve",
    "SeasonalGrowth",
    "UVModel",
    "equation",
    "exp",
    "from_traits",
    "get",
    "log",
    "mass_law",
    "names",
    "parameter",
    "power",
]
