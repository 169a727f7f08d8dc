"""A position: one asset's bids at one gate. Its profit is their payment less the cost of delivering the awards."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from fits.arrays import Array, Indices
from fits.modelling.distributions.curse import NEITHER
from paybid.market.book import BookEntry
from paybid.market.rules import MarketRules
from paybid.market.states import PlantState
from paybid.settlement.periods import Periods, Prices
from paybid.settlement.pricing import Awards, Curves, clear, payment_for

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
    rules: MarketRules = field(kw_only=True)

    @abstractmethod
    def delivery_costs(self, sold_mw: Array, prices: Prices) -> Array:
        """All that it costs to deliver these awards, shared among the entries, in the shape of ``sold_mw``."""

    def next_state(self, sold_mw: Array) -> State:
        """The state that the awards of one outcome leave behind."""
        return None

    def state_among(self, prices: Prices) -> State:
        """For a kind that can be bid while earlier bids are open: the state after these, among some outcomes."""
        raise NotImplementedError

    def check_deliverable(self) -> None:
        """Refuse bids that could not be delivered if the market accepted them."""
        return

    @property
    def sign(self) -> int:
        """That of its asset."""
        return self.entries[0].unit.sign if self.entries else NEITHER

    @property
    def dated_state(self) -> PlantState | None:
        """The state before its first period as a row of state.csv, for a kind that has one there."""
        return None

    @property
    def remarks(self) -> Sequence[str]:
        """What the trader should know of that state."""
        return ()

    def deliverable_mw(self, sold_mw: Array) -> Array:
        """As much of these awards as it can deliver after a trip. If that is all, the same array."""
        return sold_mw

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
        """What the market takes of each entry, and pays for as much as is delivered."""
        clearing, pricing = prices.clearing[:, self.rows], self.rules.pricing
        awards = clear(self._curves, clearing, pricing)
        delivered_mw = self.deliverable_mw(awards.mw)
        if delivered_mw is awards.mw:
            return awards
        shortfall_mw = awards.mw - delivered_mw
        penalty = (self.rules.shortfall_penalty or 0) * shortfall_mw
        return Awards(delivered_mw, payment_for(self._curves, delivered_mw, clearing, pricing) - penalty, shortfall_mw)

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
        awards = self.awards(real)
        columns = self._columns(real, awards) | {"profit": self.profits_by_entry(real)[0]}
        return Settlement(self.rows, columns, self.next_state(awards.mw[0]))

    def _columns(self, real: Prices, awards: Awards) -> Columns:
        """The columns that every statement begins with, and any shortfall."""
        price, sold_mw = real.clearing[0, self.rows], (awards.mw + awards.shortfall_mw)[0]
        columns = {"hours": self.hours, "price": price, "offered_mw": self.offered_mw, "sold_mw": sold_mw}
        if self.rules.shortfall_penalty is None:
            return columns
        return columns | {"shortfall_mwh": self.hours * (sold_mw - awards.mw[0])}

    @cached_property
    def _curves(self) -> Curves:
        return Curves.of([entry.curve for entry in self.entries], [entry.unit.sign for entry in self.entries])
