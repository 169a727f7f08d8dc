"""A whole book's profit as a function of its periods' prices, for settling many scenarios at once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fits.arrays import Array, Mask
from fits.modelling.history import NO_SALE
from paybid.market.book import BookEntry
from paybid.market.rules import Pricing
from paybid.settlement.periods import Gate, Periods, Prices
from paybid.settlement.position import Position
from paybid.settlement.pricing import profit_at, profit_per_hour


@dataclass(frozen=True, eq=False)
class _PooledSteps:
    """The sellers, or the buyers, of one period. All their steps are pooled into one ladder of rising prices.

    Prices here are a seller's. When the cheapest n steps are sold, the profit per hour is ``ladder_profits[n]`` plus
    the clearing price for ``ladder_mw[n]``. Those MW are 0 where each is paid as bid.
    """

    period: int
    sign: int
    hours: float
    ladder_prices: Array
    ladder_profits: Array
    ladder_mw: Array
    sloped: tuple[BookEntry, ...]
    pricing: Pricing

    @classmethod
    def of(cls, entries: list[BookEntry], hours: float, pricing: Pricing) -> _PooledSteps:
        period, sign = entries[0].period, entries[0].unit.sign
        steps = [_steps_of(entry, pricing) for entry in entries if entry.curve.is_stepped]
        prices, gains, widths_mw = np.hstack([np.empty((3, 0)), *steps])
        cheapest_first = np.argsort(prices, kind="stable")
        return cls(
            period=period,
            sign=sign,
            hours=hours,
            ladder_prices=prices[cheapest_first],
            ladder_profits=np.append(0, np.cumsum(gains[cheapest_first])),
            ladder_mw=np.append(0, np.cumsum(widths_mw[cheapest_first])),
            sloped=tuple(entry for entry in entries if not entry.curve.is_stepped),
            pricing=pricing,
        )

    def profits(self, mcp: Array) -> Array:
        """The profit of all its curves at each clearing price."""
        steps_sold = np.searchsorted(self.ladder_prices, self.sign * mcp, side="right")
        total = self.ladder_profits[steps_sold]
        if self.pricing == "uniform":
            total += self.sign * np.where(mcp == NO_SALE, 0, mcp) * self.ladder_mw[steps_sold]
        for entry in self.sloped:
            total += profit_at(entry.curve, entry.unit, mcp, self.pricing)
        return np.where(mcp == NO_SALE, 0, self.hours * total)


def _steps_of(entry: BookEntry, pricing: Pricing) -> Array:
    """Rows of each step's price as a seller's, what it gains beside any clearing price, and the MW that get that."""
    curve, edges_mw = entry.curve, np.append(0, entry.curve.to_mw)
    prices = entry.unit.sign * curve.price_from
    if pricing == "uniform":
        return np.array([prices, -np.diff(entry.unit.supply.total(edges_mw)), curve.widths_mw])
    return np.array([prices, np.diff(profit_per_hour(curve, entry.unit, edges_mw)), np.zeros(len(curve))])


@dataclass(frozen=True, eq=False)
class Payoff:
    """Settles many assets' bids on scenarios. All units in a period meet the same price."""

    pooled: Sequence[_PooledSteps]
    positions: Sequence[tuple[Gate, Position]]

    @classmethod
    def of(
        cls, periods: Periods, alone: Iterable[BookEntry], positions: Sequence[tuple[Gate, Position]], pricing: Pricing
    ) -> Payoff:
        """From the entries that cost only what their own cost curves say, and the other assets' positions."""
        groups = defaultdict(list)
        for entry in alone:
            groups[entry.period, entry.unit.sign].append(entry)
        pooled = [_PooledSteps.of(own, periods.hours[period], pricing) for (period, _), own in groups.items()]
        return cls(pooled, positions)

    def profits(self, prices: Prices) -> Array:
        """The profit of all the bids in each scenario."""
        profits = np.zeros(len(prices.clearing))
        for steps in self.pooled:
            profits += steps.profits(prices.met_by(steps.sign).clearing[:, steps.period])
        for gate, position in self.positions:
            profits += position.profits(gate.prices_from(prices.met_by(position.sign)))
        return profits


def any_accepted(entries: Iterable[BookEntry], prices: Prices) -> Mask:
    """Whether the market reaches any of the curves, in each scenario."""
    first_prices: dict[tuple[int, int], float] = defaultdict(lambda: np.inf)
    for entry in entries:
        side = entry.period, entry.unit.sign
        first_prices[side] = min(first_prices[side], entry.unit.sign * entry.curve.price_from[0])
    accepted = np.zeros(len(prices.clearing), dtype=bool)
    for (period, sign), first_price in first_prices.items():
        mcp = prices.met_by(sign).clearing[:, period]
        accepted |= (sign * mcp >= first_price) & (mcp != NO_SALE)
    return accepted
