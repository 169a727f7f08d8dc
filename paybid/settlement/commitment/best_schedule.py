"""A plant's most profitable schedule at known prices, by a dynamic program backwards over its levels of output.

For each edge between periods it finds what the rest is worth to a plant that is free to stop, by its output before
the edge, and to one that starts there. A start holds the plant on for its minimum up time, and a stop is followed by
the best later start.
"""

from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices, Mask
from fits.compiler import ZERO, compiled, compiled_step
from paybid.market.rules import SLACK_MW
from paybid.settlement.commitment.day import PlantDay
from paybid.settlement.commitment.levels import Levels, Margins
from paybid.settlement.commitment.limits import SLACK_HOURS, Limits, cooling_cost

_OFF = -1


class Schedules(NamedTuple):
    """The best schedule of each outcome. Both have the shape (outcomes, periods).

    ``profits`` bear the starts, and are minus infinity where there is no schedule.
    """

    output_mw: Array
    profits: Array


class _Values(NamedTuple):
    """What the rest of the day is worth from each edge.

    Attributes:
        free: To a plant that runs and may stop, by its level before the edge.
        starting: To one that starts there while hot.
        cold, cold_start: To one that is off and cold, and the edge of its best start.
        next_must_run: The first period from the edge on in which it must run.
    """

    free: Array
    starting: Array
    cold: Array
    cold_start: Indices
    next_must_run: Indices


def best_schedules(
    day: PlantDay, levels: Levels, margins: Margins, must_run: Mask | bool = False, start_extras: Array | float = 0.0
) -> Schedules:
    """The best schedule of each outcome. Beyond the plant's own, it may have to run or pay more for some starts."""
    limits, shape = _with_slack(day.limits, levels), margins.amounts.shape[:2]
    must_run = np.broadcast_to(limits.periods["must_run"] | must_run, shape).copy()
    start_costs = np.broadcast_to(limits.periods["start_cost"] + start_extras, shape).copy()
    chosen, profits = _best_schedules(limits, levels.mw, margins.amounts, must_run, start_costs)
    by_level_mw = np.broadcast_to(margins.output_mw, margins.amounts.shape)
    return Schedules(np.take_along_axis(by_level_mw, chosen[..., None], axis=2)[..., 0] * (chosen != _OFF), profits)


def state_values(day: PlantDay, levels: Levels, margins: Margins, hours_so_far: Array) -> tuple[Array, Array]:
    """What the day is worth to a plant that has been on, or off, for each of ``hours_so_far`` before it.

    The shapes are (outcomes, hours, levels) if it is on, and (outcomes, hours) if it is off.
    """
    on_until, of_hours = np.unique(day.held_until(hours_so_far, is_on=True), return_inverse=True)
    limits, off_until = _with_slack(day.limits, levels), day.held_until(hours_so_far, is_on=False)
    if_on, if_off = _state_values(limits, levels.mw, margins.amounts, on_until, off_until, hours_so_far)
    return if_on[:, of_hours], if_off


def _with_slack(limits: Limits, levels: Levels) -> Limits:
    periods = limits.periods.copy()
    periods["ramp_mw"] += levels.slack_mw
    return limits._replace(periods=periods)


@compiled
def _best_schedules(
    limits: Limits, levels_mw: Array, margins: Array, must_run: Mask, start_costs: Array
) -> tuple[Indices, Array]:
    """Each outcome's level in each period, and its profit there."""
    chosen, profits = np.full(must_run.shape, _OFF), np.zeros(must_run.shape)
    for row in range(len(margins)):
        values = _values(limits, levels_mw, margins[row], must_run[row], start_costs[row])
        _trace(limits, levels_mw, margins[row], start_costs[row], values, chosen[row], profits[row])
    return chosen, profits


@compiled
def _state_values(
    limits: Limits, levels_mw: Array, margins: Array, on_until: Indices, off_until: Indices, hours_off: Array
) -> tuple[Array, Array]:
    periods = limits.periods
    if_on, if_off = np.empty((len(margins), len(on_until), len(levels_mw))), np.empty((len(margins), len(off_until)))
    must_run, start_costs = periods["must_run"].copy(), periods["start_cost"].copy()
    held, queue = _room_to_hold(periods, len(levels_mw), on_until[-1])
    for row in range(len(margins)):
        values = _values(limits, levels_mw, margins[row], must_run, start_costs)
        for number, until in enumerate(on_until):
            _fill_held(periods, levels_mw, margins[row], values.free[until], ZERO, until, held, queue)
            for level in range(len(levels_mw)):
                if_on[row, number, level] = held[0, level]
        for number, until in enumerate(off_until):
            if_off[row, number] = _best_rest(limits, values, until, until, -hours_off[number])[0]
    return if_on, if_off


@compiled
def _values(limits: Limits, levels_mw: Array, margins: Array, must_run: Mask, start_costs: Array) -> _Values:
    periods, count = limits.periods, len(margins)
    free, starting, cold = np.zeros((count + 1, len(levels_mw))), np.zeros(count), np.zeros(count + 1)
    cold_start, next_must_run = np.full(count + 1, count), np.full(count + 1, count)
    values = _Values(free, starting, cold, cold_start, next_must_run)
    held, queue = _room_to_hold(periods, len(levels_mw), limits.held_until)
    for now in range(count - 1, -1, -1):
        period = periods[now]
        _fill_held(periods, levels_mw, margins, free[period["up_until"]], now + 1, period["up_until"], held, queue)
        starting[now] = _best_level(levels_mw, margins[now], held[0], -np.inf, period["start_mw"])[0]
        starting[now] -= start_costs[now]

        next_must_run[now] = now if must_run[now] else next_must_run[now + 1]
        cold[now], cold_start[now] = starting[now] - limits.cooling.cold_extra, now
        if not must_run[now] and cold[now + 1] >= cold[now]:
            cold[now], cold_start[now] = cold[now + 1], cold_start[now + 1]

        _fill_held(periods, levels_mw, margins, free[now + 1], now, now + 1, held, queue)
        stopping = _best_rest(limits, values, now, period["down_until"], period["begin"])[0]
        for level, before_mw in enumerate(levels_mw):
            may_stop = before_mw <= period["stop_mw"] + SLACK_MW
            free[now, level] = max(held[0, level], stopping if may_stop else -np.inf)
    return values


@compiled
def _trace(
    limits: Limits,
    levels_mw: Array,
    margins: Array,
    start_costs: Array,
    values: _Values,
    chosen: Indices,
    profits: Array,
) -> None:
    """Follow the best choices from the state before the day, and fill in each period's level and profit."""
    periods, count = limits.periods, len(margins)
    now, until, before_mw, stopped = ZERO, limits.held_until, limits.initial_mw, -limits.initial_hours
    is_on, (held, queue) = before_mw > 0, _room_to_hold(periods, len(levels_mw), limits.held_until)
    while now < count:
        if not is_on:
            value, start = _best_rest(limits, values, now, until, stopped)
            if start == count:
                profits[now] = value
                return
            profits[start] = -start_costs[start] - cooling_cost(limits.cooling, periods[start]["begin"] - stopped)
            now, until = start, periods[start]["up_until"]
        _fill_held(periods, levels_mw, margins, values.free[until], now, until, held, queue)
        for period in range(now, until):
            least_mw, most_mw = _reach(periods, period, before_mw) if is_on else (-np.inf, periods[period]["start_mw"])
            value, level = _best_level(levels_mw, margins[period], held[period + 1 - now], least_mw, most_mw)
            chosen[period], before_mw, is_on = level, levels_mw[level], True
            profits[period] += margins[period, level] if value > -np.inf else value
        now, until = until, until + 1
        if now < count and before_mw <= periods[now]["stop_mw"] + SLACK_MW:
            least_mw, most_mw = _reach(periods, now, before_mw)
            staying = _best_level(levels_mw, margins[now], values.free[now + 1], least_mw, most_mw)[0]
            if _best_rest(limits, values, now, periods[now]["down_until"], periods[now]["begin"])[0] > staying:
                is_on, until, stopped = False, periods[now]["down_until"], periods[now]["begin"]


@compiled_step
def _best_rest(limits: Limits, values: _Values, now: int, until: int, stopped: float) -> tuple[float, int]:
    """The value and the next start of a plant that stopped at the hour ``stopped``, and is held off from ``now``."""
    count, last_start = len(values.starting), values.next_must_run[now]
    if last_start < until:
        return -np.inf, count
    best, best_start = values.cold[until], values.cold_start[until]
    for start in range(until, min(last_start + 1, count)):
        hours_off = limits.periods[start]["begin"] - stopped
        if hours_off >= limits.cooling.cold_hours - SLACK_HOURS:
            break
        if values.starting[start] - cooling_cost(limits.cooling, hours_off) > best:
            best, best_start = values.starting[start] - cooling_cost(limits.cooling, hours_off), start
    return best, best_start if best > -np.inf else count


@compiled_step
def _reach(periods: np.ndarray, now: int, before_mw: float) -> tuple[float, float]:
    """The least and the most output of a running plant. It falls faster than its ramp only as far as a derating."""
    return min(before_mw - periods[now]["ramp_mw"], periods[now]["capacity_mw"]), before_mw + periods[now]["ramp_mw"]


@compiled_step
def _best_level(levels_mw: Array, margins: Array, later: Array, least_mw: float, most_mw: float) -> tuple[float, int]:
    """The best of a period's margin and the later value among the levels in a range, and that level."""
    best, best_level = -np.inf, 0
    for level, level_mw in enumerate(levels_mw):
        if least_mw - SLACK_MW <= level_mw <= most_mw + SLACK_MW and margins[level] + later[level] > best:
            best, best_level = margins[level] + later[level], level
    return best, best_level


@compiled_step
def _fill_held(
    periods: np.ndarray,
    levels_mw: Array,
    margins: Array,
    later: Array,
    first: int,
    until: int,
    held: Array,
    queue: Indices,
) -> None:
    """Fill in the values by level, at each edge from ``first`` on, of a plant that must run until it has ``later``.

    The levels within reach slide up with the level before, so a queue of falling values gives each maximum at once.
    """
    count = len(levels_mw)
    for level in range(count):
        held[until - first, level] = later[level]
    for now in range(until - 1, first - 1, -1):
        edge, ramp_mw, capacity_mw = now - first, periods[now]["ramp_mw"], periods[now]["capacity_mw"]
        head = tail = entering = 0
        for before in range(count):
            while entering < count and levels_mw[entering] <= levels_mw[before] + ramp_mw + SLACK_MW:
                total = margins[now, entering] + held[edge + 1, entering]
                while tail > head and margins[now, queue[tail - 1]] + held[edge + 1, queue[tail - 1]] <= total:
                    tail -= 1
                queue[tail], tail, entering = entering, tail + 1, entering + 1
            while levels_mw[queue[head]] < min(levels_mw[before] - ramp_mw, capacity_mw) - SLACK_MW:
                head += 1
            held[edge, before] = margins[now, queue[head]] + held[edge + 1, queue[head]]


@compiled
def _room_to_hold(periods: np.ndarray, levels: int, held_until: int) -> tuple[Array, Indices]:
    """The arrays that `_fill_held` works in."""
    longest = held_until
    for now in range(len(periods)):
        longest = max(longest, periods[now]["up_until"] - now)
    return np.empty((longest + 1, levels)), np.empty(levels, np.intp)
