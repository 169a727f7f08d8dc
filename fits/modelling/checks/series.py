"""One column of a history, arranged so that a day's check costs no pass over all of it."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices

# A year holds every season, and little of an older regime.
_PAST_DAYS = 365
_EPOCH = dt.date(1970, 1, 1).toordinal()


@dataclass(frozen=True, eq=False)
class DailySeries:
    """Finite values in order of time, and a few figures for each day that has some.

    Attributes:
        name: What messages call it.
        starts, values: One for each row.
        locate: The place of a row with a given start.
        days: Ordinals.
        edges: Each day's first row, and then the row after the last day.
        levels, peaks: The median and the largest size of each day's values, whatever their sign.
    """

    name: str
    starts: pd.DatetimeIndex
    values: Array
    locate: Callable[[pd.Timestamp], str]
    days: Indices
    edges: Indices
    levels: Array
    peaks: Array

    @classmethod
    def of(cls, name: str, column: pd.Series, locate: Callable[[pd.Timestamp], str]) -> DailySeries:
        """``column`` is indexed by the starts of its periods."""
        column = column[np.isfinite(column.to_numpy(float))].sort_index()
        starts, values = pd.DatetimeIndex(column.index), column.to_numpy(float)
        ordinals = starts.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.intp) + _EPOCH
        days, first_rows = np.unique(ordinals, return_index=True)
        sizes = pd.Series(np.abs(values)).groupby(ordinals)
        edges = np.append(first_rows, len(values))
        return cls(name, starts, values, locate, days, edges, sizes.median().to_numpy(), sizes.max().to_numpy())

    def until(self, day: dt.date) -> DailySeries:
        """The latest year of days up to ``day``. Rows keep their numbers, so reach them through ``edges``."""
        end = int(self.days.searchsorted(day.toordinal(), side="right"))
        kept = slice(max(end - _PAST_DAYS, 0), end)
        edges = self.edges[kept.start : end + 1]
        return replace(self, days=self.days[kept], edges=edges, levels=self.levels[kept], peaks=self.peaks[kept])

    def before_latest(self, days: int) -> Array:
        """The values of all but the latest ``days``."""
        return self.values[self.edges[0] : self.edges[-1 - days]]

    def latest(self, days: int) -> Array:
        """The values of the latest ``days``."""
        return self.values[self.first_row_of_latest(days) : self.edges[-1]]

    def first_row_of_latest(self, days: int) -> int:
        return int(self.edges[-1 - days])

    def date(self, index: int) -> dt.date:
        return dt.date.fromordinal(self.days[index])

    def place(self, row: int) -> str:
        """Where a row was read, for a message."""
        return self.locate(self.starts[row])
