"""Local maximisation of a function that is as cheap for a hundred points as for one.

scipy's optimisers ask for one point at a time, and the calls then cost more than the arithmetic. Here a Newton
step takes two calls: one for all the finite differences, and one for the whole line search.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array

# The line search tries these multiples of Newton's step: from twice it down to a 64th.
_STEP_LENGTHS = 2.0 ** np.arange(1, -7, -1)[:, None]
# The finite differences span this share of each variable's scale. The first is wide enough to smooth over a kink, and
# under the last rounding would swamp the second differences. The factor gets from one to the other in two shrinks.
_FIRST_PROBE, _LAST_PROBE = 1e-2, 1e-5
_PROBE_SHRINK = 32
# A round has stalled when it gains less than this times the probe, as a share of the value.
_STALLED_GAIN = 1e-4
# A bound on the time, for a climb that creeps along a ridge.
_MAX_ROUNDS = 60
# A second difference under this share of the value is rounding. The tiny term is for a value of 0.
_ROUNDING, _TINY = 1e-14, 1e-100
# Keeps the step finite in a direction that is flat.
_LEAST_CURVATURE = 1e-4


def climb(
    objective: Callable[[Array], Array], start: Array, lower: ArrayLike, upper: ArrayLike, scale: ArrayLike
) -> Array:
    """The point within the bounds that a climb from ``start`` ends at; never worse than ``start``.

    ``objective`` maps points (n, variables) to values (n,) and must be defined just outside the bounds. ``scale`` is
    a change in each variable that matters. The probes shrink as the gains do, so kinks are first smoothed over.
    """
    point = np.clip(start, lower, upper)
    stencil = _stencil(len(point))
    along_axes = stencil[1 : 2 * len(point) + 1]
    probe = _FIRST_PROBE
    for _ in range(_MAX_ROUNDS):
        spacing = probe * np.asarray(scale)
        values = objective(point + stencil * spacing)
        value_here = values[0]
        step = _newton_step(values, at_lower=point <= np.asarray(lower), at_upper=point >= np.asarray(upper))

        # The full step moves no variable by over half its scale. At a kink, a move along one axis may still gain.
        too_long_by = max(1, 2 * probe * abs(step).max())
        moves = np.concatenate([_STEP_LENGTHS * step / too_long_by, along_axes])
        trials = np.clip(point + moves * spacing, lower, upper)
        gains = objective(trials) - value_here
        if gains.max() > 0:
            point = trials[gains.argmax()]

        has_stalled = gains.max() <= _STALLED_GAIN * probe * abs(value_here)
        if has_stalled:
            if probe <= _LAST_PROBE:
                break
            probe = max(probe / _PROBE_SHRINK, _LAST_PROBE)
    return point


@cache
def _stencil(size: int) -> Array:
    """The centre, a step up each axis, a step down each, and a step up each pair."""
    axes = np.eye(size)
    first, second = np.triu_indices(size, 1)
    return np.concatenate([np.zeros((1, size)), axes, -axes, axes[first] + axes[second]])


def _newton_step(values: Array, at_lower: np.ndarray, at_upper: np.ndarray) -> Array:
    """An uphill step in units of the stencil, holding the variables that press on a bound.

    It is ``|H|^-1 g``, for the gradient g and the Hessian H with its eigenvalues made positive.
    """
    gradient, hessian = _derivatives(values, len(at_lower))
    is_held = (at_lower & (gradient <= 0)) | (at_upper & (gradient >= 0))
    free = ~is_held
    # Scaled to a unit diagonal, the variables of a segment that seldom sells move as readily as the others.
    norm = np.sqrt(abs(hessian.diagonal()) + _ROUNDING * abs(values[0]) + _TINY)
    scaled_gradient = free * gradient / norm
    scaled_hessian = hessian / np.outer(norm, norm) * np.outer(free, free)
    curvatures, directions = np.linalg.eigh(scaled_hessian)
    distances = directions.T @ scaled_gradient / np.maximum(abs(curvatures), _LEAST_CURVATURE)
    return free * (directions @ distances) / norm


def _derivatives(values: Array, size: int) -> tuple[Array, Array]:
    """The gradient and the Hessian by finite differences, from the values on `_stencil`."""
    up, down, up_both = np.split(values[1:] - values[0], [size, 2 * size])
    gradient = (up - down) / 2
    hessian = np.diag(up + down)
    first, second = np.triu_indices(size, 1)
    hessian[first, second] = hessian[second, first] = up_both - up[first] - up[second]
    return gradient, hessian
