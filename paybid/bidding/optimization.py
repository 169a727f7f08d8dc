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
    """The best curve for one period.

    Args:
        unit: The seller or the buyer.
        mcp: The distribution of the market clearing price: one of `fits`, or a frozen one of scipy.stats.
        rules: What the market accepts. By default any step curve, paid as bid.
        strategy: The shape of the curves and the weight on risk. By default the highest expected profit.

    Returns:
        The curve, with what it should earn in an hour.

    Raises:
        InputError: If the distribution has several periods, the strategy does not fit the rules, or the unit needs
            `bid_fleet`.

    Examples:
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
    """The best curve for each of many periods, each on its own.

    Args:
        unit: The seller or the buyer.
        mcp: A distribution of the market clearing price with an element for each period.
        rules: What the market accepts. By default any step curve, paid as bid.
        strategy: The shape of the curves and the weight on risk. By default the highest expected profit.

    Returns:
        A `Bid` for each period, with money per hour.

    Raises:
        InputError: If the strategy does not fit the rules, or the unit needs `bid_fleet`.

    Examples:
        >>> import fits, paybid
        >>> unit = paybid.Unit("A", capacity_mw=100, cost=paybid.QuadraticCost(a=50, b=0.2))
        >>> [round(bid.expected_profit) for bid in paybid.optimize_periods(unit, fits.Normal([60, 80], 10))]
        [204, 1075]
    """
    check_type("unit", unit, Unit, "Give one Unit, or call bid_fleet for several.")
    if joint_cost := kind_of(unit).wording.joint_cost:
        raise InputError(f"{unit.label} is bid for a whole day, to count {joint_cost}. Call bid_fleet.")
    distribution, rules = as_distribution(mcp), checked_rules(rules)
    distribution = thinned(distribution if rules.is_uniform else met_by(distribution, unit.sign), rules.skip_rate)
    periods = distribution if distribution.shape else stack([distribution])
    curves = best_curves([unit] * periods.shape[0], periods, rules, checked_strategy(strategy))
    price_per = rules.price_per or "MWh"
    return [Bid(**vars(curve), currency=rules.currency, price_per=price_per, pricing=rules.pricing) for curve in curves]
