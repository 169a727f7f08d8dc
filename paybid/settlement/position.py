"""A position: one asset's bids at one gate. Its profit is their payment less the cost of delivering the awards."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from fits.arrays import Array, Indices
from paybid.market.book import BookEntry
from paybid.settlement.periods import Periods, Prices
from paybid.settlement.pricing import Awards, Curves, clear

# Whatever an asset carries from one gate to the next. Only its own kind looks inside.
State = Any
Columns = dict[str, np.ndarray]


class Settlement(NamedTuple):
    """A position at the real prices: the ``rows`` of its periods, their statement, and the next state."""

    rows: Indices
    columns: Columns
    next_state: State = None


@dataclass(frozen=True, eq=False)
class Position(ABC):
    """``sold_mw`` always has a row for each outcome and a column for each entry. Money is for the real hours."""

    periods: Periods
    entries: Sequence[BookEntry]

    @abstractmethod
    def delivery_costs(self, sold_mw: Array, prices: Prices) -> Array:
        """All that it costs to deliver these awards, shared among the entries, in the shape of ``sold_mw``."""

    def next_state(self, sold_mw: Array) -> State:
        """The state that the awards of one outcome leave behind."""
        return None

    def check_deliverable(self) -> None:
        """Refuse bids that could not be delivered if the market accepted them."""
        return

    @cached_property
    def rows(self) -> Indices:
        return np.array([entry.period for entry in self.entries], dtype=np.intp)

    @cached_property
    def hours(self) -> Array:
        return self.periods.hours[self.rows]

    @cached_property
    def offered_mw(self) -> Array:
        return self._curves.to_mw[self._curves.first_segments[1:] - 1]

    def awards(self, prices: Prices) -> Awards:
        """What the market takes of each entry, and pays for it."""
        return clear(self._curves, prices.clearing[:, self.rows])

    def profits_by_entry(self, prices: Prices) -> Array:
        """The profit of each entry in each outcome."""
        awards = self.awards(prices)
        return self.hours * awards.payment - self.delivery_costs(awards.mw, prices)

    def profits(self, prices: Prices) -> Array:
        """The profit of the whole position in each outcome."""
        return self.profits_by_entry(prices).sum(axis=1)

    def with_results(self, real: Prices) -> Self:
        """The position without its entries for periods that have no real price."""
        is_missing = np.isnan(real.clearing[0, self.rows])
        if not is_missing.any():
            return self
        return replace(self, entries=[entry for entry, lost in zip(self.entries, is_missing, strict=True) if not lost])

    def on_real_periods(self, periods: Periods) -> Self:
        """The position among the periods that the real prices have. Only the spot market's may differ from its own."""
        return self

    def settle(self, real: Prices) -> Settlement:
        """Settle the one real outcome, with a row for each entry."""
        sold_mw = self.awards(real).mw[0]
        columns = self._columns(real, sold_mw) | {"profit": self.profits_by_entry(real)[0]}
        return Settlement(self.rows, columns, self.next_state(sold_mw))

    def _columns(self, real: Prices, sold_mw: Array) -> Columns:
        """The columns that every statement begins with."""
        price = real.clearing[0, self.rows]
        return {"hours": self.hours, "price": price, "offered_mw": self.offered_mw, "sold_mw": sold_mw}

    @cached_property
    def _curves(self) -> Curves:
        return Curves.of([entry.curve for entry in self.entries], [entry.unit.sign for entry in self.entries])
