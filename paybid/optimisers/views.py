"""Other problems turned into a seller's expected profit, by changing the price distribution."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.modelling.distributions import PriceDistribution


@dataclass(frozen=True, eq=False)
class _View(PriceDistribution):
    mcp: PriceDistribution

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mcp.shape

    def __getitem__(self, periods: Any) -> PriceDistribution:
        return replace(self, mcp=self.mcp[periods])


@dataclass(frozen=True, eq=False)
class Negated(_View):
    """Minus the price. A buyer at the MCP is a seller at this."""

    def survival(self, price: ArrayLike) -> Array:
        """``P(-MCP >= x) = 1 - P(MCP > -x)``: a point mass at the bid's own price still trades."""
        return 1 - self.mcp.survival(np.nextafter(-np.asarray(price, dtype=float), np.inf))

    def quantile(self, level: ArrayLike) -> Array:
        return -self.mcp.quantile(1 - np.asarray(level))

    def excess(self, price: ArrayLike) -> Array:
        turned = -np.asarray(price, dtype=float)
        return self.mcp.excess(turned) + turned - self.mcp.mean()

    def mean(self) -> Array:
        return -self.mcp.mean()

    def atoms(self) -> Array:
        return -self.mcp.atoms()[::-1]


@dataclass(frozen=True, eq=False)
class TailWeighted(_View):
    """The price with a share ``weight`` of its mass moved onto its lowest share ``tail``.

    While no MW is bid below cost, profit rises with the price, so the expected profit under this distribution is
    ``(1 - weight) * mean + weight * CVaR``. The tail alone has the survival ``max(0, S - (1 - tail)) / tail``.
    """

    weight: float
    tail: float

    def survival(self, price: ArrayLike) -> Array:
        survival = self.mcp.survival(price)
        return self._blend(survival, np.maximum(survival - (1 - self.tail), 0) / self.tail)

    def quantile(self, level: ArrayLike) -> Array:
        level_at_tail_end = (1 - self.weight) * self.tail + self.weight
        plain_level = np.interp(np.asarray(level, dtype=float), [0, level_at_tail_end, 1], [0, self.tail, 1])
        return self.mcp.quantile(plain_level)

    def excess(self, price: ArrayLike) -> Array:
        """The tail's excess is the integral of its survival, from the price to the tail's end."""
        start = np.minimum(price, self._tail_end)
        area_under_survival = self.mcp.excess(start) - self._excess_beyond_tail
        in_tail = (area_under_survival - (1 - self.tail) * (self._tail_end - start)) / self.tail
        return self._blend(self.mcp.excess(price), in_tail)

    def mean(self) -> Array:
        mean = self.mcp.mean()
        in_tail = (mean - self._excess_beyond_tail - (1 - self.tail) * self._tail_end) / self.tail
        return self._blend(mean, in_tail)

    def atoms(self) -> Array:
        return self.mcp.atoms()

    @cached_property
    def _tail_end(self) -> Array:
        return self.mcp.quantile(self.tail)

    @cached_property
    def _excess_beyond_tail(self) -> Array:
        return self.mcp.excess(self._tail_end)

    def _blend(self, whole: Array, in_tail: Array) -> Array:
        return (1 - self.weight) * whole + self.weight * in_tail


def seller_view(mcp: PriceDistribution, sign: int) -> PriceDistribution:
    """The price as a seller sees it. ``sign`` is -1 for a buyer."""
    return mcp if sign == 1 else Negated(mcp)


def risk_view(mcp: PriceDistribution, weight: float, tail: float) -> PriceDistribution:
    """The price under which the expected profit is the blend of mean and CVaR."""
    return mcp if weight == 0 or tail == 1 else TailWeighted(mcp, weight, tail)
