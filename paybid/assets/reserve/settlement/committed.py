"""The opportunity cost of a plant with starts: the fall in value of its best commitment on the spot market.

With reserve it must be on in every block that it sold, between its minimum load plus the MW down and its capacity less
the MW up. Both days begin from the plant's real state, so holding reserve never counts as a gain on the spot market.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fits.arrays import Array, Mask
from fits.errors import InputError
from paybid.assets.reserve.model import ReserveDay
from paybid.assets.reserve.settlement.opportunity_cost import PlantOpportunityCost, WholeDayOpportunityCost
from paybid.market.products import DOWN, UP
from paybid.market.schedule import derating_note, trip_mend
from paybid.market.states import PlantState
from paybid.settlement.commitment.best_schedule import Schedules, best_schedules
from paybid.settlement.commitment.day import PlantDay
from paybid.settlement.commitment.levels import ONE_LEVEL, Levels, Margins, margins_at
from paybid.settlement.commitment.outset import Outset

# Under a ramp, the bands of a sloped cost and the most levels of output: in scenarios, and on a real day.
_COARSE, _FINE = (8, 128), (256, 4096)
# 32 MB for a table of outcomes, slices and levels.
_CELLS_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False)
class CommittedOpportunityCost(WholeDayOpportunityCost):
    """``outset`` has the plant's day, with a period for each slice."""

    outset: Outset

    @property
    def plant(self) -> PlantDay:
        return self.outset.day

    def levels_for(self, held_mw: Array, *, is_real: bool = False) -> Levels:
        """The plant's levels of output, with the limits that these amounts set, unless those are too many."""
        bands, most = _FINE if is_real else _COARSE
        corners_mw = np.empty(0)
        if self.plant.has_ramp:
            corners_mw = np.unique(self._output_range(held_mw))
        levels = Levels.fewest(self.plant, bands, corners_mw if len(corners_mw) <= most else (), most)
        return levels._replace(slack_mw=0.0) if self.plant.has_ramp else levels

    def trading(self, held_mw: Array, spot: Array, levels: Levels) -> Schedules:
        """The best day on the spot market in each outcome, beside its reserve."""
        least_mw, most_mw = self._output_range(held_mw)
        if self.plant.has_ramp:
            least_mw, most_mw = levels.at_most(least_mw), levels.at_least(most_mw)
        margins = margins_at(self.plant, levels, spot, least_mw, most_mw)
        return best_schedules(self.plant, levels, margins, self._is_held(held_mw), self._owed_losses(spot))

    def losses(self, held_mw: Array, spot: Array, levels: Levels, alone: Schedules) -> Array:
        """The cost in each outcome, given the days without reserve. Those that have room for it lose nothing."""
        (least_mw, most_mw), losses = self._output_range(held_mw), np.zeros(len(spot))
        lacks_room = (alone.output_mw < least_mw) | (alone.output_mw > most_mw)
        rows = np.flatnonzero((self._is_held(held_mw) & lacks_room).any(axis=1))
        losses[rows] = (alone.profits[rows] - self.trading(held_mw[:, rows], spot[rows], levels).profits).sum(axis=1)
        return losses

    def total(self, held_mw: Array, spot: Array) -> Array:
        return self._total(held_mw, spot, self.levels_for(held_mw))

    def shared_on_real_day(self, held_mw: Array, spot: Array) -> Array:
        costs = self._total(held_mw, np.tile(spot, (held_mw.shape[1], 1)), self.levels_for(held_mw, is_real=True))
        return self._shared_by_energy(costs, held_mw)

    def final_state(self, held_mw: Array, spot: Array) -> PlantState:
        schedule = self.trading(held_mw, spot[None], self.levels_for(held_mw, is_real=True))
        return self.plant.final_state(schedule.output_mw[0])

    def gains_in_hindsight(self, most_mw: Array, pay: Array, spot: Array) -> Array:
        """With a ramp it is a bound, in which the MW held may change within a block."""
        levels, spot = self.levels_for(most_mw[:, None], is_real=True), spot[None]
        margins = margins_at(self.plant, levels, spot)
        shares = self.day.hours / self.day.block_hours[self.day.block]
        if self.plant.has_ramp:
            room_mw = np.array(
                [self.plant.capacity_mw[:, None] - levels.mw, levels.mw - self.plant.min_load_mw[:, None]]
            )
            block_gains = (pay[:, self.day.block, None] * room_mw.clip(0, most_mw[:, self.day.block, None])).sum(axis=0)
        else:
            running = PlantOpportunityCost(self.unit, self.rules, self.schedule, self.day)
            block_gains = running.gains_while_running(most_mw, pay, spot[0])[self.day.block, None]
        search = _HindsightSearch(self, levels, margins, shares[:, None] * block_gains, self._owed_losses(spot))
        undecided = np.zeros(len(self.states), dtype=bool)
        alone = self.trading(np.zeros((2, 1, len(undecided))), spot, levels).profits.sum()
        gain = search.best(undecided, undecided, at_least=alone) - alone
        weights = pay * most_mw
        return gain * weights / max(weights.sum(), np.finfo(float).tiny)

    def can_hold(self, held_mw: Array) -> bool:
        schedule = self.trading(held_mw, np.zeros((1, len(self.plant))), self.levels_for(held_mw, is_real=True))
        return bool(np.isfinite(schedule.profits).all())

    def check_deliverable(self, held_mw: Array) -> None:
        if self.can_hold(held_mw):
            return
        blocks = self.day.blocks
        first = int((self.deliverable(held_mw) < held_mw).any(axis=(0, 1)).argmax())
        raise InputError(
            f"{self.unit.label} cannot hold all its bids from {blocks['start'][first].isoformat()}, by its room, "
            f"ramp and minimum down time: it starts that day {self.plant.initial}. Bid fewer MW, or correct "
            f"{self.outset.mend}."
            + derating_note(self.unit, self.states, blocks, self.schedule)
            + trip_mend(self.rules)
        )

    def on(self, day: ReserveDay) -> Self:
        plant = PlantDay.of(
            self.unit, day.edges_s[:-1], day.edges_s[1:], np.arange(len(day.hours)), self.schedule, self.plant.initial
        )
        return replace(self, day=day, outset=self.outset._replace(day=plant))

    @cached_property
    def most_alone_mw(self) -> Array:
        """A ramp keeps the plant near its state at first."""
        plant, lowest_mw = self.plant, self.plant.initial.output_mw - self.plant.own_limits["ramp_mw"].cumsum()
        lowest_mw = np.maximum(np.minimum(lowest_mw, plant.capacity_mw), plant.min_load_mw)
        room_mw = np.array([plant.capacity_mw - lowest_mw, plant.most_mw - plant.min_load_mw]) * (plant.most_mw > 0)
        first_slices = self.day.block.searchsorted(np.arange(len(self.states)))
        return np.minimum.reduceat(room_mw.clip(0), first_slices, axis=1)

    def _total(self, held_mw: Array, spot: Array, levels: Levels) -> Array:
        costs = np.zeros(len(spot))
        rows = np.flatnonzero(held_mw.any(axis=(0, 2)))
        for part in np.array_split(rows, len(rows) * len(self.plant) * len(levels.mw) // _CELLS_AT_ONCE + 1):
            alone = self.trading(np.zeros_like(held_mw[:, part]), spot[part], levels)
            costs[part] = self.losses(held_mw[:, part], spot[part], levels, alone)
        return costs

    def _is_held(self, held_mw: Array) -> Mask:
        return held_mw.sum(axis=0)[:, self.day.block] > 0

    def _output_range(self, held_mw: Array) -> tuple[Array, Array]:
        """The least and the most output in each outcome and slice."""
        by_slice = held_mw[:, :, self.day.block]
        return self.plant.min_load_mw + by_slice[DOWN], self.plant.capacity_mw - by_slice[UP]

    def _owed_losses(self, spot: Array) -> Array:
        """For a start in each slice, what the hours that it owes tomorrow lose, at the same hours' prices today."""
        plant, day_hours = self.plant, self.plant.edges[-1]
        owed_hours = np.maximum(plant.edges[:-1] + self.unit.min_up_hours - day_hours, 0)
        margins = margins_at(plant, ONE_LEVEL, spot).amounts[..., 0]
        losses = np.where(np.isfinite(margins), np.maximum(-margins, 0), 0)
        whole_days, rest_hours = np.divmod(owed_hours, day_hours)
        times_owed = whole_days + np.clip((rest_hours - plant.edges[:-1, None]) / plant.hours[:, None], 0, 1)
        return losses @ times_owed


@dataclass(frozen=True, eq=False)
class _HindsightSearch:
    """Branch and bound over the blocks to sell. ``bonuses`` are what reserve adds to each running slice and level."""

    trader: CommittedOpportunityCost
    levels: Levels
    margins: Margins
    bonuses: Array
    owed_losses: Array

    def best(self, is_sold: Mask, is_left: Mask, at_least: float) -> float:
        """The best profit with these blocks sold and those left. In the bound, others pay for each slice that runs."""
        block, bonuses = self.trader.day.block, self.bonuses * ~is_left[self.trader.day.block, None]
        margins = self.margins._replace(amounts=self.margins.amounts + bonuses)
        schedule = best_schedules(self.trader.plant, self.levels, margins, is_sold[block], self.owed_losses)
        bound, is_on = float(schedule.profits.sum()), schedule.output_mw[0] > 0
        is_paid, is_off = np.bincount(block, is_on & bonuses.any(axis=1)) > 0, np.bincount(block, ~is_on) > 0
        in_part = np.flatnonzero(is_paid & is_off & ~is_sold)
        if bound <= at_least or not len(in_part):
            return max(bound, at_least)
        chosen = np.arange(len(is_sold)) == in_part[0]
        return self.best(is_sold, is_left | chosen, at_least=self.best(is_sold | chosen, is_left, at_least))
