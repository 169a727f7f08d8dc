"""A history as plain arrays in order of time, so that what was known at any moment is a count of rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.compiler import compiled
from fits.errors import InputError
from fits.modelling.history import NO_SALE, PriceHistory
from fits.modelling.times import SECONDS_IN_AN_HOUR, seconds_of

# From the last few results to the last fortnight's.
_SHARE_HALF_LIVES_H = np.array([1.0, 3, 12, 48, 336])
_LEVEL_HALF_LIFE_H = np.array([6.0])
# A driver's latest hours, its last half day, and the week that it is measured against.
_DRIVER_HALF_LIVES_H = np.array([2.0, 12, 168])
_TINY = 1e-9

Series = TypeVar("Series")


class Targets(NamedTuple):
    """Periods to forecast: their starts in UTC and on the clock, and up to when results are known for each."""

    starts_s: Indices
    clock_s: Indices
    known_s: Indices

    @classmethod
    def of(cls, starts: pd.Series, known_s: Indices) -> Self:
        return cls(seconds_of(starts), seconds_of(starts.dt.tz_localize(None)), known_s)

    def take(self, rows: np.ndarray) -> "Targets":
        return Targets(*(column[rows] for column in self))


@dataclass(frozen=True, eq=False)
class Results:
    """One product's periods with their prices. Each running figure has a first row for when nothing is known."""

    starts_s: Indices
    ends_s: Indices
    clock_s: Indices
    prices: Array

    def count_at(self, times_s: Indices | int) -> Indices:
        """How many had ended."""
        return self.ends_s.searchsorted(times_s, side="right")

    def row_at(self, times_s: Indices) -> Indices:
        """The period in which each time lies, or -1."""
        rows = self.starts_s.searchsorted(times_s, side="right") - 1
        return np.where(times_s < self.ends_s[rows], rows, -1)

    def take(self, rows: np.ndarray | slice) -> "Results":
        return Results(self.starts_s[rows], self.ends_s[rows], self.clock_s[rows], self.prices[rows])

    @cached_property
    def is_sold(self) -> np.ndarray:
        return self.prices != NO_SALE

    @cached_property
    def sales(self) -> "Results":
        return self.take(self.is_sold)

    @cached_property
    def sales_so_far(self) -> Indices:
        return np.append(0, np.cumsum(self.is_sold))

    @cached_property
    def shares_sold(self) -> Array:
        """Running shares of the auctions that bought something, the longest last."""
        return _running_means(self.ends_s, self.is_sold.astype(float), _SHARE_HALF_LIVES_H)

    @cached_property
    def price_level(self) -> Array:
        """A running mean, for results that are all sales."""
        return _running_means(self.ends_s, self.prices, _LEVEL_HALF_LIFE_H)[:, 0]


@dataclass(frozen=True, eq=False)
class Driver:
    """An outside series. Each value serves the periods that start at its time or later."""

    times_s: Indices
    values: Array

    @classmethod
    def of(cls, column: pd.Series) -> Self:
        filled = column.dropna()
        return cls(seconds_of(filled.index.to_series()), filled.to_numpy(float))

    def count_at(self, times_s: Indices | int) -> Indices:
        return self.times_s.searchsorted(times_s, side="right")

    def until(self, time_s: int) -> "Driver":
        count = self.count_at(time_s)
        return Driver(self.times_s[:count], self.values[:count])

    def value(self, counts: Indices) -> Array:
        """The last of so many values."""
        return np.append(np.nan, self.values)[counts.clip(0)]

    def standardised(self, values: Array, counts: Indices) -> Array:
        """Values (rows, columns) against the week before so many were known. A missing one counts as usual."""
        usual, spread = self.means[counts, -1:], self._spreads[counts]
        return np.nan_to_num(np.arcsinh((values - usual) / (spread + _TINY * (1 + abs(usual)))))

    @cached_property
    def means(self) -> Array:
        return _running_means(self.times_s, self.values, _DRIVER_HALF_LIVES_H)

    @cached_property
    def _spreads(self) -> Array:
        return _running_means(self.times_s, abs(self.values - self.means[1:, -1]), _DRIVER_HALF_LIVES_H[-1:])


class Record(NamedTuple):
    """The results by product, and the history's ``outturns`` and ``known_ahead`` by column."""

    results: Mapping[str, Results]
    outturns: Mapping[str, Driver]
    known_ahead: Mapping[str, Driver]

    @classmethod
    def of(cls, history: PriceHistory) -> Self:
        table = history.results
        clock_s, prices = seconds_of(table["start"].dt.tz_localize(None)), table["price"].to_numpy(float)
        every = Results(seconds_of(table["start"]), seconds_of(table["end"]), clock_s, prices)
        codes, products = pd.factorize(table["product"], sort=True)
        outturns, ahead = (
            {str(name): Driver.of(column) for name, column in frame.select_dtypes("number").items()}
            for frame in (history.outturns, history.known_ahead)
        )
        return cls({name: every.take(codes == code) for code, name in enumerate(products)}, outturns, ahead)

    def only(self, products: Sequence[str], outturns: Sequence[str], known_ahead: Sequence[str]) -> "Record":
        """The series that a model uses, in its order."""
        return Record(
            _picked(self.results, products), _picked(self.outturns, outturns), _picked(self.known_ahead, known_ahead)
        )

    def until(self, time_s: int) -> "Record":
        return Record(
            {name: own.take(slice(own.count_at(time_s))) for name, own in self.results.items()},
            {name: driver.until(time_s - 1) for name, driver in self.outturns.items()},
            {name: driver.until(time_s - 1) for name, driver in self.known_ahead.items()},
        )


def _picked(found: Mapping[str, Series], names: Sequence[str]) -> dict[str, Series]:
    for name in (name for name in names if name not in found):
        raise InputError(f'The model needs "{name}". Add it to the history, or fit the model again.')
    return {name: found[name] for name in names}


@compiled
def _running_means(times_s: Indices, values: Array, half_lives_h: Array) -> Array:
    """Exponentially weighted means (values + 1, half lives) of the first so many values. The first row is NaN."""
    means = np.full((len(values) + 1, len(half_lives_h)), np.nan)
    for column, half_life_h in enumerate(half_lives_h):
        mean, weight, gap_s, kept = 0.0, 0.0, 0, 1.0
        for row in range(len(values)):
            if row and times_s[row] - times_s[row - 1] != gap_s:
                gap_s = times_s[row] - times_s[row - 1]
                kept = 0.5 ** (gap_s / (half_life_h * SECONDS_IN_AN_HOUR))
            weight = kept * weight + 1
            mean += (values[row] - mean) / weight
            means[row + 1, column] = mean
    return means
