"""Clear many markets at once, without a linear-program solver.

At a fixed mileage price the clearing is a merit order, and the mileage that it buys rises with that price. The price
at which it buys just enough is found by cutting planes: try the price at which the best award with too little mileage
and the best with enough cost the same, until no better award turns up. A mix of those two is then optimal.
"""

import numpy as np

from fits.arrays import Array, Indices
from fits.compiler import compiled

# Compiled code takes plain arrays, so their rows are named here. A book has the fields of `OfferBook`.
SIZE, MULTIPLIER, CAPACITY_OFFER, MILEAGE_OFFER = range(4)
# Prices, requirements and awards come in pairs. A merit order adds the capacity price at which a resource enters.
CAPACITY, MILEAGE, _ENTRY_PRICE = range(3)

# The cuts end by themselves. This only guards against a cycle from rounding error.
_MAX_CUTS = 200
# A saving below this share of the total cost is rounding error.
_NO_SAVING = 1e-14


@compiled
def clear_many(
    firm_offers: Array, books: Array, book_of: Indices, required_mw: Array, ceiling: float
) -> tuple[Array, Array]:
    """One optimal outcome for each of many markets, whose requirements can all be met.

    Args:
        firm_offers: Shape (markets, units, 2): the capacity and mileage price of the first resources.
        books: Shape (books, 4, resources): the fields of `OfferBook`. The units' prices in it are ignored.
        book_of: The book of each market.
        required_mw: Shape (markets, 2): capacity and mileage.
        ceiling: A mileage price at which every resource is fully taken.

    Returns:
        The prices, shape (markets, 2), and the units' capacity and mileage awards, shape (markets, units, 2).
    """
    markets, units, _ = firm_offers.shape
    resources = books.shape[2]
    prices, awards_mw = np.empty((markets, 2)), np.empty((markets, units, 2))
    book, work, order = np.empty((4, resources)), np.empty((3, 3, resources)), np.arange(resources)
    for market in range(markets):
        for resource in range(resources):
            order[resource] = resource
            for field in range(4):
                own = field >= CAPACITY_OFFER and resource < units
                book[field, resource] = (
                    firm_offers[market, resource, field - CAPACITY_OFFER]
                    if own
                    else books[book_of[market], field, resource]
                )
        prices[market, CAPACITY], prices[market, MILEAGE], short, ample, mix = _clear(
            book, required_mw[market, CAPACITY], required_mw[market, MILEAGE], ceiling, work, order
        )
        for unit in range(units):
            for kind in range(2):
                awards_mw[market, unit, kind] = (1 - mix) * work[short, kind, unit] + mix * work[ample, kind, unit]
    return prices, awards_mw


@compiled
def _clear(
    book: Array, required_capacity: float, required_mileage: float, ceiling: float, work: Array, order: Indices
) -> tuple[float, float, int, int, float]:
    """The prices, the two awards in ``work`` whose mix is optimal, and the weight of the second.

    ``short``, ``ample`` and ``trial`` are rows of ``work``: awards with too little mileage, with enough, and a new one.
    Each cut tries the mileage price at which the first two cost the same: ``extra cost / extra mileage``. All in MW.
    """
    short, ample, trial = 0, 1, 2
    capacity_price, short_mileage = _merit_order(book, 0.0, required_capacity, work[short], order)
    if short_mileage >= required_mileage:
        return capacity_price, 0.0, short, short, 0.0
    _, ample_mileage = _merit_order(book, ceiling, required_capacity, work[ample], order)
    mileage_price = 0.0
    for _ in range(_MAX_CUTS):
        mileage_price = _extra_cost(book, work[ample], work[short], 0.0) / max(ample_mileage - short_mileage, 1e-300)
        capacity_price, trial_mileage = _merit_order(book, mileage_price, required_capacity, work[trial], order)
        saving = -max(
            _extra_cost(book, work[trial], work[short], mileage_price),
            _extra_cost(book, work[trial], work[ample], mileage_price),
        )
        if saving <= _NO_SAVING * (1 + capacity_price + mileage_price) * ample_mileage:
            break
        if trial_mileage >= required_mileage:
            ample, trial, ample_mileage = trial, ample, trial_mileage
        else:
            short, trial, short_mileage = trial, short, trial_mileage
    mix = (required_mileage - short_mileage) / max(ample_mileage - short_mileage, 1e-300)
    return capacity_price, mileage_price, short, ample, mix


@compiled
def _extra_cost(book: Array, award: Array, other: Array, mileage_price: float) -> float:
    """How much more one award costs than another, with mileage credited at its price."""
    extra = 0.0
    for resource in range(book.shape[1]):
        extra += book[CAPACITY_OFFER, resource] * (award[CAPACITY, resource] - other[CAPACITY, resource])
        extra += (book[MILEAGE_OFFER, resource] - mileage_price) * (award[MILEAGE, resource] - other[MILEAGE, resource])
    return extra


@compiled
def _merit_order(
    book: Array, mileage_price: float, needed_mw: float, award: Array, order: Indices
) -> tuple[float, float]:
    """Write the cheapest (capacity, mileage, entry price) into ``award``. Returns capacity price and mileage."""
    count, free_mw = book.shape[1], 0.0
    for resource in range(count):
        gain = mileage_price - book[MILEAGE_OFFER, resource]
        award[MILEAGE, resource] = book[MULTIPLIER, resource] if gain > 0 else 1.0
        award[_ENTRY_PRICE, resource] = book[CAPACITY_OFFER, resource] - award[MILEAGE, resource] * gain
        free_mw += book[SIZE, resource] if award[_ENTRY_PRICE, resource] < 0 else 0.0

    capacity_price, marginal, marginal_mw = 0.0, -1, 0.0
    if free_mw < needed_mw:
        marginal, marginal_mw = _marginal(award[_ENTRY_PRICE], book[SIZE], needed_mw, order)
        capacity_price = award[_ENTRY_PRICE, marginal]

    mileage_mw = 0.0
    for resource in range(count):
        taken = _ahead(award[_ENTRY_PRICE, resource], resource, capacity_price, marginal)
        award[CAPACITY, resource] = marginal_mw if resource == marginal else book[SIZE, resource] if taken else 0.0
        award[MILEAGE, resource] *= award[CAPACITY, resource]
        mileage_mw += award[MILEAGE, resource]
    return capacity_price, mileage_mw


@compiled
def _ahead(price: float, resource: int, other_price: float, other: int) -> bool:
    return price < other_price or (price == other_price and resource < other)


@compiled
def _marginal(entry_price: Array, size_mw: Array, needed_mw: float, order: Indices) -> tuple[int, float]:
    """The last resource that the merit order takes, and how much of it: a weighted quickselect, in linear time."""
    first, last = 0, len(order) - 1
    while True:
        middle = (first + last) // 2
        pivot, order[middle] = order[middle], order[last]
        place, ahead_mw = first, 0.0
        for position in range(first, last):
            resource = order[position]
            if _ahead(entry_price[resource], resource, entry_price[pivot], pivot):
                order[position], order[place] = order[place], resource
                place += 1
                ahead_mw += size_mw[resource]
        order[last] = order[place]
        order[place] = pivot
        if ahead_mw >= needed_mw and place > first:
            last = place - 1
        elif ahead_mw + size_mw[pivot] >= needed_mw or place == last:
            return pivot, min(needed_mw - ahead_mw, size_mw[pivot])
        else:
            first, needed_mw = place + 1, needed_mw - ahead_mw - size_mw[pivot]
