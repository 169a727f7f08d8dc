"""The optimiser's own count of what ties a plant's periods together: starts, idle running and ramps.

It works backwards from midnight and keeps no schedule, and it reads costs off a table. The settlement does neither,
and so checks it.
"""

from typing import NamedTuple

import numpy as np

from fits.arrays import Array
from fits.compiler import compiled
from paybid.assets.thermal.model import Limits
from paybid.market.rules import SLACK_MW


class CommitmentCosts(NamedTuple):
    """What a day's sales cost beyond their own MW.

    Attributes:
        net_costs: Shape (periods, points): the cost of even outputs from the minimum load to the capacity, less what
            they would earn as surplus, for the period's hours.
        terminal_value: What it is worth to end the day on. Only a sale in the last period earns it, because a day's
            cheapest schedule never idles for the sake of the next.
        has_ramp: Whether the ramp can bind at all.
    """

    limits: Limits
    net_costs: Array
    terminal_value: float
    has_ramp: bool

    def total(self, sold_mw: Array) -> Array:
        """The cost for each row of ``sold_mw``, which has the shape (scenarios, periods)."""
        return _totals(self, sold_mw)

    def totals_if(self, sold_mw: Array, totals: Array, column: int, amounts_mw: Array) -> Array:
        """The cost (scenarios, amounts) if one period sold each amount instead. ``totals`` is that as things stand."""
        return _totals_if(self, sold_mw, totals, column, amounts_mw)


@compiled
def _totals(commitment: CommitmentCosts, sold_mw: Array) -> Array:
    work = np.empty((5, sold_mw.shape[1] + 1))
    costs = np.empty(len(sold_mw))
    for row in range(len(sold_mw)):
        costs[row] = _day_cost(commitment, sold_mw[row], work)
    return costs


@compiled
def _totals_if(commitment: CommitmentCosts, sold_mw: Array, costs: Array, period: int, amounts_mw: Array) -> Array:
    work = np.empty((5, sold_mw.shape[1] + 1))
    found = np.empty((len(sold_mw), len(amounts_mw)))
    for row in range(len(sold_mw)):
        actual_mw = sold_mw[row, period]
        for column, amount_mw in enumerate(amounts_mw):
            if amount_mw == actual_mw or (not commitment.has_ramp and amount_mw > 0 and actual_mw > 0):
                found[row, column] = costs[row]
            else:
                sold_mw[row, period] = amount_mw
                found[row, column] = _day_cost(commitment, sold_mw[row], work)
        sold_mw[row, period] = actual_mw
    return found


@compiled
def _day_cost(commitment: CommitmentCosts, sold_mw: Array, work: Array) -> float:
    """The least cost of starts and unsold output for one day's sales, by a backward recursion.

    ``if_on[t]`` and ``if_off[t]`` are the least cost of the rest of the day, for a plant that is free at t.
    """
    limits, count = commitment.limits, len(sold_mw)
    output_mw, running_after, sales_after, if_on, if_off = work[0], work[1], work[2], work[3], work[4]
    if commitment.has_ramp:
        _fill_least_outputs(limits, sold_mw, output_mw)
    running_after[count], sales_after[count] = 0.0, 0.0
    if_on[count] = if_off[count] = -commitment.terminal_value if sold_mw[-1] > 0 else 0.0
    for now in range(count - 1, -1, -1):
        is_sold, can_run = sold_mw[now] > 0, limits.capacity_mw[now] > 0
        running = 0.0 if is_sold else commitment.net_costs[now, 0]
        may_start, may_stop = can_run, True
        if commitment.has_ramp and can_run:
            running = _net_cost(commitment, now, output_mw[now]) - (
                _net_cost(commitment, now, sold_mw[now]) if is_sold else 0.0
            )
            may_start = output_mw[now] <= limits.edge_mw[now] + SLACK_MW
            may_stop = (output_mw[now - 1] if now else limits.initial_mw) <= limits.edge_mw[max(now - 1, 0)] + SLACK_MW
        running_after[now] = running_after[now + 1] + running
        sales_after[now] = sales_after[now + 1] + is_sold

        up, down = limits.up_until[now], limits.down_until[now]
        stay_on = running + if_on[now + 1] if can_run else np.inf
        stop = if_off[down] if may_stop and sales_after[now] == sales_after[down] else np.inf
        stay_off = np.inf if is_sold else if_off[now + 1]
        start = limits.start_cost + running_after[now] - running_after[up] + if_on[up] if may_start else np.inf
        if_on[now], if_off[now] = min(stay_on, stop), min(stay_off, start)
    held = limits.held_until
    return running_after[0] - running_after[held] + if_on[held] if limits.initial_mw > 0 else if_off[held]


@compiled
def _fill_least_outputs(limits: Limits, sold_mw: Array, output_mw: Array) -> None:
    """Fill in the least output that reaches every sale."""
    level_mw = limits.initial_mw
    for now in range(len(sold_mw)):
        level_mw = output_mw[now] = max(sold_mw[now], min(level_mw - limits.ramp_mw[now], limits.capacity_mw[now]))
    for now in range(len(sold_mw) - 1, 0, -1):
        output_mw[now - 1] = max(output_mw[now - 1], output_mw[now] - limits.ramp_mw[now])


@compiled
def _net_cost(commitment: CommitmentCosts, period: int, output_mw: float) -> float:
    """Interpolate the table of net costs at one output."""
    table, least_mw = commitment.net_costs[period], commitment.limits.min_load_mw
    range_mw = max(commitment.limits.capacity_mw[period] - least_mw, SLACK_MW)
    place = max(output_mw - least_mw, 0.0) / range_mw * (len(table) - 1)
    below = min(int(place), len(table) - 2)
    return table[below] + (table[below + 1] - table[below]) * (place - below)
