"""A case's bids from files, and the state that earlier ones have left its plants in."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from fits.errors import located
from fits.modelling.times import midnight_s
from fits.reading import Table
from paybid.assets.books import check_deliverable
from paybid.backtesting.carrying import CarriedState, carry_state
from paybid.cases.case import Case, existing_files, history_if_readable, priced_as_its_files
from paybid.files.bids import bids_table, book_from
from paybid.market.book import BidBook, latest_bids, on_days
from paybid.market.rules import MarketRules
from paybid.market.states import FleetState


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
    carried = state_before(case, day, case.state, [earlier] if earlier.offers else [], lead_days)
    book = replace(book, state=carried.assumed if carried else None)
    if not may_trip:
        check_deliverable(book)
    return book


def state_before(
    case: Case, day: dt.date, state: FleetState | None, also_sent: Sequence[BidBook], lead_days: int
) -> CarriedState | None:
    """A dated state carried up to a day, through the case's sent bids and these, on what ``lead_days`` let be known."""
    if state is None:
        return None
    start_s = midnight_s(day, state.rows["at"].dt.tz)
    if all(state.has(unit.name, start_s) for unit in case.units if state.has(unit.name)):
        return CarriedState(state, state)
    with located(f"{case.path}, fleet, sent_bids"):
        sent = [*read_sent(case, existing_files(case.folder, case.spec.fleet.sent_bids)), *also_sent]
    if not sent:
        return CarriedState(state, state)
    history = history_if_readable(case) if case.spec.prices.files else None
    return carry_state(state, latest_bids(sent), day, history and history.before(day, lead_days), case.forecast)


def read_sent(case: Case, sources: Sequence[Path | pd.DataFrame]) -> list[BidBook]:
    """Bids that were sent, whatever has happened to their units since. A file may have none."""
    rules = replace(case.rules, shortfall_penalty=0.0)
    return [read_book(case, table, rules) for table in map(bids_table, sources) if len(table)]
