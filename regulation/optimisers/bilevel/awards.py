"""The firm's best award at one pair of prices, by branch and bound.

Each unit's award is a convex combination of the knots of its pay surface. With flat surfaces and prices within the
caps, one small linear program settles it. Otherwise that program is a relaxation: a combination of distant knots can
overstate the pay of the award between them, or lie on no face that the unit can reach. Branching excludes it.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices, Mask
from fits.programs import Program
from regulation.market.conditions import Market
from regulation.market.offer import HIGH, LOW, OUT, OfferBook
from regulation.market.problem import Problem
from regulation.market.units.unit import unit_costs
from regulation.optimisers.bilevel.faces import Face, reachable_faces
from regulation.optimisers.bilevel.outcome import Outcome
from regulation.settlement.surface import PaySurface

# A weight, a share of a profit or an amount of money below this is the solver's rounding error.
_NEGLIGIBLE = 1e-9


class Relaxation(NamedTuple):
    """The linear relaxation over the ``allowed`` knots. Its objective is the profit, or -inf if it is infeasible."""

    objective: float
    solution: Array
    allowed: Mask


class Knots:
    """The knots of all units' pay surfaces, end to end, each with its awards, its paid mileage and its cost."""

    def __init__(self, problem: Problem, surfaces: Sequence[PaySurface]) -> None:
        self.units, self.market, self.surfaces = problem.units, problem.market, surfaces
        self.offer_ranges, self.costs = problem.offer_ranges, unit_costs(problem.units, problem.market)
        columns = [self._unit_table(index) for index in range(len(self.units))]
        row, column, self.capacity_mw, self.mileage_mw, self.paid_mw, self.cost = np.hstack(columns)
        self.row, self.column = row.astype(np.intp), column.astype(np.intp)
        self.starts = np.cumsum([0, *(table.shape[1] for table in columns)])
        self.spans = [np.arange(start, end) for start, end in pairwise(self.starts.tolist())]
        self.error_mw = np.array([surface.error_mw for surface in surfaces])

    def _unit_table(self, index: int) -> Array:
        surface = self.surfaces[index]
        # An award of no capacity is the same at every share, so the first row has one knot.
        shares = len(surface.shares)
        row, column = np.divmod(np.arange(shares - 1, surface.paid_mw.size), shares)
        column[0] = 0
        capacity_mw = surface.capacities_mw[row]
        mileage_mw = capacity_mw * surface.shares[column] * self.market.dispatched_mileage_mw
        capacity_cost, mileage_cost = self.costs[index]
        cost = self.market.rules.capacity_share * capacity_cost * capacity_mw + mileage_cost * mileage_mw
        return np.array([row, column, capacity_mw, mileage_mw, surface.paid_mw[row, column], cost])

    def on_face(self, index: int, face: Face) -> Mask:
        """Which of a unit's knots lie on a face of its triangle of awards."""
        span = self.spans[index]
        row, column, inside = self.row[span], self.column[span], np.ones(len(span), dtype=bool)
        if OUT not in face.corners:
            inside &= row == row[-1]
        if HIGH not in face.corners:
            inside &= (column == 0) & ((row == 0) | (LOW in face.corners))
        if LOW not in face.corners:
            inside &= (column == column[-1]) | (row == 0)
        return inside

    def profits_at(self, capacity_price: float, mileage_price: float) -> Array:
        capacity_pay = self.market.rules.capacity_share * capacity_price * self.capacity_mw
        return capacity_pay + mileage_price * self.paid_mw - self.cost

    def sum_by_unit(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts[:-1])


class AwardSearch:
    """Branch and bound for the firm's best award at one pair of prices."""

    def __init__(self, knots: Knots, rivals: OfferBook, prices: tuple[float, float]) -> None:
        self.knots, self.rivals, self.prices = knots, rivals, prices
        kinds = list(zip((unit.mileage_multiplier for unit in knots.units), knots.offer_ranges, strict=True))
        faces = {kind: reachable_faces(prices, *kind) for kind in set(kinds)}
        self.faces = [faces[kind] for kind in kinds]
        self.on_faces = [[knots.on_face(index, face) for face in each] for index, each in enumerate(self.faces)]
        self.reachable = np.concatenate([reduce(np.logical_or, masks) for masks in self.on_faces])
        _, self.mileage_price = prices
        self.knot_profit = knots.profits_at(*prices)
        self._build_program(knots.market)
        self.root = self.relax(self.reachable)

    def _build_program(self, market: Market) -> None:
        """State the program: weights on the firm's knots and the marginal rivals' corners meet the requirements."""
        self.program = program = Program()
        self.weights = program.add_variables(len(self.knot_profit))

        best = self.rivals.best_corners(*self.prices)
        size_mw, nothing = self.rivals.capacity_mw, np.zeros_like(self.rivals.capacity_mw)
        # Shape (capacity or mileage, corners, rivals).
        corner_mw = np.array(
            [[nothing, size_mw, size_mw], [nothing, size_mw, size_mw * self.rivals.mileage_multiplier]]
        )
        is_marginal = best.sum(axis=0) > 1
        self.marginal = np.flatnonzero(is_marginal)
        self.marginal_mw = corner_mw[:, :, self.marginal]
        self.fixed_mw = (corner_mw * (best & ~is_marginal)).sum(axis=1)
        self.mixes = program.add_variables(3 * len(self.marginal), upper=best[:, self.marginal].ravel()).reshape(3, -1)
        program.require_mixes([*self.knots.spans, *self.mixes.T])

        residual_mw = (market.capacity_requirement_mw, market.mileage_requirement_mw) - self.fixed_mw.sum(axis=1)
        for kind, firm_mw in enumerate((self.knots.capacity_mw, self.knots.mileage_mw)):
            most_mw = residual_mw[kind] if self.prices[kind] > 0 else np.inf
            supply = ((self.weights, firm_mw), (self.mixes, self.marginal_mw[kind]))
            program.require(*supply, at_least=residual_mw[kind], at_most=most_mw)

    def relax(self, allowed: Mask) -> Relaxation:
        """Solve the linear relaxation over the ``allowed`` knots."""
        self.program.limit(self.weights, allowed)
        solution = self.program.maximize((self.weights, self.knot_profit))
        if solution is None:
            return Relaxation(-np.inf, np.empty(0), allowed)
        return Relaxation(float(self.knot_profit @ solution[self.weights]), np.maximum(solution, 0.0), allowed)

    def search(self, incumbent: float, max_programs: int) -> tuple[Outcome | None, float]:
        """Find the best outcome above the ``incumbent`` profit, and an upper bound on what was left unsearched."""
        best, bound = None, -np.inf
        # Gaps within the tables' own error are not worth closing.
        tolerance = self.mileage_price * self.knots.error_mw.max()
        stack = [self.root]
        while stack:
            objective, solution, allowed = stack.pop()
            if objective == -np.inf or objective <= incumbent + tolerance + _NEGLIGIBLE * abs(objective):
                bound = max(bound, objective)
                continue
            outcome, branches = self._outcome_and_branches(solution, allowed)
            if outcome and outcome.profit > incumbent:
                best, incumbent = outcome, outcome.profit
            may_give_up = max_programs <= 0 and incumbent > -np.inf
            if not branches or may_give_up:
                bound = max(bound, objective)
                continue
            max_programs -= len(branches)
            stack += sorted(map(self.relax, branches), key=lambda branch: branch.objective)
        return best, bound

    def _outcome_and_branches(self, solution: Array, allowed: Mask) -> tuple[Outcome | None, list[Mask]]:
        """A relaxed solution's outcome, if the firm can obtain it, and the branches that exclude that solution."""
        knots, weights = self.knots, solution[self.weights]
        offers = []
        for span, faces, masks in zip(knots.spans, self.faces, self.on_faces, strict=True):
            holding = [
                face for face, mask in zip(faces, masks, strict=True) if weights[span][~mask].sum() <= _NEGLIGIBLE
            ]
            if not holding:
                return None, [_restricted(allowed, span, mask) for mask in masks]
            offers.append(holding[0].offer)

        capacity_mw = knots.sum_by_unit(weights * knots.capacity_mw)
        mileage_mw = knots.sum_by_unit(weights * knots.mileage_mw)
        overstated = self._overstated_pay(weights, capacity_mw, mileage_mw)
        rivals_capacity_mw, rivals_mileage_mw = self._rivals_awards_mw(solution)
        outcome = Outcome(
            profit=float(self.knot_profit @ weights - overstated.sum()),
            prices=self.prices,
            capacity_mw=np.append(capacity_mw, rivals_capacity_mw),
            mileage_mw=np.append(mileage_mw, rivals_mileage_mw),
            offers=offers,
        )
        worst_first = np.argsort(-overstated)[: (overstated > _NEGLIGIBLE).sum()]
        for index in worst_first:
            if branches := self._branch_on_unit(knots.spans[index], weights, allowed):
                return outcome, branches
        return outcome, []

    def _overstated_pay(self, weights: Array, capacity_mw: Array, mileage_mw: Array) -> Array:
        """By how much the relaxation overstates each unit's mileage pay, against its surface at the same award."""
        knots = self.knots
        relaxed_mw = knots.sum_by_unit(weights * knots.paid_mw)
        participation = mileage_mw / knots.market.dispatched_mileage_mw
        paid_mw = relaxed_mw.copy()
        for index, surface in enumerate(knots.surfaces):
            if not surface.is_flat:
                paid_mw[index] = surface.at(capacity_mw[index], participation[index])
        return self.mileage_price * (relaxed_mw - paid_mw)

    def _rivals_awards_mw(self, solution: Array) -> Array:
        """The rivals' awards in a solution, shape (capacity or mileage, rivals)."""
        awards_mw = self.fixed_mw.copy()
        awards_mw[:, self.marginal] = (self.marginal_mw * solution[self.mixes]).sum(axis=1)
        return awards_mw

    def _branch_on_unit(self, span: Indices, weights: Array, allowed: Mask) -> list[Mask]:
        """Split a unit's knots in two, between those that carry weight. No branches if those share one cell."""
        row, column, used = self.knots.row[span], self.knots.column[span], weights[span] > _NEGLIGIBLE
        # Shares are split first. The knot of no capacity has every share, so it then belongs to both halves.
        by_share = (column, used & (row > 0), row == 0)
        by_capacity = (row, used, False)
        for position, mixed, in_both in (by_share, by_capacity):
            if mixed.any() and np.ptp(position[mixed]) > 1:
                centre = round(np.average(position[mixed], weights=weights[span][mixed]))
                cut = np.clip(centre, position[mixed].min() + 1, position[mixed].max() - 1)
                return [_restricted(allowed, span, side | in_both) for side in (position <= cut, position >= cut)]
        return []


def _restricted(allowed: Mask, span: Indices, kept: Mask) -> Mask:
    restricted = allowed.copy()
    restricted[span] &= kept
    return restricted
