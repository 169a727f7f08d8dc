"""The outcome that a bilevel solver returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from fits.arrays import Array
from regulation.market.clearing import award_frame
from regulation.market.market import Market
from regulation.market.offer import Offer, OfferBook
from regulation.settlement.statement import Settlement

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Optimum:
    """The firm's best outcome when every tie goes its way. Its offers are not safe to send: see `find_offers`.

    Attributes:
        offers: The firm's offers, then the rivals'. The awards follow this order.
        settlement: The firm's pay for this outcome, simulated with the clip and every limit.
        bound: A profit that no outcome exceeds. From `optimize` it is the profit itself unless a unit's pay is
            curved or the search was cut short. From `solve_milp` it is the objective of the paper's model.
    """

    offers: tuple[Offer, ...]
    capacity_mw: Array
    mileage_mw: Array
    settlement: Settlement
    bound: float

    @property
    def market(self) -> Market:
        return self.settlement.market

    @property
    def capacity_price(self) -> float:
        return self.settlement.capacity_price

    @property
    def mileage_price(self) -> float:
        return self.settlement.mileage_price

    @property
    def revenue(self) -> float:
        return self.settlement.revenue

    @property
    def profit(self) -> float:
        return self.settlement.profit

    @property
    def pivotal(self) -> bool:
        """Whether the rivals alone cannot meet the requirements."""
        return any(self.market.shortfall_mw(OfferBook.of(self.market.rivals)))

    @property
    def remarks(self) -> tuple[str, ...]:
        remarks = []
        if self.pivotal:
            shortfall_mw = self.market.shortfall_mw(OfferBook.of(self.market.rivals))
            gaps = [
                f"{mw:,.6g} MW of {kind}" for kind, mw in zip(("capacity", "mileage"), shortfall_mw, strict=True) if mw
            ]
            remarks.append(
                f"The firm is pivotal: without it the market lacks {' and '.join(gaps)}, so only the caps limit its "
                "prices. Offers above cost are subject to the operator's market-power rules."
            )
        if self.bound - self.profit > max(1e-3 * abs(self.profit), 0.005):
            remarks.append(f"The optimistic profit is {self.profit:,.2f}; the best lies below {self.bound:,.2f}.")
        return tuple(remarks)

    def to_frame(self) -> pd.DataFrame:
        """A row for each resource, with the pay of the firm's units."""
        awards = award_frame(self.offers, len(self.settlement.units), self.capacity_mw, self.mileage_mw)
        return awards.merge(self.settlement.by_unit(), on="unit", how="left")

    def plot(self, ax: Axes | None = None) -> Axes:
        """The price plane, with the rivals' lines and this outcome's prices."""
        from regulation.pages.charts import plot_price_plane

        return plot_price_plane(self.market, (self.capacity_price, self.mileage_price), ax=ax)

    def __repr__(self) -> str:
        return (
            f"Optimum(revenue {self.revenue:,.2f} at capacity price {self.capacity_price:.6g} "
            f"and mileage price {self.mileage_price:.6g})"
        )
