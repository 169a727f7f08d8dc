"""The paper's bid: capacity split into parts, each bid parallel to its marginal cost.

Khorasani et al. (2018), "Designing an Optimal Linear Bid Function in a Pay-as-Bid Electricity Market", section IV.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.modelling.distributions import PriceDistribution
from paybid.market.curves import BidCurve

# A segment under this share of the capacity is a gap between parts, widened by rounding.
_EMPTY_SHARE = 1e-9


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
    """Khorasani et al. (2018), problem 14, for a marginal cost of ``first_cost + slope * MW`` with a slope above 0.

    Costs and prices are in money per MWh.
    """

    first_cost: float
    slope: float
    capacity_mw: float
    mcp: PriceDistribution
    floor: float = -np.inf
    cap: float = np.inf

    def part_profit(self, intercept: Array, from_mw: Array, width_mw: Array) -> Array:
        """Expected profit per hour of parts. MW whose price would pass the cap are offered at the cap.

        Below the cap every MW of a part earns the same markup, so the profit is that times the MW expected to sell:

            (alpha - a_k) / b * (G(alpha) - G(alpha + b w)),    G(x) = E[max(MCP - x, 0)]

        for the intercept alpha, the first cost a_k, the slope b and the width w. Khorasani et al. (2018), eq. 10.
        """
        cost = self.cost_at(from_mw)
        under_cap_mw = np.minimum(width_mw, (self.cap - intercept) / self.slope)
        last_price = intercept + self.slope * under_cap_mw
        sold_mw = (self.mcp.excess(intercept) - self.mcp.excess(last_price)) / self.slope
        profit = (intercept - cost) * sold_mw
        if (under_cap_mw < width_mw).any():
            at_cap_mw = width_mw - under_cap_mw
            mean_markup = self.cap - cost - self.slope * (width_mw + under_cap_mw) / 2
            profit = profit + mean_markup * at_cap_mw * self.mcp.survival(self.cap)
        return profit

    def cost_at(self, output_mw: Array) -> Array:
        return self.first_cost + self.slope * output_mw

    def allowed(self, intercept: Array, from_mw: Array) -> Array:
        """Intercepts held within the floor and ``a_k <= alpha <= cap``. Khorasani et al. (2018), problem 11."""
        above_cost = np.maximum(intercept, self.cost_at(from_mw))
        return np.minimum(np.maximum(above_cost, self.floor), self.cap)

    def parts_of(self, cuts_mw: Array) -> tuple[Array, Array]:
        """The starts and widths (..., parts) that inner cuts (..., parts - 1) make, in whatever order they come."""
        edges_mw = np.zeros((*cuts_mw.shape[:-1], cuts_mw.shape[-1] + 2))
        edges_mw[..., 1:-1] = np.sort(cuts_mw).clip(0, self.capacity_mw)
        edges_mw[..., -1] = self.capacity_mw
        return edges_mw[..., :-1], edges_mw[..., 1:] - edges_mw[..., :-1]

    def partition(self, cuts_mw: Array, intercepts: Array) -> Partition:
        """The feasible partition with these cuts and intercepts, and its expected profit."""
        from_mw, widths_mw = self.parts_of(cuts_mw)
        intercepts = self.allowed(intercepts, from_mw)
        return Partition(widths_mw, intercepts, float(self.part_profit(intercepts, from_mw, widths_mw).sum()))

    def merged(self, partition: Partition) -> BidCurve:
        """The curve to submit: at each price, the MW of all parts together. The cheapest MW then run first."""
        first_prices, widths_mw = partition.intercepts, partition.widths_mw
        last_prices = first_prices + self.slope * widths_mw
        prices = np.unique(np.minimum(np.append(first_prices, last_prices), self.cap))
        mw_of_each_part = np.clip((prices[:, None] - first_prices) / self.slope, 0, widths_mw)  # (prices, parts)
        # The MW that would be priced above the cap follow as one flat segment.
        edges_mw = np.append(mw_of_each_part.sum(axis=1), self.capacity_mw)
        prices = np.append(prices, prices[-1])
        used = np.diff(edges_mw) > _EMPTY_SHARE * self.capacity_mw
        return BidCurve(edges_mw[:-1][used], edges_mw[1:][used], prices[:-1][used], prices[1:][used])
