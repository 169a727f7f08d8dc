"""A series of any resolution on an even grid of the market's clock, moved by whole days."""

import datetime as dt

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.errors import InputError
from fits.reading.cells.calendars import DAY_MINUTES

_HOUR_MINUTES = 60
# No auction has shorter periods, so finer values are averaged.
_FINEST_MINUTES = 5
# A century at that step. More comes from a mistyped year.
_MOST_STEPS = 10_000_000
# From the Thursday before Easter to the Tuesday after it, the longest that exchanges usually close.
_LONGEST_CLOSE_DAYS = 5
# Two weeks without a Saturday or a Sunday are a calendar, and no accident.
_FEWEST_TRADING_DAYS = 10
_FRIDAY, _FRIDAY_TO_MONDAY_DAYS = 4, 3


def resample_and_lag(starts: pd.Series, ends: pd.Series, values: Array, lag_days: int, zone: dt.tzinfo) -> pd.Series:
    """Average the values onto an even grid of at most a day, and move them ``lag_days`` later on the local clock.

    The hour that a clock repeats has the mean of its two values, and the one that it skips has the value before.
    """
    first, last = _local_minutes(starts, ends, zone)
    last = _ends_filled_forward(first, last, starts.dt.day_of_week.to_numpy())
    step = int(np.gcd.reduce([DAY_MINUTES, *np.unique(np.append(first, last) % DAY_MINUTES)]))
    step = max(step, _FINEST_MINUTES)

    counts = np.maximum(-(-last // step) - first // step, 1)
    if counts.sum() > _MOST_STEPS:
        raise InputError(f"The series runs from {starts.min().date()} to {ends.max().date()}. Check those years.")
    rows = np.repeat(np.arange(len(values)), counts)
    place_in_row = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    means = pd.Series(values[rows]).groupby(first[rows] // step + place_in_row).mean()

    minutes = means.index.to_numpy() * step + lag_days * DAY_MINUTES
    clock = pd.DatetimeIndex(minutes.astype("M8[m]").astype("M8[us]"), name="start")
    times = clock.tz_localize(zone, ambiguous=np.ones(len(clock), bool), nonexistent="shift_forward")
    return means.set_axis(times)[~times.duplicated(keep="last")].sort_index()


def _local_minutes(starts: pd.Series, ends: pd.Series, zone: dt.tzinfo) -> tuple[Indices, Indices]:
    """Each period's start and end, in the clock's minutes since 1970."""
    first, last = (
        times.dt.tz_convert(zone).dt.tz_localize(None).to_numpy("M8[m]").astype(np.intp) for times in (starts, ends)
    )
    real_minutes = (ends - starts).to_numpy("m8[m]").astype(np.intp)
    # Where the clock is put back, a short period seems to end before it starts.
    return first, np.maximum(last, first + np.minimum(real_minutes, _HOUR_MINUTES))


def _ends_filled_forward(first: Indices, last: Indices, weekdays: Indices) -> Indices:
    """Extend each period of a series of trading days to the next, over weekends and holidays."""
    is_daily = (abs(last - first - DAY_MINUTES) <= _HOUR_MINUTES).all()
    if not is_daily or len(first) < _FEWEST_TRADING_DAYS or weekdays.max() > _FRIDAY:
        return last
    days_after_last = _FRIDAY_TO_MONDAY_DAYS if weekdays[-1] == _FRIDAY else 1
    following = np.append(first[1:], first[-1] + days_after_last * DAY_MINUTES)
    return np.minimum(following, first + _LONGEST_CLOSE_DAYS * DAY_MINUTES)
