"""Piecewise-linear curves with free slopes: a local search that starts from the globally best steps."""

import numpy as np

from fits.arrays import Array
from fits.modelling.distributions import PriceDistribution
from paybid.market.costs import CostCurve
from paybid.market.curves import BidCurve
from paybid.optimisers.climbing import climb
from paybid.optimisers.envelope import Envelope
from paybid.optimisers.prices import PriceGrid
from paybid.optimisers.profit import segment_profits


def best_piecewise(
    steps: BidCurve, cost: CostCurve, mcp: PriceDistribution, envelope: Envelope, grid: PriceGrid
) -> BidCurve:
    """Tilt and move the segments of ``steps`` to the nearest optimum. A minimum load stays one flat segment.

    The variables are the first price, the rise to each later end of a segment, and the inner breakpoints.
    """
    count = len(steps)

    def segments(points: Array) -> tuple[Array, Array, Array, Array]:
        prices = np.minimum(np.cumsum(points[..., : 2 * count], axis=-1), grid.cap)
        edges_mw = np.zeros((*points.shape[:-1], count + 1))
        edges_mw[..., 1:-1], edges_mw[..., -1] = np.sort(points[..., 2 * count :]), cost.capacity_mw
        return edges_mw[..., :-1], edges_mw[..., 1:], prices[..., ::2], prices[..., 1::2]

    def profit(points: Array) -> Array:
        return segment_profits(*segments(points), cost, mcp).sum(axis=-1)

    sizes = [1, 1, 2 * count - 2, count - 1]
    lower = np.repeat([grid.floor, 0, 0, cost.min_load_mw], sizes)
    upper = np.repeat([grid.cap, 0 if cost.min_load_mw else np.inf, np.inf, cost.capacity_mw], sizes)
    paths = (np.repeat(steps.price_from, 2), _tilted(steps, cost, envelope))
    starts = np.clip([np.append(np.diff(path, prepend=0), steps.to_mw[:-1]) for path in paths], lower, upper)
    markup = max(steps.price_from[0] - cost.lowest, 1e-3)
    scale = np.append(np.full(2 * count, markup / count), np.minimum(steps.widths_mw[1:], steps.widths_mw[:-1]))
    return BidCurve(*segments(climb(profit, starts[profit(starts).argmax()], lower, upper, scale)))


def over_cost(curve: BidCurve, cost: CostCurve, cap: float) -> BidCurve:
    """The curve raised, up to the cap, until no MW is priced under its cost. A flat segment is sold whole."""
    path = []
    for from_mw, to_mw, first, last in zip(curve.from_mw, curve.to_mw, curve.price_from, curve.price_to, strict=True):
        if first == last and to_mw > from_mw:
            path += 2 * [max(first, float(cost.total(to_mw) - cost.total(from_mw)) / (to_mw - from_mw))]
            continue
        edges_mw = np.unique(np.clip(cost.edges_mw, from_mw, to_mw))
        points_mw = np.append(np.nextafter(edges_mw[:-1], np.inf), edges_mw[1:] if len(edges_mw) > 1 else to_mw)
        costs = cost.marginal(points_mw)
        ends = np.maximum([first, last], costs[[0, -1]])
        path += list(ends + max((costs - np.interp(points_mw, [from_mw, to_mw], ends)).max(), 0))
    prices = np.minimum(np.maximum.accumulate(path), cap)
    return BidCurve(curve.from_mw, curve.to_mw, prices[::2], prices[1::2])


def _tilted(steps: BidCurve, cost: CostCurve, envelope: Envelope) -> Array:
    """The best price of the single MW at each end of each step, as one rising path."""
    ends_mw = np.column_stack([np.nextafter(steps.from_mw, np.inf), steps.to_mw]).ravel()
    return np.maximum.accumulate(envelope.prices[envelope.line_for(cost.marginal(ends_mw))])
