"""Past prices at the same times of day as some periods."""

import numpy as np
import pandas as pd

from fits.arrays import Array


def prices_by_clock(periods: pd.DataFrame, results: pd.DataFrame, days: pd.DatetimeIndex) -> Array:
    """Each day's price (days, periods) at the time of day when each period starts; NaN where there was none."""
    starts = periods["start"].dt.tz_convert(results["start"].dt.tz).dt.tz_localize(None)
    times_of_day = (starts - starts.dt.normalize()).to_numpy()
    times = days.to_numpy()[:, None] + times_of_day
    prices = np.full(times.shape, np.nan)
    for product, own in results.groupby("product"):
        columns = (periods["product"] == product).to_numpy()
        prices[:, columns] = _prices_at(times[:, columns], own)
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
