"""Atkinson et al. 2006: growth from length, food and temperature, measured in summer (their Table 5)."""

from krillgrid.models.growth import DailyGrowth, Quadratic
from krillgrid.models.model import FittedRange, superba

REFERENCE = "Atkinson et al. 2006, Limnol Oceanogr 51:973-987"
FITTED = FittedRange(length=(24, 61), temperature=(-0.85, 4.8), food=(0.07, 10), summer_only=True)

INCREMENT = Quadratic(a=6.6, b=-0.385, c=0.00259, d=17.53, e=0.332, f=0.595, g=-0.477)
RATE = Quadratic(a=-0.066, b=0.002, c=-0.000061, d=0.385, e=0.328, f=0.0078, g=-0.0101)
# By adult stage: the intercepts of the increment and of the daily rate.
STAGES = {"male": (1.13, -0.193), "immature_female": (0.99, -0.192), "mature_female": (-0.40, -0.216)}


def increment_by_stage(stage: str) -> dict[str, Quadratic]:
    """Return the change that gives a moult model the increments of juveniles and of one adult stage."""
    adult_a = STAGES[stage][0]
    law = Quadratic(a=2.52, adult_a=adult_a, b=-0.184, c=0.00107, d=17.24, e=0.323, f=0.845, g=-0.548)
    return {"increment": law}


def rate_by_stage(stage: str) -> dict[str, Quadratic]:
    """Return the change that gives a daily model the rates of juveniles and of one adult stage."""
    adult_a = STAGES[stage][1]
    law = Quadratic(a=-0.158, adult_a=adult_a, b=0.00674, c=-0.000101, d=0.377, e=0.321, f=0.013, g=-0.0115)
    return {"rate": law}


MODELS = (
    superba(
        name="atkinson2006",
        growth=DailyGrowth(rate=RATE),
        fitted=FITTED,
        references=REFERENCE,
        comment="For a summer's growth of krill of 24 mm or more.",
    ),
)
STAGED = {"atkinson2006": rate_by_stage}
