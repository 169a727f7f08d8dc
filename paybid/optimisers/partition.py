"""The paper's bid: capacity split into parts, each bid parallel to its marginal cost.

Khorasani et al. (2018), "Designing an Optimal Linear Bid Function in a Pay-as-Bid Electricity Market", section IV.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.modelling.distributions import PriceDistribution
from paybid.market.curves import BidCurve


@dataclass(frozen=True, eq=False)
class Partition:
    """The parts before they are merged: the paper's temporary supply function.

    ``convergence`` is the swarm's best expected profit after each iteration, and empty for the exact method.
    """

    widths_mw: Array
    intercepts: Array
    expected_profit: float
    convergence: Array = field(default_factory=lambda: np.empty(0), repr=False)

    def to_frame(self) -> pd.DataFrame:
        parts = np.arange(len(self.widths_mw)) + 1
        return pd.DataFrame({"part": parts, "width_mw": self.widths_mw, "intercept": self.intercepts})


@dataclass(frozen=True, eq=False)
class PartitionProblem:
    """Problem (14), for a marginal cost of ``first_cost + slope * MW`` with a slope above 0."""

    first_cost: float
    slope: float
    capacity_mw: float
    mcp: PriceDistribution
    floor: float = -np.inf
    cap: float = np.inf

    def part_profit(self, intercept: Array, from_mw: Array, width_mw: Array) -> Array:
        """Expected profit per hour of parts, eq. 10. MW whose price would pass the cap are offered at the cap.

        Below the cap every MW of a part earns the same markup, so the profit is that times the MW expected to sell.
        """
        cost = self.cost_at(from_mw)
        under_cap_mw = np.minimum(width_mw, (self.cap - intercept) / self.slope)
        sold_mw = (self.mcp.excess(intercept) - self.mcp.excess(intercept + self.slope * under_cap_mw)) / self.slope
        profit = (intercept - cost) * sold_mw
        if (under_cap_mw < width_mw).any():
            markup = self.cap - cost - self.slope * (width_mw + under_cap_mw) / 2
            profit = profit + markup * (width_mw - under_cap_mw) * self.mcp.survival(self.cap)
        return profit

    def cost_at(self, output_mw: Array) -> Array:
        return self.first_cost + self.slope * output_mw

    def allowed(self, intercept: Array, from_mw: Array) -> Array:
        """Intercepts held above the part's cost and within the floor and the cap, as in (11)."""
        return np.minimum(np.maximum(np.maximum(intercept, self.cost_at(from_mw)), self.floor), self.cap)

    def parts_of(self, cuts_mw: Array) -> tuple[Array, Array]:
        """The starts and widths (..., parts) that inner cuts (..., parts - 1) make, in whatever order they come."""
        edges_mw = np.zeros((*cuts_mw.shape[:-1], cuts_mw.shape[-1] + 2))
        edges_mw[..., 1:-1], edges_mw[..., -1] = np.sort(cuts_mw).clip(0, self.capacity_mw), self.capacity_mw
        return edges_mw[..., :-1], edges_mw[..., 1:] - edges_mw[..., :-1]

    def partition(self, cuts_mw: Array, intercepts: Array) -> Partition:
        from_mw, widths_mw = self.parts_of(cuts_mw)
        intercepts = self.allowed(intercepts, from_mw)
        return Partition(widths_mw, intercepts, float(self.part_profit(intercepts, from_mw, widths_mw).sum()))

    def merged(self, partition: Partition) -> BidCurve:
        """The curve to submit: at each price, the MW of all parts together. The cheapest MW then run first."""
        starts, widths_mw = partition.intercepts, partition.widths_mw
        prices = np.unique(np.minimum(np.append(starts, starts + self.slope * widths_mw), self.cap))
        offered_mw = np.clip((prices[:, None] - starts) / self.slope, 0, widths_mw).sum(axis=1)
        prices, offered_mw = np.append(prices, prices[-1]), np.append(offered_mw, self.capacity_mw)
        used = np.diff(offered_mw) > 1e-9 * self.capacity_mw
        return BidCurve(offered_mw[:-1][used], offered_mw[1:][used], prices[:-1][used], prices[1:][used])
