"""These loops load the forcing of a tile of cells and fill its gaps."""

import numpy as np
from numpy.typing import NDArray

from krillgrid.arrays import Flags, Floats, Integers
from krillgrid.kernels.ages import rows_at
from krillgrid.kernels.compile import formula, loop, step
from krillgrid.kernels.layout import (
    DAY_LENGTH,
    LANES,
    NO_GROWTH,
    UV,
    Forcing,
    Growth,
    Habitat,
    Life,
    Light,
    Series,
    Terms,
    Tile,
)


@loop
def _monthly_means(
    series: Series, layer: int, columns: NDArray[np.uint64], total: Floats, days: Floats
) -> None:
    """Put each lane's mean for each calendar month in `total`, over the days that have a value."""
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


@step
def _load(series: Series, cells: Integers, values: Floats, filled: Flags) -> bool:
    """Copy a series in, and say if it had gaps. A gap stays NaN only if no year has its month."""
    if not series.step.size:
        return False
    columns, source, floor = np.empty(LANES, np.uint64), series.values, series.floor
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
            any_gaps, means = True, np.zeros((12, LANES))
            _monthly_means(series, layer, columns, means, np.zeros((12, LANES)))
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


@loop
def _clear(flags: Flags) -> None:
    """Set all flags to False."""
    for row in range(flags.shape[0]):
        for lane in range(LANES):
            flags[row, lane] = False


@step
def load_tile(tile: Tile, forcing: Forcing, growth: Growth, habitat: Habitat) -> bool:
    """Say if anything had a gap."""
    for flags in (tile.filled, tile.food_filled, tile.extinction_filled, tile.uv_filled):
        _clear(flags)
    _gather(growth.coefficients, growth.column, tile.cells, tile.coefficients)
    _gather(forcing.daylight.fraction, forcing.daylight.column, tile.cells, tile.daylight)
    gaps = _load(forcing.temperature, tile.cells, tile.layers, tile.filled)
    if tile.temperature.shape[0] > 1:
        _migrate(tile.layers, tile.temperature, habitat, forcing.timeline.month)
    gaps |= _load(forcing.food, tile.cells, tile.food, tile.food_filled)
    gaps |= _load(forcing.extinction, tile.cells, tile.extinction, tile.extinction_filled)
    gaps |= _load(forcing.uv, tile.cells, tile.uv, tile.uv_filled)
    for index in range(len(forcing.changes)):
        gaps |= _load(forcing.changes[index], tile.cells, tile.changes[index], tile.filled)
    cleared = False
    for index in range(len(forcing.others)):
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


@loop
def find_unknown(
    unknown: Floats,
    uv_unknown: Floats,
    tile: Tile,
    terms: Terms,
    forcing: Forcing,
    life: Life,
    warming: Floats,
    food_change: Floats,
    growth: Growth,
    gaps: bool,
) -> None:
    """Make `unknown` NaN in the lanes that lack what growth reads, and `uv_unknown` in those that lack UV."""
    reads_uv = reads_daylight = False
    for source in growth.stepper.sources:
        reads_uv, reads_daylight = reads_uv or source == UV, reads_daylight or source == DAY_LENGTH
    for lane in range(LANES):
        uv_unknown[lane] = tile.uv[0, 0, lane] if forcing.uv.step.size else 0.0
        unknown[lane] = uv_unknown[lane] if reads_uv else 0.0
    for segment in range(life.first, life.stop if gaps else 0):
        older, _ = rows_at(forcing, terms, life, segment)
        for lane in range(LANES):
            uv_unknown[lane] += tile.extinction[0, segment, lane]
        if growth.kind == NO_GROWTH:
            continue
        for lane in range(LANES):
            unknown[lane] += (
                tile.temperature[older, segment, lane] + warming[segment, lane] + food_change[segment, lane]
            )
        for index in range(len(forcing.others)):
            if forcing.others[index].step.size and not forcing.others[index].pauses:
                for lane in range(LANES):
                    unknown[lane] += tile.others[index, 0, segment, lane]
    for date in range(life.begin, life.begin + life.days if forcing.daylight.has_gaps else 0):
        for lane in range(LANES):
            daylight = tile.daylight[forcing.daylight.row[date], lane]
            uv_unknown[lane] += daylight
            unknown[lane] += daylight if reads_daylight else 0.0
