"""What the bids earn when the forecast is wrong, and what they would have earned on past days."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.modelling.distributions import PriceDistribution
from fits.modelling.history import PriceHistory
from fits.modelling.risk import cvar
from paybid.market.book import BidBook
from paybid.settlement.payoff import Payoff
from paybid.settlement.simulation import Scenarios

# Puts 1,000 draws in a tail of 5%.
COMPARISON_DRAWS = 20_000
_WORST_DAYS = 5


class _Stress(NamedTuple):
    """A shift as a share of the size of the period's median price, and a factor on the distance from that median."""

    shift: float = 0.0
    spread: float = 1.0

    def applied(self, prices: Array, median: Array) -> Array:
        return prices + self.shift * abs(median) + (self.spread - 1) * (prices - median)


_CASES = {
    "As forecast": _Stress(),
    "Prices 25% lower": _Stress(shift=-0.25),
    "Prices 10% lower": _Stress(shift=-0.10),
    "Prices 10% higher": _Stress(shift=0.10),
    "Prices 25% higher": _Stress(shift=0.25),
    "Spread 1.5 times as wide": _Stress(spread=1.5),
    "Spread twice as wide": _Stress(spread=2.0),
}


def comparison_draws(scenarios: Scenarios) -> Scenarios:
    """Scenarios for comparing cases. All cases share them, so fewer are enough."""
    return replace(scenarios, draws=min(scenarios.draws, COMPARISON_DRAWS))


def stress_cases(book: BidBook, mcp: PriceDistribution, scenarios: Scenarios, cvar_tail: float) -> pd.DataFrame:
    """The mean and CVaR of the same bids with the prices shifted, and with their spread widened."""
    payoff = Payoff.of(book)
    median = mcp.quantile(0.5)
    scenarios = comparison_draws(scenarios)
    profits = np.empty((scenarios.draws, len(_CASES)))
    for rows, prices in scenarios:
        for column, stress in enumerate(_CASES.values()):
            profits[rows, column] = payoff.profits(stress.applied(prices, median))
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
    times_of_day = (starts - starts.dt.normalize()).to_numpy()
    times = days.to_numpy()[:, None] + times_of_day
    prices = np.full(times.shape, np.nan)
    for product, results in history.results.groupby("product"):
        columns = (periods["product"] == product).to_numpy()
        prices[:, columns] = _prices_at(times[:, columns], results)
    return prices


def _prices_at(times: np.ndarray, results: pd.DataFrame) -> Array:
    """One product's price at each time on the clock. Of the hour that repeats once a year, the second counts."""
    starts = results["start"].dt.tz_localize(None).to_numpy()
    ends = results["end"].dt.tz_localize(None).to_numpy()
    earliest_first = np.argsort(starts, kind="stable")
    started = np.searchsorted(starts[earliest_first], times, side="right")
    latest = earliest_first[np.maximum(started - 1, 0)]
    covered = (starts[latest] <= times) & (times < ends[latest])
    return np.where(covered, results["price"].to_numpy()[latest], np.nan)
