"""The state at the start of a delivery day, from an older one and the bids that were sent since."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.evaluation import real_prices
from fits.modelling.history import NO_SALE, PERIOD_COLUMNS, PriceHistory
from fits.modelling.times import midnight_s, seconds_of
from fits.output.text import counted, span_text
from paybid.assets.interface import Asset
from paybid.assets.registry import Holding, holdings_in
from paybid.backtesting.holdings import live_through
from paybid.market.book import BidBook, in_periods
from paybid.market.states import FleetState, PlantState
from paybid.market.units import Unit
from paybid.settlement.periods import Periods, Prices, by_period
from paybid.settlement.simulation import Step

_A_DAY = dt.timedelta(days=1)
# About as many as the scenarios that a store is bid on.
_OPEN_BID_DRAWS = 360


class CarriedState(NamedTuple):
    """``known`` follows from published results alone. ``assumed`` goes on from there, and says what it assumes."""

    known: FleetState
    assumed: FleetState


def carry_state(
    assets: Sequence[Asset],
    state: FleetState,
    sent: BidBook | None,
    day: dt.date,
    results: PriceHistory | None,
    forecast_of: Callable[[dt.date], Forecast],
) -> CarriedState:
    """Take each plant from its latest state through its bids for the time before ``day``.

    They clear at ``results``, or on a day after those at the median of that day's forecast. A plant that sells reserve
    trades on the spot market on days without bids too.
    """
    zone = (results.results["start"] if results else sent.periods["start"] if sent else state.rows["at"]).dt.tz
    until_s = midnight_s(day, zone)
    no_times = state.rows["at"][:0]
    sent = sent or BidBook(pd.DataFrame({"start": no_times, "end": no_times, "product": ""}), ())
    held = {one.asset.unit: one.entries for one in holdings_in(sent)}
    ends_s, dates = seconds_of(sent.periods["end"]), sent.periods["start"].dt.tz_convert(zone).dt.date.tolist()
    known: list[tuple[Unit, PlantState]] = []
    assumed, remarks = known.copy(), []
    for asset in assets:
        unit, since = asset.unit, state.latest(asset.unit, until_s, asset.schedule)
        own = {row: one for row, one in held.get(unit, {}).items() if since.time_s < ends_s[row] and dates[row] < day}
        days_bid = sorted({dates[row] for row in own})
        last_day = max(days_bid, default=dt.date.min)
        if asset.needs_spot and results and results.spot:
            last_day = max(last_day, min(results.last_day, results.spot.last_day, day - _A_DAY))
        if last_day == dt.date.min or midnight_s(last_day + _A_DAY, zone) <= since.time_s:
            continue
        open_days = [one for one in days_bid if not results or one > results.last_day]
        prices = _with_medians(results, [forecast_of(one) for one in open_days], zone)
        first = since._replace(at_s=_start_of_period(prices, since.time_s))
        holding = Holding(replace(asset, dated_states=FleetState.of([(unit, first)], zone)), own, [])
        steps = live_through(holding, sent, prices, first.time_s, midnight_s(last_day + _A_DAY, zone)).result.steps
        if not steps:
            continue
        known += [(unit, step.settlement.next_state) for step in steps if step.gate.day not in open_days]
        assumed.append((unit, steps[-1].settlement.next_state))
        remarks += [remark for step in steps for remark in step.position.remarks]
        remarks.append(_remark(asset, steps, days_bid, open_days))
    known_state = state.updated(FleetState.of(known, zone))
    return CarriedState(known_state, replace(known_state.updated(FleetState.of(assumed, zone)), remarks=tuple(remarks)))


def carry_to_period(
    assets: Sequence[Asset],
    state: FleetState,
    sent: BidBook,
    results: PriceHistory,
    first_s: int,
    forecast: Forecast | None,
) -> FleetState:
    """Take each store from its latest state through its bids up to a time.

    Those with no result among ``results`` leave it with one of many charges. A forecast's first periods stand in.
    """
    zone = results.results["start"].dt.tz
    starts_s, ends_s = (seconds_of(sent.periods[side]) for side in ("start", "end"))
    states, remarks = [], []
    for asset in assets:
        unit, since = asset.unit, state.latest(asset.unit, first_s, asset.schedule)
        own = [one for one in sent.offers if one.day_unit == unit and since.time_s < ends_s[one.period] <= first_s]
        if not own:
            continue
        reached, asset = since, replace(asset, dated_states=state.until(first_s))
        known_s = seconds_of(results.results.groupby("product")["end"].max().reindex(asset.products).dropna()).min()
        has_result = ~np.isnan(real_prices(sent.periods, results)) & (ends_s <= known_s)
        if settled := [one for one in own if has_result[one.period]]:
            holding = Holding(asset, by_period(settled), [])
            reached = (
                live_through(holding, sent, results, reached.time_s, min(known_s, first_s))
                .result.steps[-1]
                .settlement.next_state
            )
            remarks.append(
                f"{unit.name}: its awards, with no skip, leave it {reached} at {state.time_text(reached.time_s)}."
            )
        if forecast and (waiting := [one for one in own if starts_s[one.period] >= max(known_s, reached.time_s)]):
            book = in_periods(
                sent.with_entries(waiting), np.isin(np.arange(len(starts_s)), [one.period for one in waiting])
            )
            reached = asset.position(Periods(book.periods), book.offers, reached).state_among(
                _stand_ins(book.periods, forecast)
            )
            remarks.append(
                f"{unit.name}: {counted(book.periods['start'].nunique(), 'period')} have no result yet, so it is bid "
                f"for a charge between {min(reached.likely_mwh):,.4g} and {max(reached.likely_mwh):,.4g} MWh."
            )
        states.append((unit, reached))
    return replace(state.updated(FleetState.of(states, zone)), remarks=tuple(remarks))


def _stand_ins(periods: pd.DataFrame, forecast: Forecast) -> Prices:
    """Scenarios for some periods from as many of a forecast's first, product by product."""
    scenarios, rows_of = forecast.scenarios(_OPEN_BID_DRAWS), forecast.periods.groupby("product").indices
    prices = np.full((len(scenarios), len(periods)), NO_SALE)
    for product, rows in periods.groupby("product").indices.items():
        if (own := rows_of.get(product)) is not None:
            prices[:, rows] = scenarios[:, np.resize(own, len(rows))]
    return Prices.split(prices, len(periods))


def _start_of_period(history: PriceHistory, time_s: int) -> int:
    """A state within a period stands for that period's start. In no period, it keeps its time."""
    starts_s, ends_s = seconds_of(history.results["start"]), seconds_of(history.results["end"])
    return int(starts_s[(starts_s <= time_s) & (time_s < ends_s)].min(initial=time_s))


def _with_medians(history: PriceHistory | None, forecasts: Sequence[Forecast], zone: dt.tzinfo) -> PriceHistory:
    """Any history, followed by the median prices of the later days. Its spot market gets those that it lacks."""
    tables = [history.results] if history else []
    for one in forecasts:
        if not history or one.periods["start"].min().date() > history.last_day:
            times = {side: one.periods[side].dt.tz_convert(zone) for side in ("start", "end")}
            tables.append(one.periods[PERIOD_COLUMNS].assign(**times, price=one.distribution.quantile(0.5)))
    past_spot, spot_forecasts = history.spot if history else None, [one.spot for one in forecasts if one.spot]
    spot = _with_medians(past_spot, spot_forecasts, zone) if past_spot or spot_forecasts else None
    return PriceHistory(pd.concat(tables, ignore_index=True), spot=spot)


def _remark(asset: Asset, steps: Sequence[Step], days_bid: Sequence[dt.date], open_days: Sequence[dt.date]) -> str:
    doings = []
    if days_bid:
        doings.append(f"deliver its awards of {span_text(days_bid[0], days_bid[-1])}, with no trip")
    if idle := [step.gate.day for step in steps if step.gate.day not in days_bid]:
        doing = "trade on the spot market alone" if asset.needs_spot else "sell nothing"
        doings.append(f"{doing} on {counted(len(idle), 'day')} with no sent bids, from {idle[0]}")
    at_medians = ""
    if open_days:
        span = span_text(open_days[0], open_days[-1])
        at_medians = f" The results of {span} are not out, so the forecast's median prices stand in."
    reached = steps[-1].settlement.next_state
    return f"{asset.unit.name}: it is taken to {', to '.join(doings)}, and to end there {reached}.{at_medians}"
