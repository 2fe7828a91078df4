"""These functions turn a model object into the plain numbers that the kernel reads."""

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np

from krillgrid.arrays import Floats, Integers
from krillgrid.kernels import layout as at
from krillgrid.kernels.law.code import LawCode
from krillgrid.models import (
    BertalanffyGrowth,
    DailyGrowth,
    FittedRange,
    Law,
    Logit,
    MassLaw,
    Migration,
    Model,
    MoultGrowth,
    PowerInterval,
    SeasonalGrowth,
)
from krillgrid.models.growth import Curve, GrowthLaw, SlowedInWinter
from krillgrid.models.law import LIMITS
from krillgrid.models.mass import MOST_PIECES
from krillgrid.models.model import SUPERBA
from krillgrid.models.parameters import value_at
from krillgrid.models.published import siegel1987
from krillgrid.quantities import LIFE_HISTORY

_QUADRATIC = dict(zip(("a", "adult_a", "b", "c", "d", "e", "f", "g"), range(at.A, at.G + 1), strict=True))
_ROWS = {
    **{f"{part}.{name}": row for part in ("increment", "rate") for name, row in _QUADRATIC.items()},
    **{
        f"interval.{stage}.{field.name}": first + index
        for stage, first in (("juvenile", at.JUVENILE_LOGIT), ("adult", at.ADULT_LOGIT))
        for index, field in enumerate(dataclasses.fields(Logit))
    },
    "interval.alpha0": at.ALPHA0,
    "interval.alpha1": at.ALPHA1,
    "interval.trial_days": at.TRIAL_DAYS,
    "adult_length": at.ADULT_LENGTH,
    "asymptote": at.ASYMPTOTE,
    "k_intercept": at.K_INTERCEPT,
    "k_slope": at.K_SLOPE,
    "winter_factor": at.WINTER_FACTOR,
    "pace": at.PACE,
    "food_gain": at.FOOD_GAIN,
    "sharpness": at.SHARPNESS,
    "peak_day": at.PEAK_DAY,
    "thermal": at.THERMAL,
}
_NO_STEPPER = at.Stepper(0, 0, 0, np.zeros(0, np.int64), False)
_OBSERVED = siegel1987.CURVE.length(np.arange(2 * LIFE_HISTORY["max_age"].highest + 1))


def rows_of(growth: GrowthLaw) -> dict[str, int]:
    """Return the row of each parameter that the kernel reads for each cell, by its dotted name."""
    if isinstance(growth, Law):
        return {f"growth.{field.name}": row for row, field in enumerate(dataclasses.fields(growth))}
    if isinstance(growth, Curve):
        return {}
    return {f"growth.{path}": row for path, row in _ROWS.items() if _has(growth, path)}


def _has(part: object, path: str) -> bool:
    """Tell whether a dotted name leads to a field."""
    head, _, rest = path.partition(".")
    return hasattr(part, head) and (not rest or _has(getattr(part, head), rest))


def coefficients(model: Model, varied: Mapping[str, Floats]) -> Floats:
    """Return the coefficients on (row, column), with one column or one for each `varied` value."""
    growth = model.growth
    values = {
        row: varied.get(path, value_at(model, tuple(path.split("."))))
        for path, row in rows_of(growth).items()
    }
    if isinstance(growth, Law):
        values |= {row: getattr(model, name) for row, name in enumerate(LIMITS, len(values))}
    elif isinstance(growth, Curve):
        values[at.ASYMPTOTE] = growth.asymptote
    elif values.get(at.ADULT_A, 0) is None:
        values[at.ADULT_A] = values[at.A]
    rows = len(values) if isinstance(growth, Law) else at.COEFFICIENT_ROWS
    table = np.zeros((rows, max(map(np.size, values.values()))))
    for row, value in values.items():
        table[row] = value
    return table


def species(
    model: Model,
    table: Floats,
    column: Integers,
    *,
    law: LawCode | None,
    inputs: tuple[str, ...] | None,
    has_depth: bool,
    ages: Floats,
    days: int,
) -> at.Species:
    """Pack a model. `inputs` is None if nothing grows. A curve is tabulated for `days` from each age."""
    growth = model.growth
    kind = at.NO_GROWTH if inputs is None else _kind(growth)
    shortfall = np.ones((1, 1))
    if isinstance(growth, Curve) and inputs is not None:
        first_days = 365 * ages[: 1 if (ages == ages[0]).all() else None, None]
        shortfall = growth.shortfall((np.round(first_days, 9) + np.arange(days + 1)) / 365)
    slow_months = growth.winter_months if isinstance(growth, SlowedInWinter) else ()
    winter = np.array([month in slow_months for month in range(1, 13)])
    stepper = _NO_STEPPER if law is None else _stepper(law)
    return at.Species(
        growth=at.Growth(kind, model.min_length, model.max_length, table, column, winter, shortfall, stepper),
        mass=_mass(model.mass, model.min_length, model.max_length),
        fitted=_fitted(model.fitted or FittedRange(), inputs or ()),
        habitat=_habitat(model.migration, has_depth),
        observed=_OBSERVED if is_superba(model.species) else np.zeros(0),
    )


def is_superba(species: str) -> bool:
    """Tell whether a species' name means Antarctic krill, however its genus is written."""
    return species.lower().split()[-1:] == SUPERBA.split()[-1:]


def _kind(growth: GrowthLaw) -> int:
    """Return the kernel's number for a kind of growth law."""
    if isinstance(growth, MoultGrowth):
        return at.POWER_MOULTS if isinstance(growth.interval, PowerInterval) else at.LOGISTIC_MOULTS
    kinds: dict[type, int] = {Curve: at.CURVE, Law: at.OWN_LAW}
    kinds |= {DailyGrowth: at.DAILY_RATE, BertalanffyGrowth: at.BERTALANFFY, SeasonalGrowth: at.SEASONAL}
    return next(kind for base, kind in kinds.items() if isinstance(growth, base))


def _stepper(code: LawCode) -> at.Stepper:
    """Return the addresses and inputs of a `Law`, compiling it if need be."""
    from krillgrid.kernels.law.compiler import entries_of

    entries, sources = entries_of(code), np.array([at.SOURCES.index(name) for name in code.inputs], np.int64)
    return at.Stepper(entries.start, entries.step, len(code.state), sources, code.gives_mass)


@functools.lru_cache(maxsize=16)
def _habitat(migration: Migration, has_depth: bool) -> at.Habitat:
    """Return the migration as indices of layers, which are all 0 if temperature has no depth."""
    layers = migration.layers
    day_layer, night_layer = (
        np.array([layers.index(layer) if has_depth else 0 for layer in table], dtype=np.int64)
        for table in (migration.day, migration.night)
    )
    day_depth = np.array([[migration.first_year] * 12, migration.day]).mean(axis=-1)
    return at.Habitat(day_layer, night_layer, np.full(12, migration.tau), day_depth)


@functools.lru_cache(maxsize=16)
def _mass(law: MassLaw, shortest: float, longest: float) -> at.Mass:
    """Tabulate a mass law between two lengths, as the cubics that `layout.Mass` describes."""
    scale, dropped = law.length_ratio / law.slope, 52 - at.MASS_BITS
    limits = scale * (np.array([shortest, longest]) - law.offset)
    first, last = limits.view(np.int64) >> dropped
    edges = (np.arange(first, last + 2) << dropped).view(np.float64)
    starts = [piece.start for piece in law.pieces[1:]]
    # Interpolating at Chebyshev's nodes spreads the error evenly over a row.
    nodes = (1 + np.cos((np.arange(4) + 0.5) * np.pi / 4)) / 2
    table = np.zeros((edges.size + MOST_PIECES, 4))
    for index, (piece, begin) in enumerate(zip(law.pieces, [0.0, *starts], strict=True)):
        rows = np.flatnonzero(edges[1:] > begin)
        width = np.diff(edges)[rows, None]
        masses = law.of_piece(piece, edges[rows, None] + width * nodes)
        table[rows + index] = np.linalg.solve(
            np.vander(nodes, increasing=True), masses.T
        ).T / width ** np.arange(4)
    starts += [np.inf] * (MOST_PIECES - len(law.pieces))
    return at.Mass(law.offset, scale, float(limits[0]), float(limits[1]), int(first), tuple(starts), table)


@functools.lru_cache(maxsize=16)
def _fitted(fitted: FittedRange, inputs: tuple[str, ...]) -> at.Fitted:
    """Return the fitted ranges, with no limits on forcing that the law does not read."""
    ranges = (getattr(fitted, name) if name in ("length", *inputs) else None for name in at.Fitted._fields)
    return at.Fitted._make(limits or (-np.inf, np.inf) for limits in ranges)
