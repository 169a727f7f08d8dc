"""The compiled loops of the simulation.

Each takes arrays of shape (slots, series), with a series for each interval or award. A slot depends on the one before,
but the series do not depend on each other, so the inner loop runs over them and the processor does several at once.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices
from fits.compiler import compiled


class Store(NamedTuple):
    """A battery in MW and in MW times slots, with its ``one_way`` efficiency. A ``power`` of 0 stands for none."""

    power: float
    size: float
    start: float
    one_way: float
    restore: float


class Awards(NamedTuple):
    """Capacity awards and participation factors. In the other direction, both are ``opposite`` times as large."""

    capacity: Array
    participation: Array
    opposite: float


class DiscreteSystem(NamedTuple):
    """A linear system in state space, in steps of one slot. The state's last entry is the held input.

    Attributes:
        transition_matrix: Takes the state's other entries one slot ahead.
        output_vector: Turns the state into the output ``delay_slots`` later.
    """

    transition_matrix: Array
    output_vector: Array
    delay_slots: int
    gain: float


class Response(NamedTuple):
    """A unit's dynamics and its ramp limit in MW a slot. ``initial_output`` is NaN for a unit at rest."""

    system: DiscreteSystem
    initial_output: float
    free_output: Array
    max_step: float


def time_first(series: Array) -> Array:
    """Reshape an array with time on its last axis to (slots, series). In Fortran order it is not copied."""
    return np.ascontiguousarray(series.T, dtype=float).reshape(series.shape[-1], -1)


def apply_kernel(kernel: Callable[..., Array], series: Array, *settings: object) -> Array:
    """Run a kernel on ``series``, which has time on its last axis, and return a result of the same shape."""
    return kernel(time_first(series), *settings).reshape(series.T.shape).T


@compiled
def linear_response(set_points: Array, rest: Array, system: DiscreteSystem) -> Array:
    """The output of a system that starts in steady state at the set points ``rest``."""
    slots, count = set_points.shape
    delay_slots = min(system.delay_slots, slots)
    output, state = np.empty((slots, count)), np.zeros((len(system.output_vector), count))
    for slot in range(delay_slots):
        for series in range(count):
            output[slot, series] = system.gain * rest[series]
    _filter(set_points[: slots - delay_slots], rest, state, system, output[delay_slots:])
    return output


@compiled
def _filter(inputs: Array, rest: Array, state: Array, system: DiscreteSystem, output: Array) -> Array:
    """Write the system's response without its delay into ``output``, and return its final state."""
    order, count = len(system.transition_matrix), len(rest)
    next_state = np.empty_like(state)
    for slot in range(len(inputs)):
        for series in range(count):
            state[order, series] = inputs[slot, series] - rest[series]
            output[slot, series] = system.gain * rest[series]
        for row in range(order):
            for series in range(count):
                next_state[row, series] = 0.0
        for column in range(order + 1):
            weight = system.output_vector[column]
            for series in range(count):
                output[slot, series] += weight * state[column, series]
            for row in range(order):
                weight = system.transition_matrix[row, column]
                for series in range(count):
                    next_state[row, series] += weight * state[column, series]
        state, next_state = next_state, state
    return state


@compiled
def rate_limited(wanted: Array, level: Array, max_step: float) -> Array:
    """The output that follows ``wanted`` by at most ``max_step`` a slot, from ``level``, which is updated."""
    output = np.empty_like(wanted)
    for slot in range(len(wanted)):
        for series in range(len(level)):
            level[series] = min(max(wanted[slot, series], level[series] - max_step), level[series] + max_step)
            output[slot, series] = level[series]
    return output


@compiled
def _storage_step(wanted: float, stored: float, store: Store) -> tuple[float, float]:
    """The output that a store delivers of ``wanted`` in one slot, and its charge afterwards."""
    one_way, drain = store.one_way, 1 / store.one_way
    most_in, most_out = min(store.power, (store.size - stored) * drain), min(store.power, stored * one_way)
    given = min(max(wanted, -most_in), most_out)
    stored -= max(given * drain, given * one_way)
    # The energy market moves the charge back to where it started, with the power that regulation leaves.
    most_bought, most_sold = min(store.restore, store.power + given), min(store.restore, store.power - given)
    return given, stored + min(max(store.start - stored, -most_sold * drain), most_bought * one_way)


@compiled
def storage_limited(wanted: Array, stored: Array, store: Store, discharging: float) -> Array:
    """The part of ``wanted`` that a store can deliver, from the charge ``stored``, which is updated.

    ``discharging`` is 1 if a positive output discharges the store, and -1 if it charges it.
    """
    output = np.empty_like(wanted)
    for slot in range(len(wanted)):
        for series in range(len(stored)):
            given, stored[series] = _storage_step(discharging * wanted[slot, series], stored[series], store)
            output[slot, series] = discharging * given
    return output


@compiled
def tracking_sums(set_points: Array, output: Array) -> tuple[Array, Array, Array]:
    """The sums, over the slots, of the set points, of their absolute steps, and of the absolute deviations."""
    slots, count = set_points.shape
    set_point_sum, mileage, deviation = np.zeros(count), np.zeros(count), np.zeros(count)
    for slot in range(slots):
        before = max(slot - 1, 0)
        for series in range(count):
            set_point_sum[series] += set_points[slot, series]
            mileage[series] += abs(set_points[slot, series] - set_points[before, series])
            deviation[series] += abs(set_points[slot, series] - output[slot, series])
    return set_point_sum, mileage, deviation


@compiled
def under_response(set_points: Array, output: Array) -> Array:
    """The mileage cut for under-response: the shortfall from the last set point whenever the signal reverses."""
    slots, count = set_points.shape
    cut_mileage, trend = np.zeros(count), np.zeros(count)
    for slot in range(1, slots):
        for series in range(count):
            step = set_points[slot, series] - set_points[slot - 1, series]
            shortfall = trend[series] * (set_points[slot - 1, series] - output[slot - 1, series])
            cut_mileage[series] += max(min(shortfall, -trend[series] * step), 0.0)
            # A flat stretch keeps the trend of the last step that moved.
            trend[series] = 1.0 if step > 0 else -1.0 if step < 0 else trend[series]
    return cut_mileage


@compiled
def _dispatch(signal: Array, awards: Awards, set_points: Array) -> None:
    """Write each award's set points for one interval into ``set_points``. Those of the other direction are negative."""
    capacity, participation = awards.capacity, awards.participation
    for slot in range(len(signal)):
        size, scale = abs(signal[slot]), 1.0 if signal[slot] >= 0 else -awards.opposite
        for award in range(len(capacity)):
            set_points[slot, award] = scale * min(capacity[award], participation[award] * size)


@compiled
def _delay(set_points: Array, delay_line: Array, delayed: Array) -> None:
    """Write the set points, late by the dead time, into ``delayed``. ``delay_line`` holds the rest, oldest first."""
    slots, delay_slots = len(set_points), len(delay_line)
    for slot in range(slots + delay_slots):
        source = delay_line[slot] if slot < delay_slots else set_points[slot - delay_slots]
        target = delayed[slot] if slot < slots else delay_line[slot - slots]
        for award in range(len(source)):
            target[award] = source[award]


@compiled
def _clip_at_zero(values: Array) -> None:
    for slot in range(len(values)):
        for series in range(values.shape[1]):
            values[slot, series] = max(values[slot, series], 0.0)


@compiled
def track_record(
    signal: Array, rows: Indices, awards: Awards, response: Response, store: Store, discharging: float, cut: bool
) -> tuple[Array, Array]:
    """Simulate each award through ``signal``, shape (intervals, slots), up to the last of ``rows`` without a reset.

    Returns those rows' `tracking_sums` and, with ``cut``, `under_response`, shape (4, rows, awards), and then the
    last interval's output. All count only the direction in which the signal is positive.
    """
    system, slots, count = response.system, signal.shape[1], len(awards.capacity)
    set_points, delayed, output = np.empty((slots, count)), np.empty((slots, count)), np.empty((slots, count))
    rest, level, delay_line = np.empty(count), np.empty(count), np.empty((system.delay_slots, count))
    _dispatch(signal[0], awards, set_points)
    for award in range(count):
        is_at_rest = np.isnan(response.initial_output)
        rest[award] = set_points[0, award] if is_at_rest else response.initial_output / system.gain
        level[award] = system.gain * rest[award]
        for slot in range(system.delay_slots):
            delay_line[slot, award] = rest[award]
    state, stored = np.zeros((len(system.output_vector), count)), np.full(count, store.start)
    is_instant = len(system.transition_matrix) == 0 and system.delay_slots == 0 and system.gain == 1

    sums, done = np.zeros((4, len(rows), count)), 0
    for interval in range(len(signal)):
        if is_instant:
            _dispatch(signal[interval], awards, output)
        else:
            _dispatch(signal[interval], awards, set_points)
            _delay(set_points, delay_line, delayed)
            state = _filter(delayed, rest, state, system, output)
        for slot in range(min(slots, len(response.free_output))):
            for award in range(count):
                output[slot, award] += response.free_output[interval * slots + slot]
        if response.max_step < np.inf:
            output = rate_limited(output, level, response.max_step)
        if store.power > 0:
            output = storage_limited(output, stored, store, discharging)
        if interval < rows[done]:
            continue
        _dispatch(signal[interval], awards, set_points)
        if awards.opposite > 0:
            _clip_at_zero(set_points)
            _clip_at_zero(output)
        set_point_sum, mileage, deviation = tracking_sums(set_points, output)
        cut_mileage = under_response(set_points, output) if cut else np.zeros(count)
        for award in range(count):
            sums[0, done, award], sums[1, done, award] = set_point_sum[award], mileage[award]
            sums[2, done, award], sums[3, done, award] = deviation[award], cut_mileage[award]
        done += 1
    return sums, output
