"""Which periods are open at a time, and what is known then.

Under ``lead_minutes``, a period's gate closes so long before its start. At any time the results of the periods that
have ended are known, and the periods whose gates close within a day are open.
"""

import datetime as dt
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from fits.arrays import Indices, Mask
from fits.errors import InputError
from fits.modelling.history import PriceHistory
from fits.output.text import minute_text

Time: TypeAlias = dt.datetime | str
_OPEN_SPAN = pd.Timedelta(days=1)


def as_time(at: Time, zone: dt.tzinfo | str) -> pd.Timestamp:
    """A time on a zone's clock, from a datetime or its ISO text. One without an offset is read in that zone."""
    try:
        time = pd.Timestamp(at if isinstance(at, dt.datetime) else dt.datetime.fromisoformat(at))
        time = time.as_unit("ns").as_unit("s")  # the first refuses a year that no table can hold
    except (AttributeError, TypeError, ValueError):
        raise InputError(f'"{at}" is not a time. Write it as in 2024-03-31T14:30, or with an offset.') from None
    if time.tz is not None:
        return time.tz_convert(zone)
    local = time.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if local is pd.NaT:
        raise InputError(f"The clock in {zone} skips or repeats {time:%Y-%m-%d %H:%M}. Add the offset, as in +01:00.")
    return local


def gate_closures(periods: pd.DataFrame, lead_minutes: int) -> pd.Series:
    return periods["start"] - pd.Timedelta(minutes=lead_minutes)


def open_days(at: pd.Timestamp, lead_minutes: int) -> list[dt.date]:
    """The delivery days that may have open periods."""
    first = at + pd.Timedelta(minutes=lead_minutes)
    return list(pd.date_range(first.date(), (first + _OPEN_SPAN).date()).date)


def are_open(periods: pd.DataFrame, at: pd.Timestamp, lead_minutes: int) -> Mask:
    """Whether each period can be bid. A gate that closes just then is still open."""
    return gate_closures(periods, lead_minutes).between(at, at + _OPEN_SPAN, inclusive="left").to_numpy()


def open_rows(periods: pd.DataFrame, at: pd.Timestamp, lead_minutes: int) -> Indices:
    """The periods that can be bid: at least one."""
    rows, gates = np.flatnonzero(are_open(periods, at, lead_minutes)), gate_closures(periods, lead_minutes)
    if not len(rows):
        span = f"{minute_text(gates.min())} to {minute_text(gates.max())}"
        raise no_open_period(at, f"the gates close from {span}, and none in the day from then. Check the time.")
    return rows


def no_open_period(at: pd.Timestamp, why: str) -> InputError:
    return InputError(f"No period is open at {minute_text(at)}: {why}")


def known_at(history: PriceHistory, at: pd.Timestamp) -> PriceHistory:
    """The history with only the results of the periods that had ended."""
    results = history.results[history.results["end"] <= at]
    if results.empty:
        first = minute_text(history.results["start"].iloc[0])
        raise no_open_period(at, f"no result is known yet, since the prices begin at {first}. Give a later time.")
    return replace(history, results=results)


def age_text(age: pd.Timedelta) -> str:
    """A span of time in the unit that suits it.

    >>> [age_text(pd.Timedelta(minutes=minutes)) for minutes in (45, 210, 4320)]
    ['45 minutes', '3.5 hours', '3 days']
    """
    hours = age / pd.Timedelta(hours=1)
    if hours < 2:
        return f"{60 * hours:.0f} minutes"
    return f"{round(hours, 1):g} hours" if hours < 48 else f"{round(hours / 24, 1):g} days"
