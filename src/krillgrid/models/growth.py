"""These classes state the built-in growth laws and hold their coefficients. The kernels apply them."""

from dataclasses import dataclass, field, fields
from typing import ClassVar

import numpy as np

from krillgrid.arrays import Floats
from krillgrid.checks import checked_number
from krillgrid.errors import InputError
from krillgrid.models.law import Law
from krillgrid.models.parameters import Parameters, number


@dataclass(frozen=True, kw_only=True)
class Quadratic(Parameters):
    """The response of growth is ``Q = a + b·L + c·L² + d·food/(e + food) + f·T + g·T²``.

    The result is in per cent a moult under `MoultGrowth` and in mm a day under `DailyGrowth`.

    Parameters
    ----------
    a, b, c
        The constant, and the terms of length L in mm.
    d, e
        The gain from plentiful food, and the food in mg m⁻³ that gives half of it. With ``d = 0`` the law
        needs no food.
    f, g
        The terms of temperature T in °C.
    adult_a
        If given, it replaces ``a`` for adults.

    References
    ----------
    Atkinson et al. 2006, Limnol Oceanogr 51:973-987.
    """

    a: float = field(metadata=number("result"))
    b: float = field(metadata=number("result mm-1"))
    c: float = field(metadata=number("result mm-2"))
    d: float = field(default=0.0, metadata=number("result"))
    e: float = field(default=1.0, metadata=number("mg m-3", above=0))
    f: float = field(metadata=number("result degC-1"))
    g: float = field(metadata=number("result degC-2"))
    adult_a: float | None = field(default=None, metadata=number("result"))

    @property
    def inputs(self) -> tuple[str, ...]:
        """The forcing that it reads."""
        return ("temperature", "food") if self.d else ("temperature",)

    @classmethod
    def from_traits(
        cls,
        *,
        peak_rate: float,
        peak_length: float,
        peak_temperature: float,
        max_length: float,
        max_temperature: float,
    ) -> "Quadratic":
        """Build the daily rate that peaks at one length and temperature and falls to zero at the two maxima.

        Parameters
        ----------
        peak_rate, peak_length, peak_temperature
            The fastest growth (mm a day), and the length (mm) and temperature (°C) at which it occurs.
        max_length, max_temperature
            Where growth falls to zero.

        Returns
        -------
        Quadratic
            In mm a day, without a term of food.

        References
        ----------
        Richerson et al. 2018, Mar Ecol Prog Ser 588:59-70, Supplement 1.
        """
        rate = checked_number("peak_rate", peak_rate, above=0)
        length = checked_number("peak_length", peak_length, least=0)
        temperature = checked_number("peak_temperature", peak_temperature)
        c = -rate / (checked_number("max_length", max_length, above=length) - length) ** 2
        g = -rate / (checked_number("max_temperature", max_temperature, above=temperature) - temperature) ** 2
        a = rate + c * length**2 + g * temperature**2
        return cls(a=a, b=-2 * c * length, c=c, f=-2 * g * temperature, g=g)


@dataclass(frozen=True, kw_only=True)
class PowerInterval(Parameters):
    """The days between moults are ``exp(alpha0 + alpha1·ln(T + 2))``.

    Parameters
    ----------
    alpha0, alpha1
        For T in °C. At −2 °C or below, krill do not moult.

    References
    ----------
    Kawaguchi et al. 2006, Mar Ecol Prog Ser 306:1-15.
    """

    alpha0: float = field(metadata=number("1"))
    alpha1: float = field(metadata=number("1"))


@dataclass(frozen=True)
class Logit(Parameters):
    """The logit is ``intercept + per_length·L + per_degree·T + per_degree_squared·T²``.

    Parameters
    ----------
    intercept, per_length, per_degree, per_degree_squared
        For length L in mm and temperature T in °C.
    """

    intercept: float = field(metadata=number("1"))
    per_length: float = field(metadata=number("mm-1"))
    per_degree: float = field(metadata=number("degC-1"))
    per_degree_squared: float = field(metadata=number("degC-2"))


@dataclass(frozen=True, kw_only=True)
class LogisticInterval(Parameters):
    """The days between moults are ``trial_days / logistic(logit)``, by stage.

    Parameters
    ----------
    juvenile, adult
        Each stage's `Logit` of the chance of a moult during a trial.
    trial_days
        The length of those trials.

    References
    ----------
    Tarling et al. 2006, Limnol Oceanogr 51:959-972.
    """

    juvenile: Logit
    adult: Logit
    trial_days: float = field(default=5.0, metadata=number("day", above=0))

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require("juvenile", Logit)
        self._require("adult", Logit)


@dataclass(frozen=True, kw_only=True)
class MoultGrowth(Parameters):
    """Length changes only at moults.

    With Q the ``increment`` and r = 1/``interval`` the moults a day::

        d(t) = r(1) + ... + r(t)                              (M1) progress
        moult i is on the first day with d(t) + r(t+1)/2 ≥ i  (M2) timing
        L ← L·(1 + Q/100)                                     (M3) at each moult

    A paused day has r = 0, and a day has at most one moult.

    Parameters
    ----------
    increment
        A `Quadratic`, in per cent of length a moult.
    interval
        The days between moults: a `PowerInterval` or a `LogisticInterval`.
    adult_length
        Krill are adult from this length, in mm.

    References
    ----------
    Wiedenmann et al. 2008, Mar Ecol Prog Ser 358:191-202.
    """

    increment: Quadratic
    interval: PowerInterval | LogisticInterval
    adult_length: float = field(default=35.0, metadata=number("mm", above=0))

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require("increment", Quadratic)
        self._require("interval", PowerInterval, LogisticInterval)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The forcing that it reads."""
        return self.increment.inputs


@dataclass(frozen=True, kw_only=True)
class SlowedInWinter(Parameters):
    """This is a daily law whose growth is multiplied by ``winter_factor`` in ``winter_months``."""

    winter_factor: float = field(default=1.0, metadata=number("1", least=0))
    winter_months: tuple[int, ...] = (5, 6, 7, 8, 9)

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.ndim(self.winter_months) != 1 or not set(self.winter_months) <= set(range(1, 13)):
            raise InputError(f"winter_months is {self.winter_months!r}; give a list of months from 1 to 12.")
        self._set("winter_months", tuple(int(month) for month in self.winter_months))


@dataclass(frozen=True, kw_only=True)
class DailyGrowth(SlowedInWinter):
    """Length changes every day.

    With Q the ``rate``, and w the ``winter_factor`` in winter and otherwise 1::

        L ← L + w·Q    (D1)

    Parameters
    ----------
    rate
        A `Quadratic`, in mm a day.
    adult_length
        Krill are adult from this length, in mm.
    winter_factor, winter_months
        Each day's growth is multiplied by the factor in these months, counted from 1.

    References
    ----------
    Atkinson et al. 2006, Limnol Oceanogr 51:973-987. Richerson et al. 2018, Mar Ecol Prog Ser 588:59-70.
    """

    rate: Quadratic
    adult_length: float = field(default=35.0, metadata=number("mm", above=0))

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require("rate", Quadratic)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The forcing that it reads."""
        return self.rate.inputs


@dataclass(frozen=True, kw_only=True)
class BertalanffyGrowth(SlowedInWinter):
    """Daily von Bertalanffy growth, at a rate that depends on temperature.

    With w the ``winter_factor`` in winter and otherwise 1::

        k = max(k_intercept + k_slope·T, 0)             (B1)
        L ← L + w·(1 − exp(−k/365))·(asymptote − L)     (B2)

    Parameters
    ----------
    asymptote
        L∞, in mm.
    k_intercept, k_slope
        They give k a year, for T in °C.
    winter_factor, winter_months
        Each day's growth is multiplied by the factor in these months, counted from 1.

    References
    ----------
    Richerson et al. 2018, Mar Ecol Prog Ser 588:59-70.
    """

    inputs: ClassVar[tuple[str, ...]] = ("temperature",)

    asymptote: float = field(metadata=number("mm", above=0))
    k_intercept: float = field(metadata=number("year-1"))
    k_slope: float = field(metadata=number("year-1 degC-1"))


@dataclass(frozen=True, kw_only=True)
class SeasonalGrowth(Parameters):
    """Krill grow in a summer window, toward a length that depends on their food.

    With J the day of the year (1 to 365), T the temperature in °C and C the food in mg m⁻³::

        s = exp(sharpness·(cos(2π·(J − peak_day)/365) − 1))    (S1) the season
        G = asymptote + food_gain·(C/(0.33 + C) − 0.6)         (S2) the length grown toward
        H = thermal·(0.0078·T − 0.0101·T²)                     (S3) the effect of temperature
        L ← L + s·(pace·(G − L) + H)                           (S4) each day

    The law is krillgrid's own. Its terms of food and temperature have the shapes of Atkinson et al. (2006).

    Parameters
    ----------
    pace
        The share of the gap to G that is closed in a day at the height of the season, 1 at most.
    asymptote
        G in mm, on food of about 0.5 mg m⁻³.
    food_gain
        The difference in G, in mm, between no food and plenty.
    sharpness
        How short the season is. At 0, krill grow all year alike.
    peak_day
        The day of the year on which growth is fastest. 0 is 31 December, and it may be negative.
    thermal
        The share of Atkinson's effect of temperature: 0 is none, and 1 is all of it.

    References
    ----------
    Atkinson et al. 2006, Limnol Oceanogr 51:973-987.

    Examples
    --------
    >>> sea = xr.Dataset({"temperature": 0.5, "chlorophyll": 0.5})
    >>> round(sea.krill.growth_rate(length=30, date="01-15", model="seasonal-fitted").item(), 2)
    0.15
    """

    inputs: ClassVar[tuple[str, ...]] = ("temperature", "food")

    pace: float = field(metadata=number("day-1", above=0))
    asymptote: float = field(metadata=number("mm", above=0))
    food_gain: float = field(metadata=number("mm"))
    sharpness: float = field(metadata=number("1", least=0))
    peak_day: float = field(metadata=number("day"))
    thermal: float = field(metadata=number("1", least=0))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pace > 1:
            raise InputError(
                f"pace is {self.pace:g}; give a share a day, 1 at most. Divide a yearly rate by 365."
            )


@dataclass(frozen=True, kw_only=True)
class Curve(Parameters):
    """This is a law that gives length from age, whatever the forcing."""

    inputs: ClassVar[tuple[str, ...]] = ()
    # The age in years at which the curve begins.
    youngest: ClassVar[float] = 0.0

    asymptote: float = field(metadata=number("mm", above=0))

    def shortfall(self, age: Floats) -> Floats:
        """Return the share of the asymptote that is still to be grown at an age in years."""
        raise NotImplementedError

    def length(self, age: Floats) -> Floats:
        """Return the length in mm at an age in years."""
        return self.asymptote * (1 - self.shortfall(age))


@dataclass(frozen=True, kw_only=True)
class BertalanffyCurve(Curve):
    """This is the curve ``asymptote·(1 − exp(−k·(growing_time(age) − t0)))``. Subclasses add the seasons."""

    k: float = field(metadata=number("year-1", above=0))
    t0: float = field(default=0.0, metadata=number("year"))

    def growing_time(self, age: Floats) -> Floats:
        """Return the years of growth that a krill has had at an age."""
        return age

    def shortfall(self, age: Floats) -> Floats:
        return np.exp(-self.k * (self.growing_time(age) - self.t0))


@dataclass(frozen=True, kw_only=True)
class OscillatingCurve(BertalanffyCurve):
    """Length at age, with growth that swings with the season.

    Parameters
    ----------
    asymptote, k, t0
        Von Bertalanffy's L∞ in mm, rate per year, and age in years at length 0.
    amplitude
        The size of the swing: at 1, growth just stops once a year.
    phase
        The age in years at which growth is fastest.

    References
    ----------
    Siegel 1987, Mar Biol 96:483-495.
    """

    amplitude: float = field(metadata=number("1", least=0))
    phase: float = field(metadata=number("year"))

    def growing_time(self, age: Floats) -> Floats:
        """Return ``age + amplitude/2π · sin 2π(age − phase)``."""
        return age + self.amplitude / (2 * np.pi) * np.sin(2 * np.pi * (age - self.phase))


@dataclass(frozen=True, kw_only=True)
class SeasonCurve(BertalanffyCurve):
    """Length at age, with each year's growth in one season.

    Parameters
    ----------
    asymptote, k, t0
        Von Bertalanffy's L∞ in mm, rate per year, and age in years at length 0.
    season
        The share of each year of age, from its start, in which krill grow.

    References
    ----------
    Rosenberg et al. 1986, Nature 324:152-153.
    """

    season: float = field(metadata=number("year", above=0))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.season > 1:
            raise InputError(f"season is {self.season:g}; give a share of the year, 1 at most.")

    def growing_time(self, age: Floats) -> Floats:
        """Return the whole years of age, plus the share of this year's season that has passed."""
        years = np.floor(age)
        return np.asarray(years + np.minimum((age - years) / self.season, 1))


GrowthLaw = MoultGrowth | DailyGrowth | BertalanffyGrowth | SeasonalGrowth | Curve | Law
_BUILT_IN = (
    MoultGrowth,
    DailyGrowth,
    BertalanffyGrowth,
    SeasonalGrowth,
    Quadratic,
    PowerInterval,
    LogisticInterval,
    Logit,
)


def refuse_unread_fields(part: Parameters) -> None:
    """Refuse a subclass of a built-in law that adds a field, since the kernel would never read it."""
    if kind := next((kind for kind in _BUILT_IN if isinstance(part, kind)), None):
        known = [each.name for each in fields(kind)]
        if added := [each.name for each in fields(part) if each.name not in known]:
            raise InputError(
                f"{type(part).__name__} adds {', '.join(added)} to {kind.__name__}, which no run would read. "
                "For a new equation, subclass kg.models.Law."
            )
        for name in known:
            refuse_unread_fields(getattr(part, name))
