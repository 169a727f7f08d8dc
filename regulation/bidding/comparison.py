"""How offers made under uncertainty do beside simpler ones, and beside perfect information."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array, Mask
from fits.errors import check_choice
from fits.modelling.risk import bootstrap_interval, cvar
from fits.output.notebook import ShownAsTable
from fits.output.text import counted
from regulation.pages.charts import plot_profits

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LABELS = {
    "chosen": "These offers",
    "average_market": "Offers for the average market",
    "at_cost": "Offers at cost",
    "perfect_information": "Perfect information (bound)",
}


class Gain(NamedTuple):
    """A mean gain in profit, and the two ends of its 95% bootstrap interval."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, gains: Array) -> Gain:
        """The mean and the interval of the gains in all scenarios."""
        mean = float(gains.mean())
        return cls(mean, *bootstrap_interval(gains)) if np.ptp(gains) else cls(mean, mean, mean)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(ShownAsTable):
    """Profits in each scenario of the market, as means over the AGC scenarios and with ties against the firm.

    Attributes:
        profits: By "chosen", "average_market", "at_cost" and "perfect_information". The last is an upper bound: the
            optimistic optimum of each scenario on its own.
        revenues: The revenue of the chosen offers in each scenario.
        pivotal: The scenarios in which the rivals alone cannot meet the requirements.
        out_of_sample: Whether these scenarios are fresh. Otherwise they are the ones that the offers were chosen on.
        scenarios: How many the offers were chosen on.
        short_scenarios: How many of all scenarios had their requirements cut to what was on offer.
        cvar_weight: The weight on the CVaR that the offers were chosen with.
        cvar_tail: The share of scenarios that the CVaR averages.
        by_slope: Against a stack of assumed rivals, the mean profit of these offers and of those at cost at each slope.
        scenario_remarks: On how the scenarios were drawn.

    Examples:
        >>> import fits, regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> unit, agc = regulation.Unit("G1", 40, 4, accuracy=0.9603), regulation.StatedMileage(197.41)
        >>> markets = regulation.draw_markets(market, 5, price_factor=fits.Normal(1, 0.1))
        >>> list(regulation.hedge_offers([unit], markets, agc).comparison.profits)
        ['chosen', 'average_market', 'at_cost', 'perfect_information']
    """

    profits: Mapping[str, Array]
    revenues: Array
    pivotal: Mask
    out_of_sample: bool
    scenarios: int
    short_scenarios: int
    cvar_weight: float
    cvar_tail: float
    by_slope: Mapping[float, tuple[float, float]] = field(default_factory=dict)
    scenario_remarks: tuple[str, ...] = ()

    def gain_over(self, other: str) -> Gain:
        """What the chosen offers gain over those for the "average_market", or those "at_cost"."""
        check_choice("other", other, self.profits)
        return Gain.of(self.profits["chosen"] - self.profits[other])

    @property
    def remarks(self) -> tuple[str, ...]:
        """What limits the comparison."""
        remarks = list(self.scenario_remarks)
        if not self.out_of_sample:
            remarks.append("The offers are judged on the scenarios that they were chosen on, which flatters them.")
        if self.pivotal.any():
            share = self.revenues[self.pivotal].sum() / (self.revenues.sum() or 1.0)
            remarks.append(
                f"The firm is pivotal in {self.pivotal.sum():,} of {counted(len(self.pivotal), 'scenario')}, and "
                f"earns {share:.0%} of its expected revenue there. Only the caps limit those prices, and offers above "
                "cost are subject to the operator's market-power rules."
            )
        if self.short_scenarios:
            remarks.append(
                f"In {counted(self.short_scenarios, 'scenario')} the requirements exceed all offers, and were cut to "
                "them. The operator's scarcity prices are not modelled."
            )
        return tuple(remarks)

    def summary(self) -> dict[str, Any]:
        """What ``summary.json`` holds under ``uncertainty``."""
        return {
            "scenarios": self.scenarios,
            "judged_on": len(self.revenues),
            "pivotal_scenarios": int(self.pivotal.sum()),
            "out_of_sample": self.out_of_sample,
            "cvar_weight": self.cvar_weight,
            "cvar_tail": self.cvar_tail,
            "expected_revenue": float(self.revenues.mean()),
            "expected_profit": {name: float(profits.mean()) for name, profits in self.profits.items()},
            "cvar": {name: float(cvar(profits, self.cvar_tail)) for name, profits in self.profits.items()},
            "gain_over_average_market": self.gain_over("average_market")._asdict(),
            "gain_over_cost": self.gain_over("at_cost")._asdict(),
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each way to offer."""
        rows = [
            (LABELS[name], each.mean(), cvar(each, self.cvar_tail), each.min()) for name, each in self.profits.items()
        ]
        return pd.DataFrame(rows, columns=["offers", "expected_profit", "cvar", "worst"])

    def plot(self, ax: Axes | None = None) -> Axes:
        """The distribution of profit for each way to offer."""
        return plot_profits({LABELS[name]: profits for name, profits in self.profits.items()}, ax)

    def __repr__(self) -> str:
        mean, low, high = self.gain_over("at_cost")
        return f"Comparison(gain over offers at cost {mean:,.2f}, 95% interval {low:,.2f} to {high:,.2f})"
