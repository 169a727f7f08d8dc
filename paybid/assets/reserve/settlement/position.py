"""What a day's bids of reserve gain: their pay, and that for activation, less their opportunity cost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fits.arrays import Array, Indices
from fits.errors import InputError
from paybid.assets.reserve.model import Direction, ReserveDay
from paybid.assets.reserve.settlement.committed import CommittedOpportunityCost
from paybid.assets.reserve.settlement.opportunity_cost import OpportunityCost
from paybid.market.rules import SLACK_MW
from paybid.market.schedule import trip_mend
from paybid.market.states import PlantState
from paybid.settlement.commitment.outset import Outset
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

    @property
    def dated_state(self) -> PlantState | None:
        return self._outset.day.initial if self._outset else None

    @property
    def remarks(self) -> Sequence[str]:
        return self._outset.remarks if self._outset else ()

    def deliverable_mw(self, sold_mw: Array) -> Array:
        """One outcome is cut as its awards need. Many are cut as the bids would be if all were accepted."""
        if self._is_deliverable:
            return sold_mw
        wanted_mw = np.minimum(sold_mw if len(sold_mw) == 1 else self.offered_mw[None], self._most_mw)
        return np.minimum(sold_mw, self._by_entry(self.opportunity_cost.deliverable(self._by_block(wanted_mw))))

    def within_reach(self) -> Self:
        """The position with only the whole MW steps that the unit could deliver all together."""
        most_mw = [self.rules.whole_mw(mw) for mw in self.deliverable_mw(self.offered_mw[None])[0]]
        by_entry = zip(self.entries, most_mw, strict=True)
        return replace(self, entries=[replace(one, curve=one.curve.up_to(mw)) for one, mw in by_entry if mw])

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
        return replace(self, periods=periods, opportunity_cost=self.opportunity_cost.on(day))

    def settle(self, real: Prices) -> Settlement:
        awards = self.awards(real)
        pay = self.pay(awards)[0]
        cost = self.real_opportunity_costs(awards.mw, real)[0]
        columns = self._columns(real, awards) | {"profit": pay - cost, "lost_spot_margin": cost}
        next_state = self.opportunity_cost.final_state(self._by_block(awards.mw), self.slice_prices(real)[0])
        return Settlement(self.rows, columns, next_state)

    def foresight_profits(self, real: Prices) -> Array:
        """Each entry's gain from the reserve that pays best, when both markets' prices are known."""
        pay = self.hours * np.maximum(real.clearing[0, self.rows] + self.activation_pay, 0)
        room_mw = self._by_entry(self.opportunity_cost.most_alone_mw[:, None])[0]
        most_by_block, pay_by_block = self._by_block(np.array([np.minimum(self._most_mw, room_mw), pay])).swapaxes(0, 1)
        gains = self.opportunity_cost.gains_in_hindsight(most_by_block, pay_by_block, self.slice_prices(real)[0])
        return gains[self._sides, self.blocks]

    def check_deliverable(self) -> None:
        """Refuse bids that could not all be delivered. Any fewer of them then can be."""
        for number in np.flatnonzero(self.offered_mw > self._most_mw + SLACK_MW):
            start = self.periods.clearing["start"].iloc[self.rows[number]]
            raise InputError(
                f"{self.opportunity_cost.unit.label} bids {self.offered_mw[number]:g} MW of "
                f'"{self._direction_of_each[number].product}" from {start.isoformat()}, where reserve_mw and the '
                f"schedule allow {self._most_mw[number]:g}. Bid fewer MW.{trip_mend(self.rules)}"
            )
        self.opportunity_cost.check_deliverable(self._by_block(self.offered_mw[None]))

    @property
    def _outset(self) -> Outset | None:
        trader = self.opportunity_cost
        return trader.outset if isinstance(trader, CommittedOpportunityCost) else None

    @cached_property
    def _most_mw(self) -> Array:
        """The most that each entry may offer."""
        by_product = {product: self.opportunity_cost.most_mw(one) for product, one in self.directions.items()}
        return np.array(
            [
                by_product[product][block]
                for product, block in zip(self.periods.products[self.rows], self.blocks, strict=True)
            ]
        )

    @cached_property
    def _is_deliverable(self) -> bool:
        is_allowed = (self.offered_mw <= self._most_mw + SLACK_MW).all()
        return bool(is_allowed) and self.opportunity_cost.can_hold(self._by_block(self.offered_mw[None]))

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
