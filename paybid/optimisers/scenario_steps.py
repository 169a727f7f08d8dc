"""One period's best steps over scenarios, for any cost in each scenario and for every choice of the first price.

With q_i the MW at which a step may end, x_k the prices, and w_s the scenarios' weights, the expected margin of
the first q_i MW at one price is::

    W[i,k] = sum over the scenarios s that reach x_k of  w_s (hours x_k q_i - cost_s(q_i))

Under uniform pricing the scenario's own price stands in place of x_k.

A step from q_j to q_i at x_k adds ``W[i,k] - W[j,k]``. Working down from the last MW, the best of n steps that start at
q_j with the price x_k is::

    g_n[j,k] = max over i > j of (W[i,k] + max over l >= k of g_(n-1)[i,l]) - W[j,k]
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices
from fits.compiler import compiled
from paybid.market.curves import BidCurve
from paybid.market.rules import ROUNDING_MW, Pricing
from paybid.optimisers.prices import TIE_WEIGHT, PriceGrid

# One more step must gain this share of the value, or it only splits a step for a rounding error.
_LEAST_GAIN = 1e-12


class CandidatePrices(NamedTuple):
    """The rising prices worth trying in one period, and for each scenario how many of them are accepted.

    Attributes:
        uniform_prices: What each scenario pays for a MW. Empty where each is paid as bid.
        tie_weight: The chance that is added for each candidate to be the clearing price. See `TIE_WEIGHT`.
    """

    prices: Array
    reach: Indices
    uniform_prices: Array
    tie_weight: float

    @classmethod
    def of(cls, trials: Array, scenarios: Array, grid: PriceGrid, pricing: Pricing) -> CandidatePrices:
        """The candidates at ``trials``, each moved down onto the market's ticks."""
        prices = np.unique(grid.price(grid.ticks.index_at_most(trials[np.isfinite(trials)])))
        tie_weight = TIE_WEIGHT if pricing == "uniform" else 0.0
        return cls(
            prices, prices.searchsorted(scenarios, side="right"), _uniform_prices(scenarios, pricing), tie_weight
        )

    @classmethod
    def of_all(cls, scenarios: Array, floor: float, cap: float, pricing: Pricing) -> CandidatePrices:
        """Each scenario's own price, off the ticks, and one that none accepts. No other price can earn more."""
        prices = np.unique(np.minimum(scenarios[scenarios >= floor], cap))
        prices = prices[np.isfinite(prices)]
        reach = prices.searchsorted(scenarios, side="right")
        return cls(np.append(prices, prices.max(initial=0) + 1), reach, _uniform_prices(scenarios, pricing), 0.0)

    def on(self, scenarios: Array) -> CandidatePrices:
        """The same prices against other scenarios."""
        uniform_prices = _uniform_prices(scenarios, "uniform" if len(self.uniform_prices) else "pay-as-bid")
        return self._replace(reach=self.prices.searchsorted(scenarios, side="right"), uniform_prices=uniform_prices)

    def accepted(self, values: Array) -> Array:
        """For each price, the sum of ``values`` (scenarios, ...) over the scenarios that accept it."""
        sums = _sums_by_reach(self.reach, values.reshape(len(values), -1), len(self.prices), self.tie_weight)
        return sums.reshape(*values.shape[1:], -1)

    def pay_per_mw(self, weights: Array) -> Array:
        """The expected pay per hour for a MW that is bid at each price."""
        if not len(self.uniform_prices):
            return self.prices * self.accepted(weights)
        in_scenarios = self._replace(tie_weight=0.0).accepted(weights * self.uniform_prices)
        return in_scenarios + self.tie_weight * weights.sum() * self.prices[::-1].cumsum()[::-1]

    def expected_margin(self, points_mw: Array, hours: float, costs: Array, weights: Array) -> Array:
        """The table W, from ``costs`` of shape (scenarios, points)."""
        return points_mw[:, None] * (hours * self.pay_per_mw(weights)) - self.accepted(weights[:, None] * costs)


def _uniform_prices(scenarios: Array, pricing: Pricing) -> Array:
    return np.where(np.isfinite(scenarios), scenarios, 0) if pricing == "uniform" else np.empty(0)


class StepSolution(NamedTuple):
    """A step curve: the point at which each step ends, and the number of its price among the candidates."""

    ends: Indices
    prices: Indices

    def equals(self, other: StepSolution) -> bool:
        return self.ends.tolist() == other.ends.tolist() and self.prices.tolist() == other.prices.tolist()

    def curve(self, points_mw: Array, candidates: CandidatePrices) -> BidCurve:
        return BidCurve.steps(points_mw[self.ends], candidates.prices[self.prices])

    def points_sold(self, candidates: CandidatePrices) -> Indices:
        """The point up to which the curve is sold, in each scenario."""
        return _of_last_step(self.ends, self.prices, candidates)

    def pay(self, points_mw: Array, candidates: CandidatePrices) -> Array:
        """The curve's pay per hour, in each scenario."""
        if len(candidates.uniform_prices):
            return points_mw[self.points_sold(candidates)] * candidates.uniform_prices
        return _pay(points_mw[self.ends], self.prices, candidates)


@dataclass(frozen=True, eq=False)
class StepProgram:
    """The dynamic program over a curve's steps, solved. ``tables[n - 1]`` is g_n."""

    expected_margin: Array
    earliest_end: Indices
    tables: Array

    @classmethod
    def of(cls, expected_margin: Array, points_mw: Array, min_size_mw: float, steps: int) -> StepProgram:
        least_mw = max(min_size_mw - ROUNDING_MW, ROUNDING_MW)
        earliest_end = points_mw.searchsorted(points_mw + least_mw)
        return cls(
            expected_margin, earliest_end, _value_tables(expected_margin, earliest_end, min(steps, len(points_mw) - 1))
        )

    @property
    def by_first_price(self) -> Array:
        """The value of the best curve that starts at each candidate price."""
        return self.tables[-1, 0]

    def best(self) -> StepSolution:
        """The best curve of all."""
        return self.solution(int(self.by_first_price.argmax()))

    def solution(self, first_price: int) -> StepSolution:
        """The best curve that starts at one candidate price."""
        return StepSolution(*_backtrack(self.expected_margin, self.earliest_end, self.tables, first_price))


@compiled
def unlimited_by_first_price(expected_margin: Array) -> Array:
    """As `StepProgram.by_first_price` with any number of steps of any size, so no curve on this grid earns more."""
    points, count = expected_margin.shape
    rest, values = np.zeros(count), np.zeros(count)
    for start in range(points - 2, -1, -1):
        best = -np.inf
        for price in range(count - 1, -1, -1):
            values[price] = expected_margin[start + 1, price] - expected_margin[start, price] + rest[price]
            best = max(best, values[price])
            rest[price] = best
    return values


@compiled
def _of_last_step(values: np.ndarray, prices: Indices, candidates: CandidatePrices) -> np.ndarray:
    """In each scenario, the value of the last step that it accepts, or 0."""
    by_reach = np.zeros(len(candidates.prices) + 1, values.dtype)
    for step in range(len(prices)):
        by_reach[prices[step] + 1 :] = values[step]
    return by_reach[candidates.reach]


@compiled
def _pay(to_mw: Array, prices: Indices, candidates: CandidatePrices) -> Array:
    """In each scenario, the pay per hour for the steps that it accepts."""
    totals, total, from_mw = np.empty(len(prices)), 0.0, 0.0
    for step in range(len(prices)):
        total += (to_mw[step] - from_mw) * candidates.prices[prices[step]]
        totals[step], from_mw = total, to_mw[step]
    return _of_last_step(totals, prices, candidates)


@compiled
def _sums_by_reach(reach: Indices, values: Array, count: int, tie_weight: float) -> Array:
    """For each column of ``values`` and each of ``count`` prices, its sum over the scenarios that accept the price."""
    sums = np.zeros((values.shape[1], count))
    for scenario in range(len(reach)):
        if reach[scenario]:
            for column in range(values.shape[1]):
                sums[column, reach[scenario] - 1] += values[scenario, column]
    for column in range(values.shape[1]):
        if tie_weight:
            total = 0.0
            for scenario in range(len(reach)):
                total += values[scenario, column]
            for price in range(count):
                sums[column, price] += tie_weight * total
        for price in range(count - 2, -1, -1):
            sums[column, price] += sums[column, price + 1]
    return sums


@compiled
def _value_tables(expected_margin: Array, earliest_end: Indices, steps: int) -> Array:
    """The tables g_1 to g_steps, each of shape (points, prices)."""
    points, count = expected_margin.shape
    tables = np.full((steps, points, count), -np.inf)
    # The best of the steps that follow from each point, at each price or above.
    rest = np.full((points, count), -np.inf)
    rest[-1] = 0
    best_end = np.empty(count)
    for table in tables:
        best_end[:] = -np.inf
        next_end = points - 1
        for start in range(points - 2, -1, -1):
            while next_end >= earliest_end[start]:
                for price in range(count):
                    best_end[price] = max(best_end[price], expected_margin[next_end, price] + rest[next_end, price])
                next_end -= 1
            for price in range(count):
                table[start, price] = best_end[price] - expected_margin[start, price]
        for start in range(points - 1):
            best = -np.inf
            for price in range(count - 1, -1, -1):
                best = max(best, table[start, price])
                rest[start, price] = best
    return tables


@compiled
def _backtrack(expected_margin: Array, earliest_end: Indices, tables: Array, price: int) -> tuple[Indices, Indices]:
    """Trace the ends and the prices of the best steps back through the tables, from a given first price."""
    last = len(expected_margin) - 1
    ends, prices = np.empty(len(tables), np.intp), np.empty(len(tables), np.intp)
    start = count = 0
    for steps_left in range(len(tables) - 1, -1, -1):
        best, end, next_price = expected_margin[last, price], last, price
        for trial in range(last - 1, earliest_end[start] - 1 if steps_left else last, -1):
            higher = price + int(tables[steps_left - 1, trial, price:].argmax())
            value = expected_margin[trial, price] + tables[steps_left - 1, trial, higher]
            if value > best + _LEAST_GAIN * abs(best):
                best, end, next_price = value, trial, higher
        if count and prices[count - 1] == price:
            count -= 1
        ends[count], prices[count] = end, price
        count += 1
        if end == last:
            break
        start, price = end, next_price
    return ends[:count], prices[:count]
