"""Fit the length–mass law W = a·L^b by generalised nonlinear least squares.

The standard deviation of W is σ·(fitted W)^δ. As in R's ``nlme::gnls`` with ``varPower()``, the solution
is the fixed point of two steps: weighted least squares for a and b, and maximum likelihood for δ.
"""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from krillgrid.arrays import Flags, Floats
from krillgrid.checks import one_of
from krillgrid.errors import EstimateWarning, InputError, each_warning_once, suggest, warn
from krillgrid.models.mass import MassLaw, PowerLaw
from krillgrid.survey.outliers import CHOICES, far_from_law, outliers_text
from krillgrid.survey.read.net_samples import MILLIMETRES
from krillgrid.survey.read.specimens import GRAMS, read_specimens
from krillgrid.tables.reading import TableSource

FEWEST_MASSES = 10
FEWEST_LENGTHS = 3
_MOST_ITERATIONS = 1000
_TOLERANCE = 1e-9
_ROUNDING = 1e-12
_BLOCK_CELLS = 50_000  # Blocks of resamples this small stay in the processor's cache.
_USUAL_EXPONENTS = (2, 5)


@dataclass(frozen=True)
class LengthMassFit:
    """A fitted law, which gives wet mass in grams as ``a * length ** b``, for total length in mm.

    Attributes
    ----------
    a, b
        The coefficient and the exponent.
    power, sigma
        The standard deviation of a mass is ``sigma * (fitted mass) ** power``.
    a_error, b_error
        Standard errors that take the specimens as independent.
    specimens
        The krill that were fitted.
    """

    a: float
    b: float
    power: float
    sigma: float
    a_error: float
    b_error: float
    specimens: xr.Dataset = field(repr=False, compare=False)

    def predict(self, length: ArrayLike) -> Floats:
        """Return the fitted mass at any length.

        Parameters
        ----------
        length
            Total lengths in mm.

        Returns
        -------
        numpy.ndarray
            Wet mass in grams.
        """
        return self.law(length) * GRAMS["mg"]

    @property
    def law(self) -> MassLaw:
        """Return the fit as a mass law for the cohort models, which work in milligrams."""
        return MassLaw((PowerLaw(self.a / GRAMS["mg"], self.b),), reference="fitted to specimens")


@each_warning_once()
def fit_length_mass(specimens: xr.Dataset | TableSource, *, outliers: str = "warn") -> LengthMassFit:
    """Fit W = a·L^b, with a scatter that grows as a power of the fitted mass (Smith et al. 2023).

    Parameters
    ----------
    specimens
        From `read_specimens`, or a table for it to read. At least 10 krill, of three lengths or more.
    outliers
        What to do with masses that are both a factor of 2 and five robust deviations from the law of the
        rest. ``"warn"`` fits them, and names their lines and their effect. ``"drop"`` leaves them out, and
        ``"keep"`` fits them without a word.

    Returns
    -------
    LengthMassFit
        With ``a`` (for grams and millimetres), ``b``, ``power`` and ``sigma``.

    References
    ----------
    Smith et al. 2023, Front Mar Sci 10:1107567.

    Examples
    --------
    >>> length = np.arange(20.0, 60.0)
    >>> mass = 4e-6 * length**3.2 * np.tile([0.9, 1.1, 1.1, 0.9], 10)
    >>> round(kg.fit_length_mass(pd.DataFrame({"length": length, "mass": mass})).b, 1)
    3.2
    """
    return fit_for_catch(specimens, outliers, None)


def fit_for_catch(
    specimens: xr.Dataset | TableSource, outliers: str, catch: tuple[Floats, Floats] | None
) -> LengthMassFit:
    """Fit the law, and report the effect of outliers on a `catch`, given as lengths and their counts."""
    one_of("outliers", outliers, CHOICES)
    specimens = _checked(specimens if isinstance(specimens, xr.Dataset) else read_specimens(specimens))
    length, mass = specimens["length"].values, specimens["mass"].values
    far = far_from_law(length, mass) if outliers != "keep" and len(mass) >= FEWEST_MASSES else None
    if far is None or not far.any():
        return _fit(specimens)
    found = outliers_text(specimens, far)
    if outliers == "drop":
        return _fit(specimens.isel({specimens["mass"].dims[0]: ~far}).assign_attrs(outliers_left_out=found))
    cure = "Correct them, or give outliers='drop' to leave them out or outliers='keep' to accept them."
    a, b, _ = solve(length, mass, np.array([np.ones(len(mass)), ~far]))
    if not b[0] > 0:
        raise InputError(f"{found}, and no rising power law fits with them. {cure}")
    lengths, krill = catch or (length[~far], np.ones((~far).sum()))
    with_them, without = a * (lengths ** b[:, None] @ krill)
    what = "the biomass" if catch else "the mean mass at these lengths, and so a biomass,"
    effect = f" They change {what} by {with_them / without - 1:+.1%}." if np.isfinite(without) else ""
    warn(f"{found}.{effect} {cure}")
    return _fit(specimens, warned=True)


def _fit(specimens: xr.Dataset, warned: bool = False) -> LengthMassFit:
    """Fit the law to all of these specimens. If outliers were `warned` of, an odd exponent is not."""
    length, mass = specimens["length"].values, specimens["mass"].values
    if len(mass) < FEWEST_MASSES or len(set(length)) < FEWEST_LENGTHS:
        raise InputError(
            f"There are too few masses to fit: {len(mass)} krill of {len(set(length))} lengths, where "
            f"{FEWEST_MASSES} of {FEWEST_LENGTHS} lengths are needed. Use a law such as 'hewitt2004'."
        )
    a, b, power = (float(values[0]) for values in solve(length, mass, np.ones((1, len(mass)))))
    if not b > 0:
        raise InputError(
            f"No rising power law fits masses of {mass.min():g}–{mass.max():g} g at {length.min():g}–"
            f"{length.max():g} mm. Look for mistyped values, or use a published law, such as 'hewitt2004'."
        )
    if not warned and not _USUAL_EXPONENTS[0] < b < _USUAL_EXPONENTS[1]:
        warn(
            f"The fitted exponent is {b:.2f}, where krill have about 3. Look for mistyped masses or lengths.",
            EstimateWarning,
        )

    fitted = a * length**b
    sigma = np.sqrt(np.sum(((mass - fitted) / fitted**power) ** 2) / (len(mass) - 2))
    gradient = fitted ** (1 - power) * np.array([np.ones_like(length), np.log(length)])
    log_a_error, b_error = sigma * np.sqrt(np.diag(np.linalg.inv(gradient @ gradient.T)))
    return LengthMassFit(a, b, power, float(sigma), float(a * log_a_error), float(b_error), specimens)


def _checked(specimens: xr.Dataset) -> xr.Dataset:
    """Return the specimens in mm and g, also when the user made the Dataset."""
    for name, factors, units in (("length", MILLIMETRES, "mm"), ("mass", GRAMS, "g")):
        if name not in specimens or specimens[name].ndim != 1 or specimens[name].dtype.kind not in "fiu":
            raise InputError(f"The specimens need a number {name!r} for each krill, as from read_specimens.")
        given = specimens[name].attrs.get("units", units)
        if given not in factors:
            raise InputError(f"The specimens' {name} has units {given!r}. {suggest(given, factors)}")
        values = specimens[name].values * factors[given]
        if (unusable := ~(np.isfinite(values) & (values > 0))).any():
            raise InputError(f"A specimen's {name} is {values[unusable][0]}. Keep only positive values.")
        attrs = {"long_name": name, **specimens[name].attrs, "units": units}
        specimens = specimens.assign({name: (specimens[name].dims, values, attrs)})
    return specimens


def solve(length: Floats, mass: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Return a, b and δ for each row of case weights (resample, specimen), or NaN where the fit fails."""
    centre = np.log(length).mean()
    x = np.log(length) - centre
    solution = np.full((3, len(weights)), np.nan)
    block = max(1, _BLOCK_CELLS // len(mass))
    # A resample that diverges ends as NaN, and is counted by the caller.
    with np.errstate(all="ignore"):
        usable = np.flatnonzero(_enough(length, weights))
        for start in range(0, len(usable), block):
            rows = usable[start : start + block]
            solution[:, rows] = _iterate(x, mass, weights[rows])
        level, b, spread = solution
        return np.exp(level - b * centre), b, spread / b


def _enough(length: Floats, weights: Floats) -> Flags:
    """Tell for each row of weights whether it keeps enough masses and lengths for a fit."""
    order = np.argsort(length)
    present = weights[:, order] > 0
    firsts = np.unique(length[order], return_index=True)[1]
    lengths = np.logical_or.reduceat(present, firsts, axis=1).sum(axis=1)
    return np.asarray((present.sum(axis=1) >= FEWEST_MASSES) & (lengths >= FEWEST_LENGTHS))


def _iterate(x: Floats, mass: Floats, weights: Floats) -> Floats:
    """Fit ln(mean) = level + b·x and ln(standard deviation) = constant + spread·x, so δ = spread / b."""
    powers = np.column_stack([np.ones_like(x), x, x * x])
    mean_x = (weights @ x) / weights.sum(axis=1)
    level, b = _weighted_line(weights @ powers, (weights * np.log(mass)) @ powers)
    current = np.array([level, b, b])
    solution = np.full_like(current, np.nan)
    active = np.arange(len(weights))
    for _ in range(_MOST_ITERATIONS):
        level, b, spread = current[:, :, None]
        fitted = np.exp(level + b * x)
        residual = mass - fitted
        precision = weights * np.exp(-2 * spread * x)

        slope = precision * fitted
        information = (slope * fitted) @ powers
        mean_step = _weighted_line(information, (slope * residual) @ powers)

        # Newton's step on the profile likelihood. Masses that lie on the curve say nothing of δ.
        total, first, second = ((precision * residual * residual) @ powers).T
        spread_step = (first / total - mean_x) / (2 * (second / total - (first / total) ** 2))
        spread_step[total < _ROUNDING**2 * information[:, 0]] = 0

        step = np.array([*mean_step, spread_step])
        current = current + np.clip(step, -0.5, 0.5)
        size = np.abs(step).max(axis=0)
        solution[:, active[size < _TOLERANCE]] = current[:, size < _TOLERANCE]
        going = size >= _TOLERANCE
        if not going.any():
            break
        if not going.all():
            active, current, weights, mean_x = active[going], current[:, going], weights[going], mean_x[going]
    return solution


def _weighted_line(moments: Floats, products: Floats) -> tuple[Floats, Floats]:
    """Return the intercept and slope from the sums of w·(1, x, x²) and of w·y·(1, x)."""
    w, wx, wxx = moments.T
    wy, wxy = products.T[:2]
    slope = (w * wxy - wx * wy) / (w * wxx - wx * wx)
    return (wy - slope * wx) / w, slope
