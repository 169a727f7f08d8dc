"""What the bids would have earned, unchanged, at the prices of past days."""

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.modelling.history import NO_SALE, PriceHistory
from paybid.assets.books import payoff_of
from paybid.market.book import BidBook
from paybid.settlement.periods import Periods, Prices

_WORST_DAYS = 5
_COLUMNS = ["day", "mean_price", "profit", "mean_price_week_before"]


def worst_days(book: BidBook, history: PriceHistory | None, periods: Periods) -> pd.DataFrame:
    """The days on record whose prices would pay these bids least, the latest first among equals.

    The mean prices are those of the auctions that bought something. That of the week before shows whether the day was
    a surprise, or the market was then at another level.
    """
    if not history or (periods.spot is not None and not history.spot):
        return pd.DataFrame(columns=_COLUMNS)
    days = pd.DatetimeIndex(history.results["start"].dt.tz_localize(None).dt.normalize().unique())
    prices = _prices_by_clock(book.periods, history, days)
    mean_prices = pd.DataFrame(prices, index=days).mask(prices == NO_SALE).mean(axis=1)
    week_before = mean_prices.rolling("7D", closed="left").mean()
    spot = np.empty((len(days), 0))
    if periods.spot is not None and history.spot:
        spot = _prices_by_clock(periods.spot.assign(product=history.spot.products[0]), history.spot, days)
    whole = np.asarray(~np.isnan(np.hstack([prices, spot])).any(axis=1))
    profits = payoff_of(book, periods).profits(Prices(prices, spot).of_outcomes(whole))
    columns = [days[whole].date, mean_prices[whole].to_numpy(), profits, week_before[whole].to_numpy()]
    table = pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))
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
