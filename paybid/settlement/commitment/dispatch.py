"""The cheapest schedule on which a plant delivers what it sold.

Ramps only ever call for more output around a sale, so the least output of each period is known before the choice of
when to run. That choice is a shortest path forward over the edges of the periods, through runs and rests. A start jumps
over the minimum up time, and a stop over the minimum down time.
"""

from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices, Mask
from fits.compiler import ZERO, compiled, compiled_step
from paybid.market.rules import SLACK_MW
from paybid.settlement.commitment.day import PlantDay
from paybid.settlement.commitment.limits import Limits, cooling_cost, hourly_cost

# Of two ways to end the day whose costs differ by less than this, being on is the better start for the next.
TIE_COST = 1e-6
_BEFORE_THE_DAY = -1


class Dispatch(NamedTuple):
    """A plant's schedule, of shape (outcomes, periods). Sales that cannot be delivered have costs of NaN.

    Attributes:
        costs: Those of all output and of the starts, less what the output earns that was not sold.
    """

    output_mw: Array
    starts: Mask
    costs: Array


def dispatch(day: PlantDay, sold_mw: Array, surplus_price: float) -> Dispatch:
    """Find the cheapest schedule that delivers sales of shape (outcomes, periods)."""
    sold_mw = np.ascontiguousarray(sold_mw, dtype=float)
    return Dispatch(*_dispatch(day.limits, day.cost_pieces, sold_mw, float(surplus_price)))


@compiled
def _dispatch(limits: Limits, pieces: np.ndarray, sold_mw: Array, surplus_price: float) -> tuple[Array, Mask, Array]:
    periods, count = limits.periods, sold_mw.shape[1]
    output_mw, starts, costs = np.zeros(sold_mw.shape), np.zeros(sold_mw.shape, np.bool_), np.zeros(sold_mw.shape)
    least_mw, running, must_run = np.empty(count), np.empty(count), np.empty(count, np.bool_)
    on, cost_before = np.empty(count + 1), np.zeros(count + 1)
    run_start, stop_before = np.empty(count + 1, np.intp), np.empty(count, np.intp)
    for row in range(len(sold_mw)):
        _fill_least_outputs(periods, limits.initial_mw, sold_mw[row], least_mw)
        for now in range(count):
            surplus_pay = surplus_price * (least_mw[now] - sold_mw[row, now])
            running[now] = periods[now]["hours"] * (hourly_cost(pieces, now, least_mw[now]) - surplus_pay)
            cost_before[now + 1] = cost_before[now] + running[now]
            must_run[now] = sold_mw[row, now] > 0 or periods[now]["must_run"]
        stop = _cheapest_path(limits, least_mw, cost_before, must_run, on, run_start, stop_before)
        if stop < 0:
            costs[row].fill(np.nan)
        while stop > 0:
            start = run_start[stop]
            for now in range(max(start, 0), stop):
                output_mw[row, now], costs[row, now] = least_mw[now], running[now]
            stop = 0 if start == _BEFORE_THE_DAY else stop_before[start]
            if start != _BEFORE_THE_DAY:
                hours_off = periods[start]["begin"] - _time_of_stop(limits, stop)
                costs[row, start] += periods[start]["start_cost"] + cooling_cost(limits.cooling, hours_off)
        for now in range(count):
            starts[row, now] = output_mw[row, now] > 0 and (output_mw[row, now - 1] if now else limits.initial_mw) == 0
    return output_mw, starts, costs


@compiled_step
def _fill_least_outputs(periods: np.ndarray, initial_mw: float, sold_mw: Array, least_mw: Array) -> None:
    """Fill in the least output if the plant runs: its sales, its minimum load, and the ramps around other sales."""
    falling = initial_mw
    for now in range(len(sold_mw)):
        falling = max(sold_mw[now], min(falling - periods[now]["ramp_mw"], periods[now]["capacity_mw"]))
        least_mw[now] = max(falling, periods[now]["min_load_mw"])
    rising = 0.0
    for now in range(len(sold_mw) - 1, -1, -1):
        rising = max(sold_mw[now], rising)
        least_mw[now] = max(least_mw[now], rising)
        rising -= periods[now]["ramp_mw"]


@compiled_step
def _time_of_stop(limits: Limits, stop: int) -> float:
    """A plant that is off before the day counts as one that stops in its first period, and did so earlier."""
    return limits.periods[stop]["begin"] if stop or limits.initial_mw > 0 else -limits.initial_hours


@compiled_step
def _cheapest_path(
    limits: Limits,
    output_mw: Array,
    cost_before: Array,
    must_run: Mask,
    on: Array,
    run_start: Indices,
    stop_before: Indices,
) -> int:
    """The edge at which the cheapest schedule's last run ends, or -1 if there is no schedule.

    It fills in, for each edge, the least cost of having run up to it and being free to stop (``on``), where that run
    starts, and for a start at that edge the stop before it.
    """
    periods, count, was_on = limits.periods, len(output_mw), limits.initial_mw > 0
    on.fill(np.inf)
    first = limits.held_until if was_on else 0
    on[first], run_start[first] = cost_before[first], _BEFORE_THE_DAY
    # Stops from ``earliest`` on leave no sale undelivered, and those before ``waiting`` have had their down time.
    earliest = waiting = ZERO
    rested_cost, rested_stop = np.inf, 0
    for now in range(count):
        period = periods[now]
        running_cost, running_start = (on[now] if now or was_on else np.inf), run_start[now]
        before_mw = output_mw[now - 1] if now else limits.initial_mw
        if (now or was_on) and before_mw > period["stop_mw"] + SLACK_MW:
            on[now] = np.inf  # from here on, the cost of a stop at this edge
        while waiting <= now and (periods[waiting]["down_until"] if waiting or was_on else limits.held_until) <= now:
            if waiting >= earliest and on[waiting] < rested_cost:
                rested_cost, rested_stop = on[waiting], waiting
            waiting += 1

        running_cost += cost_before[now + 1] - cost_before[now] if period["capacity_mw"] > 0 else np.inf
        if running_cost < on[now + 1]:
            on[now + 1], run_start[now + 1] = running_cost, running_start
        if period["capacity_mw"] > 0 and output_mw[now] <= period["start_mw"] + SLACK_MW:
            cost, stop_before[now] = rested_cost, rested_stop
            if limits.cooling.cold_extra:
                cost, stop_before[now] = _cheapest_rest(limits, on, earliest, waiting, now)
            until = period["up_until"]
            cost += period["start_cost"] + cost_before[until] - cost_before[now]
            if cost < on[until]:
                on[until], run_start[until] = cost, now
        if must_run[now]:
            earliest, rested_cost = now + 1, np.inf

    last_stop, least_cost = count, on[count] - TIE_COST
    for stop in range(earliest, count):
        if on[stop] < least_cost:
            last_stop, least_cost = stop, on[stop]
    return last_stop if least_cost < np.inf else -1


@compiled_step
def _cheapest_rest(limits: Limits, stop_costs: Array, first: int, until: int, start: int) -> tuple[float, int]:
    """Among a range of stops, the least cost with that of the cooling until a start, and that stop."""
    least_cost, best_stop = np.inf, 0
    for stop in range(first, until):
        hours_off = limits.periods[start]["begin"] - _time_of_stop(limits, stop)
        if stop_costs[stop] + cooling_cost(limits.cooling, hours_off) < least_cost:
            least_cost, best_stop = stop_costs[stop] + cooling_cost(limits.cooling, hours_off), stop
    return least_cost, best_stop
