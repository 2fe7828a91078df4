"""This module measures the errors of models against observed growth rates."""

from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.analysis import growth
from krillgrid.arrays import Flags
from krillgrid.cohort.plan.cells import on_cells_of
from krillgrid.cohort.plan.life_history import as_array
from krillgrid.cohort.plan.options import Options
from krillgrid.errors import InputError, suggest, warn
from krillgrid.fitting.skill import attrs_of_runs
from krillgrid.forcing.standardize.units import in_units_of
from krillgrid.models.choice import Models, by_label
from krillgrid.quantities import LIFE_HISTORY, Quantity

_RATE = Quantity("growth_rate", "mm day-1", "growth rate")
_OF_KRILL = ("date", "length", "age", "growth_rate")  # The other variables of a table are forcing.
_FEWEST = 3
# In mm a day. No krill has been seen to grow at half of this.
_FASTEST = 1.0


def score_growth(ds: xr.Dataset, models: Models | None = None, **options: Unpack[Options]) -> xr.Dataset:
    """Score how well each model's `growth_rate` agrees with observed ones. It computes at once.

    The dataset has one value a site, along any one dimension: the observed ``growth_rate`` in mm a day,
    ``length`` in mm, ``date``, and the forcing that the models read. It may have ``age`` in years.
    `kg.datasets.observed_growth` is one, and a DataFrame becomes one with ``.to_xarray()``. All models are
    scored on the same sites: those that have everything.

    Parameters
    ----------
    models
        Names or models, or a dict of them by label. Default: the one of ``model=``, else ``"atkinson2006"``.

    Returns
    -------
    xarray.Dataset
        By model: ``mean_error`` (modelled less observed), ``rms_error``, ``correlation``, and ``skill``,
        which is 1 for no error and 0 for that of the observed mean. By site: ``observed`` and ``modelled``.

    Examples
    --------
    >>> scores = kg.datasets.observed_growth().krill.score_growth(["atkinson2006", "ryabov2017"])
    >>> scores.rms_error.values.round(3).tolist(), scores.sites.item()
    ([0.051, 0.059], 41)
    """
    chosen = by_label(models, options.get("model"), growth.DEFAULT_MODEL)
    forcing, observed, given, usable = sites_of(ds)
    (site,) = ds["growth_rate"].dims
    for name, value in options.items():
        on_sites = isinstance(value, xr.DataArray) and site in value.dims
        given[name] = _on_sites(value, ds["growth_rate"], usable) if on_sites else value  # type: ignore[arg-type]
    rates = {
        label: growth.growth_rate(forcing, **{**given, "model": model}) for label, model in chosen.items()
    }
    for rate in rates.values():
        if steps := {"time", "month"}.intersection(rate.dims):
            raise InputError(
                f"The forcing varies along {steps.pop()!r}; give one value a site, that of its date."
            )
    labels = pd.Index(list(rates), dtype=object, name="model")
    modelled = xr.concat(list(rates.values()), labels, coords="minimal", compat="override")
    if modelled.sizes["scenario"] == 1:
        modelled = modelled.isel(scenario=0, drop=True)
    modelled = modelled.broadcast_like(observed).transpose("model", ..., "_site")
    shared = observed.where(modelled.notnull().all([dim for dim in modelled.dims if dim != "_site"]))
    _require(int(shared.count()))
    error = modelled - shared
    squared = (error**2).mean("_site")
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = xr.corr(modelled, shared, "_site")
    variables = {
        "mean_error": (error.mean("_site"), "mm day-1", "mean error of the growth rate"),
        "rms_error": (squared**0.5, "mm day-1", "RMS error of the growth rate"),
        "correlation": (correlation, "1", "correlation with the observed growth rate"),
        "skill": (1 - squared / shared.var(), "1", "skill against observed growth rates"),
        "sites": (shared.count(), "1", "number of sites scored"),
        "observed": (observed, "mm day-1", "observed growth rate"),
        "modelled": (modelled, "mm day-1", "modelled growth rate"),
    }
    result = xr.Dataset(
        {
            name: array.drop_attrs(deep=False).assign_attrs(units=units, long_name=long_name)
            for name, (array, units, long_name) in variables.items()
        },
        attrs=attrs_of_runs({label: rate.attrs for label, rate in rates.items()}),
    )
    return result.rename(_site=site).assign_coords(ds["growth_rate"].isel({site: usable}).coords)


class Sites(NamedTuple):
    """These are the rows of a table that have a rate, a length and a date, along the dimension `_site`."""

    forcing: xr.Dataset
    observed: xr.DataArray  # mm a day
    krill: dict[str, Any]  # the length, date and age, as `growth_rate` takes them
    usable: Flags  # which rows of the table these are


def sites_of(ds: xr.Dataset) -> Sites:
    """Split a table of measured rates into its forcing, its rates and what describes its krill."""
    if name := next((name for name in ("growth_rate", "length", "date") if name not in ds.variables), None):
        raise InputError(f"The observations have no {name!r}; rename it so. {suggest(name, ds.variables)}")
    if ds["growth_rate"].ndim != 1:
        raise InputError(f"growth_rate is on {ds['growth_rate'].dims}; give it along one dimension of sites.")
    (site,) = ds["growth_rate"].dims
    # The sites' own dimension may be named for their dates or lengths, which would be taken for an axis.
    table = ds.compute().reset_index(site) if site in ds.indexes else ds.compute()
    table = table.rename_dims({site: "_site"}).drop_vars({site} - {"date", "length"}, errors="ignore")
    table = table.reset_coords([name for name in _OF_KRILL if name in table.coords])
    described = table[[name for name in _OF_KRILL if name in table]]
    usable = described.notnull().to_dataarray().all("variable").values
    _require(int(usable.sum()))
    described = described.isel(_site=usable)
    forcing = table.drop_vars(described.data_vars).isel(_site=usable, missing_dims="ignore")
    observed = in_units_of(_RATE, as_array("growth_rate", described["growth_rate"]))
    if (fastest := float(abs(observed).max())) > _FASTEST:
        warn(f"growth_rate reaches {fastest:g}, and is taken in mm a day. If it is not, give its units.")

    krill: dict[str, Any] = {
        "length": in_units_of(LIFE_HISTORY["recruit_length"], as_array("length", described["length"])),
        "date": _dates(described["date"]),
        "age": described.get("age"),
    }
    return Sites(forcing, observed, krill, usable)


def _require(sites: int) -> None:
    """Refuse too few sites."""
    if sites < _FEWEST:
        raise InputError(
            f"{sites} sites have a date, a length, a rate and all forcing; a score needs {_FEWEST}."
        )


def _dates(given: xr.DataArray) -> xr.DataArray:
    """Parse dates that are text, as in a table that was read without ``parse_dates``."""
    try:
        if given.dtype.kind in "OUT":
            return given.copy(
                data=pd.to_datetime(given.values.ravel(), format="ISO8601").values.reshape(given.shape)
            )
    except (TypeError, ValueError):
        pass  # Such as "01-15", which growth_rate reads or refuses.
    return given


def _on_sites(array: xr.DataArray, sites: xr.DataArray, usable: np.ndarray) -> xr.DataArray:
    """Match a keyword's array to the sites by their labels, and keep the usable ones."""
    (site,) = sites.dims
    array = on_cells_of(sites, array, str(array.name), set()).reset_coords(drop=True)
    return array.drop_vars([site], errors="ignore").rename({site: "_site"}).isel(_site=usable)
