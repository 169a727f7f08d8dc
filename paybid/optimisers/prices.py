"""The prices that are worth trying: the market's ticks between the best prices of the cheapest and dearest MW."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.errors import InputError
from fits.modelling.distributions import PriceDistribution
from paybid.market.rules import FINEST_STEP, MarketRules
from paybid.market.units import MAX_PRICE

# Each round of the branch and bound cuts what is left into 32 cells. Six rounds can narrow a billion ticks to one.
_CELL_EDGES = np.linspace(0, 1, 33)[:, None]
_ROUNDS = 6
# Without a tick: even prices through the window, and quantiles, which lie close where the chance of a sale falls fast.
_CONTINUOUS_POINTS = 2000
_CONTINUOUS_LEVELS = np.linspace(0.0005, 0.9995, 1000)
# A value this little under a multiple of the step is that multiple, but for rounding.
_SLACK = 1e-12
# Without a cap, the search goes beyond the price that is passed once in a billion auctions.
_RARE_LEVEL = 1 - 1e-9
# A higher bid may always earn more if that price is this many times the usual one, plus a margin for prices near 0, and
# if it still expects more than the price that is passed ten times as often.
_HEAVY_TAIL_RATIO, _HEAVY_TAIL_MARGIN = 1e8, 1e4
_LESS_RARE_LEVEL = 1 - 1e-8
# Under uniform pricing, all bids in a range that the forecast rules out earn the same. A chance this slight of any
# price there picks the one at cost, which is also right if the forecast is wrong.
TIE_WEIGHT = 1e-7


class Window(NamedTuple):
    """A range of prices, as the indices of its first and last tick."""

    first: float
    last: float

    @property
    def ticks(self) -> float:
        return self.last - self.first + 1


@dataclass(frozen=True)
class Lattice:
    """The multiples of a decimal step, each exactly the float that its printed form reads back as."""

    numerator: int
    denominator: int

    @classmethod
    def of(cls, step: float | None) -> Lattice:
        return cls(*Fraction(f"{step or FINEST_STEP:.15g}").as_integer_ratio())

    def at(self, index: ArrayLike) -> Array:
        return np.asarray(index, dtype=float) * self.numerator / self.denominator

    def index_below(self, value: ArrayLike) -> Array:
        """The index of the highest multiple at or under each value, allowing for rounding error."""
        nearest = self.index_nearest(value)
        return nearest - (self.at(nearest) > np.asarray(value) + _SLACK)

    def index_at_most(self, value: ArrayLike) -> Array:
        """As `index_below`, with no allowance for rounding: the least bit above a point mass does not sell there."""
        nearest = self.index_nearest(value)
        return nearest - (self.at(nearest) > np.asarray(value))

    def index_above(self, value: ArrayLike) -> Array:
        return -self.index_below(-np.asarray(value))

    def index_nearest(self, value: ArrayLike) -> Array:
        return np.rint(np.asarray(value, dtype=float) * self.denominator / self.numerator)


@dataclass(frozen=True)
class PriceGrid:
    """The prices that a market accepts: ticks from index ``lowest`` to ``highest``, either of which may be infinite."""

    ticks: Lattice
    lowest: float
    highest: float
    is_continuous: bool

    @classmethod
    def of(cls, rules: MarketRules) -> PriceGrid:
        ticks = Lattice.of(rules.price_tick)
        lowest, highest = float(ticks.index_above(rules.floor)), float(ticks.index_below(rules.cap))
        return cls(ticks, lowest, highest, rules.price_tick is None)

    @property
    def floor(self) -> float:
        return float(self.ticks.at(self.lowest))

    @property
    def cap(self) -> float:
        return float(self.ticks.at(self.highest))

    def price(self, index: ArrayLike) -> Array:
        """The price of each tick's index, held within the floor and the cap."""
        return self.ticks.at(np.clip(index, self.lowest, self.highest))

    def windows(self, mcp: PriceDistribution, lowest_costs: Array, highest_costs: Array) -> list[Window]:
        """For each period, a range that holds the best price of every cost. That price rises with the cost."""
        firsts, lasts = self._bracket_best_price(mcp, lowest_costs)
        if (highest_costs > lowest_costs).any():
            _, lasts = self._bracket_best_price(mcp, highest_costs)
        return list(map(Window, firsts.tolist(), np.maximum(firsts, lasts).tolist()))

    def continuous_candidates(self, mcp: PriceDistribution, window: Window) -> Array:
        """The prices of a window to try where the market has no tick: even ones, quantiles and point masses."""
        even = np.linspace(window.first, window.last, _CONTINUOUS_POINTS)
        at_atoms = self.ticks.index_at_most(mcp.atoms())
        at_quantiles = self.ticks.index_below(mcp.quantile(_CONTINUOUS_LEVELS))
        indices = np.concatenate([even, at_atoms, at_quantiles], axis=None)
        return self.ticks.at(np.unique(np.clip(np.rint(indices), window.first, window.last)))

    def _bracket_best_price(self, mcp: PriceDistribution, costs: Array) -> tuple[Array, Array]:
        """Ticks either side of the global maximiser of ``(x - cost) S(x)``, by branch and bound.

        S falls, so no price in a cell earns more than the cell's upper end at the chance of its lower end.
        """
        first = np.clip(self.ticks.index_below(costs), self.lowest, self.highest)
        last = self._search_end(mcp, costs)
        periods = np.arange(len(costs))
        for _ in range(_ROUNDS):
            edges = np.rint(first + (last - first) * _CELL_EDGES)  # (cells + 1, periods)
            prices = self.ticks.at(edges)
            margins, chances = prices - costs, mcp.survival(prices)
            profits = margins * chances
            best = profits.argmax(axis=0)
            best_edge, best_profit = edges[best, periods], profits[best, periods]
            may_do_better = margins[1:] * chances[:-1] > best_profit  # (cells, periods)
            first = np.minimum(np.where(may_do_better, edges[:-1], np.inf).min(axis=0), best_edge)
            last = np.maximum(np.where(may_do_better, edges[1:], -np.inf).max(axis=0), best_edge)
        return first, last

    def _search_end(self, mcp: PriceDistribution, costs: Array) -> Array:
        """The index of the highest tick to search: the cap, or without one a price that earns next to nothing."""
        if np.isfinite(self.highest):
            return np.full(len(costs), self.highest)
        levels = np.array([[0.25], [0.5], [0.75], [_LESS_RARE_LEVEL], [_RARE_LEVEL]])
        lower, median, upper, less_rare, rare = mcp.quantile(levels)
        usual_size = upper - lower + abs(median)
        is_heavy = rare - median > _HEAVY_TAIL_RATIO * usual_size + _HEAVY_TAIL_MARGIN
        still_gains = (rare - median) * (1 - _RARE_LEVEL) >= (less_rare - median) * (1 - _LESS_RARE_LEVEL)
        if (is_heavy & still_gains).any():
            raise InputError("the price's tail is so heavy that a higher bid may always earn more. Set price_cap.")
        end = np.minimum(np.maximum(rare, costs) + rare - median, MAX_PRICE)
        return np.maximum(self.ticks.index_above(end), self.lowest)
