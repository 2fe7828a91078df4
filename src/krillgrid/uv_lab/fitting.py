"""Fit the laboratory model to a table of deaths."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from krillgrid.checks import checked_confidence, one_of
from krillgrid.errors import InputError
from krillgrid.models.uv import UVModel
from krillgrid.tables.reading import TableSource
from krillgrid.uv_lab.likelihood import Likelihood
from krillgrid.uv_lab.model import LabModel, Levels
from krillgrid.uv_lab.trials import read_trial

_LIKELIHOODS = ("binomial", "printed")


@dataclass(frozen=True, repr=False, eq=False)
class LabFit:
    """The estimates that `fit` found, their intervals, and a test of the fit.

    Attributes
    ----------
    model
        The estimates.
    intervals
        Profile-likelihood limits by parameter name, at the level ``confidence``.
    chi_square, degrees_of_freedom, p_value
        Pearson's test on deaths by treatment and day. A small ``p_value`` speaks against the model.
    deaths
        Observed and expected deaths by treatment and day.
    confidence, likelihood
        As they were given to `kg.uv_lab.fit`.
    log_likelihood
        At the estimates.
    """

    model: LabModel
    intervals: Mapping[str, tuple[float, float]]
    confidence: float
    likelihood: str
    log_likelihood: float
    chi_square: float
    degrees_of_freedom: int
    p_value: float
    deaths: pd.DataFrame

    def uv_model(self, *, damage_rate: float) -> UVModel:
        """Return the ``uv_model`` of the cohort methods, for a γ that you fix. It holds no m₀.

        Parameters
        ----------
        damage_rate
            γ. A trial gives only the product m_d·γ; the paper's γ is 1.88.

        Returns
        -------
        UVModel
            With m_d as the fitted product over γ.
        """
        return self.model.uv_model(damage_rate=damage_rate)

    def __repr__(self) -> str:
        lines = [
            f"Laboratory UV fit ({self.likelihood} likelihood, {self.confidence * 100:g}% profile intervals)"
        ]
        for name, (lower, upper) in self.intervals.items():
            lines.append(f"  {name:<29} {getattr(self.model, name):.4g}  ({lower:.4g} to {upper:.4g})")
        lines.append(
            f"  chi-square {self.chi_square:.4g} on {self.degrees_of_freedom} d.f., p = {self.p_value:.3g}"
        )
        yearly = self.model.background_mortality_per_year
        lines.append(f"  The cohort methods take background_mortality PER YEAR: this tank's is {yearly:.4g}.")
        return "\n".join(lines)


def fit(
    trial: TableSource,
    *,
    intensity: Mapping[Any, float] | None = None,
    lit_share: Levels | None = None,
    likelihood: str = "binomial",
    confidence: float = 0.95,
    **reading: Any,
) -> LabFit:
    """Estimate m₀ (per day) and the product m_d·γ by maximum likelihood.

    Parameters
    ----------
    trial, intensity, lit_share, **reading
        A table of deaths and how to read it, as for `read_trial`.
    likelihood
        ``"binomial"``, or ``"printed"`` for the paper's Eqs. 10–13, which are biased.
    confidence
        The level of the profile intervals.

    Returns
    -------
    LabFit
        The estimates, their intervals and a test of the fit. Print it for a summary.

    References
    ----------
    Mangel et al. 2010, Ecol Model 221:2095-2101.
    """
    from scipy.stats import chi2

    one_of("likelihood", likelihood, _LIKELIHOODS)
    checked_confidence(confidence)
    table = read_trial(trial, intensity=intensity, lit_share=lit_share, **reading)
    surface = Likelihood(table, printed=likelihood == "printed")
    _check_estimable(surface)
    best = surface.maximum()
    drop = chi2.ppf(confidence, 1) / 2

    chance = surface.death_chance(*best)
    expected = surface.alive * chance
    variance = expected * (1 - chance)
    varies = variance > 0
    statistic = float(((surface.died - expected)[varies] ** 2 / variance[varies]).sum())
    freedom = max(int(varies.sum()) - int(np.count_nonzero(best)), 0)
    return LabFit(
        model=LabModel(background_mortality_per_day=best[0], uv_coefficient=best[1]),
        intervals={
            "background_mortality_per_day": surface.interval(0, best, drop),
            "uv_coefficient": surface.interval(1, best, drop),
        },
        confidence=confidence,
        likelihood=likelihood,
        log_likelihood=float(surface(*best)),
        chi_square=statistic,
        degrees_of_freedom=freedom,
        p_value=float(chi2.sf(statistic, freedom)) if freedom else np.nan,
        deaths=surface.cells.drop(columns="survivors").assign(expected=expected),
    )


def _check_estimable(surface: Likelihood) -> None:
    """Refuse a trial from which the effect of UV cannot be estimated."""
    lit = surface.dose > 0
    if not lit.any():
        raise InputError(
            "The trial has only a dark treatment, which says nothing about UV. Add a treatment with "
            "animals and an intensity above zero."
        )
    if len(np.unique(surface.dose)) < 2:
        raise InputError(
            "One day at one intensity cannot part UV from other deaths. Add days or a dark treatment."
        )
    if (surface.died == surface.alive)[lit].all():
        raise InputError(
            "Every lit animal died on the first day, so the effect of UV has no finite estimate. "
            "Add a dimmer treatment."
        )
