"""The robustness margin of offers: how far one rival must move one price to take award from the firm."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fits.arrays import Array, Indices, Mask
from regulation.market.conditions import Market
from regulation.market.offer import OfferBook, OfferRange
from regulation.market.rules import PRICE_DECIMALS
from regulation.optimisers.offers.batch import CAPACITY, CAPACITY_OFFER, MILEAGE
from regulation.optimisers.offers.valuation import PERTURBATION_ATOL, Earnings, Valuation

_PRICES = ("capacity_price", "mileage_price")
# The valuation's prices are off by its perturbations, so surpluses this close may be a tie.
_NEAR_A_TIE = 1e-4
# A loss within this share of the revenue may come from those perturbations too.
_PERTURBATION_RTOL = 2e-5
_BY_MARKET = ("required_mw", "costs", "opportunity_costs")


class _AdverseMoves(NamedTuple):
    """The rivals' moves that leave the firm worse off, and its profit after each."""

    moves: Indices
    profits: Array


@dataclass(frozen=True)
class Margin:
    """The smallest change, in whole ticks, to one price of one rival that upsets the firm's offers.

    They are upset when the firm's awards change for the worse. A rival that sets the price also moves the firm's
    revenue a little with every tick, which does not count.

    Attributes:
        rival: The rival's name.
        price: Which of its prices, "capacity_price" or "mileage_price".
        change: The signed change to that price, in USD per MW.
        profit_after: The firm's profit after it, with ties against the firm.
        ways: How many changes of this size, among all rivals and both prices, upset the offers.

    Examples:
        >>> import regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> unit, agc = regulation.Unit("G1", 40, 4, accuracy=0.9603), regulation.StatedMileage(197.41)
        >>> margin = regulation.find_offers([unit], market, agc).margin
        >>> abs(margin.change), margin.price
        (0.01, 'capacity_price')
    """

    rival: str
    price: str
    change: float
    profit_after: float
    ways: int

    def __str__(self) -> str:
        verb = "raises" if self.change > 0 else "lowers"
        offer = self.price.replace("_price", " offer")
        return (
            f"The offers hold until {self.rival} {verb} its {offer} by {abs(self.change):.10g}, "
            f"which leaves a profit of {self.profit_after:,.2f}."
        )


def find_margin(valuation: Valuation, market: Market, offers: Array) -> Margin | None:
    """The margin of ``offers`` in the one market of ``valuation``, or None when no single move upsets them.

    Moves double in size until one upsets the offers, and bisection then finds the first that does.
    """
    rules, book = market.rules, OfferBook.of(market.rivals)
    if not market.rivals:
        return None
    # A move is one rival, one of its two prices, and down or up.
    rival, price, is_up = np.indices((len(market.rivals), 2, 2)).reshape(3, -1)
    sign = 2 * is_up - 1
    before = valuation.earnings(offers[None])

    def adverse_among(moves: Indices, ticks: int) -> _AdverseMoves:
        changes = sign[moves].astype(float) * ticks * rules.price_tick
        matters = _may_change_award(book, rival[moves], price[moves], changes, before.prices[0, 0])
        moves, changes = moves[matters], changes[matters]
        if not len(moves):
            return _AdverseMoves(moves, np.empty(0))
        after = _with_rival_moves(valuation, market, rival[moves], price[moves], changes).earnings(offers[None])
        (is_worse_off,), (profits,) = _is_worse_off(before, after), after.profit
        return _AdverseMoves(moves[is_worse_off], profits[is_worse_off])

    every_move = np.arange(len(rival))
    safe_ticks, ticks = 0, 1
    adverse = adverse_among(every_move, ticks)
    while not len(adverse.moves):
        if ticks * rules.price_tick > max(rules.caps):
            return None
        safe_ticks, ticks = ticks, 2 * ticks
        adverse = adverse_among(every_move, ticks)

    while ticks - safe_ticks > 1:
        middle = (safe_ticks + ticks) // 2
        sooner = adverse_among(adverse.moves, middle)
        if len(sooner.moves):
            adverse, ticks = sooner, middle
        else:
            safe_ticks = middle

    worst = adverse.moves[adverse.profits.argmin()]
    return Margin(
        rival=market.rivals[rival[worst]].name,
        price=_PRICES[price[worst]],
        change=round(float(sign[worst] * ticks * rules.price_tick), PRICE_DECIMALS),
        profit_after=round(float(adverse.profits.min()), 2),
        ways=len(adverse.moves),
    )


def survive_move(valuation: Valuation, market: Market, offers: Array, move: Margin, size: float) -> Mask:
    """Which sets of ``offers`` keep their awards when the rival of ``move`` moves that price by ``size``."""
    rival = [each.name for each in market.rivals].index(move.rival)
    price = _PRICES.index(move.price)
    moved = _with_rival_moves(valuation, market, np.array([rival]), np.array([price]), np.sign([move.change]) * size)
    return ~_is_worse_off(valuation.earnings(offers), moved.earnings(offers))[:, 0]


def _may_change_award(book: OfferBook, rival: Indices, price: Indices, changes: Array, prices: Array) -> Mask:
    """Whether each move may change its rival's award at ``prices``. If not, all awards stay optimal as they are."""
    moving = OfferBook(*(column[rival] for column in book))
    # To raise an offer is to lower the clearing price, as far as that rival's surplus goes.
    seen = prices[:, None] - changes * np.array([price == CAPACITY, price == MILEAGE])
    old, new = (np.stack([np.zeros(len(rival)), *moving.surpluses(*pair)]) for pair in (prices, seen))
    tolerance = _NEAR_A_TIE * moving.mileage_multiplier
    near_best = (old >= old.max(axis=0) - tolerance) | (new >= new.max(axis=0) - tolerance)
    return near_best.sum(axis=0) > 1


def _with_rival_moves(
    valuation: Valuation, market: Market, rival: Indices, price: Indices, changes: Array
) -> Valuation:
    """A valuation with a copy of the one market for each change to a rival's price, within floors and caps."""
    books = np.repeat(valuation.books, len(changes), axis=0)
    place = (np.arange(len(changes)), CAPACITY_OFFER + price, len(valuation.units) + rival)
    # Shape (moves, lowest or highest, capacity or mileage).
    ranges = np.array([OfferRange.of(market.rules, market.rivals[index].lost_margin) for index in rival.tolist()])
    lowest, highest = ranges[np.arange(len(changes)), :, price].T
    books[place] = np.clip(books[place] + changes, lowest, highest)
    repeated: dict[str, Any] = {name: np.repeat(getattr(valuation, name), len(changes), axis=0) for name in _BY_MARKET}
    return replace(valuation, books=books, **repeated)


def _is_worse_off(before: Earnings, after: Earnings) -> Mask:
    """Whether the new awards earn less, at the new prices and at the old ones."""
    noise = _PERTURBATION_RTOL * before.revenue + PERTURBATION_ATOL
    return np.maximum(after.profit, after._replace(prices=before.prices).profit) < before.profit - noise
