"""Slopes for a plant's curve, in a market of linear bids. The first step decides whether it runs, and stays."""

from dataclasses import replace

import numpy as np

from fits.modelling.distributions import PriceDistribution
from paybid.market.costs import CostCurve
from paybid.market.curves import BidCurve
from paybid.market.rules import GRID_DECIMALS, MarketRules
from paybid.optimisers.envelope import Envelope
from paybid.optimisers.piecewise import best_piecewise, over_cost
from paybid.optimisers.prices import PriceGrid
from paybid.optimisers.profit import curve_profit
from paybid.optimisers.rounding import onto_grid

# These only give the search its start.
_LEVELS = np.linspace(0.005, 0.995, 100)


def tilted_above_first_step(steps: BidCurve, cost: CostCurve, mcp: PriceDistribution, rules: MarketRules) -> BidCurve:
    """``steps`` with its later steps tilted and moved, if that expects more in this period."""
    if len(steps) == 1:
        return steps
    first_mw, first_price = steps.to_mw[0], steps.price_from[0]
    upper_rules = replace(rules, price_floor=float(first_price))
    grid = PriceGrid.of(upper_rules)
    whole = cost.with_min_load(first_mw, no_load_cost=0)
    upper_cost = CostCurve(whole.edges_mw[1:] - first_mw, whole.starts[1:], whole.slopes[1:])
    upper = BidCurve.steps(steps.to_mw[1:] - first_mw, steps.price_from[1:])

    envelope = Envelope.over(np.unique(mcp.quantile(_LEVELS).clip(grid.floor, grid.cap)), mcp)
    sloped = over_cost(best_piecewise(upper, upper_cost, mcp, envelope, grid), upper_cost, grid.cap)
    sloped = onto_grid(sloped, upper_cost, mcp, upper_rules, grid)
    if curve_profit(sloped, upper_cost, mcp) <= curve_profit(upper, upper_cost, mcp):
        return steps
    to_mw = np.append(first_mw, first_mw + sloped.to_mw).round(GRID_DECIMALS)
    price_from, price_to = np.append(first_price, sloped.price_from), np.append(first_price, sloped.price_to)
    return BidCurve(np.append(0, to_mw[:-1]), to_mw, price_from, price_to)
