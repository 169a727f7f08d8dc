"""The expected profit of a curve: the integral over its MW of (price - marginal cost) * S(price)."""

import numpy as np
from scipy import special

from fits.arrays import Array
from fits.modelling.distributions import PriceDistribution
from paybid.market.costs import CostCurve
from paybid.market.curves import BidCurve

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_SPLIT_LEVELS = special.ndtr(np.linspace(-6, 6, 121))


def curve_profit(curve: BidCurve, cost: CostCurve, mcp: PriceDistribution) -> float:
    """Expected profit per hour. Khorasani et al. (2018), eq. 6 for steps and eq. 4 for lines, for any cost."""
    if curve.is_stepped:
        step_costs = cost.total(curve.to_mw) - cost.total(curve.from_mw)
        return float(mcp.survival(curve.price_from) @ (curve.price_from * curve.widths_mw - step_costs))
    # Cut at quantiles and point masses, so that the quadrature meets only short, smooth spans.
    cuts = np.concatenate([[-np.inf], np.union1d(mcp.quantile(_SPLIT_LEVELS), mcp.atoms()), [np.inf]])
    prices = np.clip(cuts[:, None], curve.price_from, curve.price_to)  # (cuts, segments)
    rise = curve.price_to - curve.price_from
    share = np.where(rise > 0, (prices - curve.price_from) / np.where(rise > 0, rise, 1), cuts[:, None] == np.inf)
    edges_mw = curve.from_mw + share * curve.widths_mw
    spans = edges_mw[1:] > edges_mw[:-1]
    ends = (edges_mw[:-1], edges_mw[1:], prices[:-1], prices[1:])
    from_mw, to_mw, price_from, price_to = (values[spans] for values in ends)
    return float(segment_profits(from_mw, to_mw, price_from, price_to, cost, mcp).sum())


def segment_profits(
    from_mw: Array, to_mw: Array, price_from: Array, price_to: Array, cost: CostCurve, mcp: PriceDistribution
) -> Array:
    """Expected profit per hour of each of any array of linear segments."""
    slope = ((price_to - price_from) / np.maximum(to_mw - from_mw, 1e-12))[..., None]
    # Where each segment meets each piece of the cost, (..., pieces), price and markup are both linear in the MW.
    edges_mw = np.clip(cost.edges_mw, from_mw[..., None], to_mw[..., None])
    start_mw, width_mw = edges_mw[..., :-1], np.diff(edges_mw)
    price = price_from[..., None] + slope * (start_mw - from_mw[..., None])
    markup = price - cost.starts - cost.slopes * (start_mw - cost.edges_mw[:-1])
    sold, moment = _sale_moments(price, slope * width_mw, mcp)
    return (width_mw * (markup * sold + (slope - cost.slopes) * width_mw * moment)).sum(axis=-1)


def _sale_moments(price: Array, rise: Array, mcp: PriceDistribution) -> tuple[Array, Array]:
    """The integrals of ``S(price + rise * t)`` and of ``t`` times it, for t from 0 to 1.

    They are taken by parts through the excess, which is continuous even where S jumps.
    """
    flat = abs(rise) <= 1e-8 * (1 + abs(price))
    rise = np.where(flat, 1, rise)
    at_end = mcp.excess(price + rise)
    mean_excess = mcp.excess(price[..., None] + rise[..., None] * (_NODES + 1) / 2) @ _WEIGHTS / 2
    chance = mcp.survival(price)
    sold, moment = (mcp.excess(price) - at_end) / rise, (mean_excess - at_end) / rise
    return np.where(flat, chance, sold), np.where(flat, chance / 2, moment)
