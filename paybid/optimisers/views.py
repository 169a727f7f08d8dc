"""A buyer's problem and the mean-CVaR problem as a seller's expected profit, by transforming the distribution."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.modelling.distributions import PriceDistribution, sold_with_chance
from paybid.market.curves import BidCurve
from paybid.market.rules import Pricing
from paybid.market.units import Unit
from paybid.optimisers.profit import curve_profit

# Keeps a quotient finite where a weight is 1 or a chance is 0.
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class _TransformedPrice(PriceDistribution):
    mcp: PriceDistribution

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mcp.shape

    def __getitem__(self, periods: Any) -> PriceDistribution:
        return replace(self, mcp=self.mcp[periods])


@dataclass(frozen=True, eq=False)
class Negated(_TransformedPrice):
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
class TailWeighted(_TransformedPrice):
    """The price with a share ``weight`` of its mass moved onto its lowest share ``tail``.

    While no MW is bid below cost, profit rises with the price, so the expected profit under this distribution is
    ``(1 - weight) * mean + weight * CVaR``. The tail alone has the survival ``max(0, S - (1 - tail)) / tail``.
    ``weight`` and ``tail`` have the price's shape.
    """

    weight: Array
    tail: Array

    def __getitem__(self, periods: Any) -> PriceDistribution:
        return TailWeighted(self.mcp[periods], self.weight[periods], self.tail[periods])

    def survival(self, price: ArrayLike) -> Array:
        survival = self.mcp.survival(price)
        return self._blend(survival, np.maximum(survival - (1 - self.tail), 0) / self.tail)

    def quantile(self, level: ArrayLike) -> Array:
        """Invert the blend's distribution function, which is the lesser of two lines in the plain one."""
        level = np.asarray(level, dtype=float)
        if_in_tail = level / (1 - self.weight + self.weight / self.tail)
        if_beyond = (level - self.weight) / np.maximum(1 - self.weight, _TINY)
        return self.mcp.quantile(np.maximum(if_in_tail, if_beyond))

    def excess(self, price: ArrayLike) -> Array:
        """Blend the plain excess with the tail's: the integral of its survival from the price to the tail's end."""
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
    """The price as a seller sees it. ``sign`` is -1 for a buyer, whose bids fail too where nothing is bought."""
    return mcp if sign == 1 else sold_with_chance(Negated(mcp.given_a_sale()), mcp.chance_of_sale())


class Objective(NamedTuple):
    """What a bid maximises: ``scale`` times a seller's expected profit at ``mcp``, a price that always sells."""

    mcp: PriceDistribution
    scale: Array


def objective(mcp: PriceDistribution, sign: int, cvar_weight: float = 0.0, cvar_tail: float = 1.0) -> Objective:
    """The mean-CVaR objective of a seller or a buyer, in an auction that buys with the chance p.

    The auctions that buy nothing fill the tail t first, and leave of it the share ``t' = 1 - (1 - t) / p`` of the
    others. The blend with the weight w is then ``p (1 - w + w t' / t)`` times the blend given a sale, with the tail t'
    and a weight in proportion to ``w t' / t``. Where t' is not above 0 the CVaR is 0, and only the mean is left.
    """
    chance = mcp.chance_of_sale()
    plain = seller_view(mcp.given_a_sale(), sign)
    if cvar_weight == 0 or cvar_tail == 1:
        return Objective(plain, chance)
    tail_left = np.maximum(cvar_tail - (1 - chance), 0) / np.maximum(chance, _TINY)
    on_tail = cvar_weight * (tail_left / cvar_tail)
    on_both = 1 - cvar_weight + on_tail
    weight = on_tail / np.maximum(on_both, _TINY)
    # A tail without weight may be any that has a finite end.
    tail = np.where(tail_left > 0, tail_left, cvar_tail)
    return Objective(TailWeighted(plain, weight, tail), chance * on_both)


def expected_profit(
    curve: BidCurve,
    unit: Unit,
    mcp: PriceDistribution,
    pricing: Pricing,
    cvar_weight: float = 0.0,
    cvar_tail: float = 1.0,
) -> float:
    """A unit's expected profit per hour in one period, or with a weight its blend with the CVaR."""
    target = objective(mcp, unit.sign, cvar_weight, cvar_tail)
    return float(target.scale * curve_profit(curve.signed(unit.sign), unit.supply, target.mcp, pricing))
