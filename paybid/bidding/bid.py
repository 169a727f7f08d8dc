"""One optimised curve, with what it should earn."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fits.errors import check_number
from fits.modelling import risk
from fits.modelling.history import NO_SALE
from fits.output.notebook import ShownAsTable
from fits.output.text import money, share_text
from paybid.assets.interface import ValuedCurve
from paybid.bidding.monte_carlo import Simulation, simulate
from paybid.market.book import BidBook, BookEntry, nominal_hour
from paybid.market.rules import MarketRules, Pricing
from paybid.optimisers.views import expected_profit, seller_view
from paybid.pages.bid_charts import plot_curve
from paybid.settlement.periods import Periods, Prices
from paybid.settlement.pricing import profit_at
from paybid.settlement.scenarios import DRAWS, Scenarios

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The middles of this many equal shares of probability stand in for a distribution, where the CVaR has no formula.
_LEVEL_COUNT = 100_000
_EVEN_LEVELS = (np.arange(_LEVEL_COUNT) + 0.5) / _LEVEL_COUNT
# Two amounts of money that differ by this share differ only by rounding.
_ROUNDING = 1e-9


def share_of_ceiling(expected_profit: float, ceiling: float) -> float:
    """Expected profit over the ceiling, and 1 where the two are the same to within rounding. A loss has no share."""
    if ceiling - expected_profit <= _ROUNDING * (1 + abs(ceiling)):
        return 1.0
    return expected_profit / ceiling if expected_profit >= 0 else float("nan")


@dataclass(frozen=True, eq=False, repr=False)
class Bid(ValuedCurve, ShownAsTable):
    """The result of `optimize`. Money is per hour.

    Attributes:
        unit: The unit as it was bid.
        mcp: The distribution of the market clearing price.
        curve: What to send.
        expected_profit: The mean over that distribution, after costs.
        ceiling: The expected profit that no curve within the floor and the cap can pass.
        partition: With ``slope="cost"``, the paper's parts before they were merged into ``curve``.
        remarks: What the trader should know, such as MW that cost more than the cap.
        currency: Such as "EUR", or "" if it is not known.
        price_per: "MWh", or "MW/h" for capacity.
        pricing: "pay-as-bid" or "uniform".

    Examples:
        >>> import fits, paybid
        >>> unit = paybid.Unit("A", capacity_mw=100, cost=paybid.QuadraticCost(a=50, b=0.2))
        >>> bid = paybid.optimize(unit, fits.Normal(70, 10), paybid.MarketRules(max_segments=2, price_tick=0.5))
        >>> bid.curve.price_from, round(bid.expected_profit)
        (array([69. , 74.5]), 533)
    """

    currency: str = ""
    price_per: str = "MWh"
    pricing: Pricing = "pay-as-bid"

    @property
    def share_of_ceiling(self) -> float:
        """The expected profit over the ceiling, or NaN for a loss."""
        return share_of_ceiling(self.expected_profit, self.ceiling)

    def cvar(self, cvar_tail: float = 0.05) -> float:
        """The mean profit in the worst share ``cvar_tail`` of scenarios.

        It is exact while profit rises with the price. Otherwise it comes from 100,000 evenly spread quantiles.
        """
        check_number("cvar_tail", cvar_tail, above=0, at_most=1)
        unit, mcp = self.unit, seller_view(self.mcp, self.unit.sign)
        prices = mcp.quantile(_EVEN_LEVELS)
        profits = profit_at(self.curve, unit, np.where(prices == NO_SALE, NO_SALE, unit.sign * prices), self.pricing)
        falls_somewhere = np.diff(profits).min() < -_ROUNDING * abs(profits).max()
        if falls_somewhere:
            return float(risk.cvar(profits, cvar_tail))
        return expected_profit(self.curve, unit, self.mcp, self.pricing, cvar_weight=1, cvar_tail=cvar_tail)

    def simulate(self, draws: int = DRAWS, *, seed: int = 0, cvar_tail: float = 0.05) -> Simulation:
        """Settle the curve on random prices, by code that shares nothing with the optimiser."""
        entry = BookEntry(self.unit, period=0, curve=self.curve)
        book = BidBook(nominal_hour(), (entry,), rules=MarketRules(pricing=self.pricing))

        def draw(count: int, generator: np.random.Generator) -> Prices:
            return Prices.split(self.mcp.sample(count, generator).reshape(count, 1), 1)

        return simulate(book, Scenarios(draw, Periods(book.periods), draws, seed), cvar_tail, self.currency)

    def to_frame(self) -> pd.DataFrame:
        """The curve, with the chance that each segment is sold whole."""
        chances = seller_view(self.mcp, self.unit.sign).survival(self.unit.sign * self.curve.price_to)
        return self.curve.to_frame().assign(chance=chances)

    def plot(self, ax: Axes | None = None, *, title: str | None = None) -> Axes:
        """The curve over the marginal cost, beside the distribution of the clearing price."""
        return plot_curve(self.curve, self.unit, self.mcp, self.currency, self.price_per, title or self.unit.name, ax)

    def __repr__(self) -> str:
        earns = f"expects {money(self.expected_profit, self.currency)} an hour"
        head = f"Bid({self.unit.name!r}, {self.curve!r}, {earns}, {share_text(self.share_of_ceiling)} of the ceiling)"
        return "\n".join([head, *self.remarks])
