"""One plant with starts, taken through the days in order by one strategy. Each day begins as the last one ended."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import InputError
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.evaluation import real_prices
from fits.modelling.history import NO_SALE, PriceHistory
from fits.modelling.times import SECONDS_IN_AN_HOUR, seconds_of
from paybid.assets.simple.baselines import rules_of_thumb
from paybid.assets.thermal.asset import PlantMarket
from paybid.assets.thermal.model import PlantDay, PlantState
from paybid.assets.thermal.settlement.foresight import best_sales
from paybid.assets.thermal.settlement.position import PlantPosition, SettledDay, by_row, statement
from paybid.backtesting.block import Desk, Forecasts, Notes
from paybid.market.book import BidBook
from paybid.market.curves import BidCurve
from paybid.market.units import Unit

PLANT_LABELS = {
    "hour_by_hour": "Each period bid alone",
    "start_spread": "Start spread over the minimum run",
    "point_forecast": "Commitment on the point forecast",
}


@dataclass(frozen=True, eq=False)
class Walked:
    """What a walk gave. A baseline's walk fills only ``baselines``, in the rows of our own walk's ``settlements``."""

    unit: Unit
    baselines: dict[str, Array] = field(default_factory=dict)
    settlements: pd.DataFrame = field(default_factory=pd.DataFrame)
    bids: pd.DataFrame = field(default_factory=pd.DataFrame)
    draws: dict[dt.date, Array] = field(default_factory=dict)
    notes: Notes = field(default_factory=dict)
    remarks: tuple[str, ...] = ()


class _Day(NamedTuple):
    """A day with a result in all its periods. ``plant`` counts them as the day's forecast does, from ``first_row``."""

    date: dt.date
    forecast: Forecast
    first_row: int
    plant: PlantDay
    prices: Array
    idle_hours: float


_Bidder = Callable[[_Day], PlantPosition]


@dataclass(frozen=True, eq=False)
class Walk:
    """``forecasts`` are the model's."""

    desk: Desk
    unit: Unit
    history: PriceHistory
    forecasts: Forecasts

    def by_model(self) -> Walked:
        notes: Notes = defaultdict(list)
        entries, columns, draws, remarks = [], [], {}, []
        for day, account, real in self._walked(self._best):
            market = PlantMarket(day.forecast, self.desk.rules, self.desk.schedule)
            entries += [replace(entry, period=day.first_row + entry.period) for entry in market.entries(account)]
            own = account.columns(real, day.prices)
            expected = by_row(account.day, account.settled(market.prices).profits.mean(axis=0))
            columns.append(own | {"row": day.first_row + own["row"], "expected_profit": expected})
            draws[day.date] = account.settled(self.desk.draws(day.date, day.forecast)).profits.sum(axis=1)
            remarks += market.remarks(account.day)
        for date in self.forecasts.keys() - draws.keys():
            notes[date].append(f"{self.unit.name} has starts, and needs a result for all of the day.")
        if not columns:
            return Walked(self.unit, notes=notes)
        book = BidBook(self._periods, tuple(entries), rules=self.desk.rules, schedule=self.desk.schedule)
        settlements = statement(self.unit, book, self._prices, columns)
        return Walked(self.unit, {}, settlements, book.to_frame(), draws, notes, tuple(dict.fromkeys(remarks)))

    def by_each_period(self) -> Walked:
        """The best bids for a plant without its limits over time, and the rules of thumb for the same MW."""
        book = self._bid_alone(self.unit.each_period, self.forecasts)
        books = {"hour_by_hour": book, **rules_of_thumb(book, self.history, self.desk.rules, self.desk.markup)}
        return Walked(self.unit, {name: self._profits(self._following(own)) for name, own in books.items()})

    def by_start_spread(self) -> Walked:
        """Each period bid alone, as if every hour of running bore its share of a start over the shortest run."""
        unit = self.unit
        shortest_run_hours = max(unit.min_up_hours, self._days[0].plant.hours.min())
        spread = replace(unit.each_period, no_load_cost=unit.no_load_cost + unit.start_cost / shortest_run_hours)
        return Walked(unit, {"start_spread": self._profits(self._following(self._bid_alone(spread, self.forecasts)))})

    def by_rolling_fit(self, name: str, forecasts: Forecasts) -> Walked:
        return Walked(
            self.unit, {name: self._profits(self._following(self._bid_alone(self.unit.each_period, forecasts)))}
        )

    def by_point_forecast(self) -> Walked:
        return Walked(self.unit, {"point_forecast": self._profits(self._committed)})

    @property
    def has_days(self) -> bool:
        return bool(self._days)

    def _best(self, day: _Day) -> PlantPosition:
        return PlantMarket(day.forecast, self.desk.rules).account(day.plant, self.desk.strategy)

    def _committed(self, day: _Day) -> PlantPosition:
        """Committed on the mean prices, the plant bids at its best in those periods, given that it runs anyway."""
        plant, rules = day.plant, self.desk.rules
        rampless = replace(plant, unit=replace(self.unit, ramp_mw_per_min=None))
        means = np.where(plant.rows < 0, NO_SALE, day.forecast.distribution.given_a_sale().mean()[plant.rows])
        # The same day again stands in for tomorrow, or the plant would stop for nothing every evening.
        runs = best_sales(rampless.twice(), np.tile(means, 2), rules.surplus_price)[: len(plant)] > 0
        if not runs.any():
            return PlantPosition(plant, [None] * len(plant), rules.surplus_price)
        strategy = replace(self.desk.strategy, midnight_value=0.0)
        curves = PlantMarket(day.forecast, rules).account(rampless.held_on(), strategy).curves
        committed = [curve if is_on else None for curve, is_on in zip(curves, runs, strict=True)]
        return PlantPosition(plant, committed, rules.surplus_price).within_reach()

    def _bid_alone(self, unit: Unit, forecasts: Forecasts) -> BidBook:
        return self.desk.bids([unit], forecasts, defaultdict(list)) or BidBook(self._periods, ())

    def _following(self, book: BidBook) -> _Bidder:
        """Send a book's curves, as far as the plant can reach them."""
        starts = seconds_of(book.periods["start"]).tolist()
        curve_at: Mapping[int, BidCurve] = {starts[entry.period]: entry.curve for entry in book.offers}

        def bidder(day: _Day) -> PlantPosition:
            starts = self._starts[day.first_row + day.plant.rows].tolist()
            curves = [
                curve_at.get(start) if row >= 0 else None for start, row in zip(starts, day.plant.rows, strict=True)
            ]
            return PlantPosition(day.plant, curves, self.desk.rules.surplus_price).within_reach()

        return bidder

    def _profits(self, bidder: _Bidder) -> Array:
        return np.concatenate([by_row(account.day, real.profits[0]) for _, account, real in self._walked(bidder)])

    def _walked(self, bidder: _Bidder) -> Iterator[tuple[_Day, PlantPosition, SettledDay]]:
        state = PlantState.of(self.unit)
        for day in self._days:
            try:
                account = bidder(day._replace(plant=replace(day.plant, initial=state.after_idle(day.idle_hours))))
            except InputError as error:
                raise InputError(f"{day.date}: {error}") from None
            real = account.settled(day.prices[None])
            yield day, account, real
            state = real.dispatch.final_state(account.day)

    @cached_property
    def _periods(self) -> pd.DataFrame:
        return pd.concat([forecast.periods for forecast in self.forecasts.values()], ignore_index=True)

    @cached_property
    def _starts(self) -> np.ndarray:
        return seconds_of(self._periods["start"])

    @cached_property
    def _prices(self) -> Array:
        return real_prices(self._periods, self.history)

    @cached_property
    def _days(self) -> list[_Day]:
        products, ends = self._periods["product"].str.casefold(), seconds_of(self._periods["end"])
        is_own = ((products == self.unit.product.casefold()) | (not self.unit.product)).to_numpy()
        days: list[_Day] = []
        first_row = last_end = 0
        for date, forecast in self.forecasts.items():
            span = slice(first_row, first_row + len(forecast))
            rows, prices = np.flatnonzero(is_own[span]), self._prices[span]
            if len(rows) and not np.isnan(prices[rows]).any():
                idle_hours = (self._starts[span][rows].min() - last_end) / SECONDS_IN_AN_HOUR if days else 0.0
                plant = PlantDay.of(self.unit, forecast.periods, rows, self.desk.schedule)
                days.append(_Day(date, forecast, first_row, plant, prices, idle_hours))
                last_end = ends[span][rows].max()
            first_row = span.stop
        return days
