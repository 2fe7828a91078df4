"""Our fit of Wiedenmann et al.'s model to net hauls. scripts/fit_wiedenmann.py makes its constants."""

from krillgrid.models.model import FittedRange
from krillgrid.models.published import atkinson2006, wiedenmann2008

_PAPER = wiedenmann2008.MODELS[0]

MODELS = (
    _PAPER.derive(
        name="wiedenmann2008-fitted",
        based_on="",
        recruit_age=1,
        recruit_length=25.76,
        increment={"a": 12.78, "d": 0},
        fitted=FittedRange(
            length=atkinson2006.FITTED.length, temperature=atkinson2006.FITTED.temperature, with_depth=True
        ),
        haul_years=(1992, 2020),
        references=f"{_PAPER.references}; fitted by krillgrid to the hauls of the US AMLR Program (NOAA) and "
        "of CCAMLR's fishery observers",
        comment="For whole lives on temperature with depth. It is krillgrid's fit and not the paper's: to "
        "net hauls at the South Shetlands (1992-2011), South Orkneys and South Georgia (2010-2020). Outside "
        "Area 48 it is an extrapolation, and its response to temperature is Atkinson's, from summer. It is "
        "not for one season's growth.",
    ),
)
