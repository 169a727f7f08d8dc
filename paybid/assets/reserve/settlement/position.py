"""The spot margin that a unit loses by the reserve that it sold."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.errors import InputError
from fits.modelling.margins import lost_margin
from fits.modelling.storage import StorageDay, best_days
from fits.modelling.times import dates_of
from paybid.assets.reserve.model import DOWN, UP, ReserveDay, directions_of, room_mw
from paybid.assets.reserve.settlement.battery_program import BatteryProgram
from paybid.market.book import BidBook, BookEntry
from paybid.market.rules import MarketRules, steps_in
from paybid.market.schedule import Schedule, derating_note
from paybid.market.units import Unit
from paybid.settlement.pricing import accepted_mw

_SLACK_MW = 1e-7
# Perfect foresight tries this many amounts of each direction, or every MW step if those are fewer.
_MOST_AMOUNTS = 101


@dataclass(frozen=True, eq=False)
class ReservePosition:
    """One unit's reserve bids for one day. ``sold_mw`` always has a row for each outcome and a column for each entry.

    Attributes:
        numbers: Where its entries stand in their book.
        sides, blocks: The direction and the block of each entry.
        spot_rows: For each slice of the day, the row of the spot period that it lies in.
    """

    unit: Unit
    rules: MarketRules
    day: ReserveDay
    states: list[Unit | None]
    entries: list[BookEntry]
    numbers: list[int]
    sides: Indices
    blocks: Indices
    spot_rows: Indices

    @cached_property
    def hours(self) -> Array:
        return self.day.block_hours[self.blocks]

    @cached_property
    def offered_mw(self) -> Array:
        return np.array([entry.curve.to_mw[-1] for entry in self.entries])

    @cached_property
    def activation_pay(self) -> Array:
        return np.array([-entry.unit.supply.highest for entry in self.entries])

    def sold_mw(self, prices: Array) -> Array:
        """At clearing prices of shape (outcomes, the book's periods)."""
        return np.column_stack(
            [accepted_mw(entry.curve, entry.unit, prices[:, entry.period]) for entry in self.entries]
        )

    def losses(self, sold_mw: Array, spot: Array) -> Array:
        """The day's lost margin in each scenario of ``spot``, which has a column for each of the spot periods."""
        held_mw, spot = self._held(sold_mw), np.ascontiguousarray(spot[:, self.spot_rows])
        if self.unit.battery is None:
            return self._block_losses(held_mw, spot).sum(axis=1)
        nothing = np.zeros_like(held_mw[UP])
        return best_days(self._storage, spot, nothing, nothing) - best_days(
            self._storage, spot, held_mw[UP], held_mw[DOWN]
        )

    def losses_by_entry(self, sold_mw: Array, spot: Array) -> Array:
        """As `losses`, shared out. A plant's directions share a block's by what each would lose alone."""
        if self.unit.battery:
            return self._by_energy(self.losses(sold_mw, spot), sold_mw)
        together = self._block_losses(self._held(sold_mw), spot[:, self.spot_rows])
        alone = self.losses_alone(sold_mw, spot)
        in_block = self._held(alone).sum(axis=0)
        return alone * _ratio(together, in_block)[:, self.blocks]

    def losses_alone(self, sold_mw: Array, spot: Array) -> Array:
        """What each entry would lose if no other were accepted."""
        if self.unit.battery:
            return np.column_stack([self.losses(sold_mw * only, spot) for only in np.eye(len(self.entries))])
        by_side = [
            self._block_losses(self._held(sold_mw * (self.sides == side)), spot[:, self.spot_rows])
            for side in (UP, DOWN)
        ]
        return np.array(by_side)[self.sides, :, self.blocks].T

    def real_losses(self, sold_mw: Array, spot: Array) -> Array:
        """As `losses_by_entry`, for several ways to have bid on one real day. A battery's come from HiGHS."""
        if self.unit.battery is None:
            return self.losses_by_entry(sold_mw, np.tile(spot, (len(sold_mw), 1)))
        program = BatteryProgram(self._storage, spot[self.spot_rows])
        held_mw = self._held(np.vstack([np.zeros(len(self.entries)), sold_mw]))
        alone, *holding = (program.profit(reserve_mw) for reserve_mw in held_mw.swapaxes(0, 1))
        return self._by_energy(alone - np.array(holding), sold_mw)

    def best_sales(self, pay: Array, spot: Array) -> Array:
        """The MW of each entry that gain most, when each MW is paid ``pay`` an hour and the spot prices are known."""
        most_mw = self._held(self._most_mw[None])[:, 0]
        pay_for_block = self._held((np.maximum(pay, 0) * self.hours)[None])[:, 0]
        if self.unit.battery:
            _, best_mw = BatteryProgram(self._storage, spot[self.spot_rows]).best_reserve(most_mw, pay_for_block)
        else:
            best_mw = np.column_stack(
                [
                    self._best_in(block, most_mw[:, block], pay_for_block[:, block], spot)
                    for block in range(len(self.states))
                ]
            )
        return best_mw[self.sides, self.blocks]

    def check_deliverable(self, schedule: Schedule | None) -> None:
        """Refuse bids that could not all be delivered. Any fewer of them then can be."""
        held_mw, blocks = self._held(self.offered_mw[None]), self.day.blocks
        if self.unit.battery:
            if np.isnan(best_days(self._storage, np.zeros((1, len(self.day.hours))), held_mw[UP], held_mw[DOWN])[0]):
                raise InputError(
                    f"{self.unit.label} cannot deliver all its bids of {blocks['start'].iloc[0].date()}: it lacks the "
                    f"power, or the energy or room for {self.rules.reserve_hours:g} h of them. Bid fewer MW."
                    + derating_note(self.unit, self.states, blocks, schedule)
                )
            return
        for block, (state, both_mw) in enumerate(zip(self.states, held_mw.sum(axis=0)[0], strict=True)):
            if both_mw > room_mw(state) + _SLACK_MW:
                raise InputError(
                    f"{self.unit.label} bids {both_mw:g} MW up and down from {blocks['start'][block].isoformat()}, and "
                    f"has {room_mw(state):g} MW between its minimum load and its capacity. Bid fewer MW."
                    + derating_note(self.unit, [state], blocks.iloc[[block]], schedule)
                )

    @cached_property
    def _storage(self) -> StorageDay:
        return self.day.storage(self.unit, self.states, self.rules)

    @property
    def _most_mw(self) -> Array:
        """What each entry could have offered."""
        products = list({entry.unit.product for entry in self.entries})
        stated = {direction.side: direction.most_mw for direction in directions_of(self.unit, products, self.rules)}
        return np.array(
            [
                min(stated[side], room_mw(self.states[block]))
                for side, block in zip(self.sides, self.blocks, strict=True)
            ]
        )

    def _held(self, by_entry: Array) -> Array:
        """Shape (up and down, outcomes, blocks)."""
        held = np.zeros((2, len(by_entry), len(self.states)))
        held[self.sides, :, self.blocks] = by_entry.T
        return held

    def _block_losses(self, held_mw: Array, spot: Array) -> Array:
        """A plant's, of shape (outcomes, blocks), at the price of each slice."""
        losses = np.zeros((len(spot), len(self.states)))
        for block, state in enumerate(self.states):
            if state:
                slices, (up_mw, down_mw) = self.day.block == block, held_mw[:, :, block, None]
                per_hour = lost_margin(spot[:, slices], state.supply, state.min_load_mw, up_mw, down_mw)
                losses[:, block] = per_hour @ self.day.hours[slices]
        return losses

    def _best_in(self, block: int, most_mw: Array, pay: Array, spot: Array) -> Array:
        """A plant's best MW up and down in one block, by trying all pairs."""
        state, slices = self.states[block], self.day.block == block
        if state is None:
            return np.zeros(2)
        up_mw, down_mw = self._amounts(most_mw[UP])[:, None], self._amounts(most_mw[DOWN])
        prices = spot[self.spot_rows[slices], None, None]
        losses = np.tensordot(
            self.day.hours[slices], lost_margin(prices, state.supply, state.min_load_mw, up_mw, down_mw), 1
        )
        gains = np.where(
            up_mw + down_mw <= room_mw(state) + _SLACK_MW, pay[UP] * up_mw + pay[DOWN] * down_mw - losses, -np.inf
        )
        best_up, best_down = np.unravel_index(gains.argmax(), gains.shape)
        return np.array([up_mw[best_up, 0], down_mw[best_down]])

    def _amounts(self, most_mw: float) -> Array:
        step_mw = self.rules.quantity_step_mw
        if step_mw is None:
            return np.linspace(0, most_mw, _MOST_AMOUNTS)
        return step_mw * np.unique(np.linspace(0, int(steps_in(most_mw, step_mw)), _MOST_AMOUNTS).round())

    def _by_energy(self, losses: Array, sold_mw: Array) -> Array:
        """A battery's loss belongs to its whole day, and is shared by MW and hours sold."""
        sold_mwh = sold_mw * self.hours
        return sold_mwh * _ratio(losses, sold_mwh.sum(axis=1))[:, None]


def reserve_accounts(book: BidBook, spot_periods: pd.DataFrame | None) -> list[ReservePosition]:
    """An account for each unit and day with reserve bids."""
    if not any(entry.owner for entry in book.offers):
        return []
    if spot_periods is None:
        raise InputError("Reserve is settled against the spot market. Give its prices: see PriceHistory.with_spot.")
    dates = dates_of(book.periods["start"])
    spot_dates = dates_of(spot_periods["start"].dt.tz_convert(book.periods["start"].dt.tz))
    numbers_of: dict[tuple[object, Unit], list[int]] = defaultdict(list)
    for number, entry in enumerate(book.offers):
        if entry.owner:
            numbers_of[dates[entry.period], entry.owner].append(number)

    days: dict[object, ReserveDay] = {}
    accounts = []
    for (date, unit), numbers in numbers_of.items():
        rows, spot_rows = np.flatnonzero(dates == date), np.flatnonzero(spot_dates == date)
        if date not in days:
            days[date] = ReserveDay.of(book.periods.iloc[rows], spot_periods.iloc[spot_rows])
        day, entries = days[date], [book.offers[number] for number in numbers]
        accounts.append(
            ReservePosition(
                unit=unit,
                rules=book.rules,
                day=day,
                states=day.states(unit, book.schedule),
                entries=entries,
                numbers=numbers,
                sides=_sides(unit, entries, book.rules),
                blocks=day.block_of_period[rows.searchsorted([entry.period for entry in entries])],
                spot_rows=spot_rows[day.spot_period],
            )
        )
    return accounts


def check_deliverable(book: BidBook) -> None:
    """Refuse reserve bids that their unit could not deliver together."""
    starts = book.periods["start"].dt.normalize().drop_duplicates().sort_values()
    whole_days = pd.DataFrame({"start": starts, "end": starts + pd.DateOffset(days=1)})
    for account in reserve_accounts(book, whole_days):
        account.check_deliverable(book.schedule)


def _sides(unit: Unit, entries: Sequence[BookEntry], rules: MarketRules) -> Indices:
    products = [entry.unit.product for entry in entries]
    side_of = {direction.product: direction.side for direction in directions_of(unit, list(set(products)), rules)}
    return np.array([side_of[product] for product in products])


def _ratio(parts: Array, wholes: Array) -> Array:
    return np.divide(parts, wholes, out=np.zeros(parts.shape), where=wholes > 0)
