"""A few weeks of a backtest, from forecasts to settled bids: the piece of work that one process takes."""

from __future__ import annotations

import datetime as dt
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
from fits.modelling.history import PriceHistory
from fits.modelling.risk import value_at_risk
from paybid.backtesting.baselines import ROLLING_FITS, rules_of_thumb
from paybid.bidding.fleet import FleetBids, bid_fleet
from paybid.bidding.strategy import Strategy
from paybid.market.book import BidBook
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


@dataclass(frozen=True, eq=False)
class Block:
    """What a run of days gave. The tables are empty when none of them could be bid.

    Attributes:
        days: For each day its ``model`` and ``value_at_risk``, or a ``note`` on why it was not bid.
        settlements: A row for each unit and period with a result, and a column for each baseline's profit.
        scores: How the forecast did in those periods.
    """

    days: list[dict[str, object]]
    bids: pd.DataFrame = field(default_factory=pd.DataFrame)
    settlements: pd.DataFrame = field(default_factory=pd.DataFrame)
    scores: pd.DataFrame = field(default_factory=pd.DataFrame)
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
        forecasts, notes = _forecasts(history, days, self.model)
        not_bid: list[dict[str, object]] = [{"day": day, "note": note} for day, note in notes.items()]
        if not forecasts:
            return Block(not_bid)
        bids = self._bids(forecasts)

        prices = real_prices(bids.periods, history)
        book = _with_results(bids, prices)
        has_result = np.isfinite(prices)[[entry.period for entry in bids.offers]]
        expected = bids.by_period()["expected_profit"].array[has_result]
        settlements = _settled(book, prices).assign(expected_profit=expected)
        for name, baseline in self._baselines(book, history, list(forecasts)).items():
            profits = _settled(baseline, real_prices(baseline.periods, history))[[*_ENTRY_KEY, "profit"]]
            settlements = settlements.merge(profits.rename(columns={"profit": name}), how="left", on=_ENTRY_KEY)
        if accepted is not None:
            settlements = settlements.join(settle_by_displacement(book, prices, accepted))

        periods_settled = sorted({entry.period for entry in book.offers})
        return Block(
            days=not_bid + self._risks(book, forecasts),
            bids=bids.to_frame(),
            settlements=settlements,
            scores=score_periods(bids.forecast, prices).iloc[periods_settled],
            remarks=bids.remarks,
        )

    def _bids(self, forecasts: Mapping[dt.date, Forecast]) -> FleetBids:
        """All the days in one call, which gives the same curves as a call a day and is quicker."""
        return bid_fleet(self.units, joined([*forecasts.values()]), self.rules, self.strategy, schedule=self.schedule)

    def _baselines(self, book: BidBook, history: PriceHistory, days: Sequence[dt.date]) -> dict[str, BidBook]:
        books: dict[str, BidBook] = {}
        for name, model in ROLLING_FITS.items():
            forecasts, _ = _forecasts(history, days, model)
            books[name] = self._bids(forecasts) if forecasts else replace(book, offers=())
        return books | rules_of_thumb(book, history, self.rules, self.markup)

    def _risks(self, book: BidBook, forecasts: Mapping[dt.date, Forecast]) -> list[dict[str, object]]:
        """The value at risk of each day's bids, from that day's joint scenarios."""
        risks: list[dict[str, object]] = []
        first_row = 0
        for day, forecast in forecasts.items():
            rows = range(first_row, first_row + len(forecast))
            entries = [replace(entry, period=entry.period - first_row) for entry in book.offers if entry.period in rows]
            payoff = Payoff.of(BidBook(forecast.periods, tuple(entries)))
            # Seeded by the day, so that the draws do not depend on how the days are shared between processes.
            prices = forecast.scenarios(_VAR_DRAWS, np.random.default_rng([self.seed, day.toordinal()]))
            profits = payoff.profits(prices.clip(self.rules.floor, self.rules.cap))
            risks.append({"day": day, "model": forecast.model, "value_at_risk": value_at_risk(profits, VAR_TAIL)})
            first_row = rows.stop
        return risks


def _forecasts(
    history: PriceHistory, days: Sequence[dt.date], model: Model
) -> tuple[dict[dt.date, Forecast], dict[dt.date, str]]:
    """The forecast of each day that has one, and for each other day the reason why not."""
    attempts = dict(walk_forward(history, days, model))
    forecasts = {day: attempt for day, attempt in attempts.items() if isinstance(attempt, Forecast)}
    refusals = {day: str(attempt) for day, attempt in attempts.items() if isinstance(attempt, InputError)}
    return forecasts, refusals


def _with_results(book: BidBook, prices: Array) -> BidBook:
    """The entries whose periods have a price."""
    return BidBook(book.periods, tuple(entry for entry in book.offers if np.isfinite(prices[entry.period])))


def _settled(book: BidBook, prices: Array) -> pd.DataFrame:
    """The entries whose periods have a price, settled. The others' prices are never read."""
    return settle(_with_results(book, prices), np.nan_to_num(prices))
