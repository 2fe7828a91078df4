"""These loops load the forcing of a tile of cells and fill its gaps."""

import numpy as np
from numpy.typing import NDArray

from krillgrid.arrays import Flags, Floats, Integers
from krillgrid.kernels import stack
from krillgrid.kernels.ages import rows_at
from krillgrid.kernels.compile import formula, loop, part
from krillgrid.kernels.layout import (
    DAY_LENGTH,
    LANES,
    NO_GROWTH,
    UV,
    Habitat,
    Life,
    Light,
    Run,
    Series,
)


@loop
def _monthly_means(series: Series, layer: int, columns: NDArray[np.uint64], total: Floats) -> None:
    """Put each lane's mean for each calendar month in `total`, over the days that have a value."""
    days = stack.rows(12)
    for month in range(12):
        for lane in range(LANES):
            total[month, lane] = days[month, lane] = 0.0
    for index in range(series.values.shape[1]):
        for month in range(12):
            weight = series.month_days[index, month]
            if weight > 0:
                for lane in range(LANES):
                    value = series.values[layer, index, columns[lane]]
                    if not np.isnan(value):
                        total[month, lane] += weight * max(value, series.floor)
                        days[month, lane] += weight
    for lane in range(LANES):
        seen = False
        for month in range(12):
            seen |= days[month, lane] > 0
        for month in range(12):
            zero = series.zero and seen and days[month, lane] == 0
            total[month, lane] = 0.0 if zero else total[month, lane] / days[month, lane]


@loop
def _load(series: Series, cells: Integers, values: Floats, filled: Flags) -> bool:
    """Copy a series in, and say if it had gaps. A gap stays NaN only if no year has its month."""
    if not series.step.size:
        return False
    columns, source, floor = stack.lanes(np.uint64), series.values, series.floor
    in_a_row, any_gaps = True, False
    for lane in range(LANES):
        columns[lane] = series.column[cells[lane]]
        in_a_row &= columns[lane] == columns[0] + np.uint64(lane)
    for layer in range(series.values.shape[0]):
        gaps = 0
        for row in range(series.step.size):
            index, first = series.step[row], columns[0]
            if index >= 0 and in_a_row:
                for lane in range(LANES):
                    values[layer, row, lane] = source[layer, index, first + np.uint64(lane)]
            else:
                for lane in range(LANES):
                    values[layer, row, lane] = source[layer, index, columns[lane]] if index >= 0 else np.nan
            for lane in range(LANES):
                value = values[layer, row, lane]
                values[layer, row, lane] = floor if value < floor else value
                gaps += np.isnan(value)
        if gaps:
            any_gaps, means = True, stack.rows(12)
            _monthly_means(series, layer, columns, means)
            for row in range(series.step.size):
                for lane in range(LANES):
                    mean = means[series.month[row], lane]
                    if np.isnan(values[layer, row, lane]) and not np.isnan(mean):
                        values[layer, row, lane] = mean
                        filled[row, lane] = True
    return any_gaps


@loop
def _migrate(layers: Floats, temperature: Floats, habitat: Habitat, months: Integers) -> None:
    """Mix the day and night layers into the temperature that krill past age 0 meet."""
    for segment in range(months.size):
        month = months[segment]
        day, night, tau = habitat.day_layer[month], habitat.night_layer[month], habitat.tau[month]
        for lane in range(LANES):
            by_night = layers[night, segment, lane]
            temperature[0, segment, lane] = layers[0, segment, lane]
            temperature[1, segment, lane] = by_night + tau * (layers[day, segment, lane] - by_night)


@loop
def _hold(held: Floats, values: Floats, highest: float, pauses: bool) -> None:
    """Pause growth where a value is above `highest`, or is missing in a series whose gaps pause it."""
    for segment in range(values.shape[1]):
        for lane in range(LANES):
            value = values[0, segment, lane]
            if (value > highest) | (pauses & np.isnan(value)):
                held[segment, lane] = np.nan


@loop
def _gather(table: Floats, column: Integers, cells: Integers, rows: Floats) -> None:
    """Copy each cell's column of a table into its lane."""
    for lane in range(LANES):
        for row in range(rows.shape[0]):
            rows[row, lane] = table[row, column[cells[lane]]]


@part
def load_tile(run: Run) -> int:
    """Load the coefficients and the forcing of the tile's cells, and return 1 if anything had a gap."""
    tile, forcing, growth, habitat = run.work.tile, run.forcing, run.species.growth, run.species.habitat
    for flags in (tile.filled, tile.food_filled, tile.extinction_filled, tile.uv_filled):
        for row in range(flags.shape[0]):
            for lane in range(LANES):
                flags[row, lane] = False
    _gather(growth.coefficients, growth.column, tile.cells, tile.coefficients)
    _gather(forcing.daylight.fraction, forcing.daylight.column, tile.cells, tile.daylight)
    gaps = _load(
        forcing.temperature, tile.cells, tile.layers, tile.ignored if forcing.screens_only else tile.filled
    )
    if tile.temperature.shape[0] > 1:
        _migrate(tile.layers, tile.temperature, habitat, forcing.timeline.month)
    gaps |= _load(forcing.food, tile.cells, tile.food, tile.food_filled)
    gaps |= _load(forcing.extinction, tile.cells, tile.extinction, tile.extinction_filled)
    gaps |= _load(forcing.uv, tile.cells, tile.uv, tile.uv_filled)
    for index in range(tile.changes.shape[0]):
        gaps |= _load(forcing.changes[index], tile.cells, tile.changes[index], tile.filled)
    cleared = False
    for index in range(tile.others.shape[0]):
        series = forcing.others[index]
        if series.step.size:
            if not cleared:
                cleared = True
                for segment in range(tile.held.shape[0]):
                    for lane in range(LANES):
                        tile.held[segment, lane] = 0.0
            gaps |= _load(series, tile.cells, tile.others[index], tile.filled)
            _hold(tile.held, tile.others[index], np.inf if index else forcing.ice_threshold, series.pauses)
    return gaps


@formula
def pick(values: Floats, cohort: int, cell: int) -> float:
    """Return a value from an array on (cohort, cell), in which either axis may have one place for all."""
    return values[min(cohort, values.shape[0] - 1), min(cell, values.shape[1] - 1)]  # type: ignore[no-any-return]


@formula
def noon_uv(uv: Floats, uv_days: Light, date: int, lane: int) -> float:
    """Return the UV at noon on a date, interpolated between two rows."""
    before = uv[0, uv_days.before[date], lane]
    return before + uv_days.weight[date] * (uv[0, uv_days.after[date], lane] - before)  # type: ignore[no-any-return]


@formula
def _change_fields(run: Run, scenario: int) -> tuple[Floats, Floats]:
    """Return a scenario's fields of warming and of change in food, on (segment, lane)."""
    changes, layers = run.work.tile.changes, run.scenarios.layers
    return changes[0, layers[0, scenario]], changes[1, layers[1, scenario]]


@part
def share_forcing(run: Run, scenario: int) -> None:
    """Apply a scenario's changes to the tile's temperature and food, once for all cohorts."""
    tile, terms, forcing = run.work.tile, run.work.terms, run.forcing
    warming, food_factor = run.scenarios.warming[scenario], run.scenarios.food_factor[scenario]
    more_warming, more_food = _change_fields(run, scenario)
    for segment in range(forcing.temperature.step.size):
        for older in range(terms.temperature.shape[0]):
            for lane in range(LANES):
                change = warming + more_warming[segment, lane]
                terms.temperature[older, segment, lane] = tile.temperature[older, segment, lane] + change
    for row in range(forcing.food.step.size):
        segment = 0 if forcing.food_by_age else row
        for lane in range(LANES):
            terms.food[row, lane] = tile.food[0, row, lane] * (food_factor + more_food[segment, lane])
        for lane in range(LANES):
            terms.of_food[row, lane] = 0 * terms.food[row, lane]  # Missing food pauses growth.


@part
def find_unknown(run: Run, life: Life, scenario: int, gaps: int) -> None:
    """Make `unknown` NaN in the lanes that lack what growth reads, and `uv_unknown` in those that lack UV.

    Each adds up all that it depends on, since one NaN makes the sum NaN.
    """
    tile, forcing, growth = run.work.tile, run.forcing, run.species.growth
    unknown, uv_unknown = run.work.unknown, run.work.uv_unknown
    reads_uv = reads_daylight = False
    for index in range(growth.stepper.sources.size):
        reads_uv |= growth.stepper.sources[index] == UV
        reads_daylight |= growth.stepper.sources[index] == DAY_LENGTH
    for lane in range(LANES):
        uv_unknown[lane] = tile.uv[0, 0, lane] if forcing.uv.step.size else 0.0
        unknown[lane] = uv_unknown[lane] if reads_uv else 0.0
    if forcing.daylight.has_gaps:
        for date in range(life.begin, life.begin + life.days):
            _add(uv_unknown, tile.daylight[forcing.daylight.row[date]])
            if reads_daylight:
                _add(unknown, tile.daylight[forcing.daylight.row[date]])
    if not gaps:
        return
    warming, food_change = _change_fields(run, scenario)
    for segment in range(life.first, life.stop):
        _add(uv_unknown, tile.extinction[0, segment])
        if growth.kind == NO_GROWTH:
            continue
        _add(unknown, warming[segment])
        _add(unknown, food_change[segment])
        if not forcing.screens_only:
            _add(unknown, tile.temperature[rows_at(forcing, run.work.terms, life, segment)[0], segment])
        for index in range(tile.others.shape[0]):
            if forcing.others[index].step.size and not forcing.others[index].pauses:
                _add(unknown, tile.others[index, 0, segment])


@formula
def _add(total: Floats, values: Floats) -> None:
    """Add one value to each lane's total."""
    for lane in range(LANES):
        total[lane] += values[lane]
