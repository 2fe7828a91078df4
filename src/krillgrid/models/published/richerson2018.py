"""Richerson et al. 2018: daily growth of two species, which slows or stops in winter."""

from typing import Any

from krillgrid.models.growth import BertalanffyGrowth, DailyGrowth, Quadratic
from krillgrid.models.mass import MASS_LAWS
from krillgrid.models.model import FittedRange, Model, superba
from krillgrid.models.published import atkinson2006

_REFERENCE = "Richerson et al. 2018, Mar Ecol Prog Ser 588:59"


def _macrura(name: str, growth: Any, max_length: float = 40) -> Model:
    """Build a model of *Thysanoessa macrura* with the paper's life history."""
    return Model(
        name=f"richerson2018-macrura-{name}",
        species="Thysanoessa macrura",
        growth=growth,
        mass=MASS_LAWS["macrura"],
        recruit_length=2,
        max_age=4,
        start_month=9,
        natural_mortality=1.095,
        max_length=max_length,
        # The lengths behind the mass law, and the species' thermal range: the rates come from traits.
        fitted=FittedRange(length=(8.87, 21.82), temperature=(-1.8, 8)),
        references=_REFERENCE,
        comment="For comparing two species under warming. It does not give the paper's figures.",
    )


def _daily(a: float, f: float, g: float) -> DailyGrowth:
    """Return one of the paper's two daily laws for *T. macrura*, which share their terms of length."""
    return DailyGrowth(rate=Quadratic(a=a, b=0.00225, c=-0.000125, f=f, g=g), winter_factor=0.1)


MODELS = (
    superba(
        name="richerson2018-superba",
        growth=DailyGrowth(rate=atkinson2006.RATE, winter_factor=0),
        start_month=2,
        fitted=atkinson2006.FITTED,
        references=f"{_REFERENCE}; {atkinson2006.REFERENCE}",
        comment="For comparing two species under warming, on the paper's cycle of food.",
    ),
    _macrura("1", _daily(a=-0.103, f=0.107, g=-0.0133)),
    _macrura("2", _daily(a=-0.0101, f=0.0686, g=-0.0098)),
    _macrura("vb", BertalanffyGrowth(asymptote=45.2, k_intercept=0.294, k_slope=0.123), max_length=45.2),
)
STAGED = {"richerson2018-superba": atkinson2006.rate_by_stage}
