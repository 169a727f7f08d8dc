"""A whole book's profit as a function of its periods' prices, for settling many scenarios at once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fits.arrays import Array, Mask
from fits.modelling.history import NO_SALE
from paybid.market.book import BookEntry
from paybid.settlement.periods import Gate, Periods, Prices
from paybid.settlement.position import Position
from paybid.settlement.pricing import accepted_mw, profit_per_hour


@dataclass(frozen=True, eq=False)
class _PooledSteps:
    """The sellers, or the buyers, of one period. All their steps are pooled into one ladder of rising prices.

    Prices here are a seller's. ``ladder_profits[n]`` is the profit per hour when the cheapest n steps are sold.
    """

    period: int
    sign: int
    hours: float
    ladder_prices: Array
    ladder_profits: Array
    sloped: tuple[BookEntry, ...]

    @classmethod
    def of(cls, entries: list[BookEntry], hours: float) -> _PooledSteps:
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
            ladder_prices=step_prices[cheapest_first],
            ladder_profits=np.append(0, np.cumsum(step_gains[cheapest_first])),
            sloped=tuple(sloped),
        )

    def profits(self, mcp: Array) -> Array:
        """The profit of all its curves at each clearing price."""
        steps_sold = np.searchsorted(self.ladder_prices, self.sign * mcp, side="right")
        total = self.ladder_profits[steps_sold]
        for entry in self.sloped:
            total += profit_per_hour(entry.curve, entry.unit, accepted_mw(entry.curve, entry.unit, mcp))
        return np.where(mcp == NO_SALE, 0, self.hours * total)


@dataclass(frozen=True, eq=False)
class Payoff:
    """Settles many assets' bids on scenarios. All units in a period meet the same price."""

    pooled: Sequence[_PooledSteps]
    positions: Sequence[tuple[Gate, Position]]

    @classmethod
    def of(cls, periods: Periods, alone: Iterable[BookEntry], positions: Sequence[tuple[Gate, Position]]) -> Payoff:
        """From the entries that cost only what their own cost curves say, and the other assets' positions."""
        groups = defaultdict(list)
        for entry in alone:
            groups[entry.period, entry.unit.sign].append(entry)
        return cls([_PooledSteps.of(own, periods.hours[period]) for (period, _), own in groups.items()], positions)

    def profits(self, prices: Prices) -> Array:
        """The profit of all the bids in each scenario."""
        profits = np.zeros(len(prices.clearing))
        for steps in self.pooled:
            profits += steps.profits(prices.clearing[:, steps.period])
        for gate, position in self.positions:
            profits += position.profits(gate.prices_from(prices))
        return profits


def any_accepted(entries: Iterable[BookEntry], prices: Prices) -> Mask:
    """Whether the market reaches any of the curves, in each scenario."""
    first_prices: dict[tuple[int, int], float] = defaultdict(lambda: np.inf)
    for entry in entries:
        side = entry.period, entry.unit.sign
        first_prices[side] = min(first_prices[side], entry.unit.sign * entry.curve.price_from[0])
    accepted = np.zeros(len(prices.clearing), dtype=bool)
    for (period, sign), first_price in first_prices.items():
        mcp = prices.clearing[:, period]
        accepted |= (sign * mcp >= first_price) & (mcp != NO_SALE)
    return accepted
