"""Bids under uniform pricing, where the best curve is the marginal cost, as nearly as the market's rules allow.

A MW of cost c that is bid at x expects ``E[MCP - c; MCP >= x]``. That is ``(y - c) S(x)`` with y the mean price given
acceptance, so the optimiser of pay-as-bid steps, given y in place of x, finds where the steps meet.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fits.arrays import Array
from fits.modelling.distributions import PriceDistribution
from paybid.market.costs import CostCurve
from paybid.market.curves import BidCurve
from paybid.market.rules import ROUNDING_MW, MarketRules
from paybid.optimisers.envelope import Envelope
from paybid.optimisers.prices import TIE_WEIGHT, Lattice, PriceGrid, Window
from paybid.optimisers.profit import curve_profit
from paybid.optimisers.steps import best_edges, joined_steps

# The cost is ironed on this many even bands. The ceiling is then right to about a millionth.
_BANDS = 1024
# Marginal costs that agree to this many decimals are one.
_COST_DECIMALS = 7
# A line of the true cost is kept unless steps expect this much more an hour, as it is right for any forecast.
_NO_GAIN = 1e-6


class _IronedCost(NamedTuple):
    """Bands of output with their mean costs, and those costs made to rise by pooling dear MW with cheap ones."""

    edges_mw: Array
    costs: Array
    ironed: Array


def curve_at_cost(cost: CostCurve, mcp: PriceDistribution, rules: MarketRules, grid: PriceGrid, parts: int) -> BidCurve:
    """The best curve of at most ``parts`` segments."""
    steps = _steps_at_cost(cost, mcp, rules, grid, parts)
    line = _line_at_cost(cost, rules, grid) if rules.form == "linear" else None
    if line is None or len(line) > parts or line.widths_mw.min() < rules.min_size_mw - ROUNDING_MW:
        return steps
    steps_lead = curve_profit(steps, cost, mcp, "uniform") - curve_profit(line, cost, mcp, "uniform")
    return steps if steps_lead > _NO_GAIN else line


def uniform_ceiling(cost: CostCurve, mcp: PriceDistribution, grid: PriceGrid) -> float:
    """The expected profit per hour when each MW is bid at its ironed cost, within the floor and the cap."""
    edges_mw, _, ironed = _ironed_cost(cost, None)
    return float(np.diff(edges_mw) @ _margin_per_mw(ironed.clip(grid.floor, grid.cap), ironed, mcp))


def _margin_per_mw(prices: Array, costs: Array, mcp: PriceDistribution) -> Array:
    return mcp.excess(prices) + (prices - costs) * mcp.survival(prices)


def _steps_at_cost(
    cost: CostCurve, mcp: PriceDistribution, rules: MarketRules, grid: PriceGrid, parts: int
) -> BidCurve:
    """Steps that are narrow where the price is likely, each at the better tick beside its mean cost."""
    edges_mw = best_edges(cost, _envelope(cost, mcp, grid), rules, parts)
    mean_costs = np.diff(cost.total(edges_mw)) / np.diff(edges_mw)
    below, above = grid.price([grid.ticks.index_below(mean_costs), grid.ticks.index_above(mean_costs)])
    is_below_better = _margin_per_mw(below, mean_costs, mcp) > _margin_per_mw(above, mean_costs, mcp)
    return joined_steps(edges_mw, np.where(is_below_better, below, above))


def _envelope(cost: CostCurve, mcp: PriceDistribution, grid: PriceGrid) -> Envelope:
    """The envelope of the mean prices given acceptance, for bids through the range of the cost."""
    ticks = np.clip(
        [grid.ticks.index_below(cost.lowest), grid.ticks.index_above(cost.highest)], grid.lowest, grid.highest
    )
    prices = grid.continuous_candidates(mcp, Window(*ticks))
    survival, tie_weights = mcp.survival(prices), TIE_WEIGHT * np.diff(prices, append=prices[-1] + 1)
    chances = survival + tie_weights[::-1].cumsum()[::-1]
    pay = prices * survival + mcp.excess(prices) + (tie_weights * prices)[::-1].cumsum()[::-1]
    return Envelope.of(np.maximum.accumulate(pay / chances), np.minimum.accumulate(chances))


@lru_cache(maxsize=64)
def _line_at_cost(cost: CostCurve, rules: MarketRules, grid: PriceGrid) -> BidCurve:
    """The ironed marginal cost as segments: one for each piece that rises, and one for each flat stretch."""
    edges_mw, costs, ironed = _ironed_cost(cost, rules.quantity_step_mw)
    pieces = cost.edges_mw[1:-1].searchsorted((edges_mw[:-1] + edges_mw[1:]) / 2)
    is_sloped = (cost.slopes[pieces] > 0) & ((costs - ironed).round(_COST_DECIMALS) == 0)
    is_sloped &= edges_mw[:-1] >= cost.min_load_mw
    continues_slope = is_sloped[1:] & is_sloped[:-1] & (np.diff(pieces) == 0)
    continues_flat = np.diff(ironed).round(_COST_DECIMALS) == 0
    firsts = np.flatnonzero(np.append(True, ~continues_slope & ~continues_flat))
    lasts = np.append(firsts[1:], len(ironed)) - 1

    half_rises = is_sloped * cost.slopes[pieces] * np.diff(edges_mw) / 2
    path = np.column_stack([(ironed - half_rises)[firsts], (ironed + half_rises)[lasts]]).ravel()
    prices = np.maximum.accumulate(grid.price(grid.ticks.index_above(path.round(_COST_DECIMALS))))
    return BidCurve(edges_mw[firsts], edges_mw[lasts + 1], prices[::2], prices[1::2])


@lru_cache(maxsize=64)
def _ironed_cost(cost: CostCurve, step_mw: float | None) -> _IronedCost:
    from scipy.optimize import isotonic_regression

    lattice = Lattice.of(step_mw)
    wanted_mw = np.append(np.linspace(cost.min_load_mw, cost.capacity_mw, _BANDS + 1), cost.edges_mw)
    edges_mw = np.unique(lattice.at(lattice.index_above(wanted_mw)).clip(max=cost.capacity_mw))
    costs = np.diff(cost.total(edges_mw)) / np.diff(edges_mw)
    return _IronedCost(edges_mw, costs, isotonic_regression(costs, weights=np.diff(edges_mw)).x)
