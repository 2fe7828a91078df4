"""This module turns a fit into one Dataset that can be saved, and back.

The variables and dimensions of each part take its name as a prefix, as in ``scores_skill``. The rest of the
fit is JSON in one attribute.
"""

import json
from typing import Any

import xarray as xr

from krillgrid.errors import InputError
from krillgrid.fitting.haul_fit import HaulFit
from krillgrid.models import Law, Model
from krillgrid.models.description import classes_in, own_classes, rebuilt
from krillgrid.provenance import stamp

RECORD = "krillgrid_fit"
_PARTS = ("scores", "growth_scores", "draws")


def as_dataset(fit: HaulFit) -> xr.Dataset:
    """Return all that a fit holds as one Dataset."""
    parts = {part: ds for part in _PARTS if (ds := getattr(fit, part)) is not None}
    record = {
        "estimates": fit.estimates,
        "converged": fit.converged,
        "at_bound": fit.at_bound,
        "user_classes": sorted({kind.__name__ for kind in set(classes_in(fit.model)) - own_classes()}),
        "variables": {part: list(ds.data_vars) for part, ds in parts.items()},  # Zarr keeps no order.
        "attrs": {part: ds.attrs for part, ds in parts.items()},
    }
    whole = xr.Dataset()
    for part, ds in parts.items():
        whole.update(ds.rename({name: f"{part}_{name}" for name in {*ds.variables, *ds.dims}}))
    return whole.assign_attrs(
        {RECORD: json.dumps(record, ensure_ascii=False, default=lambda value: value.tolist())},
        model=fit.model.name,
        model_parameters=json.dumps(fit.model.describe(), ensure_ascii=False),
        **stamp(),
    )


def from_dataset(whole: xr.Dataset, model: Model | Law | None) -> HaulFit:
    """Undo `as_dataset`. `model` supplies the classes that are the user's own, and none of the values."""
    record = json.loads(whole.attrs[RECORD])
    given = {kind.__name__: kind for kind in set(classes_in(model)) - own_classes()}
    if absent := [name for name in record["user_classes"] if name not in given]:
        raise InputError(
            f"This fit is of {', '.join(absent)}, which is your own code, and a file holds no code. Give a "
            "model that has it, as in kg.open_fit(path, model=my_model). The fitted values replace its own."
        )
    users = {name: given[name] for name in record["user_classes"]}
    fitted = rebuilt(json.loads(whole.attrs["model_parameters"]), users)
    if model is not None and type(getattr(model, "growth", model)) is not type(fitted.growth):
        raise InputError(
            f"This fit is of {fitted.name}, whose law is a {type(fitted.growth).__name__}, and model= has "
            "another. Leave model out."
        )
    parts: dict[str, Any] = dict.fromkeys(_PARTS)
    for part, attrs in record["attrs"].items():
        ds = whole.drop_vars([name for name in whole.variables if not str(name).startswith(f"{part}_")])
        ds = ds.rename({name: str(name).removeprefix(f"{part}_") for name in {*ds.variables, *ds.dims}})
        parts[part] = ds[record["variables"][part]].drop_attrs(deep=False).assign_attrs(attrs)
    converged, at_bound = record["converged"], tuple(record["at_bound"])
    return HaulFit(fitted, record["estimates"], converged=converged, at_bound=at_bound, **parts)
