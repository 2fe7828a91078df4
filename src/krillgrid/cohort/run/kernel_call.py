"""This module calls the kernel, which fills the results of a block a group of cells at a time."""

import numpy as np

from krillgrid.arrays import Floats, Integers
from krillgrid.cohort.plan import life_history, run_warnings
from krillgrid.cohort.plan.hazards import BY_AGE
from krillgrid.cohort.plan.outputs import (
    MOST_WARM_SHARE,
    SHORT_RUN_DAYS,
    TOTALS,
    UNLIKE_OBSERVED,
    WARMEST_FOR_SUPERBA,
)
from krillgrid.cohort.plan.schedule import Schedule, whole_months
from krillgrid.cohort.plan.setup import RunSetup
from krillgrid.cohort.run.series import BlockForcing, Columns, plain
from krillgrid.errors import InputError
from krillgrid.kernels.layout import Days, Hazards, Lives, Run, Scenarios, Screen, Totals
from krillgrid.models import Law, Model, packing


class BlockResults:
    """Hold the outputs of one block, and the inputs that all its groups of cells share."""

    def __init__(
        self,
        setup: RunSetup,
        outputs: tuple[str, ...],
        dates: Integers | None,
        fields: dict[str, Columns],
        scenarios: Scenarios,
        sizes: dict[str, int],
    ) -> None:
        self.setup, self.dates, self.fields, self.scenarios = setup, dates, fields, scenarios
        growth = setup.model.growth
        self.forcing = BlockForcing(
            fields,
            setup.axes,
            food_by_age=setup.food_by_age,
            fills_food=setup.fills_food,
            ice_threshold=np.inf if setup.ice_threshold is None else setup.ice_threshold,
            screens_only=setup.inputs is not None and "temperature" not in setup.inputs,
            damage_rate=setup.uv_model.damage_rate,
        )
        self.coefficient_rows = packing.rows_of(growth)
        varied = [name for name in setup.varied if name in self.coefficient_rows]
        self.varied = {name: fields[name].values[0, fields[name].column] for name in varied}
        self._table: tuple[Model, Floats] | None = None
        self.column = np.arange(sizes["cell"]) if varied else np.zeros(sizes["cell"], np.int64)
        # The kernel does not check for a warning whose flag is already set.
        self.warnings = ~np.isin(range(len(run_warnings.FROM_BLOCKS)), setup.block_warnings)

        def output(name: str, *leading: int) -> Floats:
            """Return an array of NaN for an output, which is empty if the output is not wanted."""
            shape = [sizes[axis] if name in outputs or leading else 0 for axis in _axes(name)]
            return np.full([*leading, *shape], np.nan)

        totals = {name: output(name) for name in Totals._fields}
        daily = {name: output(name) for name in Days._fields if name not in ("state", "row")}
        states = list(growth.state) if isinstance(growth, Law) and set(growth.state) & set(outputs) else []
        self.totals = Totals(**totals)
        self.days = Days(**daily, state=output("state", len(states)), row=np.zeros(0, np.int64))
        self.out = {name: array for name, array in (totals | daily).items() if name in outputs}
        self.out |= dict(zip(states, self.days.state, strict=True))

        self.recruit_length = self._by_cohort("recruit_length", setup.model.min_length)
        self.recruits = self._by_cohort("recruits", 1)
        by_age = fields.get(BY_AGE, Columns(np.zeros((1, 0, 1)), self.column))
        self.hazards = Hazards(
            natural_mortality=self._by_cohort("natural_mortality", 0) / 365,
            background=self._by_cohort("background_mortality", 0) / 365,
            fishing=self._by_cohort("fishing_by_cell", 0) / 365,
            by_age=by_age.values[0] / 365,
            column=by_age.column,
            selectivity=plain(setup.selectivity),
        )

    def _by_cohort(self, name: str, default: float) -> Floats:
        """Return an input on (cohort, cell), where an axis along which nothing varies has one place."""
        values, column = self.fields.get(name, Columns(np.full((1, 1), default), self.column))
        return plain(values[:, column] if values.shape[1] > 1 else values)

    def _coefficients(self, model: Model) -> Floats:
        """Return the model's coefficients for every cell of the block, once for each model."""
        if self._table is None or self._table[0] is not model:
            self._table = model, packing.coefficients(model, self.varied)
        return self._table[1]

    def add(self, cells: Integers, schedule: Schedule, model: Model) -> None:
        """Run a group of cells that share a schedule and a model, and write their results."""
        from krillgrid.kernels.driver import run_cohorts

        setup = self.setup
        fits = schedule.fits(setup.record, setup.whole_lives)
        if any(array.size for array in self.totals):
            fits = fits & ~schedule.cut
        if not fits.any():
            return
        if "recruit_length" in self.fields:
            life_history.check_values(
                "recruit_length", self.recruit_length.take(cells, axis=1, mode="clip"), model
            )
        if setup.food_by_age:
            _refuse_short_schedule(self.fields["food"], cells, *schedule.select(fits).months_of_age())

        limit = schedule.limit if setup.record is None else np.minimum(schedule.limit, setup.record[1])
        first_days, last_days = schedule.begin, np.minimum(schedule.end, limit)
        # Whether the last day has a moult depends on the day after it, where there is one.
        goes_on = last_days < limit
        begin, end = int(first_days[fits].min()), int((last_days + goes_on)[fits].max())
        birth_month, birth_day = schedule.birthday()
        edges = np.append(first_days[fits], last_days[fits])
        forcing = self.forcing.between(begin, end, edges, np.unique(birth_day[fits]), cells)
        stop = np.where(fits, np.searchsorted(forcing.timeline.start, last_days - begin), 0)
        lives = Lives(
            first=np.where(fits, np.searchsorted(forcing.timeline.start, first_days - begin), -1),
            stop=stop,
            following=stop - 1 + goes_on,
            birth_month=birth_month,
            birth_day=birth_day,
            age=plain(schedule.age),
            recruit_length=self.recruit_length,
            recruits=self.recruits,
        )

        days = self.days
        if self.dates is not None:
            row, inside = np.full(end - begin, -1), (self.dates >= begin) & (self.dates < end)
            row[self.dates[inside] - begin] = np.flatnonzero(inside)
            days = days._replace(row=row)
            if days.biomass.size:
                first, last = np.searchsorted(self.dates, schedule.every_age(setup.record))
                days.biomass[first:last, :, cells] = 0.0
        # On a curve, an age of whole months counts in whole days.
        ages = np.where(
            whole_months(schedule.age), np.round(np.round(12 * schedule.age) * 365 / 12) / 365, schedule.age
        )
        species = packing.species(
            model,
            self._coefficients(model),
            self.column,
            law=setup.law,
            inputs=setup.inputs,
            has_depth=setup.has_depth,
            ages=np.where(fits, ages, ages[fits][0]),
            days=int((last_days - first_days)[fits].max()),
        )
        inputs = (cells, forcing, species, lives, self.hazards, self.scenarios, _screen(model))
        run_cohorts(Run(*inputs, self.totals, days, self.warnings), setup.law)


def _screen(model: Model) -> Screen:
    """Return the limits that a life under this model must keep to be `plausible`."""
    warmest = WARMEST_FOR_SUPERBA if packing.is_superba(model.species) else np.inf
    if model.fitted is not None and model.fitted.temperature is not None:
        warmest = model.fitted.temperature[1]
    return Screen(UNLIKE_OBSERVED, SHORT_RUN_DAYS, warmest, MOST_WARM_SHARE)


def _refuse_short_schedule(food: Columns, cells: Integers, first: int, stop: int) -> None:
    """Refuse a food schedule that begins late or ends early, since it was made for another life.

    A season that is empty in every year, such as polar night, may lie at either end.
    """
    fed = np.isfinite(food.values[0][:stop, np.unique(food.column[cells])])
    in_some_year = np.array([fed[month::12].any(axis=0) for month in range(12)])[np.arange(stop) % 12]
    begun, ended = np.logical_or.accumulate(fed), ~np.logical_or.accumulate(fed[::-1])[::-1]
    if (late := (in_some_year & ~begun)[first:].any(axis=0)).any():
        raise InputError(
            f"food has no value before age_month {fed.argmax(axis=0)[late].max() + 1}, but krill recruit in "
            f"month {first + 1} of age. Raise recruit_age, or pass another food."
        )
    if (early := (in_some_year & ended)[first:].any(axis=0)).any():
        raise InputError(
            f"food has no value after age_month {ended.argmax(axis=0)[early].min()}, but krill live until "
            f"month {stop} of age. Lower max_age, or pass another food."
        )


def _axes(output: str) -> tuple[str, ...]:
    """Return the axes of an output as the kernel writes it."""
    if output in TOTALS:
        return ("cohort", "scenario", "cell")
    return ("row", "scenario", "cell") if output == "biomass" else ("cohort", "row", "scenario", "cell")
