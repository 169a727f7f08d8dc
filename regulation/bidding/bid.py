"""Offers to send, with what they guarantee and how they compare."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, asdict, dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.output.files import FORMAT_VERSION
from fits.output.notebook import ShownAsTable
from fits.output.report import Report, Section
from fits.output.text import HALF_A_CENT, counted, share_text
from regulation.bidding.comparison import Comparison, Gain
from regulation.bidding.optimum import Optimum
from regulation.market.agc.scenarios import AgcScenarios
from regulation.market.offer import Offer
from regulation.market.units.delivery import offers_at_cost
from regulation.optimisers.offers.margin import Margin
from regulation.pages.charts import plot_price_plane
from regulation.pages.reports import bid_report, comparison_section, response_section
from regulation.settlement.statement import Settlement
from regulation.settlement.worst_case import Guarantee, guarantee

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Ties cost about a tick. A guarantee below this share of the optimum has another cause, which a remark names.
_EXPECTED_SHARE = 0.99
# A smaller profit is rounding error.
_NO_PROFIT = 1e-9
# More charts of the response would bury the rest of the report.
_MOST_UNITS_DRAWN = 2
_OFFER_COLUMNS = ["name", "capacity_mw", "capacity_price", "mileage_price"]


@dataclass(frozen=True, eq=False, repr=False)
class Bid(ShownAsTable):
    """The firm's offers for one auction. Money is that of one 15-minute interval.

    Attributes:
        offers: What to send, one for each unit.
        guarantee: The worst outcome of the offers. With uncertain rivals, that in the average market.
        optimistic: The papers' optimum for the same market, which bounds the profit that any offers guarantee.
        margin: The smallest move of one rival that upsets the offers, or None when no such move exists.
        exhaustive: Whether every possible set of offers was tried. Otherwise the search was a heuristic.
        seed: That of the search.
        comparison: With uncertain rivals, how the offers did beside others.

    Examples:
        >>> import regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> unit, agc = regulation.Unit("G1", 40, 4, accuracy=0.9603), regulation.StatedMileage(197.41)
        >>> regulation.find_offers([unit], market, agc).to_frame()
          unit  capacity_mw  capacity_price  mileage_price
        0   G1           40            8.53           2.49
    """

    offers: tuple[Offer, ...]
    guarantee: Guarantee
    optimistic: Optimum
    margin: Margin | None
    _: KW_ONLY
    exhaustive: bool
    seed: int
    comparison: Comparison | None = None

    @property
    def guaranteed_revenue(self) -> float:
        """The least revenue, whichever way ties go."""
        return self.guarantee.revenue

    @property
    def guaranteed_profit(self) -> float:
        """The least profit, whichever way ties go."""
        return self.guarantee.profit

    @cached_property
    def gains_over_cost(self) -> Array:
        """What the offers gain over offers at cost in each scenario of the market, with ties against the firm."""
        if self.comparison:
            return self.comparison.profits["chosen"] - self.comparison.profits["at_cost"]
        worst = self.guarantee.settlement
        at_cost = guarantee(worst.units, offers_at_cost(worst.units, worst.market), worst.market, worst.agc)
        return np.array([self.guaranteed_profit - at_cost.profit])

    @property
    def share_of_optimistic(self) -> float:
        """The guaranteed profit over the optimistic one, or 1 when there is nothing to earn."""
        return self.guaranteed_profit / self.optimistic.profit if self.optimistic.profit > _NO_PROFIT else 1.0

    @property
    def remarks(self) -> tuple[str, ...]:
        """What the trader should know before sending the offers."""
        remarks = [*self.optimistic.remarks, *self.guarantee.settlement.remarks]
        if self.guaranteed_profit < -HALF_A_CENT:
            remarks.append(f"The awards can cost {-self.guaranteed_profit:,.2f} more than they earn.")
        if self.comparison:
            remarks += self.comparison.remarks
        elif self.share_of_optimistic < _EXPECTED_SHARE:
            if self.guarantee.clearing.unique_prices:
                cause = "No offers on the tick grid were found that hold the rest against ties."
            else:
                cause = "Their prices are not unique, and the guarantee takes the worst valid pair."
            remarks.append(
                f"The offers guarantee {share_text(self.share_of_optimistic)} of the optimistic profit. {cause}"
            )
        return tuple(remarks)

    def summary(self) -> dict[str, Any]:
        """What ``summary.json`` holds."""
        optimistic, worst = self.optimistic, self.guarantee.settlement
        return {
            "format_version": FORMAT_VERSION,
            "direction": worst.market.direction,
            "guaranteed_revenue": self.guaranteed_revenue,
            "guaranteed_profit": self.guaranteed_profit,
            "gain_over_cost": Gain.of(self.gains_over_cost)._asdict(),
            "share_of_optimistic": self.share_of_optimistic,
            "capacity_price": worst.capacity_price,
            "mileage_price": worst.mileage_price,
            "optimistic": {
                "revenue": optimistic.revenue,
                "profit": optimistic.profit,
                "profit_bound": optimistic.bound,
                "capacity_price": optimistic.capacity_price,
                "mileage_price": optimistic.mileage_price,
            },
            "margin": asdict(self.margin) if self.margin else None,
            "pivotal": optimistic.pivotal,
            "exhaustive": self.exhaustive,
            "uncertainty": self.comparison.summary() if self.comparison else None,
            "seed": self.seed,
            "remarks": self.remarks,
        }

    def awards(self) -> pd.DataFrame:
        """What ``awards.csv`` holds: the outcome with the least profit."""
        return self.guarantee.to_frame()

    def to_frame(self) -> pd.DataFrame:
        """What ``offers.csv`` holds."""
        return pd.DataFrame(map(asdict, self.offers))[_OFFER_COLUMNS].rename(columns={"name": "unit"})

    def plot(self, ax: Axes | None = None) -> Axes:
        """The price plane, with the rivals' lines, the firm's offers and the prices that they guarantee."""
        optimistic, worst = self.optimistic, self.guarantee.settlement
        return plot_price_plane(
            worst.market,
            (optimistic.capacity_price, optimistic.mileage_price),
            worst=(worst.capacity_price, worst.mileage_price),
            offers=worst.market.as_cleared(self.offers),
            ax=ax,
        )

    def report(self, inputs: Mapping[str, object] | None = None) -> Report:
        """The HTML report. ``inputs`` lists what reproduces it."""
        summary, comparison = self.summary(), None
        if self.comparison:
            comparison = comparison_section(summary["uncertainty"], self.comparison.to_frame(), self.comparison.plot)
        return bid_report(
            summary,
            inputs or {},
            offers=self.to_frame(),
            awards=self.awards(),
            margin=str(self.margin) if self.margin else None,
            plot_plane=self.plot,
            response=response_of(self.guarantee.settlement),
            comparison=comparison,
        )

    def __repr__(self) -> str:
        return (
            f"Bid({counted(len(self.offers), 'offer')}, guaranteed revenue {self.guaranteed_revenue:,.2f}, "
            f"optimistic {self.optimistic.revenue:,.2f})"
        )


def response_of(settlement: Settlement) -> Section:
    """A report's section on how the units of a settlement follow the signal."""
    if not isinstance(settlement.agc, AgcScenarios):
        return response_section(settlement.by_unit(), revenues=None, charts=[])
    busiest = np.argsort(-settlement.mileage_mw, kind="stable")[:_MOST_UNITS_DRAWN]
    drawn = [settlement.units[row].name for row in busiest if settlement.mileage_mw[row] > 0]
    return response_section(
        settlement.by_unit(),
        revenues=settlement.capacity_pay.sum() + settlement.mileage_pay.sum(axis=0),
        charts=[partial(settlement.plot, unit=name) for name in drawn],
    )
