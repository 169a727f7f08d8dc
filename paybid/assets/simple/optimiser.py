"""The best curve for each period alone: choose the optimiser, turn a buyer into a seller and back, and check it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fits.arrays import Array
from fits.errors import InputError, located
from fits.modelling.distributions import PriceDistribution
from paybid.assets.interface import ValuedCurve
from paybid.market.costs import CostCurve
from paybid.market.curves import BidCurve, Segments
from paybid.market.rules import ROUNDING_MW, MarketRules
from paybid.market.units import Unit
from paybid.market.validation import check_stack
from paybid.optimisers.contenders import prices_to_try
from paybid.optimisers.envelope import Envelope, envelope_and_ceiling
from paybid.optimisers.exact_partition import exact_partition
from paybid.optimisers.lines import LineProblem
from paybid.optimisers.partition import Partition, PartitionProblem
from paybid.optimisers.piecewise import best_piecewise, over_cost
from paybid.optimisers.prices import PriceGrid, Window
from paybid.optimisers.profit import curve_profit, step_profits
from paybid.optimisers.rounding import onto_grid
from paybid.optimisers.steps import best_steps
from paybid.optimisers.strategy import Strategy
from paybid.optimisers.swarm import swarm_partition
from paybid.optimisers.uniform import curve_at_cost, uniform_ceiling
from paybid.optimisers.views import objective
from paybid.settlement.pricing import profit_at

# The search for price windows holds a few dozen prices for each period, so this bounds its memory.
_PERIODS_AT_ONCE = 1024
# An expected gain per hour up to this is the optimiser's own noise.
_NO_GAIN = 1e-6
# A line is tried for a loss at this many clearing prices along each segment.
_LOSS_TRIALS = 17
# What rounding a price to a cent can lose on each MW.
_ROUNDING_LOSS = 0.005


def best_curves(
    states: Sequence[Unit],
    mcp: PriceDistribution,
    rules: MarketRules,
    strategy: Strategy,
    *,
    with_ceilings: bool = True,
) -> list[ValuedCurve]:
    """The best curve for each period, for one unit whose capacity and cost in each are given by ``states``.

    Without ceilings, which take a sixth of the time, they may be NaN.
    """
    seller_rules = rules.for_seller(states[0])
    grid = PriceGrid.of(seller_rules)
    solver = _Solver(rules, seller_rules, grid, strategy, strategy.parts_under(rules), with_ceilings)
    batches = [slice(first, first + _PERIODS_AT_ONCE) for first in range(0, len(states), _PERIODS_AT_ONCE)]
    with located(states[0].label):
        return [bid for batch in batches for bid in solver.bids(states[batch], mcp[batch])]


class _Offerable(NamedTuple):
    """The cost of the MW that the market takes as a bid, and what the trader should know about them."""

    cost: CostCurve
    remarks: tuple[str, ...]


class _Search(NamedTuple):
    """A seller's price in one period, given a sale, and the window that holds its best bids."""

    mcp: PriceDistribution
    window: Window


class _Solution(NamedTuple):
    """One period's result for a seller, given a sale."""

    curve: BidCurve
    ceiling: float
    partition: Partition | None


@dataclass(frozen=True)
class _Solver:
    """One unit's bids under given rules and a strategy.

    The optimisers see a seller in an auction that always buys. `bids` turns that back.
    """

    rules: MarketRules
    seller_rules: MarketRules
    grid: PriceGrid
    strategy: Strategy
    parts: int
    with_ceilings: bool

    def bids(self, states: Sequence[Unit], mcp: PriceDistribution) -> Iterator[ValuedCurve]:
        """Solve each period on its own, and do all that comes before and after for the periods together."""
        sign = states[0].sign
        offerable = [_offerable(unit, self.rules) for unit in states]
        costs = [each.cost for each in offerable]
        plain, chances_of_sale = objective(mcp, sign)
        each_mcp = [mcp[period] for period in range(len(states))]
        each_plain = each_mcp if plain is mcp else [plain[period] for period in range(len(states))]

        if self.rules.is_uniform:
            weighted = objective(mcp, sign, self.strategy.cvar_weight, self.strategy.cvar_tail).mcp
            solutions = [self._at_cost(cost, each_plain[period], weighted[period]) for period, cost in enumerate(costs)]
        else:
            searches = list(map(_Search, each_plain, self._windows(plain, costs)))
            risk_searches = self._risk_searches(mcp, sign, costs) if self.strategy.cvar_weight else searches
            solutions = [self._solve(*each, sign) for each in zip(costs, searches, risk_searches, strict=True)]

        seller_curves = [solution.curve for solution in solutions]
        curves = [curve.signed(sign) for curve in seller_curves]
        self._check(curves, states)
        profits = self._profits(seller_curves, costs, plain)

        for period, (unit, solution) in enumerate(zip(states, solutions, strict=True)):
            chance = chances_of_sale.item(period)
            yield ValuedCurve(
                unit=unit,
                mcp=each_mcp[period],
                curve=curves[period],
                expected_profit=chance * profits.item(period),
                ceiling=chance * solution.ceiling,
                partition=solution.partition and _as_reported(solution.partition, sign, chance),
                remarks=self._remarks(curves[period], unit, offerable[period]),
            )

    def _windows(self, mcp: PriceDistribution, costs: Sequence[CostCurve]) -> list[Window]:
        lowest_costs = np.array([cost.lowest for cost in costs])
        highest_costs = np.array([cost.highest for cost in costs])
        return self.grid.windows(mcp, lowest_costs, highest_costs)

    def _risk_searches(self, mcp: PriceDistribution, sign: int, costs: Sequence[CostCurve]) -> list[_Search]:
        weighted = objective(mcp, sign, self.strategy.cvar_weight, self.strategy.cvar_tail).mcp
        return [_Search(weighted[period], window) for period, window in enumerate(self._windows(weighted, costs))]

    def _solve(self, cost: CostCurve, plain: _Search, weighted: _Search, sign: int) -> _Solution:
        """One period. The curve is chosen on the price as weighted for risk, and valued on the plain price."""
        allowed = prices_to_try(self.grid, plain.mcp, plain.window, cost)
        if self.with_ceilings:
            envelope, ceiling = envelope_and_ceiling(allowed, plain.mcp, plain.window, cost)
        else:
            envelope, ceiling = Envelope.over(allowed, plain.mcp), np.nan
        if weighted is not plain:
            envelope = Envelope.over(prices_to_try(self.grid, weighted.mcp, weighted.window, cost), weighted.mcp)
        curve, partition = self._best_curve(cost, weighted.mcp, envelope, sign)
        if partition:
            partition = _valued(partition, self._partition_problem(cost, plain.mcp))
        return _Solution(curve, ceiling, partition)

    def _at_cost(self, cost: CostCurve, plain: PriceDistribution, weighted: PriceDistribution) -> _Solution:
        """One period under uniform pricing."""
        curve = curve_at_cost(cost, weighted, self.seller_rules, self.grid, self.parts)
        ceiling = max(uniform_ceiling(cost, plain, self.grid), curve_profit(curve, cost, plain, "uniform"))
        return _Solution(curve, ceiling, None)

    def _check(self, curves: Sequence[BidCurve], states: Sequence[Unit]) -> None:
        for periods in _alike(curves, states):
            unit = states[periods[0]]
            try:
                check_stack(Segments.stacked([curves[period] for period in periods]), unit, self.rules)
            except InputError as fault:
                message = f"the optimiser made a curve for {unit.label} that breaks the rules. {fault}"
                raise RuntimeError(message) from None

    def _profits(self, curves: Sequence[BidCurve], costs: Sequence[CostCurve], mcp: PriceDistribution) -> Array:
        if self.rules.form == "linear" or self.rules.is_uniform:
            by_period = enumerate(zip(curves, costs, strict=True))
            return np.array([curve_profit(curve, cost, mcp[at], self.rules.pricing) for at, (curve, cost) in by_period])
        profits = np.empty(len(curves))
        for periods in _alike(curves, costs):
            stacked = Segments.stacked([curves[period] for period in periods])
            profits[periods] = step_profits(stacked, costs[periods[0]], mcp[periods])
        return profits

    def _remarks(self, curve: BidCurve, unit: Unit, offerable: _Offerable) -> tuple[str, ...]:
        may_lose = self.rules.form == "linear" and not self.rules.is_uniform and offerable.cost.highest <= self.grid.cap
        return offerable.remarks + (_loss_remarks(curve, unit) if may_lose else ())

    def _best_curve(
        self, cost: CostCurve, mcp: PriceDistribution, envelope: Envelope, sign: int
    ) -> tuple[BidCurve, Partition | None]:
        """The choice of optimiser."""
        if self.strategy.is_one_line:
            free = self._one_line(self._line_problem(cost, mcp, covers_cost=False), sign)
            covering = self._one_line(self._line_problem(cost, mcp, covers_cost=True), sign)
            return self._rounded(self._safer(free, covering, cost, mcp), cost, mcp), None
        if self.strategy.slope == "cost":
            problem = self._partition_problem(cost, mcp)
            partition = self._best_partition(problem)
            return self._rounded(problem.merged(partition), cost, mcp), partition
        steps = best_steps(cost, envelope, self.seller_rules, self.grid, self.parts)
        if self.rules.form == "steps":
            return steps, None
        sloped = self._free_slopes(steps, cost, mcp, envelope)
        return max(steps, sloped, key=lambda curve: curve_profit(curve, cost, mcp)), None

    def _best_partition(self, problem: PartitionProblem) -> Partition:
        if self.strategy.method == "pso":
            return swarm_partition(problem, self.parts, self.strategy.seed)
        return exact_partition(problem, self.parts)

    def _free_slopes(self, steps: BidCurve, cost: CostCurve, mcp: PriceDistribution, envelope: Envelope) -> BidCurve:
        if self.parts == 1 and not cost.min_load_mw:
            free = self._line_problem(cost, mcp, covers_cost=False).free()
            to_raise = self._line_problem(cost, mcp, covers_cost=True).free()
        else:
            free = to_raise = best_piecewise(steps, cost, mcp, envelope, self.grid)
        covering = over_cost(to_raise, cost, self.grid.cap)
        return self._rounded(self._safer(free, covering, cost, mcp), cost, mcp)

    def _safer(self, free: BidCurve, covering: BidCurve, cost: CostCurve, mcp: PriceDistribution) -> BidCurve:
        """The curve that covers its cost, unless the free one expects more.

        With a weight on the CVaR it is always the covering one, because the CVaR's formula is blind to a loss.
        """
        gain = curve_profit(free, cost, mcp) - curve_profit(covering, cost, mcp)
        return free if gain > _NO_GAIN and not self.strategy.cvar_weight else covering

    def _rounded(self, curve: BidCurve, cost: CostCurve, mcp: PriceDistribution) -> BidCurve:
        return onto_grid(curve, cost, mcp, self.seller_rules, self.grid)

    def _line_problem(self, cost: CostCurve, mcp: PriceDistribution, *, covers_cost: bool) -> LineProblem:
        return LineProblem(cost, mcp, self.grid.floor, self.grid.cap, covers_cost)

    def _one_line(self, problem: LineProblem, sign: int) -> BidCurve:
        cost, slope = problem.cost, self.strategy.slope
        if cost.min_load_mw:
            raise InputError("one line cannot sell a minimum load whole. Remove slope and intercept.")
        if self.strategy.intercept is not None:
            return problem.with_intercept(sign * self.strategy.intercept)
        if isinstance(slope, str):
            _require_straight(cost, slope)
            return problem.proportional()
        if sign * slope < 0:
            raise InputError(f"slope is {slope:g}. A seller's curve rises and a buyer's falls, so turn its sign.")
        return problem.with_slope(sign * slope)

    def _partition_problem(self, cost: CostCurve, mcp: PriceDistribution) -> PartitionProblem:
        _require_straight(cost, "cost")
        return PartitionProblem(
            first_cost=cost.starts[0],
            slope=cost.slopes[0],
            capacity_mw=cost.capacity_mw,
            mcp=mcp,
            floor=self.grid.floor,
            cap=self.grid.cap,
        )


def _alike(curves: Sequence[BidCurve], owners: Sequence[Unit | CostCurve]) -> list[list[int]]:
    """The periods, in groups whose curves have the same length and the same unit or cost."""
    groups = defaultdict(list)
    for period, (curve, owner) in enumerate(zip(curves, owners, strict=True)):
        groups[len(curve), owner].append(period)
    return list(groups.values())


def _require_straight(cost: CostCurve, slope: str) -> None:
    if len(cost.slopes) > 1 or cost.slopes[0] < 0 or (slope == "cost" and cost.slopes[0] == 0):
        raise InputError(
            f'slope = "{slope}" needs a marginal cost that rises in one line: a quadratic cost with b above 0 and no '
            "minimum load. Leave out slope, and any method."
        )


def _loss_remarks(curve: BidCurve, unit: Unit) -> tuple[str, ...]:
    prices = np.linspace(curve.price_from, curve.price_to, _LOSS_TRIALS)
    profits = profit_at(curve, unit, prices, "pay-as-bid")
    if profits.min() > -_ROUNDING_LOSS * unit.capacity_mw:
        return ()
    return (f"{unit.name}: a line of this form prices some MW on the wrong side of their cost, and can lose money.",)


def _valued(partition: Partition, plain: PartitionProblem) -> Partition:
    """A partition with its expected profit in place of any blend with the CVaR."""
    cuts_mw = np.cumsum(partition.widths_mw)[:-1]
    return replace(partition, expected_profit=plain.partition(cuts_mw, partition.intercepts).expected_profit)


def _as_reported(partition: Partition, sign: int, chance_of_sale: float) -> Partition:
    """A partition in the unit's own prices, with its profits over all auctions."""
    return replace(
        partition,
        intercepts=sign * partition.intercepts,
        expected_profit=chance_of_sale * partition.expected_profit,
        convergence=chance_of_sale * partition.convergence,
    )


@lru_cache(maxsize=64)
def _offerable(unit: Unit, rules: MarketRules) -> _Offerable:
    offerable_mw = rules.offerable_mw(unit)
    if not offerable_mw:
        raise InputError(
            f"its {unit.capacity_mw:g} MW make no bid in whole steps that reaches min_size_mw and min_load_mw. "
            "Correct the capacity or the rules."
        )
    cost = replace(unit, capacity_mw=offerable_mw).supply
    remarks = []
    if rules.quantity_step_mw and offerable_mw < unit.capacity_mw - ROUNDING_MW:
        remarks.append(f"{unit.name}: {offerable_mw:g} of {unit.capacity_mw:g} MW are bid, to fit the MW step.")
    cap = rules.for_seller(unit).cap
    if cost.highest > cap:
        dearer = "cost more than the cap" if unit.side == "sell" else "are worth less than the floor"
        remarks.append(
            f"{unit.name}: {cost.megawatts_above(cap):.4g} MW {dearer} of {unit.sign * cap:g}. They are bid all the "
            "same, because capacity may not be withheld, and lose money if accepted."
        )
    return _Offerable(cost, tuple(remarks))
