"""The price of an auction that may buy nothing."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.modelling.distributions.base import NO_SALE, PriceDistribution


def sold_with_chance(price: PriceDistribution, chance: ArrayLike) -> PriceDistribution:
    """``price`` in the share ``chance`` of auctions, and no sale in the others.

    >>> from fits import Normal
    >>> float(sold_with_chance(Normal(30, 6), 0.4).survival(30))
    0.2
    """
    chance = np.broadcast_to(np.asarray(chance, dtype=float), price.shape)
    return price if (chance == 1).all() else MayNotSell(price, chance)


@dataclass(frozen=True, eq=False)
class MayNotSell(PriceDistribution):
    """``S(x) = chance * P(price >= x)``, so it starts below 1. The rest of the mass lies at `NO_SALE`."""

    price: PriceDistribution
    chance: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.price.shape

    def chance_of_sale(self) -> Array:
        return self.chance

    def given_a_sale(self) -> PriceDistribution:
        return self.price

    def survival(self, price: ArrayLike) -> Array:
        return self.chance * self.price.survival(price)

    def quantile(self, level: ArrayLike) -> Array:
        level_among_sales = (np.asarray(level, dtype=float) - (1 - self.chance)) / self.chance
        is_sold = level_among_sales > 0
        return np.where(is_sold, self.price.quantile(np.where(is_sold, np.minimum(level_among_sales, 1), 0.5)), NO_SALE)

    def excess(self, price: ArrayLike) -> Array:
        return self.chance * self.price.excess(price)

    def mean(self) -> Array:
        """The mean price of the auctions that buy something."""
        return self.price.mean()

    def atoms(self) -> Array:
        return self.price.atoms()

    def clip(self, floor: float | None = None, cap: float | None = None) -> PriceDistribution:
        return MayNotSell(self.price.clip(floor, cap), self.chance)

    def __getitem__(self, periods: Any) -> MayNotSell:
        return MayNotSell(self.price[periods], np.asarray(self.chance[periods]))
