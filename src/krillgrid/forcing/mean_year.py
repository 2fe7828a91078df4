"""This module averages a record into its mean year."""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from krillgrid.chunks.sizes import in_records
from krillgrid.errors import InputError, warn
from krillgrid.forcing.grid.labels import assigned
from krillgrid.forcing.monthly import climatology_of
from krillgrid.forcing.standardize.pipeline import standardize
from krillgrid.model_calendar import shared_span, spans_text, time_axis
from krillgrid.quantities import QUANTITIES, SERIES

_MONTHS = np.arange(1, 13)


def mean_year(ds: xr.Dataset) -> xr.Dataset:
    """Replace every dated variable with its mean for each calendar month, weighted by days.

    The means are over the period that all dated variables cover.

    Returns
    -------
    xarray.Dataset
        The forcing on ``month``. A run on it gives one cohort.

    Examples
    --------
    >>> kg.datasets.scotia_sea().krill.mean_year().temperature.sizes["month"]
    12
    """
    ds = standardize(ds)
    return assigned(undated_part(ds), monthly_means(ds.data_vars))


def undated_part(ds: xr.Dataset) -> xr.Dataset:
    """Return the variables that have no dates, with any climatology on all twelve months."""
    if "track_start" in ds.variables:
        raise InputError(
            "This needs a mean year, which a track lacks. Use fixed cells or regions; or, for drift through "
            "the mean year, call mean_year() before along()."
        )
    ds = ds.drop_dims({axis.dim for field in ds.values() if (axis := time_axis(field)).dated})
    return ds.reindex(month=_MONTHS) if "month" in ds.indexes else ds


def monthly_means(fields: Mapping[Hashable, xr.DataArray]) -> dict[Hashable, xr.DataArray]:
    """Average the dated fields by calendar month, over the period that they share."""
    axes = {name: time_axis(field) for name, field in fields.items() if field.dtype.kind in "fiu"}
    axes = {name: axis for name, axis in axes.items() if axis.dated}
    spans = {name: axis.span for name, axis in axes.items()}
    if len(set(spans.values())) > 1:
        begin, end = shared_span(spans)
        if end - begin >= 365:
            spans = dict.fromkeys(spans, (begin, end))
        else:
            periods = spans_text(spans)
            warn(f"The variables share less than a year, so each is averaged over its own period: {periods}.")
    rows = QUANTITIES | SERIES
    return {name: climatology_of(in_records(fields[name]), rows.get(str(name)), spans[name]) for name in axes}
