"""The state at the start of a delivery day, from an older one and the bids that were sent since."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from fits.modelling.forecasting import Forecast
from fits.modelling.history import PERIOD_COLUMNS, PriceHistory
from fits.modelling.times import midnight_s, seconds_of
from fits.output.text import span_text
from paybid.assets.registry import holdings_in
from paybid.backtesting.statement import settle_holdings
from paybid.market.book import BidBook
from paybid.market.states import FleetState, PlantState
from paybid.settlement.simulation import Step


class CarriedState(NamedTuple):
    """``known`` follows from published results alone. ``assumed`` goes on from there, and says what it assumes."""

    known: FleetState
    assumed: FleetState


def carry_state(
    state: FleetState,
    sent: BidBook,
    day: dt.date,
    results: PriceHistory | None,
    forecast_of: Callable[[dt.date], Forecast],
) -> CarriedState:
    """Take each plant from its latest state through its bids for the time before ``day``.

    They clear at ``results``, or on a day after those at the median of that day's forecast.
    """
    zone = (results.results if results else sent.periods)["start"].dt.tz
    until_s = midnight_s(day, zone)
    sent = replace(sent, state=state, absent=(), rules=replace(sent.rules, shortfall_penalty=0.0))
    starts_s, dates = seconds_of(sent.periods["start"]), sent.periods["start"].dt.tz_convert(zone).dt.date.tolist()
    known: list[tuple[str, PlantState]] = []
    assumed, remarks = known.copy(), []
    for asset, entries, _ in holdings_in(sent):
        if not asset.has_dated_state:
            continue
        name, since = asset.unit.name, state.latest(asset.unit, until_s, asset.schedule)
        own = {row: entry for row, entry in entries.items() if since.time_s <= starts_s[row] < until_s}
        if not own:
            continue
        open_days = sorted({dates[row] for row in own if not results or dates[row] > results.last_day})
        prices = _since(_with_medians(results, [forecast_of(one) for one in open_days], zone), since.time_s)
        book = sent.with_entries(own.values()).on_periods(prices.results[PERIOD_COLUMNS])
        steps = settle_holdings(book, prices, spot=None)[0].result.steps
        known += [(name, step.settlement.next_state) for step in steps if step.gate.day not in open_days]
        assumed.append((name, steps[-1].settlement.next_state))
        remarks += [*(remark for step in steps for remark in step.position.remarks), _remark(name, steps, open_days)]
    known_state = state.updated(FleetState.of(known, zone))
    return CarriedState(known_state, replace(known_state.updated(FleetState.of(assumed, zone)), remarks=tuple(remarks)))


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


def _since(history: PriceHistory, time_s: int) -> PriceHistory:
    results = history.results[seconds_of(history.results["start"]) >= time_s]
    return replace(history, results=results, spot=history.spot and _since(history.spot, time_s))


def _remark(name: str, steps: Sequence[Step], open_days: Sequence[dt.date]) -> str:
    days, reached = span_text(steps[0].gate.day, steps[-1].gate.day), steps[-1].settlement.next_state
    at_medians = ""
    if open_days:
        span = span_text(open_days[0], open_days[-1])
        at_medians = f" The results of {span} are not out, so the forecast's median prices stand in."
    return f"{name}: it is taken to deliver its awards of {days}, with no trip, and to end there {reached}.{at_medians}"
