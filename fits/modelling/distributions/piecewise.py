"""A distribution function of straight pieces and jumps, which is what a mix of quantiles and past prices comes to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.errors import InputError
from fits.modelling.distributions.base import Family
from fits.modelling.distributions.rows import count_below, pick, sums_from_right


@dataclass(frozen=True, eq=False, repr=False, init=False)
class PiecewiseLinear(Family):
    """Rising ``prices`` and the ``levels`` there, from 0 to 1, of shape (knots,) or (periods, knots).

    A repeated price is a point mass, and a repeated level is a range with no price in it.

    >>> float(PiecewiseLinear([0, 10, 10, 20], [0, 0.25, 0.75, 1]).survival(10))
    0.75
    """

    prices: Array
    levels: Array

    _trailing_axes = 1

    def __init__(self, prices: ArrayLike, levels: ArrayLike) -> None:
        self._store(prices=prices, levels=levels)
        runs_from_0_to_1 = (self.levels[..., 0] == 0).all() and (self.levels[..., -1] == 1).all()
        if not runs_from_0_to_1 or (np.diff(self.prices) < 0).any() or (np.diff(self.levels) < 0).any():
            raise InputError("PiecewiseLinear: prices must rise, and levels rise from 0 to 1. Sort them.")

    def survival(self, price: ArrayLike) -> Array:
        return 1 - _interpolate(self.prices, self.levels, np.asarray(price, dtype=float))

    def quantile(self, level: ArrayLike) -> Array:
        # Knots at level 0 may carry no mass, so the least level is just above it.
        return _interpolate(self.levels, self.prices, np.maximum(level, np.finfo(float).tiny))

    def excess(self, price: ArrayLike) -> Array:
        price = np.asarray(price, dtype=float)
        lowest, highest = self.prices[..., 0], self.prices[..., -1]
        inner = np.clip(price, lowest, highest)
        right = count_below(self.prices, inner)
        mean_survival = (self.survival(inner) + 1 - pick(self.levels, right)) / 2
        to_next_knot = (pick(self.prices, right) - inner) * mean_survival
        return np.maximum(lowest - price, 0) + to_next_knot + pick(self._areas_above, right)

    def mean(self) -> Array:
        return self.prices[..., 0] + self._areas_above[..., 0]

    def atoms(self) -> Array:
        is_jump = (np.diff(self.prices) == 0) & (np.diff(self.levels) > 0)
        return np.unique(self.prices[..., 1:][is_jump])

    @cached_property
    def _areas_above(self) -> Array:
        """The integral of the survival function from each knot to the last."""
        return sums_from_right(np.diff(self.prices) * (1 - (self.levels[..., 1:] + self.levels[..., :-1]) / 2))


def _interpolate(xs: Array, ys: Array, x: Array) -> Array:
    """Interpolate linearly at ``x``, flat beyond the ends. Where knots share an x, take the first one's y."""
    # np.interp takes the last of equal knots, so it is given the mirror image.
    if xs.ndim == 1:
        return np.interp(-x, -xs[::-1], ys[::-1])
    x = np.broadcast_to(x, np.broadcast_shapes(x.shape, xs.shape[:1]))
    y = np.empty(x.shape)
    for column in range(x.shape[-1]):
        y[..., column] = _interpolate(xs[column % len(xs)], ys[column % len(xs)], x[..., column])
    return y
