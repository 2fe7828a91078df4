"""Read what users bring in place of the random draws: pairs of M and CV, and series of recruits."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.arrays import Floats
from krillgrid.errors import InputError, warn
from krillgrid.stock.distributions import recruit_ratio
from krillgrid.stock.parameters import Setup
from krillgrid.stock.rds import read_list
from krillgrid.stock.setups import load_setup
from krillgrid.stock.variables import run_numbers
from krillgrid.stock.year import lifetime_hazard
from krillgrid.tables.reading import TableSource, read_table

Pairs = TableSource | xr.Dataset

_COLUMNS = {
    "natural_mortality": ["M", "natural mortality"],
    "recruit_cv": ["CV", "recruit cv", "recruitment cv"],
}


def read_pairs(source: Pairs, setup: Setup, distribution: str | None) -> xr.Dataset:
    """Return the pairs by run, with the attributes ``pairs`` and, if it is known, ``distribution``."""
    attrs: dict[str, Any] = {"distribution": distribution} if distribution else {}
    name = "given"
    if isinstance(source, xr.Dataset):
        if any(column not in source or source[column].dims != ("run",) for column in _COLUMNS):
            raise InputError(
                "pairs needs natural_mortality(run) and recruit_cv(run), as from fit_recruitment."
            )
        if "share_rejected" in source.attrs:
            _check_fitted_for(_fitted_inputs(load_setup(source)), setup, "The pairs")
            fitted = source.attrs["distribution"]
            if attrs.setdefault("distribution", fitted) != fitted:
                raise InputError(f"The pairs were fitted for {fitted} recruitment. Leave distribution= out.")
        source = pd.DataFrame({column: source[column].values for column in _COLUMNS})
    elif isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".rds":
        name, source = Path(source).name, _from_rds(Path(source).expanduser(), setup, distribution)
    elif isinstance(source, str | os.PathLike):
        name = Path(source).name

    table = read_table(source, expect=[heading for headings in _COLUMNS.values() for heading in headings])
    pairs = {}
    for variable, headings in _COLUMNS.items():
        found = table.matching(headings)
        if len(found) != 1:
            raise InputError(
                f"{table.name} needs one column {headings[0]}, and has {', '.join(table.columns)}."
            )
        values = table.numbers(found[0])
        if (wrong := ~((values >= 0) & (values <= 10))).any():
            table.refuse(wrong, found[0], "is not a number from 0 to 10. Correct it, or remove the row.")
        pairs[variable] = values
    for column in table.matching(["mnQ"]):
        expected = recruit_ratio(pairs["natural_mortality"], lifetime_hazard(setup))
        if (np.abs(table.numbers(column) / expected - 1) > 0.01).any():
            warn(
                f"{table.name}: {column} is not what M gives in this setup. The pairs may be for other ages."
            )
    variables = {variable: ("run", values) for variable, values in pairs.items()}
    return xr.Dataset(variables, run_numbers(len(table)), {"pairs": name, **attrs})


def _fitted_inputs(setup: Setup) -> dict[str, Any]:
    """Return the inputs of a setup on which fitted pairs depend, by Grym's names."""
    return {
        "R.mean": setup.recruit_mean,
        "R.sd": setup.recruit_sd,
        "R.class": setup.recruit_class,
        "R.nsurveys": setup.surveys,
        "Ages": list(range(setup.first_age, setup.last_age + 1)),
        "nsteps": setup.steps,
        "summed mortality pattern": lifetime_hazard(setup).round(6).tolist(),
    }


def _check_fitted_for(theirs: dict[str, Any], setup: Setup, what: str) -> None:
    """Refuse pairs that were fitted for another setup."""
    for name, ours in _fitted_inputs(setup).items():
        if name in theirs and (
            np.shape(theirs[name]) != np.shape(ours) or not np.allclose(theirs[name], ours)
        ):
            raise InputError(
                f"{what} were fitted with {name} = {theirs[name]!r:.60}, and the setup has {ours!r:.60}. "
                "Give the setup that they belong to, or leave pairs= out."
            )


def _from_rds(path: Path, setup: Setup, distribution: str | None) -> pd.DataFrame:
    content = read_list(path)
    if not isinstance(content.get("pars"), dict):
        raise InputError(f"{path} holds no table 'pars'. Give one of Grym's Rec_pars files.")
    if distribution is None:
        raise InputError(
            f"{path} records its distribution only as R code, which is not read. "
            "Name it: the base case has distribution='inverse_beta'."
        )
    _check_fitted_for(content, setup, f"The pairs in {path}")
    return pd.DataFrame({name: np.atleast_1d(column) for name, column in content["pars"].items()})


def recruit_series(given: Any, setup: Setup, runs: int, years: int) -> Floats:
    """Return recruits on (run, year), from year 0's oldest recruitment on. NaN is left to be drawn."""
    wanted = np.arange(1 - setup.classes - setup.plus_group, years + 1)
    if given is None:
        return np.broadcast_to(np.nan, (runs, wanted.size))
    series = _labelled(given)
    if series.sizes.get("run", runs) < runs:
        raise InputError(
            f"recruits has {series.sizes['run']} series for {runs} runs. Give more, or lower runs=."
        )
    needed = wanted if series["year"].min() < 1 else wanted[wanted >= 1]
    if not series.indexes["year"].is_unique or not np.isin(needed, series["year"]).all():
        raise InputError(
            f"recruits covers the years {series['year'].values.min()} to {series['year'].values.max()}, "
            f"and needs each of 1 to {years} once, or of {wanted[0]} to {years} to set year 0's stock too. "
            "Years count from the survey. Give a longer series, or lower years=."
        )
    values = (
        series.sel(year=needed).transpose(..., "year").values.astype(float).reshape(-1, needed.size)[:runs]
    )
    if (wrong := ~(np.isfinite(values) & (values >= 0))).any():
        raise InputError(f"recruits holds {values[wrong][0]:g}; give 0 or more in every year.")
    if not 0.5 <= values.mean() <= 2:
        warn(
            f"recruits has a mean of {values.mean():.3g}, and SSB₀ is that of a mean of 1. "
            "Unless such a change is meant, divide the series by its long-term mean."
        )
    padded = np.pad(values, [(0, 0), (wanted.size - needed.size, 0)], constant_values=np.nan)
    return np.broadcast_to(padded, (runs, wanted.size))


def _labelled(given: Any) -> xr.DataArray:
    """Return the recruits as a DataArray with years, which count from 1 unless they are given."""
    if not isinstance(given, xr.DataArray):
        try:
            values = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        given = xr.DataArray(values, dims=("run", "year")[-values.ndim :] if values.ndim in (1, 2) else None)
    if set(given.dims) - {"run"} != {"year"} or given.dtype.kind not in "fiu" or not given.size:
        raise InputError(f"recruits is on {given.dims}; give numbers by year, or by run and year.")
    series: xr.DataArray = given
    if "year" in series.coords:
        return series
    return series.assign_coords(year=np.arange(1, series.sizes["year"] + 1))
