"""Coordinate ascent over a day's step curves, for an asset whose periods share a cost.

Each curve in turn gets the best steps for its own margin, less what it adds in each scenario to the joint cost of all
the others as they stand. A change that loses by the real joint cost is not made. The search is
local, so it needs a good start.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from fits.arrays import Array, Indices
from paybid.market.curves import BidCurve
from paybid.optimisers.scenario_steps import CandidatePrices, StepProgram, StepSolution

# A change may lose this much, so that the choice among equal curves is left to their own program.
_ROUNDING = 1e-7


class JointCost(Protocol):
    """What sales of shape (scenarios, columns) cost beyond each curve's own costs."""

    def total(self, sold_mw: Array) -> Array:
        """The cost in each scenario."""

    def totals_if(self, sold_mw: Array, totals: Array, column: int, amounts_mw: Array) -> Array:
        """The cost (scenarios, amounts) if one column sold each amount instead. ``totals`` is that as things stand."""


def totals_by_trial(
    total_of_rows: Callable[[Array, Indices], Array], sold_mw: Array, totals: Array, column: int, amounts_mw: Array
) -> Array:
    """`JointCost.totals_if` for a cost that is worked out afresh, from some scenarios' sales and their numbers."""
    found = np.repeat(totals[:, None], len(amounts_mw), axis=1)
    for number, amount_mw in enumerate(amounts_mw):
        rows = np.flatnonzero(sold_mw[:, column] != amount_mw)
        trial_mw = sold_mw[rows]
        trial_mw[:, column] = amount_mw
        found[rows, number] = total_of_rows(trial_mw, rows)
    return found


def interpolation_on(points_mw: Array, count: int) -> tuple[Array, Array]:
    """The nodes and the interpolation of a `Coordinate`: 0, and up to ``count`` of its points from the first on."""
    nodes_mw = np.union1d(0, points_mw[np.linspace(1, len(points_mw) - 1, count).round().astype(int)])
    return nodes_mw, np.column_stack([np.interp(points_mw, nodes_mw, alone) for alone in np.eye(len(nodes_mw))])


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
        pay = self.hours * self.points_mw[:, None] * self.candidates.pay_per_mw(weights)
        return pay - self.own_costs[:, None] * self.candidates.accepted(weights)

    def margins(self, solution: StepSolution) -> Array:
        """The pay less own cost of a curve in each scenario."""
        own_costs = self.own_costs[solution.points_sold(self.candidates)]
        return self.hours * solution.pay(self.points_mw, self.candidates) - own_costs

    def sold_mw(self, solution: StepSolution) -> Array:
        return self.points_mw[solution.points_sold(self.candidates)]

    def selling(self, point: int, price: int) -> StepSolution:
        """The curve with its MW up to a point at one candidate price, and any others at the highest."""
        last, highest = len(self.points_mw) - 1, len(self.candidates.prices) - 1
        if 0 < point < last and price < highest:
            return StepSolution(np.array([point, last]), np.array([price, highest]))
        return StepSolution(np.array([last]), np.array([price if point else highest]))

    def out_of_reach(self) -> StepSolution:
        return self.selling(0, 0)

    def curve(self, solution: StepSolution) -> BidCurve:
        return solution.curve(self.points_mw, self.candidates)


class DaySolution(NamedTuple):
    """A solution for each coordinate, and in each scenario the sales and margins by column and the joint cost."""

    solutions: list[StepSolution]
    sold_mw: Array
    margins: Array
    joint_costs: Array

    @property
    def profits(self) -> Array:
        return self.margins.sum(axis=1) - self.joint_costs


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

    def on_scenarios(self, prices: Array) -> "CoordinateAscent":
        """The same curves to choose from, on other scenarios of shape (scenarios, columns). The weights must fit."""
        moved = [one._replace(candidates=one.candidates.on(prices[:, one.column])) for one in self.coordinates]
        return replace(self, coordinates=moved)

    def mean(self, day: DaySolution) -> float:
        return float(self.weights @ day.profits)

    def evaluate(self, solutions: list[StepSolution], joint_cost: JointCost) -> DaySolution:
        """Settle a solution for each coordinate on the scenarios."""
        sold_mw, margins = np.zeros((2, len(self.weights), self.column_count))
        for one, solution in zip(self.coordinates, solutions, strict=True):
            sold_mw[:, one.column], margins[:, one.column] = one.sold_mw(solution), one.margins(solution)
        return DaySolution(solutions, sold_mw, margins, joint_cost.total(sold_mw))

    def responses(self, sold_mw: Array, joint_cost: JointCost) -> list[StepSolution]:
        """Each coordinate's best curve if the others sold these MW. One row may stand for all scenarios."""
        totals, solutions = joint_cost.total(sold_mw), []
        for number, one in enumerate(self.coordinates):
            by_node = joint_cost.totals_if(sold_mw, totals, one.column, one.nodes_mw)
            solutions.append(self.step_program(number, by_node - by_node[:, :1]).best())
        return solutions

    def improve(self, day: DaySolution, joint_cost: JointCost, rounds: int, tolerance: float = 0.0) -> DaySolution:
        """Go round all coordinates up to ``rounds`` times. A round that gains less than ``tolerance`` is the last."""
        for _ in range(rounds):
            before, day = self.mean(day), self._one_round(day, joint_cost)
            if self.mean(day) - before <= tolerance * abs(before):
                break
        return day

    def _one_round(self, day: DaySolution, joint_cost: JointCost) -> DaySolution:
        """Give each coordinate in turn its best steps beside the others, unless the real joint cost says they lose."""
        solutions, sold_mw, margins, joint_costs = (
            list(day.solutions),
            day.sold_mw.copy(),
            day.margins.copy(),
            day.joint_costs,
        )
        for number, one in enumerate(self.coordinates):
            by_node = joint_cost.totals_if(sold_mw, joint_costs, one.column, one.nodes_mw)
            trial = self.step_program(number, by_node - by_node[:, :1]).best()
            if trial.equals(solutions[number]):
                continue
            points_sold, trial_margins = trial.points_sold(one.candidates), one.margins(trial)
            sold_mw[:, one.column] = one.points_mw[points_sold]
            if (one.interpolation.max(axis=1) == 1).all():  # each point costs what one node does
                trial_costs = by_node[np.arange(len(sold_mw)), one.interpolation.argmax(axis=1)[points_sold]]
            else:
                trial_costs = joint_cost.total(sold_mw)
            if self.weights @ (trial_margins - margins[:, one.column] - trial_costs + joint_costs) >= -_ROUNDING:
                solutions[number], margins[:, one.column], joint_costs = trial, trial_margins, trial_costs
            else:
                sold_mw[:, one.column] = one.sold_mw(solutions[number])
        return DaySolution(solutions, sold_mw, margins, joint_costs)
