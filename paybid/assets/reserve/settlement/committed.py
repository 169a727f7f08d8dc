"""The opportunity cost of a plant with starts: the fall in value of its best commitment on the spot market.

With reserve it must be on in every block that it sold, between its minimum load plus the MW down and its capacity less
the MW up. Both days begin from the plant's real state, so holding reserve never counts as a gain on the spot market.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from fits.arrays import Array
from fits.errors import InputError
from paybid.assets.reserve.model import ReserveDay
from paybid.assets.reserve.settlement.opportunity_cost import PlantOpportunityCost, WholeDayOpportunityCost, each_alone
from paybid.assets.reserve.settlement.spot_days import SpotDays, output_range
from paybid.market.schedule import derating_note, trip_mend
from paybid.market.states import PlantState
from paybid.settlement.commitment.day import PlantDay
from paybid.settlement.commitment.levels import ONE_LEVEL, Levels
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

    def spot_days(self, held_mw: Array, spot: Array, *, is_real: bool = False) -> SpotDays:
        """Its days at these prices, on levels of output that are exact for these amounts unless they are too many."""
        levels = ONE_LEVEL
        if self.plant.has_ramp:
            bands, most = _FINE if is_real else _COARSE
            corners_mw = np.unique(output_range(self.plant, held_mw[:, :, self.day.block]))
            levels = Levels(Levels.of(self.plant, bands, corners_mw if len(corners_mw) <= most else (), most).mw)
        return SpotDays(self.plant, self.day.block, levels, spot)

    def total(self, held_mw: Array, spot: Array) -> Array:
        days, costs = self.spot_days(held_mw, spot), np.zeros(len(spot))
        rows = np.flatnonzero(held_mw.any(axis=(0, 2)))
        for part in np.array_split(rows, len(rows) * len(self.plant) * len(days.levels.mw) // _CELLS_AT_ONCE + 1):
            costs[part] = replace(days, spot=spot[part]).losses(held_mw[:, part], np.arange(len(part)))
        return costs

    def alone(self, held_mw: Array, spot: Array) -> Array:
        days = self.spot_days(held_mw, spot)
        return each_alone(partial(days.losses, rows=np.arange(len(spot))), held_mw)

    def shared_on_real_day(self, held_mw: Array, spot: Array) -> Array:
        days = self.spot_days(held_mw, spot[None], is_real=True)
        return self._shared_by_energy(days.losses(held_mw, np.zeros(held_mw.shape[1], np.intp)), held_mw)

    def final_state(self, held_mw: Array, spot: Array) -> PlantState:
        return self.plant.final_state(self.spot_days(held_mw, spot[None], is_real=True).holding(held_mw).output_mw[0])

    def gains_in_hindsight(self, most_mw: Array, pay: Array, spot: Array) -> Array:
        """With a ramp it is a bound, in which the MW held may change within a block."""
        plant, block, days = self.plant, self.day.block, self.spot_days(most_mw[:, None], spot[None], is_real=True)
        if plant.has_ramp:
            room_mw = np.array(
                [plant.capacity_mw[:, None] - days.levels.mw, days.levels.mw - plant.min_load_mw[:, None]]
            )
            block_gains = (pay[:, block, None] * room_mw.clip(0, most_mw[:, block, None])).sum(axis=0)
        else:
            running = PlantOpportunityCost(self.unit, self.rules, self.schedule, self.day)
            block_gains = running.gains_while_running(most_mw, pay, spot)[block, None]
        gain = days.best_gain(block_gains * (self.day.hours / self.day.block_hours[block])[:, None])
        return gain * pay * most_mw / max((pay * most_mw).sum(), np.finfo(float).tiny)

    def can_hold(self, held_mw: Array) -> bool:
        days = self.spot_days(held_mw, np.zeros((1, len(self.plant))), is_real=True)
        return bool(np.isfinite(days.holding(held_mw).profits).all())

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
