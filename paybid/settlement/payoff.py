"""A whole book's profit as a function of its periods' prices, for settling many scenarios at once."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fits.arrays import Array, Mask
from fits.modelling.history import NO_SALE, period_hours
from paybid.assets.reserve.settlement.position import ReservePosition, reserve_accounts
from paybid.assets.thermal.settlement.position import PlantPosition, plant_accounts
from paybid.market.book import BidBook, BookEntry
from paybid.settlement.pricing import accepted_mw, profit_per_hour


@dataclass(frozen=True, eq=False)
class _Side:
    """The sellers, or the buyers, of one period. All their steps are pooled into one ladder of rising prices.

    Prices here are a seller's. ``ladder_profits[n]`` is the profit per hour when the cheapest n steps are sold.
    """

    period: int
    sign: int
    hours: float
    first_price: float
    ladder_prices: Array
    ladder_profits: Array
    sloped: tuple[BookEntry, ...]

    @classmethod
    def of(cls, entries: list[BookEntry], hours: float) -> _Side:
        period, sign = entries[0].period, entries[0].unit.sign
        prices, gains, sloped = [np.empty(0)], [np.empty(0)], []
        for entry in entries:
            curve = entry.curve
            if curve.is_stepped:
                profit_at_edges = profit_per_hour(curve, entry.unit, np.append(0, curve.to_mw))
                prices.append(sign * curve.price_from)
                gains.append(np.diff(profit_at_edges))
            else:
                sloped.append(entry)
        step_prices, step_gains = np.concatenate(prices), np.concatenate(gains)
        cheapest_first = np.argsort(step_prices, kind="stable")
        return cls(
            period=period,
            sign=sign,
            hours=hours,
            first_price=min(sign * entry.curve.price_from[0] for entry in entries),
            ladder_prices=step_prices[cheapest_first],
            ladder_profits=np.append(0, np.cumsum(step_gains[cheapest_first])),
            sloped=tuple(sloped),
        )

    def profits(self, mcp: Array) -> Array:
        steps_sold = np.searchsorted(self.ladder_prices, self.sign * mcp, side="right")
        total = self.ladder_profits[steps_sold]
        for entry in self.sloped:
            total += profit_per_hour(entry.curve, entry.unit, accepted_mw(entry.curve, entry.unit, mcp))
        return np.where(mcp == NO_SALE, 0, self.hours * total)


@dataclass(frozen=True, eq=False)
class Payoff:
    """Settles a book on scenarios of shape (draws, periods). All units in a period meet the same price.

    With bids of reserve, the columns of the spot market's periods follow those of the book's.
    """

    sides: tuple[_Side, ...]
    reserve: list[ReservePosition]
    plants: list[PlantPosition]
    period_count: int

    @classmethod
    def of(cls, book: BidBook, spot_periods: pd.DataFrame | None = None) -> Payoff:
        groups = defaultdict(list)
        for entry in book.offers:
            groups[entry.period, entry.unit.sign].append(entry)
        hours = period_hours(book.periods).to_numpy()
        sides = tuple(_Side.of(entries, hours[period]) for (period, _), entries in groups.items())
        return cls(sides, reserve_accounts(book, spot_periods), plant_accounts(book), len(book.periods))

    def profits(self, prices: Array) -> Array:
        profits = sum((side.profits(prices[:, side.period]) for side in self.sides), np.zeros(len(prices)))
        for account in self.reserve:
            profits -= account.losses(account.sold_mw(prices), prices[:, self.period_count :])
        for plant in self.plants:
            profits -= plant.settled(prices).dispatch.extra_costs.sum(axis=1)
        return profits

    def trades(self, prices: Array) -> Mask:
        """Whether any bid is accepted, in each scenario."""
        accepted = np.zeros(len(prices), dtype=bool)
        for side in self.sides:
            mcp = prices[:, side.period]
            accepted |= (side.sign * mcp >= side.first_price) & (mcp != NO_SALE)
        return accepted
