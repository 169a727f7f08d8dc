"""The periods of an auction and of its spot market, their prices as named blocks, and the gates that group them."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.modelling.forecasting import Forecast
from fits.modelling.times import SECONDS_IN_AN_HOUR, dates_of, seconds_of
from paybid.market.book import BookEntry

# Enough to spread the time of a call over many, and few enough that each copy of their forecast takes 5 MB.
_PERIODS_IN_A_RUN = 1000


class Coupling(Enum):
    """Which of an asset's periods bear on each other, and so must be bid and settled together or in order."""

    NONE = auto()
    WITHIN_GATE = auto()
    ACROSS_GATES = auto()  # it carries a state


class Prices(NamedTuple):
    """Scenarios, or the one real outcome. Each block has the shape (outcomes, that market's periods).

    Attributes:
        other_sides: Where a fleet sells and buys, the sign and the clearing prices of each side that meets others.
    """

    clearing: Array
    spot: Array
    other_sides: tuple[tuple[int, Array], ...] = ()

    @classmethod
    def split(cls, joint: Array, clearing_count: int) -> Prices:
        """The blocks of a draw from `with_spot_periods`, whose first columns are the auction's."""
        return cls(joint[..., :clearing_count], joint[..., clearing_count:])

    def of_outcomes(self, outcomes: np.ndarray) -> Prices:
        """The prices of some outcomes, chosen by their numbers or by a mask."""
        return self.with_clearing(lambda clearing: clearing[outcomes])._replace(spot=self.spot[outcomes])

    def with_clearing(self, change: Callable[[Array], Array]) -> Prices:
        """The prices with a change to every side's clearing prices."""
        return Prices(change(self.clearing), self.spot, tuple((sign, change(own)) for sign, own in self.other_sides))

    def met_by(self, sign: int) -> Prices:
        """The prices of one side."""
        return Prices(dict(self.other_sides).get(sign, self.clearing), self.spot)


@dataclass(frozen=True, eq=False)
class Periods:
    """The table of periods behind each block of `Prices`.

    Attributes:
        closures: For each of the auction's periods, when its gate closes. By default a delivery day closes as one.
    """

    clearing: pd.DataFrame
    spot: pd.DataFrame | None = None
    closures: Sequence[Hashable] | None = None

    @classmethod
    def of(cls, forecast: Forecast) -> Periods:
        return cls(forecast.periods, forecast.spot.periods if forecast.spot else None)

    def __len__(self) -> int:
        return len(self.clearing)

    @cached_property
    def starts_s(self) -> Indices:
        return seconds_of(self.clearing["start"])

    @cached_property
    def ends_s(self) -> Indices:
        return seconds_of(self.clearing["end"])

    @cached_property
    def hours(self) -> Array:
        return (self.ends_s - self.starts_s) / SECONDS_IN_AN_HOUR

    @cached_property
    def products(self) -> np.ndarray:
        return self.clearing["product"].to_numpy(object)

    @cached_property
    def keys(self) -> list[tuple[int, str]]:
        """What tells each period from the others: its start and its product."""
        return list(zip(self.starts_s.tolist(), self.products, strict=True))

    @cached_property
    def rows_by_key(self) -> dict[tuple[int, str], int]:
        return {key: row for row, key in enumerate(self.keys)}

    @property
    def whole(self) -> Gate:
        """All the periods as one gate. It is not kept: the two would refer to each other, and be freed only late."""
        return Gate(self, np.arange(len(self)), np.arange(0 if self.spot is None else len(self.spot)))

    @cached_property
    def gates(self) -> list[Gate]:
        """The gates in the order in which they close. Each has the spot periods of its delivery days."""
        starts = self.clearing["start"]
        dates = dates_of(starts)
        closures = np.array(dates if self.closures is None else self.closures)
        spot_dates = dates[:0] if self.spot is None else dates_of(self.spot["start"].dt.tz_convert(starts.dt.tz))
        gates = []
        for closure in np.unique(closures).tolist():
            rows = np.flatnonzero(closures == closure)
            spot_rows = np.flatnonzero((spot_dates >= dates[rows].min()) & (spot_dates <= dates[rows].max()))
            spot = None if self.spot is None else self.spot.iloc[spot_rows].reset_index(drop=True)
            gates.append(Gate(Periods(self.clearing.iloc[rows].reset_index(drop=True), spot), rows, spot_rows))
        return gates

    @cached_property
    def runs(self) -> list[Gate]:
        """The gates joined into runs of about `_PERIODS_IN_A_RUN`, for an asset that needs no spot market."""
        count = max(_PERIODS_IN_A_RUN * len(self.gates) // max(len(self), 1), 1)
        if count >= len(self.gates):
            return [self.whole]
        runs = []
        for first in range(0, len(self.gates), count):
            rows = np.concatenate([gate.rows for gate in self.gates[first : first + count]])
            runs.append(Gate(Periods(self.clearing.iloc[rows].reset_index(drop=True)), rows, rows[:0]))
        return runs

    def seen_at_once(self, coupling: Coupling) -> list[Gate]:
        """The parts in which an asset takes periods that are all bid at one time."""
        return self.gates if coupling is Coupling.WITHIN_GATE else [self.whole]


@dataclass(frozen=True, eq=False)
class Gate:
    """The periods whose bids close together. ``rows`` and ``spot_rows`` say where they lie among all periods."""

    periods: Periods
    rows: Indices
    spot_rows: Indices

    @cached_property
    def day(self) -> dt.date:
        """The delivery day of its first period."""
        return self.periods.clearing["start"].min().date()

    @cached_property
    def days(self) -> list[dt.date]:
        return np.unique(dates_of(self.periods.clearing["start"])).tolist()

    def prices_from(self, prices: Prices) -> Prices:
        """Its own columns of the prices of all periods."""
        return Prices(prices.clearing[:, self.rows], prices.spot[:, self.spot_rows])

    def entries_from(self, entries: Mapping[int, Sequence[BookEntry]]) -> list[BookEntry]:
        """Its own among one asset's entries, which are given `by_period`, counted by its own rows."""
        return [_moved(one, own_row) for own_row, row in enumerate(self.rows.tolist()) for one in entries.get(row, ())]

    def among_all(self, entries: Iterable[BookEntry]) -> list[BookEntry]:
        """Its own entries, counted by the rows of all periods."""
        return [_moved(entry, self.rows.item(entry.period)) for entry in entries]


def by_period(entries: Iterable[BookEntry]) -> dict[int, list[BookEntry]]:
    """One asset's entries. Only a store that sells and buys in one auction has two for a period."""
    grouped: dict[int, list[BookEntry]] = {}
    for entry in entries:
        grouped.setdefault(entry.period, []).append(entry)
    return grouped


def _moved(entry: BookEntry, period: int) -> BookEntry:
    return entry if entry.period == period else replace(entry, period=period)
