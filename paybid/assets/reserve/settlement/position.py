"""What a day's bids of reserve gain: their pay, and that for activation, less their opportunity cost."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fits.arrays import Array, Indices
from paybid.assets.reserve.model import Direction, ReserveDay, room_mw
from paybid.assets.reserve.settlement.opportunity_cost import OpportunityCost
from paybid.settlement.periods import Periods, Prices
from paybid.settlement.position import Position, Settlement
from paybid.settlement.pricing import Awards


@dataclass(frozen=True, eq=False)
class ReservePosition(Position):
    """One unit's reserve bids for one day. ``directions`` has what it offers of each product."""

    opportunity_cost: OpportunityCost
    directions: dict[str, Direction]

    @cached_property
    def blocks(self) -> Indices:
        """The block of each entry."""
        return self.opportunity_cost.day.block_of_period[self.rows]

    @cached_property
    def activation_pay(self) -> Array:
        """Each entry's, per MW sold and hour."""
        return np.array([direction.activation_pay for direction in self._direction_of_each])

    def slice_prices(self, prices: Prices) -> Array:
        """The spot price in each slice of the day, for each outcome."""
        return np.ascontiguousarray(prices.spot[:, self.opportunity_cost.day.spot_period])

    def pay(self, awards: Awards) -> Array:
        """The pay for each entry's capacity and for its activation, in each outcome."""
        return self.hours * (awards.payment + self.activation_pay * awards.mw)

    def opportunity_costs(self, sold_mw: Array, prices: Prices) -> Array:
        """The spot margin that the awards give up, shared among the entries."""
        return self._by_entry(self.opportunity_cost.shared(self._by_block(sold_mw), self.slice_prices(prices)))

    def real_opportunity_costs(self, sold_mw: Array, real: Prices) -> Array:
        """As `opportunity_costs`, where each row of ``sold_mw`` is a way to have bid on the one real day."""
        spot = self.slice_prices(real)[0]
        return self._by_entry(self.opportunity_cost.shared_on_real_day(self._by_block(sold_mw), spot))

    def costs_alone(self, prices: Prices) -> Array:
        """The mean opportunity cost of each entry, per MW and hour, if all its MW are sold and no others."""
        all_mw = self._by_block(np.tile(self.offered_mw, (len(prices.spot), 1)))
        costs = self._by_entry(self.opportunity_cost.alone(all_mw, self.slice_prices(prices)))
        return costs.mean(axis=0) / (self.offered_mw * self.hours)

    def delivery_costs(self, sold_mw: Array, prices: Prices) -> Array:
        return self.opportunity_costs(sold_mw, prices) - self.hours * self.activation_pay * sold_mw

    def profits(self, prices: Prices) -> Array:
        awards = self.awards(prices)
        pay = self.pay(awards).sum(axis=1)
        return pay - self.opportunity_cost.total(self._by_block(awards.mw), self.slice_prices(prices))

    def on_real_periods(self, periods: Periods) -> Self:
        """A forecast of the spot market may have other periods than its results, or cover only a part of the day."""
        if periods is self.periods or periods.spot is None:
            return self
        day = ReserveDay.of(periods.clearing, periods.spot)
        return replace(self, periods=periods, opportunity_cost=replace(self.opportunity_cost, day=day))

    def settle(self, real: Prices) -> Settlement:
        awards = self.awards(real)
        pay = self.pay(awards)[0]
        cost = self.real_opportunity_costs(awards.mw, real)[0]
        return Settlement(
            self.rows, self._columns(real, awards.mw[0]) | {"profit": pay - cost, "lost_spot_margin": cost}
        )

    def foresight_profits(self, real: Prices) -> Array:
        """Each entry's gain from the reserve that pays best, when both markets' prices are known."""
        pay = self.hours * np.maximum(real.clearing[0, self.rows] + self.activation_pay, 0)
        states = self.opportunity_cost.states
        most_mw = [
            min(direction.most_mw, room_mw(states[block]))
            for direction, block in zip(self._direction_of_each, self.blocks, strict=True)
        ]
        most_by_block, pay_by_block = self._by_block(np.array([most_mw, pay])).swapaxes(0, 1)
        best_mw, costs = self.opportunity_cost.best_in_hindsight(
            most_by_block, pay_by_block, self.slice_prices(real)[0]
        )
        return pay * best_mw[self._sides, self.blocks] - costs[self._sides, self.blocks]

    def check_deliverable(self) -> None:
        """Refuse bids that could not all be delivered. Any fewer of them then can be."""
        self.opportunity_cost.check_deliverable(self._by_block(self.offered_mw[None]))

    @cached_property
    def _direction_of_each(self) -> list[Direction]:
        return [self.directions[product] for product in self.periods.products[self.rows]]

    @cached_property
    def _sides(self) -> Indices:
        return np.array([direction.side for direction in self._direction_of_each], dtype=np.intp)

    def _by_block(self, by_entry: Array) -> Array:
        """Amounts of shape (outcomes, entries) in the shape (up and down, outcomes, blocks)."""
        amounts = np.zeros((2, len(by_entry), len(self.opportunity_cost.states)))
        amounts[self._sides, :, self.blocks] = by_entry.T
        return amounts

    def _by_entry(self, by_block: Array) -> Array:
        """The inverse of `_by_block`."""
        return by_block[self._sides, :, self.blocks].T
