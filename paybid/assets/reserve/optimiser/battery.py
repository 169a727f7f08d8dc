"""A battery's reserve for a whole day.

Its loss is far from additive: the first block sold takes most of the day's trading, and the others then cost little.
So each lot in turn gets the best steps for what it adds to the loss of the others as they stand, in each scenario. No
round can lower the expected gain. The search is local. It starts with the day's trading spread over all MW as one cost.
Where reserve hardly pays it also starts from staying out, where the first lot meets the whole loss alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fits.arrays import NEAR_ZERO, Array
from fits.modelling.storage import StorageDay, best_days
from fits.programs import Program
from paybid.assets.reserve.optimiser.lots import Lot, ReservePlan, even_points, whole_mw
from paybid.market.rules import MarketRules
from paybid.optimisers.scenario_steps import StepProgram, StepSolution

# Each costs a solution of every scenario's day. The last MW costs most, as it takes the last of the power.
_POINTS = 2
# More than the error of a linear program, and less than the finest MW step.
_SLACK_MW = 1e-7
# After two rounds, the best of six different starts expected only 0.4% more on the German auctions of 2023.
_ROUNDS = 2
# Reserve hardly pays where the gain is under this share of what it would be at no cost.
_SHARE_OF_FREE_PAY = 0.5


@dataclass(frozen=True, eq=False)
class BatteryReserve:
    """``spot`` has the shape (scenarios, slices)."""

    day: StorageDay
    spot: Array
    lots: Sequence[Lot]
    rules: MarketRules
    steps: int

    def solve(self, weights: Array) -> ReservePlan:
        offered_mwh = sum(points[-1] * self.lots[place].hours for place, points in self._points.items())
        even_cost = float(weights @ self._trading_alone) / max(offered_mwh, NEAR_ZERO)
        solution, profits = self._improved(self._at_one_cost(even_cost, weights), weights, _ROUNDS)
        if weights @ profits < _SHARE_OF_FREE_PAY * self._ceiling(weights):
            other, other_profits = self._improved(self._out_of_reach(), weights, rounds=1)
            if weights @ other_profits > weights @ profits:
                solution, profits = other, other_profits
        curves = {
            place: own.curve(self._points[place], self.lots[place].candidates)
            for place, own in zip(self._points, solution, strict=True)
        }
        ceilings = [
            self._most_mw[place] * lot.best_pay(weights) * (place in curves) for place, lot in enumerate(self.lots)
        ]
        return ReservePlan([curves.get(place) for place in range(len(self.lots))], ceilings, profits)

    def _at_one_cost(self, cost: float, weights: Array) -> list[StepSolution]:
        return [
            self._best_steps(place, np.tile(cost * self.lots[place].hours * points_mw, (len(weights), 1)), weights)
            for place, points_mw in self._points.items()
        ]

    def _out_of_reach(self) -> list[StepSolution]:
        """All MW at the highest price."""
        return [
            StepSolution(
                ends=np.array([len(points_mw) - 1]), prices=np.array([len(self.lots[place].candidates.prices) - 1])
            )
            for place, points_mw in self._points.items()
        ]

    def _ceiling(self, weights: Array) -> float:
        """What the reserve could expect if it cost nothing."""
        return float(self._most_mw @ [lot.best_pay(weights) for lot in self.lots])

    def _improved(self, start: list[StepSolution], weights: Array, rounds: int) -> tuple[list[StepSolution], Array]:
        """Better curves, and their gain in each scenario."""
        solution = dict(zip(self._points, start, strict=True))
        held_mw = self._nothing()
        for place, own in solution.items():
            lot = self.lots[place]
            held_mw[lot.side, :, lot.block] = self._points[place][own.points_sold(lot.candidates)]
        trading = best_days(self.day, self.spot, *held_mw)
        for place in list(solution) * rounds:
            lot, points_mw = self.lots[place], self._points[place]
            by_point = self._trading_by_point(lot, points_mw, held_mw, trading)
            solution[place] = self._best_steps(place, by_point[:, :1] - by_point, weights)
            sold = solution[place].points_sold(lot.candidates)
            held_mw[lot.side, :, lot.block] = points_mw[sold]
            trading = by_point[np.arange(len(sold)), sold]

        profits = trading - self._trading_alone
        for place, own in solution.items():
            lot = self.lots[place]
            profits += lot.hours * (
                own.pay(self._points[place], lot.candidates) + lot.activation_pay * held_mw[lot.side, :, lot.block]
            )
        return list(solution.values()), profits

    def _trading_by_point(self, lot: Lot, points_mw: Array, held_mw: Array, trading: Array) -> Array:
        """The spot profit (scenarios, points) if this lot sold each amount. That of what it sells now is known."""
        by_point = np.repeat(trading[:, None], len(points_mw), axis=1)
        for point, amount_mw in enumerate(points_mw):
            rows = np.flatnonzero(held_mw[lot.side, :, lot.block] != amount_mw)
            trial_mw = held_mw.take(rows, axis=1)
            trial_mw[lot.side, :, lot.block] = amount_mw
            by_point[rows, point] = best_days(self.day, self.spot[rows], *trial_mw)
        return by_point

    def _best_steps(self, place: int, losses: Array, weights: Array) -> StepSolution:
        lot, points_mw = self.lots[place], self._points[place]
        expected_margin = lot.candidates.expected_margin(
            points_mw, lot.hours, losses - lot.hours * lot.activation_pay * points_mw, weights
        )
        best = StepProgram.of(expected_margin, points_mw, self.rules.min_size_mw, self.steps)
        return best.solution(int(best.by_first_price.argmax()))

    def _nothing(self) -> Array:
        """No reserve, in the shape (up and down, scenarios, blocks)."""
        return np.zeros((2, len(self.spot), int(self.day.block.max()) + 1))

    @cached_property
    def _trading_alone(self) -> Array:
        return best_days(self.day, self.spot, *self._nothing())

    @cached_property
    def _most_mw(self) -> Array:
        power_mw = dict(zip(self.day.block.tolist(), self.day.power_mw, strict=True))
        return np.array([whole_mw(min(lot.most_mw, power_mw[lot.block]), self.rules) for lot in self.lots])

    @cached_property
    def _points(self) -> dict[int, Array]:
        """Where a step may end, for each lot that has MW to offer."""
        offered_mw = self._deliverable_mw()
        return {place: even_points(mw, _POINTS, self.rules) for place, mw in enumerate(offered_mw) if mw}

    def _deliverable_mw(self) -> list[float]:
        """The MW to offer. If all of them can be delivered together, so can any that are accepted."""
        held_mw = self._nothing()[:, :1]
        for lot, most_mw in zip(self.lots, self._most_mw, strict=True):
            held_mw[lot.side, 0, lot.block] = most_mw
        if np.isfinite(best_days(self.day, self.spot[:1], *np.ascontiguousarray(held_mw))[0]):
            return self._most_mw.tolist()
        return [whole_mw(mw + _SLACK_MW, self.rules) for mw in self._most_valuable_mw()]

    def _most_valuable_mw(self) -> Array:
        """By a linear program over the charge at the edges of the blocks, between which it moves evenly."""
        day, program = self.day, Program()
        block_hours = np.bincount(day.block, day.hours)
        most_mwh = np.bincount(day.block, day.hours * day.power_mw)
        offered = program.add_variables(len(self.lots), upper=self._most_mw)
        stored = program.add_variables(len(block_hours) + 1, upper=day.energy_mwh)
        program.fix(stored[[0, -1]], day.start_mwh)
        for block, hours in enumerate(block_hours):
            edges = stored[block : block + 2]
            up, down = (offered[[(lot.block, lot.side) == (block, side) for lot in self.lots]] for side in range(2))
            program.require((edges, [1, -1]), (up, hours), at_most=most_mwh[block])
            program.require((edges, np.array([-1, 1]) / day.efficiency), (down, hours), at_most=most_mwh[block])
            for level in edges:
                program.require((level, 1), (up, -day.reserve_hours), at_least=0)
                program.require((level, 1), (down, day.reserve_hours), at_most=day.energy_mwh)
        even = np.full(len(self.spot), 1 / len(self.spot))
        values = program.maximize((offered, [lot.best_pay(even) for lot in self.lots]))
        assert values is not None, "to offer nothing is always possible"
        return values[offered]
