"""What `paybid settle` makes of a case and a file of bids. Nothing is written here."""

import datetime as dt
import math
from dataclasses import replace
from pathlib import Path

from fits.errors import InputError, located
from fits.output.delivery import Delivery
from fits.output.files import csv_text
from fits.output.text import money, span_text
from paybid.assets.registry import holdings_in
from paybid.backtesting.review import Review, review_bids
from paybid.cases.case import Case, history_remarks, money_remarks
from paybid.cases.sent_bids import check_book, read_book, state_by_period, with_its_state
from paybid.market.book import BidBook, on_days


def settle_job(case: Case, bids_path: Path, first: dt.date | None, last: dt.date | None) -> Delivery:
    history, model, state, whole_file = case.history, case.model, case.state, read_book(case, bids_path)
    doubts = money_remarks(case, history, whole_file.periods)
    with located(bids_path.name):
        book = _between(whole_file, first or dt.date.min, last or dt.date.max)
        if state is None:
            book = _from_the_keys(case, book, whole_file)
        elif case.rules.lead_minutes is not None:
            start = book.periods["start"].min()
            earlier = on_days(whole_file, dt.date.min, start.date() - dt.timedelta(days=1))
            sent = [earlier] if earlier.offers else []
            book = replace(book, state=state_by_period(case, state, int(start.timestamp()), history, also_sent=sent))
        else:
            book = with_its_state(
                case, book, whole_file, lead_days=1, may_trip=case.rules.shortfall_penalty is not None
            )
        review = review_bids(book, history, model=model)
    on_prices = history_remarks(case, review.settlements, with_results=True)
    review = replace(review, remarks=(*doubts, *on_prices, *review.remarks))
    days = review.by_day()
    assert review.state is not None
    return Delivery(
        answer=_answer(review, days["day"].min(), days["day"].max()),
        tables=[days, review.by_unit()] if len(days) > 1 else [review.by_unit()],
        summary={**review.summary(), "reading": case.reading_up_to(days["day"].max())},
        contents={"settlement.csv": csv_text(review.to_frame()), "state.csv": csv_text(review.state.to_frame())},
    )


def _between(book: BidBook, first: dt.date, last: dt.date) -> BidBook:
    chosen, days = on_days(book, first, last), book.periods["start"].dt.date
    if not chosen.offers:
        raise InputError(f"the bids are for {span_text(days.min(), days.max())}. Correct --from and --to.")
    return chosen


def _from_the_keys(case: Case, book: BidBook, whole_file: BidBook) -> BidBook:
    """A unit's own keys are for the first day settled. If its bids rule that out, they are for the file's first day."""
    earlier = on_days(whole_file, dt.date.min, book.periods["start"].min().date() - dt.timedelta(days=1))
    kinds = [one.asset for one in holdings_in(earlier) if one.asset.has_dated_state]
    try:
        check_book(case, book)
        if not any(asset.is_two_sided for asset in kinds):  # any bids of a store can be sent, so they rule nothing out
            return book
    except InputError:
        if not kinds:
            if case.rules.shortfall_penalty is None:
                raise
            return book
    state = review_bids(earlier, case.history, model=case.model).state
    assert state is not None
    keys = "The units' own keys" if any(asset.is_two_sided for asset in kinds) else "initial_mw and initial_hours"
    remark = f"{keys} are taken to hold on {earlier.day}, where the file begins."
    return replace(book, state=replace(state, remarks=(remark,)))


def _answer(review: Review, first: dt.date, last: dt.date) -> str:
    earned, expected, possible = (
        money(amount, review.currency)
        for amount in (review.profit, review.expected_profit, review.perfect_foresight_profit)
    )
    expectation = "" if math.isnan(review.expected_profit) else f" At gate closure, {expected} was expected."
    foresight = f" Perfect foresight would have earned {possible}."
    return f"The bids for {span_text(first, last)} earned {earned}.{expectation}{foresight}"
