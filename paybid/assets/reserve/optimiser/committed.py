"""The reserve of a plant with starts for a whole day, by coordinate ascent.

Blocks share a start, and a block can save one by bridging two others. The search starts from the best curves without
starts, from the best for a plant that sells every other block, and from staying out. So it loses to none of them.
"""

from dataclasses import dataclass

import numpy as np

from fits.arrays import Array, Indices
from paybid.assets.reserve.optimiser.lots import Lot, ReservePlan, even_points
from paybid.assets.reserve.optimiser.plant import PlantReserve
from paybid.assets.reserve.settlement.committed import CommittedOpportunityCost
from paybid.assets.reserve.settlement.spot_days import SpotDays
from paybid.market.curves import BidCurve
from paybid.market.rules import SLACK_MW
from paybid.optimisers.coordinate_ascent import Coordinate, CoordinateAscent, interpolation_on, totals_by_trial
from paybid.optimisers.scenario_steps import StepSolution

# Each costs a solution of every scenario's day. Between them the cost is taken to be straight.
_NODES = 3
_ROUNDS = 3
# A round that gains less than this share is the last.
_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class _LostCommitment:
    """The joint cost of the reserve. Sales have a column for each block up, and then for each block down."""

    days: SpotDays

    def total(self, sold_mw: Array) -> Array:
        return self._of_rows(sold_mw, np.arange(len(sold_mw)))

    def totals_if(self, sold_mw: Array, totals: Array, column: int, amounts_mw: Array) -> Array:
        return totals_by_trial(self._of_rows, sold_mw, totals, column, amounts_mw)

    def _of_rows(self, sold_mw: Array, rows: Indices) -> Array:
        held_mw = sold_mw.reshape(len(rows), 2, sold_mw.shape[1] // 2).swapaxes(0, 1)
        return self.days.losses(held_mw, rows)


@dataclass(frozen=True, eq=False)
class CommittedReserve:
    """A plant's lots over scenarios of ``spot`` (scenarios, slices). ``without_starts`` is the same problem."""

    trader: CommittedOpportunityCost
    spot: Array
    without_starts: PlantReserve

    def solve(self, weights: Array) -> ReservePlan:
        """Search for the curves with the highest mean gain under these weights of the scenarios."""
        lots, rules, blocks = self.without_starts.lots, self.trader.rules, len(self.trader.states)
        simple_curves = self._deliverable(self.without_starts.solve(weights).curves)
        coordinates = [self._coordinate(lots[place], curve) for place, curve in simple_curves.items()]
        ascent = CoordinateAscent(coordinates, 2 * blocks, weights, rules.min_size_mw, self.without_starts.steps)
        lost = _LostCommitment(self.trader.spot_days(self._at_each_point(coordinates), self.spot))

        all_sold_mw = np.tile(
            self._by_column(coordinates, [one.points_mw[-1] for one in coordinates]), (len(weights), 1)
        )
        simple = [_as_solution(one, curve) for one, curve in zip(coordinates, simple_curves.values(), strict=True)]
        selling = max(
            (ascent.evaluate(one, lost) for one in (simple, ascent.responses(all_sold_mw, lost))), key=ascent.mean
        )
        best = ascent.improve(selling, lost, _ROUNDS, _TOLERANCE)
        if ascent.mean(best) <= 0:
            best = ascent.improve(ascent.evaluate([one.out_of_reach() for one in coordinates], lost), lost, rounds=1)

        curves: list[BidCurve | None] = [None] * len(lots)
        free_pay = [0.0] * len(lots)
        for place, one, solution in zip(simple_curves, coordinates, best.solutions, strict=True):
            curves[place], free_pay[place] = one.curve(solution), one.points_mw[-1] * lots[place].best_pay(weights)
        return ReservePlan(curves, free_pay, best.profits)

    def _deliverable(self, curves: list[BidCurve | None]) -> dict[int, BidCurve]:
        """The curves by their lot's place, without the MW that the plant's state or ramp keep it from holding."""
        lots, offered_mw = self.without_starts.lots, np.zeros((2, 1, len(self.trader.states)))
        for lot, curve in zip(lots, curves, strict=True):
            offered_mw[lot.side, 0, lot.block] = curve.to_mw[-1] if curve else 0
        held_mw = self.trader.deliverable(offered_mw)
        most_mw = [self.trader.rules.whole_mw(held_mw[lot.side, 0, lot.block] + SLACK_MW) for lot in lots]
        return {
            place: curve.up_to(mw)
            for place, (curve, mw) in enumerate(zip(curves, most_mw, strict=True))
            if curve and mw
        }

    def _coordinate(self, lot: Lot, curve: BidCurve) -> Coordinate:
        """Steps may end where they do without starts, and under a ramp half way too. Activation is a negative cost."""
        rules, offered_mw = self.trader.rules, curve.to_mw[-1]
        inner_mw = curve.to_mw[curve.to_mw <= offered_mw - rules.min_size_mw]
        points_mw = np.union1d(inner_mw, even_points(offered_mw, 1 + self.trader.plant.has_ramp, rules))
        own_costs = -lot.hours * lot.activation_pay * points_mw
        column = lot.side * len(self.trader.states) + lot.block
        return Coordinate(column, lot.candidates, lot.hours, points_mw, own_costs, *interpolation_on(points_mw, _NODES))

    def _by_column(self, coordinates: list[Coordinate], amounts_mw: list[float]) -> Array:
        sales_mw = np.zeros(2 * len(self.trader.states))
        sales_mw[[one.column for one in coordinates]] = amounts_mw
        return sales_mw

    def _at_each_point(self, coordinates: list[Coordinate]) -> Array:
        """Reserve of shape (up and down, outcomes, blocks) in which every point of every coordinate appears."""
        count = max((len(one.points_mw) for one in coordinates), default=1)
        rows = [
            self._by_column(coordinates, [one.points_mw.take(point, mode="clip") for one in coordinates])
            for point in range(count)
        ]
        return np.reshape(rows, (count, 2, -1)).swapaxes(0, 1)


def _as_solution(coordinate: Coordinate, curve: BidCurve) -> StepSolution:
    """A curve on the coordinate's points and candidates. A step that ends at no point joins the next."""
    is_kept = np.isin(curve.to_mw, coordinate.points_mw[:-1])
    is_kept[-1] = True
    ends = coordinate.points_mw[:-1].searchsorted(curve.to_mw[is_kept])
    return StepSolution(ends, coordinate.candidates.prices.searchsorted(curve.price_from[is_kept]))
