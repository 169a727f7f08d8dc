"""Zoned times as plain arrays, which are quicker to compare and to search."""

import datetime as dt

import numpy as np
import pandas as pd

from fits.arrays import Indices

SECONDS_IN_AN_HOUR, SECONDS_IN_A_DAY = 3600, 86_400


def seconds_of(times: pd.Series) -> Indices:
    """Each time in seconds since 1970, which is the same in every time zone."""
    return times.to_numpy("datetime64[s]").astype(np.int64)


def dates_of(times: pd.Series) -> np.ndarray:
    """The date of each time, on its own zone's clock."""
    return times.dt.tz_localize(None).to_numpy("datetime64[D]")


def midnight_s(day: dt.date, zone: dt.tzinfo | str) -> int:
    """The start of a day on a zone's clock, in seconds since 1970."""
    return int(pd.Timestamp(day).tz_localize(zone, nonexistent="shift_forward", ambiguous=True).timestamp())
