"""The cheapest schedule on which a plant delivers what it sold.

Ramps only ever call for more output around a sale, so the least output of each period is known before the choice of
when to run. That choice is a shortest path over the edges of the periods. At each edge the plant is on or off, and free
to change. A start jumps over the minimum up time, and a stop over the minimum down time.
"""

from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices, Mask
from fits.compiler import compiled
from paybid.assets.thermal.model import Limits, PlantDay, PlantState
from paybid.market.rules import SLACK_MW

_OFF, _ON = range(2)


class Dispatch(NamedTuple):
    """A plant's schedule, of shape (outcomes, periods). Sales that cannot be delivered have costs of NaN.

    Attributes:
        extra_costs: Beyond that of the MW sold: the starts, and the surplus output less what it earns.
    """

    is_on: Mask
    starts: Mask
    output_mw: Array
    extra_costs: Array

    def final_state(self, day: PlantDay) -> PlantState:
        """The state in which the first outcome leaves the plant."""
        is_on = np.append(day.initial.output_mw > 0, self.is_on[0])
        changes = np.flatnonzero(is_on[1:] != is_on[:-1])
        since = day.edges[changes[-1]] if len(changes) else -day.initial.hours
        return PlantState(float(self.output_mw[0, -1]), float(day.edges[-1] - since), day.end_s)


def dispatch(day: PlantDay, sold_mw: Array, surplus_price: float) -> Dispatch:
    """Find the cheapest schedule that delivers sales of shape (outcomes, periods)."""
    least_mw = _least_outputs(day.limits, np.ascontiguousarray(sold_mw, dtype=float))
    surplus_costs = (
        day.production_costs(least_mw) - day.production_costs(sold_mw) - surplus_price * (least_mw - sold_mw)
    )
    return schedule_for(day, day.hours * surplus_costs, least_mw, must_run=sold_mw > 0)


def schedule_for(day: PlantDay, running_costs: Array, output_mw: Array, must_run: Mask) -> Dispatch:
    """The cheapest times to run, given each period's cost and output if the plant does."""
    limits = day.limits
    is_on, is_possible = _cheapest_commitments(
        limits, np.ascontiguousarray(running_costs), np.ascontiguousarray(output_mw), np.ascontiguousarray(must_run)
    )
    is_on &= output_mw > 0
    was_on = np.column_stack([np.full(len(is_on), limits.initial_mw > 0), is_on[:, :-1]])
    starts = is_on & ~was_on
    costs = is_on * running_costs + starts * limits.start_cost
    return Dispatch(is_on, starts, is_on * output_mw, np.where(is_possible[:, None], costs, np.nan))


@compiled
def _least_outputs(limits: Limits, sold_mw: Array) -> Array:
    """The least output if the plant runs: its sales, its minimum load, and the ramps to and from other sales."""
    outputs = np.empty(sold_mw.shape)
    count = sold_mw.shape[1]
    for row in range(len(sold_mw)):
        falling = limits.initial_mw
        for now in range(count):
            falling = max(sold_mw[row, now], min(falling - limits.ramp_mw[now], limits.capacity_mw[now]))
            outputs[row, now] = max(falling, limits.min_load_mw)
        rising = 0.0
        for now in range(count - 1, -1, -1):
            rising = max(sold_mw[row, now], rising)
            outputs[row, now] = max(outputs[row, now], rising)
            rising -= limits.ramp_mw[now]
    return outputs


@compiled
def _cheapest_commitments(limits: Limits, costs: Array, outputs: Array, must_run: Mask) -> tuple[Mask, Mask]:
    """Whether the plant is on in each outcome and period, and whether each outcome has a schedule at all."""
    rows, count = costs.shape
    is_on, is_possible = np.zeros((rows, count), np.bool_), np.zeros(rows, np.bool_)
    best, came_from = np.empty((2, count + 1)), np.empty((2, count + 1), np.intp)
    has_changed, allowed = np.empty((2, count + 1), np.bool_), np.empty((2, count), np.bool_)
    cost_before, faults_before = np.zeros((2, count + 1)), np.zeros((2, count + 1), np.intp)
    initially, held = _ON if limits.initial_mw > 0 else _OFF, limits.held_until
    for row in range(rows):
        _fill_running_sums(limits, costs[row], outputs[row], must_run[row], cost_before, faults_before, allowed)
        best[:] = np.inf
        best[initially, held] = np.inf if faults_before[initially, held] else cost_before[initially, held]
        for now in range(held, count):
            for state in range(2):
                for changes in range(1 + allowed[state, now]):
                    until = now + 1
                    if changes:
                        until = limits.up_until[now] if state == _ON else limits.down_until[now]
                    cost = best[state ^ changes, now] + limits.start_cost * (changes & state)
                    cost += cost_before[state, until] - cost_before[state, now]
                    if faults_before[state, until] == faults_before[state, now] and cost < best[state, until]:
                        best[state, until], came_from[state, until], has_changed[state, until] = cost, now, changes

        # Of two equal ways to end the day, being on is the better start for the next.
        state, edge = _ON if best[_ON, count] <= best[_OFF, count] else _OFF, count
        is_possible[row] = best[state, count] < np.inf
        while is_possible[row] and edge > held:
            first = came_from[state, edge]
            is_on[row, first:edge] = state == _ON
            state, edge = state ^ has_changed[state, edge], first
        is_on[row, :held] = initially == _ON
    return is_on, is_possible


@compiled
def _fill_running_sums(
    limits: Limits,
    costs: Array,
    outputs: Array,
    must_run: Mask,
    cost_before: Array,
    faults_before: Indices,
    allowed: Mask,
) -> None:
    """Fill in, for on and for off, running sums of cost and of forbidden periods, and where each may begin."""
    last_mw = limits.initial_mw
    for now in range(len(costs)):
        most_mw = limits.capacity_mw[now]
        if now == 0 and limits.initial_mw > 0:
            most_mw = min(most_mw, limits.initial_mw + limits.ramp_mw[0])
        cannot_run = most_mw == 0 or outputs[now] > most_mw + SLACK_MW
        cost_before[_ON, now + 1] = cost_before[_ON, now] + costs[now]
        faults_before[_ON, now + 1] = faults_before[_ON, now] + cannot_run
        faults_before[_OFF, now + 1] = faults_before[_OFF, now] + must_run[now]
        allowed[_ON, now] = outputs[now] <= limits.edge_mw[now] + SLACK_MW
        allowed[_OFF, now] = limits.capacity_mw[now] == 0 or last_mw <= limits.edge_mw[max(now - 1, 0)] + SLACK_MW
        last_mw = outputs[now]
