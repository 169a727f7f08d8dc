"""The bids of many units over many periods."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from fits.errors import InputError, located
from fits.modelling.auctions import per_block, per_hour
from fits.modelling.forecasting.hour_ahead.gates import gate_closures
from fits.modelling.history import period_hours
from fits.modelling.times import seconds_of
from fits.output.files import csv_text, write_folder, xlsx_bytes
from fits.output.notebook import ShownAsTable
from fits.output.text import counted
from paybid.market.curves import CURVE_COLUMNS, BidCurve
from paybid.market.rules import MarketRules
from paybid.market.schedule import Schedule
from paybid.market.states import FleetState
from paybid.market.units import Unit
from paybid.market.validation import check_curve

NOMINAL_START = pd.Timestamp("2000-01-01", tz="UTC")
_PRICE_COLUMNS = ("price_from", "price_to")
BLOCK_PRICES = "The bids' prices are for one MW and the whole block. Costs, rules and charts are per MW and hour."
# Why a unit's day is bid and settled as a whole.
DayLink = Literal["reserve", "starts"]


@dataclass(frozen=True, eq=False)
class BookEntry:
    """One curve, the unit as the auction sees it in that period, and the period's row in its book.

    Attributes:
        day_unit: The unit behind the curve as it was stated, if its day is bid and settled as a whole.
        available_mw: What the unit has left, if it tripped after the curve was sent and has no ``day_unit``.
    """

    unit: Unit
    period: int
    curve: BidCurve
    day_unit: Unit | None = None
    available_mw: float | None = None

    @property
    def owner(self) -> Unit | None:
        """The plant or battery behind a bid of reserve."""
        return self.day_unit if self.day_unit and self.day_unit.reserve_mw else None

    @property
    def is_of_a_store(self) -> bool:
        """Whether a battery or a reservoir that trades energy is behind the curve."""
        return bool(self.day_unit and not self.owner and (self.day_unit.battery or self.day_unit.reservoir))

    @property
    def plant(self) -> Unit | None:
        """The plant with starts behind the curve, with all its limits."""
        return self.day_unit if self.day_unit and self.day_unit.has_starts else None


@dataclass(frozen=True, eq=False, repr=False)
class BidBook(ShownAsTable):
    """Curves that have passed the market's rules.

    Attributes:
        periods: The columns start, end and product.
        offers: An entry for each unit and period that has a curve.
        remarks: What the trader should know, a sentence or two each.
        rules: Those that the curves were made under. A unit whose day is settled as a whole needs them.
        schedule: Likewise.
        state: The dated states that plants begin from, in place of their own keys.
        absent: The units with no curve in a file of bids. A plant with a state lives through its days all the same.

    Examples:
        >>> import pandas as pd
        >>> import paybid
        >>> unit = paybid.Unit("A", capacity_mw=100, cost=paybid.QuadraticCost(a=50, b=0.2))
        >>> rows = {"unit": ["A"], "start": "2025-02-09 08:00", "end": "2025-02-09 12:00", "to_mw": 100, "price": 65}
        >>> bids = paybid.read_bids(pd.DataFrame(rows), [unit], timezone="Europe/Berlin")
        >>> bids
        BidBook(1 curve, 1 period)
    """

    periods: pd.DataFrame
    offers: tuple[BookEntry, ...]
    remarks: tuple[str, ...] = field(default=(), kw_only=True)
    rules: MarketRules = field(default_factory=MarketRules, kw_only=True)
    schedule: Schedule | None = field(default=None, kw_only=True)
    state: FleetState | None = field(default=None, kw_only=True)
    absent: tuple[Unit, ...] = field(default=(), kw_only=True)

    @property
    def day(self) -> dt.date | None:
        """The first delivery day, or None for a price that was stated without a date."""
        return None if (self.periods["start"] == NOMINAL_START).all() else self.periods["start"].min().date()

    @property
    def day_links(self) -> frozenset[DayLink]:
        """What ties periods together in this book. With nothing, each is bid alone and valued by formula."""
        return frozenset("reserve" if entry.owner else "starts" for entry in self.offers if entry.owner or entry.plant)

    def on_periods(self, periods: pd.DataFrame) -> BidBook:
        """The same curves, counted among other periods that must include theirs."""
        row_of = {key: row for row, key in enumerate(_keys(periods))}
        if periods["product"].nunique() == 1:
            # A bid need not name the product where there is only one.
            row_of |= {(start, end, ""): row for (start, end, _), row in row_of.items()}
        own_keys = _keys(self.periods)
        entries = []
        for entry in self.offers:
            row = row_of.get(own_keys[entry.period])
            if row is None:
                period = self.periods.iloc[entry.period]
                raise InputError(
                    f"{entry.unit.label} bids from {period['start'].isoformat()} to {period['end'].isoformat()} "
                    f'for product "{period["product"]}", and the price forecast has no such period. '
                    "Correct the bid's times or product."
                )
            entries.append(replace(entry, period=row))
        return self.with_entries(entries, periods.reset_index(drop=True))

    def with_entries(self, entries: Iterable[BookEntry], periods: pd.DataFrame | None = None) -> BidBook:
        """A book of other entries under the same rules, and by default over the same periods."""
        periods = self.periods if periods is None else periods
        terms = {one.name: getattr(self, one.name) for one in fields(BidBook) if one.kw_only}
        return BidBook(periods, tuple(entries), **terms)

    def to_frame(self) -> pd.DataFrame:
        """A row for each segment: the table of bids.csv. Prices per block have a column ``paid_per`` that says so.

        Under ``lead_minutes``, ``gate_closes`` says until when each period can be bid. With a store, ``side`` says
        whether each curve sells or buys.
        """
        frame = self._hourly_segments()
        if any(entry.is_of_a_store for entry in self.offers):
            frame["side"] = np.repeat([one.unit.side for one in self.offers], [len(one.curve) for one in self.offers])
        if self.rules.lead_minutes is not None:
            frame["gate_closes"] = gate_closures(frame, self.rules.lead_minutes)
        if self.rules.paid_per != "block":
            return frame
        prices = {name: per_block(frame[name].to_numpy(), period_hours(frame).to_numpy()) for name in _PRICE_COLUMNS}
        return frame.assign(**prices, paid_per="block")

    def _hourly_segments(self) -> pd.DataFrame:
        curves = [entry.curve for entry in self.offers]
        segment_counts = np.array([len(curve) for curve in curves], dtype=int)
        entry_of_row = np.repeat(np.arange(len(curves)), segment_counts)
        first_row_of_entry = np.cumsum(segment_counts) - segment_counts
        frame = self.offer_rows().iloc[entry_of_row].reset_index(drop=True)
        frame["segment"] = np.arange(len(frame)) - first_row_of_entry[entry_of_row] + 1
        for name in CURVE_COLUMNS:
            frame[name] = np.concatenate([np.empty(0), *(getattr(curve, name) for curve in curves)])
        return frame

    def offer_rows(self) -> pd.DataFrame:
        """The unit, product, start and end of each entry."""
        rows = self.periods.iloc[[entry.period for entry in self.offers]][["product", "start", "end"]]
        rows.insert(0, "unit", [entry.unit.name for entry in self.offers])
        return rows.reset_index(drop=True)

    def save(self, path: str | Path) -> None:
        """Write the bids as a workbook if ``path`` ends in .xlsx, and otherwise as CSV."""
        path, frame = Path(path), self.to_frame()
        content = xlsx_bytes({"bids": frame}) if path.suffix.lower() == ".xlsx" else csv_text(frame)
        write_folder(path.parent, {path.name: content})

    def __repr__(self) -> str:
        return f"BidBook({counted(len(self.offers), 'curve')}, {counted(len(self.periods), 'period')})"


def on_days(book: BidBook, first: dt.date, last: dt.date) -> BidBook:
    """The part of a book for these delivery days."""
    days = book.periods["start"].dt.date
    return in_periods(book, ((days >= first) & (days <= last)).to_numpy())


def in_periods(book: BidBook, is_kept: np.ndarray) -> BidBook:
    """The part of a book for some of its periods."""
    rows = is_kept.cumsum() - 1
    entries = (replace(entry, period=rows.item(entry.period)) for entry in book.offers if is_kept[entry.period])
    return book.with_entries(entries, book.periods[is_kept].reset_index(drop=True))


def latest_bids(books: Sequence[BidBook]) -> BidBook:
    """Books as one, under the terms of the last. Where several have bids for a unit's day, the last of them counts."""
    zone = books[-1].periods["start"].dt.tz
    tables = [
        book.periods.assign(**{side: book.periods[side].dt.tz_convert(zone) for side in ("start", "end")})
        for book in books
    ]
    periods = pd.concat(tables).drop_duplicates().sort_values(["start", "product"], ignore_index=True)
    days = periods["start"].dt.date.tolist()
    latest: dict[tuple[str, dt.date], list[BookEntry]] = {}
    for book in books:
        by_day = defaultdict(list)
        for entry in book.on_periods(periods).offers:
            by_day[entry.unit.name, days[entry.period]].append(entry)
        latest |= by_day
    return books[-1].with_entries((entry for entries in latest.values() for entry in entries), periods)


def as_quoted_in(book: BidBook, paid_per: str) -> BidBook:
    """Bids that were typed with no unit, taken to be priced as their market is. Other books stay as they are."""
    if book.rules.paid_per is not None or paid_per != "block":
        return book
    hours, entries = period_hours(book.periods).to_numpy(), []
    limits = MarketRules(
        form="linear", price_floor=book.rules.price_floor, price_cap=book.rules.price_cap, must_offer_all=False
    )
    for entry in book.offers:
        curve = entry.curve
        hourly = BidCurve(
            curve.from_mw, curve.to_mw, *per_hour([curve.price_from, curve.price_to], hours[entry.period])
        )
        with located(f"{entry.unit.label}, with its prices per block as prices per hour"):
            check_curve(hourly, entry.unit, limits)
        entries.append(replace(entry, curve=hourly))
    rules = replace(book.rules, paid_per=paid_per)
    return replace(book.with_entries(entries), rules=rules, remarks=(BLOCK_PRICES, *book.remarks))


def _keys(periods: pd.DataFrame) -> list[tuple[int, int, str]]:
    """Each period's start, end and product, in a form that is the same in every time zone and letter case."""
    starts = seconds_of(periods["start"]).tolist()
    ends = seconds_of(periods["end"]).tolist()
    return list(zip(starts, ends, periods["product"].str.casefold(), strict=True))


def nominal_hour() -> pd.DataFrame:
    """The period of a price that is stated without a date."""
    return pd.DataFrame({"start": [NOMINAL_START], "end": [NOMINAL_START + pd.Timedelta(hours=1)], "product": [""]})
