"""Sent bids taken through the real prices, asset by asset. A plant also lives through the days that it did not bid."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.errors import InputError
from fits.modelling.forecasting.evaluation import real_prices
from fits.modelling.history import NO_SALE, PERIOD_COLUMNS, PriceHistory
from fits.modelling.times import dates_of, midnight_s, seconds_of
from paybid.assets.registry import Holding, assets_of, holdings_in
from paybid.market.book import BidBook, as_quoted_in
from paybid.settlement.periods import Coupling, Gate, by_period
from paybid.settlement.position import Position, State
from paybid.settlement.simulation import SimulationResult, Timeline

# A long weekend or a short outage. An older state more likely means that some days were never settled.
_MOST_IDLE_DAYS = 7


class SettledHolding(NamedTuple):
    """One asset's sent bids, taken through the real prices.

    ``idle_until_s`` is the start of the bids' first day, if the asset was taken there from an older state.
    """

    holding: Holding
    timeline: Timeline
    result: SimulationResult
    remarks: tuple[str, ...] = ()
    idle_until_s: int | None = None


def settle_holdings(bids: BidBook, prices: PriceHistory | ArrayLike, spot: PriceHistory | None) -> list[SettledHolding]:
    """Take each asset of a book through its gates."""
    if isinstance(prices, PriceHistory):
        bids, spot = as_quoted_in(bids, prices.paid_per), spot or prices.spot
    timeline = Timeline.of(bids.periods, _clearing_prices(bids.periods, prices), spot)
    holdings = holdings_in(bids)
    with_state = [one for one in holdings if one.asset.coupling is Coupling.ACROSS_GATES]
    settled = [_settle_holding(one, timeline) for one in holdings if one.asset.coupling is not Coupling.ACROSS_GATES]
    if not isinstance(prices, PriceHistory) or not holdings:
        return settled + [_settle_holding(one, timeline) for one in with_state]
    return settled + _settle_whole_days(bids, with_state, replace(prices, spot=spot))


def live_through(holding: Holding, bids: BidBook, history: PriceHistory, first_s: int, until_s: int) -> SettledHolding:
    """Take a holding of ``bids`` through all the history's periods from one time to another."""
    history = history_between(history, first_s, until_s)
    book = bids.with_entries(holding.every_entry).on_periods(history.results[PERIOD_COLUMNS])
    asset = (
        replace(holdings_in(book)[0].asset, dated_states=holding.asset.dated_states) if book.offers else holding.asset
    )
    timeline = Timeline.of(book.periods, history.results["price"].to_numpy(float), history.spot)
    if asset.rules.lead_minutes is not None and asset.dated_states:  # it begins anew from each reading of its charge
        starts_s = timeline.periods.starts_s
        readings = np.searchsorted(asset.dated_states.times_of(asset.unit), starts_s, side="right")
        closures = readings + dates_of(book.periods["start"]).astype(int)
        timeline = replace(timeline, periods=replace(timeline.periods, closures=closures.tolist()))
    return _settle_holding(Holding(asset, by_period(book.offers), holding.numbers), timeline)


def history_between(history: PriceHistory, first_s: int, until_s: int) -> PriceHistory:
    """The results of the periods that start from one time and before another."""
    starts_s = seconds_of(history.results["start"])
    spot = history.spot and history_between(history.spot, first_s, until_s)
    return replace(history, results=history.results[(starts_s >= first_s) & (starts_s < until_s)], spot=spot)


def _settle_whole_days(bids: BidBook, with_state: list[Holding], history: PriceHistory) -> list[SettledHolding]:
    """From the first day to the last. A unit's own keys hold from the first day that any plant bids for."""
    zone = history.results["start"].dt.tz
    days = bids.periods["start"].dt.tz_convert(zone).dt.date.to_numpy()
    days_bid = days[[entry.period for entry in bids.offers]]
    plants_days = days_bid if bids.state else days[[row for one in with_state for row in one.entries]]
    if not len(plants_days):
        return []
    first_day, until_s = plants_days.min(), midnight_s(days_bid.max() + pd.Timedelta(days=1), zone)
    first_s, settled = midnight_s(first_day, zone), []
    if bids.rules.lead_minutes is not None:  # its periods do not come by the day
        rows = bids.offer_rows()
        first_s, until_s = int(seconds_of(rows["start"]).min()), int(seconds_of(rows["end"]).max())
    midnights_s = [midnight_s(first_day - pd.Timedelta(days=back + 1), zone) for back in range(_MOST_IDLE_DAYS)]
    for holding in [*with_state, *_idle_holdings(bids, history, until_s)]:
        asset, table = holding.asset, bids.state if holding.asset.has_dated_state else None
        since_s = table.latest(asset.unit, first_s, asset.schedule).time_s if table else first_s
        if table and since_s in midnights_s and since_s in seconds_of(history.results["start"]):
            remark = (
                f"{asset.unit.name}: its latest state is of {table.time_text(since_s)}, so the days since are settled "
                "too, with no sale. If it did sell, settle those bids first, or name them as sent_bids under [fleet]."
            )
            lived = live_through(holding, bids, history, since_s, until_s)
            settled.append(lived._replace(remarks=(remark, *lived.remarks), idle_until_s=first_s))
        else:
            settled.append(live_through(holding, bids, history, first_s, until_s))
    return settled


def _idle_holdings(book: BidBook, history: PriceHistory, until_s: int) -> list[Holding]:
    """The plants with a dated state and no bid at all, unless other bids have already taken them through these days."""
    if book.state is None:
        return []
    units = [unit for unit in book.absent if book.state.has(unit) and not book.state.has(unit, until_s)]
    assets = assets_of(units, history.products, book.rules, book.schedule and book.schedule.of(units), book.state)
    return [Holding(asset, {}, []) for asset in assets if asset.has_dated_state]


def _settle_holding(holding: Holding, timeline: Timeline) -> SettledHolding:
    """Gate by gate, as the results came out. Days that were bid at once may need each other, and are then one span."""
    asset, bidder = holding.asset, partial(_sent_position, holding)
    result, remarks = timeline.simulate(bidder, asset.initial_state(), asset.coupling), []
    may_be_one_span = asset.coupling is Coupling.ACROSS_GATES and not asset.needs_spot and not asset.dated_states
    if result.refusals and may_be_one_span:
        remarks.append(
            f"{asset.unit.name}: its bids for {result.refusals[0][0]} need more than the day before leaves it, so all "
            "its days are settled as one, as if their awards had been known together."
        )
        result = timeline.step_through([timeline.periods.whole], bidder, asset.initial_state())
    for _day, error in result.refusals:
        raise error
    return SettledHolding(holding, timeline, result, tuple(remarks))


def _sent_position(holding: Holding, gate: Gate, state: State) -> Position | None:
    """The bids that were sent for a gate. With none, only an asset with a state has anything to settle."""
    asset, entries = holding.asset, gate.entries_from(holding.entries)
    if not entries and not (asset.coupling is Coupling.ACROSS_GATES and len(asset.rows(gate.periods))):
        return None
    position = asset.position(gate.periods, entries, state)
    if asset.rules.shortfall_penalty is None:
        position.check_deliverable()
    return position


def _clearing_prices(periods: pd.DataFrame, prices: PriceHistory | ArrayLike) -> Array:
    """The clearing price of each period, from a history or as given."""
    if isinstance(prices, pd.DataFrame) or isinstance(getattr(prices, "index", None), pd.DatetimeIndex):
        raise InputError("Prices with times must be matched to the periods. Pass them through fits.read_prices first.")
    if isinstance(prices, PriceHistory):
        prices = real_prices(periods, prices)
    clearing = np.atleast_1d(np.asarray(prices, dtype=float))
    if clearing.shape != (len(periods),):
        raise InputError(f"There are {clearing.size} prices for {len(periods)} periods. Give one for each.")
    has_result = np.isfinite(clearing) | (clearing == NO_SALE)
    if not has_result.all():
        start = periods["start"].iloc[int(np.argmin(has_result))]
        raise InputError(f"There is no clearing price for the period from {start.isoformat()}. Add its result.")
    return clearing
