"""The price plane: the points at which the firm's best outcome can lie, and a bound on its profit at each.

A rival changes its award only on three rays from its own offer. Within a cell of all these rays, the awards open to
the firm stay the same and its profit is linear in the prices, so the best outcome lies where two rays cross. The
firm's own caps and floors, each with a unit's opportunity cost, add rays of the same kind.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fits.arrays import Array
from fits.compiler import compiled
from regulation.market.conditions import Market
from regulation.market.offer import OfferBook
from regulation.market.problem import Problem
from regulation.market.rules import PRICE_TOLERANCE
from regulation.market.units.unit import unit_costs
from regulation.settlement.surface import PaySurface

# The band is only a first sieve, so a coarse grid and a generous edge do.
_BAND_STEPS = 256
_BAND_SLACK = 1e-6
# Rays with a smaller determinant are parallel, and crossings that agree to this many decimals are one.
_PARALLEL = 1e-12
_DECIMALS = 9


class Crossings(NamedTuple):
    """Pairs of (capacity, mileage) prices, and for each a profit that the firm cannot exceed there."""

    prices: Array
    bounds: Array


def rays(book: OfferBook) -> Array:
    """The rays on which a resource is indifferent between two corners, as rows (a, b, c, low, high).

    The ray is ``a * capacity price + b * mileage price = c``, for mileage prices from ``low`` to ``high``.
    """
    multiplier, capacity_price, mileage_price = book.mileage_multiplier, book.capacity_price, book.mileage_price
    zero, one, far = np.outer((0.0, 1.0, np.inf), np.ones(len(multiplier)))
    out_or_low = (one, one, capacity_price + mileage_price, zero, mileage_price)
    out_or_high = (one, multiplier, capacity_price + multiplier * mileage_price, mileage_price, far)
    low_or_high = (zero, one, mileage_price, mileage_price, mileage_price)
    return np.concatenate([out_or_low, out_or_high, low_or_high], axis=1).T


def ranked_crossings(problem: Problem, surfaces: Sequence[PaySurface]) -> Crossings:
    """The crossings at which the market might clear, from the highest bound down."""
    rivals = OfferBook.of(problem.market.rivals)
    prices = _crossings_in_band(problem, rivals)
    bounds = _profit_bounds(problem, surfaces, rivals, prices)
    feasible_best_first = np.argsort(-bounds, kind="stable")[: np.isfinite(bounds).sum()]
    return Crossings(prices[feasible_best_first], bounds[feasible_best_first])


def _crossings_in_band(problem: Problem, rivals: OfferBook) -> Array:
    """The distinct crossings of all rays that lie in the `_clearing_band`, shape (crossings, 2)."""
    lines = np.vstack([rays(rivals), _boundary_lines(problem)])
    lines = lines[np.lexsort(lines.T[::-1])]
    distinct_lines = lines[np.append(True, (lines[1:] != lines[:-1]).any(axis=1))]
    prices = _intersections(distinct_lines, float(problem.price_ceiling), *_clearing_band(problem, rivals))
    # As one complex number, a pair sorts much faster than as a row.
    _, distinct = np.unique(prices.round(_DECIMALS) @ (1, 1j), return_index=True)
    return prices[distinct]


def _boundary_lines(problem: Problem) -> Array:
    """The axes, the price ceiling, the caps and floors, and the rays of a unit that offers at either."""
    lines: set[tuple[float, float, float]] = {(1, 0, 0), (0, 1, 0), (1, 1, problem.price_ceiling)}
    for unit, offer_range in zip(problem.units, problem.offer_ranges, strict=True):
        for capacity_price, mileage_price in offer_range:
            lines |= {(1, 0, capacity_price), (0, 1, mileage_price)}
            lines |= {(1, slope, capacity_price + slope * mileage_price) for slope in (1, unit.mileage_multiplier)}
    return np.array([(*line, 0, np.inf) for line in lines], dtype=float)


@compiled
def _intersections(lines: Array, ceiling: float, knots: Array, lowest: Array, highest: Array) -> Array:
    """The points where two of the rays meet, among the prices that can be valid and lie in the `_clearing_band`."""
    found = []
    for first in range(len(lines)):
        a, b, c, low, high = lines[first]
        for other in range(first + 1, len(lines)):
            other_a, other_b, other_c = lines[other, 0], lines[other, 1], lines[other, 2]
            # Cramer's rule.
            determinant = a * other_b - b * other_a
            if abs(determinant) < _PARALLEL:
                continue
            capacity_price = (c * other_b - b * other_c) / determinant
            mileage_price = (a * other_c - c * other_a) / determinant
            start, end = max(low, lines[other, 3]), min(high, lines[other, 4])
            if not start - PRICE_TOLERANCE <= mileage_price <= end + PRICE_TOLERANCE:
                continue
            if capacity_price < -PRICE_TOLERANCE or capacity_price + mileage_price > ceiling + PRICE_TOLERANCE:
                continue
            capacity_price = capacity_price if capacity_price > PRICE_TOLERANCE else 0.0
            mileage_price = mileage_price if mileage_price > PRICE_TOLERANCE else 0.0
            next_knot = np.searchsorted(knots, mileage_price, side="right")
            if lowest[next_knot] - _BAND_SLACK <= capacity_price <= highest[next_knot - 1] + _BAND_SLACK:
                found.append(capacity_price)
                found.append(mileage_price)
    return np.array(found).reshape(-1, 2)


def _clearing_band(problem: Problem, rivals: OfferBook) -> tuple[Array, Array, Array]:
    """A grid of mileage prices, and the lowest and the highest capacity price at which the market can clear at each.

    Between them the rivals leave the firm from all of its capacity to none. Both fall as the mileage price rises, so
    their values on a coarse grid reject most crossings at once.
    """
    market, firm_mw = problem.market, sum(unit.capacity_mw for unit in problem.units)
    offered = sorted({0.0, *rivals.mileage_price.tolist()})
    mileage_prices = np.array([*offered[:: 1 + len(offered) // _BAND_STEPS], problem.price_ceiling + 1])
    # The capacity price at which each rival comes in, in merit order: shape (mileage prices, rivals).
    entry = -np.maximum(*rivals.surpluses(0.0, mileage_prices[:, None]))
    supplied_mw = np.cumsum(rivals.capacity_mw[np.argsort(entry, axis=1)], axis=1)
    entry = np.column_stack([np.sort(entry, axis=1), np.full(len(entry), np.inf)])

    def price_to_pass(total_mw: float) -> Array:
        return entry[np.arange(len(entry)), (supplied_mw <= total_mw).sum(axis=1)]

    required_mw, tolerance_mw = market.capacity_requirement_mw, market.tolerance_mw
    needed_mw = required_mw - firm_mw - tolerance_mw
    lowest = price_to_pass(needed_mw) if needed_mw > 0 else np.zeros(len(entry))
    return mileage_prices, lowest, np.maximum(price_to_pass(required_mw + tolerance_mw), 0.0)


def _profit_bounds(problem: Problem, surfaces: Sequence[PaySurface], rivals: OfferBook, prices: Array) -> Array:
    """An upper bound on the firm's profit at each pair of prices, or -inf where the market cannot clear."""
    market = problem.market
    sizes_mw = np.array(
        [(unit.capacity_mw, unit.capacity_mw * unit.mileage_multiplier) for unit in problem.units], float
    )
    unit_capacity_mw, unit_mileage_mw = sizes_mw.T
    # The firm's residual demand. More than a requirement is bought only at a price of 0.
    least_supply_mw, most_supply_mw = _rival_supply_mw(prices, *rivals)
    required_mw = np.array([market.capacity_requirement_mw, market.mileage_requirement_mw])
    least_mw, most_mw = required_mw - most_supply_mw, np.where(prices > 0, required_mw - least_supply_mw, np.inf)
    open_capacity_mw, open_mileage_mw = np.minimum(most_mw, sizes_mw.sum(axis=0)).T

    # A MW of capacity brings at least one MW of mileage, and at most the best multipliers' worth.
    capacity_mw = np.minimum(open_capacity_mw, open_mileage_mw)
    mileage_mw = np.minimum(
        open_mileage_mw, _fractional_knapsack(capacity_mw, unit_capacity_mw, unit_mileage_mw / unit_capacity_mw)
    )
    room_mw = np.column_stack([capacity_mw, mileage_mw]) - np.maximum(least_mw, 0.0)
    can_clear = (room_mw >= -market.tolerance_mw).all(axis=1)

    capacity_price, mileage_price = prices.T
    capacity_profit = _most_capacity_profit(problem, unit_capacity_mw, capacity_price, capacity_mw)
    paid_mw = _most_paid_mw(surfaces, market, unit_mileage_mw, mileage_mw)
    return np.where(can_clear, capacity_profit + mileage_price * paid_mw, -np.inf)


def _most_capacity_profit(problem: Problem, unit_mw: Array, capacity_price: Array, capacity_mw: Array) -> Array:
    """An upper bound on the profit from ``capacity_mw``: the cheapest units supply it, with low mileage."""
    share = problem.market.rules.capacity_share
    capacity_cost, mileage_cost = unit_costs(problem.units, problem.market).T
    profit_per_mw = share * (capacity_price[:, None] - capacity_cost) - mileage_cost
    by_cost = np.argsort(share * capacity_cost + mileage_cost)
    cheaper_mw = np.cumsum(unit_mw[by_cost]) - unit_mw[by_cost]
    taken_mw = np.clip(capacity_mw[:, None] - cheaper_mw, 0, unit_mw[by_cost])
    return (taken_mw * np.maximum(profit_per_mw[:, by_cost], 0)).sum(axis=1)


def _most_paid_mw(surfaces: Sequence[PaySurface], market: Market, unit_mw: Array, mileage_mw: Array) -> Array:
    """An upper bound on the paid mileage from ``mileage_mw``: each unit earns the best rate of its surface."""
    best_rates = [
        (surface.paid_mw[1:] / (surface.capacities_mw[1:, None] * surface.shares)).max() / market.dispatched_mileage_mw
        for surface in surfaces
    ]
    paid_mw = _fractional_knapsack(mileage_mw, unit_mw, np.array(best_rates))
    return np.minimum(paid_mw, sum(surface.paid_mw.max() for surface in surfaces))


@compiled
def _rival_supply_mw(
    prices: Array, size_mw: Array, multiplier: Array, capacity_offer: Array, mileage_offer: Array
) -> tuple[Array, Array]:
    """The least and the most (capacity, mileage) that the rivals supply at each pair of prices."""
    least_mw, most_mw = np.zeros(prices.shape), np.zeros(prices.shape)
    for point in range(len(prices)):
        for rival in range(len(size_mw)):
            on_capacity, on_mileage = prices[point, 0] - capacity_offer[rival], prices[point, 1] - mileage_offer[rival]
            low_surplus, high_surplus = on_capacity + on_mileage, on_capacity + multiplier[rival] * on_mileage
            best_surplus = max(low_surplus, high_surplus, 0.0) - PRICE_TOLERANCE
            maybe_low, maybe_high = low_surplus >= best_surplus, high_surplus >= best_surplus
            low_mw, high_mw = size_mw[rival], size_mw[rival] * multiplier[rival]
            if best_surplus > 0:
                least_mw[point, 0] += low_mw
                least_mw[point, 1] += low_mw if maybe_low else high_mw
            if maybe_low or maybe_high:
                most_mw[point, 0] += low_mw
                most_mw[point, 1] += high_mw if maybe_high else low_mw
    return least_mw, most_mw


def _fractional_knapsack(amounts: Array, sizes: Array, rates: Array) -> Array:
    """The most that each amount yields, when it fills the sizes in falling order of their rates."""
    order = np.argsort(-rates)
    before = np.cumsum(sizes[order]) - sizes[order]
    return np.minimum(np.maximum(amounts[:, None] - before, 0.0), sizes[order]) @ rates[order]
