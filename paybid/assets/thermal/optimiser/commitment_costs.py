"""The optimiser's own count of what ties a plant's periods together: starts, idle running, ramps and midnight.

Sales force a least output on their neighbours, which costs what it does wherever the plant starts and stops. The rest
depends only on the periods in which it must be on. That part is found backwards from midnight, with no schedule. The
settlement does neither, and so checks it.
"""

from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices, Mask
from fits.compiler import ZERO, compiled, compiled_step
from paybid.market.rules import SLACK_MW
from paybid.settlement.commitment.day import PlantDay
from paybid.settlement.commitment.dispatch import TIE_COST
from paybid.settlement.commitment.limits import NO_STOP, SLACK_HOURS, Limits, cooling_cost, hourly_cost

# A schedule's last change is 0 if it has none, and otherwise 1 more than its period, with a minus for a stop.
_NO_CHANGE = 0


class TerminalValues(NamedTuple):
    """What the state at the day's end is worth. Row 0 is for no change all day, and row t + 1 for the last in period t.

    ``if_on`` has a column for each of some even outputs from the last period's minimum load to its capacity.
    """

    if_on: Array
    if_off: Array

    @classmethod
    def flat(cls, day: PlantDay, value_of_being_on: float) -> "TerminalValues":
        return cls(np.full((len(day) + 1, 2), float(value_of_being_on)), np.zeros(len(day) + 1))


class CommitmentCosts(NamedTuple):
    """What a day's sales cost beyond their own MW, less what the state is worth that their cheapest schedule leaves.

    ``idle_costs`` are those of each period's minimum load, less what it earns as surplus.
    """

    limits: Limits
    pieces: np.ndarray
    surplus_price: float
    idle_costs: Array
    has_ramp: bool
    terminal: TerminalValues

    @classmethod
    def of(cls, day: PlantDay, surplus_price: float, terminal: TerminalValues) -> "CommitmentCosts":
        idle_costs = day.hours * (day.production_costs(day.min_load_mw) - surplus_price * day.min_load_mw)
        return cls(day.limits, day.cost_pieces, float(surplus_price), idle_costs, day.has_ramp, terminal)

    def total(self, sold_mw: Array) -> Array:
        """The cost for each row of ``sold_mw``, which has the shape (scenarios, periods)."""
        return _totals(self, sold_mw)

    def totals_if(self, sold_mw: Array, totals: Array, column: int, amounts_mw: Array) -> Array:
        """The cost (scenarios, amounts) if one period sold each amount instead. ``totals`` is that as things stand.

        The amounts must rise.
        """
        return _totals_if(self, sold_mw, totals, column, amounts_mw)


@compiled
def _totals(costs: CommitmentCosts, sold_mw: Array) -> Array:
    limits, count = costs.limits, sold_mw.shape[1]
    forced_mw, extras, must_run = np.zeros(count), np.zeros(count), np.zeros(count, np.bool_)
    values, changes = np.empty((4, count + 1)), np.empty((3, count + 1), np.intp)
    totals = np.empty(len(sold_mw))
    for row in range(len(sold_mw)):
        _fill_forced_outputs(limits.periods, limits.initial_mw, sold_mw[row], forced_mw)
        extra, _ = _recount(costs, sold_mw[row], forced_mw, extras, must_run, ZERO, count)
        commitment, last_change = _cheapest_commitment(limits, costs.idle_costs, must_run, values, changes, count)
        totals[row] = extra + commitment - _terminal_value(costs, last_change, forced_mw[-1])
        extras.fill(0.0)
    return totals


@compiled
def _totals_if(costs: CommitmentCosts, sold_mw: Array, totals: Array, period: int, amounts_mw: Array) -> Array:
    """As the amount rises, only the periods that it forces up are counted again."""
    limits, count = costs.limits, sold_mw.shape[1]
    forced_mw, extras, must_run = np.zeros(count), np.zeros(count), np.zeros(count, np.bool_)
    values, changes = np.empty((4, count + 1)), np.empty((3, count + 1), np.intp)
    found, sales_mw = np.empty((len(sold_mw), len(amounts_mw))), np.empty(count)
    for row in range(len(sold_mw)):
        for now in range(count):
            sales_mw[now], extras[now] = sold_mw[row, now], 0.0
        actual_mw, sales_mw[period] = sales_mw[period], 0.0
        _fill_forced_outputs(limits.periods, limits.initial_mw, sales_mw, forced_mw)
        extra, _ = _recount(costs, sales_mw, forced_mw, extras, must_run, ZERO, count)
        commitment, last_change, outdated = 0.0, _NO_CHANGE, count
        for column, amount_mw in enumerate(amounts_mw):
            if amount_mw > 0:
                sales_mw[period] = amount_mw
                first, until = _force_up(limits.periods, forced_mw, period, amount_mw)
                more, has_changed = _recount(costs, sales_mw, forced_mw, extras, must_run, first, until)
                extra, outdated = extra + more, max(outdated, until * has_changed)
            if amount_mw == actual_mw or (not costs.has_ramp and amount_mw > 0 and actual_mw > 0):
                found[row, column] = totals[row]
                continue
            if outdated:
                commitment, last_change = _cheapest_commitment(
                    limits, costs.idle_costs, must_run, values, changes, outdated
                )
                outdated = 0
            found[row, column] = extra + commitment - _terminal_value(costs, last_change, forced_mw[-1])
    return found


@compiled_step
def _fill_forced_outputs(periods: np.ndarray, initial_mw: float, sold_mw: Array, forced_mw: Array) -> None:
    """Fill in the least output that reaches every sale."""
    level_mw = initial_mw
    for now in range(len(sold_mw)):
        level_mw = max(sold_mw[now], min(level_mw - periods[now]["ramp_mw"], periods[now]["capacity_mw"]))
        forced_mw[now] = level_mw
    for now in range(len(sold_mw) - 1, 0, -1):
        forced_mw[now - 1] = max(forced_mw[now - 1], forced_mw[now] - periods[now]["ramp_mw"])


@compiled_step
def _force_up(periods: np.ndarray, forced_mw: Array, period: int, amount_mw: float) -> tuple[int, int]:
    """Raise the outputs to reach one more sale, and return the range of periods that it bears on."""
    first = last = period
    forced_mw[period] = max(forced_mw[period], amount_mw)
    while first > 0 and forced_mw[first] - periods[first]["ramp_mw"] > forced_mw[first - 1]:
        forced_mw[first - 1] = forced_mw[first] - periods[first]["ramp_mw"]
        first -= 1
    while last + 1 < len(forced_mw):
        level_mw = min(forced_mw[last] - periods[last + 1]["ramp_mw"], periods[last + 1]["capacity_mw"])
        if level_mw <= forced_mw[last + 1]:
            break
        last += 1
        forced_mw[last] = level_mw
    return max(first - 1, 0), min(last + 2, len(forced_mw))


@compiled_step
def _recount(
    costs: CommitmentCosts, sold_mw: Array, forced_mw: Array, extras: Array, must_run: Mask, first: int, until: int
) -> tuple[float, bool]:
    """Update some periods' ``extras`` and ``must_run``. Return the rise of the first, and if the second changed.

    A period's extra is the cost of the output forced above its sale and its minimum load. A sale saves idling.
    """
    periods, pieces, idle_costs = costs.limits.periods, costs.pieces, costs.idle_costs
    rise, has_changed = 0.0, False
    for now in range(first, until):
        period, is_sold = periods[now], sold_mw[now] > 0
        extra, must = -idle_costs[now] if is_sold else 0.0, is_sold or period["must_run"]
        if costs.has_ramp and period["capacity_mw"] > 0:
            base_mw = max(sold_mw[now], period["min_load_mw"])
            if forced_mw[now] > base_mw + SLACK_MW:
                fuel = hourly_cost(pieces, now, forced_mw[now]) - hourly_cost(pieces, now, base_mw)
                extra, must = extra + period["hours"] * (fuel - costs.surplus_price * (forced_mw[now] - base_mw)), True
            before_mw = forced_mw[now - 1] if now else costs.limits.initial_mw
            must = must or (period["stop_mw"] != NO_STOP and before_mw > period["stop_mw"] + SLACK_MW)
            must = must or (now + 1 < len(sold_mw) and forced_mw[now + 1] > periods[now + 1]["start_mw"] + SLACK_MW)
        rise, has_changed = rise + extra - extras[now], has_changed or must != must_run[now]
        extras[now], must_run[now] = extra, must
    return rise, has_changed


@compiled_step
def _cheapest_commitment(
    limits: Limits, idle_costs: Array, must_run: Mask, values: Array, changes: Indices, outdated: int
) -> tuple[float, int]:
    """The least cost of starts and of the minimum load, and that schedule's last change, by a backward recursion.

    From each edge, the rows of ``values`` hold the least cost of the rest for a plant that is on and free to stop, for
    one that starts there hot, and for one that is off and cold; and the cost of idling to the end. Only the
    first ``outdated`` edges are worked out again.
    """
    periods, count, cooling = limits.periods, len(must_run), limits.cooling
    on, starting, cold, idling = range(4)
    values[on, count], values[cold, count], values[idling, count] = -TIE_COST, 0.0, 0.0
    changes[on, count] = changes[cold, count] = _NO_CHANGE
    next_must_run = outdated
    while next_must_run < count and not must_run[next_must_run]:
        next_must_run += 1
    for now in range(outdated - 1, -2, -1):
        # One step before the first period stands for a plant that was already off.
        if now >= 0:
            period = periods[now]
            up, can_run = period["up_until"], period["capacity_mw"] > 0
            next_must_run = now if must_run[now] else next_must_run
            values[idling, now] = values[idling, now + 1] + idle_costs[now]
            held_on = values[idling, now] - values[idling, up] + values[on, up]
            values[starting, now] = period["start_cost"] + held_on if can_run else np.inf
            changes[starting, now] = changes[on, up] or now + 1
            values[cold, now], changes[cold, now] = values[starting, now] + cooling.cold_extra, changes[starting, now]
            if not must_run[now] and values[cold, now + 1] <= values[cold, now]:
                values[cold, now], changes[cold, now] = values[cold, now + 1], changes[cold, now + 1]
            values[on, now] = idle_costs[now] + values[on, now + 1] if can_run else np.inf
            changes[on, now] = changes[on, now + 1]
            down, stopped, may_stop = period["down_until"], period["begin"], period["stop_mw"] != NO_STOP
        else:
            down, stopped, may_stop = limits.held_until, -limits.initial_hours, True
        resting, change = np.inf, _NO_CHANGE
        if may_stop and next_must_run >= down:
            resting, change = values[cold, down], changes[cold, down]
            for start in range(down, min(next_must_run + 1, count) if cooling.cold_extra else down):
                hours_off = periods[start]["begin"] - stopped
                if hours_off >= cooling.cold_hours - SLACK_HOURS:
                    break
                if values[starting, start] + cooling_cost(cooling, hours_off) < resting:
                    resting, change = (
                        values[starting, start] + cooling_cost(cooling, hours_off),
                        changes[starting, start],
                    )
        if now >= 0 and resting < values[on, now]:
            values[on, now], changes[on, now] = resting, change or -(now + 1)
    if limits.initial_mw > 0:
        held = limits.held_until
        resting, change = values[idling, 0] - values[idling, held] + values[on, held], changes[on, held]
    ends_on = change > 0 or (change == _NO_CHANGE and limits.initial_mw > 0)
    return resting + TIE_COST * ends_on, change


@compiled_step
def _terminal_value(costs: CommitmentCosts, last_change: int, output_mw: float) -> float:
    if last_change < 0 or (last_change == _NO_CHANGE and costs.limits.initial_mw == 0):
        return costs.terminal.if_off[-last_change]
    period, table = costs.limits.periods[-1], costs.terminal.if_on
    range_mw = max(period["capacity_mw"] - period["min_load_mw"], SLACK_MW)
    place = max(output_mw - period["min_load_mw"], 0.0) / range_mw * (table.shape[1] - 1)
    below = min(int(place), table.shape[1] - 2)
    return table[last_change, below] + (table[last_change, below + 1] - table[last_change, below]) * (place - below)
