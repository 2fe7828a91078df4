"""The plan of a run: all that is settled before anything is computed."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.arrays import Integers
from krillgrid.cohort.plan.cells import (
    refuse_dimensions,
)
from krillgrid.cohort.plan.schedule import TIMING, Schedule
from krillgrid.cohort.plan.setup import RunSetup
from krillgrid.forcing.grid.layers import LAYER, needed_levels
from krillgrid.model_calendar import Span, TimeAxis
from krillgrid.models import Law, Model
from krillgrid.quantities import AGE_MONTH


@dataclass(frozen=True)
class Plan:
    """A run with every keyword checked and every input found. Only cohort/ builds or changes one."""

    setup: RunSetup
    years: Integers
    schedule: Schedule  # on (cohort, distinct schedule)
    scenarios: xr.Dataset
    fields: dict[str, xr.DataArray]  # forcing and parameters, all on the same labels
    cells: dict[Hashable, int]
    coords: xr.Coordinates  # of the cells
    attrs: dict[str, Any]
    dataset: xr.Dataset  # standardized
    dated: bool  # whether daily results get the date of each day

    @property
    def model(self) -> Model:
        return self.setup.model

    @property
    def axes(self) -> dict[str, TimeAxis]:
        return self.setup.axes

    @property
    def record(self) -> Span | None:
        """The span of days that all dated forcing covers, or None if none is dated."""
        return self.setup.record

    @property
    def has_uv(self) -> bool:
        """Whether the run works out UV damage."""
        return "extinction" in self.fields

    @property
    def state(self) -> Mapping[str, tuple[str, str]]:
        """The law's own state variables, with their units and long names."""
        return self.model.growth.state if isinstance(self.model.growth, Law) else {}

    @property
    def timing(self) -> dict[str, xr.DataArray]:
        """The settings that decide when lives begin and end."""
        return {name: self.fields[name] for name in TIMING if name in self.fields}

    @property
    def longest_life(self) -> int:
        """The number of days in the longest life that runs."""
        runs = self.schedule.fits(self.record, self.setup.whole_lives)
        return int((self.schedule.end - self.schedule.begin)[runs].max())

    def life_spans(self) -> tuple[xr.Variable, xr.Variable]:
        """Return each life's first model day and the day after its last, by cohort and cell, or NaN."""
        arrays = [xr.Variable("cohort", self.years), *(field.variable for field in self.timing.values())]
        sizes = {dim: size for array in arrays for dim, size in array.sizes.items()}
        year, *timing = (array.set_dims(sizes).values for array in arrays)  # type: ignore[no-untyped-call]
        own = Schedule.of(year, dict(zip(self.timing, timing, strict=True)), self.setup.whole_tracks)
        begin, end = (
            xr.Variable(tuple(sizes), np.where(own.known, days, np.nan)) for days in (own.begin, own.end)
        )
        return begin, end

    def in_scenario(self, index: int) -> "Plan":
        """Return the plan for one of its scenarios."""
        setup = replace(self.setup, factors=self.setup.factors[:, [index]])
        return replace(self, setup=setup, scenarios=self.scenarios.isel(scenario=[index]))

    def with_fields(self, fields: Mapping[str, xr.DataArray]) -> "Plan":
        """Return the plan with these inputs added or replaced, for the trials of a search or a fit.

        They are not checked. Their new dimensions join the cells, and those that exist take the new sizes.
        """
        cells, coords = dict(self.cells), xr.Dataset(coords=self.coords)
        for name, field in fields.items():
            steps = self.axes[name].dim if name in self.axes else None
            for dim in field.dims:
                if dim not in (steps, "depth", "cohort", AGE_MONTH, LAYER):
                    if dim not in cells and dim in field.indexes:
                        coords = coords.assign_coords({dim: field[dim].variable})
                    cells[dim] = field.sizes[dim]
        return replace(self, fields={**self.fields, **fields}, cells=cells, coords=coords.coords)

    def loaded(self) -> "Plan":
        """Return the plan with its inputs in memory, so that many runs read them only once."""
        import dask

        needed = {
            name: needed_levels(field, self.model.migration.layers) for name, field in self.fields.items()
        }
        # Computed together, since they may come from the same files.
        return replace(self, fields=dask.compute(needed)[0])  # type: ignore[attr-defined,no-untyped-call]

    def for_food_trials(self) -> "Plan":
        """Return a plan without data or cells that takes food by month of age, and is small to send."""
        setup = replace(self.setup, food_by_age=True, block_warnings=())
        empty = {"fields": {}, "cells": {}, "coords": xr.Coordinates(), "dataset": xr.Dataset(), "attrs": {}}
        return replace(self, setup=setup, dated=False, **empty)  # type: ignore[arg-type]

    def reserve(self, *dims: str) -> None:
        """Refuse inputs that already have a dimension which the result is to get."""
        for name, field in self.fields.items():
            refuse_dimensions(name, field, set(dims).intersection(self.cells))
