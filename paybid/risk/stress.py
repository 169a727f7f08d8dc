"""What the bids earn when the forecast is wrong, and what they would have earned on past days."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.modelling.distributions import PriceDistribution
from fits.modelling.history import PriceHistory
from fits.modelling.risk import cvar
from paybid.market.book import BidBook
from paybid.settlement.payoff import Payoff
from paybid.settlement.simulation import Scenarios

COMPARISON_DRAWS = 20_000
_WORST_DAYS = 5
# Each case: a shift as a share of the size of the period's median price, and a factor on the distance from it.
_CASES = {
    "As forecast": (0.0, 1.0),
    "Prices 25% lower": (-0.25, 1.0),
    "Prices 10% lower": (-0.10, 1.0),
    "Prices 10% higher": (0.10, 1.0),
    "Prices 25% higher": (0.25, 1.0),
    "Spread 1.5 times as wide": (0.0, 1.5),
    "Spread twice as wide": (0.0, 2.0),
}


def comparison_draws(scenarios: Scenarios) -> Scenarios:
    """Scenarios for comparing cases. All cases share them, so fewer are enough."""
    return replace(scenarios, draws=min(scenarios.draws, COMPARISON_DRAWS))


def stress_cases(book: BidBook, mcp: PriceDistribution, scenarios: Scenarios, cvar_tail: float) -> pd.DataFrame:
    """The mean and CVaR of the same bids with the prices shifted, and with their spread widened."""
    payoff, median, scenarios = Payoff.of(book), mcp.quantile(0.5), comparison_draws(scenarios)
    profits = np.empty((scenarios.draws, len(_CASES)))
    for rows, prices in scenarios:
        for column, (shift, spread) in enumerate(_CASES.values()):
            profits[rows, column] = payoff.profits(prices + shift * abs(median) + (spread - 1) * (prices - median))
    return pd.DataFrame({"case": list(_CASES), "mean": profits.mean(axis=0), "cvar": cvar(profits, cvar_tail)})


def worst_days(book: BidBook, history: PriceHistory) -> pd.DataFrame:
    """The days on record whose prices would pay these bids least, the latest first among equals."""
    days = pd.DatetimeIndex(history.results["start"].dt.tz_localize(None).dt.normalize().unique())
    prices = _prices_by_clock(book.periods, history, days)
    whole = ~np.isnan(prices).any(axis=1)
    columns = {"mean_price": prices[whole].mean(axis=1), "profit": Payoff.of(book).profits(prices[whole])}
    table = pd.DataFrame({"day": days[whole].date, **columns})
    return table.iloc[::-1].sort_values("profit", kind="stable", ignore_index=True).head(_WORST_DAYS)


def _prices_by_clock(periods: pd.DataFrame, history: PriceHistory, days: pd.DatetimeIndex) -> Array:
    """Each day's price (days, periods) at the time of day when each period starts; NaN where there was none."""
    starts = periods["start"].dt.tz_convert(history.results["start"].dt.tz).dt.tz_localize(None)
    wanted = days.to_numpy()[:, None] + (starts - starts.dt.normalize()).to_numpy()
    prices = np.full(wanted.shape, np.nan)
    for product, results in history.results.groupby("product"):
        columns = (periods["product"] == product).to_numpy()
        past_starts, past_ends = (results[side].dt.tz_localize(None).to_numpy() for side in ("start", "end"))
        # The clock runs back once a year; of the repeated hour the second counts.
        order = np.argsort(past_starts, kind="stable")
        found = order[np.maximum(np.searchsorted(past_starts[order], wanted[:, columns], side="right") - 1, 0)]
        covered = (past_starts[found] <= wanted[:, columns]) & (wanted[:, columns] < past_ends[found])
        prices[:, columns] = np.where(covered, results["price"].to_numpy()[found], np.nan)
    return prices
