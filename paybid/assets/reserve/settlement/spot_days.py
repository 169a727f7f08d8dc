"""A plant with starts on the spot market: its best commitment at known prices, with reserve and without."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fits.arrays import Array, Indices, Mask
from paybid.market.products import DOWN, UP
from paybid.settlement.commitment.best_schedule import Schedules, best_schedules
from paybid.settlement.commitment.day import PlantDay
from paybid.settlement.commitment.levels import ONE_LEVEL, Levels, margins_at


@dataclass(frozen=True, eq=False)
class SpotDays:
    """A plant's day at each row of ``spot``. It has a period for each slice, and ``block`` says of which block.

    Reserve is ``held_mw``, of shape (up and down, outcomes, blocks), for the outcomes in ``rows``.
    """

    plant: PlantDay
    block: Indices
    levels: Levels
    spot: Array

    @cached_property
    def alone(self) -> Schedules:
        """The best days with no reserve."""
        margins = margins_at(self.plant, self.levels, self.spot)
        return best_schedules(self.plant, self.levels, margins, start_extras=self._owed_losses)

    def holding(self, held_mw: Array, rows: Indices | slice = slice(None)) -> Schedules:
        """The best days beside the reserve."""
        least_mw, most_mw = output_range(self.plant, held_mw[:, :, self.block])
        if self.plant.has_ramp:
            least_mw, most_mw = self.levels.at_most(least_mw), self.levels.at_least(most_mw)
        margins = margins_at(self.plant, self.levels, self.spot[rows], least_mw, most_mw)
        return best_schedules(self.plant, self.levels, margins, self._is_held(held_mw), self._owed_losses[rows])

    def losses(self, held_mw: Array, rows: Indices) -> Array:
        """The opportunity cost in each outcome. One whose best day alone has room for the reserve loses nothing."""
        least_mw, most_mw = output_range(self.plant, held_mw[:, :, self.block])
        output_mw, losses = self.alone.output_mw[rows], np.zeros(len(rows))
        moves = (self._is_held(held_mw) & ((output_mw < least_mw) | (output_mw > most_mw))).any(axis=1)
        holding = self.holding(held_mw[:, moves], rows[moves])
        losses[moves] = (self.alone.profits[rows[moves]] - holding.profits).sum(axis=1)
        return losses

    def best_gain(self, bonuses: Array) -> float:
        """The one outcome's best gain from blocks that add ``bonuses`` (slices, levels) if it runs throughout."""
        undecided, alone = np.zeros(self.block.max() + 1, dtype=bool), float(self.alone.profits.sum())
        return self._branch_and_bound(bonuses, undecided, undecided, at_least=alone) - alone

    def _branch_and_bound(self, bonuses: Array, is_sold: Mask, is_left: Mask, at_least: float) -> float:
        """The best profit with these blocks sold and those left. In the bound, others pay for each slice that runs."""
        margins, open_bonuses = margins_at(self.plant, self.levels, self.spot), bonuses * ~is_left[self.block, None]
        margins.amounts[:] += open_bonuses
        schedule = best_schedules(self.plant, self.levels, margins, is_sold[self.block], self._owed_losses)
        bound, is_on = float(schedule.profits.sum()), schedule.output_mw[0] > 0
        is_paid, is_off = (np.bincount(self.block, mask) > 0 for mask in (is_on & open_bonuses.any(axis=1), ~is_on))
        in_part = np.flatnonzero(is_paid & is_off & ~is_sold)
        if bound <= at_least or not len(in_part):
            return max(bound, at_least)
        chosen = np.arange(len(is_sold)) == in_part[0]
        if_sold = self._branch_and_bound(bonuses, is_sold | chosen, is_left, at_least)
        return self._branch_and_bound(bonuses, is_sold, is_left | chosen, at_least=if_sold)

    def _is_held(self, held_mw: Array) -> Mask:
        return held_mw.sum(axis=0)[:, self.block] > 0

    @cached_property
    def _owed_losses(self) -> Array:
        """For a start in each slice, what the hours that it owes tomorrow lose, at the same hours' prices today."""
        plant, day_hours = self.plant, self.plant.edges[-1]
        owed_hours = np.maximum(plant.edges[:-1] + plant.unit.min_up_hours - day_hours, 0)
        margins = margins_at(plant, ONE_LEVEL, self.spot).amounts[..., 0]
        losses = np.where(np.isfinite(margins), np.maximum(-margins, 0), 0)
        whole_days, rest_hours = np.divmod(owed_hours, day_hours)
        times_owed = whole_days + np.clip((rest_hours - plant.edges[:-1, None]) / plant.hours[:, None], 0, 1)
        return losses @ times_owed


def output_range(plant: PlantDay, held_mw: Array) -> tuple[Array, Array]:
    """The least and the most output beside reserve of shape (up and down, outcomes, slices)."""
    return plant.min_load_mw + held_mw[DOWN], plant.capacity_mw - held_mw[UP]
