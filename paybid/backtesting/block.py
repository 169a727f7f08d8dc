"""A few weeks of a backtest, from forecasts to settled bids: the piece of work that one process takes."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import InputError
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.evaluation import real_prices, score_periods
from fits.modelling.forecasting.result import joined
from fits.modelling.forecasting.walk import Model, walk_forward
from fits.modelling.history import NO_SALE, PriceHistory
from fits.modelling.risk import value_at_risk
from paybid.backtesting.baselines import ROLLING_FITS, rules_of_thumb
from paybid.bidding.fleet import FleetBids, bid_fleet
from paybid.bidding.strategy import Strategy
from paybid.market.book import BidBook, BookEntry
from paybid.market.rules import MarketRules
from paybid.market.schedule import Schedule
from paybid.market.units import Unit
from paybid.settlement.displacement import settle_by_displacement
from paybid.settlement.pay_as_bid import settle
from paybid.settlement.payoff import Payoff

VAR_TAIL = 0.05
# Puts 100 draws in the tail. They are made again for every day.
_VAR_DRAWS = 2000
_ENTRY_KEY = ["unit", "product", "start"]

Notes = dict[dt.date, list[str]]


@dataclass(frozen=True, eq=False)
class Block:
    """What a run of days gave. The tables are empty when none of them could be bid.

    Attributes:
        days: For each day its ``model`` and ``value_at_risk`` if it was bid, and a ``note`` on what was not.
        settlements: A row for each unit and period with a result, and a column for each baseline's profit.
        scores: How the forecast did in those periods.
        weights: For each day, the weights of the forecast's members, if it is a mix.
    """

    days: list[dict[str, object]]
    bids: pd.DataFrame = field(default_factory=pd.DataFrame)
    settlements: pd.DataFrame = field(default_factory=pd.DataFrame)
    scores: pd.DataFrame = field(default_factory=pd.DataFrame)
    weights: pd.DataFrame = field(default_factory=pd.DataFrame)
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Desk:
    """Who bids, and how: everything about a backtest but its days and prices."""

    units: Sequence[Unit]
    rules: MarketRules
    model: Model
    strategy: Strategy
    schedule: Schedule | None
    markup: float
    seed: int

    def run(self, history: PriceHistory, days: Sequence[dt.date], accepted: pd.DataFrame | None) -> Block:
        """Forecast, bid and settle these days."""
        notes: Notes = {day: [] for day in days}
        forecasts = self._forecasts(history, days, self.model, notes)
        bids = self._bids(forecasts, notes)
        if bids is None:
            return Block(_day_rows(notes, {}))

        prices = real_prices(bids.periods, history)
        book = _with_results(bids, prices)
        has_result = ~np.isnan(prices)[[entry.period for entry in bids.offers]]
        expected = bids.by_period()["expected_profit"].array[has_result]
        settlements = _settled(book, prices).assign(expected_profit=expected)
        for name, baseline in self._baselines(book, history, list(forecasts)).items():
            profits = _settled(baseline, real_prices(baseline.periods, history))[[*_ENTRY_KEY, "profit"]]
            settlements = settlements.merge(profits.rename(columns={"profit": name}), how="left", on=_ENTRY_KEY)
        if accepted is not None:
            settlements = settlements.join(settle_by_displacement(book, prices, accepted))

        periods_settled = sorted({entry.period for entry in book.offers})
        return Block(
            days=_day_rows(notes, self._risks(book, forecasts)),
            bids=bids.to_frame(),
            settlements=settlements,
            scores=score_periods(bids.forecast, prices).iloc[periods_settled],
            weights=pd.concat([forecast.weights.tail(1) for forecast in forecasts.values()]),
            remarks=bids.remarks,
        )

    def _forecasts(
        self, history: PriceHistory, days: Sequence[dt.date], model: Model, notes: Notes
    ) -> dict[dt.date, Forecast]:
        """Each day's forecast of the auctions that were held on it, which is announced before gate closure."""
        results = history.results[history.results["start"].dt.tz_localize(None) >= pd.Timestamp(days[0])]
        held = results.groupby(results["start"].dt.date)["product"].unique()
        wanted = {unit.product.casefold() for unit in self.units}
        forecasts = {}
        for day, attempt in walk_forward(history, days, model, self.rules.lead_days):
            if isinstance(attempt, InputError):
                notes[day].append(str(attempt))
                continue
            offered = set(attempt.periods["product"])
            paused = offered.intersection(history.products) - set(held[day]) if len(offered) > 1 else set()
            unforecast = set(held[day]) - offered
            notes[day] += [f'No auction was held for "{name}".' for name in sorted(paused) if name.casefold() in wanted]
            notes[day] += [f'"{name}" has no forecast.' for name in sorted(unforecast) if name.casefold() in wanted]
            if not paused:
                forecasts[day] = attempt
            elif offered - paused:
                forecasts[day] = attempt.take(np.flatnonzero(~attempt.periods["product"].isin(paused)))
        return forecasts

    def _bids(self, forecasts: Mapping[dt.date, Forecast], notes: Notes) -> FleetBids | None:
        """All the days in one call, which gives the same curves as a call a day and is quicker."""
        if not forecasts:
            return None
        together = joined([*forecasts.values()])
        try:
            return self._bid(self.units, together)
        except InputError:
            return self._bids_one_by_one(forecasts, together, notes)

    def _bids_one_by_one(
        self, forecasts: Mapping[dt.date, Forecast], together: Forecast, notes: Notes
    ) -> FleetBids | None:
        """The bids of each unit on each day that can be made, with a note on each that cannot."""
        parts, entries, first_row = [], [], 0
        for day, forecast in forecasts.items():
            for unit in self.units:
                try:
                    part = self._bid([unit], forecast)
                except InputError as error:
                    notes[day].append(str(error))
                    continue
                if part:
                    parts.append(part)
                    entries += [replace(entry, period=first_row + entry.period) for entry in part.offers]
            first_row += len(forecast)
        if not parts:
            return None
        return replace(
            parts[0],
            periods=together.periods,
            forecast=together,
            offers=tuple(entries),
            bids=tuple(bid for part in parts for bid in part.bids),
            remarks=tuple(dict.fromkeys(remark for part in parts for remark in part.remarks)),
        )

    def _bid(self, units: Sequence[Unit], forecast: Forecast) -> FleetBids | None:
        """The bids of those units whose product is in the forecast."""
        products = {"", *forecast.periods["product"].str.casefold()}
        bidders = [unit for unit in units if unit.product.casefold() in products]
        if not bidders:
            return None
        schedule = self.schedule.of(bidders) if self.schedule else None
        return bid_fleet(bidders, forecast, self.rules, self.strategy, schedule=schedule)

    def _baselines(self, book: BidBook, history: PriceHistory, days: Sequence[dt.date]) -> dict[str, BidBook]:
        books: dict[str, BidBook] = {}
        unread: Notes = defaultdict(list)
        for name, model in ROLLING_FITS.items():
            books[name] = self._bids(self._forecasts(history, days, model, unread), unread) or replace(book, offers=())
        return books | rules_of_thumb(book, history, self.rules, self.markup)

    def _risks(self, book: BidBook, forecasts: Mapping[dt.date, Forecast]) -> dict[dt.date, dict[str, object]]:
        """The value at risk of each day's bids, from that day's joint scenarios."""
        entries_in: dict[int, list[BookEntry]] = defaultdict(list)
        for entry in book.offers:
            entries_in[entry.period].append(entry)
        risks: dict[dt.date, dict[str, object]] = {}
        first_row = 0
        for day, forecast in forecasts.items():
            rows = range(len(forecast))
            entries = [replace(entry, period=row) for row in rows for entry in entries_in[first_row + row]]
            payoff = Payoff.of(BidBook(forecast.periods, tuple(entries)))
            # Seeded by the day, so that the draws do not depend on how the days are shared between processes.
            prices = forecast.scenarios(_VAR_DRAWS, np.random.default_rng([self.seed, day.toordinal()]))
            profits = payoff.profits(np.where(prices == NO_SALE, prices, prices.clip(self.rules.floor, self.rules.cap)))
            worst = value_at_risk(profits, VAR_TAIL)
            risks[day] = {"model": forecast.model, "value_at_risk": worst, "breach_chance": np.mean(profits < worst)}
            first_row += len(forecast)
        return risks


def _day_rows(notes: Notes, figures: Mapping[dt.date, Mapping[str, object]]) -> list[dict[str, object]]:
    return [
        {"day": day, **figures.get(day, {}), "note": " ".join(dict.fromkeys(said)) or None}
        for day, said in notes.items()
    ]


def _with_results(book: BidBook, prices: Array) -> BidBook:
    """The entries whose periods have a result."""
    has_result = (~np.isnan(prices)).tolist()
    return BidBook(book.periods, tuple(entry for entry in book.offers if has_result[entry.period]))


def _settled(book: BidBook, prices: Array) -> pd.DataFrame:
    """The entries whose periods have a result, settled. The others' prices are never read."""
    return settle(_with_results(book, prices), np.where(np.isnan(prices), 0, prices))
