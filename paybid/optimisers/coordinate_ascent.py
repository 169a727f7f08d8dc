"""Coordinate ascent over a day's step curves, for an asset whose periods share a cost.

Each curve in turn gets the best steps for its own margin, less what it adds in each scenario to the joint cost of all
the others as they stand. Where that cost is known at every MW at which a step may end, no round can lose. The search is
local, so it needs a good start.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from fits.arrays import Array
from paybid.market.curves import BidCurve
from paybid.optimisers.scenario_steps import CandidatePrices, StepProgram, StepSolution


class JointCost(Protocol):
    """What sales of shape (scenarios, columns) cost beyond each curve's own costs."""

    def total(self, sold_mw: Array) -> Array:
        """The cost in each scenario."""

    def totals_if(self, sold_mw: Array, totals: Array, column: int, amounts_mw: Array) -> Array:
        """The cost (scenarios, amounts) if one column sold each amount instead. ``totals`` is that as things stand."""


class Coordinate(NamedTuple):
    """One curve to choose.

    Attributes:
        column: Its place in the sales that the joint cost takes.
        points_mw, own_costs: Where a step may end, and what the MW up to there cost alone for the real hours.
        nodes_mw: The sales, from 0, at which the joint cost is worked out.
        interpolation: Each point's weights on the interpolation nodes, of shape (points, nodes).
    """

    column: int
    candidates: CandidatePrices
    hours: float
    points_mw: Array
    own_costs: Array
    nodes_mw: Array
    interpolation: Array

    def expected_margin(self, weights: Array) -> Array:
        """The expected pay less own cost of the MW up to each point at each price, of shape (points, prices)."""
        pay = self.hours * self.points_mw[:, None] * self.candidates.prices
        return (pay - self.own_costs[:, None]) * self.candidates.accepted(weights)

    def margins(self, solution: StepSolution) -> Array:
        """The pay less own cost of a curve in each scenario."""
        own_costs = self.own_costs[solution.points_sold(self.candidates)]
        return self.hours * solution.pay(self.points_mw, self.candidates) - own_costs

    def curve(self, solution: StepSolution) -> BidCurve:
        return solution.curve(self.points_mw, self.candidates)


class DaySolution(NamedTuple):
    """A solution for each coordinate, and in each scenario its sales, their joint cost and the day's profit."""

    solutions: list[StepSolution]
    sold_mw: Array
    joint_costs: Array
    profits: Array


@dataclass(frozen=True, eq=False)
class CoordinateAscent:
    """The search for the highest mean profit under ``weights``, with at most ``steps`` steps a curve."""

    coordinates: Sequence[Coordinate]
    column_count: int
    weights: Array
    min_size_mw: float
    steps: int

    @cached_property
    def expected_margins(self) -> list[Array]:
        return [coordinate.expected_margin(self.weights) for coordinate in self.coordinates]

    def step_program(self, number: int, added_costs: Array | None = None) -> StepProgram:
        """One coordinate's program, given what its sales add to the joint cost: shape (scenarios, nodes)."""
        coordinate, margin = self.coordinates[number], self.expected_margins[number]
        if added_costs is not None:
            expected_costs = coordinate.candidates.accepted(self.weights[:, None] * added_costs)
            margin = margin - coordinate.interpolation @ expected_costs
        return StepProgram.of(margin, coordinate.points_mw, self.min_size_mw, self.steps)

    def evaluate(self, solutions: list[StepSolution], joint_cost: JointCost) -> DaySolution:
        """Settle a solution for each coordinate on the scenarios."""
        sold_mw = np.zeros((len(self.weights), self.column_count))
        for coordinate, solution in zip(self.coordinates, solutions, strict=True):
            sold_mw[:, coordinate.column] = coordinate.points_mw[solution.points_sold(coordinate.candidates)]
        return self._with_profits(solutions, sold_mw, joint_cost.total(sold_mw))

    def improve(
        self, day: DaySolution, joint_cost: JointCost, rounds: int, tolerance: float | None = None
    ) -> DaySolution:
        """Go round all coordinates up to ``rounds`` times.

        With a ``tolerance``, a round that loses is undone, and one that gains less than that share is the last.
        """
        for _ in range(rounds):
            trial = self._one_round(day, joint_cost)
            gain = self.weights @ (trial.profits - day.profits)
            if tolerance is None or gain > 0:
                day = trial
            if tolerance is not None and gain <= tolerance * abs(self.weights @ day.profits):
                break
        return day

    def _one_round(self, day: DaySolution, joint_cost: JointCost) -> DaySolution:
        """Give each coordinate in turn its best steps beside the others."""
        solutions, sold_mw, joint_costs = [], day.sold_mw.copy(), day.joint_costs
        for number, coordinate in enumerate(self.coordinates):
            by_node = joint_cost.totals_if(sold_mw, joint_costs, coordinate.column, coordinate.nodes_mw)
            solutions.append(self.step_program(number, by_node - by_node[:, :1]).best())

            points_sold = solutions[-1].points_sold(coordinate.candidates)
            sold_mw[:, coordinate.column] = coordinate.points_mw[points_sold]
            if (coordinate.interpolation.max(axis=1) == 1).all():  # each point costs what one node does
                joint_costs = by_node[np.arange(len(sold_mw)), coordinate.interpolation.argmax(axis=1)[points_sold]]
            else:
                joint_costs = joint_cost.total(sold_mw)
        return self._with_profits(solutions, sold_mw, joint_costs)

    def _with_profits(self, solutions: list[StepSolution], sold_mw: Array, joint_costs: Array) -> DaySolution:
        margins = sum(one.margins(solution) for one, solution in zip(self.coordinates, solutions, strict=True))
        return DaySolution(solutions, sold_mw, joint_costs, margins - joint_costs)
