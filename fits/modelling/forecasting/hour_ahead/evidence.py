"""What the latest results say of a period: of its auction as a whole, and of each price that it may reach.

Every figure is a share, or a distance in the recent prices' own spread. So one network serves any level of prices.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from fits.arrays import Array, Indices
from fits.compiler import compiled
from fits.modelling.forecasting.hour_ahead.record import Driver, Record, Results, Targets
from fits.modelling.times import SECONDS_IN_A_DAY, SECONDS_IN_AN_HOUR

# The sales that are looked at: about two weeks of half hours in which every other auction buys.
_WINDOW_SALES = 384
_LATEST_SALES, _FEW_SALES = 12, 3
# The prices to try are these quantiles of the window, the latest prices, and these offsets from them, in spreads.
_LOWER_LEVELS = np.array([0.002, 0.015, 0.03, 0.05, 0.075, 0.11, 0.15, 0.2, 0.26, 0.33, 0.41])
_LEVELS = np.concatenate([_LOWER_LEVELS, [0.5], 1 - _LOWER_LEVELS[::-1]])
_MEDIAN, _LOW = len(_LOWER_LEVELS), _LOWER_LEVELS.tolist().index(0.11)
_OFFSETS = np.array([-1, -0.5, -0.25, -0.12, -0.05, 0.05, 0.12, 0.25, 0.5, 1])
# Where prices repeat, the spread is still this share of their level.
_LEAST_SPREAD, _TINY = 0.02, 1e-6
# A distance is told apart more finely from the last price than from the median of a few, a dozen or all.
_ANCHOR_GAINS = np.array([10.0, 6, 4, 2])
# A sale's weights by how many came after it. Two more are by its time of day and by its age.
_RECENCY = 0.5 ** (np.arange(_WINDOW_SALES)[:, None] / np.array([1.0, 3, 10, 40, 200]))
_SHORT_MEMORY, _LONG_MEMORY, _WEIGHTINGS = 1, 3, _RECENCY.shape[1] + 2
_SAME_CLOCK_FADING_H, _FRESH_H, _ANY_CLOCK_WEIGHT = 48.0, 3.0, 1e-3
# The share of sales around the same time of day is taken over four weeks, with these half lives in days.
_PAST_DAYS, _SAME_CLOCK_HALF_LIVES, _SAME_CLOCK_S = np.arange(1, 29), np.array([2.0, 14]), 1800
_DAILY_HARMONICS = np.arange(1, 4)
# 1970 began on a Thursday.
_WEEKEND_DAYS = (2, 3)
# A share of past results is no certainty.
_LEAST_PRIOR = 0.003
# The first columns of the context, which say how far ahead the period lies.
HORIZON_COLUMNS = 2


@dataclass(frozen=True, eq=False)
class Evidence:
    """For some periods of one product, each with at least one known sale. All arrays have a row for each."""

    record: Record
    product: str
    targets: Targets
    lead_s: int

    def take(self, rows: Indices) -> "Evidence":
        return replace(self, targets=self.targets.take(rows))

    @cached_property
    def context(self) -> Array:
        """The features of the auction as a whole."""
        columns = [*self._horizon(), *self._calendar(), self._same_clock_shares(), *self._latest_prices()]
        for name, results in self.record.results.items():
            columns += self._activity(results)
            columns += self._other_prices(results.sales) if name != self.product else ()
        for driver in self.record.outturns.values():
            columns.append(self._outturn(driver))
        for driver in self.record.known_ahead.values():
            columns.append(self._known_ahead(driver))
        return np.nan_to_num(np.column_stack(columns))

    @property
    def share_sold(self) -> Array:
        """In the last weeks. It is exactly 1 if every known auction bought."""
        return self._own.shares_sold[self._known, -1]

    @property
    def sale_prior(self) -> Array:
        """The log-odds of that share."""
        return special.logit(self.share_sold.clip(_LEAST_PRIOR, 1 - _LEAST_PRIOR))

    @property
    def centre(self) -> Array:
        """The median of the last few sales, as a column."""
        return self._anchors[:, 1:2]

    @cached_property
    def spread(self) -> Array:
        """That of the recent prices, as a column."""
        low, median, high = (self._quantiles[:, [column]] for column in (_LOW, _MEDIAN, -1 - _LOW))
        return (high - low) / 2 + _LEAST_SPREAD * abs(median) + _TINY

    @cached_property
    def candidates(self) -> Array:
        """Rising prices at which the chance of a higher one is worth asking for."""
        return np.sort(np.hstack([self._quantiles, self._latest, self.centre + self.spread * _OFFSETS]), axis=1)

    def on_prices(self, prices: Array, must_pass: Indices) -> Array:
        """The features (rows, prices, cases, columns) for reaching rising prices, or in some cases for passing them.

        Those two differ only where past prices stood at just that price.
        """
        sales, targets = self._own.sales, self.targets
        shares, repeats = _shares_above(
            sales.prices, sales.starts_s, sales.clock_s, self._sales_known, targets.starts_s, targets.clock_s, prices
        )
        distances = (prices[:, :, None] - self._anchors[:, None]) / self.spread[:, None]
        signed = repeats[:, :, None] * (1 - 2 * must_pass[..., None])
        alike = (part[:, :, None] for part in (shares, np.arcsinh(_ANCHOR_GAINS * distances)))
        return np.concatenate(
            [*(np.broadcast_to(part, (*signed.shape[:3], part.shape[3])) for part in alike), signed], 3
        )

    @property
    def _own(self) -> Results:
        return self.record.results[self.product]

    @cached_property
    def _known(self) -> Indices:
        return self._own.count_at(self.targets.known_s)

    @cached_property
    def _sales_known(self) -> Indices:
        return self._own.sales_so_far[self._known]

    @cached_property
    def _quantiles(self) -> Array:
        counts, row_of = np.unique(self._sales_known, return_inverse=True)
        padded = np.append(np.full(_WINDOW_SALES, np.inf), self._own.sales.prices)
        windows = np.sort(np.lib.stride_tricks.sliding_window_view(padded, _WINDOW_SALES)[counts], axis=1)
        places = np.rint(_LEVELS * (np.minimum(counts, _WINDOW_SALES)[:, None] - 1)).astype(np.intp)
        return np.take_along_axis(windows, places, axis=1)[row_of]

    @cached_property
    def _latest_rows(self) -> Indices:
        """Among the sales, the last first."""
        return (self._sales_known[:, None] - 1 - np.arange(_LATEST_SALES)).clip(0)

    @cached_property
    def _latest(self) -> Array:
        return self._own.sales.prices[self._latest_rows]

    @cached_property
    def _anchors(self) -> Array:
        medians = (np.median(self._latest[:, :count], axis=1) for count in (1, _FEW_SALES, _LATEST_SALES))
        return np.column_stack([*medians, self._quantiles[:, _MEDIAN]])

    def _scaled(self, prices: Array) -> Array:
        return np.arcsinh(2 * (prices - self._anchors[:, -1:]) / self.spread)

    def _horizon(self) -> Iterator[Array]:
        """By how much the latest result is older than it would be at the period's own gate closure."""
        older_s = self.targets.starts_s - self.lead_s - self._own.ends_s[self._known - 1]
        older_h = older_s.clip(0, SECONDS_IN_A_DAY) / SECONDS_IN_AN_HOUR
        yield np.log1p(older_h)
        yield np.exp(-older_h)

    def _calendar(self) -> Iterator[Array]:
        days, seconds = np.divmod(self.targets.clock_s, SECONDS_IN_A_DAY)
        angles = 2 * np.pi * seconds[:, None] / SECONDS_IN_A_DAY * _DAILY_HARMONICS
        yield from (np.sin(angles), np.cos(angles))
        yield np.isin(days % 7, _WEEKEND_DAYS).astype(float)
        yield seconds % SECONDS_IN_AN_HOUR / SECONDS_IN_AN_HOUR

    def _same_clock_shares(self) -> Array:
        """The share of auctions that bought at about this time on the last days."""
        own, then_s = self._own, self.targets.starts_s - SECONDS_IN_A_DAY * _PAST_DAYS[:, None]
        first = np.minimum(own.starts_s.searchsorted(then_s - _SAME_CLOCK_S), self._known)
        until = np.minimum(own.starts_s.searchsorted(then_s + _SAME_CLOCK_S, side="right"), self._known)
        weights = 0.5 ** (_PAST_DAYS[:, None] / _SAME_CLOCK_HALF_LIVES)
        sold, held = (own.sales_so_far[until] - own.sales_so_far[first]).T @ weights, (until - first).T @ weights
        return (sold + _TINY * self.share_sold[:, None]) / (held + _TINY)

    def _latest_prices(self) -> Iterator[Array]:
        latest, changes = self._latest, np.diff(self._latest, axis=1)
        extremes = [latest.max(axis=1), latest.min(axis=1), self._quantiles[:, 1], self._quantiles[:, -2]]
        yield self._scaled(np.column_stack([latest[:, 1], self._anchors[:, :-1], *extremes]))
        yield np.log(abs(changes).mean(axis=1, keepdims=True) / self.spread + _LEAST_SPREAD)
        yield (changes == 0).mean(axis=1)
        ages_s = self.targets.starts_s[:, None] - self._own.sales.starts_s[self._latest_rows[:, [0, -1]]]
        yield np.log1p(ages_s / SECONDS_IN_AN_HOUR)

    def _activity(self, results: Results) -> Iterator[Array]:
        """Whether a product's last few auctions bought, and how often they have."""
        known = results.count_at(self.targets.known_s)
        yield np.append(False, results.is_sold)[(known[:, None] - np.arange(_FEW_SALES)).clip(0)]
        yield results.shares_sold[known]

    def _other_prices(self, sales: Results) -> Iterator[Array]:
        known = sales.count_at(self.targets.known_s)
        yield self._scaled(np.column_stack([np.append(np.nan, sales.prices)[known], sales.price_level[known]]))

    def _outturn(self, driver: Driver) -> Array:
        """Its last values, their means, and the value of a day before the period."""
        known = driver.count_at(self.targets.known_s + self.lead_s)
        a_day_before = np.minimum(driver.count_at(self.targets.starts_s + self.lead_s - SECONDS_IN_A_DAY) + 1, known)
        values = driver.value(np.column_stack([known[:, None] - np.arange(_FEW_SALES), a_day_before]))
        is_fresh = driver.count_at(self.targets.known_s + self.lead_s - SECONDS_IN_A_DAY) < known
        return is_fresh[:, None] * driver.standardised(np.hstack([values, driver.means[known, :-1]]), known)

    def _known_ahead(self, driver: Driver) -> Array:
        """Its value for the period, and for the latest result. A day's values are known from its first gate closure."""
        starts_s, clock_s, known_s = self.targets
        own, known = driver.count_at(starts_s), driver.count_at(known_s - 1)
        day_starts_s = starts_s - clock_s % SECONDS_IN_A_DAY
        is_known = (day_starts_s <= known_s + self.lead_s) & (driver.count_at(day_starts_s - 1) < own)
        values = driver.standardised(driver.value(np.column_stack([own, known])), known)
        return np.where(is_known[:, None], np.column_stack([values[:, 0], values[:, 0] - values[:, 1]]), 0)


@compiled
def _shares_above(
    sold_at: Array,
    sold_s: Indices,
    sold_clock_s: Indices,
    counts: Indices,
    starts_s: Indices,
    clock_s: Indices,
    prices: Array,
) -> tuple[Array, Array]:
    """Among the last of so many sales, the share above each price under every weighting, with half of those at it.

    The second result has the share at just that price in the short and in the long run, and whether it repeats.
    """
    rows, width = prices.shape
    shares, repeats = np.empty((rows, width, _WEIGHTINGS)), np.zeros((rows, width, 3))
    # Bin 2k + 1 has the sales at just price k, and the even ones have those between.
    bins, hits = np.empty((2 * width + 1, _WEIGHTINGS)), np.empty(2 * width + 1)
    for row in range(rows):
        bins[:], hits[:], own = 0, 0, prices[row]
        for back in range(min(counts[row], _WINDOW_SALES)):
            sale, below = counts[row] - 1 - back, 0
            for price in own:
                below += price < sold_at[sale]
            place = 2 * below + (below < width and own[below] == sold_at[sale])
            apart_s = abs(sold_clock_s[sale] - clock_s[row]) % SECONDS_IN_A_DAY
            apart_h = min(apart_s, SECONDS_IN_A_DAY - apart_s) / SECONDS_IN_AN_HOUR
            age_h = (starts_s[row] - sold_s[sale]) / SECONDS_IN_AN_HOUR
            for weighting in range(_WEIGHTINGS - 2):
                bins[place, weighting] += _RECENCY[back, weighting]
            bins[place, -2] += (_ANY_CLOCK_WEIGHT + 1 / (1 + apart_h**2) ** 2) / (1 + age_h / _SAME_CLOCK_FADING_H)
            bins[place, -1] += 1 / (1 + (age_h / _FRESH_H) ** 2)
            hits[place] += 1
        for weighting in range(_WEIGHTINGS):
            total = above = bins[:, weighting].sum()
            for column in range(width):
                at = bins[2 * column + 1, weighting]
                above -= bins[2 * column, weighting] + at
                shares[row, column, weighting] = (above + at / 2) / total
                if weighting in (_SHORT_MEMORY, _LONG_MEMORY):
                    repeats[row, column, int(weighting == _LONG_MEMORY)] = at / total
        for column in range(width):
            repeats[row, column, 2] = hits[2 * column + 1] > 1
            if column and own[column] == own[column - 1]:
                for weighting in range(_WEIGHTINGS):
                    shares[row, column, weighting] = shares[row, column - 1, weighting]
                for kind in range(3):
                    repeats[row, column, kind] = repeats[row, column - 1, kind]
    return shares, repeats
