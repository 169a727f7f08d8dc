"""Scenarios of a market whose rivals and requirements are not known."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from statistics import fmean
from typing import Any

import numpy as np

from fits.arrays import Array
from fits.errors import InputError, check_number, located
from fits.modelling.distributions import as_distribution
from regulation.market.conditions import Market, check_market
from regulation.market.offer import Offer, OfferBook, sent_prices, with_opportunity_cost

MAX_MARKETS = 5000
# A market needs some requirement, however low its draw.
_LEAST_REQUIREMENT_FACTOR = 0.01
# A median outside these is a distribution of prices or of errors, given in place of one of factors.
_LOWEST_MEDIAN, _HIGHEST_MEDIAN = 0.2, 5
# A price that moves less than this share of what one offer does is much surer than the user is likely to have meant.
_MUCH_SURER = 1 / 3
# So many scenarios give a spread to about a tenth of itself; with under ten it is a guess.
_SCENARIOS_FOR_A_SPREAD, _FEWEST_FOR_A_SPREAD = 50, 10


def draw_markets(
    market: Market,
    count: int,
    *,
    price_factor: Any = None,
    shared_price_factor: Any = None,
    requirement_factor: Any = None,
    availability: float = 1.0,
    seed: int | np.random.Generator = 0,
) -> list[Market]:
    """Random variations of ``market``, each with one of its spot prices, if it has any.

    Args:
        market: The auction: its rivals' offers, its requirements and its rules.
        count: How many to draw.
        price_factor: A distribution from `fits` or scipy. Each price of each rival is multiplied by its own draw, and
            then kept within the floors and caps. ``fits.Normal(1, 0.1)`` is 10% noise. An opportunity cost stays.
        shared_price_factor: Likewise, with one draw for all prices of all rivals, as when fuel gets dearer. Their own
            draws cancel out among many rivals, and this one does not.
        requirement_factor: Likewise, with one draw for both requirements. Draws below 0.01 count as 0.01.
        availability: The chance that a rival offers at all.
        seed: For the random numbers. The same seed gives the same result.

    Returns:
        Equally likely markets, for `hedge_offers`.

    Raises:
        InputError: If a factor is no single distribution with a median near 1, or a number is out of its range.

    Examples:
        >>> import fits, regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> len(regulation.draw_markets(market, 20, price_factor=fits.Normal(1, 0.1), availability=0.95))
        20
    """
    check_market(market)
    check_number("the number of scenarios", count, whole=True, at_least=0, at_most=MAX_MARKETS)
    check_number("availability", availability, at_least=0, at_most=1)
    if not isinstance(seed, np.random.Generator):
        check_number("seed", seed, whole=True, at_least=0)
    random, prices = np.random.default_rng(seed), sent_prices(market.rivals)
    prices = prices * _draw_factors("price_factor", price_factor, (count, *prices.shape), random)
    factors = _draw_factors("requirement_factor", requirement_factor, (count,), random)
    factors = np.maximum(factors, _LEAST_REQUIREMENT_FACTOR)
    present = random.random((count, len(market.rivals))) < availability
    spots = random.choice(market.spot_prices, (count, 1)) if market.spot_prices else np.empty((count, 0))
    # Drawn last, so that a seed gives the same other draws with it as without.
    shared = _draw_factors("shared_price_factor", shared_price_factor, (count, 1, 1), random)
    prices = np.clip(prices * shared, market.rules.floors, market.rules.caps)
    draws = zip(prices.tolist(), present.tolist(), factors.tolist(), spots.tolist(), strict=True)
    return [_drawn_market(market, *draw) for draw in draws]


def _drawn_market(
    market: Market, prices: list[list[float]], present: list[bool], requirement_factor: float, spot: list[float]
) -> Market:
    """The market with one draw's prices and requirements. A rival that is absent offers no capacity."""
    rivals = [
        with_opportunity_cost(
            Offer(rival.name, rival.capacity_mw * is_present, rival.mileage_multiplier, *pair), rival.lost_margin
        )
        for rival, is_present, pair in zip(market.rivals, present, prices, strict=True)
    ]
    return replace(
        market,
        rivals=rivals,
        spot_prices=spot,
        capacity_requirement_mw=market.capacity_requirement_mw * requirement_factor,
        mileage_requirement_mw=market.mileage_requirement_mw * requirement_factor,
    )


def _draw_factors(name: str, distribution: Any, shape: tuple[int, ...], random: np.random.Generator) -> Array:
    if distribution is None or 0 in shape:
        return np.ones(shape)
    if isinstance(distribution, Real):
        raise InputError(f"{name} is a number. Give a distribution, such as fits.Normal(1, 0.1) for 10% noise.")
    with located(name):
        distribution = as_distribution(distribution)
    if distribution.shape or not _LOWEST_MEDIAN <= distribution.quantile(0.5) <= _HIGHEST_MEDIAN:
        raise InputError(f"{name} multiplies the stated values. Give one distribution with a median near 1.")
    return distribution.sample(int(np.prod(shape)), random).reshape(shape)


def remarks_on_spread(drawn: Sequence[Market]) -> tuple[str, ...]:
    """A remark if, in markets from `draw_markets`, the rivals' own draws cancel out and leave the price nearly sure."""
    markets = drawn[:_SCENARIOS_FOR_A_SPREAD]
    if len(markets) < _FEWEST_FOR_A_SPREAD:
        return ()
    offered = np.array([[rival.capacity_price for rival in market.rivals] for market in markets])
    offered = offered[:, offered.any(axis=0)]
    if not offered.size:
        return ()
    marginal = np.array([_marginal_offer(market) for market in markets])
    if not marginal.any():
        return ()
    spread_of_one = np.median(offered.std(axis=0) / offered.mean(axis=0))
    spread_at_margin = marginal.std() / marginal.mean()
    if spread_at_margin >= _MUCH_SURER * spread_of_one:
        return ()
    return (
        f"Each rival's price varies by {spread_of_one:.0%}, but their independent draws cancel out: the offer that "
        f"fills the capacity requirement varies by only {spread_at_margin:.0%}. If the price is less sure than that, "
        "set shared_price_factor under [uncertainty].",
    )


def _marginal_offer(market: Market) -> float:
    """The capacity price of the last rival needed for the capacity requirement: a quick stand-in for a clearing."""
    book = OfferBook.of(market.rivals)
    order = np.argsort(book.capacity_price)
    last_needed = np.searchsorted(book.capacity_mw[order].cumsum()[:-1], market.capacity_requirement_mw)
    return float(book.capacity_price[order[last_needed]])


def average_market(markets: Sequence[Market]) -> Market:
    """The market with mean requirements, in which each rival offers its mean capacity at its mean prices."""
    by_name: dict[str, list[Offer]] = {}
    for market in markets:
        for rival in market.rivals:
            if rival.capacity_mw > 0:
                by_name.setdefault(rival.name, []).append(rival)
    rules, rivals = markets[0].rules, []
    for name, offers in by_name.items():
        capacity_mw, multiplier, capacity_price, mileage_price = np.mean(OfferBook.of(offers), axis=1).tolist()
        adder = fmean(offer.lost_margin for offer in offers)
        prices = np.clip((capacity_price - adder, mileage_price), rules.floors, rules.caps).tolist()
        sent = Offer(name, capacity_mw * len(offers) / len(markets), max(multiplier, 1.0), *prices)
        rivals.append(with_opportunity_cost(sent, adder))
    return replace(
        markets[0],
        spot_prices=[price for market in markets for price in market.spot_prices],
        rivals=rivals,
        capacity_requirement_mw=float(np.mean([market.capacity_requirement_mw for market in markets])),
        mileage_requirement_mw=float(np.mean([market.mileage_requirement_mw for market in markets])),
    )


def cut_to_supply(market: Market, own: Sequence[Offer]) -> Market:
    """The market with its requirements cut to what is on offer. If they can be met, the same object."""
    capacity_mw, mileage_mw = market.shortfall_mw(OfferBook.of([*own, *market.rivals]))
    if not capacity_mw and not mileage_mw:
        return market
    return replace(
        market,
        capacity_requirement_mw=market.capacity_requirement_mw - capacity_mw,
        mileage_requirement_mw=market.mileage_requirement_mw - mileage_mw,
    )
