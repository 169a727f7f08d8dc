"""The full risk of a book of bids."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from fits.errors import check_type
from fits.modelling.forecasting import Forecast
from fits.modelling.history import PriceHistory
from fits.output.notebook import ShownAsTable
from fits.output.report import Report
from fits.progress import Progress, unwatched
from paybid.assets.books import check_deliverable, scenarios_for, state_remarks
from paybid.assets.registry import holdings_in, kinds_among
from paybid.assets.view import MarketView
from paybid.bidding.monte_carlo import Simulation, simulate
from paybid.market.book import BidBook, DayLink, as_quoted_in
from paybid.market.rules import MarketRules, checked_rules
from paybid.market.validation import check_curve
from paybid.optimisers.strategy import Strategy, checked_strategy
from paybid.pages.kinds import Wording
from paybid.pages.risk_charts import plot_frontier, plot_tail_shares
from paybid.pages.risk_report import RiskPage, risk_report
from paybid.risk.contributions import tail_shares
from paybid.risk.frontier import frontier
from paybid.risk.past_days import worst_days
from paybid.risk.stress import stress_cases
from paybid.settlement.scenarios import DRAWS
from paybid.settlement.skips import with_skips

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# About how much of a plant's work is done after the simulation, and after the stress cases. The rest is the frontier.
_SIMULATED_PERCENT, _STRESSED_PERCENT = 10, 30


@dataclass(frozen=True, eq=False, repr=False)
class RiskAssessment(ShownAsTable):
    """The result of `assess_risk`.

    Attributes:
        simulation: The profit in each scenario, with VaR, CVaR and the chances of no sale and of a loss.
        units: Each unit's expected profit, its profit in the tail, and its share of the shortfall there.
        stress: The mean and CVaR with prices shifted or their spread widened.
        worst_days: The past days that would pay these bids least. Empty without a history.
        frontier: The mean and CVaR of the best bids at each weight on the CVaR, and which weights are efficient.
        day: The first delivery day, or None for a price without a date.
        model: The name of the forecast's model.
        remarks: What the trader should know, a sentence or two each.
        forecast_mean_price: The mean over the periods, to set beside that of the worst days.
        price_per: "MWh", or "MW/h" for capacity.
        day_links: Those of the bids.

    Examples:
        >>> import fits, paybid
        >>> from paybid.cases.starter import synthetic_prices
        >>> forecast = fits.forecast(fits.read_prices(synthetic_prices(days=40)), model="normal")
        >>> unit = paybid.Unit("A", capacity_mw=100, cost=paybid.QuadraticCost(a=50, b=0.2))
        >>> bids = paybid.bid_fleet(unit, forecast, paybid.MarketRules(max_segments=3))
        >>> paybid.assess_risk(bids, forecast, draws=1000).frontier["cvar_weight"].round(1).tolist()
        [0.0, 0.2, 0.4, 0.6, 0.8, 1.0]
    """

    simulation: Simulation
    units: pd.DataFrame
    stress: pd.DataFrame
    worst_days: pd.DataFrame
    frontier: pd.DataFrame
    day: dt.date | None
    model: str
    remarks: tuple[str, ...]
    forecast_mean_price: float = math.nan
    price_per: str = "MWh"
    day_links: frozenset[DayLink] = frozenset()
    _wordings: tuple[Wording, ...] = ()

    @property
    def expected_profit(self) -> float:
        """By formula, or over scenarios for a unit whose day is bid as a whole. The draws do not change it."""
        return float(self.units["expected_profit"].sum())

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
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
            "forecast_mean_price": self.forecast_mean_price,
            "currency": simulation.currency,
            "price_per": self.price_per,
            "model": self.model,
            "seed": simulation.seed,
            "remarks": self.remarks,
        }

    def to_frame(self) -> pd.DataFrame:
        return self.simulation.to_frame()

    def plot(self, ax: Axes | None = None) -> Axes:
        """The histogram of profit, with its tail."""
        return self.simulation.plot(ax, expected_profit=self.expected_profit)

    def plot_frontier(self, ax: Axes | None = None) -> Axes:
        """Mean against CVaR for the best bids at each weight, and for these bids, on the same scenarios."""
        as_forecast = self.stress.iloc[0]
        return plot_frontier(
            self.frontier,
            mean=self.expected_profit,
            cvar=as_forecast["cvar"],
            tail_name=self.simulation.tail_name,
            currency=self.simulation.currency,
            ax=ax,
        )

    def plot_units(self, ax: Axes | None = None) -> Axes:
        """The units with the largest shares of the tail."""
        return plot_tail_shares(self.units, ax)

    def report(self, inputs: Mapping[str, object] | None = None) -> Report:
        """The HTML report. ``inputs`` are listed at its foot."""
        page = RiskPage(
            summary=self.summary(),
            tail_name=self.simulation.tail_name,
            measures=self.simulation.measures(self.expected_profit),
            units=self.units,
            frontier=self.frontier,
            stress=self.stress,
            worst_days=self.worst_days,
            profit_chart=self.plot,
            frontier_chart=self.plot_frontier,
            wordings=self._wordings,
        )
        return risk_report(page, inputs or {})

    def __repr__(self) -> str:
        return f"RiskAssessment({self.simulation!r})"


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
    progress: Progress | None = None,
) -> RiskAssessment:
    """Settle bids over the forecast's joint scenarios, under stress, and on past days.

    Args:
        bids: From `bid_fleet` or `read_bids`.
        forecast: The prices to expect, from `fits.forecast`.
        rules: Those under which the best bids of the frontier are made.
        strategy: The kind of bids on the frontier, and the default of ``cvar_tail``.
        history: Past results, for the days that would pay these bids least.
        draws: How many scenarios to settle.
        seed: For the random numbers. The same seed gives the same result.
        cvar_tail: The share of outcomes that count as bad, above 0 and up to 1.
        progress: Called with the amount of work that is done, and the amount in all.

    Returns:
        VaR, CVaR, each unit's share, the stress cases and the frontier. Money is for the real hours.

    Raises:
        InputError: If the forecast lacks a period that is bid, or a number is out of its range.

    Examples:
        >>> import fits, paybid
        >>> from paybid.cases.starter import synthetic_prices
        >>> forecast = fits.forecast(fits.read_prices(synthetic_prices(days=40)), model="normal")
        >>> unit = paybid.Unit("A", capacity_mw=100, cost=paybid.QuadraticCost(a=50, b=0.2))
        >>> bids = paybid.bid_fleet(unit, forecast, paybid.MarketRules(max_segments=3))
        >>> risk = paybid.assess_risk(bids, forecast, draws=1000)
        >>> round(risk.expected_profit, -3), risk.simulation.chance_of_loss
        (43000.0, 0.0)
    """
    check_type("bids", bids, BidBook, "Give the result of bid_fleet or read_bids.")
    check_type("forecast", forecast, Forecast, "Make one with fits.forecast.")
    check_type("history", history, PriceHistory | None, "Pass it through fits.read_prices.")
    rules, strategy = checked_rules(rules), checked_strategy(strategy)
    progress = progress or unwatched
    book = as_quoted_in(bids, forecast.paid_per).on_periods(forecast.periods)
    if book.rules.shortfall_penalty is not None or forecast.spot:  # what reading the bids let pass or could not know
        check_deliverable(book, forecast.spot.periods if forecast.spot else None)
    if rules.is_uniform:  # bids that were read without the rules are paid by them all the same
        book = replace(book, rules=replace(book.rules, pricing=rules.pricing))
    rules = replace(rules, pricing=book.rules.pricing)
    if cvar_tail is not None:
        strategy = replace(strategy, cvar_tail=cvar_tail)
    # A price per block that is on the tick need not be so per hour.
    hourly_rules = replace(rules, price_tick=None) if book.rules.paid_per == "block" else rules
    for entry in book.offers:
        check_curve(entry.curve, entry.unit, hourly_rules)
    forecast = with_skips(forecast, rules.skip_rate or book.rules.skip_rate)
    view = MarketView(forecast, rules)
    scenarios = scenarios_for(book, forecast, draws, seed)
    simulation = simulate(book, scenarios, strategy.cvar_tail, rules.currency or forecast.currency)
    past = history.before(book.periods["start"].min().date(), rules.whole_days_lead) if history else None
    units = tail_shares(book, view, scenarios, simulation)
    progress(_SIMULATED_PERCENT, 100)
    stress = stress_cases(book, forecast, scenarios, strategy.cvar_tail)
    progress(_STRESSED_PERCENT, 100)

    def on_frontier(done: int, total: int) -> None:
        progress(_STRESSED_PERCENT + (100 - _STRESSED_PERCENT) * done // total, 100)

    return RiskAssessment(
        simulation=simulation,
        units=units,
        stress=stress,
        worst_days=worst_days(book, past, scenarios.periods),
        frontier=frontier(book, view, scenarios, strategy, on_frontier),
        day=book.day,
        model=forecast.model,
        remarks=tuple(dict.fromkeys((*forecast.remarks, *book.remarks, *state_remarks(book, view)))),
        forecast_mean_price=float(forecast.distribution.given_a_sale().mean().mean()),
        price_per=rules.price_per or forecast.price_per,
        day_links=book.day_links,
        _wordings=tuple(dict.fromkeys(kind.wording for kind in kinds_among(one.asset for one in holdings_in(book)))),
    )
