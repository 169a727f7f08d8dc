"""Weighted sums of normal distributions: for prices with spikes, and for kernel densities."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fits.arrays import Array
from fits.modelling.distributions.base import Family
from fits.modelling.distributions.parametric import normal_excess
from fits.modelling.distributions.rows import count_below, pick

_CELLS_AT_ONCE = 1_000_000
_TABLE_POINTS = 2048


@dataclass(frozen=True, eq=False, repr=False, init=False)
class NormalMixture(Family):
    """A mixture of normal components, which lie on the last axis of each argument.

    Attributes:
        weights: How likely each component is.
        means: In the price's unit.
        stds: The standard deviations, in the same unit.

    Raises:
        InputError: If the shapes differ, or a weight or a standard deviation is not above 0.

    Examples:
        >>> import fits
        >>> float(fits.NormalMixture([0.9, 0.1], [30, 200], [5, 20]).mean())
        47.0
    """

    weights: Array
    means: Array
    stds: Array

    _trailing_axes = 1

    def __init__(self, weights: ArrayLike, means: ArrayLike, stds: ArrayLike) -> None:
        self._store(weights=weights, means=means, stds=stds, positive=("weights", "stds"))
        self._store(weights=self.weights / self.weights.sum(axis=-1, keepdims=True))

    def survival(self, price: ArrayLike) -> Array:
        return np.minimum(self._weighted_sum(price, lambda z, _: special.ndtr(-z)), 1)

    def quantile(self, level: ArrayLike) -> Array:
        prices, scores = self._probit_table
        score = np.clip(special.ndtri(np.asarray(level, dtype=float)), -8, 8)
        left = np.clip(count_below(scores, score) - 1, 0, scores.shape[-1] - 2)
        along = np.clip((score - pick(scores, left)) / (pick(np.diff(scores), left) + 1e-100), 0, 1)
        return pick(prices, left) + pick(np.diff(prices), left) * along

    def excess(self, price: ArrayLike) -> Array:
        return self._weighted_sum(price, lambda z, stds: stds * normal_excess(z))

    def mean(self) -> Array:
        return (self.weights * self.means).sum(axis=-1)

    def _weighted_sum(self, price: ArrayLike, term: Callable[[Array, Array], Array]) -> Array:
        """Sum ``term(standard score, std)`` over the components, a few at a time to bound the memory."""
        price = np.asarray(price, dtype=float)
        total = np.zeros(np.broadcast_shapes(price.shape, self.shape))
        at_once = max(_CELLS_AT_ONCE // max(total.size, 1), 1)
        for first in range(0, self.means.shape[-1], at_once):
            some = slice(first, first + at_once)
            weights, means, stds = self.weights[..., some], self.means[..., some], self.stds[..., some]
            total += (weights * term((price[..., None] - means) / stds, stds)).sum(axis=-1)
        return total

    @cached_property
    def _probit_table(self) -> tuple[Array, Array]:
        """Prices that cover every component, and the normal score of each, for interpolating quantiles."""
        spread = np.linspace(-8.5, 8.5, max(_TABLE_POINTS // self.means.shape[-1], 17))
        prices = np.sort((self.means[..., None] + self.stds[..., None] * spread).reshape(*self.shape, -1))
        prices = prices[..., np.linspace(0, prices.shape[-1] - 1, min(prices.shape[-1], _TABLE_POINTS)).astype(int)]
        scores = -special.ndtri(np.clip(self.survival(prices.T).T, 1e-16, 1 - 1e-16))
        return prices, np.maximum.accumulate(scores, axis=-1)


class KernelDensity(NormalMixture):
    """A normal kernel on each observed price.

    Attributes:
        values: Prices of the shape (n,) or (periods, n).
        bandwidth: The kernel's standard deviation, in the price's unit. By default Silverman's rule of thumb.

    Raises:
        InputError: If a value is not a number, or the bandwidth is not above 0.

    Examples:
        >>> import fits
        >>> fits.KernelDensity([24, 27, 30, 33, 36], bandwidth=2)
        KernelDensity(median 30.00, 80% between 23.74 and 36.26)
    """

    def __init__(self, values: ArrayLike, bandwidth: ArrayLike | None = None) -> None:
        self._store(means=values)
        width = _silverman_bandwidth(self.means) if bandwidth is None else np.asarray(bandwidth)
        super().__init__(1.0, self.means, width[..., None])


def _silverman_bandwidth(values: Array) -> Array:
    """``0.9 min(std, interquartile range / 1.34) n ** (-1 / 5)``, in the price's unit."""
    lower, upper = np.quantile(values, [0.25, 0.75], axis=-1)
    std = values.std(axis=-1)
    spread = np.where(upper > lower, np.minimum(std, (upper - lower) / 1.34), std)
    return 0.9 * spread * values.shape[-1] ** -0.2
