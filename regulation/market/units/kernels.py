"""The compiled loops of the simulation.

Each takes arrays of shape (slots, intervals). A slot depends on the one before, but intervals do not depend on each
other, so the inner loop runs over them and the processor does several at once.
"""

from collections.abc import Callable

import numpy as np

from fits.arrays import Array
from fits.compiler import compiled


def by_slot(series: Array) -> Array:
    """Any array with time on its last axis, as (slots, intervals). In Fortran order it is not copied."""
    return np.ascontiguousarray(series.T, dtype=float).reshape(series.shape[-1], -1)


def through(kernel: Callable[..., Array], series: Array, *settings: object) -> Array:
    """Pass ``series``, with time on its last axis, through one of the kernels that return a series."""
    return kernel(by_slot(series), *settings).reshape(series.T.shape).T


@compiled
def linear_response(set_points: Array, rest: Array, leap: Array, reading: Array, silent: int, gain: float) -> Array:
    """The output of a system that was at rest at the set points ``rest``.

    The state's last entry is the held input. ``leap`` takes the other entries a slot ahead, and ``reading`` turns the
    state into the output ``silent`` slots later.
    """
    slots, count = set_points.shape
    order = len(leap)
    output, state, ahead = np.empty((slots, count)), np.zeros((order + 1, count)), np.zeros((order + 1, count))
    for slot in range(slots):
        for interval in range(count):
            output[slot, interval] = gain * rest[interval]
    for slot in range(slots - silent):
        for interval in range(count):
            state[order, interval] = set_points[slot, interval] - rest[interval]
        for row in range(order):
            for interval in range(count):
                ahead[row, interval] = 0.0
        for column in range(order + 1):
            weight = reading[column]
            for interval in range(count):
                output[slot + silent, interval] += weight * state[column, interval]
            for row in range(order):
                weight = leap[row, column]
                for interval in range(count):
                    ahead[row, interval] += weight * state[column, interval]
        state, ahead = ahead, state
    return output


@compiled
def chase(wanted: Array, start: Array, reach: float) -> Array:
    """Follow ``wanted`` from ``start``, moving at most ``reach`` in a slot."""
    output, level = np.empty_like(wanted), start.copy()
    for slot in range(len(wanted)):
        for interval in range(len(level)):
            level[interval] = min(max(wanted[slot, interval], level[interval] - reach), level[interval] + reach)
            output[slot, interval] = level[interval]
    return output


@compiled
def discharge(wanted: Array, power: float, size: float, start: float, one_way: float) -> Array:
    """What a store can give of ``wanted``, or take where that is negative. Energy is counted in MW times slots."""
    output, stored = np.empty_like(wanted), np.full(wanted.shape[1], start)
    drain = 1 / one_way
    for slot in range(len(wanted)):
        for interval in range(len(stored)):
            most_in, most_out = min(power, (size - stored[interval]) * drain), min(power, stored[interval] * one_way)
            given = min(max(wanted[slot, interval], -most_in), most_out)
            stored[interval] -= max(given * drain, given * one_way)
            output[slot, interval] = given
    return output


@compiled
def tally(set_points: Array, output: Array) -> tuple[Array, Array, Array]:
    """The sums, over the slots, of the set points, of their absolute steps, and of the absolute deviations."""
    slots, count = set_points.shape
    asked, mileage, missed = np.zeros(count), np.zeros(count), np.zeros(count)
    for slot in range(slots):
        before = max(slot - 1, 0)
        for interval in range(count):
            asked[interval] += set_points[slot, interval]
            mileage[interval] += abs(set_points[slot, interval] - set_points[before, interval])
            missed[interval] += abs(set_points[slot, interval] - output[slot, interval])
    return asked, mileage, missed


@compiled
def under_response(set_points: Array, output: Array) -> Array:
    """The mileage that a unit saved because the signal turned back before the unit reached its set point."""
    slots, count = set_points.shape
    saved, heading = np.zeros(count), np.zeros(count)
    for slot in range(1, slots):
        for interval in range(count):
            step = set_points[slot, interval] - set_points[slot - 1, interval]
            shortfall = heading[interval] * (set_points[slot - 1, interval] - output[slot - 1, interval])
            saved[interval] += max(min(shortfall, -heading[interval] * step), 0.0)
            # A flat stretch keeps the heading of the last step that moved.
            heading[interval] = 1.0 if step > 0 else -1.0 if step < 0 else heading[interval]
    return saved
