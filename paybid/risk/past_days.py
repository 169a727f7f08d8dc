"""What the bids would have earned, unchanged, at the prices of past days."""

import numpy as np
import pandas as pd

from fits.modelling.clock import prices_by_clock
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
    prices = prices_by_clock(book.periods, history.results, days)
    mean_prices = pd.DataFrame(prices, index=days).mask(prices == NO_SALE).mean(axis=1)
    week_before = mean_prices.rolling("7D", closed="left").mean()
    spot = np.empty((len(days), 0))
    if periods.spot is not None and history.spot:
        spot = prices_by_clock(periods.spot.assign(product=history.spot.products[0]), history.spot.results, days)
    whole = np.asarray(~np.isnan(np.hstack([prices, spot])).any(axis=1))
    profits = payoff_of(book, periods).profits(Prices(prices, spot).of_outcomes(whole))
    columns = [days[whole].date, mean_prices[whole].to_numpy(), profits, week_before[whole].to_numpy()]
    table = pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))
    return table.iloc[::-1].sort_values("profit", kind="stable", ignore_index=True).head(_WORST_DAYS)
