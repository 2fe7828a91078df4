"""Search, in compiled code, for the M and recruitment CV that give a recruit proportion's mean and SD.

Log recruitment comes from a table on three even axes: x = log(1 + M), y = log(CV) and the normal score
of the quantile. Numba's cache notices edits only to an entry point's own file and to ``kernels/``, so
this file uses no compiled code from elsewhere in ``stock/``.
"""

import math
from typing import Any

import numpy as np

from krillgrid.kernels.compile import kernel, step
from krillgrid.kernels.vector_math import exp

_NODES = 6  # of each interpolating polynomial
_DIFFERENCE = 1e-6
_ACCEPTED = 1e-6


@step
def _stencil(value: float, limits: Any, size: int, weights: Any) -> int:
    """Fill in Lagrange's weights of the nodes around a value, and return the first of those nodes."""
    position = (value - limits[0]) / (limits[1] - limits[0]) * (size - 1)
    first = min(max(int(position) - _NODES // 2 + 1, 0), size - _NODES)
    for node in range(_NODES):
        above, below = 1.0, 1.0
        for other in range(_NODES):
            if other != node:
                above *= position - first - other
                below *= node - other
        weights[node] = above / below
    return first


@step
def _misses(x: float, y: float, problem: Any, work: Any) -> tuple[float, float]:
    """Return by how much the surveys' mean and SD exceed their targets."""
    table, limits, hazard, mean, sd = problem
    firsts, weights, along, curve, numbers = work
    first_x = _stencil(x, limits[0], table.shape[0], along[0])
    first_y = _stencil(y, limits[1], table.shape[1], along[1])
    for k in range(curve.size):
        curve[k] = 0.0
    for i in range(_NODES):
        for j in range(_NODES):
            weight, row = along[0, i] * along[1, j], table[first_x + i, first_y + j]
            for k in range(curve.size):
                curve[k] += weight * row[k]

    mortality = math.expm1(x)
    surveys, classes = firsts.shape
    total, squares = 0.0, 0.0
    for survey in range(surveys):
        for j in range(classes):
            logarithm = -mortality * hazard[j]
            for node in range(_NODES):
                logarithm += weights[survey, j, node] * curve[firsts[survey, j] + node]
            numbers[j] = logarithm
        all_over_recruits = 1.0
        for j in range(1, classes):
            all_over_recruits += exp(numbers[j] - numbers[0])
        excess = 1 / all_over_recruits - mean
        total += excess
        squares += excess * excess
    return total / surveys, math.sqrt(max(squares - total * total / surveys, 0.0) / (surveys - 1)) - sd


@step
def _minimum(x: float, y: float, problem: Any, work: Any) -> tuple[float, float, float]:
    """Minimise the squared misses by Levenberg and Marquardt's method, held inside the table."""
    limits = problem[1]
    a, b = _misses(x, y, problem, work)
    damping = 1e-4
    for _ in range(100):
        cost = a * a + b * b
        if cost < 1e-18:
            break
        ax, bx = _misses(x + _DIFFERENCE, y, problem, work)
        ay, by = _misses(x, y + _DIFFERENCE, problem, work)
        ax, bx = (ax - a) / _DIFFERENCE, (bx - b) / _DIFFERENCE
        ay, by = (ay - a) / _DIFFERENCE, (by - b) / _DIFFERENCE
        # A variable that is pressed against its limit stays there.
        slope_x, slope_y = ax * a + bx * b, ay * a + by * b
        if (x <= limits[0, 0] and slope_x > 0) or (x >= limits[0, 1] and slope_x < 0):
            ax, bx, slope_x = 0.0, 0.0, 0.0
        if (y <= limits[1, 0] and slope_y > 0) or (y >= limits[1, 1] and slope_y < 0):
            ay, by, slope_y = 0.0, 0.0, 0.0
        while damping < 1e3:
            xx, yy, xy = ax * ax + bx * bx + damping, ay * ay + by * by + damping, ax * ay + bx * by
            dx = (xy * slope_y - yy * slope_x) / (xx * yy - xy * xy)
            dy = (xy * slope_x - xx * slope_y) / (xx * yy - xy * xy)
            shorten = max(1.0, abs(dx), abs(dy))
            new_x = min(max(x + dx / shorten, limits[0, 0]), limits[0, 1])
            new_y = min(max(y + dy / shorten, limits[1, 0]), limits[1, 1])
            new_a, new_b = _misses(new_x, new_y, problem, work)
            if new_a * new_a + new_b * new_b <= cost:
                x, y, a, b = new_x, new_y, new_a, new_b
                damping = max(damping / 30, 1e-14)
                break
            damping *= 10
        if a * a + b * b > cost * (1 - 1e-6):
            break
    return x, y, a * a + b * b


@step
def _fit(scores: Any, problem: Any, x: float, y: float) -> tuple[float, float, bool]:
    """Return M, the CV and whether they are accepted, for normal scores on (survey, class) and a start."""
    table, limits = problem[0], problem[1]
    surveys, classes = scores.shape
    firsts = np.empty((surveys, classes), np.int64)
    weights = np.empty((surveys, classes, _NODES))
    for survey in range(surveys):
        for j in range(classes):
            score = min(max(scores[survey, j], limits[2, 0]), limits[2, 1])
            firsts[survey, j] = _stencil(score, limits[2], table.shape[2], weights[survey, j])
    work = (firsts, weights, np.empty((2, _NODES)), np.empty(table.shape[2]), np.empty(classes))
    x, y, cost = _minimum(x, y, problem, work)
    return math.expm1(x), math.exp(y), cost < _ACCEPTED and x < limits[0, 1] and y < limits[1, 1]


@kernel
def fit_first(scores: Any, problem: Any, x: float, y: float) -> tuple[float, float, bool, int]:
    """Return the first accepted fit of several tries, or else the last, and the number of tries taken."""
    mortality, cv, accepted, tries = 0.0, 0.0, False, 0
    while tries < len(scores) and not accepted:
        mortality, cv, accepted = _fit(scores[tries], problem, x, y)
        tries += 1
    return mortality, cv, accepted, tries
