"""This kernel averages temperature profiles over depth layers."""

import numpy as np
from numpy.typing import NDArray

from krillgrid.arrays import Floats
from krillgrid.kernels.compile import formula, kernel

Values = NDArray[np.float32 | np.float64]

_LANES = 512


@formula
def _integral(
    upper: float, lower: float, at_upper: float, at_lower: float, top: float, bottom: float
) -> float:
    """Integrate the straight line between two levels over the part of it that lies in a layer."""
    begin, end = max(upper, top), min(lower, bottom)
    rise = (at_lower - at_upper) * ((begin + end) / 2 - upper) / (lower - upper)
    mean = at_upper if at_upper == at_lower else at_upper + rise
    return mean * (end - begin) if end > begin else 0.0


@kernel
def layer_means(
    profiles: Values, depths: Floats, layers: Floats, limits: Values, means: Floats, start: int
) -> int:
    """Average (step, level, cell) over layers, skipping gaps and holding the end values.

    The results are added to `means` (layer, step, cell) from the step `start` on. Return the number of
    values that lie outside the two `limits`.
    """
    steps, levels, cells = profiles.shape
    lowest, highest, outside = limits[0], limits[1], 0
    # Each cell's last level with a value. The loops over cells are innermost, so that they are vectorised.
    upper, at_upper = np.empty(_LANES), np.empty(_LANES)
    for index in range(steps):
        for first in range(0, cells, _LANES):
            lanes = min(_LANES, cells - first)
            upper[:], at_upper[:] = -np.inf, np.nan
            for level in range(levels):
                lower, values = depths[level], profiles[index, level, first : first + lanes]
                previous = profiles[index, max(level - 1, 0), first : first + lanes]
                present = after_gap = 0
                for lane in range(lanes):
                    own = values[lane]
                    outside += (own < lowest) | (own > highest)
                    present += own == own
                    after_gap += (own == own) & (previous[lane] != previous[lane])
                if not present:
                    continue
                # Without gaps, the layers that end above the previous level are finished.
                finished = depths[level - 1] if level and not after_gap else -np.inf
                for layer in range(len(layers)):
                    top, bottom = layers[layer, 0], layers[layer, 1]
                    if top >= lower or bottom <= finished:
                        continue
                    mean = means[layer, start + index, first : first + lanes]
                    for lane in range(lanes):
                        value = np.float64(values[lane])
                        above = at_upper[lane] if at_upper[lane] == at_upper[lane] else value
                        part = _integral(upper[lane], lower, above, value, top, bottom) / (bottom - top)
                        mean[lane] += part if value == value else 0.0
                for lane in range(lanes):
                    value = np.float64(values[lane])
                    upper[lane] = lower if value == value else upper[lane]
                    at_upper[lane] = value if value == value else at_upper[lane]
            for layer in range(len(layers)):
                top, bottom = layers[layer, 0], layers[layer, 1]
                mean = means[layer, start + index, first : first + lanes]
                for lane in range(lanes):
                    mean[lane] += at_upper[lane] * max(bottom - max(upper[lane], top), 0.0) / (bottom - top)
    return outside
