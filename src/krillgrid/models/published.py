"""The published models, by name."""

from krillgrid.errors import InputError, suggest
from krillgrid.models.growth import (
    BertalanffyGrowth,
    DailyGrowth,
    LogisticInterval,
    Logit,
    MoultGrowth,
    OscillatingCurve,
    PowerInterval,
    Quadratic,
    SeasonCurve,
)
from krillgrid.models.mass import MASS_LAWS
from krillgrid.models.model import FittedRange, Model

_WIEDENMANN = "Wiedenmann et al. 2008, Mar Ecol Prog Ser 358, doi:10.3354/meps07350"
_RICHERSON = "Richerson et al. 2018, Mar Ecol Prog Ser 588:59"
_ATKINSON = "Atkinson et al. 2006, Limnol Oceanogr 51:973-987"
_KAWAGUCHI = "Kawaguchi et al. 2006, Mar Ecol Prog Ser 306:1-15"
_TARLING = "Tarling et al. 2006, Limnol Oceanogr 51:959-972"

# By adult stage: the intercepts of Atkinson's increment and daily rate, and Tarling's logit.
_STAGES = {
    "male": (1.13, -0.193, Logit(1.52581, -0.0529790, -0.213042, 0.0350464)),
    "immature_female": (0.99, -0.192, Logit(-1.55926, 0.0093231, 0.375765, -0.0733018)),
    "mature_female": (-0.40, -0.216, Logit(2.00098, -0.0566740, 0.152815, -0.0786357)),
}
_ALL_KRILL_RATE = Quadratic(a=-0.066, b=0.002, c=-0.000061, d=0.385, e=0.328, f=0.0078, g=-0.0101)


def _increment_by_stage(stage: str) -> Quadratic:
    adult_a = _STAGES[stage][0]
    return Quadratic(a=2.52, adult_a=adult_a, b=-0.184, c=0.00107, d=17.24, e=0.323, f=0.845, g=-0.548)


def _rate_by_stage(stage: str) -> Quadratic:
    adult_a = _STAGES[stage][1]
    return Quadratic(a=-0.158, adult_a=adult_a, b=0.00674, c=-0.000101, d=0.377, e=0.321, f=0.013, g=-0.0115)


def _tarling_growth(stage: str) -> MoultGrowth:
    juvenile = Logit(-0.392315, 0.0021159, -0.404726, 0.0687522)
    interval = LogisticInterval(juvenile=juvenile, adult=_STAGES[stage][2])
    return MoultGrowth(increment=_increment_by_stage(stage), interval=interval)


_SUPERBA = Model(
    name="wiedenmann2008",
    species="Euphausia superba",
    growth=MoultGrowth(
        increment=Quadratic(a=6.6, b=-0.385, c=0.00259, d=17.53, e=0.332, f=0.595, g=-0.477),
        # The paper's Table 2 prints these two under each other's labels.
        interval=PowerInterval(alpha0=3.5371, alpha1=-0.5358),
    ),
    mass=MASS_LAWS["superba"],
    recruit_length=2,
    max_age=6,
    natural_mortality=0.9125,
    max_length=60,
    fitted=FittedRange(length=(24, 61), temperature=(-0.85, 4.8), food=(0.07, 10)),
    references=f"{_WIEDENMANN}; {_ATKINSON}; {_KAWAGUCHI}",
)
_MACRURA = Model(
    name="richerson2018-macrura-1",
    species="Thysanoessa macrura",
    growth=DailyGrowth(
        rate=Quadratic(a=-0.103, b=0.00225, c=-0.000125, f=0.107, g=-0.0133), winter_factor=0.1
    ),
    mass=MASS_LAWS["macrura"],
    recruit_length=2,
    max_age=4,
    start_month=9,
    natural_mortality=1.095,
    max_length=40,
    # The lengths behind the mass law, and the species' thermal range: the rates come from traits.
    fitted=FittedRange(length=(8.87, 21.82), temperature=(-1.8, 8)),
    references=_RICHERSON,
)


def _sibling(model: Model, name: str, **changes: object) -> Model:
    return model.derive(name=name, based_on="", **changes)


_MODELS = {
    model.name: model
    for model in (
        _SUPERBA,
        _sibling(
            _SUPERBA,
            "tarling2006",
            growth=_tarling_growth("mature_female"),
            fitted={"length": (26, 60)},
            references=f"{_TARLING}; {_ATKINSON}",
        ),
        _sibling(_SUPERBA, "atkinson2006", growth=DailyGrowth(rate=_ALL_KRILL_RATE), references=_ATKINSON),
        _sibling(
            _SUPERBA,
            "richerson2018-superba",
            growth=DailyGrowth(rate=_ALL_KRILL_RATE, winter_factor=0),
            start_month=2,
            references=f"{_RICHERSON}; {_ATKINSON}",
        ),
        _MACRURA,
        _sibling(_MACRURA, "richerson2018-macrura-2", rate={"a": -0.0101, "f": 0.0686, "g": -0.0098}),
        _sibling(
            _MACRURA,
            "richerson2018-macrura-vb",
            growth=BertalanffyGrowth(asymptote=45.2, k_intercept=0.294, k_slope=0.123),
            max_length=45.2,
        ),
        _sibling(
            _SUPERBA,
            "siegel1987",
            growth=OscillatingCurve(asymptote=61, k=0.4728, t0=0.1418, amplitude=0.9598, phase=0.0272),
            recruit_length=None,
            max_length=61,
            fitted=FittedRange(),
            references="Siegel 1987, Mar Biol 96:483-495",
        ),
        _sibling(
            _SUPERBA,
            "rosenberg1986",
            growth=SeasonCurve(asymptote=60, k=0.45, season=0.25),
            recruit_length=None,
            fitted=FittedRange(),
            references="Rosenberg et al. 1986, Nature 324:152-153",
        ),
    )
}


def names() -> list[str]:
    """The names that ``model=`` takes."""
    return list(_MODELS)


def get(model: str | Model, *, stage: str | None = None) -> Model:
    """A published model.

    Parameters
    ----------
    model
        One of `names`. A `Model` is returned as it is.
    stage
        ``male``, ``immature_female`` or ``mature_female``: use the coefficients by stage, with
        this stage from 35 mm. Without it, ``tarling2006`` has mature females and the others
        have the coefficients for all krill.

    Examples
    --------
    >>> kg.models.get("atkinson2006", stage="male").name
    'atkinson2006-male'
    """
    if isinstance(model, Model) and stage is None:
        return model
    if not isinstance(model, str) or model not in _MODELS:
        raise InputError(f"There is no model named {model!r}. {suggest(model, _MODELS)}")
    if stage is None:
        return _MODELS[model]
    if stage not in _STAGES:
        raise InputError(f"There is no adult stage {stage!r}. {suggest(stage, _STAGES)}")
    staged: dict[str, dict[str, object]] = {
        "wiedenmann2008": {"increment": _increment_by_stage(stage)},
        "tarling2006": {"growth": _tarling_growth(stage)},
        "atkinson2006": {"rate": _rate_by_stage(stage)},
        "richerson2018-superba": {"rate": _rate_by_stage(stage)},
    }
    if model not in staged:
        raise InputError(f"{model} has no stages. Leave stage out, or choose from: {', '.join(staged)}.")
    return _MODELS[model].derive(name=f"{model}-{stage}", **staged[model])
