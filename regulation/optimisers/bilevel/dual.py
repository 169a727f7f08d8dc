"""A Lagrangian bound on the firm's profit at one pair of prices, in much less time than a solver takes to start.

Relax the two requirements, and charge each MW of capacity and of mileage a dual price. Every unit then picks its best
knot and every rival its best corner on its own, and whatever the duals, the profit is an upper bound. Column generation
finds the duals that make it tight: a simplex method with a row for each requirement and a convexity row.
"""

import numpy as np

from fits.arrays import Array, Indices
from fits.compiler import compiled
from regulation.market.rules import PRICE_TOLERANCE

# Far more than any market needs. The bound is valid wherever the pivots stop.
_MAX_PIVOTS = 60
# A missed requirement costs this many times the prices for each MW. Too little would only loosen the bound.
_PENALTY = 1e3
# The linear programs may miss a requirement by this much, so the bound allows for it.
_FEASIBILITY_TOLERANCE_MW = 1e-9
# A gain below this share of the profit, or a pivot below this, is rounding error.
_ROUNDING = 1e-11
_CONVEXITY = 2


@compiled
def dual_bound(knots: Array, offsets: Indices, rivals: Array, prices: Array, required_mw: Array) -> tuple[float, bool]:
    """The Lagrangian upper bound on the firm's profit, and whether a convex combination of the knots attains it.

    Args:
        knots: Shape (3, knots): capacity, mileage and profit at the breakpoints of the units' profit functions.
        offsets: The index of each unit's first knot, and then the number of knots.
        rivals: Shape (4, rivals): the fields of `OfferBook`.
    """
    penalty = _PENALTY * (1 + prices[0] + prices[1])
    # The basis starts with one column, and for each requirement a slack that makes up for what it misses.
    inverse, values, column, duals = np.zeros((3, 3)), np.zeros(3), np.zeros(3), np.zeros(3)
    is_penalised = np.zeros(3, dtype=np.bool_)
    values[_CONVEXITY] = _price_column(knots, offsets, rivals, prices, required_mw, duals, column)
    inverse[_CONVEXITY, _CONVEXITY] = 1.0
    for kind in range(2):
        sign = -1.0 if column[kind] > 0 else 1.0
        inverse[kind, kind], inverse[kind, _CONVEXITY] = sign, abs(column[kind])
        is_penalised[kind] = sign > 0 or prices[kind] > 0
        values[kind] = -penalty * is_penalised[kind]

    bound = np.inf
    for _ in range(_MAX_PIVOTS):
        for row in range(3):
            duals[row] = values[0] * inverse[0, row] + values[1] * inverse[1, row] + values[2] * inverse[2, row]
        # More than a requirement may be bought at a price of 0, so its dual must not be positive.
        value = 0.0
        if prices[0] == 0 and duals[0] > _ROUNDING:
            column[0], column[1], column[_CONVEXITY] = -1.0, 0.0, 0.0
        elif prices[1] == 0 and duals[1] > _ROUNDING:
            column[0], column[1], column[_CONVEXITY] = 0.0, -1.0, 0.0
        else:
            value = _price_column(knots, offsets, rivals, prices, required_mw, duals, column)
            net_profit = value - duals[0] * column[0] - duals[1] * column[1]
            bound = min(bound, net_profit + _FEASIBILITY_TOLERANCE_MW * (abs(duals[0]) + abs(duals[1])))
            if net_profit - duals[_CONVEXITY] <= _ROUNDING * (1 + abs(net_profit)):
                missed_mw = (is_penalised * inverse[:, _CONVEXITY]).sum()
                return bound, missed_mw <= _FEASIBILITY_TOLERANCE_MW
        leaving = _pivot(inverse, column)
        if leaving < 0:
            break
        values[leaving], is_penalised[leaving] = value, False
    return bound, False


@compiled
def _price_column(
    knots: Array, offsets: Indices, rivals: Array, prices: Array, required_mw: Array, duals: Array, column: Array
) -> float:
    """Solve the pricing problem: write the best column at ``duals`` into ``column``, and return its profit.

    A column is a choice of every resource, as its MW beyond each requirement and a 1 in the convexity row.
    """
    profit, capacity_mw, mileage_mw = 0.0, -required_mw[0], -required_mw[1]
    for unit in range(len(offsets) - 1):
        best, most = offsets[unit], -np.inf
        for knot in range(offsets[unit], offsets[unit + 1]):
            net_profit = knots[2, knot] - duals[0] * knots[0, knot] - duals[1] * knots[1, knot]
            if net_profit > most:
                best, most = knot, net_profit
        capacity_mw += knots[0, best]
        mileage_mw += knots[1, best]
        profit += knots[2, best]
    for rival in range(rivals.shape[1]):
        size_mw, multiplier = rivals[0, rival], rivals[1, rival]
        on_capacity, on_mileage = prices[0] - rivals[2, rival], prices[1] - rivals[3, rival]
        as_good = max(0.0, on_capacity + on_mileage, on_capacity + multiplier * on_mileage) - PRICE_TOLERANCE
        least_charge, taken, mileage_per_mw = np.inf, 0.0, 0.0
        for capacity, mileage in ((0.0, 0.0), (1.0, 1.0), (1.0, multiplier)):
            charge = duals[0] * capacity + duals[1] * mileage
            if capacity * on_capacity + mileage * on_mileage >= as_good and charge < least_charge:
                least_charge, taken, mileage_per_mw = charge, capacity, mileage
        capacity_mw += size_mw * taken
        mileage_mw += size_mw * mileage_per_mw
    column[0], column[1], column[_CONVEXITY] = capacity_mw, mileage_mw, 1.0
    return profit


@compiled
def _pivot(inverse: Array, column: Array) -> int:
    """Bring ``column`` into the basis of ``inverse``. Returns the row that it takes, or -1 if none limits it."""
    rates, leaving, least_step = np.zeros(3), -1, np.inf
    for row in range(3):
        rates[row] = inverse[row, 0] * column[0] + inverse[row, 1] * column[1] + inverse[row, 2] * column[2]
        # The right-hand side is (0, 0, 1), so the last column of the inverse is the basic solution.
        if rates[row] > _ROUNDING and inverse[row, _CONVEXITY] / rates[row] < least_step:
            leaving, least_step = row, inverse[row, _CONVEXITY] / rates[row]
    if leaving >= 0:
        for place in range(3):
            scaled = inverse[leaving, place] / rates[leaving]
            for row in range(3):
                inverse[row, place] = scaled if row == leaving else inverse[row, place] - rates[row] * scaled
    return leaving
