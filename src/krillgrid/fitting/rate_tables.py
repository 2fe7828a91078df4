"""This module makes tables of measured growth rates into evidence for a fit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.analysis.growth import plan_one_day, rate_on
from krillgrid.arrays import Floats
from krillgrid.cohort.plan import model_parameters
from krillgrid.errors import InputError, silenced
from krillgrid.fitting.free_parameters import Free
from krillgrid.fitting.rates import score_growth, sites_of
from krillgrid.fitting.survey_cohorts import TRIAL
from krillgrid.forcing.standardize.horizontal import find_latitude
from krillgrid.forcing.standardize.pipeline import standardize
from krillgrid.models import Model
from krillgrid.quantities import LIFE_HISTORY

Tables = xr.Dataset | Sequence[xr.Dataset] | Mapping[str, xr.Dataset] | None


class RateTable:
    """This runs a model on the sites of one table, for as many trials as a fit takes.

    Its misfit is 1 − skill: the mean square error over the variance of the measured rates.
    """

    def __init__(self, label: str, table: xr.Dataset, model: Model, free: Free) -> None:
        self.label, self.table = label, table
        # A site has its own krill, so the recruits and their mortality do not bear on its rate.
        self._columns = {path: index for index, path in enumerate(free.paths) if path not in LIFE_HISTORY}
        forcing, observed, krill, _ = sites_of(table)
        start = self._fields(free.start[None])
        _require_forcing(forcing, model.name, model_parameters.inputs_under(model, start))
        self._plan = plan_one_day(forcing, **krill, options={"model": model, "parameters": start})[0].loaded()
        if others := [dim for dim in self._plan.cells if dim not in ("_site", TRIAL)]:
            raise InputError(f"Its forcing has more than one value a site, along {others}. Give only one.")
        with silenced():
            # This refuses too few sites, and tells which have all the forcing.
            scored = score_growth(table, model, parameters={k: v[0] for k, v in start.items()}).isel(model=0)
        self._complete = scored["modelled"].notnull().values
        self.observed: Floats = observed.values[self._complete]
        if not np.ptp(self.observed):
            raise InputError("All its rates are the same, so no model can beat their mean. Check them.")
        # These are the weights of one trial that has every site once.
        self.even = np.full((1, self.observed.size), 1 / self.observed.size)

    def _fields(self, trials: Floats) -> dict[str, xr.DataArray]:
        return {path: xr.DataArray(trials[:, index], dims=TRIAL) for path, index in self._columns.items()}

    def modelled(self, trials: Floats) -> Floats:
        """Return the rates on (trial, site), or NaN in the trials where the law fails."""
        try:
            rates = rate_on(self._plan.with_fields(self._fields(trials))).variable.isel(scenario=0)
        except InputError:
            if len(trials) == 1:
                return np.full((1, self.observed.size), np.nan)
            return np.vstack([self.modelled(half) for half in np.array_split(trials, 2)])
        rates = rates.set_dims({TRIAL: len(trials), "_site": self._complete.size})  # type: ignore[no-untyped-call]
        return np.asarray(rates)[:, self._complete]

    def objective(self, rates: Floats, slopes: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the misfit, its gradient and Gauss's Hessian. `slopes` is on (trial, parameter, site)."""
        error, weights = rates - self.observed, weights / self.observed.var()
        weighted = 2 * slopes * weights[:, None]
        gradient = (weighted @ error[..., None])[..., 0]
        return (weights * error**2).sum(axis=1), gradient, weighted @ slopes.swapaxes(1, 2)

    def skill(self, values: Floats) -> float:
        """Return the skill of the model with these values of the free parameters."""
        return float(1 - np.mean((self.modelled(values[None]) - self.observed) ** 2) / self.observed.var())

    def resampled(self, draws: int, seed: list[int]) -> Floats:
        """Return the bootstrap's weights on (draw, site)."""
        sites = self.observed.size
        return np.random.default_rng(seed).multinomial(sites, self.even[0], draws) / sites


def rate_tables(growth: Tables, model: Model, free: Free, options: Mapping[str, Any]) -> list[RateTable]:
    """Prepare the tables of ``growth=``. Those of a list are labelled by their ``title``, or by number."""
    given = _by_label(growth)
    if given and options.get("parameters"):
        raise InputError(
            f"parameters has arrays for {', '.join(options['parameters'])}, and it is not known which of "
            "their values the tables of growth rates would take. Give single numbers."
        )
    tables = []
    for label, table in given.items():
        try:
            tables.append(RateTable(label, table, model, free))
        except InputError as error:
            # A site's length is run as that of a recruit.
            cause = str(error).replace("recruit_length", "length")
            raise InputError(f"The growth rates {label!r} cannot be used. {cause}") from None
    return tables


def table_scores(tables: Sequence[RateTable], model: Model, left_out: Floats) -> xr.Dataset:
    """Score a fitted model on each table. `left_out` has the free parameters of the fit without each."""
    parts = []
    for table, values in zip(tables, left_out, strict=True):
        scores = score_growth(table.table, model).isel(model=0)
        # Tables label their sites in their own ways, so here the sites are only numbered.
        (site,) = scores["observed"].dims
        scores = scores.drop_vars(set(scores.coords) - {"model"}).rename({site: "site"})
        described = {"units": "1", "long_name": "skill of a fit to the other evidence"}
        scores["left_out_skill"] = ((), table.skill(values), described)
        parts.append(scores.assign_coords(site=np.arange(scores.sizes["site"])))
    labels = pd.Index([table.label for table in tables], dtype=object, name="table")
    joined = xr.concat(parts, labels, data_vars="all", coords="minimal", compat="override", join="outer")
    joined["table"].attrs = {"long_name": "table of growth rates"}
    joined["site"].attrs = {"units": "1", "long_name": "number of the site in its table"}
    return joined


def _by_label(growth: Any) -> dict[str, xr.Dataset]:
    """Return the tables by label, from any of the forms that ``growth=`` takes."""
    if growth is None:
        return {}
    named = isinstance(growth, Mapping) and not isinstance(growth, xr.Dataset)
    tables = (
        list(growth.values()) if named else list(growth) if isinstance(growth, list | tuple) else [growth]
    )
    if wrong := [type(table).__name__ for table in tables if not isinstance(table, xr.Dataset)]:
        raise InputError(
            f"growth has a {wrong[0]}. Give Datasets such as kg.datasets.observed_growth(); a pandas table "
            "converts with .to_xarray()."
        )
    numbers = [f"table {number + 1}" for number in range(len(tables))]
    labels = growth if named else [t.attrs.get("title", n) for t, n in zip(tables, numbers, strict=True)]
    labels = [str(label) for label in labels]
    return dict(zip(labels if len(set(labels)) == len(labels) else numbers, tables, strict=True))


def _require_forcing(forcing: xr.Dataset, model: str, inputs: Sequence[str]) -> None:
    """Refuse a table without food or latitude. A run would advise keywords, which do not reach a table."""
    found = standardize(forcing, only={"chlorophyll"} if "food" in inputs else set())
    if "food" in inputs and not {"chlorophyll", "food"} & set(found.data_vars):
        raise InputError(f"{model} reads food, so give the table a variable chlorophyll, in mg m-3.")
    if "day_length" in inputs and find_latitude(found) is None:
        raise InputError(f"{model} reads day length, so give the table a latitude, in degrees north.")
