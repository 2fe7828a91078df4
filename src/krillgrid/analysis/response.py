"""How BPR responds to warming and to food, with the uncertainty of the fitted models."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import xarray as xr

from krillgrid import models as published
from krillgrid.analysis.screening import passing_cells
from krillgrid.analysis.sweeps import changed, described, joined
from krillgrid.checks import checked_confidence
from krillgrid.cohort.plan.options import Options
from krillgrid.cohort.plan.planning import make_plan
from krillgrid.cohort.plan.scenario_fields import ACTS_ON
from krillgrid.cohort.plan.scenarios import FACTORS, FIELDS, scenario_table
from krillgrid.cohort.run.apply import run
from krillgrid.datasets import fitted_draws
from krillgrid.errors import InputError, silenced
from krillgrid.forcing.grid.regions import regional_mean
from krillgrid.models import Model
from krillgrid.provenance import stamp

# The first responds weakly to warming, and the second strongly. The hauls do not decide between them.
FITTED_MODELS = ("seasonal-fitted", "wiedenmann2008-fitted")

Fit = tuple[Model, xr.Dataset]  # a model and its draws


def bpr_change(
    ds: xr.Dataset,
    *,
    models: Sequence[Any] | Mapping[str, Any] = FITTED_MODELS,
    regions: Any = None,
    label: str | None = None,
    confidence: float = 0.9,
    **options: Unpack[Options],
) -> xr.Dataset:
    """The proportional change in BPR under each of the ``scenarios``, by fitted models and their draws.

    The change is that of the mean over cohorts, from the same run without the scenario. Each draw is
    compared with itself. Dask in, dask out.

    Parameters
    ----------
    models
        Names of fitted models, results of `fit_to_hauls` with draws, or a dict of those by label.
    regions, label
        As for `regional_mean`. BPR is averaged before the change is taken, over the cells that pass
        `screen` in every model.
    confidence
        The share of the draws that lies between the limits.

    Returns
    -------
    xarray.Dataset
        On (model, scenario, ...): ``change``, its limits ``change_lower`` and ``change_upper``, and the share
        of lives that are ``plausible`` with and without the scenario, whichever is less. On (scenario, ...):
        ``lower`` and ``upper``, which span the limits of all models, and ``sign``, which is 1 or −1 where
        their changes agree in sign, and 0 where they do not.

        A model that reads nothing of what a scenario changes is NaN there, and has no say in the last three.
        Under warming and food together, ``wiedenmann2008-fitted`` gives the effect of the warming alone.

    Examples
    --------
    >>> sea = kg.datasets.scotia_sea().sel(region="south_georgia")
    >>> result = sea.krill.bpr_change(scenarios=kg.scenarios(warming=1), models=["wiedenmann2008-fitted"])
    >>> result.sign.item()
    -1.0
    """
    tail = (1 - checked_confidence(confidence)) / 2
    for name in ("model", "parameters"):
        if options.get(name) is not None:
            raise InputError(f"bpr_change takes each {name} from models=. Leave {name}= out.")
    if options.get("scenarios") is None:
        raise InputError("bpr_change needs a change to try, such as scenarios=kg.scenarios(warming=1).")
    fits, table = _fits(models), scenario_table(options["scenarios"])
    options = _on_common_years(ds, fits, changed(options, scenarios=_after_no_change(table)))
    runs = {name: _runs(ds, fit, options) for name, fit in fits.items()}
    if regions is not None:
        runs = _by_region(runs, regions, label)

    result = joined([_change(each, tail) for each in runs.values()], "model")
    result = result.drop_vars(["scenario", *FACTORS, *FIELDS.values()], errors="ignore")
    responds = xr.DataArray(
        [_responds(model, table) for model, _ in fits.values()], dims=["model", "scenario"]
    )
    result = result.where(responds).transpose("model", "scenario", ...)
    signs: Any = np.sign(result["change"])
    # Missing values are filled because dask warns of a block that holds nothing else.
    lowest, highest = signs.fillna(1).min("model"), signs.fillna(-1).max("model")
    overall = {
        "lower": (result["change_lower"].fillna(np.inf).min("model"), "lowest limit of any model"),
        "upper": (result["change_upper"].fillna(-np.inf).max("model"), "highest limit of any model"),
        "sign": (lowest.where(lowest == highest, 0), "sign of the change, where the models agree"),
    }
    # Where a model that responds has no value, the others alone would look more certain than they are.
    complete = (result["change"].notnull() == responds).all("model") & responds.any("model")
    for name, (values, long_name) in overall.items():
        result[name] = described(values.where(complete), "1", long_name).variable
    attrs = {
        f"model{number}_{key}": value
        for number, each in enumerate(runs.values())
        for key, value in each.attrs.items()
    }
    result.attrs = {**attrs, "confidence": confidence, **stamp()}
    return result.assign_coords(table.coords).assign_coords(
        model=("model", list(fits), {"long_name": "model"})
    )


def _fits(given: Any) -> dict[str, Fit]:
    """Return each model with its draws, by label."""
    several = given if isinstance(given, Mapping | list | tuple) else [given]
    fits = []
    for each in several.values() if isinstance(several, Mapping) else several:
        if isinstance(each, str) and each in FITTED_MODELS:
            fits.append((published.get(each), fitted_draws(each)))
        elif isinstance(draws := getattr(each, "draws", None), xr.Dataset) and draws.sizes.get("draw"):
            fits.append((each.model, draws))
        else:
            raise InputError(
                f"models holds {each!r:.60}, which has no draws. Give {' or '.join(FITTED_MODELS)}, or a "
                "result of fit_to_hauls(..., bootstrap=200). compare_models runs any other model."
            )
    labels = list(map(str, several)) if isinstance(several, Mapping) else [model.name for model, _ in fits]
    if not fits or len(set(labels)) < len(labels):
        raise InputError(f"models are named {labels}. Give one or more, in a dict if their names repeat.")
    return dict(zip(labels, fits, strict=True))


def _after_no_change(table: xr.Dataset) -> xr.Dataset:
    """Return the scenarios after one in which nothing changes, all labelled by number."""
    with_first = table.isel(scenario=[0, *range(table.sizes["scenario"])])
    is_first = xr.Variable("scenario", np.arange(with_first.sizes["scenario"]) == 0)
    factors = {name: with_first[name].variable.where(~is_first, 0) for name in FACTORS}  # type: ignore[no-untyped-call]
    return with_first.assign_coords({**factors, "scenario": np.arange(is_first.size)})


def _on_common_years(ds: xr.Dataset, fits: Mapping[str, Fit], options: Options) -> Options:
    """Choose the cohorts that all models can run, since food may cover other years than temperature."""
    if options.get("cohorts") is not None:
        return options
    with silenced():
        plans = [make_plan(ds, changed(options, model=model)) for model, _ in fits.values()]
    dated = [set(plan.years.tolist()) for plan in plans if plan.record is not None]
    return changed(options, cohorts=sorted(set.intersection(*dated))) if dated else options


def _runs(ds: xr.Dataset, fit: Fit, options: Options) -> xr.Dataset:
    """Return one model's BPR with its best values and with each draw, and `plausible`, over cohorts."""
    model, draws = fit
    # The result shows where a model does not respond, so a run need not warn of a change that it ignores.
    table: Any = options["scenarios"]
    ignored = {name: xr.zeros_like(table[name]).variable for name in _ignored_by(model)}
    options = changed(options, model=model, scenarios=table.assign_coords(ignored))
    plan = make_plan(ds, options, screened=True)
    plan.reserve("model", "draw")
    best = run(plan, ["bpr", "plausible"])
    with silenced():  # The best values have had their warnings.
        drawn = run(make_plan(ds, changed(options, parameters=draws)), ["bpr"])
    count = best["bpr"].count("cohort")
    count = count.where(count > 0)
    means = {name: best[name].sum("cohort") / count for name in ("bpr", "plausible")}
    return xr.Dataset({**means, "drawn": drawn["bpr"].sum("cohort") / count}, attrs=plan.attrs)


def _by_region(runs: Mapping[str, xr.Dataset], regions: Any, label: str | None) -> dict[str, xr.Dataset]:
    """Average each model over the same cells of each region: those that pass the screen in all."""
    kept = joined([passing_cells(each["plausible"]) for each in runs.values()], "model").all("model")
    return {name: regional_mean(each.where(kept), regions, label=label) for name, each in runs.items()}


def _change(runs: xr.Dataset, tail: float) -> xr.Dataset:
    """Return one model's change from its first scenario to each of the others."""
    before, after = runs.isel(scenario=0, drop=True), runs.isel(scenario=slice(1, None))
    drawn = after["drawn"] / before["drawn"] - 1
    drawn = drawn if drawn.chunks is None else drawn.chunk(draw=-1)
    lower, upper = (drawn.quantile(q, "draw", skipna=False).drop_vars("quantile") for q in (tail, 1 - tail))
    plausible = after["plausible"].clip(max=before["plausible"])
    variables = {
        "change": described(after["bpr"] / before["bpr"] - 1, "1", "proportional change in BPR"),
        "change_lower": described(lower, "1", "lower limit of the change"),
        "change_upper": described(upper, "1", "upper limit of the change"),
        "plausible": described(plausible, "1", "share of lives that are plausible"),
    }
    # Bare variables, since merging arrays would compute their lazy coordinates to compare them.
    return xr.Dataset({name: each.variable for name, each in variables.items()}, after["bpr"].coords)


def _responds(model: Model, table: xr.Dataset) -> np.ndarray:
    """Tell in which scenarios a model responds: those that change nothing, or something that it reads."""
    changes = {name: table[name].values != 0 for name in FACTORS}
    read = [is_changed for name, is_changed in changes.items() if name not in _ignored_by(model)]
    return np.asarray(np.any(read, axis=0) | ~np.any(list(changes.values()), axis=0))


def _ignored_by(model: Model) -> list[str]:
    """Return the factors of a scenario that change forcing which a model does not read."""
    return [name for name, forcing in ACTS_ON.items() if forcing not in model.growth.inputs]
