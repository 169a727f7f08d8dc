"""The expected profit of a curve: the integral over its MW of (price - marginal cost) * S(price)."""

import numpy as np
from scipy import special

from fits.arrays import Array
from fits.modelling.distributions import PriceDistribution
from paybid.market.costs import CostCurve
from paybid.market.curves import BidCurve, Segments
from paybid.market.rules import Pricing

# Gauss-Legendre quadrature, exact up to degree 19. The excess that it integrates is smoother than S itself.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
# A tenth of a standard deviation apart, out to prices that come once in a billion auctions.
_SPLIT_LEVELS = special.ndtr(np.linspace(-6, 6, 121))
# Keeps the slope of a segment without width finite.
_MIN_WIDTH_MW = 1e-12
# With a rise under this share of the price, a difference of two excesses is mostly rounding.
_FLAT_RISE = 1e-8


def curve_profit(curve: BidCurve, cost: CostCurve, mcp: PriceDistribution, pricing: Pricing = "pay-as-bid") -> float:
    """Expected profit per hour: ``integral over p of (rho(p) - MC(p)) S(rho(p))``, for the bid ``rho``.

    Khorasani et al. (2018), eq. 6 for a step and eq. 4 for a line, here for any cost. Under uniform pricing each MW
    also gets what the clearing price exceeds its bid by.
    """
    if curve.is_stepped:
        premium = curve.widths_mw @ mcp.excess(curve.price_from) if pricing == "uniform" else 0
        return float(step_profits(curve, cost, mcp) + premium)
    spans = _smooth_spans(curve, mcp)
    rises = spans.price_to - spans.price_from
    premium = spans.widths_mw @ _mean_excess(spans.price_from, rises, mcp) if pricing == "uniform" else 0
    return float(segment_profits(spans, cost, mcp).sum() + premium)


def step_profits(curves: BidCurve | Segments, cost: CostCurve, mcp: PriceDistribution) -> Array:
    """Expected profit per hour of one step curve, or of a stack with one for each period."""
    step_costs = cost.total(curves.to_mw) - cost.total(curves.from_mw)
    profits_if_sold = curves.price_from * curves.widths_mw - step_costs
    # A running sum adds in one order however many curves there are, so none depends on the others in its last digit.
    return (mcp.survival(curves.price_from) * profits_if_sold).cumsum(axis=0)[-1]


def _smooth_spans(curve: BidCurve, mcp: PriceDistribution) -> Segments:
    """The curve cut at quantiles and point masses, so that the quadrature meets only short, smooth spans."""
    inner_cuts = np.union1d(mcp.quantile(_SPLIT_LEVELS), mcp.atoms())
    cuts = np.concatenate([[-np.inf], inner_cuts, [np.inf]])[:, None]
    prices = np.clip(cuts, curve.price_from, curve.price_to)  # (cuts, segments)
    rise = curve.price_to - curve.price_from
    is_sloped = rise > 0
    share_if_sloped = (prices - curve.price_from) / np.where(is_sloped, rise, 1)
    # A flat segment stays whole, in the span that ends at the last cut.
    share = np.where(is_sloped, share_if_sloped, cuts == np.inf)
    edges_mw = curve.from_mw + share * curve.widths_mw
    used = edges_mw[1:] > edges_mw[:-1]
    return Segments(edges_mw[:-1][used], edges_mw[1:][used], prices[:-1][used], prices[1:][used])


def segment_profits(segments: Segments, cost: CostCurve, mcp: PriceDistribution) -> Array:
    """Expected profit per hour of each segment. Khorasani et al. (2018), eq. 4, for each piece of the cost.

    Where a segment meets a piece, over a width w, the price x and the markup m are both linear in the MW. The profit
    there is ``w * integral from 0 to 1 of (m + (beta - b) w t) S(x + beta w t) dt``, for their slopes beta and b.
    """
    # The last axis is for the pieces of the cost.
    from_mw, to_mw = segments.from_mw[..., None], segments.to_mw[..., None]
    price_from, price_to = segments.price_from[..., None], segments.price_to[..., None]
    slope = (price_to - price_from) / np.maximum(to_mw - from_mw, _MIN_WIDTH_MW)
    edges_mw = np.clip(cost.edges_mw, from_mw, to_mw)
    start_mw, width_mw = edges_mw[..., :-1], np.diff(edges_mw)
    first_price = price_from + slope * (start_mw - from_mw)
    first_markup = first_price - cost.starts - cost.slopes * (start_mw - cost.edges_mw[:-1])
    markup_rise = (slope - cost.slopes) * width_mw
    share_sold, moment = _sale_moments(first_price, slope * width_mw, mcp)
    return (width_mw * (first_markup * share_sold + markup_rise * moment)).sum(axis=-1)


def _sale_moments(price: Array, rise: Array, mcp: PriceDistribution) -> tuple[Array, Array]:
    """The integrals of ``S(price + rise * t)`` and of ``t`` times it, for t from 0 to 1.

    They are taken by parts through the excess, which is continuous even where S jumps.
    """
    is_flat = abs(rise) <= _FLAT_RISE * (1 + abs(price))
    rise = np.where(is_flat, 1, rise)
    excess_at_end = mcp.excess(price + rise)
    share_sold = (mcp.excess(price) - excess_at_end) / rise
    moment = (_mean_excess(price, rise, mcp) - excess_at_end) / rise
    chance = mcp.survival(price)
    return np.where(is_flat, chance, share_sold), np.where(is_flat, chance / 2, moment)


def _mean_excess(price: Array, rise: Array, mcp: PriceDistribution) -> Array:
    """The mean of the excess over ``price + rise * t``, for t from 0 to 1."""
    return mcp.excess(price[..., None] + rise[..., None] * (_NODES + 1) / 2) @ _WEIGHTS / 2
