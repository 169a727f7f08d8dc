"""Monte Carlo settlement: the profit of bids over joint price scenarios."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import InputError, check_number
from fits.modelling import risk
from fits.output.charts import BLUE, GREY, RED, new_axes, plain, with_unit
from fits.output.text import money
from paybid.market.book import BidBook
from paybid.settlement.payoff import Payoff

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DRAWS = 50_000
MIN_DRAWS, MAX_DRAWS = 100, 50_000_000
MAX_PRICES_DRAWN = 5_000_000_000
_PRICES_AT_ONCE = 1_000_000
_PERCENTILES = (1, 5, 10, 25, 50, 75, 90, 95, 99)


@dataclass(frozen=True)
class Scenarios:
    """A seeded stream of price scenarios that is made in chunks, and can be made again, instead of being stored."""

    draw: Callable[[int, np.random.Generator], Array]
    periods: int
    draws: int
    seed: int

    def __post_init__(self) -> None:
        check_number("draws", self.draws, whole=True, at_least=MIN_DRAWS, at_most=MAX_DRAWS)
        check_number("seed", self.seed, whole=True, at_least=0)
        if self.draws * self.periods > MAX_PRICES_DRAWN:
            raise InputError(
                f"draws is too large for {self.periods:,} periods. Use {MAX_PRICES_DRAWN // self.periods:,}."
            )

    def __iter__(self) -> Iterator[tuple[slice, Array]]:
        """Each chunk's place among the draws, and its prices (draws, periods)."""
        generator, size = np.random.default_rng(self.seed), max(_PRICES_AT_ONCE // self.periods, 1)
        for first in range(0, self.draws, size):
            count = min(size, self.draws - first)
            yield slice(first, first + count), self.draw(count, generator).reshape(count, self.periods)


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
        return float(np.mean(self.profits < -1e-6))

    @cached_property
    def value_at_risk(self) -> float:
        return float(risk.value_at_risk(self.profits, self.cvar_tail))

    @cached_property
    def cvar(self) -> float:
        return float(risk.cvar(self.profits, self.cvar_tail))

    @property
    def value_at_risk_error(self) -> float:
        """From the quantiles one binomial standard error either side of the tail's share."""
        reach = math.sqrt(self.cvar_tail * (1 - self.cvar_tail) / len(self.profits))
        return float(np.ptp(np.quantile(self.profits, np.clip(self.cvar_tail + np.array([-reach, reach]), 0, 1))) / 2)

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
        tail, draws = self.tail_name, len(self.profits)
        rows = [
            ("Mean profit", self.mean, self.standard_error),
            (f"VaR, {tail}", self.value_at_risk, self.value_at_risk_error),
            (f"CVaR, {tail}", self.cvar, self.cvar_error),
        ]
        for name, chance in (("selling nothing", self.chance_of_no_sale), ("a loss", self.chance_of_loss)):
            rows.append((f"Chance of {name}, %", 100 * chance, 100 * math.sqrt(chance * (1 - chance) / draws)))
        return pd.DataFrame(rows, columns=["measure", "value", "standard_error"])

    @property
    def tail_name(self) -> str:
        return f"worst {100 * self.cvar_tail:g}%"

    def plot(self, ax: Axes | None = None) -> Axes:
        """The histogram of profit, with its tail."""
        ax = new_axes("Profit over the scenarios", with_unit("Profit", self.currency), "Share of scenarios (%)", ax)
        low, high = np.quantile(self.profits, [0.0005, 0.9995])
        counts, edges = np.histogram(np.clip(self.profits, low, high), bins=60)
        shares, draws = 100 * counts / len(self.profits), len(self.profits)
        in_tail = 100 * np.diff(np.minimum(np.append(0, np.cumsum(counts)) / draws, self.cvar_tail))
        ax.stairs(shares, edges, fill=True, color=BLUE, alpha=0.45)
        ax.stairs(in_tail, edges, fill=True, color=RED, label=self.tail_name.capitalize())
        for name, value, colour, line in (("CVaR", self.cvar, RED, "--"), ("Mean", self.mean, GREY, "-")):
            ax.axvline(value, color=colour, linestyle=line, label=plain(f"{name} {money(value, self.currency)}"))
        ax.xaxis.set_major_formatter("{x:,.10g}")
        ax.locator_params(axis="x", nbins=6)
        ax.legend(fontsize=9, edgecolor="none")
        return ax

    def __repr__(self) -> str:
        mean = f"mean {money(self.mean, self.currency)} +/- {money(self.standard_error)}"
        return f"Simulation({len(self.profits):,} draws, {mean}, CVaR {money(self.cvar, self.currency)})"


def simulate(book: BidBook, scenarios: Scenarios, cvar_tail: float, currency: str) -> Simulation:
    """Settle a book on every scenario. Memory grows by one number a draw, whatever the units and periods."""
    check_number("cvar_tail", cvar_tail, above=0, at_most=1)
    payoff, profits, trades = Payoff.of(book), np.empty(scenarios.draws), 0
    for rows, prices in scenarios:
        profits[rows] = payoff.profits(prices)
        trades += int(payoff.trades(prices).sum())
    return Simulation(profits, 1 - trades / scenarios.draws, cvar_tail, scenarios.seed, currency)
