"""Piecewise-linear curves with free slopes: a local search that starts from the globally best steps."""

import numpy as np

from fits.arrays import Array
from fits.modelling.distributions import PriceDistribution
from paybid.market.costs import CostCurve
from paybid.market.curves import BidCurve, Segments
from paybid.optimisers.envelope import Envelope
from paybid.optimisers.newton import newton_ascent
from paybid.optimisers.prices import PriceGrid
from paybid.optimisers.profit import segment_profits

# Gives the prices a scale where the first step is bid at cost.
_MIN_MARKUP = 1e-3


def best_piecewise(
    steps: BidCurve, cost: CostCurve, mcp: PriceDistribution, envelope: Envelope, grid: PriceGrid
) -> BidCurve:
    """The locally best curve with free slopes, starting from ``steps``. A minimum load stays one flat segment.

    The variables are the first price, the rise to each later end of a segment, and the inner breakpoints.
    """
    count = len(steps)
    price_columns, breakpoint_columns = slice(2 * count), slice(2 * count, None)

    def segments_at(points: Array) -> Segments:
        path = np.minimum(np.cumsum(points[..., price_columns], axis=-1), grid.cap)
        edges_mw = np.zeros((*points.shape[:-1], count + 1))
        edges_mw[..., 1:-1] = np.sort(points[..., breakpoint_columns])
        edges_mw[..., -1] = cost.capacity_mw
        return Segments(edges_mw[..., :-1], edges_mw[..., 1:], price_from=path[..., ::2], price_to=path[..., 1::2])

    def profit(points: Array) -> Array:
        return segment_profits(segments_at(points), cost, mcp).sum(axis=-1)

    def bounds_vector(first_price: float, first_rise: float, later_rises: float, breakpoints_mw: float) -> Array:
        return np.repeat([first_price, first_rise, later_rises, breakpoints_mw], [1, 1, 2 * count - 2, count - 1])

    most_first_rise = 0 if cost.min_load_mw else np.inf
    lower = bounds_vector(first_price=grid.floor, first_rise=0, later_rises=0, breakpoints_mw=cost.min_load_mw)
    upper = bounds_vector(
        first_price=grid.cap, first_rise=most_first_rise, later_rises=np.inf, breakpoints_mw=cost.capacity_mw
    )

    # Start from the better of the steps as they are and the steps sloped to the best prices of their ends.
    paths = (np.repeat(steps.price_from, 2), _pointwise_best_prices(steps, cost, envelope))
    starts = np.clip([np.append(np.diff(path, prepend=0), steps.to_mw[:-1]) for path in paths], lower, upper)
    start = starts[profit(starts).argmax()]

    first_markup = max(steps.price_from[0] - cost.lowest, _MIN_MARKUP)
    narrower_neighbour_mw = np.minimum(steps.widths_mw[1:], steps.widths_mw[:-1])
    scale = np.append(np.full(2 * count, first_markup / count), narrower_neighbour_mw)
    best = segments_at(newton_ascent(profit, start, lower, upper, scale))
    return BidCurve(best.from_mw, best.to_mw, best.price_from, best.price_to)


def over_cost(curve: BidCurve, cost: CostCurve, cap: float) -> BidCurve:
    """The curve raised, up to the cap, until no MW is priced under its cost. A flat segment is sold whole."""
    path: list[float] = []
    for from_mw, to_mw, first, last in zip(curve.from_mw, curve.to_mw, curve.price_from, curve.price_to, strict=True):
        if first == last and to_mw > from_mw:
            mean_cost = float(cost.total(to_mw) - cost.total(from_mw)) / (to_mw - from_mw)
            price = max(first, mean_cost)
            path += [price, price]
        else:
            path.extend(_line_raised_to_cost(from_mw, to_mw, first, last, cost))
    prices = np.minimum(np.maximum.accumulate(path), cap)
    return BidCurve(curve.from_mw, curve.to_mw, prices[::2], prices[1::2])


def _line_raised_to_cost(from_mw: float, to_mw: float, first: float, last: float, cost: CostCurve) -> Array:
    """A line's first and last price, each raised to its own cost, and then both by any shortfall between them."""
    edges_mw = np.unique(np.clip(cost.edges_mw, from_mw, to_mw))
    # The cost may jump at an edge, so it is read at both ends of each piece.
    piece_starts_mw = np.nextafter(edges_mw[:-1], np.inf)
    piece_ends_mw = edges_mw[1:] if len(edges_mw) > 1 else to_mw
    points_mw = np.append(piece_starts_mw, piece_ends_mw)
    costs = cost.marginal(points_mw)
    end_prices = np.maximum([first, last], [costs[0], costs[-1]])
    shortfalls = costs - np.interp(points_mw, [from_mw, to_mw], end_prices)
    return end_prices + max(shortfalls.max(), 0)


def _pointwise_best_prices(steps: BidCurve, cost: CostCurve, envelope: Envelope) -> Array:
    """The best price of the single MW at each end of each step, as one rising path."""
    ends_mw = np.column_stack([np.nextafter(steps.from_mw, np.inf), steps.to_mw]).ravel()
    best_prices = envelope.prices[envelope.best_index(cost.marginal(ends_mw))]
    return np.maximum.accumulate(best_prices)
