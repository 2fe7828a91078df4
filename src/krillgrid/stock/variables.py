"""Give units, long names and shared attributes to all that a stock assessment returns."""

import numpy as np
import xarray as xr

from krillgrid.stock.parameters import Setup

_CITATIONS = "Constable & de la Mare 1996; de la Mare 1994; CCAMLR WG-EMM-2021"

# Biomasses are per mean recruit. Text has no units.
_VARIABLES = {
    "gamma": ("1", "harvest rate γ"),
    "run": ("1", "run"),
    "year": ("1", "year of the projection"),
    "reference": (None, "kind of SSB₀"),
    "first_year": ("1", "calendar year in which year 0 starts"),
    "natural_mortality": ("year-1", "natural mortality M"),
    "recruit_cv": ("1", "coefficient of variation of recruitment"),
    "tries": ("1", "sets of surveys drawn until one was fitted"),
    "maturity_l50": ("mm", "length at 50% maturity"),
    "selectivity_l50": ("mm", "length at 50% selectivity"),
    "recruit_year": ("1", "year of the projection"),
    "recruit_series": ("1", "given recruitment over its mean"),
    "ssb": ("g", "spawning biomass per mean recruit"),
    "ssb_unfished": ("g", "spawning biomass per mean recruit without fishing"),
    "ssb0": ("g", "median pre-exploitation spawning biomass SSB₀ per mean recruit"),
    "ssb0_moving": ("g", "SSB₀ per mean recruit with each year's own lengths"),
    "survey_biomass": ("g", "biomass per mean recruit as surveyed in year 0"),
    "fishing_mortality": ("year-1", "fishing mortality F"),
    "catch": ("g", "yearly catch per mean recruit"),
    "recruits": ("1", "recruits over their mean, after depletion"),
    "depletion": ("1", "probability of depletion"),
    "escapement": ("1", "median escapement"),
    "depletion_unfished": ("1", "probability of depletion without fishing"),
    "escapement_unfished": ("1", "median escapement without fishing"),
    "gamma_1": ("1", "harvest rate γ₁ of the depletion rule"),
    "gamma_2": ("1", "harvest rate γ₂ of the escapement rule"),
    "rule": (None, "rule that binds"),
    "status": (None, "whether γ was found"),
    "status_1": (None, "whether γ₁ was found"),
    "status_2": (None, "whether γ₂ was found"),
    "precautionary": ("1", "whether this kind of SSB₀ gives the lower γ"),
    "median_catch": ("g", "median yearly catch per mean recruit that γ allows"),
    "survey": (None, "survey"),
    "proportion": ("1", "recruit proportion"),
    "hauls": ("1", "number of hauls"),
    "strata": ("1", "number of strata sampled"),
    "recruit_mean": ("1", "mean recruit proportion"),
    "recruit_sd": ("1", "standard deviation of the recruit proportion among surveys"),
    "surveys": ("1", "number of surveys"),
    "catch_limit": ("t", "yearly catch limit"),
    "subarea_catch_limit": ("t", "sub-area's share of the yearly catch limit"),
    "total_biomass": ("t", "survey biomass"),
}
_SUFFIXES = {
    "_error": "Monte Carlo standard error of {}",
    "_interpolated": "{}, interpolated",
    "_lower": "{} at the survey's lower limit",
    "_upper": "{} at the survey's upper limit",
}


def _entry(name: str) -> tuple[str | None, str] | None:
    """Return a variable's units and long name, which a suffix such as ``_error`` derives from its stem."""
    for suffix, form in _SUFFIXES.items():
        if name.endswith(suffix) and (stem := _entry(name.removesuffix(suffix))):
            return stem[0], form.format(stem[1])
    return _VARIABLES.get(name)


def with_attrs(result: xr.Dataset) -> xr.Dataset:
    result = result.copy()
    for name, variable in result.variables.items():
        if entry := _entry(str(name)):
            variable.attrs = {**({"units": entry[0]} if entry[0] else {}), "long_name": entry[1]}
    return result


def run_numbers(runs: int) -> dict[str, np.ndarray]:
    return {"run": np.arange(1, runs + 1)}


def setup_attrs(setup: Setup) -> dict[str, str]:
    note = {"setup_note": setup.note} if setup.note else {}
    return {"setup": setup.name, **note, "setup_parameters": setup._as_json(), "references": _CITATIONS}
