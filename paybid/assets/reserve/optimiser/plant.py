"""A plant's reserve, up and down together, block by block.

At a spot price p, the k-th MW below the capacity loses ``max(p - its cost, 0)`` when held up, and the k-th MW above the
minimum load loses ``max(its cost - p, 0)`` when held down. Any reserve also makes the plant run, which loses F: what
its best output then loses, if that is a loss. F is paid once, when either first step is accepted. So with f the value
of each direction's best steps for a given first price, the best pair of curves has::

    max over x_up, x_down of  f_up(x_up) + f_down(x_down) - E[F; x_up or x_down is accepted]
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices
from fits.compiler import compiled
from fits.modelling.margins import opportunity_cost_per_mw
from paybid.assets.reserve.optimiser.lots import Lot, ReservePlan, even_points
from paybid.market.costs import CostCurve
from paybid.market.curves import BidCurve
from paybid.market.products import UP
from paybid.market.rules import MarketRules
from paybid.optimisers.scenario_steps import CandidatePrices, StepProgram, unlimited_by_first_price

# Where the cost changes with every MW, a step may end at this many points.
_MOST_POINTS = 64
# Where both directions do not fit, this many ways to share the room are tried. With a flat cost the best is an end.
_SPLITS = 8
# Marginal costs that agree to this many decimals are one.
_COST_DECIMALS = 9


class PlantBlock(NamedTuple):
    """A plant's cost in one block, and the spot prices (scenarios, slices) and hours of the block's slices."""

    cost: CostCurve
    spot: Array
    hours: Array


class _Side(NamedTuple):
    """One lot with its MW chosen: where steps may end, and what the MW up to there lose in each scenario."""

    lot: Lot
    points_mw: Array
    losses: Array
    expected_margin: Array


@dataclass(frozen=True, eq=False)
class PlantReserve:
    """``blocks`` has the plant's state for each block that any of ``lots`` names."""

    blocks: dict[int, PlantBlock]
    lots: Sequence[Lot]
    rules: MarketRules
    steps: int

    def solve(self, weights: Array) -> ReservePlan:
        """Find the curves with the highest mean gain under these weights of the scenarios, block by block."""
        curves: dict[int, BidCurve | None] = {}
        ceilings: dict[int, float] = {}
        profits = np.zeros(len(weights))
        for number, block in self.blocks.items():
            places = [place for place, lot in enumerate(self.lots) if lot.block == number]
            plan = self._solve_block(block, [self.lots[place] for place in places], weights)
            curves |= zip(places, plan.curves, strict=True)
            ceilings |= zip(places, plan.ceilings, strict=True)
            profits += plan.profits
        places = list(range(len(self.lots)))
        return ReservePlan([curves[place] for place in places], [ceilings[place] for place in places], profits)

    def _solve_block(self, block: PlantBlock, lots: list[Lot], weights: Array) -> ReservePlan:
        """The best curves of one block's directions, over the ways to share its room."""
        room_mw = block.cost.capacity_mw - block.cost.min_load_mw
        most_mw = [self.rules.whole_mw(min(lot.most_mw, room_mw)) for lot in lots]
        fixed = _running_losses(block)
        full = [self._side(block, lot, offered_mw, weights) for lot, offered_mw in zip(lots, most_mw, strict=True)]
        ceiling, _ = _best_first_prices(
            full, [unlimited_by_first_price(side.expected_margin) for side in full], weights * fixed
        )
        if sum(most_mw) <= room_mw:
            options = [full]
        else:
            options = [
                [self._side(block, lot, offered_mw, weights) for lot, offered_mw in zip(lots, split, strict=True)]
                for split in self._splits(most_mw, room_mw)
            ]
        plans = [self._plan(sides, fixed, weights) for sides in options]
        curves, profits = max(plans, key=lambda plan: weights @ plan[1])
        offered = [curve is not None for curve in curves]
        return ReservePlan(curves, [ceiling * is_bid / max(sum(offered), 1) for is_bid in offered], profits)

    def _splits(self, most_mw: list[float], room_mw: float) -> list[tuple[float, float]]:
        """Ways to share the room between two directions that do not both fit."""
        first_mw, second_mw = most_mw
        least_mw = self.rules.whole_mw(room_mw - second_mw)
        firsts = [
            self.rules.whole_mw(least_mw + more) for more in even_points(first_mw - least_mw, _SPLITS, self.rules)
        ]
        return [(first, min(self.rules.whole_mw(room_mw - first), second_mw)) for first in firsts]

    def _side(self, block: PlantBlock, lot: Lot, offered_mw: float, weights: Array) -> _Side:
        """Price one direction's MW, band by band, in each scenario."""
        is_up = lot.side == UP
        points_mw, marginal_costs = _bands(block.cost, offered_mw, is_up, self.rules)
        hourly = opportunity_cost_per_mw(block.spot[:, None], marginal_costs[:, None], is_up=is_up)
        per_mw = hourly @ block.hours - lot.hours * lot.activation_pay  # (scenarios, bands)
        losses = np.zeros((len(weights), len(points_mw)))
        losses[:, 1:] = np.cumsum(per_mw * np.diff(points_mw), axis=1)
        return _Side(lot, points_mw, losses, lot.candidates.expected_margin(points_mw, lot.hours, losses, weights))

    def _plan(self, sides: list[_Side], fixed: Array, weights: Array) -> tuple[list[BidCurve | None], Array]:
        """The best curve of each side, and their gain in each scenario."""
        bidding = [side for side in sides if len(side.points_mw) > 1]
        solved = [
            StepProgram.of(side.expected_margin, side.points_mw, self.rules.min_size_mw, self.steps) for side in bidding
        ]
        _, first_prices = _best_first_prices(bidding, [best.by_first_price for best in solved], weights * fixed)
        curves = {}
        profits, is_running = np.zeros(len(weights)), np.zeros(len(weights), dtype=bool)
        for side, best, first_price in zip(bidding, solved, first_prices, strict=True):
            solution, candidates = best.solution(first_price), side.lot.candidates
            sold = solution.points_sold(candidates)
            curves[side.lot.side] = solution.curve(side.points_mw, candidates)
            profits += (
                side.lot.hours * solution.pay(side.points_mw, candidates) - side.losses[np.arange(len(sold)), sold]
            )
            is_running |= sold > 0
        return [curves.get(side.lot.side) for side in sides], profits - fixed * is_running


def _running_losses(block: PlantBlock) -> Array:
    """F in each scenario: what the plant loses at its best output, if it would rather be off."""
    edges_mw, marginal_costs = _convex_cost(block.cost)
    at_min_load = block.spot * edges_mw[0] - block.cost.total(edges_mw[0])
    # Each band that costs less than the price adds its width times the difference.
    cheaper = marginal_costs.searchsorted(block.spot)
    totals = np.append(0, np.cumsum(marginal_costs * np.diff(edges_mw)))
    above_it = block.spot * (edges_mw[cheaper] - edges_mw[0]) - totals[cheaper]
    return np.maximum(-(at_min_load + above_it), 0) @ block.hours


@lru_cache(maxsize=256)
def _convex_cost(cost: CostCurve) -> tuple[Array, Array]:
    """Bands of output from the minimum load up, with rising marginal costs: the cost's convex hull, finely cut."""
    even_mw = np.linspace(cost.min_load_mw, cost.capacity_mw, 16 * _MOST_POINTS if cost.slopes.any() else 2)
    edges_mw = np.union1d(even_mw, cost.edges_mw[cost.edges_mw >= cost.min_load_mw])
    marginal_costs = np.diff(cost.total(edges_mw)) / np.diff(edges_mw)
    if (np.diff(marginal_costs).round(_COST_DECIMALS) < 0).any():
        from scipy.optimize import isotonic_regression

        marginal_costs = isotonic_regression(marginal_costs, weights=np.diff(edges_mw)).x
    return edges_mw, marginal_costs


@lru_cache(maxsize=256)
def _bands(cost: CostCurve, offered_mw: float, is_up: bool, rules: MarketRules) -> tuple[Array, Array]:
    """The MW of reserve at which a step may end, and the mean marginal cost of the output between them."""
    if not offered_mw:
        return np.zeros(1), np.empty(0)
    edges_mw, marginal_costs = _convex_cost(cost)
    totals = np.append(0, np.cumsum(marginal_costs * np.diff(edges_mw)))
    corners_mw = cost.capacity_mw - cost.edges_mw if is_up else cost.edges_mw - cost.min_load_mw
    corners = [rules.whole_mw(corner_mw) for corner_mw in corners_mw if 0 < corner_mw < offered_mw]
    points_mw = np.union1d(even_points(offered_mw, _MOST_POINTS, rules), corners)
    outputs_mw = cost.capacity_mw - points_mw if is_up else cost.min_load_mw + points_mw
    band_costs = np.diff(np.interp(outputs_mw, edges_mw, totals)) / np.diff(outputs_mw)
    if rules.min_size_mw > (rules.quantity_step_mw or 0):
        return points_mw, band_costs
    # MW of one cost are best bid at one price, unless a minimum size forces otherwise.
    ends_a_run = np.append(np.diff(band_costs).round(_COST_DECIMALS) != 0, True)
    return points_mw[np.append(True, ends_a_run)], band_costs[ends_a_run]


def _best_first_prices(sides: Sequence[_Side], values: Sequence[Array], fixed: Array) -> tuple[float, list[int]]:
    """The best value of all sides together, and each one's first price. ``fixed`` is F times the weights."""
    candidates: list[CandidatePrices] = [side.lot.candidates for side in sides]
    if not sides:
        return 0.0, []
    if len(sides) == 1 or not fixed.any():
        net = [own - candidates.accepted(fixed) for own, candidates in zip(values, candidates, strict=True)]
        return sum(float(own.max()) for own in net), [int(own.argmax()) for own in net]
    value, first, second = _best_pair(values[0], values[1], candidates[0].reach, candidates[1].reach, fixed)
    return value, [first, second]


@compiled
def _best_pair(
    first_values: Array, second_values: Array, first_reach: Indices, second_reach: Indices, fixed: Array
) -> tuple[float, int, int]:
    """The best value of two directions that share the cost F, and the number of each one's first price.

    F is saved in the scenarios that accept neither price. Raising the first price adds to those, one by one.
    """
    order = np.argsort(first_reach)
    saved_by_reach = np.zeros(len(second_values) + 1)
    best, best_first, best_second, rejected = -np.inf, 0, 0, 0
    for first in range(len(first_values)):
        while rejected < len(order) and first_reach[order[rejected]] <= first:
            saved_by_reach[second_reach[order[rejected]]] += fixed[order[rejected]]
            rejected += 1
        saved = 0.0
        for second in range(len(second_values)):
            saved += saved_by_reach[second]
            value = first_values[first] + second_values[second] + saved
            if value > best:
                best, best_first, best_second = value, first, second
    return best - fixed.sum(), best_first, best_second
