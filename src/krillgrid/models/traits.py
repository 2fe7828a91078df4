"""This module builds a model for a new species from what is known of its growth."""

from typing import Any

from krillgrid.models.growth import DailyGrowth, Quadratic
from krillgrid.models.mass import MassLaw, mass_law
from krillgrid.models.model import Model


def from_traits(
    species: str,
    *,
    peak_rate: float,
    peak_length: float,
    peak_temperature: float,
    max_length: float,
    max_temperature: float,
    mass: str | MassLaw,
    max_age: float,
    natural_mortality: float,
    **others: Any,
) -> Model:
    """Build a daily-rate model as Richerson et al. 2018 did for *Thysanoessa macrura*.

    Parameters
    ----------
    species
        Also the model's name, unless ``name`` is given.
    peak_rate, peak_length, peak_temperature
        The fastest growth (mm a day), and the length (mm) and temperature (°C) at which it occurs.
    max_length, max_temperature
        Where growth falls to zero.
    mass, max_age, natural_mortality
        As in `Model`.
    **others
        Any other parameter, as in `Model.derive`: ``start_month``, ``winter_factor`` and so on.
        Recruits are 2 mm long and growth does not slow in winter unless you say so.

    Returns
    -------
    Model
        For ``model=``.

    References
    ----------
    Richerson et al. 2018, Mar Ecol Prog Ser 588:59-70, Supplement 1.
    """
    rate = Quadratic.from_traits(
        peak_rate=peak_rate,
        peak_length=peak_length,
        peak_temperature=peak_temperature,
        max_length=max_length,
        max_temperature=max_temperature,
    )
    model = Model(
        name=species,
        species=species,
        growth=DailyGrowth(rate=rate),
        mass=mass_law(mass),
        recruit_length=2,
        max_age=max_age,
        natural_mortality=natural_mortality,
        max_length=max_length,
        references="Growth from traits after Richerson et al. 2018, Supplement 1",
    )
    return model.derive(**{"name": species, "based_on": "", **others})
