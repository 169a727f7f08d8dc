"""A plain unit commitment on scipy's MILP. It follows the stated rules, and takes only a unit's fields from paybid."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

# Less than any span of time here, and more than the error of a sum of hours.
SLACK_HOURS = 1e-6


class Span(NamedTuple):
    """Periods without gaps between them. A capacity of 0 is an outage. The last three are those of a schedule."""

    hours: np.ndarray
    capacity_mw: np.ndarray
    must_run: np.ndarray | bool = False
    start_cost: np.ndarray | None = None
    min_load_mw: np.ndarray | None = None

    @property
    def begins(self):
        return np.cumsum(self.hours) - self.hours

    def within(self, period, hours):
        """The later periods that begin less than ``hours`` after this one."""
        return np.flatnonzero(self.begins < self.begins[period] + hours - SLACK_HOURS)[period + 1 :]


def ramps_of(unit, span):
    """The most change into each period, and the most output in it next to a start or a stop."""
    if unit.ramp_mw_per_min is None:
        return np.full((2, len(span.hours)), unit.capacity_mw)
    middles = span.begins + span.hours / 2
    per_hour = 60 * unit.ramp_mw_per_min
    # The period before the span is as long as its first.
    around = np.array([-np.inf, -middles[0], *middles, np.inf, np.inf])
    edge_hours = np.min([span.hours, middles - around[:-4], around[4:] - middles], axis=0)
    least_mw = min_loads_of(unit, span)
    changes_mw = abs(np.diff(least_mw, prepend=min(unit.initial_mw or np.inf, least_mw[0])))
    return per_hour * (middles - around[1:-3]) + changes_mw, np.maximum(per_hour * edge_hours, least_mw)


def min_loads_of(unit, span):
    return np.full(len(span.hours), unit.min_load_mw) if span.min_load_mw is None else span.min_load_mw


def forced_states(unit, span):
    """The periods in which an outage, or the state before the span, keeps the plant off; and those that keep it on."""
    is_out = span.capacity_mw == 0
    off = is_out.copy()
    for period in np.flatnonzero(is_out & ~np.append(unit.initial_mw == 0, is_out[:-1])):
        off[span.within(period, unit.min_down_hours)] = True
    so_far = span.begins + (np.inf if unit.initial_hours is None else unit.initial_hours) + SLACK_HOURS
    if unit.initial_mw:
        return off, (so_far < unit.min_up_hours) & (off.cumsum() == 0)
    return off | (so_far < unit.min_down_hours), np.zeros_like(off)


def reachable_mw(unit, span):
    """Its output if it rises as soon and as fast as it can."""
    (ramps_mw, edges_mw), (off, _) = ramps_of(unit, span), forced_states(unit, span)
    outputs_mw = [unit.initial_mw]
    for period, capacity_mw in enumerate(np.where(off, 0, span.capacity_mw)):
        outputs_mw.append(min(capacity_mw, outputs_mw[-1] + ramps_mw[period] if outputs_mw[-1] else edges_mw[period]))
    return np.array(outputs_mw[1:])


def best_margin(unit, span, prices, least_mw=0, most_mw=np.inf, late_start_costs=0):
    """The most that output earns at ``prices``, less all its costs. The cost is a table that rises."""
    count, big_mw = len(span.hours), unit.capacity_mw
    # Each row of ``eye`` is one variable, so that sums of rows are linear expressions. The last is the constant 1.
    eye = np.eye(6 * count + 1)
    (on, derated, start, output, cost, cooling), one = eye[:-1].reshape(6, count, -1), eye[-1]
    was_on, output_before = np.vstack([bool(unit.initial_mw) * one, on]), np.vstack([unit.initial_mw * one, output])
    (ramps_mw, edges_mw), (off, held_on) = ramps_of(unit, span), forced_states(unit, span)
    band_ends_mw, marginals = np.array(unit.cost.to_mw), np.array(unit.cost.marginal_cost)
    totals = unit.no_load_cost + np.cumsum(np.diff(band_ends_mw, prepend=0) * marginals)

    tiers = (unit.warm_after_hours, unit.warm_start_cost), (unit.cold_after_hours, unit.cold_start_cost)
    dearer_starts = [tier for tier in tiers if None not in tier]
    last_on = 0 if unit.initial_mw else -np.inf if unit.initial_hours is None else -unit.initial_hours

    at_least_zero = []
    for now in range(count):
        switch, rise = on[now] - was_on[now], output[now] - output_before[now]
        at_least_zero += [
            output[now] - min_loads_of(unit, span)[now] * on[now],
            span.capacity_mw[now] * on[now] - output[now],
            start[now] - switch,
            ramps_mw[now] * one + big_mw * (one - was_on[now]) - rise,
            edges_mw[now] * one + big_mw * was_on[now] - output[now],
            # It may fall faster than its ramp only as far as a derating makes it.
            ramps_mw[now] * one + big_mw * (one - on[now] + derated[now]) + rise,
            output[now] - span.capacity_mw[now] * derated[now],
        ]
        if not off[now]:
            at_least_zero.append(edges_mw[max(now - 1, 0)] * one + big_mw * on[now] - output_before[now])
        at_least_zero += [
            on[then] - switch for then in span.within(now, unit.min_up_hours) if not off[now : then + 1].any()
        ]
        at_least_zero += [one - on[then] + switch for then in span.within(now, unit.min_down_hours)]
        for hours, start_cost in dearer_starts:
            if (since := span.begins[now] - hours + SLACK_HOURS) > last_on:
                # The start is this dear unless the plant was on in a period that ended since then.
                was_warm = on[:now][(span.begins + span.hours)[:now] > since].sum(axis=0)
                at_least_zero.append(cooling[now] - (start_cost - unit.start_cost) * (switch - was_warm))
        for end_mw, marginal, total in zip(band_ends_mw, marginals, totals, strict=True):
            at_least_zero.append(cost[now] - total * on[now] - marginal * (output[now] - end_mw * on[now]))

    lower, upper = np.zeros((6, count)), np.ones((6, count))
    lower[0], upper[0], lower[3], upper[3], upper[4:] = (
        held_on | (span.must_run & ~off),
        ~off,
        least_mw,
        most_mw,
        np.inf,
    )
    start_costs = np.full(count, unit.start_cost) if span.start_cost is None else span.start_cost
    result = milp(
        span.hours @ cost
        + (start_costs + late_start_costs) @ start
        + cooling.sum(axis=0)
        - (span.hours * prices) @ output,
        constraints=LinearConstraint(np.array(at_least_zero), lb=0),
        integrality=np.arange(len(eye)) < 2 * count,
        bounds=Bounds(np.append(lower, 1), np.append(upper, 1)),
        options={"mip_rel_gap": 0},
    )
    assert result.success, "no schedule keeps the plant's limits"
    return -result.fun
