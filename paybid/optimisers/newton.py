"""Newton's method within bounds, for an objective that is as cheap for a hundred points as for one.

scipy's optimisers ask for one point at a time, and the calls then cost more than the arithmetic. Here a Newton
step takes two calls: one for all the finite differences, and one for the whole line search.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.compiler import compiled

# The line search tries these multiples of Newton's step: from twice it down to a 64th.
_STEP_LENGTHS = 2.0 ** np.arange(1, -7, -1)
# The finite differences span this share of each variable's scale. The first is wide enough to smooth over a kink, and
# under the last rounding would swamp the second differences. The factor gets from one to the other in two shrinks.
_FIRST_SPACING, _LAST_SPACING = 1e-2, 1e-5
_SPACING_SHRINK = 32
# A round has stalled when it gains less than this times the spacing, as a share of the value.
_STALLED_GAIN = 1e-4
# A bound on the time, for a search that creeps along a ridge.
_MAX_ROUNDS = 60
# A second difference under this share of the value is rounding. The tiny term is for a value of 0.
_ROUNDING, _TINY = 1e-14, 1e-100
# Keeps the step finite in a direction that is flat.
_MIN_CURVATURE = 1e-4


def newton_ascent(
    objective: Callable[[Array], Array], start: Array, lower: ArrayLike, upper: ArrayLike, scale: ArrayLike
) -> Array:
    """Find a local maximum within the bounds, by finite differences. It is never worse than ``start``.

    ``objective`` maps points (n, variables) to values (n,) and must be defined just outside the bounds. ``scale`` is
    a change in each variable that matters. The differences shrink as the gains do, so kinks are first smoothed over.
    """
    lower, upper, scale = (np.full(len(start), each, dtype=float) for each in (lower, upper, scale))
    point = np.minimum(np.maximum(start, lower), upper)
    stencil = _stencil(len(point))
    relative_spacing = _FIRST_SPACING
    for _ in range(_MAX_ROUNDS):
        spacing = relative_spacing * scale
        values = objective(point + stencil * spacing)
        value_here = values[0]
        step = _newton_step(values, point, lower, upper)
        trials = _line_search_points(point, step, relative_spacing, spacing, lower, upper)
        gains = objective(trials) - value_here
        best = gains.argmax()
        if gains[best] > 0:
            point = trials[best]

        has_stalled = gains[best] <= _STALLED_GAIN * relative_spacing * abs(value_here)
        if has_stalled:
            if relative_spacing <= _LAST_SPACING:
                break
            relative_spacing = max(relative_spacing / _SPACING_SHRINK, _LAST_SPACING)
    return point


@cache
def _stencil(size: int) -> Array:
    """The offsets for finite differences: the centre, a step up and down each axis, and a step up each pair."""
    axes = np.eye(size)
    first, second = np.triu_indices(size, 1)
    return np.concatenate([np.zeros((1, size)), axes, -axes, axes[first] + axes[second]])


@compiled
def _line_search_points(
    point: Array, step: Array, relative_spacing: float, spacing: Array, lower: Array, upper: Array
) -> Array:
    """Trial points within the bounds: along the step, and either way along each axis, which may gain at a kink."""
    size, lengths = len(point), len(_STEP_LENGTHS)
    # The full step moves no variable by over half its scale.
    too_long_by = 1.0
    for move in step:
        too_long_by = max(too_long_by, 2 * relative_spacing * abs(move))
    trials = np.zeros((lengths + 2 * size, size))
    for axis in range(size):
        for trial in range(lengths):
            trials[trial, axis] = _STEP_LENGTHS[trial] * step[axis] / too_long_by
        trials[lengths + axis, axis], trials[lengths + size + axis, axis] = 1, -1
        for trial in range(len(trials)):
            moved = point[axis] + trials[trial, axis] * spacing[axis]
            trials[trial, axis] = min(max(moved, lower[axis]), upper[axis])
    return trials


@compiled
def _newton_step(values: Array, point: Array, lower: Array, upper: Array) -> Array:
    """The ascent step in units of the stencil, with the variables at an active bound held fixed.

    It is ``|H|^-1 g``, for the gradient g and the Hessian H with its eigenvalues made positive.
    """
    gradient, hessian, free, norm = _scaled_derivatives(values, point, lower, upper)
    curvatures, directions = np.linalg.eigh(hessian)
    size = len(point)
    step = np.zeros(size)
    for direction in range(size):
        slope = 0.0
        for axis in range(size):
            slope += directions[axis, direction] * gradient[axis]
        distance = slope / max(abs(curvatures[direction]), _MIN_CURVATURE)
        for axis in range(size):
            step[axis] += free[axis] * directions[axis, direction] * distance / norm[axis]
    return step


@compiled
def _scaled_derivatives(values: Array, point: Array, lower: Array, upper: Array) -> tuple[Array, Array, Array, Array]:
    """The gradient, the Hessian, 1 for each free variable, and each one's norm, from the values on `_stencil`.

    Scaled to a unit diagonal, the variables of a segment that seldom sells move as readily as the others.
    """
    size = len(point)
    gradient, hessian, free, norm = np.empty(size), np.empty((size, size)), np.empty(size), np.empty(size)
    for axis in range(size):
        up, down = values[1 + axis] - values[0], values[1 + size + axis] - values[0]
        slope, curvature = (up - down) / 2, up + down
        is_held = (point[axis] <= lower[axis] and slope <= 0) or (point[axis] >= upper[axis] and slope >= 0)
        free[axis] = 0.0 if is_held else 1.0
        norm[axis] = np.sqrt(abs(curvature) + _ROUNDING * abs(values[0]) + _TINY)
        gradient[axis] = free[axis] * slope / norm[axis]
        hessian[axis, axis] = free[axis] * curvature / (norm[axis] * norm[axis])
    pair = 1 + 2 * size
    for first in range(size):
        for second in range(first + 1, size):
            up_both = values[pair] - values[0]
            mixed = up_both - (values[1 + first] - values[0]) - (values[1 + second] - values[0])
            scaled_mixed = free[first] * free[second] * mixed / (norm[first] * norm[second])
            hessian[first, second] = hessian[second, first] = scaled_mixed
            pair += 1
    return gradient, hessian, free, norm
