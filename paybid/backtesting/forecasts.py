"""Each day's forecasts for a backtest, from what was known at its gate closure."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from fits.errors import InputError
from fits.modelling.distributions.curse import NEITHER
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.days.layout import DAY_MINUTES
from fits.modelling.forecasting.evaluation import real_prices, score_periods
from fits.modelling.forecasting.hour_ahead.walk import GateForecaster
from fits.modelling.forecasting.next_day import with_next_day
from fits.modelling.forecasting.walk import Model, holidays_of, walk_forward
from fits.modelling.history import PriceHistory
from fits.modelling.times import dates_of
from paybid.assets.interface import DAY_AHEAD, MODEL, ROLLING_FITS, Asset
from paybid.backtesting.desk import BacktestDesk, Forecasts
from paybid.market.rules import MarketRules
from paybid.settlement.skips import with_skips

Notes = dict[dt.date, list[str]]
# Days with results: more than the longest lead, the longest pause of a product and a window together.
_ROLLING_REACH_DAYS = 140


@dataclass(frozen=True, eq=False)
class ForecastRecord:
    """What a backtest keeps of the forecasts of a run of days.

    Attributes:
        notes: For every day, what could not be forecast.
        models: The model of each day that has a forecast.
        scores: How the forecast did in each of its periods.
        weights: For each day, the weights of the forecast's members, if it is a mix.
    """

    notes: Notes
    models: dict[dt.date, str] = field(default_factory=dict)
    scores: pd.DataFrame = field(default_factory=pd.DataFrame)
    weights: pd.DataFrame = field(default_factory=pd.DataFrame)
    remarks: tuple[str, ...] = ()

    @classmethod
    def of(cls, desk: BacktestDesk, days: Sequence[dt.date], notes: Notes) -> ForecastRecord:
        forecasts, all_notes = desk.forecasts[MODEL], {day: notes.get(day, []) for day in days}
        if not forecasts:
            return cls(all_notes)
        prices, runs = desk.auctions["price"].to_numpy(), desk.timeline.periods.runs
        scores = (score_periods(desk.view_for(run, NEITHER).forecast, prices[run.rows]) for run in runs)
        return cls(
            notes=all_notes,
            models={day: forecast.model for day, forecast in forecasts.items()},
            scores=pd.concat(scores, ignore_index=True),
            weights=pd.concat([forecast.weights.tail(1) for forecast in forecasts.values()]),
            remarks=tuple(dict.fromkeys(remark for forecast in forecasts.values() for remark in forecast.remarks)),
        )


def forecasts_for(
    assets: Sequence[Asset], history: PriceHistory, days: Sequence[dt.date], model: Model, rules: MarketRules
) -> tuple[dict[str, Forecasts], Notes]:
    """The model's forecasts, and the rolling fits' if a baseline needs them, with notes on what the model left out."""
    wanted, lead_days = {product for asset in assets for product in asset.products}, rules.lead_days
    own, notes = _of_held_auctions(history, walk_forward(history, days, model, lead_days, rules.lead_minutes), wanted)
    by_gate = None if rules.lead_minutes is None else GateForecaster(history, model, rules.lead_minutes)
    if any(asset.needs_next_day for asset in assets):
        look_ahead = partial(with_next_day, history=history, calendar=holidays_of(model), lead_days=lead_days)
        own = {day: by_gate.with_paths(one) if by_gate else look_ahead(one) for day, one in own.items()}
    forecasts = {MODEL: own}
    if own and any(asset.needs_rolling_fits for asset in assets):
        auction = _recent_auction(history, min(own))
        for name, fit in ROLLING_FITS.items():
            attempts = walk_forward(auction, own, fit, lead_days, rules.lead_minutes)
            forecasts[name], _ = _of_held_auctions(auction, attempts, wanted)
        if by_gate:
            earlier = zip(own, by_gate.by_gate(list(own), earlier_minutes=DAY_MINUTES), strict=True)
            forecasts[DAY_AHEAD], _ = _of_held_auctions(history, earlier, wanted)
    forecasts[MODEL] = {day: with_skips(one, rules.skip_rate) for day, one in own.items()}
    return forecasts, notes


def _recent_auction(history: PriceHistory, day: dt.date) -> PriceHistory:
    """The auction's prices alone, from as long before a day as a rolling fit can reach. More would only slow it."""
    results = history.results
    dates = dates_of(results["start"])
    earlier = np.unique(dates[dates < np.datetime64(day)])[-_ROLLING_REACH_DAYS:]
    recent = results[dates >= earlier[0]] if len(earlier) else results
    return replace(history, results=recent.reset_index(drop=True), known_ahead=pd.DataFrame(), spot=None)


def _days_without_spot_result(attempts: Mapping[dt.date, Forecast | InputError], history: PriceHistory) -> set[dt.date]:
    tables = {day: one.spot.periods for day, one in attempts.items() if isinstance(one, Forecast) and one.spot}
    if not (tables and history.spot):
        return set()
    periods = pd.concat(tables)
    return set(periods.index.get_level_values(0)[np.isnan(real_prices(periods, history.spot))])


def _of_held_auctions(
    history: PriceHistory, attempts: Iterable[tuple[dt.date, Forecast | InputError]], wanted: Collection[str]
) -> tuple[Forecasts, Notes]:
    """Each day's forecast of the auctions that were held on it, which is announced before gate closure."""
    by_day = dict(attempts)
    results = history.results[history.results["start"].dt.tz_localize(None) >= pd.Timestamp(min(by_day))]
    held = results.groupby(results["start"].dt.date)["product"].unique()
    without_spot = _days_without_spot_result(by_day, history)
    forecasts: dict[dt.date, Forecast] = {}
    notes: Notes = defaultdict(list)
    for day, attempt in by_day.items():
        if isinstance(attempt, InputError):
            notes[day].append(str(attempt))
            continue
        if day in without_spot:
            notes[day].append("The spot market has no result for all of the day.")
            continue
        offered = set(attempt.periods["product"])
        paused = offered.intersection(history.products) - set(held[day]) if len(offered) > 1 else set()
        unforecast = set(held[day]) - offered
        notes[day] += [f'No auction was held for "{name}".' for name in sorted(paused) if name in wanted]
        notes[day] += [f'"{name}" has no forecast.' for name in sorted(unforecast) if name in wanted]
        if not paused:
            forecasts[day] = attempt
        elif offered - paused:
            forecasts[day] = attempt.take(np.flatnonzero(~attempt.periods["product"].isin(paused)))
    return forecasts, notes
