"""The compiled loops of the simulation.

Each takes arrays of shape (slots, intervals). A slot depends on the one before, but intervals do not depend on each
other, so the inner loop runs over them and the processor does several at once. In `track_record` they do, and it runs
over awards instead.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices
from fits.compiler import compiled


class Store(NamedTuple):
    """A battery, with power and ``restore`` in MW and energy in MW times slots. Without ``power`` there is none."""

    power: float
    size: float
    start: float
    one_way: float
    restore: float


class Awards(NamedTuple):
    """Capacities and participation factors. The other way, both are ``opposite`` times as large."""

    capacity: Array
    participation: Array
    opposite: float


class Response(NamedTuple):
    """A linear system and its ramp limit. ``start`` is NaN at rest, and ``free_output`` adds to the output."""

    transition_matrix: Array
    output_vector: Array
    delay_slots: int
    gain: float
    start: float
    free_output: Array
    max_step: float


def time_first(series: Array) -> Array:
    """Any array with time on its last axis, as (slots, intervals). In Fortran order it is not copied."""
    return np.ascontiguousarray(series.T, dtype=float).reshape(series.shape[-1], -1)


def apply_kernel(kernel: Callable[..., Array], series: Array, *settings: object) -> Array:
    """Pass ``series``, with time on its last axis, through one of the kernels that return a series."""
    return kernel(time_first(series), *settings).reshape(series.T.shape).T


@compiled
def linear_response(
    set_points: Array, rest: Array, transition_matrix: Array, output_vector: Array, delay_slots: int, gain: float
) -> Array:
    """The output of a system that was at rest at the set points ``rest``.

    The state's last entry is the held input. ``transition_matrix`` takes the other entries a slot ahead, and
    ``output_vector`` turns the state into the output ``delay_slots`` slots later.
    """
    slots, count = set_points.shape
    order = len(transition_matrix)
    output, state, next_state = np.empty((slots, count)), np.zeros((order + 1, count)), np.zeros((order + 1, count))
    for slot in range(slots):
        for interval in range(count):
            output[slot, interval] = gain * rest[interval]
    for slot in range(slots - delay_slots):
        for interval in range(count):
            state[order, interval] = set_points[slot, interval] - rest[interval]
        for row in range(order):
            for interval in range(count):
                next_state[row, interval] = 0.0
        for column in range(order + 1):
            weight = output_vector[column]
            for interval in range(count):
                output[slot + delay_slots, interval] += weight * state[column, interval]
            for row in range(order):
                weight = transition_matrix[row, column]
                for interval in range(count):
                    next_state[row, interval] += weight * state[column, interval]
        state, next_state = next_state, state
    return output


@compiled
def rate_limited(wanted: Array, start: Array, max_step: float) -> Array:
    """Follow ``wanted`` from ``start``, moving at most ``max_step`` in a slot."""
    output, level = np.empty_like(wanted), start.copy()
    for slot in range(len(wanted)):
        for interval in range(len(level)):
            level[interval] = min(max(wanted[slot, interval], level[interval] - max_step), level[interval] + max_step)
            output[slot, interval] = level[interval]
    return output


@compiled
def _storage_step(wanted: float, stored: float, store: Store) -> tuple[float, float]:
    """What a store gives of ``wanted`` in one slot, and what it then holds."""
    one_way, drain = store.one_way, 1 / store.one_way
    most_in, most_out = min(store.power, (store.size - stored) * drain), min(store.power, stored * one_way)
    given = min(max(wanted, -most_in), most_out)
    stored -= max(given * drain, given * one_way)
    # The energy market moves the charge back to where it started, with the power that regulation leaves.
    most_bought, most_sold = min(store.restore, store.power + given), min(store.restore, store.power - given)
    return given, stored + min(max(store.start - stored, -most_sold * drain), most_bought * one_way)


@compiled
def storage_limited(wanted: Array, store: Store) -> Array:
    """What a store can give of ``wanted``, or take where that is negative."""
    output, stored = np.empty_like(wanted), np.full(wanted.shape[1], store.start)
    for slot in range(len(wanted)):
        for interval in range(len(stored)):
            output[slot, interval], stored[interval] = _storage_step(wanted[slot, interval], stored[interval], store)
    return output


@compiled
def tracking_sums(set_points: Array, output: Array) -> tuple[Array, Array, Array]:
    """The sums, over the slots, of the set points, of their absolute steps, and of the absolute deviations."""
    slots, count = set_points.shape
    set_point_sum, mileage, deviation = np.zeros(count), np.zeros(count), np.zeros(count)
    for slot in range(slots):
        before = max(slot - 1, 0)
        for interval in range(count):
            set_point_sum[interval] += set_points[slot, interval]
            mileage[interval] += abs(set_points[slot, interval] - set_points[before, interval])
            deviation[interval] += abs(set_points[slot, interval] - output[slot, interval])
    return set_point_sum, mileage, deviation


@compiled
def under_response(set_points: Array, output: Array) -> Array:
    """The mileage that a unit saved because the signal turned back before the unit reached its set point."""
    slots, count = set_points.shape
    cut_mileage, trend = np.zeros(count), np.zeros(count)
    for slot in range(1, slots):
        for interval in range(count):
            step = set_points[slot, interval] - set_points[slot - 1, interval]
            shortfall = trend[interval] * (set_points[slot - 1, interval] - output[slot - 1, interval])
            cut_mileage[interval] += max(min(shortfall, -trend[interval] * step), 0.0)
            # A flat stretch keeps the heading of the last step that moved.
            trend[interval] = 1.0 if step > 0 else -1.0 if step < 0 else trend[interval]
    return cut_mileage


@compiled
def _dispatch(signal: Array, awards: Awards, set_points: Array) -> None:
    """Fill in the set points of one interval, which are negative the other way."""
    capacity, participation = awards.capacity, awards.participation
    for slot in range(len(signal)):
        size, scale = abs(signal[slot]), 1.0 if signal[slot] >= 0 else -awards.opposite
        for award in range(len(capacity)):
            set_points[slot, award] = scale * min(capacity[award], participation[award] * size)


@compiled
def _filter(inputs: Array, rest: Array, state: Array, response: Response, output: Array) -> None:
    """`linear_response` for inputs that are already delayed, from a ``state`` that it moves on."""
    transition_matrix, output_vector = response.transition_matrix, response.output_vector
    order, count = len(transition_matrix), len(rest)
    next_state = np.empty((order, count))
    for slot in range(len(inputs)):
        for award in range(count):
            state[order, award] = inputs[slot, award] - rest[award]
            output[slot, award] = response.gain * rest[award]
        for row in range(order):
            for award in range(count):
                next_state[row, award] = 0.0
        for column in range(order + 1):
            weight = output_vector[column]
            for award in range(count):
                output[slot, award] += weight * state[column, award]
            for row in range(order):
                weight = transition_matrix[row, column]
                for award in range(count):
                    next_state[row, award] += weight * state[column, award]
        for row in range(order):
            for award in range(count):
                state[row, award] = next_state[row, award]


@compiled
def _delay(set_points: Array, delay_line: Array, delayed: Array) -> None:
    """Pass set points through ``delay_line``, which holds those of the dead time, the oldest first."""
    slots, delay_slots = len(set_points), len(delay_line)
    for slot in range(slots + delay_slots):
        source = delay_line[slot] if slot < delay_slots else set_points[slot - delay_slots]
        target = delayed[slot] if slot < slots else delay_line[slot - slots]
        for award in range(len(source)):
            target[award] = source[award]


@compiled
def _apply_limits(
    output: Array, level: Array, max_step: float, stored: Array, store: Store, discharging: float
) -> None:
    """`rate_limited` and then `storage_limited` in place, from a ``level`` and a charge that it moves on."""
    for slot in range(len(output)):
        if max_step < np.inf:
            for award in range(len(level)):
                level[award] = min(max(output[slot, award], level[award] - max_step), level[award] + max_step)
                output[slot, award] = level[award]
        if store.power > 0:
            for award in range(len(stored)):
                given, stored[award] = _storage_step(discharging * output[slot, award], stored[award], store)
                output[slot, award] = discharging * given


@compiled
def _clip_at_zero(series: Array) -> None:
    for slot in range(len(series)):
        for award in range(series.shape[1]):
            series[slot, award] = max(series[slot, award], 0.0)


@compiled
def track_record(
    signal: Array, rows: Indices, awards: Awards, response: Response, store: Store, discharging: float, cut: bool
) -> tuple[Array, Array, Array]:
    """Follow ``signal``, shape (intervals, slots), without a break. It ends with the last of ``rows``.

    Returns the sums of `tracking_sums` and, with ``cut``, of `under_response`, shape (4, rows, awards), and then the
    last interval's set points and output. All count only the direction in which the signal is positive.
    """
    slots, count = signal.shape[1], len(awards.capacity)
    set_points, delayed, output = np.empty((slots, count)), np.empty((slots, count)), np.empty((slots, count))
    rest, level, delay_line = np.empty(count), np.empty(count), np.empty((response.delay_slots, count))
    _dispatch(signal[0], awards, set_points)
    for award in range(count):
        rest[award] = set_points[0, award] if np.isnan(response.start) else response.start / response.gain
        level[award] = response.gain * rest[award]
        for slot in range(response.delay_slots):
            delay_line[slot, award] = rest[award]
    state, stored = np.zeros((len(response.transition_matrix) + 1, count)), np.full(count, store.start)
    is_instant = len(response.transition_matrix) == 0 and response.delay_slots == 0 and response.gain == 1

    sums, done = np.zeros((4, len(rows), count)), 0
    for interval in range(len(signal)):
        if is_instant:
            _dispatch(signal[interval], awards, output)
        else:
            _dispatch(signal[interval], awards, set_points)
            _delay(set_points, delay_line, delayed)
            _filter(delayed, rest, state, response, output)
        for slot in range(min(slots, len(response.free_output))):
            for award in range(count):
                output[slot, award] += response.free_output[interval * slots + slot]
        _apply_limits(output, level, response.max_step, stored, store, discharging)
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
    return sums, set_points, output
