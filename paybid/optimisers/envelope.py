"""The best price for a MW of any cost, and from it the ceiling that no bid can pass."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array, Indices
from fits.modelling.distributions import PriceDistribution
from paybid.market.costs import CostCurve
from paybid.optimisers.kernels import upper_envelope
from paybid.optimisers.prices import Window

# With this many prices in the window, finer ones move the ceiling by about a millionth.
_CEILING_POINTS = 500
_CEILING_SHARES = np.linspace(0, 1, _CEILING_POINTS)


@dataclass(frozen=True, eq=False)
class Envelope:
    """The upper envelope ``phi(c) = max over x of (x - c) S(x)``: the prices that are best for some cost.

    ``prices[k]`` is best for costs from ``crossovers[k - 1]`` to ``crossovers[k]``.
    """

    prices: Array
    chances: Array
    crossovers: Array

    @classmethod
    def over(cls, prices: Array, mcp: PriceDistribution) -> Envelope:
        """The envelope of rising ``prices`` under the distribution ``mcp``."""
        return cls.of(prices, mcp.survival(prices))

    @classmethod
    def of(cls, prices: Array, chances: Array) -> Envelope:
        """The envelope of rising ``prices`` with given chances of a sale."""
        kept, crossovers = upper_envelope(prices, chances)
        return cls(prices[kept], chances[kept], crossovers)

    def best_index(self, cost: ArrayLike) -> Indices:
        """The index of the best price for each cost per MWh."""
        return self.crossovers.searchsorted(cost)

    def profit_per_mw(self, cost: Array | float) -> Array:
        """phi: the most that a MW of each cost can expect."""
        line = self.best_index(cost)
        return (self.prices[line] - cost) * self.chances[line]

    def max_improvement(self, prices: Array, chances: Array, cost: CostCurve) -> Array:
        """For each further price with its chance, the most by which it would pass phi for any MW of this cost.

        The gain is concave in the cost, and peaks at the crossover where the envelope's chance falls to the price's.
        """
        likelier_lines = np.searchsorted(-self.chances, -chances)
        peaks = np.concatenate([[-np.inf], self.crossovers, [np.inf]])[likelier_lines]
        costs = peaks.clip(cost.lowest, cost.highest)
        return (prices - costs) * chances - self.profit_per_mw(costs)

    def thinned(self, cost: CostCurve, count: int) -> Envelope:
        """The envelope of the best prices of ``count`` even costs. A MW loses at most a quarter of their spacing."""
        lines = np.unique(self.best_index(np.linspace(cost.lowest, cost.highest, count)))
        return Envelope.of(self.prices[lines], self.chances[lines])

    def best_curve_profit(self, cost: CostCurve) -> float:
        """The expected profit of the best rising curve that may use all these prices.

        Summing by parts, the MW where price k gives way to price k + 1 enters only through
        ``(S_k - S_(k+1)) * (crossover * MW - total cost)``, whose maximum is the surplus at the crossover. For
        rising marginal cost this is the integral of phi; otherwise it pools dear MW with the cheap ones behind them.
        """
        all_at_last_price = self.chances[-1] * (self.prices[-1] * cost.capacity_mw - cost.total_at_capacity)
        chance_lost_at_crossover = self.chances[:-1] - self.chances[1:]
        return float(all_at_last_price + chance_lost_at_crossover @ cost.surplus(self.crossovers))


def envelope_and_ceiling(
    allowed: Array, mcp: PriceDistribution, window: Window, cost: CostCurve
) -> tuple[Envelope, float]:
    """The envelope of the prices ``allowed``, and the most that any curve can expect per hour.

    That ceiling is ``integral over p of max over x of (x - MC(p)) S(x)``, in which prices between the ticks count too.
    The two come together because a second call to the distribution would take as long as all the rest.
    """
    between = _between_ticks(allowed, mcp, window)
    if not len(between):
        on_ticks = Envelope.over(allowed, mcp)
        return on_ticks, on_ticks.best_curve_profit(cost)
    prices = np.concatenate([allowed, between])
    chances = mcp.survival(prices)
    on_ticks = Envelope.of(allowed, chances[: len(allowed)])
    rising = prices.argsort(kind="stable")
    return on_ticks, Envelope.of(prices[rising], chances[rising]).best_curve_profit(cost)


def _between_ticks(allowed: Array, mcp: PriceDistribution, window: Window) -> Array:
    """The further prices that the ceiling needs: even ones, and the point masses."""
    if window.ticks == 1:
        return np.empty(0)
    atoms = mcp.atoms()
    if window.ticks >= _CEILING_POINTS and not len(atoms):
        return np.empty(0)
    lowest, highest = allowed[0], allowed[-1]
    even = lowest + (highest - lowest) * _CEILING_SHARES[1:-1]
    return np.concatenate([even, atoms[(atoms > lowest) & (atoms < highest)]])
