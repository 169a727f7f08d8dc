"""A whole book's profit as a function of its periods' prices, for settling many scenarios at once."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from fits.arrays import Array, Mask
from fits.modelling.history import period_hours
from paybid.market.book import BidBook, Offer
from paybid.settlement.pay_as_bid import accepted_mw, profit_per_hour


@dataclass(frozen=True, eq=False)
class _Side:
    """The sellers, or the buyers, of one period. All their steps are pooled into one ladder of rising prices."""

    period: int
    sign: int
    hours: float
    first_price: float
    ladder_prices: Array
    ladder_profits: Array
    sloped: tuple[Offer, ...]

    @classmethod
    def of(cls, offers: list[Offer], hours: float) -> _Side:
        period, sign = offers[0].period, offers[0].unit.sign
        prices, gains, sloped = [np.empty(0)], [np.empty(0)], []
        for offer in offers:
            curve = offer.curve
            if curve.is_stepped:
                prices.append(sign * curve.price_from)
                gains.append(np.diff(profit_per_hour(curve, offer.unit, np.append(0, curve.to_mw))))
            else:
                sloped.append(offer)
        order = np.argsort(np.concatenate(prices), kind="stable")
        ladder = np.concatenate(prices)[order], np.append(0, np.cumsum(np.concatenate(gains)[order]))
        first_price = min(sign * offer.curve.price_from[0] for offer in offers)
        return cls(period, sign, hours, first_price, *ladder, tuple(sloped))

    def profits(self, mcp: Array) -> Array:
        total = self.ladder_profits[np.searchsorted(self.ladder_prices, self.sign * mcp, side="right")]
        for offer in self.sloped:
            total += profit_per_hour(offer.curve, offer.unit, accepted_mw(offer.curve, offer.unit, mcp))
        return self.hours * total


@dataclass(frozen=True, eq=False)
class Payoff:
    """Settles a book on scenarios of shape (draws, periods). All units in a period meet the same price."""

    sides: tuple[_Side, ...]

    @classmethod
    def of(cls, book: BidBook) -> Payoff:
        groups = defaultdict(list)
        for offer in book.offers:
            groups[offer.period, offer.unit.sign].append(offer)
        hours = period_hours(book.periods).to_numpy()
        return cls(tuple(_Side.of(offers, hours[period]) for (period, _), offers in groups.items()))

    def profits(self, prices: Array) -> Array:
        return sum((side.profits(prices[:, side.period]) for side in self.sides), np.zeros(len(prices)))

    def trades(self, prices: Array) -> Mask:
        """Whether any bid is accepted, in each scenario."""
        accepted = np.zeros(len(prices), dtype=bool)
        for side in self.sides:
            accepted |= side.sign * prices[:, side.period] >= side.first_price
        return accepted
