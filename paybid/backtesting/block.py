"""A few weeks of a backtest, from forecasts to settled bids: the piece of work that one process takes."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import InputError
from fits.findings import CHECKS
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.evaluation import real_prices, score_periods
from fits.modelling.forecasting.joint import with_spot_periods
from fits.modelling.forecasting.result import joined
from fits.modelling.forecasting.walk import Model, walk_forward
from fits.modelling.history import NO_SALE, PriceHistory
from fits.modelling.risk import value_at_risk
from paybid.assets.reserve.baselines import reserve_baselines
from paybid.assets.reserve.model import directions_of
from paybid.assets.simple.baselines import ROLLING_FITS, rules_of_thumb
from paybid.backtesting.statement import settle
from paybid.bidding.fleet import FleetBids, bid_fleet
from paybid.market.book import BidBook
from paybid.market.rules import MarketRules
from paybid.market.schedule import Schedule
from paybid.market.units import Unit
from paybid.optimisers.strategy import Strategy
from paybid.settlement.displacement import settle_by_displacement
from paybid.settlement.payoff import Payoff

VAR_TAIL = 0.05
# Puts 100 draws in the tail. They are made again for every day.
_VAR_DRAWS = 2000
# Our own strategy, named as the baselines are: by its column.
MODEL = "profit"
_ENTRY_KEY = ["unit", "product", "start"]

Notes = dict[dt.date, list[str]]
Forecasts = Mapping[dt.date, Forecast]


@dataclass(frozen=True, eq=False)
class Block:
    """What a run of days gave. The tables are empty when none of them could be bid.

    Attributes:
        days: For each day its ``model`` and ``value_at_risk`` if it was bid, and a ``note`` on what was not.
        settlements: A row for each unit and period with a result, and a column for each baseline's profit.
        scores: How the forecast did in those periods.
        weights: For each day, the weights of the forecast's members, if it is a mix.
        forecasts, draws: Kept only for plants with starts, whose days must be taken in order: the forecasts of each
            strategy, and the other units' profit in each scenario of each day.
    """

    days: list[dict[str, object]]
    bids: pd.DataFrame = field(default_factory=pd.DataFrame)
    settlements: pd.DataFrame = field(default_factory=pd.DataFrame)
    scores: pd.DataFrame = field(default_factory=pd.DataFrame)
    weights: pd.DataFrame = field(default_factory=pd.DataFrame)
    remarks: tuple[str, ...] = ()
    forecasts: Mapping[str, Forecasts] = field(default_factory=dict)
    draws: Mapping[dt.date, Array] = field(default_factory=dict)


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
    constant_costs: Array

    def run(self, history: PriceHistory, days: Sequence[dt.date], accepted: pd.DataFrame | None) -> Block:
        """Forecast, bid and settle these days. Plants with starts are left to `with_plants`, with the forecasts."""
        notes: Notes = {day: [] for day in days}
        forecasts = self._forecasts(history, days, self.model, notes)
        rolling = self._rolling_forecasts(history, list(forecasts))
        bids = self.bids([unit for unit in self.units if not unit.has_starts], forecasts, notes)
        block = self._settled_block(bids, forecasts, rolling, history, accepted) if bids else Block([])
        if any(unit.has_starts for unit in self.units):
            return replace(block, days=day_rows(notes, {}), forecasts={MODEL: forecasts, **rolling})
        risks = {day: risk_of(forecasts[day], profits) for day, profits in block.draws.items()}
        return replace(block, days=day_rows(notes, risks), draws={})

    def draws(self, day: dt.date, forecast: Forecast) -> Array:
        """The joint scenarios behind a day's value at risk."""
        # Seeded by the day, so that the draws do not depend on how the days are shared between processes.
        generator = np.random.default_rng([self.seed, day.toordinal()])
        prices = with_spot_periods(forecast).scenarios(_VAR_DRAWS, generator)
        clearing = prices[:, : len(forecast)]
        np.clip(clearing, self.rules.floor, self.rules.cap, out=clearing, where=clearing != NO_SALE)
        return prices

    def _settled_block(
        self,
        bids: FleetBids,
        forecasts: Forecasts,
        rolling: Mapping[str, Forecasts],
        history: PriceHistory,
        accepted: pd.DataFrame | None,
    ) -> Block:
        prices = real_prices(bids.periods, history)
        book = _with_results(bids, prices)
        has_result = ~np.isnan(prices)[[entry.period for entry in bids.offers]]
        expected = bids.by_period()["expected_profit"].array[has_result]
        settlements = _settled(book, prices, history.spot).assign(expected_profit=expected)
        days_bid = dict(by_day(book, forecasts))
        settlements = self._with_baselines(settlements, book, history, rolling)
        settlements = self._with_reserve_baselines(settlements, days_bid, forecasts, history)
        if accepted is not None:
            settlements = settlements.join(settle_by_displacement(book, prices, accepted))

        periods_settled = sorted({entry.period for entry in book.offers})
        return Block(
            days=[],
            bids=bids.to_frame(),
            settlements=settlements,
            scores=score_periods(bids.forecast, prices).iloc[periods_settled],
            weights=latest_weights(forecasts),
            remarks=bids.remarks,
            draws={day: self._profit_draws(day, days_bid[day].book, forecast) for day, forecast in forecasts.items()},
        )

    def _rolling_forecasts(self, history: PriceHistory, days: Sequence[dt.date]) -> dict[str, Forecasts]:
        """Those of the baselines, if any unit has a cost of its own."""
        if not days or all(unit.reserve_mw for unit in self.units):
            return {}
        history = replace(history, spot=None)
        return {name: self._forecasts(history, days, model, defaultdict(list)) for name, model in ROLLING_FITS.items()}

    def _forecasts(
        self, history: PriceHistory, days: Sequence[dt.date], model: Model, notes: Notes
    ) -> dict[dt.date, Forecast]:
        """Each day's forecast of the auctions that were held on it, which is announced before gate closure."""
        results = history.results[history.results["start"].dt.tz_localize(None) >= pd.Timestamp(days[0])]
        held = results.groupby(results["start"].dt.date)["product"].unique()
        wanted = {name.casefold() for unit in self.units for name in unit.reserve_mw or [unit.product]}
        forecasts = {}
        for day, attempt in walk_forward(history, days, model, self.rules.lead_days):
            if isinstance(attempt, InputError):
                notes[day].append(str(attempt))
                continue
            if attempt.spot and history.spot and np.isnan(real_prices(attempt.spot.periods, history.spot)).any():
                notes[day].append("The spot market has no result for all of the day.")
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

    def bids(self, units: Sequence[Unit], forecasts: Forecasts, notes: Notes) -> FleetBids | None:
        """All the days in one call where each period is bid alone, which gives the same curves and is quicker."""
        if not forecasts or not units:
            return None
        together = joined([*forecasts.values()])
        if not any(unit.reserve_mw for unit in units):
            with suppress(InputError):
                return self._bid(units, together)

        parts, entries, first_row = [], [], 0
        for day, forecast in forecasts.items():
            for part in self._bids_of_day(units, forecast, notes[day]):
                parts.append(part)
                entries += [replace(entry, period=first_row + entry.period) for entry in part.offers]
            first_row += len(forecast)
        if not parts:
            return None
        return replace(
            parts[0],
            periods=together.periods,
            forecast=together,
            schedule=self.schedule,
            offers=tuple(entries),
            bids=tuple(bid for part in parts for bid in part.bids),
            remarks=tuple(dict.fromkeys(remark for part in parts for remark in part.remarks)),
        )

    def _bids_of_day(self, units: Sequence[Unit], forecast: Forecast, notes: list[str]) -> list[FleetBids]:
        """The bids of the units that can be bid, with a note on each that cannot."""
        try:
            bids = self._bid(units, forecast)
        except InputError as error:
            if len(units) > 1:
                return [part for unit in units for part in self._bids_of_day([unit], forecast, notes)]
            notes.append(str(error))
            return []
        return [bids] if bids else []

    def _bid(self, units: Sequence[Unit], forecast: Forecast) -> FleetBids | None:
        """The bids of those units whose product is in the forecast."""
        products = list(forecast.periods["product"].unique())
        named = {"", *map(str.casefold, products)}
        bidders = [
            unit
            for unit in units
            if (directions_of(unit, products, self.rules) if unit.reserve_mw else unit.product.casefold() in named)
        ]
        if not bidders:
            return None
        schedule = self.schedule.of(bidders) if self.schedule else None
        # `backtest` has run the checks once for all days.
        return bid_fleet(bidders, forecast, self.rules, self.strategy, schedule=schedule, skip_checks=CHECKS)

    def _with_baselines(
        self, settlements: pd.DataFrame, book: BidBook, history: PriceHistory, rolling: Mapping[str, Forecasts]
    ) -> pd.DataFrame:
        """A column for each baseline of the units that have a cost of their own. The others keep our profit in it."""
        units = [unit for unit in self.units if not unit.reserve_mw and not unit.has_starts]
        if not units:
            return settlements
        nothing = book.with_entries(())
        books = {name: self.bids(units, forecasts, defaultdict(list)) or nothing for name, forecasts in rolling.items()}
        own_cost = book.with_entries(entry for entry in book.offers if not entry.owner)
        books |= rules_of_thumb(own_cost, history, self.rules, self.markup)

        is_reserve = [entry.owner is not None for entry in book.offers]
        for name, baseline in books.items():
            profits = _settled(baseline, real_prices(baseline.periods, history))[[*_ENTRY_KEY, "profit"]]
            settlements = settlements.merge(profits.rename(columns={"profit": name}), how="left", on=_ENTRY_KEY)
            settlements[name] = settlements[name].mask(np.array(is_reserve, dtype=bool), settlements["profit"])
        return settlements

    def _with_reserve_baselines(
        self,
        settlements: pd.DataFrame,
        days: Mapping[dt.date, _DayBook],
        forecasts: Forecasts,
        history: PriceHistory,
    ) -> pd.DataFrame:
        """Likewise for the units that sell reserve."""
        tables = []
        for day, (book, numbers) in days.items():
            if any(entry.owner for entry in book.offers):
                prices = real_prices(book.periods, history)
                table = reserve_baselines(book, forecasts[day], prices, history, self.constant_costs, self.markup)
                tables.append(table.set_axis(np.take(numbers, table.index)))
        if not tables:
            return settlements
        gains = pd.concat(tables).reindex(settlements.index)
        return settlements.join(gains.apply(lambda column: column.fillna(settlements["profit"])))

    def _profit_draws(self, day: dt.date, book: BidBook, forecast: Forecast) -> Array:
        return Payoff.of(book, forecast.spot.periods if forecast.spot else None).profits(self.draws(day, forecast))


def risk_of(forecast: Forecast, profits: Array) -> dict[str, object]:
    """A day's model, its value at risk, and the chance of falling under that, from its profit in each scenario."""
    worst = value_at_risk(profits, VAR_TAIL)
    return {"model": forecast.model, "value_at_risk": worst, "breach_chance": np.mean(profits < worst)}


def latest_weights(forecasts: Forecasts) -> pd.DataFrame:
    return pd.concat([forecast.weights.tail(1) for forecast in forecasts.values()])


class _DayBook(NamedTuple):
    """One day of a book, over that day's own periods, and where its entries stand in the whole."""

    book: BidBook
    numbers: list[int]


def by_day(book: BidBook, forecasts: Forecasts) -> Iterator[tuple[dt.date, _DayBook]]:
    """``book`` has the periods of all the forecasts, end to end."""
    rows = np.array([entry.period for entry in book.offers], dtype=int)
    first_row = 0
    for day, forecast in forecasts.items():
        numbers = np.flatnonzero((rows >= first_row) & (rows < first_row + len(forecast))).tolist()
        entries = (replace(book.offers[number], period=int(rows[number]) - first_row) for number in numbers)
        yield day, _DayBook(book.with_entries(entries, forecast.periods), numbers)
        first_row += len(forecast)


def day_rows(notes: Notes, figures: Mapping[dt.date, Mapping[str, object]]) -> list[dict[str, object]]:
    return [
        {"day": day, **figures.get(day, {}), "note": " ".join(dict.fromkeys(said)) or None}
        for day, said in notes.items()
    ]


def _with_results(book: BidBook, prices: Array) -> BidBook:
    """The entries whose periods have a result."""
    has_result = (~np.isnan(prices)).tolist()
    return book.with_entries(entry for entry in book.offers if has_result[entry.period])


def _settled(book: BidBook, prices: Array, spot: PriceHistory | None = None) -> pd.DataFrame:
    """The entries whose periods have a result, settled. The others' prices are never read."""
    return settle(_with_results(book, prices), np.where(np.isnan(prices), 0, prices), spot=spot)
