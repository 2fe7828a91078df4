"""Find the mass of each length class, in the estimate and in each resample."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.arrays import Floats, Indices
from krillgrid.checks import one_of
from krillgrid.errors import EstimateWarning, InputError, warn
from krillgrid.models.mass import MASS_LAWS, MassLaw, mass_law
from krillgrid.survey.length_mass import LengthMassFit, fit_for_catch, solve
from krillgrid.survey.outliers import CHOICES
from krillgrid.survey.read.specimens import GRAMS
from krillgrid.survey.samples import Samples
from krillgrid.tables.reading import TableSource
from krillgrid.tables.values import label_key

LengthMass = str | MassLaw | LengthMassFit | xr.Dataset | TableSource


@dataclass(frozen=True)
class Masses:
    """The grams by length class, and the specimens to refit, if there are any."""

    grams: Floats
    attrs: dict[str, str | float | list[float]]
    specimens: xr.Dataset | None = None


def masses_of(length_mass: LengthMass, samples: Samples, outliers: str) -> Masses:
    """Return the mass of each length class from a law, a fit or specimens."""
    one_of("outliers", outliers, CHOICES)
    lengths = samples.lengths
    if isinstance(length_mass, LengthMassFit):
        return Masses(length_mass.predict(lengths), _describe(length_mass, "a fit, held fixed"))
    if isinstance(length_mass, xr.Dataset | pd.DataFrame | os.PathLike) or _is_path(length_mass):
        assert not isinstance(length_mass, MassLaw)
        fit = fit_for_catch(length_mass, outliers, (lengths, samples.counts.sum(axis=0)))
        return Masses(fit.predict(lengths), _describe(fit, "specimens, refitted"), fit.specimens)
    law = mass_law(length_mass)
    attrs: dict[str, str | float | list[float]] = {
        "length_mass": length_mass if isinstance(length_mass, str) else repr(law),
        "length_mass_reference": law.reference,
    }
    return Masses(law(lengths) * GRAMS["mg"], attrs)


def _is_path(value: object) -> bool:
    return isinstance(value, str) and value not in MASS_LAWS and bool(Path(value).suffix)


def _describe(fit: LengthMassFit, how: str) -> dict[str, str | float | list[float]]:
    """Return the attributes that record a fit in a result."""
    parameters = {f"length_mass_{name}": getattr(fit, name) for name in ("a", "b", "power", "sigma")}
    read = {
        name: value for name, value in fit.specimens.attrs.items() if name.startswith(("column_", "outliers"))
    }
    parameters |= {f"length_mass_{name}": value for name, value in read.items()}
    return {"length_mass": how, "length_mass_specimens": fit.specimens["mass"].size, **parameters}


def hauls_of_specimens(specimens: xr.Dataset, samples: Samples) -> tuple[Indices, int]:
    """Return each specimen's haul as an index, and the number of further hauls, which have masses only."""
    if "haul" not in specimens.variables or specimens["haul"].dims != specimens["mass"].dims:
        raise InputError(
            "The specimens name no hauls, so they cannot be resampled with them. Name the column with "
            "read_specimens(haul=...), or hold the law fixed with length_mass=fit_length_mass(specimens)."
        )
    names = [str(name) for name in specimens["haul"].values]
    index = {label_key(name): position for position, name in enumerate(samples.names)}
    if len(index) < len(samples.names):
        raise InputError("Two hauls share a name, so specimens cannot be matched to them. Rename the hauls.")
    further = sorted({label_key(name): name for name in names if label_key(name) not in index}.items())
    if further:
        warn(
            f"{len(further)} of the specimens' hauls, such as {further[0][1]!r}, are not among the hauls "
            f"with lengths, such as {samples.names[0]!r}. They are resampled on their own."
        )
    index |= {folded: len(samples.names) + position for position, (folded, _) in enumerate(further)}
    haul_of = np.array([index[label_key(name)] for name in names], dtype=np.intp)
    if len(set(haul_of)) == 1:
        warn(
            "All masses come from one haul, so the intervals leave out the error of the length–mass law.",
            EstimateWarning,
        )
    return haul_of, len(further)


def refitted_grams(specimens: xr.Dataset, weights: Floats, lengths: Floats) -> Floats:
    """Return grams by resample and length class, or NaN where the fit fails. `weights` are by specimen."""
    a, b, _ = solve(specimens["length"].values, specimens["mass"].values, weights)
    return np.asarray(np.where(b > 0, a, np.nan)[:, None] * lengths ** b[:, None])
