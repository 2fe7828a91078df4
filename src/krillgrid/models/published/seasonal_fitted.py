"""This is krillgrid's own seasonal law, fitted to net hauls and measured growth rates together."""

from krillgrid.models.growth import SeasonalGrowth
from krillgrid.models.model import superba
from krillgrid.models.published import atkinson2006

KAWAGUCHI = "Kawaguchi et al. 2006, Mar Ecol Prog Ser 306:1-15"

# scripts/fit_seasonal.py makes the fitted constants.
MODELS = (
    superba(
        name="seasonal-fitted",
        growth=SeasonalGrowth(
            pace=0.006707, asymptote=54.42, food_gain=30.61, sharpness=2.936, peak_day=1.55, thermal=0.0435
        ),
        recruit_age=1,
        recruit_length=19.85,
        # The hauls span whole lives, so the law is not one of summer alone.
        fitted=atkinson2006.FITTED.derive(summer_only=False),
        haul_years=(1992, 2020),
        references="Fitted by krillgrid to the hauls of the US AMLR Program (NOAA) and of CCAMLR's fishery "
        f"observers, and to the growth rates of {atkinson2006.REFERENCE}, and of {KAWAGUCHI}",
        comment="For a season or a whole life, on temperature and chlorophyll. The law and the fit are "
        "krillgrid's own. It may understate the effect of warming, and nothing in it stops growth in water "
        "above its fitted range, so check plausible.",
    ),
)
