"""Linear curves, which are optimised off the market's grid, moved onto it."""

import numpy as np

from fits.arrays import Array
from fits.modelling.distributions import PriceDistribution
from paybid.market.costs import CostCurve
from paybid.market.curves import BidCurve
from paybid.market.rules import ROUNDING_MW, MarketRules
from paybid.optimisers.prices import Lattice, PriceGrid
from paybid.optimisers.profit import curve_profit


def onto_grid(
    curve: BidCurve, cost: CostCurve, mcp: PriceDistribution, rules: MarketRules, grid: PriceGrid
) -> BidCurve:
    """Round the breakpoints, join segments that are then too small, and round the prices the way that earns more."""
    to_mw, last_joined = _rounded_ends(curve, cost, rules)
    from_mw = np.append(0, to_mw[:-1])
    first_joined = np.append(0, last_joined[:-1] + 1)
    price_from, price_to = curve.price_from[first_joined], curve.price_to[last_joined]
    if cost.min_load_mw:
        price_to[0] = price_from[0]  # it is sold whole, so it has one price
    path = np.column_stack([price_from, price_to]).ravel()
    candidates = []
    # Rounding up can step over a point mass, which loses its whole chance.
    for to_index in (grid.ticks.index_nearest, grid.ticks.index_below):
        prices = np.maximum.accumulate(grid.price(to_index(path)))
        candidates.append(BidCurve(from_mw, to_mw, price_from=prices[::2], price_to=prices[1::2]))
    return max(candidates, key=lambda rounded: curve_profit(rounded, cost, mcp))


def _rounded_ends(curve: BidCurve, cost: CostCurve, rules: MarketRules) -> tuple[Array, np.ndarray]:
    """The rounded ends that leave every segment large enough, and the segment of ``curve`` that each closes."""
    lattice = Lattice.of(rules.quantity_step_mw)
    ends_mw = lattice.at(np.maximum(lattice.index_nearest(curve.to_mw), lattice.index_above(cost.min_load_mw)))
    least_mw = max(rules.min_size_mw - ROUNDING_MW, ROUNDING_MW)
    kept = []
    start_mw = 0.0
    for segment, end_mw in enumerate(ends_mw[:-1]):
        width_mw, left_mw = end_mw - start_mw, ends_mw[-1] - end_mw
        if min(width_mw, left_mw) >= least_mw:
            kept.append(segment)
            start_mw = end_mw
    # MW that a partition would price above the cap make one segment more than its parts do.
    most_inner_ends = (rules.max_segments or len(curve)) - 1
    kept = [*kept[:most_inner_ends], len(curve) - 1]
    return ends_mw[kept], np.array(kept)
