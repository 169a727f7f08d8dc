"""Clear many markets at once, without a linear-program solver.

At a fixed mileage price the clearing is a merit order, and the mileage that it buys rises with that price. The price
at which it buys just enough is found by cutting planes: try the price at which the best award with too little mileage
and the best with enough cost the same, until no better award turns up. A mix of those two is then optimal.

Where the prices are roughly known, only the rivals that could change their award within a radius of them are cleared,
and the others are held at their corners. Prices that come out within that radius are those of the whole market.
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
# With fewer resources, a guess that may be far off costs more than it saves.
_MANY_RESOURCES = 64
# The first radius about the last market's prices, as a share of their sum, and its growth after each miss.
_FIRST_RADIUS, _RADIUS_GROWTH = 0.01, 3.0
# The radius about prices that are known but for a perturbation: well above that, and well below a usual tick.
_PERTURBED_RADIUS = 1e-3
# The cuts start this share below and above the last mileage price of the same book.
_BRACKET = 0.05


@compiled
def clear_many(
    firm_offers: Array, books: Array, book_of: Indices, required_mw: Array, ceiling: float, near: Array
) -> tuple[Array, Array]:
    """Clear many feasible markets, and return one optimal outcome for each.

    Args:
        firm_offers: Shape (markets, units, 2): the capacity and mileage price of the first resources.
        books: Shape (books, 4, resources): the fields of `OfferBook`. The units' prices in it are ignored.
        book_of: The book of each market.
        required_mw: Shape (markets, 2): capacity and mileage.
        ceiling: A mileage price at which every resource is fully taken.
        near: Shape (markets, 2): the prices before a perturbation, or no rows. They only save time.

    Returns:
        The prices, shape (markets, 2), and the units' capacity and mileage awards, shape (markets, units, 2).
    """
    markets, units, _ = firm_offers.shape
    resources = books.shape[2]
    prices, awards_mw = np.empty((markets, 2)), np.empty((markets, units, 2))
    book, trials, order = np.empty((4, resources)), np.empty((3, 3, resources)), np.arange(resources)
    last_mileage_price = np.zeros(len(books))
    for market in range(markets):
        capacity_guess, mileage_guess, radius = 0.0, 0.0, np.inf
        if len(near):
            capacity_guess, mileage_guess, radius = near[market, CAPACITY], near[market, MILEAGE], _PERTURBED_RADIUS
        elif market and resources > _MANY_RESOURCES:
            capacity_guess, mileage_guess = prices[market - 1, CAPACITY], prices[market - 1, MILEAGE]
            radius = _FIRST_RADIUS * (capacity_guess + mileage_guess) + _PERTURBED_RADIUS
        for unit in range(units):
            book[SIZE, unit] = books[book_of[market], SIZE, unit]
            book[MULTIPLIER, unit] = books[book_of[market], MULTIPLIER, unit]
            book[CAPACITY_OFFER, unit] = firm_offers[market, unit, CAPACITY]
            book[MILEAGE_OFFER, unit] = firm_offers[market, unit, MILEAGE]
        while True:
            count, fixed_capacity, fixed_mileage = _screen_rivals(
                books, book_of[market], units, capacity_guess, mileage_guess, radius, book
            )
            capacity_mw = required_mw[market, CAPACITY] - fixed_capacity
            mileage_mw = required_mw[market, MILEAGE] - fixed_mileage
            if count == resources or _has_supply_for(book, count, capacity_mw, mileage_mw):
                capacity_price, mileage_price, short, ample, mix = _cutting_planes(
                    book, count, capacity_mw, mileage_mw, last_mileage_price[book_of[market]], ceiling, trials, order
                )
                off = abs(capacity_price - capacity_guess) + abs(mileage_price - mileage_guess)
                if count == resources or off < radius:
                    break
            is_worth_another_try = resources > _MANY_RESOURCES and radius < ceiling
            radius = _RADIUS_GROWTH * radius if is_worth_another_try else np.inf
        prices[market, CAPACITY], prices[market, MILEAGE] = capacity_price, mileage_price
        last_mileage_price[book_of[market]] = mileage_price
        for unit in range(units):
            for kind in range(2):
                awards_mw[market, unit, kind] = (1 - mix) * trials[short, kind, unit] + mix * trials[ample, kind, unit]
    return prices, awards_mw


@compiled
def _screen_rivals(
    books: Array, which: int, units: int, capacity_price: float, mileage_price: float, radius: float, book: Array
) -> tuple[int, float, float]:
    """Copy the rivals whose award may change within ``radius`` of the prices into ``book``, after the units.

    Returns the number of resources in it, and the capacity and the mileage that the other rivals supply.
    """
    count, fixed_capacity, fixed_mileage = units, 0.0, 0.0
    for rival in range(units, books.shape[2]):
        size_mw, multiplier = books[which, SIZE, rival], books[which, MULTIPLIER, rival]
        on_mileage = mileage_price - books[which, MILEAGE_OFFER, rival]
        surplus = capacity_price - books[which, CAPACITY_OFFER, rival] + max(on_mileage, multiplier * on_mileage)
        if surplus < -multiplier * radius:
            continue
        if surplus > multiplier * radius and abs(on_mileage) > radius:
            fixed_capacity += size_mw
            fixed_mileage += size_mw * multiplier if on_mileage > 0 else size_mw
            continue
        for field in range(4):
            book[field, count] = books[which, field, rival]
        count += 1
    return count, fixed_capacity, fixed_mileage


@compiled
def _has_supply_for(book: Array, count: int, capacity_mw: float, mileage_mw: float) -> bool:
    for resource in range(count):
        capacity_mw -= book[SIZE, resource]
        mileage_mw -= book[SIZE, resource] * book[MULTIPLIER, resource]
    return capacity_mw < 0 and mileage_mw < 0


@compiled
def _cutting_planes(
    book: Array,
    count: int,
    required_capacity: float,
    required_mileage: float,
    guess: float,
    ceiling: float,
    trials: Array,
    order: Indices,
) -> tuple[float, float, int, int, float]:
    """Clear one market. Returns its prices, two rows of ``trials`` whose mix is optimal, and the second's weight.

    ``short``, ``ample`` and ``trial`` are rows of ``trials``: awards with too little mileage, enough, and a new one.
    Each cut tries the mileage price at which the first two cost the same: ``extra cost / extra mileage``. All in MW.
    A good ``guess`` of that price saves cuts.
    """
    short, ample, trial = 0, 1, 2
    for resource in range(count):
        order[resource] = resource
    # Step down from the guess until the mileage is too little, or up until it is enough.
    short_mileage, ample_mileage, has_short, has_ample = 0.0, 0.0, False, False
    mileage_price = (1 - _BRACKET) * guess
    while not (has_short and has_ample):
        capacity_price, trial_mileage = _merit_order(
            book, count, mileage_price, required_capacity, trials, trial, order
        )
        if trial_mileage >= required_mileage and mileage_price == 0:
            return capacity_price, 0.0, trial, trial, 0.0
        if trial_mileage >= required_mileage or mileage_price == ceiling:
            ample, trial, ample_mileage, has_ample = trial, ample, trial_mileage, True
            mileage_price = 0.0
        else:
            short, trial, short_mileage, has_short = trial, short, trial_mileage, True
            mileage_price = (1 + _BRACKET) * guess if mileage_price < guess else ceiling
    for _ in range(_MAX_CUTS):
        mileage_price = _extra_cost(book, count, trials, ample, short, 0.0) / max(ample_mileage - short_mileage, 1e-300)
        capacity_price, trial_mileage = _merit_order(
            book, count, mileage_price, required_capacity, trials, trial, order
        )
        saving = -max(
            _extra_cost(book, count, trials, trial, short, mileage_price),
            _extra_cost(book, count, trials, trial, ample, mileage_price),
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
def _extra_cost(book: Array, count: int, trials: Array, award: int, other: int, mileage_price: float) -> float:
    """How much more one award in ``trials`` costs than another, with mileage credited at its price."""
    extra = 0.0
    for resource in range(count):
        more_capacity = trials[award, CAPACITY, resource] - trials[other, CAPACITY, resource]
        more_mileage = trials[award, MILEAGE, resource] - trials[other, MILEAGE, resource]
        net_mileage_offer = book[MILEAGE_OFFER, resource] - mileage_price
        extra += book[CAPACITY_OFFER, resource] * more_capacity + net_mileage_offer * more_mileage
    return extra


@compiled
def _merit_order(
    book: Array, count: int, mileage_price: float, needed_mw: float, trials: Array, award: int, order: Indices
) -> tuple[float, float]:
    """Clear capacity in merit order at a fixed mileage price, and return the capacity price and the mileage.

    The award goes into ``trials[award]``. Rows are passed by number, as a slice costs more than the arithmetic on it.
    """
    free_mw = 0.0
    for resource in range(count):
        surplus = mileage_price - book[MILEAGE_OFFER, resource]
        mileage_per_mw = book[MULTIPLIER, resource] if surplus > 0 else 1.0
        entry_price = book[CAPACITY_OFFER, resource] - mileage_per_mw * surplus
        trials[award, MILEAGE, resource], trials[award, _ENTRY_PRICE, resource] = mileage_per_mw, entry_price
        free_mw += book[SIZE, resource] if entry_price < 0 else 0.0

    capacity_price, marginal, marginal_mw = 0.0, -1, 0.0
    if free_mw < needed_mw:
        marginal, marginal_mw = _marginal_resource(book, count, trials, award, needed_mw, order)
        capacity_price = trials[award, _ENTRY_PRICE, marginal]

    mileage_mw = 0.0
    for resource in range(count):
        taken = _precedes(trials[award, _ENTRY_PRICE, resource], resource, capacity_price, marginal)
        capacity_mw = marginal_mw if resource == marginal else book[SIZE, resource] * taken
        trials[award, CAPACITY, resource] = capacity_mw
        trials[award, MILEAGE, resource] *= capacity_mw
        mileage_mw += trials[award, MILEAGE, resource]
    return capacity_price, mileage_mw


@compiled
def _precedes(price: float, resource: int, other_price: float, other: int) -> bool:
    return (price < other_price) | ((price == other_price) & (resource < other))


@compiled
def _marginal_resource(
    book: Array, count: int, trials: Array, award: int, needed_mw: float, order: Indices
) -> tuple[int, float]:
    """The last resource that the merit order takes, and its MW: a weighted quickselect, in linear time."""
    first, last = 0, count - 1
    while True:
        middle = (first + last) // 2
        pivot, order[middle] = order[middle], order[last]
        place, ahead_mw, pivot_price = first, 0.0, trials[award, _ENTRY_PRICE, pivot]
        for position in range(first, last):
            resource = order[position]
            # Always swapping is faster than a branch that the processor cannot foresee.
            is_ahead = _precedes(trials[award, _ENTRY_PRICE, resource], resource, pivot_price, pivot)
            order[position], order[place] = order[place], resource
            place += is_ahead
            ahead_mw += book[SIZE, resource] * is_ahead
        order[last] = order[place]
        order[place] = pivot
        if ahead_mw >= needed_mw and place > first:
            last = place - 1
        elif ahead_mw + book[SIZE, pivot] >= needed_mw or place == last:
            return pivot, min(needed_mw - ahead_mw, book[SIZE, pivot])
        else:
            first, needed_mw = place + 1, needed_mw - ahead_mw - book[SIZE, pivot]
