"""The check that an auction's day starts at midnight, where delivery days are cut."""

import datetime as dt
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from fits.findings import Finding
from fits.modelling.zones import offsets_at, zone_with_offsets
from fits.output.text import minute_text

_DAY, _HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)
# Australia's trading day starts at 04:00. A history that is cut later in the day is a window that ends now.
_MAX_START = 4 * _HOUR


class DayStart(NamedTuple):
    """How long after midnight, or if negative before it, an auction's day starts, and a zone whose days start then."""

    offset: pd.Timedelta
    zone: dt.tzinfo
    aligned_zone: dt.tzinfo | None

    @classmethod
    def of(cls, results: pd.DataFrame) -> Self | None:
        """Infer the start of the auction's day from its results, or return None if it is midnight."""
        offset = _offset_from_midnight(results)
        if not offset:
            return None
        zone, last = results["start"].dt.tz, results["start"].iloc[-1].tz_convert(None)
        year = pd.date_range(end=last, periods=366 * 24, freq="h").to_numpy()
        return cls(offset, zone, zone_with_offsets(year, offsets_at(year, zone) - offset.to_timedelta64()))

    def finding(self, day: dt.date) -> Finding:
        """A finding that names the part of the day's auction that the calendar day leaves out."""
        midnight = pd.Timestamp(day) + (_DAY if self.offset > pd.Timedelta(0) else pd.Timedelta(0))
        first_missed = min(midnight, midnight + self.offset)
        mend = f'set timezone = "{self.aligned_zone}"' if self.aligned_zone else "set timezone to a zone"
        return Finding(
            "day-start",
            f"The auction's day seems to start at {midnight + self.offset:%H:%M} in {self.zone}, and ours start at "
            f"midnight. So its period from {minute_text(first_missed)} is not among those of {day}, while a part of "
            f"another day's auction is. To take the auction's own days, {mend}, whose days start then. Times with no "
            f'offset are then read in that zone, so also set file_timezone = "{self.zone}" if it is not set.',
        )


def _offset_from_midnight(results: pd.DataFrame) -> pd.Timedelta | None:
    """The auction day's offset, from where the results start and end, or from a block that spans midnight."""
    if results.empty:
        return None
    starts, ends = (results[side].dt.tz_localize(None) for side in ("start", "end"))
    first, last = (time - time.round("D") for time in (starts.iloc[0], ends.max()))
    # In UTC, a market's day moves by an hour with the seasons.
    is_same_time = first and last and abs(first - last) <= _HOUR
    if is_same_time and abs(last) <= _MAX_START and ends.max() - starts.iloc[0] > _DAY:
        return last
    latest = slice(int(np.searchsorted(results["start"], results["end"].max() - _DAY)), None)
    over_midnight = starts[latest][ends[latest] > starts[latest].dt.normalize() + _DAY]
    return over_midnight.iloc[-1] - over_midnight.iloc[-1].ceil("D") if len(over_midnight) else None
