"""The periods that a market trades each day, found from its history and placed on any delivery day."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from fits.arrays import Indices, Mask
from fits.errors import InputError

DAY_MINUTES = 1440
_HOUR_MINUTES = 60
_EPOCH = dt.date(1970, 1, 1).toordinal()
# Enough days to fill the gaps of an incomplete one.
_PATTERN_DAYS = 14
# A product without a result on this many auction days has ended. Swiss reserve pauses for up to five weeks.
_MAX_PAUSE_DAYS = 91
# More than the days between two fits, which a backtest walks once for each of its models.
_CACHED_DAYS = 128


class ClockPeriod(NamedTuple):
    """A period of an ordinary day, in minutes after midnight by the wall clock."""

    start: int
    end: int
    product: str


@dataclass(frozen=True)
class DayLayout:
    """The periods of an ordinary day.

    A slot runs from one start to the next. Models work on a table of products by slots, and call an entry a cell.
    """

    periods: tuple[ClockPeriod, ...]

    @cached_property
    def products(self) -> tuple[str, ...]:
        return tuple(sorted({period.product for period in self.periods}))

    @cached_property
    def slot_starts(self) -> Indices:
        return np.unique([period.start for period in self.periods])

    @cached_property
    def slot_ends(self) -> Indices:
        ends = np.unique([*self.slot_starts, *(period.end for period in self.periods)])
        return ends[np.searchsorted(ends, self.slot_starts, side="right")]

    def on(self, day: dt.date, timezone: dt.tzinfo) -> tuple[pd.DataFrame, Indices]:
        """The real periods of ``day`` (start, end, product), and the cell that each one falls in."""
        periods, cells = _cached_real_periods(self, day, timezone)
        return periods.copy(), cells.copy()

    def _real_periods(self, day: dt.date, timezone: dt.tzinfo) -> tuple[pd.DataFrame, Indices]:
        midnight = dt.datetime.combine(day, dt.time(), _as_zoneinfo(timezone))
        placed = [
            (start, period.product, end, cell)
            for period, cell in zip(self.periods, self._cells, strict=True)
            for start, end in _real_spans(midnight, period.start, period.end)
        ]
        starts, products, ends, cells = zip(*sorted(placed), strict=True)
        periods = {"start": _as_times(starts, timezone), "end": _as_times(ends, timezone), "product": list(products)}
        return pd.DataFrame(periods), np.array(cells)

    @cached_property
    def _cells(self) -> list[int]:
        slots = self.slot_starts.tolist()
        return [self.products.index(product) * len(slots) + slots.index(start) for start, _, product in self.periods]


_cached_real_periods = lru_cache(maxsize=_CACHED_DAYS)(DayLayout._real_periods)


@dataclass(frozen=True, eq=False)
class WallClock:
    """A history's rows in local time: each one's day (an ordinal), its minutes of that day and its product."""

    days: Indices
    starts: Indices
    ends: Indices
    product_codes: Indices
    products: tuple[str, ...]
    clock_changes: Mask

    @classmethod
    def of(cls, results: pd.DataFrame) -> Self:
        start, end = pd.DatetimeIndex(results["start"]), pd.DatetimeIndex(results["end"])
        days, starts = day_and_minute(start)
        real = np.ceil((end - start).total_seconds().to_numpy() / 60).astype(np.intp)
        by_clock = _wall_minutes(end) - _wall_minutes(start)
        lengths = np.where(real <= _HOUR_MINUTES, real, by_clock)
        codes, products = pd.factorize(results["product"], sort=True)
        return cls(days, starts, starts + lengths, codes, tuple(products), np.isin(days, days[real != by_clock]))

    @cached_property
    def priced_days(self) -> Indices:
        return np.unique(self.days)

    def layout(self, day: int, lead_days: int = 1) -> DayLayout:
        """The layout in force on ``day``. Where days disagree, as after a change of resolution, the latest wins.

        Which auctions are held on the day itself is announced, so its own rows count. A product that pauses stays.
        """
        priced = self.priced_days
        recent_days = priced[(priced <= day - lead_days) | (priced == day)][-_MAX_PAUSE_DAYS:]
        is_known = (self.days <= day - lead_days) | (self.days == day)
        recent_rows = np.flatnonzero(is_known & (self.days >= recent_days[0]))
        days, codes = self.days[recent_rows], self.product_codes[recent_rows]
        is_pattern = np.zeros(len(recent_rows), dtype=bool)
        for code in np.unique(codes):
            is_own = codes == code
            first_pattern_day = np.unique(days[is_own])[-_PATTERN_DAYS:][0]
            is_pattern |= is_own & (days >= first_pattern_day)
        latest_first = recent_rows[is_pattern][::-1]
        # A day on which the clocks change has odd periods, so it only fills what the others leave open.
        rows = latest_first[np.argsort(self.clock_changes[latest_first], kind="stable")]
        shapes = zip(*(column[rows].tolist() for column in (self.starts, self.ends, self.product_codes)), strict=True)
        taken = np.zeros((len(self.products), 2 * DAY_MINUTES), dtype=bool)
        periods = []
        for start, end, code in dict.fromkeys(shapes):
            if end - start > DAY_MINUTES:
                raise InputError("The history has periods longer than a day. Forecasts are for daily auctions only.")
            if not taken[code, start:end].any():
                taken[code, start:end] = True
                periods.append(ClockPeriod(start, end, self.products[code]))
        return DayLayout(tuple(sorted(periods)))


def _wall_minutes(times: pd.DatetimeIndex) -> Indices:
    """Minutes since 1970 as a wall clock in the times' own zone counts them."""
    return times.tz_localize(None).to_numpy().astype("datetime64[m]").astype(np.intp)


def day_and_minute(times: pd.DatetimeIndex) -> tuple[Indices, Indices]:
    """The local day of each time as an ordinal, and its minute of that day."""
    days, minutes = np.divmod(_wall_minutes(times), DAY_MINUTES)
    return days + _EPOCH, minutes


def _real_spans(midnight: dt.datetime, start: int, end: int) -> list[tuple[int, int]]:
    """When a period of the wall clock runs, in seconds since 1970.

    A clock change skips or repeats a short period, and makes a long one shorter or longer.
    """
    opening = midnight + dt.timedelta(minutes=start)
    first, second = int(opening.timestamp()), int(opening.replace(fold=1).timestamp())
    if end - start > _HOUR_MINUTES:
        return [(first, int((midnight + dt.timedelta(minutes=end)).timestamp()))]
    # The two readings of a skipped time come in the wrong order.
    return [(time, time + 60 * (end - start)) for time in {first, second} if first <= second]


def _as_times(seconds_since_1970: tuple[int, ...], timezone: dt.tzinfo) -> pd.DatetimeIndex:
    instants = np.array(seconds_since_1970, dtype="datetime64[s]").astype("datetime64[us]")
    return pd.DatetimeIndex(instants, tz="UTC").tz_convert(timezone)


def _as_zoneinfo(timezone: dt.tzinfo) -> dt.tzinfo:
    """The zone as a ZoneInfo. pandas 2 hands out pytz's zones, which datetime's own arithmetic gets wrong."""
    name = getattr(timezone, "zone", None)
    return ZoneInfo(name) if name else timezone
