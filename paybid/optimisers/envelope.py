"""The best price for a MW of any cost, and from it the ceiling that no bid can pass."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array, Indices
from fits.modelling.distributions import PriceDistribution
from paybid.market.costs import CostCurve
from paybid.optimisers.kernels import upper_envelope

# With this many prices in the window, finer ones move the ceiling by about a millionth.
_CEILING_POINTS = 500


@dataclass(frozen=True, eq=False)
class Envelope:
    """``phi(c) = max over x of (x - c) S(x)``: the prices that are best for some cost, with their chances of a sale.

    ``prices[k]`` is best for costs from ``switches[k - 1]`` to ``switches[k]``.
    """

    prices: Array
    chances: Array
    switches: Array

    @classmethod
    def over(cls, prices: Array, mcp: PriceDistribution) -> Envelope:
        chances = mcp.survival(prices)
        kept, switches = upper_envelope(prices, chances)
        return cls(prices[kept], chances[kept], switches)

    def line_for(self, cost: ArrayLike) -> Indices:
        """The index of the best price for each cost per MWh."""
        return np.searchsorted(self.switches, cost)

    def best_curve_profit(self, cost: CostCurve) -> float:
        """The expected profit of the best rising curve that may use all these prices.

        Summing by parts, the MW where price k gives way to price k + 1 enters only through
        ``(S_k - S_(k+1)) * (switch * MW - total cost)``, whose maximum is the surplus at the switch. For rising
        marginal cost this is the integral of phi; otherwise it pools dear MW with the cheap ones behind them.
        """
        all_at_last_price = self.chances[-1] * (self.prices[-1] * cost.capacity_mw - cost.total(cost.capacity_mw))
        chance_lost_at_switch = -np.diff(self.chances)
        return float(all_at_last_price + chance_lost_at_switch @ cost.surplus(self.switches))


def ceiling(cost: CostCurve, mcp: PriceDistribution, allowed: Array, on_ticks: Envelope) -> float:
    """The most that any curve can expect per hour: ``integral over p of max over x of (x - MC(p)) S(x)``.

    Prices between the ticks ``allowed`` count too.
    """
    atoms = mcp.atoms()
    if len(allowed) >= _CEILING_POINTS and not len(atoms):
        return on_ticks.best_curve_profit(cost)
    lowest, highest = allowed[0], allowed[-1]
    between_ticks = np.append(np.linspace(lowest, highest, _CEILING_POINTS), np.clip(atoms, lowest, highest))
    return Envelope.over(np.union1d(on_ticks.prices, between_ticks), mcp).best_curve_profit(cost)
