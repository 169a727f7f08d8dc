"""A battery's reserve for a whole day, by coordinate ascent.

Its opportunity cost is far from additive: the first block sold takes most of the day's trading, and the others then
cost little. The search starts with the day's trading spread over all MW as one cost. Where reserve hardly pays it also
starts from staying out, where the first lot meets the whole cost alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fits.arrays import NEAR_ZERO, Array, Indices
from fits.modelling.storage import StorageDay, best_days
from fits.programs import Program
from paybid.assets.reserve.optimiser.lots import Lot, ReservePlan, even_points
from paybid.market.rules import SLACK_MW, MarketRules
from paybid.optimisers.coordinate_ascent import Coordinate, CoordinateAscent, totals_by_trial
from paybid.optimisers.scenario_steps import StepSolution

# Each costs a solution of every scenario's day. The last MW costs most, as it takes the last of the power.
_POINTS = 2
# After two rounds, the best of six different starts expected only 0.4% more on the German auctions of 2023.
_ROUNDS = 2
# Reserve hardly pays where the gain is under this share of what it would be at no cost.
_SHARE_OF_FREE_PAY = 0.5


@dataclass(frozen=True, eq=False)
class _LostTrading:
    """The joint cost of a battery's reserve. Sales have a column for each block up, and then for each block down."""

    day: StorageDay
    spot: Array

    @cached_property
    def block_count(self) -> int:
        return int(self.day.block.max()) + 1

    @cached_property
    def trading_alone(self) -> Array:
        """The spot profit in each scenario, with no reserve."""
        return self.trading(self.spot, np.zeros((len(self.spot), 2 * self.block_count)))

    def trading(self, spot: Array, sold_mw: Array) -> Array:
        """The spot profit of each row beside its sales, or NaN if they cannot be held."""
        up_mw, down_mw = sold_mw[:, : self.block_count].copy(), sold_mw[:, self.block_count :].copy()
        return best_days(self.day, spot, up_mw, down_mw)

    def total(self, sold_mw: Array) -> Array:
        return self.trading_alone - self.trading(self.spot, sold_mw)

    def totals_if(self, sold_mw: Array, totals: Array, column: int, amounts_mw: Array) -> Array:
        return totals_by_trial(self._of_rows, sold_mw, totals, column, amounts_mw)

    def _of_rows(self, sold_mw: Array, rows: Indices) -> Array:
        return self.trading_alone[rows] - self.trading(self.spot[rows], sold_mw)


@dataclass(frozen=True, eq=False)
class BatteryReserve:
    """A battery's lots over scenarios. ``spot`` has the shape (scenarios, slices)."""

    day: StorageDay
    spot: Array
    lots: Sequence[Lot]
    rules: MarketRules
    steps: int

    def solve(self, weights: Array) -> ReservePlan:
        """Search for the curves with the highest mean gain under these weights of the scenarios."""
        coordinates, lost = list(self._coordinates.values()), self._lost_trading
        ascent = CoordinateAscent(coordinates, 2 * lost.block_count, weights, self.rules.min_size_mw, self.steps)
        best = ascent.improve(ascent.evaluate(self._at_an_even_cost(ascent), lost), lost, _ROUNDS)
        free_pay = self._most_mw * [lot.best_pay(weights) for lot in self.lots]
        if weights @ best.profits < _SHARE_OF_FREE_PAY * free_pay.sum():
            other = ascent.improve(ascent.evaluate([one.out_of_reach() for one in coordinates], lost), lost, rounds=1)
            best = max(best, other, key=ascent.mean)
        curves = {
            place: coordinate.curve(solution)
            for (place, coordinate), solution in zip(self._coordinates.items(), best.solutions, strict=True)
        }
        ceilings = [pay * (place in curves) for place, pay in enumerate(free_pay)]
        return ReservePlan([curves.get(place) for place in range(len(self.lots))], ceilings, best.profits)

    def _at_an_even_cost(self, ascent: CoordinateAscent) -> list[StepSolution]:
        """The best curves if the day's whole trading were spread evenly over all MW and hours on offer."""
        offered_mwh = sum(one.points_mw[-1] * one.hours for one in ascent.coordinates)
        cost = float(ascent.weights @ self._lost_trading.trading_alone) / max(offered_mwh, NEAR_ZERO)
        return [
            ascent.step_program(number, np.tile(cost * one.hours * one.points_mw, (len(self.spot), 1))).best()
            for number, one in enumerate(ascent.coordinates)
        ]

    @cached_property
    def _lost_trading(self) -> _LostTrading:
        return _LostTrading(self.day, self.spot)

    @cached_property
    def _columns(self) -> list[int]:
        """Each lot's column of the sales."""
        return [lot.side * self._lost_trading.block_count + lot.block for lot in self.lots]

    @cached_property
    def _most_mw(self) -> Array:
        """What each lot could offer if it were the only one."""
        power_mw = dict(zip(self.day.block.tolist(), self.day.power_mw, strict=True))
        return np.array([self.rules.whole_mw(min(lot.most_mw, power_mw[lot.block])) for lot in self.lots])

    @cached_property
    def _coordinates(self) -> dict[int, Coordinate]:
        """The lots that have MW to offer, by their place. The pay for activation is a negative cost."""
        coordinates = {}
        for place, (lot, offered_mw) in enumerate(zip(self.lots, self._deliverable_mw(), strict=True)):
            if offered_mw:
                points_mw = even_points(offered_mw, _POINTS, self.rules)
                coordinates[place] = Coordinate(
                    column=self._columns[place],
                    candidates=lot.candidates,
                    hours=lot.hours,
                    points_mw=points_mw,
                    own_costs=-lot.hours * lot.activation_pay * points_mw,
                    nodes_mw=points_mw,
                    interpolation=np.eye(len(points_mw)),
                )
        return coordinates

    def _deliverable_mw(self) -> list[float]:
        """The MW to offer. If all of them can be delivered together, so can any that are accepted."""
        all_mw = np.zeros((1, 2 * self._lost_trading.block_count))
        all_mw[0, self._columns] = self._most_mw
        if np.isfinite(self._lost_trading.trading(self.spot[:1], all_mw)[0]):
            return self._most_mw.tolist()
        return [self.rules.whole_mw(mw + SLACK_MW) for mw in self._most_valuable_mw()]

    def _most_valuable_mw(self) -> Array:
        """The deliverable MW that could earn most, by a linear program over the charge at the edges of the blocks."""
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
