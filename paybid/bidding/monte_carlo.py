"""What bids earn over many price scenarios, as a result with its measures of risk."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from fits.arrays import Array
from fits.errors import check_number
from fits.modelling import risk
from fits.output.notebook import ShownAsTable
from fits.output.text import money
from fits.progress import doing
from paybid.assets.books import payoff_of
from paybid.market.book import BidBook, BookEntry
from paybid.market.rules import Pricing
from paybid.pages.risk_charts import plot_profits
from paybid.settlement.payoff import any_accepted
from paybid.settlement.pricing import profit_at
from paybid.settlement.scenarios import Scenarios

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PERCENTILES = (1, 5, 10, 25, 50, 75, 90, 95, 99)
_MEASURE_COLUMNS = ["measure", "value", "standard_error"]
# A profit this little below 0 is a rounding error.
_LEAST_LOSS = 1e-6
# A chance lies under its bound with this confidence. For an event never seen in n days, the bound is about 3 / n.
_CONFIDENCE = 0.95
# The middles of this many equal shares of probability give the VaR's error to about 1% of itself.
_SHARE_COUNT = 200
_EVEN_LEVELS = (np.arange(_SHARE_COUNT) + 0.5) / _SHARE_COUNT


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(ShownAsTable):
    """The profit in each draw. VaR and CVaR are profits, so more is better; each error is one standard error.

    Attributes:
        profits: One for each draw, in the market's currency.
        chance_of_no_sale: The share of draws in which no MW is accepted.
        cvar_tail: The share of outcomes that count as bad, above 0 and up to 1.
        seed: That of the draws.
        currency: Such as "EUR", or "" if it is not known.
        past_days: The number of days, or of given scenarios, that the draws resample. All errors count it but
            `standard_error`, which is the sampling error of `mean` and so checks a formula for the expected profit.
        can_lose: False if the bids lose money at no price at all.

    Examples:
        >>> import fits, paybid
        >>> unit = paybid.Unit("A", capacity_mw=100, cost=paybid.QuadraticCost(a=50, b=0.2))
        >>> simulation = paybid.optimize(unit, fits.Normal(70, 10)).simulate(10_000)
        >>> round(simulation.mean, -1), round(simulation.chance_of_no_sale, 1)
        (540.0, 0.4)
    """

    profits: Array
    chance_of_no_sale: float
    cvar_tail: float
    seed: int
    currency: str = ""
    past_days: int | None = None
    can_lose: bool = True

    @property
    def mean(self) -> float:
        """The mean profit of the draws."""
        return float(self.profits.mean())

    @property
    def standard_error(self) -> float:
        """The sampling error of `mean`."""
        return float(self.profits.std(ddof=1) / math.sqrt(len(self.profits)))

    @property
    def chance_of_loss(self) -> float:
        """The share of draws with a profit under 0."""
        return float(np.mean(self.profits < -_LEAST_LOSS))

    @cached_property
    def value_at_risk(self) -> float:
        """The most that the worst share ``cvar_tail`` of the draws earn."""
        return float(risk.value_at_risk(self.profits, self.cvar_tail))

    @cached_property
    def cvar(self) -> float:
        """The mean profit in the worst share ``cvar_tail`` of the draws."""
        return float(risk.cvar(self.profits, self.cvar_tail))

    @property
    def value_at_risk_error(self) -> float:
        """The spread of the VaR over samples of this size, whose k-th worst of n lies at a Beta(k, n - k + 1) level."""
        in_tail = self.cvar_tail * self._sample_size
        levels = special.betaincinv(in_tail, self._sample_size - in_tail + 1, _EVEN_LEVELS)
        places = (levels * (len(self.profits) - 1)).round().astype(int)
        return float(np.sort(self.profits)[places].std())

    @property
    def cvar_error(self) -> float:
        """CVaR is VaR less the mean shortfall over the tail's share, and to first order only that mean varies."""
        shortfalls = np.maximum(self.value_at_risk - self.profits, 0)
        return float(shortfalls.std(ddof=1) / self.cvar_tail / math.sqrt(self._sample_size))

    def summary(self) -> dict[str, Any]:
        """The measures with their errors, and the percentiles, as summary.json has them."""
        measures = ("mean", "standard_error", "cvar_tail", "value_at_risk", "value_at_risk_error", "cvar", "cvar_error")
        chances = ("chance_of_no_sale", "chance_of_loss")
        percentiles = dict(zip(map(str, _PERCENTILES), np.percentile(self.profits, _PERCENTILES), strict=True))
        named = {name: getattr(self, name) for name in (*measures, *chances)}
        doubts = {
            "chance_of_no_sale_error": self._error_of_chance(self.chance_of_no_sale),
            "chance_of_no_sale_bound": self._bound_of_chance(self.chance_of_no_sale),
            "chance_of_loss_error": self._chance_of_loss_error,
            "chance_of_loss_bound": self._bound_of_chance(self.chance_of_loss) if self.can_lose else 0.0,
        }
        return {"draws": len(self.profits), "past_days": self.past_days, **named, **doubts, "percentiles": percentiles}

    def to_frame(self) -> pd.DataFrame:
        """The main measures, each with its standard error."""
        rows = [
            ("Mean profit", self.mean, self.standard_error),
            *self._tail_rows(),
            (
                "Chance of selling nothing, %",
                100 * self.chance_of_no_sale,
                100 * self._error_of_chance(self.chance_of_no_sale),
            ),
            ("Chance of a loss, %", 100 * self.chance_of_loss, 100 * self._chance_of_loss_error),
        ]
        return pd.DataFrame(rows, columns=_MEASURE_COLUMNS)

    def measures(self, expected_profit: float) -> pd.DataFrame:
        """The amounts of money as a report shows them, where the one mean is ``expected_profit``, by formula."""
        error = float(self.profits.std(ddof=1)) / math.sqrt(self.past_days) if self.past_days else math.nan
        return pd.DataFrame([("Expected profit", expected_profit, error), *self._tail_rows()], columns=_MEASURE_COLUMNS)

    @property
    def tail_name(self) -> str:
        """The tail in words, such as "worst 5%"."""
        return f"worst {100 * self.cvar_tail:g}%"

    def plot(self, ax: Axes | None = None, *, expected_profit: float | None = None) -> Axes:
        """The histogram of profit, with its tail. ``expected_profit`` is marked in place of the draws' mean."""
        return plot_profits(
            self.profits,
            mean=self.mean if expected_profit is None else expected_profit,
            cvar=self.cvar,
            cvar_tail=self.cvar_tail,
            tail_name=self.tail_name,
            currency=self.currency,
            ax=ax,
        )

    def __repr__(self) -> str:
        mean = f"mean {money(self.mean, self.currency)} +/- {money(self.standard_error)}"
        return f"Simulation({len(self.profits):,} draws, {mean}, CVaR {money(self.cvar, self.currency)})"

    @property
    def _sample_size(self) -> float:
        """The number of independent outcomes that would be as sure: the variances of draws and of days add up."""
        draws = len(self.profits)
        return 1 / (1 / draws + 1 / self.past_days) if self.past_days else draws

    @property
    def _chance_of_loss_error(self) -> float:
        return self._error_of_chance(self.chance_of_loss) if self.can_lose else 0.0

    def _error_of_chance(self, chance: float) -> float:
        """``sqrt(p (1 - p) / n)``, with one more outcome of each kind, so that what was never seen is not certain."""
        size = self._sample_size
        cautious = (chance * size + 1) / (size + 2)
        return math.sqrt(cautious * (1 - cautious) / size)

    def _bound_of_chance(self, chance: float) -> float:
        """The exact binomial (Clopper-Pearson) upper bound."""
        seen = chance * self._sample_size
        return float(special.betaincinv(seen + 1, self._sample_size - seen, _CONFIDENCE)) if chance < 1 else 1.0

    def _tail_rows(self) -> list[tuple[str, float, float]]:
        return [
            (f"VaR, {self.tail_name}", self.value_at_risk, self.value_at_risk_error),
            (f"CVaR, {self.tail_name}", self.cvar, self.cvar_error),
        ]


@doing("settling the bids on scenarios")
def simulate(book: BidBook, scenarios: Scenarios, cvar_tail: float, currency: str) -> Simulation:
    """Settle a book on every scenario. Memory grows by one number a draw, whatever the units and periods."""
    check_number("cvar_tail", cvar_tail, above=0, at_most=1)
    payoff, profits, with_a_sale = payoff_of(book, scenarios.periods), np.empty(scenarios.draws), 0
    for rows, prices in scenarios:
        profits[rows] = payoff.profits(prices)
        with_a_sale += int(any_accepted(book.offers, prices).sum())
    chance_of_no_sale = 1 - with_a_sale / scenarios.draws
    can_lose = any(_can_lose(entry, book.rules.pricing) for entry in book.offers)
    return Simulation(profits, chance_of_no_sale, cvar_tail, scenarios.seed, currency, scenarios.past_days, can_lose)


def _can_lose(entry: BookEntry, pricing: Pricing) -> bool:
    """Whether an entry may lose at some price. Only steps that share no cost can be shown not to."""
    curve = entry.curve
    return (
        entry.day_unit is not None
        or not curve.is_stepped
        or bool(profit_at(curve, entry.unit, curve.price_from, pricing).min() < -_LEAST_LOSS)
    )
