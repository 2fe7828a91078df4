"""Mean temperature of depth layers."""

import numpy as np

from krillgrid.kernels.compile import formula, kernel
from krillgrid.kernels.layout import Floats


@formula
def _integral(
    upper: float, lower: float, at_upper: float, at_lower: float, top: float, bottom: float
) -> float:
    """Of the straight line between two levels, over the part that lies in a layer."""
    begin, end = max(upper, top), min(lower, bottom)
    if end <= begin:
        return 0.0
    if at_upper == at_lower:
        return at_upper * (end - begin)
    return (at_upper + (at_lower - at_upper) * ((begin + end) / 2 - upper) / (lower - upper)) * (end - begin)


@kernel
def layer_means(profiles: Floats, depths: Floats, layers: Floats) -> Floats:
    """(step, level, cell) to (layer, step, cell), skipping missing levels and holding the end values."""
    steps, levels, cells = profiles.shape
    means = np.zeros((len(layers), steps, cells))
    for index in range(steps):
        for cell in range(cells):
            upper, at_upper = -np.inf, np.nan
            for level in range(levels + 1):
                lower = depths[level] if level < levels else np.inf
                at_lower = profiles[index, level, cell] if level < levels else at_upper
                if np.isnan(at_lower) and level < levels:
                    continue
                if np.isnan(at_upper):
                    at_upper = at_lower
                for layer in range(len(layers)):
                    top, bottom = layers[layer, 0], layers[layer, 1]
                    part = _integral(upper, lower, at_upper, at_lower, top, bottom)
                    means[layer, index, cell] += part / (bottom - top)
                upper, at_upper = lower, at_lower
    return means
