"""A history as arrays of days by products by slots, which is what the models read."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices, Mask
from fits.modelling.forecasting.days.layout import DAY_MINUTES, DayLayout, WallClock, day_and_minute
from fits.modelling.history import NO_SALE, PERIOD_COLUMNS, PriceHistory

# A known-ahead series with fewer of a day's values than this counts as missing on that day.
_MIN_SHARE_OF_DAY = 0.75


@dataclass(frozen=True, eq=False, repr=False)
class Panel:
    """One row for each day that has results or is to be forecast. A missing value is NaN.

    Attributes:
        days: Ordinals, rising. The latest results known for a row are always ``lead_days`` rows before it. So with
            a lead of one day, a day without results has no row, and with a longer lead every day has one.
        prices: Shape (days, products, slots). NaN also where nothing was bought.
        sold: 1 where the auction bought something and 0 where it did not, in the same shape.
        published: The other results, such as the average accepted price, in the same shape.
        known_ahead: Shape (days, 1, slots).
    """

    layout: DayLayout
    days: Indices
    prices: Array
    sold: Array
    published: Mapping[str, Array]
    known_ahead: Mapping[str, Array]
    lead_days: int

    @classmethod
    def of(
        cls, history: PriceHistory, clock: WallClock, layout: DayLayout, wanted: Iterable[int], lead_days: int
    ) -> Panel:
        """Arrange ``history`` on ``layout``. Shorter periods are averaged into a slot, and longer ones repeated."""
        days = np.union1d(clock.priced_days, np.fromiter(wanted, np.intp))
        if lead_days > 1:
            days = np.arange(days[0], days[-1] + 1)
        shape = (len(days), len(layout.products), len(layout.slot_starts))
        product = pd.Index(layout.products).get_indexer(clock.products)[clock.product_codes]
        sources, slots = _overlaps(layout, clock.starts, clock.ends, product >= 0)
        cells = np.ravel_multi_index((days.searchsorted(clock.days[sources]), product[sources], slots), shape)
        results = history.results.drop(columns=PERIOD_COLUMNS).select_dtypes("number")
        columns = {name: _cell_means(values.to_numpy(float)[sources], cells, shape) for name, values in results.items()}
        ahead = history.known_ahead.select_dtypes("number").items()
        is_sold = results["price"].to_numpy(float)[sources] != NO_SALE
        return cls(
            layout=layout,
            days=days,
            prices=columns.pop("price"),
            sold=_cell_means(is_sold.astype(float), cells, shape),
            published=columns,
            known_ahead={str(name): _series_by_slot(values.dropna(), layout, days) for name, values in ahead},
            lead_days=lead_days,
        )

    @property
    def has_results(self) -> Mask:
        """Whether each row has any result."""
        return np.isfinite(self.sold).sum(axis=(1, 2)) > 0

    @property
    def latest_row(self) -> int:
        """The last row with results."""
        return int(np.flatnonzero(self.has_results)[-1])

    def row(self, day: int) -> int:
        """The number of rows before ``day``."""
        return int(self.days.searchsorted(day))

    def select(self, rows: slice | Indices) -> Panel:
        return replace(
            self,
            days=self.days[rows],
            prices=self.prices[rows],
            sold=self.sold[rows],
            published={name: values[rows] for name, values in self.published.items()},
            known_ahead={name: values[rows] for name, values in self.known_ahead.items()},
        )

    def before(self, day: int) -> Panel:
        return self.select(slice(self.row(day)))

    def window_starts(self, days: int, min_days: int) -> Indices:
        """For each product, the first row of the latest ``days``, or an earlier one if it has too few prices."""
        usual = self.has_results.nonzero()[0][-days:][0]
        priced = np.isfinite(self.prices).sum(axis=2) > 0
        return np.array([rows.nonzero()[0][-min_days:].min(initial=usual) for rows in priced.T])

    def until(self, day: int) -> Panel:
        """What was known at gate closure for ``day``: the rows up to it, without the results that were not out."""
        is_row = self.has_results | (self.days == day) | (self.lead_days > 1)
        known = self.select(np.flatnonzero(is_row & (self.days <= day)))
        for results in (known.prices, known.sold, *known.published.values()):
            results[known.days > day - self.lead_days] = np.nan
        return known

    def date(self, row: int) -> dt.date:
        return dt.date.fromordinal(self.days[row])


def _overlaps(layout: DayLayout, starts: Indices, ends: Indices, keep: np.ndarray) -> tuple[Indices, Indices]:
    """Every pair of a source row and a slot that share some minutes."""
    first = layout.slot_ends.searchsorted(starts, side="right")
    counts = keep * np.maximum(layout.slot_starts.searchsorted(ends) - first, 0)
    sources = np.repeat(np.arange(len(starts)), counts)
    place_in_source = np.arange(len(sources)) - np.repeat(np.cumsum(counts) - counts, counts)
    return sources, first[sources] + place_in_source


def _cell_means(values: Array, cells: Indices, shape: tuple[int, ...]) -> Array:
    known, size = np.isfinite(values), int(np.prod(shape))
    counts = np.bincount(cells[known], minlength=size)
    sums = np.bincount(cells[known], values[known], minlength=size)
    return (sums / np.where(counts, counts, np.nan)).reshape(shape)


def _series_by_slot(series: pd.Series, layout: DayLayout, days: Indices) -> Array:
    """A known-ahead series as (days, 1, slots). A value holds for its day's usual step, and small gaps are filled."""
    shape = (len(days), 1, len(layout.slot_starts))
    if series.empty:
        return np.full(shape, np.nan)
    day, starts = day_and_minute(pd.DatetimeIndex(series.sort_index().index))
    steps = pd.Series(np.diff(starts, append=0)).where(lambda step: (step > 0) & (np.diff(day, append=0) == 0))
    lengths = steps.groupby(day).transform("median").fillna(DAY_MINUTES).to_numpy(np.intp)
    sources, slots = _overlaps(layout, starts, starts + lengths, np.isin(day, days))
    cells = days.searchsorted(day[sources]) * shape[2] + slots
    table = pd.DataFrame(_cell_means(series.sort_index().to_numpy(float)[sources], cells, shape)[:, 0])
    enough = table.notna().mean(axis=1).to_numpy() >= _MIN_SHARE_OF_DAY
    return np.where(enough[:, None], table.ffill(axis=1).bfill(axis=1), np.nan)[:, None]
