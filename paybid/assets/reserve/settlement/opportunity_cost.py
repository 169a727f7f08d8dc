"""The spot margin that a unit gives up by holding reserve: the fall in value of its best day on the spot market.

Reserve is ``held_mw``, of shape (up and down, outcomes, blocks). Spot prices have a column for each slice of the day.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from fits.arrays import Array
from fits.errors import InputError
from fits.modelling.margins import best_margin, lost_margin
from fits.modelling.storage import StorageDay, best_days
from paybid.assets.reserve.model import Direction, ReserveDay, room_mw
from paybid.assets.reserve.settlement.battery_program import BatteryProgram
from paybid.market.products import DOWN, UP
from paybid.market.rules import SLACK_MW, MarketRules, steps_in
from paybid.market.schedule import RESERVE_COLUMNS, Schedule, derating_note, trip_mend
from paybid.market.states import PlantState
from paybid.market.units import Unit

# Perfect foresight tries this many amounts of each direction, or every MW step if those are fewer.
_MOST_AMOUNTS = 101
# A cut after a trip is found to a billionth of the MW.
_HALVINGS = 30


@dataclass(frozen=True, eq=False)
class OpportunityCost(ABC):
    """One unit's day on the spot market."""

    unit: Unit
    rules: MarketRules
    schedule: Schedule | None
    day: ReserveDay

    @cached_property
    def states(self) -> list[Unit | None]:
        """The unit as it stands in each block."""
        if self.schedule:
            return self.schedule.states(self.unit, self.day.blocks)
        return [self.unit for _ in self.day.block_hours]

    @abstractmethod
    def total(self, held_mw: Array, spot: Array) -> Array:
        """The day's opportunity cost in each outcome."""

    @abstractmethod
    def shared(self, held_mw: Array, spot: Array) -> Array:
        """The day's opportunity cost shared among its directions and blocks, in the shape of ``held_mw``."""

    @abstractmethod
    def alone(self, held_mw: Array, spot: Array) -> Array:
        """What each direction of each block would cost if no other reserve were held."""

    @abstractmethod
    def shared_on_real_day(self, held_mw: Array, spot: Array) -> Array:
        """As `shared`, where the outcomes are ways to have bid on one day with these real prices."""

    @abstractmethod
    def gains_in_hindsight(self, most_mw: Array, pay: Array, spot: Array) -> Array:
        """The gain of the best reserve at known prices and this pay for each MW.

        All but ``spot`` have the shape (up and down, blocks).
        """

    @abstractmethod
    def can_hold(self, held_mw: Array) -> bool:
        """Whether all the reserve of one outcome can be held. Any less then can."""

    @abstractmethod
    def check_deliverable(self, held_mw: Array) -> None:
        """Refuse the reserve of one outcome if it cannot all be held."""

    def final_state(self, held_mw: Array, spot: Array) -> PlantState | None:
        """The state in which one outcome's reserve and the real prices leave a unit that has one."""
        return None

    def on(self, day: ReserveDay) -> Self:
        """The same unit and state on other slices."""
        return replace(self, day=day)

    def most_mw(self, direction: Direction) -> Array:
        """The most that it offers of a product in each block, as its keys and the schedule say."""
        if self.schedule is None:
            return np.full(len(self.states), float(direction.most_mw))
        return self.schedule.values(self.unit.name, self.day.blocks, RESERVE_COLUMNS[direction.side], direction.most_mw)

    @cached_property
    def most_alone_mw(self) -> Array:
        """The room for each direction in each block, if it held no other reserve."""
        return np.tile([room_mw(state) for state in self.states], (2, 1))

    def deliverable(self, held_mw: Array) -> Array:
        """As much of one outcome's reserve as can be held. Earlier blocks come first, and directions share a cut."""
        wanted_mw = np.minimum(held_mw, self.most_alone_mw[:, None])
        if self.can_hold(wanted_mw):
            return wanted_mw
        kept_mw = np.zeros(held_mw.shape)
        for block in np.flatnonzero(wanted_mw.any(axis=(0, 1))):
            possible, trial = 0.0, 1.0
            for halvings in range(1, _HALVINGS + 1):
                kept_mw[..., block] = trial * wanted_mw[..., block]
                possible = trial if self.can_hold(kept_mw) else possible
                if possible == 1:
                    break
                trial = possible + 0.5**halvings
            kept_mw[..., block] = possible * wanted_mw[..., block]
        return kept_mw


class WholeDayOpportunityCost(OpportunityCost):
    """A unit whose cost belongs to its whole day, and is shared by the MW and hours held."""

    def shared(self, held_mw: Array, spot: Array) -> Array:
        return self._shared_by_energy(self.total(held_mw, spot), held_mw)

    def alone(self, held_mw: Array, spot: Array) -> Array:
        return each_alone(partial(self.total, spot=spot), held_mw)

    def _shared_by_energy(self, costs: Array, held_mw: Array) -> Array:
        held_mwh = held_mw * self.day.block_hours
        return held_mwh * _ratio(costs, held_mwh.sum(axis=(0, 2)))[:, None]


class PlantOpportunityCost(OpportunityCost):
    """A plant with no limits over time, whose blocks do not bear on each other."""

    def total(self, held_mw: Array, spot: Array) -> Array:
        return self._by_block(held_mw, spot).sum(axis=1)

    def shared(self, held_mw: Array, spot: Array) -> Array:
        """The two directions share a block's cost by what each would cost alone."""
        alone = self.alone(held_mw, spot)
        return alone * _ratio(self._by_block(held_mw, spot), alone.sum(axis=0))

    def alone(self, held_mw: Array, spot: Array) -> Array:
        return np.array([self._by_block(held_mw * only[:, None, None], spot) for only in np.eye(2)])

    def shared_on_real_day(self, held_mw: Array, spot: Array) -> Array:
        return self.shared(held_mw, np.tile(spot, (held_mw.shape[1], 1)))

    def gains_in_hindsight(self, most_mw: Array, pay: Array, spot: Array) -> Array:
        blocks = range(len(self.states))
        best_mw = np.column_stack(
            [self._best_pair(block, most_mw[:, block], pay[:, block], spot)[0] for block in blocks]
        )
        return pay * best_mw - self.shared(best_mw[:, None], spot[None])[:, 0]

    def gains_while_running(self, most_mw: Array, pay: Array, spot: Array) -> Array:
        """The most that reserve gains in each block for a plant that is on there in any case."""
        blocks = range(len(self.states))
        return np.array(
            [self._best_pair(block, most_mw[:, block], pay[:, block], spot, runs=True)[1] for block in blocks]
        )

    def can_hold(self, held_mw: Array) -> bool:
        return bool((held_mw.sum(axis=0) <= self.most_alone_mw[UP] + SLACK_MW).all())

    def check_deliverable(self, held_mw: Array) -> None:
        for block, (state, both_mw) in enumerate(zip(self.states, held_mw.sum(axis=0)[0], strict=True)):
            if both_mw > room_mw(state) + SLACK_MW:
                blocks = self.day.blocks
                raise InputError(
                    f"{self.unit.label} bids {both_mw:g} MW up and down from {blocks['start'][block].isoformat()}, and "
                    f"has {room_mw(state):g} MW between its minimum load and its capacity. Bid fewer MW."
                    + derating_note(self.unit, [state], blocks.iloc[[block]], self.schedule)
                    + trip_mend(self.rules)
                )

    def _by_block(self, held_mw: Array, spot: Array) -> Array:
        """The cost of both directions together, of shape (outcomes, blocks)."""
        losses = np.zeros((len(spot), len(self.states)))
        for block, state in enumerate(self.states):
            if state:
                slices, (up_mw, down_mw) = self.day.block == block, held_mw[:, :, block, None]
                per_hour = lost_margin(spot[:, slices], state.supply, state.min_load_mw, up_mw, down_mw)
                losses[:, block] = per_hour @ self.day.hours[slices]
        return losses

    def _best_pair(
        self, block: int, most_mw: Array, pay: Array, spot: Array, *, runs: bool = False
    ) -> tuple[Array, float]:
        """The best of all pairs of MW up and down in one block, and their gain. ``runs`` holds it on in any case."""
        state, slices = self.states[block], self.day.block == block
        if state is None:
            return np.zeros(2), 0.0
        up_mw, down_mw = self._amounts(most_mw[UP])[:, None], self._amounts(most_mw[DOWN])
        prices, cost = spot[slices, None, None], state.supply
        if runs:
            margins = best_margin(prices, cost, state.min_load_mw + down_mw, state.capacity_mw - up_mw)
            hourly_losses = margins[:, :1, :1] - margins
        else:
            hourly_losses = lost_margin(prices, cost, state.min_load_mw, up_mw, down_mw)
        gains = pay[UP] * up_mw + pay[DOWN] * down_mw - np.tensordot(self.day.hours[slices], hourly_losses, 1)
        gains[up_mw + down_mw > room_mw(state) + SLACK_MW] = -np.inf
        best_up, best_down = np.unravel_index(gains.argmax(), gains.shape)
        return np.array([up_mw[best_up, 0], down_mw[best_down]]), float(gains.max())

    def _amounts(self, most_mw: float) -> Array:
        """The MW to try in one direction."""
        step_mw = self.rules.quantity_step_mw
        if step_mw is None:
            return np.linspace(0, most_mw, _MOST_AMOUNTS)
        return step_mw * np.unique(np.linspace(0, int(steps_in(most_mw, step_mw)), _MOST_AMOUNTS).round())


class BatteryOpportunityCost(WholeDayOpportunityCost):
    """A battery. Real days come from HiGHS, which the optimiser does not use."""

    @cached_property
    def storage(self) -> StorageDay:
        """The battery's limits in each slice."""
        assert self.unit.battery is not None
        store = self.unit.battery.to_energy_store()
        return StorageDay(
            energy_mwh=float(store.energy_mwh),
            start_mwh=float(store.initial_mwh),
            efficiency=float(store.charging_efficiency),
            wear=self.unit.supply.highest,
            reserve_hours=float(self.rules.reserve_hours),
            hours=self.day.hours,
            power_mw=np.array([room_mw(state) for state in self.states], dtype=float)[self.day.block],
            block=self.day.block,
        )

    def total(self, held_mw: Array, spot: Array) -> Array:
        return self._trading(np.zeros_like(held_mw), spot) - self._trading(held_mw, spot)

    def alone(self, held_mw: Array, spot: Array) -> Array:
        trading_alone = self._trading(np.zeros_like(held_mw), spot)
        return each_alone(lambda only_mw: trading_alone - self._trading(only_mw, spot), held_mw)

    def shared_on_real_day(self, held_mw: Array, spot: Array) -> Array:
        program = BatteryProgram(self.storage, spot)
        trading_alone = program.profit(np.zeros_like(held_mw[:, 0]))
        distinct_mw, which = np.unique(held_mw.swapaxes(0, 1), axis=0, return_inverse=True)
        trading = np.array([program.profit(reserve_mw) for reserve_mw in distinct_mw])[which.ravel()]
        return self._shared_by_energy(trading_alone - trading, held_mw)

    def gains_in_hindsight(self, most_mw: Array, pay: Array, spot: Array) -> Array:
        program = BatteryProgram(self.storage, spot)
        trading, best_mw = program.best_reserve(most_mw, pay)
        cost = program.profit(np.zeros_like(best_mw)) - trading
        return pay * best_mw - self._shared_by_energy(np.array([cost]), best_mw[:, None])[:, 0]

    def can_hold(self, held_mw: Array) -> bool:
        return bool(np.isfinite(self._trading(held_mw, np.zeros((1, len(self.day.hours))))[0]))

    def check_deliverable(self, held_mw: Array) -> None:
        if not self.can_hold(held_mw):
            blocks = self.day.blocks
            raise InputError(
                f"{self.unit.label} cannot deliver all its bids of {blocks['start'].iloc[0].date()}: it lacks the "
                f"power, or the energy or room for {self.rules.reserve_hours:g} h of them. Bid fewer MW."
                + derating_note(self.unit, self.states, blocks, self.schedule)
                + trip_mend(self.rules)
            )

    def _trading(self, held_mw: Array, spot: Array) -> Array:
        return best_days(self.storage, spot, held_mw[UP], held_mw[DOWN])


def each_alone(total: Callable[[Array], Array], held_mw: Array) -> Array:
    """The ``total`` cost of each direction of each block, if no other reserve were held."""
    costs = np.zeros(held_mw.shape)
    for side, block in np.argwhere(held_mw.any(axis=1)):
        only_mw = np.zeros(held_mw.shape)
        only_mw[side, :, block] = held_mw[side, :, block]
        costs[side, :, block] = total(only_mw)
    return costs


def _ratio(parts: Array, wholes: Array) -> Array:
    return np.divide(parts, wholes, out=np.zeros(parts.shape), where=wholes > 0)
