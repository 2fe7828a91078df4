"""Turn a harvest rate and a survey into a catch limit in tonnes."""

import math
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.checks import checked_number
from krillgrid.errors import EstimateWarning, InputError, warn
from krillgrid.provenance import stamp
from krillgrid.stock.rules import decide
from krillgrid.stock.setups import load_setup
from krillgrid.stock.variables import with_attrs

# Along these dimensions, γ is that of one stock under other assumptions.
_OF_ONE_STOCK = ("reference", "scenario", "draw", "member", "model")


def catch_limit(
    gamma: xr.Dataset | float, biomass: xr.Dataset | xr.DataArray | float, *, interpolated: bool = False
) -> xr.Dataset:
    """Return the yearly catch limit in tonnes, which is γ × the biomass of a survey.

    Parameters
    ----------
    gamma
        A result of `decide`; runs, to be decided by CCAMLR's thresholds; or a number.
    biomass
        A result of ``biomass_by_length``, or a number of tonnes. It is of all lengths, as the projection's
        survey is. If γ is by region, give a DataArray of tonnes by region.
    interpolated
        Take γ interpolated between the grid's values, and not the largest value of the grid that passes.

    Returns
    -------
    xarray.Dataset
        ``catch_limit``, with the ``gamma`` and ``total_biomass`` behind it. From a decision it also has the
        Monte Carlo ``catch_limit_error``, ``status`` and ``rule``, and is NaN where no γ was found. From a
        survey it has ``catch_limit_lower`` and ``catch_limit_upper``, at the ends of the survey's interval.
        They are no range to choose from: γ already allows for the survey's error.
        A survey with sub-areas adds ``subarea_catch_limit``, which shares the limit as the biomass is
        shared. Its ``_lower`` and ``_upper`` are at the ends of the share's interval.

    Examples
    --------
    >>> round(kg.stock.catch_limit(0.093, 60.3e6).catch_limit.item())
    5607900
    """
    rate = _rate(gamma, interpolated)
    by_place = isinstance(biomass, xr.DataArray) and biomass.ndim and set(biomass.dims) <= set(rate.dims)
    survey = _by_place(biomass, rate) if by_place else _survey(biomass)
    places = [
        dim for dim, size in rate.sizes.items() if size > 1 and dim not in {*_OF_ONE_STOCK, *survey.dims}
    ]
    if places:
        warn(
            f"One biomass is given for all {rate.sizes[places[0]]} values of {places[0]!r}, so each gets a "
            "limit from the whole of it. Use only the limit of the place that was surveyed, and never their "
            f"sum. In Python, select that place, or give biomass as a DataArray on {places[0]!r}."
        )
    tonnes = survey["total_biomass"]
    limits = {"catch_limit": rate["gamma"] * tonnes}
    if "gamma_error" in rate:
        limits["catch_limit_error"] = rate["gamma_error"] * tonnes
    for end in ("lower", "upper"):
        if f"total_biomass_{end}" in survey:
            limits[f"catch_limit_{end}"] = rate["gamma"] * survey[f"total_biomass_{end}"]
    for end in ("", "_lower", "_upper"):
        if f"subarea_share{end}" in survey:
            limits[f"subarea_catch_limit{end}"] = limits["catch_limit"] * survey[f"subarea_share{end}"]
    if "setup_parameters" in rate.attrs and isinstance(biomass, xr.Dataset) and "total_cv" in biomass:
        _compare_errors(float(biomass["total_cv"]), load_setup(rate).survey_log_sd)
    attrs = {**rate.attrs, **{f"survey_{name}": value for name, value in survey.attrs.items()}, **stamp()}
    return with_attrs(xr.Dataset({**limits, **rate.data_vars, "total_biomass": tonnes}, attrs=attrs))


def _rate(gamma: xr.Dataset | float, interpolated: bool) -> xr.Dataset:
    """Return γ with its error and status, from a decision, runs or a number."""
    if not isinstance(gamma, xr.Dataset):
        value = checked_number("gamma", _plain(gamma), least=0)
        if value > 1:
            raise InputError(f"gamma is {value:g}; give a fraction from 0 to 1, and then the biomass.")
        return xr.Dataset({"gamma": value})
    decision = gamma if "status" in gamma and "gamma_interpolated" in gamma else decide(gamma)
    chosen = "gamma_interpolated" if interpolated else "gamma"
    others = [name for name in ("rule", "status", "precautionary") if name in decision]
    rate = decision[[chosen, f"{chosen}_error", *others]].rename(
        {chosen: "gamma", f"{chosen}_error": "gamma_error"}
    )
    return rate.assign_attrs(gamma_taken="interpolated" if interpolated else "on the grid")


def _by_place(biomass: Any, rate: xr.Dataset) -> xr.Dataset:
    """Return the tonnes of each place that has a γ."""
    _require_tonnes(biomass)
    tonnes = biomass.reset_coords(drop=True).reindex_like(rate)
    if not (np.isfinite(tonnes) & (tonnes >= 0)).all():
        raise InputError(
            f"biomass needs 0 t or more for every {biomass.dims[0]} that has a γ. Check its labels."
        )
    return xr.Dataset({"total_biomass": tonnes})


def _survey(biomass: xr.Dataset | xr.DataArray | float) -> xr.Dataset:
    """Return the biomass in tonnes, with its limits if a survey gives them."""
    if not isinstance(biomass, xr.Dataset):
        if isinstance(biomass, xr.DataArray):
            _require_tonnes(biomass)
        return xr.Dataset({"total_biomass": checked_number("biomass", _plain(biomass), least=0)})
    if "total_biomass" not in biomass or biomass["total_biomass"].ndim:
        raise InputError("biomass needs one total_biomass. Give a result of biomass_by_length, or tonnes.")
    _require_tonnes(biomass["total_biomass"])
    names = [stem + end for stem in ("total_biomass", "subarea_share") for end in ("", "_lower", "_upper")]
    return biomass[[name for name in names if name in biomass]].reset_coords(drop=True).compute()


def _plain(value: object) -> object:
    """Return the number in a DataArray without dimensions, and anything else as it is."""
    if isinstance(value, xr.DataArray) and value.ndim:
        raise InputError(
            f"{value.name} is on {value.dims}; give the whole result that it is from, or one number."
        )
    return value.values.item() if isinstance(value, xr.DataArray) else value


def _require_tonnes(biomass: xr.DataArray) -> None:
    if (units := biomass.attrs.get("units", "t")) not in ("t", "tonne", "tonnes"):
        raise InputError(f"The biomass is in {units!r}; give it in tonnes, with the units 't'.")


def _compare_errors(cv: float, assumed: float) -> None:
    """Warn if the survey is less precise than the projection assumed."""
    log_sd = math.sqrt(math.log1p(cv**2))
    if log_sd > assumed + 0.005:
        warn(
            f"The survey's CV of {cv:.2f} is a log SD of {log_sd:.2f}, and γ allows for {assumed:g}, so the "
            f"limit is too high. Project again with load_setup(..., survey_log_sd={log_sd:.2f}).",
            EstimateWarning,
        )
