"""What bids earn over many price scenarios, as a result with its measures of risk."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import check_number
from fits.modelling import risk
from fits.output.text import money
from paybid.market.book import BidBook
from paybid.pages.risk_charts import plot_profits
from paybid.settlement.simulation import Scenarios, settle_scenarios

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PERCENTILES = (1, 5, 10, 25, 50, 75, 90, 95, 99)
# A profit this little below 0 is a rounding error.
_LEAST_LOSS = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """The profit in each draw. VaR and CVaR are profits, so more is better; each error is one standard error."""

    profits: Array
    chance_of_no_sale: float
    cvar_tail: float
    seed: int
    currency: str = ""

    @property
    def mean(self) -> float:
        return float(self.profits.mean())

    @property
    def standard_error(self) -> float:
        return float(self.profits.std(ddof=1) / math.sqrt(len(self.profits)))

    @property
    def chance_of_loss(self) -> float:
        return float(np.mean(self.profits < -_LEAST_LOSS))

    @cached_property
    def value_at_risk(self) -> float:
        return float(risk.value_at_risk(self.profits, self.cvar_tail))

    @cached_property
    def cvar(self) -> float:
        return float(risk.cvar(self.profits, self.cvar_tail))

    @property
    def value_at_risk_error(self) -> float:
        """From the quantiles one binomial standard error either side of the tail's share."""
        share_error = self._error_of_share(self.cvar_tail)
        levels = np.clip([self.cvar_tail - share_error, self.cvar_tail + share_error], 0, 1)
        low, high = np.quantile(self.profits, levels)
        return float((high - low) / 2)

    @property
    def cvar_error(self) -> float:
        """CVaR is VaR less the mean shortfall over the tail's share, and to first order only that mean varies."""
        shortfalls = np.maximum(self.value_at_risk - self.profits, 0)
        return float(shortfalls.std(ddof=1) / self.cvar_tail / math.sqrt(len(self.profits)))

    def summary(self) -> dict[str, Any]:
        measures = ("mean", "standard_error", "cvar_tail", "value_at_risk", "value_at_risk_error", "cvar", "cvar_error")
        chances = ("chance_of_no_sale", "chance_of_loss")
        percentiles = dict(zip(map(str, _PERCENTILES), np.percentile(self.profits, _PERCENTILES), strict=True))
        named = {name: getattr(self, name) for name in (*measures, *chances)}
        return {"draws": len(self.profits), **named, "percentiles": percentiles}

    def to_frame(self) -> pd.DataFrame:
        """The main measures, each with its standard error."""
        tail = self.tail_name
        rows = [
            ("Mean profit", self.mean, self.standard_error),
            (f"VaR, {tail}", self.value_at_risk, self.value_at_risk_error),
            (f"CVaR, {tail}", self.cvar, self.cvar_error),
        ]
        for name, chance in (("selling nothing", self.chance_of_no_sale), ("a loss", self.chance_of_loss)):
            rows.append((f"Chance of {name}, %", 100 * chance, 100 * self._error_of_share(chance)))
        return pd.DataFrame(rows, columns=["measure", "value", "standard_error"])

    @property
    def tail_name(self) -> str:
        return f"worst {100 * self.cvar_tail:g}%"

    def plot(self, ax: Axes | None = None) -> Axes:
        """The histogram of profit, with its tail."""
        return plot_profits(
            self.profits,
            mean=self.mean,
            cvar=self.cvar,
            cvar_tail=self.cvar_tail,
            tail_name=self.tail_name,
            currency=self.currency,
            ax=ax,
        )

    def __repr__(self) -> str:
        mean = f"mean {money(self.mean, self.currency)} +/- {money(self.standard_error)}"
        return f"Simulation({len(self.profits):,} draws, {mean}, CVaR {money(self.cvar, self.currency)})"

    def _error_of_share(self, share: float) -> float:
        """The binomial standard error, ``sqrt(p (1 - p) / n)``."""
        return math.sqrt(share * (1 - share) / len(self.profits))


def simulate(book: BidBook, scenarios: Scenarios, cvar_tail: float, currency: str) -> Simulation:
    """Settle a book on every scenario, and keep the profits as a result."""
    check_number("cvar_tail", cvar_tail, above=0, at_most=1)
    settled = settle_scenarios(book, scenarios)
    chance_of_no_sale = 1 - settled.with_a_sale / scenarios.draws
    return Simulation(settled.profits, chance_of_no_sale, cvar_tail, scenarios.seed, currency)
