"""The optimiser's curse: a best bid lies where the forecast happens to err in its favour, and so expects too much.

The forecast itself stays as it is. It carries the exponent on the chance of being accepted at which past best bids
would have expected what they earned: one for sellers and one for buyers. A bidder applies that of its own side.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.modelling.distributions.base import Clipped, PriceDistribution
from fits.modelling.distributions.joining import Stacked
from fits.modelling.distributions.no_sale import MayNotSell
from fits.modelling.distributions.piecewise import PiecewiseLinear

SELLER, BUYER, NEITHER = 1, -1, 0
# Smaller chances are cut by the same share as this one. A power would all but wipe them out.
MIN_DISCOUNTED_CHANCE = 0.2


@dataclass(frozen=True, eq=False, repr=False, init=False)
class MixedPrice(PiecewiseLinear):
    """A forecast with the ``exponents`` of a seller and a buyer, of shape (2,) or (periods, 2)."""

    exponents: Array

    def __init__(self, prices: ArrayLike, levels: ArrayLike, exponents: ArrayLike) -> None:
        super().__init__(prices, levels)
        self._store(exponents=np.broadcast_to(exponents, (*self.prices.shape[:-1], 2)))


def met_by(price: PriceDistribution, sign: int) -> PriceDistribution:
    """The price as the best bids of a `SELLER` or a `BUYER` meet it. With nothing to correct, the same object.

    >>> even = MixedPrice([0, 50, 100], [0, 0.5, 1], exponents=[2, 1])
    >>> float(met_by(even, SELLER).survival(50)), float(met_by(even, BUYER).survival(50))
    (0.25, 0.5)
    """
    match price:
        case MixedPrice() if sign != NEITHER and (price.exponents != 1).any():
            corrected = {"levels": _discounted_levels(price, sign), "exponents": np.ones_like(price.exponents)}
            return price.with_periods(price.by_period() | corrected)
        case MayNotSell() if (inner := met_by(price.price, sign)) is not price.price:
            return replace(price, price=inner)
        case Clipped() if (inner := met_by(price.inner, sign)) is not price.inner:
            return replace(price, inner=inner)
        case Stacked() if (periods := tuple(met_by(one, sign) for one in price.periods)) != price.periods:
            return Stacked(periods)
    return price


def _discounted_levels(price: MixedPrice, sign: int) -> Array:
    """A seller is accepted by the mass above its bid, and a buyer by that below."""
    if sign == SELLER:
        levels = 1 - _discounted(1 - price.levels, price.exponents[..., :1])
    else:
        levels = _discounted(price.levels, price.exponents[..., 1:])
    return np.maximum.accumulate(levels, axis=-1)


def _discounted(chances: Array, exponent: Array) -> Array:
    return chances * np.maximum(chances, MIN_DISCOUNTED_CHANCE) ** (exponent - 1)
