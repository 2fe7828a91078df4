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
from krillgrid.model_calendar import Span, TimeAxis
from krillgrid.models import Law, Model


@dataclass(frozen=True)
class Plan:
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
        """The days that all dated forcing covers."""
        return self.setup.record

    @property
    def lit(self) -> bool:
        """Whether UV damage is worked out."""
        return "extinction" in self.fields

    @property
    def state(self) -> Mapping[str, tuple[str, str]]:
        """The law's own variables, with their units and long names."""
        return self.model.growth.state if isinstance(self.model.growth, Law) else {}

    @property
    def timing(self) -> dict[str, xr.DataArray]:
        return {name: self.fields[name] for name in TIMING if name in self.fields}

    @property
    def longest_life(self) -> int:
        runs = self.schedule.fits(self.record, self.setup.whole_lives)
        return int((self.schedule.end - self.schedule.begin)[runs].max())

    def life_spans(self) -> tuple[xr.Variable, xr.Variable]:
        """Each life's first model day and the day after its last, by cohort and any cells; else NaN."""
        arrays = [xr.Variable("cohort", self.years), *(field.variable for field in self.timing.values())]
        sizes = {dim: size for array in arrays for dim, size in array.sizes.items()}
        year, *timing = (array.set_dims(sizes).values for array in arrays)  # type: ignore[no-untyped-call]
        own = Schedule.of(year, dict(zip(self.timing, timing, strict=True)), self.setup.whole_tracks)
        begin, end = (
            xr.Variable(tuple(sizes), np.where(own.known, days, np.nan)) for days in (own.begin, own.end)
        )
        return begin, end

    def in_scenario(self, index: int) -> "Plan":
        setup = replace(self.setup, factors=self.setup.factors[:, [index]])
        return replace(self, setup=setup, scenarios=self.scenarios.isel(scenario=[index]))

    def reserve(self, *dims: str) -> None:
        """Refuse inputs that already have a dimension which the result is to get."""
        for name, field in self.fields.items():
            refuse_dimensions(name, field, set(dims).intersection(self.cells))
