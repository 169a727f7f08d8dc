"""Distributions given by a table: of observed prices, or of quantiles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.errors import InputError
from fits.modelling.distributions.base import Family
from fits.modelling.distributions.rows import count_below, pick, sums_from_right

_TINY = 1e-300


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Empirical(Family):
    """Observed prices or scenarios.

    Attributes:
        values: Prices of the shape (n,) or (periods, n).
        weights: How likely each is. By default all are equally likely.

    Raises:
        InputError: If a value is not a number, or a weight is not above 0.

    Examples:
        >>> import fits
        >>> float(fits.Empirical([10, 20, 20, 50]).survival(20))
        0.75
    """

    values: Array
    weights: Array

    _trailing_axes = 1

    def __init__(self, values: ArrayLike, weights: ArrayLike = 1.0) -> None:
        self._store(values=values, weights=weights, positive=("weights",))
        order = np.argsort(self.values, axis=-1)
        shares = self.weights / self.weights.sum(axis=-1, keepdims=True)
        self._store(
            values=np.take_along_axis(self.values, order, axis=-1),
            weights=np.take_along_axis(shares, order, axis=-1),
        )

    def survival(self, price: ArrayLike) -> Array:
        return pick(self._mass_above, count_below(self.values, np.asarray(price, dtype=float)))

    def quantile(self, level: ArrayLike) -> Array:
        # The margin keeps a level that is exactly a cumulative weight on that value despite rounding.
        reached = count_below(1 - self._mass_above[..., 1:], np.asarray(level, dtype=float) - 1e-12)
        return pick(self.values, reached)

    def excess(self, price: ArrayLike) -> Array:
        price = np.asarray(price, dtype=float)
        first = count_below(self.values, price)
        return pick(sums_from_right(self.weights * self.values), first) - price * pick(self._mass_above, first)

    def mean(self) -> Array:
        return (self.weights * self.values).sum(axis=-1)

    def atoms(self) -> Array:
        return np.unique(self.values)

    @cached_property
    def _mass_above(self) -> Array:
        sums = sums_from_right(self.weights)
        return sums / sums[..., :1]


@dataclass(frozen=True, eq=False, repr=False, init=False)
class QuantileTable(Family):
    """Quantiles joined by straight lines.

    Beyond the outer levels the tails are exponential, at the rate that the outer two quantiles show. A level of 0 or 1
    ends the distribution there, and equal quantiles are a point mass.

    Attributes:
        levels: Rising shares from 0 to 1.
        values: The price at each level, of the shape (levels,) or (periods, levels).

    Raises:
        InputError: If the levels do not rise, or the values fall or do not fit them.

    Examples:
        >>> import fits
        >>> float(fits.QuantileTable([0.1, 0.5, 0.9], [20, 30, 50]).survival(40).round(6))
        0.3
    """

    levels: Array
    values: Array

    shared_fields = ("levels",)
    _trailing_axes = 1

    def __init__(self, levels: ArrayLike, values: ArrayLike) -> None:
        self._store(levels=levels)
        self._store(values=values)
        if self.levels.shape != self.values.shape[-1:] or self.levels.size < 2:
            raise InputError("QuantileTable: give two or more levels, and one value for each.")
        if self.levels[0] < 0 or self.levels[-1] > 1 or (np.diff(self.levels) <= 0).any():
            raise InputError("QuantileTable: levels must rise from 0 to 1 at most. Write the median as 0.5, not 50.")
        if (np.diff(self.values) < 0).any():
            raise InputError("QuantileTable: a quantile is below the one before it. Sort the values of each period.")

    def survival(self, price: ArrayLike) -> Array:
        price = np.asarray(price, dtype=float)
        lowest, highest = self.values[..., 0], self.values[..., -1]
        lower_scale, upper_scale = self._tail_scales
        left = np.clip(count_below(self.values, price) - 1, 0, len(self.levels) - 2)
        start = pick(self.values, left)
        along = np.clip(price - start, 0, None) / np.maximum(pick(self.values, left + 1) - start, 1e-100)
        inside = 1 - self.levels[left] - along * np.diff(self.levels)[left]
        below = 1 - self.levels[0] * _exponential_survival(lowest - price, lower_scale)
        above = (1 - self.levels[-1]) * _exponential_survival(price - highest, upper_scale)
        return np.where(price <= lowest, below, np.where(price > highest, above, inside))

    def quantile(self, level: ArrayLike) -> Array:
        level = np.asarray(level, dtype=float)
        lower_scale, upper_scale = self._tail_scales
        left = np.clip(np.searchsorted(self.levels, level) - 1, 0, len(self.levels) - 2)
        along = np.clip((level - self.levels[left]) / np.diff(self.levels)[left], 0, 1)
        start = pick(self.values, left)
        inside = start + along * (pick(self.values, left + 1) - start)
        below = np.log(np.clip(level / max(self.levels[0], _TINY), _TINY, 1))
        above = np.log(np.clip((1 - level) / max(1 - self.levels[-1], _TINY), _TINY, 1))
        return inside + lower_scale * below - upper_scale * above

    def excess(self, price: ArrayLike) -> Array:
        price = np.asarray(price, dtype=float)
        lowest, highest = self.values[..., 0], self.values[..., -1]
        lower_scale, upper_scale = self._tail_scales
        inner = np.clip(price, lowest, highest)
        right = count_below(self.values, inner)
        to_next_quantile = (pick(self.values, right) - inner) * (self.survival(inner) + 1 - self.levels[right]) / 2
        inside = to_next_quantile + pick(self._areas_above, right)
        shortfall = np.maximum(lowest - price, 0)
        below = shortfall - self.levels[0] * lower_scale * (1 - _exponential_survival(shortfall, lower_scale))
        above = (1 - self.levels[-1]) * upper_scale * _exponential_survival(price - highest, upper_scale)
        return below + inside + above

    def mean(self) -> Array:
        lowest = self.values[..., 0]
        return lowest + self.excess(lowest) - self.levels[0] * self._tail_scales[0]

    def atoms(self) -> Array:
        return np.unique(self.values[..., 1:][np.diff(self.values) == 0])

    @cached_property
    def _areas_above(self) -> Array:
        """The integral of the survival function from each quantile to the last."""
        return sums_from_right(np.diff(self.values) * (1 - (self.levels[1:] + self.levels[:-1]) / 2))

    @cached_property
    def _tail_scales(self) -> tuple[Array, Array]:
        """The scales of the lower and the upper exponential tail, each from the outer two quantiles."""

        def scale(gap: Array, inner_mass: float, outer_mass: float) -> Array:
            return gap / np.log(inner_mass / outer_mass) if outer_mass > 0 else 0 * gap

        values, levels = self.values, self.levels
        return (
            scale(values[..., 1] - values[..., 0], levels[1], levels[0]),
            scale(values[..., -1] - values[..., -2], 1 - levels[-2], 1 - levels[-1]),
        )


def _exponential_survival(distance: Array, scale: Array) -> Array:
    """The share of an exponential tail that lies beyond ``distance``. A scale of 0 is no tail."""
    return np.where(scale > 0, np.exp(-np.maximum(distance, 0) / np.where(scale > 0, scale, 1)), 0.0)
