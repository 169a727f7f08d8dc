"""One set of offers for many scenarios of the rivals and the requirements."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from fits.arrays import Array, Indices
from fits.errors import InputError, check_number, check_type
from fits.modelling.risk import mean_cvar
from regulation.market.agc.scenarios import Agc
from regulation.market.clearing import clear
from regulation.market.market import Market, check_market
from regulation.market.offer import OfferBook
from regulation.market.uncertainty import MAX_MARKETS, average_market, within_supply
from regulation.market.units.unit import Unit, check_fleet, check_units, offers_at_cost
from regulation.offers.bid import Bid
from regulation.offers.climb import Climb
from regulation.offers.comparison import Comparison
from regulation.offers.known_rivals import offers_for
from regulation.offers.margin import find_margin
from regulation.offers.valuation import Valuation
from regulation.optimisers.bilevel.exact import PlaneSearch
from regulation.settlement.surface import PaySurface, pay_surfaces
from regulation.settlement.worst_case import worst_case

_MAX_WORK = 8e7
_CLIMBS = 12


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
        scenarios: The markets to choose on, such as those of `draw_markets`.
        fresh: Other markets, on which the result's ``comparison`` is made. By default it is made on ``scenarios``.
        average: The market for the result's guarantee and for the offers to compare with. By default the mean one.
        cvar_weight: The weight, from 0 to 1, of the mean profit in the worst share ``cvar_tail`` of the markets.
    """
    check_units(units)
    for name, given in (("scenarios", scenarios), ("fresh", fresh)):
        check_type(name, given, Sequence, "Give a list of Market, as draw_markets and read_markets return.")
    _check(scenarios, [*fresh, *([] if average is None else [average])], cvar_weight, cvar_tail, seed)
    own = offers_at_cost(units, scenarios[0])
    given = [*scenarios, *fresh]
    markets = [within_supply(market, own) for market in given]
    average = average or within_supply(average_market(scenarios), own)
    check_fleet(units, average)
    chosen_on, judged_on = markets[: len(scenarios)], markets[len(scenarios) :] or markets

    surfaces = pay_surfaces(units, average, agc, [market.dispatched_mileage_mw for market in (*markets, average)])
    average_surfaces = pay_surfaces(units, average, agc)
    simple = offers_for(units, average_surfaces, average, agc, seed)
    simple_prices, cost_prices = (
        np.array([(offer.capacity_price, offer.mileage_price) for offer in offers]) for offers in (simple.offers, own)
    )
    objective = partial(mean_cvar, weight=cvar_weight, tail=cvar_tail)
    climb = Climb(Valuation.of(units, surfaces, chosen_on), objective, seed)
    exhaustive = climb.try_everything()
    if not exhaustive:
        _search(climb, chosen_on, climb.moves.on_grid(np.array([simple_prices, cost_prices]) / climb.moves.tick))
    prices = climb.moves.prices(climb.retreat(climb.finalists[0]))

    earned = Valuation.of(units, surfaces, judged_on).earnings(np.array([prices, simple_prices, cost_prices]))
    profits = dict(zip(("chosen", "average_market", "at_cost"), earned.profit, strict=True))
    profits["perfect_information"] = _perfect_information(units, surfaces, judged_on)
    comparison = Comparison(
        profits=profits,
        revenues=earned.revenue[0],
        pivotal=np.array([any(market.shortfall_mw(OfferBook.of(market.rivals))) for market in judged_on]),
        out_of_sample=bool(fresh),
        scenarios=len(scenarios),
        short_scenarios=sum(cut is not market for cut, market in zip(markets, given, strict=True)),
        cvar_weight=cvar_weight,
        cvar_tail=cvar_tail,
    )

    offers = tuple(unit.offer(*pair) for unit, pair in zip(units, prices.tolist(), strict=True))
    return replace(
        simple,
        offers=offers,
        guarantee=worst_case(units, clear(average, offers), agc, average_surfaces),
        margin=find_margin(Valuation.of(units, average_surfaces, [average]), average, prices),
        exhaustive=exhaustive,
        comparison=comparison,
    )


def _check(scenarios: Sequence[Market], others: Sequence[Market], weight: float, tail: float, seed: int) -> None:
    check_number("the number of scenarios", len(scenarios), at_least=1, at_most=MAX_MARKETS)
    check_number("the number of fresh scenarios", len(others), at_most=MAX_MARKETS + 1)
    check_number("cvar_weight", weight, at_least=0, at_most=1)
    check_number("cvar_tail", tail, above=0, at_most=1)
    check_number("seed", seed, whole=True, at_least=0)
    for market in (*scenarios, *others):
        check_market(market)
    if len({(market.rules, market.direction) for market in (*scenarios, *others)}) > 1:
        raise InputError("the scenarios differ in their rules or direction. One set of offers needs the same in all.")


def _plane(units: Sequence[Unit], surfaces: Sequence[PaySurface], market: Market) -> PlaneSearch:
    lowest = 1 / market.dispatched_mileage_mw
    reachable = [
        surface.between(lowest, unit.mileage_multiplier * lowest) for unit, surface in zip(units, surfaces, strict=True)
    ]
    return PlaneSearch(units, reachable, market)


def _perfect_information(units: Sequence[Unit], surfaces: Sequence[PaySurface], markets: Sequence[Market]) -> Array:
    return np.array([_plane(units, surfaces, market).best(max_programs=10)[1] for market in markets])


def _search(climb: Climb, markets: Sequence[Market], known: Indices) -> None:
    """Climb from many starts with half of the work, and from the best found with the other half."""
    moves, valuation = climb.moves, climb.valuation
    climb.score(np.array([*known, moves.at_caps]))
    awards = [
        award
        for market in markets[:_CLIMBS]
        for award in islice(_plane(valuation.units, valuation.surfaces, market).good_awards(lambda: -np.inf), 3)
    ]
    prices = np.vstack([*map(climb.clearing_prices, known), *(award.prices for award in awards)])
    # Few scenarios afford large batches, which find the narrow peaks that few scenarios make.
    batch = int(np.clip(_MAX_WORK / climb.work_per_candidate / 300, 24, 400))
    for start in range(_CLIMBS):
        if climb.work > _MAX_WORK / 2:
            break
        aimed = [moves.aimed_at(award, batch // 2) for award in awards[3 * start % max(len(awards), 1) :][:3]]
        starts = np.concatenate(aimed) if start % 2 and aimed else moves.anywhere(prices, 2 * batch)
        climb.ascend(starts, batch=batch, patience=4, max_work=_MAX_WORK / 2 / _CLIMBS)
    climb.ascend(climb.finalists[:1], batch=batch, patience=max(12, 1500 // batch), max_work=_MAX_WORK / 2)
