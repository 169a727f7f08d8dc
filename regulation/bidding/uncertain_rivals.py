"""A bid for one auction whose rivals and requirements are known only as scenarios."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fits.errors import InputError, check_number, check_type
from fits.modelling.risk import mean_cvar
from regulation.bidding.bid import Bid
from regulation.bidding.comparison import Comparison
from regulation.bidding.known_rivals import bid_on_surfaces
from regulation.market.agc.scenarios import Agc
from regulation.market.clearing import clear_checked
from regulation.market.conditions import Market, check_market, is_pivotal
from regulation.market.offer import sent_prices
from regulation.market.problem import Problem
from regulation.market.uncertainty import MAX_MARKETS, average_market, cut_to_supply
from regulation.market.units.delivery import offers_at_cost
from regulation.market.units.unit import Unit, check_units
from regulation.optimisers.offers.margin import find_margin
from regulation.optimisers.offers.uncertain_rivals import best_hedged_offers, perfect_information_bounds
from regulation.optimisers.offers.valuation import Valuation
from regulation.settlement.surface import pay_surfaces
from regulation.settlement.worst_case import worst_case


def hedge_offers(
    units: Sequence[Unit],
    scenarios: Sequence[Market],
    agc: Agc,
    *,
    fresh: Sequence[Market] = (),
    average: Market | None = None,
    cvar_weight: float = 0.0,
    cvar_tail: float = 0.05,
    seed: int = 0,
) -> Bid:
    """Offers on the tick grid that maximise expected profit, or a blend with CVaR, over equally likely markets.

    Ties go against the firm. The search is a heuristic, unless the result says that it was exhaustive.

    Args:
        units: The firm's units.
        scenarios: The markets to choose on, such as those of `draw_markets`.
        agc: The signal: `AgcScenarios`, or a `StatedMileage`.
        fresh: Other markets, on which the result's ``comparison`` is made. By default it is made on ``scenarios``.
        average: The market for the result's guarantee and for the offers to compare with. By default the mean one.
        cvar_weight: The weight, from 0 to 1, of the mean profit in the worst share ``cvar_tail`` of the markets.
        cvar_tail: The share of outcomes that count as bad, above 0 and up to 1.
        seed: For the random numbers. The same seed gives the same result.

    Returns:
        The offers, with a ``comparison`` against simpler ones. Money is in USD for one 15-minute interval.

    Raises:
        InputError: If there is no scenario, the scenarios differ in their rules, or a number is out of its range.

    Examples:
        >>> import fits, regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> unit, agc = regulation.Unit("G1", 40, 4, accuracy=0.9603), regulation.StatedMileage(197.41)
        >>> markets = regulation.draw_markets(market, 5, price_factor=fits.Normal(1, 0.1))
        >>> regulation.hedge_offers([unit], markets, agc).comparison.gain_over("at_cost").mean >= 0
        True
    """
    check_units(units)
    for name, given in (("scenarios", scenarios), ("fresh", fresh)):
        check_type(name, given, Sequence, "Give a list of Market, as draw_markets and read_markets return.")
    _check_arguments(scenarios, [*fresh, *([] if average is None else [average])], cvar_weight, cvar_tail, seed)
    at_cost = offers_at_cost(units, scenarios[0])
    given = [*scenarios, *fresh]
    markets = [cut_to_supply(market, at_cost) for market in given]
    chosen_on = markets[: len(scenarios)]
    judged_on = markets[len(scenarios) :] if fresh else chosen_on
    problem = Problem.to_bid(units, average or cut_to_supply(average_market(scenarios), at_cost), agc)

    average_surfaces = pay_surfaces(problem)
    average_bid = bid_on_surfaces(problem, average_surfaces, seed)
    simple_prices = np.array([sent_prices(average_bid.offers), sent_prices(at_cost)])

    surfaces = pay_surfaces(problem, [market.dispatched_mileage_mw for market in (*markets, problem.market)])
    objective = partial(mean_cvar, weight=cvar_weight, tail=cvar_tail)
    hedged = best_hedged_offers(problem, surfaces, chosen_on, objective, simple_prices, seed)

    earned = Valuation.of(problem, surfaces, judged_on).earnings(np.array([hedged.prices, *simple_prices]))
    profits = dict(zip(("chosen", "average_market", "at_cost"), earned.profit, strict=True))
    profits["perfect_information"] = perfect_information_bounds(problem, surfaces, judged_on)
    chosen_revenues, _, _ = earned.revenue
    comparison = Comparison(
        profits=profits,
        revenues=chosen_revenues,
        pivotal=np.array([is_pivotal(market) for market in judged_on]),
        out_of_sample=bool(fresh),
        scenarios=len(scenarios),
        short_scenarios=sum(cut is not market for cut, market in zip(markets, given, strict=True)),
        cvar_weight=cvar_weight,
        cvar_tail=cvar_tail,
    )

    offers = problem.offers_at(hedged.prices.tolist())
    return replace(
        average_bid,
        offers=offers,
        guarantee=worst_case(problem, clear_checked(problem.market, offers), average_surfaces),
        margin=find_margin(Valuation.of(problem, average_surfaces), problem.market, hedged.prices),
        exhaustive=hedged.exhaustive,
        comparison=comparison,
    )


def _check_arguments(
    scenarios: Sequence[Market], others: Sequence[Market], weight: float, tail: float, seed: int
) -> None:
    check_number("the number of scenarios", len(scenarios), at_least=1, at_most=MAX_MARKETS)
    check_number("the number of fresh scenarios", len(others), at_most=MAX_MARKETS + 1)
    check_number("cvar_weight", weight, at_least=0, at_most=1)
    check_number("cvar_tail", tail, above=0, at_most=1)
    check_number("seed", seed, whole=True, at_least=0)
    for market in (*scenarios, *others):
        check_market(market)
    if len({(market.rules, market.direction) for market in (*scenarios, *others)}) > 1:
        raise InputError("the scenarios differ in their rules or direction. One set of offers needs the same in all.")
