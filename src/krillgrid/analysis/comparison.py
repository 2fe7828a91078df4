"""Several models on the same forcing (Richerson et al. 2018, Fig. 4; Bahlburg et al. 2023)."""

from collections.abc import Mapping, Sequence
from typing import Unpack

import numpy as np
import xarray as xr

from krillgrid.analysis.sweeps import changed, described
from krillgrid.cohort.plan.options import Options
from krillgrid.cohort.plan.outputs import TOTALS
from krillgrid.cohort.plan.plan import Plan
from krillgrid.cohort.plan.planning import DEFAULT_MODEL, make_plan
from krillgrid.cohort.run.apply import run
from krillgrid.errors import InputError, ModelWarning, warn
from krillgrid.models import Model
from krillgrid.models.choice import Models, by_label
from krillgrid.provenance import stamp
from krillgrid.quantities import LIFE_HISTORY


def compare_models(ds: xr.Dataset, models: Models, **options: Unpack[Options]) -> xr.Dataset:
    """The `summary` of each model, on a dimension ``model``. Cohorts that only others can run are NaN.

    If the first model is of one species and all others of a second, each of the others is paired with
    it: ``total`` is the pair's BPR, ``share`` that model's part of it, and ``first_share`` the first's.

    Each model brings its own recruits and food unless keywords give them. Where models of one species differ
    in these, a warning says so, since the comparison is then of more than their growth.

    Parameters
    ----------
    models
        Names or models, or a dict of them by label.

    Returns
    -------
    xarray.Dataset
        On (model, cohort, scenario, ...). The coordinates ``recruit_age``, ``recruit_length``, ``start`` and
        ``food`` say what each model ran on.

    References
    ----------
    Richerson et al. 2018; Bahlburg et al. 2023, PLoS ONE 18:e0286036.

    Examples
    --------
    >>> sea = xr.Dataset({"temperature": 1.0, "chlorophyll": 1.0})
    >>> season = {"start": "11-01", "days": 165, "recruit_age": 1, "recruit_length": 26}
    >>> sea.krill.compare_models(["hofmann2000", "fach2002"], **season).final_length.values.ravel().round(2)
    array([44.85, 46.48])
    """
    labelled = by_label(models, options.get("model"), DEFAULT_MODEL)
    names, chosen = list(labelled), list(labelled.values())
    plans = [_plan(ds, label, model, options) for label, model in labelled.items()]
    if dated := [plan.years for plan in plans if plan.record is not None]:
        # A model that reads only undated forcing has the one cohort 0, which stands for any year.
        same_years = changed(options, cohorts=np.unique(np.concatenate(dated)))
        plans = [
            plan if plan.record is not None else _plan(ds, label, model, same_years)
            for plan, (label, model) in zip(plans, labelled.items(), strict=True)
        ]
    runs = [run(plan, list(TOTALS)) for plan in plans]
    _warn_of_unequal_terms(dict(zip(names, plans, strict=True)))
    result = xr.concat(
        runs, "model", coords="minimal", compat="override", join="outer", combine_attrs="override"
    )
    result = result.transpose("model", "cohort", "scenario", ...).assign_coords(
        model=("model", names, {"long_name": "model"}),
        species=("model", [model.species for model in chosen], {"long_name": "species"}),
    )
    result = result.assign_coords(_terms(plans, result))
    result.attrs = {
        f"model{i}_{key}": value for i, one in enumerate(runs) for key, value in one.attrs.items()
    }
    result.attrs |= stamp()

    others = {model.species for model in chosen[1:]}
    if len(others) == 1 and chosen[0].species not in others:
        bpr = result["bpr"]
        first = bpr.isel(model=0, drop=True)
        total = (bpr + first).where(xr.DataArray(np.arange(len(names)) > 0, dims="model"))
        result["total"] = described(total, "mg", "BPR of the two species together")
        result["share"] = described(bpr / total, "1", "this model's share of the two species' BPR")
        result["first_share"] = described(
            1 - bpr / total, "1", "the first model's share of the two species' BPR"
        )
    return result


def _plan(ds: xr.Dataset, label: str, model: Model, options: Options) -> Plan:
    """Plan the run of one model, and name that model in any refusal."""
    try:
        plan = make_plan(ds, changed(options, model=model), screened=True)
        plan.reserve("model")
    except InputError as error:
        raise InputError(f"With {label}: {error}") from None
    return plan


def _start(plan: Plan) -> str:
    """Return day 1 of a run as ``"MM-DD"``, or in words."""
    start = plan.attrs.get("start", plan.attrs.get("start_month", "each track's first day"))
    return f"{start:02.0f}-01" if isinstance(start, float) else str(start)


def _text(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _terms(plans: Sequence[Plan], result: xr.Dataset) -> dict[str, xr.Variable]:
    """Return coordinates that say what each model ran on. A recruit on its model's curve has length NaN."""
    terms = {
        "start": xr.Variable("model", [_start(plan) for plan in plans], {"long_name": "day 1"}),
        "food": xr.Variable(
            "model", [_text(plan.attrs.get("food", "none")) for plan in plans], {"long_name": "food"}
        ),
    }
    for name in ("recruit_age", "recruit_length"):
        own = [plan.fields[name] for plan in plans]
        own = [
            field.assign_coords(cohort=plan.years).reindex(cohort=result["cohort"])
            if "cohort" in field.dims
            else field
            for field, plan in zip(own, plans, strict=True)
        ]
        sizes = {dim: size for dim, size in result.sizes.items() if any(dim in field.dims for field in own)}
        joined = xr.Variable.concat([field.variable.set_dims(sizes) for field in own], "model")  # type: ignore[no-untyped-call]
        terms[name] = xr.Variable(joined.dims, joined.where(joined < np.inf).data, LIFE_HISTORY[name].attrs)
    return {name: variable for name, variable in terms.items() if name not in result.dims}


def _warn_of_unequal_terms(plans: Mapping[str, Plan]) -> None:
    """Warn if models of one species differ in their recruits or food. Two species are expected to."""
    for species in dict.fromkeys(plan.model.species for plan in plans.values()):
        differences = {}
        for term in ("recruit_age", "recruit_length", "start", "food"):
            users: dict[str, list[str]] = {}
            for label, plan in plans.items():
                value = _start(plan) if term == "start" else plan.attrs.get(term)
                if plan.model.species == species and value not in (None, "on the curve"):
                    users.setdefault(_text(value), []).append(label)
            if len(users) > 1:
                listed = "; ".join(f"{value:.80} for {', '.join(names)}" for value, names in users.items())
                differences[term] = f"{term} is {listed}."
        if differences:
            warn(
                f"The models do not run on equal terms, so they differ by more than their growth: "
                f"{' '.join(differences.values())} To compare growth alone, give "
                f"{', '.join(f'{term}=' for term in differences)} for all.",
                ModelWarning,
            )
