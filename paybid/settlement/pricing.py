"""The pricing rule: the MW that a curve sells at a clearing price, and what the market pays for them.

Every settlement goes through `clear`. A buyer counts as a seller with the sign of prices turned, so its payment is
negative.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array, Indices
from fits.compiler import compiled_if_busy
from fits.modelling.history import NO_SALE
from paybid.market.curves import CURVE_COLUMNS, BidCurve
from paybid.market.rules import Pricing
from paybid.market.units import Unit


class Curves(NamedTuple):
    """Any number of curves, with their segments end to end.

    Attributes:
        first_segments: Where each curve begins, and then the number of segments.
        signs: 1 for a seller's curve, and -1 for a buyer's.
    """

    first_segments: Indices
    signs: Array
    from_mw: Array
    to_mw: Array
    price_from: Array
    price_to: Array

    @classmethod
    def of(cls, curves: Sequence[BidCurve], signs: ArrayLike) -> Curves:
        columns = (np.concatenate([[], *(getattr(curve, name) for curve in curves)]) for name in CURVE_COLUMNS)
        return cls(np.cumsum([0, *map(len, curves)]), np.asarray(signs, dtype=float), *columns)

    @classmethod
    def of_single_steps(cls, offered_mw: Array, prices: Array) -> Curves:
        """Sellers' curves that each offer all their MW at one price."""
        count = len(prices)
        return cls(np.arange(count + 1), np.ones(count), np.zeros(count), offered_mw, prices, prices)


class Awards(NamedTuple):
    """The MW that are sold and delivered, and the payment per hour. All have the shape (outcomes, curves).

    ``shortfall_mw`` were sold too, and are not delivered. Their penalty is taken off the payment.
    """

    mw: Array
    payment: Array
    shortfall_mw: Array | float = 0.0


def clear(curves: Curves, clearing_prices: Array, pricing: Pricing) -> Awards:
    """The awards of each curve at its clearing prices, which have the shape (outcomes, curves)."""
    sold_mw = _accepted_mw(curves, np.ascontiguousarray(clearing_prices, dtype=float))
    return Awards(sold_mw, payment_for(curves, sold_mw, clearing_prices, pricing))


def payment_for(curves: Curves, sold_mw: Array, clearing_prices: Array, pricing: Pricing) -> Array:
    """The payment per hour for the first ``sold_mw`` of each curve."""
    if pricing == "uniform":
        return curves.signs * sold_mw * np.where(sold_mw > 0, clearing_prices, 0)
    return _pay_as_bid(curves, np.ascontiguousarray(sold_mw))


def profit_at(curve: BidCurve, unit: Unit, mcp: ArrayLike, pricing: Pricing) -> Array:
    """One curve's profit per hour at each clearing price, on the unit's cost curve."""
    prices = np.asarray(mcp, dtype=float)
    awards = clear(_lone(curve, unit), prices.reshape(-1, 1), pricing)
    return (awards.payment - unit.supply.total(awards.mw)).reshape(prices.shape)


def accepted_mw(curve: BidCurve, unit: Unit, mcp: ArrayLike) -> Array:
    """The MW that the market takes of one curve at each clearing price."""
    prices = np.array(mcp, dtype=float, order="C")
    return _accepted_mw(_lone(curve, unit), prices.reshape(-1, 1)).reshape(prices.shape)


def profit_per_hour(curve: BidCurve, unit: Unit, sold_mw: ArrayLike) -> Array:
    """The payment as bid for a curve's first ``sold_mw``, less their cost on the unit's cost curve.

    For one line ``alpha + beta p`` and a marginal cost ``a + b p`` that is ``(alpha - a) p_e + (beta - b) p_e^2 / 2``.
    Khorasani et al. (2018), eq. 1.
    """
    amounts_mw = np.array(sold_mw, dtype=float, order="C")
    payment = _pay_as_bid(_lone(curve, unit), amounts_mw.reshape(-1, 1)).reshape(amounts_mw.shape)
    return payment - unit.supply.total(amounts_mw)


def _lone(curve: BidCurve, unit: Unit) -> Curves:
    columns = (np.ascontiguousarray(getattr(curve, name)) for name in CURVE_COLUMNS)
    return Curves(np.array([0, len(curve)]), np.array([float(unit.sign)]), *columns)


@compiled_if_busy
def _accepted_mw(curves: Curves, clearing_prices: Array) -> Array:
    """The merit order: each MW that is priced at or under the clearing price is taken.

    On a line ``alpha + beta p`` that is ``p_e = (mcp - alpha) / beta``, within its MW. Khorasani et al. (2018), eq. 2.
    """
    sold_mw = np.zeros(clearing_prices.shape)
    for outcome in range(len(sold_mw)):
        for curve in range(len(curves.signs)):
            if clearing_prices[outcome, curve] == NO_SALE:
                continue
            sign = curves.signs[curve]
            mcp = sign * clearing_prices[outcome, curve]
            for segment in range(curves.first_segments[curve], curves.first_segments[curve + 1]):
                first_price, last_price = sign * curves.price_from[segment], sign * curves.price_to[segment]
                if mcp < first_price:
                    break
                from_mw, to_mw = curves.from_mw[segment], curves.to_mw[segment]
                if mcp < last_price:
                    to_mw = from_mw + (mcp - first_price) / (last_price - first_price) * (to_mw - from_mw)
                sold_mw[outcome, curve] = to_mw
    return sold_mw


@compiled_if_busy
def _pay_as_bid(curves: Curves, sold_mw: Array) -> Array:
    """The payment per hour when each MW is paid its own price: the area under the curve."""
    payment = np.zeros(sold_mw.shape)
    for outcome in range(len(sold_mw)):
        for curve in range(len(curves.signs)):
            area = 0.0
            for segment in range(curves.first_segments[curve], curves.first_segments[curve + 1]):
                from_mw, to_mw = curves.from_mw[segment], curves.to_mw[segment]
                taken_mw = min(sold_mw[outcome, curve], to_mw) - from_mw
                if taken_mw <= 0:
                    break
                rise = curves.price_to[segment] - curves.price_from[segment]
                rise_taken = rise * taken_mw / (to_mw - from_mw) if rise else 0.0
                area += curves.signs[curve] * taken_mw * (curves.price_from[segment] + rise_taken / 2)
            payment[outcome, curve] = area
    return payment
