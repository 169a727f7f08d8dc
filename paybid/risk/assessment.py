"""The full risk of a book of bids, with its charts and report."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from fits.errors import check_type
from fits.modelling.forecasting import Forecast
from fits.modelling.history import PriceHistory
from fits.output.charts import BLUE, ORANGE, RED, new_axes, plain, with_unit
from fits.output.report import Report, Section
from fits.output.text import money
from paybid.bidding.strategy import Strategy, checked_strategy
from paybid.market.book import BidBook
from paybid.market.rules import MarketRules, checked_rules
from paybid.market.validation import check_curve
from paybid.risk.contributions import tail_shares
from paybid.risk.frontier import frontier
from paybid.risk.stress import stress_cases, worst_days
from paybid.settlement.simulation import DRAWS, Scenarios, Simulation, simulate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 12


@dataclass(frozen=True, eq=False, repr=False)
class RiskAssessment:
    """The result of `assess_risk`.

    Attributes:
        simulation: The profit in each scenario, with VaR, CVaR and the chances of no sale and of a loss.
        units: Each unit's expected profit, its profit in the tail, and its share of the shortfall there.
        stress: The mean and CVaR with prices shifted or their spread widened.
        worst_days: The past days that would pay these bids least. Empty without a history.
        frontier: The mean and CVaR of the best bids at each weight on the CVaR.
    """

    simulation: Simulation
    units: pd.DataFrame
    stress: pd.DataFrame
    worst_days: pd.DataFrame
    frontier: pd.DataFrame
    day: dt.date | None
    model: str
    remarks: tuple[str, ...]

    @property
    def expected_profit(self) -> float:
        """By formula, with no sampling."""
        return float(self.units["expected_profit"].sum())

    def summary(self) -> dict[str, Any]:
        simulation = self.simulation
        tables = {
            name: getattr(self, name).to_dict("records") for name in ("units", "stress", "worst_days", "frontier")
        }
        return {
            "day": self.day,
            "expected_profit": self.expected_profit,
            "value_at_risk": simulation.value_at_risk,
            "cvar": simulation.cvar,
            "monte_carlo": simulation.summary(),
            **tables,
            "currency": simulation.currency,
            "model": self.model,
            "seed": simulation.seed,
            "remarks": self.remarks,
        }

    def to_frame(self) -> pd.DataFrame:
        return self.simulation.to_frame()

    def plot(self, ax: Axes | None = None) -> Axes:
        """The histogram of profit, with its tail."""
        return self.simulation.plot(ax)

    def plot_frontier(self, ax: Axes | None = None) -> Axes:
        """Mean against CVaR for the best bids at each weight, and for these bids, on the same scenarios."""
        currency = self.simulation.currency
        axis = with_unit(f"CVaR, {self.simulation.tail_name}", currency)
        ax = new_axes("Mean against CVaR", axis, with_unit("Mean profit", currency), ax)
        ax.plot(self.frontier["cvar"], self.frontier["mean"], "o-", color=BLUE, label="Best bids, by cvar_weight")
        for weight, mean, cvar in self.frontier.itertuples(index=False):
            ax.annotate(f"{weight:g}", (cvar, mean), xytext=(6, 6), textcoords="offset points", fontsize=9)
        given = self.stress.iloc[0]
        ax.plot(given["cvar"], given["mean"], "D", color=ORANGE, markersize=8, label="These bids")
        ax.margins(0.1)
        ax.locator_params(nbins=6)
        for side in (ax.xaxis, ax.yaxis):
            side.set_major_formatter("{x:,.10g}")
        ax.legend(frameon=False, fontsize=9)
        return ax

    def plot_units(self, ax: Axes | None = None) -> Axes:
        """The units with the largest shares of the tail."""
        ax = new_axes("Who makes the tail", "Share of the shortfall from the mean (%)", "", ax)
        largest = self.units.head(_MOST_BARS).iloc[::-1]
        labels = [plain(f"{name:.24}") for name in largest["unit"]]
        ax.barh(range(len(largest)), 100 * largest["share"].fillna(0), tick_label=labels, color=RED, alpha=0.8)
        ax.set_ylim(min(len(largest) - 5, 0) - 0.6, len(largest) - 0.4)  # keeps a few bars thin
        return ax

    def report(self, inputs: Mapping[str, object] | None = None) -> Report:
        simulation = self.simulation
        currency, bad = simulation.currency, simulation.tail_name
        answer = (
            f"These bids should earn {money(self.expected_profit, currency)}. In the {bad} of outcomes they earn at "
            f"most {money(simulation.value_at_risk, currency)}, and {money(simulation.cvar, currency)} on average."
        )
        numbers = {
            "Expected profit": money(self.expected_profit, currency),
            f"VaR, {bad}": money(simulation.value_at_risk, currency),
            f"CVaR, {bad}": money(simulation.cvar, currency),
            "Chance of selling nothing": f"{simulation.chance_of_no_sale:.1%}",
            "Chance of a loss": f"{simulation.chance_of_loss:.1%}",
        }
        recorded = {**(inputs or {}), "Price model": self.model, "Seed": simulation.seed}
        title = f"Risk on {self.day}" if self.day else "Risk in one hour"
        return Report(title, answer, numbers, self._sections(), self.remarks, recorded)

    def __repr__(self) -> str:
        return f"RiskAssessment({self.simulation!r})"

    def _sections(self) -> list[Section]:
        scenarios = (
            f"{len(self.simulation.profits):,} scenarios in which all units of a market meet one price and the "
            "periods move together. The standard errors cover the sampling, not the forecast's own error."
        )
        units = "Each unit's mean profit in the fleet's worst scenarios. These add up to the CVaR."
        trade = "More weight on each period's CVaR lowers the bids. Up and to the right is better."
        stress = "The same bids if the forecast is wrong. A shift is a share of each period's median price."
        replay = "These bids on the prices of past days, when the market may have been at another level."
        sections = [
            Section("Profit", scenarios, [self.plot], self.to_frame()),
            Section("Units", units, [self.plot_units] if len(self.units) > 1 else [], self.units),
            Section("The price of safety", trade, [self.plot_frontier], self.frontier),
            Section("Stress cases", stress, table=self.stress),
            Section("The worst days on record", replay, table=self.worst_days),
        ]
        return [section for section in sections if section.table is not None and len(section.table)]


def assess_risk(
    bids: BidBook,
    forecast: Forecast,
    rules: MarketRules | None = None,
    strategy: Strategy | None = None,
    *,
    history: PriceHistory | None = None,
    draws: int = DRAWS,
    seed: int = 0,
    cvar_tail: float | None = None,
) -> RiskAssessment:
    """Settle bids, from `bid_fleet` or `read_bids`, over the forecast's joint scenarios.

    ``strategy`` gives the kind of bids on the frontier and the default of ``cvar_tail``, and ``history`` the past days.
    """
    check_type("bids", bids, BidBook, "Give the result of bid_fleet or read_bids.")
    check_type("forecast", forecast, Forecast, "Make one with fits.forecast.")
    check_type("history", history, PriceHistory | None, "Pass it through fits.read_prices.")
    rules, strategy, book = checked_rules(rules), checked_strategy(strategy), bids.on_periods(forecast.periods)
    if cvar_tail is not None:
        strategy = replace(strategy, cvar_tail=cvar_tail)
    for offer in book.offers:
        check_curve(offer.curve, offer.unit, rules)
    mcp, scenarios = forecast.distribution, Scenarios(forecast.scenarios, len(forecast.periods), draws, seed)
    simulation = simulate(book, scenarios, strategy.cvar_tail, rules.currency or forecast.currency)
    past = history.before(book.periods["start"].min().date()) if history else None
    return RiskAssessment(
        simulation,
        tail_shares(book, mcp, scenarios, simulation),
        stress_cases(book, mcp, scenarios, strategy.cvar_tail),
        worst_days(book, past) if past else pd.DataFrame(columns=["day", "mean_price", "profit"]),
        frontier(book, mcp, scenarios, rules, strategy),
        book.day,
        forecast.model,
        tuple(dict.fromkeys((*forecast.remarks, *bids.remarks))),
    )
