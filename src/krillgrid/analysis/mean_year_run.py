"""A run on the mean year of the forcing that it reads."""

from collections.abc import Hashable

import xarray as xr

from krillgrid.analysis.sweeps import changed
from krillgrid.cohort.plan.options import Options
from krillgrid.cohort.plan.planning import inputs_of
from krillgrid.cohort.plan.scenario_fields import scenario_fields
from krillgrid.cohort.plan.scenarios import scenario_table
from krillgrid.errors import InputError
from krillgrid.forcing.grid.labels import assigned
from krillgrid.forcing.mean_year import monthly_means, undated_part
from krillgrid.model_calendar import time_axis


def in_mean_year(ds: xr.Dataset, options: Options) -> tuple[xr.Dataset, Options]:
    """Return the dataset and options of the same run on the mean year of all that it reads."""
    if options.get("cohorts") is not None:
        raise InputError("The mean year has no cohorts; select the period along time instead.")
    if any(
        time_axis(field).dated
        for field in scenario_fields(scenario_table(options.get("scenarios")))[0].values()
    ):
        raise InputError("The mean year has no dates; give the scenarios' fields on month, or without time.")
    inputs = inputs_of(ds, options)
    fields: dict[Hashable, xr.DataArray] = {**inputs.fields}  # type: ignore[dict-item]
    fields |= monthly_means(fields)
    keywords = {}
    for name in ("food", "extinction"):
        field = fields.pop(name, None)
        # A plain number stays as it was given, so that the attributes record its value.
        if field is not None and (field.ndim or isinstance(options.get(name), str)):
            keywords[name] = field
    if "sea" in fields:
        # A curve of age takes only its cells from the temperature.
        fields["temperature"] = fields.pop("sea")
    return assigned(undated_part(inputs.dataset), fields), changed(options, **keywords)
