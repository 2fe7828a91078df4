"""The attributes in which a result records its run."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.cohort.plan import hazards, life_history
from krillgrid.cohort.plan.inputs import describe
from krillgrid.cohort.plan.schedule import TRACK
from krillgrid.cohort.plan.setup import RunSetup
from krillgrid.model_calendar import date_text
from krillgrid.models import uv
from krillgrid.provenance import stamp


def attributes_of(
    setup: RunSetup, sources: Mapping[str, str | float], settings: Mapping[str, xr.DataArray]
) -> dict[str, Any]:
    """Return the model, every setting, the sources of forcing and the references, as attributes."""
    model, has_uv = setup.model, "extinction" in setup.axes
    recorded = {name: _recorded(name, array) for name, array in settings.items() if name not in TRACK}
    varied = {name: recorded.pop(name) for name in setup.varied}
    optional = {
        "parameters": json.dumps(varied) if varied else None,
        "selectivity": hazards.as_text(setup.selectivity) if setup.selectivity.size else None,
        "ice_threshold": setup.ice_threshold,
        "food_gaps": None if setup.fills_food else "pause",
        "uv_parameters": json.dumps(setup.uv_model.describe()) if has_uv else None,
    }
    return {
        "model": model.name,
        "species": model.species,
        "model_parameters": json.dumps(model.describe(), ensure_ascii=False),
        **({"model_comment": model.comment} if model.comment else {}),
        **sources,
        **recorded,
        **{name: value for name, value in optional.items() if value is not None},
        "references": "; ".join(filter(None, [model.references, uv.REFERENCE if has_uv else None])),
        **stamp(),
    }


def _recorded(name: str, parameter: xr.DataArray) -> float | str:
    """Return the values of a setting if they are few and in memory, or else a description of it."""
    if (
        parameter.chunks is not None
        or parameter.size > life_history.FEW_VALUES
        or (name == "latitude" and parameter.ndim)
    ):
        return describe(parameter.rename(None))
    values: Any = parameter.values.astype(float)
    if name == "start":
        values = np.vectorize(lambda day: date_text(int(day))[-5:])(values)
    if parameter.ndim:
        return f"{values.tolist()} on ({', '.join(map(str, parameter.dims))})"
    return "on the curve" if np.isinf(parameter) else values.item()  # type: ignore[no-any-return]
