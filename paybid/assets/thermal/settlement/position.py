"""What a plant with starts earns: its pay, less the cost of the cheapest schedule that delivers its sales."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.errors import InputError
from fits.modelling.history import NO_SALE
from fits.modelling.times import SECONDS_IN_AN_HOUR, dates_of, seconds_of
from paybid.assets.thermal.model import PlantDay, PlantState
from paybid.assets.thermal.settlement.dispatch import Dispatch, dispatch
from paybid.assets.thermal.settlement.foresight import best_sales
from paybid.market.book import BidBook
from paybid.market.curves import BidCurve
from paybid.market.schedule import Schedule, derating_note
from paybid.market.units import Unit

_SLACK_MW = 1e-7

Columns = dict[str, np.ndarray]


class SettledDay(NamedTuple):
    """A plant's day at some prices. ``sold_mw`` and ``profits`` have the shape (outcomes, periods)."""

    sold_mw: Array
    profits: Array
    dispatch: Dispatch


@dataclass(frozen=True, eq=False)
class PlantPosition:
    """A plant's curves, with None for each period of its day that has no bid."""

    day: PlantDay
    curves: Sequence[BidCurve | None]
    surplus_price: float

    @classmethod
    def of(cls, day: PlantDay, curves_by_row: dict[int, BidCurve], surplus_price: float) -> PlantPosition:
        return cls(day, [curves_by_row.get(row) for row in day.rows.tolist()], surplus_price)

    @property
    def offered_mw(self) -> Array:
        return np.array([0.0 if curve is None else curve.to_mw[-1] for curve in self.curves])

    def within_reach(self) -> PlantPosition:
        """Without the MW that the plant could not deliver."""
        curves = [
            curve.up_to(most_mw) if curve is not None and most_mw else None
            for curve, most_mw in zip(self.curves, self.day.most_mw.tolist(), strict=True)
        ]
        return replace(self, curves=curves)

    def settled(self, prices: Array) -> SettledDay:
        """At clearing prices of shape (outcomes, the rows of the table of periods)."""
        sold_mw, pay = np.zeros((2, len(prices), len(self.day)))
        for period, curve in enumerate(self.curves):
            if curve is not None:
                sold_mw[:, period], pay[:, period] = _sales(curve, prices[:, self.day.rows[period]])
        return _settled_sales(self.day, sold_mw, pay, self.surplus_price)

    def expected_profits(self, prices: Array) -> Array:
        """For each period with a curve. What the plant loses in the others goes to the next of those, or the last."""
        has_curve = np.flatnonzero(self.offered_mw)
        if not len(has_curve):
            return np.empty(0)
        return np.add.reduceat(self.settled(prices).profits.mean(axis=0), np.append(0, has_curve[:-1] + 1))

    def check_deliverable(self, periods: pd.DataFrame, schedule: Schedule | None) -> None:
        day = self.day
        beyond = np.flatnonzero(self.offered_mw > day.most_mw + _SLACK_MW)
        if len(beyond):
            state = f"at {day.initial.output_mw:g} MW" if day.initial.output_mw else "off"
            rows, states = day.rows[: beyond[0] + 1], day.states[: beyond[0] + 1]
            raise InputError(
                f"{day.unit.label} can reach only {day.most_mw[beyond[0]]:g} MW from "
                f"{periods['start'].iloc[rows[-1]].isoformat()}, by its ramp and minimum down time: it "
                f"starts that day {state}. Bid fewer MW, or correct initial_mw and initial_hours."
                + derating_note(day.unit, states, periods.iloc[rows[rows >= 0]], schedule)
            )

    def columns(self, real: SettledDay, prices: Array) -> Columns:
        """One real day, for `statement`."""
        day, schedule = self.day, real.dispatch
        is_row = day.rows >= 0
        return {
            "row": day.rows[is_row],
            "hours": day.hours[is_row],
            "price": prices[day.rows[is_row]],
            "offered_mw": self.offered_mw[is_row],
            "sold_mw": real.sold_mw[0, is_row],
            "profit": by_row(day, real.profits[0]),
            "output_mw": schedule.output_mw[0, is_row],
            "starts": by_row(day, schedule.starts[0].astype(float)),
            "surplus_mwh": by_row(day, day.hours * (schedule.output_mw - real.sold_mw)[0]),
        }


def by_row(day: PlantDay, amounts: Array) -> Array:
    """One amount for each period that is a row. That of a gap goes to the period after it."""
    return np.add.reduceat(amounts, np.append(0, np.flatnonzero(day.rows >= 0)[:-1] + 1))


def plant_accounts(book: BidBook) -> list[PlantPosition]:
    """An account for each plant with starts, over all the book's periods for its product."""
    return [
        PlantPosition.of(PlantDay.of(unit, book.periods, rows, book.schedule), curves, book.rules.surplus_price)
        for unit, rows, curves in _plants_in(book)
    ]


def check_first_days(book: BidBook) -> None:
    """Refuse bids that a plant cannot reach. Later days depend on the results, so `settle` checks those."""
    for unit, rows, curves in _plants_in(book):
        day, _ = next(_days_of(unit, book, rows))
        shown = day.rows[day.rows >= 0]
        periods = pd.concat([book.periods, _left_out(book.periods.iloc[shown])], ignore_index=True)
        day = PlantDay.of(unit, periods, np.append(shown, np.arange(len(book.periods), len(periods))), book.schedule)
        PlantPosition.of(day, curves, book.rules.surplus_price).check_deliverable(periods, book.schedule)


def _left_out(shown: pd.DataFrame) -> pd.DataFrame:
    """The periods since midnight that a file without bids for them omits, taken to be as long as its shortest."""
    starts, ends = pd.DatetimeIndex(shown["start"]), pd.DatetimeIndex(shown["end"])
    edges = pd.date_range(starts[0].normalize(), starts[-1], freq=(ends - starts).min()).union(starts).union(ends)
    is_shown = starts.searchsorted(edges[:-1], side="right") > ends.searchsorted(edges[:-1], side="right")
    return pd.DataFrame({"start": edges[:-1], "end": edges[1:]})[~is_shown]


def plant_statements(book: BidBook, prices: Array) -> Iterator[pd.DataFrame]:
    """For each plant a row for every period, bid or not. Its state carries from each day to the next."""
    for unit, rows, curves in _plants_in(book):
        accounts = _real_accounts(book, unit, rows, curves, prices)
        days = [account.columns(account.settled(prices[None]), prices) for account in accounts]
        yield statement(unit, book, prices, days)


def as_each_day_began(book: BidBook, prices: Array) -> BidBook:
    """The book with each plant in the state that the real prices of the days before left it in."""
    plant_in: dict[tuple[Unit | None, int], Unit] = {}
    for unit, rows, curves in _plants_in(book):
        for account in _real_accounts(book, unit, rows, curves, prices):
            plant = account.day.initial.given_to(unit)
            plant_in |= {(unit, row): plant for row in account.day.rows.tolist()}
    return book.with_entries(replace(entry, plant=plant_in.get((entry.plant, entry.period))) for entry in book.offers)


def _real_accounts(
    book: BidBook, unit: Unit, rows: Indices, curves: dict[int, BidCurve], prices: Array
) -> list[PlantPosition]:
    """Day by day, as the results came out. Bids that only a longer view can deliver are settled as one span."""
    accounts, state = [], PlantState.of(unit)
    for day, idle_hours in _days_of(unit, book, rows):
        account = PlantPosition.of(replace(day, initial=state.after_idle(idle_hours)), curves, book.rules.surplus_price)
        if (account.offered_mw > account.day.most_mw + _SLACK_MW).any():
            whole = PlantPosition.of(
                PlantDay.of(unit, book.periods, rows, book.schedule), curves, account.surplus_price
            )
            whole.check_deliverable(book.periods, book.schedule)
            return [whole]
        accounts.append(account)
        state = account.settled(prices[None]).dispatch.final_state(account.day)
    return accounts


def _days_of(unit: Unit, book: BidBook, rows: Indices) -> Iterator[tuple[PlantDay, float]]:
    """The plant's delivery days in order, each with the hours that lie between it and the one before."""
    periods = book.periods
    dates = dates_of(periods["start"])[rows]
    starts, ends = seconds_of(periods["start"]), seconds_of(periods["end"])
    last_end = starts[rows].min()
    for date in np.unique(dates):
        own = rows[dates == date]
        yield PlantDay.of(unit, periods, own, book.schedule), (starts[own].min() - last_end) / SECONDS_IN_AN_HOUR
        last_end = ends[own].max()


def statement(unit: Unit, book: BidBook, prices: Array, days: Sequence[Columns]) -> pd.DataFrame:
    """The days' columns and perfect foresight as one table, indexed by the rows of the book's periods."""
    columns = {name: np.concatenate([day[name] for day in days]) for name in days[0]}
    rows = columns.pop("row")
    table = book.periods.reset_index(drop=True).iloc[rows][["product", "start", "end"]].assign(**columns)
    table.insert(0, "unit", unit.name)
    table.insert(
        list(table).index("profit") + 1, "perfect_foresight_profit", _foresight_profits(unit, book, rows, prices)
    )
    return table


def _foresight_profits(unit: Unit, book: BidBook, rows: Indices, prices: Array) -> Array:
    """It sees the whole span at once. Only a plant with a ramp is solved day by day, from the state that it left."""
    surplus_price = book.rules.surplus_price
    has_ramp = unit.ramp_mw_per_min is not None
    spans = _days_of(unit, book, rows) if has_ramp else [(PlantDay.of(unit, book.periods, rows, book.schedule), 0.0)]
    profits, state = [], PlantState.of(unit)
    for span, idle_hours in spans:
        day = replace(span, initial=state.after_idle(idle_hours))
        own = np.where(day.rows < 0, NO_SALE, prices[day.rows])
        sold_mw = best_sales(day, own, surplus_price)
        best = _settled_sales(day, sold_mw[None], (sold_mw * np.where(sold_mw > 0, own, 0))[None], surplus_price)
        profits.append(by_row(day, best.profits[0]))
        state = best.dispatch.final_state(day)
    return np.concatenate(profits)


def _plants_in(book: BidBook) -> Iterator[tuple[Unit, Indices, dict[int, BidCurve]]]:
    """Each plant with starts, the rows of its product's periods, and its curves by row."""
    curves_of: dict[Unit, dict[int, BidCurve]] = defaultdict(dict)
    for entry in book.offers:
        if entry.plant:
            curves_of[entry.plant][entry.period] = entry.curve
    for unit, curves in curves_of.items():
        products = book.periods["product"].to_numpy()
        yield unit, np.flatnonzero(products == products[next(iter(curves))]), curves


def _settled_sales(day: PlantDay, sold_mw: Array, pay: Array, surplus_price: float) -> SettledDay:
    """``pay`` is per hour."""
    schedule = dispatch(day, sold_mw, surplus_price)
    return SettledDay(sold_mw, day.hours * (pay - day.totals(sold_mw)) - schedule.extra_costs, schedule)


def _sales(curve: BidCurve, mcp: Array) -> tuple[Array, Array]:
    """The MW that are taken at each clearing price, and their pay per hour."""
    if curve.is_stepped:
        steps = curve.price_from.searchsorted(mcp, side="right")
        return np.append(0, curve.to_mw)[steps], np.append(0, np.cumsum(curve.widths_mw * curve.price_from))[steps]
    rise = curve.price_to - curve.price_from
    reached = np.clip(mcp[:, None] - curve.price_from, 0, rise)
    shares = np.where(rise > 0, reached / np.where(rise > 0, rise, 1), mcp[:, None] >= curve.price_from)
    taken_mw = shares * curve.widths_mw
    return taken_mw.sum(axis=1), (taken_mw * (curve.price_from + reached / 2)).sum(axis=1)
