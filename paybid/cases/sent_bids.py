"""A case's bids from files, and the state that earlier ones have left its plants in."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from fits.errors import located
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.hour_ahead.gates import known_at
from fits.modelling.history import PriceHistory
from fits.modelling.times import midnight_s, seconds_of
from fits.reading import Table
from fits.reading.spans import read_spans
from paybid.assets.books import check_deliverable
from paybid.assets.interface import Asset
from paybid.assets.registry import holdings_in, kind_of
from paybid.backtesting.carrying import CarriedState, carry_state, carry_to_period
from paybid.cases.case import Case, existing_files, history_if_readable, priced_as_its_files
from paybid.files.bids import bids_table, book_from
from paybid.market.book import BidBook, latest_bids, on_days
from paybid.market.rules import MarketRules
from paybid.market.states import FleetState
from paybid.market.units import Unit
from paybid.settlement.skips import with_skips


def read_book(case: Case, source: Path | Table, rules: MarketRules | None = None) -> BidBook:
    """Bids for the case's units, not yet checked against any state."""
    rules = priced_as_its_files(case, rules or case.rules)
    terms = case.schedule, case.timezone, case.spec.fleet_date_order, case.skip_checks
    return book_from(bids_table(source), list(case.units), rules, *terms)


def with_its_state(
    case: Case, book: BidBook, whole_file: BidBook, *, lead_days: int, may_trip: bool = False
) -> BidBook:
    """Some days of a file from the state before the first, once they are known to be deliverable or ``may_trip``.

    The file's earlier days count as sent.
    """
    day = book.periods["start"].min().date()
    earlier = on_days(whole_file, dt.date.min, day - dt.timedelta(days=1))
    carried = state_before(case, day, case.state, lead_days, [earlier] if earlier.offers else [])
    book = replace(book, state=carried.assumed if carried else None)
    if carried is None and any(one.asset.is_two_sided for one in holdings_in(earlier)):
        book = replace(
            book, remarks=(*book.remarks, f"state_of_charge is taken to hold on {day}, whatever was bid before.")
        )
    if not may_trip:
        check_book(case, book)
    return book


def check_book(case: Case, book: BidBook) -> None:
    """Refuse what the units cannot deliver. The spot market's periods are taken to be as long as its latest."""
    history = history_if_readable(case) if any(one.asset.needs_spot for one in holdings_in(book)) else None
    spot_periods = None
    if history and history.spot:
        latest, days = history.spot.results.iloc[-1], book.periods["start"].dt.normalize()
        edges = pd.date_range(days.min(), days.max() + pd.DateOffset(days=1), freq=latest["end"] - latest["start"])
        spot_periods = pd.DataFrame({"start": edges[:-1], "end": edges[1:]})
    check_deliverable(book, spot_periods)


def state_before(
    case: Case, day: dt.date, state: FleetState | None, lead_days: int, also_sent: Sequence[BidBook]
) -> CarriedState | None:
    """A dated state carried up to a day, through the case's sent bids and these, on what ``lead_days`` let be known."""
    if state is None:
        return None
    assets, book = _sent_since(case, state, midnight_s(day, state.rows["at"].dt.tz), also_sent)
    if not assets:
        return CarriedState(state, state)
    history = history_if_readable(case) if case.spec.prices.files else None
    return carry_state(assets, state, book, day, history and history.before(day, lead_days), case.forecast)


def state_for_open_periods(case: Case, forecast: Forecast) -> FleetState | None:
    """The case's dated state carried up to the first open period, on the results that were known at the time."""
    if case.state is None or forecast.at is None or not case.spec.prices.files:
        return case.state
    first_s, met = int(forecast.periods["start"].min().timestamp()), with_skips(forecast, case.rules.skip_rate)
    return state_by_period(case, case.state, first_s, known_at(case.history, forecast.at), met)


def state_by_period(
    case: Case,
    state: FleetState,
    first_s: int,
    results: PriceHistory,
    forecast: Forecast | None = None,
    also_sent: Sequence[BidBook] = (),
) -> FleetState:
    """Under ``lead_minutes``: a dated state carried up to a time, through the case's sent bids and these."""
    ends_s = seconds_of(results.results["end"])
    length_s = int(ends_s[-1] - seconds_of(results.results["start"][-1:])[0])
    state = state.on_edges(np.union1d(ends_s, np.arange(ends_s[-1], first_s + 1, length_s)))
    assets, book = _sent_since(case, state, first_s, also_sent)
    return state if book is None else carry_to_period(assets, state, book, results, first_s, forecast)


def _sent_since(
    case: Case, state: FleetState, until_s: int, also_sent: Sequence[BidBook]
) -> tuple[list[Asset], BidBook | None]:
    """The assets whose latest state is older than a time, and any bids that were sent for them since."""
    behind = [unit for unit in case.units if state.has(unit) and not state.has(unit, until_s)]
    behind = [unit for unit in behind if kind_of(unit, case.schedule).has_dated_state]
    if not behind:
        return [], None
    since_s = min(state.latest(unit, until_s, case.schedule).time_s for unit in behind)
    with located(f"{case.path}, fleet, sent_bids"):
        tables = map(bids_table, existing_files(case.folder, case.spec.fleet.sent_bids))
        sent = [*read_sent(case, [_rows_for(case, table, behind, since_s, until_s) for table in tables]), *also_sent]
    history = history_if_readable(case) if case.spec.prices.files else None
    rules = replace(case.rules, shortfall_penalty=0.0)
    products = history.products if history else list(dict.fromkeys(unit.product for unit in case.units))
    assets = [kind_of(unit, case.schedule)(unit, rules, case.schedule, products) for unit in behind]
    book = latest_bids(sent) if sent else None
    return assets, book and replace(book, rules=replace(book.rules, shortfall_penalty=0.0))


def read_sent(case: Case, sources: Sequence[Table | pd.DataFrame]) -> list[BidBook]:
    """Bids that were sent, whatever has happened to their units since. A table may have none."""
    rules = replace(case.rules, shortfall_penalty=0.0)
    return [read_book(case, table, rules) for table in map(bids_table, sources) if len(table)]


def _rows_for(case: Case, table: Table, units: Sequence[Unit], first_s: int, until_s: int) -> Table:
    """The bids of some units for a span of time. The others may be of units and rules that the case no longer has."""
    spans = read_spans(table, case.timezone, case.spec.fleet_date_order)
    is_own = np.isin(table.text("unit"), [unit.name for unit in units])
    return table.take(is_own & (seconds_of(spans["end"]) > first_s) & (seconds_of(spans["start"]) < until_s))
