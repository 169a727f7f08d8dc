"""What a plant with starts would sell if it knew the prices, and so were paid each of them."""

import numpy as np

from fits.arrays import Array
from fits.programs import Program, Term
from paybid.assets.thermal.model import PlantDay
from paybid.assets.thermal.settlement.dispatch import dispatch, schedule_for
from paybid.market.costs import CostCurve
from paybid.market.rules import SLACK_MW

# Under a ramp, a sloped cost is cut into this many flat bands.
_BANDS = 12


def best_sales(day: PlantDay, prices: Array, surplus_price: float) -> Array:
    """The most profitable MW to sell in each period, at known prices. Minus infinity marks one with no sale."""
    rampless = day.without_ramp()
    sold_mw = _without_ramps(rampless, prices, surplus_price)
    if day.unit.ramp_mw_per_min is None:
        return sold_mw
    # What is best without the ramp is best with it too, if it needs no other output for it.
    free, ramped = dispatch(rampless, sold_mw[None], surplus_price), dispatch(day, sold_mw[None], surplus_price)
    if ramped.extra_costs.sum() <= free.extra_costs.sum():
        return sold_mw
    return _by_integer_program(day, prices, surplus_price)


def _without_ramps(day: PlantDay, prices: Array, surplus_price: float) -> Array:
    """The best sales with no ramp: each period's best output if the plant runs, and then the best times to run."""
    outputs_mw = np.full(len(day), day.unit.min_load_mw, dtype=float)
    is_sold = prices > surplus_price
    for period in np.flatnonzero(is_sold):
        if state := day.states[period]:
            outputs_mw[period] = _best_output(state.supply, prices[period])
    losses = day.hours * (day.production_costs(outputs_mw) - np.maximum(prices, surplus_price) * outputs_mw)
    schedule = schedule_for(day, losses[None], outputs_mw[None], must_run=np.zeros((1, len(day)), dtype=bool))
    return schedule.output_mw[0] * is_sold


def _best_output(cost: CostCurve, price: float) -> float:
    """The output that earns most at a price: at an edge of the cost's pieces, or where one meets the price."""
    meets_mw = cost.edges_mw[:-1] + (price - cost.starts) / np.where(cost.slopes > 0, cost.slopes, np.inf)
    trials_mw = np.append(cost.edges_mw, meets_mw).clip(cost.min_load_mw, cost.capacity_mw)
    return float(trials_mw[(price * trials_mw - cost.total(trials_mw)).argmax()])


def _by_integer_program(day: PlantDay, prices: Array, surplus_price: float) -> Array:
    """The best sales by unit commitment on HiGHS. A cost that is not convex counts as if its cheap MW came first."""
    limits, program, count = day.limits, Program(), len(day)
    # Element 0 of ``on`` and ``output`` is the state before the day.
    on, output = program.add_binaries(count + 1), program.add_variables(count + 1)
    starts, stops = program.add_variables(count, upper=1), program.add_variables(count, upper=1)
    program.fix(on[: limits.held_until + 1], float(limits.initial_mw > 0))
    program.fix(output[:1], limits.initial_mw)
    gains: list[Term] = [(starts, -limits.start_cost), (output[1:], day.hours * np.maximum(prices, surplus_price))]
    capacities_before_mw = np.append(limits.initial_mw, limits.capacity_mw)
    for now, state in enumerate(day.states):
        was, here = now, now + 1
        program.require_equal((on[[here, was]], [1, -1]), (starts[now], -1), (stops[now], 1), to=0)
        program.require((starts[:here][limits.up_until[:here] > now], 1), (on[here], -1), at_most=0)
        program.require((stops[:here][limits.down_until[:here] > now], 1), (on[here], 1), at_most=1)
        if state is None or not limits.capacity_mw[now]:
            program.fix(np.array([on[here], output[here]]), 0)
            continue
        cost = state.supply
        even_mw = np.linspace(cost.min_load_mw, cost.capacity_mw, _BANDS + 1 if cost.slopes.any() else 2)
        edges_mw = np.union1d(even_mw, cost.edges_mw[cost.edges_mw >= cost.min_load_mw])
        bands = program.add_variables(len(edges_mw) - 1, upper=np.diff(edges_mw))
        program.require_equal((output[here], -1), (on[here], cost.min_load_mw), (bands, 1), to=0)
        program.require((output[here], 1), (on[here], -cost.capacity_mw), at_most=0)
        gains.append((on[here], -day.hours[now] * cost.total(cost.min_load_mw)))
        gains.append((bands, -day.hours[now] * np.diff(cost.total(edges_mw)) / np.diff(edges_mw)))

        ramp_mw, rise = limits.ramp_mw[now], (output[[here, was]], [1, -1])
        program.require(rise, (on[was], -ramp_mw), (starts[now], -limits.edge_mw[now]), at_most=0)
        falls: list[Term] = [(on[here], ramp_mw), (stops[now], limits.edge_mw[max(now - 1, 0)])]
        if (derating_mw := capacities_before_mw[now] - cost.capacity_mw) > ramp_mw:
            # It falls faster than its ramp only as far as the new capacity.
            is_cut = program.add_binaries(1)
            program.require((output[here], 1), (is_cut, -cost.capacity_mw), at_least=0)
            falls.append((is_cut, derating_mw - ramp_mw))
        program.require(rise, *falls, at_least=0)
    values = program.maximize(*gains)
    assert values is not None, "a plant can always follow its limits"
    outputs_mw = np.minimum(values[output[1:]], day.most_mw)
    is_sold = (outputs_mw > SLACK_MW) & (prices > surplus_price)
    return np.where(is_sold, np.maximum(outputs_mw, limits.min_load_mw), 0)
