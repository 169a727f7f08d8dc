"""The price plane: the points at which the firm's best outcome can lie, and a bound on its profit at each.

A rival changes its award only on three rays from its own offer. Within a cell of all these rays, the awards open to
the firm stay the same and its profit is linear in the prices, so the best outcome lies where two rays cross. The
firm's own caps and floors add rays of the same kind.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Mask
from regulation.market.market import Market
from regulation.market.offer import OfferBook
from regulation.market.rules import PRICE_TOLERANCE
from regulation.market.units.unit import Unit, unit_costs
from regulation.settlement.surface import PaySurface

_CHUNK = 100_000
_BAND_STEPS = 256


class Crossings(NamedTuple):
    """Pairs of (capacity, mileage) prices, and for each a profit that the firm cannot exceed there."""

    prices: Array
    bounds: Array


def rays(book: OfferBook) -> Array:
    """Where a resource is torn between two corners, as rows (a, b, c, low, high).

    The ray is ``a * capacity price + b * mileage price = c``, for mileage prices from ``low`` to ``high``.
    """
    _, multiplier, capacity_price, mileage_price = book
    zero, one, far = np.zeros_like(multiplier), np.ones_like(multiplier), np.full_like(multiplier, np.inf)
    out_or_low = (one, one, capacity_price + mileage_price, zero, mileage_price)
    out_or_high = (one, multiplier, capacity_price + multiplier * mileage_price, mileage_price, far)
    low_or_high = (zero, one, mileage_price, mileage_price, mileage_price)
    return np.vstack([np.column_stack(ray) for ray in (out_or_low, out_or_high, low_or_high)])


def ranked_crossings(units: Sequence[Unit], surfaces: Sequence[PaySurface], market: Market) -> Crossings:
    """The crossings at which the market might clear, from the highest bound down."""
    rivals = OfferBook.of(market.rivals)
    lines = np.unique(np.vstack([rays(rivals), _own_lines(units, market)]), axis=0)
    band = _Band(rivals, market, sum(unit.capacity_mw for unit in units))
    step = max(1, _CHUNK // len(lines))
    found = [_cross(lines[first : first + step], lines[first:], market) for first in range(0, len(lines), step)]
    prices = np.vstack([points[band.holds(points)] for points in found])
    prices = prices[np.unique(prices.round(9) @ (1, 1j), return_index=True)[1]]

    chunks = np.array_split(prices, 1 + len(prices) * max(len(market.rivals), 1) // _CHUNK)
    bounds = np.concatenate([_bounds(chunk, units, surfaces, rivals, market) for chunk in chunks])
    order = np.argsort(-bounds, kind="stable")[: np.isfinite(bounds).sum()]
    return Crossings(prices[order], bounds[order])


def _own_lines(units: Sequence[Unit], market: Market) -> Array:
    """The axes, the price ceiling, the caps and floors, and the rays of a unit that offers at either."""
    rules = market.rules
    multipliers = np.unique([unit.mileage_multiplier for unit in units])
    lines = [(1, 0, 0), (0, 1, 0), (1, 1, rules.price_ceiling)]
    for capacity_price, mileage_price in (rules.floors, rules.caps):
        lines += [(1, 0, capacity_price), (0, 1, mileage_price), (1, 1, capacity_price + mileage_price)]
        lines += [(1, multiplier, capacity_price + multiplier * mileage_price) for multiplier in multipliers]
    return np.array([(*line, 0, np.inf) for line in lines], dtype=float)


def _cross(some: Array, others: Array, market: Market) -> Array:
    """The points where any of ``some`` rays meets any of ``others``, among the prices that can be valid."""
    a, b, c, low, high = some.T[:, :, None]
    other_a, other_b, other_c, other_low, other_high = others.T[:, None, :]
    determinant = a * other_b - b * other_a
    determinant[np.abs(determinant) < 1e-12] = np.nan
    capacity_price = (c * other_b - b * other_c) / determinant
    mileage_price = (a * other_c - c * other_a) / determinant
    keep = (
        (mileage_price >= np.maximum(low, other_low) - PRICE_TOLERANCE)
        & (mileage_price <= np.minimum(high, other_high) + PRICE_TOLERANCE)
        & (capacity_price >= -PRICE_TOLERANCE)
        & (capacity_price + mileage_price <= market.rules.price_ceiling + PRICE_TOLERANCE)
    )
    points = np.column_stack([capacity_price[keep], mileage_price[keep]])
    return np.where(points > PRICE_TOLERANCE, points, 0.0)


class _Band:
    """The strip of the plane in which the rivals leave the firm between nothing and all of its capacity.

    Both edges fall as the mileage price rises, so their values on a coarse grid reject most crossings at a glance.
    """

    def __init__(self, rivals: OfferBook, market: Market, firm_mw: float) -> None:
        knots = np.quantile(
            np.append(rivals.mileage_price, 0.0), np.linspace(0, 1, min(_BAND_STEPS, len(rivals[0]) + 2))
        )
        self.mileage_prices = np.append(np.unique(knots), market.rules.price_ceiling + 1)
        # The capacity price at which each rival comes in, in merit order: shape (mileage prices, rivals).
        entry = -np.maximum(*rivals.gains(0.0, self.mileage_prices[:, None]))
        order = np.argsort(entry, axis=1)
        supplied_mw = np.cumsum(rivals.capacity_mw[order], axis=1)
        entry = np.pad(np.take_along_axis(entry, order, axis=1), ((0, 0), (0, 1)), constant_values=np.inf)

        def price_to_pass(total_mw: float) -> Array:
            return entry[np.arange(len(entry)), (supplied_mw <= total_mw).sum(axis=1)]

        required_mw, tolerance_mw = market.capacity_requirement_mw, market.tolerance_mw
        self.highest = np.maximum(price_to_pass(required_mw + tolerance_mw), 0.0)
        needed_mw = required_mw - firm_mw - tolerance_mw
        self.lowest = price_to_pass(needed_mw) if needed_mw > 0 else np.zeros(len(entry))

    def holds(self, prices: Array) -> Mask:
        after = np.searchsorted(self.mileage_prices, prices[:, 1], side="right")
        return (prices[:, 0] <= self.highest[after - 1] + 1e-6) & (prices[:, 0] >= self.lowest[after] - 1e-6)


def _bounds(
    prices: Array, units: Sequence[Unit], surfaces: Sequence[PaySurface], rivals: OfferBook, market: Market
) -> Array:
    """The most that the firm can earn from what the rivals leave it, or -inf where the market cannot clear."""
    least_mw, most_mw = _left_by_rivals(prices, rivals, market)
    size_mw = np.array([(unit.capacity_mw, unit.capacity_mw * unit.mileage_multiplier) for unit in units])
    most_mw = np.minimum(most_mw, size_mw.sum(axis=0))
    # A MW of capacity brings at least one MW of mileage, and at most the best multipliers' worth.
    most_capacity_mw = most_mw.min(axis=1)
    most_mileage_mw = np.minimum(most_mw[:, 1], _fill(most_capacity_mw, size_mw[:, 0], size_mw[:, 1] / size_mw[:, 0]))
    room_mw = np.column_stack([most_capacity_mw, most_mileage_mw]) - np.maximum(least_mw, 0.0)

    capacity_cost, mileage_cost = unit_costs(units).T
    margins = market.rules.capacity_share * (prices[:, :1] - capacity_cost) - mileage_cost
    by_cost = np.argsort(market.rules.capacity_share * capacity_cost + mileage_cost)
    before_mw = np.cumsum(size_mw[by_cost, 0]) - size_mw[by_cost, 0]
    taken_mw = np.clip(most_capacity_mw[:, None] - before_mw, 0, size_mw[by_cost, 0])
    capacity_profit = (taken_mw * np.maximum(margins[:, by_cost], 0)).sum(axis=1)

    best_rates = [
        (surface.paid_mw[1:] / (surface.capacities_mw[1:, None] * surface.shares)).max() / market.dispatched_mileage_mw
        for surface in surfaces
    ]
    paid_mw = _fill(most_mileage_mw, size_mw[:, 1], np.array(best_rates))
    paid_mw = np.minimum(paid_mw, sum(surface.paid_mw.max() for surface in surfaces))
    return np.where((room_mw >= -market.tolerance_mw).all(axis=1), capacity_profit + prices[:, 1] * paid_mw, -np.inf)


def _left_by_rivals(prices: Array, rivals: OfferBook, market: Market) -> tuple[Array, Array]:
    """The least and the most (capacity, mileage) that the firm must supply at each pair of prices."""
    low, high = rivals.gains(prices[:, :1], prices[:, 1:])
    best = np.maximum(np.maximum(low, high), 0.0) - PRICE_TOLERANCE
    surely_in, maybe_in = best > 0, (low >= best) | (high >= best)
    extra_mw = rivals.capacity_mw * (rivals.mileage_multiplier - 1)
    fewest_mw, fullest_mw = surely_in @ rivals.capacity_mw, maybe_in @ rivals.capacity_mw
    fewest = np.column_stack([fewest_mw, fewest_mw + (surely_in & (low < best)) @ extra_mw])
    fullest = np.column_stack([fullest_mw, fullest_mw + (high >= best) @ extra_mw])
    required = np.array([market.capacity_requirement_mw, market.mileage_requirement_mw])
    # More than the requirement is bought only at a price of 0.
    return required - fullest, np.where(prices > 0, required - fewest, np.inf)


def _fill(amounts: Array, sizes: Array, rates: Array) -> Array:
    """What each amount yields when it fills the sizes with the highest rates first."""
    order = np.argsort(-rates)
    return np.interp(amounts, np.append(0, np.cumsum(sizes[order])), np.append(0, np.cumsum((sizes * rates)[order])))
