"""Model the survival of krill that are kept under a lamp for part of each day."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from krillgrid import provenance
from krillgrid.arrays import Floats
from krillgrid.checks import checked_number
from krillgrid.errors import InputError
from krillgrid.models.parameters import Parameters, number
from krillgrid.models.uv import REFERENCE, UVModel

Levels = float | Mapping[Any, float]

# Unweighted UV-B lamps outshine the erythemal sun, but more than this can only be milliwatts.
BRIGHTEST_LAMP = 50.0
_PAPER = UVModel()


@dataclass(frozen=True, kw_only=True)
class LabModel(Parameters):
    """The model has the two parameters that a trial can tell apart. The defaults are the paper's.

    Attributes
    ----------
    background_mortality_per_day
        m₀, the hazard in the dark.
    uv_coefficient
        The product m_d·γ.

    References
    ----------
    Mangel et al. 2010, Ecol Model 221:2095-2101.
    """

    background_mortality_per_day: float = field(default=0.00856, metadata=number("day-1", least=0))
    uv_coefficient: float = field(
        default=_PAPER.mortality_per_damage * _PAPER.damage_rate, metadata=number("m2 W-1 day-2", least=0)
    )

    @property
    def background_mortality_per_year(self) -> float:
        """Return m₀ in the units of the cohort methods' ``background_mortality``."""
        return 365 * self.background_mortality_per_day

    def uv_model(self, *, damage_rate: float) -> UVModel:
        """Return the ``uv_model`` of the cohort methods, for a γ that you fix (the paper's is 1.88)."""
        rate = checked_number("damage_rate", damage_rate, above=0)
        return UVModel(mortality_per_damage=self.uv_coefficient / rate, damage_rate=rate)


def summed_dose(intensity: Any, lit_share: Any, day: Any) -> Floats:
    """Integrate D/γ from the start to the end of `day`. Day i adds u·(p·(i − 1) + p − p²/2)."""
    return np.asarray(intensity * lit_share * day * (day + 1 - lit_share) / 2, dtype=float)


def survival(
    intensity: Levels, *, days: int = 7, lit_share: Levels = 1 / 3, model: LabModel | None = None
) -> xr.DataArray:
    """Return the share alive at the end of each day, from day 0.

    Parameters
    ----------
    intensity
        The lamp's irradiance in W m⁻², or a dict of them by treatment.
    days
        The length of the trial.
    lit_share
        The share of each day that the lamp is on, or a dict of them by treatment.
    model
        The parameters; by default the paper's.

    Returns
    -------
    xarray.DataArray
        On ``day``, and on ``treatment`` if ``intensity`` is a dict.

    References
    ----------
    Mangel et al. 2010, Ecol Model 221:2095-2101.

    Examples
    --------
    >>> round(float(kg.uv_lab.survival(0.378).sel(day=7)), 3)
    0.101
    """
    model = model or LabModel()
    if not isinstance(model, LabModel):
        raise InputError(f"model is a {type(model).__name__}; give a LabModel, such as a fit's .model.")
    levels = _by_treatment(intensity, lit_share)
    day = np.arange(_count("days", days) + 1)
    dose = summed_dose(levels["intensity"][:, None], levels["lit_share"][:, None], day)
    curves = xr.DataArray(
        np.exp(-model.background_mortality_per_day * day - model.uv_coefficient * dose),
        dims=("treatment", "day"),
        coords={
            "treatment": levels["treatment"],
            "day": ("day", day, {"units": "days", "long_name": "days since the start"}),
            "intensity": (
                "treatment",
                levels["intensity"],
                {"units": "W m-2", "long_name": "lamp irradiance"},
            ),
            "lit_share": (
                "treatment",
                levels["lit_share"],
                {"units": "1", "long_name": "lit share of the day"},
            ),
        },
        name="survival",
        attrs={"units": "1", "long_name": "share alive", "references": REFERENCE, **provenance.stamp()},
    )
    curves.attrs |= {key: value for key, value in model.describe().items() if key != "type"}
    return curves if isinstance(intensity, Mapping) else curves.isel(treatment=0).drop_vars("treatment")


def expected_deaths(
    intensity: Levels,
    *,
    animals: int = 5,
    days: int = 7,
    lit_share: Levels = 1 / 3,
    model: LabModel | None = None,
) -> xr.DataArray:
    """Return the deaths expected on each day of a trial.

    Parameters
    ----------
    intensity
        The lamp's irradiance in W m⁻², or a dict of them by treatment.
    animals
        The number of krill at the start.
    days, lit_share, model
        As for `kg.uv_lab.survival`.

    Returns
    -------
    xarray.DataArray
        On ``day``, from 1, and on ``treatment`` if ``intensity`` is a dict.

    References
    ----------
    Mangel et al. 2010, Ecol Model 221:2095-2101.

    Examples
    --------
    >>> kg.uv_lab.expected_deaths({"low": 0.378, "high": 0.918}).sum("day").round(2).values
    array([4.5 , 4.98])
    """
    alive = survival(intensity, days=days, lit_share=lit_share, model=model)
    deaths = -_count("animals", animals) * alive.diff("day")
    return deaths.rename("deaths").assign_attrs(alive.attrs, long_name="expected deaths", animals=animals)


def simulate_trial(
    intensity: Mapping[Any, float],
    *,
    animals: int = 5,
    replicates: int = 3,
    days: int = 7,
    lit_share: Levels = 1 / 3,
    model: LabModel | None = None,
    seed: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """Simulate a table of deaths that `kg.uv_lab.fit` takes as it is.

    Parameters
    ----------
    intensity
        W m⁻² by treatment.
    animals, replicates
        Each treatment has ``replicates`` tanks of ``animals`` krill.
    days, lit_share, model
        As for `kg.uv_lab.survival`.
    seed
        The same seed gives the same table.

    Returns
    -------
    pandas.DataFrame
        A row for each treatment, replicate and day.
    """
    if not isinstance(intensity, Mapping):
        raise InputError(f"intensity is {intensity!r}; give a dict such as {{'dark': 0, 'low': 0.378}}.")
    curves = survival(intensity, days=days, lit_share=lit_share, model=model)
    generator, rows = np.random.default_rng(seed), []
    columns = (curves.treatment.values, curves.intensity.values, curves.lit_share.values, curves.values)
    for treatment, level, share, curve in zip(*columns, strict=True):
        for replicate in range(1, _count("replicates", replicates) + 1):
            alive = _count("animals", animals)
            for day in range(1, len(curve)):
                died = int(generator.binomial(alive, 1 - curve[day] / curve[day - 1])) if alive else 0
                rows.append((str(treatment), replicate, day, alive, died, level, share))
                alive -= died
    return pd.DataFrame(
        rows, columns=["treatment", "replicate", "day", "alive", "died", "intensity", "lit_share"]
    )


def check_light(intensity: ArrayLike, lit_share: ArrayLike) -> None:
    for level in np.unique(intensity):
        if not 0 <= level <= BRIGHTEST_LAMP:
            raise InputError(
                f"intensity is {level:g}, outside 0 to {BRIGHTEST_LAMP:g} W m-2. Divide mW m-2 by 1000."
            )
    for share in np.unique(lit_share):
        if not 0 <= share <= 1:
            raise InputError(f"lit_share is {share:g}; give a share from 0 to 1, such as 8 / 24 for 8 hours.")


def level_of(name: str, levels: Levels, treatment: object) -> float:
    """Return one treatment's intensity or lit share, from a number or a mapping."""
    if not isinstance(levels, Mapping):
        return checked_number(name, levels)
    by_label = {str(key).casefold(): value for key, value in levels.items()}
    if str(treatment).casefold() not in by_label:
        raise InputError(f"{name} has no value for the treatment {treatment!r}. Add it to {dict(levels)}.")
    return checked_number(f"{name} of {treatment!r}", by_label[str(treatment).casefold()])


def _by_treatment(intensity: Levels, lit_share: Levels) -> dict[str, NDArray[Any]]:
    names = [str(name) for name in intensity] if isinstance(intensity, Mapping) else [""]
    levels = np.array([level_of("intensity", intensity, name) for name in names])
    shares = np.array([level_of("lit_share", lit_share, name) for name in names])
    check_light(levels, shares)
    return {"treatment": np.array(names), "intensity": levels, "lit_share": shares}


def _count(name: str, value: int) -> int:
    if checked_number(name, value, least=1) % 1:
        raise InputError(f"{name} is {value!r}; give a whole number.")
    return int(value)
