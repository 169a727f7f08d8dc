"""Continuous, piecewise-linear functions that need not be concave, for compiled dynamic programs.

A function is an array of shape (breakpoints, 2): each breakpoint's x, rising, and its value.
"""

import numpy as np

from fits.arrays import Array
from fits.compiler import ZERO, compiled, compiled_step

_X, _VALUE = range(2)
# A bend, or a step in x, that is smaller than this is a rounding error.
_TOLERANCE = 1e-9


@compiled
def sup_convolution(function: Array, fall: float, fall_slope: float, rise: float, rise_slope: float) -> Array:
    """``max over d of function(x - d) + gain(d)``, for a move d from ``-fall`` to ``rise``.

    The gain is 0 for no move, and linear on each side with that side's slope. Each concave part of the function is
    convolved on its own, and the result is the upper envelope of the parts.
    """
    result, first = function, 0
    for last in range(len(function)):
        if last < len(function) - 1 and not (last > 0 and _bend(function, last) < -_TOLERANCE):
            continue
        part = function[first : last + 1]
        if fall_slope >= rise_slope:
            moved = _concave_convolution(part, fall, fall_slope, rise, rise_slope)
        else:
            fallen = _concave_convolution(part, fall, fall_slope, 0.0, fall_slope)
            risen = _concave_convolution(part, 0.0, rise_slope, rise, rise_slope)
            moved = _upper_envelope(fallen, risen)
        result = _upper_envelope(result, moved) if first else moved
        first = last
    return result


@compiled
def restricted(function: Array, least: float, most: float) -> Array:
    """The function from ``least`` to ``most``. It has no breakpoint if it lies outside them."""
    least, most = max(least, function[0, _X]), min(most, function[-1, _X])
    if least > most + _TOLERANCE:
        return function[:0]
    result = np.empty((len(function) + 2, 2))
    count = _append(result, ZERO, least, _value_at(function, least, ZERO))
    for point in range(len(function)):
        if least < function[point, _X] < most:
            count = _append(result, count, function[point, _X], function[point, _VALUE])
    return result[: _append(result, count, most, _value_at(function, most, ZERO))]


@compiled
def _concave_convolution(function: Array, fall: float, fall_slope: float, rise: float, rise_slope: float) -> Array:
    """As `sup_convolution`, where both are concave: the pieces of both, in the order of falling slope."""
    result = np.empty((len(function) + 2, 2))
    moves = ((-fall, -fall * fall_slope), (0.0, 0.0), (rise, rise * rise_slope))
    slopes = (fall_slope, rise_slope)
    point = move = count = ZERO
    while True:
        distance, gain = moves[move]
        count = _append(result, count, function[point, _X] + distance, function[point, _VALUE] + gain)
        is_last_point = point == len(function) - 1
        if move < len(slopes) and (is_last_point or slopes[move] > _slope(function, point)):
            move += 1
        elif is_last_point:
            return result[:count]
        else:
            point += 1


@compiled
def _upper_envelope(one: Array, other: Array) -> Array:
    """The greater of two functions wherever either is defined. It must be continuous."""
    result = np.empty((2 * (len(one) + len(other)), 2))
    in_one = in_other = count = ZERO
    last_x, last_value, last_lead = 0.0, 0.0, np.nan
    while in_one < len(one) or in_other < len(other):
        next_of_one = one[in_one, _X] if in_one < len(one) else np.inf
        next_of_other = other[in_other, _X] if in_other < len(other) else np.inf
        x = min(next_of_one, next_of_other)
        value, rival = _value_at(one, x, in_one), _value_at(other, x, in_other)
        lead = value - rival if min(value, rival) > -np.inf else np.nan
        if lead * last_lead < 0:
            share = last_lead / (last_lead - lead)
            count = _append(result, count, last_x + share * (x - last_x), last_value + share * (value - last_value))
        count = _append(result, count, x, max(value, rival))
        last_x, last_value, last_lead = x, value, lead
        in_one += next_of_one == x
        in_other += next_of_other == x
    return result[:count]


@compiled_step
def _value_at(function: Array, x: float, point: int) -> float:
    """Minus infinity outside the function. The search for the first breakpoint past ``x`` begins at ``point``."""
    if not function[0, _X] - _TOLERANCE <= x <= function[-1, _X] + _TOLERANCE:
        return -np.inf
    if len(function) == 1:
        return function[0, _VALUE]
    point = min(max(point, 1), len(function) - 1)
    while point < len(function) - 1 and function[point, _X] < x:
        point += 1
    return function[point, _VALUE] - _slope(function, point - 1) * (function[point, _X] - x)


@compiled_step
def _append(function: Array, count: int, x: float, value: float) -> int:
    """Add a breakpoint to the first ``count``, drop one that it leaves with no bend, and return the new count."""
    if count and x - function[count - 1, _X] <= _TOLERANCE:
        return count
    function[count, _X], function[count, _VALUE] = x, value
    if count < 2 or abs(_bend(function, count - 1)) > _TOLERANCE:
        return count + 1
    function[count - 1, _X], function[count - 1, _VALUE] = x, value
    return count


@compiled_step
def _slope(function: Array, point: int) -> float:
    """That of the piece which starts at a breakpoint."""
    return (function[point + 1, _VALUE] - function[point, _VALUE]) / (function[point + 1, _X] - function[point, _X])


@compiled_step
def _bend(function: Array, point: int) -> float:
    """How far a breakpoint lies above the line between its neighbours. It is negative where the function is convex."""
    before, after = point - 1, point + 1
    share = (function[point, _X] - function[before, _X]) / (function[after, _X] - function[before, _X])
    on_line = function[before, _VALUE] + share * (function[after, _VALUE] - function[before, _VALUE])
    return function[point, _VALUE] - on_line
