"""Linear curves, which are optimised off the market's grid, moved onto it."""

import numpy as np

from fits.arrays import Array
from fits.modelling.distributions import PriceDistribution
from paybid.market.costs import CostCurve
from paybid.market.curves import BidCurve
from paybid.market.rules import MarketRules
from paybid.optimisers.prices import Lattice, PriceGrid
from paybid.optimisers.profit import curve_profit


def onto_grid(
    curve: BidCurve, cost: CostCurve, mcp: PriceDistribution, rules: MarketRules, grid: PriceGrid
) -> BidCurve:
    """Round the breakpoints, join segments that are then too small, and round the prices the way that earns more."""
    to_mw, last = _kept_ends(curve, cost, rules)
    first = np.append(0, last[:-1] + 1)
    path = np.column_stack([curve.price_from[first], curve.price_to[last]]).ravel()
    if cost.min_load_mw:
        path[1] = path[0]
    candidates = []
    # Rounding up can step over a point mass, which loses its whole chance.
    for to_index in (grid.ticks.index_nearest, grid.ticks.index_below):
        prices = np.maximum.accumulate(grid.price(to_index(path)))
        candidates.append(BidCurve(np.append(0, to_mw[:-1]), to_mw, prices[::2], prices[1::2]))
    return max(candidates, key=lambda rounded: curve_profit(rounded, cost, mcp))


def _kept_ends(curve: BidCurve, cost: CostCurve, rules: MarketRules) -> tuple[Array, np.ndarray]:
    """The rounded ends that leave every segment large enough, and the segment of ``curve`` that each closes."""
    lattice = Lattice.of(rules.quantity_step_mw)
    ends_mw = lattice.at(np.maximum(lattice.index_nearest(curve.to_mw), lattice.index_above(cost.min_load_mw)))
    least_mw, kept, start_mw = max(rules.min_size_mw - 1e-9, 1e-9), [], 0.0
    for segment, end_mw in enumerate(ends_mw[:-1]):
        if min(end_mw - start_mw, ends_mw[-1] - end_mw) >= least_mw:
            kept.append(segment)
            start_mw = end_mw
    # MW that a partition would price above the cap make one segment more than its parts do.
    kept = [*kept[: (rules.max_segments or len(curve)) - 1], len(curve) - 1]
    return ends_mw[kept], np.array(kept)
