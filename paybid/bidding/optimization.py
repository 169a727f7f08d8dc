"""The best bid for a unit: choose the optimiser, turn a buyer into a seller and back, and check the result."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from fits.arrays import Array
from fits.errors import InputError, check_type, located
from fits.modelling.distributions import PriceDistribution, as_distribution, stack
from paybid.bidding.bid import Bid
from paybid.bidding.strategy import Strategy, checked_strategy
from paybid.market.costs import CostCurve
from paybid.market.curves import BidCurve
from paybid.market.rules import MarketRules, checked_rules
from paybid.market.units import Unit
from paybid.market.validation import check_curve
from paybid.optimisers.envelope import Envelope, ceiling
from paybid.optimisers.exact_partition import exact_partition
from paybid.optimisers.lines import LineProblem
from paybid.optimisers.partition import Partition, PartitionProblem
from paybid.optimisers.piecewise import best_piecewise, over_cost
from paybid.optimisers.prices import PriceGrid
from paybid.optimisers.profit import curve_profit
from paybid.optimisers.rounding import onto_grid
from paybid.optimisers.steps import best_steps
from paybid.optimisers.swarm import swarm_partition
from paybid.optimisers.views import risk_view, seller_view
from paybid.settlement.pay_as_bid import accepted_mw, profit_per_hour

_PERIODS_AT_ONCE = 1024
_NO_GAIN = 1e-6


def optimize(unit: Unit, mcp: Any, rules: MarketRules | None = None, strategy: Strategy | None = None) -> Bid:
    """The best curve for one period, given the distribution of its clearing price: one of ours, or scipy's.

    >>> import fits, paybid
    >>> unit = paybid.Unit("Block A", capacity_mw=200, cost=paybid.QuadraticCost(a=25, b=0.1))
    >>> bid = paybid.optimize(unit, fits.Normal(30, 6), paybid.MarketRules(max_segments=5))
    >>> round(bid.expected_profit, 2), round(bid.ceiling, 2)
    (121.68, 123.89)
    """
    distribution = as_distribution(mcp)
    if distribution.shape not in [(), (1,)]:
        raise InputError(f"The price has {distribution.shape[0]} periods. Use optimize_periods, or pick one by index.")
    return optimize_periods(unit, distribution, rules, strategy)[0]


def optimize_periods(
    unit: Unit, mcp: Any, rules: MarketRules | None = None, strategy: Strategy | None = None
) -> list[Bid]:
    """As `optimize`, for each period of a distribution that has many."""
    check_type("unit", unit, Unit, "Give one Unit, or call bid_fleet for several.")
    distribution = as_distribution(mcp)
    periods = distribution if distribution.shape else stack([distribution])
    return optimize_changing([unit] * periods.shape[0], periods, checked_rules(rules), checked_strategy(strategy))


def optimize_changing(
    states: Sequence[Unit], mcp: PriceDistribution, rules: MarketRules, strategy: Strategy
) -> list[Bid]:
    """A bid for each period, for one unit whose capacity and cost in each are given by ``states``."""
    seller_rules = rules.for_seller(states[0])
    solver = _Solver(rules, seller_rules, PriceGrid.of(seller_rules), strategy, strategy.parts_under(rules))
    batches = [slice(first, first + _PERIODS_AT_ONCE) for first in range(0, len(states), _PERIODS_AT_ONCE)]
    with located(states[0].label):
        return [bid for batch in batches for bid in solver.bids(states[batch], mcp[batch])]


@dataclass(frozen=True)
class _Solver:
    rules: MarketRules
    seller_rules: MarketRules
    grid: PriceGrid
    strategy: Strategy
    parts: int

    def bids(self, states: Sequence[Unit], mcp: PriceDistribution) -> Iterator[Bid]:
        """Find all the periods' price windows together, then solve each period in its own."""
        offered = [_offerable(unit, self.rules) for unit in states]
        cost_range = np.array([(cost.lowest, cost.highest) for cost, _ in offered]).T
        seen = seller_view(mcp, states[0].sign)
        feared = risk_view(seen, self.strategy.cvar_weight, self.strategy.cvar_tail)
        windows = self.grid.windows(seen, *cost_range)
        risk_windows = windows if feared is seen else self.grid.windows(feared, *cost_range)
        for period, (unit, (cost, remarks)) in enumerate(zip(states, offered, strict=True)):
            price = mcp[period]
            plain = seller_view(price, unit.sign)
            allowed, envelope = self._envelope(plain, windows[period])
            most = ceiling(cost, plain, allowed, envelope)
            objective = risk_view(plain, self.strategy.cvar_weight, self.strategy.cvar_tail)
            if objective is not plain:
                envelope = self._envelope(objective, risk_windows[period])[1]
            offer, partition = self._best_curve(cost, objective, envelope, unit.sign)
            if partition:
                partition = _as_reported(partition, self._partition_problem(cost, plain), unit.sign)
            curve = self._checked(offer.signed(unit.sign), unit)
            profit = curve_profit(offer, cost, plain)
            if self.rules.form == "linear" and cost.highest <= self.grid.cap:
                remarks += _loss_remarks(curve, unit)
            yield Bid(unit, price, curve, profit, most, partition, remarks, self.rules.currency)

    def _envelope(self, mcp: PriceDistribution, window: Array) -> tuple[Array, Envelope]:
        allowed = self.grid.allowed(mcp, *window)
        return allowed, Envelope.over(allowed, mcp)

    def _best_curve(
        self, cost: CostCurve, mcp: PriceDistribution, envelope: Envelope, sign: int
    ) -> tuple[BidCurve, Partition | None]:
        def rounded(curve: BidCurve) -> BidCurve:
            return onto_grid(curve, cost, mcp, self.seller_rules, self.grid)

        def safer(free: BidCurve, covering: BidCurve) -> BidCurve:
            # Only an expected gain is worth a price under cost, and the CVaR's formula is blind to such a loss.
            gain = curve_profit(free, cost, mcp) - curve_profit(covering, cost, mcp)
            return rounded(free if gain > _NO_GAIN and not self.strategy.cvar_weight else covering)

        line, covering_line = (LineProblem(cost, mcp, self.grid.floor, self.grid.cap, flag) for flag in (False, True))
        if self.strategy.is_one_line:
            return safer(self._one_line(line, sign), self._one_line(covering_line, sign)), None
        if self.strategy.slope == "cost":
            problem, swarm = self._partition_problem(cost, mcp), self.strategy.method == "pso"
            found = (
                swarm_partition(problem, self.parts, self.strategy.seed)
                if swarm
                else exact_partition(problem, self.parts)
            )
            return rounded(problem.merged(found)), found
        steps = best_steps(cost, envelope, self.seller_rules, self.grid, self.parts)
        if self.rules.form == "steps":
            return steps, None
        if self.parts == 1 and not cost.min_load_mw:
            free, start = line.free(), covering_line.free()
        else:
            free = start = best_piecewise(steps, cost, mcp, envelope, self.grid)
        sloped = safer(free, over_cost(start, cost, self.grid.cap))
        return max(steps, sloped, key=lambda curve: curve_profit(curve, cost, mcp)), None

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
        return PartitionProblem(cost.starts[0], cost.slopes[0], cost.capacity_mw, mcp, self.grid.floor, self.grid.cap)

    def _checked(self, curve: BidCurve, unit: Unit) -> BidCurve:
        try:
            check_curve(curve, unit, self.rules)
        except InputError as fault:
            raise RuntimeError(f"the optimiser made a curve for {unit.label} that breaks the rules. {fault}") from None
        return curve


def _require_straight(cost: CostCurve, slope: str) -> None:
    if len(cost.slopes) > 1 or cost.slopes[0] < 0 or (slope == "cost" and cost.slopes[0] == 0):
        raise InputError(
            f'slope = "{slope}" needs a marginal cost that rises in one line: a quadratic cost with b above 0 and no '
            'minimum load. Use slope = "free".'
        )


def _loss_remarks(curve: BidCurve, unit: Unit) -> tuple[str, ...]:
    prices = np.linspace(curve.price_from, curve.price_to, 17)
    profits = profit_per_hour(curve, unit, accepted_mw(curve, unit, prices))
    if profits.min() > -0.005 * unit.capacity_mw:  # what rounding to a cent can lose
        return ()
    return (f"{unit.name}: a line of this form prices some MW on the wrong side of their cost, and can lose money.",)


def _as_reported(partition: Partition, plain: PartitionProblem, sign: int) -> Partition:
    """A partition in the unit's own prices, with its expected profit in place of any blend with the CVaR."""
    expected = plain.partition(np.cumsum(partition.widths_mw)[:-1], partition.intercepts).expected_profit
    return replace(partition, intercepts=sign * partition.intercepts, expected_profit=expected)


@lru_cache(maxsize=64)
def _offerable(unit: Unit, rules: MarketRules) -> tuple[CostCurve, tuple[str, ...]]:
    """The cost of the MW that the market takes as a bid, and what the trader should know about them."""
    offerable_mw = rules.offerable_mw(unit)
    if not offerable_mw:
        raise InputError(
            f"its {unit.capacity_mw:g} MW make no bid in whole steps that reaches min_size_mw and min_load_mw. "
            "Correct the capacity or the rules."
        )
    cost, remarks = replace(unit, capacity_mw=offerable_mw).supply, []
    if rules.quantity_step_mw and offerable_mw < unit.capacity_mw - 1e-9:
        remarks.append(f"{unit.name}: {offerable_mw:g} of {unit.capacity_mw:g} MW are bid, to fit the MW step.")
    cap = rules.for_seller(unit).cap
    if cost.highest > cap:
        dearer = "cost more than the cap" if unit.side == "sell" else "are worth less than the floor"
        remarks.append(
            f"{unit.name}: {cost.megawatts_above(cap):.4g} MW {dearer} of {unit.sign * cap:g}. They are bid all the "
            "same, because capacity may not be withheld, and lose money if accepted."
        )
    return cost, tuple(remarks)
