"""Frozen scipy.stats distributions behind our interface."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fits.arrays import Array
from fits.errors import InputError
from fits.modelling.distributions.base import PriceDistribution
from fits.modelling.distributions.parametric import Normal
from fits.modelling.distributions.rows import count_below, pick, sums_from_right
from fits.modelling.distributions.tables import Empirical

_KNOT_LEVELS = special.ndtr(np.linspace(-7, 7, 281))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_MAX_OUTCOMES = 1_000_000


def as_distribution(mcp: Any) -> PriceDistribution:
    """``mcp`` itself if it is one of ours, or a frozen scipy.stats distribution such as ``norm(30, 6)`` wrapped."""
    if isinstance(mcp, PriceDistribution):
        return mcp
    if not all(hasattr(mcp, name) for name in ("sf", "ppf", "mean")) or hasattr(mcp, "freeze"):
        raise InputError(
            f"The price is a {type(mcp).__name__}, not a distribution. Give one such as fits.Normal(30, 6), "
            "fits.Empirical(prices) or scipy.stats.gamma(9, scale=3)."
        )
    median = np.asarray(mcp.ppf(0.5))
    if median.ndim > 1 or not np.isfinite(median).all():
        raise InputError("The scipy distribution has invalid parameters. Give valid numbers, at most one a period.")
    if getattr(getattr(mcp, "dist", None), "name", "") == "norm":
        return Normal(mcp.mean(), mcp.std())
    return _discrete_as_empirical(mcp) if hasattr(mcp, "pmf") else Frozen(mcp, median.shape)


def _discrete_as_empirical(mcp: Any) -> Empirical:
    listed = getattr(mcp, "dist", mcp)
    if hasattr(listed, "xk"):
        shift = np.asarray(mcp.support()[0]) - listed.xk[0]
        return Empirical(listed.xk + shift[..., None], np.maximum(listed.pk, 1e-300))
    lowest, highest = np.min(mcp.ppf(1e-12)), np.max(mcp.ppf(1 - 1e-12))
    if not highest - lowest < _MAX_OUTCOMES:
        raise InputError(f"The discrete distribution has over {_MAX_OUTCOMES:,} outcomes. Give a continuous one.")
    outcomes = np.arange(lowest, highest + 1)
    chances = mcp.pmf(outcomes[:, None] if np.ndim(mcp.ppf(0.5)) else outcomes).T
    return Empirical(outcomes, np.maximum(chances, 1e-300))


@dataclass(frozen=True, eq=False)
class Frozen(PriceDistribution):
    """A continuous scipy distribution. Its excess is integrated between quantiles, out to a chance of 1e-12."""

    scipy: Any
    period_shape: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.period_shape

    def survival(self, price: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self.scipy.sf(price))

    def quantile(self, level: ArrayLike) -> Array:
        return np.asarray(self.scipy.ppf(level))

    def excess(self, price: ArrayLike) -> Array:
        price = np.asarray(price, dtype=float)
        knots, areas_above = self._integral_table
        inner = np.clip(price, knots[..., 0], knots[..., -1])
        right = count_below(knots, inner)
        below = np.maximum(knots[..., 0] - price, 0)
        return below + self._area(inner, pick(knots, right)) + pick(areas_above, right)

    def mean(self) -> Array:
        knots, areas_above = self._integral_table
        return knots[..., 0] + areas_above[..., 0]

    def __getitem__(self, periods: Any) -> Frozen:
        def chosen(parameter: ArrayLike) -> Array:
            return np.broadcast_to(parameter, self.shape)[periods]

        keywords = {name: chosen(value) for name, value in self.scipy.kwds.items()}
        return Frozen(self.scipy.dist(*map(chosen, self.scipy.args), **keywords), chosen(0).shape)

    def _area(self, start: Array, end: Array) -> Array:
        """The integral of the survival function over a short span, by Gauss-Legendre quadrature."""
        half = (end - start) / 2
        return half * np.tensordot(_WEIGHTS, self.survival(start + np.multiply.outer(_NODES + 1, half)), axes=1)

    @cached_property
    def _integral_table(self) -> tuple[Array, Array]:
        knots = self.quantile(_KNOT_LEVELS[:, None] if self.shape else _KNOT_LEVELS)
        return knots.T, sums_from_right(self._area(knots[:-1], knots[1:]).T)
