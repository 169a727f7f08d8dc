"""The compiled loops of the simulation.

Each takes arrays of shape (slots, intervals). A slot depends on the one before, but intervals do not depend on each
other, so the inner loop runs over them and the processor does several at once. In `follow_record` they do, and it runs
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
    """The settings of `linear_response` and `chase`. ``start`` is NaN at rest, and ``coast`` adds to the output."""

    leap: Array
    reading: Array
    silent: int
    gain: float
    start: float
    coast: Array
    reach: float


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
def _draw(wanted: float, stored: float, store: Store) -> tuple[float, float]:
    """What a store gives of ``wanted`` in one slot, and what it then holds."""
    one_way, drain = store.one_way, 1 / store.one_way
    most_in, most_out = min(store.power, (store.size - stored) * drain), min(store.power, stored * one_way)
    given = min(max(wanted, -most_in), most_out)
    stored -= max(given * drain, given * one_way)
    # The energy market moves the charge back to where it started, with the power that regulation leaves.
    most_bought, most_sold = min(store.restore, store.power + given), min(store.restore, store.power - given)
    return given, stored + min(max(store.start - stored, -most_sold * drain), most_bought * one_way)


@compiled
def discharge(wanted: Array, store: Store) -> Array:
    """What a store can give of ``wanted``, or take where that is negative."""
    output, stored = np.empty_like(wanted), np.full(wanted.shape[1], store.start)
    for slot in range(len(wanted)):
        for interval in range(len(stored)):
            output[slot, interval], stored[interval] = _draw(wanted[slot, interval], stored[interval], store)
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
    leap, reading = response.leap, response.reading
    order, count = len(leap), len(rest)
    ahead = np.empty((order, count))
    for slot in range(len(inputs)):
        for award in range(count):
            state[order, award] = inputs[slot, award] - rest[award]
            output[slot, award] = response.gain * rest[award]
        for row in range(order):
            for award in range(count):
                ahead[row, award] = 0.0
        for column in range(order + 1):
            weight = reading[column]
            for award in range(count):
                output[slot, award] += weight * state[column, award]
            for row in range(order):
                weight = leap[row, column]
                for award in range(count):
                    ahead[row, award] += weight * state[column, award]
        for row in range(order):
            for award in range(count):
                state[row, award] = ahead[row, award]


@compiled
def _delay(set_points: Array, waiting: Array, delayed: Array) -> None:
    """Pass set points through ``waiting``, which holds those of the dead time, the oldest first."""
    slots, silent = len(set_points), len(waiting)
    for slot in range(slots + silent):
        source = waiting[slot] if slot < silent else set_points[slot - silent]
        target = delayed[slot] if slot < slots else waiting[slot - slots]
        for award in range(len(source)):
            target[award] = source[award]


@compiled
def _hold_back(output: Array, level: Array, reach: float, stored: Array, store: Store, discharging: float) -> None:
    """`chase` and then `discharge` in place, from a ``level`` and a charge that it moves on."""
    for slot in range(len(output)):
        if reach < np.inf:
            for award in range(len(level)):
                level[award] = min(max(output[slot, award], level[award] - reach), level[award] + reach)
                output[slot, award] = level[award]
        if store.power > 0:
            for award in range(len(stored)):
                given, stored[award] = _draw(discharging * output[slot, award], stored[award], store)
                output[slot, award] = discharging * given


@compiled
def _keep_positive(series: Array) -> None:
    for slot in range(len(series)):
        for award in range(series.shape[1]):
            series[slot, award] = max(series[slot, award], 0.0)


@compiled
def follow_record(
    signal: Array, rows: Indices, awards: Awards, response: Response, store: Store, discharging: float, cut: bool
) -> tuple[Array, Array, Array]:
    """Follow ``signal``, shape (intervals, slots), without a break. It ends with the last of ``rows``.

    Returns the sums of `tally` and, with ``cut``, of `under_response`, shape (4, rows, awards), and then the last
    interval's set points and output. All count only the direction in which the signal is positive.
    """
    slots, count = signal.shape[1], len(awards.capacity)
    set_points, delayed, output = np.empty((slots, count)), np.empty((slots, count)), np.empty((slots, count))
    rest, level, waiting = np.empty(count), np.empty(count), np.empty((response.silent, count))
    _dispatch(signal[0], awards, set_points)
    for award in range(count):
        rest[award] = set_points[0, award] if np.isnan(response.start) else response.start / response.gain
        level[award] = response.gain * rest[award]
        for slot in range(response.silent):
            waiting[slot, award] = rest[award]
    state, stored = np.zeros((len(response.leap) + 1, count)), np.full(count, store.start)
    is_instant = len(response.leap) == 0 and response.silent == 0 and response.gain == 1

    sums, done = np.zeros((4, len(rows), count)), 0
    for interval in range(len(signal)):
        if is_instant:
            _dispatch(signal[interval], awards, output)
        else:
            _dispatch(signal[interval], awards, set_points)
            _delay(set_points, waiting, delayed)
            _filter(delayed, rest, state, response, output)
        for slot in range(min(slots, len(response.coast))):
            for award in range(count):
                output[slot, award] += response.coast[interval * slots + slot]
        _hold_back(output, level, response.reach, stored, store, discharging)
        if interval < rows[done]:
            continue
        _dispatch(signal[interval], awards, set_points)
        if awards.opposite > 0:
            _keep_positive(set_points)
            _keep_positive(output)
        asked, mileage, missed = tally(set_points, output)
        saved = under_response(set_points, output) if cut else np.zeros(count)
        for award in range(count):
            sums[0, done, award], sums[1, done, award] = asked[award], mileage[award]
            sums[2, done, award], sums[3, done, award] = missed[award], saved[award]
        done += 1
    return sums, set_points, output
