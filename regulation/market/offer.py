"""An offer, and its owner's surplus at given prices.

Journal paper, eq. 11-14: a resource's awards lie in a triangle with three corners. It is *out*, or all its
capacity is taken with *low* mileage (once its capacity) or with *high* mileage (its multiplier times that).
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array, Mask
from fits.errors import InputError, check_number, check_type, located
from regulation.market.rules import PRICE_TOLERANCE, MarketRules

# The corners of the triangle of a resource's possible awards, as (capacity, mileage) per MW of its size: (0, 0),
# (1, 1) and (1, multiplier).
OUT, LOW, HIGH = range(3)
LARGEST_MW = 1e6
LARGEST_MULTIPLIER = 1000
LARGEST_COST = 1e6


@dataclass(frozen=True)
class Offer:
    """One resource's offer: U, m, O^C and O^M in the papers.

    Attributes:
        name: It names the resource in tables and messages.
        capacity_mw: The most capacity that can be awarded.
        mileage_multiplier: The most MW of mileage that the operator awards for each MW of capacity.
        capacity_price: USD for each MW of capacity, for the time that the rules state.
        mileage_price: USD for each MW of mileage.
        energy_cost: USD per MWh. With it, the clearing adds the resource's opportunity cost to its capacity price.
        lost_margin: In a market or a result, the part of ``capacity_price`` that was added so.

    Raises:
        InputError: If a value is not finite, or out of its range.

    Examples:
        >>> import regulation
        >>> regulation.Offer("R1", capacity_mw=40, mileage_multiplier=3, capacity_price=8, mileage_price=3).name
        'R1'
    """

    name: str
    capacity_mw: float
    mileage_multiplier: float
    capacity_price: float
    mileage_price: float
    energy_cost: float | None = field(default=None, kw_only=True, repr=False)
    lost_margin: float = field(default=0.0, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"a resource is named {self.name!r}. Give it a name in text.")
        with located(self.name):
            check_number("capacity_mw", self.capacity_mw, at_least=0, at_most=LARGEST_MW)
            check_number("mileage_multiplier", self.mileage_multiplier, at_least=1, at_most=LARGEST_MULTIPLIER)
            check_number("capacity_price", self.capacity_price, at_least=0)
            check_number("mileage_price", self.mileage_price, at_least=0)
            if self.energy_cost is not None:
                check_number("energy_cost", self.energy_cost, at_least=-LARGEST_COST, at_most=LARGEST_COST)
            if self.lost_margin != 0:
                check_number("lost_margin", self.lost_margin, at_least=0, at_most=self.capacity_price)


def with_opportunity_cost(offer: Offer, lost_margin: float) -> Offer:
    """The offer as the operator clears it, with this opportunity cost added to its capacity price."""
    if not lost_margin and offer.energy_cost is None:
        return offer
    price = offer.capacity_price + lost_margin
    return replace(offer, capacity_price=price, energy_cost=None, lost_margin=offer.lost_margin + lost_margin)


def sent_prices(offers: Sequence[Offer]) -> Array:
    """The capacity and mileage price of each offer without its opportunity cost, shape (offers, 2)."""
    prices = [(offer.capacity_price - offer.lost_margin, offer.mileage_price) for offer in offers]
    return np.array(prices, dtype=float).reshape(-1, 2)


class OfferRange(NamedTuple):
    """The lowest and the highest (capacity, mileage) prices at which the operator can clear one resource.

    The floor and cap bind the offer as it is sent, so its opportunity cost comes on top of both.
    """

    lowest: tuple[float, float]
    highest: tuple[float, float]

    @classmethod
    def of(cls, rules: MarketRules, lost_margin: float) -> "OfferRange":
        return cls(
            lowest=(rules.capacity_price_floor + lost_margin, rules.mileage_price_floor),
            highest=(rules.capacity_price_cap + lost_margin, rules.mileage_price_cap),
        )


def price_ceiling(rules: MarketRules, opportunity_costs: Iterable[float]) -> float:
    """The most that the two clearing prices add up to: both caps and the largest opportunity cost."""
    return rules.price_ceiling + max(opportunity_costs, default=0.0)


class OfferBook(NamedTuple):
    """Many offers as arrays, with the resources on the last axis."""

    capacity_mw: Array
    mileage_multiplier: Array
    capacity_price: Array
    mileage_price: Array

    @classmethod
    def of(cls, offers: Sequence[Offer]) -> "OfferBook":
        return cls(*(np.array([getattr(offer, name) for offer in offers], dtype=float) for name in cls._fields))

    def surpluses(self, capacity_price: ArrayLike, mileage_price: ArrayLike) -> tuple[Array, Array]:
        """Each resource's surplus over its offer, with low and with high mileage, in money per MW.

            low  = (MCP^C - O^C) + (MCP^M - O^M)
            high = (MCP^C - O^C) + m (MCP^M - O^M)

        The larger is xi - mu in the journal paper's eq. 18 and 19.
        """
        on_capacity = np.subtract(capacity_price, self.capacity_price)
        on_mileage = np.subtract(mileage_price, self.mileage_price)
        return on_capacity + on_mileage, on_capacity + self.mileage_multiplier * on_mileage

    def best_corners(self, capacity_price: float, mileage_price: float) -> Mask:
        """Which corners give each resource the most surplus, shape (3, resources). Any mix of them may be awarded."""
        surpluses = np.stack([np.zeros_like(self.capacity_mw), *self.surpluses(capacity_price, mileage_price)])
        return surpluses >= surpluses.max(axis=0) - PRICE_TOLERANCE


def check_distinct(names: Iterable[str]) -> None:
    """Refuse two resources of one name, whose awards could not be told apart."""
    counts = Counter(names)
    repeated = [name for name, count in counts.items() if count > 1]
    if repeated:
        name = repeated[0]
        raise InputError(f'{counts[name]} resources are named "{name}". Give each unit and rival its own name.')


def check_offer_list(name: str, offers: Sequence[Offer]) -> None:
    check_type(name, offers, Sequence, "Give a list of Offer.")
    for offer in offers:
        check_type(f"each of the {name}", offer, Offer, "Give a list of Offer.")
