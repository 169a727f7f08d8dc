"""The best bid for a unit whose periods are each bid alone."""

from typing import Any

from fits.errors import InputError, check_type
from fits.modelling.distributions import as_distribution, stack
from fits.modelling.distributions.curse import met_by
from paybid.assets.registry import kind_of
from paybid.assets.simple.optimiser import best_curves
from paybid.bidding.bid import Bid
from paybid.market.rules import MarketRules, checked_rules
from paybid.market.units import Unit
from paybid.optimisers.strategy import Strategy, checked_strategy
from paybid.settlement.skips import thinned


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
    if joint_cost := kind_of(unit).wording.joint_cost:
        raise InputError(f"{unit.label} is bid for a whole day, to count {joint_cost}. Call bid_fleet.")
    distribution, rules = as_distribution(mcp), checked_rules(rules)
    distribution = thinned(distribution if rules.is_uniform else met_by(distribution, unit.sign), rules.skip_rate)
    periods = distribution if distribution.shape else stack([distribution])
    curves = best_curves([unit] * periods.shape[0], periods, rules, checked_strategy(strategy))
    price_per = rules.price_per or "MWh"
    return [Bid(**vars(curve), currency=rules.currency, price_per=price_per, pricing=rules.pricing) for curve in curves]
