"""Tarling et al. 2006: days between moults by length, temperature and stage (their Table 3)."""

from krillgrid.models.growth import LogisticInterval, Logit, MoultGrowth
from krillgrid.models.model import superba
from krillgrid.models.published import atkinson2006

_JUVENILE = Logit(-0.392315, 0.0021159, -0.404726, 0.0687522)
_ADULT = {
    "male": Logit(1.52581, -0.0529790, -0.213042, 0.0350464),
    "immature_female": Logit(-1.55926, 0.0093231, 0.375765, -0.0733018),
    "mature_female": Logit(2.00098, -0.0566740, 0.152815, -0.0786357),
}


def _growth(stage: str) -> MoultGrowth:
    """Return the law for juveniles and one adult stage."""
    return MoultGrowth(
        increment=atkinson2006.increment_by_stage(stage)["increment"],
        interval=LogisticInterval(juvenile=_JUVENILE, adult=_ADULT[stage]),
    )


MODELS = (
    superba(
        name="tarling2006",
        growth=_growth("mature_female"),
        fitted=atkinson2006.FITTED.derive(length=(26, 60)),
        references=f"Tarling et al. 2006, Limnol Oceanogr 51:959-972; {atkinson2006.REFERENCE}",
        comment="For a summer's growth of krill of 26 mm or more, by stage.",
    ),
)
STAGED = {"tarling2006": lambda stage: {"growth": _growth(stage)}}
