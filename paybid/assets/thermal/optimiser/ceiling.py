"""An upper bound on what any curves of a plant can expect."""

import numpy as np

from fits.arrays import Array
from paybid.assets.thermal.optimiser.periods import OfferedDay
from paybid.assets.thermal.optimiser.viterbi import viterbi
from paybid.assets.thermal.settlement.foresight import best_profits
from paybid.market.costs import CostCurve
from paybid.optimisers.scenario_steps import unlimited_by_first_price

# Under a ramp, the scenarios times periods times bands of cost for perfect foresight: about 10 ms of work.
_CELLS = 250_000


def ceiling(offered: OfferedDay, prices: Array, most_accepted_period: int) -> float:
    """The lesser of two bounds on the mean profit in scenarios of ``prices``: the chain, and perfect foresight."""
    best_prices = np.maximum(prices, offered.rules.surplus_price)
    foresight = best_profits(offered.day, best_prices, _CELLS).sum(axis=1).mean()
    return min(foresight, _chain_bound(offered, np.full(len(prices), 1 / len(prices)), most_accepted_period))


def _chain_bound(offered: OfferedDay, weights: Array, most_accepted_period: int) -> float:
    """A bound on the mean profit, valid if the candidates hold every scenario's price.

    Curves may have any number of steps, and ramps, must-run and minimum up times are dropped. A gap in the sales costs
    at least a start or one period of idle running, whichever is less, so the chain with that penalty is a bound. A
    plant that is off pays the rest of one start if it sells at all, so at least in ``most_accepted_period``.
    """
    day, surplus_price = offered.day, offered.rules.surplus_price
    start_cost, starts_on = float(day.own_limits["start_cost"].min()), day.initial.output_mw > 0
    idle_costs = day.hours * (day.production_costs(day.min_load_mw) - surplus_price * day.min_load_mw)
    penalty = float(np.clip(idle_costs[day.capacity_mw > 0].min(initial=np.inf), 0, start_cost))
    coordinates, values = offered.coordinates(), []
    for period in coordinates:
        least_costs = period.hours * _cost_underestimate(offered.cost_in(period.column), period.points_mw)
        value = unlimited_by_first_price(period._replace(own_costs=least_costs).expected_margin(weights))
        if period.column == most_accepted_period and not starts_on:
            value = value - (start_cost - penalty) * period.candidates.accepted(weights)
        values.append(value)
    chain, _ = viterbi(values, [one.candidates.reach for one in coordinates], weights, penalty, starts_on=starts_on)
    return chain + _surplus_gain(offered)


def _surplus_gain(offered: OfferedDay) -> float:
    """Where surplus output pays for itself, a plant can gain that in every period, sold or not."""
    day, gain = offered.day, 0.0
    for cost, periods in day.periods_by_cost.items():
        # Above a sale, the MW of the minimum load need not be paid for again.
        by_mw = np.maximum(offered.rules.surplus_price - np.minimum(cost.starts, cost.ends), 0) @ cost.widths_mw
        gain += day.hours[periods].sum() * by_mw
    return gain


def _cost_underestimate(cost: CostCurve, points_mw: Array) -> Array:
    """A piecewise-linear underestimate of the total cost, as its values at the points."""
    firsts_mw, widths_mw = np.maximum(points_mw[:-1], cost.min_load_mw), np.diff(points_mw)
    inside_mw = np.clip(cost.edges_mw[:, None], firsts_mw, points_mw[1:])
    either_side_mw = np.concatenate(
        [np.nextafter(inside_mw, np.inf).clip(max=points_mw[1:]), inside_mw.clip(min=np.nextafter(firsts_mw, np.inf))]
    )
    band_costs = cost.marginal(either_side_mw).min(axis=0) * widths_mw
    if cost.min_load_mw:
        band_costs[0] = cost.total(points_mw[1])
    return np.append(0, band_costs.cumsum())
