"""Rivals for a firm that has only public data: a rough stack, moved so that the market clears at a given price.

Past prices are taken to have come about with the firm offering at cost. So the stack is scaled until the rival that
supplies the last MW of the rest asks the capacity price. All rivals ask the mileage price for their mileage and can
supply any of it, so the firm has no hold on that price.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fits.arrays import Array
from fits.errors import InputError
from regulation.market.conditions import Market
from regulation.market.offer import LARGEST_MULTIPLIER, Offer, OfferBook
from regulation.market.prices import AuctionPrices
from regulation.market.units.delivery import deliverable
from regulation.market.units.unit import Unit, offers_at_cost

# The default stack has this many rivals over the MW that the firm could displace, so a rival is 5% of the firm.
_DEFAULT_RIVALS = 20
# Twice the mileage that the requirement asks of each MW leaves room for a firm that takes little of it.
_MILEAGE_ROOM = 2


@dataclass(frozen=True, eq=False)
class Stack:
    """One auction's rivals, cheapest first. Only the ratios of their prices count.

    Attributes:
        market: The auction's requirements and rules.
        slope: A factor on every rival's distance from the clearing price. At 0 the firm cannot move the price.
    """

    market: Market
    names: Sequence[str]
    sizes_mw: Array
    prices: Array
    slope: float

    @classmethod
    def of(cls, market: Market, units: Sequence[Unit], slope: float) -> Stack:
        """The market's own rivals, or without any the default: a price in proportion to the MW bought."""
        required_mw = market.capacity_requirement_mw
        if not market.rivals:
            beyond_reach_mw = max(
                required_mw - sum(deliverable(unit, market).capacity_mw for unit in units),
                required_mw / _DEFAULT_RIVALS,
            )
            ends_mw = np.unique(
                np.append(np.linspace(beyond_reach_mw, required_mw, _DEFAULT_RIVALS + 1), 2 * required_mw)
            )
            names = [f"Assumed rival {number}" for number in range(1, len(ends_mw) + 1)]
            return cls(market, names, np.diff(ends_mw, prepend=0), ends_mw, slope)
        rivals = sorted((rival for rival in market.rivals if rival.capacity_mw), key=lambda rival: rival.capacity_price)
        book = OfferBook.of(rivals)
        if book.capacity_mw.sum() < required_mw:
            raise InputError(
                f"the rough stack has {book.capacity_mw.sum():,.6g} MW, and {required_mw:,.6g} MW are required. "
                "Add rivals, or name none to use the default stack."
            )
        return cls(market, [rival.name for rival in rivals], book.capacity_mw, book.capacity_price, slope)

    def markets(self, units: Sequence[Unit], prices: AuctionPrices) -> list[Market]:
        """A market for each outcome of the prices."""
        spots = np.empty((len(prices.capacity), 0)) if prices.spot is None else prices.spot[:, None]
        outcomes = zip(prices.capacity.tolist(), prices.mileage.tolist(), spots.tolist(), strict=True)
        return [self._clearing_at(units, *outcome) for outcome in outcomes]

    def _clearing_at(
        self, units: Sequence[Unit], capacity_price: float, mileage_price: float, spot: list[float]
    ) -> Market:
        market, rules = replace(self.market, rivals=(), spot_prices=spot), self.market.rules
        mileage_per_mw = market.mileage_requirement_mw / market.capacity_requirement_mw
        # With no more mileage required than every award brings anyway, it has no price.
        mileage_price = mileage_price if mileage_per_mw > 1 else 0.0
        mileage_price = min(max(mileage_price, rules.mileage_price_floor), rules.mileage_price_cap)

        own = OfferBook.of(market.as_cleared(offers_at_cost(units, market)))
        is_awarded = np.maximum(*own.gains(capacity_price, mileage_price)) > 0
        rest_mw = market.capacity_requirement_mw - own.capacity_mw[is_awarded].sum()
        last_price = self.prices[
            min(self.sizes_mw.cumsum().searchsorted(rest_mw - market.tolerance_mw), len(self.prices) - 1)
        ]
        scale = capacity_price / last_price if last_price > 0 else 1.0
        offers = capacity_price + self.slope * scale * (self.prices - last_price)
        offers = offers.clip(rules.capacity_price_floor, rules.capacity_price_cap)

        needed_per_mw = market.mileage_requirement_mw / max(rest_mw, market.tolerance_mw)
        multiplier = float(np.clip(_MILEAGE_ROOM * needed_per_mw, 1, LARGEST_MULTIPLIER))
        rivals = zip(self.names, self.sizes_mw.tolist(), offers.tolist(), strict=True)
        return replace(market, rivals=[Offer(name, mw, multiplier, offer, mileage_price) for name, mw, offer in rivals])
